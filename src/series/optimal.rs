//! The optimal solution of Bezmenov (2024) on a sorted series, and three searches for its length.
//!
//! The solution is a window of the sorted values (Assertion 2), and a feasible window holds a feasible
//! one that is shorter by one (Assertion 5). The searches take the feasibility test as a closure from
//! (start, length) to variance, so `bounds` and `legacy` use them too.

use std::ops::Range;

use super::limits::Limits;
use super::stats::Sums;
use super::window::Windows;

/// Variances closer than this, relatively, are equal. It keeps rounding from deciding a tie.
pub(super) const TIE: f64 = 1e-12;

/// The least variance about an allowed centre, if it meets the limits. Edges are relative to the sums' origin.
#[inline]
pub(super) fn feasible(low: f64, high: f64, sums: &Sums, limits: &Limits) -> Option<f64> {
    let (_, variance) = sums.about_nearest(high - limits.delta, low + limits.delta);
    (variance <= limits.sigma_max * limits.sigma_max * (1.0 + TIE)).then_some(variance)
}

/// Tests each window that is no wider than twice `delta`. `test` gets its edges, relative to the origin of its sums.
pub(super) fn narrow_windows(
    ascending: &[f64],
    delta: f64,
    test: impl Fn(f64, f64, &Sums) -> Option<f64>,
) -> impl FnMut(usize, usize) -> Option<f64> {
    let mut windows = Windows::new(ascending);
    move |start, length| {
        let low = ascending[start];
        let high = ascending[start + length - 1];
        if high - low > 2.0 * delta {
            return None;
        }
        let (origin, sums) = windows.sums(start, length);
        test(low - origin, high - origin, &sums)
    }
}

pub(super) fn free_center(ascending: &[f64], limits: &Limits) -> impl FnMut(usize, usize) -> Option<f64> {
    narrow_windows(ascending, limits.delta, |low, high, sums| feasible(low, high, sums, limits))
}

pub(super) fn walk(ascending: &[f64], limits: &Limits) -> Option<Range<usize>> {
    walk_with(ascending.len(), ascending.len(), limits.min_kept, free_center(ascending, limits))
}

pub(super) fn bisection(ascending: &[f64], limits: &Limits) -> Option<Range<usize>> {
    bisect_with(ascending.len(), limits.min_kept, free_center(ascending, limits))
}

pub(super) fn quadratic(ascending: &[f64], limits: &Limits) -> Option<Range<usize>> {
    descend_with(ascending.len(), limits.min_kept, free_center(ascending, limits))
}

/// One walk over the first `starts` starts, in at most N + 2L tests.
///
/// No window of the length on trial is feasible before `start`. After a success, a longer window can
/// therefore begin one place earlier at most.
pub(super) fn walk_with(
    count: usize,
    starts: usize,
    shortest: usize,
    mut test: impl FnMut(usize, usize) -> Option<f64>,
) -> Option<Range<usize>> {
    let mut start = 0;
    let mut on_trial = shortest;
    let mut found = None;
    while start < starts && start + on_trial <= count {
        if test(start, on_trial).is_some() {
            found = Some((start, on_trial));
            on_trial += 1;
            start = start.saturating_sub(1);
        } else {
            start += 1;
        }
    }
    let (first, length) = found?;
    tightest(first..starts.min(count - length + 1), length, &mut test).or(Some(first..first + length))
}

pub(super) fn bisect_with(
    count: usize,
    shortest: usize,
    mut test: impl FnMut(usize, usize) -> Option<f64>,
) -> Option<Range<usize>> {
    let mut exists = |length: usize| (0..=count - length).any(|start| test(start, length).is_some());
    if exists(count) {
        return Some(0..count);
    }
    if !exists(shortest) {
        return None;
    }
    let mut feasible = shortest;
    let mut infeasible = count;
    while infeasible - feasible > 1 {
        let middle = feasible.midpoint(infeasible);
        if exists(middle) { feasible = middle } else { infeasible = middle }
    }
    tightest(0..count - feasible + 1, feasible, &mut test)
}

/// Every window of every length, from the longest down.
pub(super) fn descend_with(
    count: usize,
    shortest: usize,
    mut test: impl FnMut(usize, usize) -> Option<f64>,
) -> Option<Range<usize>> {
    (shortest..=count).rev().find_map(|length| tightest(0..count - length + 1, length, &mut test))
}

/// The feasible window of least variance; the lowest of equals.
pub(super) fn tightest(
    starts: Range<usize>,
    length: usize,
    test: &mut impl FnMut(usize, usize) -> Option<f64>,
) -> Option<Range<usize>> {
    let mut best = None;
    let mut least = f64::INFINITY;
    for start in starts {
        if let Some(variance) = test(start, length).filter(|&variance| variance < least) {
            best = Some(start..start + length);
            least = variance * (1.0 - TIE);
        }
    }
    best
}
