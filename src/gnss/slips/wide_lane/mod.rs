//! The Melbourne-Wübbena method on a whole file: each satellite's pair first, then its other signals
//! against the repaired pair.

mod search;

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::jumps::{self, is_gap};
use super::phases::{Phases, Timeline};
use super::{MOST_ROUNDS, SlipOptions, Verdict};
use crate::geodesy::LIGHT_SPEED;
use crate::series::stats::median;
use crate::series::{Limits, Method, screen};

/// The least noise of a geometry-free jump.
const FLOOR_M: f64 = 0.002;
const MILLISECOND_M: f64 = LIGHT_SPEED * 1e-3;

impl Phases {
    fn wide_lane_m(&self, [first, second]: [usize; 2]) -> f64 {
        LIGHT_SPEED / (self.tracked.signals[first].frequency_hz - self.tracked.signals[second].frequency_hz)
    }

    /// The wide-lane phase less the narrow-lane code, in wide-lane cycles; NaN if a part is missing.
    fn melbourne_wubbena(&self, pair: [usize; 2], row: usize) -> f64 {
        let [a, b] = pair.map(|signal| &self.tracked.signals[signal]);
        let narrow_code_m =
            (a.frequency_hz * a.code_m[row] + b.frequency_hz * b.code_m[row]) / (a.frequency_hz + b.frequency_hz);
        a.cycles[row] - b.cycles[row] - narrow_code_m / self.wide_lane_m(pair)
    }

    fn choose_pair(&mut self, options: &SlipOptions) {
        let signals = &self.tracked.signals;
        let wanted = options.signals.iter().find(|(system, _)| *system == self.tracked.satellite.system);
        let pair = wanted.map_or(self.tracked.best_pair(), |(_, names)| {
            names.each_ref().map(|name| signals.iter().position(|signal| signal.name == *name))
        });
        // Without the upper band, two lower ones serve if they are far enough apart for their integers to differ.
        let lower = || (0..signals.len()).flat_map(|a| (0..a).map(move |b| [b, a])).filter(|_| wanted.is_none());
        let is_usable = |&[a, b]: &[usize; 2]| {
            (signals[a].frequency_hz - signals[b].frequency_hz).abs() > 2e7
                && signals[a].complete().min(signals[b].complete()) > 0
        };
        self.pair = pair[0].zip(pair[1]).map(<[usize; 2]>::from).into_iter().chain(lower()).find(is_usable);
        let obstacle =
            if wanted.is_some() { "the pair of --signals is missing" } else { "no second frequency with a code" };
        self.changes.iter_mut().for_each(|changes| changes.obstacle = self.pair.is_none().then_some(obstacle));
    }
}

/// Returns the epochs at which the receiver's clock jumped.
pub(super) fn run(all: &mut [Phases], timeline: &Timeline, options: &SlipOptions) -> Result<Vec<usize>, String> {
    all.iter_mut().for_each(|phases| phases.choose_pair(options));
    if all.iter().all(|phases| phases.pair.is_none()) {
        let reason = all.iter().find_map(|phases| {
            phases.changes.iter().find_map(|changes| changes.obstacle).or(phases
                .tracked
                .unusable
                .first()
                .map(|unusable| unusable.2))
        });
        return Err(format!(
            "no satellite can be checked ({}); --method geometry needs only one frequency",
            reason.unwrap_or("no phases")
        ));
    }
    let clock_jumps_m = clock_jumps_m(all);
    all.par_iter_mut().with_max_len(1).for_each(|phases| {
        let Some(pair) = phases.pair else { return };
        let until_settled =
            |phases: &mut Phases, round: &dyn Fn(&mut Phases) -> bool| (0..MOST_ROUNDS).any(|_| !round(phases));
        until_settled(phases, &|phases| check_pair(phases, pair, timeline, &clock_jumps_m, options));
        for signal in (0..phases.changes.len()).filter(|signal| !pair.contains(signal)) {
            until_settled(phases, &|phases| check_other(phases, signal, pair, timeline, options));
        }
    });
    Ok(clock_jumps_m.into_keys().collect())
}

/// A receiver that steps its clock in the codes or the phases alone shifts every wide lane by the same
/// length, and no geometry-free combination. A whole millisecond is known from one satellite.
fn clock_jumps_m(all: &[Phases]) -> BTreeMap<usize, f64> {
    let (mut leaps_m, mut seen): (BTreeMap<usize, Vec<f64>>, BTreeMap<usize, usize>) = Default::default();
    for (phases, pair) in all.iter().filter_map(|phases| Some((phases, phases.pair?))) {
        let rows: Vec<usize> = (0..phases.tracked.rows.len()).collect();
        let (free_m, lanes): (_, Vec<f64>) =
            (phases.increments_m(pair, &rows), rows.iter().map(|&row| phases.melbourne_wubbena(pair, row)).collect());
        for row in (1..rows.len())
            .filter(|&row| phases.epoch(row) == phases.epoch(row - 1) + 1 && !(lanes[row] - lanes[row - 1]).is_nan())
        {
            let leap_m = (lanes[row] - lanes[row - 1]) * phases.wide_lane_m(pair);
            *seen.entry(phases.epoch(row)).or_default() += 1;
            if leap_m.abs() > 4.0 && free_m[row].abs() < 0.1 {
                leaps_m.entry(phases.epoch(row)).or_default().push(leap_m);
            }
        }
    }
    let common_m = |(epoch, mut leaps_m): (usize, Vec<f64>)| {
        let agreeing = screen(&leaps_m, &Limits::new(1.0, 3.0).with_min_kept(1), Method::Optimal).ok()?.count;
        let (leap_m, is_most) = (median(&mut leaps_m), 2 * agreeing > seen[&epoch]);
        let whole_m = Some((leap_m / MILLISECOND_M).round() * MILLISECOND_M)
            .filter(|whole_m| *whole_m != 0.0 && (leap_m - whole_m).abs() < 5.0);
        whole_m.or((agreeing >= 3).then_some(leap_m)).filter(|_| is_most).map(|leap_m| (epoch, leap_m))
    };
    leaps_m.into_iter().filter_map(common_m).collect()
}

/// One round on the pair. Returns whether anything changed.
fn check_pair(
    phases: &mut Phases,
    pair: [usize; 2],
    timeline: &Timeline,
    clock_jumps_m: &BTreeMap<usize, f64>,
    options: &SlipOptions,
) -> bool {
    pair.iter().for_each(|&signal| phases.begin_round(signal));
    (phases.code_outliers, phases.traces) = Default::default();
    let (wavelengths_m, mut has_changed) = (pair.map(|signal| phases.tracked.signals[signal].wavelength_m()), false);
    for rows in phases.arcs(timeline, |row| !phases.melbourne_wubbena(pair, row).is_nan()) {
        let (mut offset, mut last_epoch) = (phases.melbourne_wubbena(pair, rows[0]), phases.epoch(rows[0]));
        let level = |&row: &usize| {
            let passed = std::mem::replace(&mut last_epoch, phases.epoch(row)) + 1..phases.epoch(row) + 1;
            offset += clock_jumps_m.range(passed).map(|(_, jump_m)| jump_m / phases.wide_lane_m(pair)).sum::<f64>();
            phases.melbourne_wubbena(pair, row) - offset
        };
        let (lanes, steps): (Vec<f64>, _) = (rows.iter().map(level).collect(), phases.steps(&rows, timeline));
        let (increments_m, lost_lock): (_, Vec<bool>) = (
            phases.increments_m(pair, &rows),
            rows.iter().map(|&row| pair.iter().any(|&signal| phases.tracked.signals[signal].lost_lock[row])).collect(),
        );
        let geometry_free = jumps::estimate(&increments_m, &steps, FLOOR_M);
        let arc = search::Arc {
            wide_lane: &lanes,
            geometry_free: &geometry_free,
            steps: &steps,
            lost_lock: &lost_lock,
            wavelengths_m,
        };
        let findings = search::search(&arc, &options.step_rules());
        phases.code_outliers.extend(findings.code_outliers.iter().map(|&i| rows[i]));
        for (which, signal) in pair.into_iter().enumerate() {
            phases.note_checked(signal, &rows, &geometry_free.sigma);
            // A phase that went on through the gap has given no cause for doubt.
            let paused = findings
                .doubtful_gaps
                .iter()
                .filter(|&&i| rows[i] - rows[i - 1] < steps[i].round() as usize || !phases.has(signal, rows[i] - 1));
            let verdicts: Vec<_> = paused
                .map(|&i| (i, Verdict::Flag))
                .chain(findings.verdicts.iter().map(|(i, verdicts)| (*i, verdicts[which])))
                .collect();
            verdicts
                .into_iter()
                .for_each(|(i, verdict)| has_changed |= phases.apply(signal, [rows[i - 1], rows[i]], verdict));
        }
        if options.traces {
            let (names, start) = (pair.map(|signal| phases.tracked.signals[signal].name.clone()).join(" - "), rows[0]);
            let taken = |phases: &Phases, row: usize| {
                (phases.changes[pair[0]].taken[row] - phases.changes[pair[1]].taken[row]) as f64
            };
            phases.trace(format!("wide lane {names}, cycles"), &pair, &rows, &lanes, |phases, row| {
                taken(phases, row) - taken(phases, start)
            });
            let slip_m = |phases: &Phases, row: usize| {
                wavelengths_m[0] * phases.changes[pair[0]].slips[row] as f64
                    - wavelengths_m[1] * phases.changes[pair[1]].slips[row] as f64
            };
            phases.trace(format!("geometry-free jumps {names}, m"), &pair, &rows, &geometry_free.size, slip_m);
        }
    }
    has_changed
}

/// One round on a further signal. Against a repaired phase, its jumps are its own.
fn check_other(
    phases: &mut Phases,
    signal: usize,
    pair: [usize; 2],
    timeline: &Timeline,
    options: &SlipOptions,
) -> bool {
    phases.begin_round(signal);
    let signals = &phases.tracked.signals;
    // The nearer frequency leaves the least ionosphere.
    let reference = pair[usize::from(signals[pair[1]].is_upper_band() == signals[signal].is_upper_band())];
    let (wavelength_m, title) =
        (signals[signal].wavelength_m(), format!("jumps {} - {}, m", signals[signal].name, signals[reference].name));
    phases.traces.retain(|trace| trace.title != title);
    let mut has_changed = false;
    for rows in phases.arcs(timeline, |row| phases.has(signal, row) && phases.changes[reference].checked[row]) {
        let steps = phases.steps(&rows, timeline);
        let increments_m = phases.increments_m([signal, reference], &rows);
        let jumps = jumps::estimate(&increments_m, &steps, FLOOR_M);
        phases.note_checked(signal, &rows, &jumps.sigma);
        let mut verdicts: BTreeMap<usize, Verdict> = jumps.verdicts(wavelength_m, &steps).into_iter().collect();
        // Amid many slips the median can be the one that jumps, while the phases keep together.
        for (_, verdict) in verdicts.iter_mut().filter(|(i, verdict)| {
            matches!(verdict, Verdict::Repair(_)) && increments_m[**i].abs() < 0.3 * jumps.size[**i].abs()
        }) {
            *verdict = Verdict::Flag;
        }
        // Where the reference may have slipped, a jump could be either's, and no jump could be both.
        for i in (1..rows.len())
            .filter(|&i| phases.tracked.signals[reference].lost_lock[rows[i - 1] + 1..=rows[i]].contains(&true))
        {
            verdicts.insert(i, Verdict::Flag);
        }
        for (i, verdict) in verdicts {
            let went_on = is_gap(steps[i])
                && (rows[i - 1]..rows[i]).filter(|&row| phases.has(signal, row)).count() >= steps[i].round() as usize;
            if !(went_on && jumps.size[i].abs() < 0.5 * wavelength_m) {
                has_changed |= phases.apply(signal, [rows[i - 1], rows[i]], verdict);
            }
        }
        if options.traces {
            phases.trace(title.clone(), &[signal], &rows, &jumps.size, |phases, row| {
                wavelength_m * phases.changes[signal].slips[row] as f64
            });
        }
    }
    has_changed
}
