//! The settings of [`repair_slips`](super::repair_slips).

use std::io::Read;
use std::path::PathBuf;

use crate::error::Result;
use crate::format::text::{MAX_AUXILIARY_BYTES, Text};
use crate::gnss::ephemerides::Ephemerides;
use crate::series::Method;
use crate::series::steps::StepRules;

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

/// How slips are sought. Start from `SlipOptions::default()`.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct SlipOptions {
    /// How slips are found.
    pub method: SlipMethod,
    /// SP3 or RINEX navigation files. The latter also give GLONASS channel numbers.
    pub orbits: Vec<PathBuf>,
    /// The antenna, Earth-fixed, for the geometry method. By default from the header.
    pub station_xyz_m: Option<[f64; 3]>,
    /// For a system's letter, the two phases that its wide lane is formed from, such as `L1C` and `L5Q`. By default
    /// each satellite's most complete.
    pub signals: Vec<(char, [String; 2])>,
    /// Largest RMS of a wide-lane cluster, from 0.01 to 100.
    pub sigma_max_cycles: f64,
    /// Fewest epochs in a cluster (MINOBS), at least 1.
    pub min_obs: usize,
    /// Most outliers in a row within a cluster (MAXGAP).
    pub max_gap: usize,
    /// How each cluster is screened.
    pub screener: Method,
    /// Keep the series that [`Repaired::write_report`](super::Repaired::write_report) draws.
    pub traces: bool,
    /// Those of `add_orbit`.
    pub(crate) added_orbits: Ephemerides,
}

impl Default for SlipOptions {
    fn default() -> Self {
        let StepRules { sigma_max, min_cluster, max_gap, screener } = StepRules::default();
        Self {
            method: SlipMethod::default(),
            orbits: Vec::new(),
            station_xyz_m: None,
            signals: Vec::new(),
            sigma_max_cycles: sigma_max,
            min_obs: min_cluster,
            max_gap,
            screener,
            traces: false,
            added_orbits: Ephemerides::default(),
        }
    }
}

impl SlipOptions {
    pub(crate) const SIGMA_MAX_CYCLES: std::ops::RangeInclusive<f64> = 0.01..=100.0;

    /// Takes an SP3 or RINEX navigation file from any reader. `name` stands for the file in messages.
    ///
    /// # Errors
    /// If it is not a readable orbit.
    pub fn add_orbit(&mut self, name: &str, reader: impl Read + Send) -> Result<()> {
        self.added_orbits.add(&Text::read(name, reader, MAX_AUXILIARY_BYTES)?)
    }

    pub(super) fn is_valid(&self) -> bool {
        Self::SIGMA_MAX_CYCLES.contains(&self.sigma_max_cycles) && self.min_obs > 0 && self.max_gap < usize::MAX
    }

    pub(super) fn step_rules(&self) -> StepRules {
        let Self { max_gap, screener, .. } = *self;
        StepRules { sigma_max: self.sigma_max_cycles, min_cluster: self.min_obs, max_gap, screener }
    }
}
