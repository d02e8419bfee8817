//! Stage 3: where an event could have been recorded, and how dense the noise is there.
//!
//! | File | Job |
//! |---|---|
//! | `level` | The one estimate of the noise's density, from the counts on both sides of a place |
//! | `gate`, `moves`, `profile` | The noise before any track is known: the gate's edges, and its level at each delay |
//! | `background` | The noise along a track: how far from it events were recorded, and their level |
//! | `histogram` | The level at any distance from a track |
//! | `mixture` | How likely an event is to be a return, and not noise |
//! | `baseline` | The curve that raw events are shown against |
//!
//! The gate is seen from two sides because a track is known far better than a front: where noise is sparse, or the
//! returns outnumber it, the front can be off by the gate's whole width.

pub(crate) mod background;
pub(crate) mod baseline;
pub(crate) mod gate;
pub(crate) mod histogram;
pub(crate) mod level;
pub(crate) mod mixture;
pub(crate) mod moves;
pub(crate) mod profile;

#[cfg(test)]
mod tests;
