//! Two clipping rules that stations use, both from a Gaussian fitted to the histogram.

use nalgebra::{Matrix3, Vector3};

use super::limits::Limits;
use super::main_peak::plain_clip;
use super::window::Selection;

// These were tuned on the real passes. The histogram's unit is the sigma of a clip.
const CELLS: usize = 96;
const SIDE_SIGMAS: f64 = 4.0;
/// On each side of a cell, in the running sum that finds the peak.
const SMOOTHING_CELLS: usize = 4;
/// How far past the peak the leading edge's Gaussian is fitted. A further end is tried only if a fit fails.
const CELLS_PAST_THE_PEAK: [usize; 3] = [6, 12, CELLS];
/// The fit's first guess at a Gaussian's area over its height and sigma, the root of 2π.
const AREA_OVER_HEIGHT: f64 = 2.5;
// A step of the fit is damped to this share, and moves the centre or sigma by at most this share of sigma.
const DAMPING: f64 = 0.7;
const LARGEST_STEP_SIGMAS: f64 = 0.2;
const NARROWEST_SIGMA: f64 = 0.05;
const SETTLED_STEP: f64 = 1e-6;
const MOST_ROUNDS: usize = 200;

struct Gaussian {
    center: f64,
    sigma: f64,
}

pub(super) fn gaussian(values: &[f64], limits: &Limits) -> Option<Selection> {
    let histogram = Histogram::new(values)?;
    let Gaussian { center, sigma } = histogram.fit(CELLS)?;
    Some(Selection::between(center - limits.clip * sigma, center + limits.clip * sigma))
}

/// The Gaussian is fitted to the front of the distribution only, where a target's depth does not show.
pub(super) fn leading_edge(values: &[f64], limits: &Limits) -> Option<Selection> {
    let histogram = Histogram::new(values)?;
    let smoothed = |cell: usize| {
        histogram.counts[cell.saturating_sub(SMOOTHING_CELLS)..(cell + SMOOTHING_CELLS + 1).min(CELLS)]
            .iter()
            .sum::<f64>()
    };
    let peak = (0..CELLS).max_by(|&a, &b| smoothed(a).total_cmp(&smoothed(b)))?;
    let Gaussian { center, sigma } =
        CELLS_PAST_THE_PEAK.into_iter().find_map(|past| histogram.fit((peak + past).min(CELLS)))?;
    let edge = center - sigma * (2.0 * 2f64.ln()).sqrt();
    Some(Selection::between(edge - limits.edge_window[0], edge + limits.edge_window[1]))
}

/// Counts over four sigma on each side of the densest part.
struct Histogram {
    center: f64,
    sigma: f64,
    counts: [f64; CELLS],
}

impl Histogram {
    fn new(values: &[f64]) -> Option<Self> {
        let band = plain_clip(values).filter(|band| band.sigma > 0.0)?;
        let mut counts = [0.0; CELLS];
        for value in values {
            let position = ((value - band.center) / band.sigma + SIDE_SIGMAS) * CELLS as f64 / (2.0 * SIDE_SIGMAS);
            if (0.0..CELLS as f64).contains(&position) {
                counts[position as usize] += 1.0;
            }
        }
        Some(Self { center: band.center, sigma: band.sigma, counts })
    }

    /// The least-squares Gaussian through the first `cells` cells, by damped Gauss-Newton.
    fn fit(&self, cells: usize) -> Option<Gaussian> {
        let total: f64 = self.counts.iter().sum();
        let mut gaussian = Vector3::new(total * (2.0 * SIDE_SIGMAS) / CELLS as f64 / AREA_OVER_HEIGHT, 0.0, 1.0);
        for _ in 0..MOST_ROUNDS {
            let mut normal = Matrix3::zeros();
            let mut right = Vector3::zeros();
            let height = gaussian[0];
            let center = gaussian[1];
            let sigma = gaussian[2];
            for (cell, count) in self.counts[..cells].iter().enumerate() {
                let z = ((cell as f64 + 0.5) * (2.0 * SIDE_SIGMAS) / CELLS as f64 - SIDE_SIGMAS - center) / sigma;
                let shape = (-z * z / 2.0).exp();
                let slopes = Vector3::new(shape, height * shape * z / sigma, height * shape * z * z / sigma);
                normal += slopes * slopes.transpose();
                right += slopes * (count - height * shape);
            }
            let step = normal.cholesky()?.solve(&right);
            let largest = step[1].abs().max(step[2].abs());
            gaussian += step * (LARGEST_STEP_SIGMAS * sigma / largest).min(DAMPING);
            if !(NARROWEST_SIGMA..SIDE_SIGMAS).contains(&gaussian[2]) || gaussian[1].abs() > SIDE_SIGMAS {
                return None;
            }
            if largest < SETTLED_STEP {
                break;
            }
        }
        Some(Gaussian { center: self.center + gaussian[1] * self.sigma, sigma: gaussian[2] * self.sigma })
    }
}
