//! The ledger's sendings: each file for the data centre, and what became of it.

use std::path::Path;

use rusqlite::{Params, Row, params};
use serde::Serialize;

use super::{Ledger, deflated, stored_as_words};
use crate::error::Result;
use crate::format::folder::has_extension;
use crate::geodesy::time::Utc;
use crate::station::clock::now_s;
use crate::station::digest;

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
    /// The last ones, where there are many.
    pub attempts: Vec<Attempt>,
    pub attempt_count: u32,
    /// Those that never ended.
    #[serde(skip)]
    pub open_attempts: u32,
    #[serde(skip)]
    pub tried_s: f64,
    /// Why it may not go now. Only the status says so.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub waits_for: Option<String>,
}

impl Sending {
    pub fn name(&self) -> String {
        Path::new(&self.file).file_name().unwrap_or_default().display().to_string()
    }

    pub fn has_points(&self) -> bool {
        has_extension(Path::new(&self.file), &["np2", "npt"])
    }

    pub fn is_unsent(&self) -> bool {
        matches!(self.state, Stage::Due | Stage::Failed)
    }

    pub fn may_be_out(&self) -> bool {
        matches!(self.state, Stage::Sent | Stage::Placed) || self.open_attempts > 0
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
    /// Whether slrnp knows that one of them has arrived.
    pub is_sure: bool,
}

/// Joins each result `own` to all the results `other` of its pass.
const OF_ONE_PASS: &str = "results AS own CROSS JOIN results AS other ON other.station = own.station \
    AND other.target = own.target AND other.from_s BETWEEN own.from_s - 86400 AND own.to_s AND other.to_s >= own.from_s";
const UNENDED: &str = "the upload has not ended";
const ENDING_BYTES: usize = 500;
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
        attempt_count: row.get("attempt_count")?,
        open_attempts: row.get("open_attempts")?,
        tried_s: row.get("tried_s")?,
        waits_for: None,
    })
}

fn attempt(row: &Row) -> rusqlite::Result<Attempt> {
    Ok(Attempt {
        ended: Utc::of_unix_s(row.get("ended_s")?),
        is_success: row.get("is_success")?,
        words: row.get::<_, String>("words")?.trim_end().into(),
    })
}

impl Ledger {
    pub fn add_sending(&self, origin: &Origin, path: &Path, bytes: &[u8]) -> Result<()> {
        let Origin { result, day, release } = origin;
        self.change(
            "INSERT INTO sendings VALUES (NULL, ?1, ?2, ?3, ?4, ?5, 'due', ?6, ?7, 0, 0, 0, 0)",
            params![result, day, path.to_string_lossy(), release, digest::of_bytes(bytes), now_s(), deflated(bytes)],
        )
    }

    /// The oldest first, and without their attempts.
    fn sendings_where(&self, condition: &str, values: impl Params) -> Result<Vec<Sending>> {
        let columns = "id, result, path, release, sha256, state, made_s, attempt_count, open_attempts, tried_s";
        self.rows(&format!("SELECT {columns} FROM sendings WHERE {condition} ORDER BY +id"), values, sending)
    }

    fn with_attempts(&self, mut all: Vec<Sending>, last: u32) -> Result<Vec<Sending>> {
        for one in all.iter_mut().filter(|_| last > 0) {
            let sql = "SELECT * FROM attempts WHERE sending = ?1 ORDER BY rowid DESC LIMIT ?2";
            one.attempts = self.rows(sql, params![one.id, last], attempt)?;
            one.attempts.reverse();
        }
        Ok(all)
    }

    pub fn sendings(&self) -> Result<Vec<Sending>> {
        self.with_attempts(self.sendings_where("1", [])?, u32::MAX)
    }

    pub fn sending(&self, id: i64) -> Result<Option<Sending>> {
        Ok(self.sendings_where("id = ?1", [id])?.pop())
    }

    /// Each with its last attempt.
    pub fn sendings_of(&self, result: i64) -> Result<Vec<Sending>> {
        self.with_attempts(self.sendings_where("result = ?1", [result])?, 1)
    }

    /// Each with so many of its last attempts.
    pub fn unsent(&self, attempts: u32) -> Result<Vec<Sending>> {
        self.with_attempts(self.sendings_where(UNSENT, [])?, attempts)
    }

    /// Whether its file has not got its name yet.
    pub fn is_staged(&self, sending: &Sending) -> Result<bool> {
        Ok(!self
            .rows("SELECT 1 FROM files WHERE path = ?1 AND +state = 'staged'", [&sending.file], |_| Ok(()))?
            .is_empty())
    }

    pub fn is_stopped(&self, sending: &Sending) -> Result<bool> {
        Ok(!self.rows("SELECT 1 FROM sendings WHERE id = ?1 AND is_stopped", [sending.id], |_| Ok(()))?.is_empty())
    }

    /// Lets the stopped files of a result and of its day go. False if there is none.
    pub fn let_go(&self, result: i64) -> Result<bool> {
        let own = "result = ?1 OR day = (SELECT day FROM day_parts WHERE result = ?1)";
        self.change(
            &format!("UPDATE sendings SET is_stopped = 0 WHERE is_stopped AND {UNSENT} AND ({own})"),
            [result],
        )?;
        Ok(self.database.changes() > 0)
    }

    /// Its result, or those that are in its day's file.
    pub fn results_in(&self, sending: &Sending) -> Result<Vec<i64>> {
        let sql = "SELECT day_parts.result FROM sendings JOIN day_parts USING (day) WHERE id = ?1 AND is_gathered";
        sending.pass.map_or_else(|| self.rows(sql, [sending.id], |row| row.get(0)), |result| Ok(vec![result]))
    }

    pub fn bytes_of(&self, sending: &Sending) -> Result<Option<Vec<u8>>> {
        self.inflated("SELECT bytes FROM sendings WHERE id = ?1", sending.id)
    }

    /// Its row has the room for the ending, so that a full disk can still record that.
    pub fn begin_attempt(&self, sending: &Sending) -> Result<()> {
        let words = format!("{UNENDED:ENDING_BYTES$}");
        self.change("INSERT INTO attempts VALUES (?1, ?2, 0, ?3)", params![sending.id, now_s(), words])?;
        self.change(
            "UPDATE sendings SET attempt_count = attempt_count + 1, open_attempts = open_attempts + 1, tried_s = ?2 WHERE id = ?1",
            params![sending.id, now_s()],
        )
    }

    /// A success counts even if the file was withdrawn meanwhile.
    pub fn end_attempt(&self, sending: &Sending, is_success: bool, words: &str) -> Result<()> {
        self.together(|| {
            self.change(
                "UPDATE attempts SET ended_s = ?2, is_success = ?3, words = ?4 \
                 WHERE rowid = (SELECT max(rowid) FROM attempts WHERE sending = ?1)",
                params![sending.id, now_s(), is_success, words],
            )?;
            let sql = "UPDATE sendings SET open_attempts = open_attempts - 1, tried_s = ?2 WHERE id = ?1";
            self.change(sql, params![sending.id, now_s()])?;
            match is_success {
                true => self.mark_out(sending, Stage::Sent),
                false => {
                    self.change("UPDATE sendings SET state = 'failed' WHERE id = ?1 AND state = 'due'", [sending.id])
                }
            }
        })
    }

    /// Normal points are small, and stay in the ledger for `history`.
    pub fn mark_out(&self, sending: &Sending, stage: Stage) -> Result<()> {
        let sql = "UPDATE sendings SET state = ?2, bytes = iif(?3, bytes, NULL) WHERE id = ?1";
        self.change(sql, params![sending.id, stage, sending.has_points()])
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

    /// What may have gone out of a rejected result's pass: its own files, and the files of its day that were made with it.
    pub fn recall(&self, result: i64) -> Result<Option<Recall>> {
        let of_pass = format!("SELECT other.id FROM {OF_ONE_PASS} WHERE own.id = ?1");
        let of_days = format!(
            "SELECT sendings.id FROM day_parts CROSS JOIN sendings USING (day) WHERE day_parts.result IN ({of_pass}) \
             AND sendings.made_s BETWEEN (SELECT made_s FROM results WHERE id = day_parts.result) \
             AND (SELECT made_s FROM results WHERE id = ?1)"
        );
        let mut all = self.sendings_where(&format!("result IN ({of_pass}) OR id IN ({of_days})"), [result])?;
        all.retain(Sending::may_be_out);
        let title =
            self.rows("SELECT target || ' of ' || start FROM results WHERE id = ?1", [result], |row| row.get(0))?.pop();
        Ok(title.filter(|_| !all.is_empty()).map(|title| Recall {
            pass: result,
            title,
            files: all.iter().map(Sending::name).collect(),
            is_sure: all.iter().any(|one| one.state == Stage::Sent),
        }))
    }

    /// Those that the operator has not yet been shown by `slrnp withdraw`.
    pub fn recalls(&self) -> Result<Vec<Recall>> {
        let sql = format!(
            "SELECT DISTINCT own.id FROM {OF_ONE_PASS} WHERE own.is_current AND own.state = 'rejected' AND NOT own.is_told \
             AND EXISTS (SELECT 1 FROM sendings WHERE result = other.id) ORDER BY +own.id"
        );
        self.rows(&sql, [], |row| row.get(0))?.into_iter().filter_map(|id| self.recall(id).transpose()).collect()
    }
}

impl std::fmt::Display for Recall {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self { title, files, is_sure, .. } = self;
        let how = if *is_sure { "has gone out;" } else { "may have gone out; if it has," };
        write!(f, "{title} is rejected, but {how} ask the data centre to remove {}", files.join(" and "))
    }
}
