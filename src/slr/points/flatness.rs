//! The test that the residuals are flat: a one-way analysis of variance across the bins.

use statrs::distribution::{ContinuousCDF, FisherSnedecor};

use super::normal_points::{Bin, Binned};

/// How alike the bins' mean residuals are.
#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Flatness {
    /// The variance between the bins over that within them.
    pub f: f64,
    /// The probability that flat residuals give so large an `f`.
    pub probability: f64,
    /// RMS of the bins' means, weighted by their counts. In noise a return counts for less.
    pub spread_ps: f64,
}

impl Flatness {
    /// `None` for a single bin, or for bins of single returns.
    pub(crate) fn of(binned: &Binned) -> Option<Self> {
        let over_returns = |of: &dyn Fn(&Bin) -> f64| binned.accepted().map(|bin| bin.worth * of(bin)).sum::<f64>();
        let bins = binned.accepted().count() as f64;
        let count = over_returns(&|_| 1.0);
        let between = over_returns(&|bin| (bin.shape.mean - binned.shape.mean).powi(2));
        let within = over_returns(&|bin| bin.shape.rms.powi(2));
        let distribution = FisherSnedecor::new(bins - 1.0, count - bins).ok()?;
        let f = Some(between / (bins - 1.0) / (within / (count - bins))).filter(|f| f.is_finite())?;
        Some(Self { f, probability: distribution.sf(f), spread_ps: (between / count).sqrt() })
    }
}
