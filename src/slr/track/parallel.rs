//! Finds tracks that run parallel to a known one, as a laser's further pulses make them.
//!
//! All functions take residuals from the known track, in picoseconds.

use std::ops::Range;

use crate::series::clip::{self, Band};
use crate::series::stats::{ln_binomial_tail, median};
use crate::series::trend::minimizing_set;
use crate::slr::noise::background::{Background, FARTHEST_PS};

// These were tuned on simulated pulse trains, and on the real passes, which have none. Whole numbers are in sigma.
const PEAK_HALF_WIDTH: isize = 2;
/// A peak's flanks run from the first of these distances to the second.
const FLANK_START: isize = 3;
const FLANK_END: isize = 15;
/// Peaks are sought this far away, within these bounds.
const SOUGHT_PS: f64 = 4.0 * FARTHEST_PS;
const SOUGHT_SIGMAS: Range<isize> = 32..2048;
/// A nearer peak is part of the target's signature.
const NEAREST_PS: f64 = 100.0;
const NEAREST_SIGMAS: isize = 5;
/// A peak counts from this many events and this share of the known track on.
const LEAST_EVENTS: f64 = 8.0;
const LEAST_STRENGTH: f64 = 0.02;
/// Allows for all the places that are tried.
const LN_SIGNIFICANT: f64 = -17.0;
/// To find one of two tracks in a band, a clip of this k starts at this share of its width from its densest fifth.
const PARTING_CLIP: f64 = 2.5;
const PARTING_START: f64 = 0.7;
const PARTING_SAMPLE: usize = 3000;

/// Another peak in the residuals.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Peak {
    pub offset_ps: f64,
    /// Its events above the background.
    pub excess: f64,
    pub ln_chance: f64,
}

/// Counts in cells one sigma wide, as running totals.
pub(crate) struct Profile {
    totals: Vec<u32>,
    side: isize,
}

impl Profile {
    pub fn new(residuals: &[f64], center_ps: f64, sigma_ps: f64, side: usize) -> Self {
        let mut totals = vec![0; 2 * side + 2];
        let per_ps = 1.0 / sigma_ps;
        for residual in residuals {
            // Events outside go to the spare last cell, which spares the loop a branch.
            let position = (residual - center_ps) * per_ps + side as f64 + 1.0;
            totals[if position >= 1.0 { (position as usize).min(2 * side + 1) } else { 2 * side + 1 }] += 1;
        }
        (1..=2 * side).for_each(|cell| totals[cell] += totals[cell - 1]);
        Self { totals, side: side as isize }
    }

    /// Events from one edge to another, in sigma from the centre.
    pub fn count(&self, from: isize, to: isize) -> usize {
        let total = |edge: isize| self.totals[(edge.clamp(-self.side, self.side) + self.side) as usize];
        total(to.max(from)).saturating_sub(total(from)) as usize
    }

    fn count_at(&self, at: isize) -> usize {
        self.count(at - PEAK_HALF_WIDTH, at + PEAK_HALF_WIDTH)
    }

    /// Against the denser of its two flanks. The inner one stops short of the known track, so there must be a valley.
    fn peak(&self, at: isize, sigma_ps: f64) -> Peak {
        let distance = at.abs();
        let inner_start = (distance - FLANK_END).max(FLANK_START).min(distance - FLANK_START);
        let inner = inner_start..(distance - FLANK_START).max(inner_start + 1);
        let count = self.count_at(at);
        let against = |flank: Range<isize>| {
            let beside = if at > 0 { self.count(flank.start, flank.end) } else { self.count(-flank.end, -flank.start) };
            let ratio = 2.0 * PEAK_HALF_WIDTH as f64 / flank.len() as f64;
            Peak {
                offset_ps: at as f64 * sigma_ps,
                excess: count as f64 - beside as f64 * ratio,
                ln_chance: ln_binomial_tail(count, count + beside, ratio / (1.0 + ratio)),
            }
        };
        let [one, other] = [inner, distance + FLANK_START..distance + FLANK_END].map(against);
        Peak { excess: one.excess.min(other.excess), ln_chance: one.ln_chance.max(other.ln_chance), ..one }
    }
}

/// The peaks that stand clear of a track with this many returns, the strongest first.
pub(crate) fn peaks(residuals: &[f64], center_ps: f64, sigma_ps: f64, returns: f64) -> Vec<Peak> {
    let side = ((SOUGHT_PS / sigma_ps) as isize).clamp(SOUGHT_SIGMAS.start, SOUGHT_SIGMAS.end);
    let profile = Profile::new(residuals, center_ps, sigma_ps, (side + FLANK_END) as usize);
    let near = (-SOUGHT_SIGMAS.start..SOUGHT_SIGMAS.start).map(|at| profile.count_at(at) as f64);
    let least_excess = LEAST_EVENTS.max(LEAST_STRENGTH * returns);
    let least_count = median(&mut near.collect::<Vec<_>>()) + least_excess;
    let nearest = ((NEAREST_PS / sigma_ps) as isize).max(NEAREST_SIGMAS);
    let places = (-side..=side).filter(|&at| at.abs() >= nearest && profile.count_at(at) as f64 >= least_count);
    let mut all: Vec<Peak> = places.map(|at| profile.peak(at, sigma_ps)).collect();
    all.retain(|peak| peak.ln_chance < LN_SIGNIFICANT && peak.excess >= least_excess);
    all.sort_by(|a, b| b.excess.total_cmp(&a.excess));
    let mut distinct: Vec<Peak> = Vec::new();
    for peak in all {
        if distinct.iter().all(|other| (other.offset_ps - peak.offset_ps).abs() >= nearest as f64 * sigma_ps) {
            distinct.push(peak);
        }
    }
    distinct
}

/// The denser track, if a band of this width about zero holds two.
pub(super) fn one_of_two(residuals: &[f64], sigma_ps: f64) -> Option<Band> {
    let core: Vec<f64> = residuals.iter().copied().filter(|r| r.abs() <= PARTING_CLIP * sigma_ps).collect();
    let core: Vec<f64> = core.iter().step_by(core.len() / PARTING_SAMPLE + 1).copied().collect();
    let (densest, _) = minimizing_set(&core, core.len() / 5)?;
    let densest_ps = median(&mut densest.into_iter().map(|i| core[i]).collect::<Vec<_>>());
    let density = Background::measure(residuals, 0.0, sigma_ps).density();
    let band = clip::converge(residuals, PARTING_CLIP, densest_ps, PARTING_START * sigma_ps, density)?;
    let is_narrower = band.sigma > 0.0 && band.sigma < sigma_ps / 2.0;
    let is_in_band = |peak: &Peak| (band.center + peak.offset_ps).abs() <= 2.0 * PARTING_CLIP * sigma_ps;
    (is_narrower && peaks(residuals, band.center, band.sigma, band.count as f64).iter().any(is_in_band)).then_some(band)
}
