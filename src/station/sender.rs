//! Hands the due sendings to the station's upload program, without waiting for it.

use std::collections::HashSet;
use std::ffi::OsString;
use std::path::Path;
use std::time::{Duration, Instant};

use super::event::Event;
use super::ledger::sendings::Sending;
use super::ledger::{Ledger, Turn};
use super::plan::BackOff;
use super::program::{Ending, Run};
use super::{gate, outbox};
use crate::error::{Error, Result};

// All chosen.
/// Files go one at a time, so that a kill repeats at most one. The next does not wait for one that takes longer than this.
const SLOW: Duration = Duration::from_secs(2);
const MOST_AT_ONCE: usize = 16;
const BACK_OFF: BackOff = BackOff { first_s: 15.0, longest_s: 3600.0 };
pub(super) const POLL: Duration = Duration::from_millis(5);
/// While uploads run, the list of the due files is read again after this time.
const LIST_AGE: Duration = Duration::from_millis(500);

struct Upload {
    sending: Sending,
    run: Run,
    _claim: Turn,
}

pub(super) struct Sender {
    uploads: Vec<Upload>,
    /// The next is last.
    due: Vec<Sending>,
    listed: Instant,
    /// In a single run each file is tried once, at once, since whoever starts the runs sets the pace.
    tried: Option<HashSet<i64>>,
}

fn claim_of(sending: &Sending) -> String {
    format!("sending-{}", sending.id)
}

/// Makes a ready result as if it had never been. False if a file of it is being sent, or may have been.
pub(super) fn take_back(ledger: &Ledger, result: i64) -> Result<bool> {
    let claims = ledger.sendings_of(result)?.into_iter().map(|sending| ledger.claim(&claim_of(&sending)));
    let claims = claims.collect::<Result<Option<Vec<Turn>>>>()?;
    let is_unsent = claims.is_some() && !ledger.sendings_of(result)?.iter().any(Sending::may_be_out);
    is_unsent.then(|| ledger.annul(result)).transpose().map(|_| is_unsent)
}

impl Sender {
    pub fn new(is_once: bool) -> Self {
        Self { uploads: Vec::new(), due: Vec::new(), listed: Instant::now(), tried: is_once.then(HashSet::new) }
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
        let has_room =
            self.uploads.len() < MOST_AT_ONCE && self.uploads.iter().all(|one| one.run.began.elapsed() > SLOW);
        if has_room && !program.is_empty() {
            if self.due.is_empty() && !self.is_busy() || self.listed.elapsed() > LIST_AGE {
                self.list(ledger)?;
            }
            while let Some(sending) = self.due.pop() {
                self.tried.iter_mut().for_each(|tried| _ = tried.insert(sending.id));
                if let Some(upload) = self.begin(ledger, &sending, program, tell)? {
                    self.uploads.push(upload);
                    break;
                }
            }
        }
        Ok(self.is_busy())
    }

    /// Those with the fewest attempts go first.
    fn list(&mut self, ledger: &Ledger) -> Result<()> {
        let is_due = |one: &Sending| match &self.tried {
            Some(tried) => !tried.contains(&one.id),
            None => BACK_OFF.is_over(one.attempt_count - one.open_attempts, one.tried_s),
        };
        self.due = ledger.unsent(0)?.into_iter().filter(is_due).collect();
        self.due.sort_by_key(|one| std::cmp::Reverse((one.attempt_count, one.id)));
        self.listed = Instant::now();
        Ok(())
    }

    fn begin(
        &self,
        ledger: &Ledger,
        listed: &Sending,
        program: &[OsString],
        tell: &mut dyn FnMut(Event),
    ) -> Result<Option<Upload>> {
        // Another instance may be at it, or have just finished.
        let Some(claim) = ledger.claim(&claim_of(listed))? else { return Ok(None) };
        // The attempt is recorded first. So a ledger that cannot be written to sends nothing.
        let begun = ledger.together(|| {
            let Some(sending) = ledger.sending(listed.id)?.filter(Sending::is_unsent) else { return Ok(None) };
            match gate::hindrance(ledger, &sending)? {
                None if !ledger.is_staged(&sending)? => ledger.begin_attempt(&sending).map(|()| Some(sending)),
                cause => {
                    let told = cause.filter(|_| self.tried.is_some());
                    told.into_iter()
                        .for_each(|cause| tell(Event::Warning(format!("{} is not sent yet: {cause}", sending.name()))));
                    Ok(None)
                }
            }
        })?;
        let Some(sending) = begun else { return Ok(None) };
        if let Err(error) = outbox::restore(ledger, &sending) {
            return record(ledger, &sending, Ending { is_success: false, words: error.to_string() }, tell)
                .map(|()| None);
        }
        // The program shares the claim. If it outlives a killed slrnp, no second upload runs beside it.
        let run = Run::start(program, dunce::simplified(Path::new(&sending.file)).as_os_str(), claim.shared());
        Ok(Some(Upload { sending, run, _claim: claim }))
    }
}

fn record(ledger: &Ledger, sending: &Sending, ending: Ending, tell: &mut dyn FnMut(Event)) -> Result<()> {
    ledger.end_attempt(sending, ending.is_success, &ending.words)?;
    if ending.is_success {
        let _ = std::fs::remove_file(ledger.beside(&claim_of(sending)));
        tell(Event::Sent(sending.file.clone()));
    } else {
        tell(Event::Incomplete(Error::in_file(&sending.file, ending.words)));
    }
    Ok(())
}
