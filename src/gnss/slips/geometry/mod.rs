//! The range-increment method of Kosarev, Antonovich and Lipatnikov: each phase on its own, against the
//! modelled change of range, clocks, troposphere and ionosphere.

mod clock;
mod runs;

use rayon::prelude::*;

use super::jumps::{self, Jumps, running_median};
use super::phases::{Phases, Timeline};
use super::{MOST_ROUNDS, SlipOptions, Verdict};
use crate::geodesy::Vector;
use crate::geodesy::earth::Site;
use crate::gnss::ephemerides::{Ephemerides, Sight, Source};
use crate::gnss::signals::L1_HZ;
use crate::series::stats::median;
pub(crate) use clock::ClockReport;
use clock::{Clock, raw_steps_m};
use runs::whole_cycles_m;

/// The least noise of a jump.
const FLOOR_M: f64 = 0.003;
/// Below this size, slips on two bands cannot be equal in length: they differ by 4 cm or more.
const CLOCK_TWITCH_M: f64 = 0.5;
const SHARED_M: f64 = 0.028;
/// The ionosphere seldom jumps by more, and a slip that it could mimic, such as (3, 4) cycles, is larger.
const IONOSPHERE_BURST_M: f64 = 0.55;
/// What one cycle on both bands does to the ionosphere-free combination.
const BOTH_BANDS_M: f64 = 0.107;
/// Below this the troposphere model is too poor for a satellite to vote on the clock: about 7 degrees.
const SIN_LOW: f64 = 0.12;

/// A satellite's modelled path at each row; NaN where it has no code or no orbit.
struct Path {
    /// Continuous across changes of ephemeris.
    path_m: Vec<f64>,
    sin_elevation: Vec<f64>,
    /// Whether the row is the first after an epoch of a precise orbit, where the satellite's clock is known.
    is_pinned: Vec<bool>,
}

impl Path {
    fn new(phases: &Phases, site: &Site, ephemerides: &Ephemerides) -> Self {
        /// The last row that had a path.
        #[derive(Clone, Copy)]
        struct Last<'a> {
            source: Source<'a>,
            sight: Sight,
            time_s: f64,
            code_m: f64,
            path_m: f64,
        }
        let (tracked, mut last): (_, Option<Last>) = (&phases.tracked, None);
        let at = |(row, &time_s): (usize, &f64)| {
            let code_m =
                tracked.signals.iter().map(|signal| signal.code_m[row]).find(|code_m| (1e7..1e8).contains(code_m));
            let Some((code_m, source)) = code_m.zip(ephemerides.source(tracked.satellite, time_s)) else {
                return (f64::NAN, f64::NAN, false);
            };
            let sight = source.sight(site, time_s, code_m);
            // The new source does not reach back over a long gap; no arc does either.
            let path_m = last.filter(|last| time_s - last.time_s < 3600.0).map_or(0.0, |last| {
                let before = if last.source.is_same(&source) {
                    last.sight
                } else {
                    source.sight(site, last.time_s, last.code_m)
                };
                last.path_m + sight.path_m - before.path_m
            });
            let is_pinned =
                matches!(source, Source::Precise(..)) && last.is_some_and(|last| !last.source.is_same(&source));
            last = Some(Last { source, sight, time_s, code_m, path_m }).filter(|_| path_m.is_finite());
            (path_m, sight.sin_elevation, is_pinned)
        };
        let (path_m, sin_elevation, is_pinned) = tracked.times_s.iter().enumerate().map(at).collect();
        Self { path_m, sin_elevation, is_pinned }
    }

    /// Slant over vertical ionospheric delay, for a thin shell 350 km up.
    fn obliquity(&self, row: usize) -> f64 {
        (1.0 - 0.899 * (1.0 - self.sin_elevation[row].powi(2))).powf(-0.5)
    }
}

/// A satellite's phases with their model.
struct Modelled<'a> {
    phases: &'a mut Phases,
    path: Path,
}

impl Modelled<'_> {
    fn arcs(&self, signal: usize, timeline: &Timeline) -> Vec<Vec<usize>> {
        self.phases.arcs(timeline, |row| self.phases.has(signal, row) && self.path.sin_elevation[row] > 0.0)
    }

    /// What a phase gained over its model between two rows: the receiver's clock, slips and noise.
    fn gain_m(&self, signal: usize, [from, to]: [usize; 2], ionosphere_m: f64) -> f64 {
        let advance_m = ionosphere_m * (L1_HZ / self.phases.tracked.signals[signal].frequency_hz).powi(2);
        let excess_m = |row: usize| {
            self.phases.phase_m(signal, row) - self.path.path_m[row] + advance_m * self.path.obliquity(row)
        };
        excess_m(to) - excess_m(from)
    }

    fn fullest_signal(&self) -> Option<usize> {
        let [upper, lower] = self.phases.tracked.best_pair();
        upper.or(lower)
    }

    /// The vertical delay at L1 that each arc's divergence of code and phase implies. One frequency suffices.
    fn ionospheres_m(&self, timeline: &Timeline) -> Vec<f64> {
        let Some(signal) = self.fullest_signal() else { return Vec::new() };
        let own = &self.phases.tracked.signals[signal];
        let of_arc = |arc: Vec<usize>| {
            let divergence_m = |row: usize| own.code_m[row] - self.phases.phase_m(signal, row);
            let changes = arc.windows(2).map(|rows| {
                (
                    divergence_m(rows[1]) - divergence_m(rows[0]),
                    self.path.obliquity(rows[1]) - self.path.obliquity(rows[0]),
                )
            });
            let (product, square, span) =
                changes.filter(|change| change.0.abs() < 5.0).fold((0.0, 0.0, 0.0), |sums, (meters, slant)| {
                    (sums.0 + meters * slant, sums.1 + slant * slant, sums.2 + slant.abs())
                });
            (span > 0.3).then(|| product / square / 2.0 * (own.frequency_hz / L1_HZ).powi(2))
        };
        self.arcs(signal, timeline).into_iter().filter_map(of_arc).collect()
    }

    /// The epochs and gains with which this satellite votes on the clock, less its own slow part if the
    /// clock's steps are roughly known.
    fn votes_m(&self, timeline: &Timeline, ionosphere_m: f64, steps_m: Option<&[f64]>) -> Vec<(usize, f64)> {
        let Some(signal) = self.fullest_signal() else { return Vec::new() };
        let (mut votes, mut scratch) = (Vec::new(), Vec::new());
        for arc in self.arcs(signal, timeline) {
            let adjacent = arc.windows(2).filter(|rows| {
                self.phases.epoch(rows[1]) == self.phases.epoch(rows[0]) + 1
                    && self.path.sin_elevation[rows[1]] > SIN_LOW
            });
            let own: Vec<(usize, f64)> = adjacent
                .map(|rows| (self.phases.epoch(rows[1]), self.gain_m(signal, [rows[0], rows[1]], ionosphere_m)))
                .collect();
            let rests_m: Vec<f64> = own
                .iter()
                .map(|&(epoch, gain_m)| steps_m.map_or(f64::NAN, |steps_m| gain_m - steps_m[epoch]))
                .collect();
            let mut slow_m = |i: usize| {
                Some(running_median(&rests_m, i, 6, &mut scratch)).filter(|slow_m| slow_m.abs() < 0.09).unwrap_or(0.0)
            };
            votes.extend(
                own.iter()
                    .enumerate()
                    .map(|(i, &(epoch, gain_m))| (epoch, gain_m - slow_m(i)))
                    .filter(|vote| vote.1.is_finite()),
            );
        }
        votes
    }

    /// One round on one signal. Returns whether anything changed.
    fn check(&mut self, signal: usize, timeline: &Timeline, clock: &Clock, ionosphere_m: f64, traces: bool) -> bool {
        self.phases.begin_round(signal);
        let (own, mut has_changed) = (&self.phases.tracked.signals[signal], false);
        let (wavelength_m, title) = (own.wavelength_m(), format!("jumps of {} from the model, m", own.name));
        for rows in self.arcs(signal, timeline) {
            let discrepancy_m = |rows: &[usize]| {
                self.gain_m(signal, [rows[0], rows[1]], ionosphere_m)
                    - clock.change_m(self.phases.epoch(rows[0]), self.phases.epoch(rows[1]))
            };
            let (increments_m, steps): (Vec<f64>, _) = (
                [f64::NAN].into_iter().chain(rows.windows(2).map(discrepancy_m)).collect(),
                self.phases.steps(&rows, timeline),
            );
            let sin_elevations: Vec<f64> = rows.iter().map(|&row| self.path.sin_elevation[row]).collect();
            let whole_m = whole_cycles_m(&increments_m, &steps, &sin_elevations, wavelength_m);
            let rests_m: Vec<f64> = increments_m.iter().zip(&whole_m).map(|(all_m, whole_m)| all_m - whole_m).collect();
            let mut jumps = jumps::estimate(&rests_m, &steps, FLOOR_M);
            jumps.size.iter_mut().zip(&whole_m).for_each(|(size_m, whole_m)| *size_m += whole_m);
            let pins: Vec<usize> = (0..rows.len()).filter(|&i| self.path.is_pinned[rows[i]]).collect();
            jumps.sharpen(&increments_m, &pins, wavelength_m);
            let known: Vec<usize> =
                (0..rows.len()).filter(|&i| i == 0 || jumps.sigma[i].is_finite()).map(|i| rows[i]).collect();
            self.phases.note_checked(signal, &known, &jumps.sigma);
            let mut verdicts = jumps.verdicts(wavelength_m, &steps);
            self.phases.changes[signal].is_ragged |= jumps.doubt_where_ragged(wavelength_m, &mut verdicts);
            if verdicts.iter().any(|&(i, _)| jumps.size[i].abs() < IONOSPHERE_BURST_M) {
                self.consult_other_band(signal, &rows, &steps, (&increments_m, &jumps), &mut verdicts);
            }
            for (i, verdict) in verdicts {
                has_changed |= self.phases.apply(signal, [rows[i - 1], rows[i]], verdict);
            }
            if traces {
                self.phases.trace(title.clone(), &[signal], &rows, &jumps.size, |phases, row| {
                    wavelength_m * phases.changes[signal].slips[row] as f64
                });
            }
        }
        has_changed
    }

    /// A satellite's clock can twitch by most of a cycle, but it moves both bands alike. Where there is a
    /// second band, its difference from this one drops such a jump, or settles a doubtful slip. A burst in
    /// the ionosphere is dropped because it leaves their ionosphere-free combination alone.
    fn consult_other_band(
        &self,
        signal: usize,
        rows: &[usize],
        steps: &[f64],
        (increments_m, jumps): (&[f64], &Jumps),

        verdicts: &mut Vec<(usize, Verdict)>,
    ) {
        let own = &self.phases.tracked.signals[signal];
        let Some(other) = self.phases.tracked.best_pair()[usize::from(own.is_upper_band())] else { return };
        let apart_m = self.phases.increments_m([signal, other], rows);
        let share = 1.0 / ((own.frequency_hz / self.phases.tracked.signals[other].frequency_hz).powi(2) - 1.0);
        let free_m: Vec<f64> =
            increments_m.iter().zip(&apart_m).map(|(own_m, apart_m)| own_m + share * apart_m).collect();
        let [apart, free] = [&apart_m, &free_m].map(|increments_m| jumps::estimate(increments_m, steps, FLOOR_M));
        verdicts.retain_mut(|(i, verdict)| {
            // A running median follows a run of slips, so the increment itself must be small too.
            let free_size_m = free.size[*i].abs().max(free_m[*i].abs() - 0.1);
            if jumps.size[*i].abs() < IONOSPHERE_BURST_M && free.sigma[*i].is_finite() && !jumps::is_gap(steps[*i]) {
                if free_size_m.max(2.0 * free.sigma[*i]) < 0.5 * BOTH_BANDS_M {
                    return false;
                }
                if free_size_m < (2.5 * free.sigma[*i]).clamp(0.5 * BOTH_BANDS_M, 2.0 * BOTH_BANDS_M) {
                    *verdict = Verdict::Flag;
                    return (apart.size[*i].abs()).max(2.0 * apart.sigma[*i]) >= SHARED_M;
                }
            }

            let (cycles, size_m) = ((apart.size[*i] / own.wavelength_m()).round(), jumps.size[*i]);
            let is_clear = size_m.abs() < CLOCK_TWITCH_M
                && (apart.size[*i] - cycles * own.wavelength_m()).abs().max(2.0 * apart.sigma[*i]) < SHARED_M;
            // The difference is whole cycles of this band, and the other band itself has not moved by one.
            if is_clear
                && *verdict == Verdict::Flag
                && (size_m - apart.size[*i]).abs() < (4.0 * jumps.sigma[*i]).min(0.65 * own.wavelength_m())
            {
                *verdict = Verdict::Repair(cycles as i64);
            }
            !(is_clear && cycles == 0.0)
        });
    }
}

fn clock(all: &[Modelled], timeline: &Timeline, ionosphere_m: f64) -> Result<Clock, String> {
    let by_epoch = |steps_m: Option<&[f64]>| {
        let mut votes_m = vec![Vec::new(); timeline.times_s.len()];
        let votes: Vec<_> = all.par_iter().map(|one| one.votes_m(timeline, ionosphere_m, steps_m)).collect();
        votes.into_iter().flatten().for_each(|(epoch, vote_m)| votes_m[epoch].push(vote_m));
        votes_m
    };
    Clock::new(&by_epoch(Some(&raw_steps_m(&by_epoch(None)))), timeline)
}

/// Returns the clock's stability, and the epochs at which it jumped.
pub(super) fn run(
    all: &mut [Phases],
    timeline: &Timeline,
    header_position: Option<Vector>,
    ephemerides: &Ephemerides,
    options: &SlipOptions,
) -> Result<(ClockReport, Vec<usize>), String> {
    let site = options.station_xyz_m.map(Vector::from).or(header_position).and_then(Site::new);
    let site = site.ok_or("the header has no position on the Earth's surface; give --station-xyz")?;
    let mut all: Vec<Modelled> =
        all.par_iter_mut().map(|phases| Modelled { path: Path::new(phases, &site, ephemerides), phases }).collect();
    for one in all.iter_mut().filter(|one| one.path.path_m.iter().all(|path_m| path_m.is_nan())) {
        one.phases.changes.iter_mut().for_each(|changes| changes.obstacle = Some("no orbit or no code"));
    }
    let mut round = 0;
    loop {
        let ionosphere_m =
            Some(median(&mut all.iter().flat_map(|one| one.ionospheres_m(timeline)).collect::<Vec<_>>()))
                .filter(|meters| meters.is_finite());
        // Rounded, so that a second run on the repaired file has the same model.
        let ionosphere_m = ionosphere_m.map_or(2.0, |meters| meters.clamp(0.0, 15.0).round());
        let clock = clock(&all, timeline, ionosphere_m)?;
        let check = |one: &mut Modelled| {
            one.phases.traces.clear();
            (0..one.phases.changes.len())
                .filter(|&signal| one.check(signal, timeline, &clock, ionosphere_m, options.traces))
                .count()
        };
        round += 1;
        if all.par_iter_mut().map(check).sum::<usize>() == 0 || round == MOST_ROUNDS {
            return Ok((clock.report, clock.jumps));
        }
    }
}
