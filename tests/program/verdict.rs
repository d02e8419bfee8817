//! The verdict on a simulated pass, sound and with each fault.

use crate::common::{Folder, number, with_ranges};
use serde_json::Value;

fn pass(folder: &Folder, words: &str) -> Value {
    folder.run(&format!("process {words} -o out.np2 --force --json")).json()["passes"][0].take()
}

/// Such as `review weather check`.
#[track_caller]
fn verdict(folder: &Folder, words: &str) -> String {
    let pass = pass(folder, words);
    let reasons = pass["reasons"].as_array().unwrap();
    assert_eq!(pass["ready"], pass["verdict"] == "ready");
    assert!(reasons.iter().all(|reason| reason["remedy"].as_str().unwrap().len() > 10));
    let mut words: Vec<&str> = [&pass["verdict"]]
        .into_iter()
        .chain(reasons.iter().map(|one| &one["kind"]))
        .filter_map(Value::as_str)
        .collect();
    words.dedup();
    words.join(" ")
}

fn late(text: &str, late_s: f64) -> String {
    with_ranges(text, |fields| fields[1] = format!("{:.7}", number(&fields[1]) + late_s))
}

#[test]
fn each_fault_of_a_file_has_its_reason() {
    let folder = Folder::with_pass("");
    let text = folder.read("s.fr2");
    let constant = with_ranges(&text, |fields| fields[2] = format!("0.0060000000{}", &fields[2][12..]));
    let cases = [
        (text.clone(), "ready"),
        (text[..text.len() / 2].into(), "review cut-off"),
        (text.replace("\n40 ", "\n00 "), "review calibration check"),
        (text.replace(" 281.00 ", " 8.00 "), "review weather check"),
        (text.replace(" 0.0 30.0 ", " 0.0 300.0 "), "review width"),
        (text.replace("simlow 9999901", "simnav 9999903"), "review wrong-range"),
        (text.replace(" 105000.0 ", " 9e9 "), "review calibration check"),
        (text.replace(" 105000.0 ", " 5000000.0 "), "review calibration check"),
        (text.replacen(" 281.00 ", " 8.00 ", 1), "review weather check"),
        (text.replace("\n20 7", "\n20 6"), "review check"),
        (constant, "refused impossible-track"),
    ];
    for (text, expected) in cases {
        folder.write("in.fr2", text);
        assert_eq!(verdict(&folder, "in.fr2"), expected);
    }
}

#[test]
fn each_fault_of_a_track_has_its_reason() {
    let cases = [
        ("--gate-spike 0.2 --ringing 0.5 --flashes 2 --first-photon", "ready"),
        ("--false-line 20,0.1 --time-bias 0.2 --signature 40", "ready"),
        ("--second-track -3000,0.6", "review second-track"),
        ("--second-track 3000,0.8 --noise 0", "review second-track"),
        ("--second-track -3000,0.8 --noise 0", "review second-track"),
        ("--second-track 170,0.8", "review width"),
        ("--step 5000", "review step"),
        ("--signature 350", "review width"),
        ("--noise 1", "refused no-track"),
        ("--noise 1 --gate-spike 0.2", "refused no-track"),
        ("--noise 1 --false-line 30,0.1 --gate-jumps 2 --gate-step 500", "refused no-track"),
        // One piece of this smooth line lasts two seconds, and only the other pieces speak against it.
        ("--noise 1 --false-line 30,0.1 --gate-jumps 2", "review instrument-line"),
    ];
    for (options, expected) in cases {
        assert_eq!(verdict(&Folder::with_pass(options), "s.fr2 --orbit s.cpf"), expected, "{options}");
    }
}

#[test]
fn a_worse_clock_never_gets_a_better_verdict_whatever_else_is_in_the_folder() {
    let folder = Folder::with_pass("");
    let cpf = folder.read("s.cpf");
    folder.write("orbits/good.cpf", &cpf);
    folder.write("orbits/older.cpf", cpf.replace(" 2024 3 20 0 ", " 2024 3 19 0 ").replace(" 60389 ", " 60388 "));
    folder.write("orbits/other.cpf", cpf.replace("9999901", "9999902"));
    for late_s in [0.0, 1.5, 3.0, 10.0, 100.0] {
        folder.write("in.fr2", late(&folder.read("s.fr2"), late_s));
        for orbit in ["s.cpf", "orbits"] {
            let verdict = verdict(&folder, &format!("in.fr2 --orbit {orbit}"));
            assert!(
                verdict.starts_with(if late_s == 0.0 { "ready" } else { "review orbit-misfit" }),
                "{late_s}: {verdict}"
            );
        }
    }
}

#[test]
fn a_broken_orbit_counts_only_if_it_would_have_served() {
    let folder = Folder::with_pass("");
    let cpf = folder.read("s.cpf");
    let garbled = cpf.replace("\n99\n", &format!("\n{}10 0 x\n99\n", "00 A comment beyond the head.\n".repeat(20_000)));
    folder.write("cut/a.cpf", &cpf[..cpf.len() / 3]);
    folder.write("garbled/a.cpf", &garbled);
    folder.write("old/a.cpf", garbled.replacen(" 2024 3 20 0 ", " 2024 3 19 0 ", 1));
    folder.write("old/b.cpf", &cpf);
    let verdicts = ["cut", "garbled", "old"].map(|orbits| verdict(&folder, &format!("s.fr2 --orbit {orbits}")));
    assert_eq!(verdicts, ["review broken-orbit", "review broken-orbit", "ready"]);
}

#[test]
fn tracks_are_listed_strongest_first_and_warnings_stand_with_the_pass() {
    let folder = Folder::with_pass("--second-track -3000,0.6 --gate-spike 0.2");
    let pass = pass(&folder, "s.fr2");
    let tracks = pass["tracks"].as_array().unwrap();
    assert_eq!(tracks.iter().map(|track| &track["role"]).collect::<Vec<_>>(), ["instrument", "chosen", "parallel"]);
    assert!((tracks[2]["offset_ps"].as_f64().unwrap() + 3000.0).abs() < 40.0);
    assert!(pass["warnings"].as_array().unwrap().iter().any(|warning| warning["kind"] == "second-track"));
    folder.run("process s.fr2 -v --report -o v.np2").ends(1, "it is the instrument's: it has a width");
    assert!(folder.read("v.html").contains("track 3"));
}

#[test]
fn a_review_shows_when_quiet_and_can_be_accepted() {
    let folder = Folder::with_pass("--second-track -3000,0.6");
    let run = folder.run("process s.fr2 -q").ends(1, "--accept second-track");
    assert!(run.stderr.trim_end().ends_with("verdict: REVIEW before submitting (s.fr2:5)"), "{}", run.stderr);
    folder.write("slrnp.toml", "accept = ['second-track']\nstrict = true\n");
    folder.run("process s.fr2 --force").ends(0, "verdict: ready to submit (accepted: second-track)");
    // No other reason goes with it, and what the centres refuse cannot be accepted.
    folder.write("in.fr2", folder.read("s.fr2").replace("H8\n", ""));
    assert_eq!(verdict(&folder, "in.fr2"), "review cut-off");
    folder.run("process s.fr2 --accept check").ends(2, "invalid value");
}

/// Of the strongest track.
fn term(pass: &Value, name: &str) -> f64 {
    let terms = pass["tracks"][0]["ln_odds"]["terms"].as_array().unwrap();
    terms.iter().find(|one| one["term"] == name).unwrap()["ln_odds"].as_f64().unwrap()
}

#[test]
fn the_term_that_decides_is_named_in_the_reason_and_shown_with_the_track() {
    let folder = Folder::with_pass("--noise 1 --false-line 30,0.1 --gate-step 250 --jitter 20");
    let pass = pass(&folder, "s.fr2 --orbit s.cpf");
    assert_ne!(pass["verdict"], "ready");
    assert!(
        pass["reasons"][0]["message"].as_str().unwrap().contains("in the steps of the gate"),
        "{}",
        pass["reasons"]
    );
    assert_eq!(term(&pass, "gate-steps"), -8.0);
    assert!((pass["tracks"][0]["gate_delay_ns"].as_f64().unwrap() - 30.0).abs() < 1.0);
    assert!(folder.run("process s.fr2 -v --report -o v.np2").stderr.contains("+5.0 prior -8.0 gate-steps"));
    assert!(folder.read("v.html").contains("+5.0 prior -8.0 gate-steps"));
}

#[test]
fn a_run_without_a_satellite_gives_the_lines_that_then_hold_only_a_pass_without_one() {
    let line = "--false-line 30,0.1 --time-bias 2";
    let run = Folder::with_pass(&format!("{line} --noise 1 --gate-spike 0.1 --seed 5"));
    let found = run.run("lines s.fr2 --json").ok().json();
    let delays_ns: Vec<f64> =
        found["lines"].as_array().unwrap().iter().map(|line| line["delay_ns"].as_f64().unwrap()).collect();
    assert!(delays_ns.len() == 2 && delays_ns[0] < 3.0 && (delays_ns[1] - 30.0).abs() < 1.0, "{found}");
    let known = run.run("lines s.fr2").ok().stdout;

    let empty = Folder::with_pass(&format!("{line} --noise 1"));
    assert_eq!(term(&pass(&empty, "s.fr2"), "known-line"), 0.0);
    empty.write("slrnp.toml", &known);
    let held = pass(&empty, "s.fr2");
    assert!(held["verdict"] != "ready" && held["tracks"].to_string().contains("known lines"));

    let real = Folder::with_pass(line);
    real.write("slrnp.toml", &known);
    assert_eq!(verdict(&real, "s.fr2"), "ready");
}

#[test]
fn a_satellite_is_not_taken_for_a_line_of_the_instrument() {
    let run = Folder::with_pass("--time-bias 2").run("lines s.fr2").ends(1, "as a satellite does");
    assert_eq!(run.stdout, "instrument-lines = []\n");
}

#[test]
fn a_long_part_that_runs_through_a_line_is_left_out_with_a_warning() {
    let folder = Folder::with_pass("--false-line 60,0.1 --gate-step 1000 --time-bias 0.2");
    folder
        .run("process s.fr2 --orbit s.cpf")
        .ends(0, "returns are left out, since it runs through a line of the instrument");
}

#[test]
fn an_option_changes_only_what_it_names() {
    let thick = Folder::with_pass("--signature 350");
    assert_eq!(verdict(&thick, "s.fr2 --orbit s.cpf --max-width 1001"), "review width");
    let strong = Folder::with_pass("");
    assert_eq!(verdict(&strong, "s.fr2 --orbit s.cpf --degree 3"), "ready");
    let low = pass(&strong, "s.fr2 --degree 1");
    assert!(low["verdict"] != "ready" && !low["reasons"].to_string().contains("faint"), "{}", low["reasons"]);
}

#[test]
fn too_few_returns_get_advice_that_fits_their_flags() {
    let folder = Folder::with_pass("--noise 0");
    let text = folder.read("s.fr2");
    for (flag, is_told_to_flag) in [("0", true), ("2", false)] {
        let mut ranges = 0;
        let thinned = |line: &str| {
            let mut fields: Vec<&str> = line.split_whitespace().collect();
            if fields[0] != "10" {
                return Some(format!("{line}\n"));
            }
            fields[5] = flag;
            ranges += 1;
            (ranges % 300 == 1).then(|| fields.join(" ") + "\n")
        };
        folder.write("in.fr2", text.lines().filter_map(thinned).collect::<String>());
        let reason = pass(&folder, "in.fr2")["reasons"][0].take();
        assert_eq!(reason["kind"], "no-track");
        assert_eq!(reason["remedy"].as_str().unwrap().contains("flag them"), is_told_to_flag, "{reason}");
    }
}
