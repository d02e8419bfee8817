//! What an operator has decided, and on which data it holds.
//!
//! | The pass has | Its edits | An approval | A rejection |
//! |---|---|---|---|
//! | The data that the operator saw | Apply | Applies | Applies |
//! | Some of those ranges, and other records or more ranges | Apply | Lapses | Holds the pass for review |
//! | None of those ranges | Lapse | Lapses | Lapses |
//!
//! A decision that was written by hand names no data, so only the last row ends it.

use serde::{Deserialize, Serialize};

use super::digest;
use crate::geodesy::time::{DAY_S, ticks};
use crate::slr::input::returns::spread_over;
use crate::slr::input::segments::{Extent, Link, instant_s};
use crate::slr::{Edits, Pass};

/// Chosen: a pass that has lost a segment still has some of them.
const SAMPLED_RANGES: usize = 8;

/// A few ranges of a pass, each as its time of day and its flight time in ticks.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Sample(Vec<[i64; 2]>);

fn ranges_of(pass: &Pass) -> impl Iterator<Item = [i64; 2]> {
    let day = ticks(DAY_S);
    let all = pass.ranges.epochs.iter().zip(&pass.ranges.flight_times);
    all.filter(|(_, flight)| **flight > 0).map(move |(epoch, &flight)| [epoch.rem_euclid(day), flight])
}

impl Sample {
    pub fn of(pass: &Pass) -> Self {
        let places: Vec<usize> = spread_over(0..ranges_of(pass).count().max(1), SAMPLED_RANGES).collect();
        Self(ranges_of(pass).enumerate().filter(|(place, _)| places.contains(place)).map(|(_, range)| range).collect())
    }

    /// Whether the pass has none of these ranges, though it covers the time of one. An empty sample is of no pass.
    fn is_replaced_in(&self, pass: &Pass) -> bool {
        let [first, last] = pass.data_span();
        let is_covered = |[epoch, _]: &[i64; 2]| (epoch - first).rem_euclid(ticks(DAY_S)) <= last - first;
        self.0.is_empty() || self.0.iter().any(is_covered) && !ranges_of(pass).any(|range| self.0.contains(&range))
    }
}

/// Whose pass something is of, and when. The times count as in an [`Extent`].
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Place {
    pub station: u32,
    pub target: String,
    pub from_s: f64,
    pub to_s: f64,
}

impl Place {
    pub fn new(link: &Link, extent: Extent) -> Self {
        Self { station: link.station, target: link.target.clone(), from_s: extent.from_s, to_s: extent.to_s }
    }

    pub fn of(pass: &Pass) -> Self {
        let [from_s, to_s] = pass.data_span().map(|epoch| instant_s(pass.time(epoch)));
        Self { station: pass.station.pad, target: pass.target.name.clone(), from_s, to_s }
    }

    pub fn widened(&self, by_s: f64) -> Self {
        Self { from_s: self.from_s - by_s, to_s: self.to_s + by_s, ..self.clone() }
    }

    pub fn overlaps(&self, other: &Self) -> bool {
        self.station == other.station
            && self.target.eq_ignore_ascii_case(&other.target)
            && self.from_s <= other.to_s
            && other.from_s <= self.to_s
    }
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Decision {
    /// With the approval or the rejection.
    pub edits: Edits,
    /// The digest of the pass that the operator saw.
    pub data: Option<String>,
    pub ranges: Option<Sample>,
}

impl Decision {
    pub fn new(pass: &Pass, edits: Edits) -> Self {
        Self { edits, data: Some(digest::of_pass(pass)), ranges: Some(Sample::of(pass)) }
    }

    pub fn is_like(&self, other: &Self) -> bool {
        self.edits == other.edits && self.data == other.data
    }

    fn on(&self, pass: &Pass) -> Edits {
        match &self.data {
            Some(data) if *data == digest::of_pass(pass) => self.edits.clone(),
            _ if self.ranges.as_ref().is_some_and(|ranges| ranges.is_replaced_in(pass)) => Edits::default(),
            Some(_) => {
                Edits { approved: None, is_rejected: false, was_rejected: self.edits.is_rejected, ..self.edits.clone() }
            }
            None => self.edits.clone(),
        }
    }
}

/// All of these together, on top of `given`. Where they differ the first counts, and a rejection in any of them counts.
pub(crate) fn edits_on<'a>(pass: &Pass, decisions: impl IntoIterator<Item = &'a Decision>, given: &Edits) -> Edits {
    decisions.into_iter().fold(Edits::default(), |earlier, decision| earlier.over(&decision.on(pass))).over(given)
}
