//! Puts the files that the ledger has recorded into their folders. Each step can be repeated after a kill.

use std::path::Path;

use super::ledger::Ledger;
use super::ledger::files::{FileRow, Progress, Role};
use super::ledger::sendings::{Origin, Sending, Stage};
use super::product::{Content, Parcel};
use super::{digest, durable, gate};
use crate::error::{Error, Result};

/// Syncs the parcels, records them together with what `record` enters, and then gives them their names. The CRD files of a
/// ready pass become due. Nothing is done if `record` gives `None`, and that is what false says.
pub(super) fn send(
    ledger: &Ledger,
    parcels: &[Parcel],
    is_ready: bool,
    record: impl FnOnce() -> Result<Option<Origin>>,
) -> Result<bool> {
    let unstage = || parcels.iter().for_each(|parcel| durable::unstage(&parcel.path));
    parcels.iter().try_for_each(|parcel| durable::stage(&parcel.path, &parcel.bytes)).inspect_err(|_| unstage())?;
    // If this fails the staged files stay, since a commit that reports a fault may still have been made.
    let is_recorded = ledger.together(|| {
        let Some(origin) = record()? else { return Ok(false) };
        for Parcel { content, path, bytes } in parcels {
            let role = match content {
                _ if !is_ready => Role::Review,
                Content::Report => Role::Report,
                Content::Points | Content::FullRate => Role::Outgoing,
            };
            ledger.add_staged(origin.result, path, &digest::of_bytes(bytes), role)?;
            (role == Role::Outgoing).then(|| ledger.add_sending(&origin, path, bytes)).transpose()?;
        }
        Ok(true)
    })?;
    if !is_recorded {
        unstage();
    }
    catch_up(ledger).map(|_| is_recorded)
}

/// Puts the file into the out folder again, unless it is there as it should be.
pub(super) fn restore(ledger: &Ledger, sending: &Sending) -> Result<()> {
    let path = Path::new(&sending.file);
    if digest::of_file(path).is_ok_and(|sha256| sha256 == sending.sha256) {
        return Ok(());
    }
    let lost =
        || Error::in_file(&sending.file, "it left the out folder before the upgrade; run slrnp resend for its pass");
    durable::write(path, &ledger.bytes_of(sending)?.ok_or_else(lost)?)
}

/// Makes the folders agree with the ledger. Gives the files for which that failed, which hold up no other.
pub(super) fn catch_up(ledger: &Ledger) -> Result<Vec<Error>> {
    let mut faults = Vec::new();
    for sending in ledger.wanted_again()? {
        match restore(ledger, &sending) {
            Ok(()) => ledger.revive(&sending)?,
            Err(error) => faults.push(error),
        }
    }
    // Without an upload program, a file has gone out once it has its name.
    let mut leaving = if ledger.has_program()? { Vec::new() } else { ledger.unsent(0)? };
    let mut hindered = Vec::new();
    for sending in &leaving {
        hindered.extend(gate::hindrance(ledger, sending)?.map(|_| Path::new(&sending.file).to_owned()));
    }
    let mut advance = |from: Progress, to: Progress, step: &dyn Fn(&FileRow) -> Result<()>| {
        let mut files = ledger.files_at(from)?;
        files.retain(|file| from != Progress::Staged || !hindered.contains(&file.path));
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
    leaving
        .retain(|sending| sending.state == Stage::Due && ledger.is_staged(sending).is_ok_and(|is_staged| !is_staged));
    leaving.iter().try_for_each(|sending| ledger.mark_out(sending, Stage::Placed)).map(|()| faults)
}
