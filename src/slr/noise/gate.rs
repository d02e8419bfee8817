//! Estimates the range gate: when it was moved, where its front ran, and how wide it was.
//!
//! The front is traced by the earliest event of each block. It follows the station's own prediction, so a satellite
//! moves only slowly against it, and what the detector does after being armed does not move against it at all.

use std::ops::Range;

use crate::series::polynomial::{Degrees, Polynomial, Samples};
use crate::series::sampling::stratified;
use crate::series::stats::{median, quantile, robust_sigma};
use crate::slr::predict::model::Model;
use crate::slr::span::Span;

// These were tuned on simulated passes from 5 Hz to 2 kHz.
/// Events that the middle of the gate is fitted to.
const MIDDLE_SAMPLE: usize = 2000;
/// A low degree comes first, so that absurd values stand out before the fit can bend to them.
const TRIMMING_DEGREES: [usize; 5] = [2, 2, 4, 4, 6];
const HIGHEST_DEGREE: usize = 16;
/// An event is in no gate if it is beyond both of these from the middle.
const ABSURD_PS: f64 = 2e7;
const ABSURD_SIGMAS: f64 = 8.0;
const BLOCKS: usize = 256;
const FEWEST_IN_A_BLOCK: usize = 8;
/// The front is fitted last to this many long blocks for each of its parameters, whose earliest events lie closer to it.
const BLOCKS_FOR_A_PARAMETER: usize = 8;
/// An earliest event that is this far from the front does not belong to it.
const STRAY_SIGMAS: f64 = 6.0;
/// Blocks on each side that give the front's drift, and its scatter.
const DRIFT_BLOCKS: usize = 5;
const SCATTER_BLOCKS: usize = 20;
/// The earliest events scatter exponentially, so a jump must be this many of their robust sigma.
const JUMP_SIGMAS: f64 = 8.0;
/// Smaller jumps do not matter to the search.
const LEAST_JUMP_PS: f64 = 500.0;
const FEWEST_BLOCKS_OF_A_SETTING: usize = 3;
/// A jump is real if a smooth front leaves this share of it.
const UNFOLLOWED_SHARE: f64 = 0.3;
/// The share of the events that may lie beyond each edge.
const BEYOND_AN_EDGE: f64 = 0.002;
const EDGE_SAMPLE: usize = 8000;
/// The events that a smooth front is fitted to, and its degree beside an orbit.
const SMOOTH_SAMPLE: usize = 30_000;
const ORBIT_ERROR_DEGREE: usize = 2;

/// A stretch of the pass in which the gate was not moved.
#[derive(Debug, Clone)]
pub(crate) struct Setting {
    pub places: Range<usize>,
    pub front: Polynomial,
    /// The delays between which nearly all its events lie.
    pub first_ps: f64,
    pub last_ps: f64,
}

pub(crate) struct Gate {
    pub settings: Vec<Setting>,
    /// Each event's time after the front.
    pub delays_ps: Vec<f64>,
}

/// The middle of the gate: a fit to all events but those that no gate could hold.
pub(crate) fn middle(samples: &Samples, degrees: Degrees) -> Option<Polynomial> {
    let sample = samples.select(&stratified(samples.len(), MIDDLE_SAMPLE, |i| samples.time[i]));
    let mut members: Vec<usize> = (0..sample.len()).collect();
    for highest in TRIMMING_DEGREES {
        let residuals = Polynomial::fit(&sample.select(&members), Degrees { highest, ..degrees })?.residuals(&sample);
        let limit_ps = (ABSURD_SIGMAS * robust_sigma(residuals.iter().copied())).max(ABSURD_PS);
        let within: Vec<usize> = (0..sample.len()).filter(|&i| residuals[i].abs() <= limit_ps).collect();
        if std::mem::replace(&mut members, within) == members && limit_ps == ABSURD_PS {
            break;
        }
    }
    Polynomial::fit(&sample.select(&members), Degrees { highest: HIGHEST_DEGREE, ..degrees })
}

impl Gate {
    pub fn estimate(samples: &Samples, model: &Model) -> Option<Self> {
        let degrees = model.degrees();
        let middle = middle(samples, degrees)?;
        let mut delays_ps = middle.residuals(samples);
        let block = (samples.len() / BLOCKS).max(FEWEST_IN_A_BLOCK);
        let earliest = earliest_of_blocks(&delays_ps, 0..samples.len(), block);
        let mut starts = vec![0];
        for jump in confirmed(&jumps(samples, &delays_ps, &earliest), &samples.select(&earliest), model) {
            starts.push(jump_place(&delays_ps, &earliest, jump));
        }
        starts.push(samples.len());
        let degrees = Degrees { highest: HIGHEST_DEGREE, ..degrees };
        let setting =
            |bounds: &[usize]| Setting::fit(samples, &mut delays_ps, bounds[0]..bounds[1], block, &middle, degrees);
        let settings = starts.windows(2).filter(|bounds| bounds[0] < bounds[1]).map(setting).collect();
        Some(Self { settings, delays_ps })
    }

    /// One setting for the whole pass, whose front is a smooth curve through the middle of the events. It ignores the
    /// gate's jumps, as a satellite does.
    pub fn smooth(samples: &Samples, model: &Model) -> Option<Self> {
        let mut delays_ps = middle(samples, model.degrees())?.residuals(samples);
        let sample = stratified(samples.len(), SMOOTH_SAMPLE, |i| samples.time[i]);
        let sample: Vec<usize> = sample.into_iter().filter(|&place| delays_ps[place].abs() <= ABSURD_PS).collect();
        let span = Span::new(*samples.time.first()?, *samples.time.last()?);
        let degree =
            if model.has_prediction() { ORBIT_ERROR_DEGREE } else { model.degrees_over(span, LEAST_JUMP_PS).usual };
        let front = Polynomial::fit(&samples.select(&sample), Degrees::exactly(degree))?;
        front.residuals_into(samples, 0..samples.len(), &mut delays_ps);
        Some(Self { settings: vec![Setting::with_edges(0..samples.len(), front, &delays_ps)], delays_ps })
    }

    pub fn setting_at(&self, place: usize) -> &Setting {
        &self.settings
            [self.settings.partition_point(|setting| setting.places.end <= place).min(self.settings.len() - 1)]
    }
}

/// The place of the least value in each block.
fn earliest_of_blocks(delays_ps: &[f64], places: Range<usize>, block: usize) -> Vec<usize> {
    let blocks = (places.len() / block).max(1);
    let edge = |k: usize| places.start + k * places.len() / blocks;
    let earlier = |best: usize, place: usize| if delays_ps[place] < delays_ps[best] { place } else { best };
    (0..blocks).map(|k| (edge(k)..edge(k + 1)).fold(edge(k), earlier)).collect()
}

/// The front moves between the blocks on either side of `block`.
#[derive(Debug, Clone, Copy)]
struct Jump {
    block: usize,
    size_ps: f64,
    /// In robust sigma of the front's steps.
    significance: f64,
}

fn jumps(samples: &Samples, delays_ps: &[f64], earliest: &[usize]) -> Vec<Jump> {
    let count = earliest.len();
    if count < 4 * FEWEST_BLOCKS_OF_A_SETTING {
        return Vec::new();
    }
    // The block that holds a jump is a mixture, so each step goes from the block before it to the one after.
    let across = |values: &[f64], k: usize| values[earliest[k + 1]] - values[earliest[k - 1]];
    let around = |k: usize, side: usize| k.saturating_sub(side).max(1)..(k + side + 1).min(count - 1);
    let rate = |k: usize| across(delays_ps, k) / across(&samples.time, k).max(f64::MIN_POSITIVE);
    let surprise_ps = |k: usize| {
        let drift = median(&mut around(k, DRIFT_BLOCKS).map(rate).collect::<Vec<_>>());
        across(delays_ps, k) - drift * across(&samples.time, k)
    };
    let surprises_ps: Vec<f64> = [0.0].into_iter().chain((1..count - 1).map(surprise_ps)).collect();
    let judged = |k: usize| {
        let sigma_ps = robust_sigma(around(k, SCATTER_BLOCKS).map(|k| surprises_ps[k]));
        let usual_s = median(&mut around(k, SCATTER_BLOCKS).map(|k| across(&samples.time, k)).collect::<Vec<_>>());
        // Across a gap in the ranging, the drift is known that much less well.
        let limit_ps = (JUMP_SIGMAS * sigma_ps).max(LEAST_JUMP_PS) * (across(&samples.time, k) / usual_s).max(1.0);
        // A lone stray event is no jump: the blocks beyond must agree.
        let level = |blocks: Range<usize>| median(&mut blocks.map(|k| delays_ps[earliest[k]]).collect::<Vec<_>>());
        let lasting_ps = level(k + 1..k + 1 + FEWEST_BLOCKS_OF_A_SETTING) - level(k - FEWEST_BLOCKS_OF_A_SETTING..k);
        let size_ps = surprises_ps[k];
        (size_ps.abs() > limit_ps && lasting_ps / size_ps > 0.5).then(|| Jump {
            block: k,
            size_ps,
            significance: size_ps.abs() / limit_ps,
        })
    };
    let mut all: Vec<Jump> =
        (FEWEST_BLOCKS_OF_A_SETTING..count - FEWEST_BLOCKS_OF_A_SETTING).filter_map(judged).collect();
    all.sort_by(|a, b| b.significance.total_cmp(&a.significance));
    let mut distinct: Vec<Jump> = Vec::new();
    for jump in all {
        if distinct.iter().all(|other| other.block.abs_diff(jump.block) >= FEWEST_BLOCKS_OF_A_SETTING) {
            distinct.push(jump);
        }
    }
    distinct.sort_by_key(|jump| jump.block);
    distinct
}

/// Those jumps that one smooth front through the blocks on both sides cannot follow.
fn confirmed(jumps: &[Jump], earliest: &Samples, model: &Model) -> Vec<Jump> {
    let mut kept: Vec<Jump> = Vec::new();
    for (index, &jump) in jumps.iter().enumerate() {
        let from = kept.last().map_or(0, |before| before.block + 1);
        let to = jumps.get(index + 1).map_or(earliest.len(), |next| next.block);
        let both = earliest.select(&(from..to).filter(|&block| block != jump.block).collect::<Vec<_>>());
        let span = Span::new(earliest.time[from], earliest.time[to - 1]);
        let degrees = model.degrees_over(span, LEAST_JUMP_PS);
        let Some(front) = Polynomial::fit(&both, Degrees { highest: degrees.usual, ..degrees }) else { continue };
        let residuals_ps = front.residuals(&both);
        let (before, after) = residuals_ps.split_at(jump.block - from);
        let level = |side: &mut dyn Iterator<Item = &f64>| {
            median(&mut side.take(FEWEST_BLOCKS_OF_A_SETTING).copied().collect::<Vec<_>>())
        };
        let left_ps = level(&mut after.iter()) - level(&mut before.iter().rev());
        kept.extend((left_ps / jump.size_ps > UNFOLLOWED_SHARE).then_some(jump));
    }
    kept
}

/// The first place after a jump. Only the earlier of the two gates can have events ahead of the later one's front.
fn jump_place(delays_ps: &[f64], earliest: &[usize], jump: Jump) -> usize {
    let before = earliest[jump.block - 1];
    let after = earliest[jump.block + 1];
    let later_front_ps = delays_ps[before].max(delays_ps[after]);
    let is_ahead = |place: &usize| delays_ps[*place] < later_front_ps - jump.size_ps.abs() / 4.0;
    let mut near = earliest[jump.block - 2]..earliest[jump.block + 2];
    if jump.size_ps > 0.0 { near.rfind(is_ahead).unwrap_or(before) + 1 } else { near.find(is_ahead).unwrap_or(after) }
}

impl Setting {
    /// `delays_ps` come counted from `middle`, and leave counted from the front.
    fn fit(
        samples: &Samples,
        delays_ps: &mut [f64],
        places: Range<usize>,
        block: usize,
        middle: &Polynomial,
        degrees: Degrees,
    ) -> Self {
        let mut front = middle.clone();
        let mut block = block.min(places.len() / BLOCKS_FOR_A_PARAMETER).max(FEWEST_IN_A_BLOCK);
        let mut longer = block;
        for _ in 0..2 {
            block = longer.max(block);
            let earliest = earliest_of_blocks(delays_ps, places.clone(), block);
            let Some(better) = fit_front(&samples.select(&earliest), degrees) else { break };
            front = better;
            front.residuals_into(samples, places.clone(), &mut delays_ps[places.clone()]);
            longer = places.len() / (BLOCKS_FOR_A_PARAMETER * (front.degree() + 1));
        }
        Self::with_edges(places, front, delays_ps)
    }

    fn with_edges(places: Range<usize>, front: Polynomial, delays_ps: &[f64]) -> Self {
        let mut some: Vec<f64> =
            delays_ps[places.clone()].iter().step_by(places.len().div_ceil(EDGE_SAMPLE)).copied().collect();
        let first_ps = quantile(&mut some, BEYOND_AN_EDGE);
        Self { places, front, first_ps, last_ps: quantile(&mut some, 1.0 - BEYOND_AN_EDGE) }
    }

    pub fn width_ps(&self) -> f64 {
        self.last_ps - self.first_ps
    }
}

/// `None` for too few blocks to follow the orbit.
fn fit_front(earliest: &Samples, degrees: Degrees) -> Option<Polynomial> {
    if earliest.len() < 2 * (degrees.lowest + 2) {
        return None;
    }
    let mut front = Polynomial::fit(earliest, degrees)?;
    for _ in 0..2 {
        let residuals = front.residuals(earliest);
        let limit_ps = STRAY_SIGMAS * robust_sigma(residuals.iter().copied());
        let members: Vec<usize> = (0..earliest.len()).filter(|&k| residuals[k].abs() <= limit_ps).collect();
        front = Polynomial::fit(&earliest.select(&members), degrees)?;
    }
    Some(front)
}
