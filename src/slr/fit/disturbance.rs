//! Finds a step in the track, and intervals in which it leaves the trend.
//!
//! A polynomial of high degree would bend to either. So the track's position is measured in blocks of
//! time, and the simplest account of those wins: each degree, each deviant block and a step have a price.

use rayon::prelude::*;

use crate::series::clip::Band;
use crate::series::polynomial::{Degrees, Polynomial, Samples};
use crate::series::stats::{Sums, median};
use crate::series::trend;
use crate::slr::input::returns::Returns;
use crate::slr::predict::model::Model;
use crate::slr::track::Track;
use crate::slr::track::background::Profile;

/// A block deviates beyond this many standard errors, and never costs more than its square.
const DEVIANT: f64 = 4.0;
/// For each step and each run of deviant blocks.
const EVENT_PRICE: f64 = 40.0;
/// Undisturbed real passes need up to this degree.
const USUAL_DEGREE: usize = 10;

fn degree_price(degree: usize) -> f64 {
    (4 * degree + 10 * degree.saturating_sub(USUAL_DEGREE)) as f64
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Disturbance {
    pub span_s: [f64; 2],
    /// The largest distance from the trend; for a step, the distance of its shorter side.
    pub offset_ps: f64,
    /// The time of the step, if it is one.
    pub step_s: Option<f64>,
}

#[derive(Debug, Default)]
pub(crate) struct Disturbances {
    pub found: Vec<Disturbance>,
    /// The degree that the undisturbed blocks need, if there is a disturbance.
    pub degree: Option<usize>,
}

struct Block {
    span_s: [f64; 2],
    time_s: f64,
    offset_ps: f64,
    error_ps: f64,
}

/// Where the track is in one block, if it shows there.
fn measure(returns: &Returns, residuals: &[f64], span_s: [f64; 2], center_ps: f64, sigma_ps: f64) -> Option<Block> {
    const SIDE: isize = 160;
    let range = returns.between(span_s);
    let mut start = range.start;
    let mut events = &residuals[range];
    // The middle of a dense block is enough.
    while events.len() > 4000
        && Sums::within(&events[events.len() / 4..][..2000], -2.0 * sigma_ps, 2.0 * sigma_ps, 0.0).count > 400.0
    {
        start += events.len() / 4;
        events = &events[events.len() / 4..][..events.len() / 2];
    }
    let profile = Profile::new(events, center_ps, sigma_ps, SIDE as usize + 20);
    let count = |at: isize| profile.count(at - 2, at + 2);
    let peak =
        (-SIDE..=SIDE).max_by_key(|&at| (count(at), -at.abs())).filter(|&at| count(at) > 2 * count(0)).unwrap_or(0);
    let noise = median(&mut (-5..5).map(|i| count(peak + 4 * i + 2) as f64).collect::<Vec<_>>());
    let signal = count(peak) as f64 - noise;
    if signal < 8.0 + 5.0 * noise.sqrt() {
        return None;
    }
    let mut offset_ps = center_ps + peak as f64 * sigma_ps;
    for _ in 0..4 {
        let sums = Sums::within(events, offset_ps - 2.5 * sigma_ps, offset_ps + 2.5 * sigma_ps, offset_ps);
        offset_ps += sums.first / (sums.count - 1.25 * noise).max(0.3 * sums.count).max(1.0);
    }
    let near = (0..events.len()).filter(|&i| (events[i] - offset_ps).abs() <= 2.0 * sigma_ps);
    let (total_s, count) =
        near.fold((0.0, 0.0), |(total_s, count), i| (total_s + returns.time_s(start + i), count + 1.0));
    // Return strength moves a real track by a fraction of its width; that is no disturbance.
    let floor_ps = (0.17 * sigma_ps).max(4.0);
    let error_ps = (sigma_ps * sigma_ps * (1.0 + 3.0 * noise / signal) / signal + floor_ps * floor_ps).sqrt();
    (count > 0.0).then(|| Block { span_s, time_s: total_s / count, offset_ps: offset_ps - center_ps, error_ps })
}

/// One account of the blocks.
struct Account {
    price: f64,
    degree: usize,
    /// In standard errors.
    deviations: Vec<f64>,
    /// The first block after the step, and the step in the samples' unit.
    step: Option<(usize, f64)>,
}

/// Starts from the minimizing set if `is_trimmed`, else from all blocks.
fn account(samples: &Samples, degree: usize, step_at: Option<usize>, is_trimmed: bool) -> Option<Account> {
    let count = samples.len();
    let degrees = Degrees::exactly(degree);
    let all: Vec<usize> = (0..count).collect();
    let mut members =
        if is_trimmed { trend::iterate(samples, &all, count * 4 / 5, degrees, 1e-2)?.members } else { all };
    let stair = Samples {
        value: (0..count).map(|i| f64::from(step_at.is_some_and(|at| i >= at))).collect(),
        ..samples.clone()
    };
    let mut deviations = Vec::new();
    let mut size = 0.0;
    for round in 0..6 {
        deviations = Polynomial::fit(&samples.select(&members), degrees)?.residuals(samples);
        if step_at.is_some() {
            let shape = Polynomial::fit(&stair.select(&members), degrees)?.residuals(&stair);
            let product = |a: &[f64]| members.iter().map(|&i| a[i] * shape[i]).sum::<f64>();
            size = Some(product(&deviations) / product(&shape)).filter(|size| size.is_finite())?;
            deviations.iter_mut().zip(&shape).for_each(|(deviation, shape)| *deviation -= size * shape);
        }
        // The block that holds the step is a mixture, and pulls its neighbours at first.
        let worst = members.iter().map(|&i| deviations[i].abs()).fold(0.0, f64::max);
        let limit = if !is_trimmed && round < 3 { DEVIANT.max(0.6 * worst) } else { DEVIANT };
        members = (0..count).filter(|&i| deviations[i].abs() <= limit).collect();
    }
    let misfit: f64 = deviations.iter().map(|deviation| deviation.abs().min(DEVIANT).powi(2)).sum();
    // Deviant blocks at an end of the pass show a degree that is too low, so they cost more.
    let is_deviant = |deviation: &&f64| deviation.abs() > DEVIANT;
    let at_ends =
        deviations.iter().take_while(is_deviant).count() + deviations.iter().rev().take_while(is_deviant).count();
    let runs = deviations
        .chunk_by(|a, b| is_deviant(&a) == is_deviant(&b) && a * b > 0.0)
        .filter(|run| is_deviant(&&run[0]))
        .count();
    let price = misfit + degree_price(degree) + EVENT_PRICE * (runs + at_ends + usize::from(step_at.is_some())) as f64;
    Some(Account { price, degree, deviations, step: step_at.map(|at| (at, size)) })
}

/// The place at which a step takes the most from the residuals of this degree.
fn likeliest_step(samples: &Samples, degree: usize) -> Option<usize> {
    let polynomial = Polynomial::fit(samples, Degrees::exactly(degree))?;
    let residuals = polynomial.residuals(samples);
    let mut along = vec![0.0; degree + 1];
    let mut pull = 0.0;
    let mut norm = 0.0;
    let mut best = (0.0, None);
    for at in (3..samples.len()).rev() {
        let weight = samples.scale[at].powi(2);
        along.iter_mut().zip(polynomial.basis(samples.time[at])).for_each(|(sum, q)| *sum += q * weight);
        pull += residuals[at] * samples.scale[at];
        norm += weight;
        let gain = pull * pull / (norm - along.iter().map(|sum| sum * sum).sum::<f64>()).max(1e-6 * norm);
        if at + 3 <= samples.len() && gain > best.0 {
            best = (gain, Some(at));
        }
    }
    best.1
}

/// `residuals` are from the track's polynomial; `signal` is about how many of them are returns.
pub(crate) fn find(
    returns: &Returns,
    residuals: &[f64],
    model: &Model,
    track: &Track,
    band: &Band,
    signal: usize,
) -> Disturbances {
    let [first_s, last_s] = track.span_s();
    let count = (signal / 25).min(128);
    let edge_s = |k: usize| first_s + (last_s - first_s) * k as f64 / count as f64;
    let block = |k| measure(returns, residuals, [edge_s(k), edge_s(k + 1)], band.center, band.sigma);
    let blocks: Vec<Block> =
        (0..count).into_par_iter().with_min_len(4_000_000 / returns.len().max(1) + 1).filter_map(block).collect();
    let is_plain = track.polynomial.degree() <= USUAL_DEGREE
        && blocks.iter().all(|block| block.offset_ps.abs() <= 3.0 * block.error_ps);
    if blocks.len() < 16 || is_plain {
        return Disturbances::default();
    }
    let row = |block: &Block| {
        let [time_s, value, scale] =
            model.sample(block.time_s, model.flight_time_ps(&track.polynomial, block.time_s) + block.offset_ps);
        [time_s, value, scale / block.error_ps]
    };
    let samples: Samples = blocks.iter().map(row).collect();
    let mut best: Option<Account> = None;
    for degree in model.degrees().lowest..=(blocks.len() * 2 / 3).min(track.polynomial.degree() + 3) {
        if best.as_ref().is_some_and(|best| best.price <= degree_price(degree) + 0.1 * blocks.len() as f64) {
            break;
        }
        let with_step = likeliest_step(&samples, degree).and_then(|at| account(&samples, degree, Some(at), false));
        best = [best, account(&samples, degree, None, false), account(&samples, degree, None, true), with_step]
            .into_iter()
            .flatten()
            .min_by(|a, b| a.price.total_cmp(&b.price));
    }
    let Some(best) = best else { return Disturbances::default() };
    let mut found = intervals(&blocks, &best.deviations);
    if let Some((at, size)) = best.step {
        let size_ps = size * samples.scale[at] * blocks[at].error_ps;
        let step_s = blocks[at - 1].span_s[1].midpoint(blocks[at].span_s[0]);
        let (span_s, offset_ps) = if 2 * at >= blocks.len() {
            ([step_s, f64::INFINITY], size_ps)
        } else {
            ([f64::NEG_INFINITY, step_s], -size_ps)
        };
        found.retain(|other| !(other.span_s[0]..=other.span_s[1]).contains(&step_s));
        found.push(Disturbance { span_s, offset_ps, step_s: Some(step_s) });
    }
    Disturbances { degree: (!found.is_empty()).then_some(best.degree), found }
}

/// Runs of blocks on one side of the trend that hold a deviant one. A run at an end of the pass cannot be
/// told from the orbit, and a lone block must deviate strongly.
fn intervals(blocks: &[Block], deviations: &[f64]) -> Vec<Disturbance> {
    let indices: Vec<usize> = (0..blocks.len()).collect();
    let side = |i: usize| if deviations[i].abs() < 1.5 { 0.0 } else { deviations[i].signum() };
    let runs =
        indices.chunk_by(|&a, &b| side(a) == side(b)).filter(|run| run[0] > 0 && run[run.len() - 1] + 1 < blocks.len());
    runs.filter_map(|run| {
        let worst = *run.iter().max_by(|&&a, &&b| deviations[a].abs().total_cmp(&deviations[b].abs()))?;
        let span_s = [blocks[run[0]].span_s[0], blocks[run[run.len() - 1]].span_s[1]];
        let needed = if run.len() > 1 { DEVIANT } else { 1.5 * DEVIANT };
        (deviations[worst].abs() > needed).then(|| Disturbance {
            span_s,
            offset_ps: deviations[worst] * blocks[worst].error_ps,
            step_s: None,
        })
    })
    .collect()
}
