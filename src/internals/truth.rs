//! A simulated pass's events and normal points against its truth.

use crate::geodesy::time::{DAY_S, TICKS_PER_PS, Utc, seconds};
use crate::series::clip::{self, USUAL_CLIP};
use crate::slr::NormalPoint;
use crate::slr::simulate::{DAY_MJD, Event, Simulation};

impl Event {
    /// From the start of the pass's first day, as all times here are.
    pub fn time_s(&self) -> f64 {
        seconds(self.epoch)
    }
}

impl Simulation {
    pub fn time_s(&self, point: &NormalPoint) -> f64 {
        f64::from(point.mjd - DAY_MJD) * DAY_S + point.second_of_day
    }

    /// From 0 at the start of the pass to 1 at its end.
    pub fn phase(&self, time: Utc) -> f64 {
        (time.seconds_since(DAY_MJD) - self.span.from_s) / self.span.length_s()
    }

    pub fn error_ps(&self, point: &NormalPoint) -> f64 {
        point.flight_time_s * 1e12 - self.true_flight_time_ps(self.time_s(point))
    }

    pub fn residual_ps(&self, event: &Event) -> f64 {
        event.flight_time as f64 / TICKS_PER_PS - self.true_flight_time_ps(event.time_s())
    }

    /// Where a 3-sigma clip of the true returns rests.
    pub fn clipped_mean_ps(&self) -> Option<f64> {
        let residuals_ps: Vec<f64> = self.signal().map(|event| self.residual_ps(event)).collect();
        clip::from_all(&residuals_ps, USUAL_CLIP).map(|band| band.center)
    }
}
