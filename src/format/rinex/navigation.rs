//! Navigation files: the legacy messages of GPS, GLONASS, Galileo, BeiDou and QZSS. Others are passed over.

use super::header::{label, version_and_type};
use super::{BEIDOU_BEHIND_GPS_S, Satellite, TimeScale, gps_time_s};
use crate::error::{Error, Result};
use crate::format::cause::Cause;
use crate::format::fields::real;
use crate::format::text::{Line, Text};
use crate::geodesy::Vector;
use crate::geodesy::broadcast::{Broadcast, Constants, Elements, Kepler};

const WEEK_S: f64 = 604_800.0;
// A message outside these is of no navigation satellite. Chosen widely about the real orbits.
const PLAUSIBLE_RADII_M: std::ops::Range<f64> = 1e7..5e7;
const PLAUSIBLE_ROOT_AXES: std::ops::Range<f64> = 3e3..8e3;
const PLAUSIBLE_ECCENTRICITIES: std::ops::Range<f64> = 0.0..0.5;
/// Version 4's names for the messages that are read.
const LEGACY: [&[u8]; 6] = [b"LNAV", b"FDMA", b"INAV", b"FNAV", b"D1", b"D2"];

#[derive(Debug, Clone)]
pub(crate) struct Message {
    pub satellite: Satellite,
    pub broadcast: Broadcast,
    pub glonass_channel: Option<i32>,
}

pub(crate) fn read(text: &Text) -> Result<Vec<Message>> {
    let lines: Vec<Line> = text.lines().filter(|line| !line.is_blank()).collect();
    let placed = |line: &Line, cause: Cause| Error::at(&text.name, line.number, cause);
    let first = lines.first().ok_or_else(|| Error::in_file(&text.name, "the file is empty"))?;
    let (version, system) = match version_and_type(first).map_err(|cause| placed(first, cause))? {
        (version, b'N') => (version, b'G'),
        (version, b'G') => (version, b'R'),
        (version, b'E' | b'L') => (version, b'E'),
        _ => return Err(placed(first, "this RINEX file holds no navigation messages".into())),
    };
    let body = lines
        .iter()
        .position(|line| label(line) == b"END OF HEADER")
        .ok_or_else(|| placed(first, "the header has no END OF HEADER".into()))?;
    let mut messages = Vec::new();
    let mut is_wanted = true;
    for record in lines[body + 1..].chunk_by(|_, next| next.columns(1, 3).is_empty()) {
        let head = &record[0];
        if head.bytes.starts_with(b">") {
            is_wanted = head.columns(3, 5).eq_ignore_ascii_case(b"EPH")
                && LEGACY.contains(&&head.columns(11, 14).to_ascii_uppercase()[..]);
        } else if is_wanted {
            // Version 2.12 may name the system, and is then laid out as the later ones.
            let is_wide = version >= 3.0 || head.bytes[0].is_ascii_alphabetic();
            let name = if is_wide {
                head.bytes.iter().take(3).copied().collect()
            } else {
                [&[system], head.bytes.get(..2).unwrap_or_default()].concat()
            };
            let satellite = Satellite::parse(&name).map_err(|cause| placed(head, cause))?;
            messages.extend(
                message(satellite, record, usize::from(is_wide))
                    .map_err(|(line, cause)| placed(&record[line], cause))?,
            );
        }
    }
    if messages.is_empty() {
        Err(Error::in_file(&text.name, "no GPS, GLONASS, Galileo, BeiDou or QZSS ephemeris"))
    } else {
        Ok(messages)
    }
}

/// `shift` is the one column by which later versions are wider. An error comes with its line in the record.
fn message(satellite: Satellite, record: &[Line], shift: usize) -> Result<Option<Message>, (usize, Cause)> {
    let (needed, scale, constants) = match (satellite.system, satellite.number) {
        ('R', _) => (4, TimeScale::Utc, Constants::Gps),
        ('G' | 'J', _) => (7, TimeScale::Gps, Constants::Gps),
        ('E', _) => (7, TimeScale::Gps, Constants::Galileo),
        ('C', ..=5 | 59..) => (7, TimeScale::Beidou, Constants::BeidouGeostationary),
        ('C', _) => (7, TimeScale::Beidou, Constants::Beidou),
        _ => return Ok(None),
    };
    let last = record.get(needed - 1).filter(|line| line.ended || line.bytes.len() >= 79 + shift);
    last.ok_or((record.len() - 1, format!("the ephemeris of {satellite} is cut off").into()))?;
    let mut rows = [[0.0; 4]; 7];
    for (index, (row, line)) in rows.iter_mut().zip(record).enumerate().take(needed) {
        for (place, value) in row.iter_mut().enumerate().skip(usize::from(index == 0)) {
            let field = line.columns(4 + shift + 19 * place, 22 + shift + 19 * place);
            *value =
                if field.is_empty() { 0.0 } else { real(field, "ephemeris value").map_err(|cause| (index, cause))? };
        }
    }
    let clock_reference_s = gps_time_s(record[0].columns(3 + shift, 22 + shift), scale).map_err(|cause| (0, cause))?;
    let [[_, offset, drift, drift_rate], a, b, c, d, e, f] = rows;
    if satellite.system == 'R' {
        let state = [0, 1, 2].map(|order| Vector::new(a[order], b[order], c[order]) * 1e3);
        // Some writers store a negative channel as an unsigned byte.
        let glonass_channel = Some(i32::from(b[3] as i32 as i8));
        let broadcast = Broadcast {
            reference_s: clock_reference_s,
            clock_reference_s,
            clock: [offset, drift, 0.0],
            elements: Elements::State(state),
            is_healthy: a[3] == 0.0,
        };
        return Ok(PLAUSIBLE_RADII_M.contains(&state[0].norm()).then_some(Message {
            satellite,
            broadcast,
            glonass_channel,
        }));
    }
    let kepler = Kepler {
        constants,
        second_of_week: c[0],
        root_axis: b[3],
        eccentricity: b[1],
        mean_anomaly: a[3],
        motion_correction: a[2],
        perigee: d[2],
        node: [c[2], d[3]],
        inclination: [d[0], e[0]],
        latitude_terms: [b[0], b[2]],
        radius_terms: [d[1], a[1]],
        inclination_terms: [c[1], c[3]],
    };
    // The week is the one nearest the clock's epoch, since writers number weeks in several ways.
    let second_s = c[0] + if scale == TimeScale::Beidou { BEIDOU_BEHIND_GPS_S } else { 0.0 };
    let reference_s = second_s + ((clock_reference_s - second_s) / WEEK_S).round() * WEEK_S;
    let is_orbit =
        PLAUSIBLE_ROOT_AXES.contains(&kepler.root_axis) && PLAUSIBLE_ECCENTRICITIES.contains(&kepler.eccentricity);
    // A QZSS satellite sends either L1 C/A or L1 C/B, and marks the other as unhealthy: with 16, or with 1.
    let is_healthy = f[1] == 0.0 || satellite.system == 'J' && [1.0, 16.0, 17.0].contains(&f[1]);
    let broadcast = Broadcast {
        reference_s,
        clock_reference_s,
        clock: [offset, drift, drift_rate],
        elements: Elements::Kepler(kepler),
        is_healthy,
    };
    Ok(is_orbit.then_some(Message { satellite, broadcast, glonass_channel: None }))
}
