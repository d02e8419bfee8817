//! Which blocks are segments of one pass.

use crate::format::crd::{self, DataType, Pass, Station, Target};
use crate::geodesy::PS_PER_METER;
use crate::geodesy::time::{DAY_S, TICKS_PER_PS, Utc, seconds};
use crate::series::stats::median;
use crate::slr::input::returns::spread_over;

/// The longest pause within a pass, by the range below which that holds. Derived: each is longer than a station leaves
/// such a target, and shorter than it stays below the horizon. The Moon's runs are passes of their own.
const LONGEST_PAUSE_S: [(f64, f64); 4] =
    [(4500e3, 1800.0), (14_000e3, 4500.0), (100_000e3, 10_800.0), (f64::INFINITY, 0.0)];
/// A geostationary target never sets, and a CRD block must stay well under a day. Chosen.
pub(crate) const LONGEST_PASS_S: f64 = 36_000.0;
/// Ranges whose median tells how far the target is. Chosen.
const RANGE_SAMPLE: usize = 15;

/// Who ranged what.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) struct Link {
    pub station: u32,
    pub target: String,
    pub ilrs_id: i64,
}

impl Link {
    pub fn new(station: &Station, target: &Target) -> Self {
        Self { station: station.pad, target: target.name.clone(), ilrs_id: target.ilrs_id }
    }
}

/// Seconds since the start of the modified Julian days, without leap seconds.
pub(crate) fn instant_s(time: Utc) -> f64 {
    f64::from(time.mjd) * DAY_S + seconds(time.ticks)
}

/// The time that a block or a pass takes up, as [`instant_s`] counts it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Extent {
    pub from_s: f64,
    pub to_s: f64,
    /// A block within this time of it is of the same pass.
    pub pause_s: f64,
}

impl Extent {
    /// `None` for a block without full-rate ranges, which is joined to nothing.
    pub fn of(block: &Pass) -> Option<Self> {
        let flight_times = &block.ranges.flight_times;
        if flight_times.is_empty() || block.session.data_type == DataType::NormalPoints {
            return None;
        }
        let range_m = |place: usize| flight_times[place] as f64 / TICKS_PER_PS / PS_PER_METER;
        let ranges_m = spread_over(0..flight_times.len(), RANGE_SAMPLE).map(range_m).filter(|&range_m| range_m > 0.0);
        let range_m = median(&mut ranges_m.collect::<Vec<_>>());
        let row = LONGEST_PAUSE_S.into_iter().find(|(below_m, _)| range_m < *below_m);
        let [from_s, to_s] = block.data_span().map(|epoch| instant_s(block.time(epoch)));
        Some(Self { from_s, to_s, pause_s: row.unwrap_or(LONGEST_PAUSE_S[0]).1 })
    }

    pub fn union(self, other: Self) -> Self {
        Self {
            from_s: self.from_s.min(other.from_s),
            to_s: self.to_s.max(other.to_s),
            pause_s: self.pause_s.min(other.pause_s),
        }
    }

    pub fn is_of_one_pass_with(self, other: Self) -> bool {
        let both = self.union(other);
        let gap_s = self.from_s.max(other.from_s) - self.to_s.min(other.to_s);
        gap_s <= 0.0 || gap_s <= both.pause_s && both.to_s - both.from_s <= LONGEST_PASS_S
    }
}

/// Items of one pass.
#[derive(Debug)]
pub(crate) struct Group<T> {
    pub link: Link,
    pub extent: Extent,
    pub items: Vec<T>,
}

impl<T> Group<T> {
    /// Joins every group of the same pass, in the place of the first, or else goes last.
    pub fn add_to(mut self, groups: &mut Vec<Self>) {
        let mut place = groups.len();
        while let Some(at) =
            groups.iter().position(|other| other.link == self.link && other.extent.is_of_one_pass_with(self.extent))
        {
            let mut other = groups.remove(at);
            other.items.append(&mut self.items);
            self = Self { extent: other.extent.union(self.extent), ..other };
            place = place.min(at);
        }
        groups.insert(place.min(groups.len()), self);
    }
}

/// Makes one pass of all the blocks that are of one station, target and pass, so that a bin gets one normal point.
///
/// A block that is given twice counts once, and sampled engineering data gives way to full rate. Blocks without full-rate
/// ranges come last, as they are.
pub fn join_segments(blocks: impl IntoIterator<Item = Pass>) -> Vec<Pass> {
    let mut groups = Vec::new();
    let mut others = Vec::new();
    for block in blocks {
        match Group::holding(block) {
            Ok(group) => group.add_to(&mut groups),
            Err(block) => others.push(*block),
        }
    }
    groups.into_iter().filter_map(|group| crd::join(group.items)).chain(others).collect()
}

impl Group<Pass> {
    /// Gives the block back if it is joined to nothing.
    pub fn holding(block: Pass) -> Result<Self, Box<Pass>> {
        match Extent::of(&block) {
            Some(extent) => Ok(Self { link: Link::new(&block.station, &block.target), extent, items: vec![block] }),
            None => Err(Box::new(block)),
        }
    }
}
