//! Outlier screening on plain slices. Nothing here knows about satellites.
//!
//! [`screen`] finds the largest subset of a series that lies within given [`Limits`] of one centre. [`detrend()`] takes
//! a trend off it first, and can estimate the limits.
//!
//! ```
//! use slrnp::series::{Limits, Method, screen};
//!
//! let values = [10.1, 9.9, 10.0, 57.0, 10.2, 9.8, -3.0e12];
//! let limits = Limits::new(0.2, 0.6).with_min_kept(3);
//! let result = screen(&values, &limits, Method::Optimal)?;
//! assert_eq!(result.kept, [true, true, true, false, true, true, false]);
//! assert!((result.center - 10.0).abs() < 1e-12);
//! # Ok::<(), slrnp::series::ScreenError>(())
//! ```

mod bounds;
pub(crate) mod chebyshev;
pub(crate) mod clip;
pub(crate) mod correlated;
mod crowds;
pub(crate) mod detrend;
mod histogram;
pub(crate) mod least_squares;
mod legacy;
mod limits;
mod main_peak;
pub(crate) mod minimizing;
mod optimal;
pub(crate) mod order;
mod peak_clip;
pub(crate) mod periodogram;
pub(crate) mod polynomial;
pub(crate) mod prior;
mod rounding;
pub(crate) mod sampling;
mod screening;
mod segmentation;
pub(crate) mod stats;
pub(crate) mod steps;
pub(crate) mod trend;
mod window;

pub use detrend::{DetrendError, DetrendOptions, Detrended, TrendKind, detrend};
pub(crate) use limits::Limit;
pub use limits::Limits;
pub(crate) use screening::select;
pub use screening::{Method, ScreenError, Screening, screen};
pub use steps::Step;

#[cfg(test)]
mod tests;
