//! The unattended work: rounds that process what is due in the inbox, and between them the uploads and the alerts.

use std::collections::BTreeMap;
use std::path::Path;

use super::alerts::Alerts;
use super::arrival::{self, Arrival, FileCache};
use super::delivery::Case;
use super::event::Event;
use super::inbox::{self, Changed, LOOK_S};
use super::ledger::Ledger;
use super::ledger::notes::Topic;
use super::plan::{Inlet, Outlet, RETRY_S, Surroundings, now_s};
use super::sender::{POLL, Sender};
use super::settings::AllSettings;
use super::spool::Spool;
use super::status::{Heartbeat, Status};
use super::{circumstances, daily, outbox};
use crate::error::{Error, Result};

/// Between two looks at the inbox. Chosen. It is polled, since network shares send no notices.
const NAP_S: f64 = 0.5;
/// Between two looks at the predictions, the logs and the station's troubles. Chosen.
const SURVEY_S: f64 = 3.0;
/// Stands for the settings among the inputs and days that can fail.
const SETTINGS: &str = "the settings";

type Load<'a> = &'a dyn Fn() -> Result<AllSettings>;

pub(crate) struct Watch<'a> {
    ledger: Ledger,
    inlet: Inlet,
    outlet: Outlet,
    surroundings: Surroundings,
    /// They are loaded only if there is work, and then anew, so that new predictions count.
    settings: Load<'a>,
    tell: &'a mut dyn FnMut(Event),
    /// What has failed, with the fault and the time at which it is tried again.
    postponed: BTreeMap<String, (String, f64)>,
    /// The faults that each round meets anew.
    standing: Vec<String>,
}

/// What a round leaves to do.
#[derive(Default)]
struct Rest {
    /// Whether it made a result, which may free a held pass.
    has_worked: bool,
    /// When the files have settled that have an old date, and need only a second look.
    look_s: Option<f64>,
}

impl<'a> Watch<'a> {
    pub fn new(
        ledger: Ledger,
        (inlet, outlet, surroundings): (Inlet, Outlet, Surroundings),
        settings: Load<'a>,
        tell: &'a mut dyn FnMut(Event),
    ) -> Self {
        Self { ledger, inlet, outlet, surroundings, settings, tell, postponed: BTreeMap::new(), standing: Vec::new() }
    }

    /// Does what is waiting, and returns when each upload has been tried.
    pub fn run_once(&mut self) -> Result<()> {
        Heartbeat::start(&self.ledger, true)?;
        let mut has_looked = false;
        loop {
            match self.round(true)? {
                Rest { has_worked: true, .. } => {}
                Rest { look_s: Some(look_s), .. } if !std::mem::replace(&mut has_looked, true) => {
                    std::thread::sleep(std::time::Duration::from_secs_f64((look_s - now_s()).max(0.0)) + POLL);
                }
                _ => break,
            }
        }
        let mut sender = Sender::new(true);
        while sender.step(&self.ledger, &self.outlet.program, self.tell)? {
            std::thread::sleep(POLL);
        }
        let mut alerts = Alerts::default();
        while self.alert(&mut alerts)? {
            std::thread::sleep(POLL);
        }
        Ok(())
    }

    /// Returns only if it cannot start.
    pub fn run(&mut self) -> Result<()> {
        let heartbeat = Heartbeat::start(&self.ledger, false)?;
        let mut sender = Sender::new(false);
        let mut alerts = Alerts::default();
        let mut survey_s = 0.0;
        let mut is_alerting = false;
        loop {
            heartbeat.iter().for_each(Heartbeat::beat);
            let is_survey = (now_s() - survey_s).abs() >= SURVEY_S;
            if is_survey {
                survey_s = now_s();
            }
            let mut cycle = || {
                let round = self.round(is_survey);
                let began_s = now_s();
                let is_napping = || (0.0..NAP_S).contains(&(now_s() - began_s));
                while sender.step(&self.ledger, &self.outlet.program, self.tell)? && is_napping() {
                    std::thread::sleep(POLL);
                }
                is_alerting = (is_alerting || is_survey) && self.alert(&mut alerts)?;
                round.map(|_| (NAP_S - (now_s() - began_s)).clamp(0.0, NAP_S))
            };
            let nap_s = cycle().unwrap_or_else(|error| {
                (self.tell)(Event::FailedWrite(error));
                RETRY_S
            });
            std::thread::sleep(std::time::Duration::from_secs_f64(nap_s));
        }
    }

    fn alert(&mut self, alerts: &mut Alerts) -> Result<bool> {
        let troubles = || Ok(Status::of(&self.ledger, &self.surroundings)?.troubles);
        alerts.step(&self.ledger, &self.outlet.alert_program, troubles, self.tell)
    }

    /// A survey also looks for what may free a held pass.
    fn round(&mut self, is_survey: bool) -> Result<Rest> {
        let _turn = self.ledger.turn()?;
        let now_s = now_s();
        self.postponed.retain(|_, (_, until_s)| *until_s > now_s);
        if is_survey {
            circumstances::reopen_held(&self.ledger, &self.surroundings)?;
        }
        let mut faults = outbox::catch_up(&self.ledger)?;
        let spool = Spool::of(&self.ledger);
        let (changed, unread) = inbox::look(&self.ledger, &self.inlet, &spool)?;
        faults.extend(unread);
        let mut rest = Rest::default();
        let mut growing = Vec::new();
        for file in changed {
            let settle_s = if file.path.starts_with(&spool.stand_ins) { 0.0 } else { self.inlet.settle_s };
            let settled_s = if settle_s > 0.0 { file.settled_s(&self.ledger, settle_s, now_s)? } else { now_s };
            if settled_s <= now_s {
                self.enter(&file, now_s);
                continue;
            }
            if !file.is_fresh(settle_s, now_s) && settled_s <= now_s + LOOK_S {
                rest.look_s = Some(settled_s.max(rest.look_s.unwrap_or(0.0)));
            }
            growing.push(file);
        }

        let pending = arrival::pending(&self.ledger)?;
        let unfinished = if pending.is_empty() { Default::default() } else { inbox::links_in(&growing) };
        let is_due = |arrival: &Arrival| {
            let is_postponed = arrival.present().any(|block| self.postponed.contains_key(&block.input));
            arrival.due_s(&self.inlet) <= now_s && !unfinished.contains(&arrival.link) && !is_postponed
        };
        let (due, waiting): (Vec<_>, Vec<_>) = pending.into_iter().partition(is_due);
        for input in waiting.iter().flat_map(Arrival::present).map(|block| &block.input) {
            let Some(stamp) = self.ledger.stamp(input)? else { continue };
            let is_unchanged =
                || inbox::stamp_of(Path::new(input), &self.inlet.opener).is_some_and(|now| now.0 == stamp);
            faults.extend(is_unchanged().then(|| spool.keep(input, &stamp, is_unchanged).err()).flatten());
        }
        rest.has_worked = self.work(&due, is_survey)?;
        spool.tidy(&self.ledger)?;
        self.note(faults).map(|()| rest)
    }

    /// Tells the new faults, and leaves all of them in the ledger for `status`.
    fn note(&mut self, faults: Vec<Error>) -> Result<()> {
        let before = std::mem::replace(&mut self.standing, faults.iter().map(ToString::to_string).collect());
        faults
            .into_iter()
            .filter(|fault| !before.contains(&fault.to_string()))
            .for_each(|fault| (self.tell)(Event::Incomplete(fault)));
        let all = self.standing.iter().chain(self.postponed.values().map(|(fault, _)| fault));
        self.ledger.replace_notes(Topic::Faults, &all.map(|fault| (fault.clone(), String::new())).collect())
    }

    fn postpone(&mut self, what: &str, error: &Error) {
        self.postponed.insert(what.into(), (error.to_string(), now_s() + RETRY_S));
    }

    fn enter(&mut self, file: &Changed, now_s: f64) {
        let name = file.path.to_string_lossy();
        if self.postponed.contains_key(&*name) {
            return;
        }
        let entered =
            file.enter(&self.ledger, &self.inlet.opener, now_s).inspect_err(|error| self.postpone(&name, error));
        entered.unwrap_or_else(|error| vec![Event::Incomplete(error)]).into_iter().for_each(|event| (self.tell)(event));
    }

    /// The passes, and then the days. True if a pass got a result.
    fn work(&mut self, due: &[Arrival], is_survey: bool) -> Result<bool> {
        let is_idle = due.is_empty() && (!is_survey || daily::due(&self.ledger)?.is_empty());
        if is_idle || self.postponed.contains_key(SETTINGS) {
            return Ok(false);
        }
        let settings = match (self.settings)() {
            Ok(settings) => settings,
            Err(error) => {
                self.postpone(SETTINGS, &error);
                (self.tell)(Event::FailedWrite(error));
                return Ok(false);
            }
        };
        let has_worked = self.deliver(due, &settings)?;
        for day in daily::due(&self.ledger)? {
            if !self.postponed.contains_key(&day.key()) {
                let folder = &settings.of_target(&day.link.target, day.link.ilrs_id).folder;
                let file =
                    daily::gather(&self.ledger, &day, folder).inspect_err(|error| self.postpone(&day.key(), error));
                file.transpose()
                    .into_iter()
                    .for_each(|file| (self.tell)(file.map_or_else(Event::FailedWrite, Event::Day)));
            }
        }
        Ok(has_worked)
    }

    fn deliver(&mut self, due: &[Arrival], settings: &AllSettings) -> Result<bool> {
        let verbatim = self.outlet.has_daily_full_rate || settings.each().any(|one| one.has_full_rate);
        let known = self.ledger.recalls()?;
        let mut cache = FileCache::default();
        let mut has_worked = false;
        for arrival in due {
            let outcome = cache.pass(&self.ledger, &self.inlet.opener, arrival, verbatim).and_then(|pass| match pass {
                Some(pass) if settings.selection.takes(&pass) => {
                    let own = settings.of(&pass);
                    Case::new(&self.ledger, &self.outlet, arrival)?.decide(pass, own)
                }
                Some(_) => self.ledger.together(|| self.ledger.mark_handled(&arrival.items, now_s())).map(|()| None),
                None => Ok(None),
            });
            match outcome {
                Ok(None) => {}
                Ok(Some(account)) => {
                    has_worked = true;
                    (self.tell)(Event::Pass(Box::new(account)));
                }
                Err(error) => {
                    arrival.present().for_each(|block| self.postpone(&block.input, &error));
                    (self.tell)(Event::FailedWrite(error));
                    // No other pass may be staged before this one's files are where the ledger says.
                    outbox::catch_up(&self.ledger)?;
                }
            }
        }
        let recalls =
            self.ledger.recalls()?.into_iter().filter(|recall| known.iter().all(|old| old.pass != recall.pass));
        recalls.for_each(|recall| (self.tell)(Event::Warning(recall.to_string())));
        Ok(has_worked)
    }
}
