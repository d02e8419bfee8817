//! An observation file as its text and an index into it. Values are parsed when they are asked for, and
//! the output is the same text with some fields overwritten, so nothing else can change.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::path::Path;

use super::header::Header;
use super::{Satellite, gps_time_s, hatanaka};
use crate::error::{Error, Result};
use crate::format::cause::{Cause, quoted};
use crate::format::fields::{real, whole};
use crate::format::text::{Line, MAX_TEXT_BYTES, Source, Text};

/// Bits 0 and 1 of a loss-of-lock indicator.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Lock {
    /// Since the last epoch.
    pub is_lost: bool,
    /// By half a cycle, at this epoch.
    pub may_be_half_off: bool,
}

/// One satellite at one epoch.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Row {
    pub epoch: u32,
    /// Which of the file's successive headers gives its types.
    pub header: u32,
    first_line: u32,
    system: char,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Epoch {
    pub time_s: f64,
    /// After a power failure or a move, no phase continues.
    pub is_restart: bool,
}

/// A change to one phase field.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Edit {
    pub row: Row,
    pub column: usize,
    pub value: Option<f64>,
    pub loses_lock: bool,
}

#[derive(Debug)]
pub(crate) struct Observations {
    text: Text,
    lines: Vec<Place>,
    end_of_header: usize,
    /// The file's header, and what it is after each event that changes the types or their scale.
    pub headers: Vec<Header>,
    pub epochs: Vec<Epoch>,
    pub satellites: BTreeMap<Satellite, Vec<Row>>,
    /// Where the file is cut off, if it is. The text then ends with the last whole epoch.
    pub cut_off: Option<Error>,
    /// Why each stretch of lines was passed over. They stay in the text.
    pub skipped: Vec<Error>,
}

/// Where a line stands in the text.
#[derive(Debug, Clone, Copy, Default)]
struct Place {
    offset: u32,
    length: u32,
    number: u32,
}

impl Place {
    fn bytes(self) -> std::ops::Range<usize> {
        self.offset as usize..(self.offset + self.length) as usize
    }
}

// The layout of the specification. A field is a value, a loss-of-lock flag and a strength.
const VALUE_WIDTH: usize = 14;
const FIELD_WIDTH: usize = 16;
const V2_FIELDS_IN_A_LINE: usize = 5;
const V2_SATELLITES_IN_A_LINE: usize = 12;

const MOST_SKIPS_SHOWN: usize = 5;

impl Observations {
    pub fn open(path: &Path) -> Result<Self> {
        Self::from_source(Source::open(path, MAX_TEXT_BYTES)?)
    }

    pub fn from_source(source: Source) -> Result<Self> {
        let (text, cut_off) = source.into_whole_lines()?;
        match (Self::read(text), cut_off) {
            (Ok(file), Some(cut_off)) => Ok(Self { cut_off: Some(cut_off), ..file }),
            (Err(_), Some(cut_off)) => Err(cut_off),
            (read, None) => read,
        }
    }

    pub fn read(text: Text) -> Result<Self> {
        let (text, cut_off) = if hatanaka::is_compact(&text) { hatanaka::expand(&text)? } else { (text, None) };
        let mut lines: Vec<Place> = text
            .lines()
            .skip_while(Line::is_blank)
            .map(|line| Place {
                offset: line.offset as u32,
                length: line.bytes.len() as u32,
                number: line.number as u32,
            })
            .collect();
        // In version 2 an empty line can be data, so blank lines are dropped only where every line has one.
        if lines.len() > 4 && lines.iter().skip(1).step_by(2).all(|line| line.length == 0) {
            lines = lines.into_iter().step_by(2).collect();
        }
        let mut file = Self {
            text,
            lines,
            end_of_header: 0,
            headers: Vec::new(),
            epochs: Vec::new(),
            satellites: BTreeMap::new(),
            cut_off,
            skipped: Vec::new(),
        };
        let mut at = 0;
        file.index(&mut at).map_err(|cause| file.fault(at, cause))?;
        if file.skipped.len() > file.epochs.len() {
            Err(file.skipped.swap_remove(0))
        } else if file.satellites.is_empty() {
            Err(file.cut_off.unwrap_or_else(|| Error::in_file(&file.text.name, "the file holds no observation")))
        } else {
            Ok(file)
        }
    }

    pub fn name(&self) -> &str {
        &self.text.name
    }

    fn fault(&self, line: usize, cause: Cause) -> Error {
        Error::at(self.name(), self.lines.get(line).or(self.lines.last()).map_or(1, |line| line.number.into()), cause)
    }

    fn line(&self, index: usize) -> Result<Line<'_>, Cause> {
        let place = self.lines.get(index).ok_or(Cause::EpochCutOff)?;
        let bytes = place.bytes();
        let ended = bytes.end < self.text.bytes.len();
        Ok(Line { number: place.number.into(), offset: bytes.start, bytes: &self.text.bytes[bytes], ended })
    }

    /// `at` follows the line at hand, for an error.
    fn index(&mut self, at: &mut usize) -> Result<(), Cause> {
        let mut header = Header::begin(&self.line(0).map_err(|_| "the file is empty")?)?;
        while !header.read(&self.line(*at).map_err(|_| "the header has no END OF HEADER")?)? {
            *at += 1;
        }

        self.end_of_header = *at;
        self.headers = vec![header];
        let mut has_moved = false;
        while *at + 1 < self.lines.len() {
            *at += 1;
            let first = *at;
            if self.line(first)?.is_blank() {
                continue;
            }
            match self.index_epoch(at, has_moved) {
                Ok(starts_anew) => has_moved = starts_anew,
                Err(cause) if matches!(cause, Cause::EpochCutOff) || self.is_unended(*at) => {
                    self.cut_off = Some(self.fault(*at, Cause::EpochCutOff));
                    self.text.bytes.truncate(self.lines[first].bytes().start);
                    self.lines.truncate(first);
                }
                Err(cause) => {
                    self.skipped.push(self.fault(*at, cause.clone()));
                    *at = first;
                    self.skip_to_next_epoch(at).then_some(()).ok_or(cause)?;
                }
            }
        }
        Ok(())
    }

    fn begins_epoch(&self, line: &Line) -> bool {
        let flag_at = self.flag_column();
        self.headers[0].is_modern() == line.bytes.starts_with(b">")
            && line.bytes.len() >= flag_at + 3
            && line.columns(flag_at - 2, flag_at - 1).is_empty()
    }

    fn flag_column(&self) -> usize {
        if self.headers[0].is_modern() { 32 } else { 29 }
    }

    /// Leaves `at` on the line before the next epoch with a date. False if new types come first, since the rest would
    /// then be misread.
    fn skip_to_next_epoch(&self, at: &mut usize) -> bool {
        let has_date =
            |line: &Line| gps_time_s(line.columns(2, self.flag_column() - 3), self.headers[0].time_scale).is_ok();
        while let Some(next) = self.line(*at + 1).ok().filter(|line| !(self.begins_epoch(line) && has_date(line))) {
            if ["TYPES", "SCALE"]
                .iter()
                .any(|word| String::from_utf8_lossy(next.columns(61, 80)).to_uppercase().contains(word))
            {
                return false;
            }
            *at += 1;
        }
        true
    }

    /// Whether this line is the last or beyond it, and the file has no line end there.
    fn is_unended(&self, line: usize) -> bool {
        self.line(line.min(self.lines.len() - 1)).is_ok_and(|line| !line.ended)
    }

    /// Whether the file ends on this line, within a value.
    fn ends_in_a_value(&self, line: usize, is_modern: bool) -> bool {
        let length = self.line(line).map_or(0, |line| line.bytes.trim_ascii_end().len());
        let in_field = length.saturating_sub(if is_modern { 3 } else { 0 }) % FIELD_WIDTH;
        self.is_unended(line) && (1..VALUE_WIDTH).contains(&in_field)
    }

    pub fn largest_scale_factor(&self) -> f64 {
        self.headers.iter().flat_map(|header| header.scale_factors.values().copied()).fold(1.0, f64::max)
    }

    /// What to tell the user of the lines that are not used.
    pub fn warnings(&self) -> Vec<String> {
        let cut_off = self.cut_off.iter().map(|cut_off| format!("warning: {cut_off}; only its whole epochs are used"));
        let shown = self.skipped.iter().take(MOST_SKIPS_SHOWN);
        let skipped = shown.map(|error| format!("warning: {error}; the lines up to the next epoch are skipped"));
        let more = self.skipped.get(MOST_SKIPS_SHOWN).and(self.skipped.last()).map(|last| {
            format!(
                "warning: {} more groups of lines are skipped, the last at {last}",
                self.skipped.len() - MOST_SKIPS_SHOWN
            )
        });
        skipped.chain(more).chain(cut_off).collect()
    }

    /// Leaves `at` on the epoch's last line. Returns whether the next epoch starts anew.
    fn index_epoch(&mut self, at: &mut usize, has_moved: bool) -> Result<bool, Cause> {
        let line = self.line(*at)?;
        let header = &self.headers[self.headers.len() - 1];
        let is_modern = header.is_modern();
        let flag_at = self.flag_column();
        if !self.begins_epoch(&line) {
            return Err(if line.ended {
                format!("an epoch should begin here, not {}", quoted(&line.text())).into()
            } else {
                Cause::EpochCutOff
            });
        }
        let flag = line.bytes[flag_at - 1];
        let count = whole(line.columns(flag_at + 1, flag_at + 3), "number of satellites")?.max(0) as usize;
        if (b'2'..=b'5').contains(&flag) {
            let mut changed = header.clone();
            for _ in 0..count {
                *at += 1;
                changed.read(&self.line(*at)?)?;
            }
            if changed.types != header.types || changed.scale_factors != header.scale_factors {
                self.headers.push(changed);
            }
            return Ok(has_moved || flag <= b'3');
        }
        if !b" 016".contains(&flag) {
            return Err(format!("the epoch flag {} is not 0 to 6", quoted(&String::from_utf8_lossy(&[flag]))).into());
        }
        let time_s = gps_time_s(line.columns(2, flag_at - 3), header.time_scale)?;
        let list_line = *at;
        // Flag 6 marks a list of slips that the receiver has already repaired.
        if flag != b'6' && self.epochs.last().is_some_and(|last| time_s < last.time_s) {
            return Err("the epoch is earlier than the one before it".into());
        }
        *at += if is_modern { 0 } else { count.saturating_sub(1) / V2_SATELLITES_IN_A_LINE };
        let mut rows = Vec::with_capacity(count);
        for k in 0..count {
            *at += 1;
            while is_modern && self.line(*at)?.is_blank() {
                *at += 1;
            }
            let name = if is_modern {
                self.line(*at)?.bytes.get(..3)
            } else {
                let start = 32 + 3 * (k % V2_SATELLITES_IN_A_LINE);
                self.line(list_line + k / V2_SATELLITES_IN_A_LINE)?.bytes.get(start..start + 3)
            };
            let satellite = Satellite::parse(name.unwrap_or_default())?;
            rows.push((
                satellite,
                Row {
                    epoch: self.epochs.len() as u32,
                    header: self.headers.len() as u32 - 1,
                    first_line: *at as u32,
                    system: satellite.system,
                },
            ));
            let types = header.types_of(satellite.system)?.len();
            // The last satellite's further lines may have been blank, and trimmed from the file.
            self.line(*at)?;
            *at += if is_modern { 0 } else { (types - 1) / V2_FIELDS_IN_A_LINE };
        }
        if self.ends_in_a_value((*at).min(self.lines.len() - 1), is_modern) && *at + 1 >= self.lines.len() {
            return Err(Cause::EpochCutOff);
        }
        // In version 2 a line does not name its satellite, so one too many or too few may have shifted them all.
        let mut later = (*at + 1..self.lines.len()).filter_map(|later| self.line(later).ok());
        if !is_modern && later.find(|line| !line.is_blank()).is_some_and(|next| next.ended && !self.begins_epoch(&next))
        {
            *at = list_line;
            return Err("the epoch's lines do not match its number of satellites".into());
        }
        if flag == b'6' {
            return Ok(has_moved);
        }
        self.epochs.push(Epoch { time_s, is_restart: has_moved || flag == b'1' });
        rows.into_iter().for_each(|(satellite, row)| self.satellites.entry(satellite).or_default().push(row));
        Ok(false)
    }

    /// The line of a field, and where in it the field starts.
    fn place(&self, row: Row, column: usize) -> (usize, usize) {
        let first = row.first_line as usize;
        if self.headers[0].is_modern() {
            (first, 3 + FIELD_WIDTH * column)
        } else {
            (first + column / V2_FIELDS_IN_A_LINE, FIELD_WIDTH * (column % V2_FIELDS_IN_A_LINE))
        }
    }

    fn scale_factor(&self, row: Row, column: usize) -> f64 {
        self.headers[row.header as usize].scale_factor(row.system, column)
    }

    /// A value, NaN if it is missing, and its loss-of-lock indicator.
    pub fn value(&self, row: Row, column: usize) -> Result<(f64, Lock)> {
        let (line, start) = self.place(row, column);
        let field =
            self.text.bytes[self.lines.get(line).copied().unwrap_or_default().bytes()].get(start..).unwrap_or_default();
        let number = field[..field.len().min(VALUE_WIDTH)].trim_ascii_start();
        if number.is_empty() {
            return Ok((f64::NAN, Lock::default()));
        }
        // A value that does not end in its column is cut off or shifted.
        if field.len() < VALUE_WIDTH || !field[VALUE_WIDTH - 1].is_ascii_digit() {
            return Err(self.fault(
                line,
                format!(
                    "the value {} does not fill columns {} to {}",
                    quoted(&String::from_utf8_lossy(number)),
                    start + 1,
                    start + VALUE_WIDTH
                )
                .into(),
            ));
        }
        let has_one_of = |digits: &[u8]| field.get(VALUE_WIDTH).is_some_and(|flag| digits.contains(flag));
        let value = three_decimals(number)
            .map_or_else(|| real(number, "observation"), Ok)
            .map_err(|cause| self.fault(line, cause))?;
        Ok((
            if value == 0.0 { f64::NAN } else { value / self.scale_factor(row, column) },
            Lock { is_lost: has_one_of(b"1357"), may_be_half_off: has_one_of(b"2367") },
        ))
    }

    /// The file with these fields changed, and a comment at the end of its header.
    pub fn write(&self, out: &mut impl Write, mut edits: Vec<Edit>, comment: &str) -> io::Result<()> {
        let bytes = &self.text.bytes;
        let label = self.lines[self.end_of_header].bytes();
        let line_end = &bytes[label.end..self.lines[self.end_of_header + 1].bytes().start];
        out.write_all(&[&bytes[..label.start], format!("{comment:60.60}COMMENT").as_bytes(), line_end].concat())?;
        edits.sort_by_key(|edit| self.place(edit.row, edit.column));
        let mut done = label.start;
        for edit in edits {
            let (line, start) = self.place(edit.row, edit.column);
            let std::ops::Range { start: offset, end } = self.lines[line].bytes();
            out.write_all(&bytes[done..offset + start])?;
            done = offset + start + VALUE_WIDTH;
            match edit.value.map(|value| format!("{:14.3}", value * self.scale_factor(edit.row, edit.column))) {
                Some(text) if text.len() > VALUE_WIDTH => {
                    return Err(io::Error::other(self.fault(line, "the repaired phase does not fit its field".into())));
                }
                Some(text) => out.write_all(text.as_bytes())?,
                None => out.write_all(&bytes[offset + start..done])?,
            }
            if edit.loses_lock {
                let old = bytes[done..end].first().copied();
                out.write_all(&[old.filter(u8::is_ascii_digit).unwrap_or(b'0') | 1])?;
                done += usize::from(old.is_some());
            }
        }
        out.write_all(&bytes[done..])
    }
}

/// The usual spelling, which is most of a file.
fn three_decimals(number: &[u8]) -> Option<f64> {
    let (whole, [b'.', fraction @ ..]) = number.split_at_checked(number.len().checked_sub(4)?)? else { return None };
    let digits = whole.strip_prefix(b"-").unwrap_or(whole);
    let size = digits
        .iter()
        .chain(fraction)
        .try_fold(0, |size, digit| digit.is_ascii_digit().then(|| size * 10 + i64::from(digit - b'0')))?;
    Some(if digits.len() < whole.len() { -size } else { size } as f64 / 1e3)
}
