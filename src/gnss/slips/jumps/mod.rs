//! Jumps in a series whose increments change slowly, and their reading as whole cycles.
//!
//! A running median of the neighbouring increments predicts each one (Kosarev et al., equation 33), and
//! shows the outlying ones. With those replaced, a linear predictor sharpens the estimate:
//! one of three fixed ones or one learnt from the arc, whichever does best nearby.

use nalgebra::{SMatrix, SVector};

use super::Verdict;
use crate::series::stats::{median, quantile, robust_sigma};

/// Increments on each side in the running median.
const MEDIAN_SIDE: usize = 4;
/// Increments on each side that give the local noise.
const NOISE_SIDE: usize = 20;
/// Neighbours on each side that a linear predictor uses.
const REACH: usize = 10;
type Weights = [f64; REACH];
/// For a smooth signal, for white noise in the increments, and for white noise in the values.
const PREDICTORS: [Weights; 3] = [
    [0.5, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0],
    [0.15, 0.12, 0.1, 0.08, 0.05, 0.0, 0.0, 0.0, 0.0, 0.0],
    [-0.45, -0.05, 0.17, 0.25, 0.25, 0.2, 0.13, 0.0, 0.0, 0.0],
];
/// The learnt predictor is renewed after this many increments, from as many blocks again on each side.
const BLOCK: usize = 40;
const BLOCKS_AROUND: usize = 2;
/// By how much in chi-square the nearest whole cycle must beat the next: odds of 55 to 1.
const MARGIN: f64 = 8.0;
/// An arc is scintillating if this share of its jumps lies far from whole cycles.
const RAGGED_SHARE: f64 = 0.025;

/// Entry i is about the step from value i - 1 to value i. Where nothing is known, `sigma` is infinite.
pub(super) struct Jumps {
    pub size: Vec<f64>,
    pub sigma: Vec<f64>,
}

pub(super) fn is_gap(step: f64) -> bool {
    step > 1.5
}

pub(super) fn around(i: usize, side: usize, count: usize) -> std::ops::Range<usize> {
    i.saturating_sub(side)..count.min(i + side + 1)
}

/// The median of the values about `i`, without that one. NaN values do not count.
pub(super) fn running_median(values: &[f64], i: usize, side: usize, scratch: &mut Vec<f64>) -> f64 {
    scratch.clear();
    scratch
        .extend(around(i, side, values.len()).filter(|&j| j != i).map(|j| values[j]).filter(|value| !value.is_nan()));
    median(scratch)
}

/// The robust size of the values about each place, renewed every few places. NaN values do not count.
pub(super) fn running_sigma(values: &[f64]) -> Vec<f64> {
    let of_block = |start: usize| {
        robust_sigma(
            values[around(start + 4, NOISE_SIDE, values.len())].iter().copied().filter(|value| !value.is_nan()),
        )
    };
    (0..values.len()).step_by(8).flat_map(|start| [of_block(start); 8]).take(values.len()).collect()
}

/// Running totals of squares and counts, for the RMS over any window.
struct Squares(Vec<[f64; 2]>);

impl Squares {
    fn new(values: impl Iterator<Item = f64>) -> Self {
        let mut total = [0.0; 2];
        let totals = values.map(|value| {
            total = if value.is_nan() { total } else { [total[0] + value * value, total[1] + 1.0] };
            total
        });
        Self([[0.0; 2]].into_iter().chain(totals).collect())
    }

    /// About `i`, without that one, and enlarged where there are few values.
    fn rms(&self, i: usize, side: usize) -> f64 {
        let window = around(i, side, self.0.len() - 1);
        let [squares, count] =
            [0, 1].map(|k| self.0[window.end][k] - self.0[window.start][k] - (self.0[i + 1][k] - self.0[i][k]));
        if count < 3.0 { f64::INFINITY } else { (squares.max(0.0) / count).sqrt() * (1.0 + 2.0 / count) }
    }
}

/// `increments[0]` is not used, and NaN is an increment that is not known. `steps` are their lengths in
/// the usual interval. No sigma is below `floor`.
pub(super) fn estimate(increments: &[f64], steps: &[f64], floor: f64) -> Jumps {
    let (count, mut scratch) = (increments.len(), Vec::new());
    let rates: Vec<f64> = (0..count)
        .map(|i| if i == 0 || is_gap(steps[i]) { f64::NAN } else { increments[i] / steps[i].max(0.5) })
        .collect();
    let medians: Vec<f64> = (0..count).map(|i| running_median(&rates, i, MEDIAN_SIDE, &mut scratch)).collect();
    let deviations: Vec<f64> = rates.iter().zip(&medians).map(|(rate, median)| rate - median).collect();
    let limits: Vec<f64> = running_sigma(&deviations).into_iter().map(|sigma| 3.5 * sigma.max(floor)).collect();
    let clean: Vec<f64> =
        (0..count).map(|i| if deviations[i].abs() <= limits[i] { rates[i] } else { medians[i] }).collect();
    // At an end of the arc, the other side stands in for the missing one.
    let neighbors = |i: usize, distance: usize| match (clean.get(i.wrapping_sub(distance)), clean.get(i + distance)) {
        (Some(before), Some(after)) => before + after,
        (one, other) => 2.0 * one.or(other).unwrap_or(&medians[i]),
    };
    let sums: Vec<Weights> = (0..count).map(|i| std::array::from_fn(|k| neighbors(i, k + 1))).collect();
    let learnt = learn(&clean, &sums, &limits);
    let predict = |weights: &dyn Fn(usize) -> Weights| {
        (0..count)
            .map(|i| weights(i).iter().zip(&sums[i]).map(|(weight, sum)| weight * sum).sum())
            .collect::<Vec<f64>>()
    };
    let [smooth, walking, white] = PREDICTORS.map(|weights| predict(&|_| weights));
    let predictions = [smooth, walking, white, predict(&|i| learnt[i / BLOCK])];
    // Outliers count at the limit, so that a burst of them raises the noise.
    let misfits = predictions
        .each_ref()
        .map(|predicted| Squares::new((0..count).map(|i| (rates[i] - predicted[i]).clamp(-limits[i], limits[i]))));
    let mut jumps = Jumps { size: vec![0.0; count], sigma: vec![f64::INFINITY; count] };
    for i in (1..count).filter(|&i| !increments[i].is_nan()) {
        let mut noises = misfits.each_ref().map(|misfits| misfits.rms(i, NOISE_SIDE));
        // The learnt predictor has seen the values that it is judged on.
        noises[3] *= 1.0 + REACH as f64 / count.min((2 * BLOCKS_AROUND + 1) * BLOCK) as f64;
        let best = (0..4).min_by(|&a, &b| noises[a].total_cmp(&noises[b])).unwrap_or(0);
        let sigma = noises[best].max(0.75 * misfits[best].rms(i, 6).min(2.0 * noises[best])).max(floor);
        let (size, sigma) = if is_gap(steps[i]) {
            across_gap(&clean, i, increments[i], steps[i], sigma)
        } else {
            (increments[i] - predictions[best][i] * steps[i].max(0.5), sigma)
        };
        if size.is_finite() {
            (jumps.size[i], jumps.sigma[i]) = (size, sigma);
        }
    }
    jumps
}

/// For each block, the least-squares weights that keep a constant rate. Multipath and clock noise have
/// rhythms of their own, which these catch.
fn learn(rates: &[f64], sums: &[Weights], scales: &[f64]) -> Vec<Weights> {
    const FREE: usize = REACH - 1;
    let moments_of = |start: usize| {
        let mut moments = SMatrix::<f64, REACH, REACH>::zeros();
        for i in start..rates.len().min(start + BLOCK) {
            let last = sums[i][FREE];
            let row =
                SVector::<f64, REACH>::from_fn(|k, _| if k < FREE { sums[i][k] - last } else { rates[i] - last / 2.0 })
                    / scales[i];
            if row.sum().is_finite() {
                moments += row * row.transpose();
            }
        }
        moments
    };
    let blocks: Vec<_> = (0..rates.len()).step_by(BLOCK).map(moments_of).collect();
    let weights = |block: usize| {
        let moments: SMatrix<f64, REACH, REACH> = blocks[around(block, BLOCKS_AROUND, blocks.len())].iter().sum();
        let free = moments.fixed_view::<FREE, FREE>(0, 0).cholesky()?.solve(&moments.fixed_view::<FREE, 1>(0, FREE));
        (rates.len() >= 6 * REACH).then(|| std::array::from_fn(|k| if k < FREE { free[k] } else { 0.5 - free.sum() }))
    };
    (0..blocks.len()).map(|block| weights(block).unwrap_or(PREDICTORS[1])).collect()
}

/// The jump over a gap, and its uncertainty: what the same bridge misses by in the data on either side.
fn across_gap(rates: &[f64], at: usize, increment: f64, step: f64, sigma: f64) -> (f64, f64) {
    let length = step.round() as usize;
    let side = length.clamp(4, 30);
    let mean =
        |range: std::ops::Range<usize>| rates.get(range).map(|rates| rates.iter().sum::<f64>() / rates.len() as f64);
    let miss = |start: usize| {
        Some(
            length as f64
                * (mean(start..start + length)?
                    - mean(start.checked_sub(side)?..start)?.midpoint(mean(start + length..start + length + side)?)),
        )
    };
    let starts = around(at, 3 * (length + side) + NOISE_SIDE, rates.len())
        .step_by(length / 8 + 1)
        .filter(|start| !(start.saturating_sub(side)..start + length + side).contains(&at));
    let misses: Vec<f64> = starts.filter_map(miss).filter(|miss| miss.is_finite()).collect();
    let measured = (misses.len() >= 16)
        .then(|| 1.3 * (misses.iter().map(|miss| miss * miss).sum::<f64>() / misses.len() as f64).sqrt());
    let rate = mean(at.saturating_sub(side)..at)
        .zip(mean(at + 1..rates.len().min(at + 1 + side)))
        .map_or(f64::NAN, |(before, after)| before.midpoint(after));
    (increment - rate * step, measured.unwrap_or(1.5 * sigma * step).max(sigma * step.sqrt()))
}

impl Jumps {
    /// Weighs a second estimate into the doubtful jumps. At the `pins` the satellite's clock is known, so the
    /// sum of the increments from one to the next is free of its noise; only the atmosphere is left in it,
    /// which the neighbouring sums predict.
    pub fn sharpen(&mut self, increments_m: &[f64], pins: &[usize], wavelength_m: f64) {
        let whole_m = |size_m: f64| {
            if size_m.abs() > 0.8 * wavelength_m { (size_m / wavelength_m).round() * wavelength_m } else { 0.0 }
        };
        let spans: Vec<_> = pins.windows(2).map(|ends| ends[0] + 1..ends[1] + 1).collect();
        let rates_m: Vec<f64> = spans
            .iter()
            .map(|span| span.clone().map(|i| increments_m[i] - whole_m(self.size[i])).sum::<f64>() / span.len() as f64)
            .collect();
        let misses_m: Vec<f64> = rates_m
            .windows(3)
            .zip(spans.iter().skip(1))
            .map(|(rates_m, span)| (rates_m[1] - rates_m[0].midpoint(rates_m[2])) * span.len() as f64)
            .collect();
        let sigma_m = (1.2 * robust_sigma(misses_m.iter().copied().filter(|miss_m| miss_m.is_finite()))).max(0.05);
        for (span, miss_m) in spans
            .into_iter()
            .skip(1)
            .zip(&misses_m)
            .filter(|(_, miss_m)| misses_m.len() >= 4 && miss_m.abs() < 3.0 * wavelength_m)
        {
            for i in span {
                let (size_m, own) = (self.size[i], self.sigma[i].powi(-2));
                if (0.35..1.65).contains(&(size_m / wavelength_m).abs()) && self.sigma[i] > 0.1 * wavelength_m {
                    let weight = own + sigma_m.powi(-2);
                    (self.size[i], self.sigma[i]) =
                        ((size_m * own + (miss_m + whole_m(size_m)) / sigma_m.powi(2)) / weight, weight.powf(-0.5));
                }
            }
        }
    }

    /// Under scintillation the phase jumps by any amount, and now and then by a whole cycle. So a slip among
    /// large jumps that are not whole is only flagged. Returns whether the arc is of that kind.
    pub fn doubt_where_ragged(&self, wavelength_m: f64, verdicts: &mut [(usize, Verdict)]) -> bool {
        // A noisy satellite clock is as noisy all along the arc, and has no such tails.
        let calm = quantile(&mut self.sigma.clone(), 0.15) / wavelength_m;
        let rest = |i: usize| (self.size[i] / wavelength_m - (self.size[i] / wavelength_m).round()).abs();
        let ragged = (0..self.size.len()).filter(|&i| rest(i) > (4.0 * calm).max(0.25)).count();
        if ragged as f64 <= (RAGGED_SHARE * self.size.len() as f64).max(5.0) {
            return false;
        }
        for (i, verdict) in verdicts.iter_mut().filter(|(_, verdict)| matches!(verdict, Verdict::Repair(_))) {
            if around(*i, REACH, self.size.len()).any(|j| j != *i && rest(j) > 0.2) {
                *verdict = Verdict::Flag;
            }
        }
        true
    }

    /// Whether the jump at `i` is undone by the next, so that only one value is off.
    pub fn is_spike(&self, i: usize) -> bool {
        let Some(&next) = self.size.get(i + 1) else { return false };
        let rest = (self.size[i] + next).abs();
        next.abs() > 3.0 * self.sigma[i + 1]
            && rest < (3.0 * self.sigma[i].hypot(self.sigma[i + 1])).min(0.5 * self.size[i].abs())
    }

    /// The verdicts if the jumps are those of one phase with this wavelength.
    ///
    /// As in the paper a jump must pass two thresholds: one from the local noise, and one for what the
    /// model cannot do better than, here a share of a cycle.
    pub fn verdicts(&self, wavelength_m: f64, steps: &[f64]) -> Vec<(usize, Verdict)> {
        let verdict = |i: usize| {
            let (cycles, sigma) = (self.size[i] / wavelength_m, self.sigma[i] / wavelength_m);
            let (whole, rest) = (cycles.round(), (cycles - cycles.round()).abs());
            let is_certain = (1.0 - 2.0 * rest) / (sigma * sigma) >= MARGIN && rest <= (4.0 * sigma).clamp(0.12, 0.35);
            match (whole != 0.0, is_certain) {
                (true, true) => Some(Verdict::Repair(whole as i64)),
                (false, true) => None,
                _ => (is_gap(steps[i])
                    || cycles.abs() > (4.0 * sigma).max(0.35)
                    || whole != 0.0 && cycles.abs() > 2.5 * sigma)
                    .then_some(Verdict::Flag),
            }
        };
        let (mut found, mut i) = (Vec::new(), 1);
        while i < self.size.len() {
            match verdict(i) {
                Some(first)
                    if self.is_spike(i)
                        && !is_gap(steps[i])
                        && !is_gap(steps[i + 1])
                        && !matches!((first, verdict(i + 1)), (Verdict::Repair(_), Some(Verdict::Repair(_)))) =>
                {
                    found.push((i, Verdict::Outlier));
                    i += 1;
                }
                other => found.extend(other.map(|verdict| (i, verdict))),
            }
            i += 1;
        }
        found
    }
}
