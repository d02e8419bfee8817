//! Stage 6: warnings, figures and files.

pub(crate) mod fates;
pub(crate) mod figures;
pub(crate) mod output;
pub(crate) mod processed;
pub(crate) mod quality;
pub(crate) mod residuals;
pub(crate) mod solution;
pub(crate) mod summary;
