//! `slrnp calibrate`: 40 and 41 records from raw shots at a ground target.

use std::path::{Path, PathBuf};

use clap::CommandFactory;

use super::files::{Files, one_use_of_stdout};
use super::options::{import, process};
use super::station_file::StationFile;
use super::{Fault, Outcome, Status, print_json, say, values};
use crate::error::Error;
use crate::format::text::{MAX_STREAM_BYTES, Source};
use crate::geodesy::time::{DAY_S, TICKS_PER_PS, seconds};
use crate::geodesy::troposphere::Air;
use crate::slr::calibrate::{Calibration, Target, records, runs};
use crate::slr::import::ranges::Shot;
use crate::slr::import::{Remark, logs};
use crate::slr::{Options, tables};

/// The flight times to a ground target. Chosen: from within the telescope to 10 km away.
const FLIGHTS_S: std::ops::Range<f64> = 1e-10..1e-4;
/// Chosen: the air changes a delay by under 0.02 ps for each metre in this time.
const NEAR_WEATHER_S: f64 = 3600.0;

/// The screening of `process` and the layout of `import`, which the station file's tables give too.
fn shared() -> Vec<clap::Arg> {
    let screening = ["config", "screener", "clip", "sigma_max", "delta", "edge_window", "max_width", "ignore_flags"];
    let of_process = process::Args::command();
    let of_import = import::Options::command();
    let is_of_tables = |arg: &&clap::Arg| {
        arg.get_help_heading().is_some() || ["wavelength", "weather"].contains(&arg.get_id().as_str())
    };
    let screens = of_process.get_arguments().filter(|arg| screening.contains(&arg.get_id().as_str()));
    screens.chain(of_import.get_arguments().filter(is_of_tables)).cloned().collect()
}

/// Find the system delay from raw shots at a ground target
#[derive(clap::Args)]
#[command(allow_negative_numbers = true, args = shared())]
#[command(
    after_help = "Example:\n  slrnp calibrate before.txt after.txt --date 2024-03-20 --distance 121.537 --weather weather.txt -o delays.txt"
)]
pub(super) struct Args {
    /// Tables of shots, laid out as for import, in their order in time
    #[arg(required = true, value_name = "SHOTS")]
    tables: Vec<PathBuf>,
    /// The UTC date of the first shot, or its modified Julian day
    #[arg(long, value_name = "DATE", value_parser = values::day)]
    date: i32,
    /// The surveyed one-way distance from the station's reference point to the target
    #[arg(long, value_name = "M", value_parser = values::within(0.0..=1e4))]
    distance: f64,
    /// Use only the shots between these two flight times
    #[arg(long, value_name = "NS,NS", value_parser = values::numbers::<2>)]
    window: Option<[f64; 2]>,
    /// The system configuration that the records name
    #[arg(long, value_name = "ID", default_value = "std")]
    configuration: String,
    /// The file for the records [default: standard output, unless --json]
    #[arg(short = 'o', long = "output", value_name = "FILE")]
    records: Option<PathBuf>,
    /// Replace an existing file
    #[arg(long)]
    force: bool,
    /// Print the calibrations as JSON
    #[arg(long)]
    json: bool,
}

/// The nearest reading to this time, or the standard atmosphere if there is no log.
fn air_at(reading: &import::Options, instant_s: f64) -> Result<Air, Fault> {
    let Some(path) = &reading.weather else { return Ok(Air::standard(0.0)) };
    let text = logs::open(path)?;
    let log = logs::weather(&text, reading.decimal, instant_s - NEAR_WEATHER_S..=instant_s + NEAR_WEATHER_S)?;
    Remark::of_rows(&text.name, &log.left_out).for_each(warn);
    let away_s = |at_s: &f64| (at_s - instant_s).abs();
    let nearest = log.entries.into_iter().min_by(|(a_s, _), (b_s, _)| away_s(a_s).total_cmp(&away_s(b_s)));
    Ok(nearest.ok_or_else(|| Error::in_file(path.display(), "no reading is within an hour of the shots"))?.1)
}

fn warn(remark: Remark) {
    say(format!("warning: {remark}"));
}

fn calibrations(
    args: &Args,
    reading: &import::Options,
    target: &Target,
    options: &Options,
) -> Result<Vec<Calibration>, Fault> {
    let mut all: Vec<Calibration> = Vec::new();
    for path in &args.tables {
        let mut shots: Vec<Shot> = Vec::new();
        let source = Source::open(path, MAX_STREAM_BYTES)?;
        let tally = reading.layout().read(source, args.date, FLIGHTS_S, |shot| shots.push(shot))?;
        tally.remarks(&path.display().to_string()).into_iter().for_each(warn);
        let is_inside = |shot: &Shot, [from_ns, to_ns]: [f64; 2]| {
            (from_ns..=to_ns).contains(&(shot.flight_time as f64 / TICKS_PER_PS / 1e3))
        };
        shots.retain(|shot| args.window.is_none_or(|window| is_inside(shot, window)));
        let own = Some(runs(&shots, options)).filter(|own| !own.is_empty());
        for run in own.ok_or_else(|| Error::in_file(path.display(), "no shot has a stop that can be used"))? {
            // A table that begins half a day before the last one ended is of the next day.
            let is_next_day =
                all.last().is_some_and(|last| last.time.seconds_since(args.date) > seconds(run[0].epoch) + DAY_S / 2.0);
            let mjd = args.date + i32::from(is_next_day);
            let air = air_at(reading, f64::from(mjd) * DAY_S + seconds(run[0].epoch))?;
            all.push(
                Calibration::new(&run, mjd, target, air, options)
                    .map_err(|cause| Error::in_file(path.display(), cause))?,
            );
        }
    }
    all.sort_by_key(|one| one.time);
    Ok(all)
}

pub(super) fn run(args: &Args, matches: &clap::ArgMatches) -> Outcome {
    one_use_of_stdout(args.json, [&args.records])?;
    let file = StationFile::find(matches)?;
    let reading = file.import_options(matches)?;
    let (options, unused) = file.layers(matches)?.general.args.options()?.in_force();
    unused
        .iter()
        .for_each(|warning| say(format!("warning: {}", warning.words(crate::slr::wording::Audience::Command))));
    let target =
        Target { distance_m: args.distance, wavelength_nm: reading.wavelength.unwrap_or(tables::USUAL_WAVELENGTH_NM) };
    let all = calibrations(args, &reading, &target, &options)?;
    for Calibration { time, channel, kept, shots, delay_ps, standard_error_ps, rms_ps, air_ps, .. } in &all {
        say(format!(
            "{time}, channel {channel}: delay {delay_ps:.1} ps +- {standard_error_ps:.1}, RMS {rms_ps:.1} ps, \
             {kept} of {shots} shots kept, {air_ps:.1} ps of air"
        ));
    }
    if reading.weather.is_none() || reading.wavelength.is_none() {
        say(
            "warning: without --weather the air is that of sea level at 15 degrees, and without --wavelength the light is 532 nm",
        );
    }
    if let Some(path) = args.records.as_deref().or((!args.json).then_some(Path::new("-"))) {
        let inputs = args.tables.iter().chain(&reading.weather);
        Files::new(args.force, inputs).write(path, records(&all, &args.configuration, &target).as_bytes())?;
    }
    if args.json {
        print_json(&serde_json::json!({"calibrations": all}))?;
    }
    Ok(Status::Done)
}
