//! Finds where the gate was moved, from the earliest event of each block.

use std::ops::Range;

use crate::series::polynomial::{Degrees, Polynomial, Samples, Smooth};
use crate::series::stats::{median, robust_sigma};
use crate::slr::predict::model::Model;
use crate::slr::span::Span;

// These were tuned on simulated passes from 5 Hz to 2 kHz.
/// The earliest events scatter exponentially, so only one that is this many robust sigma off is not of the same front.
pub(super) const APART_SIGMAS: f64 = 8.0;
/// A gate's opening repeats to about this, so a smaller move is none.
pub(crate) const JITTER_PS: f64 = 1000.0;
/// Blocks on each side that give the front's drift and its scatter.
const NEAR_BLOCKS: usize = 10;
/// A setting lasts this many blocks or more.
const FEWEST_BLOCKS: usize = 3;
/// A move is real if a smooth front leaves this share of it.
const UNFOLLOWED_SHARE: f64 = 0.3;

/// The front moves between the blocks on either side of `block`.
#[derive(Debug, Clone, Copy)]
struct Move {
    block: usize,
    size_ps: f64,
}

/// The first place after each move. `earliest` has a place for each block, and the delays count from any smooth curve.
pub(super) fn find(samples: &Samples, delays_ps: &[f64], earliest: &[usize], model: &Model) -> Vec<usize> {
    let fronts = samples.select(earliest);
    let suspects = suspects(&fronts.time, &earliest.iter().map(|&place| delays_ps[place]).collect::<Vec<_>>());
    let mut from = 0;
    let mut places = Vec::new();
    for (index, &suspect) in suspects.iter().enumerate() {
        let to = suspects.get(index + 1).map_or(earliest.len(), |next| next.block);
        if unfollowed_share(suspect, &fronts, from..to, model).is_some_and(|share| share > UNFOLLOWED_SHARE) {
            places.push(first_place_after(suspect, delays_ps, earliest));
            from = suspect.block + 1;
        }
    }
    places
}

/// The steps of the front that stand out from those near them, in time order.
fn suspects(times_s: &[f64], fronts_ps: &[f64]) -> Vec<Move> {
    let count = times_s.len();
    if count < NEAR_BLOCKS {
        return Vec::new();
    }
    // The block that holds a move is a mixture, so each step goes from the block before it to the one after.
    let across = |values: &[f64], k: usize| values[k + 1] - values[k - 1];
    let judged = |k: usize| {
        let near = k.saturating_sub(NEAR_BLOCKS).max(1)..(k + NEAR_BLOCKS + 1).min(count - 1);
        let usual = |of: &dyn Fn(usize) -> f64| median(&mut near.clone().map(of).collect::<Vec<_>>());
        let drift = usual(&|k| across(fronts_ps, k) / across(times_s, k).max(f64::MIN_POSITIVE));
        let surprise_ps = |k: usize| across(fronts_ps, k) - drift * across(times_s, k);
        // Across a gap in the ranging, the drift is known that much less well.
        let gap = (across(times_s, k) / usual(&|k| across(times_s, k))).max(1.0);
        let limit_ps = (APART_SIGMAS * robust_sigma(near.clone().map(surprise_ps))).max(JITTER_PS) * gap;
        let size_ps = surprise_ps(k);
        // A lone stray event is no move: the blocks beyond must agree.
        let lasts = || step_ps(&fronts_ps[..k], &fronts_ps[k + 1..]) / size_ps > 0.5;
        (size_ps.abs() > limit_ps && lasts()).then_some(Move { block: k, size_ps })
    };
    let all: Vec<Move> = (FEWEST_BLOCKS..count - FEWEST_BLOCKS).filter_map(judged).collect();
    // One move shows in the blocks next to it too.
    let largest = |run: &[Move]| run.iter().copied().max_by(|a, b| a.size_ps.abs().total_cmp(&b.size_ps.abs()));
    all.chunk_by(|a, b| b.block - a.block < FEWEST_BLOCKS).filter_map(largest).collect()
}

/// From the last blocks before a move to the first ones after it.
fn step_ps(before_ps: &[f64], after_ps: &[f64]) -> f64 {
    let last_ps = &before_ps[before_ps.len().saturating_sub(FEWEST_BLOCKS)..];
    median(&mut after_ps[..after_ps.len().min(FEWEST_BLOCKS)].to_vec()) - median(&mut last_ps.to_vec())
}

/// The share of a move that is left by one smooth front through these blocks.
fn unfollowed_share(suspect: Move, fronts: &Samples, blocks: Range<usize>, model: &Model) -> Option<f64> {
    let both = fronts.select(&blocks.clone().filter(|&block| block != suspect.block).collect::<Vec<_>>());
    let degrees = model.degrees_over(Span::new(fronts.time[blocks.start], fronts.time[blocks.end - 1]), JITTER_PS);
    let residuals_ps = Polynomial::fit(&both, Degrees { highest: degrees.usual, ..degrees })?.residuals(&both);
    let (before_ps, after_ps) = residuals_ps.split_at(suspect.block - blocks.start);
    Some(step_ps(before_ps, after_ps) / suspect.size_ps)
}

/// Only the earlier of the two gates can have events ahead of the later one's front.
fn first_place_after(Move { block, size_ps, .. }: Move, delays_ps: &[f64], earliest: &[usize]) -> usize {
    let before = earliest[block - 1];
    let after = earliest[block + 1];
    let later_front_ps = delays_ps[before].max(delays_ps[after]);
    let is_ahead = |place: &usize| delays_ps[*place] < later_front_ps - size_ps.abs() / 4.0;
    let mut near = earliest[block - 2]..earliest[block + 2];
    if size_ps > 0.0 { near.rfind(is_ahead).unwrap_or(before) + 1 } else { near.find(is_ahead).unwrap_or(after) }
}
