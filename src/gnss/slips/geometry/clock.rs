//! The receiver clock's step from each epoch to the next, and how stable it is.
//!
//! With an atomic clock the steps are taken as smooth, as the paper does, and every satellite is judged on
//! its own. Otherwise each step is the centre that the optimal screener finds among the satellites.

use serde::Serialize;

use crate::geodesy::LIGHT_SPEED;
use crate::gnss::signals::L1_HZ;
use crate::gnss::slips::jumps::running_median;
use crate::gnss::slips::phases::Timeline;
use crate::series::stats::{median, robust_sigma};
use crate::series::{Limits, Method, screen};

/// A clock whose steps scatter by less adds no more noise than the satellites' clocks do.
const STABLE_M: f64 = 0.03;
/// Satellites that must agree on a step.
const QUORUM: usize = 4;
/// Epochs on each side in the running median of a stable clock.
const SMOOTHING: usize = 15;

#[derive(Debug, Clone, Copy, Serialize)]
pub(crate) struct ClockReport {
    /// `stable` or `estimated`.
    pub mode: &'static str,
    /// The scatter of the steps about their running median.
    pub step_noise_mm: f64,
    pub interval_s: f64,
    /// The same as a relative frequency.
    pub instability: f64,
    /// Epochs whose step could not be found, and that were therefore not checked.
    pub epochs_without: usize,
}

pub(super) struct Clock {
    pub report: ClockReport,
    pub jumps: Vec<usize>,
    /// Running totals of the steps in metres, and of the steps that are not known.
    totals: Vec<(f64, usize)>,
}

/// One epoch's step, and whether enough satellites agree on it.
fn common_step(votes_m: &[f64]) -> (f64, bool) {
    match screen(votes_m, &Limits::new(0.03, 0.07).with_min_kept(1), Method::Optimal) {
        Ok(agreed) if 2 * agreed.count > votes_m.len() => {
            let kept = votes_m.iter().zip(&agreed.kept).filter(|(_, kept)| **kept);
            (
                median(&mut kept.map(|(vote_m, _)| *vote_m).collect::<Vec<_>>()).midpoint(agreed.center),
                agreed.count >= QUORUM,
            )
        }
        _ => (f64::NAN, false),
    }
}

/// Each epoch's step, NaN where the satellites do not agree.
pub(super) fn raw_steps_m(votes_m: &[Vec<f64>]) -> Vec<f64> {
    votes_m.iter().map(|votes_m| common_step(votes_m).0).collect()
}

impl Clock {
    /// `votes_m` has, for each epoch, what each satellite's phase gained over its model since the last one.
    pub fn new(votes_m: &[Vec<f64>], timeline: &Timeline) -> Result<Self, String> {
        let (steps, count): (Vec<(f64, bool)>, _) =
            (votes_m.iter().map(|votes_m| common_step(votes_m)).collect(), votes_m.len());
        let lengths: Vec<f64> = (0..count)
            .map(|epoch| (timeline.times_s[epoch] - timeline.times_s[epoch.saturating_sub(1)]) / timeline.interval_s)
            .collect();
        let (rates_m, mut scratch): (Vec<f64>, _) = (
            (0..count)
                .map(|epoch| if lengths[epoch] > 0.0 { steps[epoch].0 / lengths[epoch] } else { f64::NAN })
                .collect(),
            Vec::new(),
        );
        let smooth_m: Vec<f64> =
            (0..count).map(|epoch| running_median(&rates_m, epoch, SMOOTHING, &mut scratch) * lengths[epoch]).collect();
        let deviations_m: Vec<f64> = (0..count).map(|epoch| steps[epoch].0 - smooth_m[epoch]).collect();
        let known: Vec<f64> = deviations_m.iter().copied().filter(|deviation_m| !deviation_m.is_nan()).collect();
        let observed = votes_m.iter().filter(|votes_m| !votes_m.is_empty()).count();
        if observed < 10 {
            return Err("the orbits cover fewer than ten epochs of these satellites; are they of this day?".into());
        }
        let (noise_m, quorate) = (robust_sigma(known.iter().copied()), steps.iter().filter(|step| step.1).count());
        let is_stable = noise_m <= STABLE_M && 2 * known.len() > observed;
        if !is_stable && 2 * quorate <= observed {
            return Err(match 2 * votes_m.iter().filter(|votes_m| votes_m.len() >= QUORUM).count() > observed {
                true => "the satellites do not agree on the receiver clock's steps; is the position right, and did the receiver stand still?".into(),
                false => format!("the receiver's clock is not stable ({:.0} mm a step), and fewer than {QUORUM} satellites are there to estimate it", noise_m * 1e3),
            });
        }
        let (mut jumps, mut totals) = (Vec::new(), vec![(0.0, 0)]);
        for epoch in 1..count {
            // Every satellite slipping by the same few cycles is likelier than a maser jumping by just that.
            let (deviation_m, cycles) = (deviations_m[epoch].abs(), deviations_m[epoch] * L1_HZ / LIGHT_SPEED);
            let is_jump = steps[epoch].1
                && deviation_m > (6.0 * noise_m).max(0.05)
                && (deviation_m > 10.0
                    || is_stable && (cycles - cycles.round()).abs() > 0.15
                    || is_stable && cycles.abs() < 0.5);
            jumps.extend((is_jump && deviation_m > 1.0).then_some(epoch));
            let step_m = match is_stable && !is_jump {
                _ if lengths[epoch] == 0.0 => 0.0,
                true => smooth_m[epoch],
                false => {
                    if steps[epoch].1 {
                        steps[epoch].0
                    } else {
                        f64::NAN
                    }
                }
            };
            let (total_m, unknown) = totals[epoch - 1];
            totals.push(if step_m.is_nan() { (total_m, unknown + 1) } else { (total_m + step_m, unknown) });
        }
        let (mode, instability) =
            (if is_stable { "stable" } else { "estimated" }, noise_m / LIGHT_SPEED / timeline.interval_s);
        let report = ClockReport {
            mode,
            step_noise_mm: noise_m * 1e3,
            interval_s: timeline.interval_s,
            instability,
            epochs_without: totals[count - 1].1,
        };
        Ok(Self { report, jumps, totals })
    }

    /// From one epoch to a later one; NaN if a step between them is not known.
    pub fn change_m(&self, from: usize, to: usize) -> f64 {
        if self.totals[from].1 == self.totals[to].1 { self.totals[to].0 - self.totals[from].0 } else { f64::NAN }
    }
}
