//! The work around a pass: reports, the station file, filters, comparison and the smaller commands.

use crate::common::{Folder, number, records, with_ranges};

fn with_three_passes() -> Folder {
    let folder = Folder::with_pass("");
    std::fs::create_dir(folder.path("in")).unwrap();
    folder.run("simulate -o in/low --duration 90").ok();
    folder.run("simulate -o in/high --orbit lageos --duration 400 --fire-rate 100").ok();
    folder.run("simulate -o in/empty --noise 1 --midnight --duration 90").ok();
    folder
}

#[test]
fn every_pass_gets_a_self_contained_report_and_several_get_an_index() {
    let folder = with_three_passes();
    folder.run("process in --orbit in --report --out-dir out").ends(1, "2 of 3 passes");
    let mut pages = folder.list("out");
    pages.extend(folder.list("out/review").iter().map(|name| format!("review/{name}")));
    assert_eq!(pages.len(), 7);
    pages.retain(|name| name.ends_with(".html") && name != "index.html");
    assert_eq!(pages.len(), 3);
    for name in &pages {
        let page = folder.read(&format!("out/{name}"));
        assert!(folder.read("out/index.html").contains(&format!("href=\"./{name}\"")));
        assert!(page.contains("<svg") && !page.contains("://") && !page.contains("<script") && !page.contains("NaN"));
        assert_eq!(page.contains("Refused."), name.contains("_2359_"));
        assert_eq!(page.contains("this report"), name.contains("_2359_"));
        assert!(!page.contains("(--report)"));
    }
    folder.run("process s.fr2 --report -o one.np2").ends(0, "report: one.html");
}

#[test]
fn a_dense_report_stays_small() {
    let folder = Folder::new();
    folder.run("simulate --duration 60 --fire-rate 5000 --return-rate 0.3 --noise 0.7 --gate 3").ok();
    folder.run("process simulated.fr2 --orbit simulated.cpf --report -o out.np2").ok();
    assert!(folder.read("out.html").len() < 1_000_000);
}

#[test]
fn filters_choose_passes() {
    let folder = with_three_passes();
    let count = |filter: &str| {
        folder.run(&format!("process in -o all.np2 --force --json {filter}")).json()["passes"].as_array().unwrap().len()
    };
    let filters = [
        "--target SIMLAGEOS",
        "--target 9999901",
        "--station simu",
        "--from 2024-03-20T23:00",
        "--to 2024-03-20T23:00",
    ];
    assert_eq!(filters.map(count), [1, 2, 3, 1, 2]);
    folder.run("process in --station 7840").ends(1, "no pass matches");
    assert_eq!(folder.run("process in/low.fr2 --quiet").ok().stderr, "");
}

#[test]
fn a_flag_wins_over_a_target_and_a_target_over_the_station_file() {
    let folder = with_three_passes();
    folder.run("init").ok();
    folder.run("init").ends(2, "--force");
    folder.write(
        "slrnp.toml",
        folder.read("slrnp.toml")
            + "bin = 10\nreport = true\norbit = ['in']\nout-dir = 'np'\n[targets.simlageos]\nbin = 60\n",
    );
    let bins = |flags: &str| {
        let json =
            folder.run(&format!("process in/low.fr2 in/high.fr2 --force --json {flags}")).ends(0, "time bias").json();
        [0, 1].map(|pass| json["passes"][pass]["configurations"][0]["bin_s"].as_f64().unwrap())
    };
    assert_eq!(bins("--bin 20 --report=false -o all.np2"), [20.0, 20.0]);
    assert!(!folder.path("all.html").exists() && !folder.path("np").exists());
    assert_eq!((bins(""), folder.list("np").len()), ([10.0, 60.0], 5));
    folder.write("bad.toml", "clipp = 2.5\n");
    folder
        .run("process s.fr2 --config bad.toml")
        .ends(2, "bad.toml:1: the key 'clipp' is not known; the nearest is 'clip'");
}

#[test]
fn missing_and_stale_weather_and_calibration_warn() {
    let folder = Folder::with_pass("");
    let cases = [
        ("\n20 ", "\n00 ", "no usable weather"),
        ("\n20 7", "\n20 6", "nearest weather record"),
        ("\n40 ", "\n00 ", "no calibration"),
        ("\n40 7", "\n40 5", "nearest calibration"),
    ];
    for (from, to, message) in cases {
        folder.write("in.fr2", folder.read("s.fr2").replace(from, to));
        let run = folder
            .run("process in.fr2 --orbit s.cpf -o out.np2 --force --json --report --strict=false")
            .ends(0, message);
        assert!(run.stdout.contains(message) && folder.read("out.html").contains(message));
        assert_eq!(run.stderr.contains("verdict: ready"), message == "nearest calibration");
    }
}

#[test]
fn compare_finds_a_known_offset_also_where_the_epochs_differ() {
    let folder = Folder::with_pass("--noise 0 --signature 0");
    // Without its last digits below 3, a bin has another mean epoch; 100 ps are 15.0 mm.
    let other = with_ranges(&folder.read("s.fr2"), |fields| {
        fields[2] = format!("{:.12}", number(&fields[2]) + 100e-12);
        fields[5] = if number(&fields[1]) % 15.0 < 2.0 { "1" } else { "0" }.into();
    });
    folder.write("b.fr2", other);
    folder.run("process s.fr2 -o a.np2 --min-returns 60").ok();
    folder.run("process b.fr2 -o b.np2 --min-returns 60").ok();
    folder.run("compare a.np2 b.np2").ends(1, "give --full-rate or --orbit");
    for help in ["--full-rate s.fr2", "--orbit s.cpf"] {
        let json = folder.run(&format!("compare a.np2 b.np2 --json {help}")).ok().json();
        assert!(
            (json["mean_mm"].as_f64().unwrap() - 15.0).abs() < 0.5 && json["pairs"].as_array().unwrap().len() >= 5,
            "{json}"
        );
    }
    folder.run("compare a.np2 s.fr2").ends(2, "no normal point");
}

#[test]
fn the_clipping_rules_move_the_points_of_a_skewed_target_forward() {
    let folder = Folder::with_pass("--noise 0.3 --signature 120");
    let rows = folder.run("bench s.fr2 --json").ok().json()["rows"].as_array().unwrap().clone();
    let figure =
        |method: &str, name: &str| rows.iter().find(|row| row["method"] == method).unwrap()[name].as_f64().unwrap();
    assert!(figure("gaussian-clip", "shift_mm") < -1.0 && figure("quadratic", "shift_mm") == 0.0 && rows.len() == 10);
    assert!(figure("optimal", "kept") >= figure("mean-centered", "kept") && figure("optimal", "time_ms") > 0.0);
    let output = folder.run("process s.fr2 -o - --screener leading-edge --edge-window -50,100").ok().stdout;
    assert!(number(records(&output, "50")[0][2]) < 150.0 / 12f64.sqrt());
    assert!(
        folder.run("bench s.fr2 --csv").ok().stdout.starts_with("series,method,values,kept,sigma,time_ms,shift_mm")
    );
}

#[test]
fn check_and_info_serve_scripts() {
    let folder = Folder::with_pass("");
    folder.write("bad.fr2", folder.read("s.fr2").replace("H9\n", ""));
    let json = folder.run("check s.fr2 bad.fr2 --json").ends(1, "bad.fr2: NOT valid").json();
    assert_eq!((&json["files"][0]["valid"], &json["files"][1]["findings"][0]["rule"]), (&true.into(), &"h9".into()));
    folder.run("check none.np2").ends(2, "none.np2");
    let json = folder.run("info s.fr2 s.cpf --json").ok().json();
    assert_eq!(json["passes"][0]["ranges"], records(&folder.read("s.fr2"), "10").len());
    assert!(json["orbits"][0]["start"].as_str().unwrap().starts_with("2024-03-20T19:40:00"), "{json}");
}

#[test]
fn completions_and_manual_pages_come_from_the_definitions() {
    let folder = Folder::new();
    assert!(folder.run("completions bash").ok().stdout.contains("--false-alarm"));
    assert!(folder.run("man").ok().stdout.contains(".TH slrnp 1"));
    folder.run("man --out-dir man").ok();
    assert!(folder.read("man/slrnp-process.1").contains("false\\-alarm"));
}

#[test]
fn verbose_tells_each_stages_decision_and_changes_no_result() {
    let folder = Folder::with_pass("");
    folder.write("slrnp.toml", "bin = 20\n");
    let plain = folder.run("process s.fr2 --orbit s.cpf -o -").ok();
    assert!(!plain.stderr.contains('['));
    for words in ["-v process s.fr2 --orbit s.cpf -o -", "process s.fr2 --orbit s.cpf -o - --verbose"] {
        let told = folder.run(words).ends(0, "bins of 20 s");
        assert_eq!(told.stdout, plain.stdout);
        for stage in ["input", "predict", "track", "fit", "points"] {
            assert!(told.stderr.contains(&format!("[{stage}] ")), "{stage}: {}", told.stderr);
        }
    }
    folder.run("check s.fr2 -v").ends(0, "[check] ");
    folder.run_with_input("screen -v --min-kept 2", "1\n2\n3\n").ends(0, "[detrend] ");
    folder.write("in.rnx", include_str!("../../data/simulated.rnx"));
    folder.run("gnss slips in.rnx -v").ends(0, "G01 L1C +5 L2W +4, proposed as certain: repaired; ");
}

#[test]
fn check_info_and_compare_take_folders() {
    let folder = with_three_passes();
    folder.run("process in --out-dir out --full-rate --report").ends(1, "2 of 3 passes");
    let count = |words: &str, list: &str| folder.run(words).ok().json()[list].as_array().unwrap().len();
    assert_eq!(count("check out --json", "files"), 4);
    assert_eq!([count("info in --json", "passes"), count("info in --json", "orbits")], [3, 3]);
    assert!(count("compare out out --full-rate in --json", "pairs") >= 10);
    folder.write("empty/notes.txt", "");
    folder.run("check empty").ends(2, "the folder has no CRD file");
}

#[test]
fn standard_input_is_tested_against_the_orbit_too() {
    let folder = Folder::with_pass("");
    folder.run("simulate -o other --seed 2 --duration 90 --fire-rate 10").ok();
    let points = folder.run("process s.fr2 -o -").ok().stdout;
    folder.run_with_input("check - --orbit s.cpf", &points).ends(0, "0 errors, 0 warnings");
    assert!(
        folder.run_with_input("check - --orbit other.cpf", &points).ends(1, "1 error").stdout.contains("orbit-fit")
    );
}

#[test]
fn compare_lists_lone_bins_and_pairs_points_whose_windows_differ() {
    let folder = Folder::with_pass("--noise 0 --signature 0");
    folder.run("process s.fr2 -o a.np2 --bin 10").ok();
    folder.run("process s.fr2 -o b.np2 --bin 30").ok();
    let [in_a, in_b] = ["a.np2", "b.np2"].map(|name| records(&folder.read(name), "11").len());
    let json = folder.run("compare a.np2 b.np2 --full-rate s.fr2 --json").ok().json();
    let lone = json["unpaired"].as_array().unwrap();
    assert!(json["pairs"].as_array().unwrap().len() == in_b && json["rms_mm"].as_f64().unwrap() < 1.0, "{json}");
    assert!(lone.len() == in_a - in_b && lone.iter().all(|point| point["only_in"] == "A"));
    assert_eq!(
        folder.run("compare b.np2 a.np2 --full-rate s.fr2 --unpaired").ok().stdout.matches("only in B").count(),
        lone.len()
    );
    assert!(!folder.run("compare b.np2 a.np2 --full-rate s.fr2").ok().stdout.contains("only in"));
}

#[test]
fn a_station_file_adds_its_own_targets_and_a_misspelt_one_is_warned_of() {
    let folder = Folder::with_pass("");
    folder.write("new.fr2", folder.read("s.fr2").replace("simlow 9999901", "object_a 2612301"));
    folder.write(
        "slrnp.toml",
        "[targets.newsat]\nilrs-id = 2612301\nbin = 10\n[targets.galileo220]\n[targets.lageso1]\n",
    );
    let run = folder
        .run("process new.fr2 --json")
        .ends(0, "slrnp.toml:5: the target 'lageso1' is not known; the nearest is 'lageos1'");
    assert_eq!(run.stderr.matches("is not known").count(), 1);
    assert_eq!(run.json()["passes"][0]["configurations"][0]["bin_s"], 10.0);
}

#[test]
fn the_report_shows_the_gate_the_rivals_and_why_the_best_candidate_lost() {
    let page = |options: &str| {
        let folder = Folder::with_pass(options);
        folder.run("process s.fr2 --report -o out.np2");
        folder.read("out.html")
    };
    let twin = page("--second-track 3000,0.5");
    let marks = ["For review.</strong> Next: ", "the gate's edges", "track 2", "Not followed: it runs parallel"];
    assert!(marks.iter().all(|mark| twin.contains(mark)));
    assert!(page("--noise 1 --gate-spike 0.05").contains("Not followed: it is the instrument's"));
    assert!(page("--noise 1").contains("candidate"));
}
