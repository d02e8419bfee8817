//! The Melbourne-Wübbena method on a whole file: each satellite's pair first, then its other signals
//! against the repaired pair.
//!
//! `search` finds the epochs of an arc at which something happens, `estimate` their cycles, and `clock_jumps` what the
//! receiver did to all satellites at once.

mod clock_jumps;
mod estimate;
mod search;

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::jumps::{self, Finding, is_gap};
use super::phases::{Phases, Proposal, Suspect, Timeline};
use super::{MOST_ROUNDS, SlipOptions, Trace, proof};
use crate::geodesy::LIGHT_SPEED;
use crate::gnss::signals::Obstacle;
use crate::gnss::slips::refusal::Refusal;
use clock_jumps::clock_jumps_m;
use estimate::Arc;
use search::Event;

/// The least noise of a geometry-free jump. Chosen.
const FLOOR_M: f64 = 0.002;
/// Two lower bands serve as a pair if they are this far apart, so that their integers differ. Chosen.
const LEAST_SEPARATION_HZ: f64 = 2e7;

impl Phases {
    fn wide_lane_m(&self, [first, second]: [usize; 2]) -> f64 {
        LIGHT_SPEED / (self.signal(first).frequency_hz - self.signal(second).frequency_hz)
    }

    /// The wide-lane phase less the narrow-lane code, in wide-lane cycles; NaN if a part is missing.
    fn melbourne_wubbena(&self, pair: [usize; 2], row: usize) -> f64 {
        let [a, b] = pair.map(|signal| self.signal(signal));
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
        let any_two = (0..signals.len()).flat_map(|a| (0..a).map(move |b| [b, a])).filter(|_| wanted.is_none());
        let is_usable = |&[a, b]: &[usize; 2]| {
            (signals[a].frequency_hz - signals[b].frequency_hz).abs() > LEAST_SEPARATION_HZ
                && signals[a].complete().min(signals[b].complete()) > 0
        };
        self.pair = pair[0].zip(pair[1]).map(<[usize; 2]>::from).into_iter().chain(any_two).find(is_usable);
        match self.pair {
            Some(pair) => self.main_signals = pair.into(),
            None => {
                let obstacle = if wanted.is_some() { Obstacle::NotThePair } else { Obstacle::NoPair };
                self.changes.iter_mut().for_each(|changes| changes.obstacle = Some(obstacle));
            }
        }
    }

    fn obstacle(&self) -> Option<Obstacle> {
        let of_signal = self.changes.iter().find_map(|changes| changes.obstacle);
        of_signal.or(self.tracked.unusable.first().map(|&(_, _, reason)| reason))
    }
}

/// What is the same for every satellite.
struct Method<'a> {
    timeline: &'a Timeline,
    options: &'a SlipOptions,
    clock_jumps_m: BTreeMap<usize, f64>,
}

/// Returns the epochs at which the receiver's clock jumped.
pub(super) fn run(all: &mut [Phases], timeline: &Timeline, options: &SlipOptions) -> Result<Vec<usize>, Refusal> {
    all.iter_mut().for_each(|phases| phases.choose_pair(options));
    if all.iter().all(|phases| phases.pair.is_none()) {
        let reason = all.iter().find_map(Phases::obstacle).unwrap_or(Obstacle::NoPhases);
        return Err(Refusal::NoPairs(reason));
    }
    let method = Method { timeline, options, clock_jumps_m: clock_jumps_m(all) };
    let mut are_due = vec![true; all.len()];
    for _ in 0..MOST_ROUNDS {
        method.until_settled(all, &are_due, Method::propose_for_pair);
        // The further signals are held against the pair, so that must be sound first.
        let of_pair = proof::flag_plain_jumps(all, timeline, |phases| phases.main_signals.clone());
        are_due.iter_mut().zip(&of_pair).for_each(|(is_due, has_changed)| *is_due |= has_changed);
        method.until_settled(all, &are_due, Method::propose_for_further_signals);
        are_due = proof::flag_plain_jumps(all, timeline, Phases::further_signals);
        are_due.iter_mut().zip(&of_pair).for_each(|(is_due, has_changed)| *is_due |= has_changed);
        if !are_due.contains(&true) {
            break;
        }
    }
    Ok(method.clock_jumps_m.into_keys().collect())
}

impl Method<'_> {
    /// A satellite that a round leaves as it was keeps its proposals, since another's repair may yet settle them.
    fn until_settled(&self, all: &mut [Phases], are_due: &[bool], propose: fn(&Self, &mut Phases, [usize; 2])) {
        let mut have_changed = are_due.to_vec();
        for _ in 0..MOST_ROUNDS {
            all.par_iter_mut().zip(have_changed).with_max_len(1).for_each(|(phases, has_changed)| {
                if let Some(pair) = phases.pair.filter(|_| has_changed) {
                    propose(self, phases, pair);
                    phases.end_round();
                }
            });
            have_changed = proof::settle(all, self.timeline);
            if !have_changed.contains(&true) {
                break;
            }
        }
    }

    /// From the arc's first value on, and without the clock's jumps.
    fn wide_lane(&self, phases: &Phases, pair: [usize; 2], rows: &[usize]) -> Vec<f64> {
        let mut offset = phases.melbourne_wubbena(pair, rows[0]);
        let mut last_epoch = phases.epoch(rows[0]);
        let level = |&row: &usize| {
            let passed = std::mem::replace(&mut last_epoch, phases.epoch(row)) + 1..phases.epoch(row) + 1;
            offset +=
                self.clock_jumps_m.range(passed).map(|(_, jump_m)| jump_m / phases.wide_lane_m(pair)).sum::<f64>();
            phases.melbourne_wubbena(pair, row) - offset
        };
        rows.iter().map(level).collect()
    }

    fn propose_for_pair(&self, phases: &mut Phases, pair: [usize; 2]) {
        phases.begin_round(&pair);
        phases.code_outliers.clear();
        let wavelengths_m = pair.map(|signal| phases.signal(signal).wavelength_m());
        for rows in phases.arcs(self.timeline, |row| !phases.melbourne_wubbena(pair, row).is_nan()) {
            let wide_lane = self.wide_lane(phases, pair, &rows);
            let steps = phases.steps(&rows, self.timeline);
            let has_lost_lock = |&row: &usize| pair.iter().any(|&signal| phases.signal(signal).lost_lock[row]);
            let lost_lock: Vec<bool> = rows.iter().map(has_lost_lock).collect();
            let geometry_free = jumps::estimate(&phases.increments_m(pair, &rows), &steps, FLOOR_M);
            let arc = Arc {
                wide_lane: &wide_lane,
                geometry_free: &geometry_free,
                steps: &steps,
                lost_lock: &lost_lock,
                wavelengths_m,
            };
            let found = search::search(&arc, &self.options.step_rules());
            phases.code_outliers.extend(found.code_outliers.iter().map(|&i| rows[i]));
            pair.iter().for_each(|&signal| phases.note_checked(signal, &rows, &geometry_free.sigma));
            for (i, event) in found.events {
                propose_event(phases, pair, [rows[i - 1], rows[i]], steps[i], event);
            }
            if self.options.traces {
                let names = pair.map(|signal| phases.signal(signal).name.clone()).join(" - ");
                let levels = Trace::levels(format!("wide lane {names}"), wide_lane);
                phases.note_series(levels, &rows, &[(pair[0], 1.0), (pair[1], -1.0)]);
                let jumps = Trace::jumps(format!("geometry-free jumps {names}"), geometry_free.size);
                phases.note_series(jumps, &rows, &[(pair[0], wavelengths_m[0]), (pair[1], -wavelengths_m[1])]);
            }
        }
    }

    fn propose_for_further_signals(&self, phases: &mut Phases, pair: [usize; 2]) {
        let signals = phases.further_signals();
        phases.begin_round(&signals);
        for signal in signals {
            // The nearer frequency leaves the least ionosphere.
            let reference = pair[usize::from(!phases.are_bands_apart(signal, pair[1]))];
            let is_usable = |row: usize| phases.has(signal, row) && phases.changes[reference].checked[row];
            for rows in phases.arcs(self.timeline, is_usable) {
                self.propose_against(phases, signal, reference, &rows);
            }
        }
    }

    /// Against a repaired phase, a signal's jumps are its own.
    fn propose_against(&self, phases: &mut Phases, signal: usize, reference: usize, rows: &[usize]) {
        let wavelength_m = phases.signal(signal).wavelength_m();
        let steps = phases.steps(rows, self.timeline);
        let jumps = jumps::estimate(&phases.increments_m([signal, reference], rows), &steps, FLOOR_M);
        phases.note_checked(signal, rows, &jumps.sigma);
        let mut findings: BTreeMap<usize, Finding> = jumps.findings(wavelength_m, &steps).into_iter().collect();
        // Where the reference may have slipped, a jump could be either's, and no jump could be both.
        let uneasy = (1..rows.len()).filter(|&i| phases.has_lost_lock(reference, [rows[i - 1], rows[i]]));
        findings.extend(uneasy.map(|i| (i, Finding::Doubtful)));
        for (i, finding) in findings {
            let step = [rows[i - 1], rows[i]];
            let suspect = Suspect::new(signal, jumps.size[i] / wavelength_m);
            if is_gap(steps[i]) && went_on(phases, signal, step, steps[i]) && suspect.cycles == 0 {
                continue;
            }
            match finding {
                Finding::Outlier => phases.changes[signal].outliers.push(rows[i]),
                _ => phases.proposals.push(Proposal {
                    rows: step,
                    suspects: vec![suspect],
                    is_certain: finding == Finding::Slip,
                }),
            }
        }
        if self.options.traces {
            let title = format!("jumps {} - {}", phases.signal(signal).name, phases.signal(reference).name);
            phases.note_series(Trace::jumps(title, jumps.size), rows, &[(signal, wavelength_m)]);
        }
    }
}

/// Whether a phase has its values all through a gap of this length, which something else must then have made.
fn went_on(phases: &Phases, signal: usize, [before, row]: [usize; 2], step: f64) -> bool {
    (before..row).filter(|&row| phases.has(signal, row)).count() >= step.round() as usize
}

fn propose_event(phases: &mut Phases, pair: [usize; 2], rows: [usize; 2], step: f64, event: Event) {
    match event {
        Event::Slip { cycles, is_certain } => {
            let suspects = [0, 1].map(|which| Suspect::new(pair[which], cycles[which])).into();
            phases.proposals.push(Proposal { rows, suspects, is_certain });
        }
        Event::PhaseOutlier => pair.iter().for_each(|&signal| phases.changes[signal].outliers.push(rows[1])),
        Event::Probe => {
            let suspects = pair.map(|signal| Suspect { is_accused: false, ..Suspect::new(signal, 0.0) }).into();
            phases.proposals.push(Proposal { rows, suspects, is_certain: false });
        }
        Event::DoubtfulGap => {
            let paused = pair.into_iter().filter(|&signal| !went_on(phases, signal, rows, step));
            let suspects: Vec<Suspect> = paused.map(|signal| Suspect::new(signal, 0.0)).collect();
            if !suspects.is_empty() {
                phases.proposals.push(Proposal { rows, suspects, is_certain: false });
            }
        }
    }
}
