//! Every screener on simulated series in which each value is known to be good or an outlier.

use std::ops::Range;

use rand::{RngExt, SeedableRng};
use rayon::prelude::*;
use serde::Serialize;

use super::screeners::honoured;
use crate::series::clip::USUAL_CLIP;
use crate::series::detrend::estimated_limits;
use crate::series::stats::rms;
use crate::series::{Limits, Method, screen};

/// The good values are normal, with a mean of 0 and a sigma of 1.
struct Case {
    name: &'static str,
    good: usize,
    outliers: usize,
    /// The outliers lie evenly in this.
    span: Range<f64>,
    sigma_max: f64,
}

const CASES: [Case; 8] = [
    Case { name: "no outliers", good: 1000, outliers: 0, span: 0.0..1.0, sigma_max: 1.0 },
    Case { name: "5 % within 50 sigma", good: 950, outliers: 50, span: -50.0..50.0, sigma_max: 1.0 },
    Case { name: "70 % within 50 sigma", good: 300, outliers: 700, span: -50.0..50.0, sigma_max: 1.0 },
    Case { name: "30 % from 5 to 50 sigma, on one side", good: 700, outliers: 300, span: 5.0..50.0, sigma_max: 1.0 },
    Case { name: "20 % from 2 to 8 sigma, on one side", good: 800, outliers: 200, span: 2.0..8.0, sigma_max: 1.0 },
    Case { name: "the same with limits 1.5 times too wide", good: 800, outliers: 200, span: 2.0..8.0, sigma_max: 1.5 },
    Case {
        name: "no outliers, and limits 0.7 times too narrow",
        good: 1000,
        outliers: 0,
        span: 0.0..1.0,
        sigma_max: 0.7,
    },
    Case { name: "3 of 15 from 5 to 20 sigma, on one side", good: 12, outliers: 3, span: 5.0..20.0, sigma_max: 1.0 },
];
const MIN_KEPT: usize = 3;

/// The figures are over the series for which the method had a result.
#[derive(Debug, Clone, Serialize)]
pub(crate) struct TruthRow {
    pub series: &'static str,
    pub method: String,
    pub results: usize,
    pub good_kept_percent: f64,
    pub outliers_kept_percent: Option<f64>,
    /// The RMS of the kept values' mean, in sigma.
    pub error: f64,
    pub honours: String,
}

#[derive(Clone, Copy)]
enum Contender {
    /// With the case's limits.
    Told(Method),
    /// The optimal solution with the limits that `slrnp screen` estimates, since the clips are not told sigma either.
    Untold,
}

/// What a method kept of one series.
struct Outcome {
    good: usize,
    outliers: usize,
    mean: f64,
}

impl Case {
    fn outcome(&self, seed: u64, contender: Contender) -> Option<Outcome> {
        let mut rng = rand::rngs::ChaCha8Rng::seed_from_u64(seed);
        let value = |i| {
            if i < self.good { rng.sample(rand_distr::StandardNormal) } else { rng.random_range(self.span.clone()) }
        };
        let values: Vec<f64> = (0..self.good + self.outliers).map(value).collect();
        let (method, limits) = match contender {
            Contender::Told(method) => (method, Limits::new(self.sigma_max, USUAL_CLIP * self.sigma_max)),
            Contender::Untold => (Method::Optimal, estimated_limits(&values).ok()?.0),
        };
        let result = screen(&values, &limits.with_min_kept(MIN_KEPT), method).ok()?;
        let good = result.kept[..self.good].iter().filter(|&&is_kept| is_kept).count();
        let sum: f64 = values.iter().zip(&result.kept).filter(|(_, is_kept)| **is_kept).map(|(value, _)| value).sum();
        Some(Outcome { good, outliers: result.count - good, mean: sum / result.count as f64 })
    }

    fn row(&self, contender: Contender, runs: usize) -> TruthRow {
        let (method, honours) = match contender {
            Contender::Told(method) => (method.to_string(), honoured(method)),
            Contender::Untold => ("optimal, estimated limits".into(), String::new()),
        };
        let outcomes: Vec<Outcome> =
            (0..runs as u64).into_par_iter().filter_map(|seed| self.outcome(seed, contender)).collect();
        let percent = |kept: fn(&Outcome) -> usize, of: usize| {
            100.0 * outcomes.iter().map(kept).sum::<usize>() as f64 / (of * outcomes.len()) as f64
        };
        TruthRow {
            series: self.name,
            method,
            results: outcomes.len(),
            good_kept_percent: percent(|outcome| outcome.good, self.good),
            outliers_kept_percent: (self.outliers > 0).then(|| percent(|outcome| outcome.outliers, self.outliers)),
            error: rms(&outcomes.iter().map(|outcome| outcome.mean).collect::<Vec<_>>()),
            honours,
        }
    }
}

/// The other searches for the optimal solution are left out, since they keep the same set.
pub(crate) fn against_truth(runs: usize) -> Vec<TruthRow> {
    let differs = |method: &Method| !matches!(method, Method::Walk | Method::Bisection | Method::Quadratic);
    let contenders = || [Contender::Untold].into_iter().chain(Method::all().filter(differs).map(Contender::Told));
    CASES.iter().flat_map(|case| contenders().map(move |contender| case.row(contender, runs))).collect()
}
