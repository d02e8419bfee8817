//! The flight times of a circular orbit through a track, which stand in for a prediction where returns are few.
//!
//! Between a station at radius R and a satellite at r, the squared range y is r² + R² less a cosine of the orbit's angle.
//! So its higher terms follow from its first three, and a polynomial need not spend a handful of returns on them. For
//! the Moon the angle is its hour angle.

use crate::geodesy::PS_PER_METER;
use crate::geodesy::earth::{EQUATORIAL_RADIUS_M, GRAVITY};
use crate::slr::predict::curve::Curve;
use crate::slr::span::Span;

/// Further away, the Earth's own turning matters too much. Chosen.
const FARTHEST_M: f64 = 12e6;
/// The Earth's rotation less the Moon's mean motion. Derived.
const LUNAR_TURN_RAD_PER_S: f64 = 7.026e-5;
const RADIUS_ROUNDS: usize = 8;

/// Over `whole`, from a track that is known over `span`. `None` if no such orbit fits.
pub(super) fn through(span: Span, whole: Span, is_lunar: bool, flight_time_ps: impl Fn(f64) -> f64) -> Option<Curve> {
    let half_s = span.length_s() / 2.0;
    let [first, middle, last] =
        [span.from_s, span.middle_s(), span.to_s].map(|time_s| (flight_time_ps(time_s) / PS_PER_METER).powi(2));
    let curvature = (first + last - 2.0 * middle) / half_s.powi(2);
    let turn_rad_per_s = if is_lunar { LUNAR_TURN_RAD_PER_S } else { turn_rad_per_s(middle, curvature)? };
    let (sin, cos) = (turn_rad_per_s * half_s).sin_cos();
    let odd = (last - first) / 2.0 / sin;
    let even = (first.midpoint(last) - middle) / (1.0 - cos);
    let squared = move |time_s: f64| {
        let (sin, cos) = (turn_rad_per_s * (time_s - span.middle_s())).sin_cos();
        middle + odd * sin + even * (1.0 - cos)
    };
    // The cosine's lowest value is the nearest range.
    let is_orbit = middle + even - even.hypot(odd) > 0.0;
    is_orbit.then(|| Curve::of_flight_time(whole, |time_s| squared(time_s).sqrt() * PS_PER_METER))
}

/// From y and its second derivative, which is the turn squared times r² + R² - y. Kepler's law gives r.
fn turn_rad_per_s(squared_m2: f64, curvature: f64) -> Option<f64> {
    let rest_m2 = EQUATORIAL_RADIUS_M.powi(2) - squared_m2;
    let better = |radius_m: f64, _| (GRAVITY * (radius_m.powi(2) + rest_m2) / curvature).cbrt();
    let radius_m = (0..RADIUS_ROUNDS).fold(EQUATORIAL_RADIUS_M + squared_m2.sqrt(), better);
    let turn = (curvature / (radius_m.powi(2) + rest_m2)).sqrt();
    (turn.is_finite() && turn > 0.0 && squared_m2 < FARTHEST_M.powi(2)).then_some(turn)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn three_ranges_give_a_circular_orbit_back() {
        let radius_m: f64 = 7.2e6;
        let turn = (GRAVITY / radius_m.powi(3)).sqrt();
        let flight_time_ps = |time_s: f64| {
            let across = 2.0 * radius_m * EQUATORIAL_RADIUS_M * 0.995 * (turn * time_s).cos();
            (radius_m.powi(2) + EQUATORIAL_RADIUS_M.powi(2) - across).sqrt() * PS_PER_METER
        };
        let span = Span::new(20.0, 80.0);
        let curve = through(span, span, false, flight_time_ps).unwrap();
        assert!([33.0, 67.0].iter().all(|&time_s| (curve.at(time_s) - flight_time_ps(time_s)).abs() < 2000.0));
        assert!(through(span, span, false, |_| 1e10).is_none());
    }
}
