//! Whole passes against simulated truth.

use rayon::prelude::*;
use slrnp::internals::{
    Kind, OrbitClass, Scenario, SecondTrack, Simulation, fast_path_errors_ps, kind, with_whole_trend,
};
use slrnp::series::Method;
use slrnp::slr::{Figures, NormalPoint, Options, Orbits, Pass, Warning, process};

use crate::common::{MM_PER_PS, options, rms};

#[derive(Debug)]
struct Outcome {
    figures: Figures,
    points: Vec<NormalPoint>,
    warnings: Vec<Warning>,
    failures: Vec<String>,
    errors_mm: Vec<f64>,
    /// Bins with at least 30 true returns, and how many of those have no normal point.
    full_bins: usize,
    missed: usize,
    /// Normal points in bins without a true return.
    invented: usize,
}

/// A pass as it is read back from its files.
struct Simulated {
    simulation: Simulation,
    pass: Pass,
    orbits: Orbits,
}

impl Simulated {
    fn new(scenario: &Scenario) -> Self {
        let simulation = scenario.simulate().unwrap();
        let (pass, orbits) = simulation.read().unwrap();
        Self { simulation, pass, orbits }
    }

    fn run(&self, has_orbit: bool, options: &Options) -> Outcome {
        let Self { simulation, pass, orbits } = self;
        let none = Orbits::default();
        let processed = process(pass, if has_orbit { orbits } else { &none }, options);
        let figures = processed.figures().remove(0);
        let points = processed.normal_points();
        let bin = |time_s: f64| (time_s / figures.bin_s.unwrap_or(15.0)) as i64;
        let true_bins: Vec<i64> = simulation.signal().map(|event| bin(event.time_s())).collect();
        let ours: Vec<i64> = points.iter().map(|point| bin(simulation.time_s(point))).collect();
        let full: Vec<i64> =
            true_bins.chunk_by(|a, b| a == b).filter(|run| run.len() >= 30).map(|run| run[0]).collect();
        Outcome {
            errors_mm: points.iter().map(|point| simulation.error_ps(point) * MM_PER_PS).collect(),
            full_bins: full.len(),
            missed: full.iter().filter(|bin| !ours.contains(bin)).count(),
            invented: ours.iter().filter(|bin| !true_bins.contains(bin)).count(),
            warnings: processed.typed_warnings().into_iter().cloned().collect(),
            failures: processed.typed_failures().into_iter().map(ToString::to_string).collect(),
            figures,
            points,
        }
    }
}

fn run(scenario: &Scenario, has_orbit: bool) -> Outcome {
    Simulated::new(scenario).run(has_orbit, &Options::default())
}

fn kinds(outcome: &Outcome) -> Vec<Kind> {
    outcome.warnings.iter().filter(|warning| !warning.is_note()).map(kind).collect()
}

/// On several seeds, with and without the orbit: nearly every full bin has a point, no empty one has,
/// the points are within `limit_mm` RMS of the truth, and there is no warning but those expected.
fn assert_tracked(scenario: &Scenario, limit_mm: f64, expected: &[Kind]) {
    let seeds = std::env::var("SLRNP_SEEDS").map_or(3, |count| count.parse().unwrap());
    let fault = |simulated: &Simulated, has_orbit: bool| {
        let seed = simulated.simulation.scenario.seed;
        let outcome = simulated.run(has_orbit, &Options::default());
        let Outcome { full_bins, missed, invented, .. } = outcome;
        let error_mm = rms(&outcome.errors_mm);
        let mut kinds = kinds(&outcome);
        kinds.retain(|kind| !expected.contains(kind));
        let is_good = error_mm <= limit_mm && 10 * missed <= full_bins && invented == 0 && kinds.is_empty();
        (!is_good).then(|| format!("seed {seed}, orbit {has_orbit}: {error_mm:.2} mm, missed {missed} of {full_bins}, invented {invented}, {kinds:?} {:?}", outcome.failures))
    };
    let faults_of = |seed: u64| {
        let simulated = Simulated::new(&Scenario { seed, ..scenario.clone() });
        [true, false].map(|has_orbit| fault(&simulated, has_orbit))
    };
    let faults: Vec<String> = (1..=seeds).into_par_iter().flat_map_iter(faults_of).flatten().collect();
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

fn kilohertz() -> Scenario {
    Scenario {
        fire_rate_hz: 2000.0,
        return_rate: 0.03,
        noise_share: 0.95,
        duration_s: Some(200.0),
        ..Scenario::default()
    }
}

fn ten_hertz() -> Scenario {
    Scenario {
        fire_rate_hz: 10.0,
        return_rate: 0.25,
        noise_share: 0.75,
        jitter_ps: 60.0,
        gate_ns: 10_000.0,
        ..Scenario::default()
    }
}

#[test]
fn whole_kilohertz_passes_of_each_orbit_class_are_right_to_half_a_millimetre_in_95_percent_noise() {
    for (orbit, return_rate) in [(OrbitClass::Low, 0.03), (OrbitClass::Lageos, 0.004), (OrbitClass::Navigation, 0.001)]
    {
        assert_tracked(&Scenario { orbit, return_rate, duration_s: None, ..kilohertz() }, 0.5, &[]);
    }
}

#[test]
fn whole_ten_hertz_passes_in_a_wide_gate() {
    for (orbit, return_rate) in [(OrbitClass::Low, 0.25), (OrbitClass::Lageos, 0.1), (OrbitClass::Navigation, 0.03)] {
        assert_tracked(&Scenario { orbit, return_rate, ..ten_hertz() }, 2.5, &[]);
    }
}

#[test]
fn clean_passes() {
    assert_tracked(&Scenario { noise_share: 0.0, duration_s: None, ..kilohertz() }, 0.4, &[]);
    assert_tracked(&Scenario { noise_share: 0.0, gaps: 3, ..ten_hertz() }, 3.0, &[]);
}

#[test]
fn bursts_in_99_percent_noise() {
    assert_tracked(&Scenario { bursts: true, noise_share: 0.99, return_rate: 0.015, ..kilohertz() }, 0.8, &[]);
}

#[test]
fn a_faint_track_adds_up_across_the_jumps_of_a_gate_that_follows_it() {
    let faint =
        Scenario { return_rate: 0.2, noise_share: 0.997, bursts: true, time_bias_ms: 2.0, ..Scenario::default() };
    for seed in 1..=3 {
        let outcome = run(&Scenario { seed, fire_rate_hz: 10.0, duration_s: Some(180.0), ..faint.clone() }, true);
        assert!(outcome.errors_mm.len() >= 5 && outcome.invented == 0 && rms(&outcome.errors_mm) < 3.0, "{seed}");
    }
}

#[test]
fn long_gaps() {
    assert_tracked(&Scenario { gaps: 2, duration_s: None, ..kilohertz() }, 0.6, &[]);
    assert_tracked(&Scenario { gaps: 4, orbit: OrbitClass::Lageos, ..ten_hertz() }, 2.0, &[]);
}

#[test]
fn a_whole_low_pass_is_joined_across_its_gaps_without_an_orbit() {
    for seed in [4, 10, 11, 13] {
        let outcome = run(&Scenario { seed, gaps: 2, fire_rate_hz: 200.0, duration_s: None, ..kilohertz() }, false);
        assert_eq!((outcome.missed, kinds(&outcome)), (0, Vec::new()), "seed {seed}");
    }
}

#[test]
fn weak_ends() {
    assert_tracked(&Scenario { weak_ends: true, duration_s: None, ..kilohertz() }, 0.9, &[]);
}

#[test]
fn a_time_bias_of_100_ms_is_followed_and_reported() {
    assert_tracked(&Scenario { time_bias_ms: 100.0, ..kilohertz() }, 0.5, &[Kind::TimeBias]);
    assert_tracked(&Scenario { time_bias_ms: -100.0, ..ten_hertz() }, 2.5, &[Kind::TimeBias]);
    let outcome = run(&Scenario { time_bias_ms: -100.0, ..ten_hertz() }, true);
    assert_eq!(kinds(&outcome), [Kind::TimeBias]);
    // The simulated satellite is also up to 0.9 m off its orbit.
    let figures = outcome.figures;
    assert!(
        (figures.time_bias_ms.unwrap() + 100.0).abs() < 0.12 && figures.radial_error_m.unwrap().abs() < 1.5,
        "{figures:?}"
    );
}

#[test]
fn a_gate_that_moves_and_changes_width() {
    assert_tracked(&Scenario { moving_gate: true, ..kilohertz() }, 0.5, &[]);
    assert_tracked(&Scenario { moving_gate: true, gate_ns: 2000.0, ..ten_hertz() }, 2.5, &[]);
}

#[test]
fn noise_that_is_denser_at_the_front_of_the_gate() {
    assert_tracked(&Scenario { front_loading: 5.0, ..kilohertz() }, 0.5, &[]);
}

#[test]
fn thick_and_thin_tracks_over_midnight() {
    assert_tracked(&Scenario { jitter_ps: 150.0, signature_ps: 150.0, midnight: true, ..kilohertz() }, 2.5, &[]);
    assert_tracked(
        &Scenario { jitter_ps: 5.0, signature_ps: 0.0, gate_ns: 1000.0, midnight: true, ..kilohertz() },
        0.15,
        &[],
    );
}

#[test]
fn a_second_track_does_not_pull_the_trend() {
    for (offset_ps, strength, noise_share) in [(-7000.0, 0.7, 0.9), (400.0, 0.6, 0.0), (300.0, 0.5, 0.9)] {
        let second_track = SecondTrack { offset_ps, strength };
        let scenario = Scenario { second_track: Some(second_track), noise_share, gaps: 1, ..kilohertz() };
        assert_tracked(&scenario, 0.7, &[Kind::SecondTrack]);
        assert_eq!(kinds(&run(&scenario, true)), [Kind::SecondTrack]);
        // With this seed only a part of the second one is found.
        assert!(kinds(&run(&Scenario { seed: 12, ..scenario }, false)).contains(&Kind::SecondTrack));
    }
}

#[test]
fn the_width_and_the_noise_share_hold_in_noise() {
    let [clean, noisy] = [0.0, 0.99]
        .map(|noise_share| run(&Scenario { noise_share, return_rate: 0.02, scintillation: 0.0, ..kilohertz() }, true));
    assert!((noisy.figures.delta_ps.unwrap() / clean.figures.delta_ps.unwrap() - 1.0).abs() < 0.06);
    assert!((noisy.figures.noise_share.unwrap() - 0.99).abs() < 5e-4 && clean.figures.noise_share.unwrap() < 0.01);
    assert_eq!((clean.figures.quality, noisy.figures.quality), (1, 3));
    // 40 returns a second, against 3960 noise events in 100 ns.
    let expected = 40.0 / (3960.0 * 2.0 * noisy.figures.delta_ps.unwrap() / 1e5);
    assert!((noisy.points[3].signal_to_noise / expected - 1.0).abs() < 0.3);
}

#[test]
fn a_step_or_a_disturbance_is_reported_and_does_not_bend_the_trend() {
    let cases = [
        (150.0, 0.0, Kind::Step),
        (-5000.0, 0.0, Kind::Step),
        (0.0, 120.0, Kind::Disturbed),
        (0.0, -600.0, Kind::Disturbed),
    ];
    for ((step_ps, disturbance_ps, due), has_orbit) in cases.into_iter().flat_map(|case| [(case, true), (case, false)])
    {
        let simulated = Simulated::new(&Scenario { step_ps, disturbance_ps, noise_share: 0.5, ..kilohertz() });
        let outcome = simulated.run(has_orbit, &Options::default());
        let warning = outcome.warnings.iter().find(|warning| kind(warning) == due);
        let context = format!("{step_ps} {disturbance_ps} {has_orbit}: {:?} {:?}", outcome.errors_mm, outcome.warnings);
        let phase = simulated.simulation.phase(warning.and_then(Warning::interval).expect(&context).from);
        assert!((phase - if due == Kind::Step { 0.667 } else { 0.36 }).abs() < 0.03, "{context}");
        assert!(outcome.errors_mm.len() >= 8 && rms(&outcome.errors_mm) < 0.6, "{context}");
    }
}

#[test]
fn a_small_step_stays_in_the_points_and_fails_the_flatness_test() {
    let simulated = Simulated::new(&Scenario { step_ps: 45.0, noise_share: 0.0, ..kilohertz() });
    // By default that is within what two cubes of an array differ by.
    assert!(!kinds(&simulated.run(true, &Options::default())).contains(&Kind::Step));
    let outcome = simulated.run(true, &options(|own| own.max_step_mm = Some(3.0)));
    assert!([Kind::Step, Kind::NotFlat].iter().all(|kind| kinds(&outcome).contains(kind)), "{:?}", outcome.warnings);
    assert!((outcome.errors_mm[outcome.errors_mm.len() - 2] - 6.7).abs() < 1.0);
    let sloped = simulated.run(true, &options(|own| (own.bin_s, own.max_step_mm) = (Some(3600.0), Some(1.0))));
    assert!(kinds(&sloped).contains(&Kind::Slope), "{:?}", sloped.warnings);
}

#[test]
fn the_optimal_solution_keeps_at_least_what_the_clip_keeps() {
    for seed in 0..10 {
        let simulated = Simulated::new(&Scenario { seed, signature_ps: 80.0, gate_ns: 100.0, ..ten_hertz() });
        let [optimal, clipped] = [Method::Optimal, Method::SigmaClip]
            .map(|screener| simulated.run(true, &options(|own| (own.screener, own.min_returns) = (screener, Some(1)))));
        assert!(optimal.figures.kept >= clipped.figures.kept && clipped.figures.kept > 300);
    }
}

#[test]
fn the_fast_paths_agree_with_the_plain_ones() {
    let simulated = Simulated::new(&Scenario { return_rate: 0.5, noise_share: 0.2, ..kilohertz() });
    let fast = simulated.run(true, &Options::default());
    assert_eq!(fast.points, simulated.run(true, &options(|own| own.screener = Method::Walk)).points);
    // The trend from a sample and group means, against one from every return.
    let plain_mm = simulated.run(true, &with_whole_trend()).errors_mm;
    assert!(fast.errors_mm.iter().zip(plain_mm).all(|(fast, plain)| (fast - plain).abs() < 0.151));
    let errors_ps = fast_path_errors_ps(&process(&simulated.pass, &simulated.orbits, &Options::default())).unwrap();
    assert!(errors_ps.len() > 1000 && errors_ps.iter().flatten().all(|ps| ps.abs() < 0.02));
}

fn points_from_noise(seeds: std::ops::Range<u64>) -> Vec<u64> {
    let gives_points = |&seed: &u64| {
        let pick = |digit: u32, choices: &[f64]| choices[(seed / 3u64.pow(digit)) as usize % choices.len()];
        let events = [8.0, 20.0, 60.0, 300.0, 1500.0, 6000.0, 20_000.0][seed as usize % 7];
        let scenario = Scenario {
            seed,
            noise_share: 1.0,
            duration_s: Some(200.0),
            fire_rate_hz: 100.0,
            return_rate: events / 20_000.0,
            gate_ns: pick(0, &[100.0, 1000.0, 10_000.0]),
            front_loading: pick(1, &[0.0, 4.0, 30.0]),
            moving_gate: seed % 5 == 0,
            gaps: pick(2, &[0.0, 0.0, 2.0]) as usize,
            ..Scenario::default()
        };
        let (pass, orbits) = scenario.simulate().unwrap().read().unwrap();
        let orbits = if seed % 2 == 0 { orbits } else { Orbits::default() };
        !process(&pass, &orbits, &options(|own| own.min_returns = Some(1))).normal_points().is_empty()
    };
    seeds.into_par_iter().filter(gives_points).collect()
}

#[test]
fn noise_alone_gives_no_normal_point() {
    assert_eq!(points_from_noise(1000..1042), [0; 0]);
}

#[test]
#[ignore = "slow: a thousand passes"]
fn a_thousand_passes_of_noise_give_no_normal_point() {
    assert_eq!(points_from_noise(0..1000), [0; 0]);
}
