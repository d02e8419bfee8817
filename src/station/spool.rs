//! Keeps a copy of each input whose pass waits for another segment, since the station may archive the input meanwhile.

use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};

use super::ledger::Ledger;
use super::{digest, edits_file};
use crate::error::{Error, Result};

/// Each copy has a folder of its own, so that it keeps its name and its edits file.
pub(super) struct Spool {
    /// Of inputs that are still in the inbox.
    copies: PathBuf,
    /// Of those that have left it. These are inputs in their place.
    pub stand_ins: PathBuf,
}

fn name_of(input: &str, stamp: &str) -> String {
    digest::of_bytes(format!("{input} {stamp}").as_bytes())[..16].into()
}

fn folders_in(folder: &Path) -> impl Iterator<Item = PathBuf> {
    fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path())
}

impl Spool {
    pub fn of(ledger: &Ledger) -> Self {
        let folder = ledger.beside("spool");
        Self { copies: folder.join("copies"), stand_ins: folder.join("stand-ins") }
    }

    /// `stamp` is the input's when it was read, and `is_unchanged` says whether it still has that.
    pub fn keep(&self, input: &str, stamp: &str, is_unchanged: impl Fn() -> bool) -> Result<()> {
        let input_path = Path::new(input);
        let folder = self.copies.join(name_of(input, stamp));
        if folder.exists() || input_path.starts_with(&self.stand_ins) {
            return Ok(());
        }
        let unfinished = folder.with_extension("part");
        let copy = || {
            fs::create_dir_all(&unfinished)?;
            for from in [input_path.into(), edits_file::beside(input_path)].iter().filter(|from| from.exists()) {
                let mut to = fs::File::create(unfinished.join(from.file_name().unwrap_or_default()))?;
                std::io::copy(&mut fs::File::open(from)?, &mut to)?;
                to.sync_all()?;
            }
            if is_unchanged() { fs::rename(&unfinished, &folder) } else { Ok(()) }
        };
        copy().map_err(|error| Error::in_file(input, format!("no copy can be kept while it waits: {error}")))
    }

    /// Lets the copy of an input that has left stand in for it, if there is one.
    pub fn take_over(&self, input: &str, stamp: &str) -> Result<()> {
        let name = name_of(input, stamp);
        let to = self.stand_ins.join(&name);
        if !self.copies.join(&name).exists() || to.exists() {
            return Ok(());
        }
        let moved = fs::create_dir_all(&self.stand_ins).and_then(|()| fs::rename(self.copies.join(&name), &to));
        moved.map_err(|error| Error::in_file(to.display(), error))
    }

    /// Removes what no pass needs any more. What cannot be removed only takes room.
    pub fn tidy(&self, ledger: &Ledger) -> Result<()> {
        let mut wanted = HashSet::new();
        for block in ledger.pending_blocks()? {
            wanted.extend(ledger.stamp(&block.input)?.map(|stamp| self.copies.join(name_of(&block.input, &stamp))));
        }
        let mut unwanted: Vec<PathBuf> = folders_in(&self.copies).filter(|folder| !wanted.contains(folder)).collect();
        for folder in folders_in(&self.stand_ins) {
            let mut is_needed = false;
            for input in folders_in(&folder).map(|path| path.display().to_string()) {
                is_needed |= ledger.is_needed(&input)? || ledger.stamp(&input)?.is_none();
            }
            unwanted.extend((!is_needed).then_some(folder));
        }
        unwanted.into_iter().for_each(|folder| _ = fs::remove_dir_all(folder));
        Ok(())
    }
}
