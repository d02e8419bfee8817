//! How a station's unattended work is set up.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use super::raw_tables::Opener;

/// In the review folder. It is hidden so that clearing that folder by hand leaves it.
const OWN_FOLDER: &str = ".slrnp";

/// Where passes go, and what is done with them there.
pub(crate) struct Outlet {
    pub review_dir: PathBuf,
    /// With its first arguments. Empty if there is none.
    pub program: Vec<OsString>,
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

pub(crate) fn usual_ledger(review_dir: &Path) -> PathBuf {
    review_dir.join(OWN_FOLDER).join("ledger.sqlite")
}

/// Seconds since 1970, as files are dated.
pub(crate) fn unix_s(time: SystemTime) -> f64 {
    time.duration_since(SystemTime::UNIX_EPOCH).map_or(0.0, |since| since.as_secs_f64())
}

pub(crate) fn now_s() -> f64 {
    unix_s(SystemTime::now())
}
