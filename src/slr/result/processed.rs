//! A pass with its results.

use std::borrow::Cow;

use serde::Serialize;

use super::solution::Solution;
use super::tracks::{Standing, standings};
use crate::format::crd::Pass;
use crate::format::crd::record::Seconds;
use crate::geodesy::time::{TICKS_PER_SECOND, seconds};
use crate::slr::failure::Failure;
use crate::slr::identify::Found;
use crate::slr::input::returns::Returns;
use crate::slr::options::Options;
use crate::slr::points::normal_points::Bin;
use crate::slr::predict::Prediction;
use crate::slr::predict::range_model::{Direction, RangeModel};
use crate::slr::warning::Warning;
use crate::slr::wording::Audience;

/// Stands in for the infinite ratio of a bin without noise, which JSON cannot hold.
const HIGHEST_SIGNAL_TO_NOISE: f64 = 999.9;

/// A pass with its results. It borrows the pass and the orbits.
#[derive(Debug)]
pub struct Processed<'a> {
    /// A copy only where a leap second had to be counted.
    pub(crate) pass: Cow<'a, Pass>,
    pub(crate) options: Options,
    pub(crate) configurations: Vec<Configuration<'a>>,
    /// Why the pass as a whole cannot be processed.
    pub(crate) refusal: Option<Failure>,
    /// Those that are of no one configuration.
    pub(crate) warnings: Vec<Warning>,
}

/// One system configuration of a pass, as far as it got.
#[derive(Debug)]
pub(crate) struct Configuration<'a> {
    pub returns: Returns<'a>,
    pub wavelength_nm: Option<f64>,
    pub prediction: Option<Prediction<'a>>,
    pub found: Found,
    pub solution: Option<Solution>,
    pub failure: Option<Failure>,
    pub warnings: Vec<Warning>,
}

/// One normal point. Picoseconds are two-way.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct NormalPoint {
    /// The system configuration that it belongs to.
    #[serde(skip)]
    pub configuration: String,
    /// The modified Julian day of its epoch.
    pub mjd: i32,
    /// The epoch in UTC, to about 15 ps.
    pub second_of_day: f64,
    /// The same with every digit, as the CRD file has it.
    pub second_of_day_text: String,
    /// The same as a whole number of 0.1 ps.
    #[serde(skip)]
    pub tick_of_day: i64,
    /// Calibrated, and not corrected for the troposphere or the centre of mass.
    pub flight_time_s: f64,
    /// How many returns it averages.
    pub returns: usize,
    /// Their scatter about their mean, without the noise among them; the pass's for a single return.
    pub rms_ps: f64,
    /// The standard error of the flight time, from their scatter, the noise among them and the trend's freedom.
    pub standard_error_ps: f64,
    /// Their mean's distance from the trend.
    pub residual_ps: f64,
    /// Signal returns for each noise event among them, at most 999.9.
    pub signal_to_noise: f64,
    /// The satellite's elevation without refraction, if there is an orbit.
    pub elevation_deg: Option<f64>,
    /// Its azimuth, from the north through the east.
    pub azimuth_deg: Option<f64>,
}

impl<'a> Configuration<'a> {
    pub fn id(&self) -> &str {
        &self.returns.configuration
    }

    pub fn orbit(&self) -> Option<&RangeModel<'a>> {
        self.prediction.as_ref()?.orbit()
    }

    pub fn direction(&self, epoch: i64) -> Option<Direction> {
        Some(self.orbit()?.direction(seconds(epoch)))
    }

    pub fn standings(&self) -> Vec<Standing<'_>> {
        self.prediction.as_ref().map(|prediction| standings(&self.found, &prediction.model)).unwrap_or_default()
    }

    /// The solution, if it has normal points.
    pub fn solved(&self) -> Option<&Solution> {
        self.solution.as_ref().filter(|_| self.failure.is_none())
    }

    /// The bins that give a normal point.
    pub fn points(&self) -> impl Iterator<Item = &Bin> + Clone {
        self.solution.iter().flat_map(|solution| solution.binned.accepted())
    }
}

impl NormalPoint {
    pub(crate) fn new(pass: &Pass, configuration: &Configuration, bin: &Bin) -> Self {
        let record = &bin.record;
        let direction = configuration.direction(record.epoch);
        let time = pass.time(record.epoch);
        Self {
            configuration: record.configuration.clone(),
            mjd: time.mjd,
            second_of_day: seconds(time.ticks),
            second_of_day_text: Seconds(time.ticks).to_string(),
            tick_of_day: time.ticks,
            flight_time_s: record.flight_time as f64 / TICKS_PER_SECOND as f64,
            returns: record.returns,
            rms_ps: bin.rms_ps,
            standard_error_ps: bin.standard_error_ps,
            residual_ps: bin.shape.mean,
            signal_to_noise: record.signal_to_noise.unwrap_or(f64::INFINITY).min(HIGHEST_SIGNAL_TO_NOISE),
            elevation_deg: direction.map(|one| one.elevation_deg),
            azimuth_deg: direction.map(|one| one.azimuth_deg),
        }
    }
}

impl Processed<'_> {
    /// The normal points of all configurations, each configuration's in time order.
    pub fn normal_points(&self) -> Vec<NormalPoint> {
        self.configurations
            .iter()
            .flat_map(|one| one.points().map(move |bin| NormalPoint::new(&self.pass, one, bin)))
            .collect()
    }

    /// Why the pass, or a configuration of it, gave no normal points. Empty if all did.
    pub fn typed_failures(&self) -> Vec<&Failure> {
        self.refusal.iter().chain(self.configurations.iter().filter_map(|one| one.failure.as_ref())).collect()
    }

    /// What an operator should know about the result.
    pub fn typed_warnings(&self) -> Vec<&Warning> {
        self.warnings.iter().chain(self.configurations.iter().flat_map(|one| &one.warnings)).collect()
    }

    pub(crate) fn failures_for(&self, audience: Audience) -> Vec<String> {
        let of_configuration = |one: &Configuration| {
            let words = one.failure.as_ref()?.words(audience);
            Some(if self.configurations.len() > 1 { format!("configuration {}: {words}", one.id()) } else { words })
        };
        let of_pass = self.refusal.iter().map(|refusal| refusal.words(audience));
        of_pass.chain(self.configurations.iter().filter_map(of_configuration)).collect()
    }
}
