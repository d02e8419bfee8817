//! How a station's unattended work is set up.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use super::raw_tables::Opener;

/// What has failed is left alone for this time. Chosen.
pub(crate) const RETRY_S: f64 = 60.0;

/// Where passes go, and what is done with them there.
pub(crate) struct Outlet {
    pub review_dir: PathBuf,
    /// The upload program and the one for alerts, each with its first arguments. Empty if there is none.
    pub program: Vec<OsString>,
    pub alert_program: Vec<OsString>,
    /// Whether the full rate is gathered by satellite and day.
    pub has_daily_full_rate: bool,
}

/// Where passes come from, and how long they wait.
pub(crate) struct Inlet {
    pub folder: PathBuf,
    /// The folders within it that slrnp writes to.
    pub own_folders: Vec<PathBuf>,
    pub opener: Opener,
    pub settle_s: f64,
    /// By default the longest pause within a pass of the target.
    pub segment_wait_s: Option<f64>,
}

/// What the work depends on besides its inputs.
pub(crate) struct Surroundings {
    pub orbits: Vec<PathBuf>,
    /// The logs of weather and calibrations that raw tables are read with.
    pub logs: Vec<PathBuf>,
    /// All the options that are not at their defaults.
    pub flags: String,
    pub is_fetching: bool,
    /// The folders that are written to.
    pub folders: Vec<PathBuf>,
}

/// The first of these that exists, or else the first that is no part of the review folder, which people tidy.
pub(crate) fn usual_ledger(station_file: Option<&Path>, review_dir: Option<&Path>) -> Option<PathBuf> {
    let of_version_1 = review_dir.map(|folder| folder.join(".slrnp").join("ledger.sqlite"));
    let by_station_file = station_file.map(|path| path.with_extension("ledger.sqlite"));
    let by_review_dir = review_dir.and_then(|folder| {
        let folder = folder.canonicalize().or_else(|_| std::path::absolute(folder)).ok()?;
        Some(folder.with_file_name(format!(".slrnp-{}", folder.file_name()?.display())).join("ledger.sqlite"))
    });
    let existing = [&of_version_1, &by_station_file, &by_review_dir].into_iter().flatten().find(|path| path.is_file());
    existing.cloned().or(by_station_file).or(by_review_dir)
}

/// Seconds since 1970, as files are dated.
pub(crate) fn unix_s(time: SystemTime) -> f64 {
    time.duration_since(SystemTime::UNIX_EPOCH).map_or(0.0, |since| since.as_secs_f64())
}

pub(crate) fn now_s() -> f64 {
    unix_s(SystemTime::now())
}
