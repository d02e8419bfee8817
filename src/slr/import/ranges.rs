//! A table's rows as CRD range records.

use std::collections::VecDeque;

use crate::error::{Error, Result};
use crate::format::cause::{Cause, quoted};
use crate::format::crd::FilterFlag;
use crate::format::fields::whole;
use crate::format::rows::{LeftOut, Row, for_each_row, has_date};
use crate::format::table::DecimalMark;
use crate::format::text::Source;
use crate::geodesy::time::{DAY_S, TICKS_PER_SECOND, day_ticks, seconds, ticks};

/// A timer with several stops writes its rows a little out of order. So many are held, and sorted. Chosen.
const SORTED_ROWS: usize = 4096;
/// The operations centres' limit.
const LONGEST_FLIGHT: i64 = 3 * TICKS_PER_SECOND;
const HIGHEST_CHANNEL: i64 = 99;

#[derive(Debug, Clone, Copy, PartialEq, clap::ValueEnum)]
pub(crate) enum Unit {
    S,
    Ms,
    Us,
    Ns,
    Ps,
}

impl Unit {
    const ALL: [(Self, &str, &str); 5] = [
        (Self::S, "s", "seconds"),
        (Self::Ms, "ms", "milliseconds"),
        (Self::Us, "us", "microseconds"),
        (Self::Ns, "ns", "nanoseconds"),
        (Self::Ps, "ps", "picoseconds"),
    ];

    pub(super) fn power(self) -> i16 {
        -3 * self as i16
    }

    /// Why a number is none of these times in this unit, and in which it would be.
    fn fault(self, number: f64, allowed_s: &std::ops::Range<f64>, what: &str, flag: &str) -> Cause {
        let fitting =
            Self::ALL.into_iter().find(|(unit, ..)| allowed_s.contains(&(number * 10f64.powi(unit.power().into()))));
        let advice = fitting.map_or("is this the right column?".into(), |(_, word, name)| {
            format!("if the table has {name}, give {flag} {word}")
        });
        format!("{what} of {number} {} cannot be right; {advice}", Self::ALL[self as usize].1).into()
    }
}

/// Which columns hold what. Each is a name or a number from 1.
#[derive(Debug, Clone)]
pub(crate) struct Layout {
    pub epoch: String,
    pub epoch_unit: Unit,
    pub flight_time: String,
    pub flight_time_unit: Unit,
    pub flag: Option<String>,
    /// The flags that mean signal and noise. Without either they are CRD's, and with one the others mean the opposite.
    pub signal_flag: Option<String>,
    pub noise_flag: Option<String>,
    pub channel: Option<String>,
    /// By default each table shows its own. It holds for the logs too.
    pub decimal: Option<DecimalMark>,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Shot {
    /// Ticks since 0 h of the first row's day.
    pub epoch: i64,
    /// Zero if there was no stop.
    pub flight_time: i64,
    pub flag: FilterFlag,
    pub channel: u8,
}

/// What a table held.
#[derive(Debug, Default)]
pub(crate) struct Tally {
    pub rows: usize,
    /// The first and the last epoch.
    pub span: Option<[i64; 2]>,
    /// Those that were left out for a flight time that CRD does not allow.
    pub impossible: usize,
    pub left_out: LeftOut,
}

/// What the rows of a table are.
pub(crate) enum Kind {
    /// Shots, and the flight times in seconds that most of them must have.
    Ranges(std::ops::Range<f64>),
    /// An event timer's times of the laser's fires.
    Starts,
    /// Its times of the detector's events.
    Stops,
}

struct Places {
    epoch: usize,
    /// `None` in a table of events.
    flight_time: Option<usize>,
    flag: Option<usize>,
    channel: Option<usize>,
}

struct Reading<'a> {
    layout: &'a Layout,
    mjd: i32,
    /// The flight times that this target can have, and the first row with another.
    plausible_s: std::ops::Range<f64>,
    first_implausible: Option<(u64, Cause)>,
    implausible: usize,
    stops: usize,
    midnight: i64,
    held: VecDeque<Shot>,
    tally: Tally,
}

impl Layout {
    fn places(&self, row: &Row, kind: &Kind) -> Result<Places, Cause> {
        let epoch = row.find(&self.epoch)?;
        let has_ranges = matches!(kind, Kind::Ranges(_));
        let of_stops = |column: &'_ Option<String>| column.clone().filter(|_| !matches!(kind, Kind::Starts));
        // A blank in the epoch makes two cells of one column.
        let is_parted = row.has_parted_time(epoch) && (!has_ranges || row.find(&self.flight_time)? == epoch + 1);
        let find = |name: &str| row.find(name).map(|place| place + usize::from(is_parted && place > epoch));
        Ok(Places {
            epoch,
            flight_time: has_ranges.then(|| find(&self.flight_time)).transpose()?,
            flag: of_stops(&self.flag).as_deref().map(find).transpose()?,
            channel: of_stops(&self.channel).as_deref().map(find).transpose()?,
        })
    }

    fn filter_flag(&self, cell: &[u8]) -> Result<FilterFlag, Cause> {
        let is = |value: &Option<String>| value.as_ref().map(|value| value.as_bytes().eq_ignore_ascii_case(cell));
        match (is(&self.signal_flag), is(&self.noise_flag)) {
            (Some(true), _) | (None, Some(false)) => Ok(FilterFlag::Signal),
            (_, Some(true)) | (Some(false), None) => Ok(FilterFlag::Noise),
            (Some(false), Some(false)) => Ok(FilterFlag::Unknown),
            (None, None) => whole(cell, "").ok().and_then(FilterFlag::from_code).ok_or_else(|| {
                format!(
                    "the flag {} is not CRD's 0, 1 or 2; give --signal-flag or --noise-flag",
                    quoted(&String::from_utf8_lossy(cell))
                )
                .into()
            }),
        }
    }

    /// Hands on the rows in time order. An event has no flight time.
    pub fn read(&self, source: Source, mjd: i32, kind: Kind, mut take: impl FnMut(Shot)) -> Result<Tally> {
        let name = source.name.clone();
        let plausible_s = if let Kind::Ranges(plausible_s) = &kind { Some(plausible_s.clone()) } else { None };
        let has_ranges = plausible_s.is_some();
        let mut reading = Reading {
            layout: self,
            mjd,
            plausible_s: plausible_s.unwrap_or_default(),
            first_implausible: None,
            implausible: 0,
            stops: 0,
            midnight: 0,
            held: VecDeque::new(),
            tally: Tally::default(),
        };
        let mut places = None;
        reading.tally.left_out = for_each_row(source, 1 + usize::from(has_ranges), self.decimal, |row| {
            let places = match &places {
                Some(places) => places,
                None => {
                    // Only a row with its epoch shows how that is written.
                    row.cell(row.find(&self.epoch)?, "epoch")?;
                    places.insert(self.places(row, &kind)?)
                }
            };
            reading.add(row, places).map(|shot| shot.into_iter().for_each(&mut take))
        })?;
        reading.held.iter().copied().for_each(take);
        match (reading.first_implausible, reading.tally.span) {
            (Some((line, cause)), _) if 2 * reading.implausible > reading.stops => Err(Error::at(name, line, cause)),
            (_, Some(span)) if span.iter().all(|&epoch| (0.0..2.0).contains(&(seconds(epoch) - f64::from(mjd)))) => {
                Err(Error::in_file(name, "the epochs look like modified Julian days, and must be seconds of the day"))
            }
            (_, None) => {
                Err(reading.tally.left_out.first.unwrap_or(Error::in_file(name, "the table has no whole row")))
            }
            _ if has_ranges && reading.stops == 0 => {
                Err(Error::in_file(name, "no row has a flight time; is --range-column right?"))
            }
            _ => Ok(reading.tally),
        }
    }
}

impl Reading<'_> {
    /// Gives the earliest row once enough are held.
    fn add(&mut self, row: &Row, places: &Places) -> Result<Option<Shot>, Cause> {
        let epoch = self.epoch(row, places.epoch)?;
        let Some(flight_time) = places.flight_time.map_or(Ok(Some(0)), |column| self.flight_time(row, column))? else {
            self.tally.impossible += 1;
            return Ok(None);
        };
        // A shot without a stop needs neither.
        let given = |column: Option<usize>| {
            column.filter(|&column| flight_time > 0 || places.flight_time.is_none() || row.has(column))
        };
        let flag = given(places.flag).map(|column| self.layout.filter_flag(row.cell(column, "flag")?));
        let flag = flag.transpose()?.unwrap_or(FilterFlag::Unknown);
        let channel = given(places.channel).map_or(Ok(0), |column| whole(row.cell(column, "channel")?, "channel"))?;
        if !(0..=HIGHEST_CHANNEL).contains(&channel) {
            return Err(format!("the channel {channel} is not from 0 to {HIGHEST_CHANNEL}").into());
        }
        let later = self.held.iter().rev().take_while(|other| other.epoch > epoch).count();
        if later == SORTED_ROWS {
            return Err("the epoch is far earlier than those before it; sort the table".into());
        }
        self.held.insert(self.held.len() - later, Shot { epoch, flight_time, flag, channel: channel as u8 });
        self.tally.rows += 1;
        self.tally.span = Some(self.tally.span.map_or([epoch; 2], |[first, last]| [first.min(epoch), last.max(epoch)]));
        Ok((self.held.len() > SORTED_ROWS).then(|| self.held.pop_front()).flatten())
    }

    fn epoch(&mut self, row: &Row, column: usize) -> Result<i64, Cause> {
        let epoch = match row.time(column, self.mjd).transpose()? {
            Some(time) if has_date(row.cells[column]) => match time.mjd - self.mjd {
                0 => time.ticks,
                1 => time.ticks + day_ticks(self.mjd),
                _ => return Err(format!("the epoch {time} is neither on the pass's date nor on the next").into()),
            },
            Some(time) => self.on_its_day(time.ticks),
            None => self.on_its_day(self.second_of_day(row, column)?),
        };
        let first = self.tally.span.map_or(epoch, |[first, _]| first);
        if (epoch - first).abs() > ticks(DAY_S / 2.0) {
            return Err("the table spans more than twelve hours; give each pass its own".into());
        }
        Ok(epoch)
    }

    fn second_of_day(&self, row: &Row, column: usize) -> Result<i64, Cause> {
        let unit = self.layout.epoch_unit;
        match row.ticks(column, unit.power(), "epoch") {
            Ok(of_day) if of_day >= 0 => Ok(of_day),
            _ => Err(unit.fault(row.number(column, "epoch")?, &(0.0..DAY_S), "an epoch", "--epoch-unit")),
        }
    }

    fn on_its_day(&mut self, of_day: i64) -> i64 {
        let Some([_, last]) = self.tally.span else { return of_day };
        let half_day = ticks(DAY_S / 2.0);
        if self.midnight == 0 && of_day < last - half_day {
            self.midnight = day_ticks(self.mjd);
        }
        // A row from just before midnight can come after the first of the next day.
        if of_day + self.midnight > last + half_day { of_day } else { of_day + self.midnight }
    }

    /// `None` if CRD does not allow it.
    fn flight_time(&mut self, row: &Row, column: usize) -> Result<Option<i64>, Cause> {
        let unit = self.layout.flight_time_unit;
        let flight_time = row.ticks(column, unit.power(), "flight time").ok();
        if !row.has(column) || flight_time.is_some_and(|ticks| ticks <= 0) {
            return Ok(Some(0));
        }
        self.stops += 1;
        if flight_time.is_none_or(|ticks| !self.plausible_s.contains(&seconds(ticks))) {
            let number = row.number(column, "flight time")?;
            self.implausible += 1;
            self.first_implausible.get_or_insert_with(|| {
                (row.line, unit.fault(number, &self.plausible_s, "a flight time", "--range-unit"))
            });
        }
        Ok(flight_time.filter(|&ticks| ticks <= LONGEST_FLIGHT))
    }
}
