//! A track that noise cannot explain.

use super::origin::Origin;
use super::trace::Track;

#[derive(Debug, Clone)]
pub(crate) struct Candidate {
    pub track: Track,
    /// Of so strong a track in noise alone.
    pub ln_chance: f64,
    pub origin: Origin,
}
