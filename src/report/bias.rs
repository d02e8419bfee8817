//! The biases as tables and as a page.

use std::collections::BTreeMap;
use std::io::{self, Write};

use super::page::{Page, Table, cell, headed};
use super::plot::{Axis, BLACK, Plot};
use super::scatter::{self, Dot, against};
use crate::geodesy::time::DAY_S;
use crate::series::stats::extremes;
use crate::slr::Biases;
use crate::slr::bias::{MeanBias, PassBias, PointResidual};

const SIGNS: &str = "A residual is the observed minus the computed range, one-way. A positive range bias means that the ranges are \
    too long. A positive time bias means that the station's clock is behind, or the satellite ahead of its orbit. The errors are \
    standard errors, and include the likely error of the orbit.";

type Figure = (&'static str, fn(&PassBias, &PointResidual) -> Option<f64>);
const FIGURES: [Figure; 4] = [
    ("elevation, degrees", |_, point| Some(point.elevation_deg)),
    ("return rate, %", |_, point| point.return_rate_percent),
    ("RMS of the bin, ps", |_, point| point.rms_ps),
    ("system delay, ps", |pass, _| pass.system_delay_ps),
];

fn bias_cells(values: [Option<f64>; 4]) -> impl Iterator<Item = String> {
    values.into_iter().map(|value| cell(value, 1))
}

impl Biases {
    pub(crate) fn table_of_passes(&self) -> Table {
        let row = |pass: &PassBias| {
            let (station, target, nm) = pass.series();
            let wild = pass.points.iter().filter(|point| !point.is_used).count();
            let remark = match pass.range_bias_mm {
                None => "cannot part the two biases".into(),
                Some(_) if wild > 0 => format!("wild points left out: {wild}"),
                Some(_) => String::new(),
            };
            let names = [format!("{station} {target} {nm} nm"), pass.start.to_string(), pass.points.len().to_string()];
            let biases = [pass.range_bias_mm, pass.range_bias_error_mm, pass.time_bias_us, pass.time_bias_error_us];
            let rest = [cell(pass.rms_after_fit_mm, 1), remark];
            names
                .into_iter()
                .chain([cell(Some(pass.mean_residual_mm), 1)])
                .chain(bias_cells(biases))
                .chain(rest)
                .collect()
        };
        let head =
            ["Pass", "Start", "Points", "Mean, mm", "Range bias, mm", "+-", "Time bias, us", "+-", "RMS, mm", "Remark"];
        headed(&head, self.passes.iter().map(row))
    }

    pub(crate) fn table_of_means(&self) -> Table {
        let row = |mean: &MeanBias| {
            let name = format!("{} {} {} nm", mean.station, mean.target, mean.wavelength_nm);
            let counts = [mean.passes, mean.passes_with_bias, mean.points].map(|count| count.to_string());
            let biases = [mean.range_bias_mm, mean.range_bias_error_mm, mean.time_bias_us, mean.time_bias_error_us];
            [name].into_iter().chain(counts).chain(bias_cells(biases)).collect()
        };
        let head = ["Mean of", "Passes", "With a bias", "Points", "Range bias, mm", "+-", "Time bias, us", "+-"];
        headed(&head, self.means.iter().map(row))
    }

    /// Writes an HTML page that needs no other file.
    ///
    /// # Errors
    /// If writing fails.
    pub fn write_report(&self, mut out: impl Write) -> io::Result<()> {
        let mut page = Page::new("Range bias and time bias");
        sections(&mut page, self);
        out.write_all(page.finish().as_bytes())
    }
}

/// Each value with its error.
fn over_time(page: &mut Page, label: &str, passes: &[&PassBias], of: fn(&PassBias) -> Option<(f64, f64)>) {
    let time_s = |pass: &PassBias| pass.start.fractional_mjd() * DAY_S;
    let marker = |pass: &&PassBias| of(pass).map(|(value, error)| [time_s(pass), value, error]);
    let markers: Vec<[f64; 3]> = passes.iter().filter_map(marker).collect();
    if !markers.is_empty() {
        let ends: Vec<f64> = markers.iter().flat_map(|[_, value, error]| [value - error, value + error]).collect();
        let (axis, beyond) = scatter::millimetre_axis(label, &ends);
        let mut plot = Plot::new(Axis::days(extremes(passes.iter().map(|pass| time_s(pass)))), axis, scatter::HEIGHT);
        plot.horizontals([0.0], BLACK);
        plot.markers(&markers);
        page.plot(plot);
        page.list((beyond > 0).then(|| "Some passes reach beyond the axis. The table of the passes has them.".into()));
    }
}

fn day_and_night(points: &[(&PassBias, &PointResidual)]) -> Vec<(&'static str, String)> {
    let mean = |(is_day, name): (bool, &'static str)| {
        let own: Vec<f64> =
            points.iter().filter(|(_, one)| one.is_day == is_day).map(|(_, one)| one.residual_mm).collect();
        let mean_mm = own.iter().sum::<f64>() / own.len() as f64;
        (name, if own.is_empty() { "no points".into() } else { format!("{mean_mm:+.1} mm in {} points", own.len()) })
    };
    [(true, "Mean residual by day"), (false, "By night")].map(mean).into()
}

pub(crate) fn sections(page: &mut Page, biases: &Biases) {
    page.heading("Mean biases");
    page.note(SIGNS);
    page.headed_table(false, biases.table_of_means());
    page.list(biases.notes().into_iter().map(|note| format!("Note: {note}.")));
    let mut series: BTreeMap<_, Vec<&PassBias>> = BTreeMap::new();
    biases.passes.iter().for_each(|pass| series.entry(pass.series()).or_default().push(pass));
    let title = |(station, target, nm): &(u32, &str, i64)| format!("{station} {target} {nm} nm");
    page.index("Plots:", series.keys().map(title).collect::<Vec<_>>().iter().map(String::as_str));
    for (key, passes) in &series {
        page.chapter(&title(key));
        over_time(page, "range bias, mm", passes, |pass| pass.range_bias_mm.zip(pass.range_bias_error_mm));
        over_time(page, "time bias, \u{b5}s", passes, |pass| pass.time_bias_us.zip(pass.time_bias_error_us));
        let used =
            passes.iter().flat_map(|&pass| pass.points.iter().filter(|one| one.is_used).map(move |one| (pass, one)));
        let points: Vec<_> = used.collect();
        page.figures(&day_and_night(&points));
        page.note(scatter::HOW_TO_READ);
        for (label, figure) in FIGURES {
            let dot = |&(pass, point): &(&PassBias, &PointResidual)| {
                Some(Dot { x: figure(pass, point)?, mm: point.residual_mm, is_day: Some(point.is_day) })
            };
            scatter::draw(page, against(label), "residual, mm", points.iter().filter_map(dot).collect());
        }
    }
    page.heading("The biases of the passes");
    page.headed_table(false, biases.table_of_passes());
    page.list(biases.skipped.iter().map(|skipped| format!("Left out: {skipped}.")));
}
