//! The ledger's inputs, and their blocks.

use std::collections::HashMap;
use std::path::PathBuf;

use rusqlite::{Row, params};

use super::Ledger;
use super::decisions::place;
use crate::error::Result;
use crate::slr::input::segments::{Extent, LONGEST_PASS_S, Link};
use crate::station::decision::Place;

/// One H4..H8 block of an input.
#[derive(Debug, Clone)]
pub(crate) struct Block {
    pub input: String,
    pub sha256: String,
    pub line: u64,
    pub link: Link,
    pub extent: Extent,
    /// When these data were first written, under any name.
    pub written_s: f64,
    /// When they were first processed.
    pub handled_s: Option<f64>,
    pub is_present: bool,
    pub is_pending: bool,
}

/// A file of the inbox, as it was read.
pub(crate) struct Input {
    pub path: String,
    pub stamp: String,
    pub sha256: String,
    pub error: Option<String>,
    pub blocks: Vec<Block>,
}

/// A file that is watched until it has settled.
pub(crate) struct Sighting {
    pub stamp: String,
    /// Where the stamp alone cannot be trusted.
    pub sha256: Option<String>,
    /// When it has settled, if it stays as it is.
    pub settled_s: f64,
}

pub(super) fn link(row: &Row) -> rusqlite::Result<Link> {
    Ok(Link { station: row.get("station")?, target: row.get("target")?, ilrs_id: row.get("ilrs_id")? })
}

fn block(row: &Row) -> rusqlite::Result<Block> {
    Ok(Block {
        input: row.get("input")?,
        sha256: row.get("sha256")?,
        line: row.get::<_, i64>("line")? as u64,
        link: link(row)?,
        extent: Extent { from_s: row.get("from_s")?, to_s: row.get("to_s")?, pause_s: row.get("pause_s")? },
        written_s: row.get("written_s")?,
        handled_s: row.get("handled_s")?,
        is_present: row.get("is_present")?,
        is_pending: row.get("is_pending")?,
    })
}

impl Ledger {
    /// By path, for the inputs that were in the inbox at the last look.
    pub fn stamps(&self) -> Result<HashMap<String, String>> {
        let sql = "SELECT path, stamp FROM inputs WHERE stamp IS NOT NULL";
        Ok(self.rows(sql, [], |row| Ok((row.get(0)?, row.get(1)?)))?.into_iter().collect())
    }

    pub fn stamp(&self, path: &str) -> Result<Option<String>> {
        Ok(self.rows("SELECT stamp FROM inputs WHERE path = ?1", [path], |row| row.get(0))?.pop().flatten())
    }

    /// Of the file as it was last read, and its fault.
    pub fn digest_and_error(&self, path: &str) -> Result<Option<(String, Option<String>)>> {
        let read = |row: &Row| Ok((row.get(0)?, row.get(1)?));
        Ok(self.rows("SELECT sha256, error FROM inputs WHERE path = ?1 AND stamp IS NOT NULL", [path], read)?.pop())
    }

    pub fn sighting(&self, path: &str) -> Result<Option<Sighting>> {
        let read = |row: &Row| Ok(Sighting { stamp: row.get(1)?, sha256: row.get(2)?, settled_s: row.get(3)? });
        Ok(self.rows("SELECT * FROM sightings WHERE path = ?1", [path], read)?.pop())
    }

    pub fn add_sighting(&self, path: &str, Sighting { stamp, sha256, settled_s }: &Sighting) -> Result<()> {
        self.change("REPLACE INTO sightings VALUES (?1, ?2, ?3, ?4)", params![path, stamp, sha256, settled_s])
    }

    pub fn link_at(&self, Place { station, target, from_s, to_s }: &Place) -> Result<Option<Link>> {
        let sql = "SELECT * FROM blocks WHERE station = ?1 AND target = ?2 AND from_s BETWEEN ?3 - ?5 AND ?4 AND to_s >= ?3 AND is_present";
        Ok(self.rows(sql, params![station, target, from_s, to_s, LONGEST_PASS_S], link)?.pop())
    }

    /// Those that have the pass now.
    pub fn inputs_at(&self, Place { station, target, from_s, to_s }: &Place) -> Result<Vec<String>> {
        let sql = "SELECT DISTINCT input FROM blocks \
            WHERE station = ?1 AND target = ?2 AND from_s BETWEEN ?3 - ?5 AND ?4 AND to_s >= ?3 AND is_present";
        self.rows(sql, params![station, target, from_s, to_s, LONGEST_PASS_S], |row| row.get(0))
    }

    /// The next look finds the inputs of this pass changed, so it is processed again. False if none is left.
    pub fn reopen_at(&self, place: &Place) -> Result<bool> {
        let inputs = self.inputs_at(place)?;
        let sql = "UPDATE inputs SET stamp = '' WHERE stamp IS NOT NULL AND path = ?1";
        inputs.iter().try_for_each(|input| self.change(sql, [input])).map(|()| !inputs.is_empty())
    }

    /// The same for a result's pass.
    pub fn reopen(&self, result: i64) -> Result<bool> {
        let own = self.rows("SELECT * FROM results WHERE id = ?1", [result], place)?.pop();
        own.map_or(Ok(false), |own| self.reopen_at(&own))
    }

    /// Reopens the passes that had ended in the future, and no longer do.
    pub fn reopen_early(&self, now_s: f64) -> Result<()> {
        for id in self.rows("SELECT id FROM results WHERE retry_s <= ?1", [now_s], |row| row.get(0))? {
            self.together(|| {
                self.reopen(id).and_then(|_| self.change("UPDATE results SET retry_s = NULL WHERE id = ?1", [id]))
            })?;
        }
        Ok(())
    }

    /// All that were ever seen with this in their path.
    pub fn inputs_like(&self, text: &str) -> Result<Vec<PathBuf>> {
        let sql = "SELECT path FROM inputs WHERE path LIKE '%' || ?1 || '%'";
        self.rows(sql, [text], |row| Ok(row.get::<_, String>(0)?.into()))
    }

    /// The blocks that an input had when it was last read.
    pub fn last_places_in(&self, input: &str) -> Result<Vec<Place>> {
        let sql = "SELECT blocks.* FROM blocks JOIN inputs ON input = path WHERE path = ?1 AND coalesce(input_sha256 = inputs.sha256, 1)";
        self.rows(sql, [input], place)
    }

    pub fn pending_in(&self, input: &str) -> Result<Vec<Place>> {
        self.rows("SELECT * FROM blocks WHERE input = ?1 AND is_pending", [input], place)
    }

    /// A block that was first seen in the future was seen by a wrong clock, and its wait begins now.
    pub fn bring_forward(&self, now_s: f64) -> Result<()> {
        let late = "is_pending AND written_s > ?1";
        if self.rows(&format!("SELECT 1 FROM blocks WHERE {late}"), [now_s], |_| Ok(()))?.is_empty() {
            return Ok(());
        }
        self.change(&format!("UPDATE blocks SET written_s = ?1 WHERE {late}"), [now_s])
    }

    pub fn reopen_unreadable(&self) -> Result<()> {
        self.change("UPDATE inputs SET stamp = '' WHERE stamp IS NOT NULL AND error IS NOT NULL", [])
    }

    /// Whether a pass of this input is still to be processed, or is held.
    pub fn is_needed(&self, path: &str) -> Result<bool> {
        let sql = "SELECT 1 FROM inputs WHERE path = ?1 AND stamp = '' UNION SELECT 1 FROM blocks WHERE input = ?1 AND is_pending \
            UNION SELECT 1 FROM results JOIN sources ON result = id WHERE input = ?1 AND is_current AND state = 'held'";
        Ok(!self.rows(sql, [path], |_| Ok(()))?.is_empty())
    }

    /// Its copy takes its place, and its decisions stay with their passes.
    pub fn mark_gone(&self, path: &str) -> Result<()> {
        self.let_stand_in(path)?;
        self.change("UPDATE decisions SET input = NULL WHERE input = ?1", [path])?;
        self.forget_content(path)
    }

    fn forget_content(&self, path: &str) -> Result<()> {
        self.change("DELETE FROM sightings WHERE path = ?1", [path])?;
        self.change("UPDATE inputs SET stamp = NULL WHERE path = ?1", [path])?;
        self.change("UPDATE blocks SET is_present = 0, is_pending = 0 WHERE input = ?1", [path])
    }

    /// Its blocks become pending. Those that are known already keep their times.
    pub fn add_input(&self, input: &Input) -> Result<()> {
        let Input { path, stamp, sha256, error, blocks } = input;
        self.forget_content(path)?;
        self.change("REPLACE INTO inputs VALUES (?1, ?2, ?3, ?4)", params![path, stamp, sha256, error])?;
        blocks.iter().try_for_each(|Block { sha256, line, link, extent, written_s, .. }| {
            self.change(
                "REPLACE INTO blocks SELECT ?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9, coalesce(min(written_s), ?10), \
                 min(handled_s), 1, 1, ?11 FROM blocks WHERE sha256 = ?2",
                params![
                    path,
                    sha256,
                    *line as i64,
                    link.station,
                    link.target,
                    link.ilrs_id,
                    extent.from_s,
                    extent.to_s,
                    extent.pause_s,
                    written_s,
                    input.sha256
                ],
            )
        })
    }

    pub fn pending_blocks(&self) -> Result<Vec<Block>> {
        self.rows("SELECT * FROM blocks INDEXED BY pending_blocks WHERE is_pending ORDER BY input, line", [], block)
    }

    /// All that can be of one pass with this time, in time order.
    pub fn blocks_near(&self, link: &Link, extent: Extent) -> Result<Vec<Block>> {
        self.rows(
            "SELECT * FROM blocks WHERE station = ?1 AND target = ?2 AND ilrs_id = ?3 AND from_s BETWEEN ?4 AND ?5 \
             ORDER BY from_s, input",
            params![
                link.station,
                link.target,
                link.ilrs_id,
                extent.from_s - LONGEST_PASS_S,
                extent.to_s + LONGEST_PASS_S
            ],
            block,
        )
    }

    pub fn mark_handled(&self, blocks: &[Block], now_s: f64) -> Result<()> {
        let sql =
            "UPDATE blocks SET is_pending = 0, handled_s = coalesce(handled_s, ?3) WHERE input = ?1 AND sha256 = ?2";
        blocks.iter().try_for_each(|block| self.change(sql, params![block.input, block.sha256, now_s]))
    }
}
