//! The noise along a track: how far from it events were recorded, and their level in its two flanks.
//!
//! All functions take residuals in picoseconds; NaN stands for an event where the trend is not known.

use super::level::{CELLS, Level, SELDOM};
use crate::series::stats::{extremes, gather, ln_binomial_tail, quantile};

/// The band in which a track's returns are counted, in sigma on each side.
pub(crate) const BAND_SIGMAS: f64 = 3.0;
// These were tuned on real passes with noise added.
/// No event beyond this many sigma is a return, so the flanks begin there.
pub(crate) const GUARD_SIGMAS: f64 = 5.0;
/// They end at this many sigma, or as much further as gives each of them this many events. Wider ones would reach the
/// gate's edges, and an error of 1 % in the density moves a deep target's points by 0.4 mm.
pub(crate) const FLANK_SIGMAS: f64 = 30.0;
const ENOUGH_EVENTS: f64 = 50.0;
/// Half of the narrowest gate, which is assumed where there is too little noise to show one.
const UNSEEN_REACH_PS: f64 = 50_000.0;
/// A stored strip wanders about the track, so only this share of it is sure to be filled.
const FILLED_SHARE: f64 = 0.8;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Background {
    pub center_ps: f64,
    sigma_ps: f64,
    /// Where the flanks begin and end, on both sides of the centre.
    inner_ps: f64,
    outer_ps: f64,
    /// How far from the centre events could have been recorded.
    pub reach_ps: f64,
    pub level: Level,
    /// Every event in the flanks, whatever it is.
    pub gross_count: usize,
}

impl Background {
    pub fn measure(residuals: &[f64], center_ps: f64, sigma_ps: f64) -> Self {
        Self::within(residuals, center_ps, sigma_ps, f64::INFINITY)
    }

    /// For events that are known to have been recorded no further from the centre than `reach_ps`.
    pub fn within(residuals: &[f64], center_ps: f64, sigma_ps: f64, reach_ps: f64) -> Self {
        let inner_ps = GUARD_SIGMAS * sigma_ps;
        let reach_ps = reach_ps.min(Self::needed_ps(sigma_ps, 0.0)).max(inner_ps + sigma_ps);
        let mut sides = [-1.0, 1.0].map(|side: f64| {
            let mut flank = Vec::new();
            let distance_ps = |residual: f64| side * (residual - center_ps);
            gather(residuals, &mut flank, |ps| (inner_ps < distance_ps(ps)) & (distance_ps(ps) <= reach_ps));
            flank.iter_mut().for_each(|ps| *ps = distance_ps(*ps) - inner_ps);
            flank
        });
        let room_ps = filled_ps(&sides, reach_ps - inner_ps);
        let enough_ps = |side: &mut Vec<f64>| match ENOUGH_EVENTS / side.len() as f64 {
            share if share < 1.0 => quantile(side, share),
            _ => room_ps,
        };
        let flank_ps = sides.iter_mut().map(enough_ps).fold(FLANK_SIGMAS * sigma_ps - inner_ps, f64::max).min(room_ps);
        let cell_ps = flank_ps / CELLS as f64;
        let flanks = sides.map(|side| {
            let mut cells = [0; CELLS + 1];
            side.iter().for_each(|ps| cells[((ps / cell_ps) as usize).min(CELLS)] += 1);
            std::array::from_fn(|cell| cells[cell])
        });
        Self {
            center_ps,
            sigma_ps,
            inner_ps,
            outer_ps: inner_ps + flank_ps,
            reach_ps: inner_ps + room_ps,
            level: Level::between(flanks, cell_ps),
            gross_count: flanks.iter().flatten().sum(),
        }
    }

    /// The noise among some of the events, which may be too few to show how far the recording reaches.
    pub fn among(&self, residuals: &[f64]) -> Self {
        Self::within(residuals, self.center_ps, self.sigma_ps, self.reach_ps)
    }

    /// For a few returns, which a thick line on the track could make. Where noise is sparse the flanks are wide, and such
    /// a line is lost in them. So their nearest parts count instead, if chance seldom makes those so much denser.
    pub fn wary(residuals: &[f64], center_ps: f64, sigma_ps: f64, reach_ps: f64) -> Self {
        // So few returns have no tails to speak of, and in a narrow strip the flanks can move in as far as the band.
        let band_ps = BAND_SIGMAS * sigma_ps;
        let sigma_ps = ((reach_ps - band_ps).max(band_ps) / GUARD_SIGMAS).min(sigma_ps);
        let wide = Self::within(residuals, center_ps, sigma_ps, reach_ps);
        let near = Self::within(residuals, center_ps, sigma_ps, wide.reach_ps.min(FLANK_SIGMAS * sigma_ps));
        if wide.level.ln_chance(near.level.count, near.level.width_ps) < SELDOM.ln() { near } else { wide }
    }

    /// The noise of a strip that ends before the flanks begin, if these events of the times with few returns show one.
    /// It looks like the track's own tails, but those grow with the returns, and so have the same share of `all` events.
    pub fn among_the_tails(&self, lulls: &[f64], all: &[f64]) -> Option<Self> {
        let [band_ps, guard_ps] = [BAND_SIGMAS, GUARD_SIGMAS].map(|sigmas| sigmas * self.sigma_ps);
        let counts = |events| [band_ps, -1.0].map(|from_ps| count_between(events, self.center_ps, from_ps, guard_ps));
        let [[in_tails, near], [all_in_tails, all_near]] = [lulls, all].map(counts);
        let known_noise = self.level.density() * 2.0 * (guard_ps - band_ps);
        let share = (all_in_tails + 1) as f64 / (all_near + 2) as f64 + known_noise / near.max(1) as f64;
        let is_more = ln_binomial_tail(in_tails, near, share) < SELDOM.ln();
        is_more.then(|| Self::wary(lulls, self.center_ps, self.sigma_ps, self.reach_ps.min(guard_ps)))
    }

    /// How far from a track the events are needed to measure noise of about this density, with some to spare.
    pub fn needed_ps(sigma_ps: f64, density: f64) -> f64 {
        (4.0 * ENOUGH_EVENTS / density).min(UNSEEN_REACH_PS).max(FLANK_SIGMAS * sigma_ps)
    }

    /// The share by which the density grows in a picosecond. A detector that stops at its first photon makes it fall.
    pub fn tilt(&self) -> f64 {
        2.0 * self.level.imbalance / (self.inner_ps + self.outer_ps)
    }

    pub fn flank_count(&self, residuals: &[f64]) -> usize {
        count_between(residuals, self.center_ps, self.inner_ps, self.outer_ps)
    }

    /// The noise in one part of a pass, from each part's count in the flanks.
    pub fn mean_level(&self, in_flanks: impl ExactSizeIterator<Item = usize>) -> Level {
        let width_ps = in_flanks.len() as f64 * self.flanks_ps();
        Level { count: in_flanks.sum(), width_ps, imbalance: 0.0, roughness: 1.0 }
    }

    /// The width of both flanks, less what lies outside the gate.
    pub fn flanks_ps(&self) -> f64 {
        (self.gross_count as f64 / self.level.density()).min(2.0 * (self.outer_ps - self.inner_ps))
    }
}

/// How much of the flanks' room has noise. A strip or a narrow gate has it on both sides; a signature's tail has not.
/// The noise is seen to end if chance would seldom leave the rest empty.
fn filled_ps(sides: &[Vec<f64>; 2], room_ps: f64) -> f64 {
    let [_, farthest_ps] = extremes(sides.iter().flatten().copied());
    let fewer = sides[0].len().min(sides[1].len());
    if (farthest_ps / room_ps).powf(fewer as f64) < SELDOM { FILLED_SHARE * farthest_ps } else { room_ps }
}

fn count_between(residuals: &[f64], center_ps: f64, inner_ps: f64, outer_ps: f64) -> usize {
    residuals.iter().filter(|&&r| (inner_ps < (r - center_ps).abs()) & ((r - center_ps).abs() <= outer_ps)).count()
}

pub(crate) fn band_count(residuals: &[f64], center_ps: f64, half_width_ps: f64) -> usize {
    count_between(residuals, center_ps, -1.0, half_width_ps)
}
