//! x
pub mod series;
