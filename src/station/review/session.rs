//! The decisions since the server started. Each waits a while before it is carried out, so that it can be undone.

use std::time::{Duration, Instant};

use serde::Serialize;

use super::decision::{self, Decision, Made, Tell};
use super::queue::{Item, Queue, refusal};
use super::screen::Screen;
use crate::error::{Error, Result};
use crate::station::event::Event;
use crate::station::ledger::sendings::{Sending, Stage};
use crate::station::plan::Surroundings;
use crate::station::sender::Sender;
use crate::station::status::{Status, Watcher, watcher};

enum Progress {
    Waiting(Instant),
    Done(Made),
    Withdrawn(String),
    Failed(String),
    Undone,
}

/// What the operator can still do about a decision.
#[derive(Serialize)]
#[serde(rename_all = "lowercase")]
enum Offer {
    Undo,
    Withdraw,
}

#[derive(Serialize)]
struct Line {
    /// Its place among the decisions.
    number: usize,
    item: Item,
    words: String,
    is_waiting: bool,
    has_failed: bool,
    offer: Option<Offer>,
}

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
    wait: Duration,
    tell: Tell<'a>,
    decisions: Vec<(Decision, Progress)>,
    sender: Sender,
}

fn words_of(sending: &Sending) -> String {
    match (sending.state, sending.attempts.last()) {
        (Stage::Sent, _) => format!("sent as {}", sending.name()),
        (Stage::Failed, Some(last)) => format!("{} is not sent: {}", sending.name(), last.words),
        _ => format!("written as {}", sending.name()),
    }
}

impl<'a> Session<'a> {
    pub fn new(queue: Queue<'a>, surroundings: Surroundings, wait: Duration, tell: Tell<'a>) -> Self {
        let (screen, sender) = (Screen::default(), Sender::new(false));
        Self { queue, screen, surroundings, wait, tell, decisions: Vec::new(), sender }
    }

    fn is_decided(&self, id: i64) -> bool {
        // A given pass keeps its number, and the ledger gives a decided one another.
        let stands = |progress: &Progress| match progress {
            Progress::Waiting(_) => true,
            Progress::Done(_) | Progress::Withdrawn(_) => !self.queue.is_of_ledger(),
            Progress::Failed(_) | Progress::Undone => false,
        };
        self.decisions.iter().any(|(decision, progress)| decision.item.id == id && stands(progress))
    }

    pub(super) fn listing(&self) -> Result<Listing> {
        let mut items = self.queue.items()?;
        items.retain(|item| !self.is_decided(item.id));
        let decisions = (0..self.decisions.len()).filter_map(|number| self.line(number).transpose());
        let status = self.queue.is_of_ledger().then(|| Status::of(&self.queue.ledger, &self.surroundings));
        Ok(Listing { items, decisions: decisions.collect::<Result<_>>()?, status: status.transpose()? })
    }

    fn line(&self, number: usize) -> Result<Option<Line>> {
        let (decision, progress) = &self.decisions[number];
        let (words, offer) = match progress {
            Progress::Undone => return Ok(None),
            Progress::Waiting(due) => {
                let what = if decision.approved.is_some() { "Approving" } else { "Rejecting" };
                let left_s = due.saturating_duration_since(Instant::now()).as_secs_f64().ceil();
                (format!("{what} in {left_s} s"), Some(Offer::Undo))
            }
            Progress::Done(made) if decision.approved.is_some() => {
                let sendings = self.queue.ledger.sendings_of(made.result)?;
                // Without an upload program, whatever is in the out folder may have gone.
                let is_unsent = !self.queue.outlet.program.is_empty() && sendings.iter().all(Sending::is_unsent);
                let words = [made.words.clone()].into_iter().chain(sendings.iter().map(words_of));
                let can_undo = is_unsent && self.queue.is_of_ledger();
                (words.collect::<Vec<_>>().join("; "), Some(if can_undo { Offer::Undo } else { Offer::Withdraw }))
            }
            Progress::Done(made) => {
                (made.words.clone(), (decision.has_input() && self.queue.is_of_ledger()).then_some(Offer::Undo))
            }
            Progress::Withdrawn(words) | Progress::Failed(words) => (words.clone(), None),
        };
        let is_waiting = matches!(progress, Progress::Waiting(_));
        let has_failed = matches!(progress, Progress::Failed(_));
        Ok(Some(Line { number, item: decision.item.clone(), words, is_waiting, has_failed, offer }))
    }

    /// Gives the decision's number.
    pub(super) fn decide(&mut self, asked: decision::Asked) -> Result<usize> {
        let decision = Decision::new(&self.queue, asked)?;
        if self.is_decided(decision.item.id) {
            return Err(refusal("it has been decided already"));
        }
        self.decisions.push((decision, Progress::Waiting(Instant::now() + self.wait)));
        Ok(self.decisions.len() - 1)
    }

    pub(super) fn undo(&mut self, number: usize) -> Result<()> {
        match self.decisions.get(number) {
            Some((_, Progress::Waiting(_))) => {}
            Some((decision, Progress::Done(made))) => decision.undo(&self.queue, made, self.tell)?,
            _ => return Err(refusal("there is nothing to undo")),
        }
        self.decisions[number].1 = Progress::Undone;
        Ok(())
    }

    pub(super) fn withdraw(&mut self, number: usize) -> Result<()> {
        let Some((decision, Progress::Done(made))) = self.decisions.get(number) else {
            return Err(refusal("there is nothing to withdraw"));
        };
        self.decisions[number].1 = Progress::Withdrawn(decision.withdraw(&self.queue, made, self.tell)?.words);
        Ok(())
    }

    /// Ends the wait of every decision.
    pub(super) fn hurry(&mut self) {
        for (_, progress) in &mut self.decisions {
            if let Progress::Waiting(due) = progress {
                *due = Instant::now();
            }
        }
    }

    /// Carries out one decision that is due, and sees to the uploads. True while there is more to do.
    pub(super) fn step(&mut self) -> bool {
        let Self { queue, tell, decisions, sender, .. } = self;
        let is_due = |progress: &Progress| matches!(progress, Progress::Waiting(due) if *due <= Instant::now());
        if let Some((decision, progress)) = decisions.iter_mut().find(|(_, progress)| is_due(progress)) {
            let failed = |error: Error| {
                tell(Event::Incomplete(Error::in_file(decision.item.title(), format!("not decided. {error}"))));
                Progress::Failed(format!("Not decided. {error}"))
            };
            *progress = decision.carry_out(queue, *tell).map_or_else(failed, Progress::Done);
            return true;
        }
        // A running `watch` makes the uploads itself, and it may have a program where this command was given none.
        let has_work = !queue.outlet.program.is_empty() && !decisions.is_empty();
        let is_ours = has_work && (sender.is_busy() || watcher(&queue.ledger) != Watcher::Running);
        let fault = |error| tell(Event::Incomplete(error));
        is_ours
            && sender.step(&queue.ledger, &queue.outlet.program, &mut |event| tell(event)).map_err(fault) == Ok(true)
    }
}
