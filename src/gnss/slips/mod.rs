//! Cycle-slip repair, in rounds of three steps.
//!
//! 1. A method proposes where phases slipped, and by how much: `wide_lane` from the codes, `geometry` from a model.
//! 2. `proof` holds each proposal against the phases alone, and repairs, flags or clears it.
//! 3. Its converse flags every plain jump that is left.
//!
//! The rounds go on until nothing changes, so a repaired file needs no further repair. `phases` is the state that they
//! work on, `jumps` measures the jumps of a series for both methods, and `outcome` is what the caller gets.

mod geometry;
mod jumps;
mod options;
mod outcome;
mod phases;
mod proof;
mod refusal;
mod trace;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub(crate) mod trial;
mod wide_lane;

use std::io::Read;
use std::path::Path;

use rayon::prelude::*;

pub(crate) use geometry::ClockReport;
pub use options::{SlipMethod, SlipOptions};
pub(crate) use outcome::SystemReport;
pub use outcome::{Action, Repaired, Slip};
use phases::{Phases, Timeline};
pub(crate) use trace::Trace;

use super::ephemerides::Ephemerides;
use super::signals::{Obstacle, Tracked};
use crate::error::{Error, Result};
use crate::format::rinex::Observations;
use crate::format::text::{MAX_TEXT_BYTES, Source};

/// Rounds after which the search stops even if it still finds something.
const MOST_ROUNDS: usize = 8;

/// Finds the cycle slips in a RINEX 2, 3 or 4 observation file, which may be in Hatanaka's form and packed.
///
/// # Errors
/// If a file cannot be read, or the method cannot work on it.
pub fn repair_slips(path: impl AsRef<Path>, options: &SlipOptions) -> Result<Repaired> {
    repair_source(Source::open(path.as_ref(), MAX_TEXT_BYTES)?, options)
}

/// The same as [`repair_slips`], from any reader. `name` stands for the file in messages.
///
/// # Errors
/// If the observations or an orbit cannot be read, or the method cannot work on them.
pub fn repair_slips_from(name: &str, reader: impl Read + Send, options: &SlipOptions) -> Result<Repaired> {
    repair_source(Source::new(name, reader, MAX_TEXT_BYTES)?, options)
}

fn repair_source(source: Source, options: &SlipOptions) -> Result<Repaired> {
    if !options.is_valid() {
        return Err(Error::in_file(source.name, "sigma_max_cycles must be from 0.01 to 100, and min_obs at least 1"));
    }
    repair(Observations::from_source(source)?, &options.added_orbits.clone().with_files(&options.orbits)?, options)
}

pub(crate) fn repair(file: Observations, ephemerides: &Ephemerides, options: &SlipOptions) -> Result<Repaired> {
    let timeline = Timeline::new(&file);
    let satellites: Vec<_> = file.satellites.keys().copied().collect();
    let load = |&satellite| Ok(Phases::new(Tracked::load(&file, satellite, ephemerides)?, &file, &timeline));
    let loaded: Vec<Result<Phases>> = satellites.par_iter().map(load).collect();
    // Of several faults, the first in the file is the one to report.
    if let Some(error) = loaded.iter().filter_map(|phases| phases.as_ref().err()).min_by_key(|error| error.line()) {
        return Err(error.clone());
    }
    let mut all: Vec<Phases> = loaded.into_iter().flatten().collect();
    let refusal = |cause: refusal::Refusal| Error::in_file(file.name(), cause);
    let has_halves = |phases: &Phases| phases.tracked.unusable.iter().any(|(.., why)| *why == Obstacle::HalfCycles);
    let (clock, clock_jumps) = match options.method {
        _ if all.iter().all(|phases| phases.changes.is_empty()) && all.iter().any(has_halves) => (None, Vec::new()),
        SlipMethod::MelbourneWubbena => (None, wide_lane::run(&mut all, &timeline, options).map_err(refusal)?),
        SlipMethod::Geometry => {
            let clock =
                geometry::run(&mut all, &timeline, file.headers[0].position, ephemerides, options).map_err(refusal)?;
            (Some(clock.report), clock.jumps)
        }
    };
    log::debug!("{:?} on {} satellites; {} receiver clock jumps", options.method, satellites.len(), clock_jumps.len());
    Ok(Repaired::new(file, all, options.method, clock, &clock_jumps))
}
