//! GNSS carrier phases: cycle-slip repair in RINEX observation files.
//!
//! ```
//! use slrnp::gnss::{Action, SlipOptions, repair_slips};
//!
//! let repaired = repair_slips("data/simulated.rnx", &SlipOptions::default())?;
//! let slips: Vec<_> = repaired.slips().iter().filter(|slip| slip.action == Action::Repaired).collect();
//! assert_eq!((slips[0].satellite.as_str(), slips[0].signal.as_str(), slips[0].cycles), ("G01", "L1C", Some(5)));
//! let mut file = Vec::new();
//! repaired.write(&mut file)?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

pub(crate) mod baseline;
pub(crate) mod ephemerides;
mod signals;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub(crate) mod simulate;
pub(crate) mod slips;

pub use slips::{Action, Repaired, Slip, SlipMethod, SlipOptions, repair_slips, repair_slips_from};
