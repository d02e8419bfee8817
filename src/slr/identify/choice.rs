//! Which candidate is followed: by its odds, or as an operator says.

use super::judge::Candidate;
use super::odds::Origin;
use crate::slr::edits::TrackChoice;
use crate::slr::failure::Failure;
use crate::slr::predict::model::Model;

/// The candidates' places, from the one with the most returns down.
pub(crate) fn ranked(candidates: &[Candidate]) -> Vec<usize> {
    let mut places: Vec<usize> = (0..candidates.len()).collect();
    places.sort_by(|&a, &b| candidates[b].track.returns.total_cmp(&candidates[a].track.returns));
    places
}

/// Whether a candidate is the instrument's, by its own odds or beside a far likelier one.
pub(crate) fn is_set_aside(one: &Candidate, candidates: &[Candidate]) -> bool {
    one.odds.origin() == Origin::Instrument || candidates.iter().any(|other| yields(one, other))
}

fn yields(Candidate { track, odds, .. }: &Candidate, other: &Candidate) -> bool {
    let is_better = other.odds.origin() == Origin::Satellite && other.odds.sum > odds.sum;
    // A stronger track of the right width is not given up for one that has only the prior.
    let is_outweighed = odds.is_too_wide() || track.returns < other.track.returns || other.odds.drifts();
    // If the other drifts, the gate does not follow the satellite, and so standing still is evidence too.
    let stands_still = other.odds.drifts() && odds.sum < odds.prior && track.runs_beside(&other.track);
    is_better && (odds.is_suspect() && is_outweighed || stands_still)
}

/// Satellites first, then the unsure ones and those that are set aside; the strongest first in each group.
pub(super) fn in_order(candidates: Vec<Candidate>) -> Vec<Candidate> {
    let mut places = ranked(&candidates);
    places.sort_by_key(|&place| (is_set_aside(&candidates[place], &candidates), candidates[place].odds.origin()));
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

fn earliest(candidates: &[Candidate], model: &Model) -> Option<usize> {
    let main = &candidates.first()?.track;
    let offset_ps =
        |one: &Candidate| one.track.offset_from_ps(main, model, one.track.span.within(main.span).middle_s());
    let is_pulse = |one: &Candidate| {
        one.odds.origin() == Origin::Satellite && !is_set_aside(one, candidates) && one.track.runs_beside(main)
    };
    let pulses = (0..candidates.len()).filter(|&place| is_pulse(&candidates[place]));
    pulses.min_by(|&a, &b| offset_ps(&candidates[a]).total_cmp(&offset_ps(&candidates[b])))
}
