//! UTC as a day and integer ticks, because neither an `f64` nor `hifitime` holds a CRD epoch's digits.
//! The calendar and the leap seconds come from `hifitime`.

use std::fmt;

use hifitime::leap_seconds::LatestLeapSeconds;
use hifitime::{Epoch, TimeScale};

/// A tick is 0.1 ps: the 13 decimals that the most precise stations write.
pub(crate) const TICKS_PER_SECOND: i64 = 10_000_000_000_000;
pub(crate) const TICKS_PER_PS: f64 = 10.0;
pub(crate) const DAY_S: f64 = 86_400.0;
/// The seventh decimal of a second.
const TICKS_PER_DECIMAL: i64 = TICKS_PER_SECOND / 10_000_000;
const MJD_OF_1900: i32 = 15_020;
/// The days that a file may be of: from 1900 to 2200.
pub(crate) const DAYS_MJD: std::ops::Range<i32> = MJD_OF_1900..125_000;
const MJD_OF_1970: i32 = 40_587;

#[inline]
pub(crate) fn seconds(ticks: i64) -> f64 {
    ticks as f64 * (1.0 / TICKS_PER_SECOND as f64)
}

pub(crate) fn ticks(seconds: f64) -> i64 {
    (seconds * TICKS_PER_SECOND as f64).round() as i64
}

/// The modified Julian day of a date from 1900 to 2200.
pub(crate) fn mjd(year: i64, month: i64, day: i64) -> Option<i32> {
    let month = u8::try_from(month).ok()?;
    let day = u8::try_from(day).ok()?;
    let year = Some(year).filter(|year| (1900..=2200).contains(year))? as i32;
    let mjd = Epoch::maybe_from_gregorian(year, month, day, 0, 0, 0, 0, TimeScale::TAI).ok()?.to_mjd_tai_days().round();
    Some(mjd as i32).filter(|&mjd| date(mjd) == (year, month, day))
}

/// Year, month and day.
pub(crate) fn date(mjd: i32) -> (i32, u8, u8) {
    let (year, month, day, ..) = Epoch::from_mjd_tai(f64::from(mjd) + 0.5).to_gregorian_tai();
    (year, month, day)
}

/// TAI - UTC on that day, in seconds; 10 before 1972.
pub(crate) fn tai_minus_utc_s(mjd: i32) -> f64 {
    let midnight_s = (f64::from(mjd) - f64::from(MJD_OF_1900)) * DAY_S;
    let leaps =
        LatestLeapSeconds::default().filter(|leap| leap.announced_by_iers && leap.timestamp_tai_s <= midnight_s);
    leaps.map(|leap| leap.delta_at).fold(10.0, f64::max)
}

/// The length of a UTC day, leap second included.
pub(crate) fn day_ticks(mjd: i32) -> i64 {
    (DAY_S + tai_minus_utc_s(mjd + 1) - tai_minus_utc_s(mjd)) as i64 * TICKS_PER_SECOND
}

/// A UTC instant, exact to 0.1 ps. It displays in ISO 8601, to the second.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Utc {
    pub(crate) mjd: i32,
    /// Since 0 h of that day.
    pub(crate) ticks: i64,
}

impl Utc {
    pub(crate) fn fractional_mjd(self) -> f64 {
        f64::from(self.mjd) + seconds(self.ticks) / DAY_S
    }

    /// The modified Julian day.
    pub fn mjd(self) -> i32 {
        self.mjd
    }

    /// The time since 0 h of that day, to about 15 ps.
    pub fn second_of_day(self) -> f64 {
        seconds(self.ticks)
    }

    /// The same exactly, in units of 0.1 ps.
    pub fn tick_of_day(self) -> i64 {
        self.ticks
    }

    /// From year, month, day, hour, minute and second.
    pub(crate) fn from_calendar([year, month, day, hour, minute, second]: [i64; 6]) -> Option<Self> {
        let valid = (0..24).contains(&hour) && (0..60).contains(&minute) && (0..=60).contains(&second);
        let ticks = valid.then(|| (hour * 3600 + minute * 60 + second) * TICKS_PER_SECOND)?;
        Some(Self { mjd: mjd(year, month, day)?, ticks })
    }

    /// The instant `elapsed` ticks after 0 h of `mjd`.
    pub(crate) fn after(mut mjd: i32, mut elapsed: i64) -> Self {
        while elapsed < 0 {
            mjd -= 1;
            elapsed += day_ticks(mjd);
        }
        while elapsed >= 86_400 * TICKS_PER_SECOND && elapsed >= day_ticks(mjd) {
            elapsed -= day_ticks(mjd);
            mjd += 1;
        }
        Self { mjd, ticks: elapsed }
    }

    /// The clock's time, or `SOURCE_DATE_EPOCH` where that is set for reproducible output.
    pub(crate) fn now() -> Self {
        let fixed = std::env::var("SOURCE_DATE_EPOCH").ok().and_then(|text| text.parse::<u32>().ok()).map(u64::from);
        let unix_s = fixed.unwrap_or_else(|| std::time::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_secs()));
        Self::of_unix_s(unix_s as f64)
    }

    /// To the whole second.
    pub(crate) fn of_unix_s(unix_s: f64) -> Self {
        let whole = u64::from(unix_s as u32);
        Self { mjd: MJD_OF_1970 + (whole / 86_400) as i32, ticks: (whole % 86_400) as i64 * TICKS_PER_SECOND }
    }

    /// Seconds that have passed since 0 h of `mjd`.
    pub(crate) fn seconds_since(self, mjd: i32) -> f64 {
        f64::from(self.mjd - mjd) * DAY_S + tai_minus_utc_s(self.mjd) - tai_minus_utc_s(mjd) + seconds(self.ticks)
    }

    /// Year, month, day, hour, minute and whole second; the last is 60 in a leap second.
    pub(crate) fn calendar(self) -> [i64; 6] {
        let (year, month, day) = date(self.mjd);
        let whole = self.ticks / TICKS_PER_SECOND;
        let minutes = (whole / 60).min(1439);
        [year.into(), month.into(), day.into(), minutes / 60, minutes % 60, whole - minutes * 60]
    }

    /// In ISO 8601, with the decimals that it has down to 0.1 µs.
    pub(crate) fn exact(self) -> String {
        let fraction = format!(".{:07}", self.ticks % TICKS_PER_SECOND / TICKS_PER_DECIMAL);
        self.to_string().replace('Z', fraction.trim_end_matches('0').trim_end_matches('.')) + "Z"
    }

    /// The nearest time that [`exact`](Self::exact) writes whole.
    pub(crate) fn rounded(self) -> Self {
        Self { ticks: (self.ticks + TICKS_PER_DECIMAL / 2) / TICKS_PER_DECIMAL * TICKS_PER_DECIMAL, ..self }
    }

    /// `hh:mm:ss`.
    pub(crate) fn clock(self) -> String {
        let [.., hour, minute, second] = self.calendar();
        format!("{hour:02}:{minute:02}:{second:02}")
    }

    /// An ISO 8601 date with an optional time and zone, such as `2024-03-01 12:30:00.5+01:00`. The date may be a day of the year.
    pub(crate) fn parse_iso(text: &str) -> Option<Self> {
        let (date, time) = text.split_once(['T', 't', ' ']).unwrap_or((text, "0:0"));
        let time = time.trim().trim_end_matches(['Z', 'z']).trim_end_matches("UTC").trim();
        let (time, zone) = time.split_at(time.find(['+', '-']).unwrap_or(time.len()));
        let is_day_of_year = matches!(date.as_bytes(), [_, _, _, _, b'-', b'0'..=b'3', b'0'..=b'9', b'0'..=b'9']);
        let mut date: Vec<i64> = date.split(['-', '/']).map(|part| part.parse().ok()).collect::<Option<_>>()?;
        if let (true, &[year, day]) = (is_day_of_year, &date[..]) {
            let (own, month, day) = self::date(mjd(year, 1, 1)? + day as i32 - 1);
            date = Some(vec![year, month.into(), day.into()]).filter(|_| i64::from(own) == year)?;
        }
        let time: Vec<f64> =
            time.split(':').map(|part| part.trim().replace(',', ".").parse().ok()).collect::<Option<_>>()?;
        let (&[year, month, day], &[hour, minute, ref rest @ ..]) = (&date[..], &time[..]) else { return None };
        let second = rest.first().copied().unwrap_or(0.0);
        if rest.len() > 1 || hour.fract() != 0.0 || minute.fract() != 0.0 || !(0.0..61.0).contains(&second) {
            return None;
        }
        let zone_minutes = match (zone.replace(':', "").parse::<i16>(), zone.len()) {
            (_, 0) => 0,
            (Ok(hours), 2..=3) => i64::from(hours) * 60,
            (Ok(hhmm), _) => i64::from(hhmm / 100 * 60 + hhmm % 100),
            _ => return None,
        };
        if zone_minutes.abs() > 24 * 60 {
            return None;
        }
        let whole = Self::from_calendar([year, month, day, hour as i64, minute as i64, 0])?;
        Some(Self::after(whole.mjd, whole.ticks + ticks(second) - zone_minutes * 60 * TICKS_PER_SECOND))
    }
}

impl fmt::Display for Utc {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (year, month, day) = date(self.mjd);
        write!(f, "{year:04}-{month:02}-{day:02}T{}Z", self.clock())
    }
}

/// From ISO 8601, such as `2024-03-20T18:30:05.5Z`.
impl std::str::FromStr for Utc {
    type Err = NotATime;

    fn from_str(text: &str) -> Result<Self, NotATime> {
        Self::parse_iso(text).ok_or(NotATime)
    }
}

/// A text that is no [`Utc`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("a UTC date or time such as 2024-03-20 or 2024-03-20T18:30 is needed")]
#[non_exhaustive]
pub struct NotATime;

impl serde::Serialize for Utc {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> serde::Deserialize<'de> for Utc {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn calendar_matches_known_days() {
        assert_eq!((mjd(2000, 1, 1), mjd(2012, 6, 26), date(60_634)), (Some(51_544), Some(56_104), (2024, 11, 20)));
        assert_eq!([mjd(2023, 2, 29), mjd(2024, 2, 30), mjd(2024, 13, 1), mjd(2024, 1, 0)], [None; 4]);
    }

    #[test]
    fn a_zone_of_more_than_a_day_is_no_time() {
        assert_eq!(Utc::parse_iso("2024-03-20T12:00+02:00"), Utc::parse_iso("2024-03-20T10:00"));
        assert_eq!(Utc::parse_iso("2024-03-20T12:00+32000"), None);
    }

    #[test]
    fn the_leap_second_of_2016_is_counted() {
        let last_day = mjd(2016, 12, 31).unwrap();
        assert_eq!((tai_minus_utc_s(last_day), tai_minus_utc_s(last_day + 1)), (36.0, 37.0));
        assert_eq!(Utc::after(last_day, ticks(86_400.5)).to_string(), "2016-12-31T23:59:60Z");
        assert_eq!(Utc::after(last_day, ticks(86_401.0)).to_string(), "2017-01-01T00:00:00Z");
        assert_eq!(Utc { mjd: last_day + 1, ticks: 0 }.seconds_since(last_day), 86_401.0);
    }

    #[test]
    fn iso_times_honour_their_zone() {
        let shown = |text| Utc::parse_iso(text).map(|utc| utc.to_string());
        assert_eq!(shown("2024-03-01 00:30:15.5+01:00").unwrap(), "2024-02-29T23:30:15Z");
        assert_eq!(shown("2024-03-01").unwrap(), "2024-03-01T00:00:00Z");
        assert_eq!([shown("01/02/2024"), shown("2024-03-01T25:00"), shown("1.5")], [None, None, None]);
    }
}
