//! The edits file, which holds the operator's decisions on an input's passes.

use std::ops::Range;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use toml::{Spanned, Value};

use super::{digest, durable};
use crate::error::{Error, Result};
use crate::format::cause::{Cause, quoted};
use crate::format::crd::outline::{Outline, for_each_outline};
use crate::format::crd::{Station, Target};
use crate::format::text::{MAX_AUXILIARY_BYTES, Text};
use crate::geodesy::time::{Utc, seconds};
use crate::series::polynomial::MAX_DEGREE;
use crate::slr::{Edits, Options, Pass, ReasonKind, TrackChoice};

const VERSION: i64 = 1;
const HEAD: &str = "# An operator's edits. slrnp process and slrnp watch honour them.\n";

/// One pass's table, as it is stored. Times may be quoted or not.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields, default)]
struct Table {
    station: Option<u32>,
    target: Option<String>,
    /// Any time within the pass.
    start: Option<Value>,
    track: Option<Value>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    exclude: Vec<[Value; 2]>,
    degree: Option<usize>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    seeds: Vec<(Value, f64)>,
    clip: Option<f64>,
    approved: Option<Vec<ReasonKind>>,
    rejected: Option<bool>,
    /// The digest of the pass that was approved or rejected.
    data: Option<String>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Stored<T> {
    version: i64,
    #[serde(default = "Vec::new")]
    pass: Vec<T>,
}

#[derive(Deserialize)]
struct Versioned {
    version: i64,
}

struct Entry {
    table: Table,
    start: Option<Utc>,
    edits: Edits,
}

#[derive(Default)]
pub(crate) struct EditsFile(Vec<Entry>);

/// `pass.fr2.edits.toml` for `pass.fr2`.
pub(crate) fn beside(input: &Path) -> PathBuf {
    input.with_added_extension("edits.toml")
}

/// Where an input's edits may be. The first that has a pass wins, and new edits go to the very first.
pub(super) fn places(input: &Path, edits_dir: Option<&Path>) -> impl Iterator<Item = PathBuf> + use<> {
    let apart = edits_dir.map(|folder| beside(&folder.join(input.file_name().unwrap_or_default())));
    apart.into_iter().chain([beside(input)])
}

fn word(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), String::from)
}

fn time(value: &Value) -> Result<Utc, Cause> {
    let text = value.as_datetime().map_or_else(|| word(value), ToString::to_string);
    text.parse().map_err(|error| format!("{}: {error}", quoted(&text)).into())
}

impl Entry {
    fn read(table: Table) -> Result<Self, Cause> {
        let interval = |[from, to]: &[Value; 2]| match [time(from)?, time(to)?] {
            [from, to] if from < to => Ok([from, to]),
            _ => Err(Cause::from("an excluded interval must end after it begins")),
        };
        let seed = |(at, flight_time_s): &(Value, f64)| match Options::SEED_FLIGHTS_S.contains(flight_time_s) {
            true => Ok((time(at)?, *flight_time_s)),
            false => Err(Cause::from("a seed's flight time must be in seconds")),
        };
        if table.clip.is_some_and(|clip| !Options::CLIPS.contains(&clip)) || table.degree > Some(MAX_DEGREE) {
            return Err(format!("the clip must be from 2 to 10, and the degree at most {MAX_DEGREE}").into());
        }
        let track =
            |value: &Value| TrackChoice::parse(&word(value)).ok_or(format!("for the track {}", TrackChoice::FORMS));
        let edits = Edits {
            track: table.track.as_ref().map(track).transpose()?,
            exclude: table.exclude.iter().map(interval).collect::<Result<_, _>>()?,
            degree: table.degree,
            seeds: table.seeds.iter().map(seed).collect::<Result<_, _>>()?,
            clip: table.clip,
            approved: table.approved.clone(),
            is_rejected: table.rejected == Some(true),
        };
        Ok(Self { start: table.start.as_ref().map(time).transpose()?, edits, table })
    }

    fn names(&self, station: &Station, target: &Target) -> bool {
        self.table.station.is_none_or(|pad| pad == station.pad)
            && self.table.target.as_ref().is_none_or(|name| name.eq_ignore_ascii_case(&target.name))
    }

    fn may_be_of(&self, block: &Outline) -> bool {
        let [first_s, last_s] = block.session.span().map(seconds);
        let is_during = |start: Utc| (first_s..=last_s + 1.0).contains(&start.seconds_since(block.session.start.mjd));
        self.names(block.station, block.target) && self.start.is_none_or(is_during)
    }

    fn is_of(&self, pass: &Pass) -> bool {
        let is_during =
            |start: Utc| (pass.session.start..=pass.time(pass.data_span()[1]).max(pass.session.start)).contains(&start);
        self.names(&pass.station, &pass.target) && self.start.is_none_or(is_during)
    }
}

impl Table {
    fn new(pass: &Pass, edits: &Edits) -> Self {
        let time = |time: Utc| Value::from(time.exact());
        Self {
            station: Some(pass.station.pad),
            target: Some(pass.target.name.clone()),
            start: Some(time(pass.session.start)),
            track: edits.track.map(|track| {
                if let TrackChoice::Rank(rank) = track { (rank as i64).into() } else { track.to_string().into() }
            }),
            exclude: edits.exclude.iter().map(|times| times.map(time)).collect(),
            degree: edits.degree,
            seeds: edits.seeds.iter().map(|&(at, flight_time_s)| (time(at), flight_time_s)).collect(),
            clip: edits.clip,
            approved: edits.approved.clone(),
            rejected: edits.is_rejected.then_some(true),
            data: Some(digest::of_pass(pass)),
        }
    }
}

impl EditsFile {
    pub fn parse(text: &Text) -> Result<Self> {
        let source = text.joined_lines();
        let at = |span: Option<Range<usize>>, cause: &dyn std::fmt::Display| {
            Error::at(&text.name, crate::format::text::line_at(&source, span.map_or(0, |span| span.start)), cause)
        };
        let fault = |error: toml::de::Error| at(error.span(), &error.message());
        let Versioned { version } = toml::from_str(&source).map_err(fault)?;
        if version != VERSION {
            return Err(Error::in_file(&text.name, format!("an edits file of version {version} needs a newer slrnp")));
        }
        let stored: Stored<Spanned<Table>> = toml::from_str(&source).map_err(fault)?;
        let entry = |table: Spanned<Table>| {
            let span = table.span();
            Entry::read(table.into_inner()).map_err(|cause| at(Some(span), &cause))
        };
        stored.pass.into_iter().map(entry).collect::<Result<_>>().map(Self)
    }

    pub fn each(&self) -> impl Iterator<Item = &Edits> {
        self.0.iter().map(|entry| &entry.edits)
    }

    /// A table that is of no block of its input is misspelt, and may be meant for the pass at hand. One that the review
    /// page wrote is not: it is of what the file held before.
    fn refuse_strays(&self, path: &Path, input: &Path) -> Result<()> {
        let mut strays: Vec<&Entry> = self.0.iter().filter(|entry| entry.table.data.is_none()).collect();
        let mut has_blocks = false;
        if !strays.is_empty() {
            for_each_outline(input, |block| {
                has_blocks = true;
                strays.retain(|entry| !entry.may_be_of(&block));
            });
        }
        if has_blocks && !strays.is_empty() {
            let cause =
                format!("a [[pass]] is of no pass in {}; correct its station, target or start", input.display());
            return Err(Error::in_file(path.display(), cause));
        }
        Ok(())
    }

    /// Empty if there is none.
    fn open(path: &Path) -> Result<Self> {
        if path.exists() { Self::parse(&Text::open(path, MAX_AUXILIARY_BYTES)?) } else { Ok(Self::default()) }
    }
}

/// `given` with what the pass's edits file says on top. An approval or a rejection lapses when the data change.
pub(crate) fn edits_of(pass: &Pass, given: &Edits, edits_dir: Option<&Path>) -> Result<Edits> {
    let inputs = pass.inputs().into_iter().map(Path::new);
    for (input, path) in inputs.flat_map(|input| places(input, edits_dir).map(move |path| (input, path))) {
        let mut file = EditsFile::open(&path)?;
        let Some(own) = file.0.iter().position(|entry| entry.is_of(pass)) else {
            file.refuse_strays(&path, input)?;
            continue;
        };
        let Entry { table, edits, .. } = file.0.swap_remove(own);
        let is_same_data = table.data.is_none_or(|data| data == digest::of_pass(pass));
        let approved = edits.approved.clone().filter(|_| is_same_data);
        return Ok(Edits { approved, is_rejected: edits.is_rejected && is_same_data, ..edits }.over(given));
    }
    Ok(given.clone())
}

/// Puts the pass's edits ahead of the other passes' in the edits file of its first block.
pub(super) fn save(pass: &Pass, edits: &Edits, edits_dir: Option<&Path>) -> Result<()> {
    let path = places(Path::new(&pass.file), edits_dir).next().unwrap_or_default();
    let is_replaced = |entry: &Entry| entry.start.is_some() && entry.is_of(pass);
    let others = EditsFile::open(&path)?.0.into_iter().filter(|entry| !is_replaced(entry)).map(|entry| entry.table);
    let stored = Stored { version: VERSION, pass: std::iter::once(Table::new(pass, edits)).chain(others).collect() };
    let text = toml::to_string(&stored).map_err(|error| Error::in_file(path.display(), error))?;
    let advised = |error: Error| {
        Error::in_file("the decision", format!("{error}; --edits-dir keeps decisions in another folder"))
    };
    durable::write(&path, (HEAD.to_string() + &text).as_bytes()).map_err(advised)
}
