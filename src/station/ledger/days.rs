//! The ledger's full rate for the files of whole days.

use rusqlite::params;

use super::inputs::link;
use super::{Ledger, deflated};
use crate::error::Result;
use crate::geodesy::time::DAY_S;
use crate::slr::input::segments::{Extent, Link};

/// One satellite on one modified Julian day.
#[derive(Debug, Clone)]
pub(crate) struct Day {
    pub link: Link,
    pub mjd: i32,
}

impl Day {
    pub fn of(link: &Link, extent: Extent) -> Self {
        Self { link: link.clone(), mjd: (extent.from_s / DAY_S) as i32 }
    }

    pub fn key(&self) -> String {
        format!("{} {} {} {}", self.link.station, self.link.target, self.link.ilrs_id, self.mjd)
    }
}

/// One pass's full rate.
pub(crate) struct Part {
    pub result: i64,
    pub release: i64,
    pub extension: String,
}

impl Ledger {
    pub fn add_part(&self, result: i64, day: &Day, extension: &str, bytes: &[u8]) -> Result<()> {
        self.change(
            "INSERT INTO day_parts VALUES (?1, ?2, ?3, 0, ?4)",
            params![result, day.key(), extension, deflated(bytes)],
        )
    }

    /// Those whose last file does not hold just the passes that the centre should have.
    pub fn open_days(&self) -> Result<Vec<Day>> {
        self.rows(
            "SELECT DISTINCT station, target, ilrs_id, CAST(from_s / 86400 AS INTEGER) AS mjd \
             FROM touched_days CROSS JOIN day_parts USING (day) CROSS JOIN results ON result = id WHERE is_gathered IS NOT is_wanted",
            [],
            |row| Ok(Day { link: link(row)?, mjd: row.get("mjd")? }),
        )
    }

    /// In time order.
    pub fn wanted_parts(&self, day: &Day) -> Result<Vec<Part>> {
        self.rows(
            "SELECT result, release, extension FROM day_parts JOIN results ON result = id WHERE day = ?1 AND is_wanted \
             ORDER BY from_s",
            [day.key()],
            |row| Ok(Part { result: row.get(0)?, release: row.get(1)?, extension: row.get(2)? }),
        )
    }

    pub fn bytes_of_part(&self, part: &Part) -> Result<Option<Vec<u8>>> {
        self.inflated("SELECT bytes FROM day_parts WHERE result = ?1", part.result)
    }

    pub fn last_release_of(&self, day: &Day) -> Result<Option<i64>> {
        Ok(self
            .rows("SELECT max(release) FROM sendings WHERE day = ?1", [day.key()], |row| row.get(0))?
            .pop()
            .flatten())
    }

    /// An earlier file of the day that has not gone out gives way to the new one.
    pub fn mark_gathered(&self, day: &Day) -> Result<()> {
        self.withdraw_day(&day.key())?;
        let sql = "UPDATE day_parts SET is_gathered = (SELECT is_wanted FROM results WHERE id = result) WHERE day = ?1";
        self.change(sql, [day.key()])?;
        self.change("DELETE FROM touched_days WHERE day = ?1", [day.key()])
    }
}
