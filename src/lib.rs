//! Outlier screening, laser ranging normal points and GNSS cycle-slip repair.
//!
//! - [`series`] finds the largest subset of any series that meets given limits, exactly.
//! - [`slr`] turns a CRD full-rate pass, however noisy, into ILRS normal points.
//! - [`gnss`] repairs the cycle slips in a RINEX observation file.
//!
//! Each module opens with an example. The default feature `cli` builds the command; a program that embeds the library
//! can turn it off. Each stage tells what it decided through the `log` crate, at the debug level.

#![cfg_attr(
    not(feature = "cli"),
    allow(dead_code, unused_imports, reason = "some of the code serves only the command")
)]

#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod error;
mod format;
mod geodesy;
pub mod gnss;
// It comes with `cli`, since a feature of its own would cost the tests a further build.
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod internals;
mod report;
pub mod series;
pub mod slr;
#[cfg(feature = "cli")]
mod station;

pub use error::{Error, ErrorKind};
pub use geodesy::time::{NotATime, Utc};

/// A file of the real data, which must be there: in `$SLRNP_DATA`, or `../shared/data`.
#[cfg(test)]
fn real_data(name: &str) -> std::path::PathBuf {
    let path = std::path::PathBuf::from(std::env::var_os("SLRNP_DATA").unwrap_or("../shared/data".into())).join(name);
    assert!(path.exists(), "the real data file {name} is missing; set SLRNP_DATA");
    path
}
