//! Values that are rounded more coarsely than they scatter.
//!
//! So many of them are equal that a minimizing set lies on one level. A trend would follow that level alone, and its
//! limits would shut out the levels beside it. Spreading each value over its step undoes that, without a bias.

use std::f64::consts::GOLDEN_RATIO;

use super::order::sorted;

/// A level that holds this share of the values is a minimizing set by itself.
const FULLEST_SHARE: f64 = 0.25;
/// Beside a run of equal values, the next levels are not outliers if they have this share of them. Chosen.
const BESIDE_SHARE: f64 = 0.05;

/// Whether so many values on the levels `beside` a run of `ties` show that it is only rounded.
pub(super) fn is_filled(beside: usize, ties: usize) -> bool {
    beside as f64 >= (BESIDE_SHARE * ties as f64).max(2.0)
}

/// Between the levels of sorted values. Rounding hides a spread of up to this.
pub(super) fn least_step(ascending: &[f64]) -> Option<f64> {
    ascending.array_windows().map(|[a, b]| b - a).filter(|&step| step > 0.0).reduce(f64::min)
}

/// The step of values that are rounded so coarsely.
pub(super) fn coarse_step(values: &[f64]) -> Option<f64> {
    let ascending = sorted(values.to_vec());
    let fullest = ascending.chunk_by(|a, b| a == b).max_by_key(|level| level.len())?;
    let step = least_step(&ascending)?;
    let beside = ascending.iter().filter(|&value| (0.5..1.5).contains(&((value - fullest[0]).abs() / step))).count();
    let is_coarse = fullest.len() as f64 >= FULLEST_SHARE * values.len() as f64;
    (is_coarse && is_filled(beside, fullest.len())).then_some(step)
}

/// What the arithmetic leaves of values that lie exactly on a trend of this size.
pub(super) fn arithmetic_step(trend: &[f64]) -> f64 {
    /// Tuned on exact polynomials.
    const LAST_PLACES: f64 = 32.0;
    LAST_PLACES * f64::EPSILON * trend.iter().fold(0.0, |largest: f64, value| largest.max(value.abs()))
}

/// Each is moved by up to half a step. The golden ratio spreads the moves evenly over any stretch, so they add no trend.
pub(super) fn spread(values: &[f64], step: f64) -> Vec<f64> {
    let moved = |(index, value): (usize, &f64)| value + step * ((index as f64 * GOLDEN_RATIO).fract() - 0.5);
    values.iter().enumerate().map(moved).collect()
}
