//! The orbit as a witness: errors of the station that leave the residuals flat.

use nalgebra::{DMatrix, DVector};
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use rayon::prelude::*;
use slrnp::internals::{FalseLine, OrbitClass, Scenario, Simulation};
use slrnp::slr::{Figures, Options, Orbits, ReasonKind, Verdict, Warning, process, read_passes_from};

use crate::common::{Folder, MM_PER_PS, number, options, real, records, rms, with_ranges};

const TICKS_PER_METER: f64 = 1e4 / MM_PER_PS;
const TICKS_PER_SECOND: f64 = 1e13;

#[derive(Debug, Clone, Copy, PartialEq)]
enum Fault {
    RangeM(f64),
    ClockS(f64),
    /// After a gap from 30 to 70 % of the pass.
    StepM(f64),
}

fn scenario(orbit: OrbitClass, seed: u64) -> Scenario {
    let (duration_s, time_bias_ms) = match orbit {
        OrbitClass::Low => (300.0, 5.0),
        OrbitClass::Lageos => (1800.0, 0.5),
        OrbitClass::Navigation => (3600.0, 1.0),
    };
    let fire_rate_hz = 30_000.0 / duration_s;
    Scenario {
        seed,
        orbit,
        duration_s: Some(duration_s),
        fire_rate_hz,
        return_rate: 0.1,
        noise_share: 0.3,
        time_bias_ms,
        ..Scenario::default()
    }
}

fn with_fault(scenario: Scenario, fault: Fault) -> Simulation {
    let mut simulation = scenario.simulate().unwrap();
    let events = &mut simulation.events;
    let [first, last] = [events[0].epoch, events[events.len() - 1].epoch];
    let phase = |epoch: i64| (epoch - first) as f64 / (last - first) as f64;
    events.retain(|event| !matches!(fault, Fault::StepM(_)) || !(0.3..0.7).contains(&phase(event.epoch)));
    for event in events {
        match fault {
            Fault::ClockS(late_s) => event.epoch += (late_s * TICKS_PER_SECOND) as i64,
            Fault::StepM(_) if phase(event.epoch) < 0.5 => {}
            Fault::RangeM(long_m) | Fault::StepM(long_m) => event.flight_time += (long_m * TICKS_PER_METER) as i64,
        }
    }
    simulation
}

fn outcome(simulation: &Simulation, has_orbit: bool, options: &Options) -> (Vec<ReasonKind>, Figures, Vec<Warning>) {
    let (pass, orbits) = simulation.read().unwrap();
    let orbits = if has_orbit { orbits } else { Orbits::default() };
    let processed = process(&pass, &orbits, options);
    let reasons = processed.judgement().reasons.into_iter().map(|reason| reason.kind).collect();
    (reasons, processed.figures().remove(0), processed.typed_warnings().into_iter().cloned().collect())
}

#[test]
fn each_fault_is_named_and_measured_within_its_error() {
    let faults = [
        (OrbitClass::Lageos, Fault::RangeM(15.0)),
        (OrbitClass::Low, Fault::ClockS(1.0)),
        (OrbitClass::Low, Fault::StepM(0.3)),
    ];
    for ((orbit, fault), seed) in faults.into_iter().flat_map(|case| (0..4).map(move |seed| (case, seed))) {
        let (reasons, _, warnings) = outcome(&with_fault(scenario(orbit, seed), fault), true, &Options::default());
        let sigmas = warnings.iter().find_map(|warning| match (fault, warning) {
            (Fault::RangeM(true_m), Warning::RangeBias { range_bias_m, error_m, .. }) => {
                Some((range_bias_m - true_m) / error_m)
            }
            // The satellite seems late by as much as the clock is ahead.
            (Fault::ClockS(true_s), Warning::TimeBias { time_bias_ms, error_ms, .. }) => {
                Some((time_bias_ms + 1e3 * true_s - 5.0) / error_ms)
            }
            (Fault::StepM(true_m), Warning::Step { offset_ps, error_ps, .. }) => {
                Some((offset_ps.abs() - 1e3 * true_m / MM_PER_PS) / error_ps)
            }
            _ => None,
        });
        assert!(
            reasons.len() == 1 && sigmas.is_some_and(|sigmas| sigmas.abs() < 3.0),
            "{fault:?} {seed}: {warnings:?}"
        );
    }
}

#[test]
fn sound_passes_are_ready_and_their_biases_are_within_their_errors() {
    for (orbit, seed) in [OrbitClass::Low, OrbitClass::Lageos, OrbitClass::Navigation]
        .into_iter()
        .flat_map(|orbit| (0..4).map(move |seed| (orbit, seed)))
    {
        let simulation = with_fault(scenario(orbit, seed), Fault::StepM(0.0));
        let (reasons, figures, _) = outcome(&simulation, true, &Options::default());
        let time_ms = figures.time_bias_ms.unwrap() - simulation.scenario.time_bias_ms;
        let sigmas = [
            time_ms / figures.time_bias_sigma_ms.unwrap(),
            figures.range_bias_m.unwrap() / figures.range_bias_sigma_m.unwrap(),
        ];
        assert!(
            reasons.is_empty() && sigmas.iter().all(|sigmas| sigmas.abs() < 3.0),
            "{orbit:?} {seed}: {reasons:?} {sigmas:?}"
        );
        assert_eq!(outcome(&simulation, false, &Options::default()).0, []);
    }
}

#[test]
fn the_limits_can_be_widened_and_tightened() {
    let long = with_fault(scenario(OrbitClass::Lageos, 1), Fault::RangeM(15.0));
    assert_eq!(outcome(&long, true, &options(|own| own.max_range_bias_m = Some(30.0))).0, []);
    let folder = Folder::with_pass("--time-bias 20");
    folder.run("process s.fr2 --orbit s.cpf -o -").ends(0, " +/- ");
    folder.write("slrnp.toml", "[targets.simlow]\nmax-time-bias = 5\n");
    folder.run("process s.fr2 --orbit s.cpf -o -").ends(1, "this orbit allows 5.0 ms: the station's clock is wrong");
}

#[test]
fn a_smooth_line_that_keeps_its_distance_from_the_prediction_is_held() {
    for seed in 0..4 {
        let false_line = Some(FalseLine { delay_ns: 40.0, rate: 0.02 });
        let line = Scenario {
            noise_share: 1.0,
            gate_ns: 200.0,
            time_bias_ms: 0.0,
            false_line,
            ..scenario(OrbitClass::Low, seed)
        };
        assert_eq!(
            outcome(&line.simulate().unwrap(), true, &Options::default()).0,
            [ReasonKind::OrbitMisfit],
            "{seed}"
        );
    }
}

#[test]
fn what_a_short_cut_leaves_of_a_step_gives_no_ready_point() {
    let folder = Folder::new();
    for (seed, end) in [(1, "01:15"), (2, "01:22"), (3, "01:27"), (4, "01:29")] {
        folder.run(&format!("simulate -o s --force --duration 180 --step 2000 --seed {seed}")).ok();
        let cut = format!("--exclude 2024-03-20T20:00:25,2024-03-20T20:{end}");
        let run = folder.run(&format!("process s.fr2 --orbit s.cpf -o - {cut}"));
        let is_after_the_cut = |point: &Vec<&str>| number(point[1]) > 72_025.0;
        assert!(!records(&run.stdout, "11").iter().any(is_after_the_cut), "{seed}: {}", run.stderr);
    }
}

/// The least of these sizes from which on 19 of 20 passes are held.
fn least_caught(orbit: OrbitClass, has_orbit: bool, fault: fn(f64) -> Fault, sizes: &[f64]) -> Option<f64> {
    let is_held = |seed: u64, size: f64| {
        let signed = if seed.is_multiple_of(2) { size } else { -size };
        !outcome(&with_fault(scenario(orbit, seed), fault(signed)), has_orbit, &Options::default()).0.is_empty()
    };
    let is_caught = |size: &&f64| (100..120).into_par_iter().filter(|&seed| is_held(seed, **size)).count() >= 19;
    sizes.iter().rev().take_while(is_caught).last().copied()
}

#[test]
#[ignore = "takes half a minute, and prints a table of docs/validation.md"]
fn the_least_faults_that_are_caught_and_the_sound_passes_that_are_held() {
    let sizes = [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 2.0, 5.0, 10.0, 20.0, 50.0];
    let limits = [
        (OrbitClass::Low, [10.0, 1.0, 0.2]),
        (OrbitClass::Lageos, [10.0, 0.02, 0.1]),
        (OrbitClass::Navigation, [50.0, 0.1, 0.1]),
    ];
    for (orbit, most) in limits {
        let faults = [
            (Fault::RangeM as fn(f64) -> Fault, &sizes[6..]),
            (Fault::ClockS, &sizes[..7]),
            (Fault::StepM, &sizes[..7]),
        ];
        let least = faults.map(|(fault, sizes)| least_caught(orbit, true, fault, sizes));
        let step_alone = least_caught(orbit, false, Fault::StepM, &sizes[..10]);
        let is_held = |&seed: &u64| {
            !outcome(&with_fault(scenario(orbit, seed), Fault::StepM(0.0)), seed % 2 == 0, &Options::default())
                .0
                .is_empty()
        };
        let held = (1000..1200).into_par_iter().filter(is_held).count();
        println!(
            "{orbit:?}: range m, clock s and step m {least:?}; step without an orbit {step_alone:?}; {held} of 200 sound passes held"
        );
        assert!(held <= 2 && least.iter().zip(most).all(|(least, most)| least.is_some_and(|least| least <= most)));
    }
}

#[test]
#[ignore = "needs the real data"]
fn a_precise_orbit_shows_a_metre_a_millisecond_and_a_small_step_in_a_real_pass() {
    let folder = Folder::new();
    let text = std::fs::read_to_string(real("slr/passes/7941_lageos1_20201231.frd")).unwrap();
    let times_s: Vec<f64> = records(&text, "10").iter().map(|fields| number(fields[1])).collect();
    let [early_s, late_s] = [3, 7].map(|tenths| times_s[times_s.len() * tenths / 10]);
    let status = |long_m: f64, clock_s: f64, step_m: f64| {
        let changed = |line: &str| {
            with_ranges(&line.split_whitespace().collect::<Vec<_>>().join(" "), |fields| {
                let time_s = number(&fields[1]);
                let longer_m = long_m + if time_s > late_s { step_m } else { 0.0 };
                fields[2] = format!("{:.13}", number(&fields[2]) + longer_m / MM_PER_PS * 1e-9);
                fields[1] = format!("{:.10}", time_s + clock_s);
                fields[5] = if (early_s..=late_s).contains(&time_s) { "1" } else { "2" }.into();
            })
        };
        folder.write("in.frd", text.lines().map(changed).collect::<String>());
        folder.run("process in.frd --orbit @slr/orbits/esa.orb.lageos1.210102.v70.sp3 -o -").status
    };
    assert_eq!(
        [
            status(0.0, 0.0, 0.0),
            status(1.5, 0.0, 0.0),
            status(-1.0, 0.0, 0.0),
            status(0.0, 1e-3, 0.0),
            status(0.0, 0.0, 0.05)
        ],
        [0, 1, 1, 1, 1]
    );
}

#[test]
#[ignore = "needs the real data"]
fn a_short_segment_and_a_change_of_cubes_hold_no_pass() {
    for name in ["short_segment_jason3", "cube_handover_swarmb"] {
        Folder::new().run(&format!("process @faults/year/{name}.fr2.gz --orbit @faults/year/{name}.cpf")).ok();
    }
}

/// Matera's five runs of one night, and the distance of a range from one curve through all of them. That curve is a cubic and a daily
/// wave that changes linearly, in the squared range less the refraction.
fn lunar_night() -> (String, impl Fn(f64, f64) -> f64) {
    let text = std::fs::read_to_string(real("slr/passes/apollo15_202502.fr2")).unwrap();
    let pairs = |kind: &str, field: usize| -> Vec<[f64; 2]> {
        records(&text, kind).iter().map(|row| [number(row[1]), number(row[field])]).collect()
    };
    let (ranges, elevations) = (pairs("10", 2), pairs("30", 3));
    let terms = |time_s: f64| {
        let (x, (sin, cos)) = ((time_s - 77_000.0) / 6000.0, (7.026e-5 * (time_s - 77_000.0)).sin_cos());
        DVector::from_row_slice(&[1.0, x, x * x, x * x * x, sin, cos, x * sin, x * cos])
    };
    let squared_ps = move |time_s: f64, flight_s: f64| {
        let [_, degrees] = elevations[elevations.partition_point(|[own_s, _]| *own_s < time_s - 1e-3)];
        let flight_ps = 1e12 * flight_s - 2350.0 / MM_PER_PS / degrees.to_radians().sin();
        (flight_ps - 2.46e12) * (flight_ps + 2.46e12) / (2.0 * 2.46e12)
    };
    let design =
        DMatrix::from_columns(&ranges.iter().map(|&[time_s, _]| terms(time_s)).collect::<Vec<_>>()).transpose();
    let values =
        DVector::from_iterator(ranges.len(), ranges.iter().map(|&[time_s, flight_s]| squared_ps(time_s, flight_s)));
    let mut weights = DVector::repeat(ranges.len(), 1.0);
    let mut sizes = DVector::zeros(8);
    for round in 0..60 {
        let factors = (DMatrix::from_diagonal(&weights) * &design).qr();
        sizes = factors.r().solve_upper_triangular(&factors.q().tr_mul(&values.component_mul(&weights))).unwrap();
        let width_ps = (3000.0 * 0.9f64.powi(round)).max(220.0);
        weights = (&values - &design * &sizes).map(|ps| (-(ps / width_ps).powi(2) / 4.0).exp());
    }
    (text, move |time_s, flight_s| squared_ps(time_s, flight_s) - terms(time_s).dot(&sizes))
}

#[test]
#[ignore = "needs the real data"]
fn ready_lunar_runs_agree_with_one_curve_through_the_whole_night() {
    let (text, miss_ps) = lunar_night();
    let (orbits, session) = (Orbits::default(), options(|own| own.one_point_a_session = true));
    let mut sigmas = Vec::new();
    for pass in read_passes_from("night", text.as_bytes()).unwrap().flatten() {
        let processed = process(&pass, &orbits, &session);
        let point = &processed.normal_points()[0];
        let (verdict, own_ps) = (processed.judgement().verdict, miss_ps(point.second_of_day, point.flight_time_s));
        println!("{:.0} s: {verdict}, {own_ps:+.0} +/- {:.0} ps", point.second_of_day, point.standard_error_ps);
        sigmas.extend((verdict == Verdict::Ready).then_some(own_ps / point.standard_error_ps));
    }
    assert!(sigmas.len() >= 3 && sigmas.iter().all(|sigmas| sigmas.abs() < 3.0), "{sigmas:?}");
    // The station's own points of the last two runs.
    assert!(miss_ps(76_715.504, 2.460_387_400_887_9) < -150.0 && miss_ps(80_748.104, 2.467_942_540_717_7).abs() < 50.0);
}

#[test]
#[ignore = "needs the real data"]
fn a_ready_run_of_seven_lunar_returns_seldom_claims_under_half_its_scatter() {
    let (text, miss_ps) = lunar_night();
    let run = text.split_inclusive("\nH8").nth(1).unwrap();
    let is_return = |line: &&str| line.starts_with("10 ") && (72_780.0..73_550.0).contains(&number(&line[3..12]));
    let returns: Vec<&str> = run.lines().filter(is_return).collect();
    let scatter_ps = rms(&records(&returns.join("\n"), "10")
        .iter()
        .map(|row| miss_ps(number(row[1]), number(row[2])))
        .collect::<Vec<_>>());
    let claimed_ps = |seed: u64| {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        let seven: Vec<&str> =
            returns.chunks(returns.len().div_ceil(7)).map(|part| part[rng.random_range(0..part.len())]).collect();
        let lines = run.lines().filter(|line| !line.starts_with("10 ") || seven.contains(line));
        let file = lines.collect::<Vec<_>>().join("\n") + "\nh9\n";
        let (pass, orbits) = (read_passes_from("run", file.as_bytes()).unwrap().next()?.unwrap(), Orbits::default());
        let processed = process(&pass, &orbits, &options(|own| own.one_point_a_session = true));
        (processed.judgement().verdict == Verdict::Ready).then(|| processed.normal_points()[0].rms_ps)
    };
    let ready: Vec<f64> = (0..300).filter_map(claimed_ps).collect();
    let low = ready.iter().filter(|&&ps| ps < scatter_ps / 2.0).count();
    println!("scatter {scatter_ps:.0} ps: {} of 300 are ready, and {low} of those claim under half", ready.len());
    assert!(ready.len() >= 60 && low * 50 <= ready.len());
}
