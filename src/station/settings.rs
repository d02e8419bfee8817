//! The station's settings, with their files loaded.

use std::path::PathBuf;
use std::sync::Arc;

use super::decision::{Decision, edits_on};
use super::edits_file;
use crate::error::Result;
use crate::geodesy::time::Utc;
use crate::slr::{Options, Orbits, OutputOptions, Pass};

/// All that a pass is processed and written with.
#[derive(Clone)]
pub(crate) struct Settings {
    pub options: Options,
    pub orbits: Arc<Orbits>,
    pub output_options: OutputOptions,
    pub has_report: bool,
    pub has_full_rate: bool,
    pub has_residuals: bool,
    /// Where the files with ILRS names go.
    pub folder: PathBuf,
    /// Where edits files are kept, if not beside their inputs.
    pub edits_dir: Option<PathBuf>,
    /// The options that are not at their defaults, as flags.
    pub flags: String,
}

/// What a target's table is headed by, and the identifier that it gives.
#[derive(Clone)]
pub(crate) struct TargetName {
    pub word: String,
    pub ilrs_id: Option<i64>,
}

/// Which passes are processed. An empty list allows all.
pub(crate) struct Selection {
    pub stations: Vec<String>,
    pub targets: Vec<String>,
    pub from: Option<Utc>,
    pub to: Option<Utc>,
}

/// The general settings, and those of the targets that have their own.
pub(crate) struct AllSettings {
    pub general: Settings,
    pub by_target: Vec<(TargetName, Settings)>,
    pub selection: Selection,
    /// The files that the settings come from.
    pub sources: Vec<PathBuf>,
}

/// Whether a word is this name or this number.
fn names(word: &str, name: &str, number: i64) -> bool {
    word.eq_ignore_ascii_case(name) || word.parse() == Ok(number)
}

impl Settings {
    /// The options for this pass, with what its edits files say.
    pub fn options_for(&self, pass: &Pass) -> Result<Options> {
        Ok(self.options_with(pass, &edits_file::decisions_of(pass, self.edits_dir.as_deref())?))
    }

    pub fn options_with<'a>(&self, pass: &Pass, decisions: impl IntoIterator<Item = &'a Decision>) -> Options {
        Options { edits: edits_on(pass, decisions, &self.options.edits), ..self.options.clone() }
    }
}

impl Selection {
    pub fn takes(&self, pass: &Pass) -> bool {
        let any = |wanted: &[String], name: &str, number: i64| {
            wanted.is_empty() || wanted.iter().any(|word| names(word, name, number))
        };
        any(&self.stations, &pass.station.name, pass.station.pad.into())
            && any(&self.targets, &pass.target.name, pass.target.ilrs_id)
            && self.from.is_none_or(|from| from <= pass.session.start)
            && self.to.is_none_or(|to| pass.session.start < to)
    }
}

impl AllSettings {
    pub fn of(&self, pass: &Pass) -> &Settings {
        self.of_target(&pass.target.name, pass.target.ilrs_id)
    }

    pub fn of_target(&self, name: &str, ilrs_id: i64) -> &Settings {
        let is_its = |target: &TargetName| names(&target.word, name, ilrs_id) || target.ilrs_id == Some(ilrs_id);
        let own = self.by_target.iter().find(|(target, _)| is_its(target));
        own.map_or(&self.general, |(_, settings)| settings)
    }

    pub fn each(&self) -> impl Iterator<Item = &Settings> {
        std::iter::once(&self.general).chain(self.by_target.iter().map(|(_, settings)| settings))
    }
}
