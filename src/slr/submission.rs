//! A pass's CRD files, which carry its verdict. The verdict in turn includes the centres' checks on them.

use std::io::{self, Write};

use super::check::{Findings, check_at};
use super::result::output::{NamedFile, OutputOptions};
use super::result::processed::Processed;
use super::result::summary::PassSummary;
use super::verdict::{Judgement, ReasonKind};
use super::wording::Audience;
use crate::format::crd::write::END_OF_FILE;
use crate::format::text::Source;

/// The normal points as they are written.
pub(crate) struct Submission {
    /// From H1 to H8. `None` without normal points.
    pub block: Option<NamedFile>,
    pub findings: Option<Findings>,
    /// Empty if the pass is ready.
    pub held_for: Vec<ReasonKind>,
}

/// The verdict, with the files that it is on.
pub(crate) struct Judged {
    pub summary: PassSummary,
    pub submission: Submission,
    pub full_rate: Option<NamedFile>,
    pub full_rate_check: Option<Findings>,
}

impl Submission {
    fn check_errors(&self) -> Vec<String> {
        self.findings.as_ref().map(|findings| findings.error_words("the normal points")).unwrap_or_default()
    }
}

impl OutputOptions {
    /// The findings on a file that was written with these options.
    pub(crate) fn findings(&self, name: &str, file: &[u8]) -> Option<Findings> {
        check_at(Source::new(name, file, u64::MAX).ok()?, self.produced).ok()
    }
}

impl Processed<'_> {
    /// Whether the normal points may be submitted, and why not. It includes the operations centres' checks on the file
    /// that [`write_crd`](Self::write_crd) gives.
    pub fn judgement(&self) -> Judgement {
        self.judge(self.submission(&OutputOptions::default()).check_errors(), Audience::Library)
    }

    /// Writes the normal points as a whole CRD version 2 file. If the pass is not ready, comments in the file give the
    /// reasons, and [`check`](super::check()) reports them as errors.
    ///
    /// # Errors
    /// If the pass has no normal points, or writing fails.
    pub fn write_crd(&self, out: impl Write) -> io::Result<()> {
        self.write_normal_points(out, &OutputOptions::default()).map(drop)
    }

    /// The same with options. It gives the name that the ILRS wants for the file.
    ///
    /// # Errors
    /// If the pass has no normal points, an option is out of its range, or writing fails.
    pub fn write_normal_points(&self, mut out: impl Write, output: &OutputOptions) -> io::Result<String> {
        output.validate()?;
        let block = self.submission(output).block.ok_or_else(|| self.without_points())?;
        out.write_all(&[&block.bytes, END_OF_FILE].concat()).map(|()| block.name)
    }

    /// Writes the full rate with its filter flags set, and gives the name that the ILRS wants for it.
    ///
    /// # Errors
    /// As for [`write_normal_points`](Self::write_normal_points), and if the pass was read without
    /// [`Passes::for_full_rate`](crate::slr::Passes::for_full_rate), since fields would then be lost.
    pub fn write_full_rate(&self, mut out: impl Write, output: &OutputOptions) -> io::Result<String> {
        output.validate()?;
        if !self.pass.ranges.has_tails() {
            return Err(io::Error::other("the pass was read without all its fields; use Passes::for_full_rate"));
        }
        let file = self.full_rate_file(output, &self.submission(output).held_for);
        let file = file.ok_or_else(|| self.without_points())?;
        out.write_all(&file.bytes).map(|()| file.name)
    }

    /// Writes what the command's `--json` says of a pass, less its files. The verdict is on the file that `output` gives,
    /// and its remedies name the command's flags.
    ///
    /// # Errors
    /// If writing fails.
    pub fn write_json(&self, out: impl Write, output: &OutputOptions) -> io::Result<()> {
        Ok(serde_json::to_writer(out, &self.checked_summary(output).0)?)
    }

    /// The summary, with the file that its verdict is on.
    pub(crate) fn checked_summary(&self, output: &OutputOptions) -> (PassSummary, Submission) {
        let submission = self.submission(output);
        (self.summary(submission.check_errors()), submission)
    }

    /// Where the full rate goes out too, its errors hold the pass as those of the normal points do.
    pub(crate) fn judged(&self, output: &OutputOptions, has_full_rate: bool) -> Judged {
        let files = |submission: &Submission| {
            let file = has_full_rate.then(|| self.full_rate_file(output, &submission.held_for)).flatten();
            let findings = file.as_ref().and_then(|file| output.findings(&file.name, &file.bytes));
            (file, findings)
        };
        let mut submission = self.submission(output);
        let (mut full_rate, full_rate_check) = files(&submission);
        let mut errors = submission.check_errors();
        let own = full_rate_check.iter().flat_map(|findings| findings.error_words("the full rate"));
        if errors.is_empty() {
            errors.extend(own);
            if !errors.is_empty() {
                submission = self.marked(output, self.judge(errors.clone(), Audience::Library).kinds());
                full_rate = files(&submission).0;
            }
        }
        Judged { summary: self.summary(errors), submission, full_rate, full_rate_check }
    }

    fn marked(&self, output: &OutputOptions, held_for: Vec<ReasonKind>) -> Submission {
        let block = self.normal_point_block(output, &held_for);
        let findings = block.as_ref().and_then(|own| output.findings(&own.name, &[&own.bytes, END_OF_FILE].concat()));
        Submission { block, findings, held_for }
    }

    fn submission(&self, output: &OutputOptions) -> Submission {
        let plain = self.marked(output, Vec::new());
        let held_for = self.judge(plain.check_errors(), Audience::Library).kinds();
        // The marks move the lines, so the file is checked again.
        if held_for.is_empty() { plain } else { self.marked(output, held_for) }
    }

    fn without_points(&self) -> io::Error {
        io::Error::other(self.failures_for(Audience::Library).join("; "))
    }
}
