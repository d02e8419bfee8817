//! Looks at the inbox, and enters what is new there into the ledger.

use std::collections::{HashMap, HashSet};
use std::io;
use std::path::{Path, PathBuf};

use walkdir::{DirEntry, WalkDir};

use super::deciding::Filed;
use super::decision::Place;
use super::event::Event;
use super::ledger::Ledger;
use super::ledger::calibrations::Measured;
use super::ledger::decisions::{Decided, Origin};
use super::ledger::inputs::{Block, Input, Sighting};
use super::plan::Inlet;
use super::raw_tables::Opener;
use super::{digest, edits_file, spool, stamps};
use crate::error::{Error, Result};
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

fn unreadable(path: &Path, cause: &io::Error) -> (PathBuf, Error) {
    (path.into(), Error::in_file(path.display(), format!("cannot be read: {cause}")))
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
    for entry in WalkDir::new(folder).min_depth(1).follow_links(true).into_iter().filter_entry(is_wanted) {
        match entry {
            Ok(entry) => files.extend(entry.file_type().is_file().then(|| entry.into_path())),
            // A link back up has no fault of its own, and neither has a file that went just now.
            Err(error) => {
                let path = error.path().unwrap_or(folder);
                let cause = error.io_error().filter(|_| path == folder || path.symlink_metadata().is_ok());
                faults.extend(cause.map(|cause| unreadable(path, cause)));
            }
        }
    }
    (files, faults)
}

/// The files that have changed, and the folders that cannot be read. Also enters into the ledger which files have left.
pub(super) fn look(ledger: &Ledger, inlet: &Inlet) -> Result<(Vec<Changed>, Vec<Error>)> {
    let mut known = ledger.stamps()?;
    let of_ledger = ledger.path().as_os_str().as_encoded_bytes();
    let is_own = |path: &Path| {
        inlet.own_folders.iter().any(|own| path.starts_with(own))
            || path.as_os_str().as_encoded_bytes().starts_with(of_ledger)
    };
    let edits_dir = inlet.opener.edits_dir.as_deref();
    let (mut files, mut faults) = walk(&inlet.folder, is_own);
    if let Some(folder) = edits_dir.filter(|folder| folder.exists() && !folder.starts_with(&inlet.folder)) {
        let (more, more_faults) = walk(folder, |path| path.parent() != Some(folder) || path.is_dir() || is_own(path));
        files.extend(more.into_iter().filter(|path| !inlet.opener.is_meant(path)));
        faults.extend(more_faults);
    }
    let mut changed = changed_among(files, &mut known, edits_dir, &mut faults);

    let stand_ins = spool::stand_ins(ledger);
    let has_left = |path: &Path| {
        let is_hidden_by_a_fault = faults.iter().any(|(folder, _)| path.starts_with(folder));
        !is_hidden_by_a_fault && (path.starts_with(&inlet.folder) && !path.starts_with(&stand_ins) || !path.exists())
    };
    let gone: Vec<&String> = known.keys().filter(|path| has_left(Path::new(path))).collect();
    if !gone.is_empty() {
        ledger.together(|| gone.iter().try_for_each(|path| ledger.mark_gone(path)))?;
    }
    spool::write_out(ledger)?;
    changed.extend(changed_among(walk(&stand_ins, |_| false).0, &mut known, edits_dir, &mut faults));
    // A pass is read with the calibrations that came with it.
    changed.sort_by_cached_key(|file| (inlet.opener.tables_for(&file.path).is_some(), file.path.clone()));
    faults.sort_by(|a, b| a.0.cmp(&b.0));
    // A folder that can be listed and not entered is one fault, and not one for each file.
    faults.dedup_by(|a, b| a.0.parent() == b.0.parent() && a.1.cause() == b.1.cause());
    Ok((changed, faults.into_iter().map(|(_, error)| error).collect()))
}

/// Takes the files that are there out of `known`.
fn changed_among(
    files: Vec<PathBuf>,
    known: &mut HashMap<String, String>,
    edits_dir: Option<&Path>,
    faults: &mut Vec<(PathBuf, Error)>,
) -> Vec<Changed> {
    let stem = |path: &Path| path.file_prefix().unwrap_or_default().to_ascii_lowercase();
    // Few inputs have an edits file, so the disk is asked only for those.
    let is_edits = |path: &&PathBuf| path.extension().is_some_and(|own| own.eq_ignore_ascii_case("toml"));
    let edited: HashSet<_> = files.iter().filter(is_edits).map(|path| stem(path)).collect();
    let mut changed = Vec::new();
    for path in files {
        let is_plain = edits_dir.is_none() && !edited.contains(&stem(&path)) && stamps::stops_of(&path).is_none();
        match if is_plain { stamps::of_file(&path) } else { stamps::of_input(&path, edits_dir) } {
            Ok((stamp, modified_s)) if known.remove(&*path.to_string_lossy()).as_ref() != Some(&stamp) => {
                changed.push(Changed { path, stamp, modified_s });
            }
            Err(error) if error.kind() != io::ErrorKind::NotFound => faults.push(unreadable(&path, &error)),
            _ => {}
        }
    }
    changed
}

impl Changed {
    /// `None` if the file has just gone.
    pub fn new(path: PathBuf, opener: &Opener) -> Option<Self> {
        let (stamp, modified_s) = stamps::of_input(&path, opener.edits_dir.as_deref()).ok()?;
        Some(Self { path, stamp, modified_s })
    }

    /// Whether its date says that it is being written.
    pub fn is_fresh(&self, settle_s: f64, now_s: f64) -> bool {
        (now_s - self.modified_s).abs() < settle_s
    }

    /// When its size and its content will have been seen unchanged for long enough.
    pub fn settled_s(&self, ledger: &Ledger, settle_s: f64, now_s: f64) -> Result<f64> {
        let name = self.path.to_string_lossy();
        let content = || digest::of_file(&self.path).ok();
        // One that settles later than a new one would was seen by a wrong clock.
        let earlier = ledger.sighting(&name)?.filter(|one| one.settled_s <= now_s + settle_s);
        if let Some(Sighting { stamp, sha256, settled_s }) = &earlier
            && *stamp == self.stamp
            && (now_s < *settled_s || sha256.is_none() || *sha256 == content())
        {
            return Ok(*settled_s);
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

    /// Enters the file's blocks, and gives what is new to tell of it. If it or its edits cannot be read nothing is entered, so it is tried again.
    pub fn enter(&self, ledger: &Ledger, opener: &Opener, now_s: f64) -> Result<Vec<Event>> {
        let name = self.path.display();
        let sha256 = digest::of_file(&self.path).map_err(|error| Error::in_file(&name, error))?;
        let is_meant = opener.is_meant(&self.path);
        // The clock of a file server may be ahead.
        let written_s = self.modified_s.min(now_s);
        let shots = Content::of_shots(&self.path, opener);
        let Content { blocks, filed, calibrations, faults, remarks } = match self.path.to_str() {
            _ if shots.is_some() => shots.unwrap_or_default(),
            _ if !is_meant || ledger.has_written(&sha256)? => Content::default(),
            Some(path) => Content::read(ledger, path, opener, written_s)?,
            None => Content {
                faults: vec![Error::in_file(&name, "its name is not Unicode; rename it")],
                ..Content::default()
            },
        };
        let error = faults.first().map(ToString::to_string);
        let before = ledger.digest_and_error(&name.to_string())?;
        let is_known = before == Some((sha256.clone(), error.clone()));
        let has_edits = edits_file::places(&self.path, opener.edits_dir.as_deref()).iter().any(|path| path.exists());
        // Removing an edits file takes back what was written into it by hand, unless its input was replaced with it.
        let is_unchanged = before.is_some_and(|(known, _)| known == sha256);
        let is_taken_back = |one: &Decided| has_edits || is_unchanged && one.origin == Origin::File;
        let input = Input { path: name.to_string(), stamp: self.stamp.clone(), sha256, error, blocks };
        ledger.together(|| {
            let is_gone = |place: &Place| !filed.iter().any(|one| one.place.overlaps(place));
            if ledger.pending_in(&input.path)?.iter().any(is_gone) {
                ledger.let_stand_in(&input.path)?;
            }
            for one in ledger.decisions_beside(&input.path)?.into_iter().filter(|one| is_gone(&one.place)) {
                ledger.update_decision(&Decided { input: None, ..one })?;
            }
            filed.iter().try_for_each(|one| one.enter(ledger, Some(&input.path), is_taken_back))?;
            ledger.add_calibrations(&input.path, &calibrations)?;
            ledger.add_input(&input)
        })?;
        let warnings = remarks.iter().map(|remark| Event::Warning(format!("{name}: {remark}")));
        Ok(faults.into_iter().map(Event::Incomplete).chain(warnings).filter(|_| !is_known).collect())
    }
}

/// What an input and its edits files hold.
#[derive(Default)]
struct Content {
    blocks: Vec<Block>,
    filed: Vec<Filed>,
    calibrations: Vec<Measured>,
    faults: Vec<Error>,
    remarks: Vec<Remark>,
}

impl Content {
    /// `None` unless it is a table of calibration shots.
    fn of_shots(path: &Path, opener: &Opener) -> Option<Self> {
        let mut content = Self::default();
        match opener.tables.as_ref()?.calibrations_in(path, &mut content.remarks)? {
            Ok(calibrations) => content.calibrations = calibrations,
            Err(error) => content.faults.push(error),
        }
        Some(content)
    }

    /// It fails only for a fault in an edits file.
    fn read(ledger: &Ledger, path: &str, opener: &Opener, written_s: f64) -> Result<Self> {
        let mut content = Self::default();
        let reader = opener.open_with_remarks(ledger, Path::new(path), false, &mut content.remarks);
        for block in reader.map_err(|error| content.faults.push(error)).into_iter().flatten() {
            match block.map(|block| (Extent::of(&block), block)) {
                Ok((Some(extent), block)) => {
                    content.filed.push(Filed::read(path, &block, opener.edits_dir.as_deref())?);
                    content.blocks.push(Block {
                        input: path.into(),
                        sha256: digest::of_bytes((digest::of_pass(&block) + &digest::of_headers(&block)).as_bytes()),
                        line: block.line,
                        link: Link::new(&block.station, &block.target),
                        extent,
                        written_s,
                        handled_s: None,
                        is_present: true,
                        is_pending: true,
                    });
                }
                Ok((None, block)) => log::debug!("{path}:{} has no full-rate ranges", block.line),
                Err(error) => content.faults.push(error),
            }
        }
        Ok(content)
    }
}
