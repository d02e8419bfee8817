//! Self-contained HTML pages with inline SVG. `page` has the frame and the escaping, and `plot` the drawing.

mod page;
pub(crate) mod pass;
mod plot;
pub(crate) mod slips;
