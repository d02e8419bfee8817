//! The options by which a command finds the ledger of `watch`.

use std::path::PathBuf;

use super::Fault;
use super::station_file::StationFile;
use crate::station::ledger::Ledger;
use crate::station::plan::Surroundings;
use crate::station::raw_tables::Opener;

/// The station file's layers read them.
#[derive(clap::Args)]
pub(super) struct Place {
    /// The station file [default: slrnp.toml, if the working folder has one]
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// The review folder of watch, by which the ledger is found without a station file
    #[arg(long, value_name = "DIR")]
    review_dir: Option<PathBuf>,
    /// The ledger, if it is elsewhere
    #[arg(long, value_name = "FILE")]
    ledger: Option<PathBuf>,
}

pub(super) fn open(matches: &clap::ArgMatches) -> Result<(Ledger, Surroundings), Fault> {
    let file = StationFile::find(matches)?;
    let layers = file.layers(matches)?;
    let options = file.watch_options(matches)?;
    Ok((Ledger::open_existing(&layers.ledger_path(&options)?)?, layers.surroundings(&options, &Opener::default())))
}
