//! A tumbling target's period and amplitude, as the station sees them.

use serde::Serialize;

use super::solution::Solution;
use crate::geodesy::PS_PER_METER;
use crate::series::periodogram::amplitudes;
use crate::series::sampling::stratified;
use crate::slr::debris::tumble::frequencies;
use crate::slr::input::returns::Returns;

// Chosen.
const MOST_RETURNS: usize = 3000;
/// The periodogram's rows are this much apart in period, at least.
const ROW_FACTOR: f64 = 1.015;

/// The swing of a target's reflector. The line of sight turns during a pass, so the period is not quite that of the spin.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Tumbling {
    /// The mean over the pass.
    pub period_s: f64,
    /// One-way. It is that of a sine with the same RMS.
    pub amplitude_m: f64,
    /// How many periods the track holds. With fewer than three, the period and the amplitude may be far off.
    pub turns: f64,
    /// Periods in seconds from the longest down, each with the highest amplitude in metres near it.
    pub periodogram: Vec<[f64; 2]>,
}

impl Tumbling {
    pub(crate) fn of(returns: &Returns, solution: &Solution) -> Option<Self> {
        let Solution { trend, kept, .. } = solution;
        let swing = trend.model.swing.as_ref()?;
        let mut indices = Vec::new();
        kept.for_each(&trend.recorded.residuals_ps, &trend.density.present, |i| indices.push(i));
        let some =
            stratified(indices.len(), MOST_RETURNS, |k| returns.time_s(indices[k])).into_iter().map(|k| indices[k]);
        let about_the_orbit =
            |i: usize| (returns.time_s(i), swing.at_ps(returns.time_s(i)) + trend.recorded.residuals_ps[i]);
        let (times_s, values_ps): (Vec<f64>, Vec<f64>) = some.map(about_the_orbit).unzip();
        let (step_hz, count) = frequencies(swing.waves.span);
        let rows = amplitudes(&times_s, &values_ps, step_hz, count).into_iter().zip(1..);
        let rows: Vec<[f64; 2]> =
            rows.map(|(ps, steps)| [1.0 / (f64::from(steps) * step_hz), ps / PS_PER_METER]).collect();
        let place = |&[period_s, _]: &[f64; 2]| period_s.log(ROW_FACTOR).floor();
        let highest = rows
            .chunk_by(|a, b| place(a) == place(b))
            .filter_map(|near| near.iter().max_by(|a, b| a[1].total_cmp(&b[1])));
        Some(Self {
            period_s: swing.waves.frequency_hz.recip(),
            amplitude_m: swing.amplitude_ps() / PS_PER_METER,
            turns: swing.waves.turns(),
            periodogram: highest.copied().collect(),
        })
    }
}
