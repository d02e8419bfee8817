//! Edits files that the ledger has not taken in with an input: unread ones, misnamed ones, and those whose input has gone.
//! Each may hold a rejection, so it stops the passes that it may be of until its meaning is clear.

use std::path::{Path, PathBuf};

use super::deciding::{self, Filed};
use super::decision::{Decision, Place};
use super::edits_file::{self, EditsFile};
use super::ledger::Ledger;
use super::ledger::decisions::Doubt;
use super::{outbox, stamps};
use crate::error::{Error, Result};
use crate::format::text::Text;

/// No edits file is larger. Chosen.
const LARGEST_BYTES: u64 = 1 << 20;

fn name_of(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().to_lowercase()
}

fn stem_of(path: &Path) -> String {
    name_of(path).split('.').next().unwrap_or_default().into()
}

/// By its name or its content. An editor's backup is none.
pub(super) fn is_like_edits(path: &Path) -> bool {
    let name = name_of(path);
    let has_table = || {
        let is_small = path.metadata().is_ok_and(|metadata| metadata.len() < LARGEST_BYTES);
        is_small && Text::open(path, LARGEST_BYTES).is_ok_and(|text| text.joined_lines().contains("[pass]"))
    };
    !["~", ".bak"].iter().any(|ending| name.ends_with(ending)) && (name.contains(".edit") || has_table())
}

pub(super) struct Stray<'a> {
    pub ledger: &'a Ledger,
    pub path: &'a Path,
    pub edits_dir: Option<&'a Path>,
    /// The inputs that are not read yet.
    pub unread: &'a [PathBuf],
    pub has_settled: bool,
}

impl Stray<'_> {
    /// Takes in what the file clearly says. Gives no doubt if that is all of it.
    pub fn doubts(&self) -> Result<Vec<Doubt>> {
        let stem = stem_of(self.path);
        let mut kin = self.ledger.inputs_like(&stem)?;
        kin.extend(self.unread.iter().cloned());
        kin.retain(|input| stem_of(input) == stem && !name_of(input).contains(".edit") && input != self.path);
        let is_owner = |input: &&PathBuf| edits_file::places(input, self.edits_dir).iter().any(|own| own == self.path);
        let (present, gone): (Vec<_>, Vec<_>) = kin.iter().filter(is_owner).partition(|input| input.exists());
        let unread = || Error::in_file(self.path.display(), "it is not read yet");
        if !present.is_empty() {
            let is_read = |input: &&PathBuf| {
                let input = input.to_string_lossy();
                self.ledger.stamp(&input).is_ok_and(|stamp| stamp == stamps::now(&input, self.edits_dir))
            };
            return if present.iter().all(is_read) { Ok(Vec::new()) } else { self.of(&present, &unread(), false) };
        }
        let may_be_of = if gone.is_empty() { kin.iter().collect() } else { gone.clone() };
        if !self.has_settled {
            return self.of(&may_be_of, &unread(), false);
        }
        match EditsFile::open(self.path).and_then(|file| self.filed(&file, &gone)) {
            Ok(filed) => self.enter(&filed).map(|()| Vec::new()),
            Err(error) => self.of(&may_be_of, &error, true),
        }
    }

    fn passes_in(&self, inputs: &[&PathBuf]) -> Result<Vec<Place>> {
        let mut places = Vec::new();
        for input in inputs {
            places.extend(self.ledger.last_places_in(&input.to_string_lossy())?);
            places.extend(edits_file::sessions_in(input));
        }
        Ok(places)
    }

    /// Without a known pass of its own it may be of any.
    fn of(&self, inputs: &[&PathBuf], cause: &Error, is_fault: bool) -> Result<Vec<Doubt>> {
        let passes = self.passes_in(inputs)?;
        let places = passes.iter().cloned().map(Some).chain(passes.is_empty().then_some(None));
        let cause =
            if is_fault { format!("{cause}; no pass that it may belong to is sent") } else { cause.to_string() };
        Ok(places.map(|place| Doubt { cause: cause.clone(), is_fault, place }).collect())
    }

    fn filed(&self, file: &EditsFile, gone: &[&PathBuf]) -> Result<Vec<Filed>> {
        let filed = |place: Place, decisions: Vec<Decision>| Filed { place, start: String::new(), decisions };
        if let Some(placed) = file.placed().filter(|placed| !placed.is_empty() || !gone.is_empty()) {
            return Ok(placed.into_iter().map(|(place, decision)| filed(place, vec![decision])).collect());
        }
        if gone.is_empty() {
            let cause = format!(
                "it is the edits file of no input; give it its input's whole name and {}, or remove it",
                edits_file::ENDING
            );
            return Err(Error::in_file(self.path.display(), cause));
        }
        let passes = self.passes_in(gone)?;
        let reaches: Vec<Place> = passes.iter().map(edits_file::reach_about).collect();
        let each =
            |(place, reach): (&Place, &Place)| Ok(filed(place.clone(), file.decisions(reach, || reaches.clone())?));
        passes.iter().zip(&reaches).map(each).collect()
    }

    fn enter(&self, all: &[Filed]) -> Result<()> {
        let ledger = self.ledger;
        ledger.together(|| {
            for filed in all {
                let known = ledger.decisions_at(&filed.place)?;
                let is_known = |decision: &Decision| known.iter().any(|one| one.decision.is_like(decision));
                let current = ledger.results_at(&filed.place)?.into_iter().find(|one| one.is_current);
                let seen = current.and_then(|one| edits_file::from_table(&one.seen?)).unwrap_or_default();
                let mut decisions: Vec<Decision> =
                    filed.decisions.iter().filter(|one| !is_known(one)).cloned().collect();
                if decisions.is_empty() {
                    continue;
                }
                decisions
                    .iter_mut()
                    .filter(|one| one.data.is_none())
                    .for_each(|one| one.ranges.clone_from(&seen.ranges));
                if decisions.iter().any(|one| one.edits.is_rejected && (one.data.is_none() || one.data == seen.data)) {
                    deciding::reject_result(ledger, &filed.place)?;
                }
                Filed { place: filed.place.clone(), start: String::new(), decisions }.enter(ledger, None, |_| false)?;
                ledger.reopen_at(&filed.place)?;
            }
            Ok(())
        })?;
        outbox::catch_up(ledger).map(drop)
    }
}
