//! Jumps in a series whose increments change slowly. `cycles` reads them as whole cycles.
//!
//! A running median of the neighbouring increments predicts each one (Kosarev et al., equation 33), and
//! shows the outlying ones. With those replaced, a linear predictor sharpens the estimate:
//! one of three fixed ones or one learnt from the arc, whichever does best nearby.

mod cycles;

use nalgebra::{SMatrix, SVector};

use crate::series::stats::{median, robust_sigma};
pub(super) use cycles::{Finding, calm_m};

// These were tuned on slips added to the files of ONSA, WTZR, MADR and ESBC.

/// A step of more intervals is a gap, and a shorter one counts as this long.
const LONGEST_STEP: f64 = 1.5;
const SHORTEST_STEP: f64 = 0.5;
/// Increments on each side in the running median.
const MEDIAN_SIDE: usize = 4;
/// Increments on each side that give the local noise.
const NOISE_SIDE: usize = 20;
/// The running noise is renewed after this many.
const NOISE_BLOCK: usize = 8;
/// The noise of this many on each side counts too, by this share, so that a short burst raises it.
const BURST_SIDE: usize = 6;
const BURST_SHARE: f64 = 0.75;
/// An increment that is further from the running median is replaced by it.
const OUTLIER_SIGMAS: f64 = 3.5;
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
/// The learnt predictor needs an arc of this many.
const FEWEST_TO_LEARN: usize = 6 * REACH;
/// Increments on each side that bridge a gap: as many as it is long, within these.
const BRIDGE_SIDES: [usize; 2] = [4, 30];
/// The trial bridges that give its uncertainty, and the factor on their RMS, or else on the noise of each step.
const FEWEST_TRIALS: usize = 16;
const TRIAL_FACTOR: f64 = 1.3;
const UNTRIED_FACTOR: f64 = 1.5;

/// Entry i is about the step from value i - 1 to value i. Where nothing is known, `sigma` is infinite.
pub(super) struct Jumps {
    pub size: Vec<f64>,
    pub sigma: Vec<f64>,
}

pub(super) fn is_gap(step: f64) -> bool {
    step > LONGEST_STEP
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
            values[around(start + NOISE_BLOCK / 2, NOISE_SIDE, values.len())]
                .iter()
                .copied()
                .filter(|value| !value.is_nan()),
        )
    };
    (0..values.len()).step_by(NOISE_BLOCK).flat_map(|start| [of_block(start); NOISE_BLOCK]).take(values.len()).collect()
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
    let count = increments.len();
    let mut scratch = Vec::new();
    let rates: Vec<f64> = (0..count)
        .map(|i| if i == 0 || is_gap(steps[i]) { f64::NAN } else { increments[i] / steps[i].max(SHORTEST_STEP) })
        .collect();
    let medians: Vec<f64> = (0..count).map(|i| running_median(&rates, i, MEDIAN_SIDE, &mut scratch)).collect();
    let deviations: Vec<f64> = rates.iter().zip(&medians).map(|(rate, median)| rate - median).collect();
    let limits: Vec<f64> =
        running_sigma(&deviations).into_iter().map(|sigma| OUTLIER_SIGMAS * sigma.max(floor)).collect();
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
        noises[PREDICTORS.len()] *= 1.0 + REACH as f64 / count.min((2 * BLOCKS_AROUND + 1) * BLOCK) as f64;
        let best = (0..noises.len()).min_by(|&a, &b| noises[a].total_cmp(&noises[b])).unwrap_or(0);
        let sigma = noises[best].max(BURST_SHARE * misfits[best].rms(i, BURST_SIDE).min(2.0 * noises[best])).max(floor);
        let (size, sigma) = if is_gap(steps[i]) {
            across_gap(&clean, i, increments[i], steps[i], sigma)
        } else {
            (increments[i] - predictions[best][i] * steps[i].max(SHORTEST_STEP), sigma)
        };
        if size.is_finite() {
            jumps.size[i] = size;
            jumps.sigma[i] = sigma;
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
        (rates.len() >= FEWEST_TO_LEARN)
            .then(|| std::array::from_fn(|k| if k < FREE { free[k] } else { 0.5 - free.sum() }))
    };
    (0..blocks.len()).map(|block| weights(block).unwrap_or(PREDICTORS[1])).collect()
}

/// The jump over a gap, and its uncertainty: what the same bridge misses by in the data on either side.
fn across_gap(rates: &[f64], at: usize, increment: f64, step: f64, sigma: f64) -> (f64, f64) {
    let length = step.round() as usize;
    let side = length.clamp(BRIDGE_SIDES[0], BRIDGE_SIDES[1]);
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
    let measured = (misses.len() >= FEWEST_TRIALS)
        .then(|| TRIAL_FACTOR * (misses.iter().map(|miss| miss * miss).sum::<f64>() / misses.len() as f64).sqrt());
    let rate = mean(at.saturating_sub(side)..at)
        .zip(mean(at + 1..rates.len().min(at + 1 + side)))
        .map_or(f64::NAN, |(before, after)| before.midpoint(after));
    (increment - rate * step, measured.unwrap_or(UNTRIED_FACTOR * sigma * step).max(sigma * step.sqrt()))
}
