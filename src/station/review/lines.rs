//! The page's list of what was decided, and of the uploads that can still be stopped. All of it is read from the ledger, so it
//! is true also after a restart.

use serde::Serialize;

use super::queue::Queue;
use crate::error::Result;
use crate::station::clock::now_s;
use crate::station::decision::Place;
use crate::station::ledger::decisions::{self, Decided};
use crate::station::ledger::results::{Earlier, State};
use crate::station::ledger::sendings::{Sending, Stage};

/// Of each of the two kinds. Chosen: a long night's.
const MOST_LINES: usize = 200;

/// What the operator can still do.
#[derive(Serialize)]
#[serde(rename_all = "lowercase")]
enum Offer {
    Undo,
    Withdraw,
}

#[derive(Serialize)]
struct Title {
    station: u32,
    target: String,
    start: String,
}

#[derive(Serialize)]
pub(super) struct Line {
    /// The decision's, by which it is undone.
    number: Option<i64>,
    /// The pass's current result, by which it is withdrawn.
    result: Option<i64>,
    item: Title,
    words: String,
    is_waiting: bool,
    has_failed: bool,
    offer: Option<Offer>,
}

fn words_of(sending: &Sending) -> String {
    match (sending.state, sending.attempts.last()) {
        (Stage::Sent, _) => format!("sent as {}", sending.name()),
        (Stage::Failed, Some(last)) => format!("{} is not sent: {}", sending.name(), last.words),
        _ => format!("written as {}", sending.name()),
    }
}

impl Line {
    fn new(place: &Place, start: &str, current: Option<&Earlier>, words: String, offer: Option<Offer>) -> Self {
        let item = Title { station: place.station, target: place.target.clone(), start: start.into() };
        Self {
            number: None,
            result: current.map(|one| one.id),
            item,
            words,
            is_waiting: false,
            has_failed: false,
            offer,
        }
    }
}

fn current_at(queue: &Queue, place: &Place) -> Result<Option<Earlier>> {
    Ok(queue.ledger.results_at(place)?.into_iter().find(|one| one.is_current))
}

/// `None` if a later decision or later data have overtaken it.
fn of_decision(queue: &Queue, one: &Decided) -> Result<Option<Line>> {
    let ledger = &queue.ledger;
    let current = current_at(queue, &one.place)?;
    let is_rejection = one.decision.edits.is_rejected;
    let undo = (!ledger.inputs_at(&one.place)?.is_empty()).then_some(Offer::Undo);
    let (words, offer) = match (one.stage, current.as_ref().map(|result| (result.id, result.outcome.state))) {
        (decisions::Stage::Waiting, _) => {
            let what = if is_rejection { "Rejecting" } else { "Approving" };
            (format!("{what} in {} s", (one.due_s - now_s()).max(0.0).ceil()), Some(Offer::Undo))
        }
        (_, Some((id, State::Rejected))) if is_rejection => {
            (ledger.recall(id)?.map_or("Rejected".into(), |one| one.to_string()), undo)
        }
        (_, Some((_, State::Rejected))) => return Ok(None),
        _ if is_rejection => return Ok(None),
        (decisions::Stage::New, _) => ("Approved; slrnp watch has not processed it yet".into(), Some(Offer::Undo)),
        (_, Some((id, State::Delivered))) => {
            let sendings = ledger.sendings_of(id)?;
            let words =
                ["Approved".into()].into_iter().chain(sendings.iter().map(words_of)).collect::<Vec<_>>().join("; ");
            (words, undo.filter(|_| !sendings.iter().any(Sending::may_be_out)).or(Some(Offer::Withdraw)))
        }
        _ => ("Not decided. It has changed or has a new reason, and waits again".into(), None),
    };
    let is_waiting = one.stage == decisions::Stage::Waiting;
    let has_failed = one.fault.is_some() || offer.is_none() && !is_rejection;
    let words = [words].into_iter().chain(one.fault.clone()).collect::<Vec<_>>().join("; ");
    Ok(Some(Line {
        number: Some(one.id),
        is_waiting,
        has_failed,
        ..Line::new(&one.place, &one.start, current.as_ref(), words, offer)
    }))
}

/// The oldest first. `decisions` has the newest first.
pub(super) fn all(queue: &Queue, decisions: &[Decided]) -> Result<Vec<Line>> {
    let mut lines = Vec::new();
    for (place, one) in decisions.iter().enumerate() {
        let is_listed = place < MOST_LINES && !decisions[..place].iter().any(|later| later.place.overlaps(&one.place));
        if is_listed || one.stage == decisions::Stage::Waiting {
            lines.extend(of_decision(queue, one)?);
        }
    }
    let unsent = if queue.is_of_ledger() { queue.ledger.unsent(1)? } else { Vec::new() };
    for sending in unsent.iter().rev().take(MOST_LINES) {
        let Some((link, extent)) = sending.pass.map(|id| queue.ledger.place_of(id)).transpose()?.flatten() else {
            continue;
        };
        let place = Place::new(&link, extent);
        let current = current_at(queue, &place)?.filter(|one| lines.iter().all(|line| line.result != Some(one.id)));
        lines.extend(
            current.map(|one| Line::new(&place, &one.start, Some(&one), words_of(sending), Some(Offer::Withdraw))),
        );
    }
    lines.reverse();
    Ok(lines)
}
