//! The ledger: one SQLite file that holds all that `watch` has seen and done. The `.sql` files describe its tables.

pub(crate) mod calibrations;
pub(super) mod copies;
pub(super) mod days;
pub(super) mod decisions;
pub(super) mod files;
pub(super) mod inputs;
pub(crate) mod listing;
mod marks;
mod migration;
mod moving;
pub(super) mod notes;
pub(super) mod results;
pub(crate) mod sendings;

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::time::Duration;

use rusqlite::{Connection, Params, Row, Transaction, TransactionBehavior};

use crate::error::{Error, Result};

const VERSION: i64 = 3;
/// Marks the file as slrnp's: "SLNP" in ASCII.
const APPLICATION_ID: i64 = 0x534c_4e50;
/// How long a reader waits for a writer's commit. Chosen.
const PATIENCE: Duration = Duration::from_secs(30);

pub(crate) struct Ledger {
    database: Connection,
    path: PathBuf,
}

/// The right to do something that only one instance may. The system takes it back from a process that dies.
pub(crate) struct Turn(File);

impl Turn {
    /// A program with this as its input has the turn too, until it is given back here.
    pub fn shared(&self) -> std::io::Result<std::process::Stdio> {
        // On Windows a locked file cannot be read.
        if cfg!(windows) { Ok(std::process::Stdio::null()) } else { self.0.try_clone().map(Into::into) }
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        let _ = self.0.unlock();
    }
}

fn lock_file(path: &Path) -> Result<File> {
    let file = File::options().create(true).truncate(false).read(true).write(true).open(path);
    file.map_err(|error| Error::in_file(path.display(), error))
}

fn take_turn(ledger: &Path) -> Result<Turn> {
    let path = ledger.with_added_extension("lock");
    let file = lock_file(&path)?;
    file.lock().map(|()| Turn(file)).map_err(|error| Error::in_file(path.display(), error))
}

fn deflated(bytes: &[u8]) -> Vec<u8> {
    let mut packed = Vec::new();
    // Reading from memory cannot fail.
    let _ = flate2::read::ZlibEncoder::new(bytes, flate2::Compression::fast()).read_to_end(&mut packed);
    packed
}

impl Ledger {
    /// Makes it if it is not there.
    pub fn open(path: &Path) -> Result<Self> {
        let folder = path.parent().unwrap_or(Path::new(""));
        std::fs::create_dir_all(folder).map_err(|error| Error::in_file(folder.display(), error))?;
        let _turn = take_turn(path)?;
        let ledger = Self::connect(path)?;
        if ledger.number("SELECT count(*) FROM sqlite_schema")? == 0 {
            let marks = format!("PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = 1;");
            ledger.script(&format!("BEGIN; {} {marks} COMMIT;", include_str!("schema.sql")))?;
        }
        ledger.verified()
    }

    pub fn open_existing(path: &Path) -> Result<Self> {
        if !path.is_file() {
            return Err(Error::in_file(path.display(), "there is no ledger here; slrnp watch makes it"));
        }
        let ledger = Self::connect(path)?;
        let _turn = (ledger.number("PRAGMA user_version")? < VERSION).then(|| ledger.turn()).transpose()?;
        ledger.verified()
    }

    fn connect(path: &Path) -> Result<Self> {
        let connect = || -> rusqlite::Result<Connection> {
            let database = Connection::open(path)?;
            database.busy_timeout(PATIENCE)?;
            // A commit is the removal of the journal, which only this setting syncs.
            database.pragma_update(None, "synchronous", "EXTRA")?;
            Ok(database)
        };
        let database = connect().map_err(|error| Error::in_file(path.display(), error))?;
        Ok(Self { database, path: path.into() })
    }

    fn verified(self) -> Result<Self> {
        match (self.number("PRAGMA application_id")?, self.number("PRAGMA user_version")?) {
            (APPLICATION_ID, VERSION) => Ok(self),
            (APPLICATION_ID, 1) => self.migrate_to_2().and_then(|()| self.verified()),
            (APPLICATION_ID, 2) => self.migrate_to_3().and_then(|()| self.verified()),
            (APPLICATION_ID, version) => Err(self.fault(format!("a ledger of version {version} needs a newer slrnp"))),
            _ => Err(self.fault("this is not a ledger of slrnp")),
        }
    }

    /// Waits until no other instance is processing passes or changing the folders.
    pub fn turn(&self) -> Result<Turn> {
        take_turn(&self.path)
    }

    /// The turn for one job, unless another instance has it.
    pub fn claim(&self, job: &str) -> Result<Option<Turn>> {
        let file = lock_file(&self.beside(job))?;
        Ok(file.try_lock().ok().map(|()| Turn(file)))
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// A file or a folder that belongs to the ledger.
    pub fn beside(&self, ending: &str) -> PathBuf {
        self.path.with_added_extension(ending)
    }

    /// All of these changes are recorded, or none.
    pub fn together<T>(&self, changes: impl FnOnce() -> Result<T>) -> Result<T> {
        let transaction = Transaction::new_unchecked(&self.database, TransactionBehavior::Immediate)
            .map_err(|error| self.fault(error))?;
        let outcome = changes()?;
        transaction.commit().map_err(|error| self.fault(error))?;
        self.raise_marks().map(|()| outcome)
    }

    fn fault(&self, cause: impl std::fmt::Display) -> Error {
        Error::in_file(self.path.display(), cause)
    }

    fn script(&self, sql: &str) -> Result<()> {
        self.database.execute_batch(sql).map_err(|error| self.fault(error))
    }

    /// The bytes that a query for one deflated value gives. `None` if the ledger has none.
    fn inflated(&self, sql: &str, id: i64) -> Result<Option<Vec<u8>>> {
        let packed: Option<Vec<u8>> = self.rows(sql, [id], |row| row.get(0))?.pop().flatten();
        let inflate = |packed: Vec<u8>| {
            let mut bytes = Vec::new();
            flate2::read::ZlibDecoder::new(&packed[..]).read_to_end(&mut bytes).map(|_| bytes)
        };
        packed.map(inflate).transpose().map_err(|error| self.fault(error))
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
