//! The keywords of `process`, as the library's options.

use std::path::PathBuf;

use numpy::{PyReadonlyArray1, ToPyArray};
use pyo3::prelude::*;
use slrnp::Utc;
use slrnp::slr::{Failure, Options, OutputOptions, OwnScreener, TrackChoice};

use crate::convert::{choice, exception, open, value_error};

#[derive(FromPyObject)]
enum NumberOrWord<T> {
    Number(T),
    Word(String),
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Position {
    stations: Vec<PathBuf>,
    station_xyz: Option<[f64; 3]>,
}

impl Position {
    pub fn options(&self, py: Python) -> PyResult<Options> {
        let mut options = Options::default();
        options.station_xyz_m = self.station_xyz;
        for path in &self.stations {
            let added = open(path).and_then(|file| options.add_stations(&path.to_string_lossy(), file));
            added.map_err(|error| exception(py, &error))?;
        }
        Ok(options)
    }
}

#[derive(FromPyObject)]
enum Screener {
    Name(String),
    /// It gives flags, and keeps its own exception for the caller.
    Function(Py<PyAny>),
}

fn own_screener(function: Py<PyAny>) -> OwnScreener {
    OwnScreener::new(move |residuals_ps| {
        let flags = |py: Python| -> PyResult<Vec<bool>> {
            let answer = function.bind(py).call1((residuals_ps.to_pyarray(py),))?;
            Ok(answer.extract::<PyReadonlyArray1<bool>>()?.as_array().to_vec())
        };
        Python::try_attach(flags).and_then(Result::ok).unwrap_or_default()
    })
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Keywords {
    position: Position,
    wavelength: Option<f64>,
    screener: Screener,
    clip: f64,
    sigma_max: Option<f64>,
    delta: Option<f64>,
    edge_window: Option<[f64; 2]>,
    ignore_flags: bool,
    false_alarm: f64,
    max_width: f64,
    target_depth: Option<f64>,
    max_return_rate: Option<f64>,
    max_range_bias: Option<f64>,
    max_time_bias: Option<f64>,
    max_orbit_error: Option<f64>,
    max_step: Option<f64>,
    bin: Option<NumberOrWord<f64>>,
    min_returns: Option<usize>,
    track: Option<NumberOrWord<usize>>,
    exclude: Vec<[String; 2]>,
    degree: Option<usize>,
    seed: Vec<(String, f64)>,
    accept: Vec<String>,
    instrument_lines: Vec<f64>,
    crd_version: u8,
    release: Option<i64>,
    network: Option<String>,
    noise_window: f64,
    pub threads: Option<u16>,
}

fn time(text: &str) -> PyResult<Utc> {
    text.parse().map_err(|cause| value_error(format!("{cause}, not {text:?}")))
}

fn interval([from, to]: &[String; 2]) -> PyResult<[Utc; 2]> {
    let times = [time(from)?, time(to)?];
    if times[0] < times[1] { Ok(times) } else { Err(value_error(format!("exclude: {to} is not after {from}"))) }
}

fn track(given: &NumberOrWord<usize>) -> PyResult<TrackChoice> {
    match given {
        NumberOrWord::Number(rank @ 1..) => Ok(TrackChoice::Rank(*rank)),
        NumberOrWord::Word(word) if word == "first" => Ok(TrackChoice::First),
        _ => Err(value_error("track must be a rank from 1 up, or 'first'")),
    }
}

/// A keyword is the option's name without its unit.
fn bad_keyword(failure: Failure) -> PyErr {
    let Failure::BadOption { name, allowed, .. } = &failure else { return value_error(failure) };
    let units = ["_s", "_ps", "_ns", "_nm"];
    let keyword = units.iter().find_map(|unit| name.strip_suffix(unit)).unwrap_or(name).trim_start_matches("edits.");
    value_error(format!("{keyword} must be from {:?} to {:?}", allowed.start(), allowed.end()))
}

impl Keywords {
    pub fn options(&self, py: Python) -> PyResult<Options> {
        let mut options = self.position.options(py)?;
        options.wavelength_nm = self.wavelength;
        match &self.screener {
            Screener::Name(name) => options.screener = choice("screener", name)?,
            Screener::Function(function) => options.own_screener = Some(own_screener(function.clone_ref(py))),
        }
        options.clip = self.clip;
        options.sigma_max_ps = self.sigma_max;
        options.delta_ps = self.delta;
        options.edge_window_ps = self.edge_window.map(|[lower, upper]| [-lower, upper]);
        options.ignore_flags = self.ignore_flags;
        options.false_alarm = self.false_alarm;
        options.max_width_ps = self.max_width;
        options.target_depth_ps = self.target_depth;
        options.max_return_rate = self.max_return_rate;
        options.max_range_bias_m = self.max_range_bias;
        options.max_time_bias_ms = self.max_time_bias;
        options.max_orbit_error_m = self.max_orbit_error;
        options.max_step_mm = self.max_step;
        match &self.bin {
            Some(NumberOrWord::Number(bin_s)) => options.bin_s = Some(*bin_s),
            Some(NumberOrWord::Word(word)) if word == "session" => options.one_point_a_session = true,
            Some(NumberOrWord::Word(_)) => return Err(value_error("bin must be seconds, or 'session'")),
            None => {}
        }
        options.min_returns = self.min_returns;
        options.edits.track = self.track.as_ref().map(track).transpose()?;
        options.edits.exclude = self.exclude.iter().map(interval).collect::<PyResult<_>>()?;
        options.edits.degree = self.degree;
        options.edits.seeds =
            self.seed.iter().map(|(at, flight_s)| Ok((time(at)?, *flight_s))).collect::<PyResult<_>>()?;
        options.accept = self.accept.iter().map(|name| choice("accept", name)).collect::<PyResult<_>>()?;
        options.instrument_lines_ns.clone_from(&self.instrument_lines);
        options.validate().map_err(bad_keyword)?;
        Ok(options)
    }

    pub fn output_options(&self) -> PyResult<OutputOptions> {
        let mut output = OutputOptions::default();
        output.crd_version = self.crd_version;
        output.release = self.release;
        output.network.clone_from(&self.network);
        output.noise_window_ps = self.noise_window;
        output.validate().map_err(value_error)?;
        Ok(output)
    }
}
