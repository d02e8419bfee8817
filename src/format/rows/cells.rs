//! One line of a raw table as cells, and what kind of value a cell holds.

use crate::format::fields::real;
use crate::format::table::DecimalMark;

/// Later cells of a row are not looked at.
pub(super) const MOST_COLUMNS: usize = 32;
/// How programs and spreadsheets write that there is no value, in lower case.
const NO_VALUE: [&str; 10] = ["", "-", "--", "na", "n/a", "#n/a", "nan", "-nan", "null", "none"];

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Separator {
    Blanks,
    Byte(u8),
}

impl Separator {
    /// In the order of preference, since a comma may be a decimal mark and a colon part of a time.
    pub const ALL: [Self; 5] = [Self::Byte(b';'), Self::Blanks, Self::Byte(b','), Self::Byte(b'|'), Self::Byte(b':')];

    pub fn split<'a>(self, line: &'a [u8], cells: &mut Vec<&'a [u8]>) {
        let bare = |cell: &'a [u8]| match cell.trim_ascii() {
            [b'"', inner @ .., b'"'] => inner.trim_ascii(),
            cell => cell,
        };
        cells.clear();
        let Self::Byte(separator) = self else {
            let words = line.split(u8::is_ascii_whitespace).filter(|cell| !cell.is_empty());
            return cells.extend(words.take(MOST_COLUMNS).map(bare));
        };
        let mut is_quoted = false;
        let parts = line.split(|&byte| {
            is_quoted ^= byte == b'"';
            byte == separator && !is_quoted
        });
        cells.extend(parts.take(MOST_COLUMNS).map(bare));
    }
}

/// Fortran writes stars for a number that does not fit.
pub(super) fn is_absent(cell: &[u8]) -> bool {
    !cell.last().is_some_and(u8::is_ascii_digit)
        && (NO_VALUE.iter().any(|word| word.as_bytes().eq_ignore_ascii_case(cell)) || cell.iter().all(|&b| b == b'*'))
}

/// It begins as `2024-03-20` does.
pub(crate) fn has_date(cell: &[u8]) -> bool {
    matches!(cell, [b'1' | b'2', _, _, b'0'..=b'9', b'-' | b'/', b'0'..=b'9', ..])
}

/// It holds hours, minutes and seconds. A spreadsheet's `12:19.0` is not taken for a time of day.
pub(super) fn has_clock(cell: &[u8]) -> bool {
    cell.first().is_some_and(u8::is_ascii_digit) && cell.iter().filter(|&&byte| byte == b':').count() >= 2
}

/// The text with a point as its decimal mark and without marks of thousands, if it can be a number with this mark.
pub(super) fn spelt_plainly(cell: &[u8], mark: DecimalMark) -> Option<String> {
    let [decimal, thousands] = if mark == DecimalMark::Point { ['.', ','] } else { [',', '.'] };
    let text = String::from_utf8_lossy(cell);
    let (whole, fraction) = text.split_once(decimal).unwrap_or((&text, ""));
    let groups: Vec<&str> = whole.trim_start_matches(['+', '-']).split(thousands).collect();
    let is_grouped = (1..=3).contains(&groups[0].len())
        && !groups[0].starts_with('0')
        && groups[1..].iter().all(|group| group.len() == 3 && group.bytes().all(|byte| byte.is_ascii_digit()));
    let plain = text.replace(thousands, "").replace(decimal, ".");
    let is_spelt_so = (groups.len() == 1 || is_grouped) && !fraction.contains(thousands) && !text.ends_with(',');
    (is_spelt_so && real(plain.as_bytes(), "").is_ok()).then_some(plain)
}

pub(super) fn is_number(cell: &[u8]) -> bool {
    [DecimalMark::Point, DecimalMark::Comma].into_iter().any(|mark| spelt_plainly(cell, mark).is_some())
}

/// The only mark with which the cell is a number. `105,000` and `7` have none.
pub(super) fn proven_mark(cell: &[u8]) -> Option<DecimalMark> {
    match [DecimalMark::Point, DecimalMark::Comma].map(|mark| spelt_plainly(cell, mark).is_some()) {
        [true, false] => Some(DecimalMark::Point),
        [false, true] => Some(DecimalMark::Comma),
        _ => None,
    }
}

/// The share of the cells that are values or empty, if they make a row: mostly values, and at least so many. A date with
/// its time counts twice, but is a title by itself.
pub(super) fn row_share(cells: &[&[u8]], least_values: usize) -> Option<f64> {
    let count = |is_such: fn(&[u8]) -> bool| cells.iter().filter(|cell| is_such(cell)).count();
    let [numbers, absent, clocks] = [count(is_number), count(is_absent), count(has_clock)];
    let values = numbers + clocks + count(has_date);
    let others = count(|cell| !(is_number(cell) || is_absent(cell) || has_clock(cell) || has_date(cell)));
    let has_enough = values + if others == 0 { absent } else { 0 } >= least_values;
    (has_enough && values > others && (numbers > 0 || clocks > 0 && absent > 0))
        .then(|| 1.0 - others as f64 / cells.len() as f64)
}
