//! The ledger's results: what became of each pass, and its figures.

use rusqlite::{Row, params};
use serde::Serialize;

use super::inputs::Block;
use super::{Ledger, stored_as_words};
use crate::error::Result;
use crate::series::order::distinct;
use crate::slr::input::segments::{Extent, LONGEST_PASS_S, Link};
use crate::station::decision::Place;
use crate::station::product::Account;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum State {
    /// It is ready. In a listing, its files have also gone out.
    Delivered,
    /// It is ready, and a file of it has not gone out. This is never stored.
    Unsent,
    /// It has normal points, and waits for the operator.
    Held,
    Refused,
    /// By the operator.
    Rejected,
}

stored_as_words!(State { Delivered = "delivered", Unsent = "unsent", Held = "held", Refused = "refused", Rejected = "rejected" });

/// The figures of one system configuration in one pass. Picoseconds are two-way.
#[derive(Debug, Clone, Serialize)]
pub(crate) struct Reading {
    pub configuration: String,
    /// The detector channel that the delay is of.
    pub channel: u8,
    pub delay_ps: Option<f64>,
    pub calibration_rms_ps: Option<f64>,
    pub rms_ps: Option<f64>,
    pub time_bias_ms: Option<f64>,
    /// Only of a high target, whose orbit is well predicted.
    pub range_bias_ps: Option<f64>,
    pub range_bias_sigma_ps: Option<f64>,
    pub pressure_hpa: Option<f64>,
    pub kept: u32,
    pub normal_points: u32,
}

/// Which passes of a station a reading is compared with.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Peers {
    All,
    OfTarget,
    /// Those whose range bias is about as sure, or surer.
    AsSure,
}

/// A range bias with up to this many times the error is about as sure. Chosen.
const LESS_SURE_FACTOR: f64 = 2.0;

/// What decides whether a pass goes out again.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Outcome {
    pub state: State,
    pub release: i64,
    pub data_sha256: String,
    /// `None` in a result of version 1.
    pub headers_sha256: Option<String>,
    pub points_sha256: String,
    /// As JSON.
    pub reasons: String,
}

#[derive(Debug, Clone)]
pub(crate) struct Earlier {
    pub id: i64,
    pub is_current: bool,
    /// In ISO 8601.
    pub start: String,
    /// The pass as a decision names it. `None` in a result of version 1 or 2.
    pub seen: Option<String>,
    pub outcome: Outcome,
}

pub(crate) struct Entry<'a> {
    pub link: &'a Link,
    pub extent: Extent,
    pub made_s: f64,
    pub outcome: Outcome,
    pub seen: String,
    /// The pass's end, if that is in the future.
    pub retry_s: Option<f64>,
    pub settings: &'a str,
    pub account: &'a Account,
    pub readings: &'a [Reading],
    pub blocks: &'a [Block],
}

pub(super) fn reading(row: &Row) -> rusqlite::Result<Reading> {
    Ok(Reading {
        configuration: row.get("configuration")?,
        channel: row.get("channel")?,
        delay_ps: row.get("delay_ps")?,
        calibration_rms_ps: row.get("calibration_rms_ps")?,
        rms_ps: row.get("rms_ps")?,
        time_bias_ms: row.get("time_bias_ms")?,
        range_bias_ps: row.get("range_bias_ps")?,
        range_bias_sigma_ps: row.get("range_bias_sigma_ps")?,
        pressure_hpa: row.get("pressure_hpa")?,
        kept: row.get("kept")?,
        normal_points: row.get("normal_points")?,
    })
}

impl Ledger {
    /// The results of the pass at this time, the oldest first.
    pub fn results_at(&self, Place { station, target, from_s, to_s }: &Place) -> Result<Vec<Earlier>> {
        let read = |row: &Row| {
            let outcome = Outcome {
                state: row.get("state")?,
                release: row.get("release")?,
                data_sha256: row.get("data_sha256")?,
                headers_sha256: row.get("headers_sha256")?,
                points_sha256: row.get("points_sha256")?,
                reasons: row.get("reasons")?,
            };
            Ok(Earlier {
                id: row.get("id")?,
                is_current: row.get("is_current")?,
                start: row.get("start")?,
                seen: row.get("seen")?,
                outcome,
            })
        };
        self.rows(
            "SELECT * FROM results WHERE station = ?1 AND target = ?2 AND from_s BETWEEN ?3 - ?5 AND ?4 AND to_s >= ?3 ORDER BY +id",
            params![station, target, from_s, to_s, LONGEST_PASS_S],
            read,
        )
    }

    /// Of a pass's results only `id` stays current, and the others' files leave the review folder. If it is ready or
    /// rejected, it also settles what the centre should have.
    pub fn make_current(&self, id: i64, state: State, earlier: &[Earlier]) -> Result<()> {
        let is_settling = matches!(state, State::Delivered | State::Rejected);
        for other in earlier.iter().map(|one| one.id).chain([id]) {
            self.change(
                "UPDATE results SET is_current = (id = ?1), is_wanted = iif(?3, id = ?1 AND state = 'delivered', is_wanted) \
                 WHERE id = ?2",
                params![id, other, is_settling],
            )?;
            if other != id {
                self.retire_review_files(other)?;
            }
            if state == State::Rejected {
                self.retire_placed_files(other)?;
            }
        }
        self.withdraw_unwanted()
    }

    /// A copy of this result as the operator's rejection. Gives its number.
    pub fn add_rejection(&self, result: i64, made_s: f64) -> Result<i64> {
        self.change(
            "INSERT INTO results SELECT NULL, station, target, ilrs_id, from_s, to_s, start, ?2, 1, 'rejected', 'refused', '[]', \
             release, data_sha256, '', settings, '[\"withdrawn by the operator\"]', account, headers_sha256, 0, 0, seen, NULL \
             FROM results WHERE id = ?1",
            params![result, made_s],
        )?;
        Ok(self.database.last_insert_rowid())
    }

    /// A ready result of which nothing has gone out counts as rejected, so that its release number is free again.
    pub fn annul(&self, result: i64) -> Result<()> {
        self.together(|| {
            self.change(
                "UPDATE results SET state = 'rejected', is_wanted = 0, data_sha256 = '' WHERE id = ?1",
                [result],
            )?;
            self.withdraw_unwanted()
        })
    }

    pub fn mark_told(&self, result: i64) -> Result<()> {
        self.change("UPDATE results SET is_told = 1 WHERE id = ?1", [result])
    }

    /// The same data no longer count as dealt with, and neither do the same points if `is_to_go_again`.
    pub fn forget(&self, result: i64, is_to_go_again: bool) -> Result<()> {
        let sql = "UPDATE results SET data_sha256 = '', points_sha256 = iif(?2, 'again', points_sha256) WHERE id = ?1";
        self.change(sql, params![result, is_to_go_again])
    }

    /// Gives its number.
    pub fn add_result(&self, entry: &Entry) -> Result<i64> {
        let Entry { link, extent, outcome, account, .. } = entry;
        let json = |value: serde_json::Result<String>| value.map_err(|error| self.fault(error));
        self.change(
            "INSERT INTO results VALUES (NULL, ?1, ?2, ?3, ?4, ?5, ?6, ?7, 1, ?8, ?9, ?10, ?11, ?12, ?13, ?14, ?15, ?16, ?17, 0, 0, ?18, ?19)",
            params![
                link.station,
                link.target,
                link.ilrs_id,
                extent.from_s,
                extent.to_s,
                account.summary.start.to_string(),
                entry.made_s,
                outcome.state,
                account.summary.judgement.verdict.to_string(),
                outcome.reasons,
                outcome.release,
                outcome.data_sha256,
                outcome.points_sha256,
                entry.settings,
                json(serde_json::to_string(&account.summary.edits))?,
                json(serde_json::to_string(account))?,
                outcome.headers_sha256,
                entry.seen,
                entry.retry_s,
            ],
        )?;
        let id = self.database.last_insert_rowid();
        let inputs = distinct(entry.blocks.iter().filter(|block| block.is_present).map(|block| &*block.input));
        let sql = "INSERT INTO sources SELECT ?1, path, sha256 FROM inputs WHERE path = ?2";
        inputs.into_iter().try_for_each(|input| self.change(sql, params![id, input]))?;
        entry.readings.iter().try_for_each(|reading| self.add_reading(id, reading))?;
        Ok(id)
    }

    fn add_reading(&self, id: i64, one: &Reading) -> Result<()> {
        self.change(
            "INSERT INTO figures VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?10, ?11, ?12)",
            params![
                id,
                one.configuration,
                one.channel,
                one.delay_ps,
                one.calibration_rms_ps,
                one.rms_ps,
                one.time_bias_ms,
                one.kept,
                one.normal_points,
                one.range_bias_ps,
                one.range_bias_sigma_ps,
                one.pressure_hpa
            ],
        )
    }

    /// The pressure of the nearest other pass that was delivered within `reach_s`, and the time between the two.
    pub fn nearest_pressure(&self, link: &Link, extent: Extent, reach_s: f64) -> Result<Option<(f64, f64)>> {
        let sql = "SELECT pressure_hpa, abs(from_s + to_s - ?2 - ?3) / 2 AS apart_s FROM results JOIN figures ON result = id \
            WHERE station = ?1 AND from_s BETWEEN ?2 - ?4 AND ?2 + ?4 AND NOT (target = ?5 AND from_s <= ?3 AND to_s >= ?2) \
            AND is_current AND state = 'delivered' AND pressure_hpa NOT NULL ORDER BY apart_s LIMIT 1";
        let values = params![link.station, extent.from_s, extent.to_s, reach_s, link.target];
        Ok(self.rows(sql, values, |row| Ok((row.get(0)?, row.get(1)?)))?.pop())
    }

    /// Up to `count` readings like this one, from the passes that were delivered between `own_s` and `until_s`, the nearest first.
    pub fn past(
        &self,
        link: &Link,
        peers: Peers,
        like: &Reading,
        [own_s, until_s]: [f64; 2],
        count: u32,
    ) -> Result<Vec<Reading>> {
        self.rows(
            "SELECT figures.* FROM results JOIN figures ON result = id WHERE station = ?1 AND (target = ?2 OR NOT ?3) \
             AND configuration = ?4 AND channel = ?5 AND from_s > ?6 AND from_s < ?7 AND is_current \
             AND state = 'delivered' AND (range_bias_sigma_ps <= ?10 OR ?10 IS NULL) ORDER BY abs(from_s - ?9) LIMIT ?8",
            params![
                link.station,
                link.target,
                peers == Peers::OfTarget,
                like.configuration,
                like.channel,
                own_s.min(until_s),
                own_s.max(until_s),
                count,
                own_s,
 (peers == Peers::AsSure).then(|| LESS_SURE_FACTOR * like.range_bias_sigma_ps.unwrap_or(0.0))
            ],
            reading,
        )
    }
}
