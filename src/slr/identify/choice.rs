//! Which candidate is followed: by its odds, or as an operator says.

use super::judge::Candidate;
use super::odds::Origin;
use crate::series::stats::extremes;
use crate::slr::edits::TrackChoice;
use crate::slr::failure::Failure;
use crate::slr::noise::background::GUARD_SIGMAS;
use crate::slr::predict::model::Model;
use crate::slr::track::trace::Track;

/// The candidates' places, from the one with the most returns down.
pub(crate) fn ranked(candidates: &[Candidate]) -> Vec<usize> {
    let mut places: Vec<usize> = (0..candidates.len()).collect();
    places.sort_by(|&a, &b| candidates[b].track.returns.total_cmp(&candidates[a].track.returns));
    places
}

pub(super) fn is_set_aside(one: &Candidate, candidates: &[Candidate], model: &Model) -> bool {
    let gives_way = |other: &Candidate| yields(one, other) && !may_be_a_pulse(one, &other.track, model);
    one.odds.origin() == Origin::Instrument || candidates.iter().any(gives_way)
}

/// Of two pulses either may be the right one. A line is parallel too if the gate follows the satellite, but has its place.
fn may_be_a_pulse(Candidate { track, odds, .. }: &Candidate, satellite: &Track, model: &Model) -> bool {
    let [low_ps, high_ps] = extremes(track.offsets_from_ps(satellite, model));
    let is_parallel = track.runs_beside(satellite) && high_ps - low_ps < GUARD_SIGMAS * satellite.sigma_ps;
    is_parallel && track.is_as_wide_as(satellite) && !odds.is_where_lines_are()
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
    places.sort_by_key(|&place| (candidates[place].is_set_aside, candidates[place].odds.origin()));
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
    let is_pulse =
        |one: &Candidate| one.odds.origin() == Origin::Satellite && !one.is_set_aside && one.track.runs_beside(main);
    let pulses = (0..candidates.len()).filter(|&place| is_pulse(&candidates[place]));
    pulses.min_by(|&a, &b| offset_ps(&candidates[a]).total_cmp(&offset_ps(&candidates[b])))
}
