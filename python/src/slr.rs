//! Passes, orbits, results and the operations centres' checks.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use numpy::{IntoPyArray, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use slrnp::slr::{self, OutputOptions, OwnedProcessed};

use crate::convert::{File, dict, exception, owned, value_error, written};
use crate::keywords::Keywords;
use crate::threads::{unlocked, unlocked_on};

#[pyclass(frozen, module = "slrnp._native")]
pub struct Pass(pub Arc<slr::Pass>);

/// What a pass from arrays has beside them.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Headers {
    station: u32,
    target: String,
    ilrs_id: u32,
    mjd: i32,
    wavelength: Option<f64>,
    weather: Vec<[f64; 4]>,
    calibrations: Vec<[f64; 3]>,
    records: Vec<String>,
    calibrated: bool,
}

#[pymethods]
impl Pass {
    #[staticmethod]
    fn from_arrays(
        py: Python,
        fire_times_s: PyReadonlyArray1<f64>,
        flight_times_s: PyReadonlyArray1<f64>,
        headers: Headers,
    ) -> PyResult<Self> {
        let mut builder = slr::Pass::builder(headers.station, &headers.target, headers.ilrs_id, headers.mjd);
        builder = headers.records.iter().fold(builder, |builder, line| builder.record(line));
        builder = headers.wavelength.into_iter().fold(builder, slr::PassBuilder::wavelength_nm);
        for [time_s, pressure_hpa, temperature_k, humidity_percent] in headers.weather {
            builder = builder.weather(time_s, pressure_hpa, temperature_k, humidity_percent);
        }
        for [time_s, delay_ps, rms_ps] in headers.calibrations {
            builder = builder.calibration(time_s, delay_ps, rms_ps);
        }
        let finish =
            if headers.calibrated { slr::PassBuilder::calibrated_ranges } else { slr::PassBuilder::raw_ranges };
        let [fire_times_s, flight_times_s] = [owned(&fire_times_s)?, owned(&flight_times_s)?];
        let pass = unlocked(py, move || finish(builder, &fire_times_s, &flight_times_s))?;
        Ok(Self(Arc::new(pass.map_err(|error| exception(py, &error))?)))
    }

    #[staticmethod]
    fn from_bytes(bytes: &[u8]) -> PyResult<Self> {
        postcard::from_bytes(bytes).map(|pass| Self(Arc::new(pass))).map_err(value_error)
    }

    fn to_bytes(&self) -> PyResult<Vec<u8>> {
        postcard::to_stdvec(&*self.0).map_err(value_error)
    }

    /// The station, the target, the start, and the numbers of ranges and of normal points.
    fn heading(&self) -> (u32, &str, String, usize, usize) {
        let pass = &self.0;
        (pass.station(), pass.target(), pass.start().to_string(), pass.range_count(), pass.recorded_points().len())
    }
}

/// The joined passes, and an exception for each broken one.
#[pyfunction]
pub fn read_passes(py: Python, paths: Vec<PathBuf>, full_rate: bool) -> PyResult<(Vec<Pass>, Vec<PyErr>)> {
    let read = move || {
        let mut blocks = Vec::new();
        let mut errors = Vec::new();
        for path in &paths {
            let file = slr::read_passes(path)?;
            for block in if full_rate { file.for_full_rate() } else { file } {
                block.map_or_else(|error| errors.push(error), |block| blocks.push(block));
            }
        }
        Ok((slr::join_segments(blocks), errors))
    };
    let (passes, errors) = unlocked(py, read)?.map_err(|error| exception(py, &error))?;
    let passes = passes.into_iter().map(|pass| Pass(Arc::new(pass))).collect();
    Ok((passes, errors.iter().map(|error| exception(py, error)).collect()))
}

#[pyclass(frozen, module = "slrnp._native")]
pub struct Orbits(pub Arc<slr::Orbits>);

#[pymethods]
impl Orbits {
    #[new]
    fn new(py: Python, paths: Vec<PathBuf>) -> PyResult<Self> {
        let orbits = unlocked(py, move || slr::Orbits::load(paths))?;
        Ok(Self(Arc::new(orbits.map_err(|error| exception(py, &error))?)))
    }
}

#[pyclass(frozen, module = "slrnp._native")]
pub struct Processed {
    result: Arc<OwnedProcessed>,
    output: OutputOptions,
}

impl Processed {
    fn with<T: Send + 'static>(&self, py: Python, work: fn(&slr::Processed, &OutputOptions) -> T) -> PyResult<T> {
        let (result, output) = (self.result.clone(), self.output.clone());
        unlocked(py, move || work(result.get(), &output))
    }
}

#[pyfunction]
pub fn process(py: Python, one: &Pass, orbits: &Orbits, keywords: Keywords) -> PyResult<Processed> {
    let options = keywords.options(py)?;
    let output = keywords.output_options()?;
    let (pass, orbits) = (one.0.clone(), orbits.0.clone());
    let result = unlocked_on(py, keywords.threads, move || OwnedProcessed::new(pass, orbits, &options))?;
    Ok(Processed { result: Arc::new(result), output })
}

#[pymethods]
impl Processed {
    fn json(&self, py: Python) -> PyResult<Vec<u8>> {
        Ok(self.with(py, |result, output| written(|out| result.write_json(out, output)))??.1)
    }

    /// The exact epoch of each normal point, which the JSON has as text.
    fn ticks_of_day(&self) -> Vec<i64> {
        self.result.get().normal_points().iter().map(|point| point.tick_of_day).collect()
    }

    /// The columns, with a code for each fate, and the codes' names.
    fn events<'py>(&self, py: Python<'py>) -> PyResult<(Bound<'py, PyDict>, BTreeMap<u8, String>)> {
        let all = self.with(py, |result, _| result.return_columns())?;
        let mut names = BTreeMap::new();
        let code = |&fate: &slr::Fate| {
            names.entry(fate as u8).or_insert_with(|| fate.to_string());
            fate as u8
        };
        let codes: Vec<u8> = all.fate.iter().map(code).collect();
        let columns = dict!(py,
            mjd: all.mjd.into_pyarray(py),
            second_of_day: all.second_of_day.into_pyarray(py),
            tick_of_day: all.tick_of_day.into_pyarray(py),
            flight_time_s: all.flight_time_s.into_pyarray(py),
            residual_ps: all.residual_ps.into_pyarray(py),
            fate: codes.into_pyarray(py),
        );
        Ok((columns, names))
    }

    /// Its name and content.
    fn crd(&self, py: Python) -> PyResult<(String, Vec<u8>)> {
        self.with(py, |result, output| written(|out| result.write_normal_points(out, output)))?
    }

    fn full_rate(&self, py: Python) -> PyResult<(String, Vec<u8>)> {
        self.with(py, |result, output| written(|out| result.write_full_rate(out, output)))?
    }

    fn report(&self, py: Python) -> PyResult<Vec<u8>> {
        Ok(self.with(py, |result, output| written(|out| result.write_report_for(out, output)))??.1)
    }
}

/// The findings as JSON.
#[pyfunction]
pub fn check(py: Python, file: File, orbits: Option<&Orbits>) -> PyResult<String> {
    let orbits = orbits.map(|orbits| orbits.0.clone());
    let work = move || {
        let mut findings = slr::check(&file.name(), file.reader()?)?;
        if let Some(orbits) = orbits {
            let passes = slr::read_passes_from(&file.name(), file.reader()?)?;
            passes.flatten().for_each(|pass| findings.add_orbit_test(&pass, &orbits));
        }
        Ok(findings)
    };
    let findings = unlocked(py, work)?.map_err(|error| exception(py, &error))?;
    serde_json::to_string(&findings).map_err(value_error)
}
