//! The instrument's own lines, from runs without a satellite.

use serde::Serialize;

use super::result::processed::Processed;
use crate::series::order::ascending;

/// What stands at one delay behind the gate's opening.
#[derive(Debug, Clone, Copy, Serialize)]
pub(crate) struct Line {
    pub delay_ns: f64,
    pub error_ns: f64,
    pub rms_ps: f64,
    pub events: f64,
}

#[derive(Debug, Default, Serialize)]
pub(crate) struct Lines {
    /// By their delay.
    pub lines: Vec<Line>,
    /// The tracks that drift through the gate or fade.
    pub like_a_satellite: usize,
    /// The tracks beside which too little noise shows the gate's opening.
    pub without_gate: usize,
}

impl Lines {
    pub fn add(&mut self, run: &Processed) {
        for candidate in run.configurations.iter().flat_map(|one| &one.found.candidates) {
            match candidate.place.and_then(|place| Some((place.delay_ps, place.error_ps()?))) {
                None => self.without_gate += 1,
                Some(_) if candidate.odds.is_borne_out() => self.like_a_satellite += 1,
                Some((delay_ps, error_ps)) => self.insert(Line {
                    delay_ns: delay_ps / 1e3,
                    error_ns: error_ps / 1e3,
                    rms_ps: candidate.track.sigma_ps,
                    events: candidate.track.returns.round(),
                }),
            }
        }
    }

    /// A line shows once for each run and each setting of the gate. The piece with the surest delay stands for all.
    fn insert(&mut self, new: Line) {
        match self.lines.iter_mut().find(|old| (old.delay_ns - new.delay_ns).abs() <= old.error_ns + new.error_ns) {
            Some(old) => {
                *old = Line { events: old.events + new.events, ..if new.error_ns < old.error_ns { new } else { *old } };
            }
            None => self.lines.push(new),
        }
        self.lines.sort_by_cached_key(|line| ascending(line.delay_ns));
    }
}
