//! `slrnp fetch`: predictions from a data centre.

use std::path::PathBuf;
use std::time::Duration;

use super::{Outcome, Status, counted, print_json, say, values};
use crate::station::fetch::{Fetched, Request, USUAL_SOURCE};

/// Fetch the current CPF predictions of some targets
#[derive(clap::Args)]
#[command(after_help = "Example:\n  slrnp fetch lageos1 lageos2 --out-dir predictions")]
pub(super) struct Args {
    /// The targets, as the ILRS names them
    #[arg(required = true, value_name = "TARGET")]
    targets: Vec<String>,
    /// The folder for the predictions
    #[arg(long, value_name = "DIR")]
    out_dir: PathBuf,
    #[command(flatten)]
    source: SourceArgs,
    /// Print the files' names as JSON
    #[arg(long)]
    json: bool,
}

/// Where predictions come from.
#[derive(clap::Args, Clone)]
pub(super) struct SourceArgs {
    /// The address of the folder that holds current/
    #[arg(long, value_name = "URL", default_value = USUAL_SOURCE, help_heading = "Network")]
    source: String,
    /// An HTTP proxy [default: that of HTTPS_PROXY, HTTP_PROXY or ALL_PROXY]
    #[arg(long, value_name = "URL", help_heading = "Network")]
    proxy: Option<String>,
    /// Seconds for each of the three tries at a file
    #[arg(long, value_name = "S", default_value = "30", value_parser = values::within(0.1..=3600.0), help_heading = "Network")]
    timeout: f64,
}

impl SourceArgs {
    pub fn request(&self, targets: &[String], folder: PathBuf) -> Request {
        Request {
            targets: targets.into(),
            source: self.source.clone(),
            folder,
            proxy: self.proxy.clone(),
            timeout: Duration::from_secs_f64(self.timeout),
        }
    }
}

pub(super) fn summary(outcome: &Fetched) -> String {
    format!("{} fetched, {} there already", counted(outcome.fetched.len(), "prediction"), outcome.skipped.len())
}

pub(super) fn run(args: &Args) -> Outcome {
    let outcome = args.source.request(&args.targets, args.out_dir.clone()).fetch()?;
    outcome.errors.iter().for_each(|error| say(format!("error: {error}")));
    say(summary(&outcome));
    if args.json {
        print_json(&outcome)?;
    }
    Ok(if outcome.errors.is_empty() { Status::Done } else { Status::Incomplete })
}
