//! The range bias b and the time bias τ of one pass, by least squares on its normal points:
//!
//! ```text
//! observed − computed = b + τ · range rate
//! ```

use crate::series::stats::rms;

/// Derived: two unknowns, and one point to show the scatter.
const FEWEST_POINTS: usize = 3;
/// The biases cannot be parted where the mean range rate is more than this many times its spread. The range bias's error
/// is then as many times that of the mean residual. Chosen.
const LARGEST_DILUTION: f64 = 10.0;
/// A few points can lie on a line by chance. So their scatter is pooled with a usual one, which counts as two points. Chosen.
const USUAL_SCATTER_MM: f64 = 3.0;
const USUAL_SCATTER_POINTS: f64 = 2.0;
/// A point is wild if it is this many standard errors from the line through the others, and this far. Chosen.
const WILD_SIGMAS: f64 = 6.0;
const WILD_MM: f64 = 30.0;

/// One point, one-way.
#[derive(Debug, Clone, Copy)]
pub(super) struct Observation {
    pub residual_mm: f64,
    /// The range rate, which is also millimetres for each millisecond.
    pub rate_m_per_s: f64,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Line {
    pub range_bias_mm: f64,
    pub time_bias_ms: f64,
    /// Of one point about the line.
    pub scatter_mm: f64,
    count: f64,
    mean_rate: f64,
    rate_squares: f64,
}

impl Line {
    /// `None` if the points cannot part the two biases.
    pub fn through(points: &[Observation]) -> Option<Self> {
        let count = points.len() as f64;
        let mean = |of: fn(&Observation) -> f64| points.iter().map(of).sum::<f64>() / count;
        let [mean_mm, mean_rate] = [mean(|one| one.residual_mm), mean(|one| one.rate_m_per_s)];
        let rate_squares: f64 = points.iter().map(|one| (one.rate_m_per_s - mean_rate).powi(2)).sum();
        if points.len() < FEWEST_POINTS || mean_rate.abs() >= LARGEST_DILUTION * (rate_squares / count).sqrt() {
            return None;
        }
        let products = points.iter().map(|one| (one.rate_m_per_s - mean_rate) * (one.residual_mm - mean_mm));
        let time_bias_ms = products.sum::<f64>() / rate_squares;
        let range_bias_mm = mean_mm - time_bias_ms * mean_rate;
        let line = Self { range_bias_mm, time_bias_ms, scatter_mm: 0.0, count, mean_rate, rate_squares };
        let squares = count * rms(&points.iter().map(|&one| line.miss_mm(one)).collect::<Vec<_>>()).powi(2);
        let pooled = (squares + USUAL_SCATTER_POINTS * USUAL_SCATTER_MM.powi(2)) / (count - 2.0 + USUAL_SCATTER_POINTS);
        Some(Self { scatter_mm: pooled.sqrt(), ..line })
    }

    pub fn miss_mm(&self, point: Observation) -> f64 {
        point.residual_mm - self.range_bias_mm - self.time_bias_ms * point.rate_m_per_s
    }

    /// The line's standard error at a range rate. At zero it is the range bias's.
    pub fn error_mm(&self, rate_m_per_s: f64) -> f64 {
        self.scatter_mm * (1.0 / self.count + (rate_m_per_s - self.mean_rate).powi(2) / self.rate_squares).sqrt()
    }

    pub fn time_bias_error_ms(&self) -> f64 {
        self.scatter_mm / self.rate_squares.sqrt()
    }
}

/// The places of the points that are not wild. At least four fifths stay, since a pass that is wrong throughout must show it.
pub(super) fn sound_places(points: &[Observation]) -> Vec<usize> {
    let mut places: Vec<usize> = (0..points.len()).collect();
    let line_of = |places: &[usize]| Line::through(&places.iter().map(|&i| points[i]).collect::<Vec<_>>());
    for _ in 0..points.len() / 5 {
        let Some(all) = line_of(&places) else { break };
        // Each miss is divided by its own standard error, since the line leans towards a point at an end.
        let size = |&i: &usize| {
            let variance = all.scatter_mm.powi(2) - all.error_mm(points[i].rate_m_per_s).powi(2);
            all.miss_mm(points[i]).abs() / variance.max(f64::MIN_POSITIVE).sqrt()
        };
        let Some(worst) = places.iter().copied().max_by(|a, b| size(a).total_cmp(&size(b))) else { break };
        let others: Vec<usize> = places.iter().copied().filter(|&i| i != worst).collect();
        let is_wild = |line: Line| {
            let error_mm = line.scatter_mm.hypot(line.error_mm(points[worst].rate_m_per_s));
            line.miss_mm(points[worst]).abs() > WILD_MM.max(WILD_SIGMAS * error_mm)
        };
        if !line_of(&others).is_some_and(is_wild) {
            break;
        }
        places = others;
    }
    places
}

#[cfg(test)]
mod tests {
    use rand::rngs::ChaCha8Rng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    fn pass(rates: impl Iterator<Item = f64>, mut noise_mm: impl FnMut() -> f64) -> Vec<Observation> {
        rates
            .map(|rate_m_per_s| Observation { residual_mm: 12.0 + 0.02 * rate_m_per_s + noise_mm(), rate_m_per_s })
            .collect()
    }

    #[test]
    fn the_errors_are_the_scatter_of_many_passes() {
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        let mut scores = [Vec::new(), Vec::new()];
        for _ in 0..2000 {
            let points = pass((0..12).map(|i| f64::from(i) * 300.0 - 800.0), || rng.random_range(-7.0..7.0));
            let line = Line::through(&points).unwrap();
            assert_eq!(sound_places(&points).len(), 12);
            scores[0].push((line.range_bias_mm - 12.0) / line.error_mm(0.0));
            scores[1].push((line.time_bias_ms - 0.02) / line.time_bias_error_ms());
        }
        assert!(scores.iter().all(|scores| (0.95..1.2).contains(&rms(scores))));
    }

    #[test]
    fn a_wild_point_is_left_out_and_a_short_arc_gives_no_line() {
        for wild in [0, 3, 7] {
            let mut points = pass((0..8).map(|i| f64::from(i) * 300.0), || 0.0);
            points[wild].residual_mm += 150.0;
            assert_eq!(sound_places(&points), (0..8).filter(|&i| i != wild).collect::<Vec<_>>());
        }
        assert!(Line::through(&pass((0..8).map(|i| 2000.0 + f64::from(i) * 10.0), || 0.0)).is_none());
        assert!(Line::through(&pass([-900.0, 900.0].into_iter(), || 0.0)).is_none());
    }
}
