//! A processed pass in figures: what the summary, the JSON and the report show.

use serde::Serialize;

use crate::format::crd::record::Seconds;
use crate::geodesy::MM_PER_PS;
use crate::geodesy::time::{Utc, seconds};
use crate::slr::input::returns::LeftOut;
use crate::slr::points::normal_points::Bin;
use crate::slr::process::{Color, Processed};
use crate::slr::result::quality::{self, Flatness, Warning};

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
    /// Calibrated, and not corrected for the troposphere or the centre of mass.
    pub flight_time_s: f64,
    /// How many returns it averages.
    pub returns: usize,
    /// Their scatter about their mean; the pass's for a single return.
    pub rms_ps: f64,
    /// Their mean's distance from the trend.
    pub residual_ps: f64,
    /// Signal returns for each noise event among them, at most 999.9.
    pub signal_to_noise: f64,
}

#[derive(Debug, Clone, Serialize)]
pub(crate) struct ColorSummary {
    pub configuration: String,
    pub wavelength_nm: Option<f64>,
    pub failure: Option<String>,
    pub returns: usize,
    pub left_out: LeftOut,
    pub orbit: Option<String>,
    #[serde(flatten)]
    pub figures: Figures,
    pub normal_points: Vec<NormalPoint>,
    pub warnings: Vec<Warning>,
}

/// All but the first two are `None` for a configuration without normal points.
#[derive(Debug, Clone, Default, Serialize)]
pub(crate) struct Figures {
    pub kept: usize,
    /// The code of CRD record 50.
    pub quality: u8,
    pub noise_share: Option<f64>,
    pub rms_ps: Option<f64>,
    pub rms_mm: Option<f64>,
    pub skew: Option<f64>,
    pub kurtosis: Option<f64>,
    pub peak_minus_mean_ps: Option<f64>,
    pub time_bias_ms: Option<f64>,
    pub time_bias_sigma_ms: Option<f64>,
    pub radial_error_m: Option<f64>,
    pub degree: Option<usize>,
    pub sigma_max_ps: Option<f64>,
    pub delta_ps: Option<f64>,
    pub bin_s: Option<f64>,
    pub min_returns: Option<usize>,
    pub flatness: Option<Flatness>,
}

#[derive(Debug, Clone, Serialize)]
pub(crate) struct PassSummary {
    pub input: String,
    pub line: u64,
    pub station: u32,
    pub station_name: String,
    pub target: String,
    pub start: Utc,
    /// Why the pass, or one of its configurations, gave no normal points.
    pub failure: Option<String>,
    pub configurations: Vec<ColorSummary>,
    pub warnings: Vec<Warning>,
}

impl PassSummary {
    pub fn all_warnings(&self) -> impl Iterator<Item = &Warning> {
        self.warnings.iter().chain(self.configurations.iter().flat_map(|color| &color.warnings))
    }

    /// Such as `lageos1 from MATM 7941 at 2020-12-31 17:47:59`.
    pub fn title(&self) -> String {
        format!(
            "{} from {} {} at {}",
            self.target,
            self.station_name,
            self.station,
            self.start.to_string().replace('T', " ").replace('Z', "")
        )
    }
}

impl Color<'_> {
    pub(crate) fn points(&self) -> impl Iterator<Item = &Bin> + Clone {
        self.solution.iter().flat_map(|solution| solution.binned.accepted())
    }

    pub(crate) fn figures(&self) -> Figures {
        let Some(solution) = self.solution.as_ref().filter(|_| self.failure.is_none()) else {
            return Figures { quality: 5, ..Figures::default() };
        };
        let (kept, noise) =
            self.points().fold((0, 0.0), |(kept, noise), bin| (kept + bin.record.returns, noise + bin.noise));
        let signal: f64 = solution.binned.bins.iter().map(|bin| bin.record.returns as f64 - bin.noise).sum();
        let noise_share = 1.0 - signal / (self.returns.len() + self.returns.left_out.flagged_noise) as f64;
        let quality = match noise / kept as f64 {
            among_kept if among_kept > 0.5 || kept < 10 => 4,
            among_kept if among_kept > 0.1 || noise_share > 0.9 => 3,
            _ if noise_share > 0.1 => 2,
            _ => 1,
        };
        let shape = solution.binned.shape;
        let error = solution.trend.orbit_error;
        Figures {
            kept,
            quality,
            noise_share: Some(noise_share),
            rms_ps: Some(shape.rms),
            rms_mm: Some(shape.rms * MM_PER_PS),
            skew: shape.skew,
            kurtosis: shape.kurtosis,
            peak_minus_mean_ps: shape.peak_minus_mean,
            time_bias_ms: error.map(|error| error.time_bias_s * 1e3),
            time_bias_sigma_ms: error.map(|error| error.time_bias_sigma_s * 1e3),
            radial_error_m: error.map(|error| error.radial_m),
            degree: Some(solution.trend.polynomial.degree()),
            sigma_max_ps: Some(solution.kept.limits.sigma_max),
            delta_ps: Some(solution.kept.limits.delta),
            bin_s: Some(solution.rules.bin_s),
            min_returns: Some(solution.rules.min_returns),
            flatness: quality::flatness(&solution.binned),
        }
    }
}

impl Processed<'_> {
    /// The normal points of all configurations, each configuration's in time order.
    pub fn normal_points(&self) -> Vec<NormalPoint> {
        self.colors.iter().flat_map(|color| color.points().map(|bin| self.point(bin))).collect()
    }

    /// Why the pass, or a configuration of it, gave no normal points. Empty if all did.
    pub fn failures(&self) -> Vec<String> {
        let of_color = |color: &Color| {
            let failure = color.failure.as_ref()?;
            Some(if self.colors.len() > 1 {
                format!("configuration {}: {failure}", color.returns.configuration)
            } else {
                failure.clone()
            })
        };
        self.refusal.iter().cloned().chain(self.colors.iter().filter_map(of_color)).collect()
    }

    /// What an operator should know about the result, in words.
    pub fn warnings(&self) -> Vec<String> {
        self.summary().all_warnings().map(|warning| warning.message.clone()).collect()
    }

    fn point(&self, bin: &Bin) -> NormalPoint {
        let record = &bin.record;
        let time = self.pass.time(bin.record.epoch);
        NormalPoint {
            configuration: record.configuration.clone(),
            mjd: time.mjd,
            second_of_day: seconds(time.ticks),
            second_of_day_text: Seconds(time.ticks).to_string(),
            flight_time_s: record.flight_time as f64 / 1e13,
            returns: record.returns,
            rms_ps: record.rms_ps.unwrap_or_default(),
            residual_ps: bin.shape.mean,
            signal_to_noise: record.signal_to_noise.unwrap_or_default(),
        }
    }

    pub(crate) fn summary(&self) -> PassSummary {
        let of_color = |color: &Color| ColorSummary {
            configuration: color.returns.configuration.clone(),
            wavelength_nm: color.wavelength_nm,
            failure: color.failure.clone(),
            returns: color.returns.len(),
            left_out: color.returns.left_out,
            orbit: color.orbit.as_ref().map(|orbit| orbit.source.name.clone()),
            figures: color.figures(),
            normal_points: color.points().map(|bin| self.point(bin)).collect(),
            warnings: color.warnings.clone(),
        };
        let pass = self.pass;
        PassSummary {
            input: pass.file.clone(),
            line: pass.line,
            station: pass.station.pad,
            station_name: pass.station.name.clone(),
            target: pass.target.name.clone(),
            start: pass.session.start,
            failure: Some(self.failures().join("; ")).filter(|failure| !failure.is_empty()),
            configurations: self.colors.iter().map(of_color).collect(),
            warnings: self.warnings.clone(),
        }
    }
}
