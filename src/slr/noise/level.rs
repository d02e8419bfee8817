//! The density of the noise at a place, from the counts in the cells on both sides of it.

use crate::series::stats::{ln_binomial_tail, robust_sigma};

/// Events that are enough to show a gate, or a band in it. Tuned on simulated passes from 5 Hz to 2 kHz.
pub(crate) const SAMPLE: usize = 4000;
/// The cells of one flank. Chosen: a second track or an edge then spoils only a minority.
pub(crate) const CELLS: usize = 8;
/// Two counts are of the same noise within this many sigma and this share. Tuned on real passes with noise added.
const ALIKE_SIGMAS: f64 = 4.0;
const ALIKE_SHARE: f64 = 0.1;
/// The chance at which a test decides, where a mistake only costs some events or is seen by a person. Chosen.
pub(crate) const SELDOM: f64 = 0.01;

/// The most by which a count of noise differs from what is expected.
pub(super) fn tolerance(expected: f64) -> f64 {
    ALIKE_SIGMAS * (expected + 1.0).sqrt() + ALIKE_SHARE * expected
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Level {
    /// The events that count as noise, and the width in which they lie.
    pub count: usize,
    pub width_ps: f64,
    /// The later flank's density less the earlier one's, over their sum. It is 0 where only one of them counts.
    pub imbalance: f64,
    /// Above 1 if the cells differ by far more than counting explains, as in a detector's ringing.
    pub roughness: f64,
}

impl Level {
    /// Where the flanks disagree, one may lie outside the gate, and the denser is the safe one.
    pub fn between(flanks: [[usize; CELLS]; 2], cell_ps: f64) -> Self {
        let [ahead, behind] = flanks.map(|cells| Self::of_flank(cells, cell_ps));
        let (sparse, dense) = if ahead.density() < behind.density() { (ahead, behind) } else { (behind, ahead) };
        let expected = sparse.density() * dense.width_ps;
        if dense.count as f64 > expected + tolerance(expected) {
            return dense;
        }
        let roughness = ahead.roughness.min(behind.roughness);
        let imbalance =
            (behind.density() - ahead.density()) / (behind.density() + ahead.density()).max(f64::MIN_POSITIVE);
        Self { count: ahead.count + behind.count, width_ps: ahead.width_ps + behind.width_ps, imbalance, roughness }
    }

    /// Cells that are unlike the median hold another track, or lie outside the gate.
    fn of_flank(cells: [usize; CELLS], cell_ps: f64) -> Self {
        let mut ordered = cells;
        ordered.sort_unstable();
        let typical = ordered[CELLS / 2] as f64;
        let ordinary = || cells.into_iter().filter(|&count| (count as f64 - typical).abs() <= tolerance(typical));
        let step_sigmas = |pair: &[usize]| pair[0].abs_diff(pair[1]) as f64 / ((pair[0] + pair[1] + 1) as f64).sqrt();
        // So few steps give their scatter only to a factor of two. A ripple is no deeper than the level, so more is a track.
        let roughness = (robust_sigma(cells.windows(2).map(step_sigmas)) / 2.0).powi(2).clamp(1.0, 1.0 + 2.0 * typical);
        Self { count: ordinary().sum(), width_ps: ordinary().count() as f64 * cell_ps, imbalance: 0.0, roughness }
    }

    /// As rough and as tilted, but from another count.
    pub fn with(&self, count: usize, width_ps: f64) -> Self {
        Self { count, width_ps, ..*self }
    }

    /// Events for each picosecond.
    pub fn density(&self) -> f64 {
        self.count as f64 / self.width_ps
    }

    /// ln of the probability that noise alone puts `count` events into a window of this width. The test is
    /// conditional on the flanks' count, so it holds whatever the true density is.
    pub fn ln_chance(&self, count: usize, window_ps: f64) -> f64 {
        ln_binomial_tail(count, count + self.count, window_ps / (window_ps + self.width_ps)) / self.roughness
    }
}
