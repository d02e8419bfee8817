//! Puts the files that the ledger has recorded into their folders. Each step can be repeated after a kill.

use std::path::PathBuf;

use super::ledger::Ledger;
use super::ledger::files::{FileRow, Progress, Role};
use super::ledger::sendings::Origin;
use super::{digest, durable, sender};
use crate::error::{Error, Result};

pub(super) struct Parcel {
    pub path: PathBuf,
    pub bytes: Vec<u8>,
    pub role: Role,
}

/// Syncs the parcels, records them together with what `record` enters, and then gives them their names. The outgoing ones
/// become due.
pub(super) fn send(ledger: &Ledger, parcels: &[Parcel], record: impl FnOnce() -> Result<Origin>) -> Result<()> {
    let staged = parcels.iter().try_for_each(|parcel| durable::stage(&parcel.path, &parcel.bytes));
    staged.inspect_err(|_| parcels.iter().for_each(|parcel| durable::unstage(&parcel.path)))?;
    // If this fails the staged files stay, since a commit that reports a fault may still have been made.
    ledger.together(|| {
        let origin = record()?;
        parcels.iter().try_for_each(|Parcel { path, bytes, role }| {
            ledger.add_staged(origin.result, path, &digest::of_bytes(bytes), *role)?;
            if *role == Role::Outgoing { ledger.add_sending(&origin, path, bytes) } else { Ok(()) }
        })
    })?;
    catch_up(ledger).map(drop)
}

/// Makes the folders agree with the ledger. Gives the files for which that failed, which hold up no other.
pub(super) fn catch_up(ledger: &Ledger) -> Result<Vec<Error>> {
    let mut faults = Vec::new();
    for sending in ledger.wanted_again()? {
        match sender::restore(ledger, &sending) {
            Ok(()) => ledger.revive(&sending)?,
            Err(error) => faults.push(error),
        }
    }
    let mut advance = |from: Progress, to: Progress, step: &dyn Fn(&FileRow) -> Result<()>| {
        let mut files = ledger.files_at(from)?;
        files.retain(|file| step(file).map_err(|error| faults.push(error)).is_ok());
        if files.is_empty() {
            Ok(())
        } else {
            ledger.together(|| files.iter().try_for_each(|file| ledger.advance(file, to)))
        }
    };
    advance(Progress::Obsolete, Progress::Removed, &|file| {
        if ledger.is_replaced(file)? {
            return Ok(());
        }
        durable::unstage(&file.path);
        durable::remove(&file.path)
    })?;
    advance(Progress::Staged, Progress::Done, &|file| durable::place(&file.path))?;
    Ok(faults)
}
