//! The minimizing set, and the polynomial iteration on it (Bezmenov 2021, section 7).

use super::clip;
use super::optimal::tightest;
use super::polynomial::{Degrees, Polynomial, Samples};
use super::window::{Selection, Windows, sorted};

/// Indices, ascending, of the `length` values with the least variance, and their RMS about their mean.
pub(crate) fn minimizing_set(values: &[f64], length: usize) -> Option<(Vec<usize>, f64)> {
    if length == 0 || length > values.len() {
        return None;
    }
    let ascending = sorted(values.to_vec());
    let mut windows = Windows::new(&ascending);
    let mut variance = |start, length| Some(windows.sums(start, length).1.variance());
    let window = tightest(0..values.len() - length + 1, length, &mut variance)?;
    let spread = variance(window.start, length)?.sqrt();
    let Selection { low, high, spare: [mut spare_low, mut spare_high] } = Selection::of(&ascending, window);
    let mut members = Vec::with_capacity(length);
    for (index, &value) in values.iter().enumerate() {
        if value == low && spare_low > 0 {
            spare_low -= 1;
        } else if value == high && spare_high > 0 {
            spare_high -= 1;
        } else if low <= value && value <= high {
            members.push(index);
        }
    }
    Some((members, spread))
}

#[derive(Debug, Clone)]
pub(crate) struct Trend {
    pub polynomial: Polynomial,
    /// The last minimizing set.
    pub members: Vec<usize>,
    /// Its RMS after each round. At a fixed degree it never rises (Assertion 7).
    pub spreads: Vec<f64>,
}

impl Trend {
    pub fn spread(&self) -> f64 {
        self.spreads.last().copied().unwrap_or(0.0)
    }
}

/// Fits the set, takes the minimizing set of the residuals, and repeats until the spread gains less
/// than the share `settled`. The paper starts from all samples.
pub(crate) fn iterate(
    samples: &Samples,
    start: &[usize],
    length: usize,
    degrees: Degrees,
    settled: f64,
) -> Option<Trend> {
    let mut polynomial = Polynomial::fit(&samples.select(start), degrees)?;
    let mut spreads: Vec<f64> = Vec::new();
    loop {
        let (members, spread) = minimizing_set(&polynomial.residuals(samples), length)?;
        polynomial = Polynomial::fit(&samples.select(&members), degrees)?;
        let done = spreads.len() >= 60 || spreads.last().is_some_and(|last| spread >= last * (1.0 - settled));
        spreads.push(spread);
        if done {
            return Some(Trend { polynomial, members, spreads });
        }
    }
}

/// The trend of a series whose share of outliers is unknown.
///
/// The degree rises one at a time as in the paper, because a high one would follow a run of outliers.
/// Each degree starts from the best set so far, with L at 60 %; then L becomes the number of samples
/// that a 3-sigma clip keeps. A degree is judged by its capped squared residuals, so that it gains
/// nothing from ignoring the ends of the series.
pub(crate) fn automatic(samples: &Samples, degrees: Degrees, length: Option<usize>) -> Option<Polynomial> {
    let count = samples.len();
    let all: Vec<usize> = (0..count).collect();
    let highest = degrees.highest.min((count / 5).max(degrees.lowest));
    let mut fits: Vec<(Polynomial, Vec<f64>)> = Vec::new();
    let mut start = all.clone();
    let mut best = 0;
    let mut sigma = f64::INFINITY;
    let cost = |(fit, residuals): &(Polynomial, Vec<f64>), sigma: f64| {
        let capped: f64 = residuals.iter().map(|residual| (residual / sigma).powi(2).min(9.0)).sum();
        capped + fit.degree() as f64 * ((count as f64).ln() + 4.0)
    };
    for degree in 0..=highest {
        let exactly = Degrees::exactly(degree);
        let first_length = length.unwrap_or((count * 3 / 5).max(2 * degree + 4).min(count));
        let trials = [&start, &all].map(|start| iterate(samples, start, first_length, exactly, 1e-4));
        let mut candidates = Vec::new();
        for mut trend in trials.into_iter().flatten() {
            let mut band = clip::from_densest(&trend.polynomial.residuals(samples), 3.0)?;
            for _ in 0..if length.is_none() { 20 } else { 0 } {
                if band.count <= trend.members.len() {
                    break;
                }
                trend = iterate(samples, &trend.members, band.count, exactly, 1e-4)?;
                band = clip::converge(&trend.polynomial.residuals(samples), 3.0, 0.0, band.half_width, 0.0)?;
            }
            if degree >= degrees.lowest {
                sigma = sigma.min(band.sigma.max(f64::MIN_POSITIVE));
            }
            let residuals = trend.polynomial.residuals(samples);
            candidates.push(((trend.polynomial, residuals), trend.members, band.sigma));
        }
        let scale = candidates.iter().map(|candidate| candidate.2).fold(f64::INFINITY, f64::min).max(f64::MIN_POSITIVE);
        let (fit, members, _) =
            candidates.into_iter().min_by(|a, b| cost(&a.0, scale).total_cmp(&cost(&b.0, scale)))?;
        start = members;
        if degree >= degrees.lowest {
            fits.push(fit);
            best = (0..fits.len()).min_by(|&a, &b| cost(&fits[a], sigma).total_cmp(&cost(&fits[b], sigma)))?;
            if fits.len() >= best + 6 {
                break;
            }
        }
    }
    fits.into_iter().nth(best).map(|(polynomial, _)| polynomial)
}
