//! The term for whether a satellite can move as a track does. It uses the track alone, and no orbit.

use super::odds::CAP;
use crate::geodesy::PS_PER_METER;
use crate::slr::failure::Failure;
use crate::slr::predict::model::Model;
use crate::slr::span::Span;
use crate::slr::track::trace::Track;

/// Derived: the escape speed at the surface, and the station's own.
const FASTEST_M_PER_S: f64 = 11_700.0;
/// Chosen: no satellite stays in orbit below it.
const NEAREST_M: f64 = 100e3;
/// Within the first range, a satellite passes with at least the second figure. Derived: there it has a speed of 5.4 km/s or
/// more, and gravity takes up to 15 km²/s² from the square of that.
const LOW_RANGE_M: f64 = 3000e3;
const SLOWEST_LOW_M_PER_S: f64 = 3000.0;
/// Nearer than a geostationary satellite ever is, none stands still. Chosen far below a navigation satellite's 300 m/s.
const STANDING_RANGE_M: f64 = 33_000e3;
const STANDING_M_PER_S: f64 = 20.0;
/// A shorter track does not show its curvature. Chosen.
const SHORTEST_S: f64 = 1.0;

/// A line moves as its gate does, which may be in any way. A satellite's speed fits its range, and its distance from a
/// smooth curve is Gaussian, with half of what makes a track bent as its sigma.
pub(super) fn orbit(track: &Track, model: &Model) -> f64 {
    if Motion::of_track(track, model).is_possible() { -2.0 * track.bend.powi(2) } else { -CAP }
}

/// A track's mean motion. One-way.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Motion {
    range_m: f64,
    rate_m_per_s: f64,
    /// Half the second derivative of the squared range, which for a straight flight is the squared speed.
    squared_speed: f64,
    length_s: f64,
}

impl Motion {
    pub fn of_track(track: &Track, model: &Model) -> Self {
        Self::of(track.span, |time_s| track.flight_time_ps(model, time_s))
    }

    /// From the ends of a span and its middle.
    fn of(span: Span, flight_time_ps: impl Fn(f64) -> f64) -> Self {
        let [first, middle, last] =
            [span.from_s, span.middle_s(), span.to_s].map(|time_s| flight_time_ps(time_s) / PS_PER_METER);
        let length_s = span.length_s().max(f64::MIN_POSITIVE.sqrt());
        let bend = (first - middle) * (first + middle) + (last - middle) * (last + middle);
        Self {
            range_m: middle,
            rate_m_per_s: (last - first) / length_s,
            squared_speed: 2.0 * bend / length_s.powi(2),
            length_s,
        }
    }

    fn is_possible(&self) -> bool {
        let is_standing =
            self.rate_m_per_s.abs() < STANDING_M_PER_S && self.squared_speed.abs() < STANDING_M_PER_S.powi(2);
        let fits_its_range = match self.range_m {
            _ if self.length_s < SHORTEST_S => true,
            ..LOW_RANGE_M => (SLOWEST_LOW_M_PER_S.powi(2)..FASTEST_M_PER_S.powi(2)).contains(&self.squared_speed),
            ..STANDING_RANGE_M => !is_standing && self.squared_speed.abs() < FASTEST_M_PER_S.powi(2),
            // The station's own turning dominates here, and a few returns hardly show the curvature.
            _ => true,
        };
        self.range_m >= NEAREST_M && self.rate_m_per_s.abs() < FASTEST_M_PER_S && fits_its_range
    }

    pub fn verify(&self) -> Result<(), Failure> {
        let Self { range_m, rate_m_per_s, squared_speed, .. } = *self;
        let acceleration_m_per_s2 = (squared_speed - rate_m_per_s.powi(2)) / range_m;
        let failure = Failure::ImpossibleTrack { range_km: range_m / 1e3, rate_m_per_s, acceleration_m_per_s2 };
        if self.is_possible() { Ok(()) } else { Err(failure) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn passing(nearest_m: f64, speed_m_per_s: f64) -> Motion {
        Motion::of(Span::new(10.0, 70.0), |time_s| nearest_m.hypot(speed_m_per_s * time_s) * PS_PER_METER)
    }

    #[test]
    fn a_straight_flight_gives_its_speed() {
        assert!((passing(1e6, 7000.0).squared_speed.sqrt() - 7000.0).abs() < 1e-3);
    }

    #[test]
    fn only_orbits_are_possible() {
        let orbits = [(400e3, 7600.0), (6e6, 3000.0), (21e6, 400.0), (38e6, 0.0), (380e6, 300.0)];
        let others = [(1e6, 0.0), (1e6, 1000.0), (1e6, 20e3), (6e6, 0.0), (21e6, 0.0), (10e3, 250.0)];
        for (cases, is_possible) in [(&orbits[..], true), (&others, false)] {
            for &(nearest_m, speed_m_per_s) in cases {
                assert_eq!(passing(nearest_m, speed_m_per_s).is_possible(), is_possible, "{nearest_m} {speed_m_per_s}");
            }
        }
    }
}
