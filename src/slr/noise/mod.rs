//! Stage 3: where an event could have been recorded, and how dense the noise is there.

pub(crate) mod background;
pub(crate) mod baseline;
pub(crate) mod gate;
pub(crate) mod mixture;
pub(crate) mod profile;
