//! Edits as the page holds them: in the seconds and picoseconds of its plot.

use serde::{Deserialize, Serialize};

use super::queue::Loaded;
use crate::geodesy::time::{DAY_S, Utc, seconds, ticks};
use crate::slr::edits::epoch_in;
use crate::slr::noise::baseline::Baseline;
use crate::slr::{Edits, Options, Pass, TrackChoice};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Draft {
    track: Option<String>,
    exclude: Vec<[f64; 2]>,
    /// Times and flight times.
    pub seeds: Vec<[f64; 2]>,
    /// New seeds, as times and distances from the baseline of the plot that they were set in.
    clicks: Vec<[f64; 2]>,
    degree: Option<usize>,
    clip: Option<f64>,
}

impl Draft {
    pub fn new(edits: &Edits, pass: &Pass) -> Self {
        let seed = |&(time, flight_time_s): &(Utc, f64)| [seconds(epoch_in(pass, time)), flight_time_s * 1e12];
        Self {
            track: edits.track.map(|track| track.to_string()),
            exclude: edits
                .excluded_in(pass)
                .into_iter()
                .map(|epochs| [epochs.start, epochs.end].map(seconds))
                .collect(),
            seeds: edits.seeds.iter().map(seed).collect(),
            clicks: Vec::new(),
            degree: edits.degree,
            clip: edits.clip,
        }
    }

    /// Those of a draft, or else the stored ones without a decision. They are rounded as the edits file stores them, so
    /// that it gives again exactly what the operator saw.
    pub fn edits(draft: Option<&Self>, loaded: &Loaded, baseline: Option<&Baseline>) -> Edits {
        let pass = &loaded.pass;
        let stored = Self::new(&loaded.options.edits, pass);
        let draft = draft.unwrap_or(&stored);
        let time = |time_s: f64| {
            let rounded = pass.time(ticks(time_s.clamp(-DAY_S, 2.0 * DAY_S))).rounded();
            Utc::parse_iso(&rounded.exact()).unwrap_or(rounded)
        };
        let clicked = |&[time_s, offset_ps]: &[f64; 2]| Some([time_s, baseline?.flight_time_ps(time_s) + offset_ps]);
        let seeds = draft.seeds.iter().copied().chain(draft.clicks.iter().filter_map(clicked));
        let seeds = seeds.map(|[time_s, flight_time_ps]| (time(time_s), flight_time_ps.round() / 1e12));
        let own = Edits {
            track: draft.track.as_deref().and_then(TrackChoice::parse),
            exclude: draft.exclude.iter().map(|times_s| times_s.map(time)).filter(|[from, to]| from < to).collect(),
            degree: draft.degree,
            seeds: seeds.filter(|(_, flight_time_s)| Options::SEED_FLIGHTS_S.contains(flight_time_s)).collect(),
            clip: draft.clip.map(|clip| clip.clamp(*Options::CLIPS.start(), *Options::CLIPS.end())),
            was_rejected: loaded.options.edits.was_rejected,
            ..Edits::default()
        };
        own.over(&loaded.settings.options.edits)
    }
}
