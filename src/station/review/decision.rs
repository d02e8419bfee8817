//! One decision of the operator: whether it is of what was shown, how it is carried out, and how it is taken back.

use std::path::Path;

use serde::Deserialize;

use super::draft::Draft;
use super::queue::{Item, Loaded, Queue, refusal};
use crate::error::Result;
use crate::slr::{Edits, ReasonKind};
use crate::station::delivery::Case;
use crate::station::event::Event;
use crate::station::inbox::Changed;
use crate::station::ledger::results::State;
use crate::station::orders::Ordered;
use crate::station::plan::now_s;
use crate::station::{edits_file, outbox, sender};

pub(super) type Tell<'a> = &'a (dyn Fn(Event) + Sync);

const CHANGED: &str = "it has changed since it was shown; open it again";
const GONE: &str = "its file has changed or has left the inbox";

/// A decision, with all that the operator was shown.
#[derive(Deserialize)]
pub(super) struct Asked {
    id: i64,
    is_approval: bool,
    draft: Option<Draft>,
    /// Of the pictures. A pass that was decided in the list has none.
    seals: Vec<String>,
    reasons: Vec<ReasonKind>,
}

pub(super) struct Decision {
    pub item: Item,
    /// `None` for a rejection.
    pub approved: Option<Vec<ReasonKind>>,
    /// `None` for a pass without its input.
    seen: Option<Seen>,
}

struct Seen {
    edits: Edits,
    /// The pass's digest with those edits.
    sha256: String,
    /// The edits that were stored before.
    before: Edits,
}

/// What a decision has made.
pub(super) struct Made {
    /// In the ledger.
    pub result: i64,
    pub words: String,
}

impl Decision {
    /// It reads the pass again, so whatever has changed since it was shown refuses it.
    pub fn new(queue: &Queue, Asked { id, is_approval, draft, seals, reasons }: Asked) -> Result<Self> {
        let item = queue.item(id)?;
        let Some(loaded) = queue.load(id)? else {
            let is_dismissal = !is_approval && seals.is_empty();
            return is_dismissal.then_some(Self { item, approved: None, seen: None }).ok_or_else(|| refusal(GONE));
        };
        let edits = Draft::edits(draft.as_ref(), &loaded, None);
        let examined = queue.examine(&loaded, &edits)?;
        let (own_seals, kinds) = (examined.seals(), examined.kinds());
        let is_as_shown = seals.iter().all(|seal| own_seals.contains(seal)) && (draft.is_none() || !seals.is_empty());
        if !is_as_shown || is_approval && kinds.iter().any(|kind| !reasons.contains(kind)) {
            return Err(refusal(CHANGED));
        }
        if is_approval && !examined.can_be_approved() {
            return Err(refusal("an approval would not make it ready"));
        }
        if is_approval && own_seals.len() > 1 && own_seals.iter().any(|seal| !seals.contains(seal)) {
            return Err(refusal("it has several colours or configurations; look at each before you approve it"));
        }
        let seen = Seen { edits, sha256: examined.sha256, before: loaded.options.edits.clone() };
        Ok(Self { item, approved: is_approval.then_some(kinds), seen: Some(seen) })
    }

    pub fn carry_out(&self, queue: &Queue, tell: Tell) -> Result<Made> {
        let _turn = queue.ledger.turn()?;
        let loaded = queue.load(self.item.id)?;
        if let Some((loaded, seen)) = loaded.as_ref().zip(self.seen.as_ref())
            && queue.examine(loaded, &seen.edits)?.sha256 != seen.sha256
        {
            return Err(refusal(CHANGED));
        }
        let Some(kinds) = &self.approved else { return self.reject(queue, self.item.id, loaded.as_ref(), tell) };
        let (loaded, seen) = loaded.as_ref().zip(self.seen.as_ref()).ok_or_else(|| refusal(GONE))?;
        if queue.is_of_ledger() && Ordered::of(&queue.ledger, self.item.id)?.state() == State::Rejected {
            return Err(refusal("it has been rejected elsewhere meanwhile"));
        }
        match store(queue, loaded, &Edits { approved: Some(kinds.clone()), ..seen.edits.clone() }, tell)? {
            (result, State::Delivered) => Ok(Made { result, words: "Approved".into() }),
            _ => Err(refusal("it has a new reason, and is still held")),
        }
    }

    /// Rejects a pass whose approval has been carried out.
    pub fn withdraw(&self, queue: &Queue, made: &Made, tell: Tell) -> Result<Made> {
        let _turn = queue.ledger.turn()?;
        self.reject(queue, made.result, queue.load(self.item.id)?.as_ref(), tell)
    }

    /// The ledger alone has the rejection of a pass without its input.
    fn reject(&self, queue: &Queue, result: i64, loaded: Option<&Loaded>, tell: Tell) -> Result<Made> {
        let rejection = Edits { is_rejected: true, ..Edits::default() };
        let stored = loaded.filter(|_| self.seen.is_some()).map(|loaded| store(queue, loaded, &rejection, tell));
        let result = stored.transpose()?.map_or(result, |(result, _)| result);
        let words = match Ordered::of(&queue.ledger, result)?.reject()? {
            Some(recall) => recall.to_string(),
            None if self.seen.is_none() => "Dismissed".into(),
            None => "Rejected".into(),
        };
        Ok(Made { result, words })
    }

    /// Whether [`Self::undo`] has what it needs.
    pub fn has_input(&self) -> bool {
        self.seen.is_some()
    }

    /// Puts the pass back into the queue, unless a file of it is being sent or has been.
    pub fn undo(&self, queue: &Queue, made: &Made, tell: Tell) -> Result<()> {
        let _turn = queue.ledger.turn()?;
        let (loaded, seen) = queue.load(self.item.id)?.zip(self.seen.as_ref()).ok_or_else(|| refusal(GONE))?;
        if self.approved.is_some() && !sender::take_back(&queue.ledger, made.result)? {
            return Err(refusal("it is on its way to the data centre; withdraw it once it is there"));
        }
        store(queue, &loaded, &seen.before, tell).map(drop)
    }
}

/// Writes the edits file, and then does with the pass what `watch` does. Gives the pass's current result.
fn store(queue: &Queue, loaded: &Loaded, edits: &Edits, tell: Tell) -> Result<(i64, State)> {
    let Queue { ledger, outlet, opener, .. } = queue;
    let Loaded { arrival, pass, settings, .. } = loaded;
    outbox::catch_up(ledger)?;
    edits_file::save(pass, edits, opener.edits_dir.as_deref())?;
    for input in pass.inputs() {
        Changed::new(Path::new(input).into(), opener).map(|file| file.enter(ledger, opener, now_s())).transpose()?;
    }
    let verbatim = settings.has_full_rate || outlet.has_daily_full_rate;
    let (arrival, pass) = queue.read(&arrival.link, arrival.extent, verbatim)?.ok_or_else(|| refusal(GONE))?;
    let account = Case::new(ledger, outlet, &arrival)?.decide(pass, settings)?;
    account.into_iter().for_each(|account| tell(Event::Pass(Box::new(account))));
    let current = ledger.earlier(&arrival.link, arrival.extent)?.into_iter().find(|one| one.is_current);
    current.map(|one| (one.id, one.outcome.state)).ok_or_else(|| refusal(GONE))
}
