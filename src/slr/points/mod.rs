//! Stage 8: outliers are screened out, and each bin gives a normal point.

mod epoch;
pub(crate) mod flatness;
pub(crate) mod normal_points;
pub(crate) mod rules;
pub(crate) mod screening;
