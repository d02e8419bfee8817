//! `slrnp screen`: the screeners on a column of a table.

use std::path::PathBuf;

use serde_json::json;

use super::files::{Files, one_use_of_stdout};
use super::{Fault, Outcome, Status, print_json, say, values};
use crate::error::Error;
use crate::format::table::{DecimalMark, Table, inert};
use crate::format::text::{MAX_TEXT_BYTES, Text};
use crate::series::polynomial::MAX_DEGREE;
use crate::series::{DetrendOptions, Detrended, Method, ScreenError, Screening, Step, TrendKind, detrend, screen};
use crate::slr::Options;

/// Find the outliers in a column of a table
#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
#[command(
    after_help = "Example:\n  slrnp screen clock.csv --column offset --time-column t --trend polynomial -o screened.csv"
)]
pub(super) struct Args {
    /// A table with commas, semicolons, tabs or blanks; - is standard input
    #[arg(default_value = "-")]
    file: PathBuf,
    #[command(flatten)]
    series: SeriesArgs,
    /// How to choose the kept values
    #[arg(long, default_value = "optimal")]
    method: Method,
    /// Write the table with residual and kept columns; - is standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Replace an existing output
    #[arg(long)]
    force: bool,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

/// Which values of a table are screened, and within which limits.
#[derive(clap::Args)]
pub(super) struct SeriesArgs {
    /// The column of values, by name or number from 1; not needed if there is only one
    #[arg(long, value_name = "COLUMN")]
    column: Option<String>,
    /// The column of times, as numbers or ISO dates [default: the row number]
    #[arg(long, value_name = "COLUMN")]
    time_column: Option<String>,
    /// Largest RMS of the kept values [default: that of a 3-sigma clip about the densest values]
    #[arg(long, value_name = "RMS", value_parser = values::positive)]
    pub sigma_max: Option<f64>,
    /// Largest distance of a kept value from the centre [default: 3 times --sigma-max]
    #[arg(long, value_name = "DISTANCE", value_parser = values::positive)]
    pub delta: Option<f64>,
    /// The k of sigma-clip and gaussian-clip
    #[arg(long, value_name = "K", default_value = "3.0", value_parser = values::within(Options::CLIPS))]
    pub clip: f64,
    /// Fewest values that make a solution, or a cluster between steps [default: 10, or fewer in a short series]
    #[arg(long, value_name = "N", value_parser = values::count)]
    min_kept: Option<usize>,
    /// What to subtract before screening [default: none, or polynomial with --degree or --length]
    #[arg(long)]
    trend: Option<TrendKind>,
    /// The polynomial's degree [default: chosen from the data]
    #[arg(long, value_parser = clap::value_parser!(u8).range(..=MAX_DEGREE as i64))]
    degree: Option<u8>,
    /// The length L of the minimizing set that the polynomial is fitted to [default: chosen from the data]
    #[arg(long, value_name = "L", value_parser = values::count)]
    length: Option<usize>,
    /// With --trend steps, the steps are whole multiples of this, between clusters with an RMS of 0.6 of it [default: any size]
    #[arg(long, value_name = "SIZE", value_parser = values::positive)]
    step_unit: Option<f64>,
    /// With --trend steps, the most outliers in a row; a longer run is a level
    #[arg(long, value_name = "N", default_value = "5", value_parser = values::count)]
    max_gap: usize,
    /// The decimal mark, if the table can be read with either
    #[arg(long)]
    decimal: Option<DecimalMark>,
}

pub(super) struct Series {
    table: Table,
    /// The table's rows that have a value.
    rows: Vec<usize>,
    pub detrended: Detrended,
}

impl SeriesArgs {
    pub fn read(&self, text: &Text, screener: Method) -> Result<Series, Fault> {
        let table = Table::read(text, self.decimal)?;
        let time_column = self.time_column.as_deref().map(|name| table.find(name)).transpose()?;
        let column = self.value_column(&text.name, &table, time_column)?;
        let times = time_column.map_or_else(
            || Ok((1..=table.rows.len()).map(|row| Some(row as f64)).collect()),
            |column| table.times(column),
        )?;
        let filled = table
            .numbers(column)?
            .into_iter()
            .zip(times)
            .enumerate()
            .filter_map(|(row, (value, time))| Some((row, time?, value?)));
        let (rows, times, values): (Vec<_>, Vec<_>, Vec<_>) = filled.collect();
        let detrended = detrend(Some(&times), values, &self.options(screener))
            .map_err(|cause| Error::in_file(&text.name, cause))?;
        Ok(Series { table, rows, detrended })
    }

    fn value_column(&self, file: &str, table: &Table, time_column: Option<usize>) -> Result<usize, Error> {
        match (&self.column, table.width, time_column) {
            (Some(name), ..) => table.find(name),
            (None, 1, _) => Ok(0),
            (None, 2, None) if table.header.as_ref().is_some_and(|names| names[0].is_empty()) => Ok(1),
            (None, 2, Some(other)) => Ok(1 - other),
            _ => Err(Error::in_file(file, format!("say with --column which column to screen; {}", table.choices()))),
        }
    }

    fn options(&self, screener: Method) -> DetrendOptions {
        let Self { trend, sigma_max, delta, clip, min_kept, length, step_unit, max_gap, .. } = *self;
        let degree = self.degree.map(usize::from);
        DetrendOptions { trend, degree, length, sigma_max, delta, min_kept, clip, step_unit, max_gap, screener }
    }
}

impl Series {
    fn write(&self, result: &Screening, out: impl std::io::Write) -> std::io::Result<()> {
        let table = &self.table;
        let mut writer = csv::Writer::from_writer(out);
        let names =
            table.header.clone().unwrap_or_else(|| (1..=table.width).map(|number| format!("column{number}")).collect());
        writer.write_record(
            names.iter().map(|name| inert(name).into_owned()).chain(["residual".into(), "kept".into()]),
        )?;
        let mut screened = self.rows.iter().zip(&self.detrended.residuals).zip(&result.kept).peekable();
        for (row, (_, cells)) in table.rows.iter().enumerate() {
            let added = screened
                .next_if(|((next, _), _)| **next == row)
                .map(|((_, residual), &kept)| [(residual - result.center).to_string(), u8::from(kept).to_string()]);
            writer.write_record(
                (0..table.width)
                    .map(|column| inert(cells.get(column).unwrap_or_default()).into_owned())
                    .chain(added.unwrap_or_default()),
            )?;
        }
        writer.flush()
    }

    fn empty_cells(&self) -> usize {
        self.table.rows.len() - self.rows.len()
    }

    /// The file's line of the first value after a step.
    fn line_of(&self, step: &Step) -> u64 {
        self.table.rows[self.rows[step.at]].0
    }

    pub fn tell_doubt(&self) {
        if let Some(doubt) = self.detrended.doubt {
            say(format!(
                "warning: the data have no clear core: {doubt}; look at them, and give --sigma-max or subtract a --trend"
            ));
        }
    }

    fn tell(&self, outcome: &Result<Screening, ScreenError>, args: &Args) {
        let Detrended { residuals, limits, degree, steps, step_errors, .. } = &self.detrended;
        match outcome {
            Ok(Screening { count, center, sigma, .. }) => say(format!(
                "{count} of {} values kept, {} rejected; centre {}, RMS {sigma:.6e}",
                residuals.len(),
                residuals.len() - count,
                significant(*center, *sigma)
            )),
            Err(error) => say(format!(
                "{}: {error}; loosen --sigma-max or --delta, lower --min-kept, or subtract a --trend",
                args.file.display()
            )),
        }
        let trend = degree.map_or(String::new(), |degree| format!(", trend of degree {degree}"));
        say(format!("{} screener, sigma-max {:.4e}, delta {:.4e}{trend}", args.method, limits.sigma_max, limits.delta));
        self.tell_doubt();
        for (step, &error) in steps.iter().zip(step_errors) {
            let sign = if step.size > 0.0 { "+" } else { "" };
            say(format!(
                "step of {sign}{} at line {}, +- {error:.1e}",
                significant(step.size, error),
                self.line_of(step)
            ));
        }
        if self.empty_cells() + self.table.empty_rows > 0 {
            say(format!("left out: {} with an empty cell, {} empty rows", self.empty_cells(), self.table.empty_rows));
        }
    }

    fn json(&self, outcome: &Result<Screening, ScreenError>, method: Method) -> serde_json::Value {
        let Detrended { residuals, limits, degree, steps, step_errors, .. } = &self.detrended;
        let result = outcome.as_ref().ok();
        let of_step =
            |(step, error): (&Step, &f64)| json!({"line": self.line_of(step), "size": step.size, "error": error});
        json!({
            "n": residuals.len(),
            "kept": result.map_or(0, |result| result.count),
            "center": result.map(|result| result.center),
            "sigma": result.map(|result| result.sigma),
            "sigma_max": limits.sigma_max,
            "delta": limits.delta,
            "method": method,
            "degree": degree,
            "steps": steps.iter().zip(step_errors).map(of_step).collect::<Vec<_>>(),
            "warning": self.detrended.warning(),
            "empty_cells": self.empty_cells(),
            "empty_rows": self.table.empty_rows,
            "failure": outcome.as_ref().err().map(ToString::to_string),
        })
    }
}

/// With the digits that its spread makes meaningful.
fn significant(value: f64, spread: f64) -> String {
    const SPREAD_DIGITS: f64 = 4.0;
    const MOST_DIGITS: f64 = 15.0;
    const PLAIN: std::ops::Range<f64> = 1e-4..1e15;
    if spread == 0.0 || value == 0.0 {
        return format!("{value:?}");
    }
    let magnitude = value.abs().log10().floor();
    let digits = (magnitude - spread.log10().floor() + SPREAD_DIGITS).clamp(SPREAD_DIGITS, MOST_DIGITS);
    if PLAIN.contains(&value.abs()) {
        format!("{value:.*}", (digits - magnitude).max(0.0) as usize)
    } else {
        format!("{value:.*e}", digits as usize)
    }
}

pub(super) fn run(args: &Args) -> Outcome {
    one_use_of_stdout(args.json, [&args.output])?;
    let series = args.series.read(&Text::open(&args.file, MAX_TEXT_BYTES)?, args.method)?;
    let outcome = screen(&series.detrended.residuals, &series.detrended.limits, args.method);
    if let (Some(path), Ok(result)) = (&args.output, &outcome) {
        let mut output = Files::new(args.force, [&args.file]).create(path)?;
        output.with(|out| series.write(result, out))?;
        output.commit()?;
    }
    series.tell(&outcome, args);
    if args.json {
        print_json(&series.json(&outcome, args.method))?;
    }
    Ok(if outcome.is_ok() { Status::Done } else { Status::Incomplete })
}
