//! The screeners of Bezmenov (2021), as published: centred on the mean, with divisor L - 1.
//! The paper's 3 sigma_max is `delta` here.

use std::ops::Range;

use super::limits::Limits;
use super::optimal::{TIE, bisect_with, descend_with, narrow_windows};
use super::stats::{Sums, extremes};
use super::window::Selection;

// The Bernese-style iteration's first level and its k, as in the paper.
const FIRST_LEVEL: f64 = 1e20;
const BERNESE_CLIP: f64 = 3.0;
/// The level falls in every round; this bound only ends a crawl that rounding could keep up.
const MOST_ROUNDS: usize = 10_000;

fn sample_variance(sums: &Sums) -> f64 {
    sums.variance() * sums.count / (sums.count - 1.0).max(1.0)
}

/// `reach` is the distance that a window's edges keep from its mean, if any.
fn about_mean(ascending: &[f64], limits: &Limits, reach: f64) -> impl FnMut(usize, usize) -> Option<f64> {
    narrow_windows(ascending, limits.delta, move |low, high, sums| {
        let variance = sample_variance(sums);
        let within = high - sums.mean() <= reach && sums.mean() - low <= reach;
        (within && variance <= limits.sigma_max.powi(2) * (1.0 + TIE)).then_some(variance)
    })
}

/// Section 3.
pub(super) fn mean_centered(ascending: &[f64], limits: &Limits) -> Option<Range<usize>> {
    descend_with(ascending.len(), limits.min_kept, about_mean(ascending, limits, limits.delta))
}

/// Section 6, where the condition on each value is weakened to one on the window's width (equation 36).
pub(super) fn mean_centered_fast(ascending: &[f64], limits: &Limits) -> Option<Range<usize>> {
    bisect_with(ascending.len(), limits.min_kept, about_mean(ascending, limits, f64::INFINITY))
}

/// Section 2. It stops as soon as the spread is small enough, so it does not enforce `delta`.
pub(super) fn bernese(values: &[f64], limits: &Limits) -> Option<Selection> {
    let [mut low, mut high] = extremes(values.iter().copied());
    let mut center = values[0];
    let mut level = FIRST_LEVEL;
    for _ in 0..MOST_ROUNDS {
        let sums = Sums::within(values, low, high, center);
        if sums.count < limits.min_kept as f64 {
            return None;
        }
        center += sums.mean();
        let sigma = sample_variance(&Sums::within(values, low, high, center)).sqrt();
        if sigma <= limits.sigma_max {
            return Some(Selection::between(low, high));
        }
        level = if BERNESE_CLIP * sigma < level * (1.0 - TIE) { BERNESE_CLIP * sigma } else { level / 2.0 };
        low = center - level;
        high = center + level;
    }
    None
}
