//! Edits as the page holds them: in the seconds and picoseconds of its plot.

use serde::{Deserialize, Serialize};

use super::queue::Loaded;
use crate::geodesy::time::{DAY_S, Utc, seconds, ticks};
use crate::slr::edits::{Pointer, epoch_in};
use crate::slr::noise::baseline::Baseline;
use crate::slr::{Edits, Options, Pass, TrackChoice};

/// A [`Pointer`].
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Pointed {
    pub configuration: String,
    /// Times and flight times.
    pub places: Vec<[f64; 2]>,
    pub accuracy_ps: f64,
    pub is_drawn: bool,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Draft {
    track: Option<String>,
    exclude: Vec<[f64; 2]>,
    /// Times and flight times.
    seeds: Vec<[f64; 2]>,
    pub pointed: Vec<Pointed>,
    /// New places of a drawn track: times, distances from the baseline of the plot that they were set in, and accuracies.
    clicks: Vec<[f64; 3]>,
    degree: Option<usize>,
    clip: Option<f64>,
}

impl Draft {
    pub fn new(edits: &Edits, pass: &Pass) -> Self {
        let seed = |&(time, flight_time_s): &(Utc, f64)| [seconds(epoch_in(pass, time)), flight_time_s * 1e12];
        let pointed = |one: &Pointer| Pointed {
            configuration: one.configuration.clone(),
            places: one.places.iter().map(seed).collect(),
            accuracy_ps: one.accuracy_ps,
            is_drawn: one.is_drawn,
        };
        Self {
            pointed: edits.pointers.iter().map(pointed).collect(),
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

    /// The places that the operator has clicked on in this configuration.
    pub fn drawn(&self, configuration: &str) -> &[[f64; 2]] {
        match self.pointed.iter().find(|one| one.configuration == configuration) {
            Some(one) if one.is_drawn => &one.places,
            Some(_) => &[],
            None => &self.seeds,
        }
    }

    /// Makes the clicks a part of the drawn track of the configuration that is shown.
    pub fn take_clicks(&mut self, configuration: &str, baseline: &Baseline) {
        if self.clicks.is_empty() {
            return;
        }
        let fresh =
            Pointed { configuration: configuration.into(), places: Vec::new(), accuracy_ps: 0.0, is_drawn: true };
        let earlier = self.pointed.extract_if(.., |one| one.configuration == configuration).find(|one| one.is_drawn);
        let mut own = earlier.unwrap_or(fresh);
        for [time_s, offset_ps, accuracy_ps] in self.clicks.drain(..) {
            own.places.push([time_s, baseline.flight_time_ps(time_s) + offset_ps]);
            own.accuracy_ps = own.accuracy_ps.max(accuracy_ps);
        }
        self.pointed.push(own);
    }

    /// Those of a draft, or else the stored ones without a decision. They are rounded as the edits file stores them, so
    /// that it gives again exactly what the operator saw.
    pub fn edits(draft: Option<&Self>, loaded: &Loaded) -> Edits {
        let pass = &loaded.pass;
        let stored = Self::new(&loaded.options.edits, pass);
        let draft = draft.unwrap_or(&stored);
        let time = |time_s: f64| {
            let rounded = pass.time(ticks(time_s.clamp(-DAY_S, 2.0 * DAY_S))).rounded();
            Utc::parse_iso(&rounded.exact()).unwrap_or(rounded)
        };
        let timed = |places: &[[f64; 2]]| -> Vec<_> {
            let all = places.iter().map(|&[time_s, flight_time_ps]| (time(time_s), flight_time_ps.round() / 1e12));
            all.filter(|(_, flight_time_s)| Options::SEED_FLIGHTS_S.contains(flight_time_s)).collect()
        };
        let pointer = |one: &Pointed| Pointer {
            configuration: one.configuration.clone(),
            places: timed(&one.places),
            accuracy_ps: one.accuracy_ps.ceil().max(1.0),
            is_drawn: one.is_drawn,
        };
        let own = Edits {
            track: draft.track.as_deref().and_then(TrackChoice::parse),
            exclude: draft.exclude.iter().map(|times_s| times_s.map(time)).filter(|[from, to]| from < to).collect(),
            degree: draft.degree,
            seeds: timed(&draft.seeds),
            pointers: draft.pointed.iter().map(pointer).filter(|one| one.places.len() >= 2).collect(),
            clip: draft.clip.map(|clip| clip.clamp(*Options::CLIPS.start(), *Options::CLIPS.end())),
            was_rejected: loaded.options.edits.was_rejected,
            ..Edits::default()
        };
        own.over(&loaded.settings.options.edits)
    }
}
