//! The settings of [`process`](crate::slr::process()).

use std::io::Read;
use std::ops::RangeInclusive;
use std::sync::Arc;

use super::edits::Edits;
use super::failure::Failure;
use super::verdict::ReasonKind;
use super::warning::Warning;
use crate::error::Error;
use crate::format::sinex;
use crate::format::text::{MAX_AUXILIARY_BYTES, Text};
use crate::geodesy::station::Stations;
use crate::series::polynomial::MAX_DEGREE;
use crate::series::{Limit, Method};

/// A screener of the user's. It gets the residuals near the track, in picoseconds and in time order, and gives a flag for
/// each: whether it is kept.
#[derive(Clone)]
pub struct OwnScreener(pub(crate) Arc<Screen>);

type Screen = dyn Fn(&[f64]) -> Vec<bool> + Send + Sync;

impl OwnScreener {
    /// A function that gives too few or too many flags keeps nothing.
    pub fn new(screen: impl Fn(&[f64]) -> Vec<bool> + Send + Sync + 'static) -> Self {
        Self(Arc::new(screen))
    }
}

impl std::fmt::Debug for OwnScreener {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("OwnScreener")
    }
}

/// How a pass is processed. Start from `Options::default()`. Picoseconds are two-way.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Options {
    /// How outliers are rejected.
    pub screener: Method,
    /// Takes the place of `screener`.
    pub own_screener: Option<OwnScreener>,
    /// The k of the k-sigma rule, from 2 to 10: 3.0 for multi-photon and 2.5 for single-photon detection.
    pub clip: f64,
    /// Largest RMS of the kept returns. By default that of the converged clip.
    pub sigma_max_ps: Option<f64>,
    /// Largest residual of a kept return. By default `clip` times sigma.
    pub delta_ps: Option<f64>,
    /// Bin length. By default the target's own.
    pub bin_s: Option<f64>,
    /// Form one normal point from the whole pass, as lunar stations do, in place of bins.
    pub one_point_a_session: bool,
    /// Fewest returns in a normal point. By default 6 by day and 3 by night.
    pub min_returns: Option<usize>,
    /// Probability that noise alone is taken for a track, or in one bin for a normal point.
    pub false_alarm: f64,
    /// Use the records that the station flagged as noise, too.
    pub ignore_flags: bool,
    /// The station's reference point, Earth-fixed. By default from the built-in table.
    pub station_xyz_m: Option<[f64; 3]>,
    /// A band with a larger RMS is not a track.
    pub max_width_ps: f64,
    /// The RMS that the target's own depth can add to its returns. By default it is from a table, and 100 for a target that is not in it.
    pub target_depth_ps: Option<f64>,
    /// How far [`Method::LeadingEdge`] keeps returns before and after the edge. By default 0.5 and 1.5 `delta_ps`.
    pub edge_window_ps: Option<[f64; 2]>,
    /// The stretches in which a larger share of the shots gives a return are left out.
    pub max_return_rate: Option<f64>,
    /// A pass is held beyond this range bias, one-way and beyond a sphere's radius. By default 0.3 m. Like the next three
    /// limits, it is added in squares to four standard errors.
    pub max_range_bias_m: Option<f64>,
    /// A pass is held beyond this time bias. By default it follows from the kind of orbit, its age and the altitude.
    pub max_time_bias_ms: Option<f64>,
    /// A pass is held beyond this distance from the orbit, in height or across the track. The default follows likewise.
    pub max_orbit_error_m: Option<f64>,
    /// A pass is held beyond this step, one-way. By default 8 mm, or 0.6 of the track's RMS if that is more.
    pub max_step_mm: Option<f64>,
    /// The wavelength of a configuration that has no C0 record.
    pub wavelength_nm: Option<f64>,
    /// The delays behind the gate's opening at which the station's own electronics make a line.
    pub instrument_lines_ns: Vec<f64>,
    /// Reasons for a review that do not hold a pass back.
    pub accept: Vec<ReasonKind>,
    /// The operator's overrides.
    pub edits: Edits,
    pub(crate) stations: Arc<Stations>,
    /// How many returns near the track the trend is fitted on. Only the tests change it.
    pub(crate) trend_sample: usize,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            screener: Method::Optimal,
            own_screener: None,
            clip: 3.0,
            sigma_max_ps: None,
            delta_ps: None,
            bin_s: None,
            one_point_a_session: false,
            min_returns: None,
            false_alarm: 1e-4,
            ignore_flags: false,
            station_xyz_m: None,
            max_width_ps: 1000.0,
            target_depth_ps: None,
            edge_window_ps: None,
            max_return_rate: None,
            max_range_bias_m: None,
            max_time_bias_ms: None,
            max_orbit_error_m: None,
            max_step_mm: None,
            wavelength_nm: None,
            instrument_lines_ns: Vec::new(),
            accept: Vec::new(),
            edits: Edits::default(),
            stations: Arc::default(),
            trend_sample: 24_000,
        }
    }
}

impl Options {
    pub(crate) const CLIPS: RangeInclusive<f64> = 2.0..=10.0;
    pub(crate) const BINS_S: RangeInclusive<f64> = 0.1..=86_400.0;
    pub(crate) const FALSE_ALARMS: RangeInclusive<f64> = 1e-30..=0.1;
    pub(crate) const WIDTHS_PS: RangeInclusive<f64> = 0.01..=1e7;
    pub(crate) const TRACK_WIDTHS_PS: RangeInclusive<f64> = 1.0..=1e5;
    pub(crate) const WAVELENGTHS_NM: RangeInclusive<f64> = 200.0..=11_000.0;
    pub(crate) const SEED_FLIGHTS_S: RangeInclusive<f64> = 1e-4..=10.0;
    pub(crate) const RETURN_RATES: RangeInclusive<f64> = 1e-4..=1.0;
    pub(crate) const LINE_DELAYS_NS: RangeInclusive<f64> = 0.0..=1e6;
    pub(crate) const LIMITS: RangeInclusive<f64> = 1e-3..=1e5;
    const EDGE_WINDOWS_PS: RangeInclusive<f64> = f64::MIN_POSITIVE..=2e9;

    /// Takes station positions, eccentricities or post-seismic terms from a SINEX file, in place of the built-in ones. `name` stands for
    /// the file in messages.
    ///
    /// # Errors
    /// If it is not a readable SINEX file.
    pub fn add_stations(&mut self, name: &str, reader: impl Read + Send) -> Result<(), Error> {
        self.add_sinex(&Text::read(name, reader, MAX_AUXILIARY_BYTES)?)
    }

    pub(crate) fn add_sinex(&mut self, text: &Text) -> Result<(), Error> {
        let more = sinex::read(text)?;
        let stations = Arc::make_mut(&mut self.stations);
        stations.solutions.extend(more.solutions);
        stations.eccentricities.extend(more.eccentricities);
        // The terms add up, so a file that is given twice must not count twice.
        stations.relaxations.retain(|old| more.relaxations.iter().all(|new| new.pad != old.pad));
        stations.relaxations.extend(more.relaxations);
        Ok(())
    }

    /// The same with the operator's clip and approval, and without the limits that the screener would pass over. Also
    /// which of those were given.
    pub(crate) fn in_force(&self) -> (Self, Vec<Warning>) {
        let screener = if self.own_screener.is_some() { Method::Own } else { self.screener };
        let takes = |limit: Limit| screener.limits().contains(&limit);
        // An edge window follows from delta, and that from the RMS.
        let lacks_window = takes(Limit::EdgeWindow) && self.edge_window_ps.is_none();
        let uses_delta = takes(Limit::Delta) || takes(Limit::Width) || lacks_window;
        let uses_sigma = takes(Limit::SigmaMax) || lacks_window && self.delta_ps.is_none();
        let used = Self {
            screener,
            sigma_max_ps: self.sigma_max_ps.filter(|_| uses_sigma),
            delta_ps: self.delta_ps.filter(|_| uses_delta),
            edge_window_ps: self.edge_window_ps.filter(|_| takes(Limit::EdgeWindow)),
            clip: self.edits.clip.unwrap_or(self.clip),
            accept: self.accept.iter().chain(self.edits.approved.iter().flatten()).copied().collect(),
            ..self.clone()
        };
        let dropped = [
            ("--sigma-max", "sigma_max_ps", used.sigma_max_ps != self.sigma_max_ps),
            ("--delta", "delta_ps", used.delta_ps != self.delta_ps),
            ("--edge-window", "edge_window_ps", used.edge_window_ps != self.edge_window_ps),
        ];
        let warning = |(flag, name, is_dropped): (_, _, bool)| {
            is_dropped.then_some(Warning::UnusedOption { name, flag, screener })
        };
        (used, dropped.into_iter().filter_map(warning).collect())
    }

    /// Tells ahead what [`process`](crate::slr::process()) would refuse every pass for.
    ///
    /// # Errors
    /// If a setting is out of its range.
    pub fn validate(&self) -> Result<(), Failure> {
        let settings = [
            ("clip", Some(self.clip), Self::CLIPS),
            ("edits.degree", self.edits.degree.map(|degree| degree as f64), 0.0..=MAX_DEGREE as f64),
            ("max_return_rate", self.max_return_rate, Self::RETURN_RATES),
            ("max_range_bias_m", self.max_range_bias_m, Self::LIMITS),
            ("max_time_bias_ms", self.max_time_bias_ms, Self::LIMITS),
            ("max_orbit_error_m", self.max_orbit_error_m, Self::LIMITS),
            ("max_step_mm", self.max_step_mm, Self::LIMITS),
            ("bin_s", self.bin_s, Self::BINS_S),
            ("false_alarm", Some(self.false_alarm), Self::FALSE_ALARMS),
            ("sigma_max_ps", self.sigma_max_ps, Self::WIDTHS_PS),
            ("delta_ps", self.delta_ps, Self::WIDTHS_PS),
            ("target_depth_ps", self.target_depth_ps, Self::TRACK_WIDTHS_PS),
            ("max_width_ps", Some(self.max_width_ps), Self::TRACK_WIDTHS_PS),
            ("wavelength_nm", self.wavelength_nm, Self::WAVELENGTHS_NM),
            ("edge_window_ps", self.edge_window_ps.map(|[before, after]| before + after), Self::EDGE_WINDOWS_PS),
        ];
        let seeds = self
            .edits
            .seeds
            .iter()
            .map(|&(_, flight_time_s)| ("edits.seeds", Some(flight_time_s), Self::SEED_FLIGHTS_S));
        let lines = self.instrument_lines_ns.iter().map(|&ns| ("instrument_lines_ns", Some(ns), Self::LINE_DELAYS_NS));
        match settings
            .into_iter()
            .chain(seeds)
            .chain(lines)
            .find(|(_, value, range)| value.is_some_and(|value| !range.contains(&value)))
        {
            Some((name, _, allowed)) => Err(Failure::BadOption { name, allowed }),
            None => Ok(()),
        }
    }
}
