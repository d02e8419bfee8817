//! All that one pass yields, made in memory so that passes can run in parallel.

use std::path::{Path, PathBuf};

use serde::Serialize;

use super::settings::Settings;
use crate::format::crd::write::{END_OF_FILE, held_for};
use crate::report::pass::{IndexRow, PROVISIONAL_PAGE, render};
use crate::slr::check::Findings;
use crate::slr::result::output::NamedFile;
use crate::slr::result::summary::PassSummary;
use crate::slr::submission::{Judged, Submission};
use crate::slr::{Processed, ReasonKind, Verdict};

/// What became of a pass. It is the JSON.
#[derive(Serialize)]
pub(crate) struct Account {
    #[serde(flatten)]
    pub summary: PassSummary,
    pub file: Option<String>,
    pub full_rate_file: Option<String>,
    pub report_file: Option<String>,
    /// Whether the verdict is ready and the normal points were written.
    pub ready: bool,
    /// Whether an earlier run had written it.
    pub skipped: bool,
    pub check: Option<Findings>,
    pub full_rate_check: Option<Findings>,
}

pub(crate) struct Product {
    pub account: Account,
    /// Where the files with ILRS names go.
    pub folder: PathBuf,
    /// The block from H1 to H8.
    pub points: Option<NamedFile>,
    pub full_rate: Option<NamedFile>,
    pub report: Option<NamedFile>,
    /// The report's line in an index.
    pub row: Option<IndexRow>,
    pub residuals: Vec<u8>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Content {
    Points,
    FullRate,
    Report,
}

/// A whole file, and where it goes.
pub(crate) struct Parcel {
    pub content: Content,
    pub path: PathBuf,
    pub bytes: Vec<u8>,
}

impl Account {
    pub fn note_written(&mut self, Parcel { content, path, .. }: &Parcel) {
        *match content {
            Content::Points => &mut self.file,
            Content::FullRate => &mut self.full_rate_file,
            Content::Report => &mut self.report_file,
        } = Some(path.display().to_string());
    }
}

/// `7840_lageos1_crd_20240320_2000-2_00.np2` is the second pass that would have that name.
fn numbered(name: &str, number: usize) -> String {
    match name.rsplit_once('_').filter(|_| number > 1) {
        Some((stem, release)) => format!("{stem}-{number}_{release}"),
        None => name.into(),
    }
}

/// Enough of a file to tell whether it is held or provisional.
pub(crate) const MARKED_HEAD_BYTES: u64 = 1 << 16;

/// The reasons for which a file of one pass says that it is held.
pub(crate) fn marks(head: &[u8]) -> Vec<String> {
    let head = String::from_utf8_lossy(head);
    head.lines().filter(|_| !head.contains("\nH1 ")).filter_map(held_for).map(String::from).collect()
}

/// Whether a file says that it came from a failed run or a cut-off input. It must not block a retry.
pub(crate) fn is_provisional(head: &[u8]) -> bool {
    memchr::memmem::find(head, PROVISIONAL_PAGE.as_bytes()).is_some()
        || marks(head).contains(&ReasonKind::CutOff.to_string())
}

impl Product {
    pub fn is_ready(&self) -> bool {
        self.account.summary.judgement.verdict == Verdict::Ready
    }

    /// Takes its files out. They go to its folder if it is ready or there is no `review_dir`. Two passes can begin in one
    /// minute, or have targets whose names differ only in their punctuation, so names that are taken get a number.
    pub fn parcels(&mut self, review_dir: Option<&Path>, is_taken: impl Fn(&Path) -> bool) -> Vec<Parcel> {
        let folder = review_dir.filter(|_| !self.is_ready()).unwrap_or(&self.folder);
        self.points.iter_mut().for_each(|block| block.bytes.extend(END_OF_FILE));
        let all = [
            (Content::Points, self.points.take()),
            (Content::FullRate, self.full_rate.take()),
            (Content::Report, self.report.take()),
        ];
        let files: Vec<_> = all.into_iter().filter_map(|(content, file)| Some((content, file?))).collect();
        let path = |file: &NamedFile, number: usize| folder.join(numbered(&file.name, number));
        let number = (1..).find(|&number| files.iter().all(|(_, file)| !is_taken(&path(file, number)))).unwrap_or(1);
        files
            .into_iter()
            .map(|(content, file)| Parcel { content, path: path(&file, number), bytes: file.bytes })
            .collect()
    }

    pub fn new(processed: &Processed, settings: &Settings) -> Self {
        let output_options = &settings.output_options;
        let Judged {
            summary,
            submission: Submission { block: points, findings: check, .. },
            full_rate,
            full_rate_check,
        } = processed.judged(output_options, settings.has_full_rate);
        let report = settings.has_report.then(|| {
            let beside = match &points {
                Some(block) => block.name.clone(),
                None => processed.heading(output_options, &[], processed.pass.session.span()).file_name(false),
            };
            let name = Path::new(&beside).with_extension("html").display().to_string();
            let bytes = render(processed, &summary, check.as_ref()).into_bytes();
            NamedFile { name, bytes }
        });
        let row = settings.has_report.then(|| IndexRow::new(&summary));
        let mut residuals = Vec::new();
        if settings.has_residuals {
            // Writing to memory cannot fail.
            let _ = processed.write_residual_rows(&mut residuals);
        }
        let account = Account {
            summary,
            file: None,
            full_rate_file: None,
            report_file: None,
            ready: false,
            skipped: false,
            check,
            full_rate_check,
        };
        Self { account, folder: settings.folder.clone(), points, full_rate, report, row, residuals }
    }
}
