//! Edits as the page holds them: in the seconds and picoseconds of its plot.

use serde::{Deserialize, Serialize};

use crate::geodesy::time::{DAY_S, Utc, seconds, ticks};
use crate::slr::edits::epoch_in;
use crate::slr::noise::baseline::Baseline;
use crate::slr::{Edits, Options, Pass, TrackChoice};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Draft {
    track: Option<String>,
    exclude: Vec<[f64; 2]>,
    /// Times, and distances from the baseline.
    seeds: Vec<[f64; 2]>,
    degree: Option<usize>,
    clip: Option<f64>,
}

impl Draft {
    pub fn new(edits: &Edits, pass: &Pass, baseline: Option<&Baseline>) -> Self {
        let time_s = |time: Utc| seconds(epoch_in(pass, time));
        let seed = |&(time, flight_time_s): &(Utc, f64)| {
            Some([time_s(time), flight_time_s * 1e12 - baseline?.flight_time_ps(time_s(time))])
        };
        Self {
            track: edits.track.map(|track| track.to_string()),
            exclude: edits
                .excluded_in(pass)
                .into_iter()
                .map(|epochs| [epochs.start, epochs.end].map(seconds))
                .collect(),
            seeds: edits.seeds.iter().filter_map(seed).collect(),
            degree: edits.degree,
            clip: edits.clip,
        }
    }

    /// Rounded as the edits file stores them, so that it gives again exactly what the operator saw.
    pub fn edits(&self, pass: &Pass, baseline: Option<&Baseline>) -> Edits {
        let time = |time_s: f64| {
            let rounded = pass.time(ticks(time_s.clamp(-DAY_S, 2.0 * DAY_S))).rounded();
            Utc::parse_iso(&rounded.exact()).unwrap_or(rounded)
        };
        let seed = |&[time_s, offset_ps]: &[f64; 2]| {
            let at = time(time_s);
            Some((at, (baseline?.flight_time_ps(seconds(epoch_in(pass, at))) + offset_ps).round() / 1e12))
        };
        let is_flight_time = |(_, flight_time_s): &(Utc, f64)| Options::SEED_FLIGHTS_S.contains(flight_time_s);
        Edits {
            track: self.track.as_deref().and_then(TrackChoice::parse),
            exclude: self.exclude.iter().map(|times_s| times_s.map(time)).filter(|[from, to]| from < to).collect(),
            degree: self.degree,
            seeds: self.seeds.iter().filter_map(seed).filter(is_flight_time).collect(),
            clip: self.clip.map(|clip| clip.clamp(*Options::CLIPS.start(), *Options::CLIPS.end())),
            ..Edits::default()
        }
    }
}
