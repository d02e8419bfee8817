//! Keeps a copy in the ledger of each input whose pass waits, since the station may archive the input or use its name again.

use std::fs;
use std::path::{Path, PathBuf};

use super::ledger::Ledger;
use super::ledger::copies::InputCopy;
use super::{digest, durable, stamps};
use crate::error::{Error, Result};

/// Ends the name of the copy of an input's stops.
const OF_STOPS: &str = " stops";

fn folder_of(copy: &InputCopy) -> &str {
    copy.name.trim_end_matches(OF_STOPS)
}

/// The copies that stand in for their inputs are written out here, each in a folder of its own so that it keeps its name.
pub(super) fn stand_ins(ledger: &Ledger) -> PathBuf {
    ledger.beside("spool").join("stand-ins")
}

/// `stamp` is the input's when it was read, and `is_unchanged` says whether it still has that.
pub(super) fn keep(
    ledger: &Ledger,
    (input, stops): (&str, Option<&Path>),
    stamp: &str,
    is_unchanged: impl Fn() -> bool,
) -> Result<()> {
    let name: String = digest::of_bytes(format!("{input} {stamp}").as_bytes())[..16].into();
    let copies = ledger.copies()?;
    if Path::new(input).starts_with(stand_ins(ledger)) || copies.iter().any(|copy| copy.name == name) || !is_unchanged()
    {
        return Ok(());
    }
    let fault =
        |cause: &dyn std::fmt::Display| Error::in_file(input, format!("no copy can be kept while it waits: {cause}"));
    ledger.together(|| {
        let mut older = copies.iter().filter(|copy| copy.input == input && !copy.is_standing_in);
        older.try_for_each(|copy| ledger.remove_copy(copy))?;
        for (path, ending) in [(Path::new(input), "")].into_iter().chain(stops.map(|path| (path, OF_STOPS))) {
            let copy = InputCopy {
                name: format!("{name}{ending}"),
                input: input.into(),
                stamp: stamp.into(),
                is_standing_in: false,
            };
            ledger.add_copy(&copy, fs::File::open(path).map_err(|error| fault(&error))?)?;
        }
        if is_unchanged() { Ok(()) } else { Err(fault(&"it is changing")) }
    })
}

pub(super) fn write_out(ledger: &Ledger) -> Result<()> {
    for copy in ledger.copies()?.iter().filter(|copy| copy.is_standing_in) {
        let input =
            stand_ins(ledger).join(folder_of(copy)).join(Path::new(&copy.input).file_name().unwrap_or_default());
        let path = stamps::stops_of(&input).filter(|_| copy.name.ends_with(OF_STOPS)).unwrap_or(input);
        if !path.exists() {
            durable::write(&path, &ledger.bytes_of_copy(copy)?)?;
        }
    }
    Ok(())
}

fn paths_in(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path())
}

/// Removes what no pass needs any more. What cannot be removed only takes room.
pub(super) fn tidy(ledger: &Ledger) -> Result<()> {
    let copies = ledger.copies()?;
    for copy in copies.iter().filter(|copy| !copy.is_standing_in) {
        if ledger.pending_in(&copy.input)?.is_empty() {
            ledger.together(|| ledger.remove_copy(copy))?;
        }
    }
    for folder in paths_in(&stand_ins(ledger)) {
        let mut is_needed = false;
        for input in paths_in(&folder).map(|path| path.display().to_string()) {
            is_needed |= ledger.is_needed(&input)? || ledger.stamp(&input)?.is_none();
        }
        if !is_needed {
            let mut own = copies.iter().filter(|copy| folder.ends_with(folder_of(copy)));
            ledger.together(|| own.try_for_each(|copy| ledger.remove_copy(copy)))?;
            let _ = fs::remove_dir_all(folder);
        }
    }
    Ok(())
}
