//! Stage 2: which orbit serves, and the flight time that it gives.

pub(crate) mod choice;
pub(crate) mod curve;
pub(crate) mod events;
mod leap_second;
pub(crate) mod model;
pub(crate) mod orbits;
pub(crate) mod range_model;
pub(crate) mod swing;
mod weather;

use choice::Choice;
use model::Model;
use orbits::Orbits;
use range_model::RangeModel;

use super::input::returns::Returns;
use crate::format::crd::Pass;
use crate::geodesy::earth::Site;

/// What is known of the flight times before the track is sought.
#[derive(Debug)]
pub(crate) struct Prediction<'a> {
    pub choice: Choice<'a>,
    /// With the orbit as it was given.
    pub model: Model,
}

impl<'a> Prediction<'a> {
    pub fn new(orbits: &'a Orbits, pass: &Pass, site: Option<Site>, returns: &Returns, wavelength_nm: f64) -> Self {
        let choice = choice::choose(orbits, pass, site, returns, wavelength_nm);
        let curve = choice.orbit.as_ref().ok().map(|orbit| orbit.curve(returns.span()));
        Self { model: Model::new(returns, curve), choice }
    }

    pub fn orbit(&self) -> Option<&RangeModel<'a>> {
        self.choice.orbit.as_ref().ok()
    }
}
