//! An input that makes slrnp die, as by exhausting the memory, must hold up no other. So the input that is being worked on is
//! named in a file, and one that is found there at the next turn is left until all else is done.

use std::fs;

use super::clock::now_s;
use super::ledger::Ledger;
use super::ledger::notes::Topic;
use super::plan::BackOff;
use crate::error::Result;

/// Beside the ledger.
const WORKING: &str = "working";
const BACK_OFF: BackOff = BackOff { first_s: 15.0, longest_s: 86_400.0 };
/// One death may be a kill or a power cut.
const TELLING_DEATHS: u32 = 2;

pub(super) struct Suspect {
    pub input: String,
    deaths: u32,
    died_s: f64,
}

impl Suspect {
    pub fn is_due(&self) -> bool {
        BACK_OFF.is_over(self.deaths - 1, self.died_s)
    }

    pub fn trouble(&self) -> Option<String> {
        let advice = "it may need more memory; move it out of the inbox, or set --max-memory";
        (self.deaths >= TELLING_DEATHS)
            .then(|| format!("{}: slrnp has died more than once while working on it; {advice}", self.input))
    }
}

/// The one that has waited longest comes first.
pub(super) fn all(ledger: &Ledger) -> Result<Vec<Suspect>> {
    let read = |(input, value): (String, String)| {
        let (deaths, died_s) = value.split_once(' ')?;
        Some(Suspect { input, deaths: deaths.parse().ok()?, died_s: died_s.parse().ok()? })
    };
    let mut all: Vec<Suspect> = ledger.notes(Topic::Suspects)?.into_iter().filter_map(read).collect();
    all.sort_by(|a, b| a.died_s.total_cmp(&b.died_s));
    Ok(all)
}

/// It is called at the start of a turn. Also forgets the suspects that have left the inbox.
pub(super) fn note_death(ledger: &Ledger) -> Result<()> {
    let known = all(ledger)?;
    known.iter().filter(|one| fs::metadata(&one.input).is_err()).try_for_each(|one| clear(ledger, &one.input))?;
    let Ok(input) = fs::read_to_string(ledger.beside(WORKING)) else { return Ok(()) };
    let deaths = known.iter().find(|one| one.input == input).map_or(0, |one| one.deaths) + 1;
    ledger.note(Topic::Suspects, &input, Some(&format!("{deaths} {}", now_s())))?;
    let _ = fs::remove_file(ledger.beside(WORKING));
    Ok(())
}

pub(super) fn clear(ledger: &Ledger, input: &str) -> Result<()> {
    ledger.note(Topic::Suspects, input, None)
}

pub(super) fn working_on<T>(ledger: &Ledger, input: &str, work: impl FnOnce() -> T) -> T {
    let _ = fs::write(ledger.beside(WORKING), input);
    let outcome = work();
    let _ = fs::remove_file(ledger.beside(WORKING));
    outcome
}
