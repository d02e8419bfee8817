//! A normal point of a file, and which point of another file it goes with.

use std::collections::HashMap;

use crate::format::crd::{EpochEvent, NormalRecord, Pass};
use crate::geodesy::time::{TICKS_PER_PS, Utc, seconds};
use crate::series::order::ascending;
use crate::slr::input::segments::instant_s;
use crate::slr::points::rules::bin_of;
use crate::slr::tables::USUAL_WAVELENGTH_NM;

/// The points on each side in time that may be a point's partner. Derived: one, and one more for a repeated point.
const NEIGHBOURS: usize = 2;

/// Whose ranges these are.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Identity {
    pub station: u32,
    pub ilrs_id: i64,
    pub wavelength_nm: i64,
}

impl Identity {
    pub fn new(pass: &Pass, configuration: &str) -> Self {
        let wavelength_nm = pass.system(configuration).map_or(USUAL_WAVELENGTH_NM, |system| system.wavelength_nm);
        Self { station: pass.station.pad, ilrs_id: pass.target.ilrs_id, wavelength_nm: wavelength_nm.round() as i64 }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Point<'a> {
    pub pass: &'a Pass,
    /// The pass's place in its file.
    pub block: usize,
    pub record: &'a NormalRecord,
    pub identity: Identity,
}

pub(super) fn points(passes: &[Pass]) -> Vec<Point<'_>> {
    let blocks = passes.iter().enumerate();
    let of_block = blocks.flat_map(|(block, pass)| {
        let point = move |record| Point { pass, block, record, identity: Identity::new(pass, &record.configuration) };
        pass.points.iter().map(point)
    });
    of_block.collect()
}

impl Point<'_> {
    pub fn bin_start(self) -> Utc {
        self.pass.time(bin_of(self.pass, self.record.epoch, self.record.window_s).start)
    }

    /// Where the windows differ, or are sessions on the Moon, there is no common grid of bins.
    fn is_of_one_bin_with(self, other: Self) -> bool {
        if self.record.window_s == other.record.window_s && !self.pass.target.is_lunar() {
            return self.bin_start() == other.bin_start();
        }
        self.apart_s(other) <= self.record.window_s.max(other.record.window_s) / 2.0
    }

    fn apart_s(self, other: Self) -> f64 {
        (instant_s(self.time()) - instant_s(other.time())).abs()
    }

    pub fn time(self) -> Utc {
        self.pass.time(self.record.epoch)
    }

    /// The point at the time of `event` on its path, in seconds since 0 h of `mjd`.
    pub fn reduced(self, mjd: i32, event: EpochEvent) -> Reduced {
        let halves = f64::from(event.half_flights_to_bounce() - self.record.event.half_flights_to_bounce());
        Reduced {
            time_s: self.time().seconds_since(mjd) - halves * seconds(self.record.flight_time) / 2.0,
            flight_time_ps: self.record.flight_time as f64 / TICKS_PER_PS,
        }
    }
}

pub(super) struct Reduced {
    pub time_s: f64,
    pub flight_time_ps: f64,
}

/// For each point of `a`, the place in `b` of its partner. The nearest in time are paired first.
pub(super) fn partners(a: &[Point], b: &[Point]) -> Vec<Option<usize>> {
    let mut by_identity: HashMap<Identity, Vec<usize>> = HashMap::new();
    b.iter().enumerate().for_each(|(place, point)| by_identity.entry(point.identity).or_default().push(place));
    by_identity.values_mut().for_each(|places| places.sort_by_cached_key(|&place| b[place].time()));
    let mut offers = Vec::new();
    for (own, &point) in a.iter().enumerate() {
        let Some(places) = by_identity.get(&point.identity) else { continue };
        let next = places.partition_point(|&place| b[place].time() < point.time());
        let near = &places[next.saturating_sub(NEIGHBOURS)..(next + NEIGHBOURS).min(places.len())];
        let fitting = near.iter().filter(|&&other| point.is_of_one_bin_with(b[other]));
        offers.extend(fitting.map(|&other| (point.apart_s(b[other]), own, other)));
    }
    offers.sort_by_cached_key(|&(apart_s, ..)| ascending(apart_s));
    let mut partners = vec![None; a.len()];
    let mut is_taken = vec![false; b.len()];
    for (_, own, other) in offers {
        if partners[own].is_none() && !std::mem::replace(&mut is_taken[other], true) {
            partners[own] = Some(other);
        }
    }
    partners
}
