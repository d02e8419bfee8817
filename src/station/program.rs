//! Runs the station's own program for a delivered file.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use super::ledger::Ledger;
use super::ledger::files::{Progress, Role};
use crate::error::{Error, Result};

/// A program that hangs is stopped after this time. Chosen: a day's full rate on a slow line.
const LONGEST_RUN: Duration = Duration::from_secs(600);
const POLL: Duration = Duration::from_millis(5);

/// `words` are the program and its first arguments, and the path is the last. No shell reads them.
fn run(words: &[OsString], path: &Path) -> Result<()> {
    let Some((program, arguments)) = words.split_first() else { return Ok(()) };
    let fault = |cause: &dyn std::fmt::Display| {
        Error::in_file(path.display(), format!("{} failed, and will be run again: {cause}", program.display()))
    };
    let mut command = Command::new(program);
    command.args(arguments).arg(path).stdin(Stdio::null()).stdout(Stdio::null());
    let mut child = command.spawn().map_err(|error| fault(&error))?;
    let began = Instant::now();
    loop {
        match child.try_wait().map_err(|error| fault(&error))? {
            Some(status) if status.success() => return Ok(()),
            Some(status) => return Err(fault(&status)),
            None if began.elapsed() > LONGEST_RUN => _ = child.kill(),
            None => {}
        }
        std::thread::sleep(POLL);
    }
}

/// For each delivered file that it has not yet succeeded with, and that `is_due`. A file that has gone was sent. Gives
/// those with which it fails.
pub(super) fn run_for_placed(
    ledger: &Ledger,
    words: &[OsString],
    is_due: impl Fn(&Path) -> bool,
) -> Result<Vec<(PathBuf, Error)>> {
    let mut failures = Vec::new();
    for file in
        ledger.files_at(Progress::Placed)?.into_iter().filter(|file| file.role == Role::Outgoing && is_due(&file.path))
    {
        match file.path.exists().then(|| run(words, &file.path)) {
            Some(Err(error)) => failures.push((file.path, error)),
            _ => ledger.advance(&file, Progress::Done)?,
        }
    }
    Ok(failures)
}
