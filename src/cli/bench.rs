//! `slrnp bench`: every screener on the same data, and the track finder against the published methods.

use std::path::{Path, PathBuf};

use clap::ArgMatches;
use clap::parser::ValueSource;
use serde::Serialize;
use serde_json::{Value, json};

use super::columns::aligned;
use super::screen::SeriesArgs;
use super::{Fault, Outcome, Status, print, print_json, say, values};
use crate::format::crd;
use crate::format::table::inert;
use crate::format::text::{self, MAX_TEXT_BYTES, Source, Text};
use crate::series::Method;
use crate::slr::result::processed::Configuration;
use crate::slr::simulate::Scenario;
use crate::slr::trial::screeners::{self, ScreenerRow};
use crate::slr::trial::{noise, truth};
use crate::slr::wording::Audience;
use crate::slr::{Options, Orbits, Pass, Passes, process, read_passes, read_passes_from};

/// Run every screener on a pass or a series, at the same limits
#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
#[command(
    after_help = "Example:\n  slrnp bench pass.fr2 --csv\n\nFor a pass, --sigma-max, --delta and the spread are in two-way ps."
)]
pub(super) struct Args {
    /// A CRD full-rate file or a table; - is standard input [default: a simulated pass]
    file: Option<PathBuf>,
    /// A CPF or SP3 file, or a folder of them, for a pass
    #[arg(long, value_name = "PATH")]
    orbit: Vec<PathBuf>,
    #[command(flatten)]
    series: SeriesArgs,
    /// Instead, measure the track finder against the noise share, on this many simulated passes a row
    #[arg(long, value_name = "PASSES", conflicts_with = "file", value_parser = values::count)]
    noise: Option<usize>,
    /// Instead, measure each screener against the truth, on this many simulated series a row
    #[arg(long, value_name = "SERIES", conflicts_with_all = ["file", "noise"], value_parser = values::count)]
    truth: Option<usize>,
    /// Print CSV
    #[arg(long, conflicts_with = "json")]
    csv: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

fn of_pass(pass: &Pass, orbits: &Orbits, args: &Args, status: &mut Status) -> Vec<ScreenerRow> {
    let options = Options {
        clip: args.series.clip,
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
        screeners::on_pass(&format!("{title} {}", configuration.id()), pass, configuration, &options)
    };
    processed.configurations.iter().filter_map(rows).flatten().collect()
}

/// What is compared on.
#[derive(Clone, Copy)]
enum Subject {
    Pass,
    SimulatedPass,
    Table,
    Trial,
}

impl Subject {
    fn name(self) -> &'static str {
        match self {
            Self::Pass => "a pass",
            Self::SimulatedPass => "the simulated pass",
            Self::Table => "a table",
            Self::Trial => "--noise or --truth",
        }
    }

    /// An option that is passed over would make a comparison look like what it is not.
    fn refuse_others(self, matches: &ArgMatches) -> Result<(), Fault> {
        const OF_A_PASS: [&str; 1] = ["orbit"];
        const LIMITS: [&str; 3] = ["sigma_max", "delta", "clip"];
        let applies = |id: &str| match self {
            Self::Pass => OF_A_PASS.contains(&id) || LIMITS.contains(&id),
            Self::SimulatedPass => LIMITS.contains(&id),
            Self::Table => !OF_A_PASS.contains(&id),
            Self::Trial => false,
        };
        let table = <SeriesArgs as clap::Args>::augment_args(clap::Command::new("table"));
        let mut ids = OF_A_PASS.into_iter().chain(table.get_arguments().map(|option| option.get_id().as_str()));
        match ids.find(|id| matches.value_source(id) == Some(ValueSource::CommandLine) && !applies(id)) {
            Some(id) => Err(format!("--{} does not apply to {}", id.replace('_', "-"), self.name()).into()),
            None => Ok(()),
        }
    }
}

fn of_passes(
    passes: Passes,
    args: &Args,
    matches: &ArgMatches,
    status: &mut Status,
) -> Result<Vec<ScreenerRow>, Fault> {
    Subject::Pass.refuse_others(matches)?;
    let orbits = Orbits::load(&args.orbit)?;
    let mut rows = Vec::new();
    for pass in passes {
        rows.extend(of_pass(&pass?, &orbits, args, status));
    }
    Ok(rows)
}

fn of_file(path: &Path, args: &Args, matches: &ArgMatches, status: &mut Status) -> Result<Vec<ScreenerRow>, Fault> {
    if crd::is_crd(path) {
        return of_passes(read_passes(path)?, args, matches, status);
    }
    let (name, bytes) = text::read_raw(path)?;
    if crd::begins_as_crd(Source::new(&name, &bytes[..], u64::MAX)?) {
        return of_passes(read_passes_from(&name, &bytes[..])?, args, matches, status);
    }
    Subject::Table.refuse_others(matches)?;
    let series = args.series.read(&Text::read(&name, &bytes[..], MAX_TEXT_BYTES)?, Method::Optimal)?;
    series.tell_doubt();
    Ok(screeners::on_series(&name, &series.detrended.residuals, &series.detrended.limits))
}

/// As aligned text, CSV or JSON. In text, a first column named `series` becomes a heading.
fn show(rows: &[impl Serialize], args: &Args) -> Result<(), Fault> {
    let rows: Vec<serde_json::Map<String, Value>> = serde_json::from_value(json!(rows))?;
    if args.json {
        return print_json(&json!({"rows": rows}));
    }
    let cell = |(name, value): (&String, &Value)| match value {
        Value::Null => String::new(),
        Value::String(text) => inert(text).into_owned(),
        Value::Number(number) if number.is_f64() && !args.csv => {
            // A table's spread may be of any size.
            let shown = |number: f64| {
                if name == "sigma" && number < 0.1 { format!("{number:.3e}") } else { format!("{number:.3}") }
            };
            number.as_f64().map_or(String::new(), shown)
        }
        _ => value.to_string(),
    };
    let head = rows.iter().take(1).map(|row| row.keys().cloned().collect());
    let table: Vec<Vec<String>> = head.chain(rows.iter().map(|row| row.iter().map(cell).collect())).collect();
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
    let lines = aligned(&shown, |column| ["method", "note", "honours"].contains(&&*shown[0][column]));
    let mut rows = lines[1..].iter().map(String::as_str);
    body.chunk_by(|a, b| a[..first] == b[..first]).try_for_each(|group| {
        let title: String = group[0][..first].iter().map(|title| format!("{title}\n")).collect();
        print(title + &lines[0] + &rows.by_ref().take(group.len()).collect::<String>())
    })
}

pub(super) fn run(args: &Args, matches: &ArgMatches) -> Outcome {
    let mut status = Status::Done;
    if args.noise.is_some() || args.truth.is_some() {
        Subject::Trial.refuse_others(matches)?;
    }
    match (&args.file, args.noise, args.truth) {
        (_, Some(passes), _) => show(&noise::noise_sweep(passes), args)?,
        (_, _, Some(runs)) => show(&truth::against_truth(runs), args)?,
        (Some(path), ..) => show(&of_file(path, args, matches, &mut status)?, args)?,
        (None, None, None) => {
            Subject::SimulatedPass.refuse_others(matches)?;
            let (pass, orbits) =
                Scenario { return_rate: 0.15, signature_ps: 60.0, ..Scenario::default() }.simulate()?.read()?;
            show(&of_pass(&pass, &orbits, args, &mut status), args)?;
        }
    }
    Ok(status)
}
