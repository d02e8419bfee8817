//! [`Orbits`] lists the CPF, SP3 and TLE files at hand. A CPF is parsed only when a pass of its target comes,
//! so a station's whole prediction folder can be given.

use std::io::Read;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use crate::error::{Error, Result};
use crate::format::crd::Target;
use crate::format::folder::{files_below, has_extension};
use crate::format::text::{MAX_AUXILIARY_BYTES, Source, Text};
use crate::format::{cpf, elements, sp3};
use crate::geodesy::Vector;
use crate::geodesy::orbit::Orbit;
use crate::geodesy::time::{DAY_S, Utc, mjd};
use crate::geodesy::tle::{Object, Tle};
use crate::slr::targets;

/// Elements serve for this many days on either side of their epoch. Chosen.
const TLE_DAYS: i32 = 30;
/// The date in a CPF's name is this many days after its first row at most. Chosen.
const NAME_DAYS: i32 = 3;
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
    /// If its file is cut off: the modified Julian days that the whole file would cover.
    pub promised_mjd: Option<RangeInclusive<f64>>,
}

/// What one file holds.
#[derive(Debug, Default)]
pub(crate) struct Content {
    pub sources: Vec<OrbitSource>,
    /// The broken sets of a catalogue.
    pub skipped: Vec<(Object, Error)>,
}

pub(super) fn promised_mjd(header: &cpf::Header) -> RangeInclusive<f64> {
    header.start.fractional_mjd()..=header.end.map_or(f64::INFINITY, Utc::fractional_mjd)
}

fn is_of(object: Object, target: &Target) -> bool {
    object.norad.is_some() && object.norad == target.norad || object.ilrs_id == Some(target.ilrs_id)
}

impl OrbitSource {
    /// The modified Julian day on which it was made. A precise orbit is made after its last epoch.
    pub fn made_mjd(&self) -> f64 {
        match (&self.header, &self.promised_mjd) {
            (Some(header), _) => header.produced.fractional_mjd(),
            (None, Some(promised)) if promised.end().is_finite() => *promised.end(),
            _ => f64::from(self.orbit.origin_mjd) + self.orbit.times_s.last().unwrap_or(&0.0) / DAY_S,
        }
    }

    /// Whether it is from an SP3 file.
    pub fn is_precise(&self) -> bool {
        self.header.is_none() && self.tle.is_none()
    }

    /// Its time at 0 h UTC of this day.
    pub fn utc_midnight_s(&self, mjd: i32) -> f64 {
        self.tle.as_ref().map_or_else(|| self.orbit.utc_midnight_s(mjd), |tle| f64::from(mjd - tle.mjd) * DAY_S)
    }

    pub fn position(&self, time_s: f64) -> Vector {
        self.tle.as_ref().map_or_else(|| self.orbit.position(time_s), |tle| tle.position(time_s))
    }

    /// The mean time between the rows of its table; 0 for elements.
    pub fn row_spacing_s(&self) -> f64 {
        match self.orbit.times_s[..] {
            [first_s, .., last_s] => (last_s - first_s) / (self.orbit.times_s.len() - 1) as f64,
            _ => 0.0,
        }
    }

    pub fn covers(&self, from_s: f64, to_s: f64) -> bool {
        let is_near = |time_s: f64| time_s.abs() < f64::from(TLE_DAYS) * DAY_S && self.position(time_s).x.is_finite();
        if self.tle.is_some() { is_near(from_s) && is_near(to_s) } else { self.orbit.covers(from_s, to_s) }
    }

    /// `is_alone` if its file has no other, which must then be meant.
    fn may_be_of(&self, target: &Target, is_alone: bool) -> bool {
        match (&self.header, &self.tle) {
            (Some(header), _) => header.ilrs_id == target.ilrs_id,
            (_, Some(tle)) => is_of(tle.object, target) || is_alone && !targets::is_known_name(&target.name),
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
    pub error: Error,
    /// False for the elements of other objects, and for a file that is named after another target.
    pub may_be_of_target: bool,
    /// If that much of a CPF can be read.
    pub header: Option<&'a cpf::Header>,
}

/// What the start of an orbit file says: a CPF's header, or nothing.
type Head = Option<cpf::Header>;

#[derive(Debug)]
struct Entry {
    path: PathBuf,
    /// Whether it was named itself, and not by its folder.
    is_given: bool,
    /// `None` inside if it is no orbit.
    head: OnceLock<Option<Head>>,
    content: OnceLock<Result<Content>>,
}

/// The orbits that passes may use. The default has none.
#[derive(Debug, Default)]
pub struct Orbits {
    entries: Vec<Entry>,
}

impl Content {
    pub fn read(mut source: Source) -> Result<Self> {
        let is_markup = elements::is_markup(source.head(HEAD_BYTES));
        Self::of(&if is_markup { source.into_text_of_any_lines() } else { source.into_text() }?)
    }

    pub fn open(path: &Path) -> Result<Self> {
        Self::read(Source::open(path, MAX_AUXILIARY_BYTES)?)
    }

    fn of(text: &Text) -> Result<Self> {
        let bare = |name: String, orbit| OrbitSource { name, header: None, tle: None, orbit, promised_mjd: None };
        if sp3::is_sp3(text) {
            let named = |(id, sp3::Ephemeris { orbit, promised_s, .. }): (String, _)| {
                let start_mjd = f64::from(orbit.origin_mjd) + orbit.times_s.first().unwrap_or(&0.0) / DAY_S;
                let promised_mjd = promised_s.map(|length_s| start_mjd..=start_mjd + length_s / DAY_S);
                OrbitSource { promised_mjd, ..bare(format!("{} ({id})", text.name), orbit) }
            };
            return Ok(Self { sources: sp3::read(text)?.into_iter().map(named).collect(), ..Self::default() });
        }
        if cpf::is_cpf(text) {
            let cpf::Cpf { header, orbit } = cpf::read(text)?;
            let promised_mjd = header.is_cut_off.then(|| promised_mjd(&header));
            let source = OrbitSource { header: Some(header), promised_mjd, ..bare(text.name.clone(), orbit) };
            return Ok(Self { sources: vec![source], ..Self::default() });
        }
        if !elements::has_elements(text) {
            return Err(Error::at(
                &text.name,
                1,
                "this is neither a CPF nor an SP3 file, nor two-line elements or OMM",
            ));
        }
        let named = |tle: Tle| {
            let name = format!("{} ({})", text.name, tle.object.norad.unwrap_or_default());
            OrbitSource { tle: Some(tle), ..bare(name, Orbit::default()) }
        };
        let elements::Catalogue { sets, skipped } = elements::read(text)?;
        Ok(Self { sources: sets.into_iter().map(named).collect(), skipped })
    }

    /// One for each broken set of the target, and one for all the others.
    fn unreadable(&self, target: &Target) -> Vec<Unreadable<'static>> {
        let (own, others): (Vec<_>, Vec<_>) = self.skipped.iter().partition(|(object, _)| is_of(*object, target));
        let of_others = others.first().map(|(_, first)| {
            let cause = format!("{}; sets of other objects that are skipped: {}", first.cause(), others.len());
            (Error::new(first.file(), first.line(), cause), false)
        });
        let all = own.into_iter().map(|(_, error)| (error.clone(), true)).chain(of_others);
        all.map(|(error, may_be_of_target)| Unreadable { error, may_be_of_target, header: None }).collect()
    }
}

/// The start of a file, if it is that of an orbit.
fn orbit_head(path: &Path) -> Result<Option<Text>> {
    let mut source = Source::open(path, MAX_AUXILIARY_BYTES)?;
    let head = Text { name: String::new(), bytes: source.head(HEAD_BYTES).into() };
    Ok((cpf::is_cpf(&head) || sp3::is_sp3(&head) || elements::has_elements(&head)).then_some(head))
}

pub(crate) fn is_orbit(path: &Path) -> bool {
    path.is_file() && orbit_head(path).is_ok_and(|head| head.is_some())
}

/// The target in a name such as `lageos1_cpf_210130_03001.hts`.
fn named_target(path: &Path) -> Option<String> {
    Some(path.file_name()?.to_string_lossy().to_lowercase().split_once("_cpf_")?.0.into())
}

/// The day in such a name.
pub(crate) fn named_mjd(path: &Path) -> Option<i32> {
    let date = path.file_name()?.to_str()?.split_once("_cpf_")?.1.split('_').next().filter(|date| date.len() == 6)?;
    let part = |first: usize| date.get(first..first + 2)?.parse().ok();
    mjd(2000 + part(0)?, part(2)?, part(4)?)
}

/// Whether a file's name, if it has a date, lets it serve on this day.
pub(crate) fn is_named_near(path: &Path, mjd: i32) -> bool {
    named_mjd(path).is_none_or(|own| (own - NAME_DAYS..own + cpf::LONGEST_DAYS).contains(&mjd))
}

impl Entry {
    fn read(path: PathBuf, content: Content) -> Self {
        Self { path, is_given: true, head: Some(None).into(), content: Ok(content).into() }
    }

    fn header(&self) -> Option<&cpf::Header> {
        match self.content.get() {
            Some(Ok(content)) => content.sources.first()?.header.as_ref(),
            _ => self.head()?.as_ref(),
        }
    }

    /// A file that cannot be opened may be an orbit, and so is one that is named as an orbit. Reading it tells what is wrong.
    fn head(&self) -> Option<&Head> {
        let path = &self.path;
        let read = || match orbit_head(path) {
            Ok(Some(head)) => Some(cpf::read(&head).ok().map(|cpf| cpf.header)),
            Ok(None) if named_target(path).is_none() && !has_extension(path, &["cpf", "sp3", "tle"]) => None,
            _ => Some(None),
        };
        self.head.get_or_init(read).as_ref()
    }
}

impl Orbits {
    /// Takes CPF, SP3, TLE and OMM files, and folders. Other files in a folder are passed over.
    ///
    /// # Errors
    /// If a named file is not a readable orbit, or a folder cannot be listed.
    pub fn load(paths: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<Self> {
        let mut entries = Vec::new();
        for path in paths {
            let path = path.as_ref();
            if path.is_dir() {
                let unread = |path| Entry { path, is_given: false, head: OnceLock::new(), content: OnceLock::new() };
                entries.extend(files_below(path)?.into_iter().map(unread));
            } else {
                entries.push(Entry::read(path.into(), Content::open(path)?));
            }
        }
        Ok(Self { entries })
    }

    /// Takes a CPF, SP3, TLE or OMM file from any reader. `name` stands for the file in messages.
    ///
    /// # Errors
    /// If it is not a readable orbit.
    pub fn add(&mut self, name: &str, reader: impl Read + Send) -> Result<()> {
        self.entries.extend(Self::of(Content::read(Source::new(name, reader, MAX_AUXILIARY_BYTES)?)?).entries);
        Ok(())
    }

    #[cfg(feature = "cli")]
    pub(crate) fn from_text(text: &Text) -> Result<Self> {
        Content::of(text).map(Self::of)
    }

    fn of(content: Content) -> Self {
        Self { entries: vec![Entry::read(PathBuf::new(), content)] }
    }

    pub(crate) fn paths(&self) -> impl Iterator<Item = &Path> {
        self.entries.iter().map(|entry| entry.path.as_path())
    }

    /// Up to two, so that a large folder is not read.
    pub(crate) fn file_count(&self) -> usize {
        self.entries.iter().filter(|entry| entry.head().is_some()).take(2).count()
    }

    /// The head of the CPF of the target with this name that begins nearest to this day.
    pub(crate) fn header_of(&self, name: &str, mjd: i32) -> Option<&cpf::Header> {
        let may_be_its = |entry: &&Entry| named_target(&entry.path).is_none_or(|own| own.eq_ignore_ascii_case(name));
        let mut entries: Vec<&Entry> = self.entries.iter().filter(may_be_its).collect();
        entries.sort_by_key(|entry| named_mjd(&entry.path).map_or(0, |own| (own - mjd).abs()));
        entries.into_iter().filter_map(Entry::header).find(|header| header.target.eq_ignore_ascii_case(name))
    }

    pub(crate) fn for_target(&self, target: &Target, at: Utc) -> Listed<'_> {
        let mut newest_first: Vec<&OrbitSource> = Vec::new();
        let mut unreadable = Vec::new();
        // A folder has the predictions of many years, so the names choose the files that are opened. A name may be wrong, so
        // where that finds no CPF, all that are named after the target are tried.
        let serving = |is_named: &dyn Fn(&Path) -> bool| -> Vec<(&Entry, &Head)> {
            let named = self.entries.iter().filter(|entry| entry.is_given || is_named(&entry.path));
            let serves = |head: &&Head| head.as_ref().is_none_or(|header| may_serve(header, target.ilrs_id, at.mjd));
            named.filter_map(|entry| Some((entry, entry.head().filter(serves)?))).collect()
        };
        let mut entries = serving(&|path| is_named_near(path, at.mjd));
        if entries.iter().all(|(_, head)| head.is_none()) {
            let is_its = |path: &Path| named_target(path).is_some_and(|name| name.eq_ignore_ascii_case(&target.name));
            entries = serving(&|path| is_named_near(path, at.mjd) || is_its(path));
        }
        for (entry, head) in entries {
            match entry.content.get_or_init(|| Content::open(&entry.path)) {
                Ok(content) => {
                    let is_alone = content.sources.len() == 1 && content.skipped.is_empty();
                    newest_first.extend(content.sources.iter().filter(|one| one.may_be_of(target, is_alone)));
                    unreadable.extend(content.unreadable(target));
                }
                Err(error) => unreadable.push(Unreadable {
                    error: error.clone(),
                    may_be_of_target: named_target(&entry.path)
                        .is_none_or(|name| name.eq_ignore_ascii_case(&target.name)),
                    header: head.as_ref(),
                }),
            }
        }
        newest_first.sort_by(|a, b| b.made_mjd().total_cmp(&a.made_mjd()).then(b.sequence().cmp(&a.sequence())));
        // Elements are far less exact, so they come last, and the nearest in time first.
        let away_s = |tle: &Tle| (at.seconds_since(tle.mjd) - tle.epoch_s).abs() as i64;
        newest_first.sort_by_cached_key(|one| one.tle.as_ref().map(away_s));
        Listed { newest_first, unreadable }
    }
}
