//! The shapes that a target's returns can have about the trend.

use std::f64::consts::TAU;

use crate::series::clip::Band;

// These were tuned on simulated faint passes and on real ones with noise added. A sigma is the track's as it was found.
/// A signature is tabulated in this many cells to a sigma, and this many sigma to each side.
const CELLS_IN_A_SIGMA: f64 = 12.0;
pub(super) const REACH_SIGMAS: f64 = 7.0;
pub(super) const CELLS: usize = (2.0 * REACH_SIGMAS * CELLS_IN_A_SIGMA) as usize;
/// The forms, each with the share of its variance that is not Gaussian.
pub(super) const FORMS: [Form; 5] =
    [Form::Flat(0.0), Form::Flat(0.85), Form::Tail(0.55), Form::Tail(0.8), Form::Tail(0.93)];
/// Their RMS, in sigma.
pub(super) const WIDTHS: [f64; 8] = [0.7, 0.8, 0.9, 1.0, 1.12, 1.25, 1.4, 1.6];
/// How far a real signature's clip can be from that of the nearest form.
const FORM_ERROR_SIGMAS: f64 = 0.2;
/// Equally likely values that stand in for a form, and how far each is blurred.
const VALUES: usize = 48;
const BLURRED_SIGMAS: f64 = 4.0;
const CLIP_ROUNDS: usize = 30;

#[derive(Debug, Clone, Copy)]
pub(super) enum Form {
    /// Even, as from a flat array at a slant. Its width changes with the elevation.
    Flat(f64),
    /// Falling exponentially, as from a sphere.
    Tail(f64),
}

/// The returns' share in each cell.
#[derive(Clone)]
pub(super) struct Signature(pub Vec<f64>);

/// The middle of a cell.
fn sigmas_of(cell: usize) -> f64 {
    (cell as f64 + 0.5) / CELLS_IN_A_SIGMA - REACH_SIGMAS
}

pub(super) fn cell_of(sigmas: f64) -> Option<usize> {
    let position = (sigmas + REACH_SIGMAS) * CELLS_IN_A_SIGMA;
    (0.0..CELLS as f64).contains(&position).then_some(position as usize)
}

pub(super) fn cell_ps(sigma_ps: f64) -> f64 {
    sigma_ps / CELLS_IN_A_SIGMA
}

impl Signature {
    /// A form blurred by a Gaussian, with a mean of zero.
    pub fn new(form: Form, width: f64) -> Self {
        let (Form::Flat(share) | Form::Tail(share)) = form;
        let blur = width * (1.0 - share).sqrt();
        let mut shares = vec![0.0; CELLS];
        for rank in (0..VALUES).map(|k| (k as f64 + 0.5) / VALUES as f64) {
            let standard = match form {
                Form::Flat(_) => 12f64.sqrt() * (rank - 0.5),
                Form::Tail(_) => -(1.0 - rank).ln() - 1.0,
            };
            for (cell, own) in shares.iter_mut().enumerate() {
                let away = (sigmas_of(cell) - width * share.sqrt() * standard) / blur;
                if away.abs() < BLURRED_SIGMAS {
                    *own += (-away * away / 2.0).exp() / (TAU.sqrt() * blur * CELLS_IN_A_SIGMA * VALUES as f64);
                }
            }
        }
        Self(shares)
    }

    /// Later by this many cells.
    pub fn shifted(&self, cells: isize) -> Self {
        let share = |cell: usize| cell.checked_add_signed(-cells).and_then(|from| self.0.get(from)).copied();
        Self((0..CELLS).map(|cell| share(cell).unwrap_or(0.0)).collect())
    }

    /// The centre and the RMS of the k-sigma clip that these returns would give without noise, in sigma.
    fn clipped(&self, k: f64) -> (f64, f64) {
        (0..CLIP_ROUNDS).fold((0.0, REACH_SIGMAS), |(center, rms), _| {
            let inside = (0..CELLS).filter(|&cell| (sigmas_of(cell) - center).abs() <= k * rms);
            let moment =
                |power: i32| inside.clone().map(|cell| self.0[cell] * sigmas_of(cell).powi(power)).sum::<f64>();
            let mean = moment(1) / moment(0);
            (mean, (moment(2) / moment(0) - mean * mean).sqrt())
        })
    }

    /// With few returns in noise the clip knows its centre and width badly, and the form steadies it. The form's error is
    /// the same in every pass, so it must give way steeply as the clip gets surer. `noise` is the number of noise events in the band.
    pub fn steadied(&self, sigma_ps: f64, band: Band, noise: f64, k: f64) -> Band {
        let (center, rms) = self.clipped(k);
        let variance = noise * band.half_width.powi(2) / 3.0 / (band.count as f64 - noise).max(1.0).powi(2);
        let form_variance = (FORM_ERROR_SIGMAS * band.sigma).powi(2);
        let between = |own_ps: f64, measured_ps: f64| {
            own_ps + (measured_ps - own_ps) / (1.0 + (variance / form_variance).powi(2))
        };
        let sigma = between(rms * sigma_ps, band.sigma);
        Band { center: between(center * sigma_ps, band.center), half_width: k * sigma, sigma, ..band }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_form_has_all_the_returns_and_its_width() {
        for form in FORMS {
            let signature = Signature::new(form, 0.8);
            let (center, rms) = signature.clipped(10.0);
            assert!((signature.0.iter().sum::<f64>() - 1.0).abs() < 1e-3, "{form:?}");
            assert!(center.abs() < 0.01 && (rms - 0.8).abs() < 0.03, "{form:?}: {center} {rms}");
        }
    }

    #[test]
    fn a_gaussian_clipped_at_three_sigma_keeps_its_known_rms() {
        let (_, rms) = Signature::new(Form::Flat(0.0), 1.0).clipped(3.0);
        assert!((rms - 0.985).abs() < 0.003, "{rms}");
    }
}
