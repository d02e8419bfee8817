//! A peak among outliers that lie all around it.

use super::ascending::{Ascending, FEWEST_IN_A_PEAK};
use crate::series::clip::{Band, USUAL_CLIP};
use crate::series::stats::{Sums, ln_binomial_tail};

// All of these are chosen.

/// The clip starts at this many widths of the minimizing set to each side.
pub(super) const NARROW_START: f64 = 2.0;
/// A peak counts if its half-width is below this share of the plain clip's sigma.
const NARROWER_SHARE: f64 = 0.8;
/// The flanks that give the background are widened until they hold this many values, or this many times.
const FEWEST_BESIDE: usize = 20;
const MOST_WIDENINGS: usize = 5;
const MOST_ROUNDS: usize = 30;
const SETTLED_SHARE: f64 = 0.01;
/// A peak exceeds its fuller flank and every other group by this factor, and even values make one this seldom.
const PEAK_FACTOR: f64 = 1.5;
const PEAK_CHANCE: f64 = 1e-5;

impl Ascending {
    /// From the minimizing set of this length, if it leads to a peak that is far narrower than the plain clip's band.
    pub(super) fn peak(&self, length: usize, plain: &Band) -> Option<Band> {
        let (center, width) = self.tightest(length).filter(|&(_, width)| width > 0.0)?;
        let band = self.clipped(center, NARROW_START * width);
        (band.half_width < NARROWER_SHARE * plain.gross_sigma && self.levels(&band) > 1 && self.stands_out(&band))
            .then_some(band)
    }

    /// The 3-sigma clip, net of the background that lies beside it.
    pub(super) fn clipped(&self, mut center: f64, mut half_width: f64) -> Band {
        for _ in 0..MOST_ROUNDS {
            let beside = self.background(center, half_width);
            let inside = self.within(center, half_width).len() as f64;
            let signal =
                Sums::within(self.within(center, half_width), f64::MIN, f64::MAX, center).less_even(beside, half_width);
            // Inside a peak or on even ground nothing stands out yet, so the band widens.
            let wanted =
                if signal.count > inside.sqrt() { USUAL_CLIP * signal.variance().sqrt() } else { 2.0 * half_width };
            if (wanted - half_width).abs() <= SETTLED_SHARE * half_width {
                break;
            }
            if signal.count > inside.sqrt() {
                center += signal.mean().clamp(-half_width, half_width) / 2.0;
            }
            // Half a step, since the background is a noisy estimate.
            half_width = half_width.midpoint(wanted);
        }
        self.band(center, half_width)
    }

    /// How many values the band would hold at the density beside it.
    fn background(&self, center: f64, half_width: f64) -> f64 {
        let inside = self.within(center, half_width).len();
        let mut flank = 1.0;
        let beside = |flank: f64| self.within(center, (1.0 + flank) * half_width).len() - inside;
        for _ in 0..MOST_WIDENINGS {
            if beside(flank) >= FEWEST_BESIDE || inside + beside(flank) == self.0.len() {
                break;
            }
            flank *= 2.0;
        }
        beside(flank) as f64 / flank
    }

    fn stands_out(&self, band: &Band) -> bool {
        let flank = |side: f64| self.within(band.center + side * 1.5 * band.half_width, band.half_width / 2.0).len();
        let all = self.0.len() as f64;
        let even = all * 2.0 * band.half_width / (self.0[self.0.len() - 1] - self.0[0]);
        let beside = 2.0 * flank(-1.0).max(flank(1.0)) as f64;
        let share = self.background(band.center, band.half_width).max(even).max(beside) / all;
        // The peak could have been anywhere.
        let ln_chance = ln_binomial_tail(band.count, self.0.len(), share.min(0.5)) - share.ln();
        band.count >= FEWEST_IN_A_PEAK
            && band.count as f64 >= PEAK_FACTOR * beside.max(self.largest_other_group(band) as f64)
            && ln_chance < PEAK_CHANCE.ln()
    }
}
