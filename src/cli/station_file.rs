//! The station file: the options of `process` in TOML, with overrides for each target.
//!
//! Its entries become command-line words, so a value passes the same checks wherever it stands, and a new
//! option needs no code here.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use clap::parser::ValueSource;
use clap::{ArgAction, ArgMatches, CommandFactory, Parser};
use toml::de::{DeInteger, DeTable, DeValue};

use super::options::process::Args;
use super::options::{import, watch};
use super::say;
use crate::error::{Error, Result};
use crate::format::cause::quoted;
use crate::format::text::{MAX_AUXILIARY_BYTES, Text, line_at};
use crate::slr::targets;
use crate::station::settings::TargetName;

pub(super) const DEFAULT_NAME: &str = "slrnp.toml";
/// The table of the targets' tables. `target` itself is an option.
pub(super) const TARGETS: &str = "targets";
/// The table of the options that only `watch` has.
pub(super) const WATCH: &str = "watch";
/// And that of `import` and `calibrate`.
pub(super) const IMPORT: &str = "import";
/// The key by which a target's table adds a target that is not built in.
pub(super) const ILRS_ID: &str = "ilrs-id";
/// Options of a whole run, which a target cannot have.
const RUN_WIDE: [&str; 14] = [
    "edits-dir",
    "output",
    "review-dir",
    "skip-existing",
    "residuals",
    "force",
    "json",
    "quiet",
    "strict",
    "threads",
    "station",
    "target",
    "from",
    "to",
];
const PATHS: [&str; 10] = [
    "edits-dir",
    "weather",
    "calibration",
    "ledger",
    "review-dir",
    "orbit",
    "stations",
    "output",
    "out-dir",
    "residuals",
];

/// An option's name and its words.
type Entry = (String, Vec<OsString>);

#[derive(Default)]
pub(crate) struct StationFile {
    /// `None` if there is no file.
    path: Option<PathBuf>,
    general: Vec<Entry>,
    watch: Vec<Entry>,
    import: Vec<Entry>,
    targets: Vec<TargetTable>,
}

struct TargetTable {
    target: TargetName,
    line: u64,
    entries: Vec<Entry>,
}

fn spelt(key: &str) -> String {
    key.to_lowercase().replace('_', "-")
}

fn nearest<'a>(word: &str, known: impl Iterator<Item = &'a str>) -> &'a str {
    known.max_by(|a, b| strsim::jaro_winkler(a, word).total_cmp(&strsim::jaro_winkler(b, word))).unwrap_or_default()
}

struct Reader<'a> {
    name: &'a str,
    source: &'a str,
    command: clap::Command,
}

pub(super) fn settable(command: &clap::Command) -> impl Iterator<Item = (&str, &clap::Arg)> {
    command
        .get_arguments()
        .filter_map(|arg| Some((arg.get_long().filter(|long| !["config", "help"].contains(long))?, arg)))
}

impl Reader<'_> {
    fn fault(&self, offset: usize, cause: impl std::fmt::Display) -> Error {
        Error::at(self.name, line_at(self.source, offset), cause)
    }

    fn syntax_fault(&self, error: &toml::de::Error) -> Error {
        let offset = error.span().map_or(0, |span| span.start);
        let line = line_at(self.source, offset) as usize;
        let heads: Vec<&str> =
            self.source.lines().map(|text| text.split('#').next().unwrap_or_default().trim()).collect();
        let own = heads.get(line - 1).filter(|head| head.starts_with('['));
        match own.and_then(|own| Some((own, heads[..line - 1].iter().position(|head| head == own)? + 1))) {
            Some((own, first)) => {
                self.fault(offset, format!("{own} is given twice; move these lines up, under the one in line {first}"))
            }
            None => self.fault(offset, error.message()),
        }
    }

    /// The entries of the table with this name, which are options of `command`.
    fn own_table(&self, file: &DeTable, name: &str, command: clap::Command) -> Result<Vec<Entry>> {
        let Some((key, table)) = file.iter().find(|(key, _)| spelt(key.get_ref()) == name) else {
            return Ok(Vec::new());
        };
        let table = table
            .get_ref()
            .as_table()
            .ok_or_else(|| self.fault(key.span().start, format!("[{name}] heads a table")))?;
        Self { command, ..*self }.entries(table, false)
    }

    fn ilrs_id(&self, table: &DeTable) -> Result<Option<i64>> {
        let Some((key, value)) = table.iter().find(|(key, _)| spelt(key.get_ref()) == ILRS_ID) else { return Ok(None) };
        let digits = value.get_ref().as_integer().map(DeInteger::as_str).or(value.get_ref().as_str());
        let number = digits.and_then(|digits| digits.parse::<u32>().ok()).map(i64::from);
        number
            .map(Some)
            .ok_or_else(|| self.fault(key.span().start, format!("{ILRS_ID} takes a number such as 7603901")))
    }

    fn entry(&self, key: &str, value: &DeValue, is_target: bool) -> Result<Entry, BadEntry> {
        let key = spelt(key);
        let Some((_, arg)) = settable(&self.command).find(|(long, _)| *long == key) else {
            let homes = [
                (Args::command(), "above the first table".into()),
                (watch::Options::command(), format!("under [{WATCH}]")),
                (import::Options::command(), format!("under [{IMPORT}]")),
            ];
            if let Some((_, home)) = homes.iter().find(|(command, _)| settable(command).any(|(long, _)| long == key)) {
                return Err(BadEntry::Misplaced { key, home: home.clone() });
            }
            let known = settable(&self.command).map(|(long, _)| long).chain([TARGETS, WATCH, IMPORT]);
            return Err(BadEntry::Unknown { nearest: nearest(&key, known).to_string(), key });
        };
        if is_target && RUN_WIDE.contains(&key.as_str()) {
            return Err(BadEntry::RunWide(key));
        }
        let word = |value: &DeValue| match value {
            DeValue::String(text) => Ok(text.to_string()),
            DeValue::Integer(number) => i64::from_str_radix(number.as_str(), number.radix())
                .map(|number| number.to_string())
                .map_err(BadEntry::TooLarge),
            DeValue::Float(number) => Ok(number.as_str().to_string()),
            DeValue::Boolean(switch) => Ok(switch.to_string()),
            DeValue::Datetime(time) => Ok(time.to_string()),
            _ => Err(BadEntry::Table(key.clone())),
        };
        let mut values = match value {
            DeValue::Array(items) => items.iter().map(|item| word(item.get_ref())).collect::<Result<_, _>>()?,
            single => vec![word(single)?],
        };
        if !matches!(arg.get_action(), ArgAction::Append) {
            values = vec![values.join(",")];
        }
        // A path is taken from the station file's folder, wherever the program runs.
        let folder = Path::new(self.name).parent().unwrap_or(Path::new(""));
        let resolved = |place: usize, value: String| {
            let is_program_path = place == 0 && Path::new(&value).components().count() > 1;
            let is_program = ["on-delivery", "on-alert"].contains(&key.as_str());
            let is_path = PATHS.contains(&key.as_str()) && value != "-";
            match Path::new(&value).strip_prefix("~").ok().zip(std::env::home_dir()) {
                Some((rest, home)) if is_program || is_path => home.join(rest).into_os_string(),
                _ if is_path
                    || is_program && (is_program_path || value.starts_with("./") || value.starts_with("../")) =>
                {
                    folder.join(value).into_os_string()
                }
                _ => value.into(),
            }
        };
        let words: Vec<OsString> =
            values.into_iter().enumerate().map(|(place, value)| flag(&key, resolved(place, value))).collect();
        match self.command.clone().try_get_matches_from(lead(&self.command).iter().chain(&words)) {
            Ok(_) => Ok((key, words)),
            Err(error) => Err(BadEntry::Refused(error)),
        }
    }

    fn entries(&self, table: &DeTable, is_target: bool) -> Result<Vec<Entry>> {
        let mut entries: Vec<Entry> = Vec::new();
        let read_elsewhere: &[&str] = if is_target { &[ILRS_ID] } else { &[TARGETS, WATCH, IMPORT] };
        for (key, value) in table.iter().filter(|(key, _)| !read_elsewhere.contains(&&*spelt(key.get_ref()))) {
            let entry = self
                .entry(key.get_ref(), value.get_ref(), is_target)
                .map_err(|cause| self.fault(key.span().start, cause))?;
            if let Some((earlier, _)) = entries.iter().find(|(earlier, _)| excludes(earlier, &entry.0)) {
                return Err(self.fault(key.span().start, format!("{} cannot stand beside {earlier}", entry.0)));
            }
            entries.push(entry);
        }
        Ok(entries)
    }
}

/// Why a key and its value set no option.
#[derive(Debug, thiserror::Error)]
enum BadEntry {
    #[error("{key} belongs {home}")]
    Misplaced { key: String, home: String },
    #[error("the key {} is not known; the nearest is '{nearest}'", quoted(.key))]
    Unknown { key: String, nearest: String },
    #[error("{0} applies to a whole run; put it above the targets' tables")]
    RunWide(String),
    #[error("{0} takes a value or a list of values; a target's own options belong under [{TARGETS}.NAME]")]
    Table(String),
    #[error(transparent)]
    TooLarge(std::num::ParseIntError),
    #[error("{}", first_line(.0))]
    Refused(clap::Error),
}

fn first_line(error: &clap::Error) -> String {
    let text = error.to_string();
    text.split("\n\n")
        .next()
        .unwrap_or_default()
        .trim_start_matches("error: ")
        .split_whitespace()
        .collect::<Vec<_>>()
        .join(" ")
}

/// Whether setting one option displaces the other.
fn excludes(a: &str, b: &str) -> bool {
    a == b || [a, b].contains(&"output") && [a, b].contains(&"out-dir")
}

impl StationFile {
    pub(crate) fn parse(text: &Text) -> Result<Self> {
        let source = text.joined_lines();
        let reader = Reader { name: &text.name, source: &source, command: Args::command() };
        let table = DeTable::parse(&source).map_err(|error| reader.syntax_fault(&error))?.into_inner();
        let not_a_table =
            |offset| reader.fault(offset, format!("a target's own options belong under [{TARGETS}.NAME]"));
        let mut file = Self {
            general: reader.entries(&table, false)?,
            watch: reader.own_table(&table, WATCH, watch::Options::command())?,
            import: reader.own_table(&table, IMPORT, import::Options::command())?,
            ..Self::default()
        };
        for (key, targets) in table.iter().filter(|(key, _)| key.get_ref().eq_ignore_ascii_case(TARGETS)) {
            for (name, own) in targets.get_ref().as_table().ok_or_else(|| not_a_table(key.span().start))? {
                let own = own.get_ref().as_table().ok_or_else(|| not_a_table(name.span().start))?;
                file.targets.push(TargetTable {
                    target: TargetName { word: name.get_ref().to_string(), ilrs_id: reader.ilrs_id(own)? },
                    line: line_at(&source, name.span().start),
                    entries: reader.entries(own, true)?,
                });
            }
        }
        Ok(file)
    }

    /// A misspelt name would leave its target without its options.
    fn warn_of_unknown_targets(&self, path: &Path) {
        for TargetTable { target: TargetName { word, ilrs_id }, line, .. } in &self.targets {
            if ilrs_id.is_none() && word.parse::<u32>().is_err() && !targets::is_known_name(word) {
                let nearest = nearest(&word.to_lowercase(), targets::listed_targets().map(|(name, _)| name));
                let cause = format!(
                    "the target {} is not known; the nearest is '{nearest}', and an {ILRS_ID} in its table adds it",
                    quoted(word)
                );
                say(format!("warning: {}", Error::at(path.display(), *line, cause)));
            }
        }
    }
}

/// The options of a run, and those of each target that has its own.
pub(super) struct Layers {
    pub general: Layer,
    pub targets: Vec<(TargetName, Layer)>,
    pub path: Option<PathBuf>,
}

impl Layers {
    pub fn each_mut(&mut self) -> impl Iterator<Item = &mut Args> {
        std::iter::once(&mut self.general)
            .chain(self.targets.iter_mut().map(|(_, layer)| layer))
            .map(|layer| &mut layer.args)
    }
}

pub(super) struct Layer {
    pub args: Args,
    /// Those that were given anywhere, as they would be typed.
    pub flags: String,
}

/// The flags of `command` that were typed, to whichever subcommand.
fn typed(command: &clap::Command, matches: &ArgMatches) -> Vec<Entry> {
    let entry = |(key, arg): (&str, &clap::Arg)| {
        let id = arg.get_id().as_str();
        let values = matches.try_get_raw(id).ok()??;
        let words = values.map(|value| flag(key, value));
        (matches.value_source(id) == Some(ValueSource::CommandLine)).then(|| (key.into(), words.collect()))
    };
    settable(command).filter_map(entry).collect()
}

fn flag(key: &str, value: impl AsRef<OsStr>) -> OsString {
    [OsStr::new(&format!("--{key}=")), value.as_ref()].into_iter().collect()
}

/// The words of these entries, less those that a later list displaces.
fn stacked(lists: &[&[Entry]]) -> Vec<OsString> {
    let mut entries: Vec<&Entry> = Vec::new();
    for list in lists {
        entries.retain(|(key, _)| list.iter().all(|(later, _)| !excludes(key, later)));
        entries.extend(*list);
    }
    entries.into_iter().flat_map(|(_, words)| words.clone()).collect()
}

/// What a command's flags are parsed behind: its name, and a stand-in for its input.
fn lead(command: &clap::Command) -> Vec<OsString> {
    ["slrnp"].into_iter().chain(command.get_positionals().map(|_| "-")).map(OsString::from).collect()
}

impl StationFile {
    /// The one that `--config` names, or that of the working folder, or else an empty one.
    pub(super) fn find(matches: &ArgMatches) -> Result<Self> {
        let usual = || Some(DEFAULT_NAME.into()).filter(|path: &PathBuf| path.exists());
        let Some(path) = matches.get_one::<PathBuf>("config").cloned().or_else(usual) else {
            return Ok(Self::default());
        };
        let file = Self::parse(&Text::open(&path, MAX_AUXILIARY_BYTES)?)?;
        file.warn_of_unknown_targets(&path);
        log::debug!("options come from {}, where no flag gives them", path.display());
        Ok(Self { path: Some(path), ..file })
    }

    fn parsed<A: Parser>(&self, words: &[OsString]) -> Result<A> {
        let file = self.path.as_deref().unwrap_or(Path::new("the options")).display();
        A::try_parse_from(lead(&A::command()).iter().chain(words))
            .map_err(|error| Error::in_file(file, first_line(&error)))
    }

    pub(super) fn watch_options(&self, matches: &ArgMatches) -> Result<watch::Options> {
        self.parsed(&stacked(&[&self.watch, &typed(&watch::Options::command(), matches)]))
    }

    pub(super) fn import_options(&self, matches: &ArgMatches) -> Result<import::Options> {
        self.parsed(&stacked(&[&self.import, &typed(&import::Options::command(), matches)]))
    }

    /// For a command whose own `--station` means something else.
    pub(super) fn stored_import_options(&self) -> Result<import::Options> {
        self.parsed(&stacked(&[&self.import]))
    }

    pub(super) fn own_targets(&self) -> Vec<(String, i64)> {
        self.targets.iter().filter_map(|own| Some((own.target.word.clone(), own.target.ilrs_id?))).collect()
    }

    /// A flag wins over a target's table, and that over the top of the file.
    pub(super) fn layers(&self, matches: &ArgMatches) -> Result<Layers> {
        let typed = typed(&Args::command(), matches);
        let layer = |own: &[Entry]| -> Result<Layer> {
            let words = stacked(&[&self.general, own, &typed]);
            Ok(Layer { args: self.parsed(&words)?, flags: words.join(OsStr::new(" ")).display().to_string() })
        };
        let targets = self.targets.iter().map(|own| Ok((own.target.clone(), layer(&own.entries)?)));
        Ok(Layers { general: layer(&[])?, targets: targets.collect::<Result<_>>()?, path: self.path.clone() })
    }
}
