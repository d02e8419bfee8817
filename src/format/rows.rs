//! A station's raw tables, a row at a time and without holding them.
//!
//! The first row of numbers sets the separator. What stands above it is a title, and the last such line is the header.

use super::cause::{Cause, quoted};
use super::crd::record::parse_scaled_ticks;
use super::fields::real;
use super::text::{self, Source, decode};
use crate::error::{Error, Result};

const BLOCK_BYTES: usize = 256 << 10;
/// Later cells of a row are not looked at.
pub(crate) const MOST_COLUMNS: usize = 32;
/// A file without a row of numbers by then is no table. Chosen.
const MOST_TITLE_LINES: u64 = 1000;

pub(crate) struct Row<'a> {
    pub line: u64,
    pub cells: &'a [&'a [u8]],
    /// Empty if the table has none.
    pub header: &'a [String],
    /// False for a last line that may have been cut off.
    pub is_ended: bool,
}

impl Row<'_> {
    /// `column` counts from 0.
    pub fn cell(&self, column: usize, what: &str) -> Result<&[u8], Cause> {
        self.cells
            .get(column)
            .copied()
            .filter(|cell| !cell.is_empty())
            .ok_or_else(|| Cause::Missing { field: what.into() })
    }

    /// Within a cell, a comma can only be the decimal mark.
    pub fn number(&self, column: usize, what: &str) -> Result<f64, Cause> {
        real(decode(self.cell(column, what)?).replace(',', ".").as_bytes(), what)
    }

    /// A time in units of 10 to the `power` seconds, as ticks and with every digit.
    pub fn ticks(&self, column: usize, power: i16, what: &str) -> Result<i64, Cause> {
        let cell = self.cell(column, what)?;
        plain_ticks(cell, power).map_or_else(|| parse_scaled_ticks(&decode(cell).replace(',', "."), power, what), Ok)
    }

    /// A column's place, from its name or its number, counted from 1.
    pub fn find(&self, column: &str) -> Result<usize, Cause> {
        let named = self.header.iter().position(|name| name.eq_ignore_ascii_case(column));
        let numbered = column.parse::<usize>().ok().filter(|number| (1..=MOST_COLUMNS).contains(number));
        named
            .or(numbered.map(|number| number - 1))
            .ok_or_else(|| format!("there is no column {}", quoted(column)).into())
    }
}

/// The usual spelling: digits and a point, with no more decimals than a tick has.
fn plain_ticks(cell: &[u8], power: i16) -> Option<i64> {
    const TICK_DECIMALS: i16 = 13;
    const MOST_TICKS: i64 = 1_000_000_000_000_000_000;
    let mut digits = 0i64;
    let mut point = None;
    for (at, &byte) in cell.iter().enumerate().take(19) {
        match byte {
            b'0'..=b'9' if digits < MOST_TICKS / 10 => digits = 10 * digits + i64::from(byte - b'0'),
            b'.' if point.is_none() => point = Some(at),
            _ => return None,
        }
    }
    let decimals = point.map_or(0, |at| cell.len() - at - 1) as i16;
    let factor = 10i64.checked_pow(u32::try_from(TICK_DECIMALS + power - decimals).ok()?)?;
    digits.checked_mul(factor).filter(|&ticks| ticks <= MOST_TICKS && cell.len() <= 19 && cell != b".")
}

/// `None` is blanks.
fn split<'a>(line: &'a [u8], separator: Option<u8>, cells: &mut Vec<&'a [u8]>) {
    let bare = |cell: &'a [u8]| match cell.trim_ascii() {
        [b'"', inner @ .., b'"'] => inner,
        cell => cell,
    };
    let Some(separator) = separator else {
        cells.clear();
        return cells
            .extend(line.split(u8::is_ascii_whitespace).filter(|cell| !cell.is_empty()).take(MOST_COLUMNS).map(bare));
    };
    let mut is_quoted = false;
    let parts = line.split(|&byte| {
        is_quoted ^= byte == b'"';
        byte == separator && !is_quoted
    });
    cells.clear();
    cells.extend(parts.take(MOST_COLUMNS).map(bare));
}

fn is_number(cell: &[u8]) -> bool {
    real(decode(cell).replace(',', ".").as_bytes(), "").is_ok()
}

/// The separator that makes this line a row of mostly numbers, if one does.
fn separator_of(line: &[u8], least_columns: usize) -> Option<Option<u8>> {
    let mut cells = Vec::new();
    let has_point = line.contains(&b'.');
    // With decimal points a comma separates, and without them it may be a decimal mark.
    let order = if has_point { [Some(b';'), Some(b','), None] } else { [Some(b';'), None, Some(b',')] };
    order.into_iter().chain([Some(b':'), Some(b'|')]).find(|&separator| {
        split(line, separator, &mut cells);
        let numbers = cells.iter().filter(|cell| is_number(cell)).count();
        numbers >= least_columns && 2 * numbers > cells.iter().filter(|cell| !cell.is_empty()).count()
    })
}

/// Calls `read` with each row, and places its error. A row has at least `least_columns` numbers.
pub(crate) fn for_each_row(
    mut source: Source,
    least_columns: usize,
    mut read: impl FnMut(&Row) -> Result<(), Cause>,
) -> Result<()> {
    let mut separator = None;
    let mut above = Vec::new();
    let mut header: Vec<String> = Vec::new();
    let mut bytes = Vec::new();
    let mut number = 0;
    while source.append_lines(&mut bytes, BLOCK_BYTES).map_err(|cause| Error::at(&source.name, number + 1, cause))? {
        let mut cells = Vec::new();
        for line in text::lines(&bytes) {
            number += 1;
            let content = line.bytes.trim_ascii();
            if content.iter().all(|byte| b",; \t\"\x1a".contains(byte)) {
                continue;
            }
            let is_comment = matches!(content[0], b'#' | b';' | b'%' | b'!');
            if separator.is_none() {
                separator = separator_of(content, least_columns).filter(|_| !is_comment);
                let Some(found) = separator else {
                    // A first row with a bad cell must not pass for a title.
                    if content[0].is_ascii_digit() && content.contains(&b'.') && separator_of(content, 1).is_some()
                        || number > MOST_TITLE_LINES
                    {
                        return Err(Error::at(
                            &source.name,
                            number,
                            format!("this is not a row of {least_columns} numbers or more"),
                        ));
                    }
                    above = content[usize::from(is_comment)..].to_vec();
                    continue;
                };
                let mut names = Vec::new();
                split(&above, found, &mut names);
                header = names.iter().map(|name| decode(name).into_owned()).collect();
            }
            if !is_comment {
                split(content, separator.flatten(), &mut cells);
                let row = Row { line: number, cells: &cells, header: &header, is_ended: line.ended };
                read(&row).map_err(|cause| Error::at(&source.name, number, cause))?;
            }
        }
        bytes.clear();
    }
    separator
        .map(drop)
        .ok_or_else(|| Error::in_file(&source.name, format!("the file has no row of {least_columns} numbers or more")))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { failure_persistence: None, rng_seed: proptest::test_runner::RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn the_usual_spelling_is_read_as_the_general_parser_does(text in "[0-9]{0,9}\\.?[0-9]{0,15}", thirds in 0..5i16) {
            if let Some(ticks) = plain_ticks(text.as_bytes(), -3 * thirds).filter(|_| !text.is_empty()) {
                prop_assert_eq!(parse_scaled_ticks(&text, -3 * thirds, ""), Ok(ticks));
            }
        }
    }
}
