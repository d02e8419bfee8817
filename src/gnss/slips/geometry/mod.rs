//! The range-increment method of Kosarev, Antonovich and Lipatnikov: each phase on its own, against the
//! modelled change of range, clocks, troposphere and ionosphere.

mod clock;
mod disturbance;
mod path;
mod runs;

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::jumps::{self, Finding, Jumps, running_median};
use super::phases::{Jump, Phases, Proposal, Suspect, Timeline};
use super::{MOST_ROUNDS, SlipOptions, Trace, proof};
use crate::geodesy::Vector;
use crate::geodesy::earth::Site;
use crate::gnss::ephemerides::Ephemerides;
use crate::gnss::signals::{L1_HZ, Obstacle};
use crate::gnss::slips::refusal::Refusal;
use crate::series::stats::median;
pub(crate) use clock::ClockReport;
use clock::{Clock, raw_steps_m};
use path::Path;

// These were tuned on slips added to the files of ONSA, WTZR, MADR and ESBC.

/// The least noise of a jump.
const FLOOR_M: f64 = 0.003;
/// Below this the troposphere model is too poor for a satellite to vote on the clock: about 7 degrees.
const SIN_LOW: f64 = 0.12;
/// Above this, multipath makes no jumps of a quarter of a cycle: about 15 degrees.
const SIN_CLEAR: f64 = 0.26;
/// What the model leaves of a satellite's steps is the median of this many on each side, if that is no larger than this.
const SLOW_SIDE: usize = 6;
const LARGEST_SLOW_M: f64 = 0.09;
/// Code and phase diverge by more in one step only through a slip or an outlier.
const LARGEST_DIVERGENCE_M: f64 = 5.0;
/// An arc tells the ionosphere if its obliquity changes by this much.
const LEAST_OBLIQUITY_CHANGE: f64 = 0.3;
/// The vertical delay at L1.
const USUAL_IONOSPHERE_M: f64 = 2.0;
const LARGEST_IONOSPHERE_M: f64 = 15.0;

/// One satellite's path, with what holds for all.
#[derive(Clone, Copy)]
struct Model<'a> {
    path: &'a Path,
    timeline: &'a Timeline,
    ionosphere_m: f64,
}

/// What the method found in one step of one signal.
#[derive(Clone, Copy)]
struct Reading {
    suspect: Suspect,
    is_certain: bool,
}

/// One signal's arcs and their jumps.
struct Checked {
    signal: usize,
    arcs: Vec<CheckedArc>,
}

struct CheckedArc {
    rows: Vec<usize>,
    jumps: Jumps,
    findings: BTreeMap<usize, Finding>,
    is_ragged: bool,
}

impl Model<'_> {
    fn arcs(&self, phases: &Phases, signal: usize) -> Vec<Vec<usize>> {
        phases.arcs(self.timeline, |row| phases.has(signal, row) && self.path.sin_elevation[row] > 0.0)
    }

    /// What a phase gained over its model between two rows: the receiver's clock, slips and noise.
    fn gain_m(&self, phases: &Phases, signal: usize, [from, to]: [usize; 2]) -> f64 {
        let advance_m = self.ionosphere_m * (L1_HZ / phases.signal(signal).frequency_hz).powi(2);
        let excess_m =
            |row: usize| phases.phase_m(signal, row) - self.path.path_m[row] + advance_m * self.path.obliquity(row);
        excess_m(to) - excess_m(from)
    }

    /// The vertical delay at L1 that each arc's divergence of code and phase implies. One frequency suffices.
    fn ionospheres_m(&self, phases: &Phases) -> Vec<f64> {
        let Some(&signal) = phases.main_signals.first() else { return Vec::new() };
        let own = phases.signal(signal);
        let divergence_m = |row: usize| own.code_m[row] - phases.phase_m(signal, row);
        let of_arc = |arc: Vec<usize>| {
            let mut products = 0.0;
            let mut squares = 0.0;
            let mut travel = 0.0;
            for &[from, to] in arc.array_windows() {
                let change_m = divergence_m(to) - divergence_m(from);
                let slant = self.path.obliquity(to) - self.path.obliquity(from);
                if change_m.abs() < LARGEST_DIVERGENCE_M {
                    products += change_m * slant;
                    squares += slant * slant;
                    travel += slant.abs();
                }
            }
            (travel > LEAST_OBLIQUITY_CHANGE).then(|| products / squares / 2.0 * (own.frequency_hz / L1_HZ).powi(2))
        };
        self.arcs(phases, signal).into_iter().filter_map(of_arc).collect()
    }

    /// The epochs and gains with which this satellite votes on the clock, less its own slow part if the
    /// clock's steps are roughly known.
    fn votes_m(&self, phases: &Phases, steps_m: Option<&[f64]>) -> Vec<(usize, f64)> {
        let Some(&signal) = phases.main_signals.first() else { return Vec::new() };
        let may_vote = |&&[from, to]: &&[usize; 2]| {
            phases.epoch(to) == phases.epoch(from) + 1 && self.path.sin_elevation[to] > SIN_LOW
        };
        let mut votes = Vec::new();
        let mut scratch = Vec::new();
        for arc in self.arcs(phases, signal) {
            let gain = |&rows: &[usize; 2]| (phases.epoch(rows[1]), self.gain_m(phases, signal, rows));
            let own: Vec<(usize, f64)> = arc.array_windows().filter(may_vote).map(gain).collect();
            let rest_m = |&(epoch, gain_m): &(usize, f64)| steps_m.map_or(f64::NAN, |steps_m| gain_m - steps_m[epoch]);
            let rests_m: Vec<f64> = own.iter().map(rest_m).collect();
            for (i, &(epoch, gain_m)) in own.iter().enumerate().filter(|(_, (_, gain_m))| gain_m.is_finite()) {
                let slow_m = running_median(&rests_m, i, SLOW_SIDE, &mut scratch);
                votes.push((epoch, if slow_m.abs() < LARGEST_SLOW_M { gain_m - slow_m } else { gain_m }));
            }
        }
        votes
    }

    fn check_arc(&self, phases: &Phases, signal: usize, rows: Vec<usize>, clock: &Clock) -> CheckedArc {
        let wavelength_m = phases.signal(signal).wavelength_m();
        let discrepancy_m = |&[from, to]: &[usize; 2]| {
            self.gain_m(phases, signal, [from, to]) - clock.change_m(phases.epoch(from), phases.epoch(to))
        };
        let increments_m: Vec<f64> = [f64::NAN].into_iter().chain(rows.array_windows().map(discrepancy_m)).collect();
        let steps = phases.steps(&rows, self.timeline);
        let sin_elevations: Vec<f64> = rows.iter().map(|&row| self.path.sin_elevation[row]).collect();
        let whole_m = runs::whole_cycles_m(&increments_m, &steps, &sin_elevations, wavelength_m);
        let rests_m: Vec<f64> = increments_m.iter().zip(&whole_m).map(|(all_m, whole_m)| all_m - whole_m).collect();
        let mut jumps = jumps::estimate(&rests_m, &steps, FLOOR_M);
        jumps.size.iter_mut().zip(&whole_m).for_each(|(size_m, whole_m)| *size_m += whole_m);
        let pins: Vec<usize> = (0..rows.len()).filter(|&i| self.path.is_pinned[rows[i]]).collect();
        jumps.sharpen(&increments_m, &pins, wavelength_m);
        let findings = jumps.findings(wavelength_m, &steps).into_iter().collect();
        CheckedArc { is_ragged: jumps.is_ragged(wavelength_m), rows, jumps, findings }
    }

    /// `None` if the signal has no such step.
    fn reading(&self, phases: &Phases, checked: &Checked, step: [usize; 2], clock: &Clock) -> Option<Reading> {
        let (arc, i) = checked.arcs.iter().find_map(|arc| Some((arc, arc.rows.binary_search(&step[1]).ok()?)))?;
        if i == 0 || arc.rows[i - 1] != step[0] {
            return None;
        }
        let jump = Jump { size_m: arc.jumps.size[i], sigma_m: arc.jumps.sigma[i] };
        let is_trusted = self.path.is_trusted[step[1]]
            && !arc.is_ragged
            && jump.sigma_m.is_finite()
            && !clock.is_upset_between(phases.epoch(step[0]), phases.epoch(step[1]));
        let finding = arc.findings.get(&i).filter(|&&finding| finding != Finding::Outlier);
        let cycles = if finding.is_some() { jump.size_m / phases.signal(checked.signal).wavelength_m() } else { 0.0 };
        let suspect = Suspect {
            is_accused: finding.is_some(),
            is_disturbed: arc.is_ragged,
            modelled: is_trusted.then_some(jump),
            ..Suspect::new(checked.signal, cycles)
        };
        Some(Reading { suspect, is_certain: is_trusted && finding != Some(&Finding::Doubtful) })
    }

    fn check(&self, phases: &Phases, signals: &[usize], clock: &Clock) -> Vec<Checked> {
        let check = |&signal: &usize| {
            let arcs = self.arcs(phases, signal).into_iter().map(|rows| self.check_arc(phases, signal, rows, clock));
            Checked { signal, arcs: arcs.collect() }
        };
        signals.iter().map(check).collect()
    }

    /// The epoch of each step that is high enough for the model, and whether its jump is far from whole cycles.
    fn fractional_steps(&self, phases: &Phases, checked: &Checked) -> Vec<(usize, bool)> {
        let noise_m = disturbance::CALM_SIGMAS * jumps::calm_m(checked.arcs.iter().map(|arc| &arc.jumps));
        let wavelength_m = phases.signal(checked.signal).wavelength_m();
        let of_arc = |arc: &CheckedArc| {
            let steps = arc.rows.array_windows().zip(arc.jumps.fractional(wavelength_m, noise_m).skip(1));
            let counts = |rows: &[usize; 2]| {
                self.path.sin_elevation[rows[1]] > SIN_CLEAR
                    && self.timeline.is_usual_step(phases.epoch(rows[0]))
                    && phases.epoch(rows[1]) == phases.epoch(rows[0]) + 1
            };
            steps
                .filter(|(rows, _)| counts(rows))
                .map(|(rows, is_fractional)| (phases.epoch(rows[1]), is_fractional))
                .collect::<Vec<_>>()
        };
        checked.arcs.iter().flat_map(of_arc).collect()
    }

    /// One proposal for each step at which one of these signals jumps, for all of them that have this step.
    fn propose(
        &self,
        phases: &mut Phases,
        all: Vec<Checked>,
        (clock, disturbed): (&Clock, &[bool]),
        keeps_series: bool,
    ) {
        let mut steps = std::collections::BTreeSet::new();
        for arc in all.iter().flat_map(|checked| &checked.arcs) {
            let slips = arc.findings.iter().filter(|(_, finding)| **finding != Finding::Outlier);
            steps.extend(slips.map(|(&i, _)| [arc.rows[i - 1], arc.rows[i]]));
        }
        for rows in steps {
            let readings: Vec<Reading> =
                all.iter().filter_map(|checked| self.reading(phases, checked, rows, clock)).collect();
            let is_disturbed = disturbed[phases.epoch(rows[1])];
            let suspects = readings
                .iter()
                .map(|reading| Suspect {
                    is_disturbed: is_disturbed || reading.suspect.is_disturbed,
                    ..reading.suspect
                })
                .collect();
            phases.proposals.push(Proposal {
                rows,
                suspects,
                is_certain: readings.iter().all(|reading| reading.is_certain),
            });
        }
        all.into_iter().for_each(|checked| note(phases, checked, keeps_series));
    }
}

fn note(phases: &mut Phases, Checked { signal, arcs }: Checked, keeps_series: bool) {
    for CheckedArc { rows, jumps, findings, is_ragged } in arcs {
        let known: Vec<usize> =
            (0..rows.len()).filter(|&i| i == 0 || jumps.sigma[i].is_finite()).map(|i| rows[i]).collect();
        phases.note_checked(signal, &known, &jumps.sigma);
        let outliers = findings.into_iter().filter(|(_, finding)| *finding == Finding::Outlier);
        phases.changes[signal].outliers.extend(outliers.map(|(i, _)| rows[i]));
        phases.changes[signal].is_ragged |= is_ragged;
        if keeps_series {
            let trace = Trace::jumps(format!("jumps of {} from the model", phases.signal(signal).name), jumps.size);
            phases.note_series(trace, &rows, &[(signal, phases.signal(signal).wavelength_m())]);
        }
    }
}

fn clock(all: &[Phases], models: &[Model], timeline: &Timeline) -> Result<Clock, Refusal> {
    let by_epoch = |steps_m: Option<&[f64]>| {
        let mut votes_m = vec![Vec::new(); timeline.times_s.len()];
        let votes: Vec<_> = all.par_iter().zip(models).map(|(phases, model)| model.votes_m(phases, steps_m)).collect();
        votes.into_iter().flatten().for_each(|(epoch, vote_m)| votes_m[epoch].push(vote_m));
        votes_m
    };
    Clock::new(&by_epoch(Some(&raw_steps_m(&by_epoch(None)))), timeline)
}

fn paths(all: &mut [Phases], timeline: &Timeline, site: &Site, ephemerides: &Ephemerides) -> Vec<Path> {
    let mut paths: Vec<Path> = all.par_iter().map(|phases| Path::new(phases, site, ephemerides)).collect();
    let had_orbits: Vec<bool> = paths.iter().map(Path::is_known).collect();
    path::test_against_codes(all, &mut paths, timeline.times_s.len());
    for ((phases, _), had_orbit) in all.iter_mut().zip(&paths).zip(had_orbits).filter(|((_, path), _)| !path.is_known())
    {
        let obstacle = if had_orbit { Obstacle::WrongOrbit } else { Obstacle::NoOrbit };
        phases.changes.iter_mut().for_each(|changes| changes.obstacle = Some(obstacle));
    }
    paths
}

/// Rounded, so that a second run on the repaired file has the same model.
fn ionosphere_m(all: &[Phases], models: &[Model]) -> f64 {
    let of_arcs = all.iter().zip(models).flat_map(|(phases, model)| model.ionospheres_m(phases));
    let middle_m = median(&mut of_arcs.collect::<Vec<_>>());
    if middle_m.is_finite() { middle_m.clamp(0.0, LARGEST_IONOSPHERE_M).round() } else { USUAL_IONOSPHERE_M }
}

pub(super) fn run(
    all: &mut [Phases],
    timeline: &Timeline,
    header_position: Option<Vector>,
    ephemerides: &Ephemerides,
    options: &SlipOptions,
) -> Result<Clock, Refusal> {
    let site = options.station_xyz_m.map(Vector::from).or(header_position).and_then(Site::new);
    let site = site.ok_or(Refusal::NoPosition)?;
    let paths = paths(all, timeline, &site, ephemerides);
    let mut models: Vec<Model> = paths.iter().map(|path| Model { path, timeline, ionosphere_m: 0.0 }).collect();
    let mut round = 0;
    loop {
        let ionosphere_m = ionosphere_m(all, &models);
        models.iter_mut().for_each(|model| model.ionosphere_m = ionosphere_m);
        let clock = clock(all, &models, timeline)?;
        let checked: Vec<Vec<Checked>> = all
            .par_iter()
            .zip(&models)
            .map(|(phases, model)| model.check(phases, &phases.main_signals, &clock))
            .collect();
        let of_first = all
            .iter()
            .zip(&models)
            .zip(&checked)
            .filter_map(|((phases, model), own)| Some(model.fractional_steps(phases, own.first()?)));
        let disturbed = disturbance::disturbed(of_first.flatten(), timeline);
        all.par_iter_mut().zip(&models).zip(checked).for_each(|((phases, model), checked)| {
            phases.begin_round(&phases.main_signals.clone());
            model.propose(phases, checked, (&clock, &disturbed), options.traces);
            phases.end_round();
        });
        let mut have_changed = proof::settle(all, timeline);
        all.par_iter_mut().zip(&models).for_each(|(phases, model)| {
            let signals = phases.further_signals();
            phases.begin_round(&signals);
            for signal in signals {
                let checked = model.check(phases, &[signal], &clock);
                model.propose(phases, checked, (&clock, &disturbed), options.traces);
            }
            phases.end_round();
        });
        have_changed.extend(proof::settle(all, timeline));
        round += 1;
        if !have_changed.contains(&true) || round == MOST_ROUNDS {
            have_changed = proof::flag_plain_jumps(all, timeline, Phases::all_signals);
        }
        if !have_changed.contains(&true) || round == MOST_ROUNDS {
            return Ok(clock);
        }
    }
}
