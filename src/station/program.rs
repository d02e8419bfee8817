//! Runs the station's own program for a delivered file.

use std::ffi::OsString;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use crate::error::{Error, Result};

/// A program that hangs is stopped after this time. Chosen: a day's full rate on a slow line.
const LONGEST_RUN: Duration = Duration::from_secs(600);
const POLL: Duration = Duration::from_millis(5);

/// `words` are the program and its first arguments, and the path is the last. No shell reads them.
pub(super) fn run(words: &[OsString], path: &Path) -> Result<()> {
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
