//! A station's raw tables as inputs: how they are read, and which pass a file's name says that it is.

use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use super::ground::Ground;
use super::ledger::Ledger;
use super::ledger::calibrations::Measured;
use super::stamps::{is_of_stops, stops_of};
use crate::error::{Error, Result};
use crate::format::crd::{Reader, is_crd, is_full_rate_name};
use crate::format::folder::has_extension;
use crate::format::text::{MAX_STREAM_BYTES, Source};
use crate::geodesy::time::{DAY_S, mjd};
use crate::slr::calibrate::Target;
use crate::slr::import::logs::Dated;
use crate::slr::import::ranges::{Layout, Unit};
use crate::slr::import::{Imported, Recipe, Remark, Subject, Table, logs};
use crate::slr::{Options, Orbits, targets};

/// Where the predictions are, and the options that say how good they are.
#[derive(Clone)]
pub(crate) struct Predicting {
    pub orbits: Vec<PathBuf>,
    pub general: Options,
    /// By the word that heads the target's table.
    pub by_target: Vec<(String, Options)>,
}

/// A [`Recipe`] whose logs are not read yet, since they grow.
#[derive(Clone)]
pub(crate) struct TableSettings {
    pub layout: Layout,
    pub station: u32,
    pub wavelength_nm: Option<f64>,
    pub records: Vec<String>,
    pub weather: Option<PathBuf>,
    pub barometer_height_m: f64,
    pub calibration: Option<PathBuf>,
    pub delay_unit: Option<Unit>,
    pub is_delay_applied: bool,
    /// The targets that the station file adds, with their identifiers.
    pub own_targets: Vec<(String, i64)>,
    pub predicting: Predicting,
}

impl TableSettings {
    /// Without the weather.
    fn delay_recipe(&self, measured_calibrations: Option<Vec<Dated<String>>>) -> Result<Recipe> {
        Ok(Recipe {
            layout: self.layout.clone(),
            station: self.station,
            wavelength_nm: self.wavelength_nm,
            records: self.records.clone(),
            weather: None,
            barometer_height_m: self.barometer_height_m,
            calibrations: self.calibration.as_deref().map(logs::open).transpose()?,
            measured_calibrations,
            delay_unit: self.delay_unit,
            is_delay_applied: self.is_delay_applied,
        })
    }

    pub fn recipe(&self, measured_calibrations: Option<Vec<Dated<String>>>) -> Result<Recipe> {
        Ok(Recipe {
            weather: self.weather.as_deref().map(logs::open).transpose()?,
            ..self.delay_recipe(measured_calibrations)?
        })
    }

    pub fn own_id(&self, target: &str) -> Option<i64> {
        self.own_targets.iter().find(|(name, _)| name.eq_ignore_ascii_case(target)).map(|&(_, ilrs_id)| ilrs_id)
    }

    /// With `stops`, the table is of starts.
    pub fn import(
        &self,
        recipe: &Recipe,
        (path, stops): (&Path, Option<&Path>),
        subject: &Subject,
        orbits: &Orbits,
    ) -> Result<Imported> {
        let open = |path| Source::open(path, MAX_STREAM_BYTES);
        let Predicting { general, by_target, .. } = &self.predicting;
        let is_its = |word: &str| {
            word.eq_ignore_ascii_case(&subject.target) || word.parse().is_ok_and(|id| Some(id) == subject.ilrs_id)
        };
        let options = by_target.iter().find(|(word, _)| is_its(word)).map_or(general, |(_, own)| own);
        let table = match stops {
            Some(stops) => Table::Events([open(path)?, open(stops)?], orbits, options),
            None => Table::Ranges(open(path)?),
        };
        recipe.import(table, subject)
    }

    /// From a name such as `lageos1_20240320_1959.raw`.
    fn subject_of(&self, path: &Path, orbits: &Orbits) -> Result<Subject> {
        let fault = |cause: &str| Error::in_file(path.display(), cause);
        let lacking = || fault("a table's name must hold a known target and its date, as lageos1_20240320.raw does");
        let mjd = date_of(path).ok_or_else(lacking)?;
        let mut subjects = words(path).map(|word| Subject::new(word, mjd, self.own_id(word), orbits));
        let subject =
            subjects.find(|one| one.ilrs_id.is_some() || targets::is_known_name(&one.target)).ok_or_else(lacking)?;
        let unnumbered =
            format!("no CPF gives the identifier of {}; add one, or an ilrs-id in the station file", subject.target);
        Some(subject).filter(|one| one.ilrs_id.is_some()).ok_or_else(|| fault(&unnumbered))
    }
}

fn words(path: &Path) -> impl Iterator<Item = &str> {
    path.file_name().and_then(|name| name.to_str()).unwrap_or_default().split(['_', '.', ' '])
}

fn date_of(path: &Path) -> Option<i32> {
    words(path).find_map(|word| {
        let digits = word.replace('-', "");
        let part = |places: std::ops::Range<usize>| digits.get(places)?.parse().ok();
        mjd(part(0..4)?, part(4..6)?, part(6..8)?)
    })
}

fn has_one_of(path: &Path, extensions: &[String]) -> bool {
    has_extension(path, &extensions.iter().map(String::as_str).collect::<Vec<_>>())
}

/// The tables of shots at the ground target.
#[derive(Clone)]
pub(crate) struct Shots {
    pub extensions: Vec<String>,
    pub target: Target,
    pub window_ns: Option<[f64; 2]>,
}

/// The raw tables that an inbox gets.
#[derive(Clone)]
pub(crate) struct RawTables {
    /// Of the passes.
    pub extensions: Vec<String>,
    pub settings: TableSettings,
    pub shots: Option<Shots>,
    /// Whether tables can come as starts and stops.
    pub has_events: bool,
    pub calibration_wait_s: Option<f64>,
}

impl RawTables {
    /// A file of stops is read with its starts.
    fn is_of(&self, path: &Path, extensions: &[String]) -> bool {
        has_one_of(path, extensions) && !(self.has_events && is_of_stops(path))
    }

    pub(super) fn is_pass(&self, path: &Path) -> bool {
        self.is_of(path, &self.extensions)
    }

    /// `None` unless this is a file of starts.
    pub(super) fn stops(&self, path: &Path) -> Option<PathBuf> {
        stops_of(path).filter(|_| self.has_events)
    }

    fn measured(&self, ledger: &Ledger, during_s: &RangeInclusive<f64>) -> Result<Option<Vec<Dated<String>>>> {
        self.shots.as_ref().map(|_| ledger.calibrations(during_s)).transpose()
    }

    /// It has the calibrations of this time at least, and no weather. `None` if no delay is taken off the ranges.
    pub(super) fn delay_recipe(&self, ledger: &Ledger, during_s: &RangeInclusive<f64>) -> Result<Option<Recipe>> {
        let has_delay =
            !self.settings.is_delay_applied && (self.shots.is_some() || self.settings.calibration.is_some());
        has_delay.then(|| self.settings.delay_recipe(self.measured(ledger, during_s)?)).transpose()
    }

    /// `None` unless this is a table of calibration shots.
    pub(super) fn calibrations_in(&self, path: &Path, remarks: &mut Vec<Remark>) -> Option<Result<Vec<Measured>>> {
        let Shots { target, window_ns, .. } =
            *self.shots.as_ref().filter(|shots| self.is_of(path, &shots.extensions))?;
        let (options, _) = self.settings.predicting.general.in_force();
        let ground = Ground {
            layout: &self.settings.layout,
            target,
            window_ns,
            weather: self.settings.weather.as_deref(),
            options: &options,
        };
        let mut all = Vec::new();
        let mjd = date_of(path).ok_or_else(|| {
            Error::in_file(
                path.display(),
                "the name of calibration shots must hold their date, as ground_20240320_1950.cal does",
            )
        });
        let added = mjd.and_then(|mjd| ground.add(&mut all, (path, self.stops(path).as_deref()), mjd, remarks));
        Some(added.map(|()| all.iter().map(|one| (one.channel, one.entry(&target))).collect()))
    }

    fn import(&self, ledger: &Ledger, path: &Path) -> Result<Imported> {
        let orbits = Orbits::load(&self.settings.predicting.orbits)?;
        let subject = self.settings.subject_of(path, &orbits)?;
        let day_s = f64::from(subject.mjd) * DAY_S;
        let recipe = self.settings.recipe(self.measured(ledger, &(day_s - DAY_S..=day_s + 2.0 * DAY_S))?)?;
        self.settings.import(&recipe, (path, self.stops(path).as_deref()), &subject, &orbits)
    }
}

/// Opens an input as CRD, whether it is that or a raw table.
#[derive(Clone, Default)]
pub(crate) struct Opener {
    pub tables: Option<RawTables>,
    /// Where edits files are kept, if not beside their inputs.
    pub edits_dir: Option<PathBuf>,
}

impl Opener {
    pub(super) fn tables_for(&self, path: &Path) -> Option<&RawTables> {
        self.tables.as_ref().filter(|tables| tables.is_pass(path))
    }

    pub(super) fn is_meant(&self, path: &Path) -> bool {
        is_full_rate_name(path) || self.tables_for(path).is_some() || is_crd(path)
    }

    pub(super) fn open(&self, ledger: &Ledger, path: &Path, verbatim: bool) -> Result<Reader<'static>> {
        self.open_with_remarks(ledger, path, verbatim, &mut Vec::new())
    }

    /// Adds what a raw table and its logs have lost.
    pub(super) fn open_with_remarks(
        &self,
        ledger: &Ledger,
        path: &Path,
        verbatim: bool,
        remarks: &mut Vec<Remark>,
    ) -> Result<Reader<'static>> {
        let Some(tables) = self.tables_for(path) else { return Reader::open(path, verbatim) };
        let name = path.display().to_string();
        let imported = tables.import(ledger, path)?;
        remarks.extend(imported.remarks.iter().filter(|remark| remark.is_of_rows()).cloned());
        let mut bytes = Vec::new();
        imported.write(&mut bytes).map_err(|error| Error::in_file(&name, error))?;
        Reader::from_bytes(&name, bytes, verbatim)
    }
}
