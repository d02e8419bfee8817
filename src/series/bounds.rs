//! The optimal solution without a full sort.
//!
//! A histogram gives a length that is certainly feasible, one that is certainly not, and the starts
//! that remain possible. Values that every candidate holds are only summed; the few near the two edges
//! are sorted and walked. The bounds are rigorous, so the result is that of the plain walk.

use super::optimal::{feasible, free_center, walk_with};
use super::stats::{Sums, extremes, gather, median};
use super::window::{Selection, accumulate, sorted};
use super::{Limits, optimal};

/// Below this many values a sort is as fast.
pub(super) const WORTHWHILE: usize = 2048;
/// Cells double in width with each octave of distance from the origin; the last one is open.
const OCTAVES: u64 = 24;
/// Far above any rounding in the cell index, far below a cell's width.
const MARGIN: f64 = 1e-9;

pub(super) fn search(values: &[f64], limits: &Limits) -> Option<Selection> {
    let histogram = Histogram::new(values, limits);
    let shortest = histogram.certain_length().max(limits.min_kept);
    let mut starts = histogram.possible_starts(shortest);
    let first = starts.next()?;
    let last = starts.last().unwrap_or(first);
    let mut excess = shortest / 512 + 1;
    while histogram.possible_starts(shortest + excess).next().is_some() {
        excess *= 2;
    }
    // The solution holds a possible window of the shortest length, and fewer than `excess` values more.
    let (earliest, latest) = (histogram.cells[first].rank, histogram.cells[last + 1].rank);
    let outer = [
        histogram.value(histogram.cell_at(earliest.saturating_sub(excess)).low, -1.0),
        histogram.value(histogram.cell_at((latest + shortest + excess).min(values.len()) - 1).high, 1.0),
    ];
    let core = [
        histogram.value(histogram.cells[last].high, 1.0),
        histogram.value(histogram.cell_at(earliest + shortest - 1).low, -1.0),
    ];
    if core[0] < core[1] {
        return walk_edges(values, limits, shortest, outer, core);
    }
    let mut inside = Vec::with_capacity(values.len());
    gather(values, &mut inside, |value| (outer[0] <= value) & (value <= outer[1]));
    sort_by_buckets(&mut inside, &mut Vec::new(), 3);
    let window = walk_with(inside.len(), inside.len(), shortest, free_center(&inside, limits))?;
    Some(Selection::of(&inside, window))
}

/// The bounds fail where the values are spread evenly, and there a bucket sort is at its best. After
/// `depth` levels a comparison sort finishes, so uneven values cost no more than N log N.
fn sort_by_buckets(values: &mut [f64], scratch: &mut Vec<f64>, depth: usize) {
    let ([low, high], buckets) = (extremes(values.iter().copied()), (values.len() / 2).min(1024));
    let per_unit = buckets as f64 / (high - low);
    if values.len() < 64 || depth == 0 || !per_unit.is_normal() {
        return values.sort_unstable_by(f64::total_cmp);
    }
    let (bucket, mut ends) =
        (|value: f64| (((value - low) * per_unit) as u32 as usize).min(buckets - 1), vec![0; buckets + 1]);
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
        let (value, mut place) = (values[next], next);
        while place > 0 && values[place - 1] > value {
            (values[place], place) = (values[place - 1], place - 1);
        }
        values[place] = value;
    }
}

/// Walks the windows that begin below `core` and end above it.
fn walk_edges(values: &[f64], limits: &Limits, shortest: usize, outer: [f64; 2], core: [f64; 2]) -> Option<Selection> {
    let origin = core[0] / 2.0 + core[1] / 2.0;
    let (lump, rim) = Sums::with_rim(values, core, outer, origin);
    let rim = sorted(rim);
    let (lower, held) = (rim.partition_point(|&value| value < core[0]), lump.count as usize);
    let (mut below, mut above) = (vec![[lump.first, lump.second]], vec![[0.0; 2]]);
    accumulate(&mut below, rim[..lower].iter().rev(), origin);
    accumulate(&mut above, rim[lower..].iter(), origin);
    let window = walk_with(rim.len() + held, lower, shortest, |start, length| {
        let upper = (start + length).checked_sub(lower + held).filter(|&upper| upper > 0)?;
        let (low, high) = (rim[start], rim[lower + upper - 1]);
        let (down, up) = (below[lower - start], above[upper]);
        let sums = Sums { count: length as f64, first: down[0] + up[0], second: down[1] + up[1] };
        feasible(low - origin, high - origin, &sums, limits).filter(|_| high - low <= 2.0 * limits.delta)
    })?;
    Some(Selection::of(&rim, window.start..window.end - held))
}

/// An occupied cell, in units of the histogram's scale.
#[derive(Clone, Copy, Default)]
struct Cell {
    low: f64,
    high: f64,
    /// How many values lie in lower cells.
    rank: usize,
    /// Sums of midpoint, squared midpoint and squared half-width, counted from the origin to this cell.
    sums: [f64; 3],
}

impl Cell {
    fn terms(&self, count: usize) -> [f64; 3] {
        let (middle, half) = ((self.low + self.high) / 2.0, (self.high - self.low) / 2.0);
        // The two open cells never lie inside a window of finite width.
        if half.is_finite() { [middle, middle * middle, half * half].map(|term| term * count as f64) } else { [0.0; 3] }
    }
}

struct Histogram {
    origin: f64,
    scale: f64,
    /// The limits, in units of `scale`.
    sigma_max: f64,
    delta: f64,
    /// Ends with an empty cell that carries the totals.
    cells: Vec<Cell>,
}

impl Histogram {
    fn new(values: &[f64], limits: &Limits) -> Self {
        let origin = likely_center(values, limits);
        let scale = limits.delta.min(3.0 * limits.sigma_max);
        // The leading bits of a float are a logarithmic scale that is linear within each octave.
        let bits = (values.len().ilog2() / 2).clamp(5, 10);
        let (shift, side) = (52 - bits, (OCTAVES << bits) as usize);
        let (one, farthest) = (1f64.to_bits(), (1u64 << OCTAVES) as f64 - 1.0);
        let inverse = 1.0 / scale;
        let mut counts = vec![0usize; 2 * side];
        for value in values {
            let offset = (value - origin) * inverse;
            let distance = offset.abs() + 1.0;
            let step = ((if distance < farthest { distance } else { farthest }).to_bits() - one) >> shift;
            counts[(side as i64 + (step as i64 ^ (offset.to_bits() as i64 >> 63))) as usize] += 1;
        }
        let edge = |step: usize| match step {
            _ if step == side => f64::INFINITY,
            _ => f64::from_bits(one + ((step as u64) << shift)) - 1.0,
        };
        let (mut cells, mut rank) = (Vec::new(), 0);
        for (index, &count) in counts.iter().enumerate().filter(|(_, count)| **count > 0) {
            let (low, high) = match index.checked_sub(side) {
                Some(step) => (edge(step), edge(step + 1)),
                None => (-edge(side - index), -edge(side - index - 1)),
            };
            let slack = MARGIN * (1.0 + low.abs().min(high.abs()));
            cells.push(Cell { low: low - slack, high: high + slack, rank, sums: [0.0; 3] });
            rank += count;
        }
        let middle = cells.partition_point(|cell| cell.high < 0.0);
        cells.push(Cell { rank, ..Cell::default() });
        let terms = |cells: &[Cell], i: usize| cells[i].terms(cells[i + 1].rank - cells[i].rank);
        for i in middle..cells.len() - 1 {
            let step = terms(&cells, i);
            cells[i + 1].sums = [0, 1, 2].map(|k| cells[i].sums[k] + step[k]);
        }
        for i in (0..middle).rev() {
            let step = terms(&cells, i);
            cells[i].sums = [0, 1, 2].map(|k| cells[i + 1].sums[k] - step[k]);
        }
        Self { origin, scale, sigma_max: limits.sigma_max / scale, delta: limits.delta / scale, cells }
    }

    /// A cell edge as a value, rounded in the given direction.
    fn value(&self, edge: f64, direction: f64) -> f64 {
        let value = self.origin + edge * self.scale;
        if direction < 0.0 { value.next_down() } else { value.next_up() }
    }

    fn cell_at(&self, rank: usize) -> &Cell {
        &self.cells[self.cells.partition_point(|cell| cell.rank <= rank) - 1]
    }

    /// Midpoint sums from cell `first` through `extra` values of cell `end`, and by how much the root of
    /// a sum of squares of the true values can differ from theirs (the triangle inequality).
    fn midpoints(&self, first: usize, end: usize, extra: usize) -> (Sums, f64) {
        let (from, to) = (&self.cells[first], &self.cells[end]);
        let more = to.terms(extra);
        let [first, second, widths] = [0, 1, 2].map(|k| to.sums[k] - from.sums[k] + more[k]);
        let rounding = 1e-11 * (to.sums[1].abs() + from.sums[1].abs() + more[1]);
        (Sums { count: (to.rank - from.rank + extra) as f64, first, second }, (2.0 * rounding + widths).sqrt())
    }

    /// The size of a run of whole cells that is feasible wherever the values lie within their cells.
    fn certain_length(&self) -> usize {
        let (mut first, mut end, mut best) = (0, 1, 0);
        while end < self.cells.len() {
            let count = self.cells[end].rank - self.cells[first].rank;
            if count <= best {
                end += 1;
                continue;
            }
            let (low, high) = (self.cells[first].low, self.cells[end - 1].high);
            let certain = high - low <= 2.0 * self.delta && {
                let (sums, error) = self.midpoints(first, end, 0);
                let (_, variance) = sums.about_nearest(high - self.delta, low + self.delta);
                variance.sqrt() + error / sums.count.sqrt() <= self.sigma_max
            };
            if certain {
                best = count;
                first = first.saturating_sub(1);
            } else {
                first += 1;
            }
        }
        best
    }

    /// The cells in which a feasible window of this length may start.
    fn possible_starts(&self, length: usize) -> impl Iterator<Item = usize> {
        let (total, mut last) = (self.cells[self.cells.len() - 1].rank, 0);
        let starts = (0..self.cells.len() - 1).take_while(move |&first| self.cells[first].rank + length <= total);
        starts.filter(move |&first| {
            // Wherever it starts within the cell, the window holds all ranks from the next cell up to `end`.
            let end = self.cells[first].rank + length;
            while self.cells[last + 1].rank < end {
                last += 1;
            }
            if last == first || self.cells[last].low - self.cells[first].high > 2.0 * self.delta {
                return last == first;
            }
            let extra = if self.cells[last].high.is_finite() { end - self.cells[last].rank } else { 0 };
            let (sums, error) = self.midpoints(first + 1, last, extra);
            if sums.count == 0.0 {
                return true;
            }
            let (lowest, highest) = (self.cells[last].low - self.delta, self.cells[first].high + self.delta);
            let (_, variance) = sums.about_nearest(lowest, highest);
            (variance * sums.count).sqrt() - error <= self.sigma_max * (length as f64).sqrt() * (1.0 + MARGIN)
        })
    }
}

/// Where the cells should be finest. A poor guess costs time, never the answer.
fn likely_center(values: &[f64], limits: &Limits) -> f64 {
    let sample = sorted(values.iter().step_by((values.len() / 256).max(1)).copied().collect());
    let window = optimal::walk(&sample, &limits.with_min_kept(1)).unwrap_or(0..sample.len());
    median(&mut sample[window].to_vec())
}
