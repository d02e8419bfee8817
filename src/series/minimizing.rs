//! The minimizing set: a given number of values with the least variance (Bezmenov 2021, section 7).

use std::ops::Range;

use super::optimal::tightest;
use super::order::sorted;
use super::window::{Selection, Windows};

/// Where the `length` values with the least variance lie among sorted ones, and their RMS about their mean.
pub(crate) fn minimizing_window(ascending: &[f64], length: usize) -> Option<(Range<usize>, f64)> {
    if length == 0 || length > ascending.len() {
        return None;
    }
    let mut windows = Windows::new(ascending);
    let mut variance = |start, length| Some(windows.sums(start, length).1.variance());
    let window = tightest(0..ascending.len() - length + 1, length, &mut variance)?;
    let spread = variance(window.start, length)?.sqrt();
    Some((window, spread))
}

/// The same among values in any order, as ascending indices.
pub(crate) fn minimizing_set(values: &[f64], length: usize) -> Option<(Vec<usize>, f64)> {
    let ascending = sorted(values.to_vec());
    let (window, spread) = minimizing_window(&ascending, length)?;
    let Selection { low, high, mut spare_low, mut spare_high } = Selection::of(&ascending, window);
    let mut members = Vec::with_capacity(length);
    for (index, &value) in values.iter().enumerate() {
        if value == low && spare_low > 0 {
            spare_low -= 1;
        } else if value == high && spare_high > 0 {
            spare_high -= 1;
        } else if low <= value && value <= high {
            members.push(index);
        }
    }
    Some((members, spread))
}
