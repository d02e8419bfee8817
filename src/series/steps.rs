//! Whole-numbered steps in a noisy, otherwise constant series (Bezmenov 2021, section 9).
//!
//! Clusters are found from the densest values down, split where a change-point test sees a step of one,
//! and screened. The steps are the rounded differences of neighbouring clusters.

use std::ops::Range;

use super::stats::{median, robust_sigma};
use super::{Limits, Method, screen};

/// Values on each side of a step that give its size.
const SIDE: usize = 30;
/// Rounds of the cluster search; each takes at least one level.
const MOST_LEVELS: usize = 2000;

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
        Self { sigma_max: 0.6, min_cluster: 10, max_gap: 5, screener: Method::Optimal }
    }
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Steps {
    /// The index of the first value after each step, and the step.
    pub steps: Vec<(usize, f64)>,
    /// False for an outlier, and for every value outside the clusters.
    pub kept: Vec<bool>,
}

pub(crate) fn find_steps(values: &[f64], rules: &StepRules) -> Steps {
    let mut kept = vec![false; values.len()];
    let mut parts: Vec<Vec<usize>> = Vec::new();
    for (cluster, level) in clusters(values, rules) {
        // Wide enough for a step of one, which the cluster may hold, and no wider.
        let near: Vec<usize> = cluster.filter(|&i| (values[i] - level).abs() <= 1.0 + 2.0 * rules.sigma_max).collect();
        let series: Vec<f64> = near.iter().map(|&i| values[i]).collect();
        for part in split(&series) {
            let limits = Limits::new(rules.sigma_max, 3.0 * rules.sigma_max).with_min_kept(1);
            let Ok(screening) = screen(&series[part.clone()], &limits, rules.screener) else { continue };
            parts.push(near[part].iter().zip(screening.kept).filter(|(_, kept)| *kept).map(|(&i, _)| i).collect());
        }
    }
    parts.iter().flatten().for_each(|&i| kept[i] = true);
    let level = |part: &[usize]| median(&mut part.iter().map(|&i| values[i]).collect::<Vec<_>>());
    let mut steps = Vec::new();
    for pair in parts.windows(2) {
        let before = &pair[0][pair[0].len().saturating_sub(SIDE)..];
        let after = &pair[1][..pair[1].len().min(SIDE)];
        let old = level(before);
        let new = level(after);
        if (new - old).round() != 0.0 {
            // A cluster's edge is ragged where the levels overlap; the step is where it explains the most.
            let from = before[before.len() / 2] + 1;
            let to = after[after.len() / 2];
            let gain = |i: usize| (values[i] - new).abs().min(2.0) - (values[i] - old).abs().min(2.0);
            let totals = (from..=to).scan(0.0, |total, i| Some((i, std::mem::replace(total, *total + gain(i)))));
            steps.extend(totals.max_by(|a, b| a.1.total_cmp(&b.1)).map(|(at, _)| (at, (new - old).round())));
        }
    }
    Steps { steps, kept }
}

/// Steps 1 to 3 of the paper: each cluster with its level, in time order. Where the paper stops at the
/// first level without a cluster, this goes on to the next, since scattered outliers can be the densest.
fn clusters(values: &[f64], rules: &StepRules) -> Vec<(Range<usize>, f64)> {
    let reach = 2.0 * rules.sigma_max;
    let mut taken = vec![false; values.len()];
    let mut found = Vec::new();
    let mut open: Vec<usize> = (0..values.len()).collect();
    open.sort_unstable_by(|&a, &b| values[a].total_cmp(&values[b]));
    for _ in 0..MOST_LEVELS {
        let mut densest = 0..0;
        let mut end = 0;
        for start in 0..open.len() {
            end += open[end..].iter().take_while(|&&i| values[i] - values[open[start]] <= reach).count();
            if end - start > densest.len() {
                densest = start..end;
            }
        }
        if densest.len() < rules.min_cluster.div_ceil(2) {
            break;
        }
        let level = open[densest.clone()].iter().map(|&i| values[i]).sum::<f64>() / densest.len() as f64;
        let near: Vec<usize> = (0..values.len()).filter(|&i| !taken[i] && (values[i] - level).abs() <= reach).collect();
        let runs = near.chunk_by(|&a, &b| b - a <= rules.max_gap + 1 && !taken[a..b].contains(&true));
        let new: Vec<_> = runs
            .filter(|run| run.len() >= rules.min_cluster)
            .map(|run| (run[0]..run[run.len() - 1] + 1, level))
            .collect();
        new.iter().for_each(|(cluster, _)| taken[cluster.clone()].fill(true));
        found.extend(new);
        open.drain(densest);
        open.retain(|&i| !taken[i]);
    }
    found.sort_by_key(|(cluster, _)| cluster.start);
    found
}

/// Splits a cluster at its steps of one: the change-point test that stands for Springer's.
///
/// At each place the means of up to 30 values on each side are compared. Multipath makes neighbours
/// alike, so three values count as one. The most significant place is a step if its difference is at
/// least 0.6 and four standard errors; then each side is tested again.
fn split(values: &[f64]) -> Vec<Range<usize>> {
    let totals: Vec<f64> = [0.0]
        .into_iter()
        .chain(values.iter().scan(0.0, |total, value| Some(*total + value - values[0]).inspect(|next| *total = *next)))
        .collect();
    let noise: Vec<f64> = (0..values.len().div_ceil(SIDE))
        .map(|block| {
            let around =
                &values[(block * SIDE).saturating_sub(SIDE / 2)..values.len().min(block * SIDE + SIDE * 3 / 2)];
            (robust_sigma(around.windows(2).map(|pair| pair[1] - pair[0])) / 2f64.sqrt()).max(0.02)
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
            (difference.abs() >= 0.6)
                .then(|| (at, difference.abs() / (noise[at / SIDE] * (3.0 / before + 3.0 / after).sqrt())))
        };
        match (start + 3..end.saturating_sub(2)).filter_map(significance).max_by(|a, b| a.1.total_cmp(&b.1)) {
            Some((at, errors)) if errors >= 4.0 => pending.extend([(at, end), (start, at)]),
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
            let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
            let level = |i: usize| truth.iter().filter(|step| step.0 <= i).map(|step| step.1).sum::<f64>();
            let mut values: Vec<f64> = (0..220)
                .map(|i| 1e6 + 0.3 + level(i) + 0.12 * rng.sample::<f64, _>(rand_distr::StandardNormal))
                .collect();
            let outliers = [10, 43, 120, 121, 122, 166];
            outliers.iter().for_each(|&i| values[i] += 25.0);
            let found = find_steps(&values, &StepRules::default());
            assert_eq!(found.steps, truth, "seed {seed}");
            assert_eq!((0..220).filter(|&i| !found.kept[i]).collect::<Vec<_>>(), outliers);
        }
    }

    #[test]
    fn a_series_without_a_cluster_is_all_outliers() {
        let found = find_steps(&(0..50).map(|i| 3.0 * f64::from(i)).collect::<Vec<_>>(), &StepRules::default());
        assert!(found.steps.is_empty() && !found.kept.contains(&true));
    }
}
