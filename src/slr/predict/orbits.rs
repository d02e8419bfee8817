//! [`Orbits`] lists the CPF and SP3 files at hand. A CPF is parsed only when a pass of its target comes,
//! so a station's whole prediction folder can be given.

use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use crate::error::{Error, Result};
use crate::format::text::{MAX_AUXILIARY_BYTES, Source, Text};
use crate::format::{cpf, sp3};
use crate::geodesy::orbit::Orbit;
use crate::geodesy::time::{DAY_S, seconds};

/// One satellite's orbit from one file.
#[derive(Debug, Clone)]
pub(crate) struct Candidate {
    pub name: String,
    /// `None` for SP3, which does not name its satellite as the ILRS does.
    pub header: Option<cpf::Header>,
    pub orbit: Orbit,
}

impl Candidate {
    /// A precise orbit is made after its last epoch.
    fn age(&self) -> (f64, i64) {
        match &self.header {
            Some(header) => (f64::from(header.produced.mjd) + seconds(header.produced.ticks) / DAY_S, header.sequence),
            None => (f64::from(self.orbit.origin_mjd) + self.orbit.times_s.last().unwrap_or(&0.0) / DAY_S, 0),
        }
    }
}

#[derive(Debug)]
struct Entry {
    path: PathBuf,
    /// Known ahead for a CPF in a folder: its target, and the day on which it starts.
    about: Option<(i64, i32)>,
    content: OnceLock<Result<Vec<Candidate>>>,
}

/// The orbits that passes may use. The default has none.
#[derive(Debug, Default)]
pub struct Orbits {
    entries: Vec<Entry>,
}

pub(crate) fn candidates(text: &Text) -> Result<Vec<Candidate>> {
    if sp3::is_sp3(text) {
        let named = |(id, ephemeris): (String, sp3::Ephemeris)| Candidate {
            name: format!("{} ({id})", text.name),
            header: None,
            orbit: ephemeris.orbit,
        };
        return Ok(sp3::read(text)?.into_iter().map(named).collect());
    }
    if !cpf::is_cpf(text) {
        return Err(Error::at(&text.name, 1, "this is neither a CPF nor an SP3 file"));
    }
    let cpf::Cpf { header, orbit } = cpf::read(text)?;
    Ok(vec![Candidate { name: text.name.clone(), header: Some(header), orbit }])
}

fn load(path: &Path) -> Result<Vec<Candidate>> {
    candidates(&Text::open(path, MAX_AUXILIARY_BYTES)?)
}

/// The start of a file, if it is that of an orbit.
fn orbit_head(path: &Path) -> Option<Text> {
    let mut head = Text { name: String::new(), bytes: Vec::new() };
    Source::open(Some(path).filter(|path| path.is_file())?, MAX_AUXILIARY_BYTES)
        .ok()?
        .append_lines(&mut head.bytes, 4096)
        .ok()?;
    (cpf::is_cpf(&head) || sp3::is_sp3(&head)).then_some(head)
}

pub(crate) fn is_orbit(path: &Path) -> bool {
    orbit_head(path).is_some()
}

fn listed(path: PathBuf) -> Option<Entry> {
    let about = cpf::read(&orbit_head(&path)?).ok().map(|cpf| (cpf.header.ilrs_id, cpf.header.start.mjd));
    Some(Entry { path, about, content: OnceLock::new() })
}

/// The files in a folder and below it, by name. Hidden ones and links to folders are passed over.
pub(crate) fn files_below(folder: &Path) -> Result<Vec<PathBuf>> {
    let listing = std::fs::read_dir(folder).and_then(|entries| entries.collect::<Result<Vec<_>, _>>());
    let mut entries = listing.map_err(|error| Error::in_file(folder.display(), error))?;
    entries.retain(|entry| !entry.file_name().as_encoded_bytes().starts_with(b"."));
    entries.sort_by_key(std::fs::DirEntry::file_name);
    let mut files = Vec::new();
    for entry in entries {
        match entry.file_type() {
            Ok(kind) if kind.is_dir() => files.extend(files_below(&entry.path())?),
            _ => files.extend(Some(entry.path()).filter(|path| path.is_file())),
        }
    }
    Ok(files)
}

impl Orbits {
    /// Takes CPF and SP3 files, and folders. Other files in a folder are passed over.
    ///
    /// # Errors
    /// If a named file is not a readable orbit, or a folder cannot be listed.
    pub fn load(paths: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<Self> {
        let mut entries = Vec::new();
        for path in paths {
            let path = path.as_ref();
            if path.is_dir() {
                entries.extend(files_below(path)?.into_iter().filter_map(listed));
            } else {
                entries.push(Entry { path: path.into(), about: None, content: Ok(load(path)?).into() });
            }
        }
        Ok(Self { entries })
    }

    pub(crate) fn from_text(text: &Text) -> Result<Self> {
        Ok(Self { entries: vec![Entry { path: PathBuf::new(), about: None, content: Ok(candidates(text)?).into() }] })
    }

    pub(crate) fn paths(&self) -> impl Iterator<Item = &Path> {
        self.entries.iter().map(|entry| entry.path.as_path())
    }

    /// The orbits that may be of this target near this day, newest first, and the files that could not be read.
    pub(crate) fn for_target(&self, ilrs_id: i64, mjd: i32) -> (Vec<&Candidate>, Vec<&Error>) {
        let mut found: Vec<&Candidate> = Vec::new();
        let mut broken = Vec::new();
        let may_serve = |(id, start_mjd): (i64, i32)| id == ilrs_id && (start_mjd - 1..start_mjd + 60).contains(&mjd);
        for entry in self.entries.iter().filter(|entry| entry.about.is_none_or(may_serve)) {
            match entry.content.get_or_init(|| load(&entry.path)) {
                Ok(candidates) => found.extend(
                    candidates.iter().filter(|one| one.header.as_ref().is_none_or(|header| header.ilrs_id == ilrs_id)),
                ),
                Err(error) => broken.push(error),
            }
        }
        found.sort_by(|a, b| b.age().partial_cmp(&a.age()).unwrap_or(std::cmp::Ordering::Equal));
        (found, broken)
    }
}
