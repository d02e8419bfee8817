//! Slips at many epochs in a row, which a running median would take for the trend.
//!
//! Whole cycles do not change an increment's fraction of a cycle. So the slow part of the increments is
//! followed through their fractions alone, and the whole cycles are read off against it.

use std::f64::consts::TAU;

use crate::gnss::slips::jumps::{around, is_gap};
use crate::series::stats::median;

/// Increments on each side in the circular mean.
const SIDE: usize = 10;
/// The least length of that mean: fractions that scatter more, or drift faster, show no slow part.
const CONCENTRATION: f64 = 0.5;
/// A stretch must be long enough for most of it to be free of slips.
const SHORTEST: usize = 40;
/// About 10 degrees.
const SIN_HIGH: f64 = 0.17;

/// The whole cycles in each increment, in metres; zero where they cannot be told this way.
pub(super) fn whole_cycles_m(
    increments_m: &[f64],
    steps: &[f64],
    sin_elevations: &[f64],
    wavelength_m: f64,
) -> Vec<f64> {
    let count = increments_m.len();
    let is_usable = |i: usize| increments_m[i].is_finite() && !is_gap(steps[i]);
    let mut totals = vec![[0.0; 3]];
    for i in 0..count {
        let ((sin, cos), [sines, cosines, number]) = ((TAU * increments_m[i] / wavelength_m).sin_cos(), totals[i]);
        totals.push(if is_usable(i) { [sines + sin, cosines + cos, number + 1.0] } else { totals[i] });
    }
    let fraction = |i: usize| {
        let window = around(i, SIDE, count);
        let [sines, cosines, number] = [0, 1, 2].map(|k| totals[window.end][k] - totals[window.start][k]);
        (i, (is_usable(i) && sines.hypot(cosines) > CONCENTRATION * number).then(|| sines.atan2(cosines) / TAU))
    };
    // A noisy satellite clock hides the slow part; but well above the horizon the model leaves little of it.
    let is_high = |i: &usize| is_usable(*i) && sin_elevations[*i] > SIN_HIGH;
    let usual_m = median(&mut (0..count).filter(is_high).map(|i| increments_m[i].abs()).collect::<Vec<_>>());
    let against_model = |i: usize| {
        let is_plain = is_high(&i) && usual_m < 0.3 * wavelength_m && increments_m[i].abs() > 0.62 * wavelength_m;
        if is_plain { (increments_m[i] / wavelength_m).round() * wavelength_m } else { 0.0 }
    };
    let (fractions, mut whole_m): (Vec<_>, Vec<f64>) =
        ((0..count).map(fraction).collect(), (0..count).map(against_model).collect());
    for stretch in fractions.split(|(_, fraction)| fraction.is_none()).filter(|stretch| stretch.len() >= SHORTEST) {
        let mut slow = 0.0;
        let against_slow = |&(i, fraction): &(usize, Option<f64>)| {
            let change = fraction.unwrap_or_default() - slow;
            slow += change - change.round();
            (increments_m[i] / wavelength_m - slow).round()
        };
        let cycles: Vec<f64> = stretch.iter().map(against_slow).collect();
        let usual = median(&mut cycles.clone()).round();
        stretch.iter().zip(cycles).for_each(|((i, _), cycles)| whole_m[*i] = (cycles - usual) * wavelength_m);
    }
    // A swell of the ionosphere reaches a cycle by degrees, and a run of slips at once.
    let slipped: Vec<usize> = (0..count).filter(|&i| whole_m[i] != 0.0).collect();
    for run in slipped.chunk_by(|a, b| b - a <= 3) {
        let (first, last) = (run[0], run[run.len() - 1]);
        let gain_m = |[inner, outer]: [usize; 2]| {
            let change_m = increments_m[inner] - increments_m.get(outer)?;
            Some(change_m.abs() - (change_m - whole_m[inner]).abs()).filter(|gain_m| gain_m.is_finite())
        };
        let edges = [[first, first.wrapping_sub(1)], [last, last + 1]];
        if edges.into_iter().filter_map(gain_m).sum::<f64>() < 0.5 * wavelength_m {
            whole_m[first..=last].fill(0.0);
        }
    }
    whole_m
}
