//! The ledger's delays, from the calibration shots that have been in the inbox.

use std::ops::RangeInclusive;

use rusqlite::params;

use super::Ledger;
use crate::error::Result;
use crate::slr::import::logs::Dated;

/// A file that has grown gives its calibration again, with a time that is less than this later. Chosen.
const SAME_RUN_S: f64 = 120.0;

/// A detector channel, and its calibration.
pub(crate) type Measured = (u8, Dated<String>);

/// The delay that a delivered pass was made with.
pub(crate) struct SentDelay {
    pub result: i64,
    pub title: String,
    pub input: String,
    pub span_s: [f64; 2],
    pub channel: u8,
    pub delay_ps: f64,
}

impl Ledger {
    /// They take the place of what the same input gave for that time. A name may be used again for other shots.
    pub fn add_calibrations(&self, input: &str, all: &[Measured]) -> Result<()> {
        for (channel, (time_s, fields)) in all {
            let sql =
                "DELETE FROM calibrations WHERE time_s BETWEEN ?1 - ?2 AND ?1 + ?2 AND channel = ?3 AND input = ?4";
            self.change(sql, params![time_s, SAME_RUN_S, channel, input])?;
            self.change("REPLACE INTO calibrations VALUES (?1, ?2, ?3, ?4)", params![time_s, channel, fields, input])?;
        }
        Ok(())
    }

    pub fn calibrations(&self, during_s: &RangeInclusive<f64>) -> Result<Vec<Dated<String>>> {
        let sql = "SELECT time_s, fields FROM calibrations WHERE time_s BETWEEN ?1 AND ?2";
        self.rows(sql, [during_s.start(), during_s.end()], |row| Ok((row.get(0)?, row.get(1)?)))
    }

    /// It changes with each calibration.
    pub fn calibrations_stamp(&self) -> Result<String> {
        let sql = "SELECT rowid || ' ' || time_s || ' ' || fields FROM calibrations ORDER BY rowid DESC LIMIT 1";
        Ok(self.rows(sql, [], |row| row.get(0))?.pop().unwrap_or_default())
    }

    /// Of the last `count` results, those that stand and are delivered.
    pub fn sent_delays(&self, count: u32) -> Result<Vec<SentDelay>> {
        let sql = "SELECT id, target || ' at ' || start, min(input), from_s, to_s, channel, delay_ps \
            FROM results CROSS JOIN figures ON figures.result = id CROSS JOIN sources ON sources.result = id \
            WHERE id > (SELECT max(id) FROM results) - ?1 AND is_current AND state = 'delivered' AND delay_ps NOT NULL GROUP BY id";
        self.rows(sql, [count], |row| {
            Ok(SentDelay {
                result: row.get(0)?,
                title: row.get(1)?,
                input: row.get(2)?,
                span_s: [row.get(3)?, row.get(4)?],
                channel: row.get(5)?,
                delay_ps: row.get(6)?,
            })
        })
    }
}
