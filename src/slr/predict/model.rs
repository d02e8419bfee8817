//! The form of every trend: flight time² = prediction² + a polynomial.
//!
//! A squared range is far closer to a polynomial than a range is, and so is the effect of any orbit
//! error on it. Without an orbit the prediction is zero, and the same code serves. A tumbling
//! target's swing is added to that.

use rayon::prelude::*;

use crate::geodesy::PS_PER_METER;
use crate::geodesy::earth::{EQUATORIAL_RADIUS_M, GRAVITY, ROTATION_RAD_PER_S};
use crate::geodesy::time::{TICKS_PER_PS, seconds};
use crate::series::polynomial::{Degrees, MAX_DEGREE, Sample, Samples, Smooth};
use crate::series::stats::median;
use crate::slr::input::returns::{Returns, spread_over};
use crate::slr::predict::curve::Curve;
use crate::slr::predict::swing::Swing;
use crate::slr::span::Span;

/// Returns that share one cubic where they are dense.
const RUN: usize = 512;
/// A longer run is not worth trying a cubic on. Chosen.
const LONGEST_RUN_S: f64 = 5.0;
/// How closely the cubic must meet the trend. Derived: a tenth of the last digit that a station writes.
const CUBIC_TOLERANCE_PS: f64 = 0.01;
/// Where a cubic through the nodes 0, 1, 2 and 3 errs the most. Derived.
const WORST_PLACES: [f64; 2] = [0.4, 2.6];
/// Runs that are worth a thread's while. Tuned on two cores.
const RUNS_IN_A_TASK: usize = 64;
/// The size of what refraction and an orbit's errors add to a range, and how much faster than the geometry alone its
/// higher terms die away. Tuned on the degrees that the real passes need.
pub(crate) const SLANT_TERM_M: f64 = 3.0;
const SLANT_DECAY: f64 = 0.8;
/// Far beyond any satellite.
const NEAREST_MOON_M: f64 = 300e6;
/// Returns whose median is the typical flight time. Chosen.
const TYPICAL_SAMPLE: usize = 31;
/// No range of a pass differs more from its median, so this bounds only the weight of an absurd one. Chosen.
const LARGEST_RANGE_RATIO: f64 = 20.0;

#[derive(Debug, Clone)]
pub(crate) struct Model {
    prediction: Option<Curve>,
    /// A typical flight time. It scales the polynomial to about picoseconds.
    pub typical_ps: f64,
    pub swing: Option<Swing>,
}

impl Model {
    pub fn new(returns: &Returns, prediction: Option<Curve>) -> Self {
        let mut some: Vec<f64> =
            spread_over(0..returns.len(), TYPICAL_SAMPLE).map(|i| returns.flight_time_ps(i)).collect();
        Self { prediction, typical_ps: median(&mut some), swing: None }
    }

    pub fn with_prediction(&self, prediction: Curve) -> Self {
        Self { prediction: Some(prediction), typical_ps: self.typical_ps, swing: self.swing.clone() }
    }

    pub fn with_swing(&self, swing: Option<Swing>) -> Self {
        Self { swing, ..self.clone() }
    }

    #[inline]
    pub fn swing_ps(&self, time_s: f64) -> f64 {
        self.swing.as_ref().map_or(0.0, |swing| swing.at_ps(time_s))
    }

    pub fn has_prediction(&self) -> bool {
        self.prediction.is_some()
    }

    /// A squared range is at least a parabola.
    pub fn degrees(&self) -> Degrees {
        Degrees { lowest: if self.has_prediction() { 1 } else { 2 }, ..Degrees::ANY }
    }

    /// The degrees for a stretch of this length whose trend is known to `precision_ps`. The usual ones are those that an
    /// orbit can need there, so that noise and a handful of returns do not choose a higher one.
    pub fn degrees_over(&self, span: Span, precision_ps: f64) -> Degrees {
        let range_m = self.typical_ps / PS_PER_METER;
        let radius_m = range_m.hypot(EQUATORIAL_RADIUS_M);
        let half_s = span.length_s() / 2.0;
        // The squared range holds a harmonic of the orbit's angle, and for a far target of the Earth's.
        let turn_rad = (GRAVITY / radius_m.powi(3)).sqrt().max(ROTATION_RAD_PER_S) * half_s;
        let mut harmonic_m = if self.has_prediction() { 0.0 } else { 2.0 * radius_m * EQUATORIAL_RADIUS_M / range_m };
        // Refraction and an orbit's errors change as fast as the line of sight turns.
        let sight_turn = turn_rad * radius_m / range_m;
        let mut slant_m = SLANT_TERM_M;
        let is_needed = |degree: &usize| {
            harmonic_m *= turn_rad / 2.0 / *degree as f64;
            slant_m *= sight_turn / (1.0 + sight_turn.hypot(1.0)) * SLANT_DECAY;
            (harmonic_m + slant_m) * PS_PER_METER > precision_ps
        };
        let usual = (1..=MAX_DEGREE).take_while(is_needed).count();
        // The Moon's runs have so few returns that they could not argue for the cubic term, which is decimetres.
        let lowest = self.degrees().lowest.max(if self.is_lunar() { usual.min(3) } else { 0 });
        Degrees { lowest, usual: usual.max(lowest), ..self.degrees() }
    }

    pub fn is_lunar(&self) -> bool {
        self.typical_ps > NEAREST_MOON_M * PS_PER_METER
    }

    pub fn predicted_ps(&self, time_s: f64) -> f64 {
        self.prediction.as_ref().map_or(0.0, |curve| curve.at(time_s))
    }

    /// A return as the polynomial is fitted to it. The scale turns its residual into picoseconds.
    pub fn sample(&self, time_s: f64, flight_time_ps: f64) -> Sample {
        let flight_time_ps = flight_time_ps - self.swing_ps(time_s);
        let predicted = self.predicted_ps(time_s);
        let value = (flight_time_ps - predicted) * (flight_time_ps + predicted) / (2.0 * self.typical_ps);
        let scale = (self.typical_ps / flight_time_ps).clamp(LARGEST_RANGE_RATIO.recip(), LARGEST_RANGE_RATIO);
        Sample { time: time_s, value, scale }
    }

    pub fn samples(&self, returns: &Returns, indices: &[usize]) -> Samples {
        Samples::of(indices, |i| self.sample(returns.time_s(i), returns.flight_time_ps(i)))
    }

    fn with_value(&self, time_s: f64, value: f64) -> f64 {
        (self.predicted_ps(time_s).powi(2) + 2.0 * self.typical_ps * value).max(0.0).sqrt() + self.swing_ps(time_s)
    }

    pub fn flight_time_ps(&self, polynomial: &impl Smooth, time_s: f64) -> f64 {
        self.with_value(time_s, polynomial.at(time_s))
    }

    /// Every return less the trend, in picoseconds. `residuals` is reused, to spare a large pass the allocation.
    pub fn residuals(&self, polynomial: &impl Smooth, returns: &Returns, residuals: &mut Vec<f64>) {
        if residuals.len() != returns.len() {
            *residuals = vec![0.0; returns.len()];
        }
        let runs =
            residuals.par_chunks_mut(RUN).zip(returns.epochs.par_chunks(RUN)).zip(returns.flight_times.par_chunks(RUN));
        runs.with_min_len(RUNS_IN_A_TASK)
            .for_each(|((residuals, epochs), flight_times)| self.run(polynomial, epochs, flight_times, residuals));
    }

    fn run(&self, polynomial: &impl Smooth, epochs: &[i64], flight_times: &[i64], residuals: &mut [f64]) {
        let start_s = seconds(epochs[0]);
        let span = epochs[epochs.len() - 1] - epochs[0];
        let at = |thirds: f64| self.flight_time_ps(polynomial, start_s + seconds(span) * thirds / 3.0);

        if epochs.len() == RUN && span > 0 && seconds(span) < LONGEST_RUN_S {
            let [a, b, c, d] = [0.0, 1.0, 2.0, 3.0].map(at);
            let first = b - a;
            let second = (c - 2.0 * b + a) / 2.0;
            let third = (d - 3.0 * c + 3.0 * b - a) / 6.0;
            let cubic = |x: f64| a + x * (first + (x - 1.0) * (second + (x - 2.0) * third));
            if WORST_PLACES.into_iter().all(|x| (cubic(x) - at(x)).abs() < CUBIC_TOLERANCE_PS) {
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
