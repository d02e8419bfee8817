//! Ways in for the benchmarks and the fuzzer, behind the `internals` feature. Nothing here is stable.

mod exercise;
mod stages;

pub use exercise::{PARSERS, exercise, omm_forms, sample};
pub use stages::Stages;
