//! The ledger's sendings: each file for the data centre, and what became of it.

use std::path::Path;

use rusqlite::{Params, Row, params};
use serde::Serialize;

use super::{Ledger, deflated, stored_as_words};
use crate::error::Result;
use crate::geodesy::time::Utc;
use crate::station::digest;
use crate::station::plan::now_s;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Stage {
    Due,
    /// It is tried again.
    Failed,
    Sent,
    /// It was put into the out folder of a station without an upload program.
    Placed,
    /// Its pass was rejected or corrected before it went.
    Withdrawn,
}

stored_as_words!(Stage { Due = "due", Failed = "failed", Sent = "sent", Placed = "placed", Withdrawn = "withdrawn" });

#[derive(Debug, Clone, Serialize)]
pub(crate) struct Attempt {
    pub ended: Utc,
    #[serde(skip)]
    pub ended_s: f64,
    pub is_success: bool,
    pub words: String,
}

#[derive(Debug, Clone, Serialize)]
pub(crate) struct Sending {
    #[serde(skip)]
    pub id: i64,
    /// The result that it is of; `None` for a day's full rate.
    pub pass: Option<i64>,
    pub file: String,
    pub release: i64,
    #[serde(skip)]
    pub sha256: String,
    pub state: Stage,
    pub made: Utc,
    #[serde(skip)]
    pub made_s: f64,
    pub attempts: Vec<Attempt>,
}

fn name_of(path: &str) -> String {
    Path::new(path).file_name().unwrap_or_default().display().to_string()
}

impl Sending {
    pub fn name(&self) -> String {
        name_of(&self.file)
    }

    pub fn is_unsent(&self) -> bool {
        matches!(self.state, Stage::Due | Stage::Failed)
    }
}

/// What a file is of.
#[derive(Default)]
pub(crate) struct Origin {
    pub result: Option<i64>,
    pub day: Option<String>,
    pub release: i64,
}

/// A pass that was rejected after it had gone out.
#[derive(Debug)]
pub(crate) struct Recall {
    pub pass: i64,
    pub title: String,
    /// The names that went out.
    pub files: Vec<String>,
}

/// Joins each result `own` to all the results `other` of its pass.
pub(super) const OF_ONE_PASS: &str = "results AS own JOIN results AS other ON other.station = own.station \
    AND other.target = own.target AND other.from_s BETWEEN own.from_s - 86400 AND own.to_s AND other.to_s >= own.from_s";
const UNSENT: &str = "state IN ('due', 'failed')";
const IS_WANTED: &str = "(SELECT is_wanted FROM results WHERE results.id = result)";

fn sending(row: &Row) -> rusqlite::Result<Sending> {
    let made_s = row.get("made_s")?;
    Ok(Sending {
        id: row.get("id")?,
        pass: row.get("result")?,
        file: row.get("path")?,
        release: row.get("release")?,
        sha256: row.get("sha256")?,
        state: row.get("state")?,
        made: Utc::of_unix_s(made_s),
        made_s,
        attempts: Vec::new(),
    })
}

fn attempt(row: &Row) -> rusqlite::Result<Attempt> {
    let ended_s = row.get("ended_s")?;
    Ok(Attempt {
        ended: Utc::of_unix_s(ended_s),
        ended_s,
        is_success: row.get("is_success")?,
        words: row.get("words")?,
    })
}

impl Ledger {
    pub fn add_sending(&self, origin: &Origin, path: &Path, bytes: &[u8]) -> Result<()> {
        let Origin { result, day, release } = origin;
        self.change(
            "INSERT INTO sendings VALUES (NULL, ?1, ?2, ?3, ?4, ?5, 'due', ?6, ?7)",
            params![result, day, path.to_string_lossy(), release, digest::of_bytes(bytes), now_s(), deflated(bytes)],
        )
    }

    /// The oldest first.
    fn sendings_where(&self, condition: &str, values: impl Params) -> Result<Vec<Sending>> {
        let columns = "id, result, path, release, sha256, state, made_s";
        let mut all =
            self.rows(&format!("SELECT {columns} FROM sendings WHERE {condition} ORDER BY id"), values, sending)?;
        for one in &mut all {
            one.attempts = self.rows("SELECT * FROM attempts WHERE sending = ?1 ORDER BY rowid", [one.id], attempt)?;
        }
        Ok(all)
    }

    pub fn sendings(&self) -> Result<Vec<Sending>> {
        self.sendings_where("1", [])
    }

    pub fn sendings_of(&self, result: i64) -> Result<Vec<Sending>> {
        self.sendings_where("result = ?1", [result])
    }

    pub fn unsent(&self) -> Result<Vec<Sending>> {
        self.sendings_where(UNSENT, [])
    }

    /// The one rule of what may go out now: it is unsent, and its file has got its name. `id` asks for one of them.
    pub fn due_sendings(&self, id: Option<i64>) -> Result<Vec<Sending>> {
        let is_staged = "EXISTS (SELECT 1 FROM files WHERE files.path = sendings.path AND files.state = 'staged')";
        self.sendings_where(&format!("{UNSENT} AND coalesce(id = ?1, 1) AND NOT {is_staged}"), [id])
    }

    pub fn bytes_of(&self, sending: &Sending) -> Result<Option<Vec<u8>>> {
        self.inflated("SELECT bytes FROM sendings WHERE id = ?1", sending.id)
    }

    /// A success counts even if the file was withdrawn meanwhile.
    pub fn add_attempt(&self, sending: &Sending, is_success: bool, words: &str) -> Result<()> {
        self.together(|| {
            self.change(
                "INSERT INTO attempts VALUES (?1, ?2, ?3, ?4)",
                params![sending.id, now_s(), is_success, words],
            )?;
            match is_success {
                true => self.mark_out(sending, Stage::Sent),
                false => {
                    self.change("UPDATE sendings SET state = 'failed' WHERE id = ?1 AND state = 'due'", [sending.id])
                }
            }
        })
    }

    pub fn mark_out(&self, sending: &Sending, stage: Stage) -> Result<()> {
        self.change("UPDATE sendings SET state = ?2, bytes = NULL WHERE id = ?1", params![sending.id, stage])
    }

    /// Withdraws what has not gone out and the centre should no longer get. Its files leave the out folder.
    pub(super) fn withdraw_unwanted(&self) -> Result<()> {
        let has_unwanted = "EXISTS (SELECT 1 FROM day_parts WHERE day_parts.day = sendings.day AND is_gathered \
            AND NOT (SELECT is_wanted FROM results WHERE results.id = day_parts.result))";
        let unwanted = self.sendings_where(&format!("{UNSENT} AND (NOT {IS_WANTED} OR {has_unwanted})"), [])?;
        unwanted.iter().try_for_each(|sending| self.withdraw(sending))
    }

    pub(super) fn withdraw_day(&self, day: &str) -> Result<()> {
        self.sendings_where(&format!("{UNSENT} AND day = ?1"), [day])?.iter().try_for_each(|one| self.withdraw(one))
    }

    fn withdraw(&self, sending: &Sending) -> Result<()> {
        self.change("UPDATE sendings SET state = 'withdrawn' WHERE id = ?1", [sending.id])?;
        self.change("UPDATE files SET state = 'obsolete' WHERE path = ?1 AND state != 'removed'", [&sending.file])?;
        let day = "(SELECT day FROM sendings WHERE id = ?1)";
        self.change(&format!("UPDATE day_parts SET is_gathered = NULL WHERE day = {day}"), [sending.id])
    }

    /// Those that were withdrawn, and whose rejection has been taken back.
    pub fn wanted_again(&self) -> Result<Vec<Sending>> {
        self.sendings_where(&format!("state = 'withdrawn' AND {IS_WANTED}"), [])
    }

    pub fn revive(&self, sending: &Sending) -> Result<()> {
        self.together(|| {
            self.change("UPDATE sendings SET state = 'due' WHERE id = ?1", [sending.id])?;
            self.change("UPDATE files SET state = 'done' WHERE path = ?1", [&sending.file])
        })
    }

    /// Those that the operator has not yet been shown by `slrnp withdraw`.
    pub fn recalls(&self) -> Result<Vec<Recall>> {
        let sql = format!(
            "SELECT own.id, own.target || ' of ' || own.start, path FROM {OF_ONE_PASS} JOIN sendings ON result = other.id \
             WHERE own.is_current AND own.state = 'rejected' AND NOT own.is_told AND sendings.state IN ('sent', 'placed') \
             ORDER BY own.id, sendings.id"
        );
        let rows: Vec<(i64, String, String)> =
            self.rows(&sql, [], |row| Ok((row.get(0)?, row.get(1)?, row.get(2)?)))?;
        let recall = |own: &[(i64, String, String)]| Recall {
            pass: own[0].0,
            title: own[0].1.clone(),
            files: own.iter().map(|(.., path)| name_of(path)).collect(),
        };
        Ok(rows.chunk_by(|a, b| a.0 == b.0).map(recall).collect())
    }
}

impl std::fmt::Display for Recall {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self { title, files, .. } = self;
        write!(f, "{title} is rejected, but has gone out; ask the data centre to remove {}", files.join(" and "))
    }
}
