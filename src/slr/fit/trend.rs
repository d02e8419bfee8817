//! From the track to the final trend: time bias and radial error first, then the minimizing-set iteration
//! on what they leave, without the disturbed intervals.

use std::ops::Range;

use super::disturbance::{self, Disturbance, Disturbances};
use super::survey::{Guess, Survey};
use super::time_bias::{self, TrackPoint};
use super::{circle, likelihood, signature};
use crate::geodesy::time::ticks;
use crate::series::clip::Band;
use crate::series::polynomial::{Degrees, Polynomial, Samples};
use crate::series::sampling::{complement, stratified};
use crate::series::stats::Sums;
use crate::series::trend::iterate;
use crate::slr::identify::Found;
use crate::slr::input::returns::{Returns, spread_over};
use crate::slr::noise::background::Background;
use crate::slr::options::Options;
use crate::slr::predict::Prediction;
use crate::slr::predict::model::Model;
use crate::slr::predict::range_model::{OrbitError, RangeModel};
use crate::slr::span::Span;
use crate::slr::track::follow::MOST_FITTED;
use crate::slr::track::trace::Track;

/// Places on the track that the time bias is fitted to. Chosen.
const TIME_BIAS_POINTS: usize = 24;
/// The iteration ends when the RMS gains less than this share. Chosen.
const SETTLED_SHARE: f64 = 1e-3;
/// The single returns may need this many degrees more than the blocks did. Tuned on simulated steps.
const SPARE_DEGREES: usize = 2;
/// With fewer returns than this for each noise event in the band, the degree stays the track finder's and the events are weighted. Tuned on real passes
/// with noise added.
pub(crate) const CLEAR_CONTRAST: f64 = 10.0;

/// Without an orbit, a track with fewer returns is fitted about a circular one, from this degree on. Chosen.
const FEW_RETURNS: f64 = 300.0;
const CIRCLE_DEGREE: usize = 4;
/// That leaves a twelfth of the higher terms, which spares about this many degrees. Tuned on sparse passes.
const CIRCLE_SAVES: usize = 2;
/// A time bias and a radial error change the squared range by a curve of this degree. Derived.
const CORRECTED_DEGREE: usize = 3;
/// Another track never narrows the clip to less than this many sigma. Chosen.
const LEAST_ROOM_SIGMAS: f64 = 2.5;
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
    /// Whether the band holds so much noise that it cannot find its own centre, and the trend gives that.
    pub is_in_noise: bool,
    pub background: Background,
    /// How far a screener may reach before it meets another track.
    pub room_ps: f64,
    /// What the polynomial's freedom takes from the scatter: the true RMS over that of the residuals.
    pub freedom_factor: f64,
    /// The returns less the polynomial's terms.
    pub freedom: f64,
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

/// Half the distance to the nearest other track that runs beside the chosen one.
fn room_ps(model: &Model, track: &Track, found: &Found) -> f64 {
    let time_s = track.span.middle_s();
    let others = found.candidates[1..].iter().filter(|one| one.track.span.contains(time_s) && !one.is_set_aside);
    let distances_ps = others.map(|other| other.track.offset_from_ps(track, model, time_s).abs());
    (distances_ps.fold(f64::INFINITY, f64::min) / 2.0).max(LEAST_ROOM_SIGMAS * track.sigma_ps)
}

/// The root of the returns over the degrees of freedom that the fit leaves them.
fn freedom_factor(returns: f64, polynomial: &Polynomial) -> f64 {
    (returns / freedom(returns, polynomial)).sqrt().max(1.0)
}

fn freedom(returns: f64, polynomial: &Polynomial) -> f64 {
    (returns - (polynomial.degree() + 1) as f64).max(1.0)
}

/// `None` without a chosen track, or if it is too faint. The returns of the `withheld` times take no part.
pub(crate) fn fit(
    returns: &Returns,
    prediction: &Prediction,
    found: &Found,
    withheld: &[Span],
    options: &Options,
) -> Option<Trend> {
    let track = &found.chosen()?.track;
    let ranges = |spans: &[Span]| -> Vec<_> { spans.iter().map(|&span| returns.between(span)).collect() };
    let unknown =
        [complement(ranges(&track.trusted), returns.len()), ranges(&found.crossings), ranges(withheld)].concat();
    let mut flattened = Flattened { returns, unknown, residuals_ps: Vec::new() };
    flattened.take_off(&prediction.model, &track.polynomial);
    let room_ps = room_ps(&prediction.model, track, found);
    let k = options.clip * freedom_factor(track.returns, &track.polynomial);
    let guess = Guess { center_ps: track.offset_ps, sigma_ps: track.sigma_ps, room_ps, k };
    let first = Survey::new(&flattened.residuals_ps, &ranges(&track.present), &guess)?;
    let signal = (first.share * first.events() as f64) as usize;
    // A stronger track beside the one that the operator chose is no disturbance of it.
    let sought_ps = if found.is_picked { room_ps } else { f64::INFINITY };
    let disturbances =
        disturbance::find(returns, &flattened.residuals_ps, &prediction.model, track, &first.band, signal, sought_ps);

    let orbit_error = prediction.orbit().map(|orbit| orbit_error(orbit, returns, &prediction.model, track));
    let model = model(returns, prediction, track, orbit_error);
    let mut degrees = degrees(&prediction.model, track, &disturbances);
    if model.has_prediction() && !prediction.model.has_prediction() {
        degrees.usual = degrees.usual.saturating_sub(CIRCLE_SAVES).max(degrees.lowest);
    }
    let degrees = options.edits.degree.map_or(degrees, Degrees::exactly);
    let near =
        |reach_ps| NearTrack::new(&flattened, &first, reach_ps, &model, &disturbances.found, options.trend_sample);
    let (polynomial, signature) = if is_in_noise(track) {
        let near = near((signature::REACH_SIGMAS * track.sigma_ps).min(room_ps));
        let (polynomial, signature) = likelihood::fit(&near.samples, near.weighted(track, degrees)?, &track.mixture)?;
        (polynomial, Some(signature))
    } else {
        let near = near(NEAR_HALF_WIDTHS * first.band.half_width);
        let mut polynomial = near.polynomial(degrees)?;
        if signal > 2 * near.in_band.len() && disturbances.found.is_empty() {
            flattened.take_off(&model, &polynomial);
            polynomial = Polynomial::fit(&group_means(&flattened, &first, &model, &polynomial), degrees)?;
        }
        (polynomial, None)
    };
    flattened.take_off(&model, &polynomial);

    let margin_s = track.span.length_s() / PASS_OVER_MARGIN;
    let withheld = disturbances.found.iter().filter(|one| one.is_withheld(first.band.sigma));
    let withheld: Vec<_> = withheld.map(|one| returns.between(one.span.widened(margin_s))).collect();
    let undisturbed = |present: Vec<Range<usize>>| {
        complement([complement(present, returns.len()), withheld.clone()].concat(), returns.len())
    };
    let freedom_factor = freedom_factor(track.returns, &polynomial);

    let guess = Guess { center_ps: 0.0, sigma_ps: first.band.sigma, room_ps, k: options.clip * freedom_factor };
    let last = Survey::new(&flattened.residuals_ps, &undisturbed(first.present), &guess)?;
    log::debug!(
        "degree {} by Schwarz's criterion; the signal's RMS is {:.1} ps; the satellite is present in {} stretches",
        polynomial.degree(),
        last.band.sigma,
        last.present.len()
    );
    let noise = last.background.level.density() * 2.0 * last.band.half_width;
    let band = signature.map_or(last.band, |signature| signature.steadied(track.sigma_ps, last.band, noise, guess.k));
    Some(Trend {
        freedom: freedom(track.returns, &polynomial),
        model,
        polynomial,
        orbit_error,
        residuals_ps: flattened.residuals_ps,
        present: undisturbed(last.present),
        band,
        is_in_noise: is_in_noise(track),
        background: last.background,
        room_ps,
        freedom_factor,
        disturbances: disturbances.found,
    })
}

fn orbit_error(orbit: &RangeModel, returns: &Returns, model: &Model, track: &Track) -> OrbitError {
    let point = |member: usize| {
        let time_s = returns.time_s(track.members[member]);
        TrackPoint { time_s, flight_time_ps: track.flight_time_ps(model, time_s) - model.swing_ps(time_s) }
    };
    let points: Vec<_> = spread_over(0..track.members.len(), TIME_BIAS_POINTS).map(point).collect();
    let error = time_bias::fit(orbit, &points);
    log::debug!("time bias {:+.3} ms, radial error {:+.2} m", error.time_bias_s * 1e3, error.radial_m);
    error
}

/// About the best curve at hand: the orbit with its errors taken out, or else a circular one.
fn model(returns: &Returns, prediction: &Prediction, track: &Track, orbit_error: Option<OrbitError>) -> Model {
    let degree = track.polynomial.degree();
    let is_worth_a_circle = degree >= CIRCLE_DEGREE || prediction.model.is_lunar();
    let curve = match prediction.orbit().zip(orbit_error) {
        // So low a degree could not undo a correction that is a little off.
        Some(_) if keeps_its_degree(track) && degree < CORRECTED_DEGREE => return prediction.model.clone(),
        Some((orbit, error)) => Some(orbit.curve(returns.span(), &error)),
        None if prediction.model.swing.is_none() && track.returns < FEW_RETURNS && is_worth_a_circle => {
            let flight_time_ps = |time_s: f64| track.flight_time_ps(&prediction.model, time_s);
            circle::through(track.span, returns.span(), prediction.model.is_lunar(), flight_time_ps)
        }
        None => None,
    };
    Model::new(returns, curve).with_swing(prediction.model.swing.clone())
}

fn is_in_noise(track: &Track) -> bool {
    track.mixture.contrast() < CLEAR_CONTRAST
}

/// The noise in a band lies about whatever curve chose it, and would vouch for every bend of that. But the finder fits only
/// a sample of a strong track, and the rest of its returns may show more.
fn keeps_its_degree(track: &Track) -> bool {
    is_in_noise(track) && track.returns < MOST_FITTED as f64
}

fn degrees(model: &Model, track: &Track, disturbances: &Disturbances) -> Degrees {
    let degrees = track.degrees(model);
    let in_noise = match track.polynomial.degree() {
        own if keeps_its_degree(track) => Some(own),
        own => is_in_noise(track).then_some(own.max(degrees.usual)),
    };
    let of_blocks = disturbances.degree.map(|degree| degree + SPARE_DEGREES);
    Degrees { highest: in_noise.into_iter().chain(of_blocks).fold(degrees.highest, usize::min), ..degrees }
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
    /// From the track as it was found.
    residuals_ps: Vec<f64>,
    /// Which of them lie in the track's band.
    in_band: Vec<usize>,
}

impl NearTrack {
    fn new(
        flattened: &Flattened,
        survey: &Survey,
        reach_ps: f64,
        model: &Model,
        disturbances: &[Disturbance],
        size: usize,
    ) -> Self {
        let Flattened { returns, residuals_ps, .. } = flattened;
        let band = &survey.band;
        let margin_s = returns.span().length_s() / PASS_OVER_MARGIN;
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
            if let Some(shift_ps) = shift_ps(disturbances, time_s, margin_s) {
                own_ps.push(residuals_ps[i]);
                in_band.extend(band.contains(residuals_ps[i]).then_some(rows.len()));
                rows.push(model.sample(time_s, returns.flight_time_ps(i) - shift_ps));
            }
        }
        Self { samples: rows.into_iter().collect(), residuals_ps: own_ps, in_band }
    }

    /// Each event counts by how likely it is to be a return.
    fn weighted(&self, track: &Track, degrees: Degrees) -> Option<Polynomial> {
        let mut samples = self.samples.clone();
        for (scale, residual_ps) in samples.scale.iter_mut().zip(&self.residuals_ps) {
            *scale *= track.mixture.weight(residual_ps - track.offset_ps, 1.0).sqrt();
        }
        Polynomial::fit(&samples, degrees)
    }

    /// The degree is chosen once, so that it and the choice of the returns cannot feed each other.
    fn polynomial(&self, degrees: Degrees) -> Option<Polynomial> {
        let degree = Polynomial::fit(&self.samples.select(&self.in_band), degrees)?.degree();
        Some(
            iterate(&self.samples, &self.in_band, self.in_band.len(), Degrees::exactly(degree), SETTLED_SHARE)?
                .polynomial,
        )
    }
}

/// How far the track is displaced at this time; `None` where that is not known. The shorter side of a step is
/// known, and is moved back so that it still holds the trend's end.
fn shift_ps(disturbances: &[Disturbance], time_s: f64, margin_s: f64) -> Option<f64> {
    let mut holding = disturbances.iter().filter(|one| one.span.widened(margin_s).contains(time_s));
    holding
        .try_fold(0.0, |_, one| one.step_s.filter(|step_s| (time_s - step_s).abs() > margin_s).map(|_| one.offset_ps))
}
