//! A station may store only a narrow strip about its own track. With much noise the search then takes the whole strip for one
//! thick track. The strip is told by its noise, which is even from end to end:
//!
//! ```text
//! events(r) = share × Gaussian(r - center, sigma) + (1 - share) / (last - first)
//! ```
//!
//! A target's signature has no such level part, least of all ahead of its peak.

use std::ops::Range;

use super::density::{Density, Guess};
use super::recorded::Recorded;
use crate::series::sampling;
use crate::series::stats::{Sums, extremes, quantile};
use crate::slr::noise::background::BAND_SIGMAS;

// All chosen.
const SAMPLE: usize = 2000;
const ROUNDS: usize = 30;
/// The outer half of each level part must have this many events, and this share of those that the model expects.
const LEAST_EVENTS: f64 = 5.0;
const LEAST_SHARE: f64 = 0.6;
/// The outer tenth of a box has a tenth of its events, and that of a Gaussian which a station has cut at two sigma has 0.04.
const LEAST_RIM_SHARE: f64 = 0.045;

impl Density {
    /// Whether what was taken for the returns is high right up to both of its ends, as a strip without a clear peak is.
    pub fn is_a_box(&self, recorded: &Recorded) -> bool {
        let mut sample_ps = sampling::within(&recorded.residuals_ps, &self.present, SAMPLE);
        sample_ps.retain(|&ps| self.band.contains(ps));
        let [first_ps, last_ps] = [0.01, 0.99].map(|share| quantile(&mut sample_ps, share));
        let tenth_ps = (last_ps - first_ps) / 10.0;
        let is_high = |from_ps: f64| {
            let count = sample_ps.iter().filter(|ps| (from_ps..from_ps + tenth_ps).contains(ps)).count() as f64;
            count >= LEAST_EVENTS.max(LEAST_RIM_SHARE * sample_ps.len() as f64)
        };
        self.noise_per_ps == 0.0 && is_high(first_ps) && is_high(last_ps - tenth_ps)
    }
}

impl Guess {
    /// The peak within it, if the guess is of a whole strip.
    pub(super) fn within_strip(self, recorded: &Recorded, stretches: &[Range<usize>]) -> Option<Self> {
        let places: Vec<_> = stretches.iter().map(|stretch| recorded.during(stretch)).collect();
        let mut sample_ps = sampling::within(recorded.all_ps(), &places, SAMPLE);
        sample_ps.retain(|ps| ps.is_finite());
        let [first_ps, last_ps] = extremes(sample_ps.iter().copied());
        let width_ps = Some(last_ps - first_ps).filter(|&ps| ps < 2.0 * (BAND_SIGMAS + 1.0) * self.sigma_ps)?;
        let events = sample_ps.len() as f64;
        let (mut center_ps, mut sigma_ps, mut share) = (self.center_ps, self.sigma_ps / 2.0, 0.5);
        for _ in 0..ROUNDS {
            let of_peak = |sums: Sums, &ps: &f64| {
                let offset_ps = ps - center_ps;
                let peak =
                    share * (-(offset_ps / sigma_ps).powi(2) / 2.0).exp() / std::f64::consts::TAU.sqrt() / sigma_ps;
                let count = peak / (peak + (1.0 - share) / width_ps);
                sums + Sums { count, first: count * offset_ps, second: count * offset_ps * offset_ps }
            };
            let sums = sample_ps.iter().fold(Sums::default(), of_peak);
            (center_ps, sigma_ps, share) = (center_ps + sums.mean(), sums.variance().sqrt(), sums.count / events);
        }
        let is_level = |end_ps: f64| {
            let half_ps = ((end_ps - center_ps).abs() - BAND_SIGMAS * sigma_ps) / 2.0;
            let count = sample_ps.iter().filter(|&&ps| (ps - end_ps).abs() < half_ps).count() as f64;
            count >= LEAST_EVENTS.max(LEAST_SHARE * events * (1.0 - share) * half_ps / width_ps)
        };
        (is_level(first_ps) && is_level(last_ps)).then_some(Self { center_ps, sigma_ps, is_in_strip: true, ..self })
    }
}
