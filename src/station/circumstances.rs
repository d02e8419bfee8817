//! Has a pass tried again when what it depends on changes.

use std::path::PathBuf;

use super::ledger::Ledger;
use super::ledger::listing::Listed;
use super::ledger::notes::{Notes, Topic};
use super::plan::Surroundings;
use super::raw_tables::Opener;
use super::{digest, post_calibration, stamps};
use crate::error::Result;
use crate::format::folder::files_below;
use crate::geodesy::time::{DAY_S, Utc};
use crate::slr::ReasonKind;
use crate::slr::input::segments::instant_s;
use crate::slr::predict::orbits::is_named_near;

const OF_ORBITS: [ReasonKind; 2] = [ReasonKind::BrokenOrbit, ReasonKind::OrbitMisfit];

/// These files, and those below these folders.
pub(super) fn files_of(paths: &[PathBuf]) -> Vec<PathBuf> {
    let files = |path: &PathBuf| if path.is_dir() { files_below(path).unwrap_or_default() } else { vec![path.clone()] };
    paths.iter().flat_map(files).collect()
}

fn digest_of(files: Vec<PathBuf>) -> String {
    let stamped = |path: PathBuf| Some(format!("{} {}", path.file_name()?.display(), stamps::of_file(&path).ok()?.0));
    digest::of_bytes(files.into_iter().filter_map(stamped).collect::<String>().as_bytes())
}

fn is_held_for(pass: &Listed, kinds: &[ReasonKind]) -> bool {
    let mut reasons = pass.reasons.as_array().into_iter().flatten();
    kinds.is_empty() || reasons.any(|reason| kinds.iter().any(|kind| reason["kind"] == kind.to_string()))
}

/// Gives warnings of the passes that cannot be tried again.
pub(super) fn reopen(ledger: &Ledger, surroundings: &Surroundings, opener: &Opener) -> Result<Vec<String>> {
    ledger.reopen_early(instant_s(Utc::now()))?;
    let held = ledger.held_passes()?;
    let days: Vec<i32> =
        held.iter().filter(|pass| is_held_for(pass, &OF_ORBITS)).map(|pass| (pass.from_s / DAY_S) as i32).collect();
    let mut orbits = if days.is_empty() { Vec::new() } else { files_of(&surroundings.orbits) };
    orbits.retain(|path| days.iter().any(|&mjd| is_named_near(path, mjd)));
    let of_shots = ledger.calibrations_stamp()?;
    let delay_log = opener.tables.iter().filter_map(|tables| tables.settings.calibration.clone()).collect();
    // A raw table may wait for its prediction.
    let is_waiting = opener.tables.is_some() && !ledger.unreadable_inputs()?.is_empty();
    let of_predictions = if is_waiting { files_of(&surroundings.orbits).len().to_string() } else { String::new() };
    // Each with the reasons that it can mend. The options can mend any.
    let circumstances: [(&str, String, &[ReasonKind]); 5] = [
        ("orbits", digest_of(orbits), &OF_ORBITS),
        (
            "logs",
            digest_of(files_of(&surroundings.logs)) + &of_shots + &of_predictions,
            &[ReasonKind::Weather, ReasonKind::Calibration],
        ),
        ("deliveries", ledger.last_wanted()?.to_string(), &[ReasonKind::Drift, ReasonKind::Weather]),
        ("calibrations", digest_of(delay_log) + &of_shots, &[ReasonKind::Calibration]),
        ("options", digest::of_bytes(surroundings.flags.as_bytes()), &[]),
    ];
    let before = ledger.notes(Topic::Circumstances)?;
    let mut warnings = Vec::new();
    for (name, now, kinds) in &circumstances {
        if before.get(*name).is_some_and(|then| then != now) {
            ledger.together(|| {
                held.iter()
                    .filter(|pass| is_held_for(pass, kinds))
                    .try_for_each(|pass| ledger.reopen(pass.id).map(drop))?;
                match *name {
                    // A raw table is read with the logs and the options.
                    "logs" | "options" => ledger.reopen_unreadable(),
                    "calibrations" => post_calibration::reopen_moved(ledger, opener).map(|own| warnings = own),
                    _ => Ok(()),
                }
            })?;
        }
    }
    let notes: Notes = circumstances.into_iter().map(|(name, now, _)| (name.into(), now)).collect();
    ledger.replace_notes(Topic::Circumstances, &notes).map(|()| warnings)
}
