//! Looks at the inbox, and enters what is new there into the ledger.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use walkdir::{DirEntry, WalkDir};

use super::event::Event;
use super::ledger::Ledger;
use super::ledger::inputs::{Block, Input, Sighting};
use super::plan::{Inlet, unix_s};
use super::raw_tables::Opener;
use super::spool::Spool;
use super::{digest, edits_file};
use crate::error::{Error, Result};
use crate::format::crd::outline::for_each_outline;
use crate::slr::import::Remark;
use crate::slr::input::segments::{Extent, Link};

/// A new file whose date says that it has settled is still watched for this time, since a date can lie. Chosen.
pub(super) const LOOK_S: f64 = 10.0;

/// A file that the ledger does not know as it is now.
pub(super) struct Changed {
    pub path: PathBuf,
    stamp: String,
    pub modified_s: f64,
}

/// A file's size and date, and that date. `None` if it has just gone.
pub(super) fn own_stamp(path: &Path) -> Option<(String, f64)> {
    let metadata = path.metadata().ok()?;
    let modified_s = metadata.modified().map_or(0.0, unix_s);
    Some((format!("{} {modified_s:.6}", metadata.len()), modified_s))
}

/// What tells that a file or its edits have changed, and when it last did.
pub(super) fn stamp_of(path: &Path, opener: &Opener) -> Option<(String, f64)> {
    let of_edits = edits_file::places(path, opener.edits_dir.as_deref()).filter_map(|edits| own_stamp(&edits));
    let both =
        |(stamp, modified_s): (String, f64), (more, edited_s)| (format!("{stamp} {more}"), modified_s.max(edited_s));
    Some(of_edits.fold(own_stamp(path)?, both))
}

/// The files below a folder, also through links, and the folders that cannot be read.
fn walk(folder: &Path, is_own: impl Fn(&Path) -> bool) -> (Vec<PathBuf>, Vec<(PathBuf, Error)>) {
    let is_wanted = |entry: &DirEntry| {
        let is_own_folder =
            || entry.file_type().is_dir() && entry.path().canonicalize().is_ok_and(|path| is_own(&path));
        !entry.file_name().as_encoded_bytes().starts_with(b".") && !is_own(entry.path()) && !is_own_folder()
    };
    let mut files = Vec::new();
    let mut faults = Vec::new();
    for entry in
        WalkDir::new(folder).min_depth(1).follow_links(true).sort_by_file_name().into_iter().filter_entry(is_wanted)
    {
        match entry {
            Ok(entry) => files.extend(entry.file_type().is_file().then(|| entry.into_path())),
            // A link back up has no fault of its own, and neither has a file that went just now.
            Err(error) => {
                let path = error.path().unwrap_or(folder);
                let cause = error.io_error().filter(|_| path == folder || path.symlink_metadata().is_ok());
                faults
                    .extend(cause.map(|cause| {
                        (path.into(), Error::in_file(path.display(), format!("cannot be read: {cause}")))
                    }));
            }
        }
    }
    (files, faults)
}

/// The files that have changed, and the folders that cannot be read. Also enters into the ledger which files have left.
pub(super) fn look(ledger: &Ledger, inlet: &Inlet, spool: &Spool) -> Result<(Vec<Changed>, Vec<Error>)> {
    let known = ledger.stamps()?;
    let of_ledger = ledger.path().as_os_str().as_encoded_bytes();
    let is_own = |path: &Path| {
        inlet.own_folders.iter().any(|own| path.starts_with(own))
            || path.as_os_str().as_encoded_bytes().starts_with(of_ledger)
    };
    let (mut files, faults) = walk(&inlet.folder, is_own);
    let present: HashSet<&Path> = files.iter().map(PathBuf::as_path).collect();
    let has_left = |path: &Path| match path.starts_with(&spool.stand_ins) {
        true => !path.exists(),
        false => {
            let is_hidden_by_a_fault = faults.iter().any(|(folder, _)| path.starts_with(folder));
            !present.contains(path) && !is_hidden_by_a_fault && (path.starts_with(&inlet.folder) || !path.exists())
        }
    };
    let gone: Vec<(&String, &String)> = known.iter().filter(|(path, _)| has_left(Path::new(path))).collect();
    if !gone.is_empty() {
        gone.iter().try_for_each(|(path, stamp)| spool.take_over(path, stamp))?;
        ledger.together(|| gone.iter().try_for_each(|(path, _)| ledger.mark_gone(path)))?;
    }
    files.extend(walk(&spool.stand_ins, |_| false).0);
    let is_changed = |file: &Changed| known.get(&*file.path.to_string_lossy()) != Some(&file.stamp);
    let changed = files.into_iter().filter_map(|path| Changed::new(path, &inlet.opener)).filter(is_changed);
    Ok((changed.collect(), faults.into_iter().map(|(_, error)| error).collect()))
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
    pub fn new(path: PathBuf, opener: &Opener) -> Option<Self> {
        stamp_of(&path, opener).map(|(stamp, modified_s)| Self { path, stamp, modified_s })
    }

    /// Whether its date says that it is being written.
    pub fn is_fresh(&self, settle_s: f64, now_s: f64) -> bool {
        (now_s - self.modified_s).abs() < settle_s
    }

    /// When its size and its content will have been seen unchanged for long enough.
    pub fn settled_s(&self, ledger: &Ledger, settle_s: f64, now_s: f64) -> Result<f64> {
        let name = self.path.to_string_lossy();
        let content = || digest::of_file(&self.path).ok();
        let earlier = ledger.sighting(&name)?;
        if let Some(Sighting { stamp, sha256, settled_s }) = &earlier
            && *stamp == self.stamp
            && (now_s < *settled_s || sha256.is_none() || *sha256 == content())
        {
            return Ok(settled_s.min(now_s + settle_s));
        }
        let is_fresh = self.is_fresh(settle_s, now_s);
        let sha256 = (!is_fresh).then(content).flatten();
        let wait_s = match ledger.digest_and_error(&name)? {
            _ if is_fresh || earlier.is_some() => settle_s,
            Some((known, _)) if Some(&known) == sha256.as_ref() => return Ok(now_s),
            Some(_) => settle_s,
            None => settle_s.min(LOOK_S),
        };
        let sighting = Sighting { stamp: self.stamp.clone(), sha256, settled_s: now_s + wait_s };
        ledger.add_sighting(&name, &sighting).map(|()| sighting.settled_s)
    }

    /// Enters the file's blocks, and gives what is new to tell of it. If it cannot be opened nothing is entered, so it is tried again.
    pub fn enter(&self, ledger: &Ledger, opener: &Opener, now_s: f64) -> Result<Vec<Event>> {
        let name = self.path.display();
        let sha256 = digest::of_file(&self.path).map_err(|error| Error::in_file(&name, error))?;
        let is_meant = opener.is_meant(&self.path);
        // The clock of a file server may be ahead.
        let written_s = self.modified_s.min(now_s);
        let mut remarks = Vec::new();
        let (blocks, faults) = match self.path.to_str() {
            _ if !is_meant || ledger.has_written(&sha256)? => Default::default(),
            Some(path) => blocks_in(path, opener, written_s, &mut remarks),
            None => (Vec::new(), vec![Error::in_file(&name, "its name is not Unicode; rename it")]),
        };
        let error = faults.first().map(ToString::to_string);
        let is_known = ledger.digest_and_error(&name.to_string())? == Some((sha256.clone(), error.clone()));
        let input = Input { path: name.to_string(), stamp: self.stamp.clone(), sha256, error, blocks };
        ledger.together(|| ledger.add_input(&input))?;
        let warnings = remarks.iter().map(|remark| Event::Warning(format!("{name}: {remark}")));
        Ok(faults.into_iter().map(Event::Incomplete).chain(warnings).filter(|_| !is_known).collect())
    }
}

fn blocks_in(path: &str, opener: &Opener, written_s: f64, remarks: &mut Vec<Remark>) -> (Vec<Block>, Vec<Error>) {
    let mut blocks = Vec::new();
    let mut faults = Vec::new();
    let reader = opener.open_with_remarks(Path::new(path), false, remarks);
    for block in reader.map_err(|error| faults.push(error)).into_iter().flatten() {
        match block.map(|block| (Extent::of(&block), block)) {
            Ok((Some(extent), block)) => blocks.push(Block {
                input: path.into(),
                sha256: digest::of_bytes((digest::of_pass(&block) + &digest::of_headers(&block)).as_bytes()),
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
