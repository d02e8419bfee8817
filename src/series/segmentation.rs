//! Steps of any size in a noisy, otherwise constant series.
//!
//! Each value costs its squared distance from its level, capped so that an outlier costs no more than a value at the clip's
//! edge, and each step costs a penalty. The least total is found exactly, by the functional pruning of Fearnhead and Rigaill
//! (2019), "Changepoint detection in the presence of outliers".

use std::ops::Range;

use super::clip::USUAL_CLIP;
use super::stats::{median, robust_sigma};
use super::steps::Step;

/// A step costs this many times the logarithm of the series' length. Schwarz's 2 finds false steps in short series.
const PENALTY: f64 = 3.0;
/// The noise and its correlation are measured again about the levels, at most this many times. Chosen.
const ROUNDS: usize = 4;
/// Values are counted in sigmas, and beyond this many their last digit is coarser than the noise.
const FURTHEST_SIGMAS: f64 = 1e15;
/// Keeps the factor for correlated noise finite. Chosen.
const MOST_CORRELATION: f64 = 0.9;

/// The least cost of the values so far, as a function of the last level, up to `end`: `least + count (level - mean)²`.
#[derive(Clone, Copy)]
struct Piece {
    end: f64,
    count: f64,
    mean: f64,
    least: f64,
    /// Where the last segment begins.
    start: usize,
}

impl Piece {
    fn flat(cost: f64, start: usize) -> Self {
        Self { end: f64::INFINITY, count: 0.0, mean: 0.0, least: cost, start }
    }

    fn with_value(self, value: f64) -> Self {
        let count = self.count + 1.0;
        let off = value - self.mean;
        let mean = if self.count == 0.0 { value } else { self.mean + off / count };
        Self { count, mean, least: self.least + off * off * self.count / count, ..self }
    }

    fn with_outlier(self) -> Self {
        Self { least: self.least + USUAL_CLIP * USUAL_CLIP, ..self }
    }

    /// Its cheapest level from `from` on, and that cost.
    fn best(&self, from: f64) -> (f64, f64) {
        let level = self.mean.clamp(from, self.end);
        (level, self.least + self.count * (level - self.mean).powi(2))
    }
}

/// Cuts each piece in three at the two places that `cut` gives, with what takes the place of the outer parts and the inner.
fn recut(pieces: &[Piece], into: &mut Vec<Piece>, cut: impl Fn(Piece) -> ([f64; 2], [Piece; 2])) {
    into.clear();
    let mut from = f64::NEG_INFINITY;
    for &piece in pieces {
        let ([low, high], [outer, inner]) = cut(piece);
        for (end, part) in [(low.min(piece.end), outer), (high.min(piece.end), inner), (piece.end, outer)] {
            let is_same = |last: &mut Piece| {
                last.count + part.count == 0.0 && (last.least, last.start) == (part.least, part.start)
            };
            if end > from {
                into.pop_if(is_same);
                into.push(Piece { end, ..part });
                from = end;
            }
        }
    }
}

/// The cheapest segments of values in sigmas, and their levels.
fn segments(values: &[f64], penalty: f64) -> Vec<(Range<usize>, f64)> {
    let mut pieces = vec![Piece::flat(0.0, 0)];
    let mut spare = Vec::new();
    let mut lasts = Vec::with_capacity(values.len());
    for (index, &value) in values.iter().enumerate() {
        let reach = [value - USUAL_CLIP, value + USUAL_CLIP];
        recut(&pieces, &mut spare, |piece| (reach, [piece.with_outlier(), piece.with_value(value)]));
        let froms = [f64::NEG_INFINITY].into_iter().chain(spare.iter().map(|piece| piece.end));
        let bests = spare.iter().zip(froms).map(|(piece, from)| (piece.start, piece.best(from)));
        let (start, (level, cost)) = bests.min_by(|a, b| a.1.1.total_cmp(&b.1.1)).unwrap_or_default();
        lasts.push((start, level));
        let anew = Piece::flat(cost + penalty, index + 1);
        recut(&spare, &mut pieces, |piece| {
            let half = if piece.least < anew.least { ((anew.least - piece.least) / piece.count).sqrt() } else { 0.0 };
            ([piece.mean - half, piece.mean + half], [anew, piece])
        });
    }
    let ending_at = |end: usize| lasts.get(end.checked_sub(1)?).map(|&(start, level)| (start..end, level));
    let mut found: Vec<_> =
        std::iter::successors(ending_at(values.len()), |(later, _)| ending_at(later.start)).collect();
    found.reverse();
    found
}

/// The noise about some levels.
#[derive(Clone, Copy)]
pub(super) struct Noise {
    sigma: f64,
    /// How many values count as one, since neighbours are alike.
    alike: f64,
}

impl Noise {
    /// Outliers are left out of the correlation.
    pub fn of(residuals: &[f64], sigma: f64) -> Self {
        let pairs =
            residuals.array_windows().filter(|pair: &&[f64; 2]| pair.iter().all(|one| one.abs() <= USUAL_CLIP * sigma));
        let sums =
            pairs.fold([0.0; 2], |[products, squares], [a, b]| [products + a * b, squares + (a * a + b * b) / 2.0]);
        let correlation = if sums[1] > 0.0 { (sums[0] / sums[1]).clamp(0.0, MOST_CORRELATION) } else { 0.0 };
        Self { sigma, alike: (1.0 + correlation) / (1.0 - correlation) }
    }

    /// The standard error of each step, from the values on its two sides that are no outliers.
    pub fn errors(self, residuals: &[f64], steps: &[Step]) -> Vec<f64> {
        let bounds: Vec<usize> =
            [0].into_iter().chain(steps.iter().map(|step| step.at)).chain([residuals.len()]).collect();
        let kept = |part: &[f64]| part.iter().filter(|one| one.abs() <= USUAL_CLIP * self.sigma).count().max(1) as f64;
        let error = |&[from, at, to]: &[usize; 3]| {
            self.sigma * (self.alike / kept(&residuals[from..at]) + self.alike / kept(&residuals[at..to])).sqrt()
        };
        bounds.array_windows().map(error).collect()
    }
}

/// A segment of no more than `max_gap` values is a run of outliers, and the rest are segmented without it.
fn steps_at(values: &[f64], Noise { sigma, alike }: Noise, max_gap: usize) -> (f64, Vec<Step>) {
    let middle = median(&mut values.to_vec());
    let in_sigmas = |&index: &usize| ((values[index] - middle) / sigma).clamp(-FURTHEST_SIGMAS, FURTHEST_SIGMAS);
    let mut used: Vec<usize> = (0..values.len()).collect();
    loop {
        let found =
            segments(&used.iter().map(in_sigmas).collect::<Vec<_>>(), PENALTY * alike * (values.len() as f64).ln());
        let long = found.iter().filter(|(segment, _)| segment.len() > max_gap);
        let rest: Vec<usize> = long.flat_map(|(segment, _)| used[segment.clone()].to_vec()).collect();
        if rest.len() == used.len() {
            let step = |[(_, old), (later, new)]: &[(Range<usize>, f64); 2]| Step {
                at: used[later.start],
                size: sigma * (new - old),
            };
            return (middle + sigma * found[0].1, found.array_windows().map(step).collect());
        } else if rest.is_empty() {
            return (middle, Vec::new());
        }
        used = rest;
    }
}

pub(super) fn less_steps(values: &[f64], mut level: f64, steps: &[Step]) -> Vec<f64> {
    let mut ahead = steps.iter().peekable();
    let leveled = |(index, value): (usize, &f64)| {
        level += ahead.next_if(|step| step.at <= index).map_or(0.0, |step| step.size);
        value - level
    };
    values.iter().enumerate().map(leveled).collect()
}

/// `sigma_of` gives the spread of a series' main peak.
pub(super) fn find_steps(values: &[f64], max_gap: usize, sigma_of: impl Fn(&[f64]) -> Option<f64>) -> Vec<Step> {
    let changes: Vec<f64> = values.array_windows().map(|[a, b]| b - a).collect();
    let finest = changes.iter().map(|change| change.abs()).filter(|&change| change > 0.0).reduce(f64::min);
    // Values that are mostly equal have at least the noise of their rounding.
    let Some(least) = finest.map(|finest| finest / 12f64.sqrt()) else { return Vec::new() };
    let mut noise = Noise { sigma: (robust_sigma(changes) / 2f64.sqrt()).max(least), alike: 1.0 };
    let mut steps: Vec<Step> = Vec::new();
    for round in 0..ROUNDS {
        let (first, found) = steps_at(values, noise, max_gap);
        let residuals = less_steps(values, first, &found);
        noise = Noise::of(&residuals, sigma_of(&residuals).unwrap_or(noise.sigma).max(least));
        let is_settled = round > 0 && found.iter().map(|step| step.at).eq(steps.iter().map(|step| step.at));
        steps = found;
        if is_settled {
            break;
        }
    }
    steps
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    fn cost(values: &[f64], level: f64) -> f64 {
        values.iter().map(|value| (value - level).powi(2).min(USUAL_CLIP * USUAL_CLIP)).sum()
    }

    /// The best level is the mean of some run of the sorted values.
    fn least_cost(values: &[f64]) -> f64 {
        let sorted = crate::series::order::sorted(values.to_vec());
        let runs = (1..=values.len()).flat_map(|length| sorted.windows(length));
        runs.map(|run| cost(values, run.iter().sum::<f64>() / run.len() as f64)).fold(f64::INFINITY, f64::min)
    }

    #[test]
    fn equals_exhaustive_search() {
        let mut rng = rand::rngs::ChaCha8Rng::seed_from_u64(1);
        for trial in 0..300 {
            let mut level = 1e6;
            let mut draw = |_| {
                level += if rng.random_bool(0.15) { rng.random_range(-9.0..9.0) } else { 0.0 };
                let value: f64 = level + rng.random_range(-2.0..2.0) * if rng.random_bool(0.2) { 10.0 } else { 1.0 };
                if trial % 3 == 0 { value.round() } else { value }
            };
            let values: Vec<f64> = (0..1 + trial % 24).map(&mut draw).collect();
            let penalty = 2.0 + f64::from(trial % 13);
            let mut best = vec![0.0];
            for end in 1..=values.len() {
                let with_last = (0..end).map(|start| best[start] + penalty + least_cost(&values[start..end]));
                best.push(with_last.fold(f64::INFINITY, f64::min));
            }
            let found: f64 =
                segments(&values, penalty).into_iter().map(|(part, level)| penalty + cost(&values[part], level)).sum();
            assert!((found - best[values.len()]).abs() < 1e-6, "trial {trial}");
        }
    }
}
