//! Prepares a series for screening: takes off its trend and settles the limits that the user left open.

use super::clip::USUAL_CLIP;
use super::core::{Core, Doubt, core};
use super::limits::Limits;
use super::polynomial::{Degrees, Polynomial, Samples};
use super::rounding::{arithmetic_step, coarse_step, spread};
use super::screening::Method;
use super::segmentation::{self, Noise, less_steps};
use super::stats::median;
use super::steps::{Step, StepRules, find_steps};
use super::trend;

#[derive(Debug, Clone, Copy, PartialEq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
pub(crate) enum TrendKind {
    None,
    Polynomial,
    Steps,
}

pub(crate) struct Request {
    pub trend: TrendKind,
    pub degree: Option<usize>,
    /// Of the minimizing set.
    pub length: Option<usize>,
    pub sigma_max: Option<f64>,
    pub delta: Option<f64>,
    pub min_kept: Option<usize>,
    /// If the steps are whole multiples of a size.
    pub step_unit: Option<f64>,
    pub max_gap: usize,
    pub screener: Method,
}

pub(crate) struct Detrended {
    pub residuals: Vec<f64>,
    pub limits: Limits,
    pub degree: Option<usize>,
    pub steps: Vec<Step>,
    /// The standard error of each.
    pub step_errors: Vec<f64>,
    /// About limits that were estimated.
    pub doubt: Option<Doubt>,
}

/// Why a series cannot be prepared.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub(crate) enum DetrendError {
    #[error("the column has no values")]
    Empty,
    #[error("the times must not fall where steps are looked for; sort the table")]
    Unsorted,
    #[error("the trend needs a set of at least {needed} of the {values} values")]
    BadLength { needed: usize, values: usize },
    #[error("no polynomial can be fitted to these values")]
    NoPolynomial,

    #[error("the spread is outside 1e-100 to 1e99; give the values in another unit")]
    OutOfRange,
}

/// The fewest values in a solution, as in Bezmenov (2021).
const USUAL_MIN_KEPT: usize = 10;

/// Values that the trend is fitted on. Chosen: they fix it to a few hundredths of the scatter.
const MOST_FITTED: usize = 20_000;
// These keep values and limits within what the screeners take.
const LARGEST_VALUE: f64 = 1e100;
const LEAST_LIMIT: f64 = 1e-100;
const LARGEST_LIMIT: f64 = 1e99;
/// Keeps rounding from putting the clip's own set just beyond the limits that come from it.
const SLACK: f64 = 1.0 + 1e-9;

pub(crate) fn detrend(times: &[f64], values: Vec<f64>, request: &Request) -> Result<Detrended, DetrendError> {
    let mut degree = None;
    let mut steps = Vec::new();
    let mut rounding = None;
    let residuals = match request.trend {
        _ if values.is_empty() => return Err(DetrendError::Empty),
        TrendKind::None => values,
        TrendKind::Steps if !times.is_sorted() => return Err(DetrendError::Unsorted),
        TrendKind::Steps => {
            steps = steps_of(&values, request);
            less_steps(&values, 0.0, &steps)
        }
        TrendKind::Polynomial => {
            let samples = Samples::unweighted(times, &values);
            let (polynomial, step) = polynomial_and_rounding(&samples, request)?;
            degree = Some(polynomial.degree());
            rounding = step;
            polynomial.residuals(&samples)
        }
    };
    let (limits, doubt) = limits(&residuals, rounding, request)?;
    let source = if request.sigma_max.is_some() { "as given" } else { "from a 3-sigma clip about the minimizing set" };
    log::debug!("trend: {:?}; the limits are {:e} and {:e}, {source}", request.trend, limits.sigma_max, limits.delta);
    let step_errors = if steps.is_empty() { Vec::new() } else { errors_of(&steps, &residuals) };
    Ok(Detrended { residuals, limits, degree, steps, step_errors, doubt })
}

fn steps_of(values: &[f64], request: &Request) -> Vec<Step> {
    let Request { step_unit, max_gap, screener, .. } = *request;
    let Some(step_unit) = step_unit else {
        return segmentation::find_steps(values, max_gap, |residuals| {
            request.sigma_max.or_else(|| sigma_of(residuals))
        });
    };
    let sigma_max = request.sigma_max.map_or(StepRules::default().sigma_max, |sigma_max| sigma_max / step_unit);
    let in_units: Vec<f64> =
        values.iter().map(|value| (value / step_unit).clamp(-LARGEST_VALUE, LARGEST_VALUE)).collect();
    let min_cluster = request.min_kept.unwrap_or(USUAL_MIN_KEPT);
    let steps = find_steps(&in_units, &StepRules { sigma_max, min_cluster, max_gap, screener }).steps;
    steps.into_iter().map(|step| Step { size: step.size * step_unit, ..step }).collect()
}

fn sigma_of(residuals: &[f64]) -> Option<f64> {
    core(residuals).map(|core| core.band.sigma)
}

fn errors_of(steps: &[Step], residuals: &[f64]) -> Vec<f64> {
    let centered = less_steps(residuals, median(&mut residuals.to_vec()), &[]);
    Noise::of(&centered, sigma_of(&centered).unwrap_or(f64::NAN)).errors(&centered, steps)
}

/// The trend, and the step by which its residuals are rounded. Less a constant they have none: equal values stay equal,
/// and the core knows them as rounded.
fn polynomial_and_rounding(samples: &Samples, request: &Request) -> Result<(Polynomial, Option<f64>), DetrendError> {
    let coarse = coarse_step(&samples.value);
    let smooth = coarse.map(|step| Samples::unweighted(&samples.time, &spread(&samples.value, step)));
    let polynomial = polynomial_of(smooth.as_ref().unwrap_or(samples), request)?;
    let step = || coarse.unwrap_or_else(|| arithmetic_step(&polynomial.values(&samples.time)));
    let rounding = (polynomial.degree() > 0).then(step);
    Ok((polynomial, rounding))
}

fn polynomial_of(samples: &Samples, request: &Request) -> Result<Polynomial, DetrendError> {
    let values = samples.len();
    let needed = request.degree.unwrap_or(0) + 2;
    if !(needed..=values).contains(&request.length.unwrap_or(values)) {
        return Err(DetrendError::BadLength { needed, values });
    }
    let step = if request.length.is_some() { 1 } else { values.div_ceil(MOST_FITTED) };
    let fitted = samples.select(&(0..values).step_by(step).collect::<Vec<_>>());
    let degrees = request.degree.map_or(Degrees::ANY, Degrees::exactly);
    trend::automatic(&fitted, degrees, request.length).ok_or(DetrendError::NoPolynomial)
}

fn limits(
    residuals: &[f64],
    rounding: Option<f64>,
    request: &Request,
) -> Result<(Limits, Option<Doubt>), DetrendError> {
    let (own, doubt) = match request.sigma_max {
        Some(sigma_max) => (Limits::new(sigma_max, USUAL_CLIP * sigma_max).with_min_kept(USUAL_MIN_KEPT), None),
        None => rounding.map_or_else(|| estimated_limits(residuals), |step| limits_of_rounded(residuals, step))?,
    };
    let delta = request.delta.unwrap_or(own.delta).min(LARGEST_LIMIT);
    Ok((Limits::new(own.sigma_max, delta).with_min_kept(request.min_kept.unwrap_or(own.min_kept)), doubt))
}

fn limits_of_rounded(residuals: &[f64], step: f64) -> Result<(Limits, Option<Doubt>), DetrendError> {
    let (limits, doubt) = estimated_limits(&spread(residuals, step))?;
    // Where the spreading is all the scatter, it is flat by design.
    let is_flat = doubt == Some(Doubt::NoPeak) && limits.sigma_max <= step / 2.0;
    Ok((limits, doubt.filter(|_| !is_flat)))
}

/// The limits that the series' core just meets.
pub(crate) fn estimated_limits(residuals: &[f64]) -> Result<(Limits, Option<Doubt>), DetrendError> {
    let Core { band, doubt } = core(residuals).ok_or(DetrendError::OutOfRange)?;
    let ties = residuals.iter().filter(|&&value| value == band.center).count();
    let is_constant = band.count == ties && (ties > 1 || residuals.len() == 1);
    if !is_constant && !(LEAST_LIMIT..=LARGEST_LIMIT).contains(&band.gross_sigma) {
        return Err(DetrendError::OutOfRange);
    }
    let least = (f64::EPSILON * band.center.abs()).clamp(LEAST_LIMIT, LARGEST_LIMIT);
    let limits = Limits::new(band.gross_sigma.max(least) * SLACK, band.half_width.max(least) * SLACK);
    Ok((limits.with_min_kept(USUAL_MIN_KEPT.min(band.count)), doubt))
}
