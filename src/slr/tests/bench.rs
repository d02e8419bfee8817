//! A simulated pass, laid out for the tests of single stages.

use crate::format::crd::Pass;
use crate::slr::input::width::Width;
use crate::slr::predict::Prediction;
use crate::slr::predict::events::Events;
use crate::slr::simulate::{Scenario, Simulation};
use crate::slr::{Options, input, tables};

/// The whole pass, with its orbit taken off. A place is then an event's number.
pub(crate) struct Bench<'a> {
    pub simulation: &'a Simulation,
    pub pass: &'a Pass,
    pub events: &'a Events<'a>,
    pub width: &'a Width,
    pub none_taken: Vec<bool>,
}

pub(crate) fn on_bench<T>(scenario: Scenario, test: impl FnOnce(Bench) -> T) -> T {
    let simulation = scenario.simulate().unwrap();
    let (pass, orbits) = simulation.read().unwrap();
    let options = Options::default();
    let returns = input::prepare(&std::borrow::Cow::Borrowed(&pass), "std", &options).returns;
    let site = tables::site(pass.station(), pass.start_mjd(), &options);
    let model = Prediction::new(&orbits, &pass, site, &returns, 532.0).model;
    assert_eq!(returns.len(), simulation.events.len());
    test(Bench {
        simulation: &simulation,
        pass: &pass,
        events: &Events::new(&returns, &model, returns.len()),
        width: &Width::expected(&pass, "std", &options),
        none_taken: vec![false; returns.len()],
    })
}

/// A faint low satellite in a gate of 100 ns.
pub(crate) fn day() -> Scenario {
    Scenario {
        duration_s: Some(200.0),
        return_rate: 0.005,
        noise_share: 0.96,
        time_bias_ms: 0.2,
        ..Scenario::default()
    }
}

impl Bench<'_> {
    pub fn signal(&self) -> Vec<usize> {
        (0..self.events.len()).filter(|&place| self.simulation.events[place].is_signal).collect()
    }

    pub fn share_of_signal(&self, places: &[usize]) -> f64 {
        places.iter().filter(|&&place| self.simulation.events[place].is_signal).count() as f64 / places.len() as f64
    }
}
