//! Which candidate is followed: by its odds, or as an operator says.

use super::judge::Candidate;
use super::odds::Origin;
use crate::series::order::descending;
use crate::slr::edits::TrackChoice;
use crate::slr::failure::Failure;
use crate::slr::predict::model::Model;

/// The candidates' places, from the one with the most returns down.
pub(crate) fn ranked(candidates: &[Candidate]) -> Vec<usize> {
    let mut places: Vec<usize> = (0..candidates.len()).collect();
    places.sort_by_cached_key(|&place| descending(candidates[place].track.returns));
    places
}

/// Satellites first, then the unsure ones and the instrument's; the strongest first in each group.
pub(super) fn in_order(candidates: Vec<Candidate>) -> Vec<Candidate> {
    let mut places = ranked(&candidates);
    places.sort_by_key(|&place| candidates[place].odds.origin());
    places.into_iter().map(|place| candidates[place].clone()).collect()
}

/// The place of an operator's choice among candidates that are in order. `None` if there is none to choose.
pub(super) fn place(candidates: &[Candidate], choice: TrackChoice, model: &Model) -> Result<Option<usize>, Failure> {
    match choice {
        TrackChoice::Rank(rank) => match ranked(candidates).get(rank.wrapping_sub(1)) {
            None if !candidates.is_empty() => Err(Failure::NoSuchTrack { rank, candidates: candidates.len() }),
            place => Ok(place.copied()),
        },
        TrackChoice::First => Ok(earliest(candidates, model)),
    }
}

pub(super) fn earliest(candidates: &[Candidate], model: &Model) -> Option<usize> {
    let main = &candidates.first()?.track;
    let offset_ps =
        |one: &Candidate| one.track.offset_from_ps(main, model, one.track.span.within(main.span).middle_s());
    let is_pulse = |one: &Candidate| one.odds.origin() == Origin::Satellite && one.track.runs_beside(main);
    let pulses = (0..candidates.len()).filter(|&place| is_pulse(&candidates[place]));
    pulses.min_by(|&a, &b| offset_ps(&candidates[a]).total_cmp(&offset_ps(&candidates[b])))
}
