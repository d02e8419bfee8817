//! What is shown of a pass, in the report and on the review page alike.

use serde::Serialize;

use super::plot::{BLACK, BLUE, GREEN, ORANGE};
use crate::geodesy::MM_PER_PS;
use crate::geodesy::time::seconds;
use crate::series::sampling::thinned;
use crate::series::stats::quantile;
use crate::slr::Failure;
use crate::slr::points::normal_points::Bin;
use crate::slr::result::processed::Configuration;
use crate::slr::result::solution::Solution;
use crate::slr::result::summary::{ConfigurationSummary, TrackSummary};
use crate::slr::result::tracks::Role;
use crate::slr::span::Span;

// All chosen by eye.
const OVERVIEW_SAMPLE: usize = 50_000;
/// The share of the events that may lie beyond each end of the overview's axis, and the axis's margin.
const OVERVIEW_CUT: f64 = 0.002;
const OVERVIEW_MARGIN: f64 = 0.08;
/// A disturbance is drawn if it is within this many half-widths of the kept band.
const SHOWN_HALF_WIDTHS: f64 = 12.0;
/// Bars across the kept band.
const FEWEST_BARS: f64 = 8.0;
const MOST_BARS: f64 = 60.0;
/// The straight pieces of a curve that swings.
const SWINGING_PIECES: usize = 2000;
/// For the tracks that lost.
const RIVAL_INKS: [&str; 4] = ["#8c510a", "#d55e00", ORANGE, "#7b3294"];
/// Noise is said to make a line often above this chance.
const OFTEN: f64 = 0.5;

/// An edge of the gate, or a candidate.
#[derive(Serialize)]
pub(crate) struct Curve {
    /// Both `None` for the gate.
    pub number: Option<usize>,
    pub role: Option<Role>,
    pub ink: &'static str,
    /// Times, and distances from the baseline in picoseconds.
    pub points: Vec<[f64; 2]>,
}

/// A track's colour. The followed one has that of the kept returns.
pub(crate) fn ink(number: usize, role: Role) -> &'static str {
    match role {
        Role::Chosen => BLUE,
        Role::Instrument => BLACK,
        _ => RIVAL_INKS[number % RIVAL_INKS.len()],
    }
}

/// `baseline_ps` gives the flight time that the curves are drawn against, and each has this many straight pieces.
pub(crate) fn curves(configuration: &Configuration, baseline_ps: &dyn Fn(f64) -> f64, pieces: usize) -> Vec<Curve> {
    let Some(model) = configuration.prediction.as_ref().map(|prediction| &prediction.model) else { return Vec::new() };
    let traced = |span: Span, flight_time_ps: &dyn Fn(f64) -> f64| -> Vec<[f64; 2]> {
        let pieces = if model.swing.is_some() { SWINGING_PIECES } else { pieces };
        let times_s = (0..=pieces).map(|piece| span.part_s(piece, pieces));
        times_s.map(|time_s| [time_s, flight_time_ps(time_s) - baseline_ps(time_s)]).collect()
    };
    let edges = configuration.found.gate.iter().flat_map(|(span, setting)| {
        let edge = |delay_ps: f64| {
            traced(*span, &|time_s| model.flight_time_ps(&setting.front, time_s) - model.swing_ps(time_s) + delay_ps)
        };
        setting.edges_ps.map(|delay_ps| Curve { number: None, role: None, ink: GREEN, points: edge(delay_ps) })
    });
    let tracks = configuration.standings().into_iter().map(|standing| {
        let track = &standing.candidate.track;
        let points = traced(track.span, &|time_s| track.flight_time_ps(model, time_s));
        Curve {
            number: Some(standing.number),
            role: Some(standing.role),
            ink: ink(standing.number, standing.role),
            points,
        }
    });
    edges.chain(tracks).collect()
}

/// All but the absurd events, with a margin.
pub(crate) fn overview_ps(residuals_ps: &[f64]) -> [f64; 2] {
    let mut sample: Vec<f64> = thinned(residuals_ps, OVERVIEW_SAMPLE).collect();
    let [low, high] = [OVERVIEW_CUT, 1.0 - OVERVIEW_CUT].map(|share| quantile(&mut sample, share));
    let margin = (OVERVIEW_MARGIN * (high - low)).max(1.0);
    [low - margin, high + margin]
}

/// Twice the kept band, and any disturbance that is not far beyond it.
pub(crate) fn shown_ps(solution: &Solution) -> [f64; 2] {
    let low = solution.kept.low_ps;
    let high = solution.kept.high_ps;
    let half = ((high - low) / 2.0).max(1.0);
    let offsets =
        solution.trend.disturbances.iter().map(|one| one.offset_ps).filter(|ps| ps.abs() < SHOWN_HALF_WIDTHS * half);
    let [below, above] = crate::series::stats::extremes(offsets.chain([0.0]));
    [low - half + below, high + half + above]
}

/// A normal point's time, its residual and its standard error.
pub(crate) fn marker(bin: &Bin) -> [f64; 3] {
    [seconds(bin.record.epoch), bin.shape.mean, bin.standard_error_ps]
}

/// The flattened residuals of the times of presence. The limits fall on the edges of cells.
#[derive(Serialize)]
pub(crate) struct Histogram {
    pub start_ps: f64,
    pub cell_ps: f64,
    pub counts: Vec<f64>,
}

impl Histogram {
    pub fn new(solution: &Solution) -> Self {
        let Solution { trend, kept, .. } = solution;
        let [low, high] = shown_ps(solution);
        let present = || trend.density.present.iter().flat_map(|stretch| &trend.recorded.residuals_ps[stretch.clone()]);
        let residuals = || present().filter(|ps| (low..high).contains(*ps));
        let bars = (residuals().count() as f64).sqrt().clamp(FEWEST_BARS, MOST_BARS).round();
        let cell_ps = (kept.high_ps - kept.low_ps).max(1.0) * 1.000_001 / bars;
        let start_ps = kept.low_ps - ((kept.low_ps - low) / cell_ps).ceil() * cell_ps - 1e-7 * cell_ps;
        let mut counts = vec![0.0; ((high - start_ps) / cell_ps) as usize + 1];
        residuals().for_each(|ps| counts[((ps - start_ps) / cell_ps) as usize] += 1.0);
        Self { start_ps, cell_ps, counts }
    }
}

/// For a pass without a candidate: what came nearest, and why it lost.
pub(crate) fn nearest_miss(configuration: &Configuration) -> Option<String> {
    let found = &configuration.found;
    if !matches!(configuration.failure, Some(Failure::NoTrack { .. })) {
        return None;
    }
    let Some(dropped) = &found.dropped else {
        return Some("There is no candidate: no line through the gate holds more events than noise does.".into());
    };
    let why = match dropped.ln_chance.exp() {
        _ if dropped.is_too_wide => "it is too wide for a track".into(),
        OFTEN.. => "noise alone makes such a line in most passes".into(),
        chance => format!("noise alone makes such a line in one pass of {:.0}", 1.0 / chance),
    };
    let events = dropped.members.len();
    Some(format!(
        "The best candidate has {events} events and an RMS of {:.0} ps. It was not chosen because {why}.",
        dropped.sigma_ps
    ))
}

pub(crate) fn figures(configuration: &ConfigurationSummary, is_one_of_several: bool) -> Vec<(&'static str, String)> {
    let figures = &configuration.figures;
    let all = [
        ("Configuration", is_one_of_several.then(|| configuration.configuration.clone())),
        ("Normal points", Some(configuration.normal_points.len().to_string())),
        ("Returns kept", Some(format!("{} of {}", figures.kept, configuration.returns))),
        ("RMS", figures.rms_ps.map(|ps| format!("{ps:.1} ps ({:.1} mm)", ps * MM_PER_PS))),
        ("Noise", figures.noise_share.map(|share| format!("{:.1} %", 100.0 * share))),
        ("Range bias", figures.biases_in_words().map(|[range_bias, _]| range_bias)),
        ("Time bias", figures.biases_in_words().map(|[_, time_bias]| time_bias)),
        ("Radial error", figures.radial_error_m.map(|m| format!("{m:+.2} m"))),
        ("Swing", figures.tumbling.as_ref().map(|one| format!("{:.2} m in {:.2} s", one.amplitude_m, one.period_s))),
        ("Quality code", Some(figures.quality.to_string())),
    ];
    all.into_iter().filter_map(|(name, value)| Some((name, value?))).collect()
}

impl TrackSummary {
    pub(crate) const HEAD: [&str; 6] =
        ["Track", "Returns", "RMS, ps", "Offset, ps", "Outcome", "ln of its odds as a satellite"];

    pub(crate) fn cells(&self) -> Vec<String> {
        let offset = self.offset_ps.map_or(String::new(), |ps| format!("{ps:+.0}"));
        let outcome = format!("{}: {}", if self.role == Role::Chosen { "Followed" } else { "Not followed" }, self.why);
        let rms = format!("{:.0}", self.rms_ps);
        vec![self.number.to_string(), self.returns.to_string(), rms, offset, outcome, self.ln_odds.to_string()]
    }
}
