//! The settings of [`process`](crate::slr::process()).

use std::sync::Arc;

use super::failure::Failure;
use crate::geodesy::station::Stations;
use crate::series::Method;

/// How a pass is processed. Start from `Options::default()`. Picoseconds are two-way.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Options {
    /// How outliers are rejected.
    pub screener: Method,
    /// The k of the k-sigma rule, from 2 to 10: 3.0 for multi-photon and 2.5 for single-photon detection.
    pub clip: f64,
    /// Largest RMS of the kept returns. By default that of the converged clip.
    pub sigma_max_ps: Option<f64>,
    /// Largest residual of a kept return. By default `clip` times sigma.
    pub delta_ps: Option<f64>,
    /// Bin length. By default the target's own.
    pub bin_s: Option<f64>,
    /// Fewest returns in a normal point. By default 6 by day and 3 by night.
    pub min_returns: Option<usize>,
    /// Probability that noise alone is taken for a track, or in one bin for a normal point.
    pub false_alarm: f64,
    /// Use the records that the station flagged as noise, too.
    pub ignore_flags: bool,
    /// The station's reference point, Earth-fixed. By default from the built-in table.
    pub station_xyz_m: Option<[f64; 3]>,
    /// A band with a larger RMS is not a track.
    pub(crate) max_width_ps: f64,
    /// Kept before and after the leading edge.
    pub(crate) edge_window_ps: Option<[f64; 2]>,
    /// For a configuration without a C0 record.
    pub(crate) wavelength_nm: Option<f64>,
    pub(crate) stations: Arc<Stations>,
    /// How many returns near the track the trend is fitted on.
    pub(crate) trend_sample: usize,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            screener: Method::Optimal,
            clip: 3.0,
            sigma_max_ps: None,
            delta_ps: None,
            bin_s: None,
            min_returns: None,
            false_alarm: 1e-4,
            ignore_flags: false,
            station_xyz_m: None,
            max_width_ps: 1000.0,
            edge_window_ps: None,
            wavelength_nm: None,
            stations: Arc::default(),
            trend_sample: 24_000,
        }
    }
}

impl Options {
    pub(crate) const CLIPS: std::ops::RangeInclusive<f64> = 2.0..=10.0;
    pub(crate) const BINS_S: std::ops::RangeInclusive<f64> = 0.1..=86_400.0;
    pub(crate) const FALSE_ALARMS: std::ops::RangeInclusive<f64> = 1e-30..=0.1;
    pub(crate) const WIDTHS_PS: std::ops::RangeInclusive<f64> = 0.01..=1e7;

    pub(super) fn validate(&self) -> Result<(), Failure> {
        let settings = [
            ("clip", Some(self.clip), Self::CLIPS),
            ("bin_s", self.bin_s, Self::BINS_S),
            ("false_alarm", Some(self.false_alarm), Self::FALSE_ALARMS),
            ("sigma_max_ps", self.sigma_max_ps, Self::WIDTHS_PS),
            ("delta_ps", self.delta_ps, Self::WIDTHS_PS),
        ];
        match settings.into_iter().find(|(_, value, range)| value.is_some_and(|value| !range.contains(&value))) {
            Some((name, _, allowed)) => Err(Failure::BadOption { name, allowed }),
            None => Ok(()),
        }
    }
}
