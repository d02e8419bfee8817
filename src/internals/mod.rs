//! Ways in for `tests/program`, the benchmarks and the fuzzer. Nothing here is stable, and the command uses none of it.

mod exercise;
mod probes;
mod stages;
mod truth;

pub use exercise::{PARSERS, exercise, omm_forms, sample, saved_forms};
pub use probes::{fast_path_errors_ps, kind, with_whole_trend};
pub use stages::Stages;

pub use crate::gnss::baseline::trial::CleanEpochs;
pub use crate::gnss::simulate::{Receiver, Record, navigation};
pub use crate::gnss::slips::trial::{FalseAlarms, Station};
pub use crate::slr::simulate::{Event, FalseLine, OrbitClass, Scenario, SecondTrack, Simulation};
pub use crate::slr::warning::Kind;
