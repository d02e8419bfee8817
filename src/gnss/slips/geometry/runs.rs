//! Slips at many epochs in a row, which a running median would take for the trend.
//!
//! Whole cycles do not change an increment's fraction of a cycle. So the slow part of the increments is
//! followed through their fractions alone, and the whole cycles are read off against it.

use std::f64::consts::TAU;

use nalgebra::Vector3;

use crate::gnss::slips::jumps::{around, is_gap};
use crate::series::stats::median;

// These were tuned on runs added to the file of ONSA.

/// Increments on each side in the circular mean.
const SIDE: usize = 10;
/// The least length of that mean: fractions that scatter more, or drift faster, show no slow part.
const CONCENTRATION: f64 = 0.5;
/// A stretch must be long enough for most of it to be free of slips.
const SHORTEST: usize = 40;
/// About 10 degrees.
const SIN_HIGH: f64 = 0.17;
/// Where increments are usually below the first of these, one beyond the second is a slip.
const CALM_CYCLES: f64 = 0.3;
const PLAIN_CYCLES: f64 = 0.62;
/// Slips that are no further apart are one run.
const RUN_SPACING: usize = 3;
/// What taking a run off must gain at its two edges.
const LEAST_EDGE_CYCLES: f64 = 0.5;

/// The whole cycles in each increment, in metres; zero where they cannot be told this way.
pub(super) fn whole_cycles_m(
    increments_m: &[f64],
    steps: &[f64],
    sin_elevations: &[f64],
    wavelength_m: f64,
) -> Vec<f64> {
    let cycles: Vec<f64> = increments_m.iter().map(|meters| meters / wavelength_m).collect();
    let is_usable = |i: usize| cycles[i].is_finite() && !is_gap(steps[i]);
    let mut whole = against_model(&cycles, |i| is_usable(i) && sin_elevations[i] > SIN_HIGH);
    let fractions: Vec<(usize, f64)> = slow_fractions(&cycles, is_usable).into_iter().enumerate().collect();
    for stretch in fractions.split(|(_, fraction)| fraction.is_nan()).filter(|stretch| stretch.len() >= SHORTEST) {
        let mut slow = 0.0;
        let against_slow = |&(i, fraction): &(usize, f64)| {
            let change = fraction - slow;
            slow += change - change.round();
            (cycles[i] - slow).round()
        };
        let own: Vec<f64> = stretch.iter().map(against_slow).collect();
        let usual = median(&mut own.clone()).round();
        stretch.iter().zip(own).for_each(|(&(i, _), own)| whole[i] = own - usual);
    }
    drop_swells(&cycles, &mut whole);
    whole.into_iter().map(|cycles| cycles * wavelength_m).collect()
}

/// A noisy satellite clock hides the slow part; but well above the horizon the model leaves little of it.
fn against_model(cycles: &[f64], is_high: impl Fn(usize) -> bool) -> Vec<f64> {
    let usual = median(&mut (0..cycles.len()).filter(|&i| is_high(i)).map(|i| cycles[i].abs()).collect::<Vec<_>>());
    let is_plain = |i: usize| is_high(i) && usual < CALM_CYCLES && cycles[i].abs() > PLAIN_CYCLES;
    (0..cycles.len()).map(|i| if is_plain(i) { cycles[i].round() } else { 0.0 }).collect()
}

/// The circular mean of the fractions about each increment; NaN where there is none.
fn slow_fractions(cycles: &[f64], is_usable: impl Fn(usize) -> bool) -> Vec<f64> {
    // Cosines, sines and their number.
    let mut totals = vec![Vector3::zeros()];
    for (i, cycles) in cycles.iter().enumerate() {
        let (sin, cos) = (TAU * cycles).sin_cos();
        totals.push(if is_usable(i) { totals[i] + Vector3::new(cos, sin, 1.0) } else { totals[i] });
    }
    let fraction = |i: usize| {
        let window = around(i, SIDE, cycles.len());
        let sums = totals[window.end] - totals[window.start];
        if is_usable(i) && sums.xy().norm() > CONCENTRATION * sums.z { sums.y.atan2(sums.x) / TAU } else { f64::NAN }
    };
    (0..cycles.len()).map(fraction).collect()
}

/// What the model lacks reaches a cycle by degrees, and a run of slips at once.
fn drop_swells(cycles: &[f64], whole: &mut [f64]) {
    let slipped: Vec<usize> = (0..whole.len()).filter(|&i| whole[i] != 0.0).collect();
    for run in slipped.chunk_by(|a, b| b - a <= RUN_SPACING) {
        let first = run[0];
        let last = run[run.len() - 1];
        let gain = |[inner, outer]: [usize; 2]| {
            let change = cycles[inner] - cycles.get(outer)?;
            Some(change.abs() - (change - whole[inner]).abs()).filter(|gain| gain.is_finite())
        };
        if [[first, first.wrapping_sub(1)], [last, last + 1]].into_iter().filter_map(gain).sum::<f64>()
            < LEAST_EDGE_CYCLES
        {
            whole[first..=last].fill(0.0);
        }
    }
}
