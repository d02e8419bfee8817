//! Tells the station's program of each trouble once, and once more when it has cleared.

use std::ffi::{OsStr, OsString};

use super::clock::now_s;
use super::event::Event;
use super::ledger::notes::Topic;
use super::ledger::{Ledger, Turn};
use super::plan::RETRY_S;
use super::program::Run;
use super::status::Trouble;
use crate::error::{Error, Result};

struct Alert {
    key: String,
    /// `None` if it has cleared.
    message: Option<String>,
    run: Run,
    _claim: Turn,
}

#[derive(Default)]
pub(super) struct Alerts {
    running: Option<Alert>,
    paused_until_s: f64,
}

impl Alerts {
    /// True while the program is running. `troubles` is asked only if it could be started.
    pub fn step(
        &mut self,
        ledger: &Ledger,
        program: &[OsString],
        troubles: impl FnOnce() -> Result<Vec<Trouble>>,
        tell: &mut dyn FnMut(Event),
    ) -> Result<bool> {
        if let Some(alert) = &mut self.running {
            let Some(ending) = alert.run.ending() else { return Ok(true) };
            if ending.is_success {
                ledger.note(Topic::Alerts, &alert.key, alert.message.as_deref())?;
            } else {
                self.paused_until_s = now_s() + RETRY_S;
                tell(Event::Incomplete(Error::in_file("an alert", ending.words)));
            }
            self.running = None;
        }
        if program.is_empty() || now_s() < self.paused_until_s {
            return Ok(false);
        }
        let Some(claim) = ledger.claim("alert")? else { return Ok(false) };
        let troubles = troubles()?;
        let told = ledger.notes(Topic::Alerts)?;
        let new = troubles.iter().find(|trouble| !told.contains_key(&trouble.key));
        let cleared = || told.iter().find(|(key, _)| troubles.iter().all(|trouble| trouble.key != **key));
        let (key, message, text) = match (new, cleared()) {
            (Some(Trouble { key, message, .. }), _) => (key, Some(message.clone()), format!("trouble: {message}")),
            (_, Some((key, message))) => (key, None, format!("cleared: {message}")),
            _ => return Ok(false),
        };
        self.running = Some(Alert {
            key: key.clone(),
            message,
            run: Run::start(program, OsStr::new(&text), Ok(std::process::Stdio::null())),
            _claim: claim,
        });
        Ok(true)
    }
}
