//! Small facts that must hold from one run to the next.

use std::collections::BTreeMap;

use rusqlite::params;

use super::{Ledger, stored_as_words};
use crate::error::Result;

#[derive(Debug, Clone, Copy)]
pub(crate) enum Topic {
    /// What went wrong in the last round.
    Faults,
    /// The troubles that the station has been told of.
    Alerts,
    /// Digests of what held passes depend on.
    Circumstances,
}

stored_as_words!(Topic { Faults = "faults", Alerts = "alerts", Circumstances = "circumstances" });

pub(crate) type Notes = BTreeMap<String, String>;

impl Ledger {
    pub fn notes(&self, topic: Topic) -> Result<Notes> {
        let sql = "SELECT key, value FROM notes WHERE topic = ?1";
        Ok(self.rows(sql, [topic], |row| Ok((row.get(0)?, row.get(1)?)))?.into_iter().collect())
    }

    /// `None` removes it.
    pub fn note(&self, topic: Topic, key: &str, value: Option<&str>) -> Result<()> {
        match value {
            Some(value) => self.change("REPLACE INTO notes VALUES (?1, ?2, ?3)", params![topic, key, value]),
            None => self.change("DELETE FROM notes WHERE topic = ?1 AND key = ?2", params![topic, key]),
        }
    }

    /// Writes only if they differ, so that an idle station leaves the disk alone.
    pub fn replace_notes(&self, topic: Topic, notes: &Notes) -> Result<()> {
        if self.notes(topic)? == *notes {
            return Ok(());
        }
        self.together(|| {
            self.change("DELETE FROM notes WHERE topic = ?1", [topic])?;
            notes.iter().try_for_each(|(key, value)| self.note(topic, key, Some(value)))
        })
    }
}
