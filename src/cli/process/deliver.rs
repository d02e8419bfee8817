//! Writes the passes' products in order, and keeps the run's account.

use std::path::{Path, PathBuf};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

use super::args::Args;
use super::inputs::Item;

use crate::cli::files::{Files, Output, is_stdio};
use crate::cli::{Fault, Outcome, Status, counted, print, say};
use crate::error::{Error, Result};
use crate::format::crd::write::END_OF_FILE;
use crate::report::pass::{IndexRow, index};
use crate::slr::Verdict;
use crate::slr::result::residuals::RESIDUALS_HEADER;
use crate::station::product::{Product, Report};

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

pub(super) struct Deliverer<'a> {
    args: &'a Args,
    files: Files,
    /// The file of `-o`.
    combined: Option<Output>,
    residuals: Option<Output>,
    index: Vec<(IndexRow, String)>,
    /// Then its report is the page of the `-o` file; otherwise that page is the index.
    pub has_one_pass: bool,
    errors: Vec<String>,
    progress: ProgressBar,
    status: Status,
    passes: usize,
    with_points: usize,
    ready: usize,
}

impl<'a> Deliverer<'a> {
    pub fn new(args: &'a Args, mut files: Files, input_count: usize) -> Result<Self, Fault> {
        let combined = args.output.as_ref().map(|path| files.create(path)).transpose()?;
        let mut residuals = args.residuals.as_ref().map(|path| files.create(path)).transpose()?;
        residuals.iter_mut().try_for_each(|output| output.put(RESIDUALS_HEADER.as_bytes()))?;
        if let Some(path) = own_page(args).filter(|_| args.report) {
            files.allow(&path)?;
        }
        if args.json {
            print("{\"passes\":[")?;
        }

        Ok(Self {
            args,
            files,
            combined,
            residuals,
            index: Vec::new(),
            has_one_pass: false,
            errors: Vec::new(),
            progress: progress_bar(args, input_count)?,
            status: Status::Done,
            passes: 0,
            with_points: 0,
            ready: 0,
        })
    }

    fn fail(&mut self, error: &Error, status: Status) {
        self.progress.suspend(|| say(format!("error: {error}")));
        self.errors.push(error.to_string());
        self.status = self.status.max(status);
    }

    pub fn deliver(&mut self, item: Item<Box<Product>>) -> Result<(), Fault> {
        match item {
            Item::Pass(product) => return self.deliver_pass(*product),
            Item::Broken(error) => self.fail(&error, Status::Incomplete),
            Item::EndOfFile { had_full_rate } => {
                self.progress.inc(1);
                self.status = self.status.max(if had_full_rate { Status::Done } else { Status::Unusable });
            }
        }
        Ok(())
    }

    fn deliver_pass(&mut self, mut product: Product) -> Result<(), Fault> {
        self.residuals.iter_mut().try_for_each(|output| output.put(&product.residuals))?;
        if let Some(output) = &mut self.combined
            && let Some(block) = product.points.take()
        {
            output.put(&block.bytes)?;
            product.account.file = self.args.output.as_ref().map(|path| path.display().to_string());
        }
        if let Err(error) = self.write_own_files(&mut product) {
            self.fail(&error, Status::Unusable);
        }
        let mut account = product.account;
        account.ready = account.file.is_some() && account.summary.judgement.verdict == Verdict::Ready;
        if account.summary.failure.is_some() || self.args.strict && !account.ready {
            self.status = self.status.max(Status::Incomplete);
        }
        if !self.args.quiet || account.summary.failure.is_some() || !account.ready {
            self.progress.suspend(|| say(account.text()));
        }
        if self.args.json {
            print(format!("{}\n{}", if self.passes > 0 { "," } else { "" }, serde_json::to_string(&account)?))?;
        }
        self.passes += 1;
        self.with_points += usize::from(account.file.is_some());
        self.ready += usize::from(account.ready);
        self.progress.set_message(format!("passes {}", self.passes));
        Ok(())
    }

    /// All of a pass's files, or none if one of the names is taken.
    fn write_own_files(&mut self, product: &mut Product) -> Result<()> {
        product.avoid_names(|path| self.files.has_created(path));
        let Product { account, folder, points, full_rate, report, .. } = product;
        points.iter_mut().for_each(|block| block.bytes.extend(END_OF_FILE));
        if let Some(report) = report
            && let Some(own) = own_page(self.args).filter(|_| self.has_one_pass)
        {
            report.page.name = own.file_name().unwrap_or_default().display().to_string();
        }
        let wanted = [
            (points.as_ref(), &mut account.file),
            (full_rate.as_ref(), &mut account.full_rate_file),
            (report.as_ref().map(|report| &report.page), &mut account.report_file),
        ];
        wanted.iter().filter_map(|(file, _)| *file).try_for_each(|file| self.files.allow(&folder.join(&file.name)))?;
        for (file, written) in wanted.into_iter().filter_map(|(file, written)| Some((file?, written))) {
            let path = folder.join(&file.name);
            std::fs::create_dir_all(&folder).map_err(|error| Error::in_file(folder.display(), error))?;
            self.files.write(&path, &file.bytes)?;
            *written = Some(path.display().to_string());
        }
        if let Some(Report { page, row }) = report.take() {
            self.index.push((row, relative(&folder.join(page.name), &self.args.folder())));
        }
        Ok(())
    }

    fn write_index(&mut self) -> Result<()> {
        let rows = std::mem::take(&mut self.index);
        let folder = self.args.folder();
        let Some((_, first)) = rows.first().filter(|_| rows.len() > 1) else { return Ok(()) };
        // An earlier run's index stays; this one is then named after its first pass.
        let plain = Some(folder.join("index.html")).filter(|path| self.files.allow(path).is_ok());
        let path = own_page(self.args)
            .or(plain)
            .unwrap_or_else(|| folder.join(format!("index_{}", first.rsplit('/').next().unwrap_or_default())));
        std::fs::create_dir_all(&folder).map_err(|error| Error::in_file(folder.display(), error))?;
        self.files.write(&path, index(rows).as_bytes())?;
        if !self.args.quiet {
            say(format!("index: {}", path.display()));
        }
        Ok(())
    }

    pub fn finish(mut self) -> Outcome {
        self.progress.finish_and_clear();
        if let Some(mut output) = self.combined.take().filter(|_| self.with_points > 0) {
            output.put(END_OF_FILE)?;
            output.commit()?;
        }
        self.residuals.take().filter(|_| self.passes > 0).map_or(Ok(()), Output::commit)?;
        if let Err(error) = self.write_index() {
            self.fail(&error, Status::Unusable);
        }
        if self.passes == 0 && self.status == Status::Done {
            say("no pass matches --station, --target, --from and --to");
            self.status = Status::Incomplete;
        } else if self.passes > 1 && !self.args.quiet {
            let passes = counted(self.passes, "pass");
            say(format!("{} of {passes} gave normal points; {} ready to submit", self.with_points, self.ready));
        }
        if self.args.json {
            print(format!("\n],\"errors\":{}}}\n", serde_json::to_string(&self.errors)?))?;
        }
        Ok(self.status)
    }
}

/// The page beside the file of `-o`.
fn own_page(args: &Args) -> Option<PathBuf> {
    args.output.as_ref().filter(|path| !is_stdio(path)).map(|path| path.with_extension("html"))
}

/// A link to `path` from a page in `folder`.
fn relative(path: &Path, folder: &Path) -> String {
    let absolute = |path: &Path| std::path::absolute(Path::new(".").join(path)).unwrap_or_default();
    let path = absolute(path);
    let folder = absolute(folder);
    let shared = path.iter().zip(&folder).take_while(|(a, b)| a == b).count();
    let parts = folder
        .iter()
        .skip(shared)
        .map(|_| "..".into())
        .chain(path.iter().skip(shared).map(|part| part.to_string_lossy()));
    parts.collect::<Vec<_>>().join("/")
}
