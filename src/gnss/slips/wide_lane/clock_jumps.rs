//! A receiver that steps its clock in the codes or the phases alone shifts every wide lane by the same length, and no
//! geometry-free combination.

use std::collections::BTreeMap;

use crate::geodesy::LIGHT_SPEED;
use crate::gnss::slips::phases::Phases;
use crate::series::stats::median;
use crate::series::{Limits, Method, screen};

// All but the first are chosen.
const MILLISECOND_M: f64 = LIGHT_SPEED * 1e-3;
/// A leap of the wide lane is beyond the codes' noise, while the geometry-free combination stays quiet.
const LEAST_LEAP_M: f64 = 4.0;
const QUIET_M: f64 = 0.1;
/// Leaps agree within these.
const AGREEING_RMS_M: f64 = 1.0;
const AGREEING_M: f64 = 3.0;
/// A whole millisecond, within this, is known from one satellite. Any other length needs several.
const WHOLE_WITHIN_M: f64 = 5.0;
const QUORUM: usize = 3;

/// The satellites that have a step to one epoch.
#[derive(Clone, Default)]
struct Votes {
    seen: usize,
    leaps_m: Vec<f64>,
}

impl Votes {
    fn common_m(mut self) -> Option<f64> {
        let limits = Limits::new(AGREEING_RMS_M, AGREEING_M).with_min_kept(1);
        let agreeing = screen(&self.leaps_m, &limits, Method::Optimal).ok()?.count;
        let leap_m = median(&mut self.leaps_m);
        let whole_m = (leap_m / MILLISECOND_M).round() * MILLISECOND_M;
        if 2 * agreeing <= self.seen {
            None
        } else if whole_m != 0.0 && (leap_m - whole_m).abs() < WHOLE_WITHIN_M {
            Some(whole_m)
        } else {
            (agreeing >= QUORUM).then_some(leap_m)
        }
    }
}

/// The lengths, by epoch.
pub(super) fn clock_jumps_m(all: &[Phases]) -> BTreeMap<usize, f64> {
    let mut votes: Vec<Votes> = Vec::new();
    for (phases, pair) in all.iter().filter_map(|phases| Some((phases, phases.pair?))) {
        let rows: Vec<usize> = (0..phases.tracked.rows.len()).collect();
        let geometry_free_m = phases.increments_m(pair, &rows);
        let lanes: Vec<f64> = rows.iter().map(|&row| phases.melbourne_wubbena(pair, row)).collect();
        for row in (1..rows.len()).filter(|&row| phases.epoch(row) == phases.epoch(row - 1) + 1) {
            let leap_m = (lanes[row] - lanes[row - 1]) * phases.wide_lane_m(pair);
            votes.resize(votes.len().max(phases.epoch(row) + 1), Votes::default());
            let of_epoch = &mut votes[phases.epoch(row)];
            of_epoch.seen += usize::from(!leap_m.is_nan());
            if leap_m.abs() > LEAST_LEAP_M && geometry_free_m[row].abs() < QUIET_M {
                of_epoch.leaps_m.push(leap_m);
            }
        }
    }
    let with_leaps = votes.into_iter().enumerate().filter(|(_, votes)| !votes.leaps_m.is_empty());
    with_leaps.filter_map(|(epoch, votes)| Some((epoch, votes.common_m()?))).collect()
}
