//! Which candidate an operator's choice stands for.

use super::candidate::{Candidate, ranked};
use super::origin::Origin;
use super::trace::SHARED_TIME;
use crate::slr::edits::TrackChoice;
use crate::slr::failure::Failure;
use crate::slr::predict::model::Model;
use crate::slr::warning::Sign;

/// Its place among the candidates, of which the finder's own choice is the first. `None` if there is none to choose.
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
        !matches!(one.origin, Origin::Instrument(_) | Origin::Unsure(Sign::AtFront))
            && one.track.shared_time(main) >= SHARED_TIME
    };
    let pulses = (0..candidates.len()).filter(|&place| is_pulse(&candidates[place]));
    pulses.min_by(|&a, &b| offset_ps(&candidates[a]).total_cmp(&offset_ps(&candidates[b])))
}

/// Puts a candidate first. If it was taken for the instrument's, it is now only in doubt, which the judge still says.
pub(super) fn promote(candidates: &mut [Candidate], place: usize) {
    candidates[..=place].rotate_right(1);
    if let Origin::Instrument(sign) = candidates[0].origin {
        candidates[0].origin = Origin::Unsure(sign);
    }
}
