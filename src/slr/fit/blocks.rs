//! Measures where the track is in each block of time.

use std::ops::Range;

use rayon::prelude::*;

use crate::series::clip::Band;
use crate::series::stats::Sums;
use crate::slr::input::returns::Returns;
use crate::slr::noise::histogram::{Histogram, PEAK_CELLS};
use crate::slr::span::Span;

// All the thresholds here were tuned on the 60 real passes and on simulated steps and bumps.
const RETURNS_IN_A_BLOCK: usize = 25;
/// A sparse track gets smaller blocks, down to this many returns, until it has the second figure.
const FEWEST_IN_A_BLOCK: usize = 14;
const WANTED_BLOCKS: usize = 32;
const MOST_BLOCKS: usize = 128;
/// How far from the trend the track is sought, in sigma.
const SOUGHT_SIGMAS: isize = 160;
/// The half-width in sigma of the band in which a peak is averaged.
const MEAN_SIGMAS: f64 = 2.5;
const MEAN_ROUNDS: usize = 4;
/// A block shows the track if its peak has this many events more than the noise, and this many of the noise's sigma.
const LEAST_EXCESS: f64 = 8.0;
const LEAST_SIGNIFICANCE: f64 = 5.0;
/// A noisy estimate of the noise must leave at least this share of the band as signal.
const LEAST_SIGNAL_SHARE: f64 = 0.3;
/// How much more a noise event adds to the mean's variance than a return does.
const NOISE_VARIANCE_FACTOR: f64 = 3.0;
/// Return strength moves a real track by this share of its width, or by this much; that is no disturbance.
const WANDER_SIGMAS: f64 = 0.17;
const WANDER_PS: f64 = 4.0;
/// The middle of a block is enough if `DENSE_PROBE` events there hold over `DENSE_RETURNS` returns.
const DENSE_PROBE: usize = 2000;
const DENSE_RETURNS: f64 = 400.0;
/// Events that are worth a thread's while.
const EVENTS_IN_A_TASK: usize = 4_000_000;

pub(super) struct Block {
    pub span: Span,
    /// The mean time of its returns.
    pub time_s: f64,
    /// The track's distance from the trend, and its standard error.
    pub offset_ps: f64,
    pub error_ps: f64,
}

/// The blocks of `span` in which the track shows. `signal` is about how many of the residuals are returns. The track is
/// sought within `room_ps`.
pub(super) fn measure(
    returns: &Returns,
    residuals: &[f64],
    span: Span,
    band: &Band,
    signal: usize,
    room_ps: f64,
) -> Vec<Block> {
    let count = (signal / RETURNS_IN_A_BLOCK).clamp((signal / FEWEST_IN_A_BLOCK).min(WANTED_BLOCKS), MOST_BLOCKS);
    let block = |k| one(returns, residuals, Span::new(span.part_s(k, count), span.part_s(k + 1, count)), band, room_ps);
    (0..count).into_par_iter().with_min_len(EVENTS_IN_A_TASK / returns.len().max(1) + 1).filter_map(block).collect()
}

fn middle_if_dense(residuals: &[f64], mut range: Range<usize>, sigma_ps: f64) -> Range<usize> {
    let reach_ps = PEAK_CELLS as f64 * sigma_ps;
    while range.len() > 2 * DENSE_PROBE {
        let start = range.start + range.len() / 4;
        if Sums::within(&residuals[start..][..DENSE_PROBE], -reach_ps, reach_ps, 0.0).count <= DENSE_RETURNS {
            break;
        }
        range = start..start + range.len() / 2;
    }
    range
}

/// The densest band of a block.
struct Peak {
    center_ps: f64,
    signal: f64,
    noise: f64,
}

impl Peak {
    /// The band on the trend wins unless another is twice as dense.
    fn find(events: &[f64], band: &Band, room_ps: f64) -> Option<Self> {
        let sought = SOUGHT_SIGMAS.min((room_ps / band.sigma) as isize);
        let histogram = Histogram::for_peaks(events, band.center, band.sigma, sought);
        let at = Some(histogram.fullest(sought)).filter(|&at| histogram.peak(at) > 2 * histogram.peak(0)).unwrap_or(0);
        let noise = histogram.level(at).density() * histogram.peak_ps();
        let signal = histogram.peak(at) as f64 - noise;
        let shows = signal >= LEAST_EXCESS + LEAST_SIGNIFICANCE * noise.sqrt();
        shows.then_some(Self { center_ps: band.center + at as f64 * band.sigma, signal, noise })
    }

    /// The signal's mean, net of the noise.
    fn mean_ps(&self, events: &[f64], sigma_ps: f64) -> f64 {
        let noise = MEAN_SIGMAS / PEAK_CELLS as f64 * self.noise;
        (0..MEAN_ROUNDS).fold(self.center_ps, |mean_ps, _| {
            let sums =
                Sums::within(events, mean_ps - MEAN_SIGMAS * sigma_ps, mean_ps + MEAN_SIGMAS * sigma_ps, mean_ps);
            mean_ps + sums.first / (sums.count - noise).max(LEAST_SIGNAL_SHARE * sums.count).max(1.0)
        })
    }

    fn error_ps(&self, sigma_ps: f64) -> f64 {
        let floor_ps = (WANDER_SIGMAS * sigma_ps).max(WANDER_PS);
        let inflation = 1.0 + NOISE_VARIANCE_FACTOR * self.noise / self.signal;
        (sigma_ps * sigma_ps * inflation / self.signal + floor_ps * floor_ps).sqrt()
    }
}

fn one(returns: &Returns, residuals: &[f64], span: Span, band: &Band, room_ps: f64) -> Option<Block> {
    let range = middle_if_dense(residuals, returns.between(span), band.sigma);
    let events = &residuals[range.clone()];
    let peak = Peak::find(events, band, room_ps)?;
    let mean_ps = peak.mean_ps(events, band.sigma);
    let near = range.filter(|&i| (residuals[i] - mean_ps).abs() <= PEAK_CELLS as f64 * band.sigma);
    let count = near.clone().count();
    (count > 0).then(|| Block {
        span,
        time_s: near.map(|i| returns.time_s(i)).sum::<f64>() / count as f64,
        offset_ps: mean_ps - band.center,
        error_ps: peak.error_ps(band.sigma),
    })
}
