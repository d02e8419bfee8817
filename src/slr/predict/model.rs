//! The form of every trend: flight time² = prediction² + a polynomial.
//!
//! A squared range is far closer to a polynomial than a range is, and so is the effect of any orbit
//! error on it. Without an orbit the prediction is zero, and the same code serves.

use rayon::prelude::*;

use crate::geodesy::time::{TICKS_PER_PS, seconds};
use crate::series::polynomial::{Degrees, Polynomial, Samples};
use crate::series::stats::median;
use crate::slr::input::returns::Returns;
use crate::slr::predict::curve::Curve;

/// Returns that share one cubic where they are dense.
const RUN: usize = 512;

#[derive(Debug, Clone)]
pub(crate) struct Model {
    prediction: Option<Curve>,
    /// A typical flight time. It scales the polynomial to about picoseconds.
    pub typical_ps: f64,
}

impl Model {
    pub fn new(returns: &Returns, prediction: Option<Curve>) -> Self {
        let mut some: Vec<f64> = (0..31).map(|i| returns.flight_time_ps(i * (returns.len() - 1) / 30)).collect();
        Self { prediction, typical_ps: median(&mut some) }
    }

    pub fn has_prediction(&self) -> bool {
        self.prediction.is_some()
    }

    /// A squared range is at least a parabola.
    pub fn degrees(&self) -> Degrees {
        Degrees { lowest: if self.has_prediction() { 1 } else { 2 }, ..Degrees::ANY }
    }

    pub fn predicted_ps(&self, time_s: f64) -> f64 {
        self.prediction.as_ref().map_or(0.0, |curve| curve.at(time_s))
    }

    /// Time, the value that the polynomial is fitted to, and the scale from its residual to picoseconds.
    pub fn sample(&self, time_s: f64, flight_time_ps: f64) -> [f64; 3] {
        let predicted = self.predicted_ps(time_s);
        let value = (flight_time_ps - predicted) * (flight_time_ps + predicted) / (2.0 * self.typical_ps);
        [time_s, value, (self.typical_ps / flight_time_ps).clamp(0.05, 20.0)]
    }

    pub fn samples(&self, returns: &Returns, indices: &[usize]) -> Samples {
        indices.iter().map(|&i| self.sample(returns.time_s(i), returns.flight_time_ps(i))).collect()
    }

    fn with_value(&self, time_s: f64, value: f64) -> f64 {
        (self.predicted_ps(time_s).powi(2) + 2.0 * self.typical_ps * value).max(0.0).sqrt()
    }

    pub fn flight_time_ps(&self, polynomial: &Polynomial, time_s: f64) -> f64 {
        self.with_value(time_s, polynomial.at(time_s))
    }

    /// Every return less the trend, in picoseconds. `residuals` is reused, to spare a large pass the allocation.
    pub fn residuals(&self, polynomial: &Polynomial, returns: &Returns, residuals: &mut Vec<f64>) {
        if residuals.len() != returns.len() {
            *residuals = vec![0.0; returns.len()];
        }
        let runs =
            residuals.par_chunks_mut(RUN).zip(returns.epochs.par_chunks(RUN)).zip(returns.flight_times.par_chunks(RUN));
        runs.with_min_len(64)
            .for_each(|((residuals, epochs), flight_times)| self.run(polynomial, epochs, flight_times, residuals));
    }

    fn run(&self, polynomial: &Polynomial, epochs: &[i64], flight_times: &[i64], residuals: &mut [f64]) {
        let start_s = seconds(epochs[0]);
        let span = epochs[epochs.len() - 1] - epochs[0];
        let at = |thirds: f64| self.flight_time_ps(polynomial, start_s + seconds(span) * thirds / 3.0);
        // A cubic serves if it meets the trend between its nodes, where its error is largest, to 0.01 ps.
        if epochs.len() == RUN && span > 0 && seconds(span) < 5.0 {
            let [a, b, c, d] = [0.0, 1.0, 2.0, 3.0].map(at);
            let first = b - a;
            let second = (c - 2.0 * b + a) / 2.0;
            let third = (d - 3.0 * c + 3.0 * b - a) / 6.0;
            let cubic = |x: f64| a + x * (first + (x - 1.0) * (second + (x - 2.0) * third));
            if [0.4, 2.6].into_iter().all(|x| (cubic(x) - at(x)).abs() < 0.01) {
                let per_tick = 3.0 / span as f64;
                for ((residual, epoch), flight_time) in residuals.iter_mut().zip(epochs).zip(flight_times) {
                    *residual =
                        *flight_time as f64 * (1.0 / TICKS_PER_PS) - cubic((epoch - epochs[0]) as f64 * per_tick);
                }
                return;
            }
        }
        let times: Vec<f64> = epochs.iter().copied().map(seconds).collect();
        for (i, value) in polynomial.values(&times).into_iter().enumerate() {
            residuals[i] = flight_times[i] as f64 / TICKS_PER_PS - self.with_value(times[i], value);
        }
    }
}
