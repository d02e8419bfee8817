//! The noise model for each kind of gate, against what was put in.

use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

use super::background::Background;
use super::gate::Gate;
use super::mixture::Mixture;
use crate::slr::simulate::{FalseLine, Scenario};
use crate::slr::tests::bench::{Bench, day, on_bench};

const SIGMA_PS: f64 = 50.0;

/// The residuals of 2000 returns, and of `noise` events between the edges that each event's number gives.
fn residuals(noise: usize, edges_ps: impl Fn(usize) -> [f64; 2]) -> Vec<f64> {
    let rng = &mut ChaCha8Rng::seed_from_u64(1);
    let mut all: Vec<f64> = (0..2000).map(|_| SIGMA_PS * rng.sample::<f64, _>(StandardNormal)).collect();
    all.extend((0..noise).map(edges_ps).map(|[front_ps, back_ps]| rng.random_range(front_ps..back_ps)));
    all
}

fn assert_density(residuals_ps: &[f64], expected: f64) {
    let found = Background::measure(residuals_ps, 0.0, SIGMA_PS).level.density();
    assert!((found / expected - 1.0).abs() < 0.15, "{found} for {expected}");
}

#[test]
fn a_fixed_gate_has_its_width_and_a_moved_one_its_settings() {
    on_bench(day(), |Bench { events, .. }| {
        let settings = Gate::estimate(events).unwrap().settings;
        assert!(settings.len() == 1 && (settings[0].width_ps() - 100e3).abs() < 1e3, "{settings:?}");
    });
    // The moving gate is 100, 300 and 150 ns wide in the thirds of the pass.
    on_bench(Scenario { moving_gate: true, ..day() }, |Bench { events, .. }| {
        let gate = Gate::estimate(events).unwrap();
        for (tenths, width_ps) in [(1, 100e3), (5, 300e3), (9, 150e3)] {
            let found_ps = gate.setting_at(events.len() * tenths / 10).width_ps();
            assert!((found_ps / width_ps - 1.0).abs() < 0.05, "{tenths}: {found_ps}");
        }
    });
}

#[test]
fn a_false_line_is_a_ridge_at_its_delay_and_votes_like_the_noise() {
    let false_line = Some(FalseLine { delay_ns: 20.0, rate: 0.02 });
    on_bench(Scenario { false_line, ..day() }, |Bench { events, .. }| {
        let Gate { settings, delays_ps } = Gate::estimate(events).unwrap();
        let profile = &settings[0].profile;
        let ridge = &profile.ridges()[0];
        let share = ridge.excess / events.len() as f64;
        assert!(ridge.delays_ps.contains(&19_850.0) && (share - 0.02 / 0.145).abs() < 0.03, "{ridge:?}");
        let votes = |from_ps: f64| -> f64 {
            delays_ps.iter().filter(|ps| (from_ps..from_ps + 2000.0).contains(ps)).map(|&ps| profile.weight(ps)).sum()
        };
        assert!((votes(19_000.0) / votes(80_000.0) - 1.0).abs() < 0.25);
    });
}

#[test]
fn the_level_holds_in_a_gate_that_follows_the_track_and_at_its_very_edge() {
    let following = |event: usize| [-20e3, 30e3].map(|ps| ps + 2000.0 * (event / 100 % 7) as f64);
    assert_density(&residuals(20_000, following), 20_000.0 / 50e3);
    assert_density(&residuals(20_000, |_| [-300.0, 49_700.0]), 20_000.0 / 50e3);
}

#[test]
fn a_stored_strip_has_its_own_level_and_reach() {
    for half_ps in [800.0, 1500.0, 12_000.0] {
        let strip = residuals(2000, |_| [-half_ps, half_ps]);
        assert_density(&strip, 1000.0 / half_ps);
        assert!(Background::measure(&strip, 0.0, SIGMA_PS).reach_ps <= half_ps);
    }
}

#[test]
fn without_noise_the_level_is_zero() {
    assert_eq!(Background::measure(&residuals(0, |_| [0.0, 1.0]), 0.0, SIGMA_PS).level.count, 0);
}

#[test]
fn the_mixture_gives_the_returns_and_their_width() {
    let all = residuals(20_000, |_| [-5000.0, 5000.0]);
    let background = Background::measure(&all, 0.0, SIGMA_PS);
    let fitted = on_bench(day(), |bench| Mixture::fit(&all, 1.2 * SIGMA_PS, &background, bench.width));
    assert!((fitted.sigma_ps - SIGMA_PS).abs() < 3.0 && (fitted.returns - 2000.0).abs() < 100.0, "{fitted:?}");
    assert!((Mixture::in_window(&all, SIGMA_PS, 10e3, 0.2).returns - 2000.0).abs() < 100.0);
}
