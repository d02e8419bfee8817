//! The ledger's copies of the inputs that wait for a segment.

use std::io::Read;

use rusqlite::params;

use super::{Ledger, deflated};
use crate::error::{Error, Result};

/// Chosen: far below SQLite's limit for one value.
const PART_BYTES: u64 = 8 << 20;

pub(crate) struct InputCopy {
    pub name: String,
    pub input: String,
    /// The input's when it was copied.
    pub stamp: String,
    pub is_standing_in: bool,
}

impl Ledger {
    pub fn copies(&self) -> Result<Vec<InputCopy>> {
        self.rows("SELECT * FROM copies", [], |row| {
            Ok(InputCopy { name: row.get(0)?, input: row.get(1)?, stamp: row.get(2)?, is_standing_in: row.get(3)? })
        })
    }

    pub fn add_copy(&self, InputCopy { name, input, stamp, .. }: &InputCopy, mut file: impl Read) -> Result<()> {
        self.change("INSERT INTO copies VALUES (?1, ?2, ?3, 0)", params![name, input, stamp])?;
        loop {
            let mut part = Vec::new();
            if (&mut file).take(PART_BYTES).read_to_end(&mut part).map_err(|error| Error::in_file(input, error))? == 0 {
                return Ok(());
            }
            self.change("INSERT INTO copy_parts VALUES (NULL, ?1, ?2)", params![name, deflated(&part)])?;
        }
    }

    pub fn bytes_of_copy(&self, copy: &InputCopy) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        for id in self.rows("SELECT id FROM copy_parts WHERE name = ?1 ORDER BY id", [&copy.name], |row| row.get(0))? {
            bytes.extend(self.inflated("SELECT bytes FROM copy_parts WHERE id = ?1", id)?.unwrap_or_default());
        }
        Ok(bytes)
    }

    /// Lets the copy of an input stand in for it, if there is one.
    pub fn let_stand_in(&self, input: &str) -> Result<()> {
        self.change("UPDATE copies SET is_standing_in = 1 WHERE input = ?1", [input])
    }

    pub fn remove_copy(&self, copy: &InputCopy) -> Result<()> {
        self.change("DELETE FROM copy_parts WHERE name = ?1", [&copy.name])?;
        self.change("DELETE FROM copies WHERE name = ?1", [&copy.name])
    }
}
