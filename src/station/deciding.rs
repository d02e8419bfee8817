//! How a decision comes into force in the ledger, and how it is taken back. The caller has the ledger's turn.

use std::path::Path;

use super::clock::now_s;
use super::decision::{Decision, Place, Sample};
use super::ledger::Ledger;
use super::ledger::decisions::{Decided, Origin, Stage};
use super::ledger::results::State;
use super::{edits_file, outbox, sender};
use crate::error::{Error, Result};
use crate::slr::Pass;

/// What the edits files of an input say of one pass in it.
pub(super) struct Filed {
    pub place: Place,
    pub start: String,
    pub decisions: Vec<Decision>,
}

impl Filed {
    pub fn read(input: &str, pass: &Pass, edits_dir: Option<&Path>) -> Result<Self> {
        let mut decisions = edits_file::decisions_in(Path::new(input), pass, edits_dir)?;
        decisions.iter_mut().filter(|one| one.data.is_none()).for_each(|one| one.ranges = Some(Sample::of(pass)));
        Ok(Self { place: Place::of(pass), start: pass.session.start.to_string(), decisions })
    }

    /// Makes the ledger say the same. A decision that the file no longer has is undone if `is_taken_back` says so. Otherwise
    /// it stays with its pass. `input` is `None` if the file has none.
    pub fn enter(&self, ledger: &Ledger, input: Option<&str>, is_taken_back: impl Fn(&Decided) -> bool) -> Result<()> {
        let mut known = ledger.decisions_at(&self.place)?;
        known.retain(|one| one.stage != Stage::Waiting && (one.input.is_none() || one.input.as_deref() == input));
        for decision in self.decisions.iter().rev() {
            let input = input.map(String::from);
            match known.iter().position(|one| one.decision.is_like(decision)).map(|at| known.remove(at)) {
                Some(one) if one.decision.data.is_some() => ledger.update_decision(&Decided { input, ..one })?,
                Some(one) => ledger.update_decision(&Decided { input, decision: decision.clone(), ..one })?,
                None => {
                    let new = Decided::new(self.place.clone(), self.start.clone(), decision.clone(), Origin::File);
                    ledger.add_decision(&Decided { input, ..new })?;
                }
            }
        }
        known.into_iter().filter(|one| one.input.is_some() && one.is_in_force()).try_for_each(|one| {
            let stage = if is_taken_back(&one) { Stage::Undone } else { one.stage };
            ledger.update_decision(&Decided { stage, input: None, ..one })
        })
    }
}

/// Rejects the pass's current result, if it has one. That needs no input.
pub(super) fn reject_result(ledger: &Ledger, place: &Place) -> Result<()> {
    let results = ledger.results_at(place)?;
    match results.iter().find(|one| one.is_current) {
        Some(current) if current.outcome.state != State::Rejected => {
            ledger.make_current(ledger.add_rejection(current.id, now_s())?, State::Rejected, &results)
        }
        _ => Ok(()),
    }
}

fn save(one: &Decided, edits_dir: Option<&Path>, old: &[Decided], new: &[Decided]) -> Result<()> {
    let [old, new] = [old, new].map(|all| all.iter().map(|one| one.decision.clone()).collect::<Vec<_>>());
    let save = |input: &String| edits_file::save(Path::new(input), edits_dir, (&one.place, &one.start), &old, &new);
    one.input.iter().try_for_each(save)
}

/// Ends the wait of a decision of the page. It takes the place of all that the operator saw, also in the edits file.
pub(super) fn take_effect(ledger: &Ledger, id: i64, edits_dir: Option<&Path>) -> Result<()> {
    ledger.together(|| {
        // It may have been undone just now.
        let Some(mut one) = ledger.decision(id)?.filter(|one| one.stage == Stage::Waiting) else { return Ok(()) };
        let mut older = ledger.decisions_at(&one.place)?;
        older.retain(|other| other.id < id && other.is_in_force());
        if let Err(error) = save(&one, edits_dir, &older, std::slice::from_ref(&one)) {
            let advice = "--edits-dir keeps edits files in another folder";
            (one.input, one.fault) = (None, Some(format!("slrnp process will not know of it: {error}; {advice}")));
        }
        older.into_iter().try_for_each(|other| ledger.update_decision(&Decided { replaced_by: Some(id), ..other }))?;
        if one.decision.edits.is_rejected {
            reject_result(ledger, &one.place)?;
        }
        ledger.reopen_at(&one.place)?;
        ledger.update_decision(&Decided { stage: Stage::New, ..one })
    })?;
    outbox::catch_up(ledger).map(drop)
}

/// Takes back those of these decisions that still wait. It needs no turn. Gives the others.
pub(super) fn undo_waiting(ledger: &Ledger, ids: &[i64]) -> Result<Vec<Decided>> {
    ledger.together(|| {
        let all = ids.iter().filter_map(|&id| ledger.decision(id).transpose()).collect::<Result<Vec<_>>>()?;
        let (waiting, others): (Vec<_>, _) = all.into_iter().partition(|one| one.stage == Stage::Waiting);
        waiting.into_iter().try_for_each(|one| ledger.update_decision(&Decided { stage: Stage::Undone, ..one }))?;
        Ok(others)
    })
}

/// Takes back a decision that is in force, unless it has let a file go. What it replaced counts again.
pub(super) fn undo(ledger: &Ledger, one: &Decided, edits_dir: Option<&Path>) -> Result<()> {
    let current = ledger.results_at(&one.place)?.into_iter().find(|result| result.is_current);
    let delivered =
        current.filter(|result| result.outcome.state == State::Delivered && !one.decision.edits.is_rejected);
    if !delivered.map_or(Ok(true), |result| sender::take_back(ledger, result.id))? {
        let name = format!("{} of {}", one.place.target, one.start);
        return Err(Error::in_file(name, "it is on its way to the data centre, and can only be withdrawn"));
    }
    let mut older = ledger.decisions_at(&one.place)?;
    older.retain(|other| other.replaced_by == Some(one.id));
    let filed: Vec<Decided> = older.iter().filter(|other| other.input == one.input).cloned().collect();
    save(one, edits_dir, std::slice::from_ref(one), &filed)?;
    ledger.together(|| {
        older.into_iter().try_for_each(|other| ledger.update_decision(&Decided { replaced_by: None, ..other }))?;
        ledger.reopen_at(&one.place)?;
        ledger.update_decision(&Decided { stage: Stage::Undone, ..one.clone() })
    })
}
