//! How the station is, and whether it needs someone.

use std::fs::File;
use std::path::PathBuf;
use std::time::SystemTime;

use serde::Serialize;

use super::clock::{now_s, unix_s};
use super::ledger::Ledger;
use super::ledger::listing::Listed;
use super::ledger::notes::Topic;
use super::ledger::sendings::{Sending, Stage};
use super::plan::Surroundings;
use super::{circumstances, gate, stamps, suspects};
use crate::error::{Error, Result};
use crate::geodesy::time::DAY_S;
use crate::slr::predict::orbits::named_mjd;

// From these on, someone is needed. All chosen, so that an ordinary night rings no alarm.
const LONGEST_ROUND_S: f64 = 3600.0;
const LONGEST_UNSENT_S: f64 = 3600.0;
const LONGEST_HELD_S: f64 = DAY_S;
const OLDEST_PREDICTIONS_S: f64 = 3.0 * DAY_S;
/// Without `fetch`, a station may copy them once a week.
const OLDEST_COPIED_PREDICTIONS_S: f64 = 10.0 * DAY_S;
const LEAST_FREE_BYTES: u64 = 200 << 20;
/// Of each unsent file.
const SHOWN_ATTEMPTS: u32 = 10;
/// Beside the ledger. A running `watch` holds a lock on it, and dates it at each round.
const WATCHER: &str = "watcher";

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Watcher {
    Running,
    /// It is there, and has not finished a round for a long time.
    Stuck,
    Stopped,
    /// The ledger is served by single runs.
    Once,
}

/// Shows that `watch` is alive, for as long as it is kept.
pub(super) struct Heartbeat(File);

impl Heartbeat {
    /// A single run has none, and says that nobody need wait for a stopped watcher.
    pub fn start(ledger: &Ledger, is_once: bool) -> Result<Option<Self>> {
        let path = ledger.beside(WATCHER);
        if is_once {
            let _ = (watcher(ledger) == Watcher::Stopped).then(|| std::fs::remove_file(&path));
            return Ok(None);
        }
        let file = File::options().create(true).truncate(false).read(true).write(true).open(&path);
        let locked = file.and_then(|file| file.lock_shared().map(|()| file));
        locked.map(|file| Some(Self(file))).map_err(|error| Error::in_file(path.display(), error))
    }

    pub fn beat(&self) {
        let _ = self.0.set_modified(SystemTime::now());
    }
}

pub(super) fn watcher(ledger: &Ledger) -> Watcher {
    let Ok(file) = File::open(ledger.beside(WATCHER)) else { return Watcher::Once };
    let beat_s = file.metadata().and_then(|metadata| metadata.modified()).map_or(0.0, unix_s);
    match file.try_lock() {
        Ok(()) => Watcher::Stopped,
        Err(_) if now_s() - beat_s > LONGEST_ROUND_S => Watcher::Stuck,
        Err(_) => Watcher::Running,
    }
}

#[derive(Debug, Serialize)]
pub(crate) struct Trouble {
    pub kind: &'static str,
    /// The same for as long as the trouble lasts.
    #[serde(skip)]
    pub key: String,
    pub message: String,
}

/// Something, and how long it has been so.
#[derive(Debug, Serialize)]
pub(crate) struct Aged<T> {
    #[serde(flatten)]
    pub item: T,
    pub age_s: f64,
}

#[derive(Debug, Serialize)]
pub(crate) struct Status {
    pub is_well: bool,
    pub troubles: Vec<Trouble>,
    pub watcher: Watcher,
    pub last_pass: Option<Aged<Listed>>,
    pub unsent: Vec<Aged<Sending>>,
    pub held: Vec<Aged<Listed>>,
    /// Of the newest file among them.
    pub predictions_age_s: Option<f64>,
    /// On the fullest of the disks that are written to.
    pub free_bytes: Option<u64>,
    pub ledger: PathBuf,
}

/// Such as `40 s`, `12 min`, `5 h` or `3 days`.
pub(crate) fn duration(seconds: f64) -> String {
    let units = [(DAY_S, "days"), (3600.0, "h"), (60.0, "min")];
    let (unit_s, name) = units.into_iter().find(|(unit_s, _)| seconds >= 2.0 * unit_s).unwrap_or((1.0, "s"));
    format!("{:.0} {name}", seconds / unit_s)
}

impl Status {
    pub fn of(ledger: &Ledger, surroundings: &Surroundings) -> Result<Self> {
        let age_s = |then_s: f64| (now_s() - then_s).max(0.0).round();
        let aged = |pass: Listed| Aged { age_s: age_s(pass.made_s), item: pass };
        let mut orbits = circumstances::files_of(&surroundings.orbits);
        // Only the latest by their names are looked at.
        let latest_mjd = orbits.iter().filter_map(|path| named_mjd(path)).max();
        orbits.retain(|path| named_mjd(path).is_none_or(|mjd| Some(mjd + 1) >= latest_mjd));
        let past = ledger.verify_past().err();
        let unsent = ledger.unsent(SHOWN_ATTEMPTS)?.into_iter().map(|item| {
            let waits_for = if past.is_some() { None } else { gate::hindrance(ledger, &item)? };
            Ok(Aged { age_s: age_s(item.made_s), item: Sending { waits_for, ..item } })
        });
        let written = surroundings.folders.iter().map(PathBuf::as_path).chain([ledger.path()]);
        let mut status = Self {
            is_well: true,
            troubles: Vec::new(),
            watcher: watcher(ledger),
            last_pass: ledger.last_pass()?.map(aged),
            unsent: unsent.collect::<Result<_>>()?,
            held: ledger.held_passes()?.into_iter().map(aged).collect(),
            predictions_age_s: orbits
                .iter()
                .filter_map(|path| Some(age_s(stamps::of_file(path).ok()?.1)))
                .reduce(f64::min),
            free_bytes: written.filter_map(|path| fs4::available_space(path).ok()).min(),
            ledger: ledger.path().into(),
        };
        let of_station = status.faults(surroundings).map(|(kind, message)| Trouble { kind, key: kind.into(), message });
        let each = |kind: &'static str| move |message: String| Trouble { kind, key: message.clone(), message };
        let recalls =
            ledger.recalls()?.into_iter().map(|one| format!("{one}, and then run slrnp withdraw {}", one.pass));
        status.troubles = of_station
            .chain(past.iter().map(ToString::to_string).map(each("ledger")))
            .chain(suspects::all(ledger)?.iter().filter_map(suspects::Suspect::trouble).map(each("deadly-input")))
            .chain(recalls.map(each("rejected-after-sending")))
            .chain(ledger.unreadable_inputs()?.into_iter().map(each("unreadable-input")))
            .chain(ledger.notes(Topic::Faults)?.into_keys().map(each("fault")))
            .collect();
        status.is_well = status.troubles.is_empty();
        Ok(status)
    }

    /// One of each kind, so that an outage gives one alert and not one for every file.
    fn faults(&self, surroundings: &Surroundings) -> impl Iterator<Item = (&'static str, String)> + use<> {
        let of_watcher = match self.watcher {
            Watcher::Stopped => Some("slrnp watch has stopped".into()),
            Watcher::Stuck => Some("slrnp watch has not finished a round for over an hour".into()),
            Watcher::Running | Watcher::Once => None,
        };
        let is_late = |one: &&Aged<Sending>| one.item.state == Stage::Failed || one.age_s > LONGEST_UNSENT_S;
        let of_uploads = self.unsent.iter().find(is_late).map(|Aged { item, .. }| {
            let words = item.waits_for.as_ref().or(item.attempts.last().map(|last| &last.words));
            let words = words.map_or("no upload has ended", |words| words);
            format!("{} is not sent: {words}", item.name())
        });
        let is_old = |pass: &&Aged<Listed>| pass.age_s > LONGEST_HELD_S;
        let of_held =
            self.held.iter().find(is_old).map(|_| "a pass has been held for over a day; run slrnp review".into());
        let oldest_s = if surroundings.is_fetching { OLDEST_PREDICTIONS_S } else { OLDEST_COPIED_PREDICTIONS_S };
        let is_stale = self.predictions_age_s.map_or(surroundings.is_fetching, |age_s| age_s > oldest_s);
        let of_predictions = is_stale.then(|| format!("no prediction is newer than {}", duration(oldest_s)));
        let of_disk = self.free_bytes.filter(|&bytes| bytes < LEAST_FREE_BYTES);
        let all = [
            ("watcher", of_watcher),
            ("unsent", of_uploads),
            ("held", of_held),
            ("predictions", of_predictions),
            ("disk", of_disk.map(|bytes| format!("only {} MiB of disk are free", bytes >> 20))),
        ];
        all.into_iter().filter_map(|(kind, message)| Some((kind, message?)))
    }
}
