//! Sums over windows of a sorted series, without cancellation.
//!
//! Prefix sums and sliding recurrences subtract, so one huge outlier ruins every later window.
//! [`Windows`] adds outward from an anchor inside the window, so only the window's own values enter.

use std::ops::Range;

use super::stats::{Sums, extremes};

// The bucket sort's sizes, tuned on a million uniform values.
const MOST_BUCKETS: usize = 1024;
const FEWEST_FOR_BUCKETS: usize = 64;
const MOST_FOR_INSERTION: usize = 32;

/// Ascending order, fastest where the values are spread evenly. After
/// `depth` levels a comparison sort finishes, so uneven values cost no more than N log N.
pub(super) fn sort_by_buckets(values: &mut [f64], scratch: &mut Vec<f64>, depth: usize) {
    let [low, high] = extremes(values.iter().copied());
    let buckets = (values.len() / 2).min(MOST_BUCKETS);
    let per_unit = buckets as f64 / (high - low);
    if values.len() < FEWEST_FOR_BUCKETS || depth == 0 || !per_unit.is_normal() {
        return values.sort_unstable_by(f64::total_cmp);
    }
    let bucket = |value: f64| (((value - low) * per_unit) as u32 as usize).min(buckets - 1);
    let mut ends = vec![0; buckets + 1];
    values.iter().for_each(|&value| ends[bucket(value) + 1] += 1);
    let largest = ends.iter().copied().max().unwrap_or(0);
    (1..=buckets).for_each(|i| ends[i] += ends[i - 1]);
    scratch.clear();
    scratch.extend_from_slice(values);
    for &value in scratch.iter() {
        values[ends[bucket(value)]] = value;
        ends[bucket(value)] += 1;
    }
    if largest > MOST_FOR_INSERTION {
        [0].iter()
            .chain(&ends)
            .zip(&ends[..buckets])
            .for_each(|(&start, &end)| sort_by_buckets(&mut values[start..end], scratch, depth - 1));
        return;
    }
    // No value is far from its place, so one insertion sort finishes all buckets.
    sort_by_insertion(values);
}

fn sort_by_insertion(values: &mut [f64]) {
    for next in 1..values.len() {
        let value = values[next];
        let mut place = next;
        while place > 0 && values[place - 1] > value {
            values[place] = values[place - 1];
            place -= 1;
        }
        values[place] = value;
    }
}

/// The values from `low` to `high`, less some spare copies of each of these two.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Selection {
    pub low: f64,
    pub high: f64,
    pub spare_low: usize,
    pub spare_high: usize,
}

impl Selection {
    pub fn between(low: f64, high: f64) -> Self {
        Self { low, high, spare_low: 0, spare_high: 0 }
    }

    pub fn of(ascending: &[f64], window: Range<usize>) -> Self {
        let low = ascending[window.start];
        let high = ascending[window.end - 1];
        let spare_low = ascending[..window.start].iter().rev().take_while(|&&value| value == low).count();
        let spare_high = ascending[window.end..].iter().take_while(|&&value| value == high).count();
        Self { low, high, spare_low, spare_high }
    }
}

/// A running sum and sum of squares, whose count is its place in a list.
#[derive(Clone, Copy, Default)]
pub(super) struct Total {
    pub first: f64,
    pub second: f64,
}

impl Total {
    /// The sums of `count` values that lie in this total or the other.
    #[inline]
    pub fn with(self, other: Self, count: usize) -> Sums {
        Sums { count: count as f64, first: self.first + other.first, second: self.second + other.second }
    }
}

pub(crate) struct Windows<'a> {
    ascending: &'a [f64],
    anchor: usize,
    /// Of the first i values below the anchor, and from the anchor up.
    below: Vec<Total>,
    above: Vec<Total>,
}

impl<'a> Windows<'a> {
    pub fn new(ascending: &'a [f64]) -> Self {
        Self { ascending, anchor: usize::MAX, below: vec![Total::default()], above: vec![Total::default()] }
    }

    /// The origin of a window's sums, and the sums. Constant time on average while windows slide.
    #[inline]
    pub fn sums(&mut self, start: usize, length: usize) -> (f64, Sums) {
        let end = start + length;
        if !(start..end).contains(&self.anchor) {
            self.anchor = start + length / 2;
            self.below.truncate(1);
            self.above.truncate(1);
        }
        let origin = self.ascending[self.anchor];
        let down = self.anchor - start;
        let up = end - self.anchor;
        if self.below.len() <= down {
            let missing = &self.ascending[start..=self.anchor - self.below.len()];
            accumulate(&mut self.below, missing.iter().rev(), origin);
        }
        if self.above.len() <= up {
            let missing = &self.ascending[self.anchor + self.above.len() - 1..end];
            accumulate(&mut self.above, missing.iter(), origin);
        }
        let below = self.below[down];
        let above = self.above[up];
        (origin, below.with(above, length))
    }
}

/// Appends running sums about `origin`, continuing from the last entry.
pub(super) fn accumulate<'a>(sums: &mut Vec<Total>, values: impl Iterator<Item = &'a f64>, origin: f64) {
    let mut total = sums.last().copied().unwrap_or_default();
    sums.extend(values.map(|value| {
        let offset = value - origin;
        total = Total { first: total.first + offset, second: total.second + offset * offset };
        total
    }));
}
