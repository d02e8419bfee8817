//! The cycles of a slip at one epoch of an arc.
//!
//! The step of the wide lane gives n1 - n2, and the geometry-free jump λ1 n1 - λ2 n2.

use std::collections::BTreeSet;
use std::ops::{Range, RangeInclusive};

use crate::gnss::slips::jumps::{Jumps, running_sigma};
use crate::series::order::ascending;
use crate::series::stats::{median, robust_sigma};

// These were tuned on slips added to the files of ONSA, WTZR, MADR and ESBC.

/// Epochs on each side that give the wide lane's level.
pub(super) const SIDE: usize = 55;
const LEAST_NOISE_CYCLES: f64 = 0.04;
/// The variance of the multipath that never averages out.
pub(super) const LASTING_VARIANCE: f64 = 0.003;
/// A value is no part of a level if it is further from it than both of these.
const OUTLIER_SIGMAS: f64 = 4.0;
const OUTLIER_CYCLES: f64 = 1.0;
/// Epochs that share an estimate of how alike neighbours are, and the lags that it is taken over.
const BLOCK: usize = 30;
const LONG_LAGS: [usize; 2] = [4, 7];
/// How many epochs count as one.
const ALIKE: RangeInclusive<f64> = 1.0..=6.0;
const USUALLY_ALIKE: f64 = 3.0;
/// The wide-lane integers that are tried on each side of the nearest.
const LANE_REACH: i32 = 4;
/// The epochs on each side to which a slip might belong instead.
const TIMING_REACH: usize = 8;
/// A value that fits neither level says nothing, so its chi-square is capped.
const LARGEST_MISFIT: f64 = 25.0;

pub(super) struct Arc<'a> {
    /// In cycles.
    pub wide_lane: &'a [f64],
    /// Of λ1 φ1 - λ2 φ2, in metres.
    pub geometry_free: &'a Jumps,
    pub steps: &'a [f64],
    /// Where a flag is already set.
    pub lost_lock: &'a [bool],
    pub wavelengths_m: [f64; 2],
}

impl Arc<'_> {
    /// The wide lane's change since the last epoch.
    pub fn change(&self, i: usize) -> f64 {
        if i == 0 { f64::NAN } else { self.wide_lane[i] - self.wide_lane[i - 1] }
    }

    pub fn geometry_free_m(&self, [first, second]: [f64; 2]) -> f64 {
        self.wavelengths_m[0] * first - self.wavelengths_m[1] * second
    }

    /// The second phase's cycles, not rounded, that the geometry-free jump gives with this step of the wide lane.
    pub fn second_cycles(&self, at: usize, lane: f64) -> f64 {
        let [first_m, second_m] = self.wavelengths_m;
        (self.geometry_free.size[at] - first_m * lane) / (first_m - second_m)
    }
}

/// The wide lane over some epochs.
pub(super) struct Level {
    pub mean: f64,
    /// Its variance over that of the noise from epoch to epoch, at least 1.
    excess: f64,
    variance: f64,
    pub count: usize,
}

/// The best integers at one epoch. The figures are chi-squares.
pub(super) struct Estimate {
    pub cycles: [f64; 2],
    pub misfit: f64,
    /// Over the second best.
    pub margin: f64,
    /// Over no slip.
    pub gain: f64,
    /// Before and after.
    pub levels: [Level; 2],
    pub span: Range<usize>,
}

/// An arc's wide lane, cut into levels.
pub(super) struct Levels<'a> {
    pub arc: &'a Arc<'a>,
    /// The wide lane's noise from epoch to epoch.
    pub noise: Vec<f64>,
    /// For each block of epochs, how many of them count as one.
    alike: Vec<f64>,
    /// By the screener.
    pub kept: Vec<bool>,
    sigma_max: f64,
    /// The epochs at which the levels end.
    pub breaks: BTreeSet<usize>,
}

/// Slow multipath makes neighbours alike, so that a mean gains less from them. That shows in how much
/// more the values change over several epochs than over one. Medians keep slips out of it.
fn alike(values: &[f64]) -> Vec<f64> {
    let of_block = |start: usize| {
        let near = &values[start.saturating_sub(2 * BLOCK)..values.len().min(start + 3 * BLOCK)];
        let change = |lags: &[usize]| {
            robust_sigma(lags.iter().flat_map(|&lag| near.windows(lag + 1).map(move |ends| ends[lag] - ends[0])))
        };
        let ratio = (change(&LONG_LAGS) / change(&[1])).powi(2);
        if ratio.is_finite() { (2.0 * ratio - 1.0).clamp(*ALIKE.start(), *ALIKE.end()) } else { USUALLY_ALIKE }
    };
    (0..values.len()).step_by(BLOCK).map(of_block).collect()
}

impl<'a> Levels<'a> {
    pub fn new(arc: &'a Arc<'a>, kept: Vec<bool>, sigma_max: f64) -> Self {
        let changes: Vec<f64> = (0..kept.len()).map(|i| arc.change(i)).collect();
        let of_value = |of_change: f64| (of_change / std::f64::consts::SQRT_2).max(LEAST_NOISE_CYCLES);
        let noise = running_sigma(&changes).into_iter().map(of_value).collect();
        Self { arc, noise, alike: alike(arc.wide_lane), kept, sigma_max, breaks: BTreeSet::new() }
    }

    /// The mean is weighted, since the noise grows severalfold towards the horizon.
    pub fn level(&self, epochs: Range<usize>) -> Level {
        let values = self.arc.wide_lane;
        let alike = self.alike[epochs.start.midpoint(epochs.end - 1) / BLOCK];
        // Where the noise nears the screener's limit, it rejects good values too.
        let is_rejected = |i: &usize| !self.kept[*i] && 2.0 * self.noise[*i] < self.sigma_max;
        let is_screened = 2 * epochs.clone().filter(is_rejected).count() < epochs.len();
        let mut usable: Vec<usize> = epochs.filter(|i| !(is_screened && is_rejected(i))).collect();
        let middle = median(&mut usable.iter().map(|&i| values[i]).collect::<Vec<_>>());
        usable.retain(|&i| (values[i] - middle).abs() <= (OUTLIER_SIGMAS * self.noise[i]).max(OUTLIER_CYCLES));
        let sum = |of: &dyn Fn(f64) -> f64| {
            usable.iter().map(|&i| of(values[i] - middle) / self.noise[i].powi(2)).sum::<f64>()
        };
        let weight = sum(&|_| 1.0).max(f64::EPSILON);
        let count = usable.len().max(1) as f64;
        let offset = sum(&|value| value) / weight;
        let excess = (sum(&|value| (value - offset).powi(2)) / count).max(1.0);
        let variance = excess * count.min(alike) / weight + LASTING_VARIANCE;
        Level { mean: middle + offset, excess, variance, count: usable.len() }
    }

    pub fn estimate(&self, at: usize) -> Estimate {
        let start = self.breaks.range(..at).next_back().map_or(0, |&start| start).max(at.saturating_sub(SIDE));
        let end = self.breaks.range(at + 1..).next().map_or(self.kept.len(), |&end| end).min(at + SIDE);
        let levels = [self.level(start..at), self.level(at..end)];
        let step = levels[1].mean - levels[0].mean;
        let jumps = self.arc.geometry_free;
        let misfit = |cycles: [f64; 2]| {
            (step - (cycles[0] - cycles[1])).powi(2) / (levels[0].variance + levels[1].variance)
                + ((jumps.size[at] - self.arc.geometry_free_m(cycles)) / jumps.sigma[at]).powi(2)
        };
        let mut pairs: Vec<(f64, [f64; 2])> = Vec::new();
        for lane in (-LANE_REACH..=LANE_REACH).map(|offset| step.round() + f64::from(offset)) {
            let below = self.arc.second_cycles(at, lane).floor();
            let seconds = (-1..=2).map(|offset| below + f64::from(offset));
            pairs.extend(seconds.map(|second| [lane + second, second]).map(|cycles| (misfit(cycles), cycles)));
        }
        pairs.sort_by_cached_key(|&(misfit, _)| ascending(misfit));
        let (least, cycles) = pairs[0];
        let gain = misfit([0.0; 2]) - least;
        Estimate { cycles, misfit: least, margin: pairs[1].0 - least, gain, levels, span: start..end }
    }

    /// The chi-square of the same slip at each nearby epoch, less that at `at`.
    pub fn timing(&self, at: usize, estimate: &Estimate) -> impl Iterator<Item = (usize, f64)> {
        let [before, after] = &estimate.levels;
        let jumps = self.arc.geometry_free;
        let jump_m = self.arc.geometry_free_m(estimate.cycles);
        let excess = before.excess.midpoint(after.excess);
        let by_jump = move |i: usize| jump_m * (jump_m - 2.0 * jumps.size[i]) / jumps.sigma[i].powi(2);
        let misfit = move |i: usize, level: &Level| {
            (((self.arc.wide_lane[i] - level.mean) / self.noise[i]).powi(2) / excess).min(LARGEST_MISFIT)
        };
        let if_before = move |epochs: Range<usize>| epochs.map(|i| misfit(i, before) - misfit(i, after)).sum::<f64>();
        let near = (estimate.span.start + 1).max(at.saturating_sub(TIMING_REACH))
            ..estimate.span.end.min(at + TIMING_REACH + 1);
        near.map(move |other| (other, by_jump(other) - by_jump(at) + if_before(at..other) - if_before(other..at)))
    }
}
