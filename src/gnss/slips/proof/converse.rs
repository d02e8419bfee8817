//! The converse of the proof: a step of a phase that nobody suspects must show no plain jump, or it is flagged.
//!
//! It needs no code and no model, so it also covers what the methods cannot see. `sieve` picks the steps that are worth
//! measuring.

use rayon::prelude::*;

use super::witness::{Kind, Window, Witness};
use super::{LARGEST_BURST_M, LARGEST_TWITCH_M, sieve};
use crate::format::rinex::iso;
use crate::gnss::slips::phases::{Phases, Proposal, Timeline};

/// A jump is plain beyond this many of its sigmas, if it is larger than a twitch too. Chosen.
const PLAIN_SIGMAS: f64 = 6.0;
/// Slips that the geometry-free combination cannot see move the range by 0.8 m or more, as (4, 3) does. Derived.
const LEAST_COMMON_M: f64 = 0.5;

/// Signals whose changes differ by less agree, whatever the noise nearby. Derived: a quarter of a cycle.
const AGREEING_M: f64 = 0.05;

/// The signal, the rows of its step, and what shows the jump.
type PlainJump = (usize, [usize; 2], Witness);

fn is_beyond(witness: &Witness, least_m: f64) -> bool {
    witness.jump.size_m.abs() > least_m.max(PLAIN_SIGMAS * witness.jump.sigma_m)
}

/// Whether it would have shown one cycle of the suspect, and shows none.
fn is_still(witness: &Witness) -> bool {
    witness.jump.size_m.abs().max(PLAIN_SIGMAS / 2.0 * witness.jump.sigma_m) < witness.effects_m[0].abs() / 2.0
}

/// The witness of a plain jump in this step of a signal.
fn plain_jump(all: &[Phases], own: usize, signal: usize, rows: [usize; 2], timeline: &Timeline) -> Option<Witness> {
    let phases = &all[own];
    let alone = Proposal::of_step(signal, rows);
    let window = Window::new(all, own, &alone, timeline);
    let partners = (0..phases.changes.len()).filter(|&other| other != signal && phases.claims_lock(other, rows));
    let with_witness = partners.filter_map(|other| Some((other, window.against_signal(signal, other)?)));
    let (jumping, quiet): (Vec<_>, Vec<_>) = with_witness.partition(|(_, one)| is_beyond(one, LARGEST_TWITCH_M));
    let other_band =
        |among: &[(usize, Witness)]| among.iter().find(|(_, one)| one.kind == Kind::BetweenBands).map(|one| one.0);

    // Two signals that agree outvote any that differ from both, and can only have slipped together.
    let is_outvoting = quiet.iter().any(|(_, one)| is_still(one)) || is_in_majority(phases, signal, rows);
    if jumping.is_empty() || is_outvoting {
        let least_m = if is_outvoting { LEAST_COMMON_M } else { LARGEST_TWITCH_M };
        let ranges = window.of_range_alone(signal, other_band(&quiet));
        let is_plain = ranges.iter().any(|one| is_beyond(one, least_m)) && !ranges.iter().any(is_still);
        return ranges.into_iter().next().filter(|_| is_plain);
    }
    let may_be_burst =
        |(_, one): &(usize, Witness)| one.kind == Kind::BetweenBands && one.jump.size_m.abs() < LARGEST_BURST_M;
    let least_m = jumping.iter().map(|(_, one)| one.jump.size_m.abs()).fold(f64::INFINITY, f64::min);
    // Another combination clears the signal if it would have shown that jump, and rounds to none.
    let clears = |one: &Witness| {
        one.jump.size_m.abs() < one.effects_m[0].abs() / 2.0
            && PLAIN_SIGMAS * one.jump.sigma_m < least_m.max(one.effects_m[0].abs())
    };
    let is_cleared = window.of_range_alone(signal, None).iter().any(clears)
        || jumping.iter().all(may_be_burst) && window.of_range_alone(signal, other_band(&jumping)).iter().any(clears);
    jumping.into_iter().map(|(_, one)| one).next().filter(|_| !is_cleared)
}

/// Flags the plain jumps of the signals that `signals_of` names. Returns which satellites changed.
pub(in crate::gnss::slips) fn flag_plain_jumps(
    all: &mut [Phases],
    timeline: &Timeline,
    signals_of: impl Fn(&Phases) -> Vec<usize> + Sync,
) -> Vec<bool> {
    // What the proof has cleared is tested again like any other step.
    all.iter_mut().for_each(|phases| phases.proposals.clear());
    let clock_m = sieve::clock_misfits_m(all, timeline);
    let of_satellite = |own: usize| -> Vec<_> {
        let steps = sieve::doubtful_steps(&all[own], &signals_of(&all[own]), &clock_m, timeline).into_par_iter();
        steps.filter_map(|(signal, rows)| Some((signal, rows, plain_jump(all, own, signal, rows, timeline)?))).collect()
    };
    let found: Vec<_> = (0..all.len()).into_par_iter().map(of_satellite).collect();
    let flag_all = |(phases, found): (&mut Phases, Vec<PlainJump>)| {
        for (signal, rows, Witness { kind, jump, .. }) in &found {
            log::debug!(
                "{} {} {}, not proposed: flagged; {kind:?} {:.3} m ± {:.3}",
                iso(phases.tracked.times_s[rows[1]]),
                phases.tracked.satellite,
                phases.signal(*signal).name,
                jump.size_m,
                jump.sigma_m
            );
            phases.flag(*signal, *rows, &[]);
        }
        !found.is_empty()
    };
    all.iter_mut().zip(found).map(flag_all).collect()
}

/// Whether another signal that is not a main one shows that this one went on unbroken.
pub(super) fn is_vouched_for(window: &Window, phases: &Phases, signal: usize, rows: [usize; 2]) -> bool {
    let others =
        phases.further_signals().into_iter().filter(|&other| other != signal && phases.claims_lock(other, rows));
    others.filter_map(|other| window.against_signal(signal, other)).any(|witness| is_still(&witness))
}

/// Whether fewer signals jump away from this one than go with it. It needs no neighbours, so it holds among many slips.
/// Signals of one band often slip together, so those that agree must be of both.
pub(super) fn is_in_majority(phases: &Phases, signal: usize, rows: [usize; 2]) -> bool {
    let change_m = |one: usize| phases.cycles(one, rows) * phases.signal(one).wavelength_m();
    let apart_m = |other: usize| (change_m(other) - change_m(signal)).abs();
    let agreeing: Vec<usize> = phases.all_signals().into_iter().filter(|&one| apart_m(one) < AGREEING_M).collect();
    let jumping = phases.all_signals().into_iter().filter(|&one| apart_m(one) > LARGEST_TWITCH_M).count();
    agreeing.len() > 2
        && (1..agreeing.len()).contains(&jumping)
        && agreeing.iter().any(|&other| phases.are_bands_apart(signal, other))
}
