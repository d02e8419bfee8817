//! The simulated range gate, and the events that are tied to it.

use std::f64::consts::TAU;

use rand::RngExt;
use rand::rngs::ChaCha8Rng;
use rand_distr::{Exp1, StandardNormal};

use super::scenario::Scenario;
use crate::series::order::ascending;

// The shapes below are all chosen. A phase runs from 0 to 1 over the pass.
/// The track is up to this share of the gate from its middle, and the operator keeps it there in steps of an eighth.
const GATE_OFFSET: f64 = 0.15;
const STEPS_IN_THE_GATE: f64 = 8.0;
/// A moving gate's width in each third of the pass, and the widths that a jump may set.
const MOVING_WIDTHS: [f64; 3] = [1.0, 3.0, 1.5];
const JUMP_WIDTHS: [f64; 3] = [1.0, 0.5, 0.25];
/// The spike's delay is the sum of two exponential waits of this mean.
const SPIKE_PS: f64 = 700.0;
const RINGING_PERIOD_PS: f64 = 4000.0;
const RINGING_DECAY_PS: f64 = 40_000.0;

/// How the operator has set the gate from one phase on. Both figures are in nominal widths.
struct Setting {
    from_phase: f64,
    offset: f64,
    width: f64,
}

pub(super) struct Gate<'a> {
    scenario: &'a Scenario,
    settings: Vec<Setting>,
}

/// The gate of one shot.
pub(super) struct Opening {
    front_ps: f64,
    width_ps: f64,
}

impl<'a> Gate<'a> {
    pub fn draw(scenario: &'a Scenario, rng: &mut ChaCha8Rng) -> Self {
        let mut settings = vec![Setting {
            from_phase: f64::NEG_INFINITY,
            offset: rng.random_range(-GATE_OFFSET..GATE_OFFSET),
            width: 1.0,
        }];
        for _ in 0..scenario.gate_jumps {
            let width = JUMP_WIDTHS[rng.random_range(0..JUMP_WIDTHS.len())];
            let offset = width * rng.random_range(-GATE_OFFSET..GATE_OFFSET);
            settings.push(Setting { from_phase: rng.random(), offset, width });
        }
        settings.sort_by_cached_key(|setting| ascending(setting.from_phase));
        Self { scenario, settings }
    }

    fn setting(&self, phase: f64) -> &Setting {
        &self.settings[self.settings.partition_point(|setting| setting.from_phase <= phase) - 1]
    }

    /// A narrower gate lets in less noise.
    pub fn noise_factor(&self, phase: f64) -> f64 {
        self.setting(phase).width
    }

    /// The gate follows the prediction.
    pub fn opening(&self, phase: f64, predicted_ps: f64, true_ps: f64) -> Opening {
        let Scenario { gate_ns, moving_gate, gate_step_ps, .. } = *self.scenario;
        let setting = self.setting(phase);
        let gate_ps = gate_ns * 1e3;
        let step = setting.width / STEPS_IN_THE_GATE;
        let followed = ((true_ps - predicted_ps) / gate_ps / step).round() * step;
        let moved = if moving_gate { wander(phase) } else { 0.0 };
        let center = followed + setting.offset * (1.0 - moved) + moved * 0.6 * setting.width;
        let width = setting.width * if moving_gate { MOVING_WIDTHS[(phase * 3.0) as usize % 3] } else { 1.0 };
        let front_ps = predicted_ps + gate_ps * (center - width / 2.0);
        let front_ps = if gate_step_ps > 0.0 { (front_ps / gate_step_ps).round() * gate_step_ps } else { front_ps };
        Opening { front_ps, width_ps: gate_ps * width }
    }

    /// The flight time of a noise event, from a uniform draw.
    pub fn noise_ps(&self, opening: &Opening, uniform: f64) -> f64 {
        let depth = match self.scenario.front_loading {
            0.0 => uniform,
            fall => -(uniform * (-fall).exp_m1()).ln_1p() / fall,
        };
        let delay_ps = depth * opening.width_ps;
        if self.scenario.ringing == 0.0 {
            return opening.front_ps + delay_ps;
        }
        let ripple = (TAU * delay_ps / RINGING_PERIOD_PS).sin() * (-delay_ps / RINGING_DECAY_PS).exp();
        opening.front_ps + delay_ps + self.scenario.ringing * RINGING_PERIOD_PS / TAU * ripple
    }

    /// The flight times of one shot's spike and false line, if they fire within the gate.
    pub fn false_events_ps(&self, opening: impl Fn() -> Opening, rng: &mut ChaCha8Rng) -> impl Iterator<Item = f64> {
        let Scenario { gate_spike, false_line, jitter_ps, .. } = *self.scenario;
        let spike_ps = (gate_spike > 0.0 && rng.random_bool(gate_spike))
            .then(|| SPIKE_PS * (rng.sample::<f64, _>(Exp1) + rng.sample::<f64, _>(Exp1)));
        let line_ps = false_line
            .filter(|line| rng.random_bool(line.rate))
            .map(|line| line.delay_ns * 1e3 + jitter_ps * rng.sample::<f64, _>(StandardNormal));
        [spike_ps, line_ps].into_iter().flatten().filter_map(move |delay_ps| {
            Some(opening()).filter(|opening| delay_ps < opening.width_ps).map(|opening| opening.front_ps + delay_ps)
        })
    }
}

/// A swing and four jumps, in widths of the gate.
fn wander(phase: f64) -> f64 {
    0.2 * (7.0 * phase).sin() + 0.1 * (phase * 5.0).floor().rem_euclid(2.0)
}
