//! Simulates a full-rate pass, its CPF and the truth, from a seed.
//!
//! The orbit is a circle, and the light path is solved in an inertial frame, unlike the range model's. The rest is
//! shared with what it tests: the troposphere, the Earth's constants and rotation, the station's position, the time
//! scales, the interpolation of the flight time and the clip. A fault in those would not show here; the tests on real
//! passes cover them.

mod events;
mod files;
mod gate;
mod geometry;
mod light;
mod scenario;

use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

pub use events::Event;
use events::Sky;
use geometry::Geometry;
pub(crate) use scenario::DAY_MJD;
pub use scenario::{FalseLine, OrbitClass, Scenario, SecondTrack, Tumble};

use crate::geodesy::Vector;
use crate::slr::options::Options;
use crate::slr::predict::curve::Curve;
use crate::slr::span::Span;
use crate::slr::tables;

const PAD: u32 = 9999;
/// How far the satellite is off its orbit along each axis, at most. Chosen.
const ORBIT_ERROR_M: f64 = 0.5;
/// These bound the memory and the time. A shot without an event counts as a tenth of one.
const MOST_EVENTS: f64 = 1e8;
const EMPTY_SHOT: f64 = 0.1;

#[derive(Debug, thiserror::Error)]
pub enum SimulationError {
    #[error("the simulated station is missing from the table")]
    NoStation,
    #[error("this pass would have more than {MOST_EVENTS:e} events; shorten it or lower the rates")]
    TooLarge,
}

pub struct Simulation {
    pub scenario: Scenario,
    pub(crate) span: Span,
    pub events: Vec<Event>,
    pub cpf: String,
    truth: Curve,
}

impl Scenario {
    pub fn simulate(&self) -> Result<Simulation, SimulationError> {
        let mut rng = ChaCha8Rng::seed_from_u64(self.seed);
        let site = tables::site(PAD, DAY_MJD, &Options::default()).ok_or(SimulationError::NoStation)?;
        let geometry = Geometry::draw(self, site, &mut rng);
        let span = geometry.span(self.duration_s);
        let false_rate = self.gate_spike + self.false_line.map_or(0.0, |line| line.rate);
        let events_in_a_shot = (self.signal_rate() + self.noise_rate() + false_rate).max(EMPTY_SHOT);
        if span.length_s() * self.fire_rate_hz * events_in_a_shot > MOST_EVENTS {
            return Err(SimulationError::TooLarge);
        }
        let offset_m = Vector::from_fn(|_, _| rng.random_range(-ORBIT_ERROR_M..ORBIT_ERROR_M));
        let truth =
            Curve::of_flight_time(span, |time_s| geometry.flight_time_ps(time_s, self.time_bias_ms / 1e3, offset_m));
        let predicted = Curve::of_flight_time(span, |time_s| geometry.flight_time_ps(time_s, 0.0, Vector::zeros()));
        let events = Sky { scenario: self, span, truth: &truth, predicted: &predicted }.events(&mut rng);
        log::debug!("a pass of {:.0} s, with the satellite {:.2} m off its orbit", span.length_s(), offset_m.norm());
        Ok(Simulation { scenario: self.clone(), span, events, cpf: files::cpf(self, &geometry, span), truth })
    }
}

impl Simulation {
    /// The flight time that a perfect normal point at this time has.
    pub fn true_flight_time_ps(&self, time_s: f64) -> f64 {
        self.truth.at(time_s) + self.scenario.tumble.map_or(0.0, |tumble| tumble.at_ps(self.span, time_s))
    }

    /// The returns of the main track.
    pub fn signal(&self) -> impl Iterator<Item = &Event> {
        self.events.iter().filter(|event| event.is_signal)
    }
}
