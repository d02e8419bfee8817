//! The amplitude of a sine at each frequency, in a series with gaps.

use std::f64::consts::TAU;

use rayon::prelude::*;

use super::polynomial::dot;

/// Frequencies that one turn of each value is carried through, before rounding could tell.
const RUN: usize = 256;

/// For the frequencies from 1 to `count` times `step`. `values` must have a mean of zero.
///
/// It is the plain Fourier sum. Gaps give a peak side lobes, but do not move it.
pub(crate) fn amplitudes(times: &[f64], values: &[f64], step: f64, count: usize) -> Vec<f64> {
    let turns = |steps: usize| -> (Vec<f64>, Vec<f64>) {
        times.iter().map(|time| (TAU * step * (time - times[0]) * steps as f64).sin_cos()).unzip()
    };
    let (step_sin, step_cos) = turns(1);
    let run = |first: usize| -> Vec<f64> {
        let (mut sin, mut cos) = turns(first);
        let amplitude = |_| {
            let sum = dot(values, &cos).hypot(dot(values, &sin));
            for ((sin, cos), (step_sin, step_cos)) in sin.iter_mut().zip(&mut cos).zip(step_sin.iter().zip(&step_cos)) {
                (*sin, *cos) = (*sin * step_cos + *cos * step_sin, *cos * step_cos - *sin * step_sin);
            }
            2.0 * sum / values.len() as f64
        };
        (first..(first + RUN).min(count + 1)).map(amplitude).collect()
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
