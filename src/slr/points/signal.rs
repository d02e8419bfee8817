//! Takes the noise out of the kept events, for the pass and for each bin.
//!
//! The noise lies almost evenly in the kept window, so the pass's returns are its events less that. Done to a single bin,
//! that would give the noise at the window's edges the most say. So a bin is expected to have the pass's shape, and what it
//! has beyond that counts by how likely it is to be a return. Any such weights leave the mean without a bias, and without
//! noise they are all 1.

use crate::series::stats::{Distribution, Shape};
use crate::slr::noise::mixture::Mixture;

/// The weights are those of a Gaussian this much wider than the track. Tuned on flat and on tailed signatures.
const WIDER: f64 = 1.3;
/// The weights let a mean follow only a share of a shift of the returns. That is made up for down to this share, which they
/// have in about as much noise as returns. Beyond it the trend is the surer guide. Tuned on faint simulated passes.
const LEAST_GAIN: f64 = 0.75;
/// An even level has at most about twice the RMS of the returns that a clip keeps. Where less than this share of the RMS
/// is left, the noise's own scatter has eaten the rest.
const LEAST_RMS_SHARE: f64 = 0.4;
/// The variance that a noise event gives the clip's centre, over that from a return. Derived: it is 3 for a Gaussian, and
/// 10 for a long tail, on which the noise also moves the clip's edge.
const NOISE_IN_THE_CLIP: f64 = 5.0;

/// The returns of a pass.
pub(super) struct Signal {
    returns: Distribution,
    noise: f64,
    /// Each cell's share of the noise.
    levels: Vec<f64>,
    sigma_ps: f64,
    pub shape: Shape,
}

/// The returns of a bin.
pub(super) struct Net {
    pub shape: Shape,
    /// How many returns without noise would give as sure a mean.
    pub worth: f64,
}

/// Of what is left of `events`, unless that is too little to have a shape.
fn shape_of(returns: &Distribution, events: &Distribution) -> Shape {
    let shape = returns.shape();
    let least_ps = LEAST_RMS_SHARE * events.shape().rms;
    if shape.rms >= least_ps { shape } else { Shape { mean: shape.mean, rms: least_ps, ..Shape::default() } }
}

impl Signal {
    /// `tilt` is the background's, and `sigma_ps` is the track's width.
    pub fn new(events: &Distribution, noise: f64, tilt: f64, sigma_ps: f64) -> Self {
        let noise = noise.min(events.count() - 1.0).max(0.0);
        let levels = events.sloping(tilt);
        let returns = events.less(levels.iter().map(|level| noise * level));
        Self { shape: shape_of(&returns, events), returns, noise, levels, sigma_ps }
    }

    /// `events` have the same bounds as the pass's.
    pub fn in_bin(&self, events: &Distribution, noise: f64) -> Net {
        let count = (events.count() - noise).max(1.0);
        if noise == 0.0 || self.shape.rms == 0.0 {
            return Net { shape: events.shape(), worth: count };
        }
        let mixture = Mixture { sigma_ps: WIDER * self.sigma_ps, returns: count, density: noise / events.width() };
        let mut taken = Vec::new();
        let mut gain = 0.0;
        let mut variance = 0.0;
        for (((middle_ps, own), (_, of_pass)), level) in events.cells().zip(self.returns.cells()).zip(&self.levels) {
            let level = noise * level;
            let offset_ps = middle_ps - self.shape.mean;
            let share = of_pass / self.returns.count();
            let weight = mixture.weight(offset_ps, 1.0);
            taken.push((1.0 - weight) * (own - count * share) + weight * level);
            // The slope of weight × offset: how much of a shift of the returns the mean follows.
            gain += share * weight * (1.0 - (1.0 - weight) * (offset_ps / mixture.sigma_ps).powi(2));
            variance += (count * share + level).max(0.0) * (weight * offset_ps / self.shape.rms).powi(2);
        }
        let gain = gain.clamp(LEAST_GAIN, 1.0);
        let shape = shape_of(&events.less(taken), events);
        let of_bin = (variance / (count * gain).powi(2)).max(count.recip());
        let of_clip = NOISE_IN_THE_CLIP * self.noise / self.returns.count().powi(2);
        Net {
            shape: Shape { mean: self.shape.mean + (shape.mean - self.shape.mean) / gain, ..shape },
            worth: (of_bin + of_clip).recip(),
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::ChaCha8Rng;
    use rand::{RngExt, SeedableRng};
    use rand_distr::{Exp1, StandardNormal};

    use super::*;
    use crate::series::stats::rms;

    const WINDOW_PS: [f64; 2] = [-300.0, 450.0];

    /// A bin's returns alone, and with twice as much noise.
    fn bin(rng: &mut ChaCha8Rng, shift_ps: f64) -> [Distribution; 2] {
        let mut returns = Distribution::new(WINDOW_PS[0], WINDOW_PS[1]);
        let mut draw = || shift_ps + 40.0 * rng.sample::<f64, _>(StandardNormal) + 120.0 * rng.sample::<f64, _>(Exp1);
        (0..300).map(|_| draw()).filter(|&ps| ps < WINDOW_PS[1]).for_each(|ps| returns.add(ps));
        let mut events = returns.clone();
        (0..600).for_each(|_| events.add(rng.random_range(WINDOW_PS[0]..WINDOW_PS[1])));
        [returns, events]
    }

    #[test]
    fn noise_that_falls_across_the_window_leaves_the_mean_where_it_is() {
        let mut events = Distribution::new(-500.0, 500.0);
        (0..1000).for_each(|k| events.add(if k % 2 == 0 { 100.0 } else { -100.0 }));
        // Its density falls by a tenth over the window.
        (0..3000).for_each(|k| {
            events.add(-500.0 - 1e4 * (1.0 - (f64::from(k) + 0.5) / 3000.0 * (1.0 - (-0.1f64).exp())).ln())
        });
        let mean_ps = |tilt| Signal::new(&events, 3000.0, tilt, 100.0).shape.mean;
        assert!(mean_ps(0.0) < -20.0 && mean_ps(-1e-4).abs() < 0.5, "{}", mean_ps(-1e-4));
    }

    #[test]
    fn bins_in_noise_have_the_shape_of_their_returns_and_an_honest_worth() {
        let rng = &mut ChaCha8Rng::seed_from_u64(1);
        let bins: Vec<_> = (0..400).map(|_| bin(rng, 0.0)).collect();
        let [mut returns, mut events] = bins[0].clone();
        for [own_returns, own_events] in &bins[1..] {
            returns.merge(own_returns);
            events.merge(own_events);
        }
        let truth = returns.shape();
        assert!(truth.mean - events.shape().mean > 15.0);
        let signal = Signal::new(&events, 400.0 * 600.0, 0.0, truth.rms);
        let nets: Vec<Net> = bins.iter().map(|[_, events]| signal.in_bin(events, 600.0)).collect();
        type Figure = fn(&Shape) -> f64;
        let figures: [(Figure, f64); 5] = [
            (|shape| shape.mean, 3.0),
            (|shape| shape.rms, 3.0),
            (|shape| shape.skew.unwrap(), 0.15),
            (|shape| shape.kurtosis.unwrap(), 0.4),
            (|shape| shape.peak_minus_mean.unwrap(), 6.0),
        ];
        for (figure, limit) in figures {
            let of_bins = nets.iter().map(|net| figure(&net.shape)).sum::<f64>() / 400.0;
            assert!((figure(&signal.shape) - figure(&truth)).abs() < limit, "{:?} {truth:?}", signal.shape);
            assert!((of_bins - figure(&truth)).abs() < limit, "{of_bins} {truth:?}");
        }
        let scores: Vec<f64> =
            nets.iter().map(|net| (net.shape.mean - truth.mean) / truth.rms * net.worth.sqrt()).collect();
        assert!((0.8..1.15).contains(&rms(&scores)), "{}", rms(&scores));

        // A bin's own offset still shows by half in so much noise. The plain mean of its events has a third of it.
        let mut shift_ps = || {
            let [returns, events] = bin(rng, 30.0);
            [signal.in_bin(&events, 600.0).shape.mean, returns.shape().mean].map(|ps| (ps - truth.mean) / 200.0)
        };
        let [found_ps, true_ps] = (0..200).map(|_| shift_ps()).fold([0.0; 2], |a, b| [a[0] + b[0], a[1] + b[1]]);
        assert!((0.45..1.1).contains(&(found_ps / true_ps)), "{found_ps} {true_ps}");
    }
}
