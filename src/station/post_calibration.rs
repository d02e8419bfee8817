//! A raw pass waits for the calibration after it, and is made again if one comes late.

use std::path::Path;

use super::arrival::Arrival;
use super::ledger::Ledger;
use super::ledger::calibrations::SentDelay;
use super::raw_tables::Opener;
use crate::error::Result;
use crate::format::crd::calibration::NEAR_S;
use crate::geodesy::MM_PER_PS;
use crate::geodesy::time::DAY_S;
use crate::series::stats::extremes;

/// A station's habit is read from the calibrations of this time. Chosen.
const HABIT_S: f64 = 14.0 * DAY_S;
/// It makes a calibration after a pass if this share of its calibrations has a next one soon. Derived: with one before and one after
/// each lone pass, it is a half.
const FOLLOWED_SHARE: f64 = 0.4;
/// Calibrations that are closer are the channels of one. Chosen.
const ONE_RUN_S: f64 = 120.0;
/// A late calibration that moves the points less is not worth a new release. Chosen.
const WORTH_A_RELEASE_MM: f64 = 0.5;
/// So many of the last results are looked over. Chosen: some days of a busy station.
const RECENT_RESULTS: u32 = 300;

/// A log that cannot be read is no cause to wait, since reading the pass names its fault.
pub(super) fn is_awaited(ledger: &Ledger, opener: &Opener, arrival: &Arrival, now_s: f64) -> bool {
    let Some(tables) = arrival.present().find_map(|block| opener.tables_for(Path::new(&block.input))) else {
        return false;
    };
    let waited_s = now_s - arrival.present().map(|block| block.written_s).fold(0.0, f64::max);
    if waited_s >= tables.calibration_wait_s.unwrap_or(NEAR_S)
        || arrival.present().any(|block| block.handled_s.is_some())
    {
        return false;
    }
    let during_s = arrival.extent.from_s - HABIT_S..=arrival.extent.to_s + HABIT_S;
    let recipe = tables.delay_recipe(ledger, &during_s).ok().flatten();
    let Some(log) = recipe.and_then(|recipe| recipe.calibrations_during(during_s).ok()) else { return false };
    let gaps_s: Vec<f64> =
        log.entries.array_windows().map(|[a, b]| b.0 - a.0).filter(|&gap_s| gap_s > ONE_RUN_S).collect();
    let followed = gaps_s.iter().filter(|&&gap_s| gap_s <= NEAR_S).count();
    let is_usual = followed > 0 && followed as f64 >= FOLLOWED_SHARE * gaps_s.len() as f64;
    (is_usual || tables.calibration_wait_s.is_some()) && log.entries.iter().all(|(at_s, _)| *at_s < arrival.extent.to_s)
}

/// Reopens the delivered passes whose delay has changed. Gives a warning for each whose table has left the inbox.
pub(super) fn reopen_moved(ledger: &Ledger, opener: &Opener) -> Result<Vec<String>> {
    let Some(tables) = &opener.tables else { return Ok(Vec::new()) };
    let mut sent = ledger.sent_delays(RECENT_RESULTS)?;
    sent.retain(|one| tables.is_pass(Path::new(&one.input)));
    let [first_s, last_s] = extremes(sent.iter().flat_map(|one| one.span_s));
    let Ok(Some(recipe)) = tables.delay_recipe(ledger, &(first_s - DAY_S..=last_s + DAY_S)) else {
        return Ok(Vec::new());
    };
    let mut warnings = Vec::new();
    for SentDelay { result, title, input, span_s, channel, delay_ps } in sent {
        let moved_mm =
            recipe.delay_ps(span_s, channel).ok().flatten().map_or(0.0, |now_ps| (delay_ps - now_ps) * MM_PER_PS);
        if moved_mm.abs() >= WORTH_A_RELEASE_MM && !ledger.reopen(result)? {
            warnings.push(format!("a late calibration moves the points of {title} by {moved_mm:+.1} mm; put {input} back into the inbox to send them again"));
        }
    }
    Ok(warnings)
}
