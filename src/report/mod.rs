//! Self-contained HTML pages with inline SVG. `page` has the frame, and `plot` the drawing.

mod escape;
mod page;
pub(crate) mod pass;
mod plot;
pub(crate) mod slips;
