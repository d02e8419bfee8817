//! The track finder against the published methods, on simulated passes with more and more noise.

use rayon::prelude::*;
use serde::Serialize;

use crate::geodesy::MM_PER_PS;
use crate::geodesy::time::{TICKS_PER_PS, seconds};
use crate::series::clip::USUAL_CLIP;
use crate::series::polynomial::{Degrees, Polynomial, Samples, Smooth};
use crate::series::stats::{median, rms};
use crate::series::trend;
use crate::slr::result::processed::Configuration;
use crate::slr::simulate::{Scenario, Simulation};
use crate::slr::{Options, process};

/// A method has found the track if its normal points are this good, as RMS, in half of the bins or more.
const FOUND_MM: f64 = 5.0;
// What the two published methods are given: the degree that suffices, their rounds, and the night's fewest returns.
const DEGREE: usize = 4;
const MOST_ROUNDS: usize = 50;
const SETTLED_SHARE: f64 = 1e-4;
const FEWEST_RETURNS: usize = 3;

/// Each normal point less the truth, in millimetres.
fn errors_mm(simulation: &Simulation, configuration: &Configuration) -> Vec<f64> {
    let records = configuration.points().map(|bin| &bin.record);
    records
        .map(|point| {
            (point.flight_time as f64 / TICKS_PER_PS - simulation.true_flight_time_ps(seconds(point.epoch))) * MM_PER_PS
        })
        .collect()
}

#[derive(Debug, Clone, Serialize)]
pub(crate) struct NoiseRow {
    pub fire_rate_hz: f64,
    pub noise_share: f64,
    pub method: &'static str,
    pub passes: usize,
    pub found: usize,
    /// Passes with normal points that are off by more than `FOUND_MM`.
    pub wrong: usize,
    /// The median over the passes with normal points of their RMS error.
    pub error_mm: Option<f64>,
}

/// Fit, reject beyond three sigma, and repeat.
fn sigma_clipped(samples: &Samples, degrees: Degrees) -> Option<(Polynomial, Vec<usize>)> {
    let mut members: Vec<usize> = (0..samples.len()).collect();
    for round in 0.. {
        let polynomial = Polynomial::fit(&samples.select(&members), degrees)?;
        let residuals = polynomial.residuals(samples);
        let limit = USUAL_CLIP * rms(&members.iter().map(|&i| residuals[i]).collect::<Vec<_>>());
        let next: Vec<usize> = (0..samples.len()).filter(|&i| residuals[i].abs() <= limit).collect();
        if next == members || round == MOST_ROUNDS {
            return Some((polynomial, members));
        }
        members = next;
    }
    None
}

/// The three methods on one pass.
struct Trial {
    /// Of each method's normal points, in the order of `METHODS`.
    errors_mm: [Vec<f64>; 3],
    bins: usize,
}

const METHODS: [&str; 3] = ["slrnp", "published-iteration", "sigma-clip"];

/// The published iteration is told the true number of returns, and both baselines the degree that suffices.
fn trial(scenario: &Scenario) -> Option<Trial> {
    const BIN_S: f64 = 15.0;
    let simulation = scenario.simulate().ok()?;
    let (pass, orbits) = simulation.read().ok()?;
    let configuration = process(&pass, &orbits, &Options::default()).configurations.pop()?;
    let all: Vec<usize> = (0..configuration.returns.len()).collect();
    let model = &configuration.prediction.as_ref()?.model;
    let samples = model.samples(&configuration.returns, &all);
    let degrees = Degrees::exactly(DEGREE);
    let signal = simulation.signal().count();
    let published = trend::iterate(&samples, &all, signal * 9 / 10, degrees, SETTLED_SHARE)
        .map(|trend| (trend.polynomial, trend.members));
    let errors = |(polynomial, members): (Polynomial, Vec<usize>)| {
        let residuals = polynomial.residuals(&samples);
        let bins = members
            .chunk_by(|&a, &b| (samples.time[a] / BIN_S).floor() == (samples.time[b] / BIN_S).floor())
            .filter(|bin| bin.len() >= FEWEST_RETURNS);
        let error = |bin: &[usize]| {
            let mean = |column: &[f64]| bin.iter().map(|&i| column[i]).sum::<f64>() / bin.len() as f64;
            (model.flight_time_ps(&polynomial, mean(&samples.time)) + mean(&residuals)
                - simulation.true_flight_time_ps(mean(&samples.time)))
                * MM_PER_PS
        };
        bins.map(error).collect::<Vec<f64>>()
    };
    let [published, clipped] =
        [published, sigma_clipped(&samples, degrees)].map(|fit| fit.map(errors).unwrap_or_default());
    Some(Trial {
        errors_mm: [errors_mm(&simulation, &configuration), published, clipped],
        bins: (simulation.span.length_s() / BIN_S) as usize,
    })
}

/// Three minutes of a low pass in bursts, with a time bias of 2 ms, at a kilohertz and a 10 Hz station.
pub(crate) fn noise_sweep(passes: usize) -> Vec<NoiseRow> {
    let stations = [
        (1000.0, 0.02, &[0.0, 0.3, 0.5, 0.8, 0.95, 0.99, 0.997, 0.999][..]),
        (10.0, 0.2, &[0.0, 0.3, 0.5, 0.8, 0.95, 0.99, 0.997][..]),
    ];
    let mut rows = Vec::new();
    for (fire_rate_hz, return_rate, shares) in stations {
        for &noise_share in shares {
            let base = Scenario {
                fire_rate_hz,
                return_rate,
                noise_share,
                duration_s: Some(180.0),
                bursts: true,
                time_bias_ms: 2.0,
                ..Scenario::default()
            };
            let trials: Vec<_> = (0..passes as u64)
                .into_par_iter()
                .filter_map(|seed| trial(&Scenario { seed, ..base.clone() }))
                .collect();
            rows.extend((0..METHODS.len()).map(|method| NoiseRow::new(&base, &trials, method)));
        }
    }
    rows
}

impl NoiseRow {
    fn new(scenario: &Scenario, trials: &[Trial], method: usize) -> Self {
        let with_points = || trials.iter().filter(|trial| !trial.errors_mm[method].is_empty());
        let mut sizes_mm: Vec<f64> = with_points().map(|trial| rms(&trial.errors_mm[method])).collect();
        let is_found = |trial: &&Trial| {
            rms(&trial.errors_mm[method]) <= FOUND_MM && 2 * trial.errors_mm[method].len() >= trial.bins
        };
        Self {
            fire_rate_hz: scenario.fire_rate_hz,
            noise_share: scenario.noise_share,
            method: METHODS[method],
            passes: trials.len(),
            found: with_points().filter(is_found).count(),
            wrong: sizes_mm.iter().filter(|&&size| size > FOUND_MM).count(),
            error_mm: (!sizes_mm.is_empty()).then(|| median(&mut sizes_mm)),
        }
    }
}
