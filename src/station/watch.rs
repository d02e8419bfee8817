//! One round of the unattended work: what is due in the inbox is processed and delivered.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use super::arrival::{self, Arrival, Shelf};
use super::delivery::Case;
use super::inbox::{self, Changed};
use super::ledger::Ledger;

use super::plan::{Inlet, Outlet, now_s};
use super::product::Account;
use super::settings::AllSettings;
use super::{daily, outbox, program};
use crate::error::{Error, Result};

/// What has failed is left alone for this time. Chosen.
pub(crate) const RETRY_S: f64 = 60.0;

/// What a round has to tell.
pub(crate) enum Event {
    Pass(Box<Account>),
    /// A day's full rate went into this file.
    Day(String),
    /// An input or a part of one cannot be read, or the station's program failed.
    Incomplete(Error),
    FailedWrite(Error),
}

pub(crate) struct Watch {
    pub ledger: Ledger,
    pub inlet: Inlet,
    pub outlet: Outlet,
    /// When each file that failed is tried again.
    postponed_s: HashMap<PathBuf, f64>,
}

impl Watch {
    pub fn new(ledger: Ledger, inlet: Inlet, outlet: Outlet) -> Self {
        Self { ledger, inlet, outlet, postponed_s: HashMap::new() }
    }

    /// Gives the time at which the next thing falls due. The settings are loaded only if there is work, and then anew,
    /// so that new predictions count.
    pub fn round(&mut self, settings: impl Fn() -> Result<AllSettings>, tell: &mut impl FnMut(Event)) -> Result<f64> {
        let _turn = self.ledger.turn()?;
        let now_s = now_s();
        self.postponed_s.retain(|_, until_s| *until_s > now_s);
        outbox::catch_up(&self.ledger)?;

        let is_settled = |file: &Changed| (now_s - file.modified_s).abs() >= self.inlet.settle_s;
        let (settled, growing): (Vec<_>, Vec<_>) =
            inbox::changed_files(&self.ledger, &self.inlet)?.into_iter().partition(is_settled);
        settled.iter().for_each(|file| self.enter(file, now_s, tell));

        let (mut due, waiting): (Vec<_>, Vec<_>) =
            arrival::pending(&self.ledger)?.into_iter().partition(|arrival| arrival.due_s(&self.inlet) <= now_s);
        if !due.is_empty() {
            let unfinished = inbox::links_in(&growing);
            due.retain(|arrival| !unfinished.contains(&arrival.link) && !self.is_postponed(arrival));
        }
        let mut days = daily::due(&self.ledger)?;
        if !due.is_empty() || !days.is_empty() {
            let settings = settings()?;
            self.deliver(&due, &settings, tell)?;
            days = daily::due(&self.ledger)?;
            for (link, mjd) in days {
                let folder = &settings.of_target(&link.target, link.ilrs_id).folder;
                tell(daily::gather(&self.ledger, &link, mjd, folder).map_or_else(Event::FailedWrite, Event::Day));
            }
        }
        let is_due = |path: &Path| !self.postponed_s.contains_key(path);
        for (path, error) in program::run_for_placed(&self.ledger, &self.outlet.program, is_due)? {
            self.postpone(path);
            tell(Event::Incomplete(error));
        }

        let settling_s = growing.iter().map(|file| file.modified_s + self.inlet.settle_s);
        Ok(waiting.iter().map(|arrival| arrival.due_s(&self.inlet)).chain(settling_s).fold(f64::INFINITY, f64::min))
    }

    fn postpone(&mut self, path: impl Into<PathBuf>) {
        self.postponed_s.insert(path.into(), now_s() + RETRY_S);
    }

    fn is_postponed(&self, arrival: &Arrival) -> bool {
        arrival.present().any(|block| self.postponed_s.contains_key(Path::new(&block.input)))
    }

    fn enter(&mut self, file: &Changed, now_s: f64, tell: &mut impl FnMut(Event)) {
        if self.postponed_s.contains_key(&file.path) {
            return;
        }
        let faults = file.enter(&self.ledger, &self.inlet.opener, now_s).unwrap_or_else(|error| {
            self.postpone(&file.path);
            vec![error]
        });
        faults.into_iter().map(Event::Incomplete).for_each(tell);
    }

    fn deliver(&mut self, due: &[Arrival], settings: &AllSettings, tell: &mut impl FnMut(Event)) -> Result<()> {
        let verbatim = self.outlet.has_daily_full_rate || settings.each().any(|one| one.has_full_rate);
        let mut shelf = Shelf::default();
        for arrival in due {
            let outcome = shelf.pass(&self.ledger, &self.inlet.opener, arrival, verbatim).and_then(|pass| match pass {
                Some(pass) if settings.selection.takes(&pass) => {
                    let own = settings.of(&pass);
                    Case::new(&self.ledger, &self.outlet, arrival)?.decide(pass, own)
                }
                Some(_) => self.ledger.together(|| self.ledger.mark_handled(&arrival.items, now_s())).map(|()| None),
                None => Ok(None),
            });
            match outcome {
                Ok(account) => account.into_iter().for_each(|account| tell(Event::Pass(Box::new(account)))),
                Err(error) => {
                    arrival.present().for_each(|block| self.postpone(&block.input));
                    tell(Event::FailedWrite(error));
                    // No other pass may be staged before this one's files are where the ledger says.
                    outbox::catch_up(&self.ledger)?;
                }
            }
        }
        Ok(())
    }
}
