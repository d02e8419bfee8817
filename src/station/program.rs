//! Runs one of the station's own programs in the background. No shell reads its arguments.

use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use process_wrap::std::{ChildWrapper, CommandWrap};

/// A program that hangs is stopped after this time. Chosen: a day's full rate on a slow line.
const LONGEST_RUN: Duration = Duration::from_secs(600);
/// So much of the end of its output is kept.
const LAST_BYTES: u64 = 400;

pub(super) struct Run {
    name: String,
    /// The process and its output, or why it did not start.
    started: io::Result<(Box<dyn ChildWrapper>, File)>,
    pub began: Instant,
    longest: Duration,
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
    /// `words` are the program and its first arguments. `input` is an empty file.
    pub fn start(words: &[OsString], last: &OsStr, input: io::Result<Stdio>) -> Self {
        let program = words.first().cloned().unwrap_or_default();
        let start = || {
            let output = tempfile::tempfile()?;
            let mut command = Command::new(&program);
            command.args(words.iter().skip(1)).arg(last).stdin(input?);
            command.stdout(output.try_clone()?).stderr(output.try_clone()?);
            let mut command = CommandWrap::from(command);
            // So that the programs which a script starts are stopped with it.
            #[cfg(unix)]
            command.wrap(process_wrap::std::ProcessGroup::leader());
            #[cfg(windows)]
            command.wrap(process_wrap::std::JobObject);
            Ok((command.spawn()?, output))
        };
        Self { name: program.display().to_string(), started: start(), began: Instant::now(), longest: LONGEST_RUN }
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
        let is_hanging = self.began.elapsed() > self.longest;
        let status = match child.try_wait().transpose() {
            Some(Ok(status)) => status,
            Some(Err(error)) => return Some(failed(error.to_string())),
            None => {
                let _ = is_hanging.then(|| child.start_kill());
                return None;
            }
        };
        // What a failed script has left running must not deliver the file behind the next try.
        let _ = (!status.success()).then(|| child.start_kill());
        let words = last_words(output).unwrap_or_default();
        let how = if is_hanging { format!("stopped after {} s", self.longest.as_secs()) } else { status.to_string() };
        Some(match status.success() {
            true => Ending { is_success: true, words },
            false if words.is_empty() => failed(how),
            false => failed(format!("{how}: {words}")),
        })
    }
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    #[test]
    fn a_script_that_hangs_is_stopped_with_its_children() {
        let folder = tempfile::tempdir().unwrap();
        let script = "(touch \"$0/begun\"; sleep 1; touch \"$0/sent\") & wait";
        let mut run =
            Run::start(&["sh", "-c", script].map(OsString::from), folder.path().as_os_str(), Ok(Stdio::null()));
        while !folder.path().join("begun").exists() {
            assert!(run.ending().is_none());
        }
        run.longest = Duration::ZERO;
        let ending = std::iter::repeat_with(|| run.ending()).flatten().next().unwrap();
        std::thread::sleep(Duration::from_millis(1500));
        assert!(ending.words.contains("stopped after") && !folder.path().join("sent").exists());
    }
}
