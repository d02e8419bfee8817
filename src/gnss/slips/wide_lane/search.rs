//! The epochs of an arc at which its two phases may have slipped.
//!
//! The wide lane and the geometry-free combination are each blind to some pairs, so both propose epochs. Each epoch is
//! then judged on both: its integers, and whether it is the right epoch.

use super::estimate::{Arc, Estimate, LASTING_VARIANCE, Levels, SIDE};
use crate::gnss::slips::jumps::is_gap;
use crate::series::order::descending;
use crate::series::steps::{StepRules, find_steps};

// These were tuned on slips added to the files of ONSA, WTZR, MADR and ESBC.

/// The gain in chi-square over "no slip" that an epoch needs to be looked at, to count, and to be certain.
const HINTED: f64 = 6.5;
const NOTABLE: f64 = 13.0;
const CONVINCING: f64 = 22.0;
/// By how much the best pair of integers must beat the next: odds of 150 to 1.
const MARGIN: f64 = 10.0;
/// The largest chi-square of integers that fit, and the least of a jump that no integers explain.
const FITTING: f64 = 18.0;
const UNFITTING: f64 = 36.0;
/// Such a jump counts if it is larger than this in the geometry-free combination.
const UNFITTING_M: f64 = 0.04;
/// By how much the epoch must beat its neighbours.
const TIMING_MARGIN: f64 = 4.0;
/// A neighbour that it beats by less than this is still shown to the phases, which place a slip better than the codes.
const PROBING_MARGIN: f64 = 15.0;
/// One value may be a code outlier, so a level needs more.
const FEWEST_IN_A_LEVEL: usize = 2;
/// The steps of the wide lane, in cycles, that may be too faint to be noticed alone.
const FAINT_STEPS: std::ops::Range<f64> = 0.5..2.5;

/// A change counts if it exceeds both a multiple of its noise and a size.
struct Threshold {
    sigmas: f64,
    least: f64,
}

impl Threshold {
    fn at(&self, sigma: f64) -> f64 {
        (self.sigmas * sigma).max(self.least)
    }
}

/// Of the geometry-free combination, in metres.
const PLAIN_JUMP: Threshold = Threshold { sigmas: 4.5, least: 0.02 };
const FAINT_JUMP: Threshold = Threshold { sigmas: 2.5, least: 0.012 };
/// Of the wide lane, in cycles: a leap from one epoch to the next, and being away from the level before it.
const LEAP: Threshold = Threshold { sigmas: 6.0, least: 1.4 };
const AWAY: Threshold = Threshold { sigmas: 5.0, least: 0.7 };

#[derive(Clone, Copy)]
pub(super) enum Event {
    Slip {
        cycles: [f64; 2],
        is_certain: bool,
    },
    PhaseOutlier,
    /// An unlikely place for a slip nearby. Nothing is done here unless the phases show one.
    Probe,
    /// A gap without a sign of a slip, across which one cannot be ruled out either.
    DoubtfulGap,
}

pub(super) struct Found {
    pub events: Vec<(usize, Event)>,
    pub code_outliers: Vec<usize>,
}

pub(super) fn search(arc: &Arc, rules: &StepRules) -> Found {
    let count = arc.wide_lane.len();
    let screened = find_steps(arc.wide_lane, rules);
    let mut levels = Levels::new(arc, screened.kept, rules.sigma_max);
    let leaps: Vec<usize> = (1..count).filter(|&i| arc.change(i).abs() > LEAP.at(levels.noise[i])).collect();

    let is_break = |&i: &usize| is_gap(arc.steps[i]) || arc.lost_lock[i] || levels.has_jump(i, &PLAIN_JUMP);
    levels.breaks = (1..count).filter(is_break).collect();
    levels.break_at_leaps(&leaps, rules.max_gap);
    levels.prune();

    let faint_jumps = (1..count).filter(|&i| levels.has_jump(i, &FAINT_JUMP));
    let steps = screened.steps.iter().map(|step| step.at);
    let hints = steps.chain(levels.faint_steps()).chain(leaps).chain(faint_jumps).collect();
    levels.break_at_hints(hints);
    levels.prune();

    let is_explained =
        |i: usize| levels.breaks.range(i.saturating_sub(rules.min_cluster)..i + rules.min_cluster).count() > 1;
    let is_outlier = |&i: &usize| !levels.kept[i] && !is_explained(i) && count >= rules.min_cluster;
    Found { events: levels.events(), code_outliers: (0..count).filter(is_outlier).collect() }
}

impl Estimate {
    fn has_levels(&self) -> bool {
        self.levels.iter().all(|level| level.count >= FEWEST_IN_A_LEVEL)
    }

    fn is_whole(&self) -> bool {
        self.margin >= MARGIN && self.misfit <= FITTING
    }
}

impl Levels<'_> {
    fn has_jump(&self, i: usize, threshold: &Threshold) -> bool {
        self.arc.geometry_free.size[i].abs() > threshold.at(self.arc.geometry_free.sigma[i])
    }

    /// A leap that soon comes back, with no jump of the phases, is an outlier of the codes and makes no break.
    fn break_at_leaps(&mut self, leaps: &[usize], max_gap: usize) {
        let values = self.arc.wide_lane;
        let mut resume = 0;
        for &i in leaps {
            if i < resume || self.breaks.contains(&i) {
                continue;
            }
            let near = AWAY.at(self.noise[i]).min(self.arc.change(i).abs() / 2.0);
            let later = (i + 1..values.len()).take(max_gap + 1);
            let mut before_jump = later.take_while(|&end| !self.has_jump(end, &PLAIN_JUMP));
            let is_lone_value = self.breaks.contains(&(i + 1))
                || self.breaks.contains(&(i - 1)) && leaps.contains(&(i - 1))
                || i == 1
                || i + 1 == values.len();
            if let Some(end) = before_jump.find(|&end| (values[end] - values[i - 1]).abs() < near) {
                self.kept[i..end].fill(false);
                resume = end + 1;
            } else if !is_lone_value {
                self.breaks.insert(i);
            }
        }
    }

    /// The likeliest first, each at the epoch that explains the most.
    fn break_at_hints(&mut self, hints: Vec<usize>) {
        let new = hints.into_iter().filter(|i| !self.breaks.contains(i));
        let mut hints: Vec<(usize, f64)> =
            new.map(|i| (i, self.estimate(i).gain)).filter(|&(_, gain)| gain >= HINTED).collect();
        hints.sort_by_cached_key(|hint| descending(hint.1));
        for (hint, _) in hints {
            let best = self.timing(hint, &self.estimate(hint)).min_by(|a, b| a.1.total_cmp(&b.1));
            let at = best.map_or(hint, |(at, _)| at);
            let estimate = self.estimate(at);
            if !self.breaks.contains(&hint) && estimate.gain >= NOTABLE && estimate.has_levels() {
                self.breaks.insert(at);
            }
        }
    }

    /// Epochs at which a small step of the wide lane and the geometry-free jump agree, though neither would be
    /// noticed alone. Running sums make this rough test cheap enough for every epoch.
    fn faint_steps(&self) -> Vec<usize> {
        let values = self.arc.wide_lane;
        let bounds: Vec<usize> = [0].into_iter().chain(self.breaks.iter().copied()).chain([values.len()]).collect();
        let mut found = Vec::new();
        for &[start, end] in bounds.array_windows() {
            let mut totals = vec![[0.0; 2]];
            for i in start..end {
                let [weights, sum] = totals[i - start];
                let weight = self.noise[i].powi(-2);
                totals.push([weights + weight, sum + weight * (values[i] - values[start])]);
            }
            let between = |from: usize, to: usize| [0, 1].map(|k| totals[to - start][k] - totals[from - start][k]);
            found.extend((start + FEWEST_IN_A_LEVEL..end.saturating_sub(1)).filter(|&i| {
                let [weights_before, sum_before] = between(i.saturating_sub(SIDE).max(start), i);
                let [weights_after, sum_after] = between(i, end.min(i + SIDE));
                let step = sum_after / weights_after - sum_before / weights_before;
                let variance = 1.0 / weights_before + 1.0 / weights_after + 2.0 * LASTING_VARIANCE;
                FAINT_STEPS.contains(&step.abs()) && self.rough_gain(i, step, variance) > HINTED
            }));
        }
        found
    }

    fn rough_gain(&self, at: usize, step: f64, variance: f64) -> f64 {
        let jumps = self.arc.geometry_free;
        let lane = step.round();
        let second = self.arc.second_cycles(at, lane).round();
        let jump_m = self.arc.geometry_free_m([lane + second, second]);
        lane * (2.0 * step - lane) / variance + jump_m * (2.0 * jumps.size[at] - jump_m) / jumps.sigma[at].powi(2)
    }

    /// Drops the breaks at which nothing happens, so that their neighbours get longer levels.
    fn prune(&mut self) {
        for at in self.breaks.clone() {
            let estimate = self.estimate(at);
            let is_quiet = if is_gap(self.arc.steps[at]) {
                estimate.cycles == [0.0; 2] && estimate.is_whole()
            } else {
                estimate.gain < HINTED
            };
            let is_unexplained = self.arc.geometry_free.size[at].abs() > UNFITTING_M && estimate.misfit > UNFITTING;
            if is_quiet && !is_unexplained {
                self.breaks.remove(&at);
            }
        }
    }

    /// Whether only the phase at this epoch is off.
    fn is_phase_outlier(&self, at: usize, estimate: &Estimate) -> bool {
        let next_level = || self.level(at + 1..self.estimate(at + 1).span.end);
        !is_gap(self.arc.steps[at])
            && self.arc.geometry_free.is_spike(at)
            && (next_level().mean - estimate.levels[0].mean).round() == 0.0
    }

    /// In the order of their epochs, and one for each.
    fn events(&self) -> Vec<(usize, Event)> {
        let mut events = std::collections::BTreeMap::new();
        let mut resume = 0;
        for &at in &self.breaks {
            if at < resume {
                continue;
            }
            let estimate = self.estimate(at);
            let is_gap = is_gap(self.arc.steps[at]);
            if self.is_phase_outlier(at, &estimate) {
                events.insert(at, Event::PhaseOutlier);
                resume = at + 2;
            } else if estimate.gain >= NOTABLE || estimate.misfit > UNFITTING {
                let within = |margin: f64| -> Vec<usize> {
                    let timing = self.timing(at, &estimate);
                    timing.filter(|&(other, misfit)| other != at && misfit < margin).map(|(other, _)| other).collect()
                };
                let rivals = within(TIMING_MARGIN);
                let is_certain =
                    estimate.is_whole() && estimate.has_levels() && estimate.gain >= CONVINCING && rivals.is_empty();
                let event = Event::Slip { cycles: estimate.cycles, is_certain };
                events.insert(at, event);
                // A gap or the receiver's flag settles the epoch.
                if !is_gap && !self.arc.lost_lock[at] {
                    events.extend(rivals.into_iter().map(|other| (other, event)));
                    for other in within(PROBING_MARGIN) {
                        events.entry(other).or_insert(Event::Probe);
                    }
                }
            } else if is_gap {
                events.insert(at, Event::DoubtfulGap);
            }
        }
        events.into_iter().collect()
    }
}
