//! What the stages found for one system configuration.

use crate::slr::fit::trend::Trend;
use crate::slr::points::normal_points::Binned;
use crate::slr::points::rules::Rules;
use crate::slr::points::screening::Kept;
use crate::slr::span::Span;

/// A track with its trend and its bins. No bin need give a normal point.
#[derive(Debug)]
pub(crate) struct Solution {
    pub trend: Trend,
    pub kept: Kept,
    pub rules: Rules,
    pub binned: Binned,
    /// The times that were left out for their return rate.
    pub too_bright: Vec<Span>,
}
