//! A pass in a few lines, for the operator.

use super::deliver::Account;
use crate::cli::check::describe;
use crate::cli::counted;
use crate::error::printable;
use crate::slr::check::Severity;
use crate::slr::result::summary::ColorSummary;

fn figures(color: &ColorSummary, is_one_of_several: bool) -> Option<String> {
    let figures = &color.figures;
    let left_out = color.left_out;
    let name = if is_one_of_several {
        format!("{} ({} nm): ", color.configuration, color.wavelength_nm?)
    } else {
        String::new()
    };
    let mut text = format!(
        "{name}{} of {} returns kept, RMS {:.1} ps ({:.1} mm)",
        figures.kept, color.returns, figures.rms_ps?, figures.rms_mm?
    );
    text += &format!(", noise {:.0} %, quality {}", 100.0 * figures.noise_share?, figures.quality);
    if let Some((time_bias_ms, radial_m)) = figures.time_bias_ms.zip(figures.radial_error_m) {
        text += &format!(", time bias {time_bias_ms:+.3} ms, radial {radial_m:+.2} m");
    }
    let causes = [
        (left_out.flagged_noise, "flagged as noise"),
        (left_out.fire_only, "fire-only"),
        (left_out.implausible, "with an impossible flight time"),
    ];
    let causes: Vec<String> =
        causes.iter().filter(|(count, _)| *count > 0).map(|(count, cause)| format!("{count} {cause}")).collect();
    Some(if causes.is_empty() { text } else { format!("{text}; left out: {}", causes.join(", ")) })
}

pub(super) fn text(account: &Account) -> String {
    let summary = &account.summary;
    let colors = &account.summary.configurations;
    let mut lines: Vec<String> = colors.iter().filter_map(|color| figures(color, colors.len() > 1)).collect();
    if let (Some(file), Some(found)) = (&account.file, &account.check) {
        let points = counted(colors.iter().map(|color| color.normal_points.len()).sum(), "normal point");
        let remarks = if found.warnings > 0 {
            format!(" (slrnp check has {})", counted(found.warnings, "warning"))
        } else {
            String::new()
        };
        let place = if file == "-" { "on standard output".into() } else { format!("in {file}") };
        lines.push(format!("{points} {place}: {}ready to submit{remarks}", if account.ready { "" } else { "NOT " }));
    }
    lines.extend(
        summary.failure.iter().map(|failure| format!("FAILED ({}:{}): {failure}", summary.input, summary.line)),
    );
    for (what, found) in [("normal points", &account.check), ("full rate", &account.full_rate_check)] {
        let errors =
            found.iter().flat_map(|found| &found.findings).filter(|finding| finding.severity == Severity::Error);
        lines.extend(errors.map(|finding| format!("check of the {what}, line {}", describe(finding))));
    }
    lines.extend(
        summary
            .all_warnings()
            .map(|warning| format!("{}: {}", if warning.kind.is_note() { "note" } else { "warning" }, warning.message)),
    );
    lines.extend(
        [("full rate", &account.full_rate_file), ("report", &account.report_file)]
            .into_iter()
            .filter_map(|(what, file)| Some(format!("{what}: {}", file.as_ref()?))),
    );
    lines.iter().fold(printable(&summary.title()), |text, line| text + "\n  " + &printable(line))
}
