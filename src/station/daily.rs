//! Gathers a day's full rate into one file for each satellite, as the ILRS asks.

use std::path::Path;

use super::ledger::Ledger;
use super::ledger::days::Day;
use super::ledger::sendings::Origin;
use super::outbox;
use super::product::{Content, Parcel};
use crate::error::{Error, Result};
use crate::format::crd::write::{END_OF_FILE, LAST_RELEASE, day_file_name, set_release};
use crate::geodesy::time::{DAY_S, Utc};
use crate::slr::input::segments::instant_s;

/// A day is closed this long after its end, so that a pass across midnight is in. Chosen.
const CLOSING_S: f64 = 6.0 * 3600.0;

/// The days that are over, and whose file is missing or outdated.
pub(super) fn due(ledger: &Ledger) -> Result<Vec<Day>> {
    let is_over = |day: &Day| f64::from(day.mjd + 1) * DAY_S + CLOSING_S <= instant_s(Utc::now());
    Ok(ledger.open_days()?.into_iter().filter(is_over).collect())
}

/// Makes the day's file and gives its name, unless no pass is left for it. A resubmission raises the release in the name and
/// in H4, so all its passes get one release: the next, and at least the highest of their own.
pub(super) fn gather(ledger: &Ledger, day: &Day, folder: &Path) -> Result<Option<String>> {
    let parts = ledger.wanted_parts(day)?;
    let Some(last) = parts.last() else { return ledger.together(|| ledger.mark_gathered(day)).map(|()| None) };
    let path_of = |release: i64| {
        folder
            .join(day_file_name(day.link.station, &day.link.target, day.mjd, release))
            .with_added_extension(&last.extension)
    };
    let next = ledger.last_release_of(day)?.map_or(0, |release| release + 1);
    let mut release = parts.iter().map(|part| part.release).fold(next, i64::max);
    while path_of(release).exists() || !ledger.owners(&path_of(release))?.is_empty() {
        release += 1;
    }
    let path = path_of(release);
    let name = path.display().to_string();
    if release > LAST_RELEASE {
        return Err(Error::in_file(name, "every release number of this day is used up"));
    }
    let mut bytes = Vec::new();
    for part in &parts {
        let lost =
            || Error::in_file(&name, format!("the full rate of a pass is lost; run slrnp resend {}", part.result));
        let pass = ledger.bytes_of_part(part)?.ok_or_else(lost)?;
        bytes.extend_from_slice(pass.strip_suffix(END_OF_FILE).unwrap_or(&pass));
    }
    set_release(&mut bytes, release);
    bytes.extend(END_OF_FILE);
    let record = || ledger.mark_gathered(day).map(|()| Some(Origin { result: None, day: Some(day.key()), release }));
    outbox::send(ledger, &[Parcel { content: Content::FullRate, path, bytes }], true, record).map(|_| Some(name))
}
