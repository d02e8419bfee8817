//! From the track to the final trend: time bias and radial error first, then the minimizing-set iteration
//! on what they leave, without the disturbed intervals.

use std::ops::Range;

use crate::geodesy::time::ticks;
use crate::series::clip::Band;
use crate::series::polynomial::{Degrees, Polynomial, Samples};
use crate::series::stats::Sums;
use crate::series::trend::iterate;
use crate::slr::Options;
use crate::slr::fit::disturbance::{self, Disturbance};
use crate::slr::input::returns::Returns;
use crate::slr::predict::model::Model;
use crate::slr::predict::range_model::{OrbitError, RangeModel};
use crate::slr::track::background::{Background, ParallelTrack, band_count, one_of_two, parallel_track, signal_width};
use crate::slr::track::presence::{self, complement};
use crate::slr::track::sampling::stratified;
use crate::slr::track::{REACH, Track};

/// Residuals that are enough to tell a width and a background.
const WIDTH_SAMPLE: usize = 100_000;
/// Beyond this many sigma the clip would cut a displaced track unevenly, so its returns are withheld.
pub(crate) const WITHHELD_SIGMAS: f64 = 1.5;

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

/// What the residuals of one trend show.
struct Survey {
    present: Vec<Range<usize>>,
    band: Band,
    background: Background,
    parallel: Option<ParallelTrack>,
    /// The share of the events of `present` that lie in the band.
    share: f64,
}

fn survey(residuals: &[f64], seen: &[Range<usize>], center_ps: f64, sigma_ps: f64, k: f64) -> Option<Survey> {
    let sample = presence::within(residuals, seen, WIDTH_SAMPLE);
    // The track finder's thin sample may not have shown that its band holds two tracks.
    let (center_ps, sigma_ps) =
        one_of_two(&sample, center_ps, sigma_ps).map_or((center_ps, sigma_ps), |band| (band.center, band.sigma));
    let stronger = parallel_track(&sample, center_ps, sigma_ps).filter(|other| other.strength > 1.0);
    let center_ps = center_ps + stronger.map_or(0.0, |other| other.offset_ps);
    let parallel = parallel_track(&sample, center_ps, sigma_ps);
    // The ILRS clip comes from outside, so that it takes in a signature with several peaks. In heavy noise
    // a wide start is too uncertain, and it must stop short of a second track.
    let noise = Background::measure(&sample, center_ps, sigma_ps).density() * 6.0 * sigma_ps;
    let is_quiet = noise < 0.05 * band_count(&sample, center_ps, 3.0 * sigma_ps) as f64;
    let start_ps = if is_quiet { (5.0 * sigma_ps).max(100.0) } else { k * sigma_ps };
    let start_ps = parallel.map_or(start_ps, |other| start_ps.min(0.5 * other.offset_ps.abs()));
    let (band, background) = signal_width(&sample, k, center_ps, start_ps)?;
    let present = presence::stretches(
        residuals,
        band.half_width.max(3.0 * band.sigma),
        &Background { center_ps: band.center, ..background },
    );
    Some(Survey { present, band, background, parallel, share: band.count as f64 / sample.len() as f64 })
}

pub(crate) fn fit(
    returns: &Returns,
    rough: &Model,
    track: &Track,
    orbit: Option<&RangeModel>,
    options: &Options,
) -> Option<Trend> {
    let ranges = |spans_s: &[[f64; 2]]| spans_s.iter().map(|&span_s| returns.between(span_s)).collect::<Vec<_>>();
    let unknown = complement(ranges(&track.trusted_s(REACH)), returns.len());
    let mut residuals_ps = Vec::new();
    let flatten = |model: &Model, polynomial: &Polynomial, residuals_ps: &mut Vec<f64>| {
        model.residuals(polynomial, returns, residuals_ps);
        unknown.iter().for_each(|range| residuals_ps[range.clone()].fill(f64::NAN));
    };
    flatten(rough, &track.polynomial, &mut residuals_ps);
    let first = survey(&residuals_ps, &ranges(&track.present_s), track.center_ps, track.sigma_ps, options.clip)?;
    let signal = (first.share * first.present.iter().map(Range::len).sum::<usize>() as f64) as usize;
    let disturbances = disturbance::find(returns, &residuals_ps, rough, track, &first.band, signal);

    let orbit_error = orbit.map(|orbit| {
        let times_s = (0..24).map(|i| track.members.time[i * (track.members.len() - 1) / 23]);
        orbit.fit_error(
            &times_s.map(|time_s| (time_s, rough.flight_time_ps(&track.polynomial, time_s))).collect::<Vec<_>>(),
        )
    });
    let model = Model::new(returns, orbit.zip(orbit_error).map(|(orbit, error)| orbit.curve(returns.span_s(), &error)));

    let (samples, start) =
        near_track(returns, &residuals_ps, &first, &model, &disturbances.found, options.trend_sample);
    let degrees = Degrees {
        highest: disturbances.degree.map_or(model.degrees().highest, |degree| degree + 2),
        ..model.degrees()
    };
    let mut polynomial = iterate(&samples, &start, start.len(), degrees, 1e-3)?.polynomial;
    flatten(&model, &polynomial, &mut residuals_ps);
    if signal > 2 * start.len() && disturbances.found.is_empty() {
        polynomial = Polynomial::fit(&group_means(returns, &residuals_ps, &first, &model, &polynomial), degrees)?;
        flatten(&model, &polynomial, &mut residuals_ps);
    }

    let withheld = disturbances.found.iter().filter(|one| one.offset_ps.abs() > WITHHELD_SIGMAS * first.band.sigma);
    let withheld = ranges(&withheld.map(|one| widened(one, track)).collect::<Vec<_>>());
    let without = |present: Vec<Range<usize>>| {
        complement([complement(present, returns.len()), withheld.clone()].concat(), returns.len())
    };
    let Survey { present, band, background, parallel, .. } =
        survey(&residuals_ps, &without(first.present), 0.0, first.band.sigma, options.clip)?;
    Some(Trend {
        model,
        polynomial,
        orbit_error,
        residuals_ps,
        present: without(present),
        band,
        background,
        parallel,
        disturbances: disturbances.found,
    })
}

/// The means of short runs of returns, which bring all of a large pass into the fit at little cost.
fn group_means(
    returns: &Returns,
    residuals: &[f64],
    survey: &Survey,
    model: &Model,
    polynomial: &Polynomial,
) -> Samples {
    let length = survey.present.iter().map(Range::len).sum::<usize>().div_ceil(2000);
    let half_width = survey.band.half_width;
    let longest_s = (returns.span_s()[1] - returns.span_s()[0]) / 1000.0;
    let mut rows = Vec::new();
    for stretch in &survey.present {
        let mut start = stretch.start;
        while start < stretch.end {
            let limit = returns.epochs[start] + ticks(longest_s);
            let end =
                start + returns.epochs[start..stretch.end.min(start + length)].partition_point(|&epoch| epoch <= limit);
            let sums = Sums::within(&residuals[start..end], -half_width, half_width, 0.0);
            let time_s = returns.time_s(start.midpoint(end));
            if sums.count > 0.0 {
                let [time_s, value, scale] =
                    model.sample(time_s, model.flight_time_ps(polynomial, time_s) + sums.mean());
                rows.push([time_s, value, scale * sums.count.sqrt()]);
            }
            start = end;
        }
    }
    rows.into_iter().collect()
}

/// With a margin, since a disturbance's ends are known only to a block.
fn widened(disturbance: &Disturbance, track: &Track) -> [f64; 2] {
    let margin_s = (track.span_s()[1] - track.span_s()[0]) / 100.0;
    [disturbance.span_s[0] - margin_s, disturbance.span_s[1] + margin_s]
}

/// A time-stratified sample of the undisturbed events near the track, and which of them lie in its band.
/// The shorter side of a step is moved back, so that it still holds the trend's end.
fn near_track(
    returns: &Returns,
    residuals: &[f64],
    survey: &Survey,
    model: &Model,
    disturbances: &[Disturbance],
    size: usize,
) -> (Samples, Vec<usize>) {
    let Survey { present, band, share, .. } = survey;
    let margin_s = (returns.span_s()[1] - returns.span_s()[0]) / 100.0;
    let mut stretches = present.iter().peekable();
    let mut start = Vec::new();
    let mut rows = Vec::new();
    for i in stratified(returns.len(), (size as f64 / share) as usize, |i| returns.time_s(i)) {
        while stretches.next_if(|stretch| stretch.end <= i).is_some() {}
        if stretches.peek().is_none_or(|stretch| stretch.start > i)
            || (residuals[i] - band.center).abs() > 1.5 * band.half_width
        {
            continue;
        }
        let time_s = returns.time_s(i);
        let mut holding =
            disturbances.iter().filter(|one| (one.span_s[0] - margin_s..=one.span_s[1] + margin_s).contains(&time_s));
        let shift_ps = holding.try_fold(0.0, |_, one| {
            one.step_s.filter(|step_s| (time_s - step_s).abs() > margin_s).map(|_| one.offset_ps)
        });
        if let Some(shift_ps) = shift_ps {
            start.extend(band.contains(residuals[i]).then_some(rows.len()));
            rows.push(model.sample(time_s, returns.flight_time_ps(i) - shift_ps));
        }
    }
    (rows.into_iter().collect(), start)
}
