//! A track as a Gaussian on an even background, which tells how likely each event is to be a return.

use super::background::{Background, band_count};
use crate::slr::input::width::Width;

// These were tuned on simulated passes and the short real ones.
/// The band in which a track's returns are counted, and beyond which no event is one, in sigma.
pub(crate) const BAND_SIGMAS: f64 = 3.0;
pub(crate) const OUTERMOST_SIGMAS: f64 = 5.0;
/// Events with a smaller weight are left out of a fit.
pub(crate) const LEAST_WEIGHT: f64 = 0.05;
const ROUNDS: usize = 4;
/// The calibration's RMS counts as this many returns, which keeps a fit to a handful from swallowing their scatter.
const CALIBRATION_WEIGHT: f64 = 1.0;
/// The scatter of rounding to whole picoseconds. Derived: the root of a twelfth.
const LEAST_SIGMA_PS: f64 = 0.3;
/// Flanks without an event count as having this many.
const LEAST_NOISE: f64 = 0.5;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Mixture {
    pub sigma_ps: f64,
    pub returns: f64,
    /// Noise events for each picosecond.
    pub density: f64,
}

impl Mixture {
    /// By expectation and maximisation from a guess at the width. The residuals are about the track's centre.
    pub fn fit(residuals: &[f64], sigma_ps: f64, background: &Background, width: &Width) -> Self {
        let calibration_ps = width.calibration_ps;
        let density = (background.count as f64).max(LEAST_NOISE) / background.width_ps;
        let half_width_ps = BAND_SIGMAS * sigma_ps;
        let returns = (band_count(residuals, 0.0, half_width_ps) as f64 - 2.0 * half_width_ps * density).max(1.0);
        let near: Vec<f64> =
            residuals.iter().copied().filter(|r| r.abs() <= 2.0 * OUTERMOST_SIGMAS * sigma_ps).collect();
        let prior = calibration_ps.map_or(0.0, |_| CALIBRATION_WEIGHT);
        (0..ROUNDS).fold(Self { sigma_ps, returns, density }, |mixture, _| {
            let mut returns = 0.0;
            let mut squares = prior * calibration_ps.unwrap_or(0.0).powi(2);
            for &residual in &near {
                let weight = mixture.weight(residual, 1.0);
                returns += weight;
                squares += weight * residual * residual;
            }
            let sigma_ps = (squares / (returns + prior).max(1.0)).sqrt().max(LEAST_SIGMA_PS).max(width.floor_ps);
            Self { sigma_ps, returns: returns.max(1.0), density }
        })
    }

    /// The probability that an event is a return. Its residual has been divided by `spread`, which is how much the
    /// track's own uncertainty widens it there.
    pub fn weight(&self, residual_ps: f64, spread: f64) -> f64 {
        let sigmas = residual_ps / self.sigma_ps;
        if sigmas.abs() > OUTERMOST_SIGMAS || sigmas.is_nan() {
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
