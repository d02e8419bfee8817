//! Screening a series.

use numpy::{IntoPyArray, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use slrnp::series::{self, DetrendOptions};

use crate::convert::{choice, dict, owned, value_error};
use crate::threads::unlocked;

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Keywords {
    sigma_max: Option<f64>,
    delta: Option<f64>,
    clip: f64,
    method: String,
    min_kept: Option<usize>,
    trend: Option<String>,
    degree: Option<usize>,
    length: Option<usize>,
    step_unit: Option<f64>,
    max_gap: usize,
}

impl Keywords {
    fn options(&self) -> PyResult<DetrendOptions> {
        let mut options = DetrendOptions::default();
        options.sigma_max = self.sigma_max;
        options.delta = self.delta;
        options.clip = self.clip;
        options.screener = choice("method", &self.method)?;
        options.min_kept = self.min_kept;
        options.trend = self.trend.as_ref().map(|name| choice("trend", name)).transpose()?;
        options.degree = self.degree;
        options.length = self.length;
        options.step_unit = self.step_unit;
        options.max_gap = self.max_gap;
        Ok(options)
    }
}

/// The fields of `slrnp.Screening`.
#[pyfunction]
pub fn screen<'py>(
    py: Python<'py>,
    values: PyReadonlyArray1<f64>,
    times: Option<PyReadonlyArray1<f64>>,
    keywords: Keywords,
) -> PyResult<Bound<'py, PyDict>> {
    let options = keywords.options()?;
    let values = owned(&values)?;
    let times = times.as_ref().map(owned).transpose()?;
    let work = move || {
        let leveled = series::detrend(times.as_deref(), values, &options).map_err(value_error)?;
        let screening = series::screen(&leveled.residuals, &leveled.limits, options.screener).map_err(value_error)?;
        PyResult::Ok((leveled, screening))
    };
    let (leveled, screening) = unlocked(py, work)??;
    let steps = dict!(py,
        index: leveled.steps.iter().map(|step| step.at as i64).collect::<Vec<_>>().into_pyarray(py),
        size: leveled.steps.iter().map(|step| step.size).collect::<Vec<_>>().into_pyarray(py),
        error: leveled.step_errors.clone().into_pyarray(py),
    );
    Ok(dict!(py,
        warning: leveled.warning(),
        kept: screening.kept.into_pyarray(py),
        center: screening.center,
        sigma: screening.sigma,
        sigma_max: leveled.limits.sigma_max,
        delta: leveled.limits.delta,
        residuals: leveled.residuals.into_pyarray(py),
        trend: (!leveled.trend.is_empty()).then(|| leveled.trend.into_pyarray(py)),
        degree: leveled.degree,
        steps: steps,
    ))
}
