//! The slips of two phases in one arc, from their Melbourne-Wübbena and geometry-free combinations.
//!
//! The wide lane gives n1 - n2, and the geometry-free jump λ1 n1 - λ2 n2. Each is blind to some pairs, so
//! both propose epochs, and each epoch is judged on both: its integers, and whether it is the right epoch.

use std::collections::BTreeSet;
use std::ops::Range;

use crate::gnss::slips::Verdict;
use crate::gnss::slips::jumps::{Jumps, is_gap, running_sigma};
use crate::series::stats::{median, robust_sigma};
use crate::series::steps::{StepRules, find_steps};

/// Epochs on each side that give the wide lane's level.
const SIDE: usize = 55;
/// Epochs that share an estimate of how alike neighbours are.
const BLOCK: usize = 30;
/// The gain in chi-square over "no slip" that an epoch needs to count, and to be repaired.
const NOTABLE: f64 = 13.0;
const CONVINCING: f64 = 22.0;
/// By how much the best pair of integers must beat the next: odds of 150 to 1.
const MARGIN: f64 = 10.0;
/// The largest chi-square of integers that fit.
const FITTING: f64 = 18.0;
/// By how much the epoch must beat its neighbours.
const TIMING_MARGIN: f64 = 4.0;

pub(super) struct Arc<'a> {
    /// In cycles.
    pub wide_lane: &'a [f64],
    /// Of λ1 φ1 - λ2 φ2, in metres.
    pub geometry_free: &'a Jumps,
    pub steps: &'a [f64],
    /// Where a flag is already set.
    pub lost_lock: &'a [bool],
    pub wavelengths_m: [f64; 2],
}

#[derive(Default)]
pub(super) struct Findings {
    pub verdicts: Vec<(usize, [Verdict; 2])>,
    /// Gaps without a sign of a slip, across which one cannot be ruled out either.
    pub doubtful_gaps: Vec<usize>,
    pub code_outliers: Vec<usize>,
}

/// The wide lane over some epochs.
struct Level {
    mean: f64,
    /// Its variance over that of the noise from epoch to epoch, at least 1.
    excess: f64,
    variance: f64,
    count: usize,
}

/// The best integers at one epoch.
struct Estimate {
    cycles: [f64; 2],
    misfit: f64,
    /// Over the second best, and over no slip.
    margin: f64,
    gain: f64,
    levels: [Level; 2],
    span: Range<usize>,
}

struct Search<'a> {
    arc: &'a Arc<'a>,
    /// The wide lane's noise from epoch to epoch.
    noise: Vec<f64>,
    /// For each block of epochs, how many of them count as one.
    alike: Vec<f64>,
    kept: Vec<bool>,
    sigma_max: f64,
    /// The epochs at which the levels end.
    breaks: BTreeSet<usize>,
}

pub(super) fn search(arc: &Arc, rules: &StepRules) -> Findings {
    let (values, jumps, count) = (arc.wide_lane, arc.geometry_free, arc.wide_lane.len());
    let changes: Vec<f64> = (0..count).map(|i| if i == 0 { f64::NAN } else { values[i] - values[i - 1] }).collect();
    let noise: Vec<f64> = running_sigma(&changes).into_iter().map(|sigma| (sigma / 2f64.sqrt()).max(0.04)).collect();
    let found = find_steps(values, rules);
    let mut findings = Findings::default();
    let mut search = Search {
        arc,
        alike: alike(values),
        noise,
        kept: found.kept,
        sigma_max: rules.sigma_max,
        breaks: BTreeSet::new(),
    };

    // Plain jumps first. A jump of the codes alone that soon comes back is an outlier.
    let is_plain = |i: usize| jumps.size[i].abs() > (4.5 * jumps.sigma[i]).max(0.02);
    search.breaks = (1..count).filter(|&i| is_gap(arc.steps[i]) || arc.lost_lock[i] || is_plain(i)).collect();
    let leaps: Vec<usize> = (1..count).filter(|&i| changes[i].abs() > (6.0 * search.noise[i]).max(1.4)).collect();
    let mut skip_to = 0;
    for &i in &leaps {
        let is_back = |&end: &usize| {
            (values[end] - values[i - 1]).abs() < (0.5 * changes[i].abs()).min((5.0 * search.noise[i]).max(0.7))
        };
        let end = (i + 1..count.min(i + rules.max_gap + 2)).take_while(|end| !is_plain(*end)).find(is_back);
        let is_lone = search.breaks.contains(&(i + 1))
            || search.breaks.contains(&(i - 1)) && leaps.contains(&(i - 1))
            || i == 1
            || i + 1 == count;
        match end {
            _ if i < skip_to || search.breaks.contains(&i) => {}
            Some(end) => {
                search.kept[i..end].fill(false);
                skip_to = end + 1;
            }
            None if is_lone => {}
            None => _ = search.breaks.insert(i),
        }
    }
    search.prune();

    // Then the faint ones, the likeliest first, each at the epoch that explains the most.
    let hints = found
        .steps
        .iter()
        .map(|step| step.at)
        .chain(search.faint_steps())
        .chain(leaps)
        .chain((1..count).filter(|&i| jumps.size[i].abs() > (2.5 * jumps.sigma[i]).max(0.012)));
    let mut hints: Vec<(usize, f64)> = hints
        .filter(|i| !search.breaks.contains(i))
        .map(|i| (i, search.estimate(i).gain))
        .filter(|hint| hint.1 >= 0.5 * NOTABLE)
        .collect();
    hints.sort_by(|a, b| b.1.total_cmp(&a.1));
    for (hint, _) in hints {
        let at = search
            .timing(hint, &search.estimate(hint))
            .into_iter()
            .min_by(|a, b| a.1.total_cmp(&b.1))
            .map_or(hint, |best| best.0);
        let estimate = search.estimate(at);
        if !search.breaks.contains(&hint)
            && estimate.gain >= NOTABLE
            && estimate.levels.iter().all(|level| level.count >= 2)
        {
            search.breaks.insert(at);
        }
    }
    search.prune();

    let mut resume = 0;
    for &at in &search.breaks {
        if at >= resume {
            resume = search.judge(at, &mut findings);
        }
    }
    let is_explained =
        |i: usize| search.breaks.range(i.saturating_sub(rules.min_cluster)..i + rules.min_cluster).count() > 1;
    findings.code_outliers =
        (0..count).filter(|&i| !search.kept[i] && !is_explained(i) && count >= rules.min_cluster).collect();
    findings
}

/// Slow multipath makes neighbours alike, so that a mean gains less from them. That shows in how much
/// more the values change over several epochs than over one. Medians keep slips out of it.
fn alike(values: &[f64]) -> Vec<f64> {
    let of_block = |start: usize| {
        let near = &values[start.saturating_sub(2 * BLOCK)..values.len().min(start + 3 * BLOCK)];
        let change = |lags: &[usize]| {
            robust_sigma(lags.iter().flat_map(|&lag| near.windows(lag + 1).map(move |ends| ends[lag] - ends[0])))
        };
        let ratio = (change(&[4, 7]) / change(&[1])).powi(2);
        if ratio.is_finite() { (2.0 * ratio - 1.0).clamp(1.0, 6.0) } else { 3.0 }
    };
    (0..values.len()).step_by(BLOCK).map(of_block).collect()
}

impl Search<'_> {
    /// The mean is weighted, since the noise grows severalfold towards the horizon.
    fn level(&self, epochs: Range<usize>) -> Level {
        let (values, alike) = (self.arc.wide_lane, self.alike[epochs.start.midpoint(epochs.end - 1) / BLOCK]);
        // Where the noise exceeds the screener's limit, it rejects good values too.
        let is_rejected = |i: &usize| !self.kept[*i] && self.noise[*i] < 0.5 * self.sigma_max;
        let is_screened = 2 * epochs.clone().filter(is_rejected).count() < epochs.len();
        let mut usable: Vec<usize> = epochs.filter(|i| !(is_screened && is_rejected(i))).collect();
        let middle = median(&mut usable.iter().map(|&i| values[i]).collect::<Vec<_>>());
        usable.retain(|&i| (values[i] - middle).abs() <= (4.0 * self.noise[i]).max(1.0));
        let sum = |of: &dyn Fn(f64) -> f64| {
            usable.iter().map(|&i| of(values[i] - middle) / self.noise[i].powi(2)).sum::<f64>()
        };
        let (weight, count) = (sum(&|_| 1.0).max(1e-6), usable.len().max(1) as f64);
        let offset = sum(&|value| value) / weight;
        let excess = (sum(&|value| (value - offset).powi(2)) / count).max(1.0);
        // Some of the multipath never averages out.
        Level {
            mean: middle + offset,
            excess,
            variance: excess * count.min(alike) / weight + 0.003,
            count: usable.len(),
        }
    }

    fn estimate(&self, at: usize) -> Estimate {
        let start = self.breaks.range(..at).next_back().map_or(0, |&start| start).max(at.saturating_sub(SIDE));
        let end = self.breaks.range(at + 1..).next().map_or(self.kept.len(), |&end| end).min(at + SIDE);
        let levels = [self.level(start..at), self.level(at..end)];
        let (wide, wide_variance) = (levels[1].mean - levels[0].mean, levels[0].variance + levels[1].variance);
        let (free, free_sigma, [first_m, second_m]) =
            (self.arc.geometry_free.size[at], self.arc.geometry_free.sigma[at], self.arc.wavelengths_m);
        let misfit = |[first, second]: [f64; 2]| {
            (wide - (first - second)).powi(2) / wide_variance
                + ((free - (first_m * first - second_m * second)) / free_sigma).powi(2)
        };
        let mut pairs: Vec<(f64, [f64; 2])> = Vec::new();
        for lane in (-4..=4).map(|offset| wide.round() + f64::from(offset)) {
            let second = ((free - first_m * lane) / (first_m - second_m)).floor();
            pairs.extend(
                (-1..=2)
                    .map(|offset| [lane + second + f64::from(offset), second + f64::from(offset)])
                    .map(|cycles| (misfit(cycles), cycles)),
            );
        }
        pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
        Estimate {
            cycles: pairs[0].1,
            misfit: pairs[0].0,
            margin: pairs[1].0 - pairs[0].0,
            gain: misfit([0.0; 2]) - pairs[0].0,
            levels,
            span: start..end,
        }
    }

    /// Epochs at which a wide-lane step of one and the geometry-free jump agree, though neither would be
    /// noticed alone. Running sums make this rough test cheap enough for every epoch.
    fn faint_steps(&self) -> Vec<usize> {
        let (values, jumps, [first_m, second_m]) = (self.arc.wide_lane, self.arc.geometry_free, self.arc.wavelengths_m);
        let bounds: Vec<usize> = [0].into_iter().chain(self.breaks.iter().copied()).chain([values.len()]).collect();
        let mut found = Vec::new();
        for &[start, end] in bounds.array_windows() {
            let mut totals = vec![[0.0; 2]];
            for i in start..end {
                let ([weight, sum], own) = (totals[i - start], self.noise[i].powi(-2));
                totals.push([weight + own, sum + own * (values[i] - values[start])]);
            }
            let level = |from: usize, to: usize| [0, 1].map(|k| totals[to - start][k] - totals[from - start][k]);
            found.extend((start + 2..end.saturating_sub(1)).filter(|&i| {
                let ([before, before_sum], [after, after_sum]) =
                    (level(i.saturating_sub(SIDE).max(start), i), level(i, end.min(i + SIDE)));
                let wide = after_sum / after - before_sum / before;
                let free = first_m * wide.round()
                    + (first_m - second_m) * ((jumps.size[i] - first_m * wide.round()) / (first_m - second_m)).round();
                let by_wide = wide.round() * (2.0 * wide - wide.round()) / (1.0 / before + 1.0 / after + 0.006);
                (0.5..2.5).contains(&wide.abs())
                    && by_wide + free * (2.0 * jumps.size[i] - free) / jumps.sigma[i].powi(2) > 0.5 * NOTABLE
            }));
        }
        found
    }

    /// Drops the breaks at which nothing happens, so that their neighbours get longer levels.
    fn prune(&mut self) {
        for at in self.breaks.clone() {
            let (estimate, jumps) = (self.estimate(at), self.arc.geometry_free);
            let is_quiet = if is_gap(self.arc.steps[at]) {
                estimate.cycles == [0.0; 2] && estimate.margin >= MARGIN && estimate.misfit <= FITTING
            } else {
                estimate.gain < 0.5 * NOTABLE
            };
            if is_quiet && !(jumps.size[at].abs() > 0.04 && estimate.misfit > 2.0 * FITTING) {
                self.breaks.remove(&at);
            }
        }
    }

    /// The chi-square of the same slip at each nearby epoch, less that at `at`.
    fn timing(&self, at: usize, estimate: &Estimate) -> Vec<(usize, f64)> {
        let ([before, after], jumps, [first_m, second_m]) =
            (&estimate.levels, self.arc.geometry_free, self.arc.wavelengths_m);
        let (free, excess) =
            (first_m * estimate.cycles[0] - second_m * estimate.cycles[1], before.excess.midpoint(after.excess));
        let by_free = |i: usize| free * (free - 2.0 * jumps.size[i]) / jumps.sigma[i].powi(2);
        // A value that fits neither level says nothing.
        let misfit = |i: usize, level: &Level| {
            (((self.arc.wide_lane[i] - level.mean) / self.noise[i]).powi(2) / excess).min(25.0)
        };
        let later = |i: usize| misfit(i, before) - misfit(i, after);
        let near = (estimate.span.start + 1).max(at.saturating_sub(8))..estimate.span.end.min(at + 9);
        near.map(|other| {
            (
                other,
                by_free(other) - by_free(at) + (at..other).map(later).sum::<f64>()
                    - (other..at).map(later).sum::<f64>(),
            )
        })
        .collect()
    }

    /// Equal slips show in the geometry-free jump alone, as a burst in the ionosphere does. Bursts come in numbers.
    fn may_be_ionosphere(&self, at: usize, estimate: &Estimate) -> bool {
        let (sizes_m, side) = (&self.arc.geometry_free.size, SIDE);
        let is_alike = |&i: &usize| i.abs_diff(at) > 1 && (0.4..2.5).contains(&(sizes_m[i] / sizes_m[at]).abs());
        estimate.cycles[0] == estimate.cycles[1]
            && (at.saturating_sub(side)..sizes_m.len().min(at + side)).filter(is_alike).count() >= 3
    }

    /// Returns the first epoch that is still to be judged.
    fn judge(&self, at: usize, findings: &mut Findings) -> usize {
        let (estimate, jumps, is_gap) = (self.estimate(at), self.arc.geometry_free, is_gap(self.arc.steps[at]));
        let rivals: Vec<usize> = self
            .timing(at, &estimate)
            .into_iter()
            .filter(|&(other, misfit)| other != at && misfit < TIMING_MARGIN)
            .map(|rival| rival.0)
            .collect();
        // One value may be a code outlier, so it is trusted only for a single cycle on a single band.
        let is_lone = estimate.span.start + 1 == at
            && findings.verdicts.last() == Some(&(at - 1, [Verdict::Flag; 2]))
            && estimate.cycles[0].abs() + estimate.cycles[1].abs() == 1.0;
        let is_whole = estimate.margin >= MARGIN
            && estimate.misfit <= FITTING
            && (estimate.levels[0].count >= 2 || is_lone)
            && estimate.levels[1].count >= 2;
        let returns =
            |next: usize| (self.level(next..self.estimate(next).span.end).mean - estimate.levels[0].mean).abs() < 0.5;
        if !is_gap && jumps.is_spike(at) && returns(at + 1) {
            findings.verdicts.push((at, [Verdict::Outlier; 2]));
            return at + 2;
        }
        if is_whole && estimate.gain >= CONVINCING && rivals.is_empty() && !self.may_be_ionosphere(at, &estimate) {
            let repair = |sign: f64| estimate.cycles.map(|cycles| Verdict::Repair((sign * cycles) as i64));
            // After a flag the level is free, so the one value moves and not all that follow.
            findings.verdicts.extend(is_lone.then(|| (at - 1, repair(-1.0))));
            findings.verdicts.push((at, repair(1.0)));
        } else if estimate.gain >= NOTABLE || estimate.misfit > 2.0 * FITTING {
            let is_flagged = self.arc.lost_lock[at];
            findings.verdicts.extend(
                rivals.into_iter().filter(|_| !is_flagged && !is_gap).chain([at]).map(|at| (at, [Verdict::Flag; 2])),
            );
        } else if is_gap {
            findings.doubtful_gaps.push(at);
        }
        at + 1
    }
}
