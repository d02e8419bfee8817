//! The amplitude of a sine at each frequency, in a series with gaps.

use std::f64::consts::TAU;

use rayon::prelude::*;

/// Frequencies that one turn of each value is carried through, before rounding could tell.
const RUN: usize = 256;

/// For the frequencies from 1 to `count` times `step`. `values` must have a mean of zero.
///
/// It is the plain Fourier sum. Gaps give a peak side lobes, but do not move it.
pub(crate) fn amplitudes(times: &[f64], values: &[f64], step: f64, count: usize) -> Vec<f64> {
    let run = |first: usize| {
        let mut sums = vec![[0.0; 2]; RUN.min(count + 1 - first)];
        for (time, value) in times.iter().zip(values) {
            let angle = TAU * step * (time - times[0]);
            let (step_sin, step_cos) = angle.sin_cos();
            let (sin, cos) = (angle * first as f64).sin_cos();
            let mut turn = [value * cos, value * sin];
            for sum in &mut sums {
                *sum = [sum[0] + turn[0], sum[1] + turn[1]];
                turn = [turn[0] * step_cos - turn[1] * step_sin, turn[1] * step_cos + turn[0] * step_sin];
            }
        }
        sums.into_iter().map(|[cos, sin]| 2.0 * cos.hypot(sin) / values.len() as f64)
    };
    (1..count + 1).into_par_iter().step_by(RUN).flat_map_iter(run).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sine_with_a_gap_has_its_amplitude_at_its_frequency() {
        let times: Vec<f64> = (0..3000).filter(|i| !(1000..1500).contains(i)).map(|i| f64::from(i) / 10.0).collect();
        let values: Vec<f64> = times.iter().map(|time| 3.0 * (TAU * 0.4 * time + 1.0).sin()).collect();
        let found = amplitudes(&times, &values, 0.001, 600);
        assert!(
            found.len() == 600 && (found[399] - 3.0).abs() < 1e-6 && found.iter().all(|&other| other <= found[399])
        );
    }
}
