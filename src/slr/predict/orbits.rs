//! [`Orbits`] lists the CPF, SP3 and TLE files at hand. A CPF is parsed only when a pass of its target comes,
//! so a station's whole prediction folder can be given.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use crate::error::{Error, Result};
use crate::format::crd::Target;
use crate::format::folder::files_below;
use crate::format::text::{MAX_AUXILIARY_BYTES, Source, Text};
use crate::format::{cpf, sp3, tle};
use crate::geodesy::Vector;
use crate::geodesy::orbit::Orbit;
use crate::geodesy::time::{DAY_S, seconds};
use crate::geodesy::tle::Tle;
use crate::slr::tables;

/// Elements serve for this many days on either side of their epoch. Chosen.
const TLE_DAYS: i32 = 30;
/// Enough of a file to hold its header. Chosen.
const HEAD_BYTES: usize = 4096;

/// One satellite's orbit from one file.
#[derive(Debug, Clone)]
pub(crate) struct OrbitSource {
    pub name: String,
    /// `None` but for a CPF. SP3 does not name its satellite as the ILRS does.
    pub header: Option<cpf::Header>,
    /// Elements stand in for the table, which is then empty.
    pub tle: Option<Tle>,
    pub orbit: Orbit,
}

pub(super) fn made_mjd(header: &cpf::Header) -> f64 {
    f64::from(header.produced.mjd) + seconds(header.produced.ticks) / DAY_S
}

impl OrbitSource {
    /// The modified Julian day on which it was made. A precise orbit is made after its last epoch.
    pub fn made_mjd(&self) -> f64 {
        match &self.header {
            Some(header) => made_mjd(header),
            None => f64::from(self.orbit.origin_mjd) + self.orbit.times_s.last().unwrap_or(&0.0) / DAY_S,
        }
    }

    /// Its time at 0 h UTC of this day.
    pub fn utc_midnight_s(&self, mjd: i32) -> f64 {
        self.tle.as_ref().map_or_else(|| self.orbit.utc_midnight_s(mjd), |tle| f64::from(mjd - tle.mjd) * DAY_S)
    }

    pub fn position(&self, time_s: f64) -> Vector {
        self.tle.as_ref().map_or_else(|| self.orbit.position(time_s), |tle| tle.position(time_s))
    }

    pub fn covers(&self, from_s: f64, to_s: f64) -> bool {
        let is_near = |time_s: f64| time_s.abs() < f64::from(TLE_DAYS) * DAY_S && self.position(time_s).x.is_finite();
        if self.tle.is_some() { is_near(from_s) && is_near(to_s) } else { self.orbit.covers(from_s, to_s) }
    }

    /// `is_alone` if its file has no other, which must then be meant.
    fn may_be_of(&self, target: &Target, is_alone: bool) -> bool {
        match (&self.header, &self.tle) {
            (Some(header), _) => header.ilrs_id == target.ilrs_id,
            (_, Some(tle)) => {
                target.norad == Some(tle.norad)
                    || tle.ilrs_id == Some(target.ilrs_id)
                    || is_alone && !tables::is_known_name(&target.name)
            }
            _ => true,
        }
    }

    fn sequence(&self) -> i64 {
        self.header.as_ref().map_or(0, |header| header.sequence)
    }
}

/// Whether the head of a CPF says that it is of this target, and near this day.
fn may_serve(header: &cpf::Header, ilrs_id: i64, mjd: i32) -> bool {
    header.ilrs_id == ilrs_id && (header.start.mjd - 1..header.start.mjd + cpf::LONGEST_DAYS).contains(&mjd)
}

/// The orbits that may be of one target near one day.
pub(crate) struct Listed<'a> {
    pub newest_first: Vec<&'a OrbitSource>,
    pub unreadable: Vec<Unreadable<'a>>,
}

pub(crate) struct Unreadable<'a> {
    pub error: &'a Error,
    /// If that much of a CPF can be read.
    pub header: Option<&'a cpf::Header>,
}

#[derive(Debug)]
struct Entry {
    path: PathBuf,
    /// Known ahead for a CPF in a folder.
    header: Option<cpf::Header>,
    content: OnceLock<Result<Vec<OrbitSource>>>,
}

/// The orbits that passes may use. The default has none.
#[derive(Debug, Default)]
pub struct Orbits {
    entries: Vec<Entry>,
}

pub(crate) fn sources(text: &Text) -> Result<Vec<OrbitSource>> {
    if sp3::is_sp3(text) {
        let named = |(id, ephemeris): (String, sp3::Ephemeris)| OrbitSource {
            name: format!("{} ({id})", text.name),
            header: None,
            tle: None,
            orbit: ephemeris.orbit,
        };
        return Ok(sp3::read(text)?.into_iter().map(named).collect());
    }
    if tle::is_tle(text) {
        let named = |tle: Tle| OrbitSource {
            name: format!("{} ({})", text.name, tle.norad),
            header: None,
            tle: Some(tle),
            orbit: Orbit::default(),
        };
        return Ok(tle::read(text)?.into_iter().map(named).collect());
    }
    if !cpf::is_cpf(text) {
        return Err(Error::at(&text.name, 1, "this is neither a CPF nor an SP3 file, nor two-line elements"));
    }
    let cpf::Cpf { header, orbit } = cpf::read(text)?;
    Ok(vec![OrbitSource { name: text.name.clone(), header: Some(header), tle: None, orbit }])
}

fn load(path: &Path) -> Result<Vec<OrbitSource>> {
    sources(&Text::open(path, MAX_AUXILIARY_BYTES)?)
}

/// The start of a file, if it is that of an orbit.
fn orbit_head(path: &Path) -> Option<Text> {
    let mut head = Text { name: String::new(), bytes: Vec::new() };
    Source::open(Some(path).filter(|path| path.is_file())?, MAX_AUXILIARY_BYTES)
        .ok()?
        .append_lines(&mut head.bytes, HEAD_BYTES)
        .ok()?;
    (cpf::is_cpf(&head) || sp3::is_sp3(&head) || tle::is_tle(&head)).then_some(head)
}

pub(crate) fn is_orbit(path: &Path) -> bool {
    orbit_head(path).is_some()
}

fn listed(path: PathBuf) -> Option<Entry> {
    let header = cpf::read(&orbit_head(&path)?).ok().map(|cpf| cpf.header);
    Some(Entry { path, header, content: OnceLock::new() })
}

impl Orbits {
    /// Takes CPF, SP3 and TLE files, and folders. Other files in a folder are passed over.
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
                entries.push(Entry { path: path.into(), header: None, content: Ok(load(path)?).into() });
            }
        }
        Ok(Self { entries })
    }

    /// Takes a CPF, SP3 or TLE file from any reader. `name` stands for the file in messages.
    ///
    /// # Errors
    /// If it is not a readable orbit.
    pub fn add(&mut self, name: &str, reader: impl Read + Send) -> Result<()> {
        self.entries.extend(Self::from_text(&Text::read(name, reader, MAX_AUXILIARY_BYTES)?)?.entries);
        Ok(())
    }

    pub(crate) fn from_text(text: &Text) -> Result<Self> {
        Ok(Self { entries: vec![Entry { path: PathBuf::new(), header: None, content: Ok(sources(text)?).into() }] })
    }

    pub(crate) fn paths(&self) -> impl Iterator<Item = &Path> {
        self.entries.iter().map(|entry| entry.path.as_path())
    }

    pub(crate) fn file_count(&self) -> usize {
        self.entries.len()
    }

    pub(crate) fn for_target(&self, target: &Target, mjd: i32) -> Listed<'_> {
        let mut newest_first: Vec<&OrbitSource> = Vec::new();
        let mut unreadable = Vec::new();

        for entry in self
            .entries
            .iter()
            .filter(|entry| entry.header.as_ref().is_none_or(|header| may_serve(header, target.ilrs_id, mjd)))
        {
            match entry.content.get_or_init(|| load(&entry.path)) {
                Ok(sources) => {
                    newest_first.extend(sources.iter().filter(|one| one.may_be_of(target, sources.len() == 1)))
                }
                Err(error) => unreadable.push(Unreadable { error, header: entry.header.as_ref() }),
            }
        }
        newest_first.sort_by(|a, b| b.made_mjd().total_cmp(&a.made_mjd()).then(b.sequence().cmp(&a.sequence())));
        // Elements are far less exact, so they come last, and the nearest in time first.
        let days_away = |tle: &Tle| (tle.mjd - mjd).abs();
        newest_first.sort_by_key(|one| one.tle.as_ref().map(days_away));
        Listed { newest_first, unreadable }
    }
}
