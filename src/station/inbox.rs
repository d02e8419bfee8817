//! Looks at the inbox, and enters what is new there into the ledger.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use super::ledger::Ledger;
use super::ledger::inputs::{Block, Input};
use super::plan::{Inlet, unix_s};
use super::raw_tables::Opener;
use super::{digest, edits_file};
use crate::error::{Error, Result};
use crate::format::crd::outline::for_each_outline;

use crate::format::folder::files_below;
use crate::slr::input::segments::{Extent, Link};

/// A file that the ledger does not know as it is now.
pub(super) struct Changed {
    pub path: PathBuf,
    stamp: String,
    pub modified_s: f64,
}

/// What tells that a file or its edits have changed, and when it last did. `None` if it has just gone.
pub(super) fn stamp_of(path: &Path) -> Option<(String, f64)> {
    let own = |path: &Path| {
        let metadata = path.metadata().ok()?;
        let modified_s = metadata.modified().map_or(0.0, unix_s);
        Some((format!("{} {modified_s:.6}", metadata.len()), modified_s))
    };
    let (stamp, modified_s) = own(path)?;
    Some(match own(&edits_file::beside(path)) {
        Some((of_edits, edited_s)) => (format!("{stamp} {of_edits}"), modified_s.max(edited_s)),
        None => (stamp, modified_s),
    })
}

/// Also enters into the ledger which files have left.
pub(super) fn changed_files(ledger: &Ledger, inlet: &Inlet) -> Result<Vec<Changed>> {
    let mut known = ledger.stamps()?;
    let mut changed = Vec::new();
    for path in files_below(&inlet.folder)? {
        if inlet.own_folders.iter().any(|own| path.starts_with(own)) {
            continue;
        }
        let is_changed =
            |file: &Changed| known.remove(&*file.path.to_string_lossy()).is_none_or(|old| old != file.stamp);
        changed.extend(Changed::new(path).filter(is_changed));
    }
    if !known.is_empty() {
        ledger.together(|| known.keys().try_for_each(|path| ledger.mark_gone(path)))?;
    }
    Ok(changed)
}

/// Whose ranges the files that are still being written hold.
pub(super) fn links_in(files: &[Changed]) -> HashSet<Link> {
    let mut links = HashSet::new();
    for file in files {
        for_each_outline(&file.path, |outline| _ = links.insert(Link::new(outline.station, outline.target)));
    }
    links
}

impl Changed {
    /// `None` if the file has just gone.
    pub fn new(path: PathBuf) -> Option<Self> {
        stamp_of(&path).map(|(stamp, modified_s)| Self { path, stamp, modified_s })
    }

    /// Enters the file's blocks, and gives its faults. If it cannot be opened nothing is entered, so it is tried again.
    pub fn enter(&self, ledger: &Ledger, opener: &Opener, now_s: f64) -> Result<Vec<Error>> {
        let name = self.path.display();
        let sha256 = digest::of_file(&self.path).map_err(|error| Error::in_file(&name, error))?;
        let is_meant = opener.is_meant(&self.path);
        // The clock of a file server may be ahead.
        let written_s = self.modified_s.min(now_s);
        let (blocks, faults) = match self.path.to_str() {
            _ if !is_meant || ledger.has_written(&sha256)? => Default::default(),
            Some(path) => blocks_in(path, opener, written_s),
            None => (Vec::new(), vec![Error::in_file(&name, "its name is not Unicode; rename it")]),
        };
        let error = faults.first().map(ToString::to_string);
        let input = Input { path: name.to_string(), stamp: self.stamp.clone(), sha256, error, blocks };
        ledger.together(|| ledger.add_input(&input))?;
        Ok(faults)
    }
}

fn blocks_in(path: &str, opener: &Opener, written_s: f64) -> (Vec<Block>, Vec<Error>) {
    let mut blocks = Vec::new();
    let mut faults = Vec::new();
    for block in opener.open(Path::new(path), false).map_err(|error| faults.push(error)).into_iter().flatten() {
        match block.map(|block| (Extent::of(&block), block)) {
            Ok((Some(extent), block)) => blocks.push(Block {
                input: path.into(),
                sha256: digest::of_pass(&block),
                line: block.line,
                link: Link::new(&block.station, &block.target),
                extent,
                written_s,
                handled_s: None,
                is_present: true,
            }),
            Ok((None, block)) => log::debug!("{path}:{} has no full-rate ranges", block.line),
            Err(error) => faults.push(error),
        }
    }
    (blocks, faults)
}
