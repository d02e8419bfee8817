//! Laser ranging: from a full-rate pass to normal points.
//!
//! [`read_passes`] reads a CRD file, [`process`] takes one pass through the stages, and [`Processed`]
//! gives its normal points as numbers or as a CRD file.
//!
//! ```
//! use slrnp::slr::{Options, Orbits, process, read_passes};
//!
//! let orbits = Orbits::load(["data/simulated.cpf"])?;
//! for pass in read_passes("data/simulated.fr2")? {
//!     let pass = pass?;
//!     let processed = process(&pass, &orbits, &Options::default());
//!     assert!(processed.failures().is_empty());
//!     for point in processed.normal_points() {
//!         println!("{:.7} s: {:.12} s from {} returns", point.second_of_day, point.flight_time_s, point.returns);
//!     }
//!     let mut file = Vec::new();
//!     processed.write_crd(&mut file)?;
//!     assert!(file.starts_with(b"H1 CRD  2"));
//! }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

pub(crate) mod check;
pub(crate) mod compare;
mod failure;
pub(crate) mod fit;
pub(crate) mod input;
mod options;
pub(crate) mod points;
pub(crate) mod predict;
pub(crate) mod process;
pub(crate) mod result;
#[cfg(feature = "cli")]
pub(crate) mod simulate;
pub(crate) mod span;
pub(crate) mod tables;
pub(crate) mod track;
#[cfg(feature = "cli")]
pub(crate) mod trial;
pub(crate) mod warning;
pub(crate) mod wording;

pub use crate::format::crd::Pass;
pub use failure::{Correction, Failure};
pub use options::Options;
pub use points::flatness::Flatness;
pub use predict::orbits::Orbits;
pub use process::process;
pub use result::figures::Figures;
pub use result::processed::{NormalPoint, Processed};
pub use warning::{Interval, NoOrbit, Warning};

/// The passes of a CRD file, read as they are asked for. A broken pass is an `Err` item, and the
/// passes after it still come.
///
/// # Errors
/// If the file cannot be opened.
pub fn read_passes(
    path: impl AsRef<std::path::Path>,
) -> Result<impl Iterator<Item = Result<Pass, crate::Error>> + Send, crate::Error> {
    crate::format::crd::Reader::open(path.as_ref(), false)
}

#[cfg(test)]
mod tests;
