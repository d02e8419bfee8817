//! How a station's unattended work is set up.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use super::clock::now_s;
use super::raw_tables::Opener;

/// What has failed is left alone for this time. Chosen.
pub(crate) const RETRY_S: f64 = 60.0;

/// The waits between the tries of something that fails. They double from the first to the longest.
#[derive(Clone, Copy)]
pub(crate) struct BackOff {
    pub first_s: f64,
    pub longest_s: f64,
}

impl BackOff {
    pub fn wait_s(self, failures: u32) -> f64 {
        if failures == 0 { 0.0 } else { (self.first_s * 2f64.powf(f64::from(failures) - 1.0)).min(self.longest_s) }
    }

    /// A last try in the future shows that the clock was wrong, and is not waited for.
    pub fn is_over(self, failures: u32, tried_s: f64) -> bool {
        (now_s() - tried_s).abs() >= self.wait_s(failures)
    }
}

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

impl Inlet {
    /// Where the ledger's progress is marked: beside the inbox and beside the ledger. The name is of the inbox and the out folder, so
    /// that it outlasts a new name of the station file, and a trial with other folders has marks of its own.
    pub fn marks(&self, ledger: &Path, surroundings: &Surroundings) -> Vec<PathBuf> {
        let name_of = |folder: &PathBuf| folder.file_name().unwrap_or_default().display().to_string();
        let names: Vec<String> = [&self.folder].into_iter().chain(surroundings.folders.first()).map(name_of).collect();
        [&self.folder, ledger].map(|path| path.with_file_name(format!(".slrnp-{}.mark", names.join("-")))).into()
    }
}

/// What the work depends on besides its inputs.
pub(crate) struct Surroundings {
    pub orbits: Vec<PathBuf>,
    /// The logs of weather and calibrations that raw tables are read with.
    pub logs: Vec<PathBuf>,
    /// All the options that are not at their defaults.
    pub flags: String,
    pub is_fetching: bool,
    /// The folders that are written to, the general out folder first.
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wait_doubles_with_each_failure_up_to_the_longest_whatever_the_clock_did() {
        let back_off = BackOff { first_s: 15.0, longest_s: 3600.0 };
        assert_eq!(
            [0, 1, 2, 3, 9, 5000].map(|failures| back_off.wait_s(failures)),
            [0.0, 15.0, 30.0, 60.0, 3600.0, 3600.0]
        );
        assert_eq!([-100.0, -1.0, 3e7].map(|ago_s| back_off.is_over(2, now_s() + ago_s)), [true, false, true]);
    }
}
