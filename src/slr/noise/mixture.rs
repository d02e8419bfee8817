//! A track as a Gaussian on an even background, which tells how likely each event is to be a return.

use super::background::{BAND_SIGMAS, Background, GUARD_SIGMAS, band_count};
use super::histogram::Histogram;
use crate::series::stats::Sums;
use crate::slr::input::width::Width;

/// The scatter of rounding to whole picoseconds. Derived: the root of a twelfth.
pub(crate) const ROUNDING_PS: f64 = 0.3;
/// Chosen: enough for an iteration that starts near its result.
const ROUNDS: usize = 4;
/// The events are counted in cells. Derived: these widen a track by less than a thousandth.
const CELLS_IN_A_SIGMA: f64 = 8.0;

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
        // The calibration counts as one return, which keeps a fit to a handful from swallowing their scatter.
        let prior = width.calibration_ps.map_or(Sums::default(), |ps| Sums { count: 1.0, first: 0.0, second: ps * ps });
        Self { sigma_ps, returns, density }.iterated(residuals, |own| {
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
        // The width may double.
        let side = (2.0 * GUARD_SIGMAS * CELLS_IN_A_SIGMA) as isize;
        let histogram = Histogram::new(residuals, 0.0, self.sigma_ps / CELLS_IN_A_SIGMA, side);
        (0..ROUNDS).fold(self, |mixture, _| {
            let own = |sums: Sums, cell: isize| {
                let ps = (cell as f64 + 0.5) * histogram.cell_ps;
                let weight = histogram.count(cell, cell + 1) as f64 * mixture.weight(ps, 1.0);
                sums + Sums { count: weight, first: weight * ps, second: weight * ps * ps }
            };
            maximised((-side..side).fold(Sums::default(), own))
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
