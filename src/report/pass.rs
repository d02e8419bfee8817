//! The page of one laser pass, and the index of several.

use super::page::{Page, Tone};
use super::pass_plots::{flattened, histogram, overview, periodogram, return_rate};
use super::picture::{figures, nearest_miss};
use crate::geodesy::MM_PER_PS;
use crate::geodesy::time::seconds;
use crate::slr::check::{Findings, Severity};
use crate::slr::points::normal_points::Refusal;
use crate::slr::remedy::seen_in;
use crate::slr::result::processed::Configuration;
use crate::slr::result::solution::Solution;
use crate::slr::result::summary::{ConfigurationSummary, PassSummary, TrackSummary};
use crate::slr::{OutputOptions, Pass, Processed, ReasonKind, Verdict};

const OF_THE_OVERVIEW: &str = "Each dot is an event, and where there are many, darker means denser. A satellite drifts against the \
    gate's edges and comes and goes, while a line of the instrument keeps its distance from them.";
const OF_THE_RESIDUALS: &str =
    "The trend is subtracted, so the track should be level. Vertical lines separate the bins.";

/// In the page of a refused or cut-off pass, which a retry may replace.
pub(crate) const PROVISIONAL_PAGE: &str = "<!-- slrnp: provisional -->";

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
    pub fn write_report(&self, out: impl std::io::Write) -> std::io::Result<()> {
        self.write_report_for(out, &OutputOptions::default())
    }

    /// The same, with the verdict on the file that `output` gives.
    ///
    /// # Errors
    /// If writing fails.
    pub fn write_report_for(&self, mut out: impl std::io::Write, output: &OutputOptions) -> std::io::Result<()> {
        let (summary, submission) = self.checked_summary(output);
        out.write_all(render(self, &summary, submission.findings.as_ref()).as_bytes())
    }
}

/// `findings` are those of the normal point file, if there is one.
pub(crate) fn render(processed: &Processed, summary: &PassSummary, findings: Option<&Findings>) -> String {
    let mut page = Page::new(&summary.title());
    let (tone, headline) = verdict(summary);
    if tone == Tone::Bad || summary.judgement.kinds().contains(&ReasonKind::CutOff) {
        page.mark(PROVISIONAL_PAGE);
    }
    let reasons = &summary.judgement.reasons;
    page.verdict(
        tone,
        headline,
        &format!(
            "Next: {}.",
            seen_in(reasons.first().map_or("send the normal point file", |first| &first.remedy), "this report")
        ),
    );
    page.list(reasons.iter().map(|reason| match reason.remedy == reasons[0].remedy {
        true => format!("Reason: {}.", reason.message),
        false => format!("Reason: {}. Next: {}.", reason.message, seen_in(&reason.remedy, "this report")),
    }));
    page.list(summary.edits.iter().map(|edit| format!("Edited: {edit}.")));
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
    for (configuration, own) in processed.configurations.iter().zip(&summary.configurations) {
        let of = if summary.configurations.len() > 1 {
            format!(", configuration {}", configuration.id())
        } else {
            String::new()
        };
        plots(&mut page, processed, configuration, own, &of);
    }
    page.heading("Settings");
    page.table(true, &[], settings(processed, summary).into_iter().map(|(name, value)| (vec![name, value], None)));
    page.finish()
}

/// `of` ends each heading.
fn plots(
    page: &mut Page,
    processed: &Processed,
    configuration: &Configuration,
    summary: &ConfigurationSummary,
    of: &str,
) {
    let tracks = &summary.tracks;
    let kept = configuration.kept_flags();
    if let Some(baseline) = configuration.baseline() {
        let from = if configuration.orbit().is_some() { "the prediction" } else { "a fit to all of them (no orbit)" };
        page.heading(&format!("All events, from {from}{of}"));
        page.note(OF_THE_OVERVIEW);
        page.plot(overview(configuration, &baseline, &kept));
        page.list(nearest_miss(configuration));
    }
    if !tracks.is_empty() {
        page.table(true, &TrackSummary::HEAD, tracks.iter().map(|track| (track.cells(), None)));
    }
    if let Some(tumbling) = &summary.figures.tumbling {
        page.heading(&format!("Periodogram of the swing{of}"));
        page.plot(periodogram(tumbling));
    }
    if let Some(solution) = &configuration.solution {
        page.heading(&format!("Flattened residuals{of}"));
        page.note(OF_THE_RESIDUALS);
        page.plot(flattened(configuration, solution, &kept));
        page.heading(&format!("Distribution{of}"));
        page.plot(histogram(solution));
        if let Some(plot) = return_rate(processed, configuration, solution) {
            page.heading(&format!("Return rate{of}"));
            page.plot(plot);
        }
        page.heading(&format!("Normal points{of}"));
        points(page, &processed.pass, configuration, solution);
    }
}

fn points(page: &mut Page, pass: &Pass, configuration: &Configuration, solution: &Solution) {
    let number =
        |value: Option<f64>, decimals: usize| value.map_or(String::new(), |value| format!("{value:.decimals$}"));
    let rows = solution.binned.bins.iter().map(|bin| {
        let point = &bin.record;
        let flight_time = match bin.refusal {
            None => format!("{:.12}", seconds(point.flight_time)),
            Some(Refusal::TooFew) => "none: too few returns".into(),
            Some(Refusal::Noise) => "none: not above the noise".into(),
            Some(Refusal::Unsure) => "none: too unsure".into(),
        };
        let direction = configuration.direction(point.epoch);
        let figures = [
            (Some(bin.rms_ps), 1),
            (Some(bin.shape.mean * MM_PER_PS), 2),
            (Some(bin.standard_error_ps * MM_PER_PS), 2),
            (bin.shape.skew, 2),
            (bin.shape.kurtosis, 2),
            (bin.shape.peak_minus_mean, 1),
            (point.return_rate_percent, 1),
            (point.signal_to_noise, 1),
            (direction.map(|one| one.elevation_deg), 1),
            (direction.map(|one| one.azimuth_deg), 1),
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
            "Error, mm",
            "Skew",
            "Kurtosis",
            "Peak - mean, ps",
            "Rate, %",
            "S/N",
            "Elev., \u{b0}",
            "Azim., \u{b0}",
        ],
        rows,
    );
}

fn settings(processed: &Processed, summary: &PassSummary) -> Vec<(String, String)> {
    let options = &processed.options;
    let mut rows = vec![
        ("Input".into(), format!("{}, line {}", summary.input, summary.line)),
        ("Screener".into(), format!("{}, clip {} sigma", options.screener, options.clip)),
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
