//! `slrnp import`: a station's raw tables as a full-rate CRD file.

use std::path::PathBuf;

use super::files::{Files, is_stdio};
use super::process::switch;
use super::station_file::StationFile;
use super::{Fault, Outcome, Status, counted, say, values};
use crate::format::text::{MAX_STREAM_BYTES, Source};
use crate::slr::import::Subject;
use crate::slr::import::ranges::{Layout, Unit};
use crate::station::raw_tables::TableSettings;

/// Make a full-rate CRD file of a table of epochs and flight times
#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
#[command(
    after_help = "Example:\n  slrnp import ranges.txt --date 2024-03-20 --station 7840 --target lageos1 \\\n    \
    --wavelength 532 --weather weather.txt --calibration delays.txt -o pass.fr2"
)]
pub(super) struct Args {
    /// The table; by default its columns are the UTC second of day and the two-way flight time in seconds
    ranges: PathBuf,
    /// The UTC date of the first row, or its modified Julian day
    #[arg(long, value_name = "DATE", value_parser = values::day)]
    date: i32,
    /// The target, as the ILRS names it
    #[arg(long, value_name = "NAME")]
    target: String,
    /// Its ILRS identifier [default: the built-in one, or the station file's]
    #[arg(long, value_name = "N")]
    ilrs_id: Option<u32>,
    /// Its NORAD number, by which two-line elements are found
    #[arg(long, value_name = "N")]
    norad: Option<u32>,
    /// The file to write; - is standard output
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// Replace an existing file
    #[arg(long)]
    force: bool,
    /// The station file [default: slrnp.toml, if the working folder has one]
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    #[command(flatten)]
    _options: Options,
}

/// The keys of the station file's `[import]` table.
#[derive(clap::Parser, Clone)]
#[command(mut_args = switch)]
pub(super) struct Options {
    /// The station's four-digit number
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(..=9999))]
    station: Option<u32>,
    /// The transmitted wavelength
    #[arg(long, value_name = "NM", value_parser = values::within(crate::slr::Options::WAVELENGTHS_NM))]
    pub wavelength: Option<f64>,
    /// A table of modified Julian day, second of day, hPa, kelvin and per cent humidity
    #[arg(long, value_name = "FILE")]
    pub weather: Option<PathBuf>,
    /// A table of modified Julian day, second of day and two-way delay in ps, or the output of slrnp calibrate
    #[arg(long, value_name = "FILE")]
    calibration: Option<PathBuf>,
    /// The flight times are free of the delay already, and the calibration only goes on record
    #[arg(long)]
    delay_applied: bool,
    /// A CRD version 2 line that describes the station, such as its H2, C1, C2 or C3
    #[arg(long, value_name = "LINE")]
    record: Vec<String>,
    /// The column of the fire times, by name or number from 1
    #[arg(long, value_name = "COLUMN", default_value = "1", help_heading = "Layout")]
    epoch_column: String,
    /// Their unit
    #[arg(long, value_name = "UNIT", default_value = "s", help_heading = "Layout")]
    epoch_unit: Unit,
    /// The column of the two-way flight times
    #[arg(long, value_name = "COLUMN", default_value = "2", help_heading = "Layout")]
    range_column: String,
    /// Their unit
    #[arg(long, value_name = "UNIT", default_value = "s", help_heading = "Layout")]
    range_unit: Unit,
    /// A column of flags; by default they are CRD's: 0 not known, 1 noise, 2 signal
    #[arg(long, value_name = "COLUMN", help_heading = "Layout")]
    flag_column: Option<String>,
    /// The flag that means signal
    #[arg(long, value_name = "FLAG", help_heading = "Layout")]
    signal_flag: Option<String>,
    /// The flag that means noise
    #[arg(long, value_name = "FLAG", help_heading = "Layout")]
    noise_flag: Option<String>,
    /// A column of detector channels
    #[arg(long, value_name = "COLUMN", help_heading = "Layout")]
    channel_column: Option<String>,
}

impl Options {
    pub fn layout(&self) -> Layout {
        Layout {
            epoch: self.epoch_column.clone(),
            epoch_unit: self.epoch_unit,
            flight_time: self.range_column.clone(),
            flight_time_unit: self.range_unit,
            flag: self.flag_column.clone(),
            signal_flag: self.signal_flag.clone(),
            noise_flag: self.noise_flag.clone(),
            channel: self.channel_column.clone(),
        }
    }

    pub fn settings(&self, file: &StationFile) -> Result<TableSettings, Fault> {
        Ok(TableSettings {
            layout: self.layout(),
            station: self.station.ok_or("give --station, here or in the station file's [import] table")?,
            wavelength_nm: self.wavelength,
            records: self.record.clone(),
            weather: self.weather.clone(),
            calibration: self.calibration.clone(),
            is_delay_applied: self.delay_applied,
            own_targets: file.own_targets(),
        })
    }
}

pub(super) fn run(args: &Args, matches: &clap::ArgMatches) -> Outcome {
    let file = StationFile::find(matches)?;
    let settings = file.import_options(matches)?.settings(&file)?;
    let inputs = [Some(&args.ranges), settings.weather.as_ref(), settings.calibration.as_ref(), args.config.as_ref()];
    let mut output = Files::new(args.force, inputs.into_iter().flatten()).create(&args.output)?;
    let own = settings.subject(&args.target, args.date);
    let subject =
        Subject { ilrs_id: args.ilrs_id.map(i64::from).or(own.ilrs_id), norad: args.norad.map(i64::from), ..own };
    let imported = settings.recipe()?.import(Source::open(&args.ranges, MAX_STREAM_BYTES)?, &subject)?;
    imported.remarks.iter().for_each(|remark| say(format!("warning: {remark}")));
    let rows = imported.rows;
    output.with(|out| imported.write(out))?;
    output.commit()?;
    if !is_stdio(&args.output) {
        say(format!("{} in {}", counted(rows, "range"), args.output.display()));
    }
    Ok(Status::Done)
}
