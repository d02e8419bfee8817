//! A narrower peak within a band. The clips miss one that has only a few values, or whose outliers touch it.
//!
//! The band's values are fitted as a normal peak on an even background, by expectation and maximization. The peak counts
//! if that is far likelier than a normal or an even spread alone.

use std::f64::consts::{E, TAU};

use super::ascending::{Ascending, FEWEST_IN_A_PEAK};
use crate::series::clip::{Band, USUAL_CLIP};
use crate::series::rounding::least_step;
use crate::series::sampling::thinned;

// These were tuned on simulated series of 8 to 1,000 values.
/// More values are thinned to about this many.
const MOST_VALUES: usize = 2000;
const ROUNDS: usize = 40;
/// A peak holds at least this share of the band.
const LEAST_SHARE: f64 = 0.2;
/// The gain in log-likelihood from which a peak is told of, and from which it may take the band's place.
const NOTABLE_GAIN: f64 = 8.0;
const FIRM_GAIN: f64 = 9.0;
/// A peak matters if it has less than this share of the band's sigma, or lies this many of its own beside the centre.
const NARROWER_SHARE: f64 = 0.6;
const SHIFT_SIGMAS: f64 = 0.15;
/// A peak of rounded values shows its shape only if its sigma is more than this many of their steps.
const LEAST_STEPS: f64 = 1.5;
/// With less than this share of the band's sigma, it is no longer the top of one skewed or long-tailed peak.
const APART_SHARE: f64 = 0.15;

#[derive(Debug, Clone, Copy)]
pub(super) struct Inner {
    center: f64,
    pub sigma: f64,
    /// Of the band's values.
    share: f64,
    gain: f64,
}

impl Inner {
    /// Whether the rest of the band are outliers beyond reasonable doubt.
    pub(super) fn stands_apart(&self, band: &Band) -> bool {
        self.gain > FIRM_GAIN && self.sigma < APART_SHARE * band.gross_sigma
    }

    pub(super) fn band(&self, values: &Ascending) -> Band {
        values.band(self.center, USUAL_CLIP * self.sigma)
    }

    fn matters(&self, band: &Band) -> bool {
        self.sigma < NARROWER_SHARE * band.gross_sigma || (self.center - band.center).abs() > SHIFT_SIGMAS * self.sigma
    }

    fn density(&self, value: f64) -> f64 {
        self.share * (-((value - self.center) / self.sigma).powi(2) / 2.0).exp() / (TAU.sqrt() * self.sigma)
    }
}

impl Ascending {
    pub(super) fn inner_peak(&self, band: &Band) -> Option<Inner> {
        let kept = self.within(band.center, band.half_width);
        let some = Self(thinned(kept, MOST_VALUES).collect());
        let count = some.0.len();
        let lengths = [2, 4].map(|part| (count / part).max(FEWEST_IN_A_PEAK));
        let is_peak = |inner: &Inner| {
            inner.gain > NOTABLE_GAIN
                && inner.share >= LEAST_SHARE
                && some.levels(&inner.band(&some)) >= FEWEST_IN_A_PEAK
        };
        let peaks = lengths.into_iter().filter_map(|length| some.mixture(length, band.gross_sigma)).filter(is_peak);
        peaks.max_by(|a, b| a.gain.total_cmp(&b.gain)).filter(|inner| inner.matters(band))
    }

    /// From the minimizing set of this length. `sigma` is that of all the values.
    fn mixture(&self, length: usize, sigma: f64) -> Option<Inner> {
        let (center, width) = self.tightest(length)?;
        let count = self.0.len() as f64;
        let range = self.0.last()? - self.0.first()?;
        let step = least_step(&self.0)?;
        let mut inner = Inner { center, sigma: (width / 2.0).max(step), share: length as f64 / count, gain: 0.0 };
        let total = |inner: &Inner, value: f64| inner.density(value) + (1.0 - inner.share) / range;
        for _ in 0..ROUNDS {
            let [members, first, second] = self.0.iter().fold([0.0; 3], |[members, first, second], &value| {
                let weight = inner.density(value) / total(&inner, value);
                let offset = value - inner.center;
                [members + weight, first + weight * offset, second + weight * offset * offset]
            });
            let variance = (second - first * first / members) / (members - 1.0).max(1.0);
            inner.center += first / members;
            inner.sigma = variance.sqrt().max(step);
            inner.share = members / count;
        }
        // The width over which a normal or an even spread would put its mean log-density.
        let alone = ((TAU * E).sqrt() * sigma).min(range * (count + 1.0) / (count - 1.0));
        inner.gain = self.0.iter().map(|&value| (total(&inner, value) * alone).ln()).sum();
        (inner.sigma > LEAST_STEPS * step).then_some(inner)
    }
}
