//! A station's raw tables, a row at a time and without holding them.
//!
//! The separator and each column's decimal mark are settled first, and a later row that breaks them is refused. What
//! stands above the first row is a title, and the last such line is the header.

mod cells;
mod row;

pub(crate) use cells::has_date;
use cells::{MOST_COLUMNS, Separator, is_absent, is_number, proven_mark, row_share};
pub(crate) use row::Row;

use super::cause::Cause;
use super::table::DecimalMark;
use super::text::{self, Line, Source, decode};
use crate::error::{Error, Result};

/// The first block settles the rules.
const BLOCK_BYTES: usize = 1 << 20;
/// The lines that choose the separator. A file without a row among them is no table. Chosen.
const HEAD_LINES: usize = 2000;

/// The rows of a table that gave nothing.
#[derive(Debug, Default, Clone, PartialEq)]
pub(crate) struct LeftOut {
    /// Those that lack a value that is needed.
    pub rows: usize,
    /// The first of them.
    pub first: Option<Error>,
    /// A last line that has lost digits.
    pub cut_off_line: Option<u64>,
}

impl LeftOut {
    fn add(&mut self, name: &str, line: u64, cause: Cause) {
        self.rows += 1;
        self.first.get_or_insert_with(|| Error::at(name, line, cause));
    }
}

/// How a table's lines are read.
struct Rules {
    separator: Separator,
    first_row: u64,
    /// The cells of that row.
    width: usize,
    header: Vec<String>,
    marks: [Option<DecimalMark>; MOST_COLUMNS],
}

fn is_comment(line: &Line) -> bool {
    // A spreadsheet's error value and its empty first cell begin no comment.
    match line.bytes.trim_ascii_start() {
        [b'#', b'N', b'/', b'A', ..] | [b';', b'0'..=b'9', ..] => false,
        bytes => matches!(bytes, [b'#' | b';' | b'%' | b'!', ..]),
    }
}

fn is_filled(line: &Line) -> bool {
    !line.bytes.iter().all(|byte| b",; \t\"\x1a".contains(byte))
}

/// A column takes the mark that its cells prove. Without such a cell it takes that of the other columns, if they agree.
fn marks_of<'a>(rows: impl Iterator<Item = Line<'a>>, separator: Separator) -> [Option<DecimalMark>; MOST_COLUMNS] {
    let mut marks = [None; MOST_COLUMNS];
    let mut cells = Vec::new();
    for line in rows {
        separator.split(line.bytes, &mut cells);
        for (mark, cell) in marks.iter_mut().zip(&cells).filter(|(mark, _)| mark.is_none()) {
            *mark = cell.iter().any(|byte| b".,".contains(byte)).then(|| proven_mark(cell)).flatten();
        }
    }
    let mut proven = marks.into_iter().flatten();
    let of_table = proven.next().filter(|first| proven.all(|other| other == *first));
    marks.map(|mark| mark.or(of_table))
}

impl Rules {
    fn new(bytes: &[u8], least_values: usize, decimal: Option<DecimalMark>) -> Option<Self> {
        let filled = || text::lines(bytes).filter(is_filled);
        let rows_by = |separator: Separator| {
            let mut cells = Vec::new();
            filled().take(HEAD_LINES).filter(|line| !is_comment(line)).filter_map(move |line| {
                separator.split(line.bytes, &mut cells);
                Some((line.number, cells.len(), row_share(&cells, least_values)?))
            })
        };
        let scores =
            Separator::ALL.map(|separator| (separator, rows_by(separator).map(|(.., share)| share).sum::<f64>()));
        let (separator, _) = scores.into_iter().rev().max_by(|a, b| a.1.total_cmp(&b.1))?;
        let (first_row, width, _) = rows_by(separator).next()?;
        let rows = filled().filter(|line| line.number >= first_row && !is_comment(line));
        let marks = decimal.map_or_else(|| marks_of(rows, separator), |mark| [Some(mark); MOST_COLUMNS]);
        let mut rules = Self { separator, first_row, width, header: Vec::new(), marks };
        let above = filled().take_while(|line| line.number < first_row);
        if let Some(last) = above.filter(|line| !rules.is_spoilt_row(line)).last() {
            let mut names = Vec::new();
            separator.split(&last.bytes.trim_ascii()[usize::from(is_comment(&last))..], &mut names);
            rules.header = names.iter().map(|name| decode(name).into_owned()).collect();
        }
        Some(rules)
    }

    fn split<'a>(&self, line: &Line<'a>, cells: &mut Vec<&'a [u8]>) {
        self.separator.split(line.bytes, cells);
        // Only tabs can show which cell of such a row is empty.
        if self.separator == Separator::Blanks && line.bytes.contains(&b'\t') {
            let is_short = cells.len() < self.width;
            if is_short && line.bytes.split(|&byte| byte == b'\t').count() >= self.width {
                Separator::Byte(b'\t').split(line.bytes, cells);
            }
        }
    }

    /// Whether a line above the first row is shaped like a row, so that it must not pass for a title.
    fn is_spoilt_row(&self, line: &Line) -> bool {
        let mut cells = Vec::new();
        self.split(line, &mut cells);
        let has_decimals = |cell: &&[u8]| is_number(cell) && cell.iter().any(|byte| b".,".contains(byte));
        let values = cells.iter().filter(|cell| is_number(cell) || is_absent(cell)).count();
        let is_like = cells.len() == self.width && (values == self.width || cells.iter().any(has_decimals));
        !is_comment(line) && (is_like || is_number(cells[0]) && values + 1 >= cells.len())
    }
}

/// Calls `read` with each row, and places its error. A row has at least `least_values` numbers or times, and one of which
/// `read` misses a value is left out.
pub(crate) fn for_each_row(
    mut source: Source,
    least_values: usize,
    decimal: Option<DecimalMark>,
    mut read: impl FnMut(&Row) -> Result<(), Cause>,
) -> Result<LeftOut> {
    let name = source.name.clone();
    let mut next_block = |bytes: &mut Vec<u8>, lines_before: u64| {
        bytes.clear();
        source.append_lines(bytes, BLOCK_BYTES).map_err(|cause| Error::at(&name, lines_before + 1, cause))
    };
    let mut bytes = Vec::new();
    next_block(&mut bytes, 0)?;
    let no_table =
        || Error::in_file(&name, format!("the file has no row of numbers; a row needs at least {least_values}"));
    let rules = Rules::new(&bytes, least_values, decimal).ok_or_else(no_table)?;
    let mut left_out = LeftOut::default();
    let mut shortest = [usize::MAX; MOST_COLUMNS];
    let mut number = 0;
    while !bytes.is_empty() {
        let mut cells = Vec::new();
        for line in text::lines(&bytes) {
            number += 1;
            if !is_filled(&line) || is_comment(&line) {
                continue;
            }
            if number < rules.first_row {
                if rules.is_spoilt_row(&line) {
                    left_out.add(&name, number, "the row cannot be read".into());
                }
                continue;
            }
            rules.split(&line, &mut cells);
            let last = cells.len() - 1;
            let has_lost_digits = shortest[last] != usize::MAX && (1..shortest[last]).contains(&cells[last].len());
            if !line.ended && has_lost_digits && !is_absent(cells[last]) {
                left_out.cut_off_line = Some(number);
                continue;
            }
            for (least, cell) in shortest.iter_mut().zip(&cells).filter(|(_, cell)| !is_absent(cell)) {
                *least = cell.len().min(*least);
            }
            match read(&Row { line: number, cells: &cells, header: &rules.header, marks: &rules.marks }) {
                Err(cause @ Cause::Missing { .. }) => left_out.add(&name, number, cause),
                other => other.map_err(|cause| Error::at(&name, number, cause))?,
            }
        }
        next_block(&mut bytes, number)?;
    }
    Ok(left_out)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::format::text::Text;

    /// The second column, and how many rows are left out.
    fn read(table: &str) -> Result<(Vec<f64>, usize)> {
        let mut values = Vec::new();
        let left_out = for_each_row(Text::from_bytes("t", table)?.source()?, 2, None, |row| {
            row.number(0, "time")?;
            row.number(1, "value").map(|value| values.push(value))
        })?;
        Ok((values, left_out.rows))
    }

    #[test]
    fn a_comma_is_read_as_the_other_cells_show_it_or_not_at_all() {
        assert_eq!(read("1 105,000\n2 99,5\n"), Ok((vec![105.0, 99.5], 0)));
        assert_eq!(read("1 105,000\n2 1,105,000\n"), Ok((vec![105e3, 1105e3], 0)));
        assert_eq!(read("1.5 105,000\n"), Ok((vec![105e3], 0)));
        assert_eq!(read("1,5;105.000\n"), Ok((vec![105e3], 0)));
        assert_eq!(read("1 105.000\n"), Ok((vec![105.0], 0)));
        assert!(read("1 105,000\n").unwrap_err().cause().contains("may be 105000 or 105.000; give --decimal"));
        assert_eq!(read("1 0.5\n2 0,5\n").unwrap_err().line(), Some(2));
    }

    #[test]
    fn a_spoilt_row_is_counted_wherever_it_stands_and_a_title_is_not() {
        let table = "Station 7840\nt y\nNaN NaN\nxx 0.5\nn/a 0.5\n1 2\n***** 3\n2\tnan\n3 4\n";
        assert_eq!(read(table), Ok((vec![2.0, 4.0], 5)));
    }

    /// With marks of thousands, and these decimals.
    fn spelt(hundredths: u64, [decimal, thousands]: [&str; 2]) -> String {
        let digits = (hundredths / 100).to_string().into_bytes();
        let groups: Vec<_> = digits.rchunks(3).rev().map(String::from_utf8_lossy).collect();
        format!("{}{decimal}{:02}", groups.join(thousands), hundredths % 100)
    }

    proptest! {
        #![proptest_config(ProptestConfig { failure_persistence: None, rng_seed: proptest::test_runner::RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn any_usual_spelling_gives_the_same_numbers(
            values in prop::collection::vec(0..1_000_000_000u64, 1..8),
            marks in prop::sample::select(vec![[".", ""], [",", ""], [".", ","], [",", "."]]),
            separator in prop::sample::select(vec![";", " ", "\t", "|", ","]),
        ) {
            let quote = if separator == "," { "\"" } else { "" };
            let row = |&value: &u64| format!("7{separator}{quote}{}{quote}\n", spelt(value, marks));
            let expected = values.iter().map(|&value| value as f64 / 100.0).collect();
            prop_assert_eq!(read(&values.iter().map(row).collect::<String>()), Ok((expected, 0)));
        }
    }
}
