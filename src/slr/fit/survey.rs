//! What the residuals of one trend show: the signal's width, the background, and when the satellite was there.

use std::ops::Range;

use crate::series::clip::{self, Band};
use crate::series::sampling;
use crate::slr::noise::background::{BAND_SIGMAS, Background, band_count};
use crate::slr::noise::mixture::ROUNDING_PS;
use crate::slr::track::presence;

/// Residuals that are enough to tell a width and a background. Derived: they give the width to 0.2 %.
const WIDTH_SAMPLE: usize = 100_000;
/// Up to this share of noise in the band, the clip starts wide. Tuned on the real passes with noise added.
const QUIET_SHARE: f64 = 0.05;
// Where a wide clip starts. Tuned on the real BLITS and LAGEOS passes.
const WIDE_START_SIGMAS: f64 = 5.0;
const WIDE_START_PS: f64 = 100.0;
/// The flanks are measured again while the clip changes the width by a factor outside these, up to this often. Chosen:
/// the flanks of a wide start may lie beyond a stored strip.
const SETTLED_WIDTHS: Range<f64> = 0.8..1.25;
const MOST_ROUNDS: usize = 4;

pub(super) struct Survey {
    pub present: Vec<Range<usize>>,
    pub band: Band,
    pub background: Background,
    /// The share of the events of `present` that lie in the band.
    pub share: f64,
}

/// Where a survey starts.
pub(crate) struct Guess {
    pub center_ps: f64,
    pub sigma_ps: f64,
    /// How far the clip may reach before it meets another track.
    pub room_ps: f64,
    pub k: f64,
}

impl Survey {
    /// The width comes from the residuals in `seen`.
    pub fn new(residuals: &[f64], seen: &[Range<usize>], guess: &Guess) -> Option<Self> {
        let sample = sampling::within(residuals, seen, WIDTH_SAMPLE);
        let whole = sampling::within(residuals, std::slice::from_ref(&(0..residuals.len())), WIDTH_SAMPLE);
        let (band, background) = clip_in_noise(&sample, &whole, guess)?;
        let half_width_ps = band.half_width.max(BAND_SIGMAS * band.sigma);
        let present = presence::stretches(residuals, half_width_ps, &background);
        Some(Self { present, band, background, share: band.count as f64 / sample.len() as f64 })
    }

    /// How many events there are while the satellite is present.
    pub fn events(&self) -> usize {
        self.present.iter().map(Range::len).sum()
    }
}

/// The ILRS clip comes from outside, so that it takes in a signature with several peaks. In heavy noise a wide start
/// is too uncertain.
fn start_ps(sample: &[f64], guess: &Guess) -> f64 {
    let Guess { center_ps, sigma_ps, room_ps, k } = *guess;
    let noise = Background::measure(sample, center_ps, sigma_ps).level.density() * (2.0 * BAND_SIGMAS) * sigma_ps;
    let is_quiet = noise < QUIET_SHARE * band_count(sample, center_ps, BAND_SIGMAS * sigma_ps) as f64;
    if is_quiet { (WIDE_START_SIGMAS * sigma_ps).max(WIDE_START_PS) } else { k * sigma_ps }.min(room_ps)
}

/// The signal's converged clip and the background, estimated together. The events of the `whole` pass show how far from
/// the track any were stored, which the few of the satellite's own times may not.
pub(crate) fn clip_in_noise(sample: &[f64], whole: &[f64], guess: &Guess) -> Option<(Band, Background)> {
    let mut center_ps = guess.center_ps;
    let mut half_width_ps = start_ps(sample, guess);
    for round in 1.. {
        let sigma_ps = half_width_ps / guess.k.max(BAND_SIGMAS);
        let mut background = Background::measure(whole, center_ps, sigma_ps).among(sample);
        let band = clip::converge(sample, guess.k, center_ps, half_width_ps, background.level.density())?;
        let band =
            Band { sigma: band.sigma.max(ROUNDING_PS), half_width: band.half_width.max(ROUNDING_PS * guess.k), ..band };
        if round == MOST_ROUNDS || SETTLED_WIDTHS.contains(&(band.sigma / sigma_ps)) {
            background.center_ps = band.center;
            return Some((band, background));
        }
        center_ps = band.center;
        half_width_ps = band.half_width;
    }
    None
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{ContinuousCDF, Normal};

    use super::*;

    const GUESS: Guess = Guess { center_ps: 0.0, sigma_ps: 430.0, room_ps: f64::INFINITY, k: 3.0 };

    /// A thick track, and then noise that is even over 6.4 ns.
    fn strip(returns: u32, noise: u32) -> Vec<f64> {
        let shares = |count: u32| (0..count).map(move |k| (f64::from(k) + 0.5) / f64::from(count));
        let track = Normal::new(0.0, 450.0).unwrap();
        let returns = shares(returns).map(|share| track.inverse_cdf(share));
        returns.chain(shares(noise).map(|share| 6400.0 * (share - 0.5))).collect()
    }

    #[test]
    fn a_strip_is_seen_from_the_noise_of_the_times_without_a_satellite() {
        let residuals_ps = strip(1000, 50);
        let survey = Survey::new(&residuals_ps, std::slice::from_ref(&(0..1000)), &GUESS).unwrap();
        assert!(survey.background.reach_ps < 3200.0, "{:?}", survey.background);
    }

    #[test]
    fn the_noise_is_seen_in_a_strip_that_is_little_wider_than_the_track() {
        let sample = strip(20_000, 200);
        let (_, background) = clip_in_noise(&sample, &sample, &GUESS).unwrap();
        assert!(background.reach_ps < 3200.0, "{background:?}");
        assert!((background.level.density() * 6400.0 / 200.0 - 1.0).abs() < 0.2, "{background:?}");
    }
}
