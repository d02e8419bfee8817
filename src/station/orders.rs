//! What an operator can order for a pass of the ledger. The next round of `watch` does the rest.

use super::ledger::Ledger;
use super::ledger::results::{Earlier, State};
use super::ledger::sendings::Recall;
use super::outbox;
use super::plan::now_s;
use crate::error::{Error, Result};

/// A pass with all its results.
pub(crate) struct Ordered<'a> {
    ledger: &'a Ledger,
    name: String,
    current: Earlier,
    results: Vec<Earlier>,
}

impl<'a> Ordered<'a> {
    /// `name` is the number of one of its results, or the name of one of its files. The caller has the ledger's turn.
    pub fn find(ledger: &'a Ledger, name: &str) -> Result<Self> {
        let unknown = || Error::in_file(name, "no pass has this number or this file; slrnp history --json lists them");
        let file = std::path::Path::new(name).file_name().unwrap_or_default().to_string_lossy();
        let id = name.parse().ok().or(ledger.results_named(&file)?.pop()).ok_or_else(unknown)?;
        let (link, extent) = ledger.place_of(id)?.ok_or_else(unknown)?;
        let results = ledger.earlier(&link, extent)?;
        let current = results.iter().find(|one| one.is_current).ok_or_else(unknown)?.clone();
        Ok(Self { ledger, name: name.into(), current, results })
    }

    pub(super) fn of(ledger: &'a Ledger, result: i64) -> Result<Self> {
        Self::find(ledger, &result.to_string())
    }

    pub(super) fn state(&self) -> State {
        self.current.outcome.state
    }

    /// It is processed again, and goes out again only if its points change.
    pub fn retry(&self) -> Result<()> {
        self.reopen(false)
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
        self.ledger.together(|| match self.ledger.reopen(self.current.id)? {
            true => self.ledger.forget(self.current.id, is_to_go_again),
            false => Err(Error::in_file(
                &self.name,
                "the pass has left the inbox; put it back, and let slrnp watch see it first",
            )),
        })
    }

    /// Gives what has gone out already.
    pub(super) fn reject(&self) -> Result<Option<Recall>> {
        let ledger = self.ledger;
        let id = ledger.together(|| {
            let is_rejected = self.state() == State::Rejected;
            let id = if is_rejected { self.current.id } else { ledger.add_rejection(self.current.id, now_s())? };
            ledger.make_current(id, State::Rejected, &self.results).map(|()| id)
        })?;
        outbox::catch_up(ledger)?;
        Ok(ledger.recalls()?.into_iter().find(|recall| recall.pass == id))
    }

    /// Rejects it. Gives what has gone out already, which then no longer counts as a trouble.
    pub fn withdraw(&self) -> Result<Option<Recall>> {
        let recall = self.reject()?;
        // An upload that is still running may yet make it one.
        recall.iter().try_for_each(|recall| self.ledger.mark_told(recall.pass)).map(|()| recall)
    }
}
