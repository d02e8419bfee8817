//! The page of one laser pass, and the index of several.

use super::page::{Page, Tone};
use super::plot::{Axis, BLACK, BLUE, GREY, ORANGE, Plot};
use crate::geodesy::MM_PER_PS;
use crate::geodesy::time::seconds;
use crate::series::stats::quantile;
use crate::slr::check::{Findings, Severity};
use crate::slr::points::normal_points::Refusal;
use crate::slr::result::processed::Configuration;
use crate::slr::result::solution::Solution;
use crate::slr::result::summary::{ConfigurationSummary, PassSummary};
use crate::slr::result::tracks::Role;
use crate::slr::span::Span;
use crate::slr::{Pass, Processed, Verdict};

/// In the page of a refused or cut-off pass, which a retry may replace.
pub(crate) const PROVISIONAL_PAGE: &str = "<!-- slrnp: provisional -->";

// What the plots show. All chosen by eye.
const OVERVIEW_SAMPLE: usize = 50_000;
/// The share of the events that may lie beyond each end of the overview's axis, and the axis's margin.
const OVERVIEW_CUT: f64 = 0.002;
const OVERVIEW_MARGIN: f64 = 0.08;
/// A disturbance is drawn if it is within this many half-widths of the kept band.
const SHOWN_HALF_WIDTHS: f64 = 12.0;
const MOST_BIN_EDGES: usize = 2000;
/// Bars across the kept band.
const FEWEST_BARS: f64 = 8.0;
const MOST_BARS: f64 = 60.0;

/// The tone, and the verdict in a few words.
fn verdict(summary: &PassSummary) -> (Tone, &'static str) {
    match summary.judgement.verdict {
        Verdict::Ready => (Tone::Good, "Ready to submit."),
        Verdict::Review => (Tone::Doubt, "For review."),
        Verdict::Refused => (Tone::Bad, "Refused."),
    }
}

impl Processed<'_> {
    /// Writes the pass's report, an HTML page that needs no other file.
    ///
    /// # Errors
    /// If writing fails.
    pub fn write_report(&self, mut out: impl std::io::Write) -> std::io::Result<()> {
        let findings = self.findings();
        let summary = self.summary(findings.as_ref().map(Findings::error_words).unwrap_or_default());
        out.write_all(render(self, &summary, findings.as_ref()).as_bytes())
    }
}

/// `findings` are those of the normal point file, if there is one.
pub(crate) fn render(processed: &Processed, summary: &PassSummary, findings: Option<&Findings>) -> String {
    let mut page = Page::new(&summary.title());
    let (tone, headline) = verdict(summary);
    if tone == Tone::Bad || processed.is_cut_off() {
        page.mark(PROVISIONAL_PAGE);
    }
    page.verdict(tone, headline, "");
    let reasons = summary.judgement.reasons.iter();
    page.list(reasons.map(|reason| format!("Reason: {}. Next: {}.", reason.message, reason.remedy)));
    summary
        .configurations
        .iter()
        .for_each(|configuration| page.figures(&figures(configuration, summary.configurations.len() > 1)));
    let warnings = summary
        .other_warnings()
        .map(|warning| format!("{}: {}", if warning.kind.is_note() { "Note" } else { "Warning" }, warning.message));
    let checks = findings.iter().flat_map(|findings| &findings.findings).filter(|one| one.severity != Severity::Error);
    let checks = checks.map(|finding| format!("Check warning, line {}: {}", finding.line, finding.message));
    page.list(warnings.chain(checks));
    for configuration in &processed.configurations {
        let kept = configuration.kept_flags();
        let of = if processed.configurations.len() > 1 {
            format!(", configuration {}", configuration.id())
        } else {
            String::new()
        };
        if let Some(residuals_ps) = configuration.unflattened_ps() {
            page.heading(&format!(
                "All events, from {}{of}",
                if configuration.orbit().is_some() { "the prediction" } else { "a fit to all of them (no orbit)" }
            ));
            page.plot(overview(configuration, &residuals_ps, &kept));
        }
        if let Some(solution) = &configuration.solution {
            page.heading(&format!("Flattened residuals{of}"));
            page.plot(flattened(configuration, solution, &kept));
            page.heading(&format!("Distribution{of}"));
            page.plot(histogram(solution));
            page.heading(&format!("Normal points{of}"));
            points(&mut page, processed.pass, solution);
        }
    }
    page.heading("Settings");
    page.table(true, &[], settings(processed, summary).into_iter().map(|(name, value)| (vec![name, value], None)));
    page.finish()
}

fn figures(configuration: &ConfigurationSummary, is_one_of_several: bool) -> Vec<(&'static str, String)> {
    let figures = &configuration.figures;
    let all = [
        ("Configuration", is_one_of_several.then(|| configuration.configuration.clone())),
        ("Normal points", Some(configuration.normal_points.len().to_string())),
        ("Returns kept", Some(format!("{} of {}", figures.kept, configuration.returns))),
        ("RMS", figures.rms_ps.map(|ps| format!("{ps:.1} ps ({:.1} mm)", ps * MM_PER_PS))),
        ("Noise", figures.noise_share.map(|share| format!("{:.1} %", 100.0 * share))),
        ("Time bias", figures.time_bias_ms.map(|ms| format!("{ms:+.3} ms"))),
        ("Radial error", figures.radial_error_m.map(|m| format!("{m:+.2} m"))),
        ("Quality code", Some(figures.quality.to_string())),
    ];
    all.into_iter().filter_map(|(name, value)| Some((name, value?))).collect()
}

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

fn overview(configuration: &Configuration, residuals_ps: &[f64], kept: &[bool]) -> Plot {
    let mut sample: Vec<f64> =
        residuals_ps.iter().step_by(residuals_ps.len() / OVERVIEW_SAMPLE + 1).map(|ps| ps / 1e3).collect();
    let range_ns = [OVERVIEW_CUT, 1.0 - OVERVIEW_CUT].map(|share| quantile(&mut sample, share));
    let mut plot = Plot::new(clock(configuration), Axis::new("two-way ns", range_ns, OVERVIEW_MARGIN), 240.0);
    plot.cloud(events(configuration, residuals_ps, kept, false, 1e3), GREY);
    plot.key(GREY, "noise and rejected");
    let mut is_other = vec![false; kept.len()];
    for standing in configuration.standings().iter().filter(|one| !matches!(one.role, Role::Chosen | Role::Instrument))
    {
        standing.candidate.track.members.iter().for_each(|&index| is_other[index] = true);
    }
    if is_other.contains(&true) {
        plot.cloud(events(configuration, residuals_ps, &is_other, true, 1e3), ORANGE);
        plot.key(ORANGE, "other tracks");
    }
    plot.cloud(events(configuration, residuals_ps, kept, true, 1e3), BLUE);
    plot.key(BLUE, "kept");
    plot
}

/// Twice the kept band, and any disturbance that is not far beyond it.
fn shown_ps(solution: &Solution) -> [f64; 2] {
    let low = solution.kept.low_ps;
    let high = solution.kept.high_ps;
    let half = ((high - low) / 2.0).max(1.0);
    let offsets =
        solution.trend.disturbances.iter().map(|one| one.offset_ps).filter(|ps| ps.abs() < SHOWN_HALF_WIDTHS * half);
    let [below, above] = crate::series::stats::extremes(offsets.chain([0.0]));
    [low - half + below, high + half + above]
}

fn flattened(configuration: &Configuration, solution: &Solution, kept: &[bool]) -> Plot {
    let range_ps = shown_ps(solution);
    let mut plot = Plot::new(clock(configuration), Axis::new("two-way ps", range_ps, 0.0), 270.0);
    let detached = configuration.standings().into_iter().filter(|one| one.role == Role::Detached);
    let marked =
        solution.trend.disturbances.iter().map(|one| one.span).chain(detached.map(|one| one.candidate.track.span));
    let marked: Vec<_> = marked.map(|Span { from_s, to_s }| [[from_s, range_ps[0]], [to_s, range_ps[1]]]).collect();
    plot.boxes(marked.iter().copied(), ORANGE, 0.22);
    for (wanted, ink, name) in [(false, GREY, "rejected"), (true, BLUE, "kept")] {
        plot.cloud(events(configuration, &solution.trend.residuals_ps, kept, wanted, 1.0), ink);
        plot.key(ink, name);
    }
    let mut edges_s: Vec<f64> = solution.binned.bins.iter().flat_map(|bin| [bin.span.from_s, bin.span.to_s]).collect();
    edges_s.dedup();
    plot.verticals(edges_s.into_iter().take(MOST_BIN_EDGES), "#555", false);
    plot.horizontals([solution.kept.low_ps, solution.kept.high_ps], BLACK);
    let marker = |bin: &crate::slr::points::normal_points::Bin| {
        [
            seconds(bin.record.epoch),
            bin.shape.mean,
            bin.record.rms_ps.unwrap_or_default() / (bin.record.returns as f64).sqrt(),
        ]
    };
    plot.markers(&configuration.points().map(marker).collect::<Vec<_>>());
    plot.key(BLACK, "normal points with standard errors; limits dashed");
    if !marked.is_empty() {
        plot.key(ORANGE, "disturbed");
    }
    plot
}

fn histogram(solution: &Solution) -> Plot {
    let trend = &solution.trend;
    let kept = solution.kept;
    let [low, high] = shown_ps(solution);
    let residuals = || {
        trend
            .present
            .iter()
            .flat_map(|stretch| &trend.residuals_ps[stretch.clone()])
            .filter(|ps| (low..high).contains(*ps))
    };
    // The limits fall on cell edges.
    let cell_ps = (kept.high_ps - kept.low_ps).max(1.0) * 1.000_001
        / (residuals().count() as f64).sqrt().clamp(FEWEST_BARS, MOST_BARS).round();
    let start_ps = kept.low_ps - ((kept.low_ps - low) / cell_ps).ceil() * cell_ps - 1e-7 * cell_ps;
    let mut counts = vec![0.0; ((high - start_ps) / cell_ps) as usize + 1];
    residuals().for_each(|ps| counts[((ps - start_ps) / cell_ps) as usize] += 1.0);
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

fn points(page: &mut Page, pass: &Pass, solution: &Solution) {
    let number =
        |value: Option<f64>, decimals: usize| value.map_or(String::new(), |value| format!("{value:.decimals$}"));
    let rows = solution.binned.bins.iter().map(|bin| {
        let point = &bin.record;
        let flight_time = match bin.refusal {
            None => format!("{:.12}", seconds(point.flight_time)),
            Some(Refusal::TooFew) => "none: too few returns".into(),
            Some(Refusal::Noise) => "none: not above the noise".into(),
        };
        let figures = [
            (point.rms_ps, 1),
            (Some(bin.shape.mean * MM_PER_PS), 2),
            (point.skew, 2),
            (point.kurtosis, 2),
            (point.peak_minus_mean_ps, 1),
            (point.return_rate_percent, 1),
            (point.signal_to_noise, 1),
        ];
        let cells = [pass.time(point.epoch).clock(), flight_time, point.returns.to_string()].into_iter();
        (cells.chain(figures.map(|(value, decimals)| number(value, decimals))).collect(), None)
    });
    page.table(
        false,
        &[
            "UTC",
            "Flight time, s",
            "Returns",
            "RMS, ps",
            "Residual, mm",
            "Skew",
            "Kurtosis",
            "Peak - mean, ps",
            "Rate, %",
            "S/N",
        ],
        rows,
    );
}

fn settings(processed: &Processed, summary: &PassSummary) -> Vec<(String, String)> {
    let options = &processed.options;
    let mut rows = vec![
        ("Input".into(), format!("{}, line {}", summary.input, summary.line)),
        ("Screener".into(), format!("{}, clip {} sigma", options.screener.name(), options.clip)),
        ("False-alarm probability".into(), format!("{:e}", options.false_alarm)),
        ("Station's noise flags".into(), if options.ignore_flags { "ignored" } else { "honoured" }.into()),
    ];
    for configuration in &summary.configurations {
        let id = &configuration.configuration;
        let figures = &configuration.figures;
        let all = [
            ("Orbit", Some(configuration.orbit.clone().unwrap_or("none".into()))),
            (
                "Limits",
                figures
                    .sigma_max_ps
                    .zip(figures.delta_ps)
                    .map(|(sigma, delta)| format!("RMS {sigma:.1} ps, residual {delta:.1} ps")),
            ),
            ("Trend", figures.degree.map(|degree| format!("degree {degree}"))),
            (
                "Bins",
                figures
                    .bin_s
                    .zip(figures.min_returns)
                    .map(|(bin_s, least)| format!("{bin_s} s, at least {least} returns")),
            ),
            (
                "Flatness",
                figures.flatness.map(|test| format!("F = {:.2}, probability {:.3}", test.f, test.probability)),
            ),
        ];
        rows.extend(all.into_iter().filter_map(|(name, value)| Some((format!("{name} ({id})"), value?))));
    }
    rows
}

/// A pass's row on the index page.
pub(crate) struct IndexRow {
    cells: Vec<String>,
    tone: Tone,
}

impl IndexRow {
    pub fn new(summary: &PassSummary) -> Self {
        let (tone, headline) = verdict(summary);
        let configurations = &summary.configurations;
        let each = |of: &dyn Fn(&ConfigurationSummary) -> Option<String>| {
            configurations.iter().filter_map(of).collect::<Vec<_>>().join(", ")
        };
        let points = each(&|configuration| Some(configuration.normal_points.len().to_string()));
        let rms = each(&|configuration| configuration.figures.rms_ps.map(|ps| format!("{ps:.1}")));
        let reasons = summary.judgement.reasons.iter().map(|reason| &reason.message);
        let remark =
            reasons.chain(summary.warnings.iter().filter(|one| !one.kind.is_note()).map(|one| &one.message)).next();
        Self { cells: vec![summary.title(), headline.into(), points, rms, remark.cloned().unwrap_or_default()], tone }
    }
}

/// Each row comes with the name of its page.
pub(crate) fn index(rows: Vec<(IndexRow, String)>) -> String {
    let mut page = Page::new(&format!("{} passes", rows.len()));
    let [good, doubt, bad] =
        [Tone::Good, Tone::Doubt, Tone::Bad].map(|tone| rows.iter().filter(|(row, _)| row.tone == tone).count());
    let tone = if bad > 0 {
        Tone::Bad
    } else if doubt > 0 {
        Tone::Doubt
    } else {
        Tone::Good
    };
    if good + doubt == 0 {
        page.mark(PROVISIONAL_PAGE);
    }
    page.verdict(tone, &format!("{good} ready to submit,"), &format!("{doubt} for review, {bad} refused."));
    page.table(
        true,
        &["Pass", "Verdict", "Points", "RMS, ps", "Remark"],
        rows.into_iter().map(|(row, file)| (row.cells, Some(file))),
    );
    page.finish()
}
