//! A configuration's result in numbers.

use serde::Serialize;

use super::processed::{Configuration, Processed};
use super::tumbling::Tumbling;
use crate::geodesy::MM_PER_PS;
use crate::slr::fit::prior::Bias;
use crate::slr::points::flatness::Flatness;

// The manual describes the quality codes of record 50 only in words, so these shares of noise are chosen.
const SOME_NOISE: f64 = 0.1;
const MUCH_NOISE: f64 = 0.9;
const WEAK_NOISE_AMONG_KEPT: f64 = 0.1;
const MARGINAL_NOISE_AMONG_KEPT: f64 = 0.5;
const MARGINAL_RETURNS: usize = 10;

/// The codes of record 50.
#[derive(Debug, Clone, Copy)]
enum Quality {
    Clean = 1,
    SomeNoise = 2,
    MuchNoise = 3,
    Marginal = 4,
    NoSignal = 5,
}

impl Quality {
    fn of(kept: usize, noise_among_kept: f64, noise_share: f64) -> Self {
        if noise_among_kept > MARGINAL_NOISE_AMONG_KEPT || kept < MARGINAL_RETURNS {
            Self::Marginal
        } else if noise_among_kept > WEAK_NOISE_AMONG_KEPT || noise_share > MUCH_NOISE {
            Self::MuchNoise
        } else if noise_share > SOME_NOISE {
            Self::SomeNoise
        } else {
            Self::Clean
        }
    }
}

/// One system configuration's result in numbers. Picoseconds are two-way. Without normal points, every optional
/// figure is `None`.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Figures {
    /// The system configuration.
    #[serde(skip)]
    pub configuration: String,
    /// How many returns are in the normal points.
    pub kept: usize,
    /// The code of CRD record 50, from 1 for clean to 5 for no signal.
    pub quality: u8,
    /// The share of all events that are noise.
    pub noise_share: Option<f64>,
    /// The scatter of the kept returns.
    pub rms_ps: Option<f64>,
    /// The same as a one-way range.
    pub rms_mm: Option<f64>,
    /// Their skew.
    pub skew: Option<f64>,
    /// Their kurtosis, which is 0 for a Gaussian.
    pub kurtosis: Option<f64>,
    /// Their peak less their mean.
    pub peak_minus_mean_ps: Option<f64>,
    /// How much longer the one-way ranges are than the orbit gives, if one served. It includes the reflectors' distance from
    /// the centre of mass, unless the CPF gives that.
    pub range_bias_m: Option<f64>,
    /// Its standard error, which includes what such an orbit can be wrong by.
    pub range_bias_sigma_m: Option<f64>,
    /// How early the satellite was against the orbit, if one served.
    pub time_bias_ms: Option<f64>,
    /// Its standard error.
    pub time_bias_sigma_ms: Option<f64>,
    /// How far the satellite was above the orbit.
    pub radial_error_m: Option<f64>,
    /// The number of the trend's terms that the returns decide, less one; or the operator's degree.
    pub degree: Option<usize>,
    /// The screener's limit on the RMS.
    pub sigma_max_ps: Option<f64>,
    /// The screener's limit on a residual.
    pub delta_ps: Option<f64>,
    /// The bin length.
    pub bin_s: Option<f64>,
    /// The fewest returns in a normal point.
    pub min_returns: Option<usize>,
    /// How alike the bins' mean residuals are.
    pub flatness: Option<Flatness>,
    /// The swing of the reflector, if the trend follows one.
    pub tumbling: Option<Tumbling>,
}

impl Figures {
    /// The range bias and the time bias, each with its error and its unit.
    pub(crate) fn biases_in_words(&self) -> Option<[String; 2]> {
        Some([
            format!("{:+.2} +/- {:.2} m", self.range_bias_m?, self.range_bias_sigma_m?),
            format!("{:+.3} +/- {:.3} ms", self.time_bias_ms?, self.time_bias_sigma_ms?),
        ])
    }
}

impl Configuration<'_> {
    pub fn figures(&self) -> Figures {
        let configuration = self.id().into();
        let Some(solution) = self.solved() else {
            return Figures { configuration, quality: Quality::NoSignal as u8, ..Figures::default() };
        };
        let kept = self.points().map(|bin| bin.record.returns).sum();
        let noise: f64 = self.points().map(|bin| bin.noise).sum();
        let signal: f64 = solution.binned.bins.iter().map(|bin| bin.record.returns as f64 - bin.noise).sum();
        let noise_share = 1.0 - signal / (self.returns.len() + self.returns.left_out.flagged_noise) as f64;
        let shape = solution.binned.shape;
        let biases = solution.trend.biases;
        let [range, time] = [Bias::Range, Bias::Time].map(|bias| Some(biases?[bias].estimate));
        Figures {
            configuration,
            kept,
            quality: Quality::of(kept, noise / kept as f64, noise_share) as u8,
            noise_share: Some(noise_share),
            rms_ps: Some(solution.binned.rms_ps),
            rms_mm: Some(solution.binned.rms_ps * MM_PER_PS),
            skew: shape.skew,
            kurtosis: shape.kurtosis,
            peak_minus_mean_ps: shape.peak_minus_mean,
            time_bias_ms: time.map(|time| time.value * 1e3),
            time_bias_sigma_ms: time.map(|time| time.error * 1e3),
            radial_error_m: biases.map(|biases| biases.radial_m),
            range_bias_m: range.map(|range| range.value),
            range_bias_sigma_m: range.map(|range| range.error),
            degree: Some(solution.trend.degree),
            sigma_max_ps: Some(solution.kept.limits.sigma_max),
            delta_ps: Some(solution.kept.limits.delta),
            bin_s: Some(solution.rules.bin_s),
            min_returns: Some(solution.rules.min_returns),
            flatness: Flatness::of(&solution.binned),
            tumbling: Tumbling::of(&self.returns, solution),
        }
    }
}

impl Processed<'_> {
    /// The figures of each system configuration.
    pub fn figures(&self) -> Vec<Figures> {
        self.configurations.iter().map(Configuration::figures).collect()
    }
}
