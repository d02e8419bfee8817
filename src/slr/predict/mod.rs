//! Stage 2: which orbit serves, and the flight time that it gives.

pub(crate) mod curve;
pub(crate) mod model;
pub(crate) mod orbits;
pub(crate) mod range_model;
