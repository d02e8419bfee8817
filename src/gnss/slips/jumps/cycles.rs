//! The jumps of one phase, read as whole cycles.

use std::ops::Range;

use super::{Jumps, is_gap};
use crate::series::stats::{quantile, robust_sigma};

// These were tuned on slips added to the files of ONSA, WTZR, MADR and ESBC.

/// By how much in chi-square the nearest whole cycle must beat the next: odds of 55 to 1.
const MARGIN: f64 = 8.0;
/// As in the paper there are two thresholds. One is from the local noise.
const JUMP_SIGMAS: f64 = 4.0;
/// The other is for what the model cannot do better than. A jump within the first is whole, and beyond the second not.
const ALWAYS_WHOLE_CYCLES: f64 = 0.12;
const NEVER_WHOLE_CYCLES: f64 = 0.35;
/// A jump that is nearer to a cycle than to none is doubtful from here on.
const HINT_SIGMAS: f64 = 2.5;
/// A spike's two jumps each exceed this, and cancel within it.
const SPIKE_SIGMAS: f64 = 3.0;

/// An arc is ragged if more than this share of its jumps, and this many, lie this far from whole cycles.
const RAGGED_SHARE: f64 = 0.025;
const FEWEST_RAGGED: f64 = 5.0;
const RAGGED_CYCLES: f64 = 0.25;
/// The quantile of the local noise that is taken as the arc's calm.
const CALM_SHARE: f64 = 0.15;

/// Between pins: the jumps that are taken as whole from the start, and those that get a second estimate if their noise
/// is above the last of these.
const PLAIN_CYCLES: f64 = 0.8;
const DOUBTFUL_CYCLES: Range<f64> = 0.35..1.65;
const NOISY_CYCLES: f64 = 0.1;
/// The second estimate's noise is this factor on the scatter of at least this many, and no less than this.
const PIN_FACTOR: f64 = 1.2;
const FEWEST_SPANS: usize = 4;
const LEAST_PIN_NOISE_M: f64 = 0.05;
/// A larger miss is not of one doubtful jump.
const LARGEST_MISS_CYCLES: f64 = 3.0;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(in crate::gnss::slips) enum Finding {
    /// The phase jumps by the nearest whole cycles.
    Slip,
    /// It may have jumped, by an amount that is not certain.
    Doubtful,
    /// This one value is off.
    Outlier,
}

fn from_whole(cycles: f64) -> f64 {
    (cycles - cycles.round()).abs()
}

/// The noise of these arcs at their calm times.
pub(in crate::gnss::slips) fn calm_m<'a>(arcs: impl IntoIterator<Item = &'a Jumps>) -> f64 {
    quantile(&mut arcs.into_iter().flat_map(|arc| arc.sigma.iter().copied()).collect::<Vec<_>>(), CALM_SHARE)
}

impl Jumps {
    /// Weighs a second estimate into the doubtful jumps. At the `pins` the satellite's clock is known, so the
    /// sum of the increments from one to the next is free of its noise; only the atmosphere is left in it,
    /// which the neighbouring sums predict.
    pub fn sharpen(&mut self, increments_m: &[f64], pins: &[usize], wavelength_m: f64) {
        let whole_m = |size_m: f64| {
            if size_m.abs() > PLAIN_CYCLES * wavelength_m {
                (size_m / wavelength_m).round() * wavelength_m
            } else {
                0.0
            }
        };
        let spans: Vec<_> = pins.windows(2).map(|ends| ends[0] + 1..ends[1] + 1).collect();
        let rate_m = |span: &Range<usize>| {
            span.clone().map(|i| increments_m[i] - whole_m(self.size[i])).sum::<f64>() / span.len() as f64
        };
        let rates_m: Vec<f64> = spans.iter().map(rate_m).collect();
        let misses_m: Vec<f64> = rates_m
            .windows(3)
            .zip(spans.iter().skip(1))
            .map(|(rates_m, span)| (rates_m[1] - rates_m[0].midpoint(rates_m[2])) * span.len() as f64)
            .collect();
        if misses_m.len() < FEWEST_SPANS {
            return;
        }
        let scatter_m = robust_sigma(misses_m.iter().copied().filter(|miss_m| miss_m.is_finite()));
        let second_weight = (PIN_FACTOR * scatter_m).max(LEAST_PIN_NOISE_M).powi(-2);
        let with_misses = spans.into_iter().skip(1).zip(misses_m);
        for (span, miss_m) in with_misses.filter(|(_, miss_m)| miss_m.abs() < LARGEST_MISS_CYCLES * wavelength_m) {
            for i in span {
                let size_m = self.size[i];
                if DOUBTFUL_CYCLES.contains(&(size_m / wavelength_m).abs())
                    && self.sigma[i] > NOISY_CYCLES * wavelength_m
                {
                    let own_weight = self.sigma[i].powi(-2);
                    let weight = own_weight + second_weight;
                    self.size[i] = (size_m * own_weight + (miss_m + whole_m(size_m)) * second_weight) / weight;
                    self.sigma[i] = weight.sqrt().recip();
                }
            }
        }
    }

    /// For each jump, whether it is far from whole cycles and beyond `noise_m`, as under scintillation.
    pub fn fractional(&self, wavelength_m: f64, noise_m: f64) -> impl Iterator<Item = bool> {
        let limit_cycles = (noise_m / wavelength_m).max(RAGGED_CYCLES);
        self.size.iter().map(move |&size_m| from_whole(size_m / wavelength_m) > limit_cycles)
    }

    /// Whether it has many of those. A noisy satellite clock is as noisy all along the arc, and has no such tails.
    pub fn is_ragged(&self, wavelength_m: f64) -> bool {
        let ragged =
            self.fractional(wavelength_m, JUMP_SIGMAS * calm_m([self])).filter(|&is_fractional| is_fractional).count();
        ragged as f64 > (RAGGED_SHARE * self.size.len() as f64).max(FEWEST_RAGGED)
    }

    /// Whether the jump at `i` is undone by the next, so that only one value is off.
    pub fn is_spike(&self, i: usize) -> bool {
        let Some(&next) = self.size.get(i + 1) else { return false };
        let rest = (self.size[i] + next).abs();
        next.abs() > SPIKE_SIGMAS * self.sigma[i + 1]
            && rest < (SPIKE_SIGMAS * self.sigma[i].hypot(self.sigma[i + 1])).min(self.size[i].abs() / 2.0)
    }

    fn finding(&self, i: usize, wavelength_m: f64, is_gap: bool) -> Option<Finding> {
        let cycles = self.size[i] / wavelength_m;
        let sigma = self.sigma[i] / wavelength_m;
        let is_nearer_a_slip = cycles.round() != 0.0;
        let beats_the_next = (1.0 - 2.0 * from_whole(cycles)) / (sigma * sigma) >= MARGIN;
        let is_whole = from_whole(cycles) <= (JUMP_SIGMAS * sigma).clamp(ALWAYS_WHOLE_CYCLES, NEVER_WHOLE_CYCLES);
        if beats_the_next && is_whole {
            return is_nearer_a_slip.then_some(Finding::Slip);
        }
        let is_jump = cycles.abs() > (JUMP_SIGMAS * sigma).max(NEVER_WHOLE_CYCLES);
        let is_hint = is_nearer_a_slip && cycles.abs() > HINT_SIGMAS * sigma;
        (is_gap || is_jump || is_hint).then_some(Finding::Doubtful)
    }

    /// What the jumps mean if they are those of one phase with this wavelength.
    pub fn findings(&self, wavelength_m: f64, steps: &[f64]) -> Vec<(usize, Finding)> {
        let finding = |i: usize| self.finding(i, wavelength_m, is_gap(steps[i]));
        let is_outlier = |i: usize| {
            self.is_spike(i)
                && !is_gap(steps[i])
                && !is_gap(steps[i + 1])
                && [finding(i), finding(i + 1)] != [Some(Finding::Slip); 2]
        };
        let mut found = Vec::new();
        let mut places = 1..self.size.len();
        while let Some(i) = places.next() {
            match finding(i) {
                Some(_) if is_outlier(i) => {
                    found.push((i, Finding::Outlier));
                    places.next();
                }
                other => found.extend(other.map(|finding| (i, finding))),
            }
        }
        found
    }
}
