//! A station's logs of the weather and of its calibrations, in orbitNP's layouts, as CRD records.

use std::path::Path;

use crate::error::{Error, Result};
use crate::format::cause::Cause;
use crate::format::crd::calibration::{DELAYS_PS, field};
use crate::format::fields::Fields;
use crate::format::rows::{Row, for_each_row};
use crate::format::text::{MAX_AUXILIARY_BYTES, Text};
use crate::geodesy::time::{DAY_S, DAYS_MJD, Utc, ticks};
use crate::geodesy::troposphere::Air;
use crate::slr::input::segments::instant_s;

/// A smaller delay is in seconds. Chosen.
const LEAST_DELAY_PS: f64 = 1e-2;
const FREEZING_K: f64 = 273.15;
/// What stands before the date in the comment that heads the records of `slrnp calibrate`.
pub(crate) const DATE_COMMENT: &str = "calibration of ";

/// An entry of a log, and its time as [`instant_s`] counts it.
pub(crate) type Dated<T> = (f64, T);

fn instant(row: &Row) -> Result<f64, Cause> {
    let mjd = row.number(0, "modified Julian day")?;
    let second = row.number(1, "second of day")?;
    if !DAYS_MJD.contains(&(mjd as i32)) || mjd.fract() != 0.0 || !(0.0..=2.0 * DAY_S).contains(&second) {
        return Err("a row must begin with a whole modified Julian day and a second of that day".into());
    }
    Ok(mjd * DAY_S + second)
}

fn air(row: &Row) -> Result<Air, Cause> {
    let air = Air {
        pressure_hpa: row.number(2, "pressure")?,
        temperature_k: row.number(3, "temperature")?,
        humidity_percent: row.number(4, "humidity")?,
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

/// The readings of this time. A log can be of years, so a bad reading of another time is no fault.
pub(crate) fn weather(text: &Text, wanted_s: std::ops::RangeInclusive<f64>) -> Result<Vec<Dated<Air>>> {
    let mut readings = Vec::new();
    for_each_row(text.source()?, 5, |row| {
        let instant_s = instant(row)?;
        if wanted_s.contains(&instant_s) {
            readings.push((instant_s, air(row)?));
        }
        Ok(())
    })?;
    Ok(readings)
}

/// The fields of a 40 record, from its number of points on.
fn calibration_fields(row: &Row) -> Result<String, Cause> {
    let delay_ps = row.number(2, "delay")?;
    if !DELAYS_PS.contains(&delay_ps) || delay_ps != 0.0 && delay_ps.abs() < LEAST_DELAY_PS {
        return Err(format!("a delay of {delay_ps} ps cannot be right; it must be two-way, in picoseconds").into());
    }
    let optional =
        |column: usize, what: &str, decimals: usize| match row.cells.get(column).filter(|cell| !cell.is_empty()) {
            Some(_) => row.number(column, what).map(|number| format!("{number:.decimals$}")),
            None => Ok("na".into()),
        };
    let count = optional(3, "count", 0)?;
    let shape = [
        optional(4, "RMS", 1)?,
        optional(5, "skew", 3)?,
        optional(6, "kurtosis", 3)?,
        optional(7, "peak minus mean", 1)?,
    ];
    Ok(format!("na {count} {} {delay_ps} na {} 0 0 0 0 na", optional(8, "distance", 3)?, shape.join(" ")))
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
pub(crate) fn calibrations(text: &Text) -> Result<Vec<Dated<String>>> {
    if text.lines().find(|line| !line.is_blank()).is_some_and(|line| line.text().to_lowercase().contains(DATE_COMMENT))
    {
        return own_calibrations(text);
    }
    let mut all = Vec::new();
    for_each_row(text.source()?, 3, |row| {
        all.push((instant(row)?, calibration_fields(row)?));
        Ok(())
    })?;
    Ok(all)
}

pub(crate) fn open(path: &Path) -> Result<Text> {
    Text::open(path, MAX_AUXILIARY_BYTES)
}

/// The second of its day.
pub(super) fn of_day(instant_s: f64) -> i64 {
    ticks((instant_s.rem_euclid(DAY_S) * 1e3).round() / 1e3)
}

pub(super) fn none_near(text: &Text, what: &str) -> Error {
    Error::in_file(&text.name, format!("no {what} is near the pass; are its days and --date right?"))
}
