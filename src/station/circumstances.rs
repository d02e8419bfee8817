//! Has a held pass tried again when what held it changes.

use std::path::PathBuf;

use super::ledger::Ledger;
use super::ledger::listing::Listed;
use super::ledger::notes::{Notes, Topic};
use super::plan::Surroundings;
use super::{digest, inbox};
use crate::error::Result;
use crate::format::folder::files_below;
use crate::slr::ReasonKind;

/// These files, and those below these folders.
pub(super) fn files_of(paths: &[PathBuf]) -> Vec<PathBuf> {
    let files = |path: &PathBuf| if path.is_dir() { files_below(path).unwrap_or_default() } else { vec![path.clone()] };
    paths.iter().flat_map(files).collect()
}

fn digest_of(paths: &[PathBuf]) -> String {
    let stamped = |path: PathBuf| Some(format!("{} {}", path.file_name()?.display(), inbox::own_stamp(&path)?.0));
    digest::of_bytes(files_of(paths).into_iter().filter_map(stamped).collect::<String>().as_bytes())
}

fn is_held_for(pass: &Listed, kinds: &[ReasonKind]) -> bool {
    let mut reasons = pass.reasons.as_array().into_iter().flatten();
    kinds.is_empty() || reasons.any(|reason| kinds.iter().any(|kind| reason["kind"] == kind.to_string()))
}

pub(super) fn reopen_held(ledger: &Ledger, surroundings: &Surroundings) -> Result<()> {
    // Each with the reasons that it can mend. The options can mend any.
    let circumstances: [(&str, String, &[ReasonKind]); 4] = [
        ("orbits", digest_of(&surroundings.orbits), &[ReasonKind::BrokenOrbit, ReasonKind::OrbitMisfit]),
        ("logs", digest_of(&surroundings.logs), &[ReasonKind::Weather, ReasonKind::Calibration]),
        ("deliveries", ledger.last_wanted()?.to_string(), &[ReasonKind::Drift]),
        ("options", digest::of_bytes(surroundings.flags.as_bytes()), &[]),
    ];
    let before = ledger.notes(Topic::Circumstances)?;
    for (name, now, kinds) in &circumstances {
        if before.get(*name).is_some_and(|then| then != now) {
            ledger.together(|| {
                let held = ledger.held_passes()?;
                held.iter()
                    .filter(|pass| is_held_for(pass, kinds))
                    .try_for_each(|pass| ledger.reopen(pass.id).map(drop))?;
                // A raw table is read with the logs.
                if *name == "logs" { ledger.reopen_unreadable() } else { Ok(()) }
            })?;
        }
    }
    let notes: Notes = circumstances.into_iter().map(|(name, now, _)| (name.into(), now)).collect();
    ledger.replace_notes(Topic::Circumstances, &notes)
}
