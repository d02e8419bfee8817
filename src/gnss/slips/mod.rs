//! Cycle-slip repair. A method judges the phases as they stand and gives [`Verdict`]s; those are applied, and
//! the method runs again until it finds nothing new, so that a repaired file needs no further repair.

mod geometry;
mod jumps;
mod options;
mod outcome;
mod phases;
mod wide_lane;

use std::io::Read;
use std::path::Path;

use rayon::prelude::*;

pub(crate) use geometry::ClockReport;
pub use options::{SlipMethod, SlipOptions};
pub use outcome::{Action, Repaired, Slip};
pub(crate) use outcome::{SystemReport, Trace};
use phases::{Phases, Timeline};

use super::ephemerides::Ephemerides;
use super::signals::Tracked;
use crate::error::{Error, Result};
use crate::format::rinex::Observations;
use crate::format::text::{MAX_TEXT_BYTES, Text};

/// Rounds after which the search stops even if it still finds something.
const MOST_ROUNDS: usize = 8;

/// What a method says of one phase at one epoch.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Verdict {
    /// It jumps by this many cycles.
    Repair(i64),
    /// It may have jumped, by an amount that is not certain.
    Flag,
    /// This one value is off.
    Outlier,
}

/// Finds the cycle slips in a RINEX 2, 3 or 4 observation file, which may be in Hatanaka's form and packed.
///
/// # Errors
/// If a file cannot be read, or the method cannot work on it.
pub fn repair_slips(path: impl AsRef<Path>, options: &SlipOptions) -> Result<Repaired> {
    repair_text(Text::open(path.as_ref(), MAX_TEXT_BYTES)?, options)
}

/// The same as [`repair_slips`], from any reader. `name` stands for the file in messages.
///
/// # Errors
/// If the observations or an orbit cannot be read, or the method cannot work on them.
pub fn repair_slips_from(name: &str, reader: impl Read + Send, options: &SlipOptions) -> Result<Repaired> {
    repair_text(Text::read(name, reader, MAX_TEXT_BYTES)?, options)
}

fn repair_text(text: Text, options: &SlipOptions) -> Result<Repaired> {
    if !options.is_valid() {
        return Err(Error::in_file(text.name, "sigma_max_cycles must be from 0.01 to 100, and min_obs at least 1"));
    }
    repair(Observations::read(text)?, &options.added_orbits.clone().with_files(&options.orbits)?, options)
}

pub(crate) fn repair(file: Observations, ephemerides: &Ephemerides, options: &SlipOptions) -> Result<Repaired> {
    let satellites: Vec<_> = file.satellites.keys().copied().collect();
    let loaded: Vec<Result<Phases>> =
        satellites.par_iter().map(|&satellite| Tracked::load(&file, satellite, ephemerides).map(Phases::new)).collect();
    // Of several faults, the first in the file is the one to report.
    if let Some(error) = loaded.iter().filter_map(|phases| phases.as_ref().err()).min_by_key(|error| error.line()) {
        return Err(error.clone());
    }
    let (mut all, timeline): (Vec<Phases>, _) = (loaded.into_iter().flatten().collect(), Timeline::new(&file));
    let refusal = |cause| Error::in_file(file.name(), cause);
    let (clock, clock_jumps) = match options.method {
        SlipMethod::MelbourneWubbena => (None, wide_lane::run(&mut all, &timeline, options).map_err(refusal)?),
        SlipMethod::Geometry => {
            let (clock, jumps) =
                geometry::run(&mut all, &timeline, file.headers[0].position, ephemerides, options).map_err(refusal)?;
            (Some(clock), jumps)
        }
    };
    let repaired = Repaired::new(file, all, options.method, clock, &clock_jumps);
    log::debug!("{:?} on {} satellites; {} receiver clock jumps", options.method, satellites.len(), clock_jumps.len());
    for Slip { epoch, satellite, signal, action, cycles } in repaired.slips() {
        log::debug!("{epoch} {satellite} {signal}: {action:?}; cycles: {cycles:?}");
    }
    Ok(repaired)
}

#[cfg(test)]
mod real_tests;
#[cfg(test)]
mod tests;
