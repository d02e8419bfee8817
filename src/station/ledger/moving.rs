//! Lets the ledger's paths follow a station that was moved or copied.

use std::path::{MAIN_SEPARATOR, Path, PathBuf};

use rusqlite::params;

use super::Ledger;
use crate::error::Result;

const PATHS: [(&str, &str); 8] = [
    ("inputs", "path"),
    ("sightings", "path"),
    ("blocks", "input"),
    ("sources", "input"),
    ("decisions", "input"),
    ("copies", "input"),
    ("files", "path"),
    ("sendings", "path"),
];

fn shared_ending(a: &Path, b: &Path) -> usize {
    a.iter().rev().zip(b.iter().rev()).take_while(|(a, b)| a == b).count()
}

impl Ledger {
    /// If the last file went to a folder that is no longer written to, the most alike of `written` has taken its place. The
    /// station's other folders have then moved in the same way, as far as they lie below the same new one.
    pub fn follow_move(&self, written: &[PathBuf], inbox: Option<&Path>) -> Result<()> {
        let last: Option<String> =
            self.rows("SELECT path FROM files ORDER BY id DESC LIMIT 1", [], |row| row.get(0))?.pop();
        let Some(old) = last.as_ref().and_then(|path| Path::new(path).parent()) else { return Ok(()) };
        let Some(new) = written.iter().rev().max_by_key(|new| shared_ending(old, new)) else { return Ok(()) };
        let ending = shared_ending(old, new);
        let roots = old.ancestors().nth(ending).zip(new.ancestors().nth(ending)).filter(|_| ending > 0 && old != new);
        let Some((old_root, new_root)) = roots else { return Ok(()) };
        let spool = self.beside("spool");
        let folders = written.iter().map(PathBuf::as_path).chain(inbox).chain([&*spool]);
        self.together(|| {
            for (rest, new) in folders.filter_map(|new| Some((new.strip_prefix(new_root).ok()?, new))) {
                let [old, new] =
                    [&old_root.join(rest), new].map(|folder| format!("{}{MAIN_SEPARATOR}", folder.display()));
                for (table, column) in PATHS {
                    let sql = format!(
                        "UPDATE OR REPLACE {table} SET {column} = ?2 || substr({column}, length(?1) + 1) \
                         WHERE substr({column}, 1, length(?1)) = ?1"
                    );
                    self.change(&sql, params![old, new])?;
                }
            }
            Ok(())
        })
    }
}
