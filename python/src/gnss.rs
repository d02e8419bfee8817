//! Cycle-slip repair.

use std::collections::BTreeMap;
use std::path::PathBuf;

use pyo3::prelude::*;
use pyo3::types::PyDict;
use slrnp::gnss::{self, SlipOptions};

use crate::convert::{choice, dict, exception, value_error, written};
use crate::threads::unlocked;

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Keywords {
    method: String,
    orbit: Vec<PathBuf>,
    station_xyz: Option<[f64; 3]>,
    signals: BTreeMap<char, [String; 2]>,
    sigma_max: f64,
    min_obs: usize,
    max_gap: usize,
    screener: String,
    report: bool,
}

impl Keywords {
    fn into_options(self) -> PyResult<SlipOptions> {
        let mut options = SlipOptions::default();
        options.method = choice("method", &self.method)?;
        options.orbits = self.orbit;
        options.station_xyz_m = self.station_xyz;
        options.signals = self.signals.into_iter().collect();
        options.sigma_max_cycles = self.sigma_max;
        options.min_obs = self.min_obs;
        options.max_gap = self.max_gap;
        options.screener = choice("screener", &self.screener)?;
        options.traces = self.report;
        Ok(options)
    }
}

/// The slips as JSON, the remarks, the repaired file and perhaps the report.
#[pyfunction]
pub fn repair_slips(py: Python<'_>, path: PathBuf, keywords: Keywords) -> PyResult<Bound<'_, PyDict>> {
    let options = keywords.into_options()?;
    let work = move || {
        let repaired = gnss::repair_slips(path, &options)?;
        let rinex = written(|out| repaired.write(out));
        let report = options.traces.then(|| written(|out| repaired.write_report(out)).map(|(_, page)| page));
        Ok((repaired, rinex, report))
    };
    let (repaired, rinex, report) = unlocked(py, work)?.map_err(|error| exception(py, &error))?;
    Ok(dict!(py,
        slips: serde_json::to_string(repaired.slips()).map_err(value_error)?,
        remarks: repaired.remarks(),
        rinex: rinex?.1,
        report: report.transpose()?,
    ))
}
