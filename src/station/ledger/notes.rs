//! Small facts that must hold from one run to the next.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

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
    /// How `watch` is set up, for the other commands.
    Station,
    /// The paths of the marks.
    Marks,
    /// The inputs on which slrnp has died.
    Suspects,
}

stored_as_words!(Topic { Faults = "faults", Alerts = "alerts", Circumstances = "circumstances", Station = "station", Marks = "marks", Suspects = "suspects" });

pub(crate) type Notes = BTreeMap<String, String>;

impl Ledger {
    pub fn notes(&self, topic: Topic) -> Result<Notes> {
        let sql = "SELECT key, value FROM notes WHERE topic = ?1";
        Ok(self.rows(sql, [topic], |row| Ok((row.get(0)?, row.get(1)?)))?.into_iter().collect())
    }

    /// Records what the rule for a sending depends on.
    pub fn set_up(&self, has_program: bool, edits_dir: Option<&Path>) -> Result<()> {
        let mut notes = self.notes(Topic::Station)?;
        notes.insert("has-program".into(), has_program.to_string());
        notes.insert("edits-dir".into(), edits_dir.map(|folder| folder.display().to_string()).unwrap_or_default());
        self.replace_notes(Topic::Station, &notes)
    }

    pub fn is_set_up(&self) -> Result<bool> {
        Ok(self.notes(Topic::Station)?.contains_key("has-program"))
    }

    pub fn has_program(&self) -> Result<bool> {
        Ok(self.notes(Topic::Station)?.get("has-program").is_none_or(|value| value == "true"))
    }

    pub fn edits_dir(&self) -> Result<Option<PathBuf>> {
        Ok(self.notes(Topic::Station)?.remove("edits-dir").filter(|folder| !folder.is_empty()).map(PathBuf::from))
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
