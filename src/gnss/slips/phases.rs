//! One satellite's phases while they are being repaired, and their division into arcs.

use super::{Trace, Verdict};
use crate::format::rinex::Observations;
use crate::gnss::signals::Tracked;
use crate::series::stats::median;

/// The longest gap across which a slip is looked for.
const LONGEST_BRIDGE_S: f64 = 660.0;
/// After a longer gap the satellite is on another pass, and earlier repairs no longer apply.
const NEW_PASS_S: f64 = 3600.0;
/// Epochs that an arc needs for its noise to be known.
pub(super) const SHORTEST_ARC: usize = 6;

/// The file's epochs.
pub(super) struct Timeline {
    pub times_s: Vec<f64>,
    pub interval_s: f64,
    /// How many restarts lie at or before each epoch.
    restarts: Vec<usize>,
}

impl Timeline {
    pub fn new(file: &Observations) -> Self {
        let times_s: Vec<f64> = file.epochs.iter().map(|epoch| epoch.time_s).collect();
        let interval_s = median(
            &mut times_s.windows(2).map(|pair| pair[1] - pair[0]).filter(|&step_s| step_s > 0.0).collect::<Vec<_>>(),
        )
        .max(1e-3);
        let restarts = file
            .epochs
            .iter()
            .scan(0, |count, epoch| Some(*count + usize::from(epoch.is_restart)).inspect(|next| *count = *next))
            .collect();
        Self { times_s, interval_s, restarts }
    }
}

/// What has been done to one signal. The vectors have an entry for each row.
#[derive(Debug, Clone, Default)]
pub(super) struct Changes {
    /// The cycles that were taken off.
    pub taken: Vec<i64>,
    /// The part of that which a slip at this row brought.
    pub slips: Vec<i64>,
    pub flagged: Vec<bool>,
    pub checked: Vec<bool>,
    pub outliers: Vec<usize>,
    /// The local noise of the series that it was judged on, in metres, at each epoch.
    pub noise_m: Vec<f64>,
    /// Whether an arc has many jumps that are far from whole cycles.
    pub is_ragged: bool,
    /// Why none of it was checked, if a method knows.
    pub obstacle: Option<&'static str>,
}

pub(super) struct Phases {
    /// Its phases are repaired in place.
    pub tracked: Tracked,
    pub changes: Vec<Changes>,
    /// The two signals of the wide lane.
    pub pair: Option<[usize; 2]>,
    /// The rows at which the screener rejects the wide lane.
    pub code_outliers: Vec<usize>,
    pub traces: Vec<Trace>,
}

impl Phases {
    pub fn new(tracked: Tracked) -> Self {
        let rows = tracked.rows.len();
        let untouched = Changes {
            taken: vec![0; rows],
            slips: vec![0; rows],
            flagged: vec![false; rows],
            checked: vec![false; rows],
            ..Changes::default()
        };
        Self {
            changes: vec![untouched; tracked.signals.len()],
            tracked,
            pair: None,
            code_outliers: Vec::new(),
            traces: Vec::new(),
        }
    }

    pub fn epoch(&self, row: usize) -> usize {
        self.tracked.rows[row].epoch as usize
    }

    pub fn phase_m(&self, signal: usize, row: usize) -> f64 {
        self.tracked.signals[signal].cycles[row] * self.tracked.signals[signal].wavelength_m()
    }

    pub fn has(&self, signal: usize, row: usize) -> bool {
        !self.tracked.signals[signal].cycles[row].is_nan()
    }

    /// The change of one phase less another since the arc's last row, in metres.
    pub fn increments_m(&self, [first, second]: [usize; 2], arc: &[usize]) -> Vec<f64> {
        let difference_m = |row: usize| self.phase_m(first, row) - self.phase_m(second, row);
        [f64::NAN].into_iter().chain(arc.windows(2).map(|rows| difference_m(rows[1]) - difference_m(rows[0]))).collect()
    }

    /// The usable rows in runs without a long gap or a restart. A repeated epoch is left out.
    pub fn arcs(&self, timeline: &Timeline, is_usable: impl Fn(usize) -> bool) -> Vec<Vec<usize>> {
        let times_s = &self.tracked.times_s;
        let mut rows: Vec<usize> = (0..times_s.len()).filter(|&row| is_usable(row)).collect();
        rows.dedup_by_key(|row| times_s[*row]);
        let continues = |&a: &usize, &b: &usize| {
            times_s[b] - times_s[a] <= LONGEST_BRIDGE_S.max(1.5 * timeline.interval_s)
                && timeline.restarts[self.epoch(a)] == timeline.restarts[self.epoch(b)]
        };
        rows.chunk_by(continues).filter(|arc| arc.len() >= SHORTEST_ARC).map(<[usize]>::to_vec).collect()
    }

    /// The length of each of an arc's steps, in the file's intervals; the first entry is 1.
    pub fn steps(&self, arc: &[usize], timeline: &Timeline) -> Vec<f64> {
        let times_s = &self.tracked.times_s;
        [1.0]
            .into_iter()
            .chain(arc.windows(2).map(|pair| (times_s[pair[1]] - times_s[pair[0]]) / timeline.interval_s))
            .collect()
    }

    pub fn note_checked(&mut self, signal: usize, arc: &[usize], sigmas_m: &[f64]) {
        arc.iter().for_each(|&row| self.changes[signal].checked[row] = true);
        self.changes[signal].noise_m.extend(sigmas_m.iter().filter(|sigma_m| sigma_m.is_finite()));
    }

    /// Forgets what the last round noted about a signal.
    pub fn begin_round(&mut self, signal: usize) {
        self.changes[signal].outliers.clear();
        self.changes[signal].noise_m.clear();
    }

    /// Applies a verdict on the step between two rows. Returns whether a phase or a flag changed.
    pub fn apply(&mut self, signal: usize, [before, row]: [usize; 2], verdict: Verdict) -> bool {
        let (times_s, own, changes) =
            (&self.tracked.times_s, &mut self.tracked.signals[signal], &mut self.changes[signal]);
        // If the phase has values that the method could not see, the slip may lie among them.
        let unseen: Vec<usize> = (before + 1..row)
            .filter(|&between| !own.cycles[between].is_nan() && times_s[between] > times_s[before])
            .collect();
        match verdict {
            Verdict::Repair(0) => false,
            Verdict::Outlier => {
                changes.outliers.push(row);
                false
            }
            Verdict::Repair(cycles) if unseen.is_empty() && cycles.abs() < 1 << 40 => {
                let end = (row + 1..times_s.len())
                    .find(|&next| times_s[next] - times_s[next - 1] > NEW_PASS_S)
                    .unwrap_or(times_s.len());
                own.cycles[row..end].iter_mut().for_each(|phase| *phase -= cycles as f64);
                changes.taken[row..end].iter_mut().for_each(|taken| *taken += cycles);
                changes.slips[row] += cycles;
                true
            }
            Verdict::Repair(_) | Verdict::Flag => {
                let new: Vec<usize> = unseen.into_iter().chain([row]).filter(|&row| !own.lost_lock[row]).collect();
                new.iter().for_each(|&row| (own.lost_lock[row], changes.flagged[row]) = (true, true));
                !new.is_empty()
            }
        }
    }

    /// Keeps a series for the report, if the arc has a slip in one of these signals. `effect` is what the
    /// repairs took from the series at each row.
    pub fn trace(
        &mut self,
        title: String,
        signals: &[usize],
        arc: &[usize],
        after: &[f64],
        effect: impl Fn(&Self, usize) -> f64,
    ) {
        let is_marked = |row: &&usize| {
            signals.iter().any(|&signal| self.changes[signal].slips[**row] != 0 || self.changes[signal].flagged[**row])
        };
        let marks_s: Vec<f64> = arc.iter().filter(is_marked).map(|&row| self.tracked.times_s[row]).collect();
        if !marks_s.is_empty() {
            let before = arc.iter().zip(after).map(|(&row, value)| value + effect(self, row)).collect();
            self.traces.push(Trace {
                title,
                times_s: arc.iter().map(|&row| self.tracked.times_s[row]).collect(),
                before,
                after: after.to_vec(),
                marks_s,
            });
        }
    }
}
