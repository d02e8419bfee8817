//! SP3 precise orbits, versions a to d, of laser targets as well as navigation satellites.

use std::collections::BTreeMap;

use super::fields::{Fields, real};
use super::text::{Line, Text};
use crate::error::{Error, Result};
use crate::format::cause::{Cause, quoted};
use crate::geodesy::Vector;
use crate::geodesy::orbit::Orbit;
use crate::geodesy::time::{TICKS_PER_SECOND, Utc, seconds, tai_minus_utc_s};

const DAY_MINUTES: i64 = 1440;

/// One satellite's rows. A row without a position is left out.
#[derive(Debug, Clone, Default)]
pub(crate) struct Ephemeris {
    pub orbit: Orbit,
    /// The clock's offset at each row of the orbit, where given.
    pub clocks_s: Vec<Option<f64>>,
    /// If the file lacks its last line: how long its header says that it is.
    pub promised_s: Option<f64>,
}

/// By identifier, such as `G05` or `L51`.
pub(crate) type Sp3 = BTreeMap<String, Ephemeris>;

pub(crate) fn is_sp3(text: &Text) -> bool {
    let mut lines = text.lines().filter(|line| !line.is_blank());
    lines.next().is_some_and(|line| line.bytes.starts_with(b"#"))
        && lines.next().is_some_and(|line| line.bytes.starts_with(b"##"))
}

/// The minute of an epoch line. Analysis centres write minute 60 for the next hour and day 0 for the last of the month
/// before. Hour 24 is the end of the date written, but DGFI means its start; `previous` tells which.
fn minute([year, month, day, hour, minute]: [i64; 5], previous: Option<Utc>) -> Option<Utc> {
    if !(0..=24).contains(&hour) || !(0..=60).contains(&minute) || day < 0 {
        return None;
    }
    let mjd = Utc::from_calendar([year, month, day.max(1), 0, 0, 0])?.mjd - i32::from(day == 0);
    let at = |minutes: i64| Utc {
        mjd: mjd + (minutes / DAY_MINUTES) as i32,
        ticks: minutes % DAY_MINUTES * 60 * TICKS_PER_SECOND,
    };
    let means_start = hour == 24 && previous.is_some_and(|previous| previous < at(minute));
    Some(at(if means_start { minute } else { 60 * hour + minute }))
}

/// The day, and the TAI seconds since its start. `previous` is the minute of the epoch before, and becomes this one's.
fn epoch(line: &Line, time_system: &str, previous: &mut Option<Utc>) -> Result<(i32, f64), Cause> {
    let content = line.text();
    let fields = Fields::of(content.trim_start_matches('*'));
    let part = |index| fields.whole(index, "epoch");
    let minute =
        minute([part(0)?, part(1)?, part(2)?, part(3)?, part(4)?], *previous).ok_or("the epoch is not a date")?;
    *previous = Some(minute);
    let behind_tai_s = match time_system {
        "GPS" | "GAL" | "QZS" | "IRN" | "CCC" | "" => 19.0,
        "BDT" => 33.0,
        "TAI" => 0.0,
        // GLO is GLONASS's own UTC, without the three hours of its system time (SP3-d; IGSMAIL-5399).
        "UTC" | "GLO" => tai_minus_utc_s(minute.mjd),
        other => return Err(format!("the time system {} is not known", quoted(other)).into()),
    };
    let second = Some(fields.real(5, "second")?)
        .filter(|second| (0.0..61.0).contains(second))
        .ok_or("the second is out of range")?;
    Ok((minute.mjd, seconds(minute.ticks).round() + second + behind_tai_s))
}

/// `None` for a whole file.
fn promised_s(text: &Text) -> Option<f64> {
    let mut lines = text.lines().filter(|line| !line.is_blank());
    let epochs = real(lines.next()?.columns(33, 39), "").unwrap_or(f64::INFINITY);
    let interval_s = real(lines.next()?.columns(25, 38), "").unwrap_or(f64::INFINITY);
    (!lines.any(|line| line.columns(1, 3).eq_ignore_ascii_case(b"EOF"))).then_some((epochs - 1.0) * interval_s)
}

pub(crate) fn read(text: &Text) -> Result<Sp3> {
    if !is_sp3(text) {
        return Err(Error::at(&text.name, 1, "an SP3 file begins with a # line and a ## line"));
    }
    let mut satellites = Sp3::new();
    let mut time_system = None;
    let mut now = None;
    let mut previous = None;
    text.for_each_line(|line| {
        match (line.bytes[0].to_ascii_uppercase(), now) {
            // A last line without its end may have lost digits.
            _ if !line.ended => {}
            (b'%', _) if time_system.is_none() => {
                time_system = Some(String::from_utf8_lossy(line.columns(10, 12)).to_uppercase())
            }
            (b'*', _) => now = Some(epoch(&line, time_system.as_deref().unwrap_or_default(), &mut previous)?),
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
    let promised_s = promised_s(text);
    satellites.values_mut().for_each(|ephemeris| ephemeris.promised_s = promised_s);
    if satellites.is_empty() {
        Err(Error::in_file(&text.name, "the SP3 file holds no position"))
    } else {
        Ok(satellites)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_analysis_centres_dates_are_the_ones_they_mean() {
        let date = |[year, month, day, hour, minute]: [i64; 5]| Utc::from_calendar([year, month, day, hour, minute, 0]);
        let before_midnight = date([2016, 7, 6, 23, 58]);
        let cases = [
            ([2016, 7, 6, 23, 60], date([2016, 7, 7, 0, 0])),
            ([2016, 7, 7, 24, 0], date([2016, 7, 7, 0, 0])),
            ([2016, 7, 6, 24, 0], date([2016, 7, 7, 0, 0])),
            ([2022, 1, 0, 0, 2], date([2021, 12, 31, 0, 2])),
            ([2016, 7, 6, 25, 0], None),
            ([2016, 7, 6, 23, 61], None),
            ([2016, 2, 30, 0, 0], None),
        ];
        for (written, meant) in cases {
            assert_eq!(minute(written, before_midnight), meant, "{written:?}");
        }
    }

    #[test]
    #[ignore = "needs the real data"]
    fn their_files_are_evenly_spaced() {
        for name in ["minute_60", "hour_24", "day_0"] {
            let text = Text::open(&crate::real_data(&format!("faults/slr/{name}.sp3")), u64::MAX).unwrap();
            let times_s = read(&text).unwrap().into_values().next().unwrap().orbit.times_s;
            assert!(times_s.len() > 10 && times_s.windows(2).all(|pair| pair[1] - pair[0] == 120.0), "{name}");
        }
    }
}
