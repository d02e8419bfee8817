//! Parsers for option values. None lets NaN or an infinity through.

use std::ops::RangeInclusive;

use super::Fault;
use crate::geodesy::earth::Site;
use crate::geodesy::time::{DAYS_MJD, Utc};
use crate::slr::{Options, TrackChoice};

pub(super) fn within(range: RangeInclusive<f64>) -> impl Fn(&str) -> Result<f64, String> + Clone {
    let shown = |bound: f64| {
        if bound != 0.0 && !(1e-3..1e6).contains(&bound.abs()) { format!("{bound:e}") } else { bound.to_string() }
    };
    move |text| {
        let number = text.trim().parse().ok().filter(|number| range.contains(number));
        number.ok_or_else(|| format!("a number from {} to {} is needed", shown(*range.start()), shown(*range.end())))
    }
}

pub(super) fn positive(text: &str) -> Result<f64, String> {
    within(1e-100..=1e100)(text).map_err(|_| "a finite number above zero is needed".into())
}

pub(super) fn count(text: &str) -> Result<usize, String> {
    text.parse()
        .ok()
        .filter(|count| (1..=1_000_000_000).contains(count))
        .ok_or("a whole number from 1 to 1000000000 is needed".into())
}

/// Numbers with commas between them.
pub(super) fn numbers<const N: usize>(text: &str) -> Result<[f64; N], String> {
    let parts = text.split([',', ':', ' ']).filter(|part| !part.is_empty()).map(within(-1e9..=1e9));
    parts
        .collect::<Result<Vec<_>, _>>()?
        .try_into()
        .map_err(|_| format!("{N} numbers with commas between them are needed"))
}

pub(super) fn position(text: &str) -> Result<[f64; 3], String> {
    let xyz = numbers::<3>(text)?;
    Site::new(xyz.into())
        .map(|_| xyz)
        .ok_or("this is not on the Earth's surface; give Earth-fixed X,Y,Z in metres".into())
}

pub(super) fn interval(text: &str) -> Result<[Utc; 2], Fault> {
    let (from, to) = text.split_once(',').ok_or("two UTC times with a comma between them are needed")?;
    let times: [Utc; 2] = [from.trim().parse()?, to.trim().parse()?];
    if times[0] < times[1] { Ok(times) } else { Err("the second time must be after the first".into()) }
}

pub(super) fn seed(text: &str) -> Result<(Utc, f64), Fault> {
    let (time, flight_time) =
        text.split_once(',').ok_or("a UTC time, a comma and a flight time in seconds are needed")?;
    Ok((time.trim().parse()?, within(Options::SEED_FLIGHTS_S)(flight_time)?))
}

pub(super) fn track(text: &str) -> Result<TrackChoice, &'static str> {
    TrackChoice::parse(text).ok_or(TrackChoice::FORMS)
}

/// A date, or a modified Julian day.
pub(super) fn day(text: &str) -> Result<i32, &'static str> {
    let numbered = text.parse().ok().filter(|mjd| DAYS_MJD.contains(mjd));
    numbered
        .or_else(|| Some(Utc::parse_iso(text)?.mjd))
        .ok_or("a date such as 2024-03-20, or a modified Julian day, is needed")
}
