//! Finds a step in the track, and intervals in which it leaves the trend.
//!
//! A polynomial of high degree would bend to either. So the track's position is measured in blocks of
//! time, and the simplest explanation of those wins: each degree, each deviant block and a step have a penalty.

use super::blocks::{self, Block};
use crate::series::clip::Band;
use crate::series::polynomial::{Degrees, Polynomial, Sample, Samples};
use crate::series::trend;
use crate::slr::input::returns::Returns;
use crate::slr::predict::model::Model;
use crate::slr::span::Span;
use crate::slr::track::trace::Track;

// All the thresholds here were tuned on the 60 real passes and on simulated steps and bumps. Deviations are in a
// block's standard errors, and penalties in their squares.

/// A block is deviant beyond this, and never costs more than its square.
const DEVIANT: f64 = 4.0;
/// A lone block is a disturbance only beyond this.
const LONE_DEVIANT: f64 = 6.0;
/// From this deviation on, a block beside a deviant one belongs to its interval.
const DISPLACED: f64 = 1.5;
/// If all blocks are within this, and the degree is usual, there is nothing to explain.
const PLAIN: f64 = 3.0;
/// For each step and each run of deviant blocks.
const EVENT_PENALTY: f64 = 40.0;
const DEGREE_PENALTY: usize = 4;
/// Each degree beyond those that an orbit can need has a further penalty. No undisturbed real pass needs more than this.
const MOST_USUAL_DEGREE: usize = 10;
const UNUSUAL_DEGREE_PENALTY: usize = 10;
/// With this many returns for each noise event in the band, the noise cannot draw the trend.
const QUIET_CONTRAST: f64 = 100.0;
/// No explanation costs less than this for each block, which ends the search over the degrees.
const LEAST_MISFIT: f64 = 0.1;
/// Degrees beyond the track finder's that are tried.
const FURTHER_DEGREES: usize = 3;
const FEWEST_BLOCKS: usize = 16;
/// Beyond a step or a disturbance, fewer blocks do not show where the track is: the polynomial is free to pass through them.
const FEWEST_BLOCKS_AT_AN_END: usize = 3;
/// Rounds of fitting and dropping the deviant blocks.
const ROUNDS: usize = 6;
/// The block that holds a step is a mixture, and pulls its neighbours at first. So in this many rounds only the
/// blocks beyond this share of the worst deviation are dropped.
const GENTLE_ROUNDS: usize = 3;
const GENTLE_SHARE: f64 = 0.6;
/// The minimizing-set iteration ends when the RMS gains less than this share.
const SETTLED_SHARE: f64 = 1e-2;
/// A step that keeps less of its shape than this share, once the polynomial is taken out, cannot be sized.
const LEAST_SHAPE: f64 = 1e-6;
/// Beyond this many sigma the clip would cut a displaced track unevenly, so its returns are withheld. Derived.
const WITHHELD_SIGMAS: f64 = 1.5;

fn degree_penalty(degree: usize, usual: usize) -> f64 {
    (DEGREE_PENALTY * degree + UNUSUAL_DEGREE_PENALTY * degree.saturating_sub(usual)) as f64
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Disturbance {
    pub span: Span,
    /// The largest distance from the trend; for a step, the distance of its shorter side.
    pub offset_ps: f64,
    /// The time of the step, if it is one.
    pub step_s: Option<f64>,
}

impl Disturbance {
    /// Whether its returns are kept out of the normal points of a track of this width.
    pub fn is_withheld(&self, sigma_ps: f64) -> bool {
        self.offset_ps.abs() > WITHHELD_SIGMAS * sigma_ps
    }
}

#[derive(Debug, Default)]
pub(super) struct Disturbances {
    pub found: Vec<Disturbance>,
    /// The degree that the undisturbed blocks need, if a disturbance or the noise could draw a higher one.
    pub degree: Option<usize>,
}

#[derive(Clone, Copy)]
struct Step {
    first_block_after: usize,
    /// In the unit of the samples' values.
    size: f64,
}

/// One way to explain the blocks: a polynomial, perhaps a step, and the blocks that deviate from both.
struct Explanation {
    degree: usize,
    deviations: Vec<f64>,
    step: Option<Step>,
}

/// The blocks that an explanation is first fitted to.
#[derive(Clone, Copy, PartialEq)]
enum Start {
    All,
    /// The four fifths that fit best.
    MinimizingSet,
}

impl Explanation {
    fn fit(samples: &Samples, degree: usize, step_at: Option<usize>, start: Start) -> Option<Self> {
        let count = samples.len();
        let mut members: Vec<usize> = (0..count).collect();
        if start == Start::MinimizingSet {
            members =
                trend::iterate(samples, &members, count * 4 / 5, Degrees::exactly(degree), SETTLED_SHARE)?.members;
        }
        let mut explanation = None;
        for round in 0..ROUNDS {
            let Self { deviations, .. } = explanation.insert(Self::through(samples, &members, degree, step_at)?);
            let worst = members.iter().map(|&i| deviations[i].abs()).fold(0.0, f64::max);
            let is_gentle = start == Start::All && round < GENTLE_ROUNDS;
            let limit = if is_gentle { DEVIANT.max(GENTLE_SHARE * worst) } else { DEVIANT };
            members = (0..count).filter(|&i| deviations[i].abs() <= limit).collect();
        }
        explanation
    }

    /// Least squares on these blocks.
    fn through(samples: &Samples, members: &[usize], degree: usize, step_at: Option<usize>) -> Option<Self> {
        let less_polynomial = |series: &Samples| {
            Some(Polynomial::fit(&series.select(members), Degrees::exactly(degree))?.residuals(series))
        };
        let mut deviations = less_polynomial(samples)?;
        let Some(first_block_after) = step_at else { return Some(Self { degree, deviations, step: None }) };
        let value = (0..samples.len()).map(|i| f64::from(i >= first_block_after)).collect();
        let shape = less_polynomial(&Samples { value, ..samples.clone() })?;
        let along_shape = |series: &[f64]| members.iter().map(|&i| series[i] * shape[i]).sum::<f64>();
        let size = Some(along_shape(&deviations) / along_shape(&shape)).filter(|size| size.is_finite())?;
        deviations.iter_mut().zip(&shape).for_each(|(deviation, shape)| *deviation -= size * shape);
        Some(Self { degree, deviations, step: Some(Step { first_block_after, size }) })
    }

    fn penalty(&self, usual: usize) -> f64 {
        let deviations = &self.deviations;
        let misfit: f64 = deviations.iter().map(|deviation| deviation.abs().min(DEVIANT).powi(2)).sum();
        // Deviant blocks at an end of the pass show a degree that is too low, so they cost more.
        let is_deviant = |deviation: &&f64| deviation.abs() > DEVIANT;
        let at_ends =
            deviations.iter().take_while(is_deviant).count() + deviations.iter().rev().take_while(is_deviant).count();
        let runs = deviations.chunk_by(|a, b| is_deviant(&a) == is_deviant(&b) && a * b > 0.0);
        let events = runs.filter(|run| is_deviant(&&run[0])).count() + at_ends + usize::from(self.step.is_some());
        misfit + degree_penalty(self.degree, usual) + EVENT_PENALTY * events as f64
    }

    /// The one with the least penalty, of all these degrees.
    fn simplest(samples: &Samples, degrees: Degrees) -> Option<Self> {
        let Degrees { lowest, usual, highest } = degrees;
        let mut best: Option<Self> = None;
        for degree in lowest..=highest {
            let least_possible = degree_penalty(degree, usual) + LEAST_MISFIT * samples.len() as f64;
            if best.as_ref().is_some_and(|best| best.penalty(usual) <= least_possible) {
                break;
            }
            let plain = Self::fit(samples, degree, None, Start::All);
            let trimmed = Self::fit(samples, degree, None, Start::MinimizingSet);
            let stepped =
                likeliest_step(samples, degree).and_then(|at| Self::fit(samples, degree, Some(at), Start::All));
            best = [best, plain, trimmed, stepped]
                .into_iter()
                .flatten()
                .min_by(|a, b| a.penalty(usual).total_cmp(&b.penalty(usual)));
        }
        best
    }
}

/// The first block after the step that takes the most from the residuals of this degree.
fn likeliest_step(samples: &Samples, degree: usize) -> Option<usize> {
    let polynomial = Polynomial::fit(samples, Degrees::exactly(degree))?;
    let residuals = polynomial.residuals(samples);
    // A unit step's products with each basis polynomial, with the residuals and with itself.
    let mut along = vec![0.0; degree + 1];
    let mut pull = 0.0;
    let mut norm = 0.0;
    let mut best_gain = 0.0;
    let mut best = None;
    for at in (FEWEST_BLOCKS_AT_AN_END..samples.len()).rev() {
        let weight = samples.scale[at].powi(2);
        along.iter_mut().zip(polynomial.basis(samples.time[at])).for_each(|(sum, q)| *sum += q * weight);
        pull += residuals[at] * samples.scale[at];
        norm += weight;
        let gain = pull * pull / (norm - along.iter().map(|sum| sum * sum).sum::<f64>()).max(LEAST_SHAPE * norm);
        if at + FEWEST_BLOCKS_AT_AN_END <= samples.len() && gain > best_gain {
            best_gain = gain;
            best = Some(at);
        }
    }
    best
}

/// `residuals` are from the track's polynomial; `signal` is about how many of them are returns.
pub(super) fn find(
    returns: &Returns,
    residuals: &[f64],
    model: &Model,
    track: &Track,
    band: &Band,
    signal: usize,
    room_ps: f64,
) -> Disturbances {
    let blocks = blocks::measure(returns, residuals, track.span, band, signal, room_ps);
    let usual = track.degrees(model).usual.min(MOST_USUAL_DEGREE);
    let is_plain = track.polynomial.degree() <= usual
        && blocks.iter().all(|block| block.offset_ps.abs() <= PLAIN * block.error_ps);
    if blocks.len() < FEWEST_BLOCKS || is_plain {
        log::debug!(
            "no search for a disturbance: the track shows in {} blocks; all on the trend: {is_plain}",
            blocks.len()
        );
        return Disturbances::default();
    }
    let row = |block: &Block| {
        let sample =
            model.sample(block.time_s, model.flight_time_ps(&track.polynomial, block.time_s) + block.offset_ps);
        Sample { scale: sample.scale / block.error_ps, ..sample }
    };
    let samples: Samples = blocks.iter().map(row).collect();
    let highest = (blocks.len() * 2 / 3).min(track.polynomial.degree() + FURTHER_DEGREES);
    let Some(best) = Explanation::simplest(&samples, Degrees { usual, highest, ..model.degrees() }) else {
        return Disturbances::default();
    };
    let mut found = intervals(&blocks, &best.deviations);
    for one in found.iter_mut().filter(|one| one.is_withheld(band.sigma)) {
        one.span = with_loose_ends(one.span, &blocks);
    }
    if let Some(step) = best.step {
        let step = shorter_side(&blocks, &samples, step);
        found.retain(|other| step.step_s.is_none_or(|step_s| !other.span.contains(step_s)));
        found.push(step);
    }
    log::debug!(
        "{} blocks are best explained by degree {} and these disturbances: {found:.1?}",
        blocks.len(),
        best.degree
    );
    let may_be_drawn = !found.is_empty() || track.mixture.contrast() < QUIET_CONTRAST;
    Disturbances { degree: may_be_drawn.then_some(best.degree), found }
}

/// With an end of the pass at which too few blocks are left. Those may be the ones that are off the track.
fn with_loose_ends(span: Span, blocks: &[Block]) -> Span {
    let before = blocks.iter().filter(|block| block.time_s < span.from_s).count();
    let after = blocks.iter().filter(|block| block.time_s > span.to_s).count();
    Span::new(
        if before < FEWEST_BLOCKS_AT_AN_END { f64::NEG_INFINITY } else { span.from_s },
        if after < FEWEST_BLOCKS_AT_AN_END { f64::INFINITY } else { span.to_s },
    )
}

fn shorter_side(blocks: &[Block], samples: &Samples, step: Step) -> Disturbance {
    let at = step.first_block_after;
    let size_ps = step.size * samples.scale[at] * blocks[at].error_ps;
    let step_s = blocks[at - 1].span.to_s.midpoint(blocks[at].span.from_s);
    if 2 * at >= blocks.len() {
        Disturbance { span: Span::new(step_s, f64::INFINITY), offset_ps: size_ps, step_s: Some(step_s) }
    } else {
        Disturbance { span: Span::new(f64::NEG_INFINITY, step_s), offset_ps: -size_ps, step_s: Some(step_s) }
    }
}

/// Runs of blocks on one side of the trend that hold a deviant one. A run at an end of the pass cannot be
/// told from the orbit.
fn intervals(blocks: &[Block], deviations: &[f64]) -> Vec<Disturbance> {
    let indices: Vec<usize> = (0..blocks.len()).collect();
    let side = |i: usize| if deviations[i].abs() < DISPLACED { 0.0 } else { deviations[i].signum() };
    let is_inside = |run: &&[usize]| run[0] > 0 && run[run.len() - 1] + 1 < blocks.len();
    let disturbance = |run: &[usize]| {
        let worst = *run.iter().max_by(|&&a, &&b| deviations[a].abs().total_cmp(&deviations[b].abs()))?;
        let needed = if run.len() > 1 { DEVIANT } else { LONE_DEVIANT };
        (deviations[worst].abs() > needed).then(|| Disturbance {
            span: Span::new(blocks[run[0]].span.from_s, blocks[run[run.len() - 1]].span.to_s),
            offset_ps: deviations[worst] * blocks[worst].error_ps,
            step_s: None,
        })
    };
    indices.chunk_by(|&a, &b| side(a) == side(b)).filter(is_inside).filter_map(disturbance).collect()
}
