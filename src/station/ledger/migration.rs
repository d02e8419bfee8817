//! Brings a ledger to the next version, in one transaction.

use std::path::PathBuf;

use rusqlite::params;

use super::{Ledger, deflated};
use crate::error::Result;
use crate::station::durable;

impl Ledger {
    pub(super) fn migrate_to_3(&self) -> Result<()> {
        // Version 2 kept the copies of waiting inputs in a folder. As stand-ins they count as copies of their passes.
        let spool = self.beside("spool");
        for copy in std::fs::read_dir(spool.join("copies")).into_iter().flatten().flatten() {
            let to = spool.join("stand-ins").join(copy.file_name());
            if copy.path().extension().is_none() && !to.exists() {
                let moved =
                    std::fs::create_dir_all(spool.join("stand-ins")).and_then(|()| std::fs::rename(copy.path(), to));
                moved.map_err(|error| self.fault(error))?;
            }
        }
        self.together(|| self.script(concat!(include_str!("version_3.sql"), "PRAGMA user_version = 3")))
    }

    pub(super) fn migrate_to_2(&self) -> Result<()> {
        // Without a write-ahead log, the one file is all of the ledger.
        self.script("PRAGMA journal_mode = DELETE")?;
        self.together(|| {
            self.script(include_str!("version_2.sql"))?;
            self.take_in(
                "SELECT id, path FROM sendings WHERE state = 'due'",
                "UPDATE sendings SET bytes = ?2 WHERE id = ?1",
            )?;
            self.take_in(
                "SELECT result, path FROM files WHERE role = 'for-the-day'",
                "UPDATE day_parts SET bytes = ?2 WHERE result = ?1",
            )?;
            self.script(
                "DELETE FROM files WHERE role = 'for-the-day'; UPDATE files SET state = 'done' WHERE state = 'placed'; \
                 PRAGMA user_version = 2",
            )
        })
    }

    /// Version 1 kept these bytes in folders. One that is missing is reported when it is needed.
    fn take_in(&self, listing: &str, update: &str) -> Result<()> {
        let files: Vec<(i64, String)> = self.rows(listing, [], |row| Ok((row.get(0)?, row.get(1)?)))?;
        files.into_iter().try_for_each(|(id, path)| {
            let path = PathBuf::from(path);
            let bytes = std::fs::read(durable::staged(&path)).or_else(|_| std::fs::read(&path));
            self.change(update, params![id, bytes.ok().map(|bytes| deflated(&bytes))])
        })
    }
}
