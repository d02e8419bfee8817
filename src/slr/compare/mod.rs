//! Compares two sets of normal points, bin by bin.
//!
//! Two programs seldom pick the same return for a bin's epoch, and the range moves by kilometres a second.
//! So where the epochs differ, both points are reduced to a trend: from the full-rate pass, or from an orbit.

mod bridge;
mod point;

use std::collections::HashSet;

use serde::Serialize;

use crate::geodesy::MM_PER_PS;
use crate::geodesy::time::Utc;
use crate::series::stats::median;
use crate::slr::{Orbits, Pass};
use bridge::{Bridges, Difference};
use point::{Point, partners, points};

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
    /// B less A.
    pub epoch_difference_s: f64,
    /// B less A, one-way.
    pub difference_mm: Option<f64>,
    /// The standard error that the trend between the epochs adds to that.
    pub bridge_error_mm: Option<f64>,
    pub basis: Basis,
    pub returns: [usize; 2],
}

impl Pair {
    /// Whether the difference may be the bridge's own error.
    pub fn is_unsure(&self) -> bool {
        self.bridge_error_mm
            .zip(self.difference_mm)
            .is_some_and(|(error, mm)| error > SURE_BRIDGE_MM && 2.0 * error > mm.abs())
    }
}

/// A point that only one file has.
#[derive(Debug, Clone, Serialize)]
pub(crate) struct Unpaired {
    /// `A` or `B`.
    pub only_in: char,
    pub station: u32,
    pub target: String,
    pub wavelength_nm: i64,
    pub bin_start: Utc,
    pub returns: usize,
}

impl Unpaired {
    fn new(only_in: char, point: &Point) -> Self {
        Self {
            only_in,
            station: point.identity.station,
            target: point.pass.target.name.clone(),
            wavelength_nm: point.identity.wavelength_nm,
            bin_start: point.bin_start(),
            returns: point.record.returns,
        }
    }
}

#[derive(Debug, Clone, Serialize)]
pub(crate) struct Comparison {
    pub pairs: Vec<Pair>,
    pub only_in_a: usize,
    pub only_in_b: usize,
    pub unpaired: Vec<Unpaired>,
    /// Pairs whose difference could not be formed.
    pub not_compared: usize,
    pub mean_mm: Option<f64>,
    pub rms_mm: Option<f64>,
    pub median_size_mm: Option<f64>,
}

fn pair(a: Point, b: Point, bridges: &mut Bridges) -> Pair {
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
    }
}

pub(crate) fn compare(a: &[Pass], b: &[Pass], full_rate: &[Pass], orbits: &Orbits) -> Comparison {
    let mut bridges = Bridges::new(full_rate, orbits);
    let [a, b] = [a, b].map(points);
    let partners = partners(&a, &b);
    let paired = a.iter().zip(&partners).filter_map(|(&own, &other)| Some(pair(own, b[other?], &mut bridges)));
    let pairs: Vec<Pair> = paired.collect();
    let taken: HashSet<usize> = partners.iter().flatten().copied().collect();
    let only_in_a = (0..a.len()).filter(|&place| partners[place].is_none()).map(|place| Unpaired::new('A', &a[place]));
    let only_in_b = (0..b.len()).filter(|place| !taken.contains(place)).map(|place| Unpaired::new('B', &b[place]));
    let known: Vec<f64> = pairs.iter().filter_map(|pair| pair.difference_mm).collect();
    let mean = |power: i32| {
        (!known.is_empty()).then(|| known.iter().map(|mm| mm.powi(power)).sum::<f64>() / known.len() as f64)
    };
    Comparison {
        only_in_a: a.len() - pairs.len(),
        only_in_b: b.len() - pairs.len(),
        unpaired: only_in_a.chain(only_in_b).collect(),
        not_compared: pairs.len() - known.len(),
        mean_mm: mean(1),
        rms_mm: mean(2).map(f64::sqrt),
        median_size_mm: mean(1).map(|_| median(&mut known.iter().map(|mm| mm.abs()).collect::<Vec<_>>())),
        pairs,
    }
}
