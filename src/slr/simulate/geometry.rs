//! A circular orbit over the simulated station, and the light's path to it.

use std::f64::consts::TAU;

use rand::RngExt;
use rand::rngs::ChaCha8Rng;

use super::scenario::{DAY_MJD, Scenario};
use crate::geodesy::earth::{GRAVITY, ROTATION_RAD_PER_S, Site, turned};
use crate::geodesy::time::DAY_S;
use crate::geodesy::troposphere::{Air, mapping, zenith_delay_m};
use crate::geodesy::{LIGHT_SPEED, PS_PER_METER, Vector, tide};
use crate::slr::predict::range_model::relativity_m;
use crate::slr::span::Span;

// All of these are chosen, to make an ordinary pass.
pub(super) const AIR: Air = Air { pressure_hpa: 960.0, temperature_k: 281.0, humidity_percent: 60.0 };
pub(super) const WAVELENGTH_NM: f64 = 532.0;
const EVENING_S: f64 = 72_000.0;
/// The highest point lies up to this far from its nominal time, so that it meets the bins in any way.
const TIME_SPREAD_S: f64 = 7.0;
/// How far aside of the zenith the satellite passes, as a share of the way to the horizon.
const ASIDE_SHARES: std::ops::Range<f64> = 0.05..0.4;
const LOWEST_DEG: f64 = 15.0;
const LONGEST_HALF_S: f64 = 20_000.0;
const LIGHT_TIME_ROUNDS: usize = 4;

/// The inertial and the Earth-fixed frame coincide at `closest_s`, when the satellite passes the station.
pub(super) struct Geometry {
    site: Site,
    closest_s: f64,
    axes: [Vector; 2],
    radius_m: f64,
}

impl Geometry {
    pub fn draw(scenario: &Scenario, site: Site, rng: &mut ChaCha8Rng) -> Self {
        let radius_m = scenario.orbit.satellite().orbit_radius_m;
        let heading = rng.random_range(0.0..TAU);
        let along = site.north() * heading.cos() + site.east() * heading.sin();
        let aside = rng.random_range(ASIDE_SHARES) * (site.position.norm() / radius_m).acos();
        let nominal_s = if scenario.midnight { DAY_S } else { EVENING_S };
        let closest_s = nominal_s + rng.random_range(-TIME_SPREAD_S..TIME_SPREAD_S).round();
        Self { site, closest_s, axes: [site.up * aside.cos() + site.up.cross(&along) * aside.sin(), along], radius_m }
    }

    /// While the satellite is high enough, but no longer than `duration_s`.
    pub fn span(&self, duration_s: Option<f64>) -> Span {
        let is_low = |time_s: &f64| self.site.sin_elevation(&self.earth_fixed(*time_s)) < LOWEST_DEG.to_radians().sin();
        let most_s = duration_s.map_or(LONGEST_HALF_S, |duration_s| duration_s / 2.0);
        let end_s = |side: f64| {
            let mut times_s = (1..most_s as i32).map(|second| self.closest_s + side * f64::from(second));
            times_s.find(is_low).unwrap_or(self.closest_s + side * most_s)
        };
        Span::new(end_s(-1.0), end_s(1.0))
    }

    fn inertial(&self, time_s: f64) -> Vector {
        let (sin, cos) = ((GRAVITY / self.radius_m.powi(3)).sqrt() * (time_s - self.closest_s)).sin_cos();
        (self.axes[0] * cos + self.axes[1] * sin) * self.radius_m
    }

    pub fn earth_fixed(&self, time_s: f64) -> Vector {
        turned(self.inertial(time_s), -ROTATION_RAD_PER_S * (time_s - self.closest_s))
    }

    /// For a shot at this time, to a satellite that is `early_s` ahead and off by `offset_m`.
    pub fn flight_time_ps(&self, time_s: f64, early_s: f64, offset_m: Vector) -> f64 {
        let moved = self.site.position + tide::displacement(&self.site, f64::from(DAY_MJD) + time_s / DAY_S);
        let station = |time_s: f64| turned(moved, ROTATION_RAD_PER_S * (time_s - self.closest_s));
        let satellite = |time_s: f64| {
            turned(self.earth_fixed(time_s + early_s), ROTATION_RAD_PER_S * (time_s - self.closest_s)) + offset_m
        };
        let up_s = (0..LIGHT_TIME_ROUNDS)
            .fold(0.0, |up_s, _| (satellite(time_s + up_s) - station(time_s)).norm() / LIGHT_SPEED);
        let down_s = (0..LIGHT_TIME_ROUNDS)
            .fold(0.0, |down_s, _| (satellite(time_s + up_s) - station(time_s + up_s + down_s)).norm() / LIGHT_SPEED);
        let Site { latitude_rad, height_m, .. } = self.site;
        let slant = mapping(
            latitude_rad,
            height_m,
            AIR.temperature_k,
            self.site.sin_elevation(&self.earth_fixed(time_s + up_s + early_s)),
        );
        (up_s + down_s) * 1e12
            + relativity_m(&station(time_s), &satellite(time_s + up_s)) * PS_PER_METER
            + slant
                * zenith_delay_m(latitude_rad, height_m, AIR.pressure_hpa, AIR.vapor_hpa(), WAVELENGTH_NM)
                * PS_PER_METER
    }
}
