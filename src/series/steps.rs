//! Whole-numbered steps in a noisy, otherwise constant series (Bezmenov 2021, section 9).
//!
//! Clusters are found from the densest values down, split where a change-point test sees a step of one,
//! and screened. The steps are the rounded differences of neighbouring clusters.

use std::ops::Range;

use super::clip::USUAL_CLIP;
use super::crowds::Crowds;
use super::limits::Limits;
use super::screening::{Method, screen};
use super::stats::{median, robust_sigma};

/// Values on each side of a step that give its size.
const SIDE: usize = 30;

// These were tuned on the wide lanes of the real GNSS files. Sizes are in units of the step.
/// A cluster's values lie within this many `sigma_max` of its level.
const CLUSTER_SIGMAS: f64 = 2.0;
/// The most that one value counts for in placing a step.
const LARGEST_MISFIT: f64 = 2.0;
/// The change-point test's least difference, and its least number of standard errors.
const LEAST_STEP: f64 = 0.6;
const LEAST_ERRORS: f64 = 4.0;
/// Multipath makes neighbours alike, so this many values count as one. It is also the fewest beside a step.
const ALIKE_VALUES: usize = 3;
const LEAST_NOISE: f64 = 0.02;

#[derive(Debug, Clone, Copy)]
pub(crate) struct StepRules {
    /// In units of the step.
    pub sigma_max: f64,
    /// MINOBS: the fewest values in a cluster.
    pub min_cluster: usize,
    /// MAXGAP: the most outliers in a row within a cluster.
    pub max_gap: usize,
    pub screener: Method,
}

impl Default for StepRules {
    fn default() -> Self {
        // The values of the paper.
        Self { sigma_max: 0.6, min_cluster: 10, max_gap: 5, screener: Method::Optimal }
    }
}

/// A change of a series' level.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Step {
    /// The index of the first value after it.
    pub at: usize,
    /// The new level less the old.
    pub size: f64,
}

struct Cluster {
    values: Range<usize>,
    level: f64,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Steps {
    pub steps: Vec<Step>,
    /// False for an outlier, and for every value outside the clusters.
    pub kept: Vec<bool>,
}

pub(crate) fn find_steps(values: &[f64], rules: &StepRules) -> Steps {
    let parts: Vec<Vec<usize>> =
        clusters(values, rules).into_iter().flat_map(|cluster| screened_parts(values, cluster, rules)).collect();
    let mut kept = vec![false; values.len()];
    parts.iter().flatten().for_each(|&i| kept[i] = true);
    Steps { steps: parts.windows(2).filter_map(|pair| step_between(values, &pair[0], &pair[1])).collect(), kept }
}

/// The kept values of a cluster, cut at its steps of one.
fn screened_parts(values: &[f64], cluster: Cluster, rules: &StepRules) -> Vec<Vec<usize>> {
    // Wide enough for a step of one, which the cluster may hold, and no wider.
    let reach = 1.0 + CLUSTER_SIGMAS * rules.sigma_max;
    let near: Vec<usize> = cluster.values.filter(|&i| (values[i] - cluster.level).abs() <= reach).collect();
    let series: Vec<f64> = near.iter().map(|&i| values[i]).collect();
    let limits = Limits::new(rules.sigma_max, USUAL_CLIP * rules.sigma_max).with_min_kept(1);
    let screened = |part: Range<usize>| {
        let kept = screen(&series[part.clone()], &limits, rules.screener).ok()?.kept;
        Some(near[part].iter().zip(kept).filter(|(_, is_kept)| *is_kept).map(|(&i, _)| i).collect())
    };
    split(&series).into_iter().filter_map(screened).collect()
}

fn step_between(values: &[f64], earlier: &[usize], later: &[usize]) -> Option<Step> {
    let level = |part: &[usize]| median(&mut part.iter().map(|&i| values[i]).collect::<Vec<_>>());
    let before = &earlier[earlier.len().saturating_sub(SIDE)..];
    let after = &later[..later.len().min(SIDE)];
    let old = level(before);
    let new = level(after);
    let size = Some((new - old).round()).filter(|&size| size != 0.0)?;
    // A cluster's edge is ragged where the levels overlap; the step is where it explains the most.
    let gain = |i: usize| (values[i] - new).abs().min(LARGEST_MISFIT) - (values[i] - old).abs().min(LARGEST_MISFIT);
    let places = before[before.len() / 2] + 1..=after[after.len() / 2];
    let totals = places.scan(0.0, |total, i| Some((i, std::mem::replace(total, *total + gain(i)))));
    totals.max_by(|(_, a), (_, b)| a.total_cmp(b)).map(|(at, _)| Step { at, size })
}

/// Steps 1 to 3 of the paper: each cluster with its level, in time order. Where the paper stops at the
/// first level without a cluster, this goes on to the next, since scattered outliers can be the densest.
fn clusters(values: &[f64], rules: &StepRules) -> Vec<Cluster> {
    let reach = CLUSTER_SIGMAS * rules.sigma_max;
    let mut taken = vec![false; values.len()];
    let mut found = Vec::new();
    let mut order: Vec<usize> = (0..values.len()).collect();
    order.sort_unstable_by(|&a, &b| values[a].total_cmp(&values[b]));
    let ascending: Vec<f64> = order.iter().map(|&i| values[i]).collect();
    let mut places = vec![0; values.len()];
    order.iter().enumerate().for_each(|(place, &i)| places[i] = place);
    let mut crowds = Crowds::new(&ascending, reach);
    while let Some(densest) = crowds.take_densest(rules.min_cluster.div_ceil(2)) {
        let level = densest.iter().map(|&place| ascending[place]).sum::<f64>() / densest.len() as f64;
        let start = ascending.partition_point(|value| level - value > reach);
        let end = ascending.partition_point(|value| value - level <= reach);
        let mut near: Vec<usize> = order[start..end].iter().copied().filter(|&i| !taken[i]).collect();
        near.sort_unstable();
        let runs = near.chunk_by(|&a, &b| b - a - 1 <= rules.max_gap && !taken[a..b].contains(&true));
        let new: Vec<_> = runs
            .filter(|run| run.len() >= rules.min_cluster)
            .map(|run| Cluster { values: run[0]..run[run.len() - 1] + 1, level })
            .collect();
        for i in new.iter().flat_map(|cluster| cluster.values.clone()) {
            taken[i] = true;
            crowds.close(places[i]);
        }
        found.extend(new);
    }
    found.sort_by_cached_key(|cluster| cluster.values.start);
    found
}

/// Splits a cluster at its steps of one: the change-point test that stands for Springer's.
///
/// At each place the means of the values on each side are compared. The most significant place is a step if its
/// difference is large enough; then each side is tested again.
fn split(values: &[f64]) -> Vec<Range<usize>> {
    let totals: Vec<f64> = [0.0]
        .into_iter()
        .chain(values.iter().scan(0.0, |total, value| Some(*total + value - values[0]).inspect(|next| *total = *next)))
        .collect();
    let noise: Vec<f64> = (0..values.len().div_ceil(SIDE))
        .map(|block| {
            let around =
                &values[(block * SIDE).saturating_sub(SIDE / 2)..values.len().min(block * SIDE + SIDE * 3 / 2)];
            (robust_sigma(around.windows(2).map(|pair| pair[1] - pair[0])) / 2f64.sqrt()).max(LEAST_NOISE)
        })
        .collect();
    let mut pending = vec![(0, values.len())];
    let mut parts = Vec::new();
    while let Some((start, end)) = pending.pop() {
        let significance = |at: usize| {
            let from = at.saturating_sub(SIDE).max(start);
            let to = end.min(at + SIDE);
            let before = (at - from) as f64;
            let after = (to - at) as f64;
            let difference = (totals[to] - totals[at]) / after - (totals[at] - totals[from]) / before;
            let error = noise[at / SIDE] * (ALIKE_VALUES as f64 / before + ALIKE_VALUES as f64 / after).sqrt();
            (difference.abs() >= LEAST_STEP).then(|| (at, difference.abs() / error))
        };
        match (start + ALIKE_VALUES..end.saturating_sub(ALIKE_VALUES - 1))
            .filter_map(significance)
            .max_by(|a, b| a.1.total_cmp(&b.1))
        {
            Some((at, errors)) if errors >= LEAST_ERRORS => pending.extend([(at, end), (start, at)]),
            _ => parts.push(start..end),
        }
    }
    parts
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn steps_of_any_size_are_found_beside_outliers() {
        let truth = [(40, 1.0), (80, -1.0), (92, 7.0), (104, -1000.0), (170, 2.0)];
        for seed in 0..50 {
            let mut rng = rand::rngs::ChaCha8Rng::seed_from_u64(seed);
            let level = |i: usize| truth.iter().filter(|step| step.0 <= i).map(|step| step.1).sum::<f64>();
            let mut values: Vec<f64> = (0..220)
                .map(|i| 1e6 + 0.3 + level(i) + 0.12 * rng.sample::<f64, _>(rand_distr::StandardNormal))
                .collect();
            let outliers = [10, 43, 120, 121, 122, 166];
            outliers.iter().for_each(|&i| values[i] += 25.0);
            let found = find_steps(&values, &StepRules::default());
            assert_eq!(found.steps, truth.map(|(at, size)| Step { at, size }), "seed {seed}");
            assert_eq!((0..220).filter(|&i| !found.kept[i]).collect::<Vec<_>>(), outliers);
        }
    }

    #[test]
    fn every_step_of_a_long_staircase_is_found() {
        let values: Vec<f64> = (0..200_000).map(|i| f64::from(5 * (i / 20)) + 0.1 * f64::from(i).sin()).collect();
        let truth: Vec<Step> = (1..10_000).map(|k| Step { at: 20 * k, size: 5.0 }).collect();
        assert!(find_steps(&values, &StepRules::default()).steps == truth);
    }

    #[test]
    fn a_series_without_a_cluster_is_all_outliers() {
        let found = find_steps(&(0..50).map(|i| 3.0 * f64::from(i)).collect::<Vec<_>>(), &StepRules::default());
        assert!(found.steps.is_empty() && !found.kept.contains(&true));
    }
}
