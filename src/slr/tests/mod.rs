//! Whole passes against simulated truth.

pub(super) mod bench;
mod field;
mod points;

use rayon::prelude::*;

use crate::geodesy::time::seconds;
use crate::series::Method;
use crate::series::stats::rms;
use crate::slr::result::summary::ConfigurationSummary;
use crate::slr::simulate::{OrbitClass, Scenario, SecondTrack, Simulation};
use crate::slr::trial::noise::errors_mm;
use crate::slr::warning::Kind;
use crate::slr::{Options, Orbits, process};

struct Outcome {
    summary: ConfigurationSummary,
    errors_mm: Vec<f64>,
    /// Bins with at least 30 true returns, and how many of those have no normal point.
    full_bins: usize,
    missed: usize,
    /// Normal points in bins without a true return.
    invented: usize,
    simulation: Simulation,
}

fn run_with(scenario: &Scenario, has_orbit: bool, options: &Options) -> Outcome {
    let simulation = scenario.simulate().unwrap();
    let (pass, orbits) = simulation.read().unwrap();
    let orbits = if has_orbit { orbits } else { Orbits::default() };
    let processed = process(&pass, &orbits, options);
    let configuration = &processed.configurations[0];
    let summary = processed.summary(Vec::new()).configurations.remove(0);
    let bin = |epoch: i64| (seconds(epoch) / summary.figures.bin_s.unwrap_or(15.0)) as i64;
    let true_bins: Vec<i64> = simulation.signal().map(|event| bin(event.epoch)).collect();
    let ours: Vec<i64> = configuration.points().map(|point| bin(point.record.epoch)).collect();
    let full: Vec<i64> = true_bins.chunk_by(|a, b| a == b).filter(|run| run.len() >= 30).map(|run| run[0]).collect();
    let missed = full.iter().filter(|bin| !ours.contains(bin)).count();
    let invented = ours.iter().filter(|bin| !true_bins.contains(bin)).count();
    Outcome {
        errors_mm: errors_mm(&simulation, configuration),
        full_bins: full.len(),
        missed,
        invented,
        summary,
        simulation,
    }
}

fn run(scenario: &Scenario, has_orbit: bool) -> Outcome {
    run_with(scenario, has_orbit, &Options::default())
}

fn kinds(outcome: &Outcome) -> Vec<Kind> {
    outcome.summary.warnings.iter().map(|warning| warning.kind).filter(|kind| !kind.is_note()).collect()
}

/// On several seeds, with and without the orbit: nearly every full bin has a point, no empty one has,
/// the points are within `limit_mm` RMS of the truth, and there is no warning but those expected.
fn assert_tracked(scenario: &Scenario, limit_mm: f64, expected: &[Kind]) {
    let seeds = std::env::var("SLRNP_SEEDS").map_or(3, |count| count.parse().unwrap());
    let cases: Vec<(u64, bool)> = (1..=seeds).flat_map(|seed| [(seed, true), (seed, false)]).collect();
    let fault = |&(seed, has_orbit): &(u64, bool)| {
        let outcome = run(&Scenario { seed, ..scenario.clone() }, has_orbit);
        let Outcome { full_bins, missed, invented, .. } = outcome;
        let error_mm = rms(&outcome.errors_mm);
        let mut kinds = kinds(&outcome);
        kinds.retain(|kind| !expected.contains(kind));
        let is_good = error_mm <= limit_mm && 10 * missed <= full_bins && invented == 0 && kinds.is_empty();
        (!is_good).then(|| format!("seed {seed}, orbit {has_orbit}: {error_mm:.2} mm, missed {missed} of {full_bins}, invented {invented}, {kinds:?} {:?}", outcome.summary.failure))
    };
    let faults: Vec<String> = cases.par_iter().filter_map(fault).collect();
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
    assert_tracked(&Scenario { weak_ends: true, duration_s: None, ..kilohertz() }, 0.8, &[]);
}

#[test]
fn a_time_bias_of_100_ms_is_followed_and_reported() {
    assert_tracked(&Scenario { time_bias_ms: 100.0, ..kilohertz() }, 0.5, &[Kind::TimeBias]);
    assert_tracked(&Scenario { time_bias_ms: -100.0, ..ten_hertz() }, 2.5, &[Kind::TimeBias]);
    let outcome = run(&Scenario { time_bias_ms: -100.0, ..ten_hertz() }, true);
    assert_eq!(kinds(&outcome), [Kind::TimeBias]);
    // The simulated satellite is also up to 0.9 m off its orbit.
    let figures = outcome.summary.figures;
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
    let [clean, noisy] = [0.0, 0.99].map(|noise_share| {
        run(&Scenario { noise_share, return_rate: 0.02, scintillation: 0.0, ..kilohertz() }, true).summary
    });
    assert!((noisy.figures.delta_ps.unwrap() / clean.figures.delta_ps.unwrap() - 1.0).abs() < 0.06);
    assert!((noisy.figures.noise_share.unwrap() - 0.99).abs() < 5e-4 && clean.figures.noise_share.unwrap() < 0.01);
    assert_eq!((clean.figures.quality, noisy.figures.quality), (1, 3));
    // 40 returns a second, against 3960 noise events in 100 ns.
    let expected = 40.0 / (3960.0 * 2.0 * noisy.figures.delta_ps.unwrap() / 1e5);
    assert!((noisy.normal_points[3].signal_to_noise / expected - 1.0).abs() < 0.3);
}

#[test]
fn a_step_or_a_disturbance_is_reported_and_does_not_bend_the_trend() {
    let cases = [
        (150.0, 0.0, Kind::Step),
        (-5000.0, 0.0, Kind::Step),
        (0.0, 120.0, Kind::Disturbed),
        (0.0, -600.0, Kind::Disturbed),
    ];
    for ((step_ps, disturbance_ps, kind), has_orbit) in cases.into_iter().flat_map(|case| [(case, true), (case, false)])
    {
        let outcome = run(&Scenario { step_ps, disturbance_ps, noise_share: 0.5, ..kilohertz() }, has_orbit);
        let warning = outcome.summary.warnings.iter().find(|warning| warning.kind == kind);
        let context =
            format!("{step_ps} {disturbance_ps} {has_orbit}: {:?} {:?}", outcome.errors_mm, outcome.summary.warnings);
        let phase = (seconds(warning.expect(&context).from.unwrap().ticks) - outcome.simulation.span.from_s) / 200.0;
        assert!((phase - if kind == Kind::Step { 0.667 } else { 0.36 }).abs() < 0.03, "{context}");
        assert!(outcome.errors_mm.len() >= 8 && rms(&outcome.errors_mm) < 0.6, "{context}");
    }
}

#[test]
fn a_small_step_stays_in_the_points_and_fails_the_flatness_test() {
    let outcome = run(&Scenario { step_ps: 45.0, noise_share: 0.0, ..kilohertz() }, true);
    assert!(
        [Kind::Step, Kind::NotFlat].iter().all(|kind| kinds(&outcome).contains(kind)),
        "{:?}",
        outcome.summary.warnings
    );
    assert!((outcome.errors_mm[outcome.errors_mm.len() - 2] - 6.7).abs() < 1.0);
    let sloped = run_with(
        &Scenario { step_ps: 45.0, noise_share: 0.0, ..kilohertz() },
        true,
        &Options { bin_s: Some(3600.0), ..Options::default() },
    );
    assert!(kinds(&sloped).contains(&Kind::Slope), "{:?}", sloped.summary.warnings);
}

#[test]
fn the_optimal_solution_keeps_at_least_what_the_clip_keeps() {
    for seed in 0..10 {
        let scenario = Scenario { seed, signature_ps: 80.0, gate_ns: 100.0, ..ten_hertz() };
        let [optimal, clipped] = [Method::Optimal, Method::SigmaClip].map(|screener| {
            run_with(&scenario, true, &Options { screener, min_returns: Some(1), ..Options::default() })
        });
        assert!(optimal.summary.figures.kept >= clipped.summary.figures.kept && clipped.summary.figures.kept > 300);
    }
}

#[test]
fn the_fast_paths_agree_with_the_plain_ones() {
    let scenario = Scenario { return_rate: 0.5, noise_share: 0.2, ..kilohertz() };
    let (pass, orbits) = scenario.simulate().unwrap().read().unwrap();
    let points = |options| process(&pass, &orbits, &options).normal_points();
    assert_eq!(points(Options::default()), points(Options { screener: Method::Walk, ..Options::default() }));
    // The trend from a sample and group means, against one from every return.
    let plain = run_with(&scenario, true, &Options { trend_sample: 1 << 30, ..Options::default() }).errors_mm;
    assert!(run(&scenario, true).errors_mm.iter().zip(plain).all(|(fast, plain)| (fast - plain).abs() < 0.151));
    // The tabulated prediction and the cubics, against the range model and the polynomial themselves.
    let configuration = process(&pass, &orbits, &Options::default()).configurations.remove(0);
    let trend = &configuration.solution.as_ref().unwrap().trend;
    let orbit = configuration.orbit().unwrap();
    for i in (0..configuration.returns.len()).step_by(97) {
        let time_s = configuration.returns.time_s(i);
        assert!(
            (trend.model.predicted_ps(time_s) - orbit.flight_time_ps(time_s, &trend.orbit_error.unwrap())).abs() < 0.02
        );
        assert!(
            (configuration.returns.flight_time_ps(i)
                - trend.model.flight_time_ps(&trend.polynomial, time_s)
                - trend.residuals_ps[i])
                .abs()
                < 0.02
        );
    }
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
        !process(&pass, &orbits, &Options { min_returns: Some(1), ..Options::default() }).normal_points().is_empty()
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

#[test]
#[ignore = "needs the real data"]
fn the_range_model_meets_the_stations_normal_points_before_any_fit() {
    let orbits = Orbits::load([crate::real_data("slr/orbits/esa.orb.lageos1.210102.v70.sp3")]).unwrap();
    let mut misfits_m = Vec::new();
    for pass in
        crate::slr::read_passes(crate::real_data("slr/passes/lageos1_20210102.npt")).unwrap().map(Result::unwrap)
    {
        let source = orbits.for_target(&pass.target, pass.session.start).newest_first[0];
        let site = crate::slr::tables::site(pass.station(), pass.start_mjd(), &Options::default()).unwrap();
        for point in &pass.points {
            let wavelength_nm = pass.system(&point.configuration).unwrap().wavelength_nm;
            let model =
                crate::slr::predict::range_model::RangeModel::new(source, &pass, site, point.event, wavelength_nm);
            misfits_m.push(
                (point.flight_time as f64 / 10.0 - model.flight_time_ps(seconds(point.epoch), &Default::default()))
                    / crate::geodesy::PS_PER_METER,
            );
        }
    }
    // The orbit is of the centre of mass, 0.245 m behind the reflectors.
    let [low, high] = crate::series::stats::extremes(misfits_m.iter().copied());
    println!("{} points, {low:.3} to {high:.3} m", misfits_m.len());
    assert!(misfits_m.len() > 200 && low > -0.5 && high < 0.0, "{low} {high}");
}

#[test]
#[ignore = "needs the real data"]
fn the_built_in_stations_are_those_of_slrf2020() {
    let read = |name| {
        crate::format::sinex::read(&crate::format::text::Text::open(&crate::real_data(name), u64::MAX).unwrap())
            .unwrap()
    };
    let mut stations = read("slr/stations/SLRF2020_POS+VEL_2025.05.13.snx");
    stations.eccentricities = read("slr/stations/ecc_une.snx").eccentricities;
    let pads = stations.solutions.iter().map(|one| one.pad).collect::<Vec<_>>();
    let options = Options { stations: stations.into(), ..Options::default() };
    assert_eq!(pads.len(), 236);
    for (pad, mjd) in pads.into_iter().flat_map(|pad| [(pad, 54_000), (pad, 60_900)]) {
        let [ours, theirs] = [&Options::default(), &options]
            .map(|options| crate::slr::tables::site(pad, mjd, options).unwrap().position);
        assert!((ours - theirs).norm() < 0.003, "{pad} {mjd}");
    }
}
