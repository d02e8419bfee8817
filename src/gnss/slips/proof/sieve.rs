//! A quick look at every step of every phase. It only decides which steps are measured, and nearly all are not.

use rayon::prelude::*;

use super::LARGEST_TWITCH_M;
use crate::gnss::slips::phases::{Phases, Timeline};
use crate::series::stats::median;

/// Half the least jump that is flagged.
const QUIET_M: f64 = LARGEST_TWITCH_M / 2.0;
/// Where other signals agree, only a far larger jump of the range is.
const QUIET_RANGE_M: f64 = 4.0 * QUIET_M;

/// For each row, the phase's change since the last less what the cubic through the four changes about it gives. NaN
/// unless the six epochs follow evenly.
fn misfits_m(phases: &Phases, signal: usize, timeline: &Timeline) -> Vec<f64> {
    let change_m = |row: usize| {
        let is_usual =
            row > 0 && phases.epoch(row) == phases.epoch(row - 1) + 1 && timeline.is_usual_step(phases.epoch(row - 1));
        if is_usual { phases.phase_m(signal, row) - phases.phase_m(signal, row - 1) } else { f64::NAN }
    };
    let rows = phases.tracked.rows.len();
    let changes_m: Vec<f64> = (0..rows).map(change_m).collect();
    let inner = changes_m.array_windows().map(|[a, b, own, c, d]| own - (4.0 * (b + c) - (a + d)) / 6.0);
    [f64::NAN; 2].into_iter().chain(inner).chain([f64::NAN; 2]).take(rows).collect()
}

/// For each epoch, what the satellites' misfits have in common.
pub(super) fn clock_misfits_m(all: &[Phases], timeline: &Timeline) -> Vec<f64> {
    let of_first = |phases: &Phases| phases.main_signals.first().map(|&signal| misfits_m(phases, signal, timeline));
    let mut by_epoch = vec![Vec::new(); timeline.times_s.len()];
    for (phases, misfits_m) in all.iter().zip(all.par_iter().map(of_first).collect::<Vec<_>>()) {
        let known = misfits_m.into_iter().flatten().enumerate().filter(|(_, misfit_m)| misfit_m.is_finite());
        known.for_each(|(row, misfit_m)| by_epoch[phases.epoch(row)].push(misfit_m));
    }
    by_epoch.iter_mut().map(|misfits_m| median(misfits_m)).collect()
}

/// The steps without a flag that are not plainly smooth, each with its signal.
pub(super) fn doubtful_steps(
    phases: &Phases,
    signals: &[usize],
    clock_m: &[f64],
    timeline: &Timeline,
) -> Vec<(usize, [usize; 2])> {
    let all_m: Vec<Vec<f64>> = (0..phases.changes.len()).map(|signal| misfits_m(phases, signal, timeline)).collect();
    let is_smooth = |signal: usize, row: usize| {
        let own_m = all_m[signal][row];
        let mut others_m = all_m.iter().enumerate().filter(|(other, _)| *other != signal).map(|(_, all_m)| all_m[row]);
        let quiet_m =
            if others_m.any(|other_m| (own_m - other_m).abs() < QUIET_M / 2.0) { QUIET_RANGE_M } else { QUIET_M };
        (own_m - clock_m[phases.epoch(row)]).abs() < quiet_m
    };
    let of_signal = |&signal: &usize| {
        let steps = phases.runs(timeline, |row| phases.has(signal, row));
        let steps = steps.iter().flat_map(|run| run.array_windows().copied());
        let doubtful = steps.filter(|&rows| !is_smooth(signal, rows[1]) && phases.claims_lock(signal, rows));
        doubtful.map(|rows| (signal, rows)).collect::<Vec<_>>()
    };
    signals.iter().flat_map(of_signal).collect()
}
