//! Whether a track is two pulses, too close together for the finder to part them.
//!
//! Where they are over about three jitters apart, a valley parts them. Closer ones show in the moments.

use crate::series::order::sorted;
use crate::series::stats::{Shape, ln_binomial_tail};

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
/// The excess kurtosis less the squared skew is -2 for two points, and above this for any shape with one peak (Klaassen,
/// Mokveld and van Es, 2000).
const ONE_PEAK: f64 = -1.488;
/// By how many of its standard errors a track must be beyond that. Chosen.
const SURE_SIGMAS: f64 = 3.0;
/// The variance of that figure, from a return and from a noise event within three sigma. Derived for a flat top.
const OF_A_RETURN: f64 = 8.0;
const OF_NOISE: f64 = 70.0;

/// Two pulses.
#[derive(Debug, Clone, Copy)]
pub(super) struct Twins {
    pub apart_ps: f64,
    /// The RMS that their distance adds.
    pub rms_ps: f64,
}

impl Twins {
    /// Whether the calibration has them too, so that the station's delay takes their offset off again.
    pub fn are_in(&self, calibration: &Shape) -> bool {
        // Jitter fills the valley in, and a flat top is then the least that is left of it.
        let has_one_peak =
            calibration.skew.zip(calibration.kurtosis).is_some_and(|(skew, kurtosis)| kurtosis - skew * skew > -1.0);
        calibration.rms >= self.rms_ps && !has_one_peak
    }
}

/// Cumulants add, so the track's less the calibration's are those of the target and the laser. `shape` is of this many
/// returns, with this much noise taken out.
pub(super) fn by_moments(shape: &Shape, returns: f64, noise: f64, calibration: &Shape) -> Option<Twins> {
    let cumulants = |one: &Shape| {
        [one.rms.powi(2), one.skew.unwrap_or(0.0) * one.rms.powi(3), one.kurtosis.unwrap_or(0.0) * one.rms.powi(4)]
    };
    let (own, system) = (cumulants(shape), cumulants(calibration));
    let [second, third, fourth] = [0, 1, 2].map(|order| own[order] - system[order]);
    let squared_skew = third.powi(2) / second.powi(3);
    let error = (OF_A_RETURN * returns + OF_NOISE * noise).sqrt() / returns * (own[0] / second).powi(2);
    // Of a smaller rest, the calibration's own errors are too large a part.
    let is_two = second > system[0] && fourth / second.powi(2) - squared_skew + SURE_SIGMAS * error < ONE_PEAK;
    is_two.then(|| Twins { apart_ps: (second * (4.0 + squared_skew)).sqrt(), rms_ps: second.sqrt() })
}

/// A target's tail has no valley.
pub(super) fn by_valley(residuals_ps: Vec<f64>) -> Option<Twins> {
    let residuals_ps = sorted(residuals_ps);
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
    let rms_ps = apart_ps.abs() * (early.len() as f64 * late.len() as f64).sqrt() / residuals_ps.len() as f64;
    let is_sure = ln_binomial_tail(peak, peak + valley, 0.5) < LN_SIGNIFICANT;
    (is_deep && is_sure).then_some(Twins { apart_ps: apart_ps.abs(), rms_ps })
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
    use rand::rngs::ChaCha8Rng;
    use rand::{RngExt, SeedableRng};
    use rand_distr::{Exp1, StandardNormal};

    use super::*;
    use crate::series::stats::Distribution;

    fn drawn(draw: impl Fn(&mut ChaCha8Rng) -> f64) -> Vec<f64> {
        let rng = &mut ChaCha8Rng::seed_from_u64(1);
        (0..2000).map(|_| draw(rng)).collect()
    }

    fn distance_ps(residuals_ps: Vec<f64>) -> Option<f64> {
        by_valley(residuals_ps).map(|twins| twins.apart_ps)
    }

    #[test]
    fn two_pulses_without_a_valley_show_in_the_moments_unless_the_calibration_has_them() {
        let shape = |target: fn(&mut ChaCha8Rng) -> f64| {
            let rng = &mut ChaCha8Rng::seed_from_u64(1);
            let mut all = Distribution::new(-2000.0, 2000.0);
            (0..20_000).for_each(|_| all.add(70.0 * rng.sample::<f64, _>(StandardNormal) + target(rng)));
            all.shape()
        };
        let calibration = shape(|_| 0.0);
        let two = shape(|rng| 200.0 * f64::from(rng.random_bool(0.4)));
        let found = |shape: &Shape, calibration: &Shape| by_moments(shape, 20_000.0, 0.0, calibration);
        assert!((found(&two, &calibration).unwrap().apart_ps - 200.0).abs() < 10.0);
        assert!(found(&two, &two).is_none());
        assert!(found(&shape(|rng| 400.0 * rng.random::<f64>()), &calibration).is_none());
        assert!(found(&shape(|rng| 100.0 * rng.sample::<f64, _>(Exp1)), &calibration).is_none());

        let twins = Twins { apart_ps: 400.0, rms_ps: 200.0 };
        assert!(twins.are_in(&shape(|rng| 400.0 * f64::from(rng.random_bool(0.5)))));
        assert!(!twins.are_in(&shape(|rng| 220.0 * rng.sample::<f64, _>(StandardNormal))));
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
