//! The stages of a pass, one at a time.

use crate::format::crd::Reader;
use crate::slr::input::width::Width;
use crate::slr::result::processed::Configuration;
use crate::slr::simulate::Scenario;
use crate::slr::{Options, Orbits, Pass, fit::trend::Task, identify, process};

/// A simulated pass of three minutes.
pub struct Stages {
    file: Vec<u8>,
    pass: Pass,
    orbits: Orbits,
}

impl Stages {
    /// With about this many events.
    pub fn new(events: f64, noise_share: f64) -> Option<Self> {
        let return_rate = events * (1.0 - noise_share) / 180.0 / 1e4;
        let mut file = Vec::new();
        let simulation =
            Scenario { fire_rate_hz: 1e4, return_rate, noise_share, duration_s: Some(180.0), ..Scenario::default() }
                .simulate()
                .ok()?;
        simulation.write_full_rate(&mut file).ok()?;
        simulation.read().ok().map(|(pass, orbits)| Self { file, pass, orbits })
    }

    /// The full-rate file.
    pub fn file(&self) -> Vec<u8> {
        self.file.clone()
    }

    /// Reads a file, and counts its ranges.
    pub fn parse(file: Vec<u8>) -> usize {
        Reader::from_bytes("bench", file, false)
            .into_iter()
            .flatten()
            .flatten()
            .map(|pass| pass.ranges.epochs.len())
            .sum()
    }

    fn configuration(&self) -> Configuration<'_> {
        process(&self.pass, &self.orbits, &Options::default()).configurations.remove(0)
    }

    /// A task that tabulates the prediction and evaluates it at every event.
    pub fn prediction(&self) -> impl Fn() -> Option<f64> {
        let configuration = self.configuration();
        move || {
            let curve = configuration.orbit()?.curve(configuration.returns.span());
            Some((0..configuration.returns.len()).map(|i| curve.at(configuration.returns.time_s(i))).sum())
        }
    }

    /// A task that finds the track and fits the trend, and gives its degree.
    pub fn trend(&self) -> impl Fn() -> Option<usize> {
        let configuration = self.configuration();
        let options = Options::default();
        let width = Width::expected(&self.pass, configuration.id(), &options);
        move || {
            let prediction = configuration.prediction.as_ref()?;
            let found = identify::find(&self.pass, &configuration.returns, &prediction.model, &width, &options);
            Some(
                Task {
                    pass: &self.pass,
                    returns: &configuration.returns,
                    prediction,
                    width: &width,
                    found: &found,
                    options: &options,
                }
                .fit(&[])?
                .degree,
            )
        }
    }

    /// All from the parsed pass on; gives the number of normal points.
    pub fn whole(&self) -> usize {
        self.configuration().points().count()
    }
}
