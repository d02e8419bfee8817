//! The curve that raw events are shown against: the prediction, or without an orbit the middle of the gate.

use super::gate;
use super::level::SAMPLE;
use crate::series::polynomial::{Degrees, Polynomial, Samples};
use crate::slr::input::returns::Returns;
use crate::slr::predict::events::Events;
use crate::slr::predict::model::Model;

#[derive(Debug, Clone)]
pub(crate) struct Baseline {
    model: Model,
    middle: Polynomial,
}

impl Baseline {
    pub fn new(returns: &Returns, model: &Model) -> Option<Self> {
        let model = model.with_swing(None);
        let zero = || Polynomial::fit(&Samples::unweighted(&[0.0], &[0.0]), Degrees::exactly(0));
        let middle = if model.has_prediction() { zero() } else { gate::middle(&Events::new(returns, &model, SAMPLE)) };
        Some(Self { middle: middle?, model })
    }

    pub fn flight_time_ps(&self, time_s: f64) -> f64 {
        self.model.flight_time_ps(&self.middle, time_s)
    }

    pub fn residuals_ps(&self, returns: &Returns) -> Vec<f64> {
        let mut residuals_ps = Vec::new();
        self.model.residuals(&self.middle, returns, &mut residuals_ps);
        residuals_ps
    }
}
