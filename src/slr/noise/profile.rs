//! The noise at each delay behind the gate's front, and what stands out of it there.
//!
//! The noise of the sky is smooth along the gate. A detector's spike and its ringing are not, and neither is a satellite
//! that the gate follows. This file does not tell them apart.

use std::ops::Range;

use super::histogram::Histogram;
use super::level::tolerance;
use super::mixture::ROUNDING_PS;
use crate::series::order::descending;
use crate::series::sampling::runs;

/// Cells across the gate. Chosen: they resolve a detector's ringing in a gate of 300 ns.
const CELLS: isize = 256;
/// So many cells are merged for the smooth level, whose flanks then take an eighth of the gate each.
const MERGED: isize = 2;

#[derive(Debug, Clone, Copy)]
struct Cell {
    count: f64,
    /// The events that the smooth level gives it.
    noise: f64,
    /// The share of its events that the smooth level can explain.
    explained: f64,
}

/// Delays at which there are more events than beside them.
#[derive(Debug, Clone)]
pub(crate) struct Ridge {
    pub delays_ps: Range<f64>,
    /// Its events above the smooth level, and those of that level.
    pub excess: f64,
    pub noise: f64,
}

#[derive(Debug, Clone)]
pub(crate) struct Profile {
    from_ps: f64,
    cell_ps: f64,
    cells: Vec<Cell>,
}

impl Profile {
    pub fn new(delays_ps: &[f64], [first_ps, last_ps]: [f64; 2]) -> Self {
        let center_ps = first_ps.midpoint(last_ps);
        let cell_ps = ((last_ps - first_ps) / CELLS as f64).max(ROUNDING_PS);
        let side = CELLS / 2 + MERGED;
        let fine = Histogram::new(delays_ps, center_ps, cell_ps, side);
        let coarse = Histogram::new(delays_ps, center_ps, MERGED as f64 * cell_ps, side / MERGED);
        let merged = |at: isize| {
            let noise = coarse.level(at).density() * cell_ps;
            (at * MERGED..(at + 1) * MERGED).map(move |at| (at, noise))
        };
        let cell = |(at, noise): (isize, f64)| {
            let count = fine.count(at, at + 1) as f64;
            Cell { count, noise, explained: ((noise + tolerance(noise)) / count).min(1.0) }
        };
        let cells = (-side / MERGED..side / MERGED).flat_map(merged).map(cell).collect();
        Self { from_ps: center_ps - side as f64 * cell_ps, cell_ps, cells }
    }

    fn cell(&self, delay_ps: f64) -> &Cell {
        &self.cells[(((delay_ps - self.from_ps) / self.cell_ps) as usize).min(self.cells.len() - 1)]
    }

    /// The smooth level, in events for each picosecond.
    pub fn density(&self, delay_ps: f64) -> f64 {
        self.cell(delay_ps).noise / self.cell_ps
    }

    /// With these weights the events are no denser anywhere than the smooth level can be.
    pub fn weight(&self, delay_ps: f64) -> f64 {
        self.cell(delay_ps).explained
    }

    /// The strongest first.
    pub fn ridges(&self) -> Vec<Ridge> {
        let standing = runs(self.cells.len(), |at| self.cells[at].explained < 1.0);
        let ridge = |run: Range<usize>| {
            let edge_ps = |at: usize| self.from_ps + at as f64 * self.cell_ps;
            let sum = |of: fn(&Cell) -> f64| self.cells[run.clone()].iter().map(of).sum();
            Ridge {
                delays_ps: edge_ps(run.start)..edge_ps(run.end),
                excess: sum(|cell| cell.count - cell.noise),
                noise: sum(|cell| cell.noise),
            }
        };
        let mut ridges: Vec<Ridge> = standing.into_iter().map(ridge).collect();
        ridges.sort_by_cached_key(|ridge| descending(ridge.excess));
        ridges
    }
}
