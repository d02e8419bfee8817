//! Thick tracks and tumbling targets, against the simulator's truth.

use crate::common::{Folder, number};
use rand::{RngExt, SeedableRng};
use rayon::prelude::*;
use serde_json::Value;

/// The pass's result under another target's name, and each normal point's distance from the truth in picoseconds.
fn result(target: &str, options: &str, flags: &str) -> (Value, Vec<f64>) {
    let folder = Folder::new();
    folder.run(&format!("simulate -o s --fire-rate 500 --return-rate 0.02 --gate 1000 --time-bias 20 {options}")).ok();
    let text = folder.read("s.fr2");
    folder.write(
        "s.fr2",
        text.replace("H3 simlow", &format!("H3 {target}")).replace("H3 simlageos", &format!("H3 {target}")),
    );
    let pass =
        folder.run(&format!("process s.fr2 --bin 15 --json --report -o out.np2 {flags}")).json()["passes"][0].take();
    assert_eq!(folder.read("out.html").contains("Periodogram"), !pass["configurations"][0]["tumbling"].is_null());
    let truth = folder.read("s.truth.csv");
    let error_ps = |point: &Value| {
        let epoch = format!(",{},", point["second_of_day_text"].as_str().unwrap());
        let row = truth[truth.find(&epoch).unwrap()..].split(',').nth(3).unwrap();
        (point["flight_time_s"].as_f64().unwrap() - number(row)).abs() * 1e12
    };
    let errors_ps = pass["configurations"][0]["normal_points"].as_array().unwrap().iter().map(error_ps).collect();
    (pass, errors_ps)
}

#[test]
fn periods_from_3_to_200_s_are_recovered_and_the_points_follow_the_swing() {
    let cases = [
        (3.0, ""),
        (10.7, "--seed 2"),
        (45.0, "--seed 3"),
        (120.0, "--seed 4"),
        (135.0, "--seed 12"),
        (200.0, "--orbit lageos --duration 620"),
        (200.0, "--orbit lageos --duration 620 --seed 12"),
    ];
    for (period_s, options) in cases {
        for flags in ["", "--orbit s.cpf"] {
            let (pass, errors_ps) = result("dead", &format!("--tumble 13000,{period_s} {options}"), flags);
            let swing = &pass["configurations"][0]["tumbling"];
            let share = |name: &str, truth: f64| (swing[name].as_f64().unwrap_or(0.0) / truth - 1.0).abs();
            let case = format!("{period_s} {flags}: {} {} {errors_ps:?}", swing["period_s"], swing["amplitude_m"]);
            assert!(share("period_s", period_s) < 0.01 && share("amplitude_m", 1.95) < 0.15, "{case}");
            assert!(
                errors_ps.len() >= 23 && errors_ps.iter().all(|&ps| ps < 33.0) && pass["verdict"] == "review",
                "{case}"
            );
        }
    }
}

/// `SLRNP_FIRST_SEED` and `SLRNP_PASSES` choose other passes, and more of them.
#[test]
fn random_swings_with_three_turns_or_more_give_their_period_within_a_percent() {
    let setting = |name, usual| std::env::var(name).map_or(usual, |text| text.parse::<u64>().unwrap());
    let first = setting("SLRNP_FIRST_SEED", 0);
    let error = |seed: u64| {
        let mut rng = rand::rngs::ChaCha8Rng::seed_from_u64(seed);
        let amplitude_ps = 3000.0 * 10_f64.powf(rng.random());
        // Two of three passes hold only three to four turns, which is the hard case.
        let turns = rng.random_range(3.0..4.0);
        let share: f64 = rng.random();
        let period_s = [3.0 * 33_f64.powf(share), 40.0 + 60.0 * share, 100.0 + 100.0 * share][seed as usize % 3];
        let orbit = if period_s < 100.0 { "low" } else { "lageos" };
        let duration_s = if seed.is_multiple_of(3) { 340.0 } else { turns * period_s };
        let options =
            format!("--tumble {amplitude_ps},{period_s} --orbit {orbit} --duration {duration_s} --seed {seed}");
        let (pass, _) = result("dead", &options, if seed.is_multiple_of(2) { "--orbit s.cpf" } else { "" });
        let found_s = pass["configurations"][0]["tumbling"]["period_s"].as_f64().unwrap_or(0.0);
        ((found_s / period_s - 1.0).abs(), options)
    };
    let mut errors: Vec<_> = (first..first + setting("SLRNP_PASSES", 24)).into_par_iter().map(error).collect();
    errors.sort_by(|a, b| b.0.total_cmp(&a.0));
    println!("median {:.5}, the worst {:.5}", errors[errors.len() / 2].0, errors[0].0);
    errors.retain(|(error, _)| *error >= 0.01);
    assert!(errors.is_empty(), "{errors:.5?}");
}

#[test]
fn a_swing_is_fitted_to_all_the_pieces_of_its_track() {
    let cases = [
        (22.77, "--tumble 11212,22.77 --seed 126 --duration 340"),
        (69.25, "--tumble 19995,69.25 --seed 150 --duration 340"),
        (89.5, "--tumble 3286,89.5 --seed 259 --duration 308"),
        (119.8, "--tumble 10937,119.8 --seed 193 --duration 410"),
        (138.8, "--tumble 25786,138.8 --seed 110 --orbit lageos --duration 531"),
        // One smooth curve runs through both ends, and the pieces between them are too bent for an orbit.
        (162.0, "--tumble 8200.6776685987,162.0103133488842 --seed 5249 --orbit lageos --duration 582.0535677165456"),
    ];
    for (period_s, options) in cases {
        let (pass, _) = result("dead", options, "");
        let found_s = pass["configurations"][0]["tumbling"]["period_s"].as_f64().unwrap();
        assert!((found_s / period_s - 1.0).abs() < 0.01, "{options}: {found_s}");
    }
}

#[test]
fn a_swing_that_is_fitted_again_to_its_thin_track_keeps_its_period() {
    let options = "--tumble 21781.42600814635,3.5019730161122364 --seed 5031 --duration 340";
    let (pass, _) = result("dead", options, "");
    let found_s = pass["configurations"][0]["tumbling"]["period_s"].as_f64().unwrap();
    assert!((found_s / 3.502 - 1.0).abs() < 0.01, "{found_s}");
}

#[test]
fn a_period_from_fewer_than_three_turns_is_said_to_be_unsure() {
    for (duration_s, is_few) in [(130.0, true), (240.0, false)] {
        let (pass, _) = result("dead", &format!("--tumble 13000,60 --duration {duration_s}"), "");
        let turns = pass["configurations"][0]["tumbling"]["turns"].as_f64().unwrap();
        assert!((turns - duration_s / 60.0).abs() < 0.2, "{turns}");
        assert_eq!(pass.to_string().contains("may be far off"), is_few);
    }
}

#[test]
fn a_thick_track_is_found_unless_the_target_is_known_to_be_thin() {
    for depth_ps in [2000.0, 7000.0, 25_000.0] {
        let options = format!("--jitter 30 --signature {depth_ps} --duration 200");
        let (pass, errors_ps) = result("rocketbody", &options, "");
        assert!(errors_ps.len() >= 12 && errors_ps.iter().all(|&ps| ps < depth_ps / 2.0), "{depth_ps} {errors_ps:?}");
        assert!(pass["configurations"][0]["tumbling"].is_null() && pass["verdict"] == "review");
    }
    assert_eq!(result("lageos1", "--orbit lageos --signature 7000 --duration 200", "").0["verdict"], "refused");
}

#[test]
fn neither_an_ordinary_pass_nor_an_empty_gate_gets_that_freedom() {
    let (thin, _) = result("starlette", "--tumble 13000,10.7 --duration 120", "");
    assert!(thin["configurations"][0]["tumbling"].is_null() && thin["verdict"] != "ready");
    let (steady, _) = result("dead", "--duration 120", "");
    assert!(steady["configurations"][0]["tumbling"].is_null() && steady["verdict"] == "ready");
    for noise in ["", "--front-loading 3", "--gate-spike 0.02", "--moving-gate --flashes 3"] {
        let folder = Folder::with_pass(&format!("--noise 1 {noise}"));
        folder.write("s.fr2", folder.read("s.fr2").replace("simlow", "dead"));
        folder.run("process s.fr2").ends(1, "REFUSED");
    }
}
