//! The ledger: one SQLite file that holds all that `watch` has seen and done. `schema.sql` describes its tables.

pub(super) mod files;
pub(super) mod inputs;
pub(crate) mod listing;
pub(super) mod results;

use std::fs::File;
use std::path::{Path, PathBuf};
use std::time::Duration;

use rusqlite::{Connection, Params, Row};

use crate::error::{Error, Result};

const VERSION: i64 = 1;
/// Marks the file as slrnp's: "SLNP" in ASCII.
const APPLICATION_ID: i64 = 0x534c_4e50;
/// How long a reader waits for a writer's commit. Chosen.
const PATIENCE: Duration = Duration::from_secs(30);

pub(crate) struct Ledger {
    database: Connection,
    path: PathBuf,
}

/// The right to change the ledger and the folders. The system takes it back from a process that dies.
pub(crate) struct Turn {
    _locked: File,
}

fn take_turn(ledger: &Path) -> Result<Turn> {
    let path = ledger.with_added_extension("lock");
    let lock = || {
        let file = File::options().create(true).truncate(false).write(true).open(&path)?;
        file.lock().map(|()| Turn { _locked: file })
    };
    lock().map_err(|error| Error::in_file(path.display(), error))
}

impl Ledger {
    /// Makes it if it is not there.
    pub fn open(path: &Path) -> Result<Self> {
        let folder = path.parent().unwrap_or(Path::new(""));
        std::fs::create_dir_all(folder).map_err(|error| Error::in_file(folder.display(), error))?;
        let _turn = take_turn(path)?;
        let ledger = Self::connect(path)?;
        if ledger.number("SELECT count(*) FROM sqlite_schema")? == 0 {
            let marks = format!("PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {VERSION};");
            let script = format!("PRAGMA journal_mode = WAL; BEGIN; {} {marks} COMMIT;", include_str!("schema.sql"));
            ledger.database.execute_batch(&script).map_err(|error| ledger.fault(error))?;
        }
        ledger.verified()
    }

    pub fn open_existing(path: &Path) -> Result<Self> {
        if !path.is_file() {
            return Err(Error::in_file(path.display(), "there is no ledger here; slrnp watch makes it"));
        }
        Self::connect(path)?.verified()
    }

    fn connect(path: &Path) -> Result<Self> {
        let connect = || -> rusqlite::Result<Connection> {
            let database = Connection::open(path)?;
            database.busy_timeout(PATIENCE)?;
            database.pragma_update(None, "synchronous", "FULL")?;
            Ok(database)
        };
        let database = connect().map_err(|error| Error::in_file(path.display(), error))?;
        Ok(Self { database, path: path.into() })
    }

    fn verified(self) -> Result<Self> {
        match (self.number("PRAGMA application_id")?, self.number("PRAGMA user_version")?) {
            (APPLICATION_ID, VERSION) => Ok(self),
            (APPLICATION_ID, version) => Err(self.fault(format!("a ledger of version {version} needs a newer slrnp"))),
            _ => Err(self.fault("this is not a ledger of slrnp")),
        }
    }

    /// Waits until no other instance is at work.
    pub fn turn(&self) -> Result<Turn> {
        take_turn(&self.path)
    }

    /// Where files that belong to the ledger are kept.
    pub fn folder(&self) -> &Path {
        self.path.parent().unwrap_or(Path::new(""))
    }

    /// All of these changes are recorded, or none.
    pub fn together<T>(&self, changes: impl FnOnce() -> Result<T>) -> Result<T> {
        let transaction = self.database.unchecked_transaction().map_err(|error| self.fault(error))?;
        let outcome = changes()?;
        transaction.commit().map_err(|error| self.fault(error))?;
        Ok(outcome)
    }

    fn fault(&self, cause: impl std::fmt::Display) -> Error {
        Error::in_file(self.path.display(), cause)
    }

    fn change(&self, sql: &str, values: impl Params) -> Result<()> {
        let changed = self.database.prepare_cached(sql).and_then(|mut statement| statement.execute(values));
        changed.map(drop).map_err(|error| self.fault(error))
    }

    fn rows<T>(&self, sql: &str, values: impl Params, read: impl FnMut(&Row) -> rusqlite::Result<T>) -> Result<Vec<T>> {
        let rows =
            self.database.prepare_cached(sql).and_then(|mut statement| statement.query_map(values, read)?.collect());
        rows.map_err(|error| self.fault(error))
    }

    fn number(&self, sql: &str) -> Result<i64> {
        self.database.query_row(sql, [], |row| row.get(0)).map_err(|error| self.fault(error))
    }
}

/// An enum that is stored by these words.
macro_rules! stored_as_words {
    ($name:ident { $($variant:ident = $word:literal),+ }) => {
        impl $name {
            pub fn word(self) -> &'static str {
                match self { $(Self::$variant => $word),+ }
            }
        }

        impl rusqlite::ToSql for $name {
            fn to_sql(&self, place: rusqlite::types::Assign) -> rusqlite::Result<()> {
                self.word().to_sql(place)
            }
        }

        impl rusqlite::types::FromSql for $name {
            fn column_result(value: rusqlite::types::ValueRef<'_>) -> rusqlite::types::FromSqlResult<Self> {
                match value.as_str()? {
                    $($word => Ok(Self::$variant),)+
                    _ => Err(rusqlite::types::FromSqlError::InvalidType),
                }
            }
        }
    };
}
use stored_as_words;
