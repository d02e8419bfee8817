//! `slrnp gnss baseline`: the vector between two receivers, epoch by epoch.

use std::path::PathBuf;

use crate::cli::files::{Files, one_use_of_stdout};
use crate::cli::{Outcome, Status, counted, print_json, say, values};
use crate::error::printable;
use crate::format::rinex::Observations;
use crate::gnss::baseline::{self, BaselineOptions, Solution};
use crate::gnss::ephemerides::Ephemerides;
use crate::series::correlated::OutlierTest;

#[derive(Clone, Copy, clap::ValueEnum)]
enum Outliers {
    Correlation,
    Snooping,
    Tau,
    None,
}

impl Outliers {
    fn test(self) -> Option<OutlierTest> {
        match self {
            Self::Correlation => Some(OutlierTest::Correlation),
            Self::Snooping => Some(OutlierTest::Snooping),
            Self::Tau => Some(OutlierTest::Tau),
            Self::None => None,
        }
    }
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum System {
    #[value(name = "G")]
    Gps,
    #[value(name = "R")]
    Glonass,
    #[value(name = "E")]
    Galileo,
    #[value(name = "C")]
    Beidou,
    #[value(name = "J")]
    Qzss,
}

impl System {
    fn letter(self) -> char {
        match self {
            Self::Gps => 'G',
            Self::Glonass => 'R',
            Self::Galileo => 'E',
            Self::Beidou => 'C',
            Self::Qzss => 'J',
        }
    }
}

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
    #[arg(long, value_delimiter = ',', default_value = "G,R,E,C,J")]
    systems: Vec<System>,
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
    #[arg(long, default_value = "correlation")]
    outliers: Outliers,
    /// Replace an existing output
    #[arg(long)]
    force: bool,
    /// Print the counts and the epochs as JSON
    #[arg(long)]
    json: bool,
}

impl Args {
    fn options(&self) -> BaselineOptions {
        BaselineOptions {
            systems: self.systems.iter().map(|system| system.letter()).collect(),
            frequencies: self.frequencies.into(),
            base_xyz_m: self.base_xyz,
            mask_deg: self.mask,
            holds: !self.no_hold,
            learns: !self.no_learn,
            test: self.outliers.test(),
        }
    }
}

/// How many epochs ended in each way.
#[derive(serde::Serialize)]
struct Summary<'a> {
    fixed: usize,
    held: usize,
    float: usize,
    none: usize,
    without_glonass: usize,
    epochs: &'a [Solution],
}

impl<'a> Summary<'a> {
    fn new(epochs: &'a [Solution]) -> Self {
        let count = |status| epochs.iter().filter(|solution| solution.status == status).count();
        Self {
            fixed: count(baseline::Status::Fixed),
            held: count(baseline::Status::Held),
            float: count(baseline::Status::Float),
            none: count(baseline::Status::None),
            without_glonass: epochs.iter().filter(|solution| solution.is_without_glonass).count(),
            epochs,
        }
    }

    fn is_empty(&self) -> bool {
        self.none == self.epochs.len()
    }

    fn tell(&self) {
        let Self { fixed, held, float, none, without_glonass, epochs } = *self;
        say(format!(
            "{}: {fixed} fixed, {held} held, {float} float, {none} without a solution",
            counted(epochs.len(), "epoch")
        ));
        if without_glonass > 0 {
            say(format!(
                "GLONASS could not be fixed in {}, as with receivers of different makes; the other systems were",
                counted(without_glonass, "epoch")
            ));
        }
        if self.is_empty() {
            say("no epoch has four satellites in both files with an orbit; do the three files cover the same time?");
        }
    }
}

pub(super) fn run(args: &Args) -> Outcome {
    const COLUMNS: [&str; 10] =
        ["epoch", "status", "dx", "dy", "dz", "sigma", "ratio", "satellites", "systems", "removed"];
    one_use_of_stdout(args.json, [&args.output])?;
    let path = args.output.clone().or((!args.json).then(|| "-".into()));
    let mut files = Files::new(args.force, args.orbit.iter().chain([&args.rover, &args.base]));
    let output = path.map(|path| files.create(&path)).transpose()?;
    let rover = Observations::open(&args.rover)?;
    let base = Observations::open(&args.base)?;
    [&rover, &base].into_iter().flat_map(Observations::warnings).for_each(|warning| say(printable(&warning)));
    let solutions = baseline::solve(&rover, &base, &Ephemerides::load(&args.orbit)?, &args.options())?;
    if let Some(mut output) = output {
        output.put_csv(&COLUMNS, &solutions)?;
        output.commit()?;
    }
    let summary = Summary::new(&solutions);
    summary.tell();
    if args.json {
        print_json(&summary)?;
    }
    Ok(if summary.is_empty() { Status::Incomplete } else { Status::Done })
}
