//! What the page asks of the ledger's decisions. Each waits a while before it takes effect, so that it can be undone.

use serde::Serialize;

use super::decision::{self, Asked, Tell};
use super::lines::{self, Line};
use super::queue::{Item, Queue, refusal};
use super::screen::Screen;
use crate::error::{Error, Result};
use crate::geodesy::time::DAY_S;
use crate::station::clock::now_s;
use crate::station::deciding;
use crate::station::decision::Place;
use crate::station::event::Event;
use crate::station::ledger::decisions::{Decided, Stage};
use crate::station::plan::{BackOff, Surroundings};
use crate::station::sender::Sender;
use crate::station::status::{Status, Watcher, watcher};

/// The page lists the decisions of this time. Chosen.
const LISTED_S: f64 = 7.0 * DAY_S;
const BACK_OFF: BackOff = BackOff { first_s: 1.0, longest_s: 60.0 };

/// All of the page but the open pass.
#[derive(Serialize)]
pub(super) struct Listing {
    items: Vec<Item>,
    decisions: Vec<Line>,
    /// `None` for given files.
    status: Option<Status>,
}

pub(crate) struct Session<'a> {
    pub(super) queue: Queue<'a>,
    pub(super) screen: Screen,
    surroundings: Surroundings,
    wait_s: f64,
    tell: Tell<'a>,
    /// The decisions that were made since the server started.
    own: Vec<i64>,
    /// How often a decision could not be carried out, and when last.
    failed: (u32, f64),
    sender: Sender,
}

impl<'a> Session<'a> {
    pub fn new(queue: Queue<'a>, surroundings: Surroundings, wait_s: f64, tell: Tell<'a>) -> Result<Self> {
        let ledger = &queue.ledger;
        ledger.verify_past()?;
        if queue.is_of_ledger() {
            ledger.turn().and_then(|_turn| ledger.follow_move(&surroundings.folders, None))?;
        } else if !ledger.is_set_up()? {
            ledger.set_up(!queue.outlet.program.is_empty(), queue.edits_dir())?;
        }
        let (screen, sender) = (Screen::default(), Sender::new(false));
        Ok(Self { queue, screen, surroundings, wait_s, tell, own: Vec::new(), failed: (0, 0.0), sender })
    }

    /// The newest first.
    fn decisions(&self) -> Result<Vec<Decided>> {
        let mut all = self.queue.ledger.decisions_since(now_s() - LISTED_S)?;
        all.retain(|one| self.queue.is_of_ledger() || self.own.contains(&one.id));
        Ok(all)
    }

    /// A given pass keeps its number, and the ledger gives a decided one another.
    fn is_decided(&self, decisions: &[Decided], place: &Place) -> bool {
        decisions
            .iter()
            .any(|one| one.place.overlaps(place) && (one.stage == Stage::Waiting || !self.queue.is_of_ledger()))
    }

    pub(super) fn listing(&self) -> Result<Listing> {
        let decisions = self.decisions()?;
        let mut items = self.queue.items()?;
        items.retain(|item| !self.is_decided(&decisions, &item.place));
        let status =
            self.queue.is_of_ledger().then(|| Status::of(&self.queue.ledger, &self.surroundings)).transpose()?;
        Ok(Listing { items, decisions: lines::all(&self.queue, &decisions)?, status })
    }

    /// Gives the decision's number. From now on nothing of the pass is sent until it has taken effect.
    pub(super) fn decide(&mut self, asked: &Asked) -> Result<i64> {
        let ledger = &self.queue.ledger;
        let decided = asked.decided(&self.queue)?;
        let due_s = now_s() + self.wait_s;
        let id = ledger.together(|| {
            if self.is_decided(&self.decisions()?, &decided.place) {
                return Err(refusal("it has been decided already"));
            }
            // `watch` may have freed the pass just now. A rejection must still stop it.
            (!decided.decision.edits.is_rejected).then(|| self.queue.verify(asked.id)).transpose()?;
            let mut others = ledger.waiting_decisions()?.into_iter().filter(|one| asked.with.contains(&one.id));
            others.try_for_each(|one| ledger.update_decision(&Decided { due_s, ..one }))?;
            ledger.add_decision(&Decided { due_s, stage: Stage::Waiting, ..decided })
        })?;
        self.own.push(id);
        Ok(id)
    }

    /// Of decisions that have taken effect. Each is tried, and the faults are given together.
    pub(super) fn undo(&mut self, decisions: &[Decided]) -> Result<()> {
        let Self { queue, tell, .. } = self;
        let undo = |one: &Decided| {
            decision::process_after(queue, one, *tell, || deciding::undo(&queue.ledger, one, queue.edits_dir()))
        };
        let faults: Vec<String> = decisions.iter().filter_map(|one| Some(undo(one).err()?.to_string())).collect();
        if faults.is_empty() { Ok(()) } else { Err(Error::in_file("Not undone", faults.join("\n"))) }
    }

    pub(super) fn withdraw(&mut self, result: i64) -> Result<()> {
        let ledger = &self.queue.ledger;
        let mut one = Decided { stage: Stage::Waiting, ..decision::withdrawal(&self.queue, result)? };
        one.id = ledger.together(|| ledger.add_decision(&one))?;
        self.own.push(one.id);
        self.carry_out(&one)
    }

    fn carry_out(&self, one: &Decided) -> Result<()> {
        let queue = &self.queue;
        decision::process_after(queue, one, self.tell, || {
            deciding::take_effect(&queue.ledger, one.id, queue.edits_dir())
        })
    }

    /// Carries out all waiting decisions now.
    pub(super) fn hurry(&mut self) -> Result<()> {
        let ledger = &self.queue.ledger;
        let now = |one: Decided| ledger.update_decision(&Decided { due_s: now_s(), ..one });
        ledger.together(|| self.decisions()?.into_iter().filter(|one| one.stage == Stage::Waiting).try_for_each(now))
    }

    /// Carries out one decision that is due, and sees to the uploads. True while there is more to do.
    pub(super) fn step(&mut self) -> bool {
        if !BACK_OFF.is_over(self.failed.0, self.failed.1) {
            return false;
        }
        let outcome = self.try_step();
        self.failed = (if outcome.is_ok() { 0 } else { self.failed.0 + 1 }, now_s());
        outcome.map_err(|error| (self.tell)(Event::Incomplete(error))) == Ok(true)
    }

    fn try_step(&mut self) -> Result<bool> {
        if let Some(due) = self.queue.ledger.due_decision()? {
            self.own.push(due.id);
            return self.carry_out(&due).map(|()| true);
        }
        // A running `watch` makes the uploads itself, and it may have a program where this command was given none.
        let Self { queue: Queue { ledger, outlet, .. }, sender, tell, own, .. } = self;
        let is_ours = !own.is_empty() && (sender.is_busy() || watcher(ledger) != Watcher::Running);
        Ok(is_ours && sender.step(ledger, &outlet.program, &mut |event| tell(event))?)
    }
}
