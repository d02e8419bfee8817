//! The terms for a track's width and its shape.

use statrs::function::erf::erf;

use crate::slr::input::width::Width;
use crate::slr::noise::mixture::Mixture;

/// A line can have any width. A satellite is wider than the calibration and the target explain only if one of those is
/// wrong, which gets rarer with this power of the excess. Chosen.
const EXCESS_POWER: f64 = 8.0;

pub(super) fn width(sigma_ps: f64, width: &Width) -> f64 {
    -EXCESS_POWER * (sigma_ps / width.widest_ps).ln()
}

/// The saw-tooth of a stepping gate gives a line a flat top, blurred by the station's jitter. The term compares that
/// with a Gaussian of the same RMS. A flat array has a flat top too, so it says nothing within the target's depth.
///
/// `near_ps` are the residuals of the mixture's events.
pub(super) fn flat_top(near_ps: &[f64], mixture: &Mixture, width: &Width) -> f64 {
    let Mixture { sigma_ps, returns, density } = *mixture;
    let jitter_ps = width.calibration_ps.unwrap_or(0.0).max(sigma_ps / 4.0);
    let flat_ps = (sigma_ps.powi(2) - jitter_ps.powi(2)).max(0.0).sqrt();
    if flat_ps <= width.depth_ps {
        return 0.0;
    }
    let half_ps = 3f64.sqrt() * flat_ps;
    let edge = |ps: f64| erf(ps / (2f64.sqrt() * jitter_ps));
    let flat = |ps: f64| (edge(ps + half_ps) - edge(ps - half_ps)) / (4.0 * half_ps);
    let round = |ps: f64| (-(ps / sigma_ps).powi(2) / 2.0).exp() / (std::f64::consts::TAU.sqrt() * sigma_ps);
    near_ps.iter().map(|&ps| ((returns * round(ps) + density) / (returns * flat(ps) + density)).ln()).sum()
}
