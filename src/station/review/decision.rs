//! A click on the page becomes a decision of the ledger, if it is of what was shown.

use std::path::Path;

use serde::Deserialize;

use super::draft::Draft;
use super::queue::{Loaded, Queue, refusal};
use crate::error::Result;
use crate::slr::{Edits, ReasonKind};
use crate::station::clock::now_s;
use crate::station::deciding::Filed;
use crate::station::decision::{Decision, Sample};
use crate::station::delivery::Case;
use crate::station::event::Event;
use crate::station::inbox::Changed;
use crate::station::ledger::decisions::{Decided, Origin};
use crate::station::orders::Ordered;

pub(super) type Tell<'a> = &'a (dyn Fn(Event) + Sync);

const CHANGED: &str = "it has changed since it was shown; open it again";
const GONE: &str = "its file has changed or has left the inbox";

/// A decision, with all that the operator was shown.
#[derive(Deserialize)]
pub(super) struct Asked {
    pub id: i64,
    is_approval: bool,
    draft: Option<Draft>,
    /// Of the pictures. A pass that was decided in the list has none.
    seals: Vec<String>,
    reasons: Vec<ReasonKind>,
    /// The decisions of the same click, which wait as long as this one.
    #[serde(default)]
    pub with: Vec<i64>,
}

impl Asked {
    /// It reads the pass again, so whatever has changed since it was shown refuses it.
    pub fn decided(&self, queue: &Queue) -> Result<Decided> {
        let Self { id, is_approval, draft, seals, reasons, .. } = self;
        queue.verify(*id)?;
        let Some(loaded) = queue.load(*id)? else {
            return if !is_approval && seals.is_empty() { dismissal(queue, *id) } else { Err(refusal(GONE)) };
        };
        let edits = Draft::edits(draft.as_ref(), &loaded);
        let examined = queue.examine(&loaded, &edits)?;
        let (own_seals, kinds) = (examined.seals(), examined.kinds());
        let is_as_shown = seals.iter().all(|seal| own_seals.contains(seal)) && (draft.is_none() || !seals.is_empty());
        if !is_as_shown || *is_approval && kinds.iter().any(|kind| !reasons.contains(kind)) {
            return Err(refusal(CHANGED));
        }
        if *is_approval && !examined.can_be_approved() {
            return Err(refusal("an approval would not make it ready"));
        }
        if *is_approval && own_seals.len() > 1 && own_seals.iter().any(|seal| !seals.contains(seal)) {
            return Err(refusal("it has several colours or configurations; look at each before you approve it"));
        }
        let Loaded { pass, arrival, .. } = &loaded;
        if !queue.is_of_ledger() {
            // So that the decision takes the place of what the edits file says.
            let filed = Filed::read(&pass.file, pass, queue.edits_dir())?;
            queue.ledger.together(|| filed.enter(&queue.ledger, Some(&pass.file), |_| true))?;
        }
        let edits = match is_approval {
            true => Edits { approved: Some(kinds), was_rejected: false, ..edits },
            false => Edits { is_rejected: true, ..Edits::default() },
        };
        let new =
            Decided::new(arrival.place(), pass.session.start.to_string(), Decision::new(pass, edits), Origin::Page);
        Ok(Decided { input: Some(pass.file.clone()), ..new })
    }
}

/// Of a pass whose input has changed or gone. It holds for just the data of its result, since nobody has seen any other.
fn dismissal(queue: &Queue, result: i64) -> Result<Decided> {
    let mut one = Ordered::find(&queue.ledger, &result.to_string())?.rejection(Origin::Page);
    one.decision.ranges = Some(Sample::default());
    Ok(one)
}

/// A rejection of a pass that was ready.
pub(super) fn withdrawal(queue: &Queue, result: i64) -> Result<Decided> {
    let one = Ordered::find(&queue.ledger, &result.to_string())?.rejection(Origin::Page);
    Ok(Decided { input: queue.ledger.inputs_at(&one.place)?.into_iter().next(), ..one })
}

/// Changes a pass's decisions, and then does with it what `watch` does. A pass whose input has changed is left to `watch`,
/// which waits for that to settle.
pub(super) fn process_after(
    queue: &Queue,
    one: &Decided,
    tell: Tell,
    change: impl FnOnce() -> Result<()>,
) -> Result<()> {
    let Queue { ledger, outlet, opener, .. } = queue;
    let _turn = ledger.turn()?;
    ledger.verify_past()?;
    let inputs = queue.unchanged_inputs(&one.place)?;
    change()?;
    for input in &inputs {
        Changed::new(Path::new(input).into(), opener).map(|file| file.enter(ledger, opener, now_s())).transpose()?;
    }
    let Some((arrival, pass)) = queue.read(&one.place, true)?.filter(|_| !inputs.is_empty()) else { return Ok(()) };
    let account = Case::new(ledger, outlet, &arrival)?.decide(&pass, queue.settings()?.of(&pass))?;
    account.into_iter().for_each(|account| tell(Event::Pass(Box::new(account))));
    Ok(())
}
