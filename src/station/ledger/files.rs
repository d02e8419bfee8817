//! The ledger's files, and how far each is on its way.

use std::path::{Path, PathBuf};

use rusqlite::{Row, params};

use super::inputs::link;
use super::{Ledger, stored_as_words};
use crate::error::Result;
use crate::slr::input::segments::Link;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    /// A CRD file in the out folder. The station's program is run for it.
    Outgoing,
    Report,
    Review,
    /// A pass's full rate, kept for the file of its day.
    ForTheDay,
}

stored_as_words!(Role { Outgoing = "outgoing", Report = "report", Review = "review", ForTheDay = "for-the-day" });

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Progress {
    /// It is synced, and may still have its hidden name.
    Staged,
    /// It has its name, and waits for the station's program or for the end of its day.
    Placed,
    Done,
    /// A later result has taken its place in the review folder.
    Obsolete,
    Removed,
}

stored_as_words!(Progress { Staged = "staged", Placed = "placed", Done = "done", Obsolete = "obsolete", Removed = "removed" });

#[derive(Debug, Clone)]
pub(crate) struct FileRow {
    pub id: i64,
    pub path: PathBuf,
    pub role: Role,
}

fn file(row: &Row) -> rusqlite::Result<FileRow> {
    Ok(FileRow { id: row.get("id")?, path: row.get::<_, String>("path")?.into(), role: row.get("role")? })
}

impl Ledger {
    pub fn add_staged(&self, result: Option<i64>, path: &Path, sha256: &str, role: Role) -> Result<()> {
        let values = params![result, path.to_string_lossy(), sha256, role, Progress::Staged];
        self.change("INSERT INTO files VALUES (NULL, ?1, ?2, ?3, ?4, ?5)", values)
    }

    pub fn files_at(&self, progress: Progress) -> Result<Vec<FileRow>> {
        self.rows("SELECT * FROM files WHERE state = ?1 ORDER BY id", [progress], file)
    }

    pub fn advance(&self, file: &FileRow, progress: Progress) -> Result<()> {
        self.change("UPDATE files SET state = ?1 WHERE id = ?2", params![progress, file.id])
    }

    pub(super) fn retire_review_files(&self, result: i64) -> Result<()> {
        self.change(
            "UPDATE files SET state = 'obsolete' WHERE result = ?1 AND role = 'review' AND state = 'done'",
            [result],
        )
    }

    /// The results that a file of this name was written for, and `None` for a day's full rate.
    pub fn owners(&self, path: &Path) -> Result<Vec<Option<i64>>> {
        self.rows("SELECT result FROM files WHERE path = ?1 AND state != 'removed'", [path.to_string_lossy()], |row| {
            row.get(0)
        })
    }

    pub fn has_written(&self, sha256: &str) -> Result<bool> {
        Ok(!self.rows("SELECT 1 FROM files WHERE sha256 = ?1 LIMIT 1", [sha256], |_| Ok(()))?.is_empty())
    }

    /// Whose full rate is kept and not yet gathered, and on which modified Julian day it begins.
    pub fn open_days(&self) -> Result<Vec<(Link, i32)>> {
        self.rows(
            "SELECT DISTINCT station, target, ilrs_id, CAST(from_s / 86400 AS INTEGER) AS mjd FROM files \
             JOIN results ON result = results.id WHERE files.state = 'placed' AND role = 'for-the-day'",
            [],
            |row| Ok((link(row)?, row.get("mjd")?)),
        )
    }

    /// The kept full rate of a day in time order, each with whether it is the last that its pass delivered.
    pub fn files_of_day(&self, link: &Link, mjd: i32) -> Result<Vec<(FileRow, bool)>> {
        self.rows(
            "SELECT files.*, NOT EXISTS (SELECT 1 FROM results AS later WHERE later.station = ?1 AND later.target = ?2 \
             AND later.id > own.id AND later.state = 'delivered' AND later.from_s <= own.to_s AND later.to_s >= own.from_s) \
             AS is_last FROM results AS own JOIN files ON result = own.id WHERE station = ?1 AND target = ?2 \
             AND ilrs_id = ?3 AND from_s >= 86400 * ?4 AND from_s < 86400 * (?4 + 1) AND role = 'for-the-day' ORDER BY from_s",
            params![link.station, link.target, link.ilrs_id, mjd],
            |row| Ok((file(row)?, row.get("is_last")?)),
        )
    }
}
