//! From the track to the final trend: the minimizing-set iteration under the orbit's prior, without the disturbed times.

use std::ops::Range;

use super::blocks::Traced;
use super::prior::Leeway;
use super::survey::{Guess, Survey};
use super::witness::{self, Allowance, Bend, Biases, Disturbance, Testimony};
use super::{likelihood, signature, sizes};
use crate::format::crd::Pass;
use crate::geodesy::PS_PER_METER;
use crate::geodesy::time::ticks;
use crate::series::clip::Band;
use crate::series::polynomial::{Samples, Smooth};
use crate::series::prior::{Fit, GROUPS};
use crate::series::sampling::{complement, stratified};
use crate::series::stats::{Sums, extremes};
use crate::series::trend::iterate_with;
use crate::slr::identify::Found;
use crate::slr::input::returns::Returns;
use crate::slr::input::width::Width;
use crate::slr::noise::background::Background;
use crate::slr::options::Options;
use crate::slr::predict::Prediction;
use crate::slr::predict::model::Model;
use crate::slr::span::Span;
use crate::slr::tables;
use crate::slr::track::trace::Track;

/// The iteration ends when the RMS gains less than this share. Chosen.
const SETTLED_SHARE: f64 = 1e-3;
/// With fewer returns than this for each noise event in the band, the events are weighted. Tuned on real passes with noise added.
pub(crate) const CLEAR_CONTRAST: f64 = 10.0;
/// Another track never narrows the clip to less than this many sigma. Chosen.
const LEAST_ROOM_SIGMAS: f64 = 2.5;
/// The iteration may take in events up to this many half-widths of the band. Chosen.
const NEAR_HALF_WIDTHS: f64 = 1.5;
/// A disturbance's ends are known only to a block, so it gets a margin of the pass's length over this. Derived from
/// the most blocks.
const PASS_OVER_MARGIN: f64 = 100.0;

#[derive(Debug, Clone)]
pub(crate) struct Trend {
    pub model: Model,
    pub fit: Fit,
    /// The operator's, or else the number of terms that the returns have decided, less one.
    pub degree: usize,
    /// The scatter of a single return that the fit assumes.
    scatter_ps: f64,
    pub width: Width,
    /// `None` without an orbit.
    pub biases: Option<Biases>,
    /// Each return less the trend; NaN where the trend is not known.
    pub residuals_ps: Vec<f64>,
    /// The returns of the times at which the satellite was present and undisturbed.
    pub present: Vec<Range<usize>>,
    /// The signal's clip, from a sample.
    pub band: Band,
    /// Whether the band holds so much noise that it cannot find its own centre, and the trend gives that.
    pub is_in_noise: bool,
    pub background: Background,
    /// How far a screener may reach before it meets another track.
    pub room_ps: f64,
    /// What the trend's freedom takes from the scatter: the true RMS over that of the residuals.
    pub freedom_factor: f64,
    /// The returns less the terms that they have decided.
    pub freedom: f64,
    pub disturbances: Vec<Disturbance>,
    pub bend: Option<Bend>,
}

impl Trend {
    pub fn flight_time_ps(&self, time_s: f64) -> f64 {
        self.model.flight_time_ps(&self.fit.curve, time_s)
    }

    /// The variance in a sum of its flight times, each at a time and with a weight, over that of a single return.
    pub fn variance_of_sum(&self, terms: impl IntoIterator<Item = (f64, f64)>) -> f64 {
        let scaled = |(time_s, weight): (f64, f64)| {
            (time_s, weight * self.model.sample(time_s, self.flight_time_ps(time_s)).scale)
        };
        self.fit.variance_of_sum(terms.into_iter().map(scaled)) / self.scatter_ps.powi(2)
    }
}

/// The returns' residuals from the trend at hand, kept in one buffer to spare a large pass the allocations.
struct Flattened<'a> {
    returns: &'a Returns<'a>,
    /// The returns that are too far from the track for any trend to be known.
    unknown: Vec<Range<usize>>,
    residuals_ps: Vec<f64>,
}

impl Flattened<'_> {
    fn take_off(&mut self, model: &Model, curve: &impl Smooth) {
        model.residuals(curve, self.returns, &mut self.residuals_ps);
        self.unknown.iter().for_each(|range| self.residuals_ps[range.clone()].fill(f64::NAN));
    }
}

/// Half the distance to the nearest other track that runs beside the chosen one.
fn room_ps(model: &Model, track: &Track, found: &Found) -> f64 {
    let time_s = track.span.middle_s();
    let others = found.candidates[1..].iter().filter(|one| one.track.span.contains(time_s) && !one.is_set_aside);
    let distances_ps = others.map(|other| other.track.offset_from_ps(track, model, time_s).abs());
    (distances_ps.fold(f64::INFINITY, f64::min) / 2.0).max(LEAST_ROOM_SIGMAS * track.sigma_ps)
}

/// The root of the returns over the degrees of freedom that a fit of so many terms leaves them.
fn freedom_factor(returns: f64, terms: f64) -> f64 {
    (returns / freedom(returns, terms)).sqrt().max(1.0)
}

fn freedom(returns: f64, terms: f64) -> f64 {
    (returns - terms).max(1.0)
}

/// A track, and all that its trend is fitted with.
pub(crate) struct Task<'a> {
    pub pass: &'a Pass,
    pub returns: &'a Returns<'a>,
    pub prediction: &'a Prediction<'a>,
    pub width: &'a Width,
    pub found: &'a Found,
    pub options: &'a Options,
}

impl Task<'_> {
    /// `None` without a chosen track, or if it is too faint. The returns of the `withheld` times take no part.
    pub fn fit(&self, withheld: &[Span]) -> Option<Trend> {
        let Self { returns, prediction, found, options, .. } = *self;
        let track = &found.chosen()?.track;
        let ranges = |spans: &[Span]| -> Vec<_> { spans.iter().map(|&span| returns.between(span)).collect() };
        let unknown =
            [complement(ranges(&track.trusted), returns.len()), ranges(&found.crossings), ranges(withheld)].concat();
        let mut flattened = Flattened { returns, unknown, residuals_ps: Vec::new() };
        flattened.take_off(&prediction.model, &track.polynomial);
        let room_ps = room_ps(&prediction.model, track, found);
        let terms = (track.polynomial.degree() + 1) as f64;
        let k = options.clip * freedom_factor(track.returns, terms);
        let guess = Guess { center_ps: track.offset_ps, sigma_ps: track.sigma_ps, room_ps, k };
        let first = Survey::new(&flattened.residuals_ps, &ranges(&track.present), &guess)?;
        let rms_ps = first.band.sigma * freedom_factor(track.returns, terms);
        let scatter_ps = self.width.scatter_ps(rms_ps, freedom(track.returns, terms));

        let residuals_ps = &flattened.residuals_ps;
        let traced = Traced { returns, residuals_ps, model: &prediction.model, track, survey: &first, scatter_ps };
        let mut testimony = self.testimony(&traced, room_ps)?;
        options.edits.degree.into_iter().for_each(|degree| testimony.leeway.set_degree(degree));
        let near = |reach_ps| NearTrack::new(&traced, reach_ps, &testimony, options.trend_sample);
        let is_in_noise = track.mixture.contrast() < CLEAR_CONTRAST;
        let mut leeway = testimony.leeway.clone();
        let (fit, signature) = if is_in_noise {
            let near = near((signature::REACH_SIGMAS * track.sigma_ps).min(room_ps));
            let fit = leeway.loosen_for(&testimony.fit.condensed(&near.weighted(track, scatter_ps)))?;
            let (fit, signature) = likelihood::fit(&near.samples, &leeway.prior, fit, &track.mixture)?;
            (fit, Some(signature))
        } else {
            let near = near(NEAR_HALF_WIDTHS * first.band.half_width);
            let mut fit = near.through_the_minimizing_set(&mut leeway, &testimony.fit, scatter_ps)?;
            let is_sampled = first.share * first.events() as f64 > 2.0 * near.in_band.len() as f64;
            if is_sampled && testimony.disturbances.is_empty() {
                flattened.take_off(&leeway.model, &fit.curve);
                fit = leeway.loosen_for(&group_means(&flattened, &first, &leeway.model, &fit, scatter_ps))?;
            }
            (fit, None)
        };
        flattened.take_off(&leeway.model, &fit.curve);

        let margin_s = track.span.length_s() / PASS_OVER_MARGIN;
        let withheld = testimony.disturbances.iter().filter(|one| one.is_withheld(first.band.sigma));
        let withheld: Vec<_> = withheld.map(|one| returns.between(one.span.widened(margin_s))).collect();
        let undisturbed = |present: Vec<Range<usize>>| {
            complement([complement(present, returns.len()), withheld.clone()].concat(), returns.len())
        };
        let terms = fit.decided_terms();
        let freedom_factor = freedom_factor(track.returns, terms);

        let guess = Guess { center_ps: 0.0, sigma_ps: first.band.sigma, room_ps, k: options.clip * freedom_factor };
        let last = Survey::new(&flattened.residuals_ps, &undisturbed(first.present), &guess)?;
        log::debug!(
            "the returns decide {terms:.1} terms of the trend; their RMS is {:.1} ps; the satellite is present in {} stretches",
            last.band.sigma,
            last.present.len()
        );
        let noise = last.background.level.density() * 2.0 * last.band.half_width;
        let band =
            signature.map_or(last.band, |signature| signature.steadied(track.sigma_ps, last.band, noise, guess.k));
        Some(Trend {
            freedom: freedom(track.returns, terms),
            model: leeway.model,
            fit,
            degree: options.edits.degree.unwrap_or((terms.round() as usize).saturating_sub(1)),
            scatter_ps,
            width: *self.width,
            biases: testimony.biases,
            residuals_ps: flattened.residuals_ps,
            present: undisturbed(last.present),
            band,
            is_in_noise,
            background: last.background,
            room_ps,
            freedom_factor,
            disturbances: testimony.disturbances,
            bend: testimony.bend,
        })
    }

    fn testimony(&self, traced: &Traced, room_ps: f64) -> Option<Testimony> {
        let Self { pass, returns, prediction, options, .. } = *self;
        let blocks = traced.blocks();
        let [from_s, to_s] = extremes(traced.track.trusted.iter().flat_map(|span| [span.from_s, span.to_s]));
        let spans = [Span::new(from_s, to_s).within(returns.span()), returns.span()];
        let points: Vec<_> = blocks.iter().map(|block| block.point).collect();
        let leeway = Leeway::new(pass, &prediction.model, prediction.orbit(), spans, &points, options)?;
        // A stronger track beside the one that the operator chose is no disturbance of it.
        let sought_ps = if self.found.is_picked { room_ps } else { f64::INFINITY };
        let by_range_s = || tables::bin_by_altitude_s(prediction.model.typical_ps / PS_PER_METER / 1e3);
        let allowance = Allowance {
            step_ps: sizes::step_ps(traced.survey.band.sigma, options),
            bin_s: options.bin_s.or(tables::listed_bin_s(&pass.target)).unwrap_or_else(by_range_s),
        };
        witness::examine(traced, &blocks, &leeway, &allowance, sought_ps)
    }
}

/// The means of short runs of returns, which bring all of a large pass into the fit at little cost.
fn group_means(flattened: &Flattened, survey: &Survey, model: &Model, fit: &Fit, scatter_ps: f64) -> Samples {
    let returns = flattened.returns;
    let most_events = survey.events().div_ceil(GROUPS);
    let most_ticks = ticks(returns.span().length_s() / GROUPS as f64);
    let half_width = survey.band.half_width;
    let mut rows = Vec::new();
    for stretch in &survey.present {
        let mut start = stretch.start;
        while start < stretch.end {
            let epochs = &returns.epochs[start..stretch.end.min(start + most_events)];
            let end = start + epochs.partition_point(|&epoch| epoch <= epochs[0] + most_ticks);
            let sums = Sums::within(&flattened.residuals_ps[start..end], -half_width, half_width, 0.0);
            let time_s = returns.time_s(start.midpoint(end));
            if sums.count > 0.0 {
                let mean_ps = model.flight_time_ps(&fit.curve, time_s) + sums.mean();
                rows.push(model.sample(time_s, mean_ps).scaled(sums.count.sqrt() / scatter_ps));
            }
            start = end;
        }
    }
    fit.condensed(&rows.into_iter().collect())
}

/// A time-stratified sample of the undisturbed events near the track.
struct NearTrack {
    samples: Samples,
    /// From the track as it was found.
    residuals_ps: Vec<f64>,
    /// Which of them lie in the track's band.
    in_band: Vec<usize>,
}

impl NearTrack {
    fn new(traced: &Traced, reach_ps: f64, testimony: &Testimony, size: usize) -> Self {
        let Traced { returns, residuals_ps, survey, .. } = traced;
        let band = &survey.band;
        let margin_s = traced.track.span.length_s() / PASS_OVER_MARGIN;
        let mut stretches = survey.present.iter().peekable();
        let mut in_band = Vec::new();
        let mut rows = Vec::new();
        let mut own_ps = Vec::new();
        for i in stratified(returns.len(), (size as f64 / survey.share) as usize, |i| returns.time_s(i)) {
            while stretches.next_if(|stretch| stretch.end <= i).is_some() {}
            let is_absent = stretches.peek().is_none_or(|stretch| stretch.start > i);
            if is_absent || (residuals_ps[i] - band.center).abs() > reach_ps {
                continue;
            }
            let time_s = returns.time_s(i);
            if let Some(shift_ps) = shift_ps(testimony, time_s, margin_s) {
                own_ps.push(residuals_ps[i]);
                in_band.extend(band.contains(residuals_ps[i]).then_some(rows.len()));
                rows.push(testimony.leeway.model.sample(time_s, returns.flight_time_ps(i) - shift_ps));
            }
        }
        Self { samples: rows.into_iter().collect(), residuals_ps: own_ps, in_band }
    }

    /// Each weighs as much as it is likely to be a return.
    fn weighted(&self, track: &Track, scatter_ps: f64) -> Samples {
        let mut samples = self.samples.clone();
        for (scale, residual_ps) in samples.scale.iter_mut().zip(&self.residuals_ps) {
            *scale *= track.mixture.weight(residual_ps - track.offset_ps, 1.0).sqrt() / scatter_ps;
        }
        samples
    }

    /// The remainder's size is chosen once, so that it and the choice of the returns cannot feed each other.
    fn through_the_minimizing_set(&self, leeway: &mut Leeway, start: &Fit, scatter_ps: f64) -> Option<Fit> {
        let rows = |fit: &Fit, members: &[usize]| {
            let mut rows = fit.condensed(&self.samples.select(members));
            rows.scale.iter_mut().for_each(|scale| *scale /= scatter_ps);
            rows
        };
        let first = leeway.loosen_for(&rows(start, &self.in_band))?;
        let refit = |fit: &Fit, members: &[usize]| leeway.prior.fit(&rows(fit, members), &[]);
        let residuals = |fit: &Fit| fit.curve.residuals(&self.samples);
        Some(iterate_with(first, self.in_band.len(), SETTLED_SHARE, residuals, refit)?.polynomial)
    }
}

/// How far the track is displaced at this time; `None` where that is not known. The shorter side of a step is
/// known, and is moved back so that it still holds the trend's end.
fn shift_ps(testimony: &Testimony, time_s: f64, margin_s: f64) -> Option<f64> {
    if testimony.strays.iter().any(|span| span.contains(time_s)) {
        return None;
    }
    let mut holding = testimony.disturbances.iter().filter(|one| one.span.widened(margin_s).contains(time_s));
    holding.try_fold(0.0, |_, one| {
        let is_level = |step: &witness::Step| step.level.contains(time_s) && (time_s - step.time_s).abs() > margin_s;
        one.step.filter(is_level).map(|_| one.offset_ps)
    })
}
