//! Writes files so that a name never holds half of one, and no input or earlier result is lost.

use std::collections::HashSet;
use std::fs::File;
use std::io::{self, BufWriter, Read, Write};
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::station::durable::Hidden;
use crate::station::product::{MARKED_HEAD_BYTES, is_provisional, marks};

pub(super) fn is_stdio(path: &Path) -> bool {
    path == Path::new("-")
}

#[derive(Debug, thiserror::Error)]
#[error("only one of --json and the outputs can go to standard output; name a file")]
pub(super) struct StdoutTaken;

/// Standard output cannot carry both a file and the JSON.
pub(super) fn one_use_of_stdout<'a>(
    json: bool,
    outputs: impl IntoIterator<Item = &'a Option<PathBuf>>,
) -> Result<(), StdoutTaken> {
    let uses = usize::from(json) + outputs.into_iter().flatten().filter(|path| is_stdio(path)).count();
    if uses > 1 { Err(StdoutTaken) } else { Ok(()) }
}

pub(super) struct Files {
    force: bool,
    inputs: HashSet<PathBuf>,
    /// What this run has created, which `force` does not replace either.
    created: HashSet<PathBuf>,
    /// What may be replaced without `force`.
    outdated: HashSet<PathBuf>,
}

/// Empty unless it is a readable file.
fn head(path: &Path) -> Vec<u8> {
    let mut head = Vec::new();
    if path.is_file() {
        let _ = File::open(path).and_then(|file| file.take(MARKED_HEAD_BYTES).read_to_end(&mut head));
    }
    head
}

/// Whether this is the file of a held pass.
pub(super) fn is_held(path: &Path) -> bool {
    !marks(&head(path)).is_empty()
}

/// With its links followed, as far as it exists.
pub(super) fn absolute(path: &Path) -> PathBuf {
    let path = std::path::absolute(Path::new(".").join(path)).unwrap_or_default();
    let real = |part: &Path| Some(part.canonicalize().ok()?.join(path.strip_prefix(part).ok()?));
    path.ancestors().find_map(real).unwrap_or(path.clone()).components().collect()
}

impl Files {
    pub fn new<P: AsRef<Path>>(force: bool, inputs: impl IntoIterator<Item = P>) -> Self {
        Self {
            force,
            inputs: inputs.into_iter().filter_map(|path| path.as_ref().canonicalize().ok()).collect(),
            created: HashSet::new(),
            outdated: HashSet::new(),
        }
    }

    pub fn has_created(&self, path: &Path) -> bool {
        self.created.contains(path)
    }

    /// Counts an existing file as this run's.
    pub fn claim(&mut self, path: &Path) {
        self.created.insert(path.into());
    }

    /// Whether a file of this name is there to stay.
    pub fn is_finished(&self, path: &Path) -> bool {
        path.is_file() && !self.may_replace(path)
    }

    pub fn outdate(&mut self, path: PathBuf) {
        self.outdated.insert(path);
    }

    fn may_replace(&self, path: &Path) -> bool {
        self.force || self.outdated.contains(path) || is_provisional(&head(path))
    }

    /// Removes a file that this run would have replaced, so that it is not taken for the run's result.
    pub fn remove_older(&self, path: &Path) -> Result<()> {
        match !is_stdio(path) && path.is_file() && self.allow(path).is_ok() {
            true => std::fs::remove_file(path).map_err(|error| Error::in_file(path.display(), error)),
            false => Ok(()),
        }
    }

    /// Whether this name may be written.
    pub fn allow(&self, path: &Path) -> Result<()> {
        let fault = match path.metadata() {
            _ if is_stdio(path) => return Ok(()),
            _ if self.created.contains(path) => "this run has already written a file of this name",
            Err(_) => return Ok(()),
            Ok(_) if path.canonicalize().is_ok_and(|real| self.inputs.contains(&real)) => {
                "this is an input, which is never overwritten; choose another name or folder"
            }
            Ok(existing) if existing.is_dir() => "this is a folder; name a file",
            Ok(_) if self.is_finished(path) => "the file exists; --force replaces it",
            Ok(_) => return Ok(()),
        };
        Err(Error::in_file(path.display(), fault))
    }

    /// `-` is standard output. A device or a pipe is written directly; a file gets its name at [`Output::commit`].
    pub fn create(&mut self, path: &Path) -> Result<Output> {
        self.allow(path)?;
        let fault = |error: io::Error| Error::in_file(path.display(), format!("cannot be written: {}", error.kind()));
        let sink = if is_stdio(path) {
            Sink::Direct(Box::new(io::stdout()))
        } else if path.metadata().is_ok_and(|existing| !existing.is_file()) {
            Sink::Direct(Box::new(File::options().write(true).open(path).map_err(fault)?))
        } else {
            let hidden = Hidden::create(path).map_err(fault)?;
            self.created.insert(path.into());
            Sink::Hidden(hidden)
        };
        Ok(Output { writer: BufWriter::with_capacity(1 << 16, sink), path: path.into(), force: self.may_replace(path) })
    }

    pub fn write(&mut self, path: &Path, bytes: &[u8]) -> Result<()> {
        let mut output = self.create(path)?;
        output.put(bytes)?;
        output.commit()
    }
}

pub(super) enum Sink {
    Direct(Box<dyn Write + Send>),
    Hidden(Hidden),
}

impl Sink {
    fn inner(&mut self) -> &mut dyn Write {
        match self {
            Self::Direct(writer) => writer,
            Self::Hidden(file) => file,
        }
    }
}

impl Write for Sink {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.inner().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.inner().flush()
    }
}

/// Dropped without a commit, it leaves no file.
pub(super) struct Output {
    writer: BufWriter<Sink>,
    path: PathBuf,
    force: bool,
}

impl Output {
    pub fn with(&mut self, write: impl FnOnce(&mut BufWriter<Sink>) -> io::Result<()>) -> Result<()> {
        let name = || if is_stdio(&self.path) { "standard output".into() } else { self.path.display().to_string() };
        write(&mut self.writer).map_err(|error| Error::in_file(name(), error))
    }

    pub fn put(&mut self, bytes: &[u8]) -> Result<()> {
        self.with(|writer| writer.write_all(bytes))
    }

    /// The header is given, so that a table without rows has one too.
    pub fn put_csv(&mut self, header: &[&str], rows: &[impl serde::Serialize]) -> Result<()> {
        self.with(|out| {
            let mut writer = csv::WriterBuilder::new().has_headers(false).from_writer(out);
            writer.write_record(header)?;
            rows.iter().try_for_each(|row| writer.serialize(row))?;
            writer.flush()
        })
    }

    pub fn flush(&mut self) -> Result<()> {
        self.with(Write::flush)
    }

    pub fn commit(mut self) -> Result<()> {
        self.flush()?;
        let (Sink::Hidden(hidden), _) = self.writer.into_parts() else { return Ok(()) };
        log::debug!("{} is complete, and gets its name", self.path.display());
        hidden.commit(&self.path, self.force).map_err(|error| Error::in_file(self.path.display(), error))
    }
}
