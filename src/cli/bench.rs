//! `slrnp bench`: every screener on the same data, and the track finder against the published methods.

use std::path::{Path, PathBuf};

use serde::Serialize;
use serde_json::{Value, json};

use super::columns::aligned;
use super::screen::SeriesArgs;
use super::{Fault, Outcome, Status, print, print_json, say, values};
use crate::format::table::inert;
use crate::slr::result::processed::Configuration;
use crate::slr::simulate::Scenario;
use crate::slr::trial::{ScreenerRow, noise_sweep, screeners, screeners_on_pass};
use crate::slr::wording::Audience;
use crate::slr::{Options, Orbits, Pass, process, read_passes};

/// Run every screener on a pass or a series, at the same limits
#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
#[command(
    after_help = "Example:\n  slrnp bench pass.fr2 --csv\n\nFor a pass, --sigma-max, --delta and the spread are in two-way ps."
)]
pub(super) struct Args {
    /// A CRD full-rate file or a table [default: a simulated pass]
    file: Option<PathBuf>,
    /// A CPF or SP3 file, or a folder of them, for a pass
    #[arg(long, value_name = "PATH")]
    orbit: Vec<PathBuf>,
    /// The k of the k-sigma rules, for a pass
    #[arg(long, value_name = "K", default_value = "3.0", value_parser = values::within(Options::CLIPS))]
    clip: f64,
    #[command(flatten)]
    series: SeriesArgs,
    /// Instead, measure the track finder against the noise share, on this many simulated passes a row
    #[arg(long, value_name = "PASSES", conflicts_with = "file", value_parser = values::count)]
    noise: Option<usize>,
    /// Print CSV
    #[arg(long, conflicts_with = "json")]
    csv: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

fn of_pass(pass: &Pass, orbits: &Orbits, args: &Args, status: &mut Status) -> Vec<ScreenerRow> {
    let options = Options {
        clip: args.clip,
        sigma_max_ps: args.series.sigma_max,
        delta_ps: args.series.delta,
        ..Options::default()
    };
    let processed = process(pass, orbits, &options);
    let title = processed.summary(Vec::new()).title();
    for failure in processed.failures_for(Audience::Command) {
        say(format!("{title}: {failure}"));
        *status = Status::Incomplete;
    }
    let rows = |configuration: &Configuration| {
        screeners_on_pass(&format!("{title} {}", configuration.id()), pass, configuration, &options)
    };
    processed.configurations.iter().filter_map(rows).flatten().collect()
}

fn of_file(path: &Path, args: &Args, status: &mut Status) -> Result<Vec<ScreenerRow>, Fault> {
    if crate::format::crd::is_crd(path) {
        let orbits = Orbits::load(&args.orbit)?;
        let mut rows = Vec::new();
        for pass in read_passes(path)? {
            rows.extend(of_pass(&pass?, &orbits, args, status));
        }
        return Ok(rows);
    }
    let series = args.series.read(path, crate::series::Method::Optimal)?.detrended;
    Ok(screeners(&path.display().to_string(), &series.residuals, &series.limits))
}

/// As aligned text, CSV or JSON. In text, a first column named `series` becomes a heading.
fn show(rows: &[impl Serialize], args: &Args) -> Result<(), Fault> {
    let rows: Vec<serde_json::Map<String, Value>> = serde_json::from_value(json!(rows))?;
    if args.json {
        return print_json(&json!({"rows": rows}));
    }
    let cell = |value: &Value| match value {
        Value::Null => String::new(),
        Value::String(text) => inert(text).into_owned(),
        Value::Number(number) if number.is_f64() && !args.csv => {
            number.as_f64().map_or(String::new(), |number| format!("{number:.3}"))
        }
        _ => value.to_string(),
    };
    let head = rows.iter().take(1).map(|row| row.keys().cloned().collect());
    let table: Vec<Vec<String>> = head.chain(rows.iter().map(|row| row.values().map(cell).collect())).collect();
    if args.csv {
        let mut writer = csv::Writer::from_writer(Vec::new());
        table.iter().try_for_each(|row| writer.write_record(row))?;
        return print(writer.into_inner()?);
    }
    print_aligned(&table)
}

/// The first row is the head.
fn print_aligned(table: &[Vec<String>]) -> Result<(), Fault> {
    let Some((head, body)) = table.split_first() else { return Ok(()) };
    let first = usize::from(head[0] == "series");
    let shown: Vec<Vec<String>> = table.iter().map(|row| row[first..].to_vec()).collect();
    let lines = aligned(&shown, |column| ["method", "note"].contains(&&*shown[0][column]));
    let mut rows = lines[1..].iter().map(String::as_str);
    body.chunk_by(|a, b| a[..first] == b[..first]).try_for_each(|group| {
        let title: String = group[0][..first].iter().map(|title| format!("{title}\n")).collect();
        print(title + &lines[0] + &rows.by_ref().take(group.len()).collect::<String>())
    })
}

pub(super) fn run(args: &Args) -> Outcome {
    let mut status = Status::Done;
    match (&args.file, args.noise) {
        (_, Some(passes)) => show(&noise_sweep(passes), args)?,
        (Some(path), _) => show(&of_file(path, args, &mut status)?, args)?,
        (None, None) => {
            let (pass, orbits) =
                Scenario { return_rate: 0.15, signature_ps: 60.0, ..Scenario::default() }.simulate()?.read()?;
            show(&of_pass(&pass, &orbits, args, &mut status), args)?;
        }
    }
    Ok(status)
}
