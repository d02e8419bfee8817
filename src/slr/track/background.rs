//! What lies beside a track: the noise density in its flanks, a parallel track, or the gate's front edge.
//! All functions take residuals in picoseconds; NaN stands for an event where the trend is not known.

use crate::series::clip::{self, Band};
use crate::series::stats::{gather, ln_binomial_tail, median};
use crate::series::trend::minimizing_set;

/// Half of the narrowest gate that is assumed where there is too little noise to measure one.
const FARTHEST_PS: f64 = 50_000.0;
/// A flank begins this many sigma from the centre.
const GUARD: f64 = 5.0;
const CELLS: usize = 8;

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

impl Background {
    /// The flanks are as narrow as gives a good count, so that a sloping background matters little.
    pub fn measure(residuals: &[f64], center_ps: f64, sigma_ps: f64) -> Self {
        let inner_ps = GUARD * sigma_ps;
        let mut reach_ps = 8.0 * sigma_ps;
        let count_within = |reach_ps: f64| flank_count(residuals, center_ps, inner_ps, inner_ps + reach_ps);
        loop {
            let count = count_within(reach_ps);
            if count < 100 && inner_ps + reach_ps < FARTHEST_PS {
                reach_ps = (reach_ps * if count < 10 { 16.0 } else { 2.0 }).min(FARTHEST_PS);
                continue;
            }
            let background = Self::in_flanks(residuals, center_ps, inner_ps, reach_ps);
            // A signature's tail or a second track can fill narrow flanks and leave no noise to count.
            if background.count >= 30 || inner_ps + reach_ps >= FARTHEST_PS {
                return background;
            }
            reach_ps = (4.0 * reach_ps).min(FARTHEST_PS);
        }
    }

    fn in_flanks(residuals: &[f64], center_ps: f64, inner_ps: f64, reach_ps: f64) -> Self {
        let (outer_ps, mut flanking) = (inner_ps + reach_ps, Vec::new());
        gather(residuals, &mut flanking, |r| (inner_ps < (r - center_ps).abs()) & ((r - center_ps).abs() <= outer_ps));
        let mut sides = [[0.0; CELLS]; 2];
        for offset in flanking.iter().map(|residual| residual - center_ps) {
            sides[usize::from(offset > 0.0)]
                [(((offset.abs() - inner_ps) / reach_ps * CELLS as f64) as usize).min(CELLS - 1)] += 1.0;
        }
        // Cells far from their side's median hold another track, or lie outside the gate.
        let [front, back] = sides.map(|cells| {
            let mut ordered = cells;
            ordered.sort_by(f64::total_cmp);
            let typical = ordered[CELLS / 2];
            let ordinary =
                cells.iter().filter(|&&count| (count - typical).abs() <= 4.0 * (typical + 1.0).sqrt() + 0.1 * typical);
            ordinary.fold([0.0; 2], |[count, width], cell| [count + cell, width + reach_ps / CELLS as f64])
        });
        // Where the sides disagree, the denser is the safe one.
        let (dense, thin) = if front[0] * back[1] > back[0] * front[1] { (front, back) } else { (back, front) };
        let disagree =
            ln_binomial_tail(dense[0] as usize, (dense[0] + thin[0]) as usize, dense[1] / (dense[1] + thin[1] / 1.2))
                < -5.0;
        let [count, width_ps] = if disagree { dense } else { [dense[0] + thin[0], dense[1] + thin[1]] };
        Self { center_ps, inner_ps, outer_ps, count: count as usize, width_ps, gross_count: flanking.len() }
    }

    /// Events for each picosecond.
    pub fn density(&self) -> f64 {
        self.count as f64 / self.width_ps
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

/// The signal's converged clip and the background, estimated together from a starting band.
pub(crate) fn signal_width(
    residuals: &[f64],
    k: f64,
    center_ps: f64,
    half_width_ps: f64,
) -> Option<(Band, Background)> {
    let (mut center_ps, mut half_width_ps) = (center_ps, half_width_ps);
    for round in 0.. {
        let sigma_ps = half_width_ps / k.max(3.0);
        let background = Background::measure(residuals, center_ps, sigma_ps);
        let band = clip::converge(residuals, k, center_ps, half_width_ps, background.density())?;
        // Rounding to whole picoseconds is scatter too.
        let band = Band { sigma: band.sigma.max(0.3), half_width: band.half_width.max(0.3 * k), ..band };
        if round == 3 || (0.6..1.25).contains(&(band.sigma / sigma_ps)) {
            return Some((band, background));
        }
        (center_ps, half_width_ps) = (band.center, band.half_width);
    }
    None
}

/// Another peak in the residuals.
#[derive(Debug, Clone, Copy)]
pub(crate) struct ParallelTrack {
    pub offset_ps: f64,
    /// Its height over the main peak's.
    pub strength: f64,
}

/// Counts in cells one sigma wide, as running totals.
pub(crate) struct Profile {
    totals: Vec<u32>,
    side: isize,
}

impl Profile {
    pub fn new(residuals: &[f64], center_ps: f64, sigma_ps: f64, side: usize) -> Self {
        let (mut totals, per_ps) = (vec![0; 2 * side + 2], 1.0 / sigma_ps);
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

    /// The excess within two sigma of `at` over the denser of two flanks, and the ln of its chance.
    pub fn peak(&self, at: isize, flanks: [[isize; 2]; 2]) -> (f64, f64) {
        let count = self.count(at - 2, at + 2);
        let against = flanks.map(|[from, to]| {
            let (beside, width) = (self.count(from, to), (to - from).max(1) as f64);
            (count as f64 - beside as f64 * 4.0 / width, ln_binomial_tail(count, count + beside, 4.0 / (4.0 + width)))
        });
        (against[0].0.min(against[1].0), against[0].1.max(against[1].1))
    }
}

/// The strongest other peak that stands clear of the main one, with a valley between them.
pub(crate) fn parallel_track(residuals: &[f64], center_ps: f64, sigma_ps: f64) -> Option<ParallelTrack> {
    let side = (4.0 * FARTHEST_PS / sigma_ps).clamp(32.0, 2048.0) as isize;
    let profile = Profile::new(residuals, center_ps, sigma_ps, side as usize + 20);
    let main = profile.peak(0, [[-16, -4], [4, 16]]).0.max(0.5 * profile.peak(0, [[-4, -3], [3, 4]]).0).max(1.0);
    let typical = median(&mut (-16..16).map(|i| profile.count(4 * i, 4 * i + 4) as f64).collect::<Vec<_>>());
    let nearest = (100.0 / sigma_ps).max(5.0) as isize;
    let peaks = (-side..=side)
        .filter(|&at| at.abs() >= nearest && profile.count(at - 2, at + 2) as f64 >= typical + 8f64.max(0.02 * main));
    let judged = peaks.map(|at| {
        // The inner flank stops short of the main peak.
        let inner = [(at.abs() - 15).max(3).min(at.abs() - 3), (at.abs() - 3).max(4).min(at.abs() - 2)];
        let flanks =
            [inner, [at.abs() + 3, at.abs() + 15]].map(|[from, to]| if at > 0 { [from, to] } else { [-to, -from] });
        (at, profile.peak(at, flanks))
    });
    let significant = judged.filter(|(_, (excess, ln_chance))| *ln_chance < -16.0 && *excess >= 0.02 * main);
    let (at, (excess, _)) = significant.max_by(|a, b| a.1.0.total_cmp(&b.1.0))?;
    Some(ParallelTrack { offset_ps: at as f64 * sigma_ps, strength: excess / main })
}

/// The denser track, if a band of this width holds two.
pub(crate) fn one_of_two(residuals: &[f64], center_ps: f64, sigma_ps: f64) -> Option<Band> {
    let core: Vec<f64> = residuals.iter().copied().filter(|r| (r - center_ps).abs() <= 2.5 * sigma_ps).collect();
    let core: Vec<f64> = core.iter().step_by(core.len() / 3000 + 1).copied().collect();
    let densest_ps =
        median(&mut minimizing_set(&core, core.len() / 5)?.0.into_iter().map(|i| core[i]).collect::<Vec<_>>());
    let band = clip::converge(
        residuals,
        2.5,
        densest_ps,
        0.7 * sigma_ps,
        Background::measure(residuals, center_ps, sigma_ps).density(),
    )?;
    ((0.3..0.5 * sigma_ps).contains(&band.sigma) && parallel_track(residuals, band.center, band.sigma).is_some())
        .then_some(band)
}

/// Whether the band has noise behind it but none ahead. A detector's gate-on spike looks like that,
/// and a true track there would be cut by the gate.
pub(crate) fn is_at_gate_front(residuals: &[f64], center_ps: f64, sigma_ps: f64) -> bool {
    let count = |from_ps: f64, to_ps: f64| {
        band_count(residuals, center_ps + from_ps.midpoint(to_ps), (to_ps - from_ps) / 2.0) as f64
    };
    let (start_ps, cell_ps) = (5000f64.max(8.0 * sigma_ps), 4000f64.max(4.0 * sigma_ps));
    let behind =
        median(&mut [0.0, 1.0, 2.0, 3.0, 4.0].map(|i| count(start_ps + i * cell_ps, start_ps + (i + 1.0) * cell_ps)));
    let ahead = count(-3.0 * sigma_ps - 5.0 * cell_ps, -3.0 * sigma_ps);
    // Noise that dies away within nanoseconds leaves nothing far behind, but a heavier tail than any target has.
    let tail = count(2.0 * sigma_ps, 2.0 * sigma_ps + 5.0 * cell_ps);
    let is_tail_heavy = sigma_ps > 300.0 && tail > 0.25 * count(-2.0 * sigma_ps, 2.0 * sigma_ps) && ahead < 0.05 * tail;
    behind >= 3.0 && ahead < 0.1 * behind || is_tail_heavy && parallel_track(residuals, center_ps, sigma_ps).is_none()
}
