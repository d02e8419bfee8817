//! Whether a track is two, too close together for the finder to part them.

use crate::series::stats::ln_binomial_tail;

// These were tuned on simulated pulse trains, and on the real passes, which have none.
/// The weaker peak has at least this share of the residuals.
const LEAST_SHARE: f64 = 0.08;
/// Peaks and valleys are counted within this share of the peaks' distance.
const WINDOW_SHARE: f64 = 1.0 / 6.0;
/// Where the valley is sought, in shares of that distance from the stronger peak.
const VALLEY_PLACES: [f64; 3] = [0.4, 0.5, 0.6];
/// The valley holds less than this share of what the weaker peak does, and significantly so.
const VALLEY_SHARE: f64 = 0.7;
const LN_SIGNIFICANT: f64 = -7.0;

/// The distance between the residuals' two peaks, if a valley parts them. A target's tail has none.
pub(super) fn distance_ps(mut residuals_ps: Vec<f64>) -> Option<f64> {
    residuals_ps.sort_by(f64::total_cmp);
    let (early, late) = residuals_ps.split_at(best_split(&residuals_ps)?);
    let (strong, weak) = if early.len() > late.len() { (early, late) } else { (late, early) };
    let strong_ps = strong[strong.len() / 2];
    let apart_ps = weak[weak.len() / 2] - strong_ps;
    let count_at = |place: f64| {
        let is_near = |ps: &&f64| (**ps - strong_ps - place * apart_ps).abs() <= WINDOW_SHARE * apart_ps.abs();
        residuals_ps.iter().filter(is_near).count()
    };
    let peak = count_at(1.0);
    let valley = VALLEY_PLACES.into_iter().map(count_at).min()?;
    let is_deep = (valley as f64) < VALLEY_SHARE * peak as f64;
    (is_deep && ln_binomial_tail(peak, peak + valley, 0.5) < LN_SIGNIFICANT).then_some(apart_ps.abs())
}

/// Otsu's threshold: the place at which the two sides' means explain the most variance.
fn best_split(sorted: &[f64]) -> Option<usize> {
    let count = sorted.len() as f64;
    let mean = sorted.iter().sum::<f64>() / count;
    let sums = sorted.iter().scan(0.0, |sum, value| {
        *sum += value - mean;
        Some(*sum)
    });
    let is_inside = |&(before, _): &(usize, f64)| (LEAST_SHARE..=1.0 - LEAST_SHARE).contains(&(before as f64 / count));
    let explained = |&(before, sum): &(usize, f64)| sum * sum / (before as f64 * (count - before as f64));
    let best = (1..).zip(sums).filter(is_inside).max_by(|a, b| explained(a).total_cmp(&explained(b)));
    best.map(|(before, _)| before)
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;
    use rand_distr::{Exp1, StandardNormal};

    use super::*;

    fn drawn(draw: impl Fn(&mut ChaCha8Rng) -> f64) -> Vec<f64> {
        let rng = &mut ChaCha8Rng::seed_from_u64(1);
        (0..2000).map(|_| draw(rng)).collect()
    }

    #[test]
    fn two_pulses_four_sigma_apart_are_told_from_one_with_a_long_tail() {
        let jitter = |rng: &mut ChaCha8Rng| 100.0 * rng.sample::<f64, _>(StandardNormal);
        let two = distance_ps(drawn(|rng| jitter(rng) + 400.0 * f64::from(rng.random_bool(0.4))));
        assert!((two.unwrap() - 400.0).abs() < 30.0, "{two:?}");
        assert_eq!(distance_ps(drawn(|rng| jitter(rng) + 400.0 * rng.sample::<f64, _>(Exp1))), None);
        assert_eq!(distance_ps(drawn(|rng| 400.0 * rng.random::<f64>())), None);
        assert_eq!(distance_ps(Vec::new()), None);
    }
}
