//! Hands the due sendings to the station's upload program, without waiting for it.

use std::collections::HashSet;
use std::ffi::OsString;
use std::path::Path;
use std::time::Duration;

use super::event::Event;
use super::ledger::sendings::{Sending, Stage};
use super::ledger::{Ledger, Turn};
use super::plan::now_s;
use super::program::{Ending, Run};
use super::{digest, durable};
use crate::error::{Error, Result};

// All chosen.
/// Files go one at a time, so that a kill repeats at most one. The next does not wait for one that takes longer than this.
const SLOW: Duration = Duration::from_secs(2);
const MOST_AT_ONCE: usize = 16;
/// The delay after a failure doubles from the first of these to the second.
const DELAYS_S: [f64; 2] = [15.0, 3600.0];
pub(super) const POLL: Duration = Duration::from_millis(5);

struct Upload {
    sending: Sending,
    run: Run,
    _claim: Turn,
}

pub(super) struct Sender {
    uploads: Vec<Upload>,
    /// In a single run each file is tried once, at once, since whoever starts the runs sets the pace.
    tried: Option<HashSet<i64>>,
}

/// When a sending may be tried again, in seconds since 1970.
fn next_try_s(sending: &Sending) -> f64 {
    let delay_s = (DELAYS_S[0] * 2f64.powi(sending.attempts.len() as i32 - 1)).min(DELAYS_S[1]);
    sending.attempts.last().map_or(0.0, |last| last.ended_s + delay_s)
}

fn claim_of(sending: &Sending) -> String {
    format!("sending-{}", sending.id)
}

/// Puts the file into the out folder again, unless it is there as it should be.
pub(super) fn restore(ledger: &Ledger, sending: &Sending) -> Result<()> {
    let path = Path::new(&sending.file);
    if digest::of_file(path).is_ok_and(|sha256| sha256 == sending.sha256) {
        return Ok(());
    }
    let lost =
        || Error::in_file(&sending.file, "it left the out folder before the upgrade; run slrnp resend for its pass");
    durable::write(path, &ledger.bytes_of(sending)?.ok_or_else(lost)?)
}

/// Makes a ready result as if it had never been. False if a file of it is being sent, or has been.
pub(super) fn take_back(ledger: &Ledger, result: i64) -> Result<bool> {
    let claims = ledger.sendings_of(result)?.into_iter().map(|sending| ledger.claim(&claim_of(&sending)));
    let claims = claims.collect::<Result<Option<Vec<Turn>>>>()?;
    let is_unsent = claims.is_some() && ledger.sendings_of(result)?.iter().all(Sending::is_unsent);
    is_unsent.then(|| ledger.annul(result)).transpose().map(|_| is_unsent)
}

impl Sender {
    pub fn new(is_once: bool) -> Self {
        Self { uploads: Vec::new(), tried: is_once.then(HashSet::new) }
    }

    pub fn is_busy(&self) -> bool {
        !self.uploads.is_empty()
    }

    /// Records the uploads that have ended, and starts the next. True while one is running.
    pub fn step(&mut self, ledger: &Ledger, program: &[OsString], tell: &mut dyn FnMut(Event)) -> Result<bool> {
        for place in (0..self.uploads.len()).rev() {
            if let Some(ending) = self.uploads[place].run.ending() {
                // If this fails the upload stays in the list, and is not made twice.
                record(ledger, &self.uploads[place].sending, ending, tell)?;
                self.uploads.remove(place);
            }
        }
        if self.uploads.len() < MOST_AT_ONCE && self.uploads.iter().all(|upload| upload.run.began.elapsed() > SLOW) {
            let upload = self.next(ledger, program, tell)?;
            self.uploads.extend(upload);
        }
        Ok(self.is_busy())
    }

    fn next(&mut self, ledger: &Ledger, program: &[OsString], tell: &mut dyn FnMut(Event)) -> Result<Option<Upload>> {
        let mut due = ledger.due_sendings(None)?;
        if program.is_empty() {
            due.retain(|sending| sending.state == Stage::Due);
            return due.iter().try_for_each(|sending| ledger.mark_out(sending, Stage::Placed)).map(|()| None);
        }
        due.retain(|sending| self.uploads.iter().all(|upload| upload.sending.id != sending.id));
        due.sort_by_cached_key(|sending| sending.attempts.len());
        for sending in due {
            if !self.tried.as_mut().map_or(next_try_s(&sending) <= now_s(), |tried| tried.insert(sending.id)) {
                continue;
            }
            // Another instance may be at it, or have just finished.
            let Some(claim) = ledger.claim(&claim_of(&sending))? else { continue };
            if ledger.due_sendings(Some(sending.id))?.is_empty() {
                continue;
            }
            match restore(ledger, &sending) {
                Ok(()) => {
                    let run = Run::start(program, dunce::simplified(Path::new(&sending.file)).as_os_str());
                    return Ok(Some(Upload { sending, run, _claim: claim }));
                }
                Err(error) => record(ledger, &sending, Ending { is_success: false, words: error.to_string() }, tell)?,
            }
        }
        Ok(None)
    }
}

fn record(ledger: &Ledger, sending: &Sending, ending: Ending, tell: &mut dyn FnMut(Event)) -> Result<()> {
    ledger.add_attempt(sending, ending.is_success, &ending.words)?;
    if ending.is_success {
        let _ = std::fs::remove_file(ledger.beside(&claim_of(sending)));
        tell(Event::Sent(sending.file.clone()));
    } else {
        tell(Event::Incomplete(Error::in_file(&sending.file, ending.words)));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::station::ledger::sendings::Origin;

    #[test]
    fn the_delay_doubles_with_each_failure_up_to_an_hour() {
        let folder = tempfile::tempdir().unwrap();
        let ledger = Ledger::open(&folder.path().join("ledger")).unwrap();
        ledger.add_sending(&Origin::default(), Path::new("a.np2"), b"H9").unwrap();
        let fail = |_| {
            ledger.add_attempt(&ledger.unsent().unwrap()[0], false, "no").unwrap();
            let sending = ledger.unsent().unwrap().remove(0);
            (next_try_s(&sending) - sending.attempts.last().unwrap().ended_s).round()
        };
        let delays_s: Vec<f64> = (0..10).map(fail).collect();
        assert_eq!((&delays_s[..3], delays_s[9]), (&[15.0, 30.0, 60.0][..], 3600.0));
    }
}
