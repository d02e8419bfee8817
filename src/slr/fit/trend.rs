//! From the track to the final trend: time bias and radial error first, then the minimizing-set iteration
//! on what they leave, without the disturbed intervals.

use std::ops::Range;

use super::disturbance::{self, Disturbance, Disturbances};
use super::survey::Survey;
use super::time_bias::{self, TrackPoint};
use crate::geodesy::time::ticks;
use crate::series::clip::Band;
use crate::series::polynomial::{Degrees, Polynomial, Samples};
use crate::series::stats::Sums;
use crate::series::trend::iterate;
use crate::slr::input::returns::{Returns, spread_over};
use crate::slr::options::Options;
use crate::slr::predict::Prediction;
use crate::slr::predict::model::Model;
use crate::slr::predict::range_model::{OrbitError, RangeModel};
use crate::slr::span::Span;
use crate::slr::track::background::{Background, ParallelTrack};
use crate::slr::track::presence::complement;
use crate::slr::track::sampling::stratified;
use crate::slr::track::{REACH, Track};

/// Places on the track that the time bias is fitted to. Chosen.
const TIME_BIAS_POINTS: usize = 24;
/// The iteration ends when the RMS gains less than this share. Chosen.
const SETTLED_SHARE: f64 = 1e-3;
/// The single returns may need this many degrees more than the blocks did. Tuned on simulated steps.
const SPARE_DEGREES: usize = 2;
/// The iteration may take in events up to this many half-widths of the band. Chosen.
const NEAR_HALF_WIDTHS: f64 = 1.5;
/// A disturbance's ends are known only to a block, so it gets a margin of the pass's length over this. Derived from
/// the most blocks.
const PASS_OVER_MARGIN: f64 = 100.0;
// A large pass is fitted on the means of about this many groups, none longer than the pass over the second figure.
// Chosen: the trend is straight to far below a picosecond within such a group.
const GROUPS: usize = 2000;
const PASS_OVER_GROUP: f64 = 1000.0;

#[derive(Debug, Clone)]
pub(crate) struct Trend {
    pub model: Model,
    pub polynomial: Polynomial,
    pub orbit_error: Option<OrbitError>,
    /// Each return less the trend; NaN where the trend is not known.
    pub residuals_ps: Vec<f64>,
    /// The returns of the times at which the satellite was present and undisturbed.
    pub present: Vec<Range<usize>>,
    /// The signal's clip, from a sample.
    pub band: Band,
    pub background: Background,
    pub parallel: Option<ParallelTrack>,
    pub disturbances: Vec<Disturbance>,
}

impl Trend {
    pub fn flight_time_ps(&self, time_s: f64) -> f64 {
        self.model.flight_time_ps(&self.polynomial, time_s)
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
    fn take_off(&mut self, model: &Model, polynomial: &Polynomial) {
        model.residuals(polynomial, self.returns, &mut self.residuals_ps);
        self.unknown.iter().for_each(|range| self.residuals_ps[range.clone()].fill(f64::NAN));
    }
}

pub(crate) fn fit(returns: &Returns, prediction: &Prediction, track: &Track, options: &Options) -> Option<Trend> {
    let ranges = |spans: &[[f64; 2]]| -> Vec<_> {
        spans.iter().map(|&[from_s, to_s]| returns.between(Span::new(from_s, to_s))).collect()
    };
    let unknown = complement(ranges(&track.trusted_s(REACH)), returns.len());
    let mut flattened = Flattened { returns, unknown, residuals_ps: Vec::new() };
    flattened.take_off(&prediction.model, &track.polynomial);
    let first =
        Survey::new(&flattened.residuals_ps, &ranges(&track.present_s), track.center_ps, track.sigma_ps, options.clip)?;
    let signal = (first.share * first.events() as f64) as usize;
    let disturbances =
        disturbance::find(returns, &flattened.residuals_ps, &prediction.model, track, &first.band, signal);

    let orbit_error = prediction.orbit().map(|orbit| orbit_error(orbit, &prediction.model, track));
    let corrected = prediction.orbit().zip(orbit_error).map(|(orbit, error)| orbit.curve(returns.span(), &error));
    let model = Model::new(returns, corrected);
    let polynomial = polynomial(&mut flattened, &model, &first, &disturbances, signal, options)?;

    let [from_s, to_s] = track.span_s();
    let margin_s = (to_s - from_s) / PASS_OVER_MARGIN;
    let withheld = disturbances.found.iter().filter(|one| one.is_withheld(first.band.sigma));
    let withheld: Vec<_> = withheld.map(|one| returns.between(one.span.widened(margin_s))).collect();
    let undisturbed = |present: Vec<Range<usize>>| {
        complement([complement(present, returns.len()), withheld.clone()].concat(), returns.len())
    };
    let last = Survey::new(&flattened.residuals_ps, &undisturbed(first.present), 0.0, first.band.sigma, options.clip)?;
    log::debug!(
        "degree {} by Schwarz's criterion; the signal's RMS is {:.1} ps; the satellite is present in {} stretches",
        polynomial.degree(),
        last.band.sigma,
        last.present.len()
    );
    Some(Trend {
        model,
        polynomial,
        orbit_error,
        residuals_ps: flattened.residuals_ps,
        present: undisturbed(last.present),
        band: last.band,
        background: last.background,
        parallel: last.parallel,
        disturbances: disturbances.found,
    })
}

fn orbit_error(orbit: &RangeModel, model: &Model, track: &Track) -> OrbitError {
    let point = |member: usize| {
        let time_s = track.members.time[member];
        TrackPoint { time_s, flight_time_ps: model.flight_time_ps(&track.polynomial, time_s) }
    };
    let points: Vec<_> = spread_over(0..track.members.len(), TIME_BIAS_POINTS).map(point).collect();
    let error = time_bias::fit(orbit, &points);
    log::debug!("time bias {:+.3} ms, radial error {:+.2} m", error.time_bias_s * 1e3, error.radial_m);
    error
}

/// Fits a sample of the returns, and then all of a large pass. It leaves the fit's residuals in `flattened`.
fn polynomial(
    flattened: &mut Flattened,
    model: &Model,
    survey: &Survey,
    disturbances: &Disturbances,
    signal: usize,
    options: &Options,
) -> Option<Polynomial> {
    let near = NearTrack::new(flattened, survey, model, &disturbances.found, options.trend_sample);
    let highest = disturbances.degree.map_or(model.degrees().highest, |degree| degree + SPARE_DEGREES);
    let degrees = Degrees { highest, ..model.degrees() };
    let on_sample = iterate(&near.samples, &near.in_band, near.in_band.len(), degrees, SETTLED_SHARE)?.polynomial;
    flattened.take_off(model, &on_sample);
    if signal <= 2 * near.in_band.len() || !disturbances.found.is_empty() {
        return Some(on_sample);
    }
    let on_all = Polynomial::fit(&group_means(flattened, survey, model, &on_sample), degrees)?;
    flattened.take_off(model, &on_all);
    Some(on_all)
}

/// The means of short runs of returns, which bring all of a large pass into the fit at little cost.
fn group_means(flattened: &Flattened, survey: &Survey, model: &Model, polynomial: &Polynomial) -> Samples {
    let returns = flattened.returns;
    let most_events = survey.events().div_ceil(GROUPS);
    let most_ticks = ticks(returns.span().length_s() / PASS_OVER_GROUP);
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
                let mean_ps = model.flight_time_ps(polynomial, time_s) + sums.mean();
                rows.push(model.sample(time_s, mean_ps).scaled(sums.count.sqrt()));
            }
            start = end;
        }
    }
    rows.into_iter().collect()
}

/// A time-stratified sample of the undisturbed events near the track.
struct NearTrack {
    samples: Samples,
    /// Which of them lie in the track's band.
    in_band: Vec<usize>,
}

impl NearTrack {
    fn new(flattened: &Flattened, survey: &Survey, model: &Model, disturbances: &[Disturbance], size: usize) -> Self {
        let Flattened { returns, residuals_ps, .. } = flattened;
        let band = &survey.band;
        let margin_s = returns.span().length_s() / PASS_OVER_MARGIN;
        let mut stretches = survey.present.iter().peekable();
        let mut in_band = Vec::new();
        let mut rows = Vec::new();
        for i in stratified(returns.len(), (size as f64 / survey.share) as usize, |i| returns.time_s(i)) {
            while stretches.next_if(|stretch| stretch.end <= i).is_some() {}
            let is_absent = stretches.peek().is_none_or(|stretch| stretch.start > i);
            if is_absent || (residuals_ps[i] - band.center).abs() > NEAR_HALF_WIDTHS * band.half_width {
                continue;
            }
            let time_s = returns.time_s(i);
            if let Some(shift_ps) = shift_ps(disturbances, time_s, margin_s) {
                in_band.extend(band.contains(residuals_ps[i]).then_some(rows.len()));
                rows.push(model.sample(time_s, returns.flight_time_ps(i) - shift_ps));
            }
        }
        Self { samples: rows.into_iter().collect(), in_band }
    }
}

/// How far the track is displaced at this time; `None` where that is not known. The shorter side of a step is
/// known, and is moved back so that it still holds the trend's end.
fn shift_ps(disturbances: &[Disturbance], time_s: f64, margin_s: f64) -> Option<f64> {
    let mut holding = disturbances.iter().filter(|one| one.span.widened(margin_s).contains(time_s));
    holding
        .try_fold(0.0, |_, one| one.step_s.filter(|step_s| (time_s - step_s).abs() > margin_s).map(|_| one.offset_ps))
}
