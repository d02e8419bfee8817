//! `slrnp._native`. It only carries values between Python and the library's public surface; the package beside it gives them
//! their Python form.

mod convert;
mod gnss;
mod keywords;
mod points;
mod series;
mod slr;
mod threads;

use pyo3::prelude::*;

#[pymodule]
mod _native {
    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::gnss::repair_slips;
    #[pymodule_export]
    use crate::points::{bias, compare, read_normal_points};
    #[pymodule_export]
    use crate::series::screen;
    #[pymodule_export]
    use crate::slr::{Orbits, Pass, Processed, check, process, read_passes};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    #[pyfunction]
    fn run_command(py: Python, arguments: Vec<std::ffi::OsString>) -> u8 {
        py.detach(|| slrnp::cli::run(arguments))
    }
}
