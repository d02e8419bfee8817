//! All that one pass yields, made in memory so that passes can run in parallel.

use std::path::{Path, PathBuf};

use super::account::Account;
use super::settings::Settings;
use crate::format::crd::write::END_OF_FILE;
use crate::format::text::Source;
use crate::report::pass::{IndexRow, render};
use crate::slr::check::{Findings, check_at};
use crate::slr::result::output::NamedFile;
use crate::slr::{Pass, process};

pub(super) struct Report {
    pub page: NamedFile,
    pub row: IndexRow,
}

pub(super) struct Product {
    pub account: Account,
    /// Where the files with ILRS names go.
    pub folder: PathBuf,
    /// The block from H1 to H8.
    pub points: Option<NamedFile>,
    pub full_rate: Option<NamedFile>,
    pub report: Option<Report>,
    pub residuals: Vec<u8>,
}

impl Product {
    pub fn new(pass: &Pass, settings: &Settings) -> Self {
        let Settings { args, options, orbits, output_options, .. } = settings;
        let checked = |name: &str, bytes: Vec<u8>| -> Option<Findings> {
            check_at(Source::new(name, std::io::Cursor::new(bytes), u64::MAX).ok()?, output_options.produced).ok()
        };
        let processed = process(pass, orbits, options);

        let points = processed.normal_point_block(output_options);
        let check = points.as_ref().and_then(|block| checked(&block.name, [&block.bytes, END_OF_FILE].concat()));
        let summary = processed.summary(check.as_ref().map(Findings::error_words).unwrap_or_default());
        let full_rate = args.full_rate.then(|| processed.full_rate_file(output_options)).flatten();
        let full_rate_check = full_rate.as_ref().and_then(|file| checked(&file.name, file.bytes.clone()));
        let report = args.report.then(|| {
            let beside = match &points {
                Some(block) => block.name.clone(),
                None => processed.heading(output_options, pass.session.span()).file_name(false),
            };
            let name = Path::new(&beside).with_extension("html").display().to_string();
            let bytes = render(&processed, &summary, check.as_ref()).into_bytes();
            Report { page: NamedFile { name, bytes }, row: IndexRow::new(&summary) }
        });
        let mut residuals = Vec::new();
        if args.residuals.is_some() {
            // Writing to memory cannot fail.
            let _ = processed.write_residual_rows(&mut residuals);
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
        Self { account, folder: args.folder(), points, full_rate, report, residuals }
    }
}
