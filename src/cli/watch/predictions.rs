//! Fetches predictions on a schedule. The passes go on whether or not that succeeds.

use std::path::{Path, PathBuf};

use super::log;
use crate::cli::options::process;
use crate::cli::options::watch::Options;
use crate::cli::{Fault, fetch};
use crate::error::Error;
use crate::station::fetch::Request;
use crate::station::plan::{now_s, unix_s};

pub(super) struct Schedule {
    request: Request,
    interval_s: f64,
    /// Its date is that of the last try, so that the schedule holds from one run to the next.
    mark: PathBuf,
    is_quiet: bool,
}

impl Schedule {
    /// `None` if there is nothing to fetch.
    pub fn new(options: &Options, args: &process::Args, ledger: &Path) -> Result<Option<Self>, Fault> {
        if options.fetch.is_empty() {
            return Ok(None);
        }
        let folder =
            args.orbit.iter().find(|path| !path.is_file()).ok_or("--fetch needs an --orbit folder to fetch into")?;
        std::fs::create_dir_all(folder).map_err(|error| Error::in_file(folder.display(), error))?;
        Ok(Some(Self {
            request: options.source.request(&options.fetch, folder.clone()),
            interval_s: 3600.0 * options.fetch_every,
            mark: ledger.with_added_extension("fetched"),
            is_quiet: args.quiet,
        }))
    }

    /// In the background, for as long as the program runs.
    pub fn keep(self) {
        std::thread::spawn(move || {
            loop {
                self.fetch_if_due();
                std::thread::sleep(std::time::Duration::from_millis(500));
            }
        });
    }

    pub fn fetch_if_due(&self) {
        let last_s = self.mark.metadata().and_then(|mark| mark.modified()).map_or(0.0, unix_s);
        if (now_s() - last_s).abs() < self.interval_s || std::fs::write(&self.mark, "\n").is_err() {
            return;
        }
        match self.request.fetch() {
            Ok(outcome) => {
                outcome.errors.iter().for_each(|error| log(format!("warning: {error}")));
                if !self.is_quiet {
                    log(fetch::summary(&outcome));
                }
            }
            Err(error) => log(format!("warning: no predictions were fetched: {error}")),
        }
    }
}
