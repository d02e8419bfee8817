//! Tells of a run: its progress, each pass's lines, and the JSON.

use std::io::{self, IsTerminal, Seek, Write};
use std::path::PathBuf;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};
use tempfile::SpooledTempFile;

use crate::cli::files::is_stdio;
use crate::cli::options::process::Args;
use crate::cli::{Fault, counted, print, say};
use crate::error::Error;
use crate::slr::Verdict;
use crate::station::product::Account;

/// What is held back goes to a temporary file beyond this. Chosen: some hundred passes.
const HELD_BYTES: usize = 4 << 20;
/// Between the lines of progress where there is no terminal for a bar. Chosen.
const PROGRESS_LINE: Duration = Duration::from_secs(10);

// A run is long enough for a progress bar beyond either of these. Chosen: about a tenth of a second.
const LONG_RUN_BYTES: u64 = 20 << 20;
const LONG_RUN_FILES: usize = 50;
const PROGRESS_TICK: Duration = Duration::from_millis(150);

/// It shows only on a terminal, and only if there is enough to wait for.
fn progress_bar(args: &Args, input_count: usize) -> Result<ProgressBar, Fault> {
    let is_large = |path: &PathBuf| path.metadata().is_ok_and(|file| file.is_dir() || file.len() > LONG_RUN_BYTES);
    let is_long = args.files.iter().any(is_large) || input_count > LONG_RUN_FILES;
    let is_wanted = is_long && !args.quiet && !log::log_enabled!(log::Level::Debug);
    let progress = if is_wanted { ProgressBar::new(input_count as u64) } else { ProgressBar::hidden() };
    if !progress.is_hidden() {
        progress.set_style(ProgressStyle::with_template("{spinner} {elapsed} files {pos}/{len} {msg}")?);
        progress.enable_steady_tick(PROGRESS_TICK);
    }
    Ok(progress)
}

/// What will be said once the file that holds the passes is written.
struct Held {
    text: SpooledTempFile,
    json: SpooledTempFile,
}

pub(super) struct RunLog<'a> {
    args: &'a Args,
    held: Option<Held>,
    errors: Vec<String>,
    progress: ProgressBar,
    last_line: Instant,
    pub passes: usize,
}

impl<'a> RunLog<'a> {
    pub fn new(args: &'a Args, input_count: usize) -> Result<Self, Fault> {
        let progress = progress_bar(args, input_count)?;
        if args.json {
            print("{\"passes\":[")?;
        }
        let held = args
            .output
            .as_ref()
            .filter(|path| !is_stdio(path))
            .map(|_| Held { text: SpooledTempFile::new(HELD_BYTES), json: SpooledTempFile::new(HELD_BYTES) });
        Ok(Self { args, held, errors: Vec::new(), progress, last_line: Instant::now(), passes: 0 })
    }

    pub fn line(&self, text: impl std::fmt::Display) {
        self.progress.suspend(|| say(text));
    }

    pub fn error(&mut self, error: impl std::fmt::Display) {
        self.line(format!("error: {error}"));
        self.errors.push(error.to_string());
    }

    pub fn end_of_file(&self) {
        self.progress.inc(1);
    }

    pub fn pass(&mut self, account: &Account) -> Result<(), Fault> {
        let is_skipped_and_ready = account.skipped && account.summary.judgement.verdict == Verdict::Ready;
        let is_fine = is_skipped_and_ready || account.ready && account.summary.failure.is_none();
        let text = (!self.args.quiet || !is_fine).then(|| account.text());
        let separator = if self.passes > 0 { ",\n" } else { "\n" };
        let json = self.args.json.then(|| serde_json::to_string(account)).transpose()?;
        let json = json.map(|object| separator.to_string() + &object);
        if let Some(held) = &mut self.held {
            let fault = |error| Error::in_file("a temporary file", error);
            text.map_or(Ok(()), |text| writeln!(held.text, "{text}")).map_err(fault)?;
            json.map_or(Ok(()), |json| held.json.write_all(json.as_bytes())).map_err(fault)?;
        } else {
            text.into_iter().for_each(|text| self.line(text));
            json.map_or(Ok(()), print)?;
        }
        self.passes += 1;
        self.show_progress();
        Ok(())
    }

    fn show_progress(&mut self) {
        self.progress.set_message(format!("passes {}", self.passes));
        if self.last_line.elapsed() >= PROGRESS_LINE && !self.args.quiet && !io::stderr().is_terminal() {
            self.last_line = Instant::now();
            say(format!("progress: {} so far", counted(self.passes, "pass")));
        }
    }

    /// Says what was held back, now that it is true.
    pub fn release(&mut self) -> io::Result<()> {
        self.progress.finish_and_clear();
        let Some(Held { mut text, mut json }) = self.held.take() else { return Ok(()) };
        text.rewind()?;
        json.rewind()?;
        let _ = io::copy(&mut text, &mut io::stderr());
        io::copy(&mut json, &mut io::stdout()).map(drop)
    }

    /// Ends the JSON, however the run ended.
    pub fn finish(self) -> Result<(), Fault> {
        self.progress.finish_and_clear();
        if self.args.json {
            print(format!("\n],\"errors\":{}}}\n", serde_json::to_string(&self.errors)?))?;
        }
        Ok(())
    }
}
