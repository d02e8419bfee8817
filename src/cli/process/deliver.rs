//! Writes the passes' products in order, and keeps the run's account.

use std::path::{Path, PathBuf};

use super::inputs::Item;
use super::run_log::RunLog;
use crate::cli::options::process::Args;

use crate::cli::files::{Files, Output, absolute, is_held, is_stdio};
use crate::cli::{Fault, Outcome, Status, counted, say};
use crate::error::{Error, Result};
use crate::format::crd::write::END_OF_FILE;
use crate::report::pass::{IndexRow, index};

use crate::slr::result::residuals::RESIDUALS_HEADER;
use crate::station::product::{Content, Product, marks};

/// Within the out folder.
const USUAL_REVIEW_DIR: &str = "review";

pub(super) struct Deliverer<'a> {
    args: &'a Args,
    files: Files,
    /// The file of `-o`.
    combined: Option<Output>,
    residuals: Option<Output>,
    index: Vec<(IndexRow, String)>,
    /// Then its report is the page of the `-o` file; otherwise that page is the index.
    pub has_one_pass: bool,
    run_log: RunLog<'a>,
    status: Status,
    /// How many are in the file of `-o`.
    combined_passes: usize,
    skipped: usize,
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

        Ok(Self {
            args,
            files,
            combined,
            residuals,
            index: Vec::new(),
            has_one_pass: false,
            run_log: RunLog::new(args, input_count)?,
            status: Status::Done,
            combined_passes: 0,
            skipped: 0,
            with_points: 0,
            ready: 0,
        })
    }

    fn fail(&mut self, error: &Error, status: Status) {
        self.run_log.error(error);
        self.status = self.status.max(status);
    }

    pub fn deliver(&mut self, item: Item<Box<Product>>) -> Result<(), Fault> {
        match item {
            Item::Pass(product) => return self.deliver_pass(*product),
            Item::Broken(error) => self.fail(&error, Status::Incomplete),
            Item::EndOfFile { had_full_rate } => {
                self.run_log.end_of_file();
                self.status = self.status.max(if had_full_rate { Status::Done } else { Status::Unusable });
            }
        }
        Ok(())
    }

    fn deliver_pass(&mut self, mut product: Product) -> Result<(), Fault> {
        self.residuals.iter_mut().try_for_each(|output| output.put(&product.residuals))?;
        let is_ready = product.is_ready();
        if let Some(output) = self.combined.as_mut().filter(|_| is_ready || !self.args.strict)
            && let Some(block) = product.points.take()
        {
            output.put(&block.bytes)?;
            output.flush()?;
            self.combined_passes += 1;
            product.account.file = self.args.output.as_ref().map(|path| path.display().to_string());
        }
        if let Err(error) = self.write_own_files(&mut product) {
            self.fail(&error, Status::Unusable);
        }
        let mut account = product.account;
        account.ready = account.file.is_some() && is_ready;
        let is_done = account.ready || account.skipped && is_ready;
        if account.summary.failure.is_some() || self.args.strict && !is_done {
            self.status = self.status.max(Status::Incomplete);
        }
        self.run_log.pass(&account)?;
        self.skipped += usize::from(account.skipped);
        self.with_points += usize::from(account.file.is_some());
        self.ready += usize::from(account.ready);

        Ok(())
    }

    /// Where a pass goes that is not ready. `None` if it stays with the others.
    fn review_dir(&self, out_dir: &Path) -> Option<PathBuf> {
        match self.args.strict {
            true => Some(self.args.review_dir.clone().unwrap_or_else(|| out_dir.join(USUAL_REVIEW_DIR))),
            false => self.args.review_dir.clone().filter(|_| self.args.output.is_none()),
        }
    }

    /// All of a pass's files, or none if one of the names is taken.
    fn write_own_files(&mut self, product: &mut Product) -> Result<()> {
        let review_dir = self.review_dir(&product.folder);
        let mut parcels = product.parcels(review_dir.as_deref(), |path| self.files.has_created(path));
        let points = parcels.iter().find(|parcel| parcel.content == Content::Points).map(|parcel| &parcel.path);
        if let Some(path) = points.filter(|path| self.args.skip_existing && self.files.is_finished(path)) {
            self.files.claim(path);
            product.account.skipped = true;
            return Ok(());
        }
        // What an earlier run held was never sent, so a further try may take its place.
        if self.args.strict && points.is_some_and(|path| is_held(path)) {
            parcels.iter().for_each(|parcel| self.files.outdate(parcel.path.clone()));
        }
        let page = parcels.iter_mut().find(|parcel| parcel.content == Content::Report);
        if let Some((page, path)) = page.zip(own_page(self.args).filter(|_| self.has_one_pass)) {
            page.path = path;
        }
        parcels.iter().try_for_each(|parcel| self.files.allow(&parcel.path))?;
        for parcel in &parcels {
            let folder = parcel.path.parent().unwrap_or(Path::new(""));
            std::fs::create_dir_all(folder).map_err(|error| Error::in_file(folder.display(), error))?;
            self.write_unless_alike(&parcel.path, &parcel.bytes)?;
            product.account.note_written(parcel);
            let row = product.row.take_if(|_| parcel.content == Content::Report);
            self.index.extend(row.map(|row| (row, link(&parcel.path, &self.args.folder()))));
        }
        Ok(())
    }

    /// A file that may have been sent is not touched only to give it a new date in H1.
    fn write_unless_alike(&mut self, path: &Path, bytes: &[u8]) -> Result<()> {
        let body = |file: &[u8]| file.iter().position(|&byte| byte == b'\n').unwrap_or(0);
        let is_crd = bytes.starts_with(b"H1");
        match Some(path).filter(|path| is_crd && path.is_file()).and_then(|path| std::fs::read(path).ok()) {
            Some(old) if old[body(&old)..] == bytes[body(bytes)..] => {
                self.files.claim(path);
                return Ok(());
            }
            Some(old) if marks(&old).is_empty() => {
                let name = path.display();
                self.run_log
                    .line(format!("warning: {name} changes; if it was sent, the new one needs a higher --release"));
            }
            _ => {}
        }
        self.files.write(path, bytes)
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

    /// `work` is how the passes went.
    pub fn finish(mut self, work: Result<(), Fault>) -> Outcome {
        if let Err(fault) = work.and_then(|()| self.close()) {
            self.run_log.error(fault);
            self.status = Status::Unusable;
        }
        self.run_log.finish()?;
        Ok(self.status)
    }

    fn close(&mut self) -> Result<(), Fault> {
        let passes = self.run_log.passes;
        if let Some(mut output) = self.combined.take().filter(|_| self.combined_passes > 0) {
            output.put(END_OF_FILE)?;
            output.commit()?;
        }
        self.residuals.take().filter(|_| passes > 0).map_or(Ok(()), Output::commit)?;
        self.run_log.release()?;
        if let Err(error) = self.write_index() {
            self.fail(&error, Status::Unusable);
        }
        if passes == 0 && self.status == Status::Done {
            say("no pass matches --station, --target, --from and --to");
            self.status = Status::Incomplete;
        } else if passes > 1 && !self.args.quiet {
            let all = counted(passes, "pass");
            let ready = if self.with_points > 0 { format!("; {} ready to submit", self.ready) } else { String::new() };
            let skipped = if self.skipped > 0 { format!("; {} skipped", self.skipped) } else { String::new() };
            say(format!("{} of {all} gave normal points{ready}{skipped}", self.with_points));
        }
        Ok(())
    }
}

/// The page beside the file of `-o`.
fn own_page(args: &Args) -> Option<PathBuf> {
    args.output.as_ref().filter(|path| !is_stdio(path)).map(|path| path.with_extension("html"))
}

/// To `path` from a page in `folder`.
fn link(path: &Path, folder: &Path) -> String {
    let relative = pathdiff::diff_paths(absolute(path), absolute(folder)).unwrap_or_default();
    relative.iter().map(|part| part.to_string_lossy()).collect::<Vec<_>>().join("/")
}
