//! Fetches predictions on a schedule. The passes go on whether or not that succeeds.

use std::path::{Path, PathBuf};

use super::log;
use crate::cli::options::process;
use crate::cli::options::watch::Options;
use crate::cli::{Fault, fetch};
use crate::error::Error;
use crate::station::clock::unix_s;
use crate::station::fetch::Request;
use crate::station::plan::BackOff;

/// The wait after a failure. It doubles with each further one, up to the usual interval. Chosen.
const FIRST_RETRY_S: f64 = 120.0;

pub(super) struct Schedule {
    request: Request,
    interval_s: f64,
    /// Its date is that of the last try, and it holds the count of failures in a row. So the schedule outlasts a run.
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
        let failures: u8 = std::fs::read_to_string(&self.mark).map_or(0, |text| text.trim().parse().unwrap_or(0));
        let first_s = if failures > 0 { FIRST_RETRY_S } else { self.interval_s };
        let is_due = BackOff { first_s, longest_s: self.interval_s }.is_over(failures.max(1).into(), last_s);
        let note = |failures: u8| std::fs::write(&self.mark, format!("{failures}\n"));
        // A try that is killed counts as failed.
        if !is_due || note(failures.saturating_add(1)).is_err() {
            return;
        }
        match self.request.fetch() {
            Ok(outcome) => {
                outcome.errors.iter().for_each(|error| log(format!("warning: {error}")));
                if !self.is_quiet {
                    log(fetch::summary(&outcome));
                }
                if outcome.errors.is_empty() {
                    let _ = note(0);
                }
            }
            Err(error) => log(format!("warning: no predictions were fetched: {error}")),
        }
    }
}
