//! Errors, names and arrays on their way between the two languages.

use std::fmt::Display;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use clap::ValueEnum;
use numpy::{PyArrayMethods, PyReadonlyArray1};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use slrnp::{Error, ErrorKind};

pub fn value_error(cause: impl Display) -> PyErr {
    PyValueError::new_err(cause.to_string())
}

/// The exception of `slrnp._errors` for its kind.
pub fn exception(py: Python, error: &Error) -> PyErr {
    let class = match error.kind() {
        ErrorKind::NotFound => "NotFoundError",
        ErrorKind::Unreadable => "UnreadableError",
        _ => "FormatError",
    };
    let arguments = (error.file(), error.line(), error.cause());
    match py.import("slrnp._errors").and_then(|module| module.call_method1(class, arguments)) {
        Ok(value) => PyErr::from_value(value),
        Err(failure) => failure,
    }
}

pub fn open(path: &Path) -> Result<std::fs::File, Error> {
    std::fs::File::open(path).map_err(|error| Error::of_io(path.display(), &error))
}

#[derive(FromPyObject)]
pub enum File {
    Content(PyBackedBytes),
    Path(PathBuf),
}

impl File {
    pub fn name(&self) -> String {
        match self {
            Self::Content(_) => "bytes".into(),
            Self::Path(path) => path.display().to_string(),
        }
    }

    pub fn reader(&self) -> Result<Box<dyn Read + Send + '_>, Error> {
        Ok(match self {
            Self::Content(bytes) => Box::new(&bytes[..]),
            Self::Path(path) => Box::new(open(path)?),
        })
    }
}

/// By the name that the command takes for it.
pub fn choice<T: ValueEnum>(keyword: &str, name: &str) -> PyResult<T> {
    T::from_str(&name.replace('_', "-"), true).map_err(|_| {
        let all = T::value_variants().iter().filter_map(T::to_possible_value).map(|one| one.get_name().to_string());
        value_error(format!("{keyword} must be one of {}, not {name:?}", all.collect::<Vec<_>>().join(", ")))
    })
}

/// A copy, since another thread may change the array once the lock is released.
pub fn owned(array: &PyReadonlyArray1<f64>) -> PyResult<Vec<f64>> {
    array.to_vec().map_err(value_error)
}

/// What a writer writes, with what it returns.
pub fn written<T>(write: impl FnOnce(&mut Vec<u8>) -> io::Result<T>) -> PyResult<(T, Vec<u8>)> {
    let mut bytes = Vec::new();
    Ok((write(&mut bytes).map_err(value_error)?, bytes))
}

/// A dict with an entry for each `name: value`.
macro_rules! dict {
    ($py:expr, $($name:ident: $value:expr),* $(,)?) => {{
        let dict = pyo3::types::PyDict::new($py);
        $(dict.set_item(stringify!($name), $value)?;)*
        dict
    }};
}
pub(crate) use dict;
