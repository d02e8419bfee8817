//! Laser ranging: from a full-rate pass to normal points.
//!
//! [`read_passes`] reads a CRD file, [`process()`] takes one pass through the stages, and [`Processed`]
//! gives its verdict, and its normal points as numbers or as a CRD file.
//!
//! ```
//! use slrnp::slr::{Options, Orbits, Verdict, process, read_passes};
//!
//! let orbits = Orbits::load(["data/simulated.cpf"])?;
//! for pass in read_passes("data/simulated.fr2")? {
//!     let pass = pass?;
//!     let processed = process(&pass, &orbits, &Options::default());
//!     assert_eq!(processed.judgement().verdict, Verdict::Ready);
//!     for point in processed.normal_points() {
//!         println!("{:.7} s: {:.12} s from {} returns", point.second_of_day, point.flight_time_s, point.returns);
//!     }
//!     let mut file = Vec::new();
//!     processed.write_crd(&mut file)?;
//!     assert!(file.starts_with(b"H1 CRD  2"));
//! }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! A station's own program needs no file. Here a simulated satellite passes in a straight line at 7 km/s:
//!
//! ```
//! use slrnp::slr::{Fate, Options, Orbits, Pass, process};
//!
//! let mut fire_times_s = Vec::new();
//! let mut flight_times_s = Vec::new();
//! for shot in 0..1200 {
//!     let elapsed_s = f64::from(shot) / 10.0;
//!     let range_m = f64::hypot(1.2e6, 7e3 * (elapsed_s - 60.0));
//!     let scatter_ps = f64::from(shot * 37 % 61) - 30.0;
//!     let outlier_ps = if shot == 500 { 4000.0 } else { 0.0 };
//!     let system_delay_ps = 105_000.0;
//!     fire_times_s.push(72_000.0 + elapsed_s);
//!     flight_times_s.push(2.0 * range_m / 299_792_458.0 + (system_delay_ps + scatter_ps + outlier_ps) * 1e-12);
//! }
//! let pass = Pass::builder(7840, "starlette", 7501001, 60_389)
//!     .wavelength_nm(532.0)
//!     .weather(72_000.0, 1005.0, 283.0, 70.0)
//!     .calibration(71_900.0, 105_000.0, 18.0)
//!     .raw_ranges(&fire_times_s, &flight_times_s)?;
//!
//! let orbits = Orbits::default();
//! let processed = process(&pass, &orbits, &Options::default());
//! assert_eq!(processed.normal_points().len(), 4);
//! assert_eq!(processed.figures()[0].kept, 1199);
//! assert_eq!(processed.returns()[500].fate, Fate::Rejected);
//! assert!(processed.typed_warnings().iter().all(|warning| warning.is_note()));
//! # Ok::<(), slrnp::Error>(())
//! ```

pub(crate) mod bias;
#[cfg(feature = "cli")]
pub(crate) mod calibrate;
pub(crate) mod check;
pub(crate) mod compare;
pub(crate) mod debris;
pub(crate) mod edits;
mod failure;
pub(crate) mod fit;
pub(crate) mod identify;
#[cfg(feature = "cli")]
pub(crate) mod import;
pub(crate) mod input;
#[cfg(feature = "cli")]
pub(crate) mod lines;
pub(crate) mod noise;
mod options;
mod owned;
pub(crate) mod points;
pub(crate) mod predict;
pub(crate) mod process;
mod recorded;
pub(crate) mod remedy;
pub(crate) mod result;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub(crate) mod simulate;
pub(crate) mod span;
pub(crate) mod submission;
pub(crate) mod tables;
pub(crate) mod targets;
pub(crate) mod track;
#[cfg(feature = "cli")]
pub(crate) mod trial;
pub(crate) mod verdict;
pub(crate) mod warning;
pub(crate) mod wording;

pub use crate::format::crd::Pass;
pub use bias::{Biases, bias};
pub use check::{Finding, Findings, Severity, check};
pub use compare::{Comparison, compare};
pub use edits::{Edits, TrackChoice};
pub use failure::{Correction, Failure};
pub use input::builder::PassBuilder;
pub use input::passes::{Passes, read_passes, read_passes_from};
pub use input::segments::join_segments;
pub use options::{Options, OwnScreener};
pub use owned::OwnedProcessed;
pub use points::flatness::Flatness;
pub use predict::orbits::Orbits;
pub use process::process;
pub use recorded::RecordedPoint;
pub use result::fates::{Fate, Return, ReturnColumns};
pub use result::figures::Figures;
pub use result::output::OutputOptions;
pub use result::processed::{NormalPoint, Processed};
pub use result::summary::TrackSummary;
pub use result::tracks::Role;
pub use result::tumbling::Tumbling;
pub use verdict::{Judgement, Reason, ReasonKind, Verdict};
pub use warning::{Interval, NoOrbit, Sign, Warning};

#[cfg(test)]
mod tests;
