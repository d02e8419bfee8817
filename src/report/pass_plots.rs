//! The plots of one laser pass.

use super::picture::{self, Curve, Histogram, shown_ps};
use super::plot::{Axis, BLACK, BLUE, GREY, ORANGE, Plot};
use crate::series::stats::extremes;
use crate::slr::fit::return_rate;
use crate::slr::noise::baseline::Baseline;
use crate::slr::result::processed::Configuration;
use crate::slr::result::solution::Solution;
use crate::slr::result::tracks::Role;
use crate::slr::span::Span;
use crate::slr::{Processed, Tumbling};

const MOST_BIN_EDGES: usize = 2000;
/// The straight pieces of a curve.
const PIECES: usize = 120;

fn clock(configuration: &Configuration) -> Axis {
    let span = configuration.returns.span();
    Axis::clock("UTC", [span.from_s, span.to_s])
}

fn events<'a>(
    configuration: &'a Configuration,
    residuals: &'a [f64],
    kept: &'a [bool],
    wanted: bool,
    unit_ps: f64,
) -> impl Iterator<Item = [f64; 2]> {
    (0..kept.len())
        .filter(move |&i| kept[i] == wanted)
        .map(move |i| [configuration.returns.time_s(i), residuals[i] / unit_ps])
}

pub(super) fn overview(configuration: &Configuration, baseline: &Baseline, kept: &[bool]) -> Plot {
    let residuals_ps = &baseline.residuals_ps(&configuration.returns);
    let range_ns = picture::overview_ps(residuals_ps).map(|ps| ps / 1e3);
    let mut plot = Plot::new(clock(configuration), Axis::new("two-way ns", range_ns, 0.0), 240.0);
    plot.cloud(events(configuration, residuals_ps, kept, false, 1e3), GREY);
    plot.key(GREY, "noise and rejected");
    if kept.contains(&true) {
        plot.cloud(events(configuration, residuals_ps, kept, true, 1e3), BLUE);
        plot.key(BLUE, "kept");
    }
    let found = &configuration.found;
    if let Some(dropped) = found.dropped.as_ref().filter(|_| found.candidates.is_empty()) {
        plot.cloud(dropped.members.iter().map(|&i| [configuration.returns.time_s(i), residuals_ps[i] / 1e3]), ORANGE);
        plot.key(ORANGE, "the best candidate");
    }
    let mut curves = picture::curves(configuration, &|time_s| baseline.flight_time_ps(time_s), PIECES);
    curves.iter_mut().flat_map(|curve| &mut curve.points).for_each(|[_, ps]| *ps /= 1e3);
    for Curve { number, role, ink, points } in &curves {
        let name = match (role, number) {
            (Some(Role::Chosen), _) => continue,
            (Some(Role::Instrument), _) => "lines of the instrument".into(),
            (_, Some(number)) => format!("track {number}"),
            _ => "the gate's edges".into(),
        };
        plot.segments(points.windows(2).map(|pair| [pair[0], pair[1]]), ink, 1.5, false);
        plot.key(ink, &name);
    }
    for (curve, number) in curves.iter().filter_map(|curve| Some((curve, curve.number?))) {
        // The numbers of parallel tracks must not hide each other.
        let at = curve.points[number * 11 % curve.points.len()];
        plot.badge(at, has_more_room_above(at, &curves), &number.to_string(), curve.ink);
    }
    plot
}

/// Whether the nearest other track passes below this place of a track.
fn has_more_room_above([time_s, own]: [f64; 2], curves: &[Curve]) -> bool {
    let height = |curve: &Curve| {
        let piece = curve.points.windows(2).find(|pair| (pair[0][0]..=pair[1][0]).contains(&time_s))?;
        let [[from_s, from], [to_s, to]] = [piece[0], piece[1]];
        Some(from + (to - from) * (time_s - from_s) / (to_s - from_s))
    };
    let others = curves.iter().filter(|curve| curve.number.is_some() && !curve.points.contains(&[time_s, own]));
    let nearest = others.filter_map(height).min_by(|a, b| (a - own).abs().total_cmp(&(b - own).abs()));
    nearest.is_none_or(|other| other < own)
}

pub(super) fn flattened(configuration: &Configuration, solution: &Solution, kept: &[bool]) -> Plot {
    let range_ps = shown_ps(solution);
    let mut plot = Plot::new(clock(configuration), Axis::new("two-way ps", range_ps, 0.0), 270.0);
    let detached = configuration.standings().into_iter().filter(|one| one.role == Role::Detached);
    let marked =
        solution.trend.disturbances.iter().map(|one| one.span).chain(detached.map(|one| one.candidate.track.span));
    let marked: Vec<_> = marked.map(|Span { from_s, to_s }| [[from_s, range_ps[0]], [to_s, range_ps[1]]]).collect();
    plot.boxes(marked.iter().copied(), ORANGE, 0.22);
    for (wanted, ink, name) in [(false, GREY, "rejected"), (true, BLUE, "kept")] {
        plot.cloud(events(configuration, &solution.trend.recorded.residuals_ps, kept, wanted, 1.0), ink);
        plot.key(ink, name);
    }
    let mut edges_s: Vec<f64> = solution.binned.bins.iter().flat_map(|bin| [bin.span.from_s, bin.span.to_s]).collect();
    edges_s.dedup();
    plot.verticals(edges_s.into_iter().take(MOST_BIN_EDGES), "#555", false);
    plot.horizontals([solution.kept.low_ps, solution.kept.high_ps], BLACK);

    plot.markers(&configuration.points().map(picture::marker).collect::<Vec<_>>());
    plot.key(BLACK, "normal points with standard errors; limits dashed");
    if !marked.is_empty() {
        plot.key(ORANGE, "disturbed");
    }
    plot
}

pub(super) fn histogram(solution: &Solution) -> Plot {
    let kept = &solution.kept;
    let [low, high] = shown_ps(solution);
    let Histogram { start_ps, cell_ps, counts } = Histogram::new(solution);
    let tallest = counts.iter().copied().fold(1.0, f64::max);
    let mut plot =
        Plot::new(Axis::new("two-way ps", [low, high], 0.0), Axis::new("returns", [0.0, 1.08 * tallest], 0.0), 150.0);
    let bars = || {
        counts
            .iter()
            .enumerate()
            .map(|(i, &count)| [[start_ps + i as f64 * cell_ps, 0.0], [start_ps + (i as f64 + 0.92) * cell_ps, count]])
    };
    for (wanted, ink, name) in [(false, GREY, "rejected"), (true, BLUE, "kept; limits dashed")] {
        plot.boxes(
            bars().filter(|bar| kept.contains(bar[0][0] + cell_ps / 2.0) == wanted),
            ink,
            if wanted { 1.0 } else { 0.6 },
        );
        plot.key(ink, name);
    }
    plot.verticals([kept.low_ps, kept.high_ps], BLACK, true);
    plot
}

pub(super) fn periodogram(tumbling: &Tumbling) -> Plot {
    let points: Vec<[f64; 2]> = tumbling.periodogram.iter().map(|&[period_s, m]| [period_s.log10(), m]).collect();
    let periods = Axis::logarithmic("period, s", extremes(points.iter().map(|[x, _]| *x)));
    let [_, highest_m] = extremes(points.iter().map(|[_, m]| *m));
    let mut plot = Plot::new(periods, Axis::new("one-way m", [0.0, 1.08 * highest_m], 0.0), 130.0);
    plot.verticals([tumbling.period_s.log10()], BLACK, true);
    plot.segments(points.windows(2).map(|pair| [pair[0], pair[1]]), BLUE, 1.5, false);
    plot.key(BLUE, "amplitude; the fitted period dashed");
    plot
}

/// `None` if the laser's fire rate is not known.
pub(super) fn return_rate(processed: &Processed, configuration: &Configuration, solution: &Solution) -> Option<Plot> {
    let fire_rate_hz = processed.pass.fire_rate_hz(configuration.id())?;
    let returns = &configuration.returns;
    let limit = processed.options.max_return_rate;
    let kept: usize = solution.binned.bins.iter().map(|bin| bin.record.returns).sum();
    let mean = kept.max(1) as f64 / (returns.span().length_s() * fire_rate_hz).max(1.0);
    let rates = return_rate::rates(returns, &solution.trend, fire_rate_hz, limit.unwrap_or(mean));
    let [_, highest] = extremes(rates.iter().map(|(_, rate)| *rate).chain(limit));
    let mut plot = Plot::new(clock(configuration), Axis::new("% of shots", [0.0, 108.0 * highest], 0.0), 90.0);
    plot.boxes(
        solution.too_bright.iter().take(MOST_BIN_EDGES).map(|span| [[span.from_s, 0.0], [span.to_s, 100.0]]),
        ORANGE,
        0.22,
    );
    plot.cloud(rates.iter().map(|(span, rate)| [span.middle_s(), 100.0 * rate]), BLUE);
    plot.horizontals(limit.map(|share| 100.0 * share), BLACK);
    plot.key(BLUE, "returns, net of the noise");
    if !solution.too_bright.is_empty() {
        plot.key(ORANGE, "left out; limit dashed");
    }
    Some(plot)
}
