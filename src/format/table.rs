//! Tables as people save them: commas, semicolons, tabs or blanks, with or without a title and a header.
//!
//! A [`Table`] holds the cells as text. A column becomes numbers on request, and only there is the
//! decimal mark decided, so that a doubt can name the cell.

use std::borrow::Cow;

use super::memory::{self, BYTES_FOR_A_TABLE_ROW};
use super::text::{Line, Text, decode, lines};
use crate::error::{Error, Result};
use crate::format::cause::quoted;
use crate::geodesy::time::Utc;

// The layout is judged from this many of the last rows, and a header sought in this many of the first. Chosen.
const LAYOUT_ROWS: usize = 200;
const HEADER_ROWS: usize = 50;

#[derive(Debug, Clone, Copy, PartialEq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
pub(crate) enum DecimalMark {
    Point,
    Comma,
}

pub(crate) struct Table {
    name: String,
    pub header: Option<Vec<String>>,
    /// Each row's line and cells. Rows without any text are left out.
    pub rows: Vec<(u64, csv::StringRecord)>,
    pub empty_rows: usize,
    pub width: usize,
    delimiter: Option<u8>,
    mark: Option<DecimalMark>,
}

fn is_missing(cell: &str) -> bool {
    ["", "na", "n/a", "#n/a", "null", "none", "-"].iter().any(|word| cell.eq_ignore_ascii_case(word))
}

/// Whether a cell can stand in a row of units below the header.
fn is_unit(cell: &str) -> bool {
    const UNITS: &str = "s sec ms us µs ns ps m mm cm km hz deg rad cycles % utc mjd";
    is_missing(cell)
        || cell.starts_with(['[', '(']) && cell.ends_with([']', ')'])
        || UNITS.split(' ').any(|unit| cell.eq_ignore_ascii_case(unit))
}

/// An ISO date, or one with the month's English name: `1 Jan 2024`, `01-Jan-2024 12:30` or `January 1, 2024`.
fn parse_date(cell: &str) -> Option<Utc> {
    const MONTHS: &str = "january february march april may june july august september october november december";
    let month_of =
        |word: &str| MONTHS.split(' ').position(|month| word.len() >= 3 && month.starts_with(&word.to_lowercase()));
    let with_name = || {
        let words: Vec<&str> =
            cell.split(':').next()?.split([' ', '-', ',', '.', '/']).filter(|word| !word.is_empty()).collect();
        let (day, month) =
            month_of(words.first()?).map(|month| (1, month)).or_else(|| Some((0, month_of(words.get(1)?)?)))?;
        let year = words.get(2).filter(|year| year.len() == 4)?;
        let time = cell.split_once(year)?.1.trim_start_matches([' ', ',']);
        Utc::parse_iso(format!("{year}-{}-{} {time}", month + 1, words[day]).trim_end())
    };
    Utc::parse_iso(cell).or_else(with_name)
}

/// Whether a cell is data and not a name: it begins as a number or a date does.
fn is_data(cell: &str) -> bool {
    let numeric = |c: char| c.is_ascii_digit() || ".,:/+-\u{2212} \u{a0}\u{202f}'eEdDTZ".contains(c);
    let starts = cell.trim_start_matches(['+', '-', '\u{2212}', '.', ',']).starts_with(|c: char| c.is_ascii_digit());
    starts && cell.chars().all(numeric) || cell.parse::<f64>().is_ok() || parse_date(cell).is_some()
}

fn split(text: &str, delimiter: Option<u8>) -> csv::StringRecord {
    let Some(delimiter) = delimiter.map(char::from) else {
        return text.split_whitespace().map(|cell| cell.trim_matches('"')).collect();
    };
    if !text.contains('"') {
        return text.split(delimiter).map(str::trim).collect();
    }
    let mut builder = csv::ReaderBuilder::new();
    let mut reader =
        builder.has_headers(false).delimiter(delimiter as u8).buffer_capacity(256).from_reader(text.as_bytes());
    let record = reader.records().next().and_then(Result::ok).unwrap_or_default();
    record.iter().map(|cell| cell.trim().trim_matches('"')).collect()
}

fn outside_quotes(text: &str) -> String {
    text.split('"').step_by(2).collect()
}

/// The separator that most of the last rows have. `None` is blanks.
fn delimiter(lines: &[(u64, Cow<str>)], mark: Option<DecimalMark>) -> Result<Option<u8>, (u64, String)> {
    let sample: Vec<String> = lines.iter().rev().take(LAYOUT_ROWS).map(|(_, text)| outside_quotes(text)).collect();
    let common = |byte: u8| {
        2 * sample.iter().filter(|text| text.trim_matches(' ').contains(char::from(byte))).count() > sample.len()
    };
    if let Some(byte) = [b';', b'\t', b'|'].into_iter().find(|&byte| common(byte)) {
        return Ok(Some(byte));
    }
    if !common(b',') || mark == Some(DecimalMark::Comma) {
        return Ok(None);
    }
    // "12,5" is one number or two, and "1 12,5" likewise. Only a header can tell.
    let like_decimal = |word: &str| word.splitn(2, ',').all(|part| part.trim_start_matches('-').parse::<u64>().is_ok());
    let names =
        lines.iter().take(HEADER_ROWS).take_while(|(_, text)| !split(text, Some(b',')).iter().any(is_data)).last();
    let is_doubtful = lines
        .iter()
        .rev()
        .take_while(|line| Some(*line) != names)
        .all(|(_, text)| text.split_whitespace().all(like_decimal));
    match (names, lines.iter().rev().find(|(_, text)| text.contains(','))) {
        _ if !is_doubtful || mark == Some(DecimalMark::Point) => Ok(Some(b',')),
        (Some((_, names)), _) => Ok(outside_quotes(names).contains(',').then_some(b',')),
        (None, line) => Err(line.map_or((1, String::new()), |(number, text)| {
            (*number, format!("in {} the comma may separate two columns or be a decimal mark; give --decimal point or --decimal comma", quoted(text)))
        })),
    }
}

/// The data begin at the first row with numbers where the middle row has them; a title may hold a year.
fn first_data_row(file: &str, rows: &[(u64, csv::StringRecord)], width: usize) -> Result<usize> {
    let typical: Vec<bool> =
        rows.get(rows.len() / 2).map_or(Vec::new(), |(_, cells)| cells.iter().map(is_data).collect());
    let is_row = |cells: &csv::StringRecord| {
        let fits = |(cell, &numeric): (&str, &bool)| !numeric || is_data(cell) || is_missing(cell);
        cells.len() <= width && cells.iter().any(is_data) && cells.iter().zip(&typical).all(fits)
    };
    let first =
        rows.iter().position(|(_, cells)| is_row(cells)).ok_or_else(|| Error::in_file(file, "no row of numbers"))?;
    // A first row with one bad cell must not pass for the header.
    let damaged = rows[..first].iter().find(|(line, cells)| {
        let is_mostly_data = cells.iter().filter(|cell| is_data(cell)).count() * 2 >= width.max(cells.len());
        cells.get(0).is_some_and(is_data) && (is_mostly_data || cells.len() == width && *line == rows[first - 1].0)
    });
    match damaged {
        Some((line, _)) => {
            Err(Error::at(file, *line, "this row looks like data, but does not match the rows below it"))
        }
        None => Ok(first),
    }
}

impl Table {
    pub fn read(text: &Text, mark: Option<DecimalMark>) -> Result<Self> {
        memory::allow(text.lines().count(), BYTES_FOR_A_TABLE_ROW)
            .map_err(|cause| Error::in_file(&text.name, cause))?;
        let is_empty = |line: &Line| line.is_blank() || line.bytes.iter().all(|byte| b",;\t\" ".contains(byte));
        let decoded = decode(&text.bytes);
        let all = lines(decoded.as_bytes()).filter(|line| !is_empty(line)).map(|line| (line.number, line.text()));
        let mut lines: Vec<_> = all.filter(|(_, text)| !text.starts_with("sep=")).collect();
        // A comment is a header if it is the last before the data; that is settled below.
        let is_comment = |text: &str| text.trim_start().starts_with('#') && !text.trim_start().starts_with("#N/A");
        let comment = lines.iter().take_while(|(_, text)| is_comment(text)).last().cloned();
        lines.retain(|(_, text)| !is_comment(text));
        let delimiter = delimiter(&lines, mark).map_err(|(line, cause)| Error::at(&text.name, line, cause))?;
        let mut rows: Vec<_> = lines.iter().map(|(number, text)| (*number, split(text, delimiter))).collect();
        let mut widths: Vec<usize> = rows.iter().rev().take(LAYOUT_ROWS).map(|(_, cells)| cells.len()).collect();
        widths.sort_unstable();
        let width = widths.get(widths.len() / 2).copied().unwrap_or(0);
        let first = first_data_row(&text.name, &rows, width)?;
        // R writes each row's name or number first, and gives that column no name.
        let has_row_names = lines[first].1.starts_with('"') || rows[first].1.get(0) == Some("1");
        let names_in = |row: usize| match delimiter {
            None if width == 1 => Some([lines[row].1.trim().trim_matches('"')].into_iter().collect()),
            _ if rows[row].1.len() + 1 == width && has_row_names => {
                Some([""].into_iter().chain(&rows[row].1).collect())
            }
            _ => Some(rows[row].1.clone())
                .filter(|names| names.len() >= width && (delimiter.is_some() || names.len() == width)),
        };
        let above_units = || {
            let is_mostly = |cells: &csv::StringRecord, test: fn(&str) -> bool| {
                2 * cells.iter().filter(|cell| test(cell)).count() > cells.len()
            };
            names_in(first.checked_sub(2)?)
                .filter(|names| is_mostly(names, |name| !name.is_empty()) && is_mostly(&rows[first - 1].1, is_unit))
        };
        let names = match first {
            0 => comment
                .map(|(_, text)| split(text.trim_start_matches(['#', ' ']), delimiter))
                .filter(|names| names.len() == width),
            _ => above_units().or_else(|| names_in(first - 1)),
        };
        rows.drain(..first);
        let width = names.as_ref().map_or(width, csv::StringRecord::len);
        let filled =
            |cells: &csv::StringRecord| (0..cells.len()).rfind(|&i| !cells[i].is_empty()).map_or(0, |last| last + 1);
        // With blanks between the cells, a short row does not show which cell it lacks.
        if let Some((line, cells)) =
            rows.iter().find(|(_, cells)| filled(cells) > width || delimiter.is_none() && cells.len() < width)
        {
            return Err(Error::at(
                &text.name,
                *line,
                format!("this row has {} cells, but the table has {width} columns", cells.len()),
            ));
        }
        let named = names.as_ref().map_or(1, filled);
        let width = rows.iter().map(|(_, cells)| filled(cells)).fold(named, usize::max);
        let span = rows[0].0..rows[rows.len() - 1].0;
        let empty_rows = text.lines().filter(|line| span.contains(&line.number) && is_empty(line)).count();
        let header = names.map(|names| names.iter().take(width).map(String::from).collect());
        log::debug!(
            "{} rows of {width} columns, parted by {:?}; header: {header:?}",
            rows.len(),
            delimiter.map_or(' ', char::from)
        );
        Ok(Self { name: text.name.clone(), header, rows, empty_rows, width, delimiter, mark })
    }

    /// A column's index from its name or its number, counted from 1.
    pub fn find(&self, column: &str) -> Result<usize> {
        let names = self.header.as_deref().unwrap_or_default();
        let matching = |same: &dyn Fn(&str) -> bool| (0..names.len()).filter(|&i| same(&names[i])).collect::<Vec<_>>();
        let mut found = matching(&|name| name == column);
        if found.is_empty() {
            found = matching(&|name| name.to_lowercase() == column.to_lowercase());
        }
        match (&found[..], column.parse::<usize>()) {
            (&[index], _) => Ok(index),
            ([], Ok(number)) if (1..=self.width).contains(&number) => Ok(number - 1),
            ([], _) => {
                Err(Error::in_file(&self.name, format!("there is no column {}; {}", quoted(column), self.choices())))
            }
            _ => Err(Error::in_file(
                &self.name,
                format!("several columns are named {}; give its number", quoted(column)),
            )),
        }
    }

    pub fn choices(&self) -> String {
        match &self.header {
            Some(names) => {
                format!("the columns are {}", names.iter().map(|name| quoted(name)).collect::<Vec<_>>().join(", "))
            }
            None => format!("the columns have the numbers 1 to {}", self.width),
        }
    }

    fn cells(&self, column: usize) -> impl Iterator<Item = (u64, &str)> {
        self.rows.iter().map(move |(line, cells)| (*line, cells.get(column).unwrap_or_default()))
    }

    /// A column's decimal mark. "1,234" and "1.234" may each be a thousand, so other cells must settle it.
    fn mark_of(&self, column: usize) -> Result<DecimalMark> {
        let like_thousands = |cell: &str, mark: char| {
            let (before, after) = cell.trim_start_matches(['-', '+']).split_once(mark).unwrap_or_default();
            (1..=3).contains(&before.len())
                && !before.starts_with('0')
                && after.len() == 3
                && !after.contains(['e', 'E'])
        };
        let mut with_comma = self.cells(column).filter(|(_, cell)| cell.contains(',')).peekable();
        match (self.mark, with_comma.peek().copied()) {
            (Some(mark), _) => Ok(mark),
            (_, None) => Ok(DecimalMark::Point),
            _ if with_comma.any(|(_, cell)| !like_thousands(cell, ',')) => Ok(DecimalMark::Comma),
            _ if self.delimiter == Some(b';') && !self.cells(column).any(|(_, cell)| cell.contains('.')) => {
                Ok(DecimalMark::Comma)
            }
            (_, Some((line, cell))) => {
                let cause = format!(
                    "the comma in {} may be a decimal mark or group thousands; give --decimal comma, or remove the grouping",
                    quoted(cell)
                );
                Err(Error::at(&self.name, line, cause))
            }
        }
    }

    /// `None` for an empty cell.
    pub fn numbers(&self, column: usize) -> Result<Vec<Option<f64>>> {
        let (mark, foreign) = match self.mark_of(column)? {
            DecimalMark::Point => ('.', ','),
            DecimalMark::Comma => (',', '.'),
        };
        self.parse(column, &format!("a finite number with '{mark}' as its decimal mark"), |cell| {
            let plain = || cell.replace(mark, ".").replace('\u{2212}', "-").replace(['D', 'd'], "e").parse().ok();
            cell.parse().ok().or_else(plain).filter(|number: &f64| number.is_finite() && !cell.contains(foreign))
        })
    }

    /// Numbers, or dates as seconds since 0 h of the first one's day.
    pub fn times(&self, column: usize) -> Result<Vec<Option<f64>>> {
        match self.cells(column).find(|(_, cell)| !is_missing(cell)) {
            Some((line, cell))
                if cell.contains(['/', ':'])
                    || parse_date(cell).is_some()
                    || cell.matches(['-', '.']).count() > 1 && cell.parse::<f64>().is_err() && !cell.contains(',') =>
            {
                let cause = || {
                    format!("the time {} is neither a number nor an ISO date such as 2024-03-01T12:30:00", quoted(cell))
                };
                let first = parse_date(cell).ok_or_else(|| Error::at(&self.name, line, cause()))?;
                self.parse(column, "a date", |cell| parse_date(cell).map(|time| time.seconds_since(first.mjd)))
            }
            _ => self.numbers(column),
        }
    }

    fn parse(&self, column: usize, kind: &str, parse: impl Fn(&str) -> Option<f64>) -> Result<Vec<Option<f64>>> {
        let value = |(line, cell): (u64, &str)| match parse(cell) {
            None if !is_missing(cell) => {
                Err(Error::at(&self.name, line, format!("{} in column {} is not {kind}", quoted(cell), column + 1)))
            }
            value => Ok(value),
        };
        self.cells(column).map(value).collect()
    }
}

/// Text for a CSV cell, such that a spreadsheet cannot take it for a formula.
pub(crate) fn inert(cell: &str) -> Cow<'_, str> {
    let is_formula = cell.starts_with(['=', '+', '-', '@', '\t', '\r'])
        && cell.len() > 1
        && cell.replace(',', ".").parse::<f64>().is_err();
    if is_formula { format!("'{cell}").into() } else { cell.into() }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn column(text: &str, name: &str) -> Result<Vec<Option<f64>>> {
        let table = Table::read(&Text::from_bytes("t", text)?, None)?;
        table.times(table.find(name)?)
    }

    #[test]
    fn every_dialect_gives_the_same_numbers() {
        let forms = [
            ("t,y\n1,1.5\n2,-2.25\n3,30\n", "y"),
            ("Run 7 of 2024\n\nt;Y\n1;1,5\n;\n2;-2,25\n3;30\n", "y"),
            ("Run 7,\nt,y,\n1,\"1,5\",\n2,\"-2,25\",\n3,30,\n", "y"),
            ("1\t1.5\n2\t\u{2212}2.25\n\n3\t3e1\n", "2"),
            ("# t y\n 1  1.5\n 2 -2.25\n 3 +30\n", "y"),
            ("range error\n1,5\n-2,25\n30\n", "range error"),
            ("t,y\n,-\n1,1.5\n2,-2.25\n3,30\n", "y"),
            ("t y\n[s] [ns]\n1 1.5\n2 -2.25\n3 30\n", "y"),
            ("t,y,\n,-,\n1,1.5,\n2,-2.25,\n3,30,\n", "y"),
            ("y\nps\n1.5\n-2.25\n30\n", "y"),
            ("sep=;\n\"t\";\"y\"\n\"1\";\"1.5\"\n\"2\";\"-2.25\"\n\"3\";\"30\"\n", "y"),
        ];
        for (text, name) in forms {
            assert_eq!(column(text, name), Ok(vec![Some(1.5), Some(-2.25), Some(30.0)]), "{text}");
        }
    }

    #[test]
    fn empty_cells_and_iso_dates_are_read() {
        assert_eq!(column("t,y\n1,\n2,NA\n3,4\n", "y"), Ok(vec![None, None, Some(4.0)]));
        assert_eq!(
            column("t,y\n2024-02-29 23:59:00,1\n2024-03-01T00:00:30Z,2\n", "t"),
            Ok(vec![Some(86_340.0), Some(86_430.0)])
        );
    }

    #[test]
    fn dates_with_a_months_name_are_read() {
        for later in ["1 Mar 2024 00:00:30", "01-MAR-2024 0:00:30", "\"March 1, 2024, 00:00:30\""] {
            assert_eq!(column(&format!("t,y\n29 Feb 2024,1\n{later},2\n"), "t"), Ok(vec![Some(0.0), Some(86_430.0)]));
        }
        assert_eq!(column("t,y\n1 Jan 2024,\n2 Jan 2024,4\n3 Jan 2024,5\n", "y"), Ok(vec![None, Some(4.0), Some(5.0)]));
        let error = column("t,y\n29 Feb 2024,1\n30 Feb 2024,2\n", "t").unwrap_err().to_string();
        assert_eq!(error, "t:3: '30 Feb 2024' in column 1 is not a date");
    }

    #[test]
    fn a_doubt_names_its_line_and_cause() {
        let cases = [
            ("1,5\n2,25\n", "t:2: in '2,25' the comma may separate two columns"),
            ("y\tz\n1,500\t1\n2,250\t1\n", "t:2: the comma in '1,500' may be a decimal mark"),
            ("y;z\n1,5;1\n2.25;1\n", "t:3: '2.25' in column 1 is not a finite number with ','"),
            ("y,z\n01/02/2024,1\n", "t:2: the time '01/02/2024' is neither"),
            ("y\n1\ninf\n3\n", "t:3: 'inf' in column 1 is not a finite number"),
            ("y z\n1 2\n3\n4 5\n6 7\n", "t:3: this row has 1 cells"),
            ("1.0 x\n3 4\n4 5\n6 7\n", "t:1: this row looks like data"),
            ("t,y,site\n1,#DIV/0!,a\n2,4.5,a\n3,5.5,a\n4,6.5,a\n", "t:2: this row looks like data"),
        ];
        for (text, message) in cases {
            let error = column(text, "1").unwrap_err().to_string();
            assert!(error.starts_with(message), "{error}");
        }
    }

    #[test]
    fn formulas_are_disarmed_and_numbers_are_not() {
        assert_eq!([inert("=1+1"), inert("-2+cmd"), inert("-2.5"), inert("std")], ["'=1+1", "'-2+cmd", "-2.5", "std"]);
    }
}
