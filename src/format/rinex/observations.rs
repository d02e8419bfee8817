//! An observation file as its text and an index into it. Values are parsed when they are asked for, and
//! the output is the same text with some fields overwritten, so nothing else can change.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::path::Path;

use super::header::Header;
use super::{Satellite, gps_time_s, hatanaka};
use crate::error::{Error, Result};
use crate::format::fields::{quoted, real, whole};
use crate::format::text::{Line, MAX_TEXT_BYTES, Text, decode};

/// One satellite at one epoch.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Row {
    pub epoch: u32,
    /// Which of the file's successive headers gives its types.
    pub header: u32,
    first_line: u32,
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
    /// Each line's start, length and number.
    lines: Vec<[u32; 3]>,
    end_of_header: usize,
    /// The file's header, and what it is after each event that changes the types.
    pub headers: Vec<Header>,
    pub epochs: Vec<Epoch>,
    pub satellites: BTreeMap<Satellite, Vec<Row>>,
}

const CUT_OFF: &str = "the file is cut off here; remove the incomplete epoch";

impl Observations {
    pub fn open(path: &Path) -> Result<Self> {
        Self::read(Text::open(path, MAX_TEXT_BYTES)?)
    }

    pub fn read(text: Text) -> Result<Self> {
        let text = if hatanaka::is_compact(&text) { hatanaka::expand(&text)? } else { text };
        let mut lines: Vec<[u32; 3]> = text
            .lines()
            .skip_while(Line::is_blank)
            .map(|line| [line.offset as u32, line.bytes.len() as u32, line.number as u32])
            .collect();
        // In version 2 an empty line can be data, so blank lines are dropped only where every line has one.
        if lines.len() > 4 && lines.iter().skip(1).step_by(2).all(|line| line[1] == 0) {
            lines = lines.into_iter().step_by(2).collect();
        }
        let mut file = Self {
            text,
            lines,
            end_of_header: 0,
            headers: Vec::new(),
            epochs: Vec::new(),
            satellites: BTreeMap::new(),
        };
        let mut at = 0;
        file.index(&mut at).map_err(|cause| file.fault(at, cause))?;
        if file.satellites.is_empty() {
            Err(Error::in_file(file.name(), "the file holds no observation"))
        } else {
            Ok(file)
        }
    }

    pub fn name(&self) -> &str {
        &self.text.name
    }

    fn fault(&self, line: usize, cause: String) -> Error {
        Error::at(self.name(), self.lines.get(line).or(self.lines.last()).map_or(1, |line| line[2].into()), cause)
    }

    fn line(&self, index: usize) -> Result<Line<'_>, String> {
        let &[offset, length, number] = self.lines.get(index).ok_or(CUT_OFF)?;
        let offset = offset as usize;
        let end = offset + length as usize;
        Ok(Line {
            number: number.into(),
            offset,
            bytes: &self.text.bytes[offset..end],
            ended: end < self.text.bytes.len(),
        })
    }

    /// `at` follows the line at hand, for an error.
    fn index(&mut self, at: &mut usize) -> Result<(), String> {
        let mut header = Header::begin(&self.line(0).map_err(|_| "the file is empty")?)?;
        while !header.read(&self.line(*at).map_err(|_| "the header has no END OF HEADER")?)? {
            *at += 1;
        }
        if header.has_scaled_phases {
            return Err("phases or codes with a scale factor are not read; convert the file without one".into());
        }
        self.end_of_header = *at;
        self.headers = vec![header];
        let mut has_moved = false;
        while *at + 1 < self.lines.len() {
            *at += 1;
            if !self.line(*at)?.is_blank() {
                has_moved = self.index_epoch(at, has_moved)?;
            }
        }
        Ok(())
    }

    /// Leaves `at` on the epoch's last line. Returns whether the next epoch starts anew.
    fn index_epoch(&mut self, at: &mut usize, has_moved: bool) -> Result<bool, String> {
        let line = self.line(*at)?;
        let header = &self.headers[self.headers.len() - 1];
        let is_modern = header.is_modern();
        let flag_at = if header.is_modern() { 32 } else { 29 };
        if is_modern != line.bytes.starts_with(b">")
            || line.bytes.len() < flag_at + 3
            || !line.columns(flag_at - 2, flag_at - 1).is_empty()
        {
            return Err(if line.ended {
                format!("an epoch should begin here, not {}", quoted(&line.text()))
            } else {
                CUT_OFF.into()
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
            if changed.types != header.types {
                self.headers.push(changed);
            }
            return Ok(has_moved || flag <= b'3');
        }
        if !b" 016".contains(&flag) {
            return Err(format!("the epoch flag {} is not 0 to 6", quoted(&decode(&[flag]))));
        }
        let time_s = gps_time_s(line.columns(2, flag_at - 3), header.time_scale)?;
        let list_line = *at;
        // FilterFlag 6 marks a list of slips that the receiver has already repaired.
        if flag != b'6' && self.epochs.last().is_some_and(|last| time_s < last.time_s) {
            return Err("the epoch is earlier than the one before it".into());
        }
        *at += if is_modern { 0 } else { count.saturating_sub(1) / 12 };
        let mut rows = Vec::with_capacity(count);
        for k in 0..count {
            *at += 1;
            while is_modern && self.line(*at)?.is_blank() {
                *at += 1;
            }
            let name = if is_modern {
                self.line(*at)?.bytes.get(..3)
            } else {
                self.line(list_line + k / 12)?.bytes.get(32 + 3 * (k % 12)..35 + 3 * (k % 12))
            };
            let satellite = Satellite::parse(name.unwrap_or_default())?;
            rows.push((
                satellite,
                Row { epoch: self.epochs.len() as u32, header: self.headers.len() as u32 - 1, first_line: *at as u32 },
            ));
            let types = header.types_of(satellite.system)?.len();
            // The last satellite's further lines may have been blank, and trimmed from the file.
            self.line(*at)?;
            *at += if is_modern { 0 } else { (types - 1) / 5 };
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
        if self.headers[0].is_modern() { (first, 3 + 16 * column) } else { (first + column / 5, 16 * (column % 5)) }
    }

    /// A value, NaN if it is missing, and whether its loss-of-lock flag is set.
    pub fn value(&self, row: Row, column: usize) -> Result<(f64, bool)> {
        let (line, start) = self.place(row, column);
        let [offset, length, _] = self.lines.get(line).copied().unwrap_or_default().map(|part| part as usize);
        let field = self.text.bytes[offset..offset + length].get(start..).unwrap_or_default();
        let number = field[..field.len().min(14)].trim_ascii_start();
        if number.is_empty() {
            return Ok((f64::NAN, false));
        }
        // A value that does not end in its column is cut off or shifted.
        if field.len() < 14 || !field[13].is_ascii_digit() {
            return Err(self.fault(
                line,
                format!("the value {} does not fill columns {} to {}", quoted(&decode(number)), start + 1, start + 14),
            ));
        }
        let value = three_decimals(number)
            .map_or_else(|| real(number, "observation"), Ok)
            .map_err(|cause| self.fault(line, cause))?;
        Ok((if value == 0.0 { f64::NAN } else { value }, field.get(14).is_some_and(|flag| b"1357".contains(flag))))
    }

    /// The file with these fields changed, and a comment at the end of its header.
    pub fn write(&self, out: &mut impl Write, mut edits: Vec<Edit>, comment: &str) -> io::Result<()> {
        let bytes = &self.text.bytes;
        let [label_start, label_length, _] = self.lines[self.end_of_header].map(|part| part as usize);
        let line_end = &bytes[label_start + label_length..self.lines[self.end_of_header + 1][0] as usize];
        out.write_all(&[&bytes[..label_start], format!("{comment:60.60}COMMENT").as_bytes(), line_end].concat())?;
        edits.sort_by_key(|edit| self.place(edit.row, edit.column));
        let mut done = label_start;
        for edit in edits {
            let (line, start) = self.place(edit.row, edit.column);
            let [offset, length, _] = self.lines[line].map(|part| part as usize);
            out.write_all(&bytes[done..offset + start])?;
            done = offset + start + 14;
            match edit.value.map(|value| format!("{value:14.3}")) {
                Some(text) if text.len() > 14 => {
                    return Err(io::Error::other(self.fault(line, "the repaired phase does not fit its field".into())));
                }
                Some(text) => out.write_all(text.as_bytes())?,
                None => out.write_all(&bytes[offset + start..done])?,
            }
            if edit.loses_lock {
                let old = bytes[done..offset + length].first().copied();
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
