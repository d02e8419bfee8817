//! Runs one of the station's own programs in the background. No shell reads its arguments.

use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

/// A program that hangs is stopped after this time. Chosen: a day's full rate on a slow line.
const LONGEST_RUN: Duration = Duration::from_secs(600);
/// So much of the end of its output is kept.
const LAST_BYTES: u64 = 400;

pub(super) struct Run {
    name: String,
    /// The process and its output, or why it did not start.
    started: io::Result<(Child, File)>,
    pub began: Instant,
}

pub(super) struct Ending {
    pub is_success: bool,
    /// How it ended, and the last that it wrote.
    pub words: String,
}

fn last_words(output: &mut File) -> io::Result<String> {
    let mut bytes = Vec::new();
    output.seek(SeekFrom::Start(output.metadata()?.len().saturating_sub(LAST_BYTES)))?;
    output.take(LAST_BYTES).read_to_end(&mut bytes)?;
    let text = String::from_utf8_lossy(&bytes).replace(char::is_control, " ");
    Ok(text.split_whitespace().collect::<Vec<_>>().join(" "))
}

impl Run {
    /// `words` are the program and its first arguments.
    pub fn start(words: &[OsString], last: &OsStr) -> Self {
        let program = words.first().cloned().unwrap_or_default();
        let start = || {
            let output = tempfile::tempfile()?;
            let mut command = Command::new(&program);
            command.args(words.iter().skip(1)).arg(last).stdin(Stdio::null());
            Ok((command.stdout(output.try_clone()?).stderr(output.try_clone()?).spawn()?, output))
        };
        Self { name: program.display().to_string(), started: start(), began: Instant::now() }
    }

    /// `None` while it runs.
    pub fn ending(&mut self) -> Option<Ending> {
        let failed = |cause: String| Ending {
            is_success: false,
            words: format!("{} failed, and will be run again: {cause}", self.name),
        };
        let (child, output) = match &mut self.started {
            Ok(started) => started,
            Err(error) => return Some(failed(error.to_string())),
        };
        let is_hanging = self.began.elapsed() > LONGEST_RUN;
        let status = match child.try_wait().transpose() {
            Some(Ok(status)) => status,
            Some(Err(error)) => return Some(failed(error.to_string())),
            None => {
                let _ = is_hanging.then(|| child.kill());
                return None;
            }
        };
        let words = last_words(output).unwrap_or_default();
        let how = if is_hanging { format!("stopped after {} s", LONGEST_RUN.as_secs()) } else { status.to_string() };
        Some(match status.success() {
            true => Ending { is_success: true, words },
            false if words.is_empty() => failed(how),
            false => failed(format!("{how}: {words}")),
        })
    }
}
