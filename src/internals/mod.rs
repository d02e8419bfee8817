//! Ways in for `tests/program`, the benchmarks and the fuzzer. Nothing here is stable, and the command uses none of it.

mod exercise;
mod stages;

pub use exercise::{PARSERS, exercise, omm_forms, sample, saved_forms};
pub use stages::Stages;

pub use crate::gnss::baseline::trial::CleanEpochs;
pub use crate::gnss::simulate::{Receiver, Record, navigation};
pub use crate::gnss::slips::trial::{FalseAlarms, Station};
