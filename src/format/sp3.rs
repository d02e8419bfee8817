//! SP3 precise orbits, versions a to d, of laser targets as well as navigation satellites.

use std::collections::BTreeMap;

use super::fields::{Fields, real};
use super::text::{Line, Text};
use crate::error::{Error, Result};
use crate::format::cause::{Cause, quoted};
use crate::geodesy::Vector;
use crate::geodesy::orbit::Orbit;
use crate::geodesy::time::{Utc, seconds, tai_minus_utc_s};

/// One satellite's rows. A row without a position is left out.
#[derive(Debug, Clone, Default)]
pub(crate) struct Ephemeris {
    pub orbit: Orbit,
    /// The clock's offset at each row of the orbit, where given.
    pub clocks_s: Vec<Option<f64>>,
}

/// By identifier, such as `G05` or `L51`.
pub(crate) type Sp3 = BTreeMap<String, Ephemeris>;

pub(crate) fn is_sp3(text: &Text) -> bool {
    let mut lines = text.lines().filter(|line| !line.is_blank());
    lines.next().is_some_and(|line| line.bytes.starts_with(b"#"))
        && lines.next().is_some_and(|line| line.bytes.starts_with(b"##"))
}

/// The day, and the TAI seconds since its start.
fn epoch(line: &Line, time_system: &str) -> Result<(i32, f64), Cause> {
    let content = line.text();
    let fields = Fields::of(content.trim_start_matches('*'));
    let part = |index| fields.whole(index, "epoch");
    let minute =
        Utc::from_calendar([part(0)?, part(1)?, part(2)?, part(3)?, part(4)?, 0]).ok_or("the epoch is not a date")?;
    let behind_tai_s = match time_system {
        "GPS" | "GAL" | "QZS" | "IRN" | "CCC" | "" => 19.0,
        "BDT" => 33.0,
        "TAI" => 0.0,
        "UTC" => tai_minus_utc_s(minute.mjd),
        "GLO" => tai_minus_utc_s(minute.mjd) - 10_800.0,
        other => return Err(format!("the time system {} is not known", quoted(other)).into()),
    };
    let second = Some(fields.real(5, "second")?)
        .filter(|second| (0.0..61.0).contains(second))
        .ok_or("the second is out of range")?;
    Ok((minute.mjd, seconds(minute.ticks).round() + second + behind_tai_s))
}

pub(crate) fn read(text: &Text) -> Result<Sp3> {
    if !is_sp3(text) {
        return Err(Error::at(&text.name, 1, "an SP3 file begins with a # line and a ## line"));
    }
    let mut satellites = Sp3::new();
    let mut time_system = None;
    let mut now = None;
    text.for_each_line(|line| {
        match (line.bytes[0].to_ascii_uppercase(), now) {
            // A last line without its end may have lost digits.
            _ if !line.ended => {}
            (b'%', _) if time_system.is_none() => {
                time_system = Some(String::from_utf8_lossy(line.columns(10, 12)).to_uppercase())
            }
            (b'*', _) => now = Some(epoch(&line, time_system.as_deref().unwrap_or_default())?),
            (b'P', None) => return Err("a position comes before the first epoch".into()),
            (b'P', Some((mjd, tai_s))) => {
                if line.bytes.len() < 46 {
                    return Err("the position record is too short".into());
                }
                let coordinate = |first: usize, what| real(line.columns(first, first + 13), what).map(|km| km * 1e3);
                let position = Vector::new(coordinate(5, "X")?, coordinate(19, "Y")?, coordinate(33, "Z")?);
                let clock_us = Some(line.columns(47, 60))
                    .filter(|field| !field.is_empty())
                    .map(|field| real(field, "clock"))
                    .transpose()?;
                let system = if line.bytes[1] == b' ' { 'G' } else { line.bytes[1].to_ascii_uppercase().into() };
                let name = format!("{system}{:0>2}", String::from_utf8_lossy(line.columns(3, 4)));
                if position != Vector::zeros() {
                    let ephemeris = satellites.entry(name).or_default();
                    ephemeris.orbit.push(mjd, tai_s, position)?;
                    ephemeris.clocks_s.resize(
                        ephemeris.orbit.times_s.len(),
                        clock_us.filter(|us| us.abs() < 999_999.0).map(|us| us * 1e-6),
                    );
                }
            }
            (b'#' | b'+' | b'%' | b'/' | b'V' | b'E', _) => {}
            _ => return Err(format!("{} is not an SP3 record", quoted(&line.text())).into()),
        }
        Ok(())
    })?;
    if satellites.is_empty() {
        Err(Error::in_file(&text.name, "the SP3 file holds no position"))
    } else {
        Ok(satellites)
    }
}
