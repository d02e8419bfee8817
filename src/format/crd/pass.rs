//! What one H4..H8 block holds, and how its headers and data records are parsed.

use serde::{Deserialize, Serialize};

use super::calibration::{self, Calibration, Delay};
use super::codes::{DataType, EpochEvent, FilterFlag, RangeType, TimeScale};
use super::record::{Record, is_absent, optional, parse_ticks, word};
use crate::format::cause::Cause;
use crate::format::fields::Fields;
use crate::geodesy::time::{TICKS_PER_SECOND, Utc, day_ticks, ticks};
use crate::geodesy::troposphere::Air;

/// The length given to a pass whose H4 has no end. Chosen: longer than a navigation satellite is up.
const OPEN_PASS_S: f64 = 21_600.0;
/// For a weather record without a humidity. Chosen: it moves the zenith delay by under 3 mm.
const USUAL_HUMIDITY_PERCENT: f64 = 50.0;
/// A larger value in record 12, in its picoseconds or metres, is a placeholder. Derived: it keeps the ticks from overflowing.
const LARGEST_CORRECTION: f64 = 1e7;
/// H3's location of the Moon's surface.
const ON_THE_MOON: i64 = 3;

/// H2.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Station {
    pub name: String,
    pub pad: u32,
    pub system: i64,
    pub occupancy: i64,
    pub time_scale: TimeScale,
    pub network: Option<String>,
}

impl Station {
    pub fn parse(fields: &Fields) -> Result<Self, Cause> {
        // In version 1's fixed columns a name may hold blanks, or be blank.
        let is_pad = |index: &usize| {
            fields.get(*index).len() == 4 && fields.whole(*index, "").is_ok() && fields.whole(index + 3, "").is_ok()
        };
        let at = [2, 3, 4, 1].iter().copied().find(is_pad).unwrap_or(2);
        let pad = u32::try_from(fields.whole(at, "station number")?).map_err(|_| "the station number is negative")?;
        let number =
            |index, what| Ok::<_, Cause>(optional(fields, at + index, what)?.map_or(-1, |number| number as i64));
        let network = Some(fields.get(at + 4)).filter(|field| !is_absent(field)).map(word);
        let system = number(1, "system number")?;
        let occupancy = number(2, "occupancy")?;
        let time_scale = TimeScale::from_code(number(3, "time scale")?);
        Ok(Self { name: word(&fields.0[1..at].join("_")), pad, system, occupancy, time_scale, network })
    }
}

/// H3, in the terms of version 2.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Target {
    /// In lower case, as the ILRS lists it.
    pub name: String,
    pub ilrs_id: i64,
    pub sic: Option<i64>,
    pub norad: Option<i64>,
    pub time_scale: i64,
    pub class: i64,
    pub location: Option<i64>,
}

impl Target {
    pub fn parse(fields: &Fields) -> Result<Self, Cause> {
        let number = |index, what| {
            Ok::<_, Cause>(optional(fields, index, what)?.map(|number| number as i64).filter(|&number| number >= 0))
        };
        let (class, location) = match number(6, "target class")?.unwrap_or(1) {
            2 => (1, Some(ON_THE_MOON)),
            1 if fields.0.len() < 8 => (1, Some(1)),
            class => (class, number(7, "target location")?),
        };
        let name = word(fields.text(1, "target name")?).to_ascii_lowercase();
        let ilrs_id = number(2, "ILRS identifier")?.unwrap_or(0);
        let sic = number(3, "SIC")?;
        let norad = number(4, "NORAD number")?;
        Ok(Self { name, ilrs_id, sic, norad, time_scale: number(5, "time scale")?.unwrap_or(0), class, location })
    }

    pub fn is_lunar(&self) -> bool {
        self.location == Some(ON_THE_MOON)
    }
}

/// H4.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Session {
    pub data_type: DataType,
    pub start: Utc,
    pub end: Option<Utc>,
    pub release: i64,
    pub troposphere_applied: bool,
    pub center_of_mass_applied: bool,
    pub amplitude_applied: bool,
    pub station_delay_applied: bool,
    pub spacecraft_delay_applied: bool,
    pub range_type: RangeType,
    pub quality_alert: i64,
}

impl Session {
    pub fn parse(fields: &Fields) -> Result<Self, Cause> {
        let start = Utc::from_calendar(fields.calendar(2, "start time")?).ok_or("the start is not a date")?;
        let end = fields.calendar(8, "end time").ok().and_then(Utc::from_calendar);
        let flag = |index, what: &str| match fields.whole(index, what)? {
            value @ (0 | 1) => Ok(value == 1),
            value => Err(Cause::from(format!("the {what} is {value}, not 0 or 1"))),
        };
        Ok(Self {
            data_type: DataType::from_code(fields.whole(1, "data type")?),
            start,
            end: end.filter(|end| *end >= start && end.mjd <= start.mjd + 1),
            release: fields.whole(14, "release")?,
            troposphere_applied: flag(15, "troposphere flag")?,
            center_of_mass_applied: flag(16, "centre-of-mass flag")?,
            amplitude_applied: flag(17, "amplitude flag")?,
            station_delay_applied: flag(18, "station delay flag")?,
            spacecraft_delay_applied: flag(19, "spacecraft delay flag")?,
            range_type: RangeType::from_code(fields.whole(20, "range type")?),
            quality_alert: optional(fields, 21, "quality alert")?.unwrap_or(0.0) as i64,
        })
    }

    /// Start and end in ticks since 0 h of the first day. Without an end, the pass is given six hours.
    pub fn span(&self) -> [i64; 2] {
        let end = self.end.map(|end| end.ticks + if end.mjd > self.start.mjd { day_ticks(self.start.mjd) } else { 0 });
        [self.start.ticks, end.unwrap_or(self.start.ticks + ticks(OPEN_PASS_S))]
    }

    /// Turns a second of day into ticks since 0 h of the first day, on whichever day is nearest the pass.
    pub fn day_resolver(&self) -> impl Fn(i64) -> i64 + use<> {
        let [start, end] = self.span();
        let middle = start.midpoint(end);
        let half_day = 43_200 * TICKS_PER_SECOND;
        let day_before = day_ticks(self.start.mjd - 1);
        let first_day = day_ticks(self.start.mjd);
        move |of_day| {
            of_day + if of_day < middle - half_day { first_day } else { 0 }
                - if of_day > middle + half_day { day_before } else { 0 }
        }
    }
}

/// C0: a system configuration, which is one wavelength with its laser, detector and timer.
#[derive(Debug, Clone)]
pub(crate) struct System {
    pub id: String,
    pub wavelength_nm: f64,
    /// The identifiers of its C1, C2 and further records, in that order.
    pub components: Vec<String>,
}

impl System {
    pub fn parse(record: &Record) -> Result<Self, Cause> {
        let fields = record.fields();
        Ok(Self {
            wavelength_nm: fields.real(2, "wavelength")?,
            id: word(fields.text(3, "configuration")?),
            components: fields.0[4..].iter().map(ToString::to_string).collect(),
        })
    }
}

/// C1 to C3: a laser, a detector or a timer.
#[derive(Debug, Clone)]
pub(crate) struct Component {
    /// Its place in [`System::components`].
    pub slot: usize,
    pub id: String,
    /// A laser's primary wavelength, or the one that a detector is for.
    pub wavelength_nm: Option<f64>,
    /// Of a laser.
    pub fire_rate_hz: Option<f64>,
}

impl Component {
    pub const LASER: usize = 0;
    const TIMER: usize = 2;

    /// `None` for any other record.
    pub fn parse(record: &Record) -> Option<Self> {
        let [b'C', digit @ b'1'..=b'3'] = record.kind else { return None };
        let slot = usize::from(digit - b'1');
        let fields = record.fields();
        Some(Self {
            slot,
            id: fields.get(2).into(),
            wavelength_nm: fields.real(4, "wavelength").ok().filter(|_| slot != Self::TIMER),
            fire_rate_hz: fields.real(5, "fire rate").ok().filter(|&rate_hz| slot == Self::LASER && rate_hz > 0.0),
        })
    }
}

/// What range records share apart from their numbers.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Channel {
    pub configuration: String,
    pub event: EpochEvent,
    pub flag: FilterFlag,
    pub detector: u8,
}

/// The 10 records, in columns and in the file's order.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Ranges {
    /// Ticks since 0 h of the pass's first day.
    pub epochs: Vec<i64>,
    /// Ticks; zero or less where a record has only a fire time.
    pub flight_times: Vec<i64>,
    /// Indices into `channels`.
    pub tags: Vec<u16>,
    pub channels: Vec<Channel>,
    /// The fields after the filter flag, a line for each record, if the reader was asked to keep them.
    pub tails: Vec<u8>,
}

impl Ranges {
    /// Whether every record has its line in `tails`.
    pub fn has_tails(&self) -> bool {
        memchr::memchr_iter(b'\n', &self.tails).count() == self.epochs.len()
    }

    pub fn channel(&self, place: usize) -> &Channel {
        &self.channels[usize::from(self.tags[place])]
    }
}

/// Record 20.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Weather {
    pub epoch: i64,
    pub air: Air,
}

impl Weather {
    pub fn parse(record: &Record) -> Result<Option<Self>, Cause> {
        let fields = record.fields();
        fields.text(4, "humidity")?;
        let humidity_percent =
            optional(&fields, 4, "humidity")?.filter(|&percent| percent >= 0.0).unwrap_or(USUAL_HUMIDITY_PERCENT);
        let both = optional(&fields, 2, "pressure")?.zip(optional(&fields, 3, "temperature")?);
        Ok(both.map(|(pressure_hpa, temperature_k)| Self {
            epoch: record.epoch,
            air: Air { pressure_hpa, temperature_k, humidity_percent },
        }))
    }
}

/// Record 12. Both corrections are one-way.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Correction {
    pub epoch: i64,
    pub configuration: String,
    pub troposphere_ps: Option<f64>,
    pub center_of_mass_m: Option<f64>,
}

impl Correction {
    pub fn parse(record: &Record) -> Result<Self, Cause> {
        let fields = record.fields();
        fields.text(5, "filter value")?;
        let size = |index, what| {
            Ok::<_, Cause>(optional(&fields, index, what)?.filter(|value| (0.0..LARGEST_CORRECTION).contains(value)))
        };
        let troposphere_ps = size(3, "troposphere correction")?;
        let center_of_mass_m = size(4, "centre-of-mass correction")?;
        Ok(Self { epoch: record.epoch, configuration: word(fields.get(2)), troposphere_ps, center_of_mass_m })
    }
}

/// Record 11.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct NormalRecord {
    pub epoch: i64,
    pub flight_time: i64,
    pub configuration: String,
    pub event: EpochEvent,
    pub window_s: f64,
    pub returns: usize,
    pub rms_ps: Option<f64>,
    pub skew: Option<f64>,
    pub kurtosis: Option<f64>,
    pub peak_minus_mean_ps: Option<f64>,
    pub return_rate_percent: Option<f64>,
    pub signal_to_noise: Option<f64>,
}

impl NormalRecord {
    pub fn parse(record: &Record) -> Result<Self, Cause> {
        let fields = record.fields();
        let positive = |index, what| Ok::<_, Cause>(optional(&fields, index, what)?.filter(|&value| value >= 0.0));
        Ok(Self {
            epoch: record.epoch,
            flight_time: parse_ticks(fields.get(2), "flight time")?,
            configuration: word(fields.text(3, "configuration")?),
            event: EpochEvent::from_code(fields.whole(4, "epoch event")?.clamp(0, 255) as u8),
            window_s: fields.real(5, "window length")?,
            returns: positive(6, "number of returns")?.unwrap_or(0.0) as usize,
            rms_ps: positive(7, "RMS")?,
            skew: optional(&fields, 8, "skew")?,
            kurtosis: optional(&fields, 9, "kurtosis")?,
            peak_minus_mean_ps: optional(&fields, 10, "peak minus mean")?,
            return_rate_percent: positive(11, "return rate")?,
            signal_to_noise: positive(13, "signal-to-noise ratio")?,
        })
    }
}

/// A fault of the file that the reader could work around.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Damage {
    /// The last line has no end, so it may have lost digits.
    CutOffLine {
        line: u64,
    },
    NoEndRecord,
    /// Two of its blocks have different ranges for the same time.
    OverlappingSegments,
    /// Its blocks differ in the corrections, the time scale or a wavelength.
    UnlikeSegments,
    /// It came after the rest of its pass had been processed.
    LateSegment,
    /// Its epochs pass over a leap second that the prediction announces.
    MissedLeapSecond,
}

/// One pass of a CRD file: an H4..H8 block with its headers, or several that were
/// [joined](crate::slr::join_segments).
///
/// Its serde form is for handing it to another process of the same version of slrnp. It is no format to store, and is not checked.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Pass {
    pub(crate) file: String,
    /// The line of its H4.
    pub(crate) line: u64,
    pub(crate) version: i64,
    pub(crate) station: Station,
    pub(crate) target: Target,
    pub(crate) session: Session,
    /// The records that output may carry over, as written and in the file's order.
    pub(crate) records: Vec<Record>,
    pub(crate) weather: Vec<Weather>,
    pub(crate) calibrations: Vec<Calibration>,
    pub(crate) corrections: Vec<Correction>,
    pub(crate) ranges: Ranges,
    pub(crate) points: Vec<NormalRecord>,
    pub(crate) damage: Vec<Damage>,
    /// The file and the line of each block that was joined to the first.
    pub(crate) later_blocks: Vec<(String, u64)>,
    /// A leap second at the end of its first day that the built-in table lacks, in ticks.
    pub(crate) unlisted_leap: i64,
}

impl Pass {
    /// The station's four-digit number.
    pub fn station(&self) -> u32 {
        self.station.pad
    }

    /// The target's name, in lower case.
    pub fn target(&self) -> &str {
        &self.target.name
    }

    /// The modified Julian day on which the pass starts.
    pub fn start_mjd(&self) -> i32 {
        self.session.start.mjd
    }

    /// The start that its H4 gives.
    pub fn start(&self) -> Utc {
        self.session.start
    }

    /// How many full-rate range records it has.
    pub fn range_count(&self) -> usize {
        self.ranges.epochs.len()
    }

    pub(crate) fn time(&self, epoch: i64) -> Utc {
        let mjd = self.session.start.mjd;
        match self.unlisted_leap {
            0 => Utc::after(mjd, epoch),
            _ if epoch >= self.day_ticks(mjd) => Utc::after(mjd + 1, epoch - self.day_ticks(mjd)),
            _ if epoch >= 0 => Utc { mjd, ticks: epoch },
            _ => Utc::after(mjd, epoch),
        }
    }

    /// The files that it comes from, that of its first block first.
    pub(crate) fn inputs(&self) -> Vec<&str> {
        let mut files: Vec<&str> = std::iter::once(&self.file)
            .chain(self.later_blocks.iter().map(|(file, _)| file))
            .map(String::as_str)
            .collect();
        files.dedup();
        files
    }

    /// The length of a day of the pass.
    pub(crate) fn day_ticks(&self, mjd: i32) -> i64 {
        day_ticks(mjd) + if mjd == self.session.start.mjd { self.unlisted_leap } else { 0 }
    }

    /// The epochs of its first and its last range, or else H4's start.
    pub(crate) fn data_span(&self) -> [i64; 2] {
        let epochs = self.ranges.epochs.iter().copied();
        [epochs.clone().min(), epochs.max()].map(|epoch| epoch.unwrap_or(self.session.start.ticks))
    }

    pub(crate) fn records_of(&self, kind: &'static [u8; 2]) -> impl Iterator<Item = &Record> {
        self.records.iter().filter(move |record| record.kind == *kind)
    }

    pub(crate) fn systems(&self) -> impl Iterator<Item = System> {
        self.records_of(b"C0").filter_map(|record| System::parse(record).ok())
    }

    pub(crate) fn system(&self, id: &str) -> Option<System> {
        self.systems().find(|system| system.id.eq_ignore_ascii_case(id))
    }

    /// Of the laser that the configuration names, or of the only one.
    pub(crate) fn fire_rate_hz(&self, id: &str) -> Option<f64> {
        let lasers: Vec<Component> = self.records_of(b"C1").filter_map(Component::parse).collect();
        let system = self.system(id);
        let named_id = system.as_ref().and_then(|system| system.components.get(Component::LASER));
        let named = lasers.iter().find(|laser| Some(&laser.id) == named_id);
        named.or(lasers.first().filter(|_| lasers.len() == 1))?.fire_rate_hz
    }

    /// As the record gives it, or else from the laser's fire rate.
    pub(crate) fn return_rate_percent(&self, record: &NormalRecord) -> Option<f64> {
        let shots = || Some(self.fire_rate_hz(&record.configuration)? * record.window_s);
        let stated = record.return_rate_percent.filter(|&percent| percent > 0.0);
        stated.or_else(|| {
            Some(100.0 * record.returns as f64 / shots()?).filter(|percent| (0.0..=100.0).contains(percent))
        })
    }

    /// The configuration's delays that serve one of its ranges, or all of them if it has no ranges.
    pub(crate) fn delays(&self, configuration: &str) -> Vec<Delay<'_>> {
        let mut delays = calibration::delays(self.calibrations_of(configuration), self.session.span());
        let own =
            self.ranges.channels.iter().filter(|channel| channel.configuration.eq_ignore_ascii_case(configuration));
        let used: Vec<u8> =
            own.filter_map(|channel| Some(calibration::serving(&delays, channel.detector)?.channel)).collect();
        delays.retain(|delay| used.is_empty() || used.contains(&delay.channel));
        delays
    }

    fn calibrations_of(&self, configuration: &str) -> impl Iterator<Item = &Calibration> + Clone {
        self.calibrations.iter().filter(move |one| one.configuration.eq_ignore_ascii_case(configuration))
    }
}
