//! Cycle-slip repair. A method judges the phases as they stand and gives [`Verdict`]s; those are applied, and
//! the method runs again until it finds nothing new, so that a repaired file needs no further repair.

mod clock;
mod dual;
mod geometry;
mod jumps;
mod outcome;
mod phases;
mod runs;
mod wide_lane;

use std::path::{Path, PathBuf};

use rayon::prelude::*;

pub(crate) use clock::ClockReport;
pub use outcome::{Action, Repaired, Slip};
pub(crate) use outcome::{SystemReport, Trace};
use phases::{Phases, Timeline};

use super::ephemerides::Ephemerides;
use super::signals::Tracked;
use crate::error::{Error, Result};
use crate::format::rinex::Observations;
use crate::series::steps::StepRules;

/// Rounds after which the search stops even if it still finds something.
const MOST_ROUNDS: usize = 8;

/// How slips are found.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, serde::Serialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum SlipMethod {
    /// The Melbourne-Wübbena and geometry-free combinations. It needs two frequencies, and no orbit.
    #[default]
    #[serde(rename = "mw")]
    #[cfg_attr(feature = "cli", value(name = "mw"))]
    MelbourneWubbena,
    /// Each phase's increments against the modelled range. It needs orbits, and a receiver that stands still.
    #[serde(rename = "geometry")]
    Geometry,
}

/// How [`repair_slips`] works. Start from `SlipOptions::default()`.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct SlipOptions {
    /// How slips are found.
    pub method: SlipMethod,
    /// SP3 or RINEX navigation files. The latter also give GLONASS channel numbers.
    pub orbits: Vec<PathBuf>,
    /// The antenna, Earth-fixed, for the geometry method. By default from the header.
    pub station_xyz_m: Option<[f64; 3]>,
    pub(crate) steps: StepRules,
    /// A system's letter and the two phases that its wide lane is to be formed from.
    pub(crate) pairs: Vec<(char, [String; 2])>,
    /// Keep the series for a report.
    pub(crate) traces: bool,
}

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
    repair(Observations::open(path.as_ref())?, &Ephemerides::load(&options.orbits)?, options)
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
        SlipMethod::MelbourneWubbena => (None, dual::run(&mut all, &timeline, options).map_err(refusal)?),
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
