//! The ILRS normal point algorithm.

use std::ops::Range;

use rayon::prelude::*;

use super::rules::{Rules, bin_of};
use super::screening::Kept;
use super::significance::{self, Content, Evidence};
use crate::format::crd::{NormalRecord, Pass};
use crate::geodesy::time::{TICKS_PER_PS, seconds, ticks};
use crate::series::stats::{Distribution, Shape, Sums};
use crate::slr::failure::Failure;
use crate::slr::fit::trend::Trend;
use crate::slr::input::returns::Returns;
use crate::slr::span::Span;

/// Flight times that show whether a station writes a 13th decimal. Derived: 20 chance zeros do not happen.
const DECIMALS_SAMPLE: usize = 20;
/// Events that are worth a thread's while. Tuned on two cores.
const EVENTS_IN_A_TASK: usize = 50_000;
/// Keeps the drift of returns that share one epoch finite.
const LEAST_TIME_SPREAD_S: f64 = 1e-9;

/// Why a bin with kept returns has no normal point.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Refusal {
    TooFew,
    Noise,
}

/// The fitted change of the residuals over a bin's returns.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Drift {
    pub ps: f64,
    pub error_ps: f64,
}

#[derive(Debug, Clone)]
pub(crate) struct Bin {
    pub span: Span,
    /// The bin's events at the times of presence.
    pub stretches: Vec<Range<usize>>,
    pub record: NormalRecord,
    pub shape: Shape,
    /// How many of the kept returns are noise, by estimate.
    pub noise: f64,

    pub drift: Drift,
    pub refusal: Option<Refusal>,
}

#[derive(Debug, Clone)]
pub(crate) struct Binned {
    /// Every bin with a kept return.
    pub bins: Vec<Bin>,
    /// Of the returns in normal points.
    pub shape: Shape,
    /// Their RMS, with the trend's freedom counted.
    pub rms_ps: f64,
}

impl Binned {
    pub fn accepted(&self) -> impl Iterator<Item = &Bin> + Clone {
        self.bins.iter().filter(|bin| bin.refusal.is_none())
    }

    pub fn refused_as_noise(&self) -> usize {
        self.bins.iter().filter(|bin| bin.refusal == Some(Refusal::Noise)).count()
    }

    /// Why no bin gives a normal point, if none does.
    pub fn failure(&self, rules: &Rules) -> Option<Failure> {
        self.accepted().next().is_none().then(|| match self.refused_as_noise() {
            0 => Failure::BinsTooThin { bin_s: rules.bin_s, min_returns: rules.min_returns },
            _ => Failure::BinsInNoise,
        })
    }
}

/// A bin's times, in ticks, and the events that fall into it.
struct Place {
    epochs: Range<i64>,
    events: Range<usize>,
}

/// The bins from the satellite's first presence to its last that hold an event.
fn places(pass: &Pass, returns: &Returns, trend: &Trend, rules: &Rules) -> Vec<Place> {
    let first_from = |from: i64| returns.epochs.partition_point(|&epoch| epoch < from);
    let mut places = Vec::new();
    let mut next = trend.present.first().map_or(0, |stretch| stretch.start);
    while trend.present.last().is_some_and(|last| next < last.end) {
        let epoch = returns.epochs[next];
        let epochs =
            if rules.is_session { epoch..epoch + ticks(rules.bin_s) } else { bin_of(pass, epoch, rules.bin_s) };
        let events = first_from(epochs.start)..first_from(epochs.end);
        next = events.end;
        places.push(Place { epochs, events });
    }
    places
}

pub(crate) fn form(pass: &Pass, returns: &Returns, trend: &Trend, kept: &Kept, rules: &Rules) -> Binned {
    let places = places(pass, returns, trend, rules);
    let binner = Binner { returns, trend, kept, rules, fire_rate_hz: pass.fire_rate_hz(&returns.configuration) };
    let at_once = EVENTS_IN_A_TASK * places.len() / returns.len() + 1;
    let drafts: Vec<Draft> = places.par_iter().with_min_len(at_once).filter_map(|place| binner.draft(place)).collect();
    // Where most bins have no noise at all, a lone return in such a bin needs no more proof.
    let is_pass_quiet = 2 * drafts.iter().filter(|draft| draft.evidence.is_quiet).count() > drafts.len();
    let mut all = Distribution::new(kept.low_ps, kept.high_ps);
    let mut bins = Vec::new();
    for Draft { mut bin, distribution, evidence } in drafts {
        if bin.record.returns < rules.min_returns {
            bin.refusal = Some(Refusal::TooFew);
        } else if evidence.is_significant || is_pass_quiet && evidence.is_quiet {
            all.merge(&distribution);
        } else {
            bin.refusal = Some(Refusal::Noise);
        }
        log::debug!(
            "bin at {}: {} returns, about {:.1} of them noise; refusal: {:?}",
            pass.time(bin.record.epoch).clock(),
            bin.record.returns,
            bin.noise,
            bin.refusal
        );
        bins.push(bin);
    }
    let shape = all.shape();
    let rms_ps = shape.rms * trend.freedom_factor;
    bins.iter_mut().filter(|bin| bin.record.returns == 1).for_each(|bin| bin.record.rms_ps = Some(rms_ps));
    Binned { bins, shape, rms_ps }
}

/// A bin before it is accepted or refused.
struct Draft {
    bin: Bin,
    distribution: Distribution,
    evidence: Evidence,
}

/// Sums over a bin's kept returns. Times count from the bin's start.
struct Moments {
    residuals: Distribution,
    times: Sums,
    /// Of time by residual.
    product: f64,
}

impl Moments {
    /// Evenly spread returns span the root of 12 times their standard deviation.
    fn drift(&self, shape: &Shape) -> Drift {
        let Self { times, product, .. } = self;
        let covariance = product / times.count - times.mean() * shape.mean;
        Drift {
            ps: covariance / times.variance().sqrt().max(LEAST_TIME_SPREAD_S) * 12f64.sqrt(),
            error_ps: shape.rms / times.count.sqrt() * 12f64.sqrt(),
        }
    }
}

struct Binner<'a> {
    returns: &'a Returns<'a>,
    trend: &'a Trend,
    kept: &'a Kept,
    rules: &'a Rules,
    fire_rate_hz: Option<f64>,
}

impl Binner<'_> {
    fn draft(&self, place: &Place) -> Option<Draft> {
        let Self { returns, trend, kept, rules, .. } = *self;
        let stretches = self.present_in(&place.events);
        let moments = self.moments(&stretches, place.epochs.start);
        let shape = moments.residuals.shape();
        let count = Some(moments.times.count as usize).filter(|&count| count > 0)?;
        let nearest = self.nearest_kept(&stretches, place.epochs.start + ticks(moments.times.mean()))?;
        let content = Content { events: place.events.clone(), stretches: &stretches, count };
        let evidence = significance::weigh(returns, trend, kept, &content, rules.false_alarm);
        let signal = count as f64 - evidence.noise;
        let record = NormalRecord {
            epoch: returns.epochs[nearest],
            flight_time: self.moved_to(nearest, shape.mean, &place.events),
            configuration: returns.configuration.clone(),
            event: returns.event,
            window_s: rules.bin_s,
            returns: count,
            rms_ps: Some(shape.rms),
            skew: shape.skew,
            kurtosis: shape.kurtosis,
            peak_minus_mean_ps: shape.peak_minus_mean,
            return_rate_percent: self.fire_rate_hz.map(|rate_hz| (100.0 * signal / (rules.bin_s * rate_hz)).min(100.0)),
            signal_to_noise: (evidence.noise > 0.0).then(|| signal / evidence.noise),
        };
        let span = Span::new(seconds(place.epochs.start), seconds(place.epochs.end));
        let bin =
            Bin { span, stretches, record, shape, noise: evidence.noise, drift: moments.drift(&shape), refusal: None };
        Some(Draft { bin, distribution: moments.residuals, evidence })
    }

    /// The parts of these events during which the satellite was present.
    fn present_in(&self, events: &Range<usize>) -> Vec<Range<usize>> {
        let present = &self.trend.present;
        let from_here = &present[present.partition_point(|stretch| stretch.end <= events.start)..];
        let overlapping = from_here.iter().take_while(|stretch| stretch.start < events.end);
        overlapping.map(|stretch| stretch.start.max(events.start)..stretch.end.min(events.end)).collect()
    }

    fn moments(&self, stretches: &[Range<usize>], start: i64) -> Moments {
        let residuals_ps = &self.trend.residuals_ps;
        let mut residuals = Distribution::new(self.kept.low_ps, self.kept.high_ps);
        let mut times = Sums::default();
        let mut product = 0.0;
        self.kept.for_each(residuals_ps, stretches, |i| {
            let time_s = seconds(self.returns.epochs[i] - start);
            residuals.add(residuals_ps[i]);
            times = times + Sums { count: 1.0, first: time_s, second: time_s * time_s };
            product += time_s * residuals_ps[i];
        });
        Moments { residuals, times, product }
    }

    fn nearest_kept(&self, stretches: &[Range<usize>], epoch: i64) -> Option<usize> {
        let epochs = &self.returns.epochs;
        let is_kept = |i: &usize| self.kept.contains(self.trend.residuals_ps[*i]);
        let split = epochs.partition_point(|&other| other < epoch);
        let before = stretches.iter().rev().find_map(|stretch| (stretch.start..stretch.end.min(split)).rfind(is_kept));
        let after = stretches.iter().find_map(|stretch| (stretch.start.max(split)..stretch.end).find(is_kept));
        before.into_iter().chain(after).min_by_key(|&i| (epochs[i] - epoch).abs())
    }

    /// A return's flight time in ticks, had it had this residual. It has twelve decimals, unless the station gives
    /// thirteen.
    fn moved_to(&self, index: usize, residual_ps: f64, events: &Range<usize>) -> i64 {
        let flight_times = &self.returns.flight_times;
        let has_thirteen = flight_times[events.clone()].iter().take(DECIMALS_SAMPLE).any(|ticks| ticks % 10 != 0);
        let unit = if has_thirteen { 1.0 } else { TICKS_PER_PS };
        let change = (residual_ps - self.trend.residuals_ps[index]) * TICKS_PER_PS;
        flight_times[index] + ((change / unit).round() * unit) as i64
    }
}
