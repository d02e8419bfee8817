//! Proposes pieces of track: in each slice of events, the offset and slope that the most events vote for.

use std::ops::Range;

use rayon::prelude::*;

use crate::series::polynomial::{Polynomial, Samples};
use crate::series::stats::{ln_binomial_tail, quantile};
use crate::slr::predict::model::Model;

/// A vote's window is two cells, so this suits a track of up to about 100 ps RMS; coarser cells serve the rest.
const FINEST_CELL_PS: f64 = 120.0;
const NARROWEST_GATE_PS: f64 = 100_000.0;
const MOST_SLOPES: f64 = 256.0;
/// Cells on each side that give a window's background.
const FLANK: usize = 16;

/// The events of each significant piece, the most significant first. At most `most_slices` slices of
/// `length` events are tried, spread over the open stretches, and about `budget` votes are cast.
pub(super) fn pieces(
    work: &Samples,
    open: &[Range<usize>],
    model: &Model,
    gate: Option<&Polynomial>,
    length: usize,
    most_slices: usize,
    budget: f64,
) -> Vec<Vec<usize>> {
    let slices_of = |stretch: &Range<usize>| {
        let (end, last) = (stretch.end, stretch.end.saturating_sub(length).max(stretch.start));
        (stretch.start..last).step_by(length / 2).chain([last]).map(move |start| start..end.min(start + length))
    };
    let slices: Vec<Range<usize>> =
        open.iter().filter(|stretch| 2 * stretch.len() > length).flat_map(slices_of).collect();
    // A time bias of 150 ms tilts the residuals by up to 0.058 m/s² over the range.
    let tilt_ps_per_s = 0.058e12 / (model.typical_ps * 1.5e-4) * 1.5;
    let pass_s = work.time[work.len() - 1] - work.time[0];
    let ballots = |slice: &Range<usize>| {
        let events = work.select(&slice.clone().collect::<Vec<_>>());
        // A gate that jumps leaves the prediction as the smoother reference.
        let from_prediction = (model.has_prediction() && gate.is_none_or(|gate| gate.degree() > 1))
            .then(|| events.value.iter().zip(&events.scale).map(|(value, scale)| value * scale).collect());
        let references = gate.map(|gate| gate.residuals(&events)).into_iter().chain(from_prediction);
        references
            .map(|residuals| Ballot::new(slice.start, &events.time, residuals, tilt_ps_per_s, pass_s))
            .collect::<Vec<_>>()
    };
    let Some(cost) = slices.get(slices.len() / 2).map(|slice| ballots(slice).iter().map(Ballot::cost).sum::<f64>())
    else {
        return Vec::new();
    };
    let count = most_slices.min((budget / cost) as usize).max(2).min(slices.len());
    let best_of = |k: usize| {
        let ballots = ballots(&slices[(2 * k + 1) * slices.len() / (2 * count)]);
        let results =
            ballots.iter().flat_map(|ballot| ballot.cell_sizes().filter_map(|cell_ps| ballot.winner(cell_ps)));
        results.min_by(|a, b| a.0.total_cmp(&b.0))
    };
    let at_once = (2e5 / cost) as usize + 1;
    let mut found: Vec<_> = (0..count).into_par_iter().with_min_len(at_once).filter_map(best_of).collect();
    // About one false piece in ten searches gets through; following it shows that it is none.
    found.retain(|(ln_chance, _)| ln_chance + (count as f64).ln() < -2.3);
    found.sort_by(|a, b| a.0.total_cmp(&b.0));
    found.into_iter().map(|(_, piece)| piece).collect()
}

/// One slice against one reference.
struct Ballot {
    start: usize,
    /// Time, from -0.5 to 0.5.
    phases: Vec<f32>,
    /// From the low edge of the gate.
    offsets_ps: Vec<f32>,
    gate_ps: f64,
    /// The most by which a track can drift over the slice.
    drift_ps: f64,
}

impl Ballot {
    fn new(start: usize, times: &[f64], residuals: Vec<f64>, tilt_ps_per_s: f64, pass_s: f64) -> Self {
        let (first_s, span_s) = (times[0], (times[times.len() - 1] - times[0]).max(1e-9));
        let [low, high] = [0.03, 0.97].map(|share| quantile(&mut residuals.clone(), share));
        let gate_ps = (1.15 * (high - low)).max(NARROWEST_GATE_PS);
        let edge = low.midpoint(high) - gate_ps / 2.0;
        let phases = times.iter().map(|time| ((time - first_s) / span_s - 0.5) as f32).collect();
        let drift_ps = gate_ps.min(span_s * (tilt_ps_per_s + 8.0 * gate_ps / pass_s.max(1e-9)));
        Self {
            start,
            phases,
            offsets_ps: residuals.iter().map(|residual| (residual - edge) as f32).collect(),
            gate_ps,
            drift_ps,
        }
    }

    /// About half a noise event to a cell, and cells six times as wide for a thick or curved track.
    fn cell_sizes(&self) -> impl Iterator<Item = f64> {
        let fine_ps = (self.gate_ps / (2 * self.phases.len()).max(64) as f64).max(FINEST_CELL_PS);
        [fine_ps, 6.0 * fine_ps].into_iter().filter(|&cell_ps| self.gate_ps >= 60.0 * cell_ps)
    }

    /// On each side of zero. One step moves each end of the slice by half a cell.
    fn slopes(&self, cell_ps: f64) -> i32 {
        (self.drift_ps / cell_ps).round().min(MOST_SLOPES) as i32
    }

    fn cost(&self) -> f64 {
        let votes = |cell_ps: f64| {
            f64::from(2 * self.slopes(cell_ps) + 1) * (self.phases.len() as f64 + self.gate_ps / cell_ps / 4.0)
        };
        self.cell_sizes().map(votes).sum::<f64>() + 40.0 * self.phases.len() as f64
    }

    /// The ln of the best window's chance, times the number of windows, and its events.
    fn winner(&self, cell_ps: f64) -> Option<(f64, Vec<usize>)> {
        let (slopes, per_ps) = (self.slopes(cell_ps), 1.0 / cell_ps as f32);
        let (inside, margin) = ((self.gate_ps / cell_ps) as usize + 1, slopes as usize / 2 + FLANK + 4);
        let cells = inside + 2 * margin;
        let positions: Vec<f32> = self.offsets_ps.iter().map(|offset| offset * per_ps + margin as f32).collect();
        let places = |slope: i32| {
            positions.iter().zip(&self.phases).map(move |(position, phase)| position - slope as f32 * phase)
        };
        let mean = 2.0 * self.phases.len() as f64 / inside as f64;
        let least = (mean + 3.0 * mean.sqrt() + 4.0) as u16;
        let (mut counts, mut best) = (vec![0u16; cells + 1], (0.0, 0, 0, 0.0));
        for slope in -slopes..=slopes {
            counts.fill(0);
            places(slope).for_each(|place| counts[(place as i32 as u32 as usize).min(cells)] += 1);
            if counts[FLANK..cells].iter().zip(&counts[FLANK + 1..cells]).fold(0, |most, (a, b)| most.max(a + b))
                < least
            {
                continue;
            }
            for cell in (FLANK + 2..cells - FLANK - 3).filter(|&cell| counts[cell] + counts[cell + 1] >= least) {
                let count = f64::from(counts[cell] + counts[cell + 1]);
                let flanks = [cell - FLANK - 1, cell + 3]
                    .map(|from| counts[from..from + FLANK].iter().map(|&n| f64::from(n)).sum::<f64>());
                // The denser flank, and more where one is nearly empty: the gate's front is no track.
                let (dense, thin) = (flanks[0].max(flanks[1]), flanks[0].min(flanks[1]));
                let beside = if dense >= 12.0 && thin < 0.15 * dense { 3.0 * dense } else { dense };
                let expected = (beside * 2.0 / FLANK as f64).max(if dense == 0.0 { 0.0 } else { mean.min(dense) });
                let score = count.sqrt() - expected.sqrt();
                if score > best.0 {
                    best = (score, slope, cell, expected);
                }
            }
        }
        let (_, slope, cell, expected) = Some(best).filter(|best| best.0 > 0.0)?;
        let in_window = |place: f32| (cell as f32..(cell + 2) as f32).contains(&place);
        let members: Vec<usize> =
            places(slope).enumerate().filter(|(_, place)| in_window(*place)).map(|(i, _)| self.start + i).collect();
        let chance = (expected / self.phases.len() as f64).max(2.0 / inside as f64);
        let ln_windows = (f64::from(2 * slopes + 1) * inside as f64).ln();
        Some((ln_binomial_tail(members.len(), self.phases.len(), chance) + ln_windows, members))
    }
}
