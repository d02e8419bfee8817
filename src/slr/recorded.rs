//! The normal points that a CRD file holds.

use serde::Serialize;

use crate::format::crd::{NormalRecord, Pass};
use crate::geodesy::time::{TICKS_PER_SECOND, Utc, seconds};

/// One record 11. Picoseconds are two-way, and what the record lacks is `None`.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct RecordedPoint {
    /// The station's four-digit number.
    pub station: u32,
    /// In lower case.
    pub target: String,
    /// The start that the pass's H4 gives.
    pub pass_start: Utc,
    /// The system configuration that it belongs to.
    pub configuration: String,
    /// From that configuration's C0.
    pub wavelength_nm: Option<f64>,
    /// The modified Julian day of its epoch.
    pub mjd: i32,
    /// The epoch in UTC, to about 15 ps.
    pub second_of_day: f64,
    /// The same exactly, in units of 0.1 ps.
    pub tick_of_day: i64,
    /// CRD's code for what the epoch is of. The fire time is 2.
    pub epoch_event: u8,
    /// As given.
    pub flight_time_s: f64,
    /// The length of its bin.
    pub window_s: f64,
    /// How many returns it averages.
    pub returns: usize,
    /// Their scatter.
    pub rms_ps: Option<f64>,
    /// The share of the shots that gave a return.
    pub return_rate_percent: Option<f64>,
}

impl Pass {
    /// The normal points that its file has. A full-rate pass has none.
    pub fn recorded_points(&self) -> Vec<RecordedPoint> {
        let point = |record: &NormalRecord| {
            let time = self.time(record.epoch);
            RecordedPoint {
                station: self.station.pad,
                target: self.target.name.clone(),
                pass_start: self.session.start,
                configuration: record.configuration.clone(),
                wavelength_nm: self.system(&record.configuration).map(|system| system.wavelength_nm),
                mjd: time.mjd,
                second_of_day: seconds(time.ticks),
                tick_of_day: time.ticks,
                epoch_event: record.event.code(),
                flight_time_s: record.flight_time as f64 / TICKS_PER_SECOND as f64,
                window_s: record.window_s,
                returns: record.returns,
                rms_ps: record.rms_ps,
                return_rate_percent: record.return_rate_percent,
            }
        };
        self.points.iter().map(point).collect()
    }
}
