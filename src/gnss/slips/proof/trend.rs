//! One step of a series against the polynomial through the steps around it.

use nalgebra::{Matrix4, Vector4};

use crate::series::stats::{median, robust_sigma};

/// Neighbours beyond the polynomial's terms that give the noise. Chosen.
const SPARE_STEPS: usize = 5;
/// A neighbour that is further off is not fitted, and counts in the noise as if it lay here: bursts come in numbers.
const OUTLIER_SIGMAS: f64 = 4.0;

/// A series' change over a span of time. Times are in the file's intervals, from the step that is judged.
#[derive(Clone, Copy)]
pub(super) struct Step {
    pub middle: f64,
    pub length: f64,
    /// NaN if it is not known.
    pub change_m: f64,
}

/// What the polynomial leaves.
pub(super) struct Leftover {
    /// Of the step that is judged.
    pub jump_m: f64,
    /// Of each neighbour; NaN where that is not known.
    pub residuals_m: Vec<f64>,
    /// The jump's uncertainty over the residuals' RMS.
    pub inflation: f64,
}

/// The means of the first powers of time over a step, so that a long step is treated rightly too.
fn mean_powers(step: &Step, terms: usize) -> Vector4<f64> {
    let spread = step.length.powi(2) / 12.0;
    let time = step.middle;
    let powers = [1.0, time, time * time + spread, time * (time * time + 3.0 * spread)];
    Vector4::from_fn(|power, _| if power < terms { powers[power] } else { 0.0 })
}

/// Fits up to four `terms` to the neighbours' rates. `None` if too few of those are known.
pub(super) fn leftover(judged: Step, neighbors: &[Step], terms: usize, floor_m: f64) -> Option<Leftover> {
    let mut fitted: Vec<&Step> = neighbors.iter().filter(|step| step.change_m.is_finite()).collect();
    if !judged.change_m.is_finite() {
        return None;
    }
    let rate_m = |step: &Step| step.change_m / step.length;
    // A run of slips would drag the first fit along, and so hide itself.
    let middle_m = median(&mut fitted.iter().map(|step| rate_m(step)).collect::<Vec<_>>());
    let reach_m = 2.0 * OUTLIER_SIGMAS * robust_sigma(fitted.iter().map(|step| rate_m(step) - middle_m)).max(floor_m);
    fitted.retain(|step| (rate_m(step) - middle_m).abs() <= reach_m);
    while fitted.len() >= terms + SPARE_STEPS {
        let mut normal = Matrix4::from_diagonal(&Vector4::from_fn(|power, _| f64::from(power >= terms)));
        let mut moments = Vector4::zeros();
        for step in &fitted {
            let powers = mean_powers(step, terms);
            normal += powers * powers.transpose();
            moments += powers * rate_m(step);
        }
        let normal = normal.cholesky()?;
        let coefficients = normal.solve(&moments);
        let residual_m = |step: &Step| rate_m(step) - coefficients.dot(&mean_powers(step, terms));
        let limit_m = OUTLIER_SIGMAS * robust_sigma(fitted.iter().map(|step| residual_m(step))).max(floor_m);
        let sizes_m = fitted.iter().map(|step| residual_m(step).abs());
        let (worst, worst_m) = sizes_m.enumerate().max_by(|a, b| a.1.total_cmp(&b.1))?;
        if worst_m > limit_m {
            fitted.swap_remove(worst);
            continue;
        }
        let powers = mean_powers(&judged, terms);
        let leverage = powers.dot(&normal.solve(&powers));
        let freedom = fitted.len() as f64 / (fitted.len() - terms) as f64;
        return Some(Leftover {
            jump_m: residual_m(&judged) * judged.length,
            residuals_m: neighbors.iter().map(|step| residual_m(step).clamp(-limit_m, limit_m)).collect(),
            inflation: (freedom * (judged.length + leverage * judged.length.powi(2))).sqrt(),
        });
    }
    None
}

impl Leftover {
    pub fn sigma_m(&self) -> f64 {
        let known = || self.residuals_m.iter().filter(|residual_m| residual_m.is_finite());
        self.inflation * (known().map(|residual_m| residual_m.powi(2)).sum::<f64>() / known().count() as f64).sqrt()
    }

    /// What several have in common. Of one satellite against several others, that is the one's own.
    pub fn common(all: &[Self]) -> Option<Self> {
        let middle = |of: &dyn Fn(&Self) -> f64| {
            median(&mut all.iter().map(of).filter(|value| value.is_finite()).collect::<Vec<_>>())
        };
        Some(Self {
            jump_m: middle(&|one| one.jump_m),
            residuals_m: (0..all.first()?.residuals_m.len()).map(|i| middle(&|one| one.residuals_m[i])).collect(),
            inflation: middle(&|one| one.inflation),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_jump_is_measured_across_a_gap_and_beside_another() {
        let quartic_m = |time: f64| 2e4 * time - 60.0 * time.powi(2) + 0.3 * time.powi(3) + 1e-3 * time.powi(4);
        let step = |from: f64, to: f64, jump_m: f64| Step {
            middle: from.midpoint(to),
            length: to - from,
            change_m: quartic_m(to) - quartic_m(from) + jump_m,
        };
        let starts = (-12..-2).chain(2..12).map(f64::from);
        let neighbors: Vec<Step> = starts.map(|from| step(from, from + 1.0, 500.0 * f64::from(from == 4.0))).collect();
        assert!((leftover(step(-2.0, 2.0, 0.107), &neighbors, 4, 0.01).unwrap().jump_m - 0.107).abs() < 1e-6);
        assert!(leftover(step(-2.0, 2.0, 0.107), &neighbors[..8], 4, 0.01).is_none());
    }
}
