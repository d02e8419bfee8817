//! [`screen`] and its types. It checks the input, hands the search to one method's module, and turns
//! the window of sorted values that comes back into a mask.

use super::limits::{Limit, Limits};
use super::order::sorted;
use super::window::Selection;
use super::{bounds, clip, legacy, optimal, peak_clip};

/// Derived: the squares of these, and sums of those, stay within a float.
const USABLE_LIMITS: std::ops::RangeInclusive<f64> = 1e-100..=1e100;

/// A way to choose the kept values. The first four give the same set.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, serde::Serialize)]
#[serde(rename_all = "kebab-case")]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Method {
    /// The optimal solution, found with a histogram; the fastest.
    #[default]
    Optimal,
    /// The optimal solution by a full sort and one scan.
    Walk,
    /// The optimal solution by the N log N bisection of Bezmenov (2024), section 6.
    Bisection,
    /// The optimal solution by trying every length from N down; quadratic in the number of outliers.
    Quadratic,
    /// The quadratic search about the mean of Bezmenov (2021), section 3.
    MeanCentered,
    /// The bisection of Bezmenov (2021), section 6, which limits only the set's width to 2 `delta`.
    MeanCenteredFast,
    /// The Bernese-style iteration described in Bezmenov (2021), section 2.
    Bernese,
    /// The ILRS iterated k-sigma clip about the mean.
    SigmaClip,
    /// A k-sigma clip about a Gaussian fitted to the histogram.
    GaussianClip,
    /// A fixed window about the leading edge at half maximum.
    LeadingEdge,
    /// A function of the user's, in [`Options::own_screener`](crate::slr::Options::own_screener). [`screen`] keeps nothing with it.
    #[cfg_attr(feature = "cli", value(skip))]
    Own,
}

/// Its name on the command line and in files, such as `sigma-clip`.
impl std::fmt::Display for Method {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        serde::Serialize::serialize(self, f)
    }
}

impl Method {
    #[cfg(feature = "cli")]
    pub(crate) fn all() -> impl Iterator<Item = Self> + Clone {
        <Self as clap::ValueEnum>::value_variants().iter().copied()
    }

    /// The limits that it works to. It passes over the others.
    pub(crate) fn limits(self) -> &'static [Limit] {
        match self {
            Self::Optimal | Self::Walk | Self::Bisection | Self::Quadratic | Self::MeanCentered => {
                &[Limit::SigmaMax, Limit::Delta]
            }
            Self::MeanCenteredFast => &[Limit::SigmaMax, Limit::Width],
            Self::Bernese => &[Limit::SigmaMax],
            Self::SigmaClip | Self::GaussianClip => &[Limit::Clip],
            Self::LeadingEdge => &[Limit::EdgeWindow],
            Self::Own => &[],
        }
    }

    fn has_free_center(self) -> bool {
        matches!(self, Self::Optimal | Self::Walk | Self::Bisection | Self::Quadratic)
    }
}

/// The values that a method kept.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Screening {
    /// One flag for each input value. Of equal values at the set's edge, the first are kept.
    pub kept: Vec<bool>,
    /// How many were kept.
    pub count: usize,
    /// The free centre of the optimal solution; for other methods the mean of the kept values.
    pub center: f64,
    /// RMS of the kept values about `center`, with divisor `count`.
    pub sigma: f64,
}

/// Why [`screen`] has no result.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ScreenError {
    /// The value at this index is NaN or infinite.
    #[error("value {} is not a finite number", .0 + 1)]
    NotFinite(usize),
    /// A limit is zero, negative or not finite.
    #[error("the limits must be numbers from 1e-100 to 1e100, and at least one value must be kept")]
    BadLimits,
    /// No set of at least this many values meets the limits.
    #[error("no {0} values lie within the limits")]
    NoSolution(usize),
}

/// Separates a series into kept values and outliers.
///
/// # Errors
/// If a value or limit is not usable, or fewer than `limits.min_kept` values can be kept.
pub fn screen(values: &[f64], limits: &Limits, method: Method) -> Result<Screening, ScreenError> {
    let usable = |limit: f64| USABLE_LIMITS.contains(&limit);
    let [before, after] = limits.edge_window;
    if !usable(limits.sigma_max) || !usable(limits.delta) || !usable(before + after) || limits.min_kept == 0 {
        return Err(ScreenError::BadLimits);
    }
    if let Some(index) = first_not_finite(values) {
        return Err(ScreenError::NotFinite(index));
    }
    let reach = if method.has_free_center() { limits.delta } else { f64::INFINITY };
    select(values, limits, method)
        .map(|selection| apply(values, &selection, reach))
        .filter(|screening| screening.count >= limits.min_kept)
        .ok_or(ScreenError::NoSolution(limits.min_kept))
}

pub(super) fn first_not_finite(values: &[f64]) -> Option<usize> {
    // A fold without an early exit vectorises.
    let are_finite = values.iter().fold(true, |all, value| all & (value.abs() < f64::INFINITY));
    (!are_finite).then(|| values.iter().take_while(|value| value.is_finite()).count())
}

/// The kept interval alone. The values must be finite and the limits usable.
pub(crate) fn select(values: &[f64], limits: &Limits, method: Method) -> Option<Selection> {
    let in_order = |search: fn(&[f64], &Limits) -> Option<std::ops::Range<usize>>| {
        let ascending = sorted(values.to_vec());
        search(&ascending, limits).map(|window| Selection::of(&ascending, window))
    };
    match method {
        _ if values.len() < limits.min_kept => None,
        Method::Optimal if values.len() >= bounds::WORTHWHILE => bounds::search(values, limits),
        Method::Optimal | Method::Walk => in_order(optimal::walk),
        Method::Bisection => in_order(optimal::bisection),
        Method::Quadratic => in_order(optimal::quadratic),
        Method::MeanCentered => in_order(legacy::mean_centered),
        Method::MeanCenteredFast => in_order(legacy::mean_centered_fast),
        Method::Bernese => legacy::bernese(values, limits),
        Method::SigmaClip => clip::from_all(values, limits.clip).map(|band| band.selection()),
        Method::GaussianClip => peak_clip::gaussian(values, limits),
        Method::LeadingEdge => peak_clip::leading_edge(values, limits),
        Method::Own => None,
    }
}

/// Every method ends here, so equal sets give bit-identical figures. The centre is the mean, moved
/// as little as brings both edges within `reach`.
fn apply(values: &[f64], selection: &Selection, reach: f64) -> Screening {
    let Selection { low, high, spare_low, spare_high } = *selection;
    let origin = low / 2.0 + high / 2.0;
    let mut sums = super::stats::Sums::within(values, low, high, origin);
    let mut kept: Vec<bool> = values.iter().map(|&value| (low <= value) & (value <= high)).collect();
    for (edge, spare) in [(low, spare_low), (high, spare_high)] {
        let ties = kept.iter_mut().zip(values).rev().filter(|(kept, value)| **value == edge && **kept);
        for (flag, _) in ties.take(spare) {
            *flag = false;
            sums.remove(edge - origin);
        }
    }
    let (center, variance) = sums.about_nearest(high - origin - reach, low - origin + reach);
    Screening { kept, count: sums.count as usize, center: origin + center, sigma: variance.sqrt() }
}
