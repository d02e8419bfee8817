//! The ledger's files, and how far each is on its way.

use std::path::{Path, PathBuf};

use rusqlite::{Row, params};

use super::{Ledger, stored_as_words};
use crate::error::Result;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    /// A CRD file in the out folder. It has a sending.
    Outgoing,
    Report,
    Review,
}

stored_as_words!(Role { Outgoing = "outgoing", Report = "report", Review = "review" });

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Progress {
    /// It is synced, and may still have its hidden name.
    Staged,
    Done,
    /// It is to leave its folder.
    Obsolete,
    Removed,
}

stored_as_words!(Progress { Staged = "staged", Done = "done", Obsolete = "obsolete", Removed = "removed" });

#[derive(Debug, Clone)]
pub(crate) struct FileRow {
    pub id: i64,
    pub path: PathBuf,
}

fn file(row: &Row) -> rusqlite::Result<FileRow> {
    Ok(FileRow { id: row.get("id")?, path: row.get::<_, String>("path")?.into() })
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

    pub fn review_files(&self, result: i64) -> Result<Vec<PathBuf>> {
        self.rows("SELECT * FROM files WHERE result = ?1 AND role = 'review'", [result], |row| Ok(file(row)?.path))
    }

    pub(super) fn retire_review_files(&self, result: i64) -> Result<()> {
        self.change(
            "UPDATE files SET state = 'obsolete' WHERE result = ?1 AND role = 'review' AND state IN ('staged', 'done')",
            [result],
        )
    }

    /// At a station without an upload program, a rejected pass may still be caught in the out folder.
    pub(super) fn retire_placed_files(&self, result: i64) -> Result<()> {
        let placed = "SELECT path FROM sendings WHERE result = ?1 AND state = 'placed'";
        self.change(
            &format!("UPDATE files SET state = 'obsolete' WHERE state = 'done' AND path IN ({placed})"),
            [result],
        )
    }

    /// Whether a later file has the same name.
    pub fn is_replaced(&self, file: &FileRow) -> Result<bool> {
        let sql = "SELECT 1 FROM files WHERE path = ?1 AND id > ?2 AND state IN ('staged', 'done')";
        Ok(!self.rows(sql, params![file.path.to_string_lossy(), file.id], |_| Ok(()))?.is_empty())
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
}
