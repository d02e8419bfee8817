//! Stage 3: finds the satellite among the noise.
//!
//! | File | Job |
//! |---|---|
//! | `gate`, `standing`, `scene` | The gate's edges, and the background along it |
//! | `start`, `vote` | Where a track may be: in most of the events, or along a line through the gate |
//! | `follow`, `leap` | Grow a start into a `trace`, with `tube`, `mixture`, `presence` and `background` |
//! | `evidence` | Whether noise could have made it |
//! | `origin`, `rate` | Whether the instrument did |
//! | `roster` | The candidates: which are one track, and which is chosen |
//! | `parallel`, `crossings` | What runs beside the chosen track, and through it |
//! | `search` | Puts those together on one `work` sample |
//!
//! The search begins on a thin sample, and takes a denser one only while something may be left to find. So an easy pass
//! costs little however many events it has. Every candidate is kept, and one is chosen at the end.

pub(crate) mod background;
pub(crate) mod candidate;
mod crossings;
mod evidence;
pub(crate) mod follow;
pub(crate) mod gate;
mod leap;
pub(crate) mod mixture;
pub(crate) mod origin;
pub(crate) mod parallel;
pub(crate) mod presence;
mod rate;
mod roster;
pub(crate) mod sampling;
mod scene;
mod search;
mod standing;
mod start;
pub(crate) mod trace;
mod tube;
mod vote;
mod work;

use candidate::Candidate;
use origin::Origin;

use search::Search;
use work::Work;

use super::failure::Failure;
use super::input::returns::Returns;
use super::input::width::Width;
use super::predict::model::Model;
use super::span::Span;

// These were tuned for speed, on simulated passes.
/// The events in each round's sample. A pass of up to `WHOLE_FACTOR` times as many is taken whole.
const SAMPLES: [usize; 3] = [6_000, 128_000, 2_000_000];
const WHOLE_FACTOR: usize = 3;
/// A denser sample is taken until the track has this many members, and while a stretch is open, up to the second figure.
const ENOUGH_MEMBERS: usize = 500;
const MOST_MEMBERS: usize = 20_000;
/// If fewer events than this give no track, their number is named as the cause. Chosen.
const FEW_EVENTS: usize = 12;

/// All that stands out from the noise.
#[derive(Debug, Clone, Default)]
pub(crate) struct Found {
    /// Those from the sky first, then the unsure ones and the instrument's; the strongest first in each group.
    pub candidates: Vec<Candidate>,
    /// The times at which the chosen track runs through a line of the instrument.
    pub crossings: Vec<Span>,
}

impl Found {
    pub fn chosen(&self) -> Option<&Candidate> {
        self.candidates.first().filter(|first| !first.origin.is_instrument())
    }

    /// Why none is chosen among this many events.
    pub fn failure(&self, events: usize, false_alarm: f64) -> Failure {
        match self.candidates.first() {
            Some(Candidate { origin: Origin::Instrument(sign), track, .. }) => {
                Failure::OnlyInstrument { sign: *sign, rms_ps: track.sigma_ps }
            }
            _ if events < FEW_EVENTS => Failure::TooFewReturns { returns: events },
            _ => Failure::NoTrack { events, false_alarm },
        }
    }
}

pub(crate) fn find(returns: &Returns, model: &Model, width: &Width, false_alarm: f64) -> Found {
    let mut earlier: Option<Vec<Candidate>> = None;
    for (round, size) in SAMPLES.into_iter().enumerate() {
        let work = Work::new(returns, model, if returns.len() <= WHOLE_FACTOR * size { returns.len() } else { size });
        log::debug!("searching {} of the {} events", work.len(), returns.len());
        let mut search = Search::new(&work, width, false_alarm);
        let scene = match &earlier {
            Some(earlier) => search.resume(earlier),
            None => search.begin(),
        };
        let roster = search.roster;
        let members = roster.settled().map(|track| track.members.len()).max().unwrap_or(0);
        let is_enough = members >= MOST_MEMBERS || members >= ENOUGH_MEMBERS && roster.open_stretches().is_empty();
        if is_enough || work.is_whole() || round + 1 == SAMPLES.len() {
            let mut found = Found { candidates: roster.finish(scene.as_ref()), crossings: Vec::new() };
            if let Some(chosen) = found.chosen() {
                found.crossings = crossings::crossings(&work, &chosen.track, &found.candidates, scene.as_ref());
            }

            return found;
        }
        earlier = Some(roster.candidates);
    }
    Found::default()
}

#[cfg(test)]
mod tests;
