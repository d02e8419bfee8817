//! What is said of one pass: a few lines for the operator.

use crate::cli::check::describe;
use crate::cli::counted;
use crate::error::printable;
use crate::slr::check::Findings;
use crate::slr::result::summary::{ConfigurationSummary, PassSummary};
use crate::slr::{Tumbling, Verdict};
use crate::station::product::Account;

fn figures(configuration: &ConfigurationSummary, is_one_of_several: bool) -> Option<String> {
    let figures = &configuration.figures;
    let left_out = configuration.left_out;
    let name = if is_one_of_several {
        format!("{} ({} nm): ", configuration.configuration, configuration.wavelength_nm?)
    } else {
        String::new()
    };
    let mut text = format!(
        "{name}{} of {} returns kept, RMS {:.1} ps ({:.1} mm)",
        figures.kept, configuration.returns, figures.rms_ps?, figures.rms_mm?
    );
    text += &format!(", noise {:.0} %, quality {}", 100.0 * figures.noise_share?, figures.quality);
    if let Some([range_bias, time_bias]) = figures.biases_in_words() {
        text += &format!(", range bias {range_bias}, time bias {time_bias}");
    }
    if let Some(Tumbling { period_s, amplitude_m, .. }) = &figures.tumbling {
        text += &format!(", period {period_s:.2} s, amplitude {amplitude_m:.2} m");
    }
    let causes = [
        (left_out.flagged_noise, "flagged as noise"),
        (left_out.fire_only, "fire-only"),
        (left_out.excluded, "excluded"),
        (left_out.implausible, "with an impossible flight time"),
    ];
    let causes: Vec<String> =
        causes.iter().filter(|(count, _)| *count > 0).map(|(count, cause)| format!("{count} {cause}")).collect();
    Some(if causes.is_empty() { text } else { format!("{text}; left out: {}", causes.join(", ")) })
}

impl Account {
    pub fn text(&self) -> String {
        let summary = &self.summary;
        if self.skipped {
            let held = if summary.judgement.verdict == Verdict::Ready { "" } else { ", and it is held for review" };
            return printable(&summary.title()) + "\n  skipped: its file exists" + held;
        }
        let configurations = &summary.configurations;
        let mut lines: Vec<String> =
            configurations.iter().filter_map(|one| figures(one, configurations.len() > 1)).collect();
        lines.extend(summary.edits.iter().map(|edit| format!("edited: {edit}")));
        lines.extend(self.delivery());
        let errors = self.full_rate_check.iter().flat_map(Findings::faults);
        lines.extend(errors.map(|finding| format!("check of the full rate, line {}", describe(finding))));
        for warning in summary.other_warnings() {
            lines.push(format!("{}: {}", if warning.kind.is_note() { "note" } else { "warning" }, warning.message));
        }
        lines.extend(self.full_rate_file.iter().map(|file| format!("full rate: {file}")));
        lines.extend(self.report_file.iter().map(|file| format!("report: {file}")));
        for reason in &summary.judgement.reasons {
            lines.push(format!("reason ({}): {}", reason.kind, reason.message));
            lines.push(format!("  next: {}", reason.remedy));
        }
        lines.push(self.verdict());
        lines.iter().fold(printable(&summary.title()), |text, line| text + "\n  " + &printable(line))
    }

    /// Where the normal points went, if anywhere.
    fn delivery(&self) -> Option<String> {
        let file = self.file.as_ref()?;
        let points =
            counted(self.summary.configurations.iter().map(|one| one.normal_points.len()).sum(), "normal point");
        let remarks = match self.check.as_ref()?.warnings {
            0 => String::new(),
            warnings => format!(" (slrnp check has {})", counted(warnings, "warning")),
        };
        let place = if file == "-" { "on standard output".into() } else { format!("in {file}") };
        Some(format!("{points} {place}{remarks}"))
    }

    fn verdict(&self) -> String {
        let PassSummary { judgement, input, line, .. } = &self.summary;
        let accepted: Vec<String> = judgement.accepted.iter().map(ToString::to_string).collect();
        let accepted =
            if accepted.is_empty() { String::new() } else { format!(" (accepted: {})", accepted.join(", ")) };
        match judgement.verdict {
            Verdict::Ready if self.ready => format!("verdict: ready to submit{accepted}"),
            Verdict::Ready => "verdict: none, since its file was NOT written".into(),
            Verdict::Review => format!("verdict: REVIEW before submitting ({input}:{line})"),
            Verdict::Refused => format!("verdict: REFUSED ({input}:{line})"),
        }
    }
}
