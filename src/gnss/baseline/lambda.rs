//! Integer least squares by Teunissen's LAMBDA method: decorrelate, then search a shrinking ellipsoid.

use nalgebra::{DMatrix, DVector};

/// Nodes after which a search gives up; a usable problem needs a few hundred.
const MOST_NODES: usize = 200_000;
/// A swap must lower a variance by this share, so that rounding cannot keep swapping.
const LEAST_GAIN: f64 = 1e-6;

/// The two best integer vectors, each with its squared distance from `float` in the metric of `covariance`.
pub(super) fn two_best(float: &DVector<f64>, covariance: &DMatrix<f64>) -> Option<[(DVector<f64>, f64); 2]> {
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
    let best: [_; 2] = Some(search.best).filter(|_| search.nodes < MOST_NODES)?.try_into().ok()?;
    Some(best.map(|(integers, distance)| (&problem.back * DVector::from_vec(integers) + &near, distance)))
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
            self.best.sort_by(|a, b| a.1.total_cmp(&b.1));
            return self.best.truncate(2);
        }
        let estimate = float[level] - (0..level).map(|k| lower[(level, k)] * self.misses[k]).sum::<f64>();
        let toward = if estimate >= estimate.round() { 1 } else { -1 };
        // Outward from the nearest integer, on alternating sides, so the distance only grows.
        for turn in 0.. {
            let integer =
                estimate.round() + f64::from(if turn % 2 == 1 { toward * (turn + 1) / 2 } else { -toward * turn / 2 });
            let further = distance + (estimate - integer).powi(2) / variances[level];
            self.nodes += 1;
            if self.nodes >= MOST_NODES || self.best.get(1).is_some_and(|second| further >= second.1) {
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
        let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        for trial in 0..300 {
            let count = 1 + trial % 5;
            // Strongly correlated, as single-epoch ambiguities are.
            let factors = DMatrix::from_fn(count, 2, |_, _| rng.random_range(-0.9..0.9));
            let covariance = &factors * factors.transpose() + DMatrix::identity(count, count) * 0.01;
            let float = DVector::from_fn(count, |_, _| rng.random_range(-1e6..1e6));
            let found = two_best(&float, &covariance).unwrap();
            // Every vector as near as the second best lies in this box.
            let reaches: Vec<f64> = (0..count).map(|i| (found[1].1 * covariance[(i, i)]).sqrt() + 1e-6).collect();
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
            assert!(
                found
                    .iter()
                    .zip(&all[..2])
                    .all(|(ours, theirs)| ours.0 == theirs.1 && (ours.1 - theirs.0).abs() < 1e-6),
                "trial {trial}"
            );
        }
    }
}
