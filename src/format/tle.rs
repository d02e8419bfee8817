//! Two-line elements, with or without a line of names, and any number in a file.

use super::text::{Line, Text};
use crate::error::{Error, Result};
use crate::geodesy::tle::Tle;

const LINE_BYTES: usize = 69;
/// A file of elements has its first within this many lines. Chosen.
const HEAD_LINES: usize = 10;

fn is_line(line: &Line, number: u8) -> bool {
    // The digits of the catalogue number end in column 7, and the first line has a letter after them.
    line.bytes.starts_with(&[number, b' ']) && line.bytes.len() > LINE_BYTES / 2 && line.bytes[6].is_ascii_digit()
}

pub(crate) fn is_tle(text: &Text) -> bool {
    let head: Vec<Line> = text.lines().filter(|line| !line.is_blank()).take(HEAD_LINES).collect();
    head.windows(2)
        .any(|pair| is_line(&pair[0], b'1') && is_line(&pair[1], b'2') && pair[0].bytes[2..7] == pair[1].bytes[2..7])
}

pub(crate) fn read(text: &Text) -> Result<Vec<Tle>> {
    let mut lines = text.lines().filter(|line| !line.is_blank());
    let mut all = Vec::new();
    while let Some(first) = lines.next() {
        let fault = |cause: &dyn std::fmt::Display| Error::at(&text.name, first.number, cause);
        if is_line(&first, b'2') {
            return Err(fault(&"the first line of these elements is missing"));
        } else if is_line(&first, b'1') {
            let second = lines
                .next()
                .filter(|line| is_line(line, b'2'))
                .ok_or_else(|| fault(&"the second line of these elements is missing"))?;
            let [one, two] = [first, second].map(|line| line.bytes.trim_ascii_end().to_ascii_uppercase());
            // The crate's test of the checksum takes that for granted.
            if ![&one, &two].iter().all(|line| line.last().is_some_and(u8::is_ascii_digit)) {
                return Err(fault(&"a line of these elements does not end in its checksum"));
            }
            let elements = sgp4::Elements::from_tle(None, &one, &two).map_err(|error| fault(&error))?;
            all.push(Tle::new(&elements).map_err(|error| fault(&error))?);
        }
    }
    Ok(all)
}
