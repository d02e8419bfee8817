//! Integer least squares by Teunissen's LAMBDA method: decorrelate, then search a shrinking ellipsoid.

use nalgebra::{DMatrix, DVector};

use crate::series::order::ascending;

/// Nodes after which a search gives up; a usable problem needs a few hundred.
const MOST_NODES: usize = 200_000;
/// A swap must lower a variance by this share, so that rounding cannot keep swapping.
const LEAST_GAIN: f64 = 1e-6;

/// Integer vectors that are kept. Where more come near the best, the failure rate is too high in any case. Chosen.
const KEPT: usize = 8;
/// The covariance is trusted as if its scale had been measured with this many degrees of freedom. Tuned on the real pairs.
const TRUSTED_FREEDOM: f64 = 12.0;

/// The best integers, and how far they and the next are from the float solution, in chi-square.
pub(super) struct Ranking {
    pub best: DVector<f64>,
    /// Ascending, and at least two.
    pub distances: Vec<f64>,
}

impl Ranking {
    pub fn ratio(&self) -> f64 {
        self.distances[1] / self.distances[0]
    }

    /// The odds of integers at this distance against the best. The noise is Student's, so a poor fit of the best makes
    /// every rival likelier.
    pub fn odds(&self, distance: f64) -> f64 {
        let freedom = TRUSTED_FREEDOM + self.best.len() as f64;
        ((TRUSTED_FREEDOM + self.distances[0]) / (TRUSTED_FREEDOM + distance)).powf(freedom / 2.0)
    }

    /// The chance that the best integers are wrong, given this float solution and its covariance. It is the statistic of
    /// Teunissen's (2005) optimal aperture estimator.
    pub fn failure_rate(&self) -> f64 {
        let rivals: f64 = self.distances[1..].iter().map(|&distance| self.odds(distance)).sum();
        rivals / (1.0 + rivals)
    }
}

pub(super) fn rank(float: &DVector<f64>, covariance: &DMatrix<f64>) -> Option<Ranking> {
    let near = float.map(f64::round);
    let mut problem = Problem::new(float - &near, covariance)?;
    problem.decorrelate();
    let mut search = Search {
        problem: &problem,
        integers: vec![0.0; float.len()],
        misses: vec![0.0; float.len()],
        best: Vec::new(),
        nodes: 0,
    };
    search.descend(0, 0.0);
    let found = Some(search.best).filter(|found| search.nodes < MOST_NODES && found.len() > 1)?;
    let best = &problem.back * DVector::from_column_slice(&found[0].0) + near;
    Some(Ranking { best, distances: found.into_iter().map(|(_, distance)| distance).collect() })
}

/// covariance = lower * diag(variances) * lowerᵀ, so that each ambiguity is conditioned on those before it.
struct Problem {
    float: DVector<f64>,
    lower: DMatrix<f64>,
    variances: DVector<f64>,
    /// From the transformed integers to the original ones.
    back: DMatrix<f64>,
}

impl Problem {
    fn new(float: DVector<f64>, covariance: &DMatrix<f64>) -> Option<Self> {
        let root = covariance.clone().cholesky()?.unpack();
        let count = float.len();
        let lower = DMatrix::from_fn(count, count, |i, j| root[(i, j)] / root[(j, j)]);
        let variances = root.diagonal().map(|root| root * root);
        (count > 0 && float.iter().chain(&lower).all(|value| value.is_finite())).then(|| Self {
            float,
            lower,
            variances,
            back: DMatrix::identity(count, count),
        })
    }

    /// Takes the nearest whole multiple of ambiguity `j` off ambiguity `i`.
    fn reduce(&mut self, i: usize, j: usize) {
        let multiple = self.lower[(i, j)].round();
        if multiple != 0.0 {
            (0..=j).for_each(|k| self.lower[(i, k)] -= multiple * self.lower[(j, k)]);
            self.float[i] -= multiple * self.float[j];
            (0..self.float.len()).for_each(|k| self.back[(k, j)] += multiple * self.back[(k, i)]);
        }
    }

    /// Swaps neighbours wherever that makes the earlier one more precise.
    fn decorrelate(&mut self) {
        let count = self.float.len();
        let mut i = 1;
        for _ in 0..MOST_NODES {
            if i >= count {
                break;
            }
            (0..i).rev().for_each(|j| self.reduce(i, j));
            let link = self.lower[(i, i - 1)];
            let first = self.variances[i - 1];
            let second = self.variances[i];
            let swapped = second + link * link * first;
            if swapped >= first * (1.0 - LEAST_GAIN) {
                i += 1;
                continue;
            }
            let new_link = link * first / swapped;
            self.variances[i - 1] = swapped;
            self.variances[i] = first * second / swapped;
            self.lower[(i, i - 1)] = new_link;
            (0..i - 1).for_each(|k| self.lower.swap((i - 1, k), (i, k)));
            for k in i + 1..count {
                let a = self.lower[(k, i - 1)];
                let b = self.lower[(k, i)];
                self.lower[(k, i - 1)] = a * new_link + b * second / swapped;
                self.lower[(k, i)] = a - link * b;
            }
            self.float.swap_rows(i - 1, i);
            self.back.swap_columns(i - 1, i);
            i = (i - 1).max(1);
        }
    }
}

struct Search<'a> {
    problem: &'a Problem,
    integers: Vec<f64>,
    /// Each chosen integer's distance from its conditional estimate.
    misses: Vec<f64>,
    best: Vec<(Vec<f64>, f64)>,
    nodes: usize,
}

impl Search<'_> {
    fn descend(&mut self, level: usize, distance: f64) {
        let Problem { float, lower, variances, .. } = self.problem;
        if level == float.len() {
            self.best.push((self.integers.clone(), distance));
            self.best.sort_by_cached_key(|candidate| ascending(candidate.1));
            return self.best.truncate(KEPT);
        }
        let estimate = float[level] - (0..level).map(|k| lower[(level, k)] * self.misses[k]).sum::<f64>();
        let toward = if estimate >= estimate.round() { 1 } else { -1 };
        // Outward from the nearest integer, on alternating sides, so the distance only grows.
        for turn in 0.. {
            let integer =
                estimate.round() + f64::from(if turn % 2 == 1 { toward * (turn + 1) / 2 } else { -toward * turn / 2 });
            let further = distance + (estimate - integer).powi(2) / variances[level];
            self.nodes += 1;
            if self.nodes >= MOST_NODES || self.best.get(KEPT - 1).is_some_and(|last| further >= last.1) {
                return;
            }
            self.integers[level] = integer;
            self.misses[level] = estimate - integer;
            self.descend(level + 1, further);
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn equals_exhaustive_search() {
        let mut rng = rand::rngs::ChaCha8Rng::seed_from_u64(1);
        for trial in 0..300 {
            let count = 1 + trial % 5;
            // Strongly correlated, as single-epoch ambiguities are.
            let factors = DMatrix::from_fn(count, 2, |_, _| rng.random_range(-0.9..0.9));
            let covariance = &factors * factors.transpose() + DMatrix::identity(count, count) * 0.01;
            let float = DVector::from_fn(count, |_, _| rng.random_range(-1e6..1e6));
            let found = rank(&float, &covariance).unwrap();
            // Every vector as near as the last that was kept lies in this box.
            let reaches: Vec<f64> =
                (0..count).map(|i| (found.distances[KEPT - 1] * covariance[(i, i)]).sqrt() + 1e-6).collect();
            let grid = (0..count).fold(vec![Vec::new()], |grid: Vec<Vec<f64>>, i| {
                let values = (float[i] - reaches[i]).ceil() as i32..=(float[i] + reaches[i]).floor() as i32;
                grid.iter()
                    .flat_map(|start| values.clone().map(move |value| [&start[..], &[value.into()]].concat()))
                    .collect()
            });
            let weight = covariance.try_inverse().unwrap();
            let mut all: Vec<_> = grid
                .into_iter()
                .map(DVector::from_vec)
                .map(|integers| ((&float - &integers).dot(&(&weight * (&float - &integers))), integers))
                .collect();
            all.sort_by(|a, b| a.0.total_cmp(&b.0));
            let is_same = found.distances.iter().zip(&all).all(|(ours, theirs)| (ours - theirs.0).abs() < 1e-6);
            assert!(is_same && found.best == all[0].1, "trial {trial}");
        }
    }

    #[test]
    fn the_failure_rate_bounds_how_often_accepted_integers_are_wrong() {
        let mut rng = rand::rngs::ChaCha8Rng::seed_from_u64(1);
        let factors = DMatrix::from_fn(6, 3, |_, _| rng.random_range(-1.0..1.0));
        // From a model that is nearly always right to one that is mostly wrong. The noise is Student's, as the rate assumes.
        let outcomes = [0.001, 0.004, 0.012, 0.03].map(|variance| {
            let covariance = &factors * factors.transpose() + DMatrix::identity(6, 6) * variance;
            let root = covariance.clone().cholesky().unwrap().unpack();
            let mut draw = || {
                let scale = TRUSTED_FREEDOM / rng.sample(rand_distr::ChiSquared::new(TRUSTED_FREEDOM).unwrap());
                &root * DVector::from_fn(6, |_, _| rng.sample::<f64, _>(rand_distr::StandardNormal)) * scale.sqrt()
            };
            let all: Vec<Ranking> = (0..2000).map(|_| rank(&draw(), &covariance).unwrap()).collect();
            let accepted = || all.iter().filter(|one| one.failure_rate() <= 0.05);
            let wrong = accepted().filter(|one| one.best.norm() > 0.0).count();
            assert!(wrong * 20 <= accepted().count().max(20), "{variance}: {wrong} of {}", accepted().count());
            accepted().count()
        });
        assert!(outcomes[0] > 1000 && outcomes[3] < 100, "{outcomes:?}");
    }
}
