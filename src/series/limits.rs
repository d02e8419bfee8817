//! The limits that every screener works to.

use super::clip::USUAL_CLIP;

/// What a kept set must satisfy. All lengths are in the unit of the values.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Limits {
    /// Largest RMS about the centre.
    pub sigma_max: f64,
    /// Largest distance of a kept value from the centre.
    pub delta: f64,
    /// Fewest values that make a solution.
    pub min_kept: usize,
    /// The k of the k-sigma methods.
    pub clip: f64,
    /// How far [`LeadingEdge`](super::Method::LeadingEdge) keeps values before and after the edge.
    pub edge_window: [f64; 2],
}

impl Limits {
    /// Limits that keep at least 10 values, with k = 3 and an edge window of 2 `delta`.
    pub fn new(sigma_max: f64, delta: f64) -> Self {
        Self { sigma_max, delta, min_kept: 10, clip: USUAL_CLIP, edge_window: [delta / 2.0, 1.5 * delta] }
    }

    /// The same limits with another `min_kept`.
    #[must_use]
    pub fn with_min_kept(self, min_kept: usize) -> Self {
        Self { min_kept, ..self }
    }
}

/// One of the [`Limits`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Limit {
    SigmaMax,
    Delta,
    /// Twice `delta` from the lowest kept value to the highest, wherever their mean is.
    Width,
    Clip,
    EdgeWindow,
}
