//! The header records of an observation file that slrnp needs. They may come again in an event.

use std::collections::BTreeMap;

use super::{Satellite, TimeScale};
use crate::format::cause::{Cause, quoted};
use crate::format::fields::{real, whole};
use crate::format::text::Line;
use crate::geodesy::Vector;

/// The key of version 2's one list of types, which holds for every system.
const ALL_SYSTEMS: char = ' ';
const SCALE_FACTORS: [f64; 4] = [1.0, 10.0, 100.0, 1000.0];

#[derive(Debug, Clone, Default)]
pub(crate) struct Header {
    pub version: f64,
    /// The marker's.
    pub position: Option<Vector>,
    pub glonass_channels: BTreeMap<u8, i32>,
    /// What the file multiplies values by, for a system and a type. The empty type stands for all.
    pub(super) scale_factors: BTreeMap<(char, String), f64>,
    /// The system and the factor that a continuation line goes on with.
    scaling: (char, f64),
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
            String::from_utf8_lossy(line.columns(first, last))
                .to_uppercase()
                .split_whitespace()
                .map(String::from)
                .collect::<Vec<_>>()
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
                // Some writers are a column off, so the satellites are known by their letter.
                let content = line.columns(1, 60).to_ascii_uppercase();
                for entry in content.split(|&byte| byte == b'R').skip(1) {
                    let (number, channel) = entry.split_at(entry.len().min(2));
                    let satellite = Satellite::parse(&[b"R", number].concat())?;
                    self.glonass_channels
                        .insert(satellite.number, whole(channel.trim_ascii(), "GLONASS channel")? as i32);
                }
            }
            b"TIME OF FIRST OBS" => match &line.columns(49, 51).to_ascii_uppercase()[..] {
                b"" => {}
                b"GLO" | b"UTC" => self.time_scale = TimeScale::Utc,
                b"BDT" | b"BDS" => self.time_scale = TimeScale::Beidou,
                _ => self.time_scale = TimeScale::Gps,
            },
            b"SYS / SCALE FACTOR" | b"OBS SCALE FACTOR" => self.read_scale_factor(line, words(2, 60))?,
            _ => {}
        }
        Ok(false)
    }

    /// The words are the factor, the number of types and the types. A continuation line has only types.
    fn read_scale_factor(&mut self, line: &Line, words: Vec<String>) -> Result<(), Cause> {
        let (numbers, mut types): (Vec<String>, _) = words.into_iter().partition(|word| word.parse::<u32>().is_ok());
        if let Some(factor) = numbers.first() {
            let factor = real(factor.as_bytes(), "scale factor")?;
            if !SCALE_FACTORS.contains(&factor) {
                return Err(format!("the scale factor {factor} is not 1, 10, 100 or 1000").into());
            }
            let system = if self.is_modern() { line.bytes[0].to_ascii_uppercase().into() } else { ALL_SYSTEMS };
            self.scaling = (system, factor);
            if types.is_empty() {
                self.scale_factors.retain(|(other, _), _| *other != system);
                types.push(String::new());
            }
        }
        let (system, factor) = self.scaling;
        self.scale_factors.extend(types.into_iter().map(|name| ((system, name), factor)));
        Ok(())
    }

    /// What the file multiplies this column's values by.
    pub(super) fn scale_factor(&self, system: char, column: usize) -> f64 {
        if self.scale_factors.is_empty() {
            return 1.0;
        }
        let name = self.types_of(system).ok().and_then(|types| types.get(column).cloned()).unwrap_or_default();
        let system = if self.is_modern() { system } else { ALL_SYSTEMS };
        [name, String::new()]
            .into_iter()
            .find_map(|name| self.scale_factors.get(&(system, name)).copied())
            .unwrap_or(1.0)
    }
}
