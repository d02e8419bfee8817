//! A station's raw tables as inputs: how they are read, and which pass a file's name says that it is.

use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::format::crd::{Reader, is_crd, is_full_rate_name};
use crate::format::folder::has_extension;
use crate::format::text::{MAX_STREAM_BYTES, Source};
use crate::geodesy::time::mjd;
use crate::slr::import::ranges::{Layout, Unit};
use crate::slr::import::{Recipe, Remark, Subject, logs};
use crate::slr::targets;

/// A [`Recipe`] whose logs are not read yet, since they grow.
#[derive(Clone)]
pub(crate) struct TableSettings {
    pub layout: Layout,
    pub station: u32,
    pub wavelength_nm: Option<f64>,
    pub records: Vec<String>,
    pub weather: Option<PathBuf>,
    pub calibration: Option<PathBuf>,
    pub delay_unit: Option<Unit>,
    pub is_delay_applied: bool,
    /// The targets that the station file adds, with their identifiers.
    pub own_targets: Vec<(String, i64)>,
}

impl TableSettings {
    pub fn recipe(&self) -> Result<Recipe> {
        Ok(Recipe {
            layout: self.layout.clone(),
            station: self.station,
            wavelength_nm: self.wavelength_nm,
            records: self.records.clone(),
            weather: self.weather.as_deref().map(logs::open).transpose()?,
            calibrations: self.calibration.as_deref().map(logs::open).transpose()?,
            delay_unit: self.delay_unit,
            is_delay_applied: self.is_delay_applied,
        })
    }

    pub fn subject(&self, target: &str, mjd: i32) -> Subject {
        let own = self.own_targets.iter().find(|(name, _)| name.eq_ignore_ascii_case(target));
        Subject { target: target.to_lowercase(), ilrs_id: own.map(|&(_, ilrs_id)| ilrs_id), norad: None, mjd }
    }

    /// From a name such as `lageos1_20240320_1959.raw`.
    fn subject_of(&self, path: &Path) -> Option<Subject> {
        let name = path.file_name()?.to_str()?;
        let words = || name.split(['_', '.', ' ']);
        let date = |word: &str| {
            let digits = word.replace('-', "");
            let part = |places: std::ops::Range<usize>| digits.get(places)?.parse().ok();
            mjd(part(0..4)?, part(4..6)?, part(6..8)?)
        };
        let mjd = words().find_map(date)?;
        words()
            .map(|word| self.subject(word, mjd))
            .find(|one| one.ilrs_id.is_some() || targets::is_known_name(&one.target))
    }
}

/// Opens an input as CRD, whether it is that or a raw table.
#[derive(Clone, Default)]
pub(crate) struct Opener {
    /// The extensions of the raw tables, and how those are read.
    pub tables: Option<(Vec<String>, TableSettings)>,
    /// Where edits files are kept, if not beside their inputs.
    pub edits_dir: Option<PathBuf>,
}

impl Opener {
    fn settings_for(&self, path: &Path) -> Option<&TableSettings> {
        let (extensions, settings) = self.tables.as_ref()?;
        has_extension(path, &extensions.iter().map(String::as_str).collect::<Vec<_>>()).then_some(settings)
    }

    pub(super) fn is_meant(&self, path: &Path) -> bool {
        is_full_rate_name(path) || self.settings_for(path).is_some() || is_crd(path)
    }

    pub(super) fn open(&self, path: &Path, verbatim: bool) -> Result<Reader<'static>> {
        self.open_with_remarks(path, verbatim, &mut Vec::new())
    }

    /// Adds what a raw table and its logs have lost.
    pub(super) fn open_with_remarks(
        &self,
        path: &Path,
        verbatim: bool,
        remarks: &mut Vec<Remark>,
    ) -> Result<Reader<'static>> {
        let Some(settings) = self.settings_for(path) else { return Reader::open(path, verbatim) };
        let name = path.display().to_string();
        let lacking = || {
            Error::in_file(&name, "a table's name must hold a known target and its date, as lageos1_20240320.raw does")
        };
        let imported = settings
            .recipe()?
            .import(Source::open(path, MAX_STREAM_BYTES)?, &settings.subject_of(path).ok_or_else(lacking)?)?;
        remarks.extend(imported.remarks.iter().filter(|remark| remark.is_of_rows()).cloned());
        let mut bytes = Vec::new();
        imported.write(&mut bytes).map_err(|error| Error::in_file(&name, error))?;
        Reader::from_bytes(&name, bytes, verbatim)
    }
}
