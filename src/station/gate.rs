//! The one rule of whether something of a pass may go out. Where anything about the pass is unread, changing or unclear, the
//! answer is "not yet", with the cause.

use std::io::ErrorKind;
use std::path::Path;

use super::decision::Place;
use super::ledger::Ledger;
use super::ledger::decisions::Stage;
use super::ledger::sendings::Sending;
use super::{edits_file, stamps};
use crate::error::Result;

/// Why the operator's will on a pass is not known yet. Such a pass is not processed either.
pub(super) fn unsettled(ledger: &Ledger, place: &Place) -> Result<Option<String>> {
    if ledger.decisions_at(place)?.iter().any(|one| one.stage == Stage::Waiting) {
        return Ok(Some("a decision on its pass waits".into()));
    }
    let doubts = ledger.doubts()?.into_iter();
    Ok(doubts
        .filter(|doubt| doubt.place.as_ref().is_none_or(|own| own.overlaps(place)))
        .map(|doubt| doubt.cause)
        .next())
}

/// Whether the disk has something of this input that the ledger has not.
fn is_unread(ledger: &Ledger, input: &str, edits_dir: Option<&Path>) -> Result<bool> {
    match stamps::of_input(Path::new(input), edits_dir) {
        Ok((stamp, _)) => Ok(ledger.stamp(input)? != Some(stamp)),
        Err(error) if error.kind() != ErrorKind::NotFound => Ok(true),
        // Its edits file may have been written since it went.
        Err(_) => edits_file::places(Path::new(input), edits_dir).iter().try_fold(false, |is_unread, path| {
            let now = stamps::of_file(path).ok().map(|(stamp, _)| stamp);
            Ok(is_unread || now.is_some() && now != ledger.stamp(&path.to_string_lossy())?)
        }),
    }
}

fn of_pass(ledger: &Ledger, result: i64, edits_dir: Option<&Path>) -> Result<Option<String>> {
    let Some((link, extent)) = ledger.place_of(result)? else { return Ok(None) };
    let place = Place::new(&link, extent);
    if let Some(cause) = unsettled(ledger, &place)? {
        return Ok(Some(cause));
    }
    for block in ledger.blocks_near(&link, extent)?.iter().filter(|block| block.extent.is_of_one_pass_with(extent)) {
        if block.is_pending || block.is_present && is_unread(ledger, &block.input, edits_dir)? {
            return Ok(Some(format!(
                "{} or its edits have changed, and the pass is not processed again yet",
                block.input
            )));
        }
    }
    let is_edited = ledger.decisions_at(&place)?.iter().any(|one| one.stage == Stage::New && one.is_in_force());
    Ok(is_edited
        .then(|| format!("it was made before the last edit; put its input back, or run slrnp withdraw {result}")))
}

/// Why a file may not go now. It is asked in the transaction that begins the upload.
pub(super) fn hindrance(ledger: &Ledger, sending: &Sending) -> Result<Option<String>> {
    ledger.verify_past()?;
    if !sending.is_unsent() || ledger.is_stopped(sending)? {
        let order = "run slrnp retry to send it, or slrnp withdraw";
        return Ok(Some(format!("it may have been sent or rejected in the time that the ledger lacks; {order}")));
    }
    let edits_dir = ledger.edits_dir()?;
    let causes = ledger.results_in(sending)?.into_iter().map(|result| of_pass(ledger, result, edits_dir.as_deref()));
    causes.filter_map(Result::transpose).next().transpose()
}
