//! What an operator has decided about one pass.

use super::verdict::ReasonKind;
use crate::format::crd::Pass;
use crate::geodesy::time::{Utc, ticks};

/// Which of the candidates is followed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum TrackChoice {
    /// The one of this rank by its returns. The strongest is 1.
    Rank(usize),
    /// The earliest of those that run at the same time as the strongest, as from a pulse train.
    First,
}

/// Places on the track of one system configuration, as the operator saw it. Unlike a rank, no other edit changes their meaning.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Pointer {
    pub configuration: String,
    /// As [`Edits::seeds`].
    pub places: Vec<(Utc, f64)>,
    /// How far from them the track may be.
    pub accuracy_ps: f64,
    /// Whether they are clicks, and not taken from a track that was found.
    pub is_drawn: bool,
}

/// An operator's overrides. Start from `Edits::default()`, which has none. The output's comments name them, and the
/// verdict is still the judge's.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Edits {
    /// By default the strongest from the sky.
    pub track: Option<TrackChoice>,
    /// The events from each first time up to the second are left out.
    pub exclude: Vec<[Utc; 2]>,
    /// The degree of the trend's polynomial. By default the data choose it.
    pub degree: Option<usize>,
    /// Two or more places near a track that was not found: an epoch, and the calibrated two-way flight time in seconds.
    pub seeds: Vec<(Utc, f64)>,
    /// For their configurations, in place of `track` and `seeds`.
    pub(crate) pointers: Vec<Pointer>,
    /// In place of the station's.
    pub(crate) clip: Option<f64>,
    /// The reasons for review that the operator has looked into, once the pass is approved.
    pub(crate) approved: Option<Vec<ReasonKind>>,
    pub(crate) is_rejected: bool,
    /// Whether it was rejected before its data changed.
    pub(crate) was_rejected: bool,
}

impl std::fmt::Display for TrackChoice {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Rank(rank) => write!(f, "{rank}"),
            Self::First => f.write_str("first"),
        }
    }
}

impl TrackChoice {
    pub(crate) const FORMS: &str = "a rank from 1 up, or first, is needed";

    pub(crate) fn parse(text: &str) -> Option<Self> {
        let rank = || text.parse().ok().filter(|&rank| rank > 0).map(Self::Rank);
        text.eq_ignore_ascii_case("first").then_some(Self::First).or_else(rank)
    }
}

/// Beyond this a time has nothing to do with the pass, and its ticks could overflow.
const FARTHEST_S: f64 = 3e5;

/// Ticks since 0 h of the pass's first day.
pub(crate) fn epoch_in(pass: &Pass, time: Utc) -> i64 {
    match time.mjd - pass.start_mjd() {
        0 => time.ticks,
        1 => pass.day_ticks(pass.start_mjd()) + time.ticks,
        _ => ticks(time.seconds_since(pass.start_mjd()).clamp(-FARTHEST_S, FARTHEST_S)),
    }
}

impl Edits {
    /// These edits, with those of `general` where these say nothing.
    pub(crate) fn over(self, general: &Self) -> Self {
        let further = general.exclude.iter().filter(|interval| !self.exclude.contains(interval));
        Self {
            track: self.track.or(general.track),
            exclude: self.exclude.iter().chain(further).copied().collect(),
            degree: self.degree.or(general.degree),
            seeds: if self.seeds.is_empty() { &general.seeds } else { &self.seeds }.clone(),
            pointers: self
                .pointers
                .iter()
                .chain(general.pointers.iter().filter(|one| self.pointer(&one.configuration).is_none()))
                .cloned()
                .collect(),
            clip: self.clip.or(general.clip),
            approved: self.approved.or_else(|| general.approved.clone()),
            is_rejected: self.is_rejected || general.is_rejected,
            was_rejected: self.was_rejected || general.was_rejected,
        }
    }

    pub(crate) fn pointer(&self, configuration: &str) -> Option<&Pointer> {
        self.pointers.iter().find(|one| one.configuration.eq_ignore_ascii_case(configuration))
    }

    /// The excluded epochs that touch this pass.
    pub(crate) fn excluded_in(&self, pass: &Pass) -> Vec<std::ops::Range<i64>> {
        if self.exclude.is_empty() {
            return Vec::new();
        }
        let [first, last] = pass.data_span();
        let all = self.exclude.iter().map(|&[from, to]| epoch_in(pass, from)..epoch_in(pass, to));
        all.filter(|epochs| epochs.start <= last && first < epochs.end).collect()
    }

    /// Each edit of this pass in a few words.
    pub(crate) fn words(&self, pass: &Pass) -> Vec<String> {
        let excluded = self
            .excluded_in(pass)
            .into_iter()
            .map(|epochs| format!("exclude {} {}", pass.time(epochs.start).exact(), pass.time(epochs.end).exact()));
        let seeds = self.seeds.iter().map(|(time, flight_time_s)| format!("seed {} {flight_time_s:.12}", time.exact()));
        let pointed = self.pointers.iter().flat_map(|Pointer { configuration, places, is_drawn, .. }| {
            let (word, shown) = if *is_drawn {
                ("seed", &places[..])
            } else {
                ("track", &places[places.len() / 2..][..places.len().min(1)])
            };
            shown.iter().map(move |(time, flight_time_s)| {
                format!("{word} {configuration} {} {flight_time_s:.12}", time.exact())
            })
        });
        let approval = self.approved.as_ref().map(|kinds| {
            kinds.iter().fold("approved by the operator".to_string(), |text, kind| format!("{text} {kind}"))
        });
        let single = [
            self.track.map(|track| format!("track {track}")),
            self.degree.map(|degree| format!("degree {degree}")),
            self.clip.map(|clip| format!("clip {clip}")),
        ];
        let rejection = self.is_rejected.then(|| "rejected by the operator".into());
        single
            .into_iter()
            .flatten()
            .chain(excluded)
            .chain(seeds)
            .chain(pointed)
            .chain(approval)
            .chain(rejection)
            .collect()
    }
}
