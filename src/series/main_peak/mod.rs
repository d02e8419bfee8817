//! The band about a series' main peak, from which the default limits come.
//!
//! A 3-sigma clip starts from the minimizing set, so that far outliers cannot widen it. Where outliers lie all around,
//! that clip still creeps outward. So a second one takes out their density, as measured beside its band, and it wins if
//! it finds a far narrower peak. Last, the band is searched for a peak that both clips miss.

mod ascending;
mod inner;
mod peak;
mod plain;

use super::clip::Band;
use super::order::sorted;
use ascending::{Ascending, FEWEST_IN_A_PEAK, FEWEST_IN_A_SET, FLAT, MANY};

/// Below this kurtosis, a peak is sought from smaller sets too. Chosen.
const PEAKED: f64 = 2.5;

/// Why the limits of a main peak may not be what the user wants.
#[derive(Debug, Clone, Copy, PartialEq, thiserror::Error)]
pub(crate) enum Doubt {
    #[error("the values form no single peak")]
    NoPeak,
    #[error("{0} rejected values lie as close together as the kept ones")]
    SecondGroup(usize),
    #[error("the kept values hardly stand out from those beside them")]
    Faint,
    #[error("the kept values are so few that they may lie together by chance")]
    Few,
    #[error("the kept values have only two levels, and the {0} on the rarer one may be outliers")]
    TwoLevels(usize),
    #[error("the kept values hold a narrower peak, with an RMS of about {0:.1e}")]
    Narrower(f64),
}

pub(crate) struct MainPeak {
    pub band: Band,
    pub doubt: Option<Doubt>,
}

fn first_length(count: usize) -> usize {
    (count / 4).max(FEWEST_IN_A_SET.min(count / 2 + 1))
}

/// The first of those clips alone.
pub(super) fn plain_clip(values: &[f64]) -> Option<Band> {
    Ascending(sorted(values.to_vec())).plain_band(first_length(values.len()))
}

pub(crate) fn main_peak(values: &[f64]) -> Option<MainPeak> {
    let values = Ascending(sorted(values.to_vec()));
    let count = values.0.len();
    let plain = values.plain_band(first_length(count))?;
    // Where the outliers are more than three quarters, the first set is mostly outliers.
    let may_shrink = count < MANY || values.kurtosis(&plain) < PEAKED;
    let lengths = std::iter::successors(Some(first_length(count)), |length| may_shrink.then_some(length / 2));
    let peak = lengths.take_while(|&length| length >= FEWEST_IN_A_PEAK).find_map(|length| values.peak(length, &plain));
    let band = peak.or_else(|| values.before_a_gap(&plain)).unwrap_or(plain);
    Some(match values.inner_peak(&band) {
        Some(inner) if inner.stands_apart(&band) => {
            let band = inner.band(&values);
            MainPeak { band, doubt: doubt(&values, &band).or((band.count < FEWEST_IN_A_SET).then_some(Doubt::Few)) }
        }
        inner => {
            // A band that is net of its background holds a narrower peak by design.
            let narrower = inner.filter(|_| peak.is_none()).map(|inner| Doubt::Narrower(inner.sigma));
            MainPeak { band, doubt: doubt(&values, &band).or(narrower) }
        }
    })
}

fn doubt(values: &Ascending, band: &Band) -> Option<Doubt> {
    let other = values.largest_other_group(band);
    if 2.0 * values.beside(band.center, band.half_width) > band.count as f64 {
        Some(Doubt::Faint)
    } else if 2 * other >= band.count && other > 1 {
        Some(Doubt::SecondGroup(other))
    } else if let Some(rarer) = values.rarer_of_two_levels(band) {
        Some(Doubt::TwoLevels(rarer))
    } else {
        (band.count >= MANY && values.kurtosis(band) < FLAT).then_some(Doubt::NoPeak)
    }
}

#[cfg(test)]
mod tests;
