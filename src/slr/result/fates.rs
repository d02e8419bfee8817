//! What became of each range record.

use std::fmt;

use serde::Serialize;

use super::processed::{Configuration, Processed};
use crate::geodesy::time::{TICKS_PER_SECOND, Utc};
use crate::slr::input::returns::Omission;
use crate::slr::points::normal_points::Refusal;

/// What became of a range record.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Fate {
    /// It is in a normal point.
    Kept,
    /// It is too far from the trend.
    Rejected,
    /// At its time the satellite did not show, or the track was disturbed.
    OffTrack,
    /// It lies on the track, but its bin has too few returns.
    BinTooThin,
    /// It lies on the track, but its bin does not stand out from the noise, or too little for a sure point.
    BinInNoise,
    /// Its configuration failed before there was a trend.
    NoTrend,
    /// It has no flight time, or is of a one-way event.
    FireOnly,
    /// The station flagged it as noise.
    FlaggedNoise,
    /// No target has such a flight time.
    Implausible,
    /// An earlier record has the same epoch and flight time.
    Duplicate,
    /// The edits leave its time out.
    Excluded,
}

/// Its name, such as `off-track`.
impl fmt::Display for Fate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

/// One range record with its result.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Return {
    /// Its epoch, as given.
    pub epoch: Utc,
    /// Its flight time, as given.
    pub flight_time_s: f64,
    /// Its calibrated flight time less the trend, where that is known. Two-way.
    pub residual_ps: Option<f64>,
    /// What became of it.
    pub fate: Fate,
}

/// The fields of every [`Return`], each as a column.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct ReturnColumns {
    /// The modified Julian day of the epoch.
    pub mjd: Vec<i32>,
    /// The epoch in UTC, to about 15 ps.
    pub second_of_day: Vec<f64>,
    /// The same exactly, in units of 0.1 ps.
    pub tick_of_day: Vec<i64>,
    /// As given.
    pub flight_time_s: Vec<f64>,
    /// NaN where it is not known.
    pub residual_ps: Vec<f64>,
    /// What became of each.
    pub fate: Vec<Fate>,
}

impl Processed<'_> {
    /// The [returns](Self::returns) as columns.
    pub fn return_columns(&self) -> ReturnColumns {
        let all = self.returns();
        ReturnColumns {
            mjd: all.iter().map(|one| one.epoch.mjd()).collect(),
            second_of_day: all.iter().map(|one| one.epoch.second_of_day()).collect(),
            tick_of_day: all.iter().map(|one| one.epoch.tick_of_day()).collect(),
            flight_time_s: all.iter().map(|one| one.flight_time_s).collect(),
            residual_ps: all.iter().map(|one| one.residual_ps.unwrap_or(f64::NAN)).collect(),
            fate: all.iter().map(|one| one.fate).collect(),
        }
    }

    /// Every range record with its result, in the order of the file or the arrays.
    pub fn returns(&self) -> Vec<Return> {
        let excluded = self.options.edits.excluded_in(&self.pass);
        let mut all: Vec<Return> =
            (0..self.pass.ranges.epochs.len()).map(|place| self.unused(place, &excluded)).collect();
        for configuration in &self.configurations {
            for (i, fate) in configuration.fates().into_iter().enumerate() {
                let residual_ps =
                    configuration.solution.as_ref().map(|solution| solution.trend.recorded.residuals_ps[i]);
                let record = &mut all[configuration.returns.place(i)];
                record.residual_ps = residual_ps.filter(|ps| ps.is_finite());
                record.fate = fate;
            }
        }
        all
    }

    /// A record as it stands if no configuration has it among its returns.
    fn unused(&self, place: usize, excluded: &[std::ops::Range<i64>]) -> Return {
        let ranges = &self.pass.ranges;
        let fate = match Omission::of(ranges, place, excluded, &self.options) {
            Some(Omission::FireOnly) => Fate::FireOnly,
            Some(Omission::FlaggedNoise) => Fate::FlaggedNoise,
            Some(Omission::Implausible) => Fate::Implausible,
            Some(Omission::Excluded) => Fate::Excluded,
            None if self.refusal.is_some() => Fate::NoTrend,
            None => Fate::Duplicate,
        };
        let flight_time_s = ranges.flight_times[place] as f64 / TICKS_PER_SECOND as f64;
        Return { epoch: self.pass.time(ranges.epochs[place]), flight_time_s, residual_ps: None, fate }
    }
}

impl Configuration<'_> {
    /// One for each return.
    pub fn fates(&self) -> Vec<Fate> {
        let Some(solution) = &self.solution else { return vec![Fate::NoTrend; self.returns.len()] };
        let mut fates = vec![Fate::OffTrack; self.returns.len()];
        solution.trend.density.present.iter().for_each(|stretch| fates[stretch.clone()].fill(Fate::Rejected));
        for bin in &solution.binned.bins {
            let fate = match bin.refusal {
                None => Fate::Kept,
                Some(Refusal::TooFew) => Fate::BinTooThin,
                Some(Refusal::Noise | Refusal::Unsure) => Fate::BinInNoise,
            };
            solution.kept.for_each(&solution.trend.recorded.residuals_ps, &bin.stretches, |i| fates[i] = fate);
        }
        fates
    }

    /// One flag for each return: whether it is in a normal point.
    pub fn kept_flags(&self) -> Vec<bool> {
        self.fates().into_iter().map(|fate| fate == Fate::Kept).collect()
    }
}
