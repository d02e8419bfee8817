//! One row of a raw table, and its cells as numbers and times.

use std::ops::RangeInclusive;

use super::cells::{MOST_COLUMNS, has_clock, has_date, is_absent, spelt_plainly};
use crate::format::cause::{Cause, quoted};
use crate::format::crd::record::{parse_scaled_ticks, plain_ticks};
use crate::format::fields::real;
use crate::format::table::DecimalMark;
use crate::geodesy::time::{Utc, date};

pub(crate) struct Row<'a> {
    pub line: u64,
    pub cells: &'a [&'a [u8]],
    /// Empty if the table has none.
    pub(super) header: &'a [String],
    /// Each column's decimal mark, where the table shows it.
    pub(super) marks: &'a [Option<DecimalMark>; MOST_COLUMNS],
}

impl Row<'_> {
    /// `column` counts from 0. A cell that is empty, or says that it has no value, is missing.
    pub fn cell(&self, column: usize, what: &str) -> Result<&[u8], Cause> {
        let cell = self.cells.get(column).copied().filter(|cell| !is_absent(cell));
        cell.ok_or_else(|| Cause::Missing { field: what.into() })
    }

    pub fn has(&self, column: usize) -> bool {
        self.cells.get(column).is_some_and(|cell| !is_absent(cell))
    }

    /// The cell with a decimal point. Where the table leaves two readings, `possible` may leave only one.
    fn plain(&self, column: usize, what: &str, possible: &RangeInclusive<f64>) -> Result<String, Cause> {
        let cell = self.cell(column, what)?;
        let is_possible = |plain: &str| real(plain.as_bytes(), what).is_ok_and(|number| possible.contains(&number));
        let shown = || quoted(&String::from_utf8_lossy(cell));
        match ([DecimalMark::Point, DecimalMark::Comma].map(|mark| spelt_plainly(cell, mark)), self.marks[column]) {
            ([None, None], _) => Err(Cause::NotANumber { field: what.into(), text: String::from_utf8_lossy(cell).into() }),
            ([Some(plain), _], Some(DecimalMark::Point)) | ([_, Some(plain)], Some(DecimalMark::Comma)) => Ok(plain),
            (_, Some(_)) => Err(format!("the {what} {} has another decimal mark than its column", shown()).into()),
            ([Some(point), Some(comma)], None) if cell.contains(&b',') => match [&point, &comma].map(|one| is_possible(one)) {
                [true, false] => Ok(point),
                [false, true] => Ok(comma),
                _ => Err(format!(
                    "the {what} {} may be {point} or {comma}; give --decimal point for the first, or comma for the second",
                    shown()
                )
                .into()),
            },
            ([Some(plain), _] | [_, Some(plain)], None) => Ok(plain),
        }
    }

    pub fn number(&self, column: usize, what: &str) -> Result<f64, Cause> {
        self.number_within(column, what, &(f64::MIN..=f64::MAX))
    }

    /// `possible` only decides between two readings.
    pub fn number_within(&self, column: usize, what: &str, possible: &RangeInclusive<f64>) -> Result<f64, Cause> {
        real(self.plain(column, what, possible)?.as_bytes(), what)
    }

    /// A time in units of 10 to the `power` seconds, as ticks and with every digit.
    pub fn ticks(&self, column: usize, power: i16, what: &str) -> Result<i64, Cause> {
        let usual =
            plain_ticks(self.cell(column, what)?, power).filter(|_| self.marks[column] != Some(DecimalMark::Comma));
        usual.map_or_else(|| parse_scaled_ticks(&self.plain(column, what, &(f64::MIN..=f64::MAX))?, power, what), Ok)
    }

    /// Whether this cell is a date, and the next its time.
    pub fn has_parted_time(&self, column: usize) -> bool {
        matches!(self.cells.get(column..), Some([day, time, ..]) if has_date(day) && !has_clock(day) && has_clock(time))
    }

    /// A cell with hh:mm:ss, or with a date before that, or a date and the cell after it. Without a date the day is
    /// `mjd`. `None` for any other cell.
    pub fn time(&self, column: usize, mjd: i32) -> Option<Result<Utc, Cause>> {
        let cell = *self.cells.get(column)?;
        let text = match (has_date(cell), has_clock(cell)) {
            (true, true) => String::from_utf8_lossy(cell).into_owned(),
            (true, false) if self.has_parted_time(column) => {
                format!("{} {}", String::from_utf8_lossy(cell), String::from_utf8_lossy(self.cells[column + 1]))
            }
            (false, true) => {
                let (year, month, day) = date(mjd);
                format!("{year}-{month}-{day} {}", String::from_utf8_lossy(cell))
            }
            _ => return None,
        };
        Some(
            Utc::parse_iso(&text)
                .ok_or_else(|| format!("{} is not a time", quoted(&String::from_utf8_lossy(cell))).into()),
        )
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
