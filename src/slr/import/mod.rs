//! Makes a full-rate CRD file of a station's raw tables.

pub(crate) mod logs;
pub(crate) mod ranges;

use std::io::{self, Seek, Write};

use ranges::{Layout, Tally, Unit};
use tempfile::SpooledTempFile;

use super::input::segments::instant_s;
use super::{Pass, PassBuilder, tables};
use crate::error::{Error, Result};
use crate::format::crd::record::{Seconds, kind_of};
use crate::format::crd::write::{END_OF_FILE, Heading};
use crate::format::rows::LeftOut;
use crate::format::text::{Source, Text};
use crate::geodesy::LIGHT_SPEED;
use crate::geodesy::time::{TICKS_PER_SECOND, Utc, day_ticks};
use crate::slr::targets;

/// H4 comes before the ranges and gives their end. So they wait, in a temporary file beyond this. Chosen.
const HELD_BYTES: usize = 32 << 20;
const BLOCK_BYTES: usize = 256 << 10;
/// The operations centres' limit for the weather, and as far as a calibration can be told from the next day's.
const NEAR_WEATHER_S: f64 = 3600.0;
const NEAR_CALIBRATION_S: f64 = 6.0 * 3600.0;
/// The ranges of a target that is not known, and not on the Moon.
const ANY_RANGE_KM: [f64; 2] = [100.0, 100_000.0];
/// They say that nothing is known, which makes a valid file.
const UNKNOWN_COMPONENTS: [&str; 3] =
    ["C1 0 las na na na na na na na", "C2 0 det na na na na na na na na na na na na na na", "C3 0 tim na na na na na"];

/// How a station's tables are read, and what they do not say.
#[derive(Debug, Clone)]
pub(crate) struct Recipe {
    pub layout: Layout,
    pub station: u32,
    pub wavelength_nm: Option<f64>,
    /// H2, the C records and the like.
    pub records: Vec<String>,
    pub weather: Option<Text>,
    pub calibrations: Option<Text>,
    pub delay_unit: Option<Unit>,
    /// Whether the delay is off the flight times although there are calibrations.
    pub is_delay_applied: bool,
}

/// Which pass a table is.
pub(crate) struct Subject {
    pub target: String,
    /// By default the listed one.
    pub ilrs_id: Option<i64>,
    pub norad: Option<i64>,
    /// The day of the first row.
    pub mjd: i32,
}

/// What the operator should know of a file that was made.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
pub(crate) enum Remark {
    #[error("{0} rows were left out for a flight time of over 3 s")]
    Impossible(usize),
    #[error("{0} rows were left out, the first at {1}")]
    Unread(usize, Error),
    #[error("{0}: line {1} is cut off and was left out")]
    CutOff(String, u64),
    #[error("no wavelength was given, so 532 nm is written")]
    NoWavelength,
    #[error("the target is not known, so its identifier is written as 0; give --ilrs-id")]
    NoIdentifier,
    #[error("no --weather was given, and the operations centres need it")]
    NoWeather,
    #[error("no --calibration was given, so the ranges count as calibrated; normal points need a 40 record")]
    NoCalibration,
    #[error("no --record gives an H2 with the station's name, and the operations centres need it")]
    NoStationName,
    #[error("no --record gives the station's laser, detector and timer, so na is written for them")]
    NoDescription,
}

impl Remark {
    pub fn is_of_rows(&self) -> bool {
        matches!(self, Self::Impossible(_) | Self::Unread(..) | Self::CutOff(..))
    }

    /// About the rows of this table that gave nothing.
    pub fn of_rows(name: &str, left_out: &LeftOut) -> impl Iterator<Item = Self> + use<> {
        let unread = left_out.first.clone().map(|first| Self::Unread(left_out.rows, first));
        unread.into_iter().chain(left_out.cut_off_line.map(|line| Self::CutOff(name.into(), line)))
    }
}

/// A table that has been read, and is ready to be written.
pub(crate) struct Imported {
    /// Without its ranges.
    pass: Pass,
    ranges: SpooledTempFile,
    is_cut_off: bool,
    pub rows: usize,
    pub remarks: Vec<Remark>,
}

impl Tally {
    pub fn remarks(&self, name: &str) -> Vec<Remark> {
        let impossible = (self.impossible > 0).then_some(Remark::Impossible(self.impossible));
        impossible.into_iter().chain(Remark::of_rows(name, &self.left_out)).collect()
    }
}

impl Subject {
    fn ilrs_id(&self) -> Option<i64> {
        self.ilrs_id.or_else(|| targets::listed_ids(&self.target).last())
    }
}

impl Recipe {
    fn has(&self, kind: &[u8; 2]) -> bool {
        self.records.iter().any(|record| kind_of(record) == Some(*kind))
    }

    /// With the headers and the configuration.
    fn builder(&self, subject: &Subject) -> PassBuilder {
        let ilrs_id = subject.ilrs_id().unwrap_or(0);
        let norad = subject.norad.map_or("na".into(), |norad| norad.to_string());
        let location = if targets::is_lunar_name(&subject.target) { 3 } else { 1 };
        let name = crate::format::crd::record::word(&subject.target);
        let mut builder = Pass::builder(self.station, &name, 0, subject.mjd)
            .record(&format!("H3 {name} {ilrs_id} na {norad} 0 1 {location}"));
        if !self.has(b"C0") {
            let own = |kind: &[u8; 2]| {
                self.records.iter().find(|record| kind_of(record) == Some(*kind))?.split_whitespace().nth(2)
            };
            let ids = [(b"C1", "las"), (b"C2", "det"), (b"C3", "tim")]
                .map(|(kind, usual)| own(kind).unwrap_or(usual))
                .join(" ");
            builder = builder
                .record(&format!("C0 0 {:.3} std {ids}", self.wavelength_nm.unwrap_or(tables::USUAL_WAVELENGTH_NM)));
        }
        let unknown =
            UNKNOWN_COMPONENTS.into_iter().filter(|record| kind_of(record).is_some_and(|kind| !self.has(&kind)));
        self.records.iter().map(String::as_str).chain(unknown).fold(builder, PassBuilder::record)
    }

    /// With the weather and the calibrations about this time.
    fn with_logs(
        &self,
        mut builder: PassBuilder,
        configuration: &str,
        [from_s, to_s]: [f64; 2],
        remarks: &mut Vec<Remark>,
    ) -> Result<PassBuilder> {
        let decimal = self.layout.decimal;
        if let Some(text) = &self.weather {
            let wanted_s = from_s - NEAR_WEATHER_S..=to_s + NEAR_WEATHER_S;
            let log = logs::weather(text, decimal, wanted_s)?.filled(text, "reading")?;
            remarks.extend(Remark::of_rows(&text.name, &log.left_out));
            for (at_s, air) in log.entries {
                builder = builder.weather(at_s, air.pressure_hpa, air.temperature_k, air.humidity_percent);
            }
        }
        if let Some(text) = &self.calibrations {
            let wanted_s = from_s - NEAR_CALIBRATION_S..=to_s + NEAR_CALIBRATION_S;
            let log = logs::calibrations(text, decimal, self.delay_unit, wanted_s)?.filled(text, "calibration")?;
            remarks.extend(Remark::of_rows(&text.name, &log.left_out));
            for (at_s, fields) in log.entries {
                builder = builder.record(&format!("40 {} 0 {configuration} {fields}", Seconds(logs::of_day(at_s))));
            }
        }
        Ok(builder)
    }

    /// About what the recipe does not say.
    fn remarks(&self, subject: &Subject) -> Vec<Remark> {
        let all = [
            (self.wavelength_nm.is_none() && !self.has(b"C0")).then_some(Remark::NoWavelength),
            (subject.ilrs_id().is_none() && !self.has(b"H3")).then_some(Remark::NoIdentifier),
            self.weather.is_none().then_some(Remark::NoWeather),
            self.calibrations.is_none().then_some(Remark::NoCalibration),
            (!self.has(b"H2")).then_some(Remark::NoStationName),
            [b"C1", b"C2", b"C3"].iter().any(|kind| !self.has(kind)).then_some(Remark::NoDescription),
        ];
        all.into_iter().flatten().collect()
    }

    pub fn import(&self, source: Source, subject: &Subject) -> Result<Imported> {
        let name = source.name.clone();
        let in_records = |error: Error| Error::in_file("--record", error.cause());
        let builder = self.builder(subject);
        let midnight = Utc::after(subject.mjd, 0);
        let described = builder.read_back(midnight, midnight, true).map_err(in_records)?;
        let configuration = described.systems().next().map(|system| system.id).unwrap_or_default();
        let known_km = targets::ranges_km(&described.target);
        let [nearest_km, farthest_km] = ANY_RANGE_KM;
        let plausible_km =
            [known_km.start.max(nearest_km), if known_km.end.is_finite() { known_km.end } else { farthest_km }];
        let [shortest_s, longest_s] = plausible_km.map(|km| 2e3 * km / LIGHT_SPEED);

        let mut ranges = SpooledTempFile::new(HELD_BYTES);
        let mut block = Vec::new();
        let mut written = Ok(());
        let first_day = day_ticks(subject.mjd);
        let tally = self.layout.read(source, subject.mjd, shortest_s..longest_s, |shot| {
            block.extend_from_slice(b"10 ");
            Seconds(if shot.epoch < first_day { shot.epoch } else { shot.epoch - first_day }).append_to(&mut block);
            block.push(b' ');
            Seconds(shot.flight_time).append_to(&mut block);
            block.push(b' ');
            block.extend_from_slice(configuration.as_bytes());
            block.extend_from_slice(&[b' ', b'2', b' ', b'0' + shot.flag.code(), b' ']);
            block.extend((shot.channel >= 10).then_some(b'0' + shot.channel / 10));
            block.push(b'0' + shot.channel % 10);
            block.extend_from_slice(b" 0 na na\n");
            if block.len() >= BLOCK_BYTES && written.is_ok() {
                written = ranges.write_all(&block);
                block.clear();
            }
        })?;
        written.and_then(|()| ranges.write_all(&block)).map_err(|error| Error::in_file("a temporary file", error))?;

        let [first, last] = tally
            .span
            .ok_or_else(|| Error::in_file(&name, "the table has no row"))?
            .map(|epoch| Utc::after(subject.mjd, epoch));
        let mut remarks = tally.remarks(&name);
        let builder = self.with_logs(builder, &configuration, [first, last].map(instant_s), &mut remarks)?;
        remarks.extend(self.remarks(subject));
        let is_delay_applied = self.is_delay_applied || self.calibrations.is_none();
        let end = Utc::after(last.mjd, last.ticks + TICKS_PER_SECOND);
        let pass = builder.read_back(first, end, is_delay_applied).map_err(in_records)?;
        Ok(Imported { pass, ranges, is_cut_off: tally.left_out.cut_off_line.is_some(), rows: tally.rows, remarks })
    }
}

impl Imported {
    pub fn write(mut self, out: &mut impl Write) -> io::Result<()> {
        let station = &self.pass.station;
        let heading = Heading {
            pass: &self.pass,
            version: 2,
            produced: Utc::now(),
            release: 0,
            network: tables::network(station),
            prediction: None,
            added_configurations: Vec::new(),
            held_for: Vec::new(),
            comments: Vec::new(),
            data_span: self.pass.session.span(),
            statistics: Vec::new(),
        };
        heading.opening(out, true)?;
        self.ranges.rewind()?;
        io::copy(&mut self.ranges, out)?;
        // A file that has lost its last row says so by lacking its end.
        if !self.is_cut_off {
            heading.closing(out)?;
            out.write_all(END_OF_FILE)?;
        }
        Ok(())
    }
}
