//! Draws a pass's returns and noise, shot by shot.

use std::f64::consts::PI;

use rand::RngExt;
use rand::rngs::ChaCha8Rng;
use rand_distr::{Exp1, Poisson, StandardNormal};

use super::gate::Gate;
use super::light::Light;
use super::scenario::{Scenario, SecondTrack};
use crate::geodesy::time::{TICKS_PER_PS, TICKS_PER_SECOND, seconds, ticks};
use crate::series::clip::{self, USUAL_CLIP};
use crate::slr::predict::curve::Curve;
use crate::slr::span::Span;

// The shapes below are all chosen. A phase runs from 0 to 1 over the pass.
/// The share of the time between two gaps' starts in which the laser fires.
const RANGING_SHARE: f64 = 0.6;
/// As from BLITS: returns in this share of each turn.
const BURST_PERIOD_S: f64 = 5.6;
const BURST_SHARE: f64 = 0.25;
/// With weak ends, the rate at the ends and its rise to the middle, as shares of the mean.
const END_RATE: f64 = 0.1;
const MIDDLE_RISE: f64 = 1.8;
const STEP_PHASE: f64 = 2.0 / 3.0;
const BUMP_PHASE: f64 = 0.4;
const BUMP_LENGTH: f64 = 0.08;

/// Draws that give the mean of the clipped scatter.
const SCATTER_SAMPLE: usize = 200_000;
/// Epochs have seven decimals.
pub(super) const EPOCH_STEP: i64 = TICKS_PER_SECOND / 10_000_000;

/// In ticks. The order is that of a file.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Event {
    pub epoch: i64,
    pub flight_time: i64,
    /// Whether it is a return of the main track.
    pub is_signal: bool,
}

pub(super) struct Sky<'a> {
    pub scenario: &'a Scenario,
    pub span: Span,
    pub truth: &'a Curve,
    pub predicted: &'a Curve,
}

struct Shot {
    epoch: i64,
    time_s: f64,
    phase: f64,
}

impl Shot {
    fn event(&self, flight_time_ps: f64, is_signal: bool) -> Event {
        Event { epoch: self.epoch, flight_time: flight_time_ps.round() as i64 * TICKS_PER_PS as i64, is_signal }
    }
}

impl Scenario {
    /// Returns per shot, on average.
    pub(super) fn signal_rate(&self) -> f64 {
        if self.noise_share == 1.0 { 0.0 } else { self.return_rate }
    }

    pub(super) fn noise_rate(&self) -> f64 {
        match self.noise_share {
            1.0 => self.return_rate,
            share => self.return_rate * share / (1.0 - share),
        }
    }

    fn signal_rate_at(&self, shot: &Shot) -> f64 {
        let is_lit = || (shot.time_s / BURST_PERIOD_S).fract() < BURST_SHARE;
        let burst = if self.bursts { f64::from(is_lit()) / BURST_SHARE } else { 1.0 };
        let height = if self.weak_ends { END_RATE + MIDDLE_RISE * (PI * shot.phase).sin().powi(2) } else { 1.0 };
        self.signal_rate() * burst * height
    }

    fn scatter_ps(&self, rng: &mut ChaCha8Rng) -> f64 {
        self.jitter_ps * rng.sample::<f64, _>(StandardNormal) + self.signature_ps * rng.sample::<f64, _>(Exp1)
    }

    /// The scatter of a shot's return, if it has one.
    fn detection_ps(&self, rate: f64, rng: &mut ChaCha8Rng) -> Option<f64> {
        let photons = match self.several_photons.then(|| Poisson::new(rate)) {
            Some(Ok(counts)) => rng.sample(counts) as usize,
            _ => usize::from(rng.random::<f64>() < rate),
        };
        (0..photons).map(|_| self.scatter_ps(rng)).reduce(f64::min)
    }

    fn fault_ps(&self, phase: f64) -> f64 {
        let is_in_bump = (phase - BUMP_PHASE).abs() < BUMP_LENGTH / 2.0;
        let bump = if is_in_bump { (PI * (phase - BUMP_PHASE) / BUMP_LENGTH).cos().sqrt() } else { 0.0 };
        self.disturbance_ps * bump + if phase > STEP_PHASE { self.step_ps } else { 0.0 }
    }
}

impl Sky<'_> {
    fn shots(&self) -> impl Iterator<Item = Shot> {
        let Self { scenario, span, .. } = *self;
        let start = ticks(span.from_s) / TICKS_PER_SECOND * TICKS_PER_SECOND;
        let shot = move |number: i64| {
            let steps = number as f64 / scenario.fire_rate_hz * (TICKS_PER_SECOND / EPOCH_STEP) as f64;
            let epoch = start + steps as i64 * EPOCH_STEP;
            Shot { epoch, time_s: seconds(epoch), phase: (seconds(epoch) - span.from_s) / span.length_s() }
        };
        let is_fired = |shot: &Shot| (shot.phase * (scenario.gaps as f64 + RANGING_SHARE)).fract() <= RANGING_SHARE;
        (0..(span.length_s() * scenario.fire_rate_hz) as i64).map(shot).filter(is_fired)
    }

    pub fn events(&self, rng: &mut ChaCha8Rng) -> Vec<Event> {
        let scenario = self.scenario;
        // The truth is what a perfect 3-sigma clip would give, so the signature is centred on that.
        let scatter: Vec<f64> = (0..SCATTER_SAMPLE).map(|_| scenario.scatter_ps(rng)).collect();
        let clipped_mean_ps = clip::from_all(&scatter, USUAL_CLIP).map_or(0.0, |band| band.center);
        let gate = Gate::draw(scenario, rng);
        let light = Light::draw(scenario, self.span, rng);
        let mut until_noise = rng.sample::<f64, _>(Exp1);
        let mut events = Vec::new();
        for shot in self.shots() {
            let first = events.len();
            let rate = scenario.signal_rate_at(&shot) * light.signal_factor(shot.time_s);
            for track in [SecondTrack { offset_ps: 0.0, strength: 1.0 }].into_iter().chain(scenario.second_track) {
                if let Some(delay_ps) = scenario.detection_ps(rate * track.strength, rng) {
                    let swing_ps = scenario.tumble.map_or(0.0, |tumble| tumble.at_ps(self.span, shot.time_s));
                    let center_ps =
                        self.truth.at(shot.time_s) + swing_ps + scenario.fault_ps(shot.phase) + track.offset_ps;
                    events.push(shot.event(center_ps + delay_ps - clipped_mean_ps, track.offset_ps == 0.0));
                }
            }
            let opening = || gate.opening(shot.phase, self.predicted.at(shot.time_s), self.truth.at(shot.time_s));
            until_noise -= scenario.noise_rate() * gate.noise_factor(shot.phase) * light.noise_factor(shot.time_s);
            while until_noise < 0.0 {
                events.push(shot.event(gate.noise_ps(&opening(), rng.random()), false));
                until_noise += rng.sample::<f64, _>(Exp1);
            }
            events.extend(gate.false_events_ps(opening, rng).map(|flight_time_ps| shot.event(flight_time_ps, false)));
            events[first..].sort_unstable();
            if scenario.first_photon {
                events.truncate(first + 1);
            }
        }
        events.dedup_by_key(|event| (event.epoch, event.flight_time));
        events
    }
}
