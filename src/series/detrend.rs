//! Prepares a series for screening: takes off its trend and settles the limits that the user left open.

use super::polynomial::{Degrees, Samples};
use super::steps::{StepRules, find_steps};
use super::{Limits, Method, clip, trend};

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
    pub min_kept: usize,
    /// Steps are whole multiples of this.
    pub step_unit: f64,
    pub max_gap: usize,
    pub screener: Method,
}

pub(crate) struct Detrended {
    pub residuals: Vec<f64>,
    pub limits: Limits,
    pub degree: Option<usize>,
    /// The index of the first value after each step, and the step.
    pub steps: Vec<(usize, f64)>,
}

/// Values that the trend is fitted on.
const MOST_FITTED: usize = 20_000;

pub(crate) fn detrend(times: &[f64], values: Vec<f64>, request: &Request) -> Result<Detrended, String> {
    let mut degree = None;
    let mut steps = Vec::new();
    let residuals = match request.trend {
        _ if values.is_empty() => return Err("the column has no values".into()),
        TrendKind::None => values,
        TrendKind::Steps if !times.is_sorted() => {
            return Err("the times must not fall where steps are looked for; sort the table".into());
        }
        TrendKind::Steps => {
            let Request { step_unit, max_gap, screener, .. } = *request;
            let sigma_max = request.sigma_max.map_or(StepRules::default().sigma_max, |sigma_max| sigma_max / step_unit);
            let in_units: Vec<f64> = values.iter().map(|value| (value / step_unit).clamp(-1e100, 1e100)).collect();
            steps =
                find_steps(&in_units, &StepRules { sigma_max, min_cluster: request.min_kept, max_gap, screener }).steps;
            steps.iter_mut().for_each(|(_, size)| *size *= step_unit);
            let mut ahead = steps.iter().peekable();
            let mut level = 0.0;
            let leveled = |(index, value): (usize, f64)| {
                level += ahead.next_if(|step| step.0 <= index).map_or(0.0, |step| step.1);
                value - level
            };
            values.into_iter().enumerate().map(leveled).collect()
        }
        TrendKind::Polynomial => {
            let samples = Samples::unweighted(times, &values);
            let needed = request.degree.unwrap_or(0) + 2;
            if !(needed..=values.len()).contains(&request.length.unwrap_or(values.len())) {
                return Err(format!("the trend needs a set of at least {needed} of the {} values", values.len()));
            }
            let step = if request.length.is_some() { 1 } else { values.len().div_ceil(MOST_FITTED) };
            let fitted = samples.select(&(0..values.len()).step_by(step).collect::<Vec<_>>());
            let polynomial =
                trend::automatic(&fitted, request.degree.map_or(Degrees::ANY, Degrees::exactly), request.length);
            let polynomial = polynomial.ok_or("no polynomial can be fitted to these values")?;
            degree = Some(polynomial.degree());
            polynomial.residuals(&samples)
        }
    };
    let limits = limits(&residuals, request)?;
    let source = if request.sigma_max.is_some() { "as given" } else { "from a 3-sigma clip of the densest values" };
    log::debug!("trend: {:?}; the limits are {:e} and {:e}, {source}", request.trend, limits.sigma_max, limits.delta);
    Ok(Detrended { residuals, limits, degree, steps })
}

/// Without a given RMS, the limits are those that a 3-sigma clip just meets.
fn limits(residuals: &[f64], request: &Request) -> Result<Limits, String> {
    let (sigma_max, delta) = match request.sigma_max {
        Some(sigma_max) => (sigma_max, 3.0 * sigma_max),
        None => {
            let band = clip::from_densest(residuals, 3.0).ok_or("the spread cannot be estimated; give --sigma-max")?;
            (band.gross_sigma.max(1e-100) * (1.0 + 1e-9), band.half_width.max(1e-100) * (1.0 + 1e-9))
        }
    };
    Ok(Limits::new(sigma_max, request.delta.unwrap_or(delta).min(1e99)).with_min_kept(request.min_kept))
}
