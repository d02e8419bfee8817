//! The pass's weather as a straight line in time. Following each record would put the barometer's last digit
//! into the residuals as steps.

use crate::format::crd::{Pass, Weather};
use crate::geodesy::earth::Site;
use crate::geodesy::time::seconds;
use crate::geodesy::troposphere::Air;
use crate::slr::span::Span;

/// Records further from the pass count only if there are no others. The operations centres' own limit.
const NEAR_S: f64 = 3600.0;
/// Records that are closer together say nothing about a slope. Chosen.
const LEAST_SPREAD_S: f64 = 60.0;
/// Between the two times at which the line is stored. Any value serves.
const BASE_S: f64 = 100.0;

#[derive(Debug, Clone)]
pub(super) struct WeatherLine {
    middle_s: f64,
    at_middle: Air,
    /// `BASE_S` after the middle.
    later: Air,
}

impl WeatherLine {
    /// The standard atmosphere stands in where the pass has no plausible record.
    pub fn new(pass: &Pass, site: &Site) -> Self {
        let [start_s, end_s] = pass.session.span().map(seconds);
        let is_near = |one: &Weather| Span::new(start_s, end_s).widened(NEAR_S).contains(seconds(one.epoch));
        let mut records: Vec<Weather> = pass.weather.iter().copied().filter(|one| one.air.is_plausible()).collect();
        if records.iter().any(is_near) {
            records.retain(is_near);
        }
        if records.is_empty() {
            let air = Air::standard(site.height_m);
            return Self { middle_s: 0.0, at_middle: air, later: air };
        }
        let mean = |of: &dyn Fn(&Weather) -> f64| records.iter().map(of).sum::<f64>() / records.len() as f64;
        let middle_s = mean(&|one| seconds(one.epoch));
        let spread = mean(&|one| (seconds(one.epoch) - middle_s).powi(2)) + LEAST_SPREAD_S.powi(2);
        let air_at = |time_s: f64| {
            let weight = |one: &Weather| 1.0 + (seconds(one.epoch) - middle_s) * (time_s - middle_s) / spread;
            Air {
                pressure_hpa: mean(&|one| one.air.pressure_hpa * weight(one)),
                temperature_k: mean(&|one| one.air.temperature_k * weight(one)),
                humidity_percent: mean(&|one| one.air.humidity_percent),
            }
        };
        Self { middle_s, at_middle: air_at(middle_s), later: air_at(middle_s + BASE_S) }
    }

    pub fn at(&self, time_s: f64) -> Air {
        let Self { at_middle, later, .. } = self;
        let share = (time_s - self.middle_s) / BASE_S;
        Air {
            pressure_hpa: at_middle.pressure_hpa + share * (later.pressure_hpa - at_middle.pressure_hpa),
            temperature_k: at_middle.temperature_k + share * (later.temperature_k - at_middle.temperature_k),
            ..*at_middle
        }
    }

    /// It is held through the pass, since it matters little at optical wavelengths.
    pub fn vapor_hpa(&self) -> f64 {
        self.at_middle.vapor_hpa()
    }
}
