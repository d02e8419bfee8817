//! The ledger's decisions, and the edits files that leave one in doubt.

use rusqlite::{Params, Row, params};

use super::{Ledger, stored_as_words};
use crate::error::Result;
use crate::slr::input::segments::LONGEST_PASS_S;
use crate::station::clock::now_s;
use crate::station::decision::{Decision, Place};
use crate::station::edits_file::{from_table, to_table};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Origin {
    Page,
    Command,
    File,
}

stored_as_words!(Origin { Page = "page", Command = "command", File = "file" });

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Stage {
    Waiting,
    /// It is in force, and the pass has not been processed with it.
    New,
    Applied,
    Undone,
}

stored_as_words!(Stage { Waiting = "waiting", New = "new", Applied = "applied", Undone = "undone" });

#[derive(Debug, Clone)]
pub(crate) struct Decided {
    pub id: i64,
    pub place: Place,
    /// The pass's, in ISO 8601.
    pub start: String,
    pub decision: Decision,
    pub origin: Origin,
    /// The input whose edits file has it too.
    pub input: Option<String>,
    pub due_s: f64,
    pub stage: Stage,
    pub replaced_by: Option<i64>,
    pub fault: Option<String>,
}

impl Decided {
    /// One that is in force from now on.
    pub fn new(place: Place, start: String, decision: Decision, origin: Origin) -> Self {
        let (stage, due_s) = (Stage::New, now_s());
        Self { id: 0, place, start, decision, origin, input: None, due_s, stage, replaced_by: None, fault: None }
    }

    pub fn is_in_force(&self) -> bool {
        self.stage != Stage::Waiting && self.replaced_by.is_none()
    }
}

/// An edits file that is unread or unclear.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Doubt {
    pub cause: String,
    /// Whether it stays until someone acts.
    pub is_fault: bool,
    /// The pass that it may be of. `None` for any.
    pub place: Option<Place>,
}

pub(super) fn place(row: &Row) -> rusqlite::Result<Place> {
    Ok(Place {
        station: row.get("station")?,
        target: row.get("target")?,
        from_s: row.get("from_s")?,
        to_s: row.get("to_s")?,
    })
}

fn decided(row: &Row) -> rusqlite::Result<Decided> {
    Ok(Decided {
        id: row.get("id")?,
        place: place(row)?,
        start: row.get("start")?,
        decision: from_table(&row.get::<_, String>("edits")?).ok_or(rusqlite::types::FromSqlError::InvalidType)?,
        origin: row.get("origin")?,
        input: row.get("input")?,
        due_s: row.get("due_s")?,
        stage: row.get("stage")?,
        replaced_by: row.get("replaced_by")?,
        fault: row.get("fault")?,
    })
}

impl Ledger {
    /// Gives its number.
    pub fn add_decision(
        &self,
        Decided { place, start, decision, origin, input, due_s, stage, .. }: &Decided,
    ) -> Result<i64> {
        let Place { station, target, from_s, to_s } = place;
        self.change(
            "INSERT INTO decisions VALUES (NULL, ?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?10, ?11, NULL, NULL)",
            params![station, target, from_s, to_s, start, to_table(decision), origin, input, now_s(), due_s, stage],
        )?;
        Ok(self.database.last_insert_rowid())
    }

    pub fn update_decision(&self, one: &Decided) -> Result<()> {
        let Decided { id, place, decision, input, due_s, stage, replaced_by, fault, .. } = one;
        self.change(
            "UPDATE decisions SET from_s = ?2, to_s = ?3, edits = ?4, input = ?5, due_s = ?6, stage = ?7, replaced_by = ?8, \
             fault = ?9 WHERE id = ?1",
            params![id, place.from_s, place.to_s, to_table(decision), input, due_s, stage, replaced_by, fault],
        )
    }

    /// The newest first, and without those that were undone.
    fn decisions_where(&self, condition: &str, values: impl Params) -> Result<Vec<Decided>> {
        self.rows(
            &format!("SELECT * FROM decisions WHERE {condition} AND stage != 'undone' ORDER BY +id DESC"),
            values,
            decided,
        )
    }

    pub fn decision(&self, id: i64) -> Result<Option<Decided>> {
        Ok(self.decisions_where("id = ?1", [id])?.pop())
    }

    pub fn decisions_at(&self, Place { station, target, from_s, to_s }: &Place) -> Result<Vec<Decided>> {
        self.decisions_where(
            "station = ?1 AND target = ?2 AND from_s BETWEEN ?3 - ?5 AND ?4 AND to_s >= ?3",
            params![station, target, from_s, to_s, LONGEST_PASS_S],
        )
    }

    pub fn decisions_beside(&self, input: &str) -> Result<Vec<Decided>> {
        self.decisions_where("input = ?1", [input])
    }

    /// Those of the page and the commands.
    pub fn decisions_since(&self, since_s: f64) -> Result<Vec<Decided>> {
        self.decisions_where("origin IN ('page', 'command') AND made_s >= ?1 AND replaced_by IS NULL", [since_s])
    }

    pub fn waiting_decisions(&self) -> Result<Vec<Decided>> {
        self.decisions_where("stage = 'waiting'", [])
    }

    /// The oldest of those whose wait is over. One from the future was made while the clock was wrong.
    pub fn due_decision(&self) -> Result<Option<Decided>> {
        Ok(self.decisions_where("stage = 'waiting' AND (due_s <= ?1 OR made_s > ?1 + 60)", [now_s()])?.pop())
    }

    pub fn doubts(&self) -> Result<Vec<Doubt>> {
        let read =
            |row: &Row| Ok(Doubt { cause: row.get("cause")?, is_fault: row.get("is_fault")?, place: place(row).ok() });
        self.rows("SELECT * FROM doubts ORDER BY rowid", [], read)
    }

    /// Writes only if they differ, so that an idle station leaves the disk alone.
    pub fn replace_doubts(&self, doubts: &[Doubt]) -> Result<()> {
        let add = |Doubt { cause, is_fault, place }: &Doubt| {
            let place = place.as_ref();
            let [from_s, to_s] = [place.map(|one| one.from_s), place.map(|one| one.to_s)];
            let values =
                params![cause, is_fault, place.map(|one| one.station), place.map(|one| &one.target), from_s, to_s];
            self.change("INSERT INTO doubts VALUES (?1, ?2, ?3, ?4, ?5, ?6)", values)
        };
        if self.doubts()? == doubts {
            return Ok(());
        }
        self.together(|| self.change("DELETE FROM doubts", []).and_then(|()| doubts.iter().try_for_each(add)))
    }
}
