//! The curve that raw events are shown against: the prediction, or without an orbit the middle of the gate.

use rayon::prelude::*;

use super::gate;
use crate::series::polynomial::Polynomial;
use crate::series::sampling::stratified;
use crate::slr::input::returns::Returns;
use crate::slr::predict::model::Model;

/// Events that the middle of the gate is fitted to. Chosen.
const GATE_SAMPLE: usize = 4000;

#[derive(Debug, Clone)]
pub(crate) struct Baseline {
    model: Model,
    middle: Option<Polynomial>,
}

impl Baseline {
    pub fn new(returns: &Returns, model: &Model) -> Option<Self> {
        let model = model.with_swing(None);
        if model.has_prediction() {
            return Some(Self { model, middle: None });
        }
        let sample = model.samples(returns, &stratified(returns.len(), GATE_SAMPLE, |i| returns.time_s(i)));
        Some(Self { middle: Some(gate::middle(&sample, model.degrees())?), model })
    }

    pub fn flight_time_ps(&self, time_s: f64) -> f64 {
        self.middle
            .as_ref()
            .map_or_else(|| self.model.predicted_ps(time_s), |middle| self.model.flight_time_ps(middle, time_s))
    }

    pub fn residuals_ps(&self, returns: &Returns) -> Vec<f64> {
        let Some(middle) = &self.middle else {
            return (0..returns.len())
                .into_par_iter()
                .map(|i| returns.flight_time_ps(i) - self.flight_time_ps(returns.time_s(i)))
                .collect();
        };
        let mut residuals_ps = Vec::new();
        self.model.residuals(middle, returns, &mut residuals_ps);
        residuals_ps
    }
}
