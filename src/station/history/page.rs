//! The history as one HTML page.

use std::collections::BTreeMap;

use super::History;
use crate::geodesy::time::{DAY_S, Utc};
use crate::report::page::{Page, Tone};
use crate::report::plot::{Axis, BLUE, GREY, ORANGE, Plot};
use crate::series::stats::extremes;
use crate::station::ledger::listing::Listed;
use crate::station::ledger::results::{Reading, State};

// Chosen by eye.
const PLOT_HEIGHT: f64 = 110.0;
const BAR_MARGIN: f64 = 0.08;
const MARGIN: f64 = 0.12;

type Figure = (&'static str, fn(&Reading) -> Option<f64>);

const OF_THE_SYSTEM: [Figure; 2] =
    [("delay, ps", |one| one.delay_ps), ("calibration RMS, ps", |one| one.calibration_rms_ps)];
const OF_A_TARGET: [Figure; 2] = [("pass RMS, ps", |one| one.rms_ps), ("time bias, ms", |one| one.time_bias_ms)];

/// Whole days from the first pass to the last.
fn calendar(history: &History) -> Axis {
    let [first_s, last_s] = extremes(history.passes.iter().map(|pass| pass.from_s));
    Axis::calendar([(first_s / DAY_S).floor() * DAY_S, ((last_s / DAY_S).floor() + 1.0) * DAY_S])
}

fn yield_plot(history: &History) -> Plot {
    let most = history.days.iter().map(|day| day.passes).max().unwrap_or(1) as f64;
    let mut plot = Plot::new(calendar(history), Axis::new("passes", [0.0, (1.0 + MARGIN) * most], 0.0), PLOT_HEIGHT);
    for (layer, ink, name) in [(0, GREY, "refused or rejected"), (1, ORANGE, "held or unsent"), (2, BLUE, "delivered")]
    {
        let bars = history.days.iter().filter_map(|day| {
            let mjd = f64::from(Utc::parse_iso(&day.day)?.mjd);
            let height = [day.passes, day.delivered + day.held + day.unsent, day.delivered][layer] as f64;
            Some([[(mjd + BAR_MARGIN) * DAY_S, 0.0], [(mjd + 1.0 - BAR_MARGIN) * DAY_S, height]])
        });
        plot.boxes(bars, ink, 1.0);
        plot.key(ink, name);
    }
    plot
}

/// `None` if no pass has the figure.
fn figure_plot(history: &History, readings: &[(&Listed, &Reading)], (label, figure): Figure) -> Option<Plot> {
    let values = readings.iter().filter_map(|(_, reading)| figure(reading));
    values.clone().next()?;
    let mut plot = Plot::new(calendar(history), Axis::new(label, extremes(values), MARGIN), PLOT_HEIGHT);
    for (is_delivered, ink, name) in [(true, BLUE, "delivered"), (false, ORANGE, "not delivered")] {
        let own = readings.iter().filter(|(pass, _)| (pass.state == State::Delivered) == is_delivered);
        plot.cloud(own.filter_map(|(pass, reading)| Some([pass.from_s, figure(reading)?])), ink);
        plot.key(ink, name);
    }
    Some(plot)
}

/// The figures' plots, under each title that the readings get.
fn sections(page: &mut Page, history: &History, figures: [Figure; 2], title: impl Fn(&Listed, &Reading) -> String) {
    let mut groups: BTreeMap<String, Vec<(&Listed, &Reading)>> = BTreeMap::new();
    for pass in &history.passes {
        pass.configurations.iter().for_each(|one| groups.entry(title(pass, one)).or_default().push((pass, one)));
    }
    for (title, readings) in groups {
        page.heading(&title);
        figures
            .into_iter()
            .filter_map(|figure| figure_plot(history, &readings, figure))
            .for_each(|plot| page.plot(plot));
    }
}

pub(crate) fn render(history: &History) -> String {
    let mut page = Page::new("The station's history");
    let count = |state: State| history.passes.iter().filter(|pass| pass.state == state).count();
    let held = count(State::Held);
    page.verdict(
        if held + count(State::Unsent) + history.errors.len() > 0 { Tone::Doubt } else { Tone::Good },
        &format!("{} of {} passes were delivered.", count(State::Delivered), history.passes.len()),
        &format!("Waiting for review: {held}. Not yet sent: {}. Picoseconds are two-way.", count(State::Unsent)),
    );
    page.list(history.errors.iter().map(|error| format!("Cannot be read: {error}")));
    if history.passes.is_empty() {
        return page.finish();
    }
    page.heading("Passes by day");
    page.plot(yield_plot(history));
    sections(&mut page, history, OF_THE_SYSTEM, |pass, one| {
        format!("Calibration of station {}, configuration {}, channel {}", pass.station, one.configuration, one.channel)
    });
    sections(&mut page, history, OF_A_TARGET, |pass, one| {
        format!("{} from {}, {}", pass.target, pass.station, one.configuration)
    });
    for (title, is_text, table) in
        [("Yield by day", false, history.table_of_days()), ("Sendings", true, history.table_of_sendings())]
    {
        page.heading(title);
        let mut rows = table.into_iter();
        let head = rows.next().unwrap_or_default();
        page.table(is_text, &head.iter().map(String::as_str).collect::<Vec<_>>(), rows.rev().map(|row| (row, None)));
    }
    page.finish()
}
