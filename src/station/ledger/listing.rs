//! What the ledger shows of its passes.

use rusqlite::Row;
use serde::Serialize;

use super::Ledger;
use super::results::{Reading, State, reading};
use crate::error::Result;

/// The current result of a pass.
#[derive(Debug, Clone, Serialize)]
pub(crate) struct Listed {
    pub id: i64,
    pub station: u32,
    pub target: String,
    /// In ISO 8601.
    pub start: String,
    /// Seconds since the start of the modified Julian days.
    #[serde(skip)]
    pub from_s: f64,
    pub state: State,
    pub release: i64,
    pub reasons: serde_json::Value,
    pub configurations: Vec<Reading>,
}

fn listed(row: &Row) -> rusqlite::Result<Listed> {
    Ok(Listed {
        id: row.get("id")?,
        station: row.get("station")?,
        target: row.get("target")?,
        start: row.get("start")?,
        from_s: row.get("from_s")?,
        state: row.get("state")?,
        release: row.get("release")?,
        reasons: serde_json::from_str(&row.get::<_, String>("reasons")?).unwrap_or_default(),
        configurations: Vec::new(),
    })
}

impl Ledger {
    /// In time order.
    pub fn passes(&self) -> Result<Vec<Listed>> {
        let sql = "SELECT id, station, target, start, from_s, state, release, reasons FROM results WHERE is_current ORDER BY from_s";
        let mut passes = self.rows(sql, [], listed)?;
        for pass in &mut passes {
            pass.configurations = self.rows("SELECT * FROM figures WHERE result = ?1", [pass.id], reading)?;
        }
        Ok(passes)
    }

    /// The first fault of each file in the inbox that has one.
    pub fn unreadable_inputs(&self) -> Result<Vec<String>> {
        self.rows("SELECT error FROM inputs WHERE error IS NOT NULL AND stamp IS NOT NULL ORDER BY path", [], |row| {
            row.get(0)
        })
    }
}
