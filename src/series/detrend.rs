//! Prepares a series for screening: takes off its trend and settles the limits that the user left open.

use super::clip::USUAL_CLIP;
use super::limits::Limits;
use super::main_peak::{Doubt, MainPeak, main_peak};
use super::polynomial::{Degrees, MAX_DEGREE, Polynomial, Samples, Smooth};
use super::rounding::{arithmetic_step, coarse_step, spread};
use super::screening::{Method, first_not_finite};
use super::segmentation::{self, Noise, less_steps};
use super::stats::median;
use super::steps::{Step, StepRules, find_steps};
use super::trend;

/// What is taken off a series.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum TrendKind {
    /// Nothing.
    None,
    /// The polynomial through the minimizing set.
    Polynomial,
    /// Levels with steps between them.
    Steps,
}

/// The settings of [`detrend`]. Start from `DetrendOptions::default()`; what is `None` is chosen from the data.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct DetrendOptions {
    /// By default a polynomial if there is a `degree` or a `length`, and otherwise none.
    pub trend: Option<TrendKind>,
    /// Of the polynomial.
    pub degree: Option<usize>,
    /// Of its minimizing set.
    pub length: Option<usize>,
    /// As in [`Limits`].
    pub sigma_max: Option<f64>,
    /// As in [`Limits`].
    pub delta: Option<f64>,
    /// As in [`Limits`].
    pub min_kept: Option<usize>,
    /// As in [`Limits`]. It is 3 by default.
    pub clip: f64,
    /// If the steps are whole multiples of a size.
    pub step_unit: Option<f64>,
    /// The most outliers in a row between steps. A longer run is a level.
    pub max_gap: usize,
    /// How the levels between whole steps are screened.
    pub screener: Method,
}

impl Default for DetrendOptions {
    fn default() -> Self {
        let StepRules { max_gap, screener, .. } = StepRules::default();
        let [degree, length, min_kept] = [None; 3];
        let [sigma_max, delta, step_unit] = [None; 3];
        Self { trend: None, degree, length, sigma_max, delta, min_kept, clip: USUAL_CLIP, step_unit, max_gap, screener }
    }
}

/// A series that is ready for [`screen`](super::screen).
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Detrended {
    /// The values minus the trend.
    pub residuals: Vec<f64>,
    /// The trend at each value; empty without one. Steps count from zero.
    pub trend: Vec<f64>,
    /// As given, or estimated.
    pub limits: Limits,
    /// Of a polynomial.
    pub degree: Option<usize>,
    /// In their order.
    pub steps: Vec<Step>,
    /// The standard error of each step.
    pub step_errors: Vec<f64>,
    pub(crate) doubt: Option<Doubt>,
}

impl Detrended {
    /// Why limits that were estimated may be wrong.
    pub fn warning(&self) -> Option<String> {
        self.doubt.map(|doubt| doubt.to_string())
    }
}

/// Why a series cannot be prepared.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum DetrendError {
    /// There is nothing to prepare.
    #[error("the column has no values")]
    Empty,
    /// The times and the values differ in number.
    #[error("there are {0} times and {1} values")]
    Unequal(usize, usize),
    /// The time or the value at this index is NaN or infinite.
    #[error("the time or the value at index {0} is not a finite number")]
    NotFinite(usize),
    /// A limit or the steps' unit is not positive, or a count is out of its range.
    #[error("a size must be from 1e-100 to 1e100, a count at least 1, and the degree at most {MAX_DEGREE}")]
    BadOptions,
    /// The trend is not the one that its settings are for.
    #[error("a degree and a length go with a polynomial trend")]
    NotPolynomial,
    /// The times fall.
    #[error("the times must not fall where steps are looked for; sort the table")]
    Unsorted,
    /// The minimizing set is too short for the degree, or longer than the series.
    #[error("the trend needs a set of at least {needed} of the {values} values")]
    BadLength {
        /// The least length.
        needed: usize,
        /// The greatest.
        values: usize,
    },
    /// The times are too few or too alike.
    #[error("no polynomial can be fitted to these values")]
    NoPolynomial,
    /// The spread is beyond what the screeners take.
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

impl DetrendOptions {
    fn trend(&self) -> Result<TrendKind, DetrendError> {
        let mut sizes = [self.sigma_max, self.delta, self.step_unit, Some(self.clip)].into_iter().flatten();
        if !sizes.all(|size| (LEAST_LIMIT..=LARGEST_VALUE).contains(&size))
            || self.degree > Some(MAX_DEGREE)
            || self.min_kept == Some(0)
        {
            return Err(DetrendError::BadOptions);
        }
        match (self.trend, self.degree.or(self.length)) {
            (trend, None) => Ok(trend.unwrap_or(TrendKind::None)),
            (None | Some(TrendKind::Polynomial), Some(_)) => Ok(TrendKind::Polynomial),
            (Some(_), Some(_)) => Err(DetrendError::NotPolynomial),
        }
    }
}

fn check(times: Option<&[f64]>, values: &[f64]) -> Result<(), DetrendError> {
    match (times.map(<[f64]>::len), first_not_finite(values).or(times.and_then(first_not_finite))) {
        _ if values.is_empty() => Err(DetrendError::Empty),
        (Some(count), _) if count != values.len() => Err(DetrendError::Unequal(count, values.len())),
        (_, Some(index)) => Err(DetrendError::NotFinite(index)),
        _ => Ok(()),
    }
}

/// Takes the trend off a series, and settles the limits that are not given. Without `times` the values are evenly spaced.
///
/// # Errors
/// If a value or an option is not usable, or no such trend can be fitted.
pub fn detrend(times: Option<&[f64]>, values: Vec<f64>, options: &DetrendOptions) -> Result<Detrended, DetrendError> {
    let kind = options.trend()?;
    check(times, &values)?;
    let mut degree = None;
    let mut steps = Vec::new();
    let mut rounding = None;
    let leveled = match kind {
        TrendKind::None => None,
        TrendKind::Steps if times.is_some_and(|times| !times.is_sorted()) => return Err(DetrendError::Unsorted),
        TrendKind::Steps => {
            steps = steps_of(&values, options);
            Some(less_steps(&values, 0.0, &steps))
        }
        TrendKind::Polynomial => {
            let times = times.map_or_else(|| (1..=values.len()).map(|place| place as f64).collect(), <[f64]>::to_vec);
            let samples = Samples::unweighted(&times, &values);
            let (polynomial, step) = polynomial_and_rounding(&samples, options)?;
            degree = Some(polynomial.degree());
            rounding = step;
            Some(polynomial.residuals(&samples))
        }
    };
    let trend = values.iter().zip(leveled.iter().flatten()).map(|(value, residual)| value - residual).collect();
    let residuals = leveled.unwrap_or(values);
    let (limits, doubt) = limits(&residuals, rounding, options)?;
    let source = if options.sigma_max.is_some() { "as given" } else { "from a 3-sigma clip about the minimizing set" };
    log::debug!("trend: {kind:?}; the limits are {:e} and {:e}, {source}", limits.sigma_max, limits.delta);
    let step_errors = if steps.is_empty() { Vec::new() } else { errors_of(&steps, &residuals) };
    Ok(Detrended { residuals, trend, limits, degree, steps, step_errors, doubt })
}

fn steps_of(values: &[f64], options: &DetrendOptions) -> Vec<Step> {
    let DetrendOptions { step_unit, max_gap, screener, .. } = *options;
    let Some(step_unit) = step_unit else {
        return segmentation::find_steps(values, max_gap, |residuals| {
            options.sigma_max.or_else(|| sigma_of(residuals))
        });
    };
    let sigma_max = options.sigma_max.map_or(StepRules::default().sigma_max, |sigma_max| sigma_max / step_unit);
    let in_units: Vec<f64> =
        values.iter().map(|value| (value / step_unit).clamp(-LARGEST_VALUE, LARGEST_VALUE)).collect();
    let min_cluster = options.min_kept.unwrap_or(USUAL_MIN_KEPT);
    let steps = find_steps(&in_units, &StepRules { sigma_max, min_cluster, max_gap, screener }).steps;
    steps.into_iter().map(|step| Step { size: step.size * step_unit, ..step }).collect()
}

fn sigma_of(residuals: &[f64]) -> Option<f64> {
    main_peak(residuals).map(|peak| peak.band.sigma)
}

fn errors_of(steps: &[Step], residuals: &[f64]) -> Vec<f64> {
    let centered = less_steps(residuals, median(&mut residuals.to_vec()), &[]);
    Noise::of(&centered, sigma_of(&centered).unwrap_or(f64::NAN)).errors(&centered, steps)
}

/// The trend, and the step by which its residuals are rounded. Less a constant they have none: equal values stay equal,
/// and the search for the main peak knows them as rounded.
fn polynomial_and_rounding(
    samples: &Samples,
    options: &DetrendOptions,
) -> Result<(Polynomial, Option<f64>), DetrendError> {
    let coarse = coarse_step(&samples.value);
    let smooth = coarse.map(|step| Samples::unweighted(&samples.time, &spread(&samples.value, step)));
    let polynomial = polynomial_of(smooth.as_ref().unwrap_or(samples), options)?;
    let step = || coarse.unwrap_or_else(|| arithmetic_step(&polynomial.values(&samples.time)));
    let rounding = (polynomial.degree() > 0).then(step);
    Ok((polynomial, rounding))
}

fn polynomial_of(samples: &Samples, options: &DetrendOptions) -> Result<Polynomial, DetrendError> {
    let values = samples.len();
    let needed = options.degree.unwrap_or(0) + 2;
    if !(needed..=values).contains(&options.length.unwrap_or(values)) {
        return Err(DetrendError::BadLength { needed, values });
    }
    let step = if options.length.is_some() { 1 } else { values.div_ceil(MOST_FITTED) };
    let fitted = samples.select(&(0..values).step_by(step).collect::<Vec<_>>());
    let degrees = options.degree.map_or(Degrees::ANY, Degrees::exactly);
    trend::automatic(&fitted, degrees, options.length).ok_or(DetrendError::NoPolynomial)
}

fn limits(
    residuals: &[f64],
    rounding: Option<f64>,
    options: &DetrendOptions,
) -> Result<(Limits, Option<Doubt>), DetrendError> {
    let (own, doubt) = match options.sigma_max {
        Some(sigma_max) => (Limits::new(sigma_max, USUAL_CLIP * sigma_max).with_min_kept(USUAL_MIN_KEPT), None),
        None => rounding.map_or_else(|| estimated_limits(residuals), |step| limits_of_rounded(residuals, step))?,
    };
    let delta = options.delta.unwrap_or(own.delta).min(LARGEST_LIMIT);
    let min_kept = options.min_kept.unwrap_or(own.min_kept);
    Ok((Limits { clip: options.clip, min_kept, ..Limits::new(own.sigma_max, delta) }, doubt))
}

fn limits_of_rounded(residuals: &[f64], step: f64) -> Result<(Limits, Option<Doubt>), DetrendError> {
    let (limits, doubt) = estimated_limits(&spread(residuals, step))?;
    // Where the spreading is all the scatter, it is flat by design.
    let is_flat = doubt == Some(Doubt::NoPeak) && limits.sigma_max <= step / 2.0;
    Ok((limits, doubt.filter(|_| !is_flat)))
}

/// The limits that the series' main peak just meets.
pub(crate) fn estimated_limits(residuals: &[f64]) -> Result<(Limits, Option<Doubt>), DetrendError> {
    let MainPeak { band, doubt } = main_peak(residuals).ok_or(DetrendError::OutOfRange)?;
    let ties = residuals.iter().filter(|&&value| value == band.center).count();
    let is_constant = band.count == ties && (ties > 1 || residuals.len() == 1);
    if !is_constant && !(LEAST_LIMIT..=LARGEST_LIMIT).contains(&band.gross_sigma) {
        return Err(DetrendError::OutOfRange);
    }
    let least = (f64::EPSILON * band.center.abs()).clamp(LEAST_LIMIT, LARGEST_LIMIT);
    let limits = Limits::new(band.gross_sigma.max(least) * SLACK, band.half_width.max(least) * SLACK);
    Ok((limits.with_min_kept(USUAL_MIN_KEPT.min(band.count)), doubt))
}
