//! What a normal point is worth: its bias in noise and its standard error.

use rayon::prelude::*;
use slrnp::internals::{OrbitClass, Scenario};
use slrnp::slr::{NormalPoint, Options, process};

use crate::common::rms;

/// Each point with its distance from the truth, and where a 3-sigma clip of the true returns rests.
fn points(scenario: Scenario) -> (Vec<(NormalPoint, f64)>, f64) {
    let simulation = scenario.simulate().unwrap();
    let (pass, orbits) = simulation.read().unwrap();
    let center_ps = simulation.clipped_mean_ps().unwrap();
    let placed = |point: NormalPoint| {
        let error_ps = simulation.error_ps(&point);
        (point, error_ps)
    };
    (process(&pass, &orbits, &Options::default()).normal_points().into_iter().map(placed).collect(), center_ps)
}

/// A sphere like Etalon, with as much noise in its band as returns.
fn deep_by_day(seed: u64) -> Scenario {
    Scenario {
        seed,
        orbit: OrbitClass::Navigation,
        duration_s: Some(1500.0),
        fire_rate_hz: 100.0,
        return_rate: 0.01,
        signature_ps: 300.0,
        noise_share: 0.975,
        gate_ns: 60.0,
        time_bias_ms: 0.1,
        ..Scenario::default()
    }
}

#[test]
fn daylight_does_not_move_a_deep_targets_points_and_their_errors_are_honest() {
    let passes: Vec<_> = (0..16).into_par_iter().map(|seed| points(deep_by_day(seed))).collect();
    let all =
        || passes.iter().flat_map(|(points, center_ps)| points.iter().map(move |(one, ps)| (one, ps - center_ps)));
    let bias_ps = all().map(|(_, ps)| ps).sum::<f64>() / all().count() as f64;
    let scores: Vec<f64> = all().map(|(point, ps)| ps / point.standard_error_ps).collect();
    // The mean of so many passes is known to 6 ps.
    assert!(scores.len() > 64 && bias_ps.abs() < 15.0, "{bias_ps} in {}", scores.len());
    assert!((0.75..1.3).contains(&rms(&scores)), "{}", rms(&scores));
}
