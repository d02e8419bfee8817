//! A [`Product`] is all that one pass yields, made in parallel. The [`Deliverer`] writes products in order
//! and keeps the run's account.

use std::path::{Path, PathBuf};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};
use serde::Serialize;

use super::{Args, Item, Settings, summary};
use crate::cli::files::{Files, Output, is_stdio};
use crate::cli::{Fault, Outcome, Status, counted, print, say};
use crate::error::{Error, Result};
use crate::format::crd::write::END_OF_FILE;
use crate::format::text::Source;
use crate::report::pass::{IndexRow, index, render};
use crate::slr::check::{Findings, check};
use crate::slr::result::output::RESIDUALS_HEADER;
use crate::slr::result::summary::PassSummary;
use crate::slr::{Pass, process};

/// A file's name and content.
type Named = (String, Vec<u8>);

pub(super) struct Product {
    account: Account,
    folder: PathBuf,
    /// The block from H1 to H8.
    points: Option<Named>,
    full_rate: Option<Named>,
    report: Option<(Named, IndexRow)>,
    residuals: Vec<u8>,
}

/// What the summary and the JSON say of a pass.
#[derive(Serialize)]
pub(super) struct Account {
    #[serde(flatten)]
    pub summary: PassSummary,
    pub file: Option<String>,
    pub full_rate_file: Option<String>,
    pub report_file: Option<String>,
    /// Whether the normal points were written and pass the operations centres' checks.
    pub ready: bool,
    pub check: Option<Findings>,
    pub full_rate_check: Option<Findings>,
}

fn checked(name: &str, file: Vec<u8>, settings: &Settings) -> Option<Findings> {
    check(Source::new(name, std::io::Cursor::new(file), u64::MAX).ok()?, settings.style.produced).ok()
}

impl Product {
    pub fn new(pass: &Pass, settings: &Settings) -> Box<Self> {
        let Settings { args, options, orbits, style, .. } = settings;
        let processed = process(pass, orbits, options);
        let summary = processed.summary();
        let points = processed.normal_point_block(style);
        let check = points.as_ref().and_then(|(name, block)| checked(name, [block, END_OF_FILE].concat(), settings));
        let full_rate = args.full_rate.then(|| processed.full_rate_file(style, args.noise_window)).flatten();
        let full_rate_check = full_rate.as_ref().and_then(|(name, file)| checked(name, file.clone(), settings));
        let report = args.report.then(|| {
            let name = points.as_ref().map_or_else(
                || processed.heading(style, pass.session.span()).file_name(false),
                |(name, _)| name.clone(),
            );
            let name = Path::new(&name).with_extension("html").display().to_string();
            let page = render(&processed, &summary, check.as_ref());
            ((name, page.into_bytes()), IndexRow::new(&summary, check.as_ref()))
        });
        let mut residuals = Vec::new();
        if args.residuals.is_some() {
            // Writing to memory cannot fail.
            let _ = processed.write_residuals(&mut residuals);
        }
        let account = Account {
            summary,
            file: None,
            full_rate_file: None,
            report_file: None,
            ready: false,
            check,
            full_rate_check,
        };
        Box::new(Self { account, folder: folder(args), points, full_rate, report, residuals })
    }
}

/// Where the files with ILRS names go.
fn folder(args: &Args) -> PathBuf {
    args.out_dir.clone().or_else(|| args.output.as_ref()?.parent().map(PathBuf::from)).unwrap_or_default()
}

pub(super) struct Deliverer<'a> {
    args: &'a Args,
    files: Files,
    /// The file of `-o`, and whether a block is in it.
    combined: Option<(Output, bool)>,
    residuals: Option<Output>,
    index: Vec<(IndexRow, String)>,
    /// Then its report is the page of the `-o` file; otherwise that page is the index.
    pub has_one_pass: bool,
    errors: Vec<String>,
    progress: ProgressBar,
    status: Status,
    passes: usize,
    with_points: usize,
}

impl<'a> Deliverer<'a> {
    pub fn new(args: &'a Args, mut files: Files, input_count: usize) -> Result<Self, Fault> {
        let combined = args.output.as_ref().map(|path| files.create(path).map(|output| (output, false))).transpose()?;
        let mut residuals = args.residuals.as_ref().map(|path| files.create(path)).transpose()?;
        residuals.iter_mut().try_for_each(|output| output.put(RESIDUALS_HEADER.as_bytes()))?;
        if let Some(path) = own_page(args).filter(|_| args.report) {
            files.allow(&path)?;
        }
        if args.json {
            print("{\"passes\":[")?;
        }
        // It shows only on a terminal, and only if there is enough to wait for.
        let is_long =
            args.files.iter().any(|path| path.metadata().is_ok_and(|file| file.is_dir() || file.len() > 20 << 20))
                || input_count > 50;
        let progress =
            if args.quiet || !is_long { ProgressBar::hidden() } else { ProgressBar::new(input_count as u64) };
        if !progress.is_hidden() {
            progress.set_style(ProgressStyle::with_template("{spinner} {elapsed} files {pos}/{len} {msg}")?);
            progress.enable_steady_tick(Duration::from_millis(150));
        }
        let index = Vec::new();
        let errors = Vec::new();
        Ok(Self {
            args,
            files,
            combined,
            residuals,
            index,
            has_one_pass: false,
            errors,
            progress,
            status: Status::Done,
            passes: 0,
            with_points: 0,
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
            Item::EndOfFile(is_usable) => {
                self.progress.inc(1);
                self.status = self.status.max(if is_usable { Status::Done } else { Status::Unusable });
            }
        }
        Ok(())
    }

    fn deliver_pass(&mut self, mut product: Product) -> Result<(), Fault> {
        self.residuals.iter_mut().try_for_each(|output| output.put(&product.residuals))?;
        if let Some(((output, is_used), (_, block))) = self.combined.as_mut().zip(product.points.as_ref()) {
            output.put(block)?;
            *is_used = true;
            product.account.file = self.args.output.as_ref().map(|path| path.display().to_string());
            product.points = None;
        }
        if let Err(error) = self.write_own_files(&mut product) {
            self.fail(&error, Status::Unusable);
        }
        let mut account = product.account;
        account.ready = account.file.is_some() && account.check.as_ref().is_some_and(|found| found.errors == 0);
        if account.summary.failure.is_some() {
            self.status = self.status.max(Status::Incomplete);
        }
        if !self.args.quiet || account.summary.failure.is_some() || !account.ready {
            self.progress.suspend(|| say(summary::text(&account)));
        }
        if self.args.json {
            print(format!("{}\n{}", if self.passes > 0 { "," } else { "" }, serde_json::to_string(&account)?))?;
        }
        self.passes += 1;
        self.with_points += usize::from(account.file.is_some());
        self.progress.set_message(format!("passes {}", self.passes));
        Ok(())
    }

    /// All of a pass's files, or none if one of the names is taken.
    fn write_own_files(&mut self, product: &mut Product) -> Result<()> {
        let Product { account, folder, points, full_rate, report, .. } = product;
        points.iter_mut().for_each(|(_, block)| block.extend(END_OF_FILE));
        if let Some((((name, _), _), own)) = report.as_mut().zip(own_page(self.args).filter(|_| self.has_one_pass)) {
            *name = own.file_name().unwrap_or_default().display().to_string();
        }
        let page = report.as_ref().map(|(page, _)| page);
        let wanted = [
            (points.as_ref(), &mut account.file),
            (full_rate.as_ref(), &mut account.full_rate_file),
            (page, &mut account.report_file),
        ];
        wanted.iter().filter_map(|(file, _)| *file).try_for_each(|(name, _)| self.files.allow(&folder.join(name)))?;
        for ((name, bytes), written) in wanted.into_iter().filter_map(|(file, written)| Some((file?, written))) {
            std::fs::create_dir_all(&folder).map_err(|error| Error::in_file(folder.display(), error))?;
            self.files.write(&folder.join(name), bytes)?;
            *written = Some(folder.join(name).display().to_string());
        }
        if let Some(((name, _), row)) = report.take() {
            let link = if *folder == self::folder(self.args) {
                name
            } else {
                relative(&folder.join(name), &self::folder(self.args))
            };

            self.index.push((row, link));
        }
        Ok(())
    }

    fn write_index(&mut self) -> Result<()> {
        let rows = std::mem::take(&mut self.index);
        let folder = folder(self.args);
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
        if let Some((mut output, true)) = self.combined.take() {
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
            say(format!("{} of {} gave normal points", self.with_points, counted(self.passes, "pass")));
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
