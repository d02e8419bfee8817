//! Stage 6: warnings, figures and files.

pub(crate) mod output;
pub(crate) mod quality;
pub(crate) mod summary;
