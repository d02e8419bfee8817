//! The operator's overrides, as flags and in the edits file.

use crate::common::{Folder, MM_PER_PS, number, records};

/// The normal points' mean distance from those of the same pass without faults.
fn error_ps(folder: &Folder, output: &str) -> f64 {
    folder.run("process plain.fr2 -o truth.np2 --force").ok();
    folder.write("ours.np2", output);
    let json = folder.run("compare truth.np2 ours.np2 --full-rate plain.fr2 --json").json();
    json["mean_mm"].as_f64().unwrap() / MM_PER_PS
}

/// Also with the same orbit's pass free of faults, as `plain.fr2`.
fn with_plain(options: &str) -> Folder {
    let folder = Folder::new();
    folder.run("simulate -o plain --fire-rate 200 --return-rate 0.2 --duration 90 --noise 0 --time-bias 2").ok();
    folder.run(&format!("simulate -o s --duration 90 --time-bias 2 {options}")).ok();
    folder
}

#[test]
fn a_track_is_taken_by_its_rank_or_as_the_earliest() {
    let folder = with_plain("--second-track -3000,0.5");
    for (flags, expected_ps) in [("", 0.0), ("--track 1", 0.0), ("--track 2", -3000.0), ("--track first", -3000.0)] {
        let run = folder.run(&format!("process s.fr2 -o - --strict=false {flags}")).ends(0, "reason (second-track)");
        assert!((error_ps(&folder, &run.stdout) - expected_ps).abs() < 10.0, "{flags}");
        assert_eq!(run.stdout.contains("00 slrnp edited: track"), !flags.is_empty());
    }
    folder.run("process s.fr2 -o - --track 5").ends(1, "there is no track 5, but only 2");
}

#[test]
fn an_interval_is_left_out_and_a_degree_is_fixed() {
    let folder = Folder::with_pass("--midnight");
    let flags = "--exclude 2024-03-20T23:59:45,2024-03-21T00:00:15 --exclude 2020-01-01,2020-01-02 --degree 9";
    let json = folder.run(&format!("process s.fr2 -o out.np2 --json {flags}")).ends(0, "excluded").json();
    assert_eq!(
        json["passes"][0]["edits"],
        serde_json::json!(["degree 9", "exclude 2024-03-20T23:59:45Z 2024-03-21T00:00:15Z"])
    );
    assert_eq!(json["passes"][0]["configurations"][0]["degree"], 9);
    let all = records(&folder.run("process s.fr2 -o -").stdout, "11").len();
    let output = folder.read("out.np2");
    let points = records(&output, "11");
    assert!(points.len() == all - 2 && points.iter().all(|fields| (15.0..86_385.0).contains(&number(fields[1]))));
}

#[test]
fn seeds_lead_to_a_track_that_was_not_found_and_to_none_in_noise() {
    let folder = with_plain("--return-rate 0.001 --noise 0.995");

    let plain = folder.read("plain.fr2");
    let ranges = records(&plain, "10");
    let seeds = {
        let seed = |(tenth, miss_s): (usize, f64)| {
            let range = &ranges[ranges.len() * tenth / 10];
            let second = number(range[1]);
            let time = format!("{}:{}:{:.7}", second as u32 / 3600, second as u32 / 60 % 60, second % 60.0);
            format!(" --seed 2024-03-20T{time},{:.12}", number(range[2]) + miss_s)
        };
        [(1, 4e-10), (5, -3e-10), (9, 5e-10)].map(seed).concat()
    };
    folder.run("process s.fr2 --orbit s.cpf -o -").ends(1, "no-track");
    let run = folder.run(&format!("process s.fr2 --orbit s.cpf -o -{seeds}")).ends(0, "edited: seed");
    assert!(error_ps(&folder, &run.stdout).abs() < 30.0);
    folder.run("simulate -o s --force --duration 90 --noise 1").ok();
    folder.run(&format!("process s.fr2 --orbit s.cpf -o -{seeds}")).ends(1, "along the seeds");
}

#[test]
fn an_edits_file_does_what_the_flags_do_and_watch_honours_it() {
    let (folder, text) = Folder::with_inbox("--second-track -3000,0.5");
    let flags = "--track 2 --exclude 2024-03-20T20:00:00,2024-03-20T20:00:15.5";
    let by_flags = folder.run(&format!("process s.fr2 -o - --strict=false {flags}")).ok().stdout;
    folder.arrive("a.fr2", text, 86_400);
    folder.watch_once("").ends(0, "REVIEW");
    let edits = "version = 1\n[[pass]]\ntarget = 'other'\ntrack = 9\n[[pass]]\nstart = 2024-03-20T20:00:00Z\ntrack = 2\n\
        exclude = [[2024-03-20T20:00:00Z, '2024-03-20T20:00:15.5']]\n";
    folder.arrive("a.fr2.edits.toml", edits, 100);
    assert_eq!(folder.run("process in/a.fr2 -o - --strict=false").ends(0, "REVIEW").stdout, by_flags);
    // An approval of other data has lapsed.
    folder.arrive(
        "a.fr2.edits.toml",
        format!("{edits}approved = ['second-track', 'instrument-line']\ndata = 'f00'"),
        100,
    );
    folder.watch_once("").ends(0, "REVIEW");
    folder.arrive("a.fr2.edits.toml", format!("{edits}approved = ['second-track', 'instrument-line']"), 100);
    folder.watch_once("").ends(0, "edited: approved by the operator second-track").ends(0, "ready to submit");
    assert_eq!(folder.read(&format!("out/{}", folder.list("out")[0])), folder.run("process in/a.fr2 -o -").stdout);
    assert_eq!(folder.run("history --review-dir held --json").json()["passes"][0]["edits"][0], "track 2");
}

#[test]
fn a_broken_edits_file_stops_its_pass() {
    let folder = Folder::with_pass("");
    let cases = [
        ("version = 3\n[[other]]", "version 3 needs a newer slrnp"),
        ("version = 1\n[[pass]]\ntarget = 'simlo'\ndegree = 4", "matches no pass in its input"),
        ("version = 1\n[[pass]]\nstart = 2024-03-20T21:00:00Z\ndegree = 4", "matches no pass in its input"),
        ("[[pass]]\ntrack = 1", "missing field `version`"),
        ("version = 1\n[[pass]]\ntrak = 1", "edits.toml:3: unknown field `trak`"),
        ("version = 1\n[[pass]]\ntrack = 0", "edits.toml:2: for the track a rank"),
        ("version = 1\n[[pass]]\nexclude = [['noon', 'one']]", "'noon': a UTC date"),
    ];
    for (edits, message) in cases {
        folder.write("s.fr2.edits.toml", edits);
        assert_eq!(folder.run("process s.fr2 -o -").ends(1, message).stdout, "");
    }
}
