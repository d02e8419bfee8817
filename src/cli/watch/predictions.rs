//! Fetches predictions on a schedule. The passes go on whether or not that succeeds.

use std::path::{Path, PathBuf};
use std::thread::JoinHandle;

use super::options::Options;
use crate::cli::{Fault, fetch, process, say};
use crate::error::Error;
use crate::station::fetch::Request;
use crate::station::plan::{now_s, unix_s};

pub(super) struct Schedule {
    request: Request,
    interval_s: f64,
    /// Its date is that of the last try, so that the schedule holds from one run to the next.
    mark: PathBuf,
    is_quiet: bool,
    running: Option<JoinHandle<()>>,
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
            running: None,
        }))
    }

    /// It goes on in the background unless it is `awaited`.
    pub fn fetch_if_due(&mut self, awaited: bool) {
        let last_s = self.mark.metadata().and_then(|mark| mark.modified()).map_or(0.0, unix_s);
        let is_running = self.running.as_ref().is_some_and(|thread| !thread.is_finished());
        if is_running || (now_s() - last_s).abs() < self.interval_s || std::fs::write(&self.mark, "\n").is_err() {
            return;
        }
        let request = self.request.clone();
        let is_quiet = self.is_quiet;
        let fetch = move || match request.fetch() {
            Ok(outcome) => {
                outcome.errors.iter().for_each(|error| say(format!("warning: {error}")));
                if !is_quiet {
                    say(fetch::summary(&outcome));
                }
            }
            Err(error) => say(format!("warning: no predictions were fetched: {error}")),
        };
        if awaited { fetch() } else { self.running = Some(std::thread::spawn(fetch)) }
    }
}
