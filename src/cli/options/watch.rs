//! The options of `slrnp watch`. The keys of the station file's `[watch]` table are their names.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::CommandFactory;

use super::source::SourceArgs;
use super::{process, switch};
use crate::cli::values::within;

/// The options of `process` that a station's unattended work has no use for.
const NOT_SHARED: [&str; 7] = ["files", "output", "residuals", "force", "skip_existing", "strict", "threads"];

#[derive(clap::Parser, Clone)]
#[command(mut_args = switch)]
pub(in crate::cli) struct Options {
    /// The ledger [default: beside the station file, or else beside the review folder]
    #[arg(long, value_name = "FILE")]
    pub ledger: Option<PathBuf>,
    /// Seconds that a file must be unchanged before it is read
    #[arg(long, value_name = "S", default_value = "10", value_parser = within(0.0..=86_400.0))]
    pub settle: f64,
    /// Seconds that a pass waits for another segment [default: 1800 for a low target, 4500 for LAGEOS, 10800 above]
    #[arg(long, value_name = "S", value_parser = within(0.0..=86_400.0))]
    pub segment_wait: Option<f64>,
    /// A program to run for each delivered file, with the path as its last argument; repeat it for first arguments
    #[arg(long, value_name = "PROGRAM", allow_hyphen_values = true)]
    pub on_delivery: Vec<OsString>,
    /// A program to run for each new trouble and when it clears, with a sentence as its last argument
    #[arg(long, value_name = "PROGRAM", allow_hyphen_values = true)]
    pub on_alert: Vec<OsString>,
    /// Read the files with these extensions as raw tables, by the station file's [import] table
    #[arg(long, value_name = "EXTENSION", value_delimiter = ',')]
    pub tables: Vec<String>,
    /// Read the files with these extensions as shots at the ground target, and keep their delays
    #[arg(long, value_name = "EXTENSION", value_delimiter = ',')]
    pub calibration_tables: Vec<String>,
    /// A table with "start" in its name has the timer's starts, and the file with "stop" in that place has its stops
    #[arg(long)]
    pub start_stop: bool,
    /// Seconds that a raw pass waits for the calibration after it [default: 7200 if the station usually makes one, else 0]
    #[arg(long, value_name = "S", value_parser = within(0.0..=86_400.0))]
    pub calibration_wait: Option<f64>,
    /// Deliver the full rate as one file for each satellite and day
    #[arg(long)]
    pub daily_full_rate: bool,
    /// Fetch these targets' predictions into the first --orbit folder
    #[arg(long, value_name = "TARGET", value_delimiter = ',', help_heading = "Network")]
    pub fetch: Vec<String>,
    /// Hours between two fetches
    #[arg(long, value_name = "H", default_value = "6", value_parser = within(1e-4..=8760.0), help_heading = "Network")]
    pub fetch_every: f64,
    #[command(flatten)]
    pub source: SourceArgs,
}

/// Those of `process` that apply to single passes. The station file's layers read them.
pub(in crate::cli) fn shared_with_process() -> Vec<clap::Arg> {
    let command = process::Args::command();
    let shared = command.get_arguments().filter(|arg| !NOT_SHARED.contains(&arg.get_id().as_str()));
    shared.cloned().collect()
}
