//! GNSS files that are easy to make worse, or to misread.

use crate::common::{Folder, number};

fn slips(words: &str) -> Vec<String> {
    let listed = Folder::new().run(&format!("gnss slips @faults/gnss/{words} --slips -")).ok().stdout;
    listed.lines().skip(1).map(String::from).collect()
}

fn repairs(words: &str) -> Vec<String> {
    slips(words).into_iter().filter(|row| row.contains(",repaired,")).collect()
}

#[test]
#[ignore = "needs the real data"]
fn what_only_the_codes_or_the_ionosphere_show_is_not_repaired() {
    for name in ["mw_9_7_ublox_1hz.rnx", "mw_4_3_eijs.21o", "mw_code_ms_one_satellite.rnx", "mw_1_1_delf.21o"] {
        assert_eq!(repairs(&format!("{name}.gz")), [""; 0], "{name}");
    }
}

#[test]
#[ignore = "needs the real data"]
fn a_run_of_slips_at_an_arcs_end_makes_no_false_repair() {
    let of_g04: Vec<String> =
        repairs("false_repair_asir.rnx.gz").into_iter().filter(|row| row.contains("G04,L2S")).collect();
    let is_false = |row: &String| row.contains("11:14:00") || row.contains("11:12:30") && !row.ends_with(",2");
    assert!(of_g04.len() > 3 && !of_g04.iter().any(is_false), "{of_g04:?}");
}

#[test]
#[ignore = "needs the real data"]
fn the_model_is_not_trusted_at_the_horizon() {
    let orbit = "--orbit @faults/gnss/CBW100NLD_R_20210010000_01D_MN.rnx.gz";
    assert_eq!(repairs(&format!("geometry_horizon_eijs.21o.gz --method geometry {orbit}")), [""; 0]);
}

#[test]
#[ignore = "needs the real data"]
fn an_orbit_that_the_codes_refute_is_not_used() {
    let orbit = |system| format!("--orbit @faults/gnss/OPEC00NOR_S_20220010000_01D_{system}N.rnx.gz");
    let words = format!("@faults/gnss/geometry_bad_nav_opec.rnx.gz --method geometry {} {}", orbit('C'), orbit('G'));
    let run = Folder::new().run(&format!("gnss slips {words} --slips -")).ends(0, "disagrees with its codes): C05");
    assert!(!run.stdout.contains(",C") && run.stdout.contains("01:13:00.000,G23,L1C,repaired,-285"));
}

#[test]
#[ignore = "needs the real data"]
fn nothing_is_repaired_at_a_jump_of_the_receivers_clock() {
    assert_eq!(repairs("clock_jump_irkm.16o.gz"), [""; 0]);
    let by_model = repairs("clock_jump_irkm.16o.gz --method geometry --orbit @faults/gnss/esa18836_without_nul.sp3.gz");
    // What is left are the slips of L2 alone, by many kilometres, where the receiver found that signal again.
    let is_of_l2_alone = |row: &String| row.contains(",L2,") && number(row.rsplit(',').next().unwrap()).abs() > 1e4;
    assert!(by_model.iter().all(is_of_l2_alone), "{by_model:#?}");
}

#[test]
#[ignore = "needs the real data"]
fn wraps_scale_factors_and_picoseconds_are_no_slips() {
    let names = [
        "phase_wraps_1e9.rnx",
        "scale_factor_1_continued.rnx",
        "scale_factor_in_event.rnx",
        "crinex31_picoseconds.crx",
    ];
    for name in names {
        let json = Folder::new().run(&format!("gnss slips @faults/gnss/{name}.gz -o out.rnx --json")).ok().json();
        assert_eq!(["checked", "repaired", "flagged"].map(|count| &json["systems"][0][count]), [720, 0, 0], "{name}");
    }
}

#[test]
#[ignore = "needs the real data"]
fn files_of_less_usual_writers_are_read() {
    let folder = Folder::new();
    let json = folder.run("gnss slips @faults/gnss/gnsslogger_pixel6.23o.gz --json").ends(1, "half a cycle off").json();
    let phases: Vec<_> = json["systems"].as_array().unwrap().iter().map(|system| &system["phases"]).collect();
    assert!(phases == [349, 740, 288]);
    folder.run("info @faults/gnss/nul_in_comment_head.sp3").ok();
    folder.run("gnss slips @faults/gnss/phase_wraps_1e9.rnx.gz --orbit @faults/gnss/rinex212_galileo.lnav").ok();
}

/// Whether a satellite has a repair or a flag at a time of day. `what` is the start of the rest of its row.
fn is_marked(rows: &[String], time: &str, satellite: &str, what: &str) -> bool {
    let is_there = |row: &&String| row.contains(&format!("T{time}")) && row.contains(&format!(",{satellite},{what}"));
    rows.iter().filter(is_there).any(|row| row.contains(",repaired,") || row.contains(",flagged,"))
}

#[test]
#[ignore = "needs the real data"]
fn a_plain_jump_is_marked_where_a_code_is_missing_and_in_a_run() {
    assert!(is_marked(&slips("missed_48km_usno.05o.gz"), "16:27:00", "G20", "L2"));
    let run = slips("missed_run_pasa.rnx.gz");
    for time in ["11:00:30", "11:01:30", "11:02:30", "11:03:00"] {
        assert!(is_marked(&run, time, "E12", "L1C"), "{time}");
    }
}

#[test]
#[ignore = "needs the real data"]
fn the_majority_of_the_signals_says_which_one_slipped() {
    let rows = slips("wrong_signal_pasa.rnx.gz");
    assert!(is_marked(&rows, "11:14:00", "C35", "L5P") && !is_marked(&rows, "11:14:00", "C35", "L6I"), "{rows:#?}");
}

#[test]
#[ignore = "needs the real data"]
fn a_slip_in_a_low_orbit_is_repaired_rightly_or_flagged() {
    let rows = slips("injected_wrong_grace.10o.gz");
    let mut repairs = rows.iter().filter(|row| row.contains("T11:25:50.000,G27") && row.contains(",repaired,"));
    assert!(is_marked(&rows, "11:25:50", "G27", "L1") && repairs.all(|row| row.ends_with("L1,repaired,-1")));
}

#[test]
#[ignore = "needs the real data"]
fn sound_phases_of_a_low_cost_base_get_no_flag() {
    let rows = slips("needless_flags_m8p_base.obs.gz --method geometry --orbit @faults/gnss/m8p.nav.gz");
    for (time, satellite) in [("12:40:54", "G22"), ("12:41:19", "R15"), ("12:42:05", "R15"), ("12:42:27", "G03")] {
        assert!(!is_marked(&rows, time, satellite, ""), "{satellite} {time}");
    }
}

#[test]
#[ignore = "needs the real data"]
fn one_bad_epoch_is_named_and_the_rest_is_processed() {
    for name in ["satellite_count_one_short", "overlapping_splice"] {
        let run = Folder::new().run(&format!("gnss slips @faults/gnss/{name}.rnx.gz --json"));
        let json = run.ends(0, "the lines up to the next epoch are skipped").json();
        assert!(json["skipped"][0].is_string() && json["systems"][0]["checked"].as_u64() > Some(100), "{json}");
    }
}
