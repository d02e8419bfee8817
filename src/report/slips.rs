//! The page of a slip repair: the totals, and each affected arc before and after.

use super::page::{Page, Tone};
use super::plot::{Axis, BLUE, GREY, ORANGE, Plot};
use crate::gnss::Repaired;
use crate::gnss::slips::Trace;
use crate::series::stats::extremes;

fn plot(trace: &Trace, is_after: bool) -> Plot {
    let (values, color, name) = if is_after { (&trace.after, BLUE, "after") } else { (&trace.before, GREY, "before") };
    let span_s = [trace.times_s[0], trace.times_s[trace.times_s.len() - 1]];
    let mut plot =
        Plot::new(Axis::clock("GPS time", span_s), Axis::new(name, extremes(values.iter().copied()), 0.1), 84.0);
    plot.verticals(trace.marks_s.iter().copied(), ORANGE, true);
    plot.cloud(trace.times_s.iter().zip(values).map(|(&time_s, &value)| [time_s, value]), color);
    plot.key(color, &format!("{}, {name}", trace.title));
    plot.key(ORANGE, "repaired or flagged");
    plot
}

impl Repaired {
    /// Writes an HTML page that needs no other file. It draws the affected arcs if
    /// [`SlipOptions::traces`](crate::gnss::SlipOptions::traces) was set.
    ///
    /// # Errors
    /// If writing fails.
    pub fn write_report(&self, mut out: impl std::io::Write) -> std::io::Result<()> {
        out.write_all(render(self).as_bytes())
    }
}

pub(crate) fn render(repaired: &Repaired) -> String {
    let mut page = Page::new(&format!("Cycle slips in {}", repaired.name()));
    let systems = repaired.systems();
    let (fixed, flagged) =
        systems.iter().fold((0, 0), |(fixed, flagged), system| (fixed + system.repaired, flagged + system.flagged));
    page.verdict(
        if flagged > 0 { Tone::Doubt } else { Tone::Good },
        &format!("{fixed} repaired, {flagged} flagged."),
        "A flag marks a loss of lock whose cycles are not certain.",
    );
    let row = |system: &crate::gnss::slips::SystemReport| {
        let counts =
            [system.satellites, system.phases, system.checked, system.repaired, system.flagged, system.outliers];
        ([system.system.to_string()].into_iter().chain(counts.map(|count| count.to_string())).collect(), None)
    };
    page.table(
        false,
        &["System", "Satellites", "Phases", "Checked", "Repaired", "Flagged", "Outliers"],
        systems.iter().map(row),
    );
    page.list(repaired.remarks());
    page.heading("Noise of a jump, mm");
    let noises: Vec<_> = repaired
        .satellites
        .iter()
        .map(|satellite| (&*satellite.satellite, satellite.noises()))
        .filter(|(_, noises)| !noises.is_empty())
        .collect();
    page.figures(&noises);
    for satellite in repaired.satellites.iter().filter(|satellite| !satellite.traces.is_empty()) {
        page.heading(&satellite.satellite);
        satellite
            .traces
            .iter()
            .for_each(|trace| [false, true].into_iter().for_each(|is_after| page.plot(plot(trace, is_after))));
    }
    page.finish()
}
