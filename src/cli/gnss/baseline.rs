//! `slrnp gnss baseline`: the vector between two receivers, epoch by epoch.

use std::path::PathBuf;

use serde_json::json;

use crate::cli::files::{Files, one_use_of_stdout};
use crate::cli::{Outcome, Status, counted, print_json, say, values};
use crate::format::rinex::Observations;
use crate::gnss::baseline::{self, BaselineOptions, Solution};
use crate::gnss::ephemerides::Ephemerides;
use crate::series::correlated::OutlierTest;

const TESTS: [(Option<OutlierTest>, &str); 4] = [
    (Some(OutlierTest::Correlation), "correlation"),
    (Some(OutlierTest::Snooping), "snooping"),
    (Some(OutlierTest::Tau), "tau"),
    (None, "none"),
];

/// Solve a baseline of up to about 10 km, one epoch at a time
#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
#[command(after_help = "Example:\n  slrnp gnss baseline rover.obs base.obs --orbit base.nav -o baseline.csv")]
pub(super) struct Args {
    /// The rover's RINEX observations
    rover: PathBuf,
    /// The base's RINEX observations
    base: PathBuf,
    /// RINEX navigation or SP3 files
    #[arg(long, value_name = "FILE", required = true, num_args = 1..)]
    orbit: Vec<PathBuf>,
    /// Write a CSV row for each epoch; - is standard output [default: standard output, unless --json]
    #[arg(short, long, value_name = "FILE.csv")]
    output: Option<PathBuf>,
    /// The systems to use
    #[arg(long, value_delimiter = ',', default_value = "G,R,E", value_parser = values::choice(&[('G', "G"), ('R', "R"), ('E', "E")]))]
    systems: Vec<char>,
    /// How many frequencies to use
    #[arg(long, value_name = "1|2", default_value = "2", value_parser = clap::value_parser!(u8).range(1..=2))]
    frequencies: u8,
    /// The base's position, Earth-fixed, in metres [default: its header's]
    #[arg(long, value_name = "X,Y,Z", value_parser = values::position, allow_hyphen_values = true)]
    base_xyz: Option<[f64; 3]>,
    /// The lowest elevation to use, in degrees
    #[arg(long, value_name = "DEGREES", default_value = "10", value_parser = values::within(1.0..=80.0))]
    mask: f64,
    /// Never carry integers from one epoch to the next
    #[arg(long)]
    no_hold: bool,
    /// Keep the default covariance, instead of learning it from the last ten fixed epochs
    #[arg(long)]
    no_learn: bool,
    /// The test that locates outliers
    #[arg(long, default_value = "correlation", value_parser = values::choice(&TESTS))]
    outliers: std::option::Option<OutlierTest>,
    /// Replace an existing output
    #[arg(long)]
    force: bool,
    /// Print the counts and the epochs as JSON
    #[arg(long)]
    json: bool,
}

pub(super) fn run(args: &Args) -> Outcome {
    one_use_of_stdout(args.json, [&args.output])?;
    let path = args.output.clone().or((!args.json).then(|| "-".into()));
    let output = path
        .map(|path| Files::new(args.force, args.orbit.iter().chain([&args.rover, &args.base])).create(&path))
        .transpose()?;
    let systems = args.systems.clone();
    let frequencies = args.frequencies.into();
    let options = BaselineOptions {
        systems,
        frequencies,
        base_xyz_m: args.base_xyz,
        mask_deg: args.mask,
        holds: !args.no_hold,
        learns: !args.no_learn,
        test: args.outliers,
    };
    let solutions = baseline::solve(
        &Observations::open(&args.rover)?,
        &Observations::open(&args.base)?,
        &Ephemerides::load(&args.orbit)?,
        &options,
    )?;
    if let Some(mut output) = output {
        output.put_csv(
            &["epoch", "status", "dx", "dy", "dz", "sigma", "ratio", "satellites", "systems", "removed"],
            &solutions,
        )?;
        output.commit()?;
    }
    let count =
        |is_counted: &dyn Fn(&Solution) -> bool| solutions.iter().filter(|solution| is_counted(solution)).count();
    let statuses = [baseline::Status::Fixed, baseline::Status::Held, baseline::Status::Float, baseline::Status::None];
    let [fixed, held, float, none] = statuses.map(|status| count(&|solution| solution.status == status));
    let without_glonass = count(&|solution| solution.is_without_glonass);
    say(format!(
        "{}: {fixed} fixed, {held} held, {float} float, {none} without a solution",
        counted(solutions.len(), "epoch")
    ));
    if without_glonass > 0 {
        say(format!(
            "GLONASS could not be fixed in {}, as with receivers of different makes; the other systems were",
            counted(without_glonass, "epoch")
        ));
    }
    if none == solutions.len() {
        say("no epoch has four satellites in both files with an orbit; do the three files cover the same time?");
    }
    if args.json {
        print_json(
            &json!({"fixed": fixed, "held": held, "float": float, "none": none, "without_glonass": without_glonass, "epochs": solutions}),
        )?;
    }
    Ok(if none == solutions.len() { Status::Incomplete } else { Status::Done })
}
