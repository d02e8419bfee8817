//! The page of a slip repair: the totals, and each affected arc before and after.

use super::page::{Page, Tone};
use super::plot::{Axis, BLUE, GREEN, GREY, ORANGE, Plot};
use crate::gnss::slips::Trace;
use crate::gnss::{Action, Repaired, Slip};
use crate::series::stats::{median, robust_sigma};

// All chosen.
const HEIGHT: f64 = 130.0;
/// The axis takes in this much of the noise, and slips up to these sizes. What lies beyond is drawn at its edge.
const NOISE_SIGMAS: f64 = 6.0;
const LARGEST_CYCLES: f64 = 10.0;
const LARGEST_M: f64 = 0.6;
/// The share of the time axis that a label's character takes.
const CHARACTER_SHARE: f64 = 0.011;
const MOST_ROWS: usize = 2000;

/// The values after the repairs. After a flag a level is free, so a far one is brought back to zero.
fn levelled(trace: &Trace) -> Vec<f64> {
    let mut values = trace.values.clone();
    if trace.is_level {
        for stretch in values.chunk_by_mut(|a, b| (a - b).abs() < LARGEST_CYCLES) {
            let level = median(&mut stretch.to_vec());
            stretch.iter_mut().for_each(|value| *value -= level);
        }
    }
    values
}

/// Where each repair's values would lie without it: one jump, or a level up to the next mark.
fn unrepaired(trace: &Trace, values: &[f64]) -> Vec<(usize, f64)> {
    let ends = trace.marks.iter().skip(1).map(|mark| mark.at).chain([values.len()]);
    let repairs = trace.marks.iter().zip(ends).filter(|(mark, _)| mark.effect != 0.0);
    repairs
        .flat_map(|(mark, end)| {
            (mark.at..if trace.is_level { end } else { mark.at + 1 }).map(move |i| (i, values[i] + mark.effect))
        })
        .collect()
}

fn plot(trace: &Trace) -> Plot {
    let after = levelled(trace);
    let before = unrepaired(trace, &after);
    let (unit, largest) = if trace.is_level { ("cycles", LARGEST_CYCLES) } else { ("m", LARGEST_M) };
    let at_marks = trace.marks.iter().map(|mark| after[mark.at]).chain(before.iter().map(|&(_, value)| value));
    let reach =
        at_marks.map(|value| value.abs().min(largest)).fold(NOISE_SIGMAS * robust_sigma(after.clone()), f64::max);
    let place = |(i, value): (usize, f64)| [trace.times_s[i], value.clamp(-reach, reach)];
    let span_s = [trace.times_s[0], trace.times_s[trace.times_s.len() - 1]];
    let mut plot = Plot::new(Axis::clock("GPS time", span_s), Axis::new(unit, [-reach, reach], 0.1), HEIGHT);
    let times_s = |is_repair: bool| {
        trace.marks.iter().filter(move |mark| mark.cycles.is_some() == is_repair).map(|mark| trace.times_s[mark.at])
    };
    plot.verticals(times_s(true), GREEN, false);
    plot.verticals(times_s(false), ORANGE, true);
    plot.cloud(before.into_iter().map(place), GREY);
    plot.cloud(after.into_iter().enumerate().map(place), BLUE);
    // A label that has no room is left to the list.
    let mut free_s = span_s[0];
    for (time_s, cycles) in trace.marks.iter().filter_map(|mark| Some((trace.times_s[mark.at], mark.cycles.as_ref()?)))
    {
        let end_s = time_s + (cycles.len() + 1) as f64 * CHARACTER_SHARE * (span_s[1] - span_s[0]);
        if time_s >= free_s && end_s <= span_s[1] {
            plot.label([time_s, reach], cycles);
            free_s = end_s;
        }
    }
    plot.key(BLUE, &trace.title);
    plot.key(GREY, "without the repair");
    plot.key(GREEN, "repaired");
    plot.key(ORANGE, "flagged");
    plot
}

/// A row for each satellite, epoch and action.
fn list(page: &mut Page, slips: &[Slip]) {
    let mut changes: Vec<&Slip> =
        slips.iter().filter(|slip| matches!(slip.action, Action::Repaired | Action::Flagged)).collect();
    if changes.is_empty() {
        return;
    }
    changes.sort_by_key(|slip| (slip.action != Action::Repaired, &slip.epoch, &slip.satellite));
    let events: Vec<_> =
        changes.chunk_by(|a, b| a.action == b.action && a.epoch == b.epoch && a.satellite == b.satellite).collect();
    let row = |event: &&[&Slip]| {
        let signal =
            |slip: &&Slip| slip.cycles.map_or(slip.signal.clone(), |cycles| format!("{} {cycles:+}", slip.signal));
        let action = if event[0].action == Action::Repaired { "repaired" } else { "flagged" };
        let signals = event.iter().map(signal).collect::<Vec<_>>().join(", ");
        (vec![event[0].epoch.clone(), event[0].satellite.clone(), action.into(), signals], None)
    };
    page.heading("Slips");
    page.table(
        true,
        &["GPS time", "Satellite", "Action", "Signals and cycles"],
        events.iter().take(MOST_ROWS).map(row),
    );
    if events.len() > MOST_ROWS {
        page.note(&format!("These are the first {MOST_ROWS} of {}. The option --slips lists them all.", events.len()));
    }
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
    let fixed: usize = systems.iter().map(|system| system.repaired).sum();
    let flagged: usize = systems.iter().map(|system| system.flagged).sum();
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
    let drawn = || repaired.satellites.iter().filter(|satellite| !satellite.traces.is_empty());
    if drawn().count() > 1 {
        page.index("Plots:", drawn().map(|satellite| &*satellite.satellite));
    }
    list(&mut page, repaired.slips());
    page.heading("Noise of a jump, mm");
    let noises: Vec<_> = repaired
        .satellites
        .iter()
        .map(|satellite| (&*satellite.satellite, satellite.noises()))
        .filter(|(_, noises)| !noises.is_empty())
        .collect();
    page.figures(&noises);
    page.note("In the plots, values beyond the axis are drawn at its edge, and a wide lane starts from zero again after a large jump.");
    for satellite in drawn() {
        page.chapter(&satellite.satellite);
        satellite.traces.iter().for_each(|trace| page.plot(plot(trace)));
    }
    page.finish()
}
