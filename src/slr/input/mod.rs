//! Stage 1: the pass's records become each configuration's calibrated returns.

pub(crate) mod returns;
