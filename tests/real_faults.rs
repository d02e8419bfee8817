//! Passes that are easy to get wrong, against their known answers.

mod common;

use common::{Folder, number};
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
