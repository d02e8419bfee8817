//! How the seeing, clouds and stars change the returns and the noise during a simulated pass.

use rand::RngExt;
use rand::rngs::ChaCha8Rng;
use rand_distr::StandardNormal;

use super::scenario::Scenario;
use crate::slr::span::Span;

// The shapes below are all chosen.
/// The seeing changes within the first time, and the pointing within the second.
const CHANGES_S: [f64; 2] = [4.0, 40.0];
/// Derived: straight lines between knots keep two thirds of their variance, and there are two such curves.
const KNOT_VARIANCE: f64 = 0.75;
/// Each of this many parts of the pass is either clear or clouded.
const CLOUD_PARTS: usize = 12;
const FLASH_S: std::ops::Range<f64> = 0.6..6.0;
const FLASH_FACTOR: f64 = 20.0;

pub(super) struct Light {
    span: Span,
    scintillation: f64,
    /// For each of `CHANGES_S`; none without scintillation.
    knots: Vec<Vec<f64>>,
    is_clouded: [bool; CLOUD_PARTS],
    flashes: Vec<Span>,
}

impl Light {
    pub fn draw(scenario: &Scenario, span: Span, rng: &mut ChaCha8Rng) -> Self {
        let mut knots = |change_s: &f64| {
            let count = (span.length_s() / change_s) as usize + 2;
            (0..count).map(|_| KNOT_VARIANCE.sqrt() * rng.sample::<f64, _>(StandardNormal)).collect()
        };
        let knots = CHANGES_S.iter().filter(|_| scenario.scintillation > 0.0).map(&mut knots).collect();
        let is_clouded = std::array::from_fn(|_| scenario.cloud > 0.0 && rng.random_bool(scenario.cloud));
        let flash = |_| {
            let from_s = rng.random_range(span.from_s..span.to_s);
            Span::new(from_s, from_s + rng.random_range(FLASH_S))
        };
        let flashes = (0..scenario.flashes).map(flash).collect();
        Self { span, scintillation: scenario.scintillation, knots, is_clouded, flashes }
    }

    /// Under a clear sky its mean is 1.
    pub fn signal_factor(&self, time_s: f64) -> f64 {
        let elapsed_s = (time_s - self.span.from_s).clamp(0.0, self.span.length_s());
        if self.is_clouded[((elapsed_s / self.span.length_s() * CLOUD_PARTS as f64) as usize).min(CLOUD_PARTS - 1)] {
            return 0.0;
        }
        if self.knots.is_empty() {
            return 1.0;
        }
        let wander = |(knots, change_s): (&Vec<f64>, f64)| {
            let position = elapsed_s / change_s;
            let before = position as usize;
            knots[before] + position.fract() * (knots[before + 1] - knots[before])
        };
        let sum: f64 = self.knots.iter().zip(CHANGES_S).map(wander).sum();
        (self.scintillation * (sum - self.scintillation / 2.0)).exp()
    }

    pub fn noise_factor(&self, time_s: f64) -> f64 {
        if self.flashes.iter().any(|flash| flash.contains(time_s)) { FLASH_FACTOR } else { 1.0 }
    }
}
