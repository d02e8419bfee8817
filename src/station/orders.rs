//! What an operator can order for a pass of the ledger. The next round of `watch` does the rest.

use std::path::Path;

use super::decision::{Decision, Place};
use super::ledger::Ledger;
use super::ledger::decisions::{Decided, Origin, Stage};
use super::ledger::results::{Earlier, State};
use super::ledger::sendings::Recall;
use super::{deciding, edits_file, outbox};
use crate::error::{Error, Result};
use crate::slr::Edits;

/// A pass with its current result.
pub(crate) struct Ordered<'a> {
    ledger: &'a Ledger,
    name: String,
    place: Place,
    current: Earlier,
}

impl<'a> Ordered<'a> {
    /// `name` is the number of one of its results, or the name of one of its files. The caller has the ledger's turn.
    pub fn find(ledger: &'a Ledger, name: &str) -> Result<Self> {
        let unknown = || Error::in_file(name, "no pass has this number or this file; slrnp history --json lists them");
        let file = Path::new(name).file_name().unwrap_or_default().to_string_lossy();
        let id = match name.parse() {
            Ok(id) => id,
            Err(_) => ledger.results_named(&file)?.pop().ok_or_else(unknown)?,
        };
        let (link, extent) = ledger.place_of(id)?.ok_or_else(unknown)?;
        let place = Place::new(&link, extent);
        let current = ledger.results_at(&place)?.into_iter().find(|one| one.is_current).ok_or_else(unknown)?;
        Ok(Self { ledger, name: name.into(), place, current })
    }

    /// Its rejections are taken back and it is processed again. It goes out again only if its points change.
    pub fn retry(&self) -> Result<()> {
        let ledger = self.ledger;
        let mut rejections = ledger.decisions_at(&self.place)?;
        rejections.retain(|one| one.decision.edits.is_rejected && one.replaced_by.is_none());
        if let Some(input) = rejections.iter().find_map(|one| one.input.as_ref().filter(|_| one.origin == Origin::File))
        {
            return Err(Error::in_file(
                &self.name,
                format!("the edits file of {input} rejects the pass; change that file"),
            ));
        }
        if ledger.together(|| ledger.let_go(self.current.id))? {
            return Ok(());
        }
        self.reopen(false)?;
        let edits_dir = ledger.edits_dir()?;
        let in_force = deciding::undo_waiting(ledger, &rejections.iter().map(|one| one.id).collect::<Vec<_>>())?;
        in_force.iter().try_for_each(|one| deciding::undo(ledger, one, edits_dir.as_deref()))
    }

    /// It is processed again, and goes out under the next release whether or not its points change.
    pub fn resend(&self) -> Result<()> {
        match self.current.outcome.state {
            State::Delivered => self.reopen(true),
            state => {
                Err(Error::in_file(&self.name, format!("the pass is {}, and only a ready one is sent", state.word())))
            }
        }
    }

    fn reopen(&self, is_to_go_again: bool) -> Result<()> {
        self.ledger.together(|| match self.ledger.reopen_at(&self.place)? {
            true => self.ledger.forget(self.current.id, is_to_go_again),
            false => Err(Error::in_file(
                &self.name,
                "the pass has left the inbox; put it back, and let slrnp watch see it first",
            )),
        })
    }

    /// A rejection of the data that its current result was made of.
    pub(super) fn rejection(&self, origin: Origin) -> Decided {
        let seen = self.current.seen.as_deref().and_then(edits_file::from_table).unwrap_or_default();
        let decision = Decision { edits: Edits { is_rejected: true, ..Edits::default() }, ..seen };
        Decided::new(self.place.clone(), self.current.start.clone(), decision, origin)
    }

    /// Rejects it. Gives what has gone out already, which then no longer counts as a trouble.
    pub fn withdraw(&self) -> Result<Option<Recall>> {
        let ledger = self.ledger;
        ledger.together(|| {
            let is_rejection =
                |one: &Decided| one.decision.edits.is_rejected && one.origin != Origin::File && one.is_in_force();
            if self.current.outcome.state != State::Rejected
                || !ledger.decisions_at(&self.place)?.iter().any(is_rejection)
            {
                ledger.add_decision(&Decided { stage: Stage::Applied, ..self.rejection(Origin::Command) })?;
            }
            deciding::reject_result(ledger, &self.place)
        })?;
        outbox::catch_up(ledger)?;
        let current = ledger.results_at(&self.place)?.into_iter().find(|one| one.is_current);
        let recall = current.map(|one| ledger.recall(one.id)).transpose()?.flatten();
        // An upload that begins later may yet make it one.
        recall.iter().try_for_each(|recall| ledger.mark_told(recall.pass)).map(|()| recall)
    }
}
