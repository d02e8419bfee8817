//! The plain clip from the minimizing set, and its two weak cases: equal values, and short series.

use statrs::distribution::{ContinuousCDF, StudentsT};

use super::ascending::{Ascending, FEWEST_IN_A_PEAK, FEWEST_IN_A_SET, FLAT, MANY};
use super::peak::NARROW_START;
use crate::series::clip::{self, Band, USUAL_CLIP};
use crate::series::minimizing::minimizing_window;
use crate::series::rounding::{is_filled, least_step};
use crate::series::stats::quantile;

// All of these are chosen.

/// The clip starts at this many widths of the minimizing set to each side.
const WIDE_START: f64 = 6.0;

/// Values are of one level within this share of the step.
const SAME_LEVEL: f64 = 1e-3;
/// The chance that is allowed for a gap in a short normal series.
const GAP_CHANCE: f64 = 1e-3;

impl Ascending {
    pub(super) fn plain_band(&self, length: usize) -> Option<Band> {
        let (center, width) = self.tightest(length)?;
        let longest_run = self.0.chunk_by(|a, b| a == b).max_by_key(|run| run.len()).filter(|run| run.len() >= length);
        let center = longest_run.map_or(center, |run| run[0]);
        // Where the set is of equal values, the clip starts with the next two levels.
        let start = if width > 0.0 { WIDE_START * width } else { 2.5 * self.gap(center) };
        let fewest_levels = if width > 0.0 { 2 } else { 3 };
        let clipped = clip::converge(&self.0, USUAL_CLIP, center, start);
        Some(match clipped.filter(|band| self.levels(band) >= fewest_levels) {
            Some(band) if width > 0.0 => band,
            // A rounded value may have been half a step nearer.
            Some(band) => self.band(band.center, band.half_width + self.gap(center) / 2.0),
            None => self.about_ties(center),
        })
    }

    /// A clip would shrink onto a run of equal values, though they are only rounded. So the spread is that of the other
    /// values if they surround the run, and otherwise the next level stays if it is on both sides, or well filled.
    fn about_ties(&self, center: f64) -> Band {
        let ties = self.within(center, 0.0).len();
        let others: Vec<f64> = self.0.iter().copied().filter(|&value| value != center).collect();
        let gap = self.gap(center);
        let at = |level: f64| self.within(level, SAME_LEVEL * gap).len();
        let sides = [at(center - gap), at(center + gap)];
        let least = if is_filled(sides[0] + sides[1], ties) || !sides.contains(&0) { 1.5 * gap } else { 0.0 };
        let reach = Self(others).spread_about(center, gap).unwrap_or(0.0).max(least);
        self.band(center, reach)
    }

    /// How far from `center` the clip of these values reaches, if they lie on both sides of it.
    fn spread_about(&self, center: f64, gap: f64) -> Option<f64> {
        let mut distances: Vec<f64> = self.0.iter().map(|value| (value - center).abs()).collect();
        let quarter = quantile(&mut distances, 0.25).max(gap);
        let band = (self.0.len() >= FEWEST_IN_A_SET).then(|| self.clipped(center, NARROW_START * quarter))?;
        let offset = (band.center - center).abs();
        (offset < band.sigma && self.kurtosis(&band) >= FLAT).then_some(band.half_width + offset)
    }

    /// In a short series one outlier widens the clip enough to stay in it. So each minimizing set of a majority is
    /// tried, for whether Student's test rejects the nearest value outside it.
    pub(super) fn before_a_gap(&self, plain: &Band) -> Option<Band> {
        let kept = self.within(plain.center, plain.half_width);
        let mut lengths = (kept.len() / 2 + 1).max(FEWEST_IN_A_PEAK)..if kept.len() < MANY { kept.len() } else { 0 };
        lengths.find_map(|length| {
            let (window, spread) = minimizing_window(kept, length)?;
            let set = &kept[window.clone()];
            let mean = set[0] + set.iter().map(|value| value - set[0]).sum::<f64>() / length as f64;
            let outside = kept[..window.start].last().into_iter().chain(kept.get(window.end));
            let nearest = outside.map(|value| (value - mean).abs()).reduce(f64::min)?;
            let freedom = length as f64 - 1.0;
            let step = least_step(set)?;
            let sigma = spread.max(step / 2.0) * ((length as f64 + 1.0) / freedom).sqrt();
            let chance = 2.0 * StudentsT::new(0.0, sigma, freedom).ok()?.sf(nearest);
            // Each value that is left out is a further choice.
            let trials = ((kept.len() - length) as f64).powi(2);
            let reach = (set[length - 1] - mean).max(mean - set[0]);
            (chance * trials < GAP_CHANCE).then(|| self.band(mean, reach.midpoint(nearest).min(2.0 * reach)))
        })
    }
}
