//! RINEX 2, 3 and 4: observations, plain or in Hatanaka's compact form, and navigation messages.
//! Times are GPS seconds since 1980-01-06.

mod hatanaka;
mod header;
pub(crate) mod navigation;
mod observations;

use std::fmt;

pub(crate) use observations::{Edit, Lock, Observations, Row};

use super::fields::{real, whole};
use crate::format::cause::{Cause, quoted};
use crate::geodesy::time::{DAY_S, Utc, seconds, tai_minus_utc_s};

pub(crate) const GPS_EPOCH_MJD: i32 = 44_244;
/// TAI less GPS time.
pub(crate) const GPS_BEHIND_TAI_S: f64 = 19.0;
const BEIDOU_BEHIND_GPS_S: f64 = 14.0;

/// A system's letter and a number, such as `G05`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Satellite {
    pub system: char,
    pub number: u8,
}

impl Satellite {
    /// From three columns. A blank system is GPS.
    pub fn parse(bytes: &[u8]) -> Result<Self, Cause> {
        let digit = |byte: u8| if byte == b' ' { Some(0) } else { byte.is_ascii_digit().then(|| byte - b'0') };
        let parsed = match *bytes {
            [system, tens, ones @ b'0'..=b'9'] if system == b' ' || system.is_ascii_alphabetic() => {
                digit(tens).map(|tens| Self {
                    system: if system == b' ' { 'G' } else { system.to_ascii_uppercase().into() },
                    number: 10 * tens + ones - b'0',
                })
            }
            _ => None,
        };
        parsed
            .ok_or_else(|| format!("{} is not a satellite such as G05", quoted(&String::from_utf8_lossy(bytes))).into())
    }
}

impl fmt::Display for Satellite {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{:02}", self.system, self.number)
    }
}

/// The scale in which a file's times are written.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
enum TimeScale {
    /// Galileo and QZSS time too.
    #[default]
    Gps,
    Beidou,
    Utc,
}

/// From year, month, day, hour, minute and second, separated by blanks.
fn gps_time_s(bytes: &[u8], scale: TimeScale) -> Result<f64, Cause> {
    let mut fields = bytes.split(|&byte| byte == b' ').filter(|field| !field.is_empty());
    let mut calendar = [0; 6];
    for part in &mut calendar[..5] {
        *part = whole(fields.next().unwrap_or_default(), "epoch")?;
    }
    // Version 2 has two-digit years, from 1980 on.
    calendar[0] += match calendar[0] {
        ..80 => 2000,
        80..100 => 1900,
        _ => 0,
    };
    let second =
        Some(real(fields.next().unwrap_or_default(), "epoch's second")?).filter(|second| (0.0..61.0).contains(second));
    let (minute, second) = Utc::from_calendar(calendar)
        .zip(second)
        .ok_or_else(|| format!("the epoch {} is not a date", quoted(&String::from_utf8_lossy(bytes))))?;
    let behind_gps_s = match scale {
        TimeScale::Gps => 0.0,
        TimeScale::Beidou => BEIDOU_BEHIND_GPS_S,
        TimeScale::Utc => tai_minus_utc_s(minute.mjd) - GPS_BEHIND_TAI_S,
    };
    Ok(f64::from(minute.mjd - GPS_EPOCH_MJD) * DAY_S + seconds(minute.ticks).round() + second + behind_gps_s)
}

/// GPS time in ISO 8601, to the millisecond.
pub(crate) fn iso(time_s: f64) -> String {
    let milliseconds = (time_s * 1e3).round() as i64;
    let (year, month, day) = crate::geodesy::time::date(GPS_EPOCH_MJD + milliseconds.div_euclid(86_400_000) as i32);
    let of_day = milliseconds.rem_euclid(86_400_000);
    format!(
        "{year}-{month:02}-{day:02}T{:02}:{:02}:{:02}.{:03}",
        of_day / 3_600_000,
        of_day / 60_000 % 60,
        of_day / 1000 % 60,
        of_day % 1000
    )
}

#[cfg(test)]
mod tests;
