//! The polynomial iteration on the minimizing set (Bezmenov 2021, section 7).

use super::clip::{self, USUAL_CLIP};
use super::main_peak::plain_clip;
use super::minimizing::minimizing_set;
use super::polynomial::{Degrees, Polynomial, Samples, Smooth};
use super::rounding::arithmetic_step;
use super::stats::{median, quantile, robust_sigma};

const MOST_ROUNDS: usize = 60;
// The rest serve `automatic`, and were tuned on the paper's example and on simulated series.
/// The iteration ends when the spread gains less than this share.
const SETTLED_SHARE: f64 = 1e-4;
const SAMPLES_FOR_EACH_DEGREE: usize = 5;
/// How often L is raised to what the clip keeps.
const MOST_WIDENINGS: usize = 20;
/// What a degree costs beyond Schwarz's ln N, since choosing the outliers is a freedom too.
const DEGREE_PENALTY: f64 = 4.0;
/// The search ends this many degrees beyond the best so far.
const FRUITLESS_DEGREES: usize = 5;
/// A time is far if it lies beyond this many robust sigmas from the middle one, and beyond this share of all. Chosen: even
/// spacing reaches 1.35 sigmas.
const FAR_SIGMAS: f64 = 2.0;
const NEAR_SHARE: f64 = 0.85;

#[derive(Debug, Clone)]
pub(crate) struct Trend<P = Polynomial> {
    pub polynomial: P,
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
    let fit = |members: &[usize]| Polynomial::fit(&samples.select(members), degrees);
    iterate_with(fit(start)?, length, settled, |polynomial| polynomial.residuals(samples), |_, members| fit(members))
}

/// The same with any way to fit, from a first fit. `refit` gets the last fit and the new set.
pub(crate) fn iterate_with<P>(
    mut polynomial: P,
    length: usize,
    settled: f64,
    residuals: impl Fn(&P) -> Vec<f64>,
    refit: impl Fn(&P, &[usize]) -> Option<P>,
) -> Option<Trend<P>> {
    let mut spreads: Vec<f64> = Vec::new();
    loop {
        let (members, spread) = minimizing_set(&residuals(&polynomial), length)?;
        polynomial = refit(&polynomial, &members)?;
        let done = spreads.len() >= MOST_ROUNDS || spreads.last().is_some_and(|last| spread >= last * (1.0 - settled));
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
/// nothing from ignoring the ends of the series. A few samples far out in time could bend any trend
/// to themselves, so they weigh less, and one start is without them.
pub(crate) fn automatic(samples: &Samples, degrees: Degrees, length: Option<usize>) -> Option<Polynomial> {
    let weights = leverage_weights(&samples.time);
    let near: Vec<usize> = (0..samples.len()).filter(|&i| weights[i] == 1.0).collect();
    let highest = degrees.highest.min((samples.len() / SAMPLES_FOR_EACH_DEGREE).max(degrees.lowest));
    let mut fits: Vec<Fit> = Vec::new();
    let mut start = near.clone();
    let mut best = 0;
    let mut least_sigma = f64::INFINITY;
    let finest = arithmetic_step(&[median(&mut samples.value.clone())]).max(f64::MIN_POSITIVE);
    for degree in 0..=highest {
        let mut trials = Vec::new();
        for trend in [&start, &near].into_iter().filter_map(|start| first_trend(samples, start, degree, length)) {
            trials.push(Fit::new(samples, trend, degree, length.is_none())?);
        }
        let sigma = trials.iter().map(|fit| fit.sigma).fold(f64::INFINITY, f64::min).max(finest);
        let fit = trials.into_iter().min_by(|a, b| a.cost(sigma, &weights).total_cmp(&b.cost(sigma, &weights)))?;
        start.clone_from(&fit.trend.members);
        if degree >= degrees.lowest {
            least_sigma = least_sigma.min(sigma);
            fits.push(fit);
            let cost = |place: usize| fits[place].cost(least_sigma, &weights);
            best = (0..fits.len()).min_by(|&a, &b| cost(a).total_cmp(&cost(b)))?;
            if fits.len() > best + FRUITLESS_DEGREES {
                break;
            }
        }
    }
    fits.into_iter().nth(best).map(|fit| fit.trend.polynomial)
}

/// Mallows's weights: 1 for all but the far times.
fn leverage_weights(times: &[f64]) -> Vec<f64> {
    let middle = median(&mut times.to_vec());
    let distances: Vec<f64> = times.iter().map(|time| (time - middle).abs()).collect();
    let near = (FAR_SIGMAS * robust_sigma(distances.clone())).max(quantile(&mut distances.clone(), NEAR_SHARE));
    distances
        .iter()
        .map(|&distance| if distance > near && near > 0.0 { (near / distance).powi(2) } else { 1.0 })
        .collect()
}

/// With the given L, or else three fifths of the samples and at least two more than twice the parameters.
fn first_trend(samples: &Samples, start: &[usize], degree: usize, length: Option<usize>) -> Option<Trend> {
    let count = samples.len();
    let length = length.unwrap_or((count * 3 / 5).max(2 * (degree + 1) + 2).min(count));
    iterate(samples, start, length, Degrees::exactly(degree), SETTLED_SHARE)
}

/// A trend with its residuals and their clipped spread.
struct Fit {
    trend: Trend,
    residuals: Vec<f64>,
    sigma: f64,
}

impl Fit {
    /// With `may_widen`, the set first grows to what a clip keeps.
    fn new(samples: &Samples, mut trend: Trend, degree: usize, may_widen: bool) -> Option<Self> {
        let mut residuals = trend.polynomial.residuals(samples);
        let mut band = plain_clip(&residuals)?;
        for _ in 0..MOST_WIDENINGS {
            if !may_widen || band.count <= trend.members.len() {
                break;
            }
            trend = iterate(samples, &trend.members, band.count, Degrees::exactly(degree), SETTLED_SHARE)?;
            residuals = trend.polynomial.residuals(samples);
            let wider = clip::converge(&residuals, USUAL_CLIP, 0.0, band.half_width);
            band = wider.or_else(|| plain_clip(&residuals))?;
        }
        Some(Self { trend, residuals, sigma: band.sigma })
    }

    fn cost(&self, sigma: f64, weights: &[f64]) -> f64 {
        let capped = |residual: f64| (residual / sigma).powi(2).min(USUAL_CLIP.powi(2));
        let capped: f64 = self.residuals.iter().zip(weights).map(|(&residual, weight)| weight * capped(residual)).sum();
        capped + self.trend.polynomial.degree() as f64 * ((self.residuals.len() as f64).ln() + DEGREE_PENALTY)
    }
}
