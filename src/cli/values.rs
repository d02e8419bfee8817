//! Parsers for option values. None lets NaN or an infinity through.

use std::ops::RangeInclusive;

use crate::geodesy::earth::Site;
use crate::geodesy::time::{DAYS_MJD, NotATime, Utc};
use crate::slr::{Options, TrackChoice};

const MOST_COUNTED: usize = 1_000_000_000;

/// Why a word is not its option's value.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
pub(super) enum BadValue {
    #[error("a number from {} to {} is needed", shown(*.0.start()), shown(*.0.end()))]
    OutOfRange(RangeInclusive<f64>),
    #[error("a finite number above zero is needed")]
    NotPositive,
    #[error("a whole number from 1 to {MOST_COUNTED} is needed")]
    NotACount,
    #[error("{0} numbers with commas between them are needed")]
    NotSoMany(usize),
    #[error("the lower limit must be below the upper")]
    Reversed,
    #[error("this is not on the Earth's surface; give Earth-fixed X,Y,Z in metres")]
    OffTheEarth,
    #[error(transparent)]
    NotATime(#[from] NotATime),
    /// With the form that the option takes.
    #[error("{0}")]
    NotOfForm(&'static str),
}

fn shown(bound: f64) -> String {
    if bound != 0.0 && !(1e-3..1e6).contains(&bound.abs()) { format!("{bound:e}") } else { bound.to_string() }
}

pub(super) fn within(range: RangeInclusive<f64>) -> impl Fn(&str) -> Result<f64, BadValue> + Clone {
    move |text| {
        text.trim().parse().ok().filter(|number| range.contains(number)).ok_or(BadValue::OutOfRange(range.clone()))
    }
}

pub(super) fn positive(text: &str) -> Result<f64, BadValue> {
    within(1e-100..=1e100)(text).map_err(|_| BadValue::NotPositive)
}

pub(super) fn count(text: &str) -> Result<usize, BadValue> {
    text.parse().ok().filter(|count| (1..=MOST_COUNTED).contains(count)).ok_or(BadValue::NotACount)
}

/// Numbers with commas between them.
pub(super) fn numbers<const N: usize>(text: &str) -> Result<[f64; N], BadValue> {
    let parts = text.split([',', ':', ' ']).filter(|part| !part.is_empty()).map(within(-1e9..=1e9));
    parts.collect::<Result<Vec<_>, _>>()?.try_into().map_err(|_| BadValue::NotSoMany(N))
}

pub(super) fn position(text: &str) -> Result<[f64; 3], BadValue> {
    let xyz = numbers::<3>(text)?;
    Site::new(xyz.into()).map(|_| xyz).ok_or(BadValue::OffTheEarth)
}

pub(super) fn interval(text: &str) -> Result<[Utc; 2], BadValue> {
    let form = BadValue::NotOfForm("two UTC times with a comma between them are needed");
    let (from, to) = text.split_once(',').ok_or(form)?;
    let times: [Utc; 2] = [from.trim().parse()?, to.trim().parse()?];
    if times[0] < times[1] { Ok(times) } else { Err(BadValue::NotOfForm("the second time must be after the first")) }
}

pub(super) fn seed(text: &str) -> Result<(Utc, f64), BadValue> {
    let form = BadValue::NotOfForm("a UTC time, a comma and a flight time in seconds are needed");
    let (time, flight_time) = text.split_once(',').ok_or(form)?;
    Ok((time.trim().parse()?, within(Options::SEED_FLIGHTS_S)(flight_time)?))
}

pub(super) fn track(text: &str) -> Result<TrackChoice, BadValue> {
    TrackChoice::parse(text).ok_or(BadValue::NotOfForm(TrackChoice::FORMS))
}

/// A date, or a modified Julian day.
pub(super) fn day(text: &str) -> Result<i32, BadValue> {
    let form = BadValue::NotOfForm("a date such as 2024-03-20, or a modified Julian day, is needed");
    let numbered = text.parse().ok().filter(|mjd| DAYS_MJD.contains(mjd));
    numbered.or_else(|| Some(Utc::parse_iso(text)?.mjd)).ok_or(form)
}
