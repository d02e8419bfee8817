//! Takes the files that the ledger has recorded the rest of their way. Each step can be repeated after a kill.

use std::path::PathBuf;

use super::ledger::Ledger;
use super::ledger::files::{Progress, Role};
use super::{digest, durable};
use crate::error::Result;

pub(super) struct Parcel {
    pub path: PathBuf,
    pub bytes: Vec<u8>,
    pub role: Role,
}

/// Syncs the parcels, records them together with what `record` enters, and then gives them their names. `record` gives
/// the result that they belong to.
pub(super) fn send(ledger: &Ledger, parcels: &[Parcel], record: impl FnOnce() -> Result<Option<i64>>) -> Result<()> {
    let staged = parcels.iter().try_for_each(|parcel| durable::stage(&parcel.path, &parcel.bytes));
    staged.inspect_err(|_| parcels.iter().for_each(|parcel| durable::unstage(&parcel.path)))?;
    // If this fails the staged files stay, since a commit that reports a fault may still have been made.
    ledger.together(|| {
        let result = record()?;
        parcels.iter().try_for_each(|one| ledger.add_staged(result, &one.path, &digest::of_bytes(&one.bytes), one.role))
    })?;
    catch_up(ledger)
}

/// Removes what is obsolete, and only then names what is staged, since the two can have the same name.
pub(super) fn catch_up(ledger: &Ledger) -> Result<()> {
    ledger.together(|| {
        ledger.files_at(Progress::Obsolete)?.iter().try_for_each(|file| {
            durable::remove(&file.path)?;
            ledger.advance(file, Progress::Removed)
        })
    })?;
    ledger.together(|| {
        ledger.files_at(Progress::Staged)?.iter().try_for_each(|file| {
            durable::place(&file.path)?;
            let has_further_step = matches!(file.role, Role::Outgoing | Role::ForTheDay);
            ledger.advance(file, if has_further_step { Progress::Placed } else { Progress::Done })
        })
    })
}
