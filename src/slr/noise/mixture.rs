//! A track as a Gaussian on an even background, which tells how likely each event is to be a return.

use super::background::{Background, GUARD_SIGMAS, band_count};
use crate::series::stats::Sums;
use crate::slr::input::width::Width;

/// The band in which a track's returns are counted, in sigma on each side.
pub(crate) const BAND_SIGMAS: f64 = 3.0;
/// The scatter of rounding to whole picoseconds. Derived: the root of a twelfth.
pub(crate) const ROUNDING_PS: f64 = 0.3;
/// Rounds of expectation and maximisation. Chosen: each caller starts near the result.
const ROUNDS: usize = 4;
/// Derived: so many events give a width to 2 %.
const MOST_EVENTS: usize = 2000;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Mixture {
    pub sigma_ps: f64,
    pub returns: f64,
    /// Noise events for each picosecond.
    pub density: f64,
}

impl Mixture {
    /// The width and the returns, from a guess at the width. The residuals are about the track's centre.
    pub fn fit(residuals: &[f64], sigma_ps: f64, background: &Background, width: &Width) -> Self {
        // Flanks without an event count as having half of one.
        let density = background.level.density().max(0.5 / background.level.width_ps);
        let half_width_ps = BAND_SIGMAS * sigma_ps;
        let returns = (band_count(residuals, 0.0, half_width_ps) as f64 - 2.0 * half_width_ps * density).max(1.0);
        let near: Vec<f64> = residuals.iter().copied().filter(|r| r.abs() <= 2.0 * GUARD_SIGMAS * sigma_ps).collect();
        // The calibration counts as one return, which keeps a fit to a handful from swallowing their scatter.
        let prior = width.calibration_ps.map_or(Sums::default(), |ps| Sums { count: 1.0, first: 0.0, second: ps * ps });
        Self { sigma_ps, returns, density }.iterated(&near, |own| {
            let all = own + prior;
            let sigma_ps = (all.second / all.count.max(1.0)).sqrt().max(ROUNDING_PS).max(width.floor_ps);
            Self { sigma_ps, returns: own.count.max(1.0), density }
        })
    }

    /// The returns and the noise among all the events of a window, for a known width and from a guess at the returns' share.
    pub fn in_window(residuals: &[f64], sigma_ps: f64, window_ps: f64, share: f64) -> Self {
        let events = residuals.len() as f64;
        let with = |returns: f64| Self { sigma_ps, returns, density: (events - returns).max(1.0) / window_ps };
        with(share * events).iterated(residuals, |own| with(own.count))
    }

    /// `maximised` gives the mixture for the sums that the returns are expected to have.
    fn iterated(self, residuals: &[f64], maximised: impl Fn(Sums) -> Self) -> Self {
        let stride = residuals.len().div_ceil(MOST_EVENTS).max(1);
        (0..ROUNDS).fold(self, |mixture, _| {
            let own = |sums: Sums, &ps: &f64| {
                let weight = stride as f64 * mixture.weight(ps, 1.0);
                sums + Sums { count: weight, first: weight * ps, second: weight * ps * ps }
            };
            maximised(residuals.iter().step_by(stride).fold(Sums::default(), own))
        })
    }

    /// The probability that an event is a return. Its residual has been divided by `spread`, which is how much the
    /// track's own uncertainty widens it there.
    pub fn weight(&self, residual_ps: f64, spread: f64) -> f64 {
        let sigmas = residual_ps / self.sigma_ps;
        if sigmas.abs() > GUARD_SIGMAS || sigmas.is_nan() {
            return 0.0;
        }
        let signal =
            self.returns * (-sigmas * sigmas / 2.0).exp() / (std::f64::consts::TAU.sqrt() * self.sigma_ps * spread);
        signal / (signal + self.density)
    }

    /// Returns for each noise event in the band.
    pub fn contrast(&self) -> f64 {
        self.returns / (2.0 * BAND_SIGMAS * self.sigma_ps * self.density)
    }
}
