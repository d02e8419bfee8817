//! Gathers a day's full rate into one file for each satellite, as the ILRS asks.

use std::path::Path;

use super::ledger::Ledger;
use super::ledger::files::{Progress, Role};
use super::outbox::{self, Parcel};
use crate::error::{Error, Result};
use crate::format::crd::write::{END_OF_FILE, day_file_name};
use crate::geodesy::time::{DAY_S, Utc};
use crate::slr::input::segments::{Link, instant_s};

/// A day is closed this long after its end, so that a pass across midnight is in. Chosen.
const CLOSING_S: f64 = 6.0 * 3600.0;

/// The days that are over, and have full rate which is in no file yet.
pub(super) fn due(ledger: &Ledger) -> Result<Vec<(Link, i32)>> {
    let is_over = |mjd: i32| f64::from(mjd + 1) * DAY_S + CLOSING_S <= instant_s(Utc::now());
    Ok(ledger.open_days()?.into_iter().filter(|(_, mjd)| is_over(*mjd)).collect())
}

/// Delivers the day's file, under the next release if it went out before, and gives its name.
pub(super) fn gather(ledger: &Ledger, link: &Link, mjd: i32, folder: &Path) -> Result<String> {
    let kept = ledger.files_of_day(link, mjd)?;
    let mut bytes = Vec::new();
    let mut extension = String::new();
    for (file, _) in kept.iter().filter(|(_, is_last)| *is_last) {
        let pass = std::fs::read(&file.path).map_err(|error| Error::in_file(file.path.display(), error))?;
        bytes.extend_from_slice(pass.strip_suffix(END_OF_FILE).unwrap_or(&pass));
        extension = file.path.extension().unwrap_or_default().display().to_string();
    }
    let mut release = 0;
    let path = loop {
        let path =
            folder.join(day_file_name(link.station, &link.target, mjd, release)).with_added_extension(&extension);
        if !path.exists() && ledger.owners(&path)?.is_empty() {
            break path;
        }
        release += 1;
    };
    let name = path.display().to_string();
    let parcel =
        (!bytes.is_empty()).then(|| Parcel { path, bytes: [&bytes, END_OF_FILE].concat(), role: Role::Outgoing });
    let record = || kept.iter().try_for_each(|(file, _)| ledger.advance(file, Progress::Done)).map(|()| None);
    outbox::send(ledger, parcel.as_slice(), record).map(|()| name)
}
