//! Every screener on the same values, at the same limits.

use std::time::Instant;

use serde::Serialize;

use crate::geodesy::MM_PER_PS;
use crate::series::stats::{Sums, rms};
use crate::series::{Limit, Limits, Method, screen};
use crate::slr::points::normal_points::{self, Binned};
use crate::slr::points::screening::Problem;
use crate::slr::result::processed::Configuration;
use crate::slr::{Options, Pass};

/// Window tests beyond which a quadratic search is skipped: some ten seconds.
const MOST_TESTS: f64 = 5e9;
/// A screener is timed this often, or for this long.
const MOST_RUNS: usize = 7;
const ENOUGH_S: f64 = 0.3;

#[derive(Debug, Clone, Default, Serialize)]
pub(crate) struct ScreenerRow {
    pub series: String,
    pub method: String,
    pub values: usize,
    pub kept: Option<usize>,
    pub sigma: Option<f64>,
    pub time_ms: Option<f64>,
    /// Mean and RMS change of the normal points from those of the optimal solution.
    pub shift_mm: Option<f64>,
    pub shift_rms_mm: Option<f64>,
    pub note: String,
    /// The limits that the method works to. It passes over the others.
    pub honours: String,
}

pub(super) fn honoured(method: Method) -> String {
    let name = |limit: &Limit| match limit {
        Limit::SigmaMax => "sigma-max",
        Limit::Delta => "delta",
        Limit::Width => "width",
        Limit::Clip => "clip",
        Limit::EdgeWindow => "edge-window",
    };
    method.limits().iter().map(name).collect::<Vec<_>>().join(" ")
}

impl ScreenerRow {
    /// With a note if the method is not to be run.
    fn new(series: &str, method: Method, values: usize, outliers: usize) -> Self {
        let tests = (outliers as f64).powi(2) / 2.0;
        let is_too_slow = matches!(method, Method::Quadratic | Method::MeanCentered) && tests > MOST_TESTS;
        let note = if is_too_slow {
            format!("skipped: {outliers} outliers need {tests:.0e} window tests")
        } else {
            String::new()
        };
        Self {
            series: series.into(),
            method: method.to_string(),
            values,
            note,
            honours: honoured(method),
            ..Self::default()
        }
    }

    /// Runs the method unless it is skipped. The time is the best of several runs.
    fn time<T, E: ToString>(&mut self, run: impl Fn() -> Result<T, E>) -> Option<T> {
        let began = Instant::now();
        let mut outcome = None;
        let runs = if self.note.is_empty() { MOST_RUNS } else { 0 };
        for _ in (0..runs).take_while(|&run| run == 0 || began.elapsed().as_secs_f64() < ENOUGH_S) {
            let start = Instant::now();
            outcome = Some(run());
            let time_ms = start.elapsed().as_secs_f64() * 1e3;
            self.time_ms = Some(self.time_ms.map_or(time_ms, |best_ms| best_ms.min(time_ms)));
        }
        outcome?.map_err(|error| self.note = error.to_string()).ok()
    }
}

fn outliers(values: &[f64], limits: &Limits) -> usize {
    values.len() - screen(values, limits, Method::Optimal).map_or(0, |best| best.count)
}

/// Each row is what `slrnp screen` gives with that method.
pub(crate) fn on_series(series: &str, values: &[f64], limits: &Limits) -> Vec<ScreenerRow> {
    let outliers = outliers(values, limits);
    let row = |method| {
        let mut row = ScreenerRow::new(series, method, values.len(), outliers);
        let result = row.time(|| screen(values, limits, method));
        ScreenerRow {
            kept: result.as_ref().map(|result| result.count),
            sigma: result.map(|result| result.sigma),
            ..row
        }
    };
    Method::all().map(row).collect()
}

/// Each row is what `slrnp process` gives with that screener, with the shift of its normal points.
pub(crate) fn on_pass(
    series: &str,
    pass: &Pass,
    configuration: &Configuration,
    options: &Options,
) -> Option<Vec<ScreenerRow>> {
    let solution = configuration.solution.as_ref()?;
    let problem = Problem::new(&solution.trend.recorded.residuals_ps, &solution.trend.density, options);
    let points = |kept| normal_points::form(pass, &configuration.returns, &solution.trend, &kept, &solution.rules);
    let optimal: Binned = points(problem.screen(Method::Optimal).ok()?);
    let shift_mm = |bin: &normal_points::Bin| {
        Some((bin.shape.mean - optimal.accepted().find(|twin| twin.span == bin.span)?.shape.mean) * MM_PER_PS)
    };
    let outliers = outliers(&problem.residuals_ps, &problem.limits);
    let row = |method| {
        let mut row = ScreenerRow::new(series, method, problem.residuals_ps.len(), outliers);
        let Some(kept) = row.time(|| problem.screen(method).map_err(|_| "no returns lie within the limits")) else {
            return row;
        };
        let sums = Sums::within(&problem.residuals_ps, kept.low_ps, kept.high_ps, 0.0);
        let binned = points(kept);
        let shifts_mm: Vec<f64> = binned.accepted().filter_map(shift_mm).collect();
        let has_points = !shifts_mm.is_empty();
        ScreenerRow {
            kept: Some(binned.accepted().map(|bin| bin.record.returns).sum()),
            sigma: Some(sums.variance().sqrt()),
            shift_mm: has_points.then(|| shifts_mm.iter().sum::<f64>() / shifts_mm.len() as f64),
            shift_rms_mm: has_points.then(|| rms(&shifts_mm)),
            ..row
        }
    };
    Some(Method::all().map(row).collect())
}
