//! A station's logs of the weather and of its calibrations, in orbitNP's layouts, as CRD records.

use std::ops::RangeInclusive;
use std::path::Path;

use super::ranges::Unit;
use crate::error::{Error, Result};
use crate::format::cause::Cause;
use crate::format::crd::calibration::{DELAYS_PS, field};
use crate::format::fields::Fields;
use crate::format::rows::{LeftOut, Row, for_each_row, has_date};
use crate::format::table::DecimalMark;
use crate::format::text::{MAX_AUXILIARY_BYTES, Text};
use crate::geodesy::time::{DAY_S, DAYS_MJD, Utc, ticks};
use crate::geodesy::troposphere::Air;
use crate::slr::input::segments::instant_s;

const FREEZING_K: f64 = 273.15;
/// Tells 1,013 from 1.013.
const ANY_PRESSURE_HPA: RangeInclusive<f64> = 100.0..=2000.0;
/// What stands before the date in the comment that heads the records of `slrnp calibrate`.
pub(crate) const DATE_COMMENT: &str = "calibration of ";

/// An entry of a log, and its time as [`instant_s`] counts it.
pub(crate) type Dated<T> = (f64, T);

/// What a log has of some time.
#[derive(Default)]
pub(crate) struct Log<T> {
    pub entries: Vec<Dated<T>>,
    pub left_out: LeftOut,
}

/// A row's time, and the column after it.
fn instant(row: &Row) -> Result<(f64, usize), Cause> {
    if let Some(time) = row.time(0, 0).filter(|_| has_date(row.cells[0])) {
        return Ok((instant_s(time?), 1 + usize::from(row.has_parted_time(0))));
    }
    let fault = || "a row must begin with a whole modified Julian day and a second of that day, or with an ISO time";
    let days = f64::from(DAYS_MJD.start)..=f64::from(DAYS_MJD.end);
    let mjd = row.number_within(0, "modified Julian day", &days)?;
    let mjd = Some(mjd as i32).filter(|_| days.contains(&mjd) && mjd.fract() == 0.0).ok_or_else(fault)?;
    if let Some(time) = row.time(1, mjd) {
        return Ok((instant_s(time?), 2));
    }
    let second = Some(row.number(1, "second of day")?).filter(|second| (0.0..=2.0 * DAY_S).contains(second));
    Ok((f64::from(mjd) * DAY_S + second.ok_or_else(fault)?, 2))
}

/// The entries of this time. A log can be of years, so a bad value of another time is no fault.
fn read<T>(
    text: &Text,
    (least_values, decimal): (usize, Option<DecimalMark>),
    wanted_s: &RangeInclusive<f64>,
    entry: impl Fn(&Row, usize) -> Result<T, Cause>,
) -> Result<Log<T>> {
    let mut entries = Vec::new();
    let left_out = for_each_row(text.source()?, least_values, decimal, |row| {
        let (instant_s, first) = instant(row)?;
        if wanted_s.contains(&instant_s) {
            entries.push((instant_s, entry(row, first)?));
        }
        Ok(())
    })?;
    Ok(Log { entries, left_out })
}

fn air(row: &Row, first: usize) -> Result<Air, Cause> {
    let air = Air {
        pressure_hpa: row.number_within(first, "pressure", &ANY_PRESSURE_HPA)?,
        temperature_k: row.number(first + 1, "temperature")?,
        humidity_percent: row.number(first + 2, "humidity")?,
    };
    let Air { pressure_hpa, temperature_k, humidity_percent } = air;
    let in_pressure_unit = |factor: f64| Air { pressure_hpa: factor * pressure_hpa, ..air }.is_plausible();
    let cause = match air.is_plausible() {
        true if (0.0..=100.0).contains(&humidity_percent) => return Ok(air),
        true => format!("a humidity of {humidity_percent} % cannot be right"),
        _ if Air { temperature_k: temperature_k + FREEZING_K, ..air }.is_plausible() => {
            format!("the temperature {temperature_k} looks like degrees Celsius, and must be in kelvin")
        }
        _ if in_pressure_unit(0.01) => {
            format!("the pressure {pressure_hpa} looks like pascals, and must be in hectopascals")
        }
        _ if in_pressure_unit(10.0) => {
            format!("the pressure {pressure_hpa} looks like kilopascals, and must be in hectopascals")
        }
        _ => format!(
            "{pressure_hpa} hPa and {temperature_k} K cannot be right; the columns are day, second, hPa, kelvin and humidity"
        ),
    };
    Err(cause.into())
}

pub(crate) fn weather(text: &Text, decimal: Option<DecimalMark>, wanted_s: RangeInclusive<f64>) -> Result<Log<Air>> {
    read(text, (5, decimal), &wanted_s, air)
}

/// Without a unit it is in picoseconds, unless it could be a station's in a larger unit too.
fn delay_ps(row: &Row, column: usize, unit: Option<Unit>) -> Result<f64, Cause> {
    let delay = row.number(column, "delay")?;
    if unit.is_none() && delay != 0.0 && DELAYS_PS.contains(&(1e3 * delay)) {
        let choices = "may be in picoseconds or in a larger unit such as nanoseconds; give --delay-unit ps or ns";
        return Err(format!("a delay of {delay} {choices}").into());
    }
    let delay_ps = delay * 10f64.powi((unit.unwrap_or(Unit::Ps).power() - Unit::Ps.power()).into());
    if !DELAYS_PS.contains(&delay_ps) {
        return Err(format!("a delay of {delay_ps} ps cannot be right; is --delay-unit right?").into());
    }
    Ok((delay_ps * 1e3).round() / 1e3)
}

/// The fields of a 40 record, from its number of points on.
fn calibration_fields(row: &Row, first: usize, unit: Option<Unit>) -> Result<String, Cause> {
    let delay_ps = delay_ps(row, first, unit)?;
    // A word in one of these columns is a remark.
    let has_digit = |column: usize| row.cells.get(column).is_some_and(|cell| cell.iter().any(u8::is_ascii_digit));
    let optional = |later: usize, what: &str, decimals: usize| match has_digit(first + later) {
        true => row.number(first + later, what).map(|number| format!("{number:.decimals$}")),
        false => Ok("na".into()),
    };
    let count = optional(1, "count", 0)?;
    let shape = [
        optional(2, "RMS", 1)?,
        optional(3, "skew", 3)?,
        optional(4, "kurtosis", 3)?,
        optional(5, "peak minus mean", 1)?,
    ];
    Ok(format!("na {count} {} {delay_ps} na {} 0 0 0 0 na", optional(6, "distance", 3)?, shape.join(" ")))
}

/// The single calibrations in what `slrnp calibrate` writes. A comment gives the date of the records after it.
fn own_calibrations(text: &Text) -> Result<Vec<Dated<String>>> {
    let mut day = None;
    let mut all = Vec::new();
    text.for_each_line(|line| {
        let content = line.text().to_lowercase();
        let fields = Fields::of(&content);
        match fields.get(0) {
            "00" => day = content.split_once(DATE_COMMENT).and_then(|(_, date)| Utc::parse_iso(date.trim())).or(day),
            "40" => {}
            "41" if fields.0.len() > field::SPAN + 1 => {
                let day = day.ok_or("no comment before this record gives its date")?;
                all.push((instant_s(day) + fields.real(field::EPOCH, "epoch")?, fields.0[field::RECORDED..].join(" ")));
            }
            _ => return Err("this is not a record that slrnp calibrate writes".into()),
        }
        Ok(())
    })?;
    Ok(all)
}

/// Each calibration with the fields of its record, from the number of points on.
pub(crate) fn calibrations(
    text: &Text,
    decimal: Option<DecimalMark>,
    unit: Option<Unit>,
    wanted_s: RangeInclusive<f64>,
) -> Result<Log<String>> {
    if text.lines().find(|line| !line.is_blank()).is_some_and(|line| line.text().to_lowercase().contains(DATE_COMMENT))
    {
        let mut entries = own_calibrations(text)?;
        entries.retain(|(at_s, _)| wanted_s.contains(at_s));
        return Ok(Log { entries, left_out: LeftOut::default() });
    }
    read(text, (3, decimal), &wanted_s, |row, first| calibration_fields(row, first, unit))
}

pub(crate) fn open(path: &Path) -> Result<Text> {
    Text::open(path, MAX_AUXILIARY_BYTES)
}

/// The second of its day.
pub(super) fn of_day(instant_s: f64) -> i64 {
    ticks((instant_s.rem_euclid(DAY_S) * 1e3).round() / 1e3)
}

impl<T> Log<T> {
    /// Refuses a log that has no entry.
    pub fn filled(self, name: &str, what: &str) -> Result<Self> {
        let because = self.left_out.first.as_ref().map_or("are its days and --date right?".into(), Error::to_string);
        let none_near = || Error::in_file(name, format!("no {what} is near the pass; {because}"));
        Some(self).filter(|log| !log.entries.is_empty()).ok_or_else(none_near)
    }
}
