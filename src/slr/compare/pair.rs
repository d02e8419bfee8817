//! The difference of two points of one bin.

use serde::Serialize;

use super::bridge::{Bridges, Difference};
use super::point::Point;
use crate::geodesy::MM_PER_PS;
use crate::geodesy::time::Utc;

/// Epochs that are closer are the same. Derived: the range changes by under 0.02 mm meanwhile.
const SAME_EPOCH_S: f64 = 2e-9;
/// A bridge with a smaller error is sure enough for any use of a normal point. Chosen.
const SURE_BRIDGE_MM: f64 = 1.0;

#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Basis {
    SameEpoch,
    FullRate,
    Orbit,
    /// The epochs differ and there is no trend.
    None,
}

#[derive(Debug, Clone, Serialize)]
pub(crate) struct Pair {
    pub station: u32,
    pub target: String,
    pub wavelength_nm: i64,
    pub bin_start: Utc,
    /// B minus A.
    pub epoch_difference_s: f64,
    /// B minus A, one-way.
    pub difference_mm: Option<f64>,
    /// The standard error that the trend between the epochs adds to that.
    pub bridge_error_mm: Option<f64>,
    pub basis: Basis,
    pub returns: [usize; 2],
    /// From the orbit, or from the pointing records.
    pub elevation_deg: Option<f64>,
    pub is_day: Option<bool>,
    pub return_rate_percent: Option<f64>,
    /// The pass's place in A.
    #[serde(skip)]
    pub block: usize,
}

impl Pair {
    /// Whether the difference may be the bridge's own error.
    pub fn is_unsure(&self) -> bool {
        self.bridge_error_mm
            .zip(self.difference_mm)
            .is_some_and(|(error, mm)| error > SURE_BRIDGE_MM && 2.0 * error > mm.abs())
    }
}

pub(super) fn pair(a: Point, b: Point, bridges: &mut Bridges) -> Pair {
    let [first, second] = [a, b].map(|point| point.reduced(a.pass.start_mjd(), a.record.event));
    let epoch_difference_s = second.time_s - first.time_s;
    let is_same_epoch = a.time().mjd == b.time().mjd && epoch_difference_s.abs() < SAME_EPOCH_S;
    let found = is_same_epoch
        .then_some((Difference { ps: second.flight_time_ps - first.flight_time_ps, error_ps: 0.0 }, Basis::SameEpoch))
        .or_else(|| Some((bridges.by_full_rate(a, b)?, Basis::FullRate)))
        .or_else(|| Some((bridges.by_orbit(a, b)?, Basis::Orbit)));
    let identity = a.identity;
    let bin_start = a.bin_start();
    let basis = found.map_or(Basis::None, |(_, basis)| basis);
    log::debug!("bin at {bin_start}: the epochs differ by {epoch_difference_s:+.3} s; compared by: {basis:?}");
    Pair {
        station: identity.station,
        target: a.pass.target.name.clone(),
        wavelength_nm: identity.wavelength_nm,
        bin_start,
        epoch_difference_s,
        difference_mm: found.map(|(difference, _)| difference.ps * MM_PER_PS),
        bridge_error_mm: found.map(|(difference, _)| difference.error_ps * MM_PER_PS),
        basis,
        returns: [a.record.returns, b.record.returns],
        elevation_deg: bridges.elevation_deg(a),
        is_day: bridges.site(a.pass).map(|site| site.is_day(a.time())),
        return_rate_percent: b.pass.return_rate_percent(b.record).or_else(|| a.pass.return_rate_percent(a.record)),
        block: a.block,
    }
}
