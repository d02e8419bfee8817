//! The header records of an observation file that slrnp needs. They may come again in an event.

use std::collections::BTreeMap;

use super::{Satellite, TimeScale};
use crate::format::cause::{Cause, quoted};
use crate::format::fields::{real, whole};
use crate::format::text::{Line, decode};
use crate::geodesy::Vector;

/// The key of version 2's one list of types, which holds for every system.
const ALL_SYSTEMS: char = ' ';

#[derive(Debug, Clone, Default)]
pub(crate) struct Header {
    pub version: f64,
    /// The marker's.
    pub position: Option<Vector>,
    pub glonass_channels: BTreeMap<u8, i32>,
    /// Whether the file stores some phases multiplied by a factor.
    pub has_scaled_phases: bool,
    pub(super) time_scale: TimeScale,
    /// Each system's declared number of types, and the types.
    pub(super) types: BTreeMap<char, (usize, Vec<String>)>,
    listing: char,
}

pub(super) fn label(line: &Line) -> Vec<u8> {
    line.columns(61, 80).to_ascii_uppercase()
}

/// The version, if the line is the first of a RINEX file, and the file type's letter.
pub(super) fn version_and_type(line: &Line) -> Result<(f64, u8), Cause> {
    if label(line) != b"RINEX VERSION / TYPE" {
        return Err(format!("this is not a RINEX file: it begins with {}", quoted(&line.text())).into());
    }
    match real(line.columns(1, 9), "version")? {
        version @ 2.0..5.0 => Ok((version, line.bytes[20].to_ascii_uppercase())),
        version => Err(format!("RINEX version {version} is not known; versions 2, 3 and 4 are read").into()),
    }
}

impl Header {
    pub(super) fn begin(line: &Line) -> Result<Self, Cause> {
        match version_and_type(line)? {
            (version, b'O') => {
                let time_scale = match line.bytes[40].to_ascii_uppercase() {
                    b'R' => TimeScale::Utc,
                    b'C' => TimeScale::Beidou,
                    _ => TimeScale::Gps,
                };
                Ok(Self { version, time_scale, ..Self::default() })
            }
            _ => Err("this RINEX file holds no observations; give a navigation file with --orbit".into()),
        }
    }

    pub fn is_modern(&self) -> bool {
        self.version >= 3.0
    }

    /// In the order of the file's columns.
    pub fn types_of(&self, system: char) -> Result<&[String], Cause> {
        match self.types.get(&if self.is_modern() { system } else { ALL_SYSTEMS }) {
            Some((declared, types)) if *declared == types.len() && !types.is_empty() => Ok(types),
            Some((declared, types)) => {
                Err(format!("the header declares {declared} observation types but lists {}", types.len()).into())
            }
            None => Err(format!("the header lists no observation types for system {system}").into()),
        }
    }

    /// Takes one record; true at the end of the header.
    pub(super) fn read(&mut self, line: &Line) -> Result<bool, Cause> {
        let words = |first, last| {
            decode(line.columns(first, last)).to_uppercase().split_whitespace().map(String::from).collect::<Vec<_>>()
        };
        match &label(line)[..] {
            b"END OF HEADER" => return Ok(true),
            b"# / TYPES OF OBSERV" | b"SYS / # / OBS TYPES" => {
                let count = line.columns(2, 6);
                if !count.is_empty() {
                    self.listing =
                        if self.is_modern() { line.bytes[0].to_ascii_uppercase().into() } else { ALL_SYSTEMS };
                    self.types
                        .insert(self.listing, (whole(count, "number of types")?.clamp(0, 999) as usize, Vec::new()));
                }
                self.types.entry(self.listing).or_default().1.extend(words(7, 60));
            }
            b"APPROX POSITION XYZ" => {
                let [x, y, z] = [1, 15, 29].map(|first| real(line.columns(first, first + 13), "position").ok());
                self.position = x.zip(y).zip(z).map(|((x, y), z)| Vector::new(x, y, z));
            }
            b"GLONASS SLOT / FRQ #" => {
                for first in (5..60).step_by(7).filter(|&first| !line.columns(first, first + 2).is_empty()) {
                    let channel = whole(line.columns(first + 3, first + 5), "GLONASS channel")?;
                    self.glonass_channels
                        .insert(Satellite::parse(&line.bytes[first - 1..first + 2])?.number, channel as i32);
                }
            }
            b"TIME OF FIRST OBS" => match &line.columns(49, 51).to_ascii_uppercase()[..] {
                b"" => {}
                b"GLO" | b"UTC" => self.time_scale = TimeScale::Utc,
                b"BDT" | b"BDS" => self.time_scale = TimeScale::Beidou,
                _ => self.time_scale = TimeScale::Gps,
            },
            b"SYS / SCALE FACTOR" | b"OBS SCALE FACTOR" => {
                let types = words(12, 60);
                let is_of_ranges = types.iter().all(|word| word.parse::<u32>().is_ok())
                    || types.iter().any(|word| word.starts_with(['L', 'C', 'P']));
                self.has_scaled_phases |= line.columns(2, 6) != b"1" && is_of_ranges;
            }
            _ => {}
        }
        Ok(false)
    }
}
