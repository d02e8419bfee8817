//! The stages of a pass, one at a time.

use crate::format::crd::Reader;
use crate::slr::predict::range_model::OrbitError;
use crate::slr::process::Color;
use crate::slr::simulate::Scenario;
use crate::slr::{Options, Orbits, Pass, fit::trend, process, track};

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

    fn color(&self) -> Color<'_> {
        process(&self.pass, &self.orbits, &Options::default()).colors.remove(0)
    }

    /// A task that tabulates the prediction and evaluates it at every event.
    pub fn prediction(&self) -> impl Fn() -> Option<f64> {
        let color = self.color();
        move || {
            let curve = color.orbit.as_ref()?.curve(color.returns.span_s(), &OrbitError::default());
            Some((0..color.returns.len()).map(|i| curve.at(color.returns.time_s(i))).sum())
        }
    }

    /// A task that finds the track and fits the trend, and gives its degree.
    pub fn trend(&self) -> impl Fn() -> Option<usize> {
        let color = self.color();
        let options = Options::default();
        move || {
            let found = track::find(&color.returns, color.model.as_ref()?, &options).ok()?;
            Some(
                trend::fit(&color.returns, color.model.as_ref()?, &found.track, color.orbit.as_ref(), &options)?
                    .polynomial
                    .degree(),
            )
        }
    }

    /// All from the parsed pass on; gives the number of normal points.
    pub fn whole(&self) -> usize {
        self.color().points().count()
    }
}
