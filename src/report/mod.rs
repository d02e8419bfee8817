//! Self-contained HTML pages with inline SVG. `page` has the frame, and `plot` the drawing.

pub(crate) mod bias;
pub(crate) mod comparison;
pub(crate) mod page;
pub(crate) mod pass;
mod pass_plots;
pub(crate) mod picture;
pub(crate) mod plot;
mod scatter;
pub(crate) mod slips;
