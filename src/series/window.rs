//! Sums over windows of a sorted series, without cancellation.
//!
//! Prefix sums and sliding recurrences subtract, so one huge outlier ruins every later window.
//! [`Windows`] adds outward from an anchor inside the window, so only the window's own values enter.

use std::ops::Range;

use super::stats::{Sums, extremes};

/// Ascending order. Integer keys sort faster than floats.
pub(crate) fn sorted(values: Vec<f64>) -> Vec<f64> {
    let flip = |bits: i64| bits ^ (((bits >> 63) as u64) >> 1) as i64;
    let mut keys: Vec<i64> = values.into_iter().map(|value| flip(value.to_bits() as i64)).collect();
    keys.sort_unstable();
    keys.into_iter().map(|key| f64::from_bits(flip(key) as u64)).collect()
}

/// Ascending order, fastest where the values are spread evenly. After
/// `depth` levels a comparison sort finishes, so uneven values cost no more than N log N.
pub(super) fn sort_by_buckets(values: &mut [f64], scratch: &mut Vec<f64>, depth: usize) {
    let [low, high] = extremes(values.iter().copied());
    let buckets = (values.len() / 2).min(1024);
    let per_unit = buckets as f64 / (high - low);
    if values.len() < 64 || depth == 0 || !per_unit.is_normal() {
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
    if largest > 32 {
        [0].iter()
            .chain(&ends)
            .zip(&ends[..buckets])
            .for_each(|(&start, &end)| sort_by_buckets(&mut values[start..end], scratch, depth - 1));
        return;
    }
    // No value is far from its place, so one insertion sort finishes all buckets.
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

/// The values from `low` to `high`, less `spare` copies of each of these two.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Selection {
    pub low: f64,
    pub high: f64,
    pub spare: [usize; 2],
}

impl Selection {
    pub fn between(low: f64, high: f64) -> Self {
        Self { low, high, spare: [0, 0] }
    }

    pub fn of(ascending: &[f64], window: Range<usize>) -> Self {
        let low = ascending[window.start];
        let high = ascending[window.end - 1];
        let below = ascending[..window.start].iter().rev().take_while(|&&value| value == low).count();
        let above = ascending[window.end..].iter().take_while(|&&value| value == high).count();
        Self { low, high, spare: [below, above] }
    }
}

pub(crate) struct Windows<'a> {
    ascending: &'a [f64],
    anchor: usize,
    /// Sum and sum of squares of the first i values below the anchor, and from the anchor up.
    below: Vec<[f64; 2]>,
    above: Vec<[f64; 2]>,
}

impl<'a> Windows<'a> {
    pub fn new(ascending: &'a [f64]) -> Self {
        Self { ascending, anchor: usize::MAX, below: vec![[0.0; 2]], above: vec![[0.0; 2]] }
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
        (origin, Sums { count: length as f64, first: below[0] + above[0], second: below[1] + above[1] })
    }
}

/// Appends running sums about `origin`, continuing from the last entry.
pub(super) fn accumulate<'a>(sums: &mut Vec<[f64; 2]>, values: impl Iterator<Item = &'a f64>, origin: f64) {
    let mut total = sums.last().copied().unwrap_or_default();
    sums.extend(values.map(|value| {
        let offset = value - origin;
        total = [total[0] + offset, total[1] + offset * offset];
        total
    }));
}
