//! The iterated k-sigma clip that the ILRS prescribes, on values, on cells and on weighted values.

use super::stats::{Sums, extremes};
use super::window::Selection;

/// The k of a clip, unless the user gives one.
pub(crate) const USUAL_CLIP: f64 = 3.0;
const MOST_ROUNDS: usize = 200;
// A clip has converged when it moves by less than this share of its half-width. Chosen.
const SETTLED_SHARE: f64 = 1e-9;
const SETTLED_SHARE_OF_CELLS: f64 = 1e-4;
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
    converge(values, k, center, 2.0 * (high - center).max(center - low))
}

/// Iterates from the given band.
pub(crate) fn converge(values: &[f64], k: f64, mut center: f64, mut half_width: f64) -> Option<Band> {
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
        if all.count < 1.0 || !all.second.is_finite() {
            return None;
        }
        let shift = all.mean().clamp(-half_width, half_width);
        let sigma = all.variance().sqrt();
        let gross_sigma = (all.second.max(0.0) / all.count).sqrt();
        band = Some(Band { center, half_width, sigma, gross_sigma, count: all.count as usize });
        let settled = SETTLED_SHARE * half_width;
        if shift.abs() <= settled && (k * sigma - half_width).abs() <= settled || previous == [shift, sigma] {
            break;
        }
        previous = [shift, sigma];
        center += shift;
        half_width = k * sigma;
    }
    band
}

/// The same on counts in cells of one width, each given with its middle. A band's edge takes its share of a cell.
pub(crate) fn converge_cells(cells: &[(f64, f64)], width: f64, k: f64, center: f64, half_width: f64) -> Option<Band> {
    let mut band = Band { center, half_width, sigma: 0.0, gross_sigma: 0.0, count: 0 };
    for _ in 0..MOST_ROUNDS {
        let Band { center, half_width, .. } = band;
        let inside = |&(middle, count): &(f64, f64)| {
            let [low, high] = [-width, width].map(|side| (middle + side / 2.0 - center).clamp(-half_width, half_width));
            let (count, offset) = (count * (high - low) / width, low.midpoint(high));
            Sums { count, first: count * offset, second: count * offset * offset }
        };
        let sums = Some(cells.iter().map(inside).fold(Sums::default(), |all, own| all + own))
            .filter(|sums| sums.count > 0.0)?;
        // Sheppard's correction.
        let sigma = (sums.variance() - width * width / 12.0).max(width * width / 12.0).sqrt();
        band = Band {
            center: center + sums.mean(),
            half_width: k * sigma,
            sigma,
            gross_sigma: sigma,
            count: sums.count as usize,
        };
        if sums.mean().abs().max((k * sigma - half_width).abs()) <= SETTLED_SHARE_OF_CELLS * half_width {
            break;
        }
    }
    Some(band)
}

/// The same on values that each count by their weight. Its count and its gross sigma are those of all values in the band.
pub(crate) fn converge_weighted(values: &[f64], k: f64, start: Band, weight: impl Fn(f64) -> f64) -> Option<Band> {
    let origin = start.center;
    let weighted = |value: f64| {
        let (count, offset) = (weight(value), value - origin);
        Sums { count, first: count * offset, second: count * offset * offset }
    };
    let mut band = start;
    let (mut inner, mut core, mut rim) = (f64::INFINITY, Sums::default(), Vec::new());
    for _ in 0..MOST_ROUNDS {
        if band.half_width - (band.center - origin).abs() < inner {
            inner = (1.0 - RIM_SHARE) * band.half_width - (band.center - origin).abs();
            (core, rim) = (Sums::default(), Vec::new());
            for &value in values {
                if (value - origin).abs() <= inner { core = core + weighted(value) } else { rim.push(value) }
            }
        }
        let sums = rim.iter().filter(|&&value| band.contains(value)).fold(core, |all, &value| all + weighted(value));
        let sigma = Some(sums).filter(|sums| sums.count > 0.0)?.variance().sqrt();
        let next = Band { center: origin + sums.mean(), half_width: k * sigma, sigma, ..band };
        let moved = (next.center - band.center).abs().max((next.half_width - band.half_width).abs());
        band = next;
        if moved <= SETTLED_SHARE * band.half_width {
            break;
        }
    }
    let all = Sums::within(values, band.center - band.half_width, band.center + band.half_width, band.center);
    Some(Band { count: all.count as usize, gross_sigma: (all.second / all.count).sqrt(), ..band })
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
