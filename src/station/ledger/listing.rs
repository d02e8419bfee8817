//! What the ledger shows of its passes.

use rusqlite::Row;
use serde::Serialize;

use super::Ledger;
use super::inputs::link;
use super::results::{Reading, State, reading};
use crate::error::Result;
use crate::slr::input::segments::{Extent, Link};

const CURRENT: &str = "SELECT id, station, target, start, from_s, made_s, release, reasons, edits, coalesce(seen, data_sha256) AS seen, \
    iif(state = 'delivered' AND EXISTS (SELECT 1 FROM sendings WHERE result = results.id \
    AND sendings.state NOT IN ('sent', 'placed')), 'unsent', state) AS shown FROM results WHERE is_current";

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
    #[serde(skip)]
    pub made_s: f64,
    /// Differs where the data do.
    #[serde(skip)]
    pub seen: String,
    pub state: State,
    pub release: i64,
    pub reasons: serde_json::Value,
    pub edits: serde_json::Value,
    pub configurations: Vec<Reading>,
}

fn listed(row: &Row) -> rusqlite::Result<Listed> {
    Ok(Listed {
        id: row.get("id")?,
        station: row.get("station")?,
        target: row.get("target")?,
        start: row.get("start")?,
        from_s: row.get("from_s")?,
        made_s: row.get("made_s")?,
        seen: row.get("seen")?,
        state: row.get("shown")?,
        release: row.get("release")?,
        reasons: serde_json::from_str(&row.get::<_, String>("reasons")?).unwrap_or_default(),
        edits: serde_json::from_str(&row.get::<_, String>("edits")?).unwrap_or_default(),
        configurations: Vec::new(),
    })
}

impl Ledger {
    /// In time order.
    pub fn passes(&self) -> Result<Vec<Listed>> {
        let mut passes = self.rows(&format!("{CURRENT} ORDER BY from_s"), [], listed)?;
        for pass in &mut passes {
            pass.configurations = self.rows("SELECT * FROM figures WHERE result = ?1", [pass.id], reading)?;
        }
        Ok(passes)
    }

    /// Those that are held or refused, in time order and without their figures.
    pub fn waiting_passes(&self) -> Result<Vec<Listed>> {
        self.rows(&format!("{CURRENT} AND state IN ('held', 'refused') ORDER BY from_s"), [], listed)
    }

    pub fn last_pass(&self) -> Result<Option<Listed>> {
        Ok(self
            .rows(
                &format!("{CURRENT} AND id = (SELECT id FROM results WHERE +is_current ORDER BY id DESC)"),
                [],
                listed,
            )?
            .pop())
    }

    /// `None` unless the result is current.
    pub fn listed(&self, result: i64) -> Result<Option<Listed>> {
        Ok(self.rows(&format!("{CURRENT} AND id = ?1"), [result], listed)?.pop())
    }

    pub fn held_passes(&self) -> Result<Vec<Listed>> {
        self.rows(&format!("{CURRENT} AND state = 'held' ORDER BY from_s"), [], listed)
    }

    /// The newest result that the centre should have.
    pub fn last_wanted(&self) -> Result<i64> {
        self.number("SELECT coalesce((SELECT id FROM results WHERE is_wanted ORDER BY id DESC LIMIT 1), 0)")
    }

    /// The results that a file of this name was written for.
    pub fn results_named(&self, name: &str) -> Result<Vec<i64>> {
        let sql = "SELECT result FROM files WHERE result NOT NULL AND substr(path, -length(?1)) = ?1 ORDER BY id";
        self.rows(sql, [format!("{}{name}", std::path::MAIN_SEPARATOR)], |row| row.get(0))
    }

    /// Whose pass a result is of, and when.
    pub fn place_of(&self, result: i64) -> Result<Option<(Link, Extent)>> {
        let read =
            |row: &Row| Ok((link(row)?, Extent { from_s: row.get("from_s")?, to_s: row.get("to_s")?, pause_s: 0.0 }));
        Ok(self.rows("SELECT station, target, ilrs_id, from_s, to_s FROM results WHERE id = ?1", [result], read)?.pop())
    }

    /// The first fault of each file in the inbox that has one.
    pub fn unreadable_inputs(&self) -> Result<Vec<String>> {
        self.rows("SELECT error FROM inputs WHERE error IS NOT NULL AND stamp IS NOT NULL ORDER BY path", [], |row| {
            row.get(0)
        })
    }
}
