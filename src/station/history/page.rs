//! The history as one HTML page.

use std::collections::BTreeMap;

use super::History;
use crate::geodesy::MM_PER_PS;
use crate::geodesy::time::{DAY_S, Utc};
use crate::report::bias;
use crate::report::page::{Page, Tone};
use crate::report::plot::{Axis, BLACK, BLUE, GREY, ORANGE, Plot};
use crate::series::stats::{extremes, median, robust_sigma};
use crate::station::drift::{DELAY_JUMP_PS, JUMP_SIGMAS};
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
    Axis::days(extremes(history.passes.iter().map(|pass| pass.from_s)))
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

/// The median of each value and its two nearest neighbours. That keeps a jump, and takes out a single wild value.
fn levels(values: &[f64]) -> Vec<f64> {
    let about = |place: usize| place.saturating_sub(1).min(values.len().saturating_sub(3));
    (0..values.len())
        .map(|place| median(&mut values.iter().copied().skip(about(place)).take(3).collect::<Vec<_>>()))
        .collect()
}

/// Of one value, from the differences between neighbours.
fn scatter(values: &[f64]) -> f64 {
    if values.len() < 2 {
        0.0
    } else {
        robust_sigma(values.windows(2).map(|pair| pair[1] - pair[0])) / std::f64::consts::SQRT_2
    }
}

fn jumps_of_the_delay(series: &[(&Listed, f64)]) -> Vec<String> {
    let values: Vec<f64> = series.iter().map(|(_, value)| *value).collect();
    let limit_ps = DELAY_JUMP_PS.max(JUMP_SIGMAS * scatter(&values));
    let levels = levels(&values);
    let jumps = levels.windows(2).zip(&series[1..]).map(|(pair, (pass, _))| (pair[1] - pair[0], pass));
    let words = |(ps, pass): (f64, &&Listed)| {
        format!(
            "The delay jumps by {ps:+.0} ps ({:+.1} mm) at the pass of {} at {}.",
            ps * MM_PER_PS,
            pass.target,
            pass.start
        )
    };
    jumps.filter(|(ps, _)| ps.abs() > limit_ps).map(words).collect()
}

/// Nothing is drawn if no pass has the figure.
fn draw(page: &mut Page, history: &History, readings: &[(&Listed, &Reading)], (label, figure): Figure) {
    let series: Vec<(&Listed, f64)> =
        readings.iter().filter_map(|&(pass, reading)| Some((pass, figure(reading)?))).collect();
    let values: Vec<f64> = series.iter().map(|(_, value)| *value).collect();
    if values.is_empty() {
        return;
    }
    let [low, high] = extremes(levels(&values));
    let reach = (high - low).max(JUMP_SIGMAS * scatter(&values));
    let is_wild = |value: f64| values.len() > 2 && !(low - reach..=high + reach).contains(&value);
    let [low, high] = extremes(values.iter().copied().filter(|&value| !is_wild(value)));
    let mut plot = Plot::new(calendar(history), Axis::new(label, [low, high], MARGIN), PLOT_HEIGHT);
    let (wild, usual): (Vec<_>, Vec<_>) = series.iter().partition(|(_, value)| is_wild(*value));
    for (is_delivered, ink, name) in [(true, BLUE, "delivered"), (false, ORANGE, "not delivered")] {
        let own = usual.iter().filter(|(pass, _): &&&(&Listed, f64)| (pass.state == State::Delivered) == is_delivered);
        plot.cloud(own.map(|(pass, value)| [pass.from_s, *value]), ink);
        plot.key(ink, name);
    }
    if !wild.is_empty() {
        plot.verticals(wild.iter().map(|(pass, _)| pass.from_s), BLACK, true);
        plot.key(BLACK, "beyond the axis");
    }
    page.plot(plot);
    page.list(
        wild.iter().map(|(pass, value)| {
            format!("Beyond the axis: {value:.1} in the pass of {} at {}.", pass.target, pass.start)
        }),
    );
    if label == OF_THE_SYSTEM[0].0 {
        page.list(jumps_of_the_delay(&series));
    }
}

/// The figures' plots, under each title that the readings get.
fn sections(page: &mut Page, history: &History, figures: [Figure; 2], title: impl Fn(&Listed, &Reading) -> String) {
    let mut groups: BTreeMap<String, Vec<(&Listed, &Reading)>> = BTreeMap::new();
    for pass in &history.passes {
        pass.configurations.iter().for_each(|one| groups.entry(title(pass, one)).or_default().push((pass, one)));
    }
    for (title, readings) in groups {
        page.heading(&title);
        figures.into_iter().for_each(|figure| draw(page, history, &readings, figure));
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
    history.bias.iter().for_each(|biases| bias::sections(&mut page, biases));
    for (title, is_text, mut table) in
        [("Yield by day", false, history.table_of_days()), ("Sendings", true, history.table_of_sendings())]
    {
        page.heading(title);
        table[1..].reverse();
        page.headed_table(is_text, table);
    }
    page.finish()
}
