//! What a histogram proves about the optimal solution, wherever the values lie within their cells.

use super::limits::Limits;
use super::optimal;
use super::order::sorted;
use super::stats::{Sums, median};

/// Cells double in width with each octave of distance from the origin; the last one is open.
const OCTAVES: u64 = 24;
/// Far above any rounding in the cell index, far below a cell's width.
const MARGIN: f64 = 1e-9;
/// The relative error that a running sum over the cells can have. Derived: far above 2⁻⁵³ times their number.
const SUM_ROUNDING: f64 = 1e-11;
// The sizes below were tuned on the series of benches/screening_goals.rs. They change the time, never the result.
const VALUES_FOR_EACH_CELL_OF_A_SIDE: usize = 48;
/// More cells on each side than these would leave the cache.
const MOST_CELLS_OF_A_SIDE: usize = 1 << 16;
/// Even cells are of use if this many fit into the scale.
const CELLS_IN_THE_SCALE: std::ops::Range<f64> = 64.0..1e12;
// An octave has from 2⁵ to 2¹⁰ graded cells.
const FEWEST_OCTAVE_BITS: u32 = 5;
const MOST_OCTAVE_BITS: u32 = 10;
/// The scale is at most this many `sigma_max`, beyond which few values are kept.
const SCALE_SIGMAS: f64 = 3.0;
/// The first guess at how much longer the solution is than a certain window is its length over this.
const LENGTH_OVER_EXCESS: usize = 512;
const CENTER_SAMPLE: usize = 256;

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
        let middle = (self.low + self.high) / 2.0;
        let half = (self.high - self.low) / 2.0;
        // The two open cells never lie inside a window of finite width.
        if half.is_finite() { [middle, middle * middle, half * half].map(|term| term * count as f64) } else { [0.0; 3] }
    }
}

pub(super) struct Histogram {
    origin: f64,
    scale: f64,
    /// The limits, in units of `scale`.
    sigma_max: f64,
    delta: f64,
    /// Ends with an empty cell that carries the totals.
    cells: Vec<Cell>,
}

/// Cells of one width over a range, and an open one at each end.
#[derive(Clone, Copy)]
pub(super) struct Grid {
    middle: f64,
    per_unit: f64,
    side: usize,
}

impl Grid {
    /// `None` if the cells would be too coarse to prove anything.
    pub fn over([low, high]: [f64; 2], count: usize, limits: &Limits) -> Option<Self> {
        let side = (count / VALUES_FOR_EACH_CELL_OF_A_SIDE).min(MOST_CELLS_OF_A_SIDE);
        let per_unit = 2.0 * side as f64 / (high - low);
        let is_fine = CELLS_IN_THE_SCALE.contains(&(per_unit * scale(limits)));
        is_fine.then_some(Self { middle: low / 2.0 + high / 2.0, per_unit, side })
    }

    pub fn cells(&self) -> usize {
        2 * self.side + 2
    }

    #[inline]
    pub fn index(&self, value: f64) -> usize {
        (((value - self.middle) * self.per_unit + (self.side + 1) as f64) as u32 as usize).min(2 * self.side + 1)
    }
}

/// Where the solution may be.
pub(super) struct Bounds {
    /// A length that is feasible, or the least that is asked for.
    pub shortest: usize,
    /// Ascending ranges of values; the solution lies within one.
    pub spans: Vec<[f64; 2]>,
    /// Values that it certainly holds, if this is a range.
    pub core: [f64; 2],
}

fn scale(limits: &Limits) -> f64 {
    limits.delta.min(SCALE_SIGMAS * limits.sigma_max)
}

impl Histogram {
    /// Cells that are finest where the solution is likely.
    pub fn graded(values: &[f64], limits: &Limits) -> Self {
        let origin = likely_center(values, limits);

        // The leading bits of a float are a logarithmic scale that is linear within each octave.
        let bits = (values.len().ilog2() / 2).clamp(FEWEST_OCTAVE_BITS, MOST_OCTAVE_BITS);
        let shift = f64::MANTISSA_DIGITS - 1 - bits;
        let side = (OCTAVES << bits) as usize;
        let one = 1f64.to_bits();
        let farthest = (1u64 << OCTAVES) as f64 - 1.0;
        let inverse = 1.0 / scale(limits);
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
        Self::of(&counts, origin, limits, |index| match index.checked_sub(side) {
            Some(step) => edge(step),
            None => -edge(side - index),
        })
    }

    pub fn even(values: &[f64], grid: Grid, limits: &Limits) -> Self {
        let mut counts = vec![0usize; grid.cells()];
        values.iter().for_each(|&value| counts[grid.index(value)] += 1);
        Self::of(&counts, grid.middle, limits, |index| match index {
            0 => f64::NEG_INFINITY,
            _ if index == grid.cells() => f64::INFINITY,
            _ => (index as f64 - (grid.side + 1) as f64) / (grid.per_unit * scale(limits)),
        })
    }

    /// `edge` is a cell's lower edge, from the origin and in units of the scale.
    fn of(counts: &[usize], origin: f64, limits: &Limits, edge: impl Fn(usize) -> f64) -> Self {
        let mut cells = Vec::new();
        let mut rank = 0;
        let scale = scale(limits);
        for (index, &count) in counts.iter().enumerate().filter(|(_, count)| **count > 0) {
            let low = edge(index);
            let high = edge(index + 1);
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

    /// `None` if no `min_kept` values are feasible.
    pub fn bounds(&self, min_kept: usize) -> Option<Bounds> {
        let shortest = self.certain_length().max(min_kept);
        let total = self.cells[self.cells.len() - 1].rank;
        let starts: Vec<usize> = self.possible_starts(shortest).collect();
        let (&first, &last) = starts.first().zip(starts.last())?;
        let mut excess = shortest / LENGTH_OVER_EXCESS + 1;
        while self.possible_starts(shortest + excess).next().is_some() {
            excess *= 2;
        }
        // The solution holds a possible window of the shortest length, and fewer than `excess` values more.
        let from = |start: usize| self.cells[start].rank.saturating_sub(excess);
        let to = |start: usize| total.min(self.cells[start + 1].rank + shortest + excess);
        let span = |run: &[usize]| {
            [
                self.value(self.cell_at(from(run[0])).low, -1.0),
                self.value(self.cell_at(to(run[run.len() - 1]) - 1).high, 1.0),
            ]
        };
        let core = [
            self.value(self.cells[last].high, 1.0),
            self.value(self.cell_at(self.cells[first].rank + shortest - 1).low, -1.0),
        ];
        Some(Bounds { shortest, spans: starts.chunk_by(|&a, &b| from(b) < to(a)).map(span).collect(), core })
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
        let from = &self.cells[first];
        let to = &self.cells[end];
        let more = to.terms(extra);
        let [first, second, widths] = [0, 1, 2].map(|k| to.sums[k] - from.sums[k] + more[k]);
        let rounding = SUM_ROUNDING * (to.sums[1].abs() + from.sums[1].abs() + more[1]);
        (Sums { count: (to.rank - from.rank + extra) as f64, first, second }, (2.0 * rounding + widths).sqrt())
    }

    /// The size of a run of whole cells that is feasible wherever the values lie within their cells.
    fn certain_length(&self) -> usize {
        let mut first = 0;
        let mut end = 1;
        let mut best = 0;
        while end < self.cells.len() {
            let count = self.cells[end].rank - self.cells[first].rank;
            if count <= best {
                end += 1;
                continue;
            }
            let low = self.cells[first].low;
            let high = self.cells[end - 1].high;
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
        let total = self.cells[self.cells.len() - 1].rank;
        let mut last = 0;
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
            let lowest = self.cells[last].low - self.delta;
            let highest = self.cells[first].high + self.delta;
            let (_, variance) = sums.about_nearest(lowest, highest);
            (variance * sums.count).sqrt() - error <= self.sigma_max * (length as f64).sqrt() * (1.0 + MARGIN)
        })
    }
}

/// Where the cells should be finest. A poor guess costs time, never the answer.
fn likely_center(values: &[f64], limits: &Limits) -> f64 {
    let sample = sorted(values.iter().step_by((values.len() / CENTER_SAMPLE).max(1)).copied().collect());
    let window = optimal::walk(&sample, &limits.with_min_kept(1)).unwrap_or(0..sample.len());
    median(&mut sample[window].to_vec())
}
