//! The ILRS operations centres' checks on a submitted CRD file.
//!
//! [`check()`] reads the file on its own terms, line by line, since it must see what the tolerant reader
//! forgives. This module has the rules on lines and on the file; `limits` has those on single fields,
//! and `block` those on a pass, with `bins` and `calibrations` for what reaches across passes.

mod bins;
mod block;
mod calibrations;
mod limits;

use std::collections::HashMap;

use serde::Serialize;

use crate::error::{Error, Result, printable};
use crate::format::cause::quoted;
use crate::format::crd::record::{field_counts, is_absent, kind_of};
use crate::format::crd::write::held_for;
use crate::format::fields::Fields;
use crate::format::text::{self, Line, Source};
use crate::geodesy::time::Utc;
use crate::slr::input::returns::Returns;
use crate::slr::predict::choice::choose;
use crate::slr::tables::USUAL_WAVELENGTH_NM;
use crate::slr::warning::NoOrbit;
use crate::slr::wording::Audience;
use crate::slr::{Options, Orbits, Pass, tables};
use block::{Block, Entry};
use limits::{FIGURES_IN_V2, Weight, limits_of, v1_columns};

/// A rule's further findings in a file are only counted.
const MOST_SHOWN: usize = 5;
/// The operations centres' limit on a comment line, in characters.
const LONGEST_COMMENT: usize = 80;
/// It repeats the verdict, and so is no reason for it.
const HELD_RULE: &str = "held";
const BLOCK_BYTES: usize = 256 << 10;

/// What breaking a rule means for a file.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Severity {
    /// It keeps the file out of the archive.
    Error,
    /// The file is archived all the same.
    Warning,
}

/// A rule that a line breaks.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Finding {
    /// Counted from 1.
    pub line: u64,
    /// What it means for the file.
    pub severity: Severity,
    /// The rule's name, such as `no-weather`.
    pub rule: String,
    /// What is wrong, in words.
    pub message: String,
    /// How many later lines break the same rule and are not listed.
    pub more: usize,
}

/// The result of [`check()`].
#[derive(Debug, Clone, Default, Serialize)]
pub struct Findings {
    /// How many errors there are, listed or not.
    pub errors: usize,
    /// How many warnings there are, listed or not.
    pub warnings: usize,
    /// In the order of their lines, and at most five for each rule.
    pub findings: Vec<Finding>,
    #[serde(skip)]
    version: i64,
    #[serde(skip)]
    listed: HashMap<(String, Severity), Listing>,
}

/// How often a rule is in the list of findings, and where last.
#[derive(Debug, Clone, Default)]
struct Listing {
    count: usize,
    last: usize,
}

impl Findings {
    fn add(&mut self, line: u64, weight: Weight, rule: &str, message: impl std::fmt::Display) {
        let is_error = weight == Weight::Error || weight == Weight::ErrorInV2 && self.version >= 2;
        *if is_error { &mut self.errors } else { &mut self.warnings } += 1;
        let severity = if is_error { Severity::Error } else { Severity::Warning };
        let listing = self.listed.entry((rule.into(), severity)).or_default();
        if listing.count == MOST_SHOWN {
            self.findings[listing.last].more += 1;
            return;
        }
        *listing = Listing { count: listing.count + 1, last: self.findings.len() };
        let in_v2 = if weight == Weight::ErrorInV2 && !is_error { " (an error in version 2)" } else { "" };
        self.findings.push(Finding {
            line,
            severity,
            rule: rule.into(),
            message: printable(&message.to_string()) + in_v2,
            more: 0,
        });
    }

    /// The listed errors, less the marks of a held pass.
    pub(crate) fn faults(&self) -> impl Iterator<Item = &Finding> {
        self.findings.iter().filter(|finding| finding.severity == Severity::Error && finding.rule != HELD_RULE)
    }

    /// Each fault in words.
    pub(crate) fn error_words(&self, file: &str) -> Vec<String> {
        self.faults().map(|one| format!("line {} of {file}: {} [{}]", one.line, one.message, one.rule)).collect()
    }

    /// Adds the test of one pass's ranges against an orbit, which the operations centres make too.
    pub fn add_orbit_test(&mut self, pass: &Pass, orbits: &Orbits) {
        self.test_against_orbit(pass, orbits, &Options::default(), Audience::Library);
    }

    pub(crate) fn test_against_orbit(&mut self, pass: &Pass, orbits: &Orbits, options: &Options, audience: Audience) {
        let Some(returns) = two_way_ranges(pass) else { return };
        let site = tables::site(pass.station.pad, pass.start_mjd(), options);
        let Err(why) = choose(orbits, pass, site, &returns, USUAL_WAVELENGTH_NM).orbit else { return };
        let words = why.words(audience);
        match why {
            NoOrbit::MissesRanges { .. } => self.add(pass.line, Weight::Error, "orbit-fit", words),
            _ => {
                let message = format!("the ranges were not tested against an orbit: {words}");
                self.add(pass.line, Weight::Warning, "orbit-missing", message);
            }
        }
        self.sort();
    }

    fn sort(&mut self) {
        self.findings.sort_by_key(|finding| finding.line);
        self.listed.clear();
    }
}

/// The pass's full-rate ranges and normal points together.
fn two_way_ranges(pass: &Pass) -> Option<Returns<'static>> {
    let Pass { ranges, points, .. } = pass;
    let mut events = points.iter().map(|point| point.event).chain(ranges.channels.iter().map(|channel| channel.event));
    let full_rate = ranges.epochs.iter().copied().zip(ranges.flight_times.iter().copied());
    let rows = full_rate.chain(points.iter().map(|point| (point.epoch, point.flight_time)));
    let rows: Vec<_> = rows.filter(|&(_, flight_time)| flight_time > 0).collect();
    Some(Returns::from_rows(events.find(|event| event.is_two_way())?, rows)).filter(|returns| returns.len() > 0)
}

#[derive(Default)]
struct Checker {
    found: Findings,
    block: Block,
    /// Of the last record that is no comment.
    last_kind: Option<[u8; 2]>,
    first_target: Option<String>,
    passes: usize,
}

/// Applies the ILRS operations centres' rules to a CRD file. `name` stands for the file in messages.
///
/// # Errors
/// If the reader fails, or does not give text.
pub fn check(name: &str, reader: impl std::io::Read + Send) -> Result<Findings> {
    check_at(Source::new(name, reader, text::MAX_STREAM_BYTES)?, Utc::now())
}

/// `now` is the time against which dates count as future.
pub(crate) fn check_at(mut source: Source, now: Utc) -> Result<Findings> {
    let mut checker = Checker::default();
    let mut bytes = Vec::new();
    let mut number = 0;
    if let Some(encoding) = source.encoding {
        checker.found.add(
            1,
            Weight::Error,
            "ascii",
            format!("the file is {encoding} with a byte-order mark, not plain ASCII"),
        );
    }
    while source.append_lines(&mut bytes, BLOCK_BYTES).map_err(|cause| Error::at(&source.name, number + 1, cause))? {
        for line in text::lines(&bytes) {
            number += 1;
            checker.line(&Line { number, ..line }, now);
        }
        bytes.clear();
    }
    let Checker { mut found, block, last_kind, passes, .. } = checker;
    if block.is_open() {
        found.add(number, Weight::Error, "order", "the last pass has no H8");
    }
    match last_kind {
        _ if passes == 0 => found.add(number.max(1), Weight::Error, "empty", "the file holds no pass"),
        Some([b'H', b'9']) => {}
        _ => found.add(number, Weight::Error, "h9", "the file does not end with H9, so it counts as truncated"),
    }
    found.sort();
    log::debug!(
        "{}: {number} lines break rules with {} errors and {} warnings",
        source.name,
        found.errors,
        found.warnings
    );
    Ok(found)
}

impl Checker {
    fn line(&mut self, line: &Line, now: Utc) {
        let number = line.number;
        let text = line.text();
        let found = &mut self.found;
        if !line.bytes.iter().fold(true, |all, &byte| all & (byte == b'\t' || (b' '..=b'~').contains(&byte))) {
            found.add(number, Weight::Error, "ascii", "the line holds a character that is not printable ASCII");
        }
        let kind = match kind_of(&text).filter(|_| !text.starts_with(char::is_whitespace)) {
            _ if line.is_blank() => return found.add(number, Weight::Error, "blank-line", "a blank line"),
            Some([b'0', b'0']) if text.trim_end().len() > LONGEST_COMMENT => {
                return found.add(number, Weight::Error, "comment-length", "the comment is longer than 80 characters");
            }
            Some([b'0', b'0']) => {
                if let Some(reason) = held_for(&text) {
                    let message = format!("slrnp held this pass for {reason}; approve it, or process it again");
                    found.add(number, Weight::Error, HELD_RULE, message);
                }
                return;
            }
            Some([b'9', _]) => {
                return found.add(
                    number,
                    Weight::ErrorInV2,
                    "private",
                    "private records must be removed before submission",
                );
            }
            Some(kind) if kind == *b"C0" || field_counts(kind).is_some() => kind,
            _ => {
                return found.add(
                    number,
                    Weight::Error,
                    "record-type",
                    format!("{} does not begin with a CRD record type", quoted(&text)),
                );
            }
        };
        let fields = Fields::of(&text);
        if kind == *b"H1" {
            found.version = fields.whole(2, "").unwrap_or(2);
        }
        self.order(number, kind, &fields);
        self.layout(line, kind, &fields);
        self.values(number, kind, &fields);
        self.passes += usize::from(kind == *b"H4");
        self.block.add(&Entry { line: number, kind, text: &text, fields }, now, &mut self.found);
        self.last_kind = Some(kind);
    }

    fn order(&mut self, line: u64, kind: [u8; 2], fields: &Fields) {
        let fault = match (&kind, self.last_kind.as_ref(), self.block.is_open()) {
            (_, Some(b"H9"), _) => {
                return self.found.add(line, Weight::Error, "h9", "records follow H9, which must come once and last");
            }
            ([b'H', b'1'..=b'4' | b'9'], _, true) => "the pass before this header has no H8",
            (b"H1", ..) => "",
            (_, None, _) => "the first record must be H1",
            (b"H2", Some(b"H1"), _) => "",
            (_, Some(b"H1"), _) | (b"H2", ..) => "H2 must follow H1 directly",
            (b"H3", Some(b"H3"), _) => "H3 is repeated",
            (b"H4", ..) if !self.block.has_target() => "no H3 comes before this H4",
            (b"H8" | b"10" | b"11", _, false) => "the record stands outside an H4..H8 block",
            _ => "",
        };
        if !fault.is_empty() {
            self.found.add(line, Weight::Error, "order", fault);
        }
        if kind == *b"H3"
            && !self.first_target.get_or_insert_with(|| fields.get(1).into()).eq_ignore_ascii_case(fields.get(1))
        {
            self.found.add(line, Weight::Error, "one-satellite", "a submitted file may hold only one satellite");
        }
    }

    fn layout(&mut self, line: &Line, kind: [u8; 2], fields: &Fields) {
        let found = &mut self.found;
        let name = std::str::from_utf8(&kind).unwrap_or_default();
        let count = fields.0.len();
        match field_counts(kind).map(|counts| counts[usize::from(found.version >= 2)]) {
            Some(0) => found.add(line.number, Weight::Error, "record-type", format!("version 1 has no {name} record")),
            Some(wanted) if wanted != count => {
                // The archives hold version 0, whose records were still changing.
                let weight = if found.version == 0 { Weight::Warning } else { Weight::Error };
                found.add(line.number, weight, "field-count", format!("{name} has {count} fields, not {wanted}"))
            }
            None if count < 4 => found.add(line.number, Weight::Error, "field-count", "C0 has fewer than 4 fields"),
            _ => {}
        }
        if let Some((length, blanks)) = v1_columns(kind).filter(|_| found.version < 2) {
            let bytes = line.bytes.trim_ascii_end();
            if bytes.len() != length || blanks.iter().any(|&column| bytes[column - 1] != b' ') {
                found.add(
                    line.number,
                    Weight::Warning,
                    "columns",
                    format!("{name} is not in version 1's fixed columns"),
                );
            }
        }
        if kind == *b"60" && found.version >= 2 {
            found.add(line.number, Weight::Warning, "obsolete", "version 2 has C1 to C3 in place of the 60 record");
        }
    }

    fn values(&mut self, line: u64, kind: [u8; 2], fields: &Fields) {
        let mut broken = None;
        for limit in limits_of(kind, self.block.is_lunar).filter(|limit| limit.field < fields.0.len()) {
            let field = fields.get(limit.field);
            let value = match field.as_bytes() {
                [digit @ b'0'..=b'9'] => Some(f64::from(digit - b'0')),
                b"na" => None,
                _ => fields.real(limit.field, "").ok(),
            };
            let is_absent = value.map_or_else(|| is_absent(field), |value| value == -1.0);
            let is_needed = self.found.version >= 2 && FIGURES_IN_V2.contains(&(&kind, limit.field));
            let weight = match value {
                // A field with two limits gets one finding.
                _ if broken == Some(limit.field) => continue,
                // Archived lunar blocks have calibrations without a delay.
                _ if is_absent && is_needed && self.block.is_lunar => Weight::Warning,
                _ if is_absent && is_needed => Weight::Error,
                _ if is_absent && limit.may_be_absent => continue,
                Some(value) if (limit.low..=limit.high).contains(&value) => continue,
                None if !is_absent => Weight::Error,
                _ => limit.weight,
            };
            broken = Some(limit.field);
            let rule = format!("{}-{}", String::from_utf8_lossy(&kind), limit.name).to_lowercase().replace(' ', "-");
            let message = format!("the {} {} is not from {} to {}", limit.name, quoted(field), limit.low, limit.high);
            self.found.add(line, weight, &rule, message);
        }
    }
}

#[cfg(test)]
mod tests;
