//! The predicted flight time: light time, Earth rotation, refraction and the reflector offset. Also the
//! choice of an orbit for a pass, and the fit of its time bias and radial error.

use nalgebra::{Matrix2, Vector2};

use crate::format::crd::EpochEvent;
use crate::geodesy::earth::{EQUATORIAL_RADIUS_M, ROTATION_RAD_PER_S, Site, turned};
use crate::geodesy::time::seconds;
use crate::geodesy::troposphere::{Air, mapping, zenith_delay_m};
use crate::geodesy::{LIGHT_SPEED, PS_PER_METER};
use crate::series::stats::median;
use crate::slr::Pass;
use crate::slr::input::returns::Returns;
use crate::slr::predict::curve::Curve;
use crate::slr::predict::orbits::{Candidate, Orbits};

/// An orbit that misses the ranges by more than 15 km is of something else.
const MISFIT_PS: f64 = 1e8;
pub(crate) const MISSES: &str =
    "it misses the ranges by more than 15 km; is it of another satellite, or the station's position wrong?";

/// How the satellite was off its predicted orbit.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct OrbitError {
    /// Positive if the satellite was early.
    pub time_bias_s: f64,
    /// Positive if it was higher.
    pub radial_m: f64,
    /// What the pass's geometry leaves open, given the misfit that remains.
    pub time_bias_sigma_s: f64,
}

#[derive(Debug, Clone)]
pub(crate) struct RangeModel<'a> {
    pub source: &'a Candidate,
    site: Site,
    /// The orbit's time at 0 h of the pass's first day.
    midnight_s: f64,
    event: EpochEvent,
    wavelength_nm: f64,
    /// The weather at these two times, with a straight line between.
    weather: [(f64, Air); 2],
}

/// A straight line through the pass's weather. Following each record would put the barometer's last digit
/// into the residuals as steps.
fn weather_line(pass: &Pass, site: &Site) -> [(f64, Air); 2] {
    let [start_s, end_s] = pass.session.span().map(seconds);
    let near = |time_s: f64| (start_s - 3600.0..end_s + 3600.0).contains(&time_s);
    let plausible =
        || pass.weather.iter().filter(|one| one.air.is_plausible()).map(|one| (seconds(one.epoch), one.air));
    let any_near = plausible().any(|row| near(row.0));
    let rows: Vec<_> = plausible().filter(|row| near(row.0) || !any_near).collect();
    if rows.is_empty() {
        return [(0.0, Air::standard(site.height_m)); 2];
    }
    let mean = |of: &dyn Fn(&(f64, Air)) -> f64| rows.iter().map(of).sum::<f64>() / rows.len() as f64;
    let middle_s = mean(&|row| row.0);
    // Records close together say nothing about a slope.
    let spread = mean(&|row| (row.0 - middle_s).powi(2)) + 60f64.powi(2);
    let at = |time_s: f64, of: fn(&Air) -> f64| {
        mean(&|row| of(&row.1) * (1.0 + (row.0 - middle_s) * (time_s - middle_s) / spread))
    };
    [middle_s, middle_s + 100.0].map(|time_s| {
        let pressure_hpa = at(time_s, |air| air.pressure_hpa);
        let temperature_k = at(time_s, |air| air.temperature_k);
        (time_s, Air { pressure_hpa, temperature_k, humidity_percent: mean(&|row| row.1.humidity_percent) })
    })
}

impl<'a> RangeModel<'a> {
    pub fn new(source: &'a Candidate, pass: &Pass, site: Site, event: EpochEvent, wavelength_nm: f64) -> Self {
        let midnight_s = source.orbit.utc_midnight_s(pass.start_mjd());
        let weather = weather_line(pass, &site);
        Self { source, site, midnight_s, event, wavelength_nm: wavelength_nm.clamp(250.0, 11_000.0), weather }
    }

    /// The newest orbit that covers the returns and fits them, or why none does. Notes unreadable files in `broken`.
    pub fn choose(
        orbits: &'a Orbits,
        pass: &Pass,
        site: Option<Site>,
        returns: &Returns,
        wavelength_nm: f64,
        broken: &mut Vec<String>,
    ) -> Result<Self, String> {
        let (candidates, unreadable) = orbits.for_target(pass.target.ilrs_id, pass.start_mjd());
        broken.extend(unreadable.iter().map(ToString::to_string));
        let given = orbits.paths().next().is_some();
        let mut reason = if given {
            format!("no given orbit is of {} on that day", pass.target.name)
        } else {
            "no orbit was given".into()
        };
        let [first_s, last_s] = returns.span_s();
        for source in candidates {
            let site = site.ok_or(format!(
                "the position of station {} is not known; give --station-xyz or --stations",
                pass.station.pad
            ))?;
            let model = Self::new(source, pass, site, returns.event, wavelength_nm);
            let misfit = |i: usize| {
                (returns.flight_time_ps(i) - model.flight_time_ps(returns.time_s(i), &OrbitError::default())).abs()
            };
            let fault = match source.header.as_ref().and_then(|header| header.unusable) {
                Some(why) => why,
                None if !source.orbit.covers(model.midnight_s + first_s, model.midnight_s + last_s) => {
                    "it does not cover the pass"
                }
                None if median(&mut (0..9).map(|i| misfit(i * (returns.len() - 1) / 8)).collect::<Vec<_>>())
                    < MISFIT_PS =>
                {
                    return Ok(model);
                }
                None => MISSES,
            };
            if source.header.is_some() || orbits.paths().count() == 1 {
                reason = format!("{} does not serve: {fault}", source.name);
            }
        }
        Err(reason)
    }

    /// Two-way, for an epoch in seconds since 0 h of the pass's first day.
    pub fn flight_time_ps(&self, time_s: f64, error: &OrbitError) -> f64 {
        let satellite = |time_s: f64| {
            let position = self.source.orbit.position(self.midnight_s + time_s + error.time_bias_s);
            position * (1.0 + error.radial_m / position.norm())
        };
        // Half a flight after the fire time, or before the receive time. Each round gains five digits.
        let direction = f64::from(self.event.half_flights_to_bounce());
        let leg_m = |at: &crate::geodesy::Vector, direction: f64| {
            let turn = -direction * ROTATION_RAD_PER_S * (at - self.site.position).norm() / LIGHT_SPEED;
            (at - turned(self.site.position, turn)).norm()
        };
        let mut bounce = satellite(time_s);
        for _ in 0..2 * usize::from(self.event != EpochEvent::Bounce) {
            bounce = satellite(time_s + direction * leg_m(&bounce, direction) / LIGHT_SPEED);
        }
        let offset_m = self.source.header.as_ref().map_or(0.0, |header| header.reflector_offset_m);
        let refraction_m = self.refraction_m(time_s, self.site.sin_elevation(&bounce));
        (leg_m(&bounce, 1.0).midpoint(leg_m(&bounce, -1.0)) + refraction_m - offset_m) * PS_PER_METER
    }

    fn refraction_m(&self, time_s: f64, sin_elevation: f64) -> f64 {
        let [(first_s, first), (second_s, second)] = self.weather;
        let share = if second_s > first_s { (time_s - first_s) / (second_s - first_s) } else { 0.0 };
        let pressure_hpa = first.pressure_hpa + share * (second.pressure_hpa - first.pressure_hpa);
        let temperature_k = first.temperature_k + share * (second.temperature_k - first.temperature_k);
        let Site { latitude_rad, height_m, .. } = self.site;
        zenith_delay_m(latitude_rad, height_m, pressure_hpa, first.vapor_hpa(), self.wavelength_nm)
            * mapping(latitude_rad, height_m, temperature_k, sin_elevation)
    }

    pub fn curve(&self, span_s: [f64; 2], error: &OrbitError) -> Curve {
        Curve::of_flight_time(span_s, |time_s| self.flight_time_ps(time_s, error))
    }

    pub fn altitude_km(&self, time_s: f64) -> f64 {
        (self.source.orbit.position(self.midnight_s + time_s).norm() - EQUATORIAL_RADIUS_M) / 1e3
    }

    /// Least squares on pairs of time and flight time. A short pass cannot tell the two errors apart, so
    /// each has a loose prior: 1 s and 10 m against a misfit of 0.1 m.
    pub fn fit_error(&self, track: &[(f64, f64)]) -> OrbitError {
        let mut error = OrbitError::default();
        let prior = Vector2::new(1.0, 1e-2) * (0.1 * PS_PER_METER).powi(2);
        let slope = |time_s, change: OrbitError| {
            self.flight_time_ps(time_s, &change) - self.flight_time_ps(time_s, &OrbitError::default())
        };
        let later = OrbitError { time_bias_s: 1e-4, ..error };
        let higher = OrbitError { radial_m: 1.0, ..error };
        let slopes: Vec<_> =
            track.iter().map(|&(time_s, _)| Vector2::new(slope(time_s, later) * 1e4, slope(time_s, higher))).collect();
        let normal: Matrix2<f64> = slopes.iter().map(|slope| slope * slope.transpose()).sum();
        let Some(normal) = (normal + Matrix2::from_diagonal(&prior)).cholesky() else { return error };
        for _ in 0..8 {
            let misfits: Vec<f64> =
                track.iter().map(|&(time_s, observed)| observed - self.flight_time_ps(time_s, &error)).collect();
            let pull: Vector2<f64> = slopes.iter().zip(&misfits).map(|(slope, misfit)| slope * *misfit).sum();
            let step = normal.solve(&(pull - prior.component_mul(&Vector2::new(error.time_bias_s, error.radial_m))));
            // The misfit is systematic, so it does not average down over the points.
            let misfit_ps = misfits.iter().map(|misfit| misfit * misfit).sum::<f64>().sqrt().max(0.1 * PS_PER_METER);
            let time_bias_sigma_s = misfit_ps * normal.solve(&Vector2::x())[0].sqrt();
            error = OrbitError {
                time_bias_s: error.time_bias_s + step[0],
                radial_m: error.radial_m + step[1],
                time_bias_sigma_s,
            };
            if step[0].abs() < 1e-8 {
                break;
            }
        }
        if error.time_bias_s.abs() < 60.0 && error.radial_m.abs() < 1e5 { error } else { OrbitError::default() }
    }
}
