//! Two-line elements, with or without a line of names. A catalogue number may be in the Alpha-5 form.

use super::Catalogue;
use crate::error::Error;
use crate::format::cause::Cause;
use crate::format::text::{Line, Text};
use crate::geodesy::tle::{Object, Tle};

const LINE_BYTES: usize = 69;
/// A file of elements has its first within this many lines. Chosen.
const HEAD_LINES: usize = 10;
/// They stand for 10 to 33 in the first place of an Alpha-5 number.
const ALPHA_5: &str = "ABCDEFGHJKLMNPQRSTUVWXYZ";

fn is_line(line: &Line, number: u8) -> bool {
    // The digits of the catalogue number end in column 7.
    line.bytes.starts_with(&[number, b' ']) && line.bytes.get(6).is_some_and(u8::is_ascii_digit)
}

pub(super) fn is_two_line(text: &Text) -> bool {
    let head: Vec<Line> = text.lines().filter(|line| !line.is_blank()).take(HEAD_LINES).collect();
    let is_set = |[first, second]: &[Line; 2]| {
        is_line(first, b'1') && is_line(second, b'2') && first.bytes[2..7] == second.bytes[2..7]
    };
    head.array_windows().any(|pair| is_set(pair) && pair[0].bytes.len() > LINE_BYTES / 2)
}

fn object_of(line: &Line) -> Object {
    let number = String::from_utf8_lossy(line.columns(3, 7)).to_uppercase();
    let of_alpha_5 = || {
        let (letter, digits) = number.split_at_checked(1)?;
        Some((10 + ALPHA_5.find(letter)? as i64) * 10_000 + digits.parse::<i64>().ok()?)
    };
    let designation = String::from_utf8_lossy(line.columns(10, 17)).to_uppercase();
    // The century does not matter.
    let designation = designation.split_at_checked(2).map(|(year, rest)| format!("19{year}-{rest}"));
    Object::new(number.parse().ok().or_else(of_alpha_5), designation.as_deref().filter(|_| is_line(line, b'1')))
}

fn set(first: &Line, second: Option<Line>) -> Result<Tle, Cause> {
    if is_line(first, b'2') {
        return Err("the first line of these elements is missing".into());
    }
    let second = second.ok_or("the second line of these elements is missing")?;
    let [one, two] = [*first, second].map(|line| line.bytes.trim_ascii_end().to_ascii_uppercase());
    // The crate's test of the checksum takes that for granted.
    if ![&one, &two].iter().all(|line| line.last().is_some_and(u8::is_ascii_digit)) {
        return Err("a line of these elements does not end in its checksum".into());
    }
    let elements = sgp4::Elements::from_tle(None, &one, &two).map_err(|error| error.to_string())?;
    // Type 4 is for SGP4-XP, and the higher ones are for other theories.
    if elements.ephemeris_type >= 4 {
        return Err(format!("these elements are of type {}, and SGP4 needs type 0", elements.ephemeris_type).into());
    }
    Ok(Tle::new(&elements).map_err(|error| error.to_string())?)
}

pub(super) fn read(text: &Text) -> Catalogue {
    let mut lines = text.lines().filter(|line| !line.is_blank()).peekable();
    let mut catalogue = Catalogue::default();
    while let Some(first) = lines.find(|line| is_line(line, b'1') || is_line(line, b'2')) {
        let second = lines.next_if(|line| is_line(&first, b'1') && is_line(line, b'2'));
        catalogue
            .add(object_of(&first), set(&first, second).map_err(|cause| Error::at(&text.name, first.number, cause)));
    }
    catalogue
}
