//! The computed range. `docs/methods.md` says what it leaves out.
//!
//! ```text
//! range = (way up + way down) / 2 + refraction + relativistic delay − centre-of-mass offset
//! ```
//!
//! The station turns with the Earth during the flight, and is moved by the solid Earth tide.

use std::ops::RangeInclusive;

use super::curve::Curve;
use super::orbits::OrbitSource;
use super::weather::WeatherLine;
use crate::format::crd::{EpochEvent, Pass};
use crate::geodesy::earth::{EQUATORIAL_RADIUS_M, GRAVITY, ROTATION_RAD_PER_S, Site, turned};
use crate::geodesy::time::DAY_S;
use crate::geodesy::troposphere::{mapping, zenith_delay_m};
use crate::geodesy::{LIGHT_SPEED, PS_PER_METER, Vector, tide};
use crate::slr::span::Span;
use crate::slr::targets;

/// Derived: the dispersion formula has a pole at 132 nm, and no ranging laser lies beyond carbon dioxide's 10.6 µm.
const MODELLED_NM: RangeInclusive<f64> = 250.0..=11_000.0;
/// Derived: each round of the light time gains five digits, so two leave under a micrometre.
const LIGHT_TIME_ROUNDS: usize = 2;

/// Half the time over which a velocity is taken. Chosen.
const VELOCITY_STEP_S: f64 = 0.1;

/// What each error of the prediction adds to the one-way range at one time.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Sight {
    /// For a metre upwards, along the track and across it.
    pub per_meter: [f64; 3],
    /// For a second by which the satellite is early.
    pub rate_m_per_s: f64,
    pub refraction_m: f64,
}

/// The parts of one computed range, one-way.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Terms {
    /// From the station without its tide.
    pub geometric_m: f64,
    pub tide_m: f64,
    pub refraction_m: f64,
    pub relativity_m: f64,
}

/// Where the satellite stands, without refraction.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Direction {
    pub elevation_deg: f64,
    pub azimuth_deg: f64,
}

/// The delay of light in the Earth's field, 2GM/c² ln((R + r + ρ) / (R + r − ρ)): IERS Conventions (2010), equation 11.17.
pub(crate) fn relativity_m(station: &Vector, satellite: &Vector) -> f64 {
    let radii_m = station.norm() + satellite.norm();
    let range_m = (satellite - station).norm();
    2.0 * GRAVITY / LIGHT_SPEED.powi(2) * ((radii_m + range_m) / (radii_m - range_m)).ln()
}

#[derive(Debug, Clone)]
pub(crate) struct RangeModel<'a> {
    pub source: &'a OrbitSource,
    pub site: Site,
    /// How much nearer the reflectors are than the orbit's point. `None` if that is not known, and none is applied.
    pub center_of_mass_m: Option<f64>,
    /// The pass's first day.
    mjd: i32,
    /// The orbit's time at 0 h of the pass's first day.
    midnight_s: f64,
    event: EpochEvent,
    wavelength_nm: f64,
    weather: WeatherLine,
}

impl<'a> RangeModel<'a> {
    pub fn new(source: &'a OrbitSource, pass: &Pass, site: Site, event: EpochEvent, wavelength_nm: f64) -> Self {
        let stated_m = source.header.as_ref().and_then(|header| header.reflector_offset_m);
        Self {
            source,
            site,
            center_of_mass_m: stated_m.or_else(|| targets::center_of_mass_m(&pass.target)),
            mjd: pass.start_mjd(),
            midnight_s: source.utc_midnight_s(pass.start_mjd()),
            event,
            wavelength_nm: wavelength_nm.clamp(*MODELLED_NM.start(), *MODELLED_NM.end()),
            weather: WeatherLine::new(pass, &site),
        }
    }

    /// For a satellite that is early by this much more.
    pub fn early_by(&self, time_bias_s: f64) -> Self {
        Self { midnight_s: self.midnight_s + time_bias_s, ..self.clone() }
    }

    pub fn covers(&self, span: Span) -> bool {
        self.source.covers(self.midnight_s + span.from_s, self.midnight_s + span.to_s)
    }

    /// Two-way, for an epoch in seconds since 0 h of the pass's first day.
    pub fn flight_time_ps(&self, time_s: f64) -> f64 {
        let Terms { geometric_m, tide_m, refraction_m, relativity_m } = self.terms(time_s);
        (geometric_m + tide_m + refraction_m + relativity_m - self.center_of_mass_m.unwrap_or(0.0)) * PS_PER_METER
    }

    pub fn terms(&self, time_s: f64) -> Terms {
        let bounce = self.bounce(time_s);
        let moved = tide::displacement(&self.site, f64::from(self.mjd) + time_s / DAY_S);
        Terms {
            geometric_m: self.leg_m(&bounce, 1.0).midpoint(self.leg_m(&bounce, -1.0)),
            tide_m: -moved.dot(&(bounce - self.site.position).normalize()),
            refraction_m: self.refraction_m(time_s, self.site.sin_elevation(&bounce)),
            relativity_m: relativity_m(&self.site.position, &bounce),
        }
    }

    pub fn direction(&self, time_s: f64) -> Direction {
        let satellite = self.source.position(self.midnight_s + time_s);
        Direction {
            elevation_deg: self.site.sin_elevation(&satellite).asin().to_degrees(),
            azimuth_deg: self.site.azimuth_deg(&satellite),
        }
    }

    /// Where the light meets the satellite: half a flight after the fire time, or before the receive time.
    fn bounce(&self, time_s: f64) -> Vector {
        let satellite = |time_s: f64| self.source.position(self.midnight_s + time_s);
        let direction = f64::from(self.event.half_flights_to_bounce());
        let rounds = if self.event == EpochEvent::Bounce { 0 } else { LIGHT_TIME_ROUNDS };
        (0..rounds).fold(satellite(time_s), |bounce, _| {
            satellite(time_s + direction * self.leg_m(&bounce, direction) / LIGHT_SPEED)
        })
    }

    /// The way up for a `direction` of 1, and down for -1. The Earth turns the station meanwhile.
    fn leg_m(&self, bounce: &Vector, direction: f64) -> f64 {
        let turn_rad = -direction * ROTATION_RAD_PER_S * (bounce - self.site.position).norm() / LIGHT_SPEED;
        (bounce - turned(self.site.position, turn_rad)).norm()
    }

    fn refraction_m(&self, time_s: f64, sin_elevation: f64) -> f64 {
        let air = self.weather.at(time_s);
        let Site { latitude_rad, height_m, .. } = self.site;
        zenith_delay_m(latitude_rad, height_m, air.pressure_hpa, self.weather.vapor_hpa(), self.wavelength_nm)
            * mapping(latitude_rad, height_m, air.temperature_k, sin_elevation)
    }

    pub fn curve(&self, span: Span) -> Curve {
        Curve::of_flight_time(span, |time_s| self.flight_time_ps(time_s))
    }

    pub fn sight(&self, time_s: f64) -> Sight {
        let [before, after] =
            [-VELOCITY_STEP_S, VELOCITY_STEP_S].map(|step_s| self.source.position(self.midnight_s + time_s + step_s));
        let position = (before + after) / 2.0;
        let velocity = (after - before) / (2.0 * VELOCITY_STEP_S);
        // A geostationary satellite has a track only among the stars.
        let across = position.cross(&(velocity + Vector::z().cross(&position) * ROTATION_RAD_PER_S)).normalize();
        let up = position.normalize();
        let direction = (position - self.site.position).normalize();
        Sight {
            per_meter: [up, across.cross(&up), across].map(|axis| direction.dot(&axis)),
            rate_m_per_s: direction.dot(&velocity),
            refraction_m: self.refraction_m(time_s, self.site.sin_elevation(&position)),
        }
    }

    pub fn altitude_km(&self, time_s: f64) -> f64 {
        (self.source.position(self.midnight_s + time_s).norm() - EQUATORIAL_RADIUS_M) / 1e3
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Orekit 13's `ShapiroRangeModifier` gives these for the same two points.
    #[test]
    fn the_relativistic_delay_is_orekits() {
        let station = Vector::new(EQUATORIAL_RADIUS_M, 0.0, 0.0);
        for (satellite, expected_mm) in [([12_270e3, 0.0, 0.0], 5.803_51), ([20e6, 17e6, 0.0], 14.308_13)] {
            assert!((relativity_m(&station, &satellite.into()) * 1e3 - expected_mm).abs() < 1e-3);
        }
    }
}
