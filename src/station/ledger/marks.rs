//! Small files outside the ledger that say how far it has come. A ledger that is behind one of them has lost a part of the
//! station's past, and would send passes a second time, or send rejected ones.

use std::io::Write;
use std::path::{Path, PathBuf};

use rusqlite::params;
use serde::{Deserialize, Serialize};

use super::Ledger;
use super::notes::Topic;
use crate::error::Result;
use crate::station::durable::Hidden;

const VERSION: u32 = 1;
/// The key of the note that has the end of the time that was lost.
const LOST_UNTIL: &str = "lost-until";

#[derive(Default, Serialize, Deserialize)]
struct Mark {
    version: u32,
    count: i64,
    until_s: f64,
    ledger: String,
}

fn read(path: &Path) -> Mark {
    std::fs::read_to_string(path).ok().and_then(|text| toml::from_str(&text).ok()).unwrap_or_default()
}

impl Ledger {
    fn folder(&self) -> &Path {
        self.path.parent().unwrap_or(Path::new(""))
    }

    /// They are stored from the ledger's folder, so that they move with the station.
    pub fn set_marks(&self, paths: &[PathBuf]) -> Result<()> {
        let relative = |path: &PathBuf| pathdiff::diff_paths(path, self.folder()).unwrap_or(path.clone());
        self.replace_notes(
            Topic::Marks,
            &paths.iter().map(|path| (relative(path).display().to_string(), String::new())).collect(),
        )
    }

    fn marks(&self) -> Result<Vec<PathBuf>> {
        Ok(self.notes(Topic::Marks)?.into_keys().map(|path| self.folder().join(path)).collect())
    }

    fn own_mark(&self) -> Result<Mark> {
        let ledger = || self.path.display().to_string();
        let read = |row: &rusqlite::Row| {
            Ok(Mark { version: VERSION, count: row.get(0)?, until_s: row.get(1)?, ledger: ledger() })
        };
        Ok(self.rows("SELECT * FROM progress", [], read)?.pop().unwrap_or_default())
    }

    /// A folder that cannot be written to does without its mark.
    pub(super) fn raise_marks(&self) -> Result<()> {
        let paths = self.marks()?;
        if paths.is_empty() {
            return Ok(());
        }
        let own = self.own_mark()?;
        let text = toml::to_string(&own).unwrap_or_default();
        for path in paths.iter().filter(|path| read(path).count < own.count) {
            let _ = Hidden::create(path)
                .and_then(|mut file| file.write_all(text.as_bytes()).and_then(|()| file.commit(path, true)));
        }
        Ok(())
    }

    fn mark_ahead(&self) -> Result<Option<Mark>> {
        // The marks are read first, since another instance may raise both meanwhile.
        let highest = self.marks()?.iter().map(|path| read(path)).max_by_key(|mark| mark.count);
        let own = self.own_mark()?;
        Ok(highest.filter(|mark| mark.count > own.count))
    }

    pub fn verify_past(&self) -> Result<()> {
        self.mark_ahead()?.map_or(Ok(()), |Mark { ledger, .. }| {
            Err(self.fault(format!(
                "this ledger lacks a part of the station's past, so nothing is sent. The last ledger was {ledger}. Replace this one with the newest copy of that, or name it with --ledger. If there is none, run slrnp watch once with \
                 --resume, which holds the passes of the lost time for review"
            )))
        })
    }

    /// Goes on with this ledger. What it has as unsent may have been sent or rejected since, and is stopped.
    pub fn resume(&self, now_s: f64) -> Result<()> {
        let Some(Mark { count, until_s, .. }) = self.mark_ahead()? else { return Ok(()) };
        self.together(|| {
            self.note(Topic::Station, LOST_UNTIL, Some(&until_s.min(now_s).to_string()))?;
            self.change("UPDATE sendings SET is_stopped = 1 WHERE state IN ('due', 'failed')", [])?;
            self.change("UPDATE progress SET count = ?1, until_s = ?2", params![count, until_s])
        })
    }

    /// Whether a pass that began then may have a past which the ledger lacks.
    pub fn is_lost(&self, from_s: f64) -> Result<bool> {
        Ok(self.notes(Topic::Station)?.get(LOST_UNTIL).and_then(|text| text.parse().ok()) >= Some(from_s))
    }
}
