//! `slrnp check`: the operations centres' rules on any CRD file.

use std::path::{Path, PathBuf};

use serde_json::json;

use super::{Outcome, Status, counted, print, print_json, say};
use crate::error::Result;
use crate::format::crd::{Reader, is_meant_as_crd};
use crate::format::folder::expanded;
use crate::format::text::{self, MAX_STREAM_BYTES, Source};
use crate::geodesy::time::Utc;
use crate::slr::check::{Finding, Findings, Severity, check_at};
use crate::slr::wording::Audience;
use crate::slr::{Options, Orbits};

/// Apply the ILRS operations centres' checks to CRD files
#[derive(clap::Args)]
#[command(after_help = "Example:\n  slrnp check 7840_lageos1_crd_20240320_2000_00.np2 --orbit predictions/")]
pub(super) struct Args {
    /// CRD files of any kind, or folders of them; - is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// A CPF or SP3 file, or a folder of them, to test the ranges against
    #[arg(long, value_name = "PATH")]
    orbit: Vec<PathBuf>,
    /// Print the findings as JSON
    #[arg(long)]
    json: bool,
}

pub(super) fn describe(finding: &Finding) -> String {
    let severity = if finding.severity == Severity::Error { "error" } else { "warning" };
    let more =
        if finding.more > 0 { format!(", and on {} more", counted(finding.more, "line")) } else { String::new() };
    format!("{}: {severity}: {} [{}]{more}", finding.line, finding.message, finding.rule)
}

fn findings(path: &Path, orbits: Option<&Orbits>) -> Result<Findings> {
    let Some(orbits) = orbits else { return check_at(Source::open(path, MAX_STREAM_BYTES)?, Utc::now()) };
    // The file is read twice, which a pipe does not allow.
    let piped = (!path.is_file()).then(|| text::read_raw(path)).transpose()?;
    let open = || match &piped {
        Some((name, bytes)) => Source::new(name, &bytes[..], MAX_STREAM_BYTES),
        None => Source::open(path, MAX_STREAM_BYTES),
    };
    let mut found = check_at(open()?, Utc::now())?;
    for pass in Reader::new(open()?, false).flatten() {
        found.test_against_orbit(&pass, orbits, &Options::default(), Audience::Command);
    }
    Ok(found)
}

pub(super) fn run(args: &Args) -> Outcome {
    let orbits = (!args.orbit.is_empty()).then(|| Orbits::load(&args.orbit)).transpose()?;
    let mut status = Status::Done;
    let mut files = Vec::new();
    for path in &expanded(&args.files, "CRD", is_meant_as_crd)? {
        let name = path.display().to_string();
        match findings(path, orbits.as_ref()) {
            Ok(found) => {
                if !args.json {
                    print(
                        found
                            .findings
                            .iter()
                            .map(|finding| format!("{name}:{}\n", describe(finding)))
                            .collect::<String>(),
                    )?;
                }
                let result = if found.errors == 0 { "valid" } else { "NOT valid" };
                say(format!(
                    "{name}: {result}; {}, {}",
                    counted(found.errors, "error"),
                    counted(found.warnings, "warning")
                ));
                status = status.max(if found.errors == 0 { Status::Done } else { Status::Incomplete });
                files.push(json!({
                    "file": name, "valid": found.errors == 0, "errors": found.errors, "warnings": found.warnings,
                    "findings": found.findings,
                }));
            }
            Err(error) => {
                say(format!("error: {error}"));
                status = Status::Unusable;
                files.push(json!({"file": name, "valid": false, "failure": error.to_string()}));
            }
        }
    }
    if args.json {
        print_json(&json!({"files": files}))?;
    }
    Ok(status)
}
