//! Two clipping rules that stations use, both from a Gaussian fitted to the histogram.

use nalgebra::{Matrix3, Vector3};

use super::window::Selection;
use super::{Limits, clip};

const CELLS: usize = 96;

pub(super) fn gaussian(values: &[f64], limits: &Limits) -> Option<Selection> {
    let histogram = Histogram::new(values)?;
    let (center, sigma) = histogram.fit(CELLS)?;
    Some(Selection::between(center - limits.clip * sigma, center + limits.clip * sigma))
}

/// The Gaussian is fitted to the front of the distribution only, where a target's depth does not show.
pub(super) fn leading_edge(values: &[f64], limits: &Limits) -> Option<Selection> {
    let histogram = Histogram::new(values)?;
    let smoothed = |cell: usize| histogram.counts[cell.saturating_sub(4)..(cell + 5).min(CELLS)].iter().sum::<f64>();
    let peak = (0..CELLS).max_by(|&a, &b| smoothed(a).total_cmp(&smoothed(b)))?;
    let (center, sigma) = [6, 12, CELLS].into_iter().find_map(|past| histogram.fit((peak + past).min(CELLS)))?;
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
        let band = clip::from_densest(values, 3.0).filter(|band| band.sigma > 0.0)?;
        let mut counts = [0.0; CELLS];
        for value in values {
            let position = ((value - band.center) / band.sigma + 4.0) * CELLS as f64 / 8.0;
            if (0.0..CELLS as f64).contains(&position) {
                counts[position as usize] += 1.0;
            }
        }
        Some(Self { center: band.center, sigma: band.sigma, counts })
    }

    /// Centre and sigma of the least-squares Gaussian through the first `cells` cells, by damped Gauss-Newton.
    fn fit(&self, cells: usize) -> Option<(f64, f64)> {
        let total: f64 = self.counts.iter().sum();
        let mut gaussian = Vector3::new(total * 8.0 / CELLS as f64 / 2.5, 0.0, 1.0);
        for _ in 0..200 {
            let mut normal = Matrix3::zeros();
            let mut right = Vector3::zeros();
            let height = gaussian[0];
            let center = gaussian[1];
            let sigma = gaussian[2];
            for (cell, count) in self.counts[..cells].iter().enumerate() {
                let z = ((cell as f64 + 0.5) * 8.0 / CELLS as f64 - 4.0 - center) / sigma;
                let shape = (-z * z / 2.0).exp();
                let slopes = Vector3::new(shape, height * shape * z / sigma, height * shape * z * z / sigma);
                normal += slopes * slopes.transpose();
                right += slopes * (count - height * shape);
            }
            let step = normal.cholesky()?.solve(&right);
            let largest = step[1].abs().max(step[2].abs());
            gaussian += step * (0.2 * sigma / largest).min(0.7);
            if !(0.05..4.0).contains(&gaussian[2]) || gaussian[1].abs() > 4.0 {
                return None;
            }
            if largest < 1e-6 {
                break;
            }
        }
        Some((self.center + gaussian[1] * self.sigma, gaussian[2] * self.sigma))
    }
}
