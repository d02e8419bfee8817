//! `slrnp import`: a station's raw tables as a full-rate CRD file.

use std::path::PathBuf;

use clap::CommandFactory;

use super::files::{Files, is_stdio};
use super::options::import::Options;
use super::options::process;
use super::station_file::StationFile;
use super::{Outcome, Status, counted, say, values};
use crate::slr::Orbits;
use crate::slr::import::Subject;

/// The options of `process` that find a prediction and say how good it is.
fn shared() -> Vec<clap::Arg> {
    let ids = ["orbit", "stations", "station_xyz", "max_time_bias", "max_orbit_error"];
    let of_process = process::Args::command();
    let own = of_process.get_arguments().filter(|arg| ids.contains(&arg.get_id().as_str()));
    own.map(|arg| arg.clone().help_heading("Prediction, for the target's identifiers and for --stops")).collect()
}

/// Make a full-rate CRD file of a table of epochs and flight times
#[derive(clap::Args)]
#[command(allow_negative_numbers = true, args = shared())]
#[command(mut_arg("distance", |arg| arg.hide(true)), mut_arg("window", |arg| arg.hide(true)))]
#[command(
    after_help = "Example:\n  slrnp import ranges.txt --date 2024-03-20 --station 7840 --target lageos1 \\\n    \
    --wavelength 532 --weather weather.txt --calibration delays.txt -o pass.fr2"
)]
pub(super) struct Args {
    /// The table; by default its columns are the UTC second of day and the two-way flight time in seconds
    ranges: PathBuf,
    /// An event timer's stops; the table then has its starts, and the two are paired by the prediction
    #[arg(long, value_name = "FILE")]
    stops: Option<PathBuf>,
    /// The UTC date of the first row, or its modified Julian day
    #[arg(long, value_name = "DATE", value_parser = values::day)]
    date: i32,
    /// The target, as the ILRS names it
    #[arg(long, value_name = "NAME")]
    target: String,
    /// Its ILRS identifier [default: the station file's, that of its CPF, or the built-in one]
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

pub(super) fn run(args: &Args, matches: &clap::ArgMatches) -> Outcome {
    let file = StationFile::find(matches)?;
    let settings = file.import_options(matches)?.settings(file.own_targets(), file.layers(matches)?.predicting()?)?;
    let inputs = [
        Some(&args.ranges),
        args.stops.as_ref(),
        settings.weather.as_ref(),
        settings.calibration.as_ref(),
        args.config.as_ref(),
    ];
    let mut output = Files::new(args.force, inputs.into_iter().flatten()).create(&args.output)?;
    let orbits = Orbits::load(&settings.predicting.orbits)?;
    let given_id = args.ilrs_id.map(i64::from).or(settings.own_id(&args.target));
    let own = Subject::new(&args.target, args.date, given_id, &orbits);
    let subject = Subject { norad: args.norad.map(i64::from).or(own.norad), ..own };
    let imported =
        settings.import(&settings.recipe(None)?, (&args.ranges, args.stops.as_deref()), &subject, &orbits)?;
    imported.remarks.iter().for_each(|remark| say(format!("warning: {remark}")));
    let rows = imported.rows;
    output.with(|out| imported.write(out))?;
    output.commit()?;
    if !is_stdio(&args.output) {
        say(format!("{} in {}", counted(rows, "range"), args.output.display()));
    }
    Ok(Status::Done)
}
