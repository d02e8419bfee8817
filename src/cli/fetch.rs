//! `slrnp fetch`: predictions from a data centre.

use std::path::PathBuf;

use super::options::source::SourceArgs;
use super::{Outcome, Status, counted, print_json, say};
use crate::station::fetch::Fetched;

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
