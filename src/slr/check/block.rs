//! The rules on one pass: its headers, its configuration, its epochs and the records that it must have.

use std::f64::consts::TAU;

use super::Findings;
use super::bins::{Bins, Owner};
use super::calibrations::Calibrations;
use super::limits::Weight::{Error, ErrorInV2, Warning};
use super::limits::{INFRARED_LASER_NM, WAVELENGTHS_NM};
use crate::format::crd::record::{Record, has_epoch, is_absent, parse_ticks, plain_ticks};
use crate::format::crd::{Component, DataType, Session, Station, System, Target, TimeScale};
use crate::format::fields::Fields;
use crate::geodesy::LIGHT_SPEED;
use crate::geodesy::earth::{EQUATORIAL_RADIUS_M, GRAVITY};
use crate::geodesy::time::{DAY_S, Utc, day_ticks, seconds};
use crate::slr::tables;
use crate::slr::targets;

// The operations centres' limits on how far a record may lie outside the times in H4, and on the weather's rate.
const POINT_OUTSIDE_S: f64 = 60.0;
const WEATHER_OUTSIDE_S: f64 = 600.0;
const WEATHER_FAR_S: f64 = 3600.0;
const CALIBRATION_FAR_S: f64 = 7200.0;
const WEATHER_INTERVAL_S: f64 = 1800.0;
/// No pass lasts this share of a revolution. Chosen.
const REVOLUTION_SHARE: f64 = 0.6;
/// Bounds the memory that a damaged file can take.
const MOST_NAMES: usize = 1000;

/// A record, split once for all rules.
pub(super) struct Entry<'a> {
    pub line: u64,
    pub kind: [u8; 2],
    pub text: &'a str,
    pub fields: Fields<'a>,
}

impl Entry<'_> {
    fn record(&self) -> Record {
        Record { line: self.line, kind: self.kind, text: self.text.into(), epoch: 0 }
    }
}

#[derive(Default)]
pub(super) struct Block {
    target: Option<Target>,
    pub is_lunar: bool,
    /// The C records in force. A pass that brings a C0 of its own starts anew.
    configuration: Vec<Record>,
    is_inherited: bool,
    open: Option<Open>,
    /// The kinds seen since the last H8.
    kinds: Vec<[u8; 2]>,
    station: u32,
    calibrations: Calibrations,
    bins: Bins,
}

#[derive(Default)]
struct Open {
    line: u64,
    session: Option<Session>,
    /// Turns a second of day into ticks since 0 h of its first day.
    day_resolver: Option<Box<dyn Fn(i64) -> i64>>,
    span_s: [f64; 2],
    /// Of each kind.
    last_epoch_s: Vec<([u8; 2], f64)>,
    /// Each configuration that data records name, and where first.
    named: Vec<(String, u64)>,
    weather_s: Vec<f64>,
    owner: Owner,
    point_times_s: Vec<f64>,
    longest_flight_s: f64,
}

impl Block {
    pub fn is_open(&self) -> bool {
        self.open.is_some()
    }

    pub fn has_target(&self) -> bool {
        self.target.is_some()
    }

    pub fn add(&mut self, entry: &Entry, now: Utc, found: &mut Findings) {
        let &Entry { line, kind, ref fields, .. } = entry;
        if matches!(kind, [b'H', b'1'..=b'4' | b'9']) && self.is_open() {
            self.close(found);
        }
        if !self.kinds.contains(&kind) {
            self.kinds.push(kind);
        }
        if matches!(&kind, b"40" | b"41") {
            self.calibrations.add(&entry.record(), self.open.is_some());
        }
        match &kind {
            b"H1" => {
                (self.target, self.is_lunar) = (None, false);
                self.configuration = Vec::new();
                self.calibrations = Calibrations::default();
                production(line, fields, now, found);
            }
            b"H2" => self.station = station(line, fields, found).unwrap_or_default(),
            b"H3" => {
                self.target = target(line, fields, found);
                self.is_lunar = self.target.as_ref().is_some_and(Target::is_lunar);
            }
            b"H4" => {
                let session = session(line, fields, now, found);
                let owner = Owner {
                    station: self.station,
                    ilrs_id: self.target.as_ref().map_or(0, |target| target.ilrs_id),
                    release: session.as_ref().map_or(0, |session| session.release),
                };
                let day_resolver = session.as_ref().map(|session| Box::new(session.day_resolver()) as _);
                let span_s = session.as_ref().map_or([0.0; 2], |session| session.span().map(seconds));
                self.open = Some(Open { line, session, day_resolver, span_s, owner, ..Open::default() });
            }
            b"H8" => self.close(found),
            [b'C', _] | b"60" => {
                if std::mem::take(&mut self.is_inherited) {
                    self.configuration.clear();
                }
                self.configuration.extend((self.configuration.len() < MOST_NAMES).then(|| entry.record()));
            }
            _ => {
                if let Some(open) = &mut self.open {
                    open.add(entry, self.target.as_ref(), self.is_lunar, &mut self.bins, found);
                }
            }
        }
    }

    fn close(&mut self, found: &mut Findings) {
        let kinds = std::mem::take(&mut self.kinds);
        let Some(open) = self.open.take() else { return };
        let is_calibrated = self.calibrations.close(self.is_lunar, found);
        self.required_records(&open, &kinds, is_calibrated, found);
        open.weather(found);
        self.configuration_ids(&open, found);
        if !std::mem::replace(&mut self.is_inherited, true) {
            components(&self.configuration, found);
        }
    }

    fn required_records(&self, open: &Open, kinds: &[[u8; 2]], is_calibrated: bool, found: &mut Findings) {
        let line = open.line;
        let has = |kind: &[u8; 2]| kinds.contains(kind) || self.configuration.iter().any(|record| record.kind == *kind);
        let session = open.session.as_ref();
        let is_normal = session.is_some_and(|session| session.data_type == DataType::NormalPoints);
        let is_corrected = session.is_some_and(|session| session.troposphere_applied || session.center_of_mass_applied);
        let is_transponder = self.target.as_ref().is_some_and(|target| matches!(target.class, 3 | 4));
        let rules = [
            (!has(b"10") && !has(b"11"), Error, "no-ranges", "the pass has no 10 or 11 record"),
            (
                has(if is_normal { b"10" } else { b"11" }),
                Error,
                "data-type",
                "H4's data type does not match the range records",
            ),
            (!has(b"C0"), Error, "no-c0", "the pass has no C0 record"),
            (
                !(has(b"C1") && has(b"C2") && has(b"C3") || has(b"60")),
                // EDC serves files that have only a C1.
                if has(b"C1") || has(b"C2") || has(b"C3") { Warning } else { ErrorInV2 },
                "no-configuration",
                "the pass has neither C1 to C3 nor a 60 record",
            ),
            (is_transponder && !has(b"C4"), Error, "no-c4", "a transponder needs a C4 record"),
            (!has(b"20"), Error, "no-weather", "the pass has no weather (20) record"),
            (
                is_corrected && !has(b"12"),
                Error,
                "no-corrections",
                "H4 says that a correction is applied, but there is no 12 record",
            ),
            (
                is_corrected && is_normal,
                Error,
                "corrected-points",
                "normal points must not have the troposphere or centre-of-mass correction applied",
            ),
            (is_normal && !is_calibrated, ErrorInV2, "no-calibration", "normal points need a calibration (40) record"),
            (is_normal && !has(b"50"), Warning, "no-statistics", "normal points need a statistics (50) record"),
            (open.spans_revolutions(), Error, "one-revolution", "the normal points are not all of one revolution"),
        ];
        rules
            .into_iter()
            .filter(|rule| rule.0)
            .for_each(|(_, weight, rule, message)| found.add(line, weight, rule, message));
    }

    fn configuration_ids(&self, open: &Open, found: &mut Findings) {
        let ids: Vec<&str> = self
            .configuration
            .iter()
            .filter(|record| record.kind == *b"C0")
            .map(|record| record.fields().get(3))
            .collect();
        for (id, line) in open.named.iter().filter(|(id, _)| !ids.contains(&id.as_str())) {
            found.add(*line, Error, "configuration-id", format!("no C0 record has the configuration {id}"));
        }
    }
}

fn production(line: u64, fields: &Fields, now: Utc, found: &mut Findings) {
    let [year, month, day, hour] = [3, 4, 5, 6].map(|index| fields.whole(index, "").unwrap_or(-1));
    match Utc::from_calendar([year, month, day, hour, 0, 0]).filter(|_| fields.get(1).eq_ignore_ascii_case("CRD")) {
        None => found.add(line, Error, "h1-date", "H1 does not give 'CRD', a version, a date and an hour"),
        Some(time) if time > now => found.add(line, Error, "future", "the production date is in the future"),
        Some(_) => {}
    }
    if found.version == 0 {
        found.add(line, Warning, "version-0", "version 0 was for tests only");
    }
}

fn station(line: u64, fields: &Fields, found: &mut Findings) -> Option<u32> {
    let station = Station::parse(fields).map_err(|cause| found.add(line, Error, "h2", cause)).ok()?;
    if is_absent(fields.get(1)) {
        found.add(line, Error, "station-name", "H2 does not name the station");
    }
    let listed = tables::station_names();
    if let Some((other, _)) =
        listed.clone().find(|(pad, name)| *pad != station.pad && name.eq_ignore_ascii_case(&station.name))
    {
        found.add(line, Error, "station-number", format!("{} is station {other}, not {}", station.name, station.pad));
    } else if let Some((_, name)) =
        listed.clone().find(|(pad, name)| *pad == station.pad && !name.eq_ignore_ascii_case(&station.name))
    {
        let message =
            format!("station {} is listed as {name}; the centres refuse a name and number that disagree", station.pad);
        found.add(line, Warning, "station-number", message);
    }
    if let TimeScale::Other(code) = station.time_scale {
        found.add(line, Error, "time-scale", format!("the time scale is {code}, not 3, 4 or 7"));
    }
    if station
        .network
        .is_some_and(|network| !["ILRS", "EUROLAS", "NASA", "WPLTN"].contains(&network.to_uppercase().as_str()))
    {
        found.add(line, Warning, "network", "the network is not ILRS, EUROLAS, NASA, WPLTN or na");
    }
    if !tables::is_listed_station(station.pad) {
        found.add(
            line,
            Warning,
            "station-list",
            format!("station {} is not in SLRF2020; the centres refuse one that is not on their list", station.pad),
        );
    }
    Some(station.pad)
}

fn target(line: u64, fields: &Fields, found: &mut Findings) -> Option<Target> {
    let target = Target::parse(fields).map_err(|cause| found.add(line, Error, "h3", cause)).ok()?;
    if fields.get(1) != fields.get(1).to_lowercase() {
        found.add(line, Warning, "target-case", "the target's name is not in lower case");
    }
    if target.ilrs_id == 0 {
        found.add(line, ErrorInV2, "target-id", "the target has no ILRS identifier");
    }
    let listed: Vec<i64> = targets::listed_ids(&target.name).collect();
    if let Some(ilrs_id) = listed.first().filter(|_| !listed.contains(&target.ilrs_id)) {
        found.add(
            line,
            Warning,
            "target-list",
            format!(
                "{} is listed as {ilrs_id:07}; the centres refuse a name and identifier that disagree",
                target.name
            ),
        );
    }
    Some(target)
}

fn session(line: u64, fields: &Fields, now: Utc, found: &mut Findings) -> Option<Session> {
    let session = Session::parse(fields).map_err(|cause| found.add(line, Error, "h4", cause)).ok()?;
    let end = fields.calendar(8, "").ok().and_then(Utc::from_calendar);
    if session.start > now || end.is_some_and(|end| end > now) {
        found.add(line, Error, "future", "the pass is in the future");
    }
    match end {
        Some(end) if end < session.start => found.add(line, Error, "h4-order", "the end is before the start"),
        // The ILRS's converters write this for a block of one range.
        Some(end) if end == session.start => found.add(line, Warning, "h4-order", "the end is not after the start"),
        Some(end) if end.seconds_since(session.start.mjd) - seconds(session.start.ticks) >= DAY_S => {
            found.add(line, Warning, "h4-length", "the pass lasts a day or more")
        }
        None if !(8..14).all(|index| is_absent(fields.get(index)) || fields.get(index) == "-1") => {
            found.add(line, Warning, "h4-end", "the end is not a date")
        }
        _ => {}
    }
    Some(session)
}

fn components(configuration: &[Record], found: &mut Findings) {
    let system = |record: &Record| System::parse(record).ok().filter(|_| record.kind == *b"C0");
    let systems: Vec<System> = configuration.iter().filter_map(system).collect();
    for record in configuration {
        if let Some(system) = system(record) {
            wavelength(record.line, system.wavelength_nm, found);
        }
        if let Some(own) = Component::parse(record) {
            component(record.line, &own, &systems, found);
        }
    }
}

fn wavelength(line: u64, nm: f64, found: &mut Findings) {
    if !WAVELENGTHS_NM.contains(&nm.floor()) {
        found.add(line, Warning, "wavelength", format!("{nm} nm is not one of 354, 423, 532, 694, 847 and 1064"));
    }
}

fn component(line: u64, own: &Component, systems: &[System], found: &mut Findings) {
    let is_infrared_laser = |nm: &f64| own.slot == Component::LASER && nm.floor() == INFRARED_LASER_NM;
    if let Some(nm) = own.wavelength_nm.filter(|nm| !is_infrared_laser(nm)) {
        wavelength(line, nm, found);
    }
    let mut owners = systems.iter().filter(|system| system.components.get(own.slot) == Some(&own.id)).peekable();
    if owners.peek().is_none() {
        found.add(line, Warning, "component-id", format!("no C0 record names the component {} in its place", own.id));
    }
    if owners.any(|system| own.wavelength_nm.is_some_and(|nm| system.wavelength_nm.floor() > nm.floor())) {
        found.add(line, Warning, "wavelength-order", "C0's wavelength is longer than this component's");
    }
}

impl Open {
    fn add(&mut self, entry: &Entry, target: Option<&Target>, is_lunar: bool, bins: &mut Bins, found: &mut Findings) {
        let &Entry { line, kind, ref fields, .. } = entry;
        let id = match &kind {
            b"10" | b"11" | b"40" | b"41" | b"42" => fields.get(3),
            b"12" => fields.get(2),
            b"50" => fields.get(1),
            _ => "",
        };
        if !id.is_empty() && self.named.iter().all(|(named, _)| named != id) && self.named.len() < MOST_NAMES {
            self.named.push((id.into(), line));
        }
        let timed = self.session.as_ref().zip(self.day_resolver.as_ref());
        let Some((session, day_resolver)) = timed.filter(|_| has_epoch(kind) || kind == *b"10") else { return };
        let Some(of_day) = plain_ticks(fields.get(1).as_bytes(), 0)
            .or_else(|| parse_ticks(fields.get(1), "").ok())
            .filter(|&ticks| ticks >= 0 && (seconds(ticks) < DAY_S || ticks < day_ticks(session.start.mjd)))
        else {
            return found.add(line, Error, "epoch", "the epoch is not a second of day");
        };
        let [start_s, end_s] = self.span_s;
        let epoch = day_resolver(of_day);
        let time_s = seconds(epoch);
        let last = self.last_epoch_s.iter_mut().find(|(own, _)| *own == kind);
        let last_s = last.map(|(_, last_s)| std::mem::replace(last_s, time_s));
        self.last_epoch_s.extend(last_s.is_none().then_some((kind, time_s)));
        if last_s.is_some_and(|last_s| time_s < last_s) {
            found.add(line, ErrorInV2, "time-order", "the epoch is earlier than that of the last record of this type");
        }
        // H4 holds whole seconds, and stations cut its end off.
        let outside_s = (start_s - time_s).max(time_s - end_s - 1.0);
        let broken = match &kind {
            b"10" | b"11" | b"12" | b"30" if is_lunar => None,
            b"10" | b"12" | b"30" => (outside_s > 0.0).then_some((ErrorInV2, "outside-h4", "")),
            b"11" => (outside_s > POINT_OUTSIDE_S).then_some((Warning, "point-outside-h4", "more than 1 min ")),
            b"20" if outside_s > WEATHER_FAR_S => Some((Error, "weather-far", "more than 1 h ")),
            b"20" | b"21" => {
                (outside_s > WEATHER_OUTSIDE_S).then_some((Warning, "weather-outside-h4", "more than 10 min "))
            }
            b"40" => (outside_s > CALIBRATION_FAR_S).then_some((Warning, "calibration-far", "more than 2 h ")),
            _ => None,
        };
        if let Some((weight, rule, how_far)) = broken {
            found.add(line, weight, rule, format!("the epoch is {how_far}outside the times in H4"));
        }
        if kind == *b"20" {
            self.weather_s.push(time_s);
        }
        if kind == *b"11"
            && let (Ok(flight_time_s), Ok(window_s)) = (fields.real(2, ""), fields.real(5, ""))
        {
            self.point_times_s.push(time_s);
            self.longest_flight_s = self.longest_flight_s.max(flight_time_s);
            if !is_lunar && !bins.is_first(self.owner, Utc::after(session.start.mjd, epoch), window_s, fields) {
                found.add(line, ErrorInV2, "two-in-bin", "a second normal point in the same bin");
            }
            if let Some(bin_s) = target.and_then(targets::listed_bin_s).filter(|&bin_s| bin_s != window_s) {
                found.add(
                    line,
                    Warning,
                    "window-length",
                    format!("the window is {window_s} s, but the ILRS sets {bin_s} s for this target"),
                );
            }
        }
    }

    /// The longest range bounds the orbit's height, and so its period.
    fn spans_revolutions(&self) -> bool {
        let radius_m = EQUATORIAL_RADIUS_M + self.longest_flight_s * LIGHT_SPEED / 2.0;
        let [first_s, last_s] = crate::series::stats::extremes(self.point_times_s.iter().copied());
        last_s - first_s > REVOLUTION_SHARE * TAU * (radius_m.powi(3) / GRAVITY).sqrt()
    }

    fn weather(&self, found: &mut Findings) {
        let Some(session) = self.session.as_ref().filter(|_| !self.weather_s.is_empty()) else { return };
        let [start_s, end_s] = self.span_s;
        let count = self.weather_s.len();
        let rules = [
            (count < 2, "weather-count", "the pass has fewer than two weather records"),
            (
                session.end.is_some() && (count as f64) < (end_s - start_s) / WEATHER_INTERVAL_S,
                "weather-rate",
                "the pass has fewer than one weather record in 30 min",
            ),
            (
                !self
                    .weather_s
                    .iter()
                    .any(|time_s| (start_s - WEATHER_OUTSIDE_S..=end_s + WEATHER_OUTSIDE_S).contains(time_s)),
                "weather-near",
                "no weather record is within 10 min of the pass",
            ),
        ];
        rules
            .into_iter()
            .filter(|rule| rule.0)
            .for_each(|(_, rule, message)| found.add(self.line, Warning, rule, message));
    }
}
