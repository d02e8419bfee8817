//! Sorted values, and what the searches for their main peak count in them.

use crate::series::clip::Band;
use crate::series::minimizing::minimizing_window;

// All of these are chosen.

/// The first minimizing set is a quarter of the values. Fewer than this many are too often close by chance, so a
/// short series gives its majority.
pub(super) const FEWEST_IN_A_SET: usize = 12;
pub(super) const FEWEST_IN_A_PEAK: usize = 5;
/// The values that tell a peak from an even spread.
pub(super) const MANY: usize = 100;
/// A kurtosis that shows no peak. An even spread has 1.8, and a normal one 3.
pub(super) const FLAT: f64 = 2.0;

pub(super) struct Ascending(pub Vec<f64>);

impl Ascending {
    pub(super) fn within(&self, center: f64, half_width: f64) -> &[f64] {
        let start = self.0.partition_point(|&value| value < center - half_width);
        &self.0[start..self.0.partition_point(|&value| value <= center + half_width)]
    }

    pub(super) fn band(&self, center: f64, half_width: f64) -> Band {
        let kept = self.within(center, half_width);
        let gross_sigma = (kept.iter().map(|value| (value - center).powi(2)).sum::<f64>() / kept.len() as f64).sqrt();
        Band { center, half_width, sigma: gross_sigma, gross_sigma, count: kept.len() }
    }

    /// The values in the two flanks, which together are as wide as the band.
    pub(super) fn beside(&self, center: f64, half_width: f64) -> f64 {
        (self.within(center, 2.0 * half_width).len() - self.within(center, half_width).len()) as f64
    }

    /// The middle and the width of a minimizing set.
    pub(super) fn tightest(&self, length: usize) -> Option<(f64, f64)> {
        let set = &self.0[minimizing_window(&self.0, length)?.0];
        Some((set[length / 2], set[length - 1] - set[0]))
    }

    /// How many different values the band holds.
    pub(super) fn levels(&self, band: &Band) -> usize {
        self.within(band.center, band.half_width).chunk_by(|a, b| a == b).count()
    }

    /// The count of the rarer level, if the band holds just two and that one is less than a quarter of it.
    pub(super) fn rarer_of_two_levels(&self, band: &Band) -> Option<usize> {
        let levels = self.within(band.center, band.half_width).chunk_by(|a, b| a == b);
        levels.map(<[f64]>::len).min().filter(|&rarer| 4 * rarer < band.count && self.levels(band) == 2)
    }

    /// From a value to the nearest other one.
    pub(super) fn gap(&self, center: f64) -> f64 {
        self.0.iter().map(|value| (value - center).abs()).filter(|&gap| gap > 0.0).reduce(f64::min).unwrap_or(0.0)
    }

    pub(super) fn kurtosis(&self, band: &Band) -> f64 {
        let kept = self.within(band.center, band.half_width);
        kept.iter().map(|value| ((value - band.center) / band.gross_sigma).powi(4)).sum::<f64>() / kept.len() as f64
    }

    /// The most rejected values in a window as wide as the band.
    pub(super) fn largest_other_group(&self, band: &Band) -> usize {
        let most = |side: &[f64]| {
            let from =
                |start: usize| side[start..].partition_point(|value| value - side[start] <= 2.0 * band.half_width);
            (0..side.len()).map(from).max().unwrap_or(0)
        };
        let below = self.0.partition_point(|&value| value < band.center - band.half_width);
        let above = self.0.partition_point(|&value| value <= band.center + band.half_width);
        most(&self.0[..below]).max(most(&self.0[above..]))
    }
}
