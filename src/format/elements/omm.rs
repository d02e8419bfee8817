//! Orbit mean-elements messages (CCSDS 502.0-B-3) as KVN or XML, and as the CSV and JSON of CelesTrak and Space-Track.

use quick_xml::events::Event;
use serde_json::value::RawValue;
use serde_json::{Map, Value};

use super::Catalogue;
use crate::error::{Error, Result};
use crate::format::cause::{Cause, quoted};
use crate::format::fields::real;
use crate::format::text::{Text, decode};
use crate::geodesy::time::Utc;
use crate::geodesy::tle::{Object, Tle};

/// The keyword of the first element comes within this much of a file. Chosen.
const HEAD_BYTES: usize = 4096;
/// A message may leave these out, but SGP4 cannot use one with other values.
const REQUIRED_VALUES: [(&str, &[&str]); 4] = [
    ("MEAN_ELEMENT_THEORY", &["SGP4", "SGP/SGP4"]),
    ("EPHEMERIS_TYPE", &["0", "2"]),
    ("REF_FRAME", &["TEME"]),
    ("TIME_SYSTEM", &["UTC"]),
];

/// A value of one of these gives another orbit if it has lost its last digits.
const NUMBERS: [&str; 9] = [
    "EPOCH",
    "MEAN_MOTION",
    "ECCENTRICITY",
    "INCLINATION",
    "RA_OF_ASC_NODE",
    "ARG_OF_PERICENTER",
    "MEAN_ANOMALY",
    "BSTAR",
    "NORAD_CAT_ID",
];

/// The keywords of one message, and their values.
#[derive(Default)]
struct Message(Vec<(String, String)>);

impl Message {
    fn set(&mut self, keyword: &str, value: &str) {
        self.0.push((keyword.trim().to_uppercase(), value.trim().trim_end_matches(".0").into()));
    }

    fn get(&self, keyword: &str) -> Option<&str> {
        self.0.iter().find(|(own, value)| own == keyword && !value.is_empty()).map(|(_, value)| value.as_str())
    }

    fn object(&self) -> Object {
        let designation = self.get("OBJECT_ID").map(str::to_uppercase);
        Object::new(self.get("NORAD_CAT_ID").and_then(|number| number.parse().ok()), designation.as_deref())
    }

    fn elements(&self) -> Result<Tle, Cause> {
        for (keyword, allowed) in REQUIRED_VALUES {
            if let Some(value) = self.get(keyword).filter(|value| !allowed.contains(&&*value.to_uppercase())) {
                return Err(format!("the {keyword} is {}, and SGP4 needs {}", quoted(value), allowed[0]).into());
            }
        }
        // No element has thousands, so a comma is a spreadsheet's decimal mark.
        let number = |keyword| real(self.get(keyword).unwrap_or_default().replace(',', ".").as_bytes(), keyword);
        let epoch = self.get("EPOCH").ok_or_else(|| Cause::Missing { field: "EPOCH".into() })?;
        // A spreadsheet that has dropped the seconds has moved the satellite by hundreds of kilometres.
        let exact = Utc::parse_iso(epoch).filter(|_| epoch.matches(':').count() >= 2).map(Utc::exact);
        let datetime = exact.and_then(|exact| exact.trim_end_matches('Z').parse().ok());
        let elements = sgp4::Elements {
            datetime: datetime.ok_or_else(|| format!("the EPOCH {} is not an ISO time with seconds", quoted(epoch)))?,
            mean_motion: number("MEAN_MOTION")?,
            eccentricity: number("ECCENTRICITY")?,
            inclination: number("INCLINATION")?,
            right_ascension: number("RA_OF_ASC_NODE")?,
            argument_of_perigee: number("ARG_OF_PERICENTER")?,
            mean_anomaly: number("MEAN_ANOMALY")?,
            drag_term: number("BSTAR")?,
            // SGP4 uses none of the rest.
            object_name: None,
            international_designator: None,
            norad_id: 0,
            classification: sgp4::Classification::Unclassified,
            mean_motion_dot: 0.0,
            mean_motion_ddot: 0.0,
            element_set_number: 0,
            revolution_number: 0,
            ephemeris_type: 0,
        };
        let mut tle = Tle::new(&elements).map_err(|error| error.to_string())?;
        tle.object = self.object();
        Ok(tle)
    }
}

/// Takes the messages of a text in their order, and knows their lines.
struct Messages<'a> {
    name: &'a str,
    source: &'a str,
    /// How far the lines have been counted.
    offset: usize,
    line: u64,
    catalogue: Catalogue,
    /// Whether its last line has no end.
    is_unended: bool,
}

impl Messages<'_> {
    fn fault(&mut self, offset: usize, cause: impl std::fmt::Display) -> Error {
        let passed = self.source.as_bytes().get(self.offset..offset).unwrap_or_default();
        self.line += memchr::memchr_iter(b'\n', passed).count() as u64;
        self.offset += passed.len();
        Error::at(self.name, self.line, cause)
    }

    fn add(&mut self, offset: usize, message: &Message) {
        let set = message.elements().map_err(|cause| self.fault(offset, cause));
        self.catalogue.add(message.object(), set);
    }

    /// For the last message of a text in lines.
    fn add_last(&mut self, offset: usize, message: &Message) {
        match message.0.last().filter(|(keyword, _)| self.is_unended && NUMBERS.contains(&&**keyword)) {
            Some((keyword, _)) => {
                let cause =
                    format!("the last line has no end, so its {keyword} may be cut off; add a line end if it is whole");
                let error = self.fault(offset, cause);
                self.catalogue.add(message.object(), Err(error));
            }
            None => self.add(offset, message),
        }
    }

    /// Of a part of the text.
    fn offset_of(&self, part: &str) -> usize {
        part.as_ptr().addr() - self.source.as_ptr().addr()
    }

    fn json(&mut self) -> Result<()> {
        let items = match self.source.trim_start().starts_with('[') {
            true => serde_json::from_str::<Vec<&RawValue>>(self.source),
            false => serde_json::from_str(self.source).map(|only| vec![only]),
        };
        for item in items.map_err(|error| Error::at(self.name, error.line() as u64, error))? {
            let mut message = Message::default();
            for (keyword, value) in serde_json::from_str::<Map<String, Value>>(item.get()).unwrap_or_default() {
                match value {
                    Value::String(text) => message.set(&keyword, &text),
                    Value::Number(number) => message.set(&keyword, &number.to_string()),
                    _ => {}
                }
            }
            self.add(self.offset_of(item.get()), &message);
        }
        Ok(())
    }

    fn xml(&mut self) -> Result<()> {
        let mut reader = quick_xml::Reader::from_str(self.source);
        let mut open: Option<(usize, Message)> = None;
        let mut keyword = String::new();
        loop {
            let offset = reader.buffer_position() as usize;
            match reader.read_event().map_err(|error| self.fault(offset, error))? {
                Event::Start(tag) => {
                    keyword = tag.local_name().as_ref().to_uppercase();
                    if keyword == "SEGMENT" {
                        open = Some((offset, Message::default()));
                    }
                }
                Event::Text(text) => open.iter_mut().for_each(|(_, message)| message.set(&keyword, &text)),
                Event::End(tag) if tag.local_name().as_ref().eq_ignore_ascii_case("segment") => {
                    open.take().into_iter().for_each(|(offset, message)| self.add(offset, &message));
                }
                Event::Eof => return open.map_or(Ok(()), |_| Err(self.fault(offset, Cause::EpochCutOff))),
                _ => {}
            }
        }
    }

    fn kvn(&mut self) {
        let mut open: Option<(usize, Message)> = None;
        for (keyword, value) in self.source.lines().filter_map(|line| line.split_once('=')) {
            if keyword.trim().eq_ignore_ascii_case("CCSDS_OMM_VERS") {
                open.take().into_iter().for_each(|(offset, message)| self.add(offset, &message));
            }
            let without_unit = value.split('[').next().unwrap_or_default();
            open.get_or_insert_with(|| (self.offset_of(keyword), Message::default())).1.set(keyword, without_unit);
        }
        open.into_iter().for_each(|(offset, message)| self.add_last(offset, &message));
    }

    /// `header` is its line of keywords.
    fn csv(&mut self, header: &str) -> Result<()> {
        let start = self.offset_of(header);
        let delimiter = header.bytes().find(|byte| b",;\t".contains(byte)).unwrap_or(b',');
        let table = &self.source.as_bytes()[start..];
        let mut reader = csv::ReaderBuilder::new().delimiter(delimiter).flexible(true).from_reader(table);
        let keywords = reader.headers().map_err(|error| self.fault(start, error))?.clone();
        let mut rows = reader.records().peekable();
        while let Some(row) = rows.next() {
            let row = row.map_err(|error| self.fault(start, error))?;
            let offset = start + row.position().map_or(0, |position| position.byte() as usize);
            let mut message = Message::default();
            keywords.iter().zip(&row).for_each(|(keyword, value)| message.set(keyword, value));
            let is_filled = |skipped: usize| row.iter().skip(skipped).any(|cell| !cell.trim().is_empty());
            let named = keywords.iter().filter(|keyword| !keyword.trim().is_empty()).count();
            let cause = match row.len() {
                _ if !is_filled(0) => continue,
                _ if is_filled(keywords.len()) => "the row has more cells than the header",
                cells if cells < named => "the row has fewer cells than the header, so it is cut off",
                _ if rows.peek().is_none() => {
                    self.add_last(offset, &message);
                    continue;
                }
                _ => {
                    self.add(offset, &message);
                    continue;
                }
            };
            let error = self.fault(offset, cause);
            self.catalogue.add(message.object(), Err(error));
        }
        Ok(())
    }
}

fn names_an_element(bytes: &[u8]) -> bool {
    memchr::memmem::find(&bytes[..bytes.len().min(HEAD_BYTES)].to_ascii_uppercase(), b"MEAN_MOTION").is_some()
}

pub(super) fn is_omm(text: &Text) -> bool {
    names_an_element(&text.bytes)
}

/// Whether a file begins as JSON or XML does. A whole catalogue may then be one line.
pub(crate) fn is_markup(head: &[u8]) -> bool {
    matches!(head.trim_ascii_start(), [b'[' | b'{' | b'<', ..])
}

pub(super) fn read(text: &Text) -> Result<Catalogue> {
    let source = if is_markup(&text.bytes) { decode(&text.bytes) } else { text.joined_lines().into() };
    let is_unended = text.lines().filter(|line| !line.is_blank()).last().is_some_and(|line| !line.ended);
    let mut messages =
        Messages { name: &text.name, source: &source, offset: 0, line: 1, catalogue: Catalogue::default(), is_unended };
    let first = source.lines().find(|line| names_an_element(line.as_bytes())).unwrap_or(&source);
    match source.trim_start().bytes().next() {
        Some(b'[' | b'{') => messages.json()?,
        Some(b'<') => messages.xml()?,
        _ if first.contains('=') => messages.kvn(),
        _ => messages.csv(first)?,
    }
    Ok(messages.catalogue)
}
