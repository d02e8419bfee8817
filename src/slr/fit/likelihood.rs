//! Fits the trend in heavy noise, by the shape of the target's signature.
//!
//! The noise at the edges of a hard window weighs the most and says nothing, while a signature's steep flanks say the
//! most. So a few shapes are tried, and the trend is that of the greatest likelihood under the best of them.

use std::sync::LazyLock;

use super::signature::{CELLS, FORMS, Form, Signature, WIDTHS, cell_of, cell_ps};
use crate::series::polynomial::{Samples, Smooth};
use crate::series::prior::{Fit, Prior};
use crate::slr::noise::mixture::Mixture;

// These were tuned on simulated faint passes and on real ones with noise added.
/// By how many cells a signature's mean may lie behind the trend.
const SHIFTS: [isize; 6] = [-1, 0, 1, 2, 4, 6];
/// The pass is cut into parts of this many returns, but no more than this many. Each has its own strength.
const RETURNS_IN_A_PART: f64 = 150.0;
const MOST_PARTS: usize = 8;
/// A part's strength counts as being within this factor of the mean.
const STRENGTHS: f64 = 5.0;
/// The signature is chosen this often, and the trend moved this often under each.
const CHOICES: usize = 3;
const STEPS: usize = 3;

/// Each form in each width.
static SIGNATURES: LazyLock<[[Signature; WIDTHS.len()]; FORMS.len()]> =
    LazyLock::new(|| FORMS.map(|form| WIDTHS.map(|width| Signature::new(form, width))));

/// The events near the track, in equal parts.
struct Events<'a> {
    samples: &'a Samples,
    sigma_ps: f64,
    in_a_part: usize,
    /// For each part, its returns over its noise in one cell.
    ratios: Vec<f64>,
}

/// From a first fit to the events within reach of the track. Also gives the signature of the whole pass.
pub(super) fn fit(samples: &Samples, prior: &Prior, mut fit: Fit, mixture: &Mixture) -> Option<(Fit, Signature)> {
    let events = Events::new(samples, &fit, mixture);
    let ln_levels: Vec<_> = events.ratios.iter().map(|&ratio| LnLevels::new(ratio)).collect();
    let mut signatures = Vec::new();
    for _ in 0..CHOICES {
        signatures = likeliest(&events.counts(&fit.curve.residuals(samples)), &ln_levels)?;
        fit = events.climb(prior, fit, &signatures)?;
    }
    let mean_share = |cell: usize| {
        let weighted = signatures.iter().zip(&events.ratios).map(|(signature, ratio)| ratio * signature.0[cell]);
        weighted.sum::<f64>() / events.ratios.iter().sum::<f64>()
    };
    Some((fit, Signature((0..CELLS).map(mean_share).collect())))
}

/// For each of `SIGNATURES`, the ln of the events in each cell over those of noise alone.
struct LnLevels([[Vec<f64>; WIDTHS.len()]; FORMS.len()]);

impl LnLevels {
    fn new(ratio: f64) -> Self {
        let of = |signature: &Signature| signature.0.iter().map(|share| (ratio * share).ln_1p()).collect();
        Self(SIGNATURES.each_ref().map(|widths| widths.each_ref().map(of)))
    }

    /// For each width, the ln likelihood of events with these counts in the cells.
    fn of(&self, counts: &[f64], form: usize, shift: isize) -> [f64; WIDTHS.len()] {
        let counts = &counts[shift.max(0).unsigned_abs()..];
        let sum = |levels: &Vec<f64>| {
            levels[shift.min(0).unsigned_abs()..].iter().zip(counts).map(|(ln, count)| ln * count).sum()
        };
        self.0[form].each_ref().map(sum)
    }
}

/// Each part's signature. They have one form and one mean, and a sphere's has one width.
fn likeliest(counts: &[Vec<f64>], ln_levels: &[LnLevels]) -> Option<Vec<Signature>> {
    let best_width = |of: &dyn Fn(usize) -> f64| {
        (0..WIDTHS.len()).fold(0, |best, next| if of(next) > of(best) { next } else { best })
    };
    let tried = |(form, shift): (usize, isize)| {
        let parts: Vec<_> =
            counts.iter().zip(ln_levels).map(|(counts, levels)| levels.of(counts, form, shift)).collect();
        let common = best_width(&|width| parts.iter().map(|part| part[width]).sum());
        let own = |part: &[f64; WIDTHS.len()]| match FORMS[form] {
            Form::Flat(_) => best_width(&|width| part[width]),
            Form::Tail(_) => common,
        };
        let widths: Vec<usize> = parts.iter().map(own).collect();
        // Akaike's price for each width of its own.
        let price = if matches!(FORMS[form], Form::Flat(_)) { (parts.len() - 1) as f64 / 2.0 } else { 0.0 };
        let ln_likelihood = parts.iter().zip(&widths).map(|(part, &width)| part[width]).sum::<f64>() - price;
        (ln_likelihood, form, shift, widths)
    };
    let all = (0..FORMS.len()).flat_map(|form| SHIFTS.map(|shift| (form, shift))).map(tried);
    let (_, form, shift, widths) = all.max_by(|(a, ..), (b, ..)| a.total_cmp(b))?;
    Some(widths.into_iter().map(|width| SIGNATURES[form][width].shifted(shift)).collect())
}

impl<'a> Events<'a> {
    fn new(samples: &'a Samples, fit: &Fit, mixture: &Mixture) -> Self {
        let parts = ((mixture.returns / RETURNS_IN_A_PART) as usize).clamp(1, MOST_PARTS);
        let in_a_part = samples.len().div_ceil(parts).max(1);
        let mean_ratio = mixture.returns / (mixture.density * cell_ps(mixture.sigma_ps));
        let mean_share = mean_ratio / (mean_ratio + CELLS as f64);
        let window_ps = CELLS as f64 * cell_ps(mixture.sigma_ps);
        let ratio = |residuals_ps: &[f64]| {
            let own = Mixture::in_window(residuals_ps, mixture.sigma_ps, window_ps, mean_share);
            (own.returns / (own.density * cell_ps(own.sigma_ps))).clamp(mean_ratio / STRENGTHS, mean_ratio * STRENGTHS)
        };
        let ratios = fit.curve.residuals(samples).chunks(in_a_part).map(ratio).collect();
        Self { samples, sigma_ps: mixture.sigma_ps, in_a_part, ratios }
    }

    /// Each event's part, and its cell if it is within reach.
    fn places(&self, residuals_ps: &[f64]) -> impl Iterator<Item = Option<(usize, usize)>> {
        let place = |(k, residual_ps): (usize, &f64)| Some((k / self.in_a_part, cell_of(residual_ps / self.sigma_ps)?));
        residuals_ps.iter().enumerate().map(place)
    }

    /// For each part, its events in each cell.
    fn counts(&self, residuals_ps: &[f64]) -> Vec<Vec<f64>> {
        let mut counts = vec![vec![0.0; CELLS]; self.ratios.len()];
        self.places(residuals_ps).flatten().for_each(|(part, cell)| counts[part][cell] += 1.0);
        counts
    }

    /// Moves a trend up the likelihood by Fisher's scoring. A step that loses is halved.
    fn climb(&self, prior: &Prior, mut fit: Fit, signatures: &[Signature]) -> Option<Fit> {
        let levels_of =
            |(signature, ratio): (&Signature, &f64)| signature.0.iter().map(|share| 1.0 + ratio * share).collect();
        let levels: Vec<Vec<f64>> = signatures.iter().zip(&self.ratios).map(levels_of).collect();
        let scores: Vec<Vec<[f64; 2]>> = levels.iter().map(|levels| scores(levels)).collect();
        let ln_levels: Vec<f64> = levels.iter().flatten().map(|level| level.ln()).collect();
        let height_of = |fit: &Fit, residuals_ps: &[f64]| -> f64 {
            let counts = self.counts(residuals_ps);
            counts.iter().flatten().zip(&ln_levels).map(|(count, ln_level)| count * ln_level).sum::<f64>()
                - fit.strain / 2.0
        };
        let mut residuals_ps = fit.curve.residuals(self.samples);
        let mut height = height_of(&fit, &residuals_ps);
        let cell_ps = cell_ps(self.sigma_ps);
        let mut damping = 1.0;
        for _ in 0..STEPS {
            let mut moved = self.samples.clone();
            for (k, place) in self.places(&residuals_ps).enumerate() {
                let [score, information] = place.map_or([0.0; 2], |(part, cell)| scores[part][cell]);
                let weight = (damping * information).max(f64::EPSILON);
                moved.value[k] += (cell_ps * score / weight - residuals_ps[k]) / moved.scale[k];
                moved.scale[k] *= weight.sqrt() / cell_ps;
            }
            let next = prior.fit(&fit.condensed(&moved), &[])?;
            let next_ps = next.curve.residuals(self.samples);
            let reached = height_of(&next, &next_ps);
            if reached > height {
                (fit, residuals_ps, height) = (next, next_ps, reached);
            } else {
                damping *= 2.0;
            }
        }
        Some(fit)
    }
}

/// For an event in each cell, the slope of its ln likelihood by the trend, and its share of the curvature. The unit is a cell.
fn scores(levels: &[f64]) -> Vec<[f64; 2]> {
    let score = |cell: usize| (levels[cell.saturating_sub(1)] - levels[(cell + 1).min(CELLS - 1)]) / 2.0 / levels[cell];
    let of_a_return = (0..CELLS).map(|cell| levels[cell] * score(cell).powi(2)).sum::<f64>()
        / levels.iter().map(|level| level - 1.0).sum::<f64>();
    (0..CELLS).map(|cell| [score(cell), of_a_return * (1.0 - levels[cell].recip())]).collect()
}
