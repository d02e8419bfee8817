//! The share of the shots that give a return, finely in time.
//!
//! A single-photon detector stops at the first photon, so where shots bring several its ranges are short. The rate
//! shows when that is.

use super::trend::Trend;
use crate::slr::input::returns::Returns;
use crate::slr::noise::background::{GUARD_SIGMAS, band_count};
use crate::slr::span::Span;

/// A window holds this many returns at the rate that matters. Derived: they give it to 14 %.
const RETURNS_IN_A_WINDOW: f64 = 50.0;
/// A window is this many cells, and gives the rate of the middle one.
const CELLS_IN_A_WINDOW: usize = 3;
const MOST_CELLS: f64 = 1e6;

/// The events of a stretch of time, by where they lie.
#[derive(Clone, Copy)]
struct Counts {
    shots: f64,
    /// A shot that noise has stopped could not give a return.
    ahead: f64,
    in_band: f64,
    in_flanks: f64,
}

/// Each cell of the pass that has an event, with its returns for each shot, net of the noise. The cells are as short as
/// tells the `resolved` rate well.
pub(crate) fn rates(returns: &Returns, trend: &Trend, fire_rate_hz: f64, resolved: f64) -> Vec<(Span, f64)> {
    let whole = returns.span().widened(0.5 / fire_rate_hz);
    let cell_s = RETURNS_IN_A_WINDOW / (resolved * fire_rate_hz) / CELLS_IN_A_WINDOW as f64;
    let count = (whole.length_s() / cell_s).clamp(1.0, MOST_CELLS) as usize;
    let span = |cell: usize| Span::new(whole.part_s(cell, count), whole.part_s(cell + 1, count));
    let half_width_ps = GUARD_SIGMAS * trend.density.band.sigma;
    let counted = |cell: usize| {
        let residuals_ps = &trend.recorded.residuals_ps[returns.between(span(cell))];
        Counts {
            // Without an event the laser may have been off.
            shots: if residuals_ps.is_empty() { 0.0 } else { span(cell).length_s() * fire_rate_hz },
            ahead: residuals_ps.iter().filter(|&&ps| ps < trend.density.band.center - half_width_ps).count() as f64,
            in_band: band_count(residuals_ps, trend.density.band.center, half_width_ps) as f64,
            in_flanks: trend.density.background.flank_count(residuals_ps) as f64,
        }
    };
    let cells: Vec<Counts> = (0..count).map(counted).collect();
    // A timer with several stops can have more events than shots.
    let is_single_stop = !returns.epochs.windows(2).any(|pair| pair[0] == pair[1]);
    let rate = |cell: usize| {
        let window = &cells[cell.saturating_sub(CELLS_IN_A_WINDOW / 2)..(cell + CELLS_IN_A_WINDOW / 2 + 1).min(count)];
        let sum = |of: fn(&Counts) -> f64| window.iter().map(of).sum::<f64>();
        let signal = sum(|one| one.in_band)
            - sum(|one| one.in_flanks) * 2.0 * half_width_ps / trend.density.background.flanks_ps();
        let armed = sum(|one| one.shots) - if is_single_stop { sum(|one| one.ahead) } else { 0.0 };
        (signal / armed.max(1.0)).clamp(0.0, 1.0)
    };
    (0..count).filter(|&cell| cells[cell].shots > 0.0).map(|cell| (span(cell), rate(cell))).collect()
}

/// The stretches in which the rate is above the limit.
pub(crate) fn above(returns: &Returns, trend: &Trend, fire_rate_hz: f64, limit: f64) -> Vec<Span> {
    let rates = rates(returns, trend, fire_rate_hz, limit);
    let runs = rates.chunk_by(|(_, a), (_, b)| (*a > limit) == (*b > limit)).filter(|run| run[0].1 > limit);
    runs.map(|run| Span::new(run[0].0.from_s, run[run.len() - 1].0.to_s)).collect()
}
