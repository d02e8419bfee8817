//! Passes that are easy to get wrong, against their known answers.

use crate::common::{Folder, number, records};
use serde_json::Value;

/// The words begin with a file of the faults' folder.
fn pass(words: &str) -> Value {
    Folder::new().run(&format!("process @faults/slr/{words} --json")).json()["passes"][0].take()
}

fn figure(value: &Value) -> f64 {
    number(&value.to_string())
}

#[test]
#[ignore = "needs the real data"]
fn constant_flight_times_are_refused() {
    let pass = pass("sejong_constant_flight_time.fr2");
    assert!(pass["verdict"] == "refused" && pass["file"].is_null(), "{pass}");
}

#[test]
#[ignore = "needs the real data"]
fn a_stronger_pre_pulse_is_for_review_with_both_tracks() {
    let pass = pass("prepulse.fr2 --orbit @faults/slr/prepulse.cpf");
    let tracks = pass["tracks"].as_array().unwrap();
    assert!(pass["verdict"] == "review" && tracks.len() == 2, "{pass}");
    // 450 mm.
    assert!((figure(&tracks[1]["offset_ps"]) - 3000.0).abs() < 20.0);
    assert!(pass["warnings"].as_array().unwrap().iter().any(|warning| warning["kind"] == "second-track"));
}

#[test]
#[ignore = "needs the real data"]
fn a_thick_track_is_found() {
    let result = &pass("thick.fr2")["configurations"][0];
    // Its calibration has an RMS of 1500 ps.
    assert!((figure(&result["rms_ps"]) / 1500.0 - 1.0).abs() < 0.1, "{result}");
    assert!(result["normal_points"].as_array().unwrap().len() >= 4);
}

#[test]
#[ignore = "needs the real data"]
fn twenty_returns_are_all_kept() {
    let result = &pass("hy2c_20210903_20returns.fr2")["configurations"][0];
    // Their residuals scatter by 217 ps, and the pass's RMS counts what the trend has taken of that.
    let freedom = 20.0 - figure(&result["degree"]) - 1.0;
    assert!(
        result["kept"] == 20 && (figure(&result["rms_ps"]) * (freedom / 20.0).sqrt() - 217.0).abs() < 3.0,
        "{result}"
    );
    assert!((figure(&result["normal_points"][0]["flight_time_s"]) - 0.007_799_011_20).abs() < 7e-12);
}

#[test]
#[ignore = "needs the real data"]
fn eight_lunar_returns_that_the_station_flagged_give_a_point() {
    let pass = pass("matera_moon_8returns.fr2");
    let points = pass["configurations"][0]["normal_points"].as_array().unwrap();
    // The station's own RMS is 202 ps, and that of five returns is known to a third.
    assert!(points.len() == 1 && (figure(&points[0]["rms_ps"]) / 202.0 - 1.0).abs() < 0.33, "{pass}");
}

#[test]
#[ignore = "needs the real data"]
fn the_full_rate_beside_sampled_data_gives_the_stations_points() {
    let folder = Folder::new();
    let input = "@faults/slr/jason1_sampled_then_fullrate.crd";
    folder.run(&format!("process {input} --strict=false -o ours.np2")).ok();
    let json =
        folder.run(&format!("compare @faults/slr/jason1_station.npt ours.np2 --full-rate {input} --json")).ok().json();
    let pairs = json["pairs"].as_array().unwrap();
    assert!(pairs.len() >= 4 && pairs.iter().all(|pair| figure(&pair["difference_mm"]).abs() < 2.0), "{json}");
}

#[test]
#[ignore = "needs the real data"]
fn a_pass_in_217_blocks_is_one() {
    let pass = pass("7080_lageos1_20071202_217blocks.frd");
    assert_eq!(pass["joined"].as_array().unwrap().len(), 216);
    // The bins after the sixth have two returns or none.
    assert_eq!(pass["configurations"][0]["normal_points"].as_array().unwrap().len(), 6);
}

#[test]
#[ignore = "needs the real data"]
fn lunar_sessions_are_compared_with_the_stations_own() {
    let folder = Folder::new();
    let input = "@faults/slr/apollo15_202511.fr2";
    for bin in ["900", "session"] {
        folder.run(&format!("process {input} --strict=false -o ours.np2 --force --bin {bin}"));
        let json =
            folder.run(&format!("compare @faults/slr/apollo15_202511.np2 ours.np2 --full-rate {input} --json")).json();
        let compared = json["pairs"].as_array().unwrap().iter().filter(|pair| !pair["difference_mm"].is_null()).count();
        assert!(compared >= 5 && figure(&json["median_size_mm"]) < 20.0, "{json}");
    }
}

#[test]
#[ignore = "needs the real data"]
fn the_analysis_centres_dates_give_evenly_spaced_epochs() {
    for name in ["minute_60", "hour_24", "day_0"] {
        let orbit = Folder::new().run(&format!("info @faults/slr/{name}.sp3 --json")).ok().json()["orbits"][0].take();
        let text = std::fs::read_to_string(crate::common::real(&format!("faults/slr/{name}.sp3"))).unwrap();
        assert_eq!(orbit["positions"], records(&text, "*").len());
    }
}

#[test]
#[ignore = "needs the real data"]
fn check_refuses_the_broken_files_and_takes_the_archived_ones() {
    let folder = Folder::new();
    for (name, rule) in [("tof", "[11-flight-time]"), ("order", "[time-order]"), ("bad41", "[41-system-delay]")] {
        assert!(folder.run(&format!("check @faults/slr/check_{name}.np2")).ends(1, "NOT valid").stdout.contains(rule));
    }
    assert!(!folder.run("check @faults/slr/westpac.np2").stdout.contains("target-list"));
    let archived = "@faults/slr/starlette_20170401.npt @faults/slr/apollo15_202511.np2 @slr/passes/apollo15_202502.np2 \
        @slr/passes/lageos1_20210102.npt @slr/formats/lageos2_201910.np2 @slr/formats/lageos1_20180416.npt";
    folder.run(&format!("check {archived}")).ok();
}

#[test]
#[ignore = "needs the real data"]
fn a_correction_just_before_the_pass_is_carried_over() {
    assert_eq!(pass("rec12_early.fr2 --full-rate")["full_rate_check"]["errors"], 0);
}

#[test]
#[ignore = "needs the real data"]
fn a_leap_flag_that_the_table_lacks_moves_no_orbit() {
    let result = &pass("leapflag.fr2.gz --orbit @faults/slr/leapflag.cpf")["configurations"][0];
    assert!(
        result["normal_points"].as_array().unwrap().len() == 9 && figure(&result["time_bias_ms"]).abs() < 10.0,
        "{result}"
    );
}

#[test]
#[ignore = "needs the real data"]
fn a_misspelt_target_is_warned_of() {
    Folder::with_pass("").run("process s.fr2 --config @faults/slr/target-typo.toml").ends(0, "the nearest is 'simlow'");
}

#[test]
#[ignore = "needs the real data"]
fn a_lunar_run_whose_scatter_the_fit_has_eaten_is_held() {
    let pass = pass("moon_rms_19931219.frd --bin session");
    assert!(pass["verdict"] == "review" && pass["reasons"][0]["kind"] == "width", "{pass}");
    // It is 34 mm from the station's point, which is 226 ps.
    assert!(figure(&pass["configurations"][0]["normal_points"][0]["standard_error_ps"]) > 226.0 / 3.0);
}

#[test]
#[ignore = "needs the real data"]
fn a_few_flagged_lunar_returns_give_a_point_for_review() {
    let pass = pass("moon_flagged_19931223.frd --bin session");
    assert!(pass["verdict"] == "review" && pass["configurations"][0]["normal_points"][0]["returns"] == 7, "{pass}");
}

#[test]
#[ignore = "needs the real data"]
fn lunar_runs_that_follow_without_a_pause_stay_two() {
    let json = Folder::new().run("process @faults/slr/moon_two_runs_20071129.crd --bin session --json").json();
    let returns = |pass: &Value| pass["configurations"][0]["normal_points"][0]["returns"].as_u64();
    // As in the station's own points.
    assert_eq!(json["passes"].as_array().unwrap().iter().filter_map(returns).collect::<Vec<_>>(), [8, 10]);
}

#[test]
#[ignore = "needs the real data"]
fn a_bridge_across_a_gap_in_a_lunar_run_is_refused() {
    let folder = Folder::new();
    let input = "@faults/slr/moon_compare_19931206";
    folder.run(&format!("process {input}.frd --bin session --strict=false -o ours.np2")).ok();
    let run = folder.run(&format!("compare {input}_station.npt ours.np2 --full-rate {input}.frd --json"));
    // The station's epoch lies in a gap of 346 s, with only two returns before it.
    assert!(run.ends(1, "no trend covers").json()["pairs"][0]["difference_mm"].is_null());
}
