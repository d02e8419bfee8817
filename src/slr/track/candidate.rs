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

/// The candidates' places, from the one with the most returns down.
pub(crate) fn ranked(candidates: &[Candidate]) -> Vec<usize> {
    let mut places: Vec<usize> = (0..candidates.len()).collect();
    places.sort_by(|&a, &b| candidates[b].track.returns.total_cmp(&candidates[a].track.returns));
    places
}

/// The best that a search grew and did not keep. It shows an operator why there is no track.
#[derive(Debug, Clone)]
pub(crate) struct Dropped {
    /// Indices among the returns.
    pub members: Vec<usize>,
    pub sigma_ps: f64,
    pub ln_chance: f64,
    pub is_too_wide: bool,
}
