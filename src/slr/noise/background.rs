//! The density of the noise beside a track, from its two flanks.
//!
//! All functions take residuals in picoseconds; NaN stands for an event where the trend is not known.

use crate::series::stats::{gather, ln_binomial_tail};

// These were tuned on real passes with noise added.
/// Half of the narrowest gate that is assumed where there is too little noise to measure one.
pub(crate) const FARTHEST_PS: f64 = 50_000.0;
/// A flank begins this many sigma from the centre, and is at first this wide.
const GUARD_SIGMAS: f64 = 5.0;
const FLANK_SIGMAS: f64 = 8.0;
/// The flanks are widened until they hold this many events, and this many that count as noise.
const ENOUGH_EVENTS: usize = 100;
const ENOUGH_NOISE: usize = 30;
/// A fine measure wants this many events, from no further than this many sigma.
const FINE_EVENTS: usize = 5000;
const FINE_SIGMAS: f64 = 80.0;
const CELLS: usize = 8;
/// A cell holds another track, or lies outside the gate, if it is off its flank's median by this many sigma and this share.
const ODD_SIGMAS: f64 = 4.0;
const ODD_SHARE: f64 = 0.1;
/// The two flanks disagree if one is denser by more than this factor, with a ln chance below the second figure.
const ALIKE_FACTOR: f64 = 1.2;
const LN_DISAGREE: f64 = -5.0;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Background {
    pub center_ps: f64,
    pub inner_ps: f64,
    pub outer_ps: f64,
    /// The events that count as noise, and the width in which they lie.
    pub count: usize,
    pub width_ps: f64,
    /// Every event in the flanks, whatever it is.
    pub gross_count: usize,
}

/// The ordinary cells of one flank.
#[derive(Clone, Copy)]
struct Flank {
    count: usize,
    width_ps: f64,
}

impl Flank {
    fn new(cells: [usize; CELLS], cell_ps: f64) -> Self {
        let mut ordered = cells;
        ordered.sort_unstable();
        let typical = ordered[CELLS / 2] as f64;
        let tolerance = ODD_SIGMAS * (typical + 1.0).sqrt() + ODD_SHARE * typical;
        let ordinary = || cells.into_iter().filter(|&count| (count as f64 - typical).abs() <= tolerance);
        Self { count: ordinary().sum(), width_ps: ordinary().count() as f64 * cell_ps }
    }

    fn is_denser_than(self, other: Self) -> bool {
        let share = self.width_ps / (self.width_ps + other.width_ps / ALIKE_FACTOR);
        ln_binomial_tail(self.count, self.count + other.count, share) < LN_DISAGREE
    }
}

impl Background {
    pub fn measure(residuals: &[f64], center_ps: f64, sigma_ps: f64) -> Self {
        Self::measure_within(residuals, center_ps, sigma_ps, FARTHEST_PS)
    }

    /// The flanks are as narrow as gives a good count, so that a sloping background matters little.
    pub fn measure_within(residuals: &[f64], center_ps: f64, sigma_ps: f64, farthest_ps: f64) -> Self {
        Self::from_enough(residuals, center_ps, sigma_ps, farthest_ps, ENOUGH_EVENTS)
    }

    /// For a width in heavy noise, which an error of a few per cent in the density would double.
    pub fn measure_finely(residuals: &[f64], center_ps: f64, sigma_ps: f64) -> Self {
        let fine = Self::from_enough(residuals, center_ps, sigma_ps, FINE_SIGMAS * sigma_ps, FINE_EVENTS);
        if fine.count >= ENOUGH_EVENTS { fine } else { Self::measure(residuals, center_ps, sigma_ps) }
    }

    fn from_enough(residuals: &[f64], center_ps: f64, sigma_ps: f64, farthest_ps: f64, enough: usize) -> Self {
        let inner_ps = GUARD_SIGMAS * sigma_ps;
        let widest_ps = (farthest_ps - inner_ps).max(FLANK_SIGMAS * sigma_ps);
        let mut flank_ps = FLANK_SIGMAS * sigma_ps;
        loop {
            let is_widest = flank_ps >= widest_ps || flank_ps.is_nan();
            let count = flank_count(residuals, center_ps, inner_ps, inner_ps + flank_ps);
            if count >= enough || is_widest {
                let background = Self::in_flanks(residuals, center_ps, inner_ps, flank_ps);
                // A signature's tail or a second track can fill narrow flanks and leave no noise to count.
                if background.count >= ENOUGH_NOISE || is_widest {
                    return background;
                }
            }
            let growth = (enough as f64 / count as f64).clamp(2.0, 16.0);
            flank_ps = (growth * flank_ps).max(f64::MIN_POSITIVE).min(widest_ps);
        }
    }

    fn in_flanks(residuals: &[f64], center_ps: f64, inner_ps: f64, flank_ps: f64) -> Self {
        let outer_ps = inner_ps + flank_ps;
        let mut flanking = Vec::new();
        gather(residuals, &mut flanking, |r| (inner_ps < (r - center_ps).abs()) & ((r - center_ps).abs() <= outer_ps));
        let cell_ps = flank_ps / CELLS as f64;
        let mut sides = [[0; CELLS]; 2];
        for offset_ps in flanking.iter().map(|residual| residual - center_ps) {
            sides[usize::from(offset_ps > 0.0)][(((offset_ps.abs() - inner_ps) / cell_ps) as usize).min(CELLS - 1)] +=
                1;
        }
        let [ahead, behind] = sides.map(|cells| Flank::new(cells, cell_ps));
        // Where the sides disagree, the denser is the safe one.
        let Flank { count, width_ps } = if ahead.is_denser_than(behind) {
            ahead
        } else if behind.is_denser_than(ahead) {
            behind
        } else {
            Flank { count: ahead.count + behind.count, width_ps: ahead.width_ps + behind.width_ps }
        };
        Self { center_ps, inner_ps, outer_ps, count, width_ps, gross_count: flanking.len() }
    }

    /// Events for each picosecond.
    pub fn density(&self) -> f64 {
        self.count as f64 / self.width_ps
    }

    /// Whether the flanks had to reach as far as they may, for want of noise.
    pub fn is_sparse(&self) -> bool {
        self.count < ENOUGH_NOISE
    }

    /// ln of the probability that noise alone puts `count` events into a window of this width. The test is
    /// conditional on the flanks' count, so it holds whatever the true density is.
    pub fn ln_chance(&self, count: usize, window_ps: f64) -> f64 {
        ln_binomial_tail(count, count + self.count, window_ps / (window_ps + self.width_ps))
    }
}

pub(crate) fn flank_count(residuals: &[f64], center_ps: f64, inner_ps: f64, outer_ps: f64) -> usize {
    residuals.iter().filter(|&&r| (inner_ps < (r - center_ps).abs()) & ((r - center_ps).abs() <= outer_ps)).count()
}

pub(crate) fn band_count(residuals: &[f64], center_ps: f64, half_width_ps: f64) -> usize {
    flank_count(residuals, center_ps, -1.0, half_width_ps)
}
