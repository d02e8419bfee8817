//! The edits file, which holds the operator's decisions on an input's passes.

use std::ops::Range;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use toml::{Spanned, Value};

use super::decision::{Decision, Place, Sample};
use super::durable;
use crate::error::{Error, Result};
use crate::format::cause::{Cause, quoted};
use crate::format::crd::outline::{Outline, for_each_outline};
use crate::format::folder::unpacked;
use crate::format::text::{MAX_AUXILIARY_BYTES, Text};
use crate::geodesy::time::{DAY_S, Utc, seconds};
use crate::series::polynomial::MAX_DEGREE;
use crate::slr::edits::Pointer;
use crate::slr::input::segments::{Extent, instant_s};
use crate::slr::{Edits, Options, Pass, ReasonKind, TrackChoice};

/// Version 2 adds `ranges` and `pointed`.
const VERSION: i64 = 2;
pub(super) const ENDING: &str = ".edits.toml";
/// A pass's first range comes within this time of its start in H4. Chosen.
const LONGEST_SEARCH_S: f64 = 600.0;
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
    /// A few of its ranges.
    ranges: Option<Sample>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pointed: Vec<Pointed>,
}

/// A [`Pointer`], as it is stored.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Pointed {
    configuration: String,
    drawn: bool,
    accuracy_ps: f64,
    places: Vec<(Value, f64)>,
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
    decision: Decision,
}

#[derive(Default)]
pub(crate) struct EditsFile {
    name: String,
    entries: Vec<Entry>,
}

/// Where an input's edits may be: `pass.fr2.edits.toml` for `pass.fr2`, also once that is packed. New edits go to the first.
pub(super) fn places(input: &Path, edits_dir: Option<&Path>) -> Vec<PathBuf> {
    let apart = edits_dir.map(|folder| folder.join(input.file_name().unwrap_or_default()));
    let names = apart.into_iter().chain([input.into()]).flat_map(|path| [path.clone(), unpacked(&path)]);
    let mut places: Vec<PathBuf> = names.map(|path| path.with_added_extension(&ENDING[1..])).collect();
    places.dedup();
    places
}

/// The times by which a table can name a pass: its session in H4, and all that could be a further segment.
pub(super) fn reach_of(pass: &Pass) -> Place {
    let own = Place::of(pass);
    let pause_s = Extent::of(pass).map_or(0.0, |extent| extent.pause_s);
    let end_s = pass.session.end.map_or(0.0, instant_s) + 1.0;
    let from_s = instant_s(pass.session.start).min(own.from_s - pause_s);
    Place { from_s, to_s: end_s.max(own.to_s + pause_s), ..own }
}

/// The same where only the times of its ranges are known.
pub(super) fn reach_about(place: &Place) -> Place {
    place.widened(LONGEST_SEARCH_S)
}

/// The sessions in an input, as far as its headers can be read.
pub(super) fn sessions_in(input: &Path) -> Vec<Place> {
    let mut places = Vec::new();
    for_each_outline(input, |Outline { station, target, session }| {
        let [from_s, to_s] = session.span().map(|ticks| f64::from(session.start.mjd) * DAY_S + seconds(ticks));
        places.push(Place { station: station.pad, target: target.name.clone(), from_s, to_s: to_s + 1.0 });
    });
    places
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
        let pointer = |Pointed { configuration, drawn, accuracy_ps, places }: &Pointed| {
            if places.len() < 2 || !(*accuracy_ps > 0.0 && accuracy_ps.is_finite()) {
                return Err(Cause::from("a pointed track needs two or more places, and an accuracy above 0"));
            }
            let places = places.iter().map(seed).collect::<Result<_, _>>()?;
            Ok(Pointer { configuration: configuration.clone(), places, accuracy_ps: *accuracy_ps, is_drawn: *drawn })
        };
        let edits = Edits {
            pointers: table.pointed.iter().map(pointer).collect::<Result<_, _>>()?,
            track: table.track.as_ref().map(track).transpose()?,
            exclude: table.exclude.iter().map(interval).collect::<Result<_, _>>()?,
            degree: table.degree,
            seeds: table.seeds.iter().map(seed).collect::<Result<_, _>>()?,
            clip: table.clip,
            approved: table.approved.clone(),
            is_rejected: table.rejected == Some(true),
            was_rejected: false,
        };
        let decision = Decision { edits, data: table.data.clone(), ranges: table.ranges.clone() };
        Ok(Self { start: table.start.as_ref().map(time).transpose()?, decision, table })
    }

    fn is_of(&self, place: &Place) -> bool {
        self.table.station.is_none_or(|pad| pad == place.station)
            && self.table.target.as_ref().is_none_or(|name| name.eq_ignore_ascii_case(&place.target))
            && self.start.is_none_or(|start| (place.from_s..=place.to_s).contains(&instant_s(start)))
    }

    /// Of a table that the review page wrote, which needs no input to say what it is of.
    fn own_place(&self) -> Option<Place> {
        let from_s = instant_s(self.start.filter(|_| self.table.data.is_some())?);
        let (station, target) = self.table.station.zip(self.table.target.clone())?;
        Some(Place { station, target, from_s, to_s: from_s + LONGEST_SEARCH_S })
    }
}

impl Table {
    fn new(Decision { edits, data, ranges }: &Decision) -> Self {
        let time = |time: Utc| Value::from(time.exact());
        let stored =
            |places: &[(Utc, f64)]| places.iter().map(|&(at, flight_time_s)| (time(at), flight_time_s)).collect();
        let pointed = |one: &Pointer| Pointed {
            configuration: one.configuration.clone(),
            drawn: one.is_drawn,
            accuracy_ps: one.accuracy_ps,
            places: stored(&one.places),
        };
        Self {
            pointed: edits.pointers.iter().map(pointed).collect(),
            track: edits.track.map(|track| {
                if let TrackChoice::Rank(rank) = track { (rank as i64).into() } else { track.to_string().into() }
            }),
            exclude: edits.exclude.iter().map(|times| times.map(time)).collect(),
            degree: edits.degree,
            seeds: stored(&edits.seeds),
            clip: edits.clip,
            approved: edits.approved.clone(),
            rejected: edits.is_rejected.then_some(true),
            data: data.clone(),
            ranges: ranges.clone(),
            ..Self::default()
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
        if !(1..=VERSION).contains(&version) {
            return Err(Error::in_file(&text.name, format!("an edits file of version {version} needs a newer slrnp")));
        }
        let stored: Stored<Spanned<Table>> = toml::from_str(&source).map_err(fault)?;
        let entry = |table: Spanned<Table>| {
            let span = table.span();
            Entry::read(table.into_inner()).map_err(|cause| at(Some(span), &cause))
        };
        Ok(Self { name: text.name.clone(), entries: stored.pass.into_iter().map(entry).collect::<Result<_>>()? })
    }

    /// Empty if there is none.
    pub(super) fn open(path: &Path) -> Result<Self> {
        let is_there = path.try_exists().map_err(|error| Error::in_file(path.display(), error))?;
        if is_there { Self::parse(&Text::open(path, MAX_AUXILIARY_BYTES)?) } else { Ok(Self::default()) }
    }

    pub fn each(&self) -> impl Iterator<Item = &Edits> {
        self.entries.iter().map(|entry| &entry.decision.edits)
    }

    /// Each table with the pass that it names. `None` if one was written by hand.
    pub(super) fn placed(&self) -> Option<Vec<(Place, Decision)>> {
        self.entries.iter().map(|entry| Some((entry.own_place()?, entry.decision.clone()))).collect()
    }

    /// The tables of the pass within `reach`. A table that is of none of the input's passes is misspelt, and may be meant for
    /// this one. One that the review page wrote is not: it is of what the input held before.
    pub(super) fn decisions(&self, reach: &Place, passes: impl FnOnce() -> Vec<Place>) -> Result<Vec<Decision>> {
        let (own, mut strays): (Vec<&Entry>, Vec<_>) = self.entries.iter().partition(|entry| entry.is_of(reach));
        strays.retain(|entry| entry.table.data.is_none() && (own.is_empty() || entry.decision.edits.is_rejected));
        let passes = if strays.is_empty() { Vec::new() } else { passes() };
        if !passes.is_empty() && strays.iter().any(|entry| !passes.iter().any(|pass| entry.is_of(pass))) {
            let cause = "a [[pass]] matches no pass in its input; correct its station, target or start";
            return Err(Error::in_file(&self.name, cause));
        }
        Ok(own.into_iter().map(|entry| entry.decision.clone()).collect())
    }
}

/// What the edits files of one input say of a pass in it.
pub(super) fn decisions_in(input: &Path, pass: &Pass, edits_dir: Option<&Path>) -> Result<Vec<Decision>> {
    let mut decisions = Vec::new();
    for path in places(input, edits_dir) {
        let file = EditsFile::open(&path)?;
        if !file.entries.is_empty() {
            decisions.extend(file.decisions(&reach_of(pass), || sessions_in(input))?);
        }
    }
    Ok(decisions)
}

/// The same for all its inputs.
pub(super) fn decisions_of(pass: &Pass, edits_dir: Option<&Path>) -> Result<Vec<Decision>> {
    let each = pass.inputs().into_iter().map(|input| decisions_in(Path::new(input), pass, edits_dir));
    Ok(each.collect::<Result<Vec<_>>>()?.concat())
}

/// Puts tables for one pass ahead of the others, and takes out those of `old` that are of no other pass.
pub(super) fn save(
    input: &Path,
    edits_dir: Option<&Path>,
    (place, start): (&Place, &str),
    old: &[Decision],
    new: &[Decision],
) -> Result<()> {
    let path = &places(input, edits_dir)[0];
    let mut others = sessions_in(input);
    others.retain(|other| !other.overlaps(place));
    let is_replaced = |entry: &Entry| {
        old.iter().any(|one| one.is_like(&entry.decision)) && !others.iter().any(|other| entry.is_of(other))
    };
    let named = |decision: &Decision| Table {
        station: Some(place.station),
        target: Some(place.target.clone()),
        start: Some(start.into()),
        ranges: decision.data.as_ref().and(decision.ranges.clone()),
        ..Table::new(decision)
    };
    let kept = EditsFile::open(path)?.entries.into_iter().filter(|entry| !is_replaced(entry)).map(|entry| entry.table);
    let pass: Vec<Table> = new.iter().map(named).chain(kept).collect();
    if pass.is_empty() {
        return durable::remove(path);
    }
    let text =
        toml::to_string(&Stored { version: VERSION, pass }).map_err(|error| Error::in_file(path.display(), error))?;
    durable::write(path, (HEAD.to_string() + &text).as_bytes())
}

/// A decision as the ledger stores it: one table of this file.
pub(super) fn to_table(decision: &Decision) -> String {
    toml::to_string(&Table::new(decision)).unwrap_or_default()
}

pub(super) fn from_table(text: &str) -> Option<Decision> {
    Some(Entry::read(toml::from_str(text).ok()?).ok()?.decision)
}
