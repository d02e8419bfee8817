//! A satellite's modelled path, and where the codes bear it out.

use crate::geodesy::earth::Site;
use crate::gnss::ephemerides::{Ephemerides, Sight, Source};
use crate::gnss::signals::PLAUSIBLE_CODES_M;
use crate::gnss::slips::phases::Phases;
use crate::series::stats::median;

/// A source does not reach back over a longer gap; no arc does either.
const LONGEST_REACH_S: f64 = 3600.0;
/// The square of the Earth's radius over that of a thin ionosphere 350 km up.
const SHELL: f64 = 0.899;
/// A code may miss the model by this much more than the other satellites' do. Chosen: it allows for the ionosphere,
/// the biases between systems and a rough position.
const LARGEST_MISS_M: f64 = 500.0;
/// The miss may change by this much more than theirs in one step. Chosen: beyond the noise of a code.
const LARGEST_CHANGE_M: f64 = 15.0;
/// Below 3 degrees the model of the troposphere misses a step by a cycle and more.
const SIN_HORIZON: f64 = 0.052;

/// An entry for each row; NaN where the satellite has no code or no orbit.
#[derive(Default)]
pub(super) struct Path {
    /// Continuous across changes of ephemeris.
    pub path_m: Vec<f64>,
    pub sin_elevation: Vec<f64>,
    /// Whether the row is the first after an epoch of a precise orbit, where the satellite's clock is known.
    pub is_pinned: Vec<bool>,
    /// Whether the model's step to this row can stand as proof.
    pub is_trusted: Vec<bool>,
    /// The code less the model, which is mostly the receiver's clock.
    miss_m: Vec<f64>,
    /// Its change since the last row, under one ephemeris.
    change_m: Vec<f64>,
}

/// The last row that had a path.
#[derive(Clone, Copy)]
struct Last<'a> {
    source: Source<'a>,
    sight: Sight,
    time_s: f64,
    code_m: f64,
    path_m: f64,
}

impl Path {
    pub fn new(phases: &Phases, site: &Site, ephemerides: &Ephemerides) -> Self {
        let tracked = &phases.tracked;
        let unknown = vec![f64::NAN; tracked.rows.len()];
        let mut path = Self {
            path_m: unknown.clone(),
            sin_elevation: unknown.clone(),
            is_pinned: vec![false; unknown.len()],
            is_trusted: vec![false; unknown.len()],
            miss_m: unknown.clone(),
            change_m: unknown,
        };
        let mut last: Option<Last> = None;
        for (row, &time_s) in tracked.times_s.iter().enumerate() {
            let mut codes_m = tracked.signals.iter().map(|signal| signal.code_m[row]);
            let Some(code_m) = codes_m.find(|code_m| PLAUSIBLE_CODES_M.contains(code_m)) else { continue };
            let Some(source) = ephemerides.source(tracked.satellite, time_s) else { continue };
            let sight = source.sight(site, time_s, code_m);
            path.path_m[row] = 0.0;
            if let Some(last) = last.filter(|last| time_s - last.time_s < LONGEST_REACH_S) {
                let is_new = !last.source.is_same(&source);
                let before = if is_new { source.sight(site, last.time_s, last.code_m) } else { last.sight };
                path.path_m[row] = last.path_m + sight.path_m - before.path_m;
                path.change_m[row] = code_m - last.code_m - (sight.path_m - before.path_m);
                path.is_pinned[row] = is_new && matches!(source, Source::Precise(..));
            }
            path.sin_elevation[row] = sight.sin_elevation;
            path.miss_m[row] = code_m - sight.path_m;
            last = Some(Last { source, sight, time_s, code_m, path_m: path.path_m[row] });
            last = last.filter(|last| last.path_m.is_finite());
        }
        path
    }

    /// Slant over vertical ionospheric delay.
    pub fn obliquity(&self, row: usize) -> f64 {
        (1.0 - SHELL * (1.0 - self.sin_elevation[row].powi(2))).sqrt().recip()
    }

    pub fn is_known(&self) -> bool {
        self.sin_elevation.iter().any(|sine| sine.is_finite())
    }
}

/// Drops the rows at which a satellite's orbit is wrong, and marks the steps that can be trusted.
pub(super) fn test_against_codes(all: &[Phases], paths: &mut [Path], epochs: usize) {
    let mut misses_m = vec![Vec::new(); epochs];
    let mut changes_m = vec![Vec::new(); epochs];
    for (phases, path) in all.iter().zip(&*paths) {
        for row in (0..path.miss_m.len()).filter(|&row| path.miss_m[row].is_finite()) {
            misses_m[phases.epoch(row)].push(path.miss_m[row]);
            if follows_last_epoch(phases, path, row) {
                changes_m[phases.epoch(row)].push(path.change_m[row]);
            }
        }
    }
    let [clock_m, clock_step_m] =
        [misses_m, changes_m].map(|mut by_epoch| by_epoch.iter_mut().map(|own| median(own)).collect::<Vec<f64>>());
    for (phases, path) in all.iter().zip(paths) {
        let mut last_epoch = 0;
        for row in (0..path.miss_m.len()).filter(|&row| path.miss_m[row].is_finite()).collect::<Vec<_>>() {
            let epoch = phases.epoch(row);
            let common_m = match follows_last_epoch(phases, path, row) {
                true => clock_step_m[epoch],
                false => clock_m[epoch] - clock_m[last_epoch],
            };
            last_epoch = epoch;
            if (path.miss_m[row] - clock_m[epoch]).abs() > LARGEST_MISS_M {
                path.sin_elevation[row] = f64::NAN;
            }
            path.is_trusted[row] =
                path.sin_elevation[row] > SIN_HORIZON && (path.change_m[row] - common_m).abs() <= LARGEST_CHANGE_M;
        }
    }
}

fn follows_last_epoch(phases: &Phases, path: &Path, row: usize) -> bool {
    path.change_m[row].is_finite() && path.miss_m[row - 1].is_finite() && phases.epoch(row - 1) + 1 == phases.epoch(row)
}
