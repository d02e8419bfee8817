//! The comparisons of `slrnp bench`.

pub(crate) mod noise;
pub(crate) mod screeners;
pub(crate) mod truth;
