//! Fits an orbit's time bias and radial error to a track.

use nalgebra::{Matrix2, Vector2};

use crate::geodesy::PS_PER_METER;
use crate::slr::predict::range_model::{OrbitError, RangeModel};

// A short pass cannot tell the two errors apart, so each has a loose prior. All three values are chosen.
const PRIOR_TIME_BIAS_S: f64 = 1.0;
const PRIOR_RADIAL_M: f64 = 10.0;
const EXPECTED_MISFIT_PS: f64 = 0.1 * PS_PER_METER;

/// The change that gives the derivative by the time bias. Chosen: under a metre along the track.
const TIME_STEP_S: f64 = 1e-4;
/// Derived: 10 ns is under 0.1 mm along the track.
const SETTLED_S: f64 = 1e-8;
const MOST_ROUNDS: usize = 8;
// Beyond these the iteration has run away. Chosen: far more than the choice of an orbit lets through.
const LARGEST_TIME_BIAS_S: f64 = 60.0;
const LARGEST_RADIAL_M: f64 = 1e5;

/// A place on the track.
#[derive(Debug, Clone, Copy)]
pub(crate) struct TrackPoint {
    pub time_s: f64,
    pub flight_time_ps: f64,
}

/// The flight time's derivatives by the time bias and by the radial error.
fn derivatives(orbit: &RangeModel, time_s: f64) -> Vector2<f64> {
    let none = OrbitError::default();
    let change_ps = |error: OrbitError| orbit.flight_time_ps(time_s, &error) - orbit.flight_time_ps(time_s, &none);
    Vector2::new(
        change_ps(OrbitError { time_bias_s: TIME_STEP_S, ..none }) * TIME_STEP_S.recip(),
        change_ps(OrbitError { radial_m: 1.0, ..none }),
    )
}

/// Least squares. No error at all is the answer if the fit runs away.
pub(crate) fn fit(orbit: &RangeModel, track: &[TrackPoint]) -> OrbitError {
    let mut error = OrbitError::default();
    let prior = Vector2::new(PRIOR_TIME_BIAS_S.powi(-2), PRIOR_RADIAL_M.powi(-2)) * EXPECTED_MISFIT_PS.powi(2);
    let slopes: Vec<_> = track.iter().map(|point| derivatives(orbit, point.time_s)).collect();
    let normal: Matrix2<f64> = slopes.iter().map(|slope| slope * slope.transpose()).sum();
    let Some(normal) = (normal + Matrix2::from_diagonal(&prior)).cholesky() else { return error };
    for _ in 0..MOST_ROUNDS {
        let misfits: Vec<f64> =
            track.iter().map(|point| point.flight_time_ps - orbit.flight_time_ps(point.time_s, &error)).collect();
        let pull: Vector2<f64> = slopes.iter().zip(&misfits).map(|(slope, misfit)| slope * *misfit).sum();
        let step = normal.solve(&(pull - prior.component_mul(&Vector2::new(error.time_bias_s, error.radial_m))));
        // The misfit is systematic, so it does not average down over the points.
        let misfit_ps = misfits.iter().map(|misfit| misfit * misfit).sum::<f64>().sqrt().max(EXPECTED_MISFIT_PS);
        error = OrbitError {
            time_bias_s: error.time_bias_s + step[0],
            radial_m: error.radial_m + step[1],
            time_bias_sigma_s: misfit_ps * normal.solve(&Vector2::x())[0].sqrt(),
        };
        if step[0].abs() < SETTLED_S {
            break;
        }
    }
    let is_sane = error.time_bias_s.abs() < LARGEST_TIME_BIAS_S && error.radial_m.abs() < LARGEST_RADIAL_M;
    if is_sane { error } else { OrbitError::default() }
}
