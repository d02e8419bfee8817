//! The iterated k-sigma clip, plain as the ILRS prescribes it, or net of a uniform background.

use super::stats::{Sums, extremes};
use super::window::Selection;

/// The k of a clip that the user has no say in.
pub(crate) const USUAL_CLIP: f64 = 3.0;
const MOST_ROUNDS: usize = 200;
// A clip has converged when it moves by less than this share of its half-width. Chosen: exactly without a background,
// and within the background's own scatter with one.
const SETTLED_SHARE: f64 = 1e-9;
const SETTLED_SHARE_IN_NOISE: f64 = 2e-3;
/// A background estimate is noisy, so one round leaves at least this share of the band. Tuned on simulated passes.
const LEAST_SHARE_OF_A_ROUND: f64 = 0.7;
/// A band's edges can move by this share of its half-width before all values are summed again. Only speed depends on it.
const RIM_SHARE: f64 = 0.25;

/// Where a clip came to rest.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Band {
    pub center: f64,
    pub half_width: f64,
    /// RMS of the signal in the band.
    pub sigma: f64,
    /// RMS about `center` of all values in the band, background included.
    pub gross_sigma: f64,
    pub count: usize,
}

impl Band {
    pub fn contains(&self, value: f64) -> bool {
        (self.center - self.half_width <= value) & (value <= self.center + self.half_width)
    }

    pub fn selection(&self) -> Selection {
        Selection::between(self.center - self.half_width, self.center + self.half_width)
    }
}

/// The ILRS rule: begin with every value, and retest earlier rejects in each round.
pub(crate) fn from_all(values: &[f64], k: f64) -> Option<Band> {
    let [low, high] = extremes(values.iter().copied());
    let center = *values.get(values.len() / 2)?;
    converge(values, k, center, 2.0 * (high - center).max(center - low), 0.0)
}

/// Iterates from the given band. `density` is the background's count for each unit of the values; its
/// share of the moments is taken out, so that the band does not creep outward.
pub(crate) fn converge(values: &[f64], k: f64, mut center: f64, mut half_width: f64, density: f64) -> Option<Band> {
    let mut split: Option<Split> = None;
    let mut band = None;
    let mut previous = [f64::NAN; 2];
    for _ in 0..MOST_ROUNDS {
        let low = center - half_width;
        let high = center + half_width;
        let split = match &mut split {
            Some(split) if split.serves(low, high) => split,
            stale => stale.insert(Split::new(values, center, half_width)),
        };
        let all = (split.core + Sums::within(&split.rim, low, high, split.origin)).shifted(center - split.origin);
        let signal = all.less_even(density * 2.0 * half_width, half_width);
        if signal.count < 1.0 || !signal.second.is_finite() {
            return None;
        }
        let shift = signal.mean().clamp(-half_width, half_width);
        let sigma = signal.variance().sqrt();
        let gross_sigma = (all.second.max(0.0) / all.count).sqrt();
        band = Some(Band { center, half_width, sigma, gross_sigma, count: all.count as usize });
        let settled = if density > 0.0 { SETTLED_SHARE_IN_NOISE } else { SETTLED_SHARE } * half_width;
        if shift.abs() <= settled && (k * sigma - half_width).abs() <= settled || previous == [shift, sigma] {
            break;
        }
        previous = [shift, sigma];
        center += shift;

        half_width = if density > 0.0 { (k * sigma).max(LEAST_SHARE_OF_A_ROUND * half_width) } else { k * sigma };
    }
    band
}

/// The values that are safely inside a band, summed once, and those near its edges.
struct Split {
    origin: f64,
    inner: f64,
    outer: f64,
    core: Sums,
    rim: Vec<f64>,
}

impl Split {
    fn new(values: &[f64], origin: f64, half_width: f64) -> Self {
        let inner = (1.0 - RIM_SHARE) * half_width;
        let outer = (1.0 + RIM_SHARE) * half_width;
        let (core, rim) =
            Sums::with_rim(values, [origin - inner, origin + inner], [origin - outer, origin + outer], origin);
        Self { origin, inner, outer, core, rim }
    }

    fn serves(&self, low: f64, high: f64) -> bool {
        let reach = self.inner..=self.outer;
        reach.contains(&(self.origin - low)) && reach.contains(&(high - self.origin))
    }
}
