//! Normal points that files hold: as they are, against others, and against an orbit.

use pyo3::prelude::*;
use slrnp::slr;

use crate::convert::{File, exception, value_error, written};
use crate::keywords::Position;
use crate::slr::{Orbits, Pass};
use crate::threads::unlocked;

/// JSON, and a page.
type Answer = (String, Vec<u8>);

fn passes(py: Python, files: Vec<File>) -> PyResult<Vec<slr::Pass>> {
    let read = move || {
        let mut passes = Vec::new();
        for file in &files {
            let own: Vec<slr::Pass> = slr::read_passes_from(&file.name(), file.reader()?)?.collect::<Result<_, _>>()?;
            if own.iter().all(|pass| pass.recorded_points().is_empty()) {
                return Ok(Err(format!("{} has no normal points; process makes them from full rate", file.name())));
            }
            passes.extend(own);
        }
        Ok(Ok(passes))
    };
    unlocked(py, read)?.map_err(|error| exception(py, &error))?.map_err(value_error)
}

/// As JSON.
#[pyfunction]
pub fn read_normal_points(py: Python, files: Vec<File>) -> PyResult<String> {
    let points: Vec<_> = passes(py, files)?.iter().flat_map(slr::Pass::recorded_points).collect();
    serde_json::to_string(&points).map_err(value_error)
}

#[pyfunction]
pub fn compare(
    py: Python,
    a: Vec<File>,
    b: Vec<File>,
    full_rate: Vec<PyRef<Pass>>,
    orbits: &Orbits,
    position: Position,
) -> PyResult<Answer> {
    let (options, orbits) = (position.options(py)?, orbits.0.clone());
    let [a, b] = [passes(py, a)?, passes(py, b)?];
    let full_rate: Vec<_> = full_rate.iter().map(|pass| pass.0.clone()).collect();
    unlocked(py, move || {
        let full_rate: Vec<slr::Pass> = full_rate.into_iter().map(std::sync::Arc::unwrap_or_clone).collect();
        let comparison = slr::compare(&a, &b, &full_rate, &orbits, &options);
        let page = written(|out| comparison.write_report(out, ["a", "b"]))?.1;
        Ok((serde_json::to_string(&comparison).map_err(value_error)?, page))
    })?
}

#[pyfunction]
pub fn bias(
    py: Python,
    files: Vec<File>,
    orbits: &Orbits,
    position: Position,
    center_of_mass: Option<f64>,
) -> PyResult<Answer> {
    let (options, orbits, passes) = (position.options(py)?, orbits.0.clone(), passes(py, files)?);
    unlocked(py, move || {
        let biases = slr::bias(&passes, &orbits, &options, center_of_mass);
        Ok((serde_json::to_string(&biases).map_err(value_error)?, written(|out| biases.write_report(out))?.1))
    })?
}
