//! The station file: the options of `process` in TOML, with overrides for each target.
//!
//! Its entries become command-line words, so a value passes the same checks wherever it stands, and a new
//! option needs no code here.

use std::ffi::OsString;
use std::fmt::Write;
use std::path::{Path, PathBuf};

use clap::parser::ValueSource;
use clap::{ArgAction, ArgMatches, Args as _, CommandFactory, FromArgMatches};
use toml::de::{DeInteger, DeTable, DeValue};

use super::args::Args;
use crate::cli::files::Files;
use crate::cli::verbose::Verbose;
use crate::cli::{Fault, Outcome, Status, print_json, say};
use crate::error::{Error, Result};
use crate::format::cause::quoted;
use crate::format::text::{MAX_AUXILIARY_BYTES, Text};
use crate::slr::tables;

const DEFAULT_NAME: &str = "slrnp.toml";
/// The table of the targets' tables. `target` itself is an option.
const TARGETS: &str = "targets";
/// The key by which a target's table adds a target that is not built in.
const ILRS_ID: &str = "ilrs-id";
/// Options of a whole run, which a target cannot have.
const RUN_WIDE: [&str; 11] =
    ["output", "residuals", "force", "json", "quiet", "strict", "threads", "station", "target", "from", "to"];
const PATHS: [&str; 5] = ["orbit", "stations", "output", "out-dir", "residuals"];

/// An option's name and its words.
type Entry = (String, Vec<OsString>);

#[derive(Default)]
pub(crate) struct StationFile {
    general: Vec<Entry>,
    targets: Vec<TargetTable>,
}

struct TargetTable {
    target: TargetName,
    line: u64,
    entries: Vec<Entry>,
}

/// What a target's table is headed by, and the identifier that it gives.
#[derive(Clone)]
pub(in crate::cli) struct TargetName {
    pub word: String,
    pub ilrs_id: Option<i64>,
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

fn settable(command: &clap::Command) -> impl Iterator<Item = (&str, &clap::Arg)> {
    command
        .get_arguments()
        .filter_map(|arg| Some((arg.get_long().filter(|long| !["config", "help"].contains(long))?, arg)))
}

impl Reader<'_> {
    fn fault(&self, offset: usize, cause: impl std::fmt::Display) -> Error {
        Error::at(self.name, self.line(offset), cause)
    }

    fn line(&self, offset: usize) -> u64 {
        self.source.bytes().take(offset).filter(|&byte| byte == b'\n').count() as u64 + 1
    }

    fn ilrs_id(&self, table: &DeTable) -> Result<Option<i64>> {
        let Some((key, value)) = table.iter().find(|(key, _)| spelt(key.get_ref()) == ILRS_ID) else { return Ok(None) };
        let digits = value.get_ref().as_integer().map(DeInteger::as_str).or(value.get_ref().as_str());
        let number = digits.and_then(|digits| digits.parse::<u32>().ok()).map(i64::from);
        number
            .map(Some)
            .ok_or_else(|| self.fault(key.span().start, format!("{ILRS_ID} takes a number such as 7603901")))
    }

    fn entry(&self, key: &str, value: &DeValue, is_target: bool) -> Result<Entry, String> {
        let key = spelt(key);
        let Some((_, arg)) = settable(&self.command).find(|(long, _)| *long == key) else {
            let known = settable(&self.command).map(|(long, _)| long).chain([TARGETS]);
            return Err(format!("the key {} is not known; the nearest is '{}'", quoted(&key), nearest(&key, known)));
        };
        if is_target && RUN_WIDE.contains(&key.as_str()) {
            return Err(format!("{key} holds for a whole run; put it above the targets' tables"));
        }
        let word = |value: &DeValue| match value {
            DeValue::String(text) => Ok(text.to_string()),
            DeValue::Integer(number) => i64::from_str_radix(number.as_str(), number.radix())
                .map(|number| number.to_string())
                .map_err(|error| error.to_string()),
            DeValue::Float(number) => Ok(number.as_str().to_string()),
            DeValue::Boolean(switch) => Ok(switch.to_string()),
            DeValue::Datetime(time) => Ok(time.to_string()),
            _ => Err(format!(
                "{key} takes a value or a list of values; a target's own options stand under [{TARGETS}.NAME]"
            )),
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
        let resolved = |value: String| {
            if PATHS.contains(&key.as_str()) && value != "-" {
                folder.join(value).into_os_string()
            } else {
                value.into()
            }
        };
        let words: Vec<OsString> = values
            .into_iter()
            .map(|value| [format!("--{key}=").into(), resolved(value)].into_iter().collect())
            .collect();
        match self.command.clone().try_get_matches_from(["process".into(), "-".into()].iter().chain(&words)) {
            Ok(_) => Ok((key, words)),
            Err(error) => Err(first_line(&error)),
        }
    }

    fn entries(&self, table: &DeTable, is_target: bool) -> Result<Vec<Entry>> {
        let mut entries: Vec<Entry> = Vec::new();
        let read_elsewhere = if is_target { ILRS_ID } else { TARGETS };
        for (key, value) in table.iter().filter(|(key, _)| spelt(key.get_ref()) != read_elsewhere) {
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
    a == b || [a, b].iter().all(|key| ["output", "out-dir"].contains(key))
}

impl StationFile {
    pub(crate) fn parse(text: &Text) -> Result<Self> {
        let source: String = text.lines().map(|line| line.text().into_owned() + "\n").collect();
        let reader = Reader { name: &text.name, source: &source, command: Args::command() };
        let table = DeTable::parse(&source)
            .map_err(|error| reader.fault(error.span().map_or(0, |span| span.start), error.message()))?
            .into_inner();
        let not_a_table = |offset| reader.fault(offset, format!("a target's own options stand under [{TARGETS}.NAME]"));
        let mut file = Self { general: reader.entries(&table, false)?, targets: Vec::new() };
        for (key, targets) in table.iter().filter(|(key, _)| key.get_ref().eq_ignore_ascii_case(TARGETS)) {
            for (name, own) in targets.get_ref().as_table().ok_or_else(|| not_a_table(key.span().start))? {
                let own = own.get_ref().as_table().ok_or_else(|| not_a_table(name.span().start))?;
                file.targets.push(TargetTable {
                    target: TargetName { word: name.get_ref().to_string(), ilrs_id: reader.ilrs_id(own)? },
                    line: reader.line(name.span().start),
                    entries: reader.entries(own, true)?,
                });
            }
        }
        Ok(file)
    }

    /// A misspelt name would leave its target without its options.
    fn warn_of_unknown_targets(&self, path: &Path) {
        for TargetTable { target: TargetName { word, ilrs_id }, line, .. } in &self.targets {
            if ilrs_id.is_none() && word.parse::<u32>().is_err() && !tables::is_known_name(word) {
                let nearest = nearest(&word.to_lowercase(), tables::listed_targets().map(|(name, _)| name));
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
    pub general: Args,
    pub targets: Vec<(TargetName, Args)>,
    pub path: Option<PathBuf>,
}

/// A flag wins over a target's table, and that over the top of the file.
pub(super) fn apply(given: Args, matches: &ArgMatches) -> Result<Layers, Fault> {
    let Some(path) = given.config.clone().or_else(|| Some(DEFAULT_NAME.into()).filter(|path: &PathBuf| path.exists()))
    else {
        return Ok(Layers { general: given, targets: Vec::new(), path: None });
    };
    let file = StationFile::parse(&Text::open(&path, MAX_AUXILIARY_BYTES)?)?;
    file.warn_of_unknown_targets(&path);
    log::debug!("options come from {}, where no flag gives them", path.display());
    let command = Args::command();
    let is_flag =
        |(_, arg): &(&str, &clap::Arg)| matches.value_source(arg.get_id().as_str()) == Some(ValueSource::CommandLine);
    let flags: Vec<&str> = settable(&command).filter(is_flag).map(|(long, _)| long).collect();
    let layered = |own: &[Entry]| {
        let general = file.general.iter().filter(|(key, _)| own.iter().all(|(other, _)| !excludes(key, other)));
        let words = general
            .chain(own)
            .filter(|(key, _)| flags.iter().all(|flag| !excludes(key, flag)))
            .flat_map(|(_, words)| words.clone());
        let typed = std::env::args_os().skip(1).skip_while(|word| word != "process").skip(1);
        let all = ["process".into()].into_iter().chain(words).chain(typed);
        let parsed = Verbose::augment_args(command.clone()).try_get_matches_from(all);
        let args = parsed.and_then(|matches| Args::from_arg_matches(&matches));
        args.map_err(|error| Error::in_file(path.display(), first_line(&error)))
    };
    let targets =
        file.targets.iter().map(|own| Ok((own.target.clone(), layered(&own.entries)?))).collect::<Result<_>>()?;
    Ok(Layers { general: layered(&[])?, targets, path: Some(path) })
}

/// Write a commented station file
#[derive(clap::Args)]
#[command(after_help = "Example:\n  slrnp init")]
pub(in crate::cli) struct InitArgs {
    /// Where to write it; - is standard output
    #[arg(default_value = DEFAULT_NAME)]
    file: PathBuf,
    /// Replace an existing file
    #[arg(long)]
    force: bool,
    /// Print the file's name as JSON
    #[arg(long)]
    json: bool,
}

/// A value to show for an option that has no default.
fn example(key: &str) -> &'static str {
    match key {
        "orbit" => "[\"predictions\"]",
        "stations" => "[\"positions.snx\", \"eccentricities.snx\"]",
        "station-xyz" => "[4194000.0, 1163000.0, 4647500.0]",
        "wavelength" => "532",
        "accept" => "[\"second-track\"]",
        "edge-window" => "[-100, 500]",
        "station" => "[7840]",
        "target" => "[\"lageos1\", \"lageos2\"]",
        "from" | "to" => "2024-03-20",
        "output" => "\"all.np2\"",
        "out-dir" => "\"normal-points\"",
        "network" => "\"ILRS\"",
        "residuals" => "\"residuals.csv\"",
        "release" | "threads" => "1",
        _ => "30",
    }
}

fn template() -> String {
    let mut text = String::from(
        "# A station file for `slrnp process`. Each key is an option's name; remove the # to set one.\n\
         # A flag on the command line wins. Paths count from this file's folder. Picoseconds are two-way.\n",
    );
    for (key, arg) in settable(&Args::command()) {
        let default = arg.get_default_values().first().map(|value| value.to_string_lossy().into_owned());
        let quote = |value: String| {
            if value.parse::<f64>().is_ok() || value == "false" { value } else { format!("\"{value}\"") }
        };
        let _ = write!(
            text,
            "\n# {}\n#{key} = {}\n",
            arg.get_help().unwrap_or_default(),
            default.map_or(example(key).into(), quote)
        );
    }
    text + &format!(
        "\n# A target's own options, by name or ILRS identifier, come last.\n#[{TARGETS}.ajisai]\n#screener = \"leading-edge\"\n#edge-window = [-100, 500]\n\
         \n# A target that slrnp does not know yet.\n#[{TARGETS}.newsat]\n#{ILRS_ID} = 2612301\n#bin = 15\n"
    )
}

pub(in crate::cli) fn init(args: &InitArgs) -> Outcome {
    crate::cli::files::one_use_of_stdout(args.json, [&Some(args.file.clone())])?;
    Files::new::<PathBuf>(args.force, []).write(&args.file, template().as_bytes())?;
    if !crate::cli::files::is_stdio(&args.file) {
        say(format!("wrote {}", args.file.display()));
    }
    if args.json {
        print_json(&serde_json::json!({"file": args.file.display().to_string()}))?;
    }
    Ok(Status::Done)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(text: &str) -> Result<StationFile> {
        StationFile::parse(&Text::from_bytes("s.toml", text)?)
    }

    #[test]
    fn every_line_of_the_template_is_valid_when_set() {
        let set = template().replace("\n#", "\n").replace("\n ", "\n# ").replace("\noutput =", "\n#output =");
        let file = parse(&set).unwrap();
        assert_eq!((file.general.len() + 1, file.targets[0].entries.len()), (settable(&Args::command()).count(), 2));
    }

    #[test]
    fn faults_name_their_line() {
        let cases = [
            (
                "clip = 3\nmin_retruns = 3\n",
                "s.toml:2: the key 'min-retruns' is not known; the nearest is 'min-returns'",
            ),
            ("\nclip = nan\n", "s.toml:2: invalid value 'nan' for '--clip <K>': a number from 2 to 10 is needed"),
            ("[targets.ajisai]\njson = true\n", "s.toml:2: json holds for a whole run"),
            ("[target.ajisai]\nclip = 3\n", "s.toml:1: target takes a value or a list of values; a target's own"),
            ("clip = 2,5\n", "s.toml:1: "),
        ];
        for (text, message) in cases {
            let error = parse(text).err().unwrap().to_string();
            assert!(error.starts_with(message), "{error}");
        }
    }
}
