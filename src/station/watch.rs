//! The unattended work: rounds that process what is due in the inbox, and between them the uploads and the alerts.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::alerts::Alerts;
use super::arrival::{self, Arrival, FileCache};
use super::clock::now_s;
use super::decision::Place;
use super::delivery::Case;
use super::event::Event;
use super::inbox::{self, Changed, LOOK_S};
use super::ledger::Ledger;
use super::ledger::notes::Topic;
use super::plan::{Inlet, Outlet, RETRY_S, Surroundings};
use super::sender::{POLL, Sender};
use super::settings::AllSettings;
use super::status::{Heartbeat, Status};
use super::strays::{self, Stray};
use super::{circumstances, daily, deciding, edits_file, gate, outbox, post_calibration, spool, stamps, suspects};
use crate::error::{Error, Result};
use crate::geodesy::time::Utc;
use crate::slr::input::segments::instant_s;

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
    /// The inputs that this round leaves alone, since slrnp has died on them.
    shunned: Vec<String>,
}

/// What a round leaves to do.
#[derive(Default)]
struct Rest {
    /// Whether it made a result or a delay, which may free a held pass.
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
        Self {
            ledger,
            inlet,
            outlet,
            surroundings,
            settings,
            tell,
            postponed: BTreeMap::new(),
            standing: Vec::new(),
            shunned: Vec::new(),
        }
    }

    /// With `is_resuming`, a ledger that lacks a part of the station's past is taken into use.
    pub fn start(&mut self, is_resuming: bool) -> Result<()> {
        let Self { ledger, inlet, .. } = self;
        let _turn = ledger.turn()?;
        ledger.follow_move(&self.surroundings.folders, Some(&inlet.folder))?;
        ledger.set_marks(&inlet.marks(ledger.path(), &self.surroundings))?;
        ledger.set_up(!self.outlet.program.is_empty(), inlet.opener.edits_dir.as_deref())?;
        is_resuming.then(|| ledger.resume(instant_s(Utc::now()))).transpose().map(drop)
    }

    /// Does what is waiting, and returns when each upload has been tried.
    pub fn run_once(&mut self) -> Result<()> {
        Heartbeat::start(&self.ledger, true)?;
        let mut sender = Sender::new(true);
        let outcome = self.finish(&mut sender, None);
        self.ring()?;
        outcome?;
        for suspect in suspects::all(&self.ledger)? {
            self.finish(&mut sender, Some(&suspect.input))?;
            self.ring()?;
        }
        Ok(())
    }

    fn finish(&mut self, sender: &mut Sender, suspect: Option<&str>) -> Result<()> {
        let mut has_looked = false;
        loop {
            match self.round(true, suspect)? {
                Rest { has_worked: true, .. } => {}
                Rest { look_s: Some(look_s), .. } if !std::mem::replace(&mut has_looked, true) => {
                    std::thread::sleep(std::time::Duration::from_secs_f64((look_s - now_s()).max(0.0)) + POLL);
                }
                _ => break,
            }
        }
        while sender.step(&self.ledger, &self.outlet.program, self.tell)? {
            std::thread::sleep(POLL);
        }
        Ok(())
    }

    fn ring(&mut self) -> Result<()> {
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
        let mut is_idle = false;
        loop {
            heartbeat.iter().for_each(Heartbeat::beat);
            let is_survey = (now_s() - survey_s).abs() >= SURVEY_S;
            if is_survey {
                survey_s = now_s();
            }
            let mut cycle = || {
                let suspect = suspects::all(&self.ledger)?.into_iter().find(|one| is_idle && one.is_due());
                let round = self.round(is_survey, suspect.as_ref().map(|one| &*one.input));
                let began_s = now_s();
                let is_napping = || (0.0..NAP_S).contains(&(now_s() - began_s));
                while round.is_ok() && sender.step(&self.ledger, &self.outlet.program, self.tell)? && is_napping() {
                    std::thread::sleep(POLL);
                }
                is_alerting = (is_alerting || is_survey) && self.alert(&mut alerts)?;
                is_idle = !is_alerting && !sender.is_busy();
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

    /// A survey also looks for what may free a held pass. Of the suspects only `suspect` is tried.
    fn round(&mut self, is_survey: bool, suspect: Option<&str>) -> Result<Rest> {
        let _turn = self.ledger.turn()?;
        self.ledger.verify_past()?;
        let now_s = now_s();
        self.postponed.retain(|_, (_, until_s)| (now_s..=now_s + RETRY_S).contains(until_s));
        suspects::note_death(&self.ledger)?;
        self.shunned = suspects::all(&self.ledger)?.into_iter().map(|one| one.input).collect();
        self.shunned.retain(|input| Some(&**input) != suspect);
        let edits_dir = self.inlet.opener.edits_dir.clone();
        while let Some(due) = self.ledger.due_decision()? {
            deciding::take_effect(&self.ledger, due.id, edits_dir.as_deref())?;
        }
        if is_survey {
            let warnings = circumstances::reopen(&self.ledger, &self.surroundings, &self.inlet.opener)?;
            warnings.into_iter().for_each(|words| (self.tell)(Event::Warning(words)));
        }
        let (changed, mut faults) = inbox::look(&self.ledger, &self.inlet)?;
        let mut rest = Rest::default();
        let calibrations = self.ledger.calibrations_stamp()?;
        let unread = self.take_in(changed, now_s, &mut rest, &mut faults)?;
        rest.has_worked = self.ledger.calibrations_stamp()? != calibrations;
        faults.extend(outbox::catch_up(&self.ledger)?);

        self.ledger.bring_forward(now_s)?;
        let pending = arrival::pending(&self.ledger)?;
        // A file that is not read yet may have a further segment.
        let unread = unread.iter().filter(|_| !pending.is_empty());
        let unfinished: Vec<Place> = unread.flat_map(|path| edits_file::sessions_in(path)).collect();
        let is_due = |arrival: &Arrival| {
            arrival.due_s(&self.inlet) <= now_s
                && !unfinished.iter().any(|place| place.overlaps(&arrival.place().widened(arrival.extent.pause_s)))
                && !arrival.present().any(|block| self.is_left(&block.input))
                && gate::unsettled(&self.ledger, &arrival.place()).is_ok_and(|cause| cause.is_none())
                && !post_calibration::is_awaited(&self.ledger, &self.inlet.opener, arrival, now_s)
        };
        let (due, waiting): (Vec<_>, Vec<_>) = pending.into_iter().partition(is_due);
        for input in waiting.iter().flat_map(Arrival::present).map(|block| &block.input) {
            let Some(stamp) = self.ledger.stamp(input)?.filter(|_| !self.shunned.contains(input)) else { continue };
            let is_unchanged = || stamps::now(input, edits_dir.as_deref()).as_ref() == Some(&stamp);
            let stops =
                self.inlet.opener.tables_for(Path::new(input)).and_then(|tables| tables.stops(Path::new(input)));
            faults.extend(spool::keep(&self.ledger, (input, stops.as_deref()), &stamp, is_unchanged).err());
        }
        rest.has_worked |= self.work(&due, is_survey)?;
        suspect.into_iter().try_for_each(|input| suspects::clear(&self.ledger, input))?;
        spool::tidy(&self.ledger)?;
        self.note(faults).map(|()| rest)
    }

    fn is_left(&self, input: &str) -> bool {
        self.postponed.contains_key(input) || self.shunned.iter().any(|own| own == input)
    }

    /// Enters the inputs that have settled, and then the edits files that are clear. Gives the inputs that stay unread.
    fn take_in(
        &mut self,
        changed: Vec<Changed>,
        now_s: f64,
        rest: &mut Rest,
        faults: &mut Vec<Error>,
    ) -> Result<Vec<PathBuf>> {
        let (mut edits, mut unread) = (Vec::new(), Vec::new());
        let stand_ins = spool::stand_ins(&self.ledger);
        for file in changed {
            let settle_s = if file.path.starts_with(&stand_ins) { 0.0 } else { self.inlet.settle_s };
            let settled_s = if settle_s > 0.0 { file.settled_s(&self.ledger, settle_s, now_s)? } else { now_s };
            if settled_s > now_s && !file.is_fresh(settle_s, now_s) && settled_s <= now_s + LOOK_S {
                rest.look_s = Some(settled_s.max(rest.look_s.unwrap_or(0.0)));
            }
            if !self.inlet.opener.is_meant(&file.path) && strays::is_like_edits(&file.path) {
                edits.push((file, settled_s <= now_s));
            } else if settled_s > now_s || !self.enter(&file, now_s) {
                unread.push(file.path);
            }
        }
        let mut doubts = Vec::new();
        for (file, has_settled) in edits {
            let edits_dir = self.inlet.opener.edits_dir.as_deref();
            let own =
                Stray { ledger: &self.ledger, path: &file.path, edits_dir, unread: &unread, has_settled }.doubts()?;
            if own.is_empty() {
                self.enter(&file, now_s);
            }
            faults.extend(
                own.first().filter(|doubt| doubt.is_fault).map(|doubt| Error::in_file("unclear edits", &doubt.cause)),
            );
            doubts.extend(own);
        }
        self.ledger.replace_doubts(&doubts).map(|()| unread)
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

    /// False if it stays unread.
    fn enter(&mut self, file: &Changed, now_s: f64) -> bool {
        let name = file.path.to_string_lossy();
        if self.is_left(&name) {
            return false;
        }
        let entered = suspects::working_on(&self.ledger, &name, || file.enter(&self.ledger, &self.inlet.opener, now_s));
        let is_entered = entered.as_ref().inspect_err(|error| self.postpone(&name, error)).is_ok();
        entered.unwrap_or_else(|error| vec![Event::Incomplete(error)]).into_iter().for_each(|event| (self.tell)(event));
        is_entered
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
            let work = || match cache.pass(&self.ledger, &self.inlet.opener, arrival, verbatim)? {
                Some(pass) if settings.selection.takes(&pass) => {
                    let own = settings.of(&pass);
                    Case::new(&self.ledger, &self.outlet, arrival)?.decide(&pass, own)
                }
                Some(_) => self.ledger.together(|| self.ledger.mark_handled(&arrival.items, now_s())).map(|()| None),
                None => Ok(None),
            };
            match suspects::working_on(&self.ledger, arrival.present().next().map_or("", |block| &block.input), work) {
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
