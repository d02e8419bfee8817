//! The ILRS normal point algorithm, and the test that a bin's returns stand above its background.

use std::ops::Range;

use rayon::prelude::*;

use crate::format::crd::NormalRecord;
use crate::geodesy::time::{TICKS_PER_PS, TICKS_PER_SECOND, day_ticks, seconds, ticks};
use crate::series::stats::{Distribution, Shape, Sums};
use crate::slr::fit::trend::Trend;
use crate::slr::input::returns::Returns;
use crate::slr::points::screening::Kept;
use crate::slr::track::background::{Background, band_count};
use crate::slr::{Pass, track::presence};

/// Events that are enough to tell a bin's background.
const BACKGROUND_SAMPLE: usize = 30_000;
/// A bin without any noise has no finite signal-to-noise ratio.
const HIGHEST_SIGNAL_TO_NOISE: f64 = 999.9;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Rules {
    pub bin_s: f64,
    pub min_returns: usize,
    pub false_alarm: f64,
}

/// Why a bin with kept returns has no normal point.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Refusal {
    TooFew,
    Noise,
}

#[derive(Debug, Clone)]
pub(crate) struct Bin {
    pub span_s: [f64; 2],
    /// The bin's events at the times of presence.
    pub stretches: Vec<Range<usize>>,
    pub record: NormalRecord,
    pub shape: Shape,
    /// How many of the kept returns are noise, by estimate.
    pub noise: f64,
    /// The fitted change of the residuals over the bin's returns, and its standard error.
    pub drift_ps: [f64; 2],
    pub refusal: Option<Refusal>,
}

#[derive(Debug, Clone)]
pub(crate) struct Binned {
    /// Every bin with a kept return.
    pub bins: Vec<Bin>,
    /// Of the returns in normal points.
    pub shape: Shape,
}

impl Binned {
    pub fn accepted(&self) -> impl Iterator<Item = &Bin> + Clone {
        self.bins.iter().filter(|bin| bin.refusal.is_none())
    }
}

/// The bin that holds an epoch, in ticks since 0 h of the pass's first day. Bins count from 0 h of each
/// day, and a leap second joins the last.
pub(crate) fn bin_of(pass: &Pass, epoch: i64, bin_s: f64) -> Range<i64> {
    let time = pass.time(epoch);
    let plain_day = 86_400 * TICKS_PER_SECOND;
    let width = (bin_s * 1e3).round().clamp(1.0, 864e5) as i64 * (TICKS_PER_SECOND / 1000);
    let start = time.ticks.min(plain_day - 1) / width * width;
    let end = if start + width >= plain_day { day_ticks(time.mjd) } else { start + width };
    epoch - time.ticks + start..epoch - time.ticks + end
}

pub(crate) fn form(pass: &Pass, returns: &Returns, trend: &Trend, kept: &Kept, rules: &Rules) -> Binned {
    let mut places = Vec::new();
    let mut start = trend.present.first().map_or(0, |stretch| stretch.start);
    while trend.present.last().is_some_and(|last| start < last.end) {
        let span = bin_of(pass, returns.epochs[start], rules.bin_s);
        let events = returns.epochs.partition_point(|&epoch| epoch < span.start)
            ..returns.epochs.partition_point(|&epoch| epoch < span.end);
        start = events.end;
        places.push((span, events));
    }
    let binner = Binner { returns, trend, kept, rules, fire_rate_hz: pass.fire_rate_hz(&returns.configuration) };
    let at_once = 50_000 * places.len() / returns.len() + 1;
    let mut drafts: Vec<Draft> =
        places.into_par_iter().with_min_len(at_once).filter_map(|(span, events)| binner.draft(span, events)).collect();
    // Where most bins have no noise at all, a lone return in such a bin needs no more proof.
    let is_quiet = 2 * drafts.iter().filter(|draft| draft.is_quiet).count() > drafts.len();
    let mut all = Distribution::new(kept.low_ps, kept.high_ps);
    for Draft { bin, distribution, is_quiet: is_bin_quiet, is_significant } in &mut drafts {
        bin.refusal = match *is_significant || is_quiet && *is_bin_quiet {
            _ if bin.record.returns < rules.min_returns => Some(Refusal::TooFew),
            true => None,
            false => Some(Refusal::Noise),
        };
        if bin.refusal.is_none() {
            all.merge(distribution);
        }
    }
    let shape = all.shape();
    let mut bins: Vec<Bin> = drafts.into_iter().map(|draft| draft.bin).collect();
    bins.iter_mut().filter(|bin| bin.record.returns == 1).for_each(|bin| bin.record.rms_ps = Some(shape.rms));
    Binned { bins, shape }
}

struct Draft {
    bin: Bin,
    distribution: Distribution,
    is_quiet: bool,
    is_significant: bool,
}

struct Binner<'a> {
    returns: &'a Returns<'a>,
    trend: &'a Trend,
    kept: &'a Kept,
    rules: &'a Rules,
    fire_rate_hz: Option<f64>,
}

impl Binner<'_> {
    fn draft(&self, span: Range<i64>, events: Range<usize>) -> Option<Draft> {
        let Self { returns, trend, kept, rules, .. } = *self;
        let residuals = &trend.residuals_ps;
        let overlapping = trend.present[trend.present.partition_point(|stretch| stretch.end <= events.start)..].iter();
        let overlapping = overlapping.take_while(|stretch| stretch.start < events.end);
        let stretches: Vec<Range<usize>> =
            overlapping.map(|stretch| stretch.start.max(events.start)..stretch.end.min(events.end)).collect();
        let mut distribution = Distribution::new(kept.low_ps, kept.high_ps);
        let mut times = Sums::default();
        let mut product = 0.0;
        kept.for_each(residuals, &stretches, |i| {
            let time_s = seconds(returns.epochs[i] - span.start);
            distribution.add(residuals[i]);
            times = times + Sums { count: 1.0, first: time_s, second: time_s * time_s };
            product += time_s * residuals[i];
        });
        let shape = distribution.shape();
        let count = Some(times.count as usize).filter(|&count| count > 0)?;
        let nearest = self.nearest_kept(&stretches, span.start + ticks(times.mean()))?;
        // Twelve decimals, unless the station gives thirteen.
        let unit = if returns.flight_times[events.clone()].iter().take(20).any(|flight_time| flight_time % 10 != 0) {
            1.0
        } else {
            TICKS_PER_PS
        };
        let flight_time = returns.flight_times[nearest]
            + (((shape.mean - residuals[nearest]) * TICKS_PER_PS / unit).round() * unit) as i64;

        let center_ps = kept.low_ps.midpoint(kept.high_ps);
        let window_ps = (kept.high_ps - kept.low_ps).max(2.0 * trend.band.sigma);
        let sigma_ps = trend.band.sigma.max(window_ps / 9.0);
        let sample = presence::within(residuals, &stretches, BACKGROUND_SAMPLE);
        let scale = stretches.iter().map(Range::len).sum::<usize>() as f64 / sample.len() as f64;
        let background = Background::measure(&sample, center_ps, sigma_ps);
        let noise = (scale * background.density() * window_ps).min(count as f64);
        // Returns that the trend was free to pass through prove nothing.
        let spent = if count < 100 { self.leverage(&stretches).round() as usize } else { 0 };
        let ln_chance = |events: &[f64], background: &Background| {
            background.ln_chance(band_count(events, center_ps, window_ps / 2.0).saturating_sub(spent), window_ps)
        };
        let whole = &residuals[events.clone()];
        let ln_limit = (rules.false_alarm / 2.0).ln();
        // Having chosen the stretches counts as trials.
        let ln_trials = 2.0 * stretches.len() as f64 * (count as f64 + background.gross_count as f64 * scale).ln();
        let is_significant = ln_chance(&sample, &background) + ln_trials <= ln_limit
            || ln_chance(whole, &Background::measure(whole, center_ps, sigma_ps)) <= ln_limit;
        let is_quiet = count < 100
            && Background::measure(whole, center_ps, sigma_ps).count == 0
            && (count > spent || count == whole.len());

        let signal = count as f64 - noise;
        let record = NormalRecord {
            epoch: returns.epochs[nearest],
            flight_time,
            configuration: returns.configuration.clone(),
            event: returns.event,
            window_s: rules.bin_s,
            returns: count,
            rms_ps: Some(shape.rms),
            skew: shape.skew,
            kurtosis: shape.kurtosis,
            peak_minus_mean_ps: shape.peak_minus_mean,
            return_rate_percent: self.fire_rate_hz.map(|rate_hz| (100.0 * signal / (rules.bin_s * rate_hz)).min(100.0)),
            signal_to_noise: Some(if noise > 0.0 {
                (signal / noise).min(HIGHEST_SIGNAL_TO_NOISE)
            } else {
                HIGHEST_SIGNAL_TO_NOISE
            }),
        };
        // Evenly spread returns span the root of 12 times their standard deviation.
        let covariance = product / times.count - times.mean() * shape.mean;
        let drift_ps = [covariance / times.variance().sqrt().max(1e-9), shape.rms / times.count.sqrt()]
            .map(|part| part * 12f64.sqrt());
        let bin = Bin {
            span_s: [span.start, span.end].map(seconds),
            stretches,
            record,
            shape,
            noise,
            drift_ps,
            refusal: None,
        };
        Some(Draft { bin, distribution, is_quiet: is_quiet || background.count == 0 && count >= 100, is_significant })
    }

    fn nearest_kept(&self, stretches: &[Range<usize>], epoch: i64) -> Option<usize> {
        let epochs = &self.returns.epochs;
        let is_kept = |i: &usize| self.kept.contains(self.trend.residuals_ps[*i]);
        let split = epochs.partition_point(|&other| other < epoch);
        let before = stretches.iter().rev().find_map(|stretch| (stretch.start..stretch.end.min(split)).rfind(is_kept));
        let after = stretches.iter().find_map(|stretch| (stretch.start.max(split)..stretch.end).find(is_kept));
        before.into_iter().chain(after).min_by_key(|&i| (epochs[i] - epoch).abs())
    }

    /// How many of the trend's parameters the kept returns of these stretches determine.
    fn leverage(&self, stretches: &[Range<usize>]) -> f64 {
        let mut indices = Vec::new();
        self.kept.for_each(&self.trend.residuals_ps, stretches, |i| indices.push(i));
        let samples = self.trend.model.samples(self.returns, &indices);
        self.trend
            .polynomial
            .evaluate(&samples.time)
            .variance
            .iter()
            .zip(&samples.scale)
            .map(|(variance, scale)| variance * scale * scale)
            .sum()
    }
}
