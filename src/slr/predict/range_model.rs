//! The predicted flight time: light time, Earth rotation, refraction and the reflector offset.

use std::ops::RangeInclusive;

use super::curve::Curve;
use super::orbits::OrbitSource;
use super::weather::WeatherLine;
use crate::format::crd::{EpochEvent, Pass};
use crate::geodesy::earth::{EQUATORIAL_RADIUS_M, ROTATION_RAD_PER_S, Site, turned};
use crate::geodesy::troposphere::{mapping, zenith_delay_m};
use crate::geodesy::{LIGHT_SPEED, PS_PER_METER, Vector};
use crate::slr::span::Span;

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

#[derive(Debug, Clone)]
pub(crate) struct RangeModel<'a> {
    pub source: &'a OrbitSource,
    site: Site,
    /// The orbit's time at 0 h of the pass's first day.
    midnight_s: f64,
    event: EpochEvent,
    wavelength_nm: f64,
    weather: WeatherLine,
}

impl<'a> RangeModel<'a> {
    pub fn new(source: &'a OrbitSource, pass: &Pass, site: Site, event: EpochEvent, wavelength_nm: f64) -> Self {
        Self {
            source,
            site,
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
        let bounce = self.bounce(time_s);
        let geometric_m = self.leg_m(&bounce, 1.0).midpoint(self.leg_m(&bounce, -1.0));
        let refraction_m = self.refraction_m(time_s, self.site.sin_elevation(&bounce));
        let offset_m = self.source.header.as_ref().map_or(0.0, |header| header.reflector_offset_m);
        (geometric_m + refraction_m - offset_m) * PS_PER_METER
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
