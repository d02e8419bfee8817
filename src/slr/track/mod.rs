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
//! | `seed`, `baseline`, `pick` | An operator's own start, and choice |
//! | `debris`, `tumble` | A thick band, and the swing within it |
//! | `search` | Puts those together on one `work` sample |
//!
//! The search begins on a thin sample, and takes a denser one only while something may be left to find. So an easy pass
//! costs little however many events it has. Every candidate is kept, and one is chosen at the end.

pub(crate) mod candidate;
mod catalog;
mod corridor;
mod crossings;
pub(crate) mod follow;
mod leap;
pub(crate) mod origin;
pub(crate) mod parallel;
mod pick;
pub(crate) mod presence;
mod rate;
mod scene;
mod search;
mod seed;
mod significance;
mod start;
pub(crate) mod trace;
mod vote;

use super::noise::gate::Setting;
use candidate::{Candidate, Dropped};
use origin::Origin;

use super::predict::events::Work;
use search::Search;

use super::edits::epoch_in;
use super::failure::Failure;
use super::input::returns::Returns;
use super::input::width::Width;
use super::options::Options;
use super::predict::model::Model;
use super::span::Span;
use crate::format::crd::Pass;
use crate::geodesy::time::seconds;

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
    /// The gate's settings with their times, if it was seen.
    pub gate: Vec<(Span, Setting)>,
    pub dropped: Option<Dropped>,
    /// Whether the first candidate is the operator's choice.
    pub is_picked: bool,
    /// Why that choice could not be followed.
    unmet: Option<Failure>,
}

impl Found {
    pub fn chosen(&self) -> Option<&Candidate> {
        self.candidates.first().filter(|first| !first.origin.is_instrument() && self.unmet.is_none())
    }

    /// Why none is chosen among this many events.
    pub fn failure(&self, events: usize, false_alarm: f64) -> Failure {
        if let Some(unmet) = &self.unmet {
            return unmet.clone();
        }
        match self.candidates.first() {
            Some(Candidate { origin: Origin::Instrument(sign), track, .. }) => {
                Failure::OnlyInstrument { sign: *sign, rms_ps: track.sigma_ps }
            }
            _ if events < FEW_EVENTS => Failure::TooFewReturns { returns: events },
            _ => Failure::NoTrack { events, false_alarm },
        }
    }

    /// Seeds come before a choice by rank, which then counts the seeded track too.
    fn follow_edits(&mut self, pass: &Pass, work: &Work, width: &Width, options: &Options) -> Result<(), Failure> {
        let edits = &options.edits;
        if !edits.seeds.is_empty() {
            let seed = |&(time, flight_time_s): &(_, f64)| [seconds(epoch_in(pass, time)), flight_time_s * 1e12];
            let seeds: Vec<[f64; 2]> = edits.seeds.iter().map(seed).collect();
            let seeded = Search::new(work, width, options.false_alarm).seeded(&seeds, &mut self.candidates);
            self.candidates.insert(0, seeded.ok_or(Failure::NoTrackAtSeeds)?);
            pick::promote(&mut self.candidates, 0);
            self.is_picked = true;
        }
        if let Some(place) = edits.track.map_or(Ok(None), |choice| pick::place(&self.candidates, choice, work.model))? {
            pick::promote(&mut self.candidates, place);
            self.is_picked = true;
        }
        Ok(())
    }
}

pub(crate) fn find(pass: &Pass, returns: &Returns, model: &Model, width: &Width, options: &Options) -> Found {
    let mut earlier: Option<Vec<Candidate>> = None;
    for (round, size) in SAMPLES.into_iter().enumerate() {
        let work = Work::new(returns, model, if returns.len() <= WHOLE_FACTOR * size { returns.len() } else { size });
        log::debug!("searching {} of the {} events", work.len(), returns.len());
        let mut search = Search::new(&work, width, options.false_alarm);
        let scene = match &earlier {
            Some(earlier) => search.resume(earlier),
            None => search.begin(),
        };
        let roster = search.roster;
        let members = roster.settled().map(|track| track.members.len()).max().unwrap_or(0);
        let is_enough = members >= MOST_MEMBERS || members >= ENOUGH_MEMBERS && roster.open_stretches().is_empty();
        if is_enough || work.is_whole() || round + 1 == SAMPLES.len() {
            let settings = scene.iter().flat_map(|scene| &scene.gate.settings);
            let mut found = Found {
                candidates: roster.finish(scene.as_ref()),
                gate: settings.map(|setting| (work.span_of(&setting.places), setting.clone())).collect(),
                dropped: search.dropped,
                ..Found::default()
            };
            found.unmet = found.follow_edits(pass, &work, width, options).err();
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
