//! The optimal solution without a full sort.
//!
//! A histogram gives a length that is certainly feasible, one that is certainly not, and the starts
//! that remain possible. Values that every candidate holds are only summed; the few near the two edges
//! are sorted and walked. The bounds are rigorous, so the result is that of the plain walk.

use super::histogram::{Bounds, Grid, Histogram};
use super::limits::Limits;
use super::optimal::{feasible, free_center, walk_with};
use super::order::sorted;
use super::stats::{Sums, gather};
use super::window::{Selection, Total, accumulate, sort_by_buckets};

/// Levels of buckets before a comparison sort takes over. Derived: three part a billion even values.
const BUCKET_LEVELS: usize = 3;
/// Below this many values a sort is as fast. Tuned on normal values with outliers.
pub(super) const WORTHWHILE: usize = 2048;

pub(super) fn search(values: &[f64], limits: &Limits) -> Option<Selection> {
    let outer = |bounds: &Bounds| [bounds.spans[0][0], bounds.spans[bounds.spans.len() - 1][1]];
    let has_core = |bounds: &Bounds| bounds.core[0] < bounds.core[1];
    let mut bounds = Histogram::graded(values, limits).bounds(limits.min_kept)?;
    // Without one clear peak the candidates lie far apart, where those cells were too coarse to compare them.
    let grid = Grid::over(outer(&bounds), values.len(), limits).filter(|_| !has_core(&bounds));
    if let Some(grid) = grid {
        bounds = Histogram::even(values, grid, limits).bounds(bounds.shortest)?;
    }
    let shortest = bounds.shortest;
    let [low, high] = outer(&bounds);
    if has_core(&bounds) {
        return walk_edges(values, limits, shortest, [low, high], bounds.core);
    }
    // A window across a gap between the spans is a set of the values too, so it cannot beat the solution.
    let mut inside = Vec::with_capacity(values.len());
    if let Some(grid) = grid {
        let mut wanted = vec![false; grid.cells()];
        bounds.spans.iter().for_each(|span| wanted[grid.index(span[0])..=grid.index(span[1])].fill(true));
        gather(values, &mut inside, |value| wanted[grid.index(value)]);
    } else {
        gather(values, &mut inside, |value| (low <= value) & (value <= high));
    }
    // The bounds leave most where the values are spread evenly.
    sort_by_buckets(&mut inside, &mut Vec::new(), BUCKET_LEVELS);
    let window = walk_with(inside.len(), inside.len(), shortest, free_center(&inside, limits))?;
    Some(Selection::of(&inside, window))
}

/// Walks the windows that begin below `core` and end above it.
fn walk_edges(values: &[f64], limits: &Limits, shortest: usize, outer: [f64; 2], core: [f64; 2]) -> Option<Selection> {
    let origin = core[0] / 2.0 + core[1] / 2.0;
    let (lump, rim) = Sums::with_rim(values, core, outer, origin);
    let rim = sorted(rim);
    let lower = rim.partition_point(|&value| value < core[0]);
    let held = lump.count as usize;
    let mut below = vec![Total { first: lump.first, second: lump.second }];
    let mut above = vec![Total::default()];
    accumulate(&mut below, rim[..lower].iter().rev(), origin);
    accumulate(&mut above, rim[lower..].iter(), origin);
    let window = walk_with(rim.len() + held, lower, shortest, |start, length| {
        let upper = (start + length).checked_sub(lower + held).filter(|&upper| upper > 0)?;
        let low = rim[start];
        let high = rim[lower + upper - 1];
        let sums = below[lower - start].with(above[upper], length);
        feasible(low - origin, high - origin, &sums, limits).filter(|_| high - low <= 2.0 * limits.delta)
    })?;
    Some(Selection::of(&rim, window.start..window.end - held))
}
