//! Outlier screening, laser ranging normal points and GNSS cycle-slip repair.
//!
//! - [`series`] finds the largest subset of any series that meets given limits, exactly.
//! - [`slr`] turns a CRD full-rate pass, however noisy, into ILRS normal points.
//! - [`gnss`] repairs the cycle slips in a RINEX observation file.
//!
//! Each module opens with an example.

#[doc(hidden)]
pub mod cli;
mod error;
mod format;
mod geodesy;
pub mod gnss;
#[cfg(any(test, feature = "internals"))]
#[doc(hidden)]
pub mod internals;
mod report;
pub mod series;
pub mod slr;

pub use error::Error;
pub use geodesy::time::Utc;

/// A file of the real data, which must be there: in `$SLRNP_DATA`, or `../shared/data`.
#[cfg(test)]
fn real_data(name: &str) -> std::path::PathBuf {
    let path = std::path::PathBuf::from(std::env::var_os("SLRNP_DATA").unwrap_or("../shared/data".into())).join(name);
    assert!(path.exists(), "the real data file {name} is missing; set SLRNP_DATA");
    path
}
