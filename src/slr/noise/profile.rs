//! The background along the gate, and what stands out of it at one delay all through the pass.
//!
//! A detector fires falsely just after it is armed, rings, and picks up the station's own electronics. All of that keeps
//! its delay, while the noise of the sky is smooth along the gate. Thinning the standing events down to the smooth level
//! leaves an even background for the search.

use std::ops::Range;

use super::gate::Gate;
use crate::series::sampling::scramble;
use crate::series::stats::median;

// These were tuned on simulated spikes, ringing and false lines.
const PROFILE_SAMPLE: usize = 48_000;
/// The profile's cells hold equal numbers of events, so they are narrow where a line is.
const MOST_CELLS: usize = 400;
const FEWEST_IN_A_CELL: usize = 64;
const FEWEST_CELLS: usize = 8;
/// The pass is cut into this many parts. A cell stands if all but `EMPTY_PARTS` of them have `LEAST_SHARE` of its excess.
const PARTS: usize = 8;
const EMPTY_PARTS: usize = 2;
const LEAST_SHARE: f64 = 0.3;
/// A line seems to wander by this much, because the front is known no better.
const FRONT_ERROR_PS: f64 = 300.0;
/// The smooth level is the median of this many densities on each side, over this share of the gate.
const SMOOTHING_STEPS: i32 = 10;
const SMOOTHING_SHARE: f64 = 0.1;
/// A cell is thinned if it is this many times as dense as the smooth level, and this many of its sigma above it.
const LEAST_EXCESS: f64 = 1.2;
const EXCESS_SIGMAS: f64 = 4.0;

#[derive(Debug, Clone, Copy)]
struct Cell {
    from_ps: f64,
    to_ps: f64,
    /// Its events in each part of the pass.
    parts: [usize; PARTS],
    /// Its density over the smooth level's, if it is thinned, and otherwise 1.
    excess: f64,
}

/// Delays at which the background is denser than beside them, all through the pass.
#[derive(Debug, Clone)]
pub(crate) struct Line {
    pub delays_ps: Range<f64>,
    /// The share of all events that it has above the smooth level.
    pub share: f64,
    /// How many times as dense as the smooth level it is at most.
    pub excess: f64,
}

#[derive(Default)]
pub(crate) struct Standing {
    cells: Vec<Cell>,
}

impl Standing {
    pub fn new(gate: &Gate) -> Self {
        let count = gate.delays_ps.len();
        let sampled = (0..count).step_by(count.div_ceil(PROFILE_SAMPLE));
        let mut events: Vec<(f64, usize)> =
            sampled.map(|place| (gate.delays_ps[place], place * PARTS / count)).collect();
        let in_a_cell = (events.len() / MOST_CELLS).max(FEWEST_IN_A_CELL);
        if events.len() < FEWEST_CELLS * in_a_cell {
            return Self::default();
        }
        events.sort_unstable_by(|(a, _), (b, _)| a.total_cmp(b));
        let cell = |start: usize| {
            let mut parts = [0usize; PARTS];
            events[start..start + in_a_cell].iter().for_each(|&(_, part)| parts[part] += 1);

            Cell { from_ps: events[start].0, to_ps: events[start + in_a_cell].0, parts, excess: 1.0 }
        };
        let mut standing = Self { cells: (0..events.len() - in_a_cell).step_by(in_a_cell).map(cell).collect() };
        let least = LEAST_EXCESS.max(1.0 + EXCESS_SIGMAS / (in_a_cell as f64).sqrt());
        let gate_ps = gate.settings.iter().map(|setting| setting.width_ps()).fold(0.0, f64::max);
        let excesses: Vec<f64> = standing.cells.iter().map(|cell| standing.excess_of(cell, gate_ps)).collect();
        let kept_shares: Vec<f64> = standing.cells.iter().map(|cell| standing.kept_share(cell)).collect();
        for ((cell, excess), kept_share) in standing.cells.iter_mut().zip(excesses).zip(kept_shares) {
            let smooth_share = excess.recip();
            if excess >= least && kept_share >= smooth_share + LEAST_SHARE * (1.0 - smooth_share) {
                cell.excess = excess;
            }
        }
        standing
    }

    fn cell_at(&self, delay_ps: f64) -> Option<&Cell> {
        self.cells.get(self.cells.partition_point(|cell| cell.to_ps < delay_ps)).filter(|cell| cell.from_ps <= delay_ps)
    }

    /// The share of their due that all but the emptiest parts of the pass have, in this cell and those very near it.
    fn kept_share(&self, cell: &Cell) -> f64 {
        let from = self.cells.partition_point(|other| other.from_ps < cell.from_ps - FRONT_ERROR_PS);
        let to = self.cells.partition_point(|other| other.to_ps <= cell.to_ps + FRONT_ERROR_PS);
        let mut parts: [usize; PARTS] =
            std::array::from_fn(|part| self.cells[from..to].iter().map(|near| near.parts[part]).sum());
        parts.sort_unstable();
        (parts[EMPTY_PARTS] * PARTS) as f64 / parts.iter().sum::<usize>() as f64
    }

    /// Cells hold equal counts, so densities compare as the inverse of their widths.
    fn excess_of(&self, cell: &Cell, gate_ps: f64) -> f64 {
        let step_ps = SMOOTHING_SHARE * gate_ps / f64::from(SMOOTHING_STEPS);
        let beside = (-SMOOTHING_STEPS..=SMOOTHING_STEPS)
            .filter_map(|step| self.cell_at(cell.to_ps + f64::from(step) * step_ps));
        let smooth_width_ps = median(&mut beside.map(|other| other.to_ps - other.from_ps).collect::<Vec<_>>());
        smooth_width_ps / (cell.to_ps - cell.from_ps).max(f64::MIN_POSITIVE)
    }

    /// For each event, whether it is left after the thinning.
    pub fn thinned(&self, gate: &Gate) -> Vec<bool> {
        let lines = self.lines();
        let is_left = |(place, delay_ps): (usize, &f64)| {
            let cell =
                lines.iter().find(|line| line.delays_ps.contains(delay_ps)).and_then(|_| self.cell_at(*delay_ps));
            cell.is_none_or(|cell| f64::from(scramble(place)) * cell.excess <= f64::from(u32::MAX))
        };
        gate.delays_ps.iter().enumerate().map(is_left).collect()
    }

    /// The strongest first.
    pub fn lines(&self) -> Vec<Line> {
        let runs = self.cells.chunk_by(|a, b| (a.excess > 1.0) == (b.excess > 1.0)).filter(|run| run[0].excess > 1.0);
        let line = |run: &[Cell]| Line {
            delays_ps: run[0].from_ps..run[run.len() - 1].to_ps,
            share: run.iter().map(|cell| 1.0 - 1.0 / cell.excess).sum::<f64>() / self.cells.len() as f64,
            excess: run.iter().map(|cell| cell.excess).fold(1.0, f64::max),
        };
        let mut lines: Vec<Line> = runs.map(line).collect();
        lines.sort_by(|a, b| b.share.total_cmp(&a.share));
        lines
    }
}
