//! `slrnp process` on simulated passes: what goes in, and what comes out.

use slrnp::slr;

use crate::common::{Folder, in_two_colours, number, records, spellings, with_ranges};

const NAME: &str = "9999_simlow_crd_20240320_1959_00";

/// The epochs and flight times of the normal points of a CRD text.
fn points(folder: &Folder, text: &str, options: &str) -> Vec<(String, f64)> {
    folder.write("in.fr2", text);
    let run = folder.run(&format!("process in.fr2 -o - {options}")).ok();
    records(&run.stdout, "11").iter().map(|fields| (fields[1].to_string(), number(fields[2]))).collect()
}

fn assert_close(a: &[(String, f64)], b: &[(String, f64)]) {
    assert!(
        a.len() >= 6 && a.len() == b.len() && a.iter().zip(b).all(|(a, b)| a.0 == b.0 && (a.1 - b.1).abs() < 1.5e-12),
        "{a:?}\n{b:?}"
    );
}

fn shifted(text: &str, shift_ps: impl Fn(f64) -> f64) -> String {
    with_ranges(text, |fields| fields[2] = format!("{:.12}", number(&fields[2]) + shift_ps(number(&fields[1])) * 1e-12))
}

#[test]
fn the_readme_sample_is_what_the_simulator_makes_and_gives_a_file_that_passes_the_checks() {
    let folder = Folder::new();
    folder.run("simulate --seed 2 --duration 90 --fire-rate 500 --return-rate 0.012 --noise 0.9 --time-bias 3 --bursts --scintillation 0").ok();
    assert_eq!(
        records(&folder.read("simulated.fr2"), "10").len(),
        records(include_str!("../../data/simulated.fr2"), "10").len()
    );
    let run = folder.run("process simulated.fr2 --orbit simulated.cpf --json").ends(0, "ready to submit");
    let pass = &run.json()["passes"][0];
    assert_eq!((pass["file"].as_str().unwrap(), &pass["ready"]), (&*format!("{NAME}.np2"), &true.into()));
    assert!((pass["configurations"][0]["time_bias_ms"].as_f64().unwrap() - 3.0).abs() < 0.2);
    folder.run(&format!("check {NAME}.np2 --orbit simulated.cpf")).ends(0, "0 errors");
    let text = folder.read(&format!("{NAME}.np2"));
    assert_eq!(records(&text, "H5"), [["H5", "1", "24", "032019", "SIM", "8001"]]);
    assert_eq!(records(&text, "C5")[0][5], "slrnp");
    assert!(text.contains("screener optimal clip 3") && text.contains("noise 90."));
}

#[test]
fn a_normal_point_is_a_real_return_moved_to_its_bins_mean() {
    let folder = Folder::with_pass("--noise 0");
    let output = folder.run("process s.fr2 -o - --residuals r.csv").ok().stdout;
    let table = folder.read("r.csv");
    let rows: Vec<Vec<&str>> = table.lines().skip(1).map(|row| row.split(',').collect()).collect();
    assert_eq!(rows.len(), records(&folder.read("s.fr2"), "10").len());
    for point in records(&output, "11") {
        let kept: Vec<_> = rows
            .iter()
            .filter(|row| row[9] == "1" && (number(row[5]) / 15.0).floor() == (number(point[1]) / 15.0).floor())
            .collect();
        let mean = |of: &dyn Fn(&[&str]) -> f64| kept.iter().map(|row| of(row)).sum::<f64>() / kept.len() as f64;
        let mean_s = mean(&|row| number(row[5]));
        let mean_ps = mean(&|row| number(row[8]));
        let nearest =
            kept.iter().min_by(|a, b| (number(a[5]) - mean_s).abs().total_cmp(&(number(b[5]) - mean_s).abs())).unwrap();
        assert_eq!((point[1], point[6]), (nearest[5], &*kept.len().to_string()));
        assert!(((number(point[2]) - number(nearest[6])) * 1e12 - (mean_ps - number(nearest[8]))).abs() < 0.6);
        assert!((number(point[7]) - mean(&|row| (number(row[8]) - mean_ps).powi(2)).sqrt()).abs() < 0.1);
        assert!((number(point[11]) - kept.len() as f64 / 30.0).abs() < 0.2);
    }
}

#[test]
fn applied_corrections_are_undone_and_the_station_delay_is_applied() {
    let folder = Folder::with_pass("");
    let text = folder.read("s.fr2");
    let flags = " 0 0 0 0 1 0 2 0";
    let expected = points(&folder, &text, "");
    let calibration =
        |epoch: u32, delay: u32| format!("40 {epoch}.0 0 std 9 9 na {delay}.0 0.0 9.0 na na na 2 0 0 0 na\n");
    let uncalibrated = shifted(&text, |_| 105_000.0).replace("\n40 ", "\n00 ").replace(flags, " 0 0 0 0 0 0 2 0");
    let drifting =
        uncalibrated.replace("H8\n", &(calibration(71_900, 104_950) + &calibration(76_000, 105_050) + "H8\n"));
    assert_close(&points(&folder, &drifting, ""), &expected);
    let output = folder.run("process in.fr2 -o -").ok().stdout;
    let combined = &records(&output, "40")[0];
    // The shots used, the delay, the shift, its type and the span.
    assert_eq!([5, 7, 8, 14, 16].map(|field| combined[field]), ["18", "105000.0", "100.0", "2", "3"]);
    assert_eq!(records(&output, "41").iter().map(|fields| fields[16]).collect::<Vec<_>>(), ["1", "2"]);
    assert_eq!(records(&output, "H4")[0][18], "1");
    folder.write("in.fr2", drifting.replace("105050.0", "105950.0"));
    folder
        .run("process in.fr2 -o -")
        .ends(1, "reason (calibration): the calibrations before and after the pass differ by +1000 ps");
    folder.write("in.fr2", uncalibrated);
    folder.run("process in.fr2 -o -").ends(1, "the station delay is not applied, but no 40 record");

    let corrected = shifted(&text, |_| -2.0 * 9000.0 + 1668.0)
        .replace(flags, " 0 1 1 0 1 0 2 0")
        .replace("H8\n", "12 72000.0 std 9000.0 0.250027 na 0.0 na\nH8\n");
    assert_close(&points(&folder, &corrected, ""), &expected);
}

#[test]
fn each_detector_channel_has_its_own_delay() {
    let folder = Folder::with_pass("");
    let text = folder.read("s.fr2");
    let calibration = |channel: u32, delay_ps: u32| {
        format!("40 7190{}.0 0 std 9 9 na {delay_ps}.0 0.0 30.0 na na na 2 0 {channel} 1 na\n", channel % 10)
    };
    let calibrations = calibration(1, 100_000) + &calibration(12, 100_400);
    let raw = |channels: &[u32]| {
        let mut channels = channels.iter().cycle();
        let delayed = with_ranges(&text, |fields| {
            let channel = channels.next().unwrap();
            fields[2] = format!("{:.12}", number(&fields[2]) + if *channel == 1 { 100e-9 } else { 100.4e-9 });
            fields[6] = channel.to_string();
        });
        let uncalibrated = delayed.replace("\n40 ", "\n00 ").replace(" 0 0 0 0 1 0 2 0", " 0 0 0 0 0 0 2 0");
        uncalibrated.replace("H8\n", &format!("{calibrations}H8\n"))
    };
    for (channels, written) in [(&[12][..], "12"), (&[1, 12], "0")] {
        assert_close(&points(&folder, &raw(channels), ""), &points(&Folder::new(), &text, ""));
        let output = folder.run("process in.fr2 -o -").ends(0, "ready to submit").stdout;
        assert_eq!(records(&output, "40").len(), channels.len());
        assert_eq!(records(&output, "11")[0][12], written);
    }
    folder.write("in.fr2", raw(&[1, 3]));
    folder.run("process in.fr2 -o -").ends(1, "detector channel 3, and no 40 record");
}

#[test]
fn bounce_and_receive_epochs_give_the_same_time_bias() {
    let folder = Folder::with_pass("--noise 0 --time-bias 2");
    let biases = [(2, 0.0), (1, 0.5), (0, 1.0)].map(|(event, flights)| {
        let change = |fields: &mut Vec<String>| {
            (fields[1], fields[4]) =
                (format!("{:.11}", number(&fields[1]) + flights * number(&fields[2])), event.to_string())
        };
        folder.write("in.fr2", with_ranges(&folder.read("s.fr2"), change));
        let run = folder.run("process in.fr2 --orbit s.cpf -o out.np2 --force --json").ok();
        assert_eq!(records(&folder.read("out.np2"), "11")[0][4], event.to_string());
        run.json()["passes"][0]["configurations"][0]["time_bias_ms"].as_f64().unwrap()
    });
    assert!(biases.iter().all(|bias| (bias - biases[0]).abs() < 1e-3) && (biases[0] - 2.0).abs() < 0.2, "{biases:?}");
}

#[test]
fn each_colour_gets_its_own_points() {
    let folder = Folder::with_pass("--noise 0");
    folder.write("in.fr2", in_two_colours(&folder.read("s.fr2")));
    let output = folder.run("process in.fr2 --orbit s.cpf -o - --strict=false").ends(0, "ir (1064 nm)").stdout;
    assert!(records(&output, "50").iter().all(|fields| number(fields[2]) < 40.0) && records(&output, "50").len() == 2);
    assert!(
        ["std", "ir"].iter().all(|id| records(&output, "11").iter().filter(|fields| fields[3] == *id).count() >= 6)
    );
}

#[test]
fn flags_fire_only_records_and_duplicates_are_left_out_and_counted() {
    let folder = Folder::with_pass("");
    let text = folder.read("s.fr2");
    let repeats: String =
        text.lines().filter(|line| line.starts_with("10 ")).take(500).map(|line| format!("{line}\n")).collect();
    let more = text.replace(
        "H8\n",
        &format!("{repeats}10 72000.1 0.0 std 2 0 0 0 na na\n10 72000.2 0.004 std 2 1 0 0 na na\nH8\n"),
    );
    assert_eq!(points(&folder, &more, ""), points(&folder, &text, ""));
    folder.write("in.fr2", more);
    let left_out =
        folder.run("process in.fr2 --json").ok().json()["passes"][0]["configurations"][0]["left_out"].to_string();
    assert_eq!(left_out, r#"{"fire_only":1,"flagged_noise":1,"duplicates":500,"implausible":0,"excluded":0}"#);
    let flagged = with_ranges(&text, |fields| fields[5] = "1".into());
    assert_eq!(points(&folder, &flagged, "--ignore-flags"), points(&folder, &text, ""));
    folder.write("in.fr2", flagged);
    folder.run("process in.fr2 -o -").ends(1, "--ignore-flags");
}

/// The first second after midnight becomes 86400.
fn with_leap_second(text: &str) -> String {
    with_ranges(text, |fields| {
        let (whole, fraction) = fields[1].split_once('.').unwrap();
        let whole: i32 = whole.parse().unwrap();
        fields[1] = format!("{}.{fraction}", if whole == 0 { 86_400 } else { whole - i32::from(whole < 1000) });
    })
}

#[test]
fn a_leap_second_that_the_table_lacks_is_taken_from_the_prediction() {
    let folder = Folder::with_pass("--midnight --time-bias 2");
    let at_month_end = |text: &str| text.replace("2024 3 20", "2024 6 30").replace("2024 3 21", "2024 7 1");
    let flagged = |line: &str| match line.strip_prefix("10 0 60390 ") {
        Some(rest) => format!("10 0 60492 {}\n", rest.replacen(" 0 ", " 1 ", 1)),
        None => line.replace(" 60389 ", " 60491 ") + "\n",
    };
    folder.write("leap.cpf", at_month_end(&folder.read("s.cpf").lines().map(flagged).collect::<String>()));
    let text = at_month_end(&folder.read("s.fr2"));
    folder.write("leap.fr2", with_leap_second(&text));
    let run = folder.run("process leap.fr2 --orbit leap.cpf -o out.np2 --json").ends(0, "ready to submit");
    let result = &run.json()["passes"][0]["configurations"][0];
    assert!((result["time_bias_ms"].as_f64().unwrap() - 2.0).abs() < 0.2 && result["rms_ps"].as_f64().unwrap() < 40.0);
    let ranges = folder.read("leap.fr2");
    for point in records(&folder.read("out.np2"), "11") {
        let is_its_return = |range: &Vec<&str>| {
            number(range[1]) == number(point[1]) && (number(range[2]) - number(point[2])).abs() < 2e-10
        };
        assert!(records(&ranges, "10").iter().any(is_its_return), "{point:?}");
    }
    let pass = slr::read_passes(folder.path("leap.fr2")).unwrap().next().unwrap().unwrap();
    let orbits = slr::Orbits::load([folder.path("leap.cpf")]).unwrap();
    let mut from_the_library = Vec::new();
    slr::process(&pass, &orbits, &slr::Options::default()).write_crd(&mut from_the_library).unwrap();
    assert_eq!(records(&String::from_utf8(from_the_library).unwrap(), "11"), records(&folder.read("out.np2"), "11"));
    folder.write("missed.fr2", text);
    folder.run("process missed.fr2 --orbit leap.cpf -o -").ends(1, "the station's clock did not apply");
}

#[test]
fn bins_restart_at_midnight_and_a_leap_second_is_no_jump() {
    let folder = Folder::with_pass("--midnight");
    let text = folder.read("s.fr2");
    let plain = points(&folder, &text, "--bin 7");
    assert!(plain.iter().any(|point| number(&point.0) >= 86_394.0) && plain.iter().any(|point| number(&point.0) < 7.0));
    // The same flight on the last night of 2016.
    folder.write("in.fr2", with_leap_second(&text).replace("2024 3 20", "2016 12 31").replace("2024 3 21", "2017 1 1"));
    let figures = |name: &str| {
        folder.run(&format!("process {name} --json")).ok().json()["passes"][0]["configurations"][0].clone()
    };
    let leap = figures("in.fr2");
    let plain = figures("s.fr2");
    assert!(
        (leap["rms_ps"].as_f64().unwrap() - plain["rms_ps"].as_f64().unwrap()).abs() < 0.5
            && leap["degree"] == plain["degree"]
    );
}

#[test]
fn the_fewest_returns_depend_on_the_sun_and_an_unknown_target_takes_the_altitude_rule() {
    let folder = Folder::with_pass("");
    let by_day =
        with_ranges(&folder.read("s.fr2"), |fields| fields[1] = format!("{:.7}", number(&fields[1]) - 36_000.0));
    folder.write("day.fr2", by_day.replace("20 19 59", "20 9 59").replace("20 20 0", "20 10 0"));
    folder.write("new.fr2", folder.read("s.fr2").replace("simlow 9999901", "newsat 9999977"));
    let json = folder.run("process s.fr2 day.fr2 new.fr2 --json --strict=false").ends(0, "by the altitude rule").json();
    let figure = |pass: usize, name: &str| json["passes"][pass]["configurations"][0][name].as_f64().unwrap();
    assert_eq!([figure(0, "min_returns"), figure(1, "min_returns"), figure(2, "bin_s")], [3.0, 6.0, 15.0]);
}

#[test]
fn the_newest_orbit_that_fits_is_chosen() {
    let folder = Folder::with_pass("");
    folder.run("simulate -o other --seed 2 --duration 90 --fire-rate 10").ok();
    let dated = |name: &str, hour: &str| folder.read(name).replace("SIM 2024 3 20 0", &format!("SIM 2024 3 20 {hour}"));
    [("a", "s.cpf", "1"), ("b", "s.cpf", "5"), ("c", "s.cpf", "3"), ("misfit", "other.cpf", "9")]
        .iter()
        .for_each(|(name, from, hour)| folder.write(&format!("cpf/{name}"), dated(from, hour)));
    folder.write("cpf/notes.txt", "not an orbit");
    let json = folder.run("process s.fr2 --orbit cpf --json").ends(1, "orbit-misfit").json();
    assert!(json["passes"][0]["configurations"][0]["orbit"].as_str().unwrap().ends_with('b'));
    folder.run("process s.fr2 --orbit other.cpf -o -").ends(1, "misses the ranges");
    folder.write("day.cpf", folder.read("s.cpf").replace(" 60389 ", " 60391 "));
    folder.run("process s.fr2 --orbit day.cpf -o -").ends(0, "does not cover the pass");
    folder.write("sat.cpf", folder.read("s.cpf").replace("9999901", "7603901"));
    folder.run("process s.fr2 --orbit sat.cpf -o -").ends(0, "no given orbit is of simlow");
    folder.write("in.fr2", folder.read("s.fr2").replace("SIMU 9999", "SIMU 9998"));
    folder.run("process in.fr2 --orbit s.cpf -o -").ends(0, "give --station-xyz");
    folder.run("process in.fr2 --orbit s.cpf -o - --station-xyz 4194000,1163000,4647500").ends(0, "time bias");
}

#[test]
fn output_does_not_depend_on_the_threads() {
    let folder = Folder::new();
    for seed in 1..=5 {
        folder.run(&format!("simulate -o p{seed} --seed {seed} --duration 100 --return-rate 0.{seed}")).ok();
        // Passes of one target at one time would be joined.
        let name = format!("p{seed}.fr2");
        folder.write(&name, folder.read(&name).replace("H3 simlow", &format!("H3 simlow{seed}")));
    }
    let [one, four] = [1, 4].map(|threads| {
        folder
            .run(&format!("process . --orbit . -o - --strict=false --threads {threads}"))
            .ends(0, "5 of 5 passes")
            .stdout
    });
    assert!(one == four && records(&one, "H8").len() == 5 && records(&one, "H9").len() == 1);
}

#[test]
fn version_1_output_and_the_flagged_full_rate_pass_the_checks_and_read_back() {
    let folder = Folder::with_pass("");
    for (version, extensions) in [(1, ["npt", "frd"]), (2, ["np2", "fr2"])] {
        folder
            .run(&format!(
                "process s.fr2 --crd-version {version} --release 2 --full-rate --noise-window 1000 --out-dir out"
            ))
            .ok();
        let [points, ranges] = extensions.map(|extension| format!("out/{}.{extension}", NAME.replace("_00", "_02")));
        folder.run(&format!("check {points} {ranges}")).ends(0, "0 errors, 0 warnings");
        let points_text = folder.read(&points);
        let ranges_text = folder.read(&ranges);
        let flagged = |flag: &str| records(&ranges_text, "10").iter().filter(|fields| fields[5] == flag).count() as f64;
        assert_eq!(flagged("2"), records(&points_text, "11").iter().map(|fields| number(fields[6])).sum::<f64>());
        // 3600 noise events in 100 ns, of which 1.8 ns remain.
        assert!((40.0..100.0).contains(&flagged("1")) && records(&points_text, "H4")[0][14] == "2");
        let json = folder.run(&format!("compare {points} {points} --json")).ok().json();
        assert_eq!(json["rms_mm"], 0.0);
    }
}

#[test]
fn files_as_people_save_them_give_the_same_result() {
    let folder = Folder::with_pass("--noise 0.2");
    folder.write("s.toml", "# S\u{e3}o Jo\u{e3}o\nbin = 20\n");
    let result = |names: [&str; 3]| {
        records(
            &folder
                .run(&format!("process {} --orbit {} --config {} -o -", names[0], names[1], names[2]))
                .ends(0, "time bias")
                .stdout,
            "11",
        )
        .concat()
        .concat()
        .to_lowercase()
    };
    let expected = result(["s.fr2", "s.cpf", "s.toml"]);
    for (index, name) in ["s.fr2", "s.cpf", "s.toml"].into_iter().enumerate() {
        let text = folder.read(name);
        let latin1 =
            format!("{}\u{e3}\n{text}", if index == 2 { "# " } else { "00 " }).chars().map(|c| c as u8).collect();
        let more = [
            ("upper", text.to_uppercase().into()),
            ("lower", text.to_lowercase().into()),
            ("spaced", text.replace('\n', "\n\n").into()),
            ("Latin-1", latin1),
        ];
        for (form, bytes) in spellings(&text).into_iter().chain(more) {
            folder.write("variant", bytes);
            let mut names = ["s.fr2", "s.cpf", "s.toml"];
            names[index] = "variant";
            assert_eq!(result(names), expected, "{name} as {form}");
        }
    }
}

#[test]
fn sp3_and_sinex_serve_however_they_are_saved() {
    let folder = Folder::with_pass("--noise 0.2 --time-bias 5");
    let mut sp3 = "#cP2024  3 20\n## 2306\n%c L  cc UTC\n".to_string();
    for position in records(&folder.read("s.cpf"), "10") {
        let minute = number(position[3]) as u32 / 60;
        let [x, y, z] = [5, 6, 7].map(|i| number(position[i]) / 1e3);
        sp3 +=
            &format!("*  2024  3 20 {:2} {:2}  0.00000000\nPL99{x:14.6}{y:14.6}{z:14.6}\n", minute / 60, minute % 60);
    }
    // Three metres from the built-in position, so that a file that is not used shows.
    let mut sinex = "%=SNX 2.02 simulated\n+SOLUTION/ESTIMATE\n".to_string();
    for (kind, meters) in [("STAX", 4_194_002.0), ("STAY", 1_163_001.0), ("STAZ", 4_647_502.0)] {
        sinex += &format!("     1 {kind}   9999  A    1 15:001:00000 m    2 {meters:21.4} 0.10000E-02\n");
    }
    let radial_m = |options: &str| {
        let json = folder
            .run(&format!("process s.fr2 --json --force --max-time-bias 100 --max-orbit-error 50 {options}"))
            .ends(0, "time bias")
            .json();
        json["passes"][0]["configurations"][0]["radial_error_m"].as_f64().unwrap()
    };
    let plain_m = radial_m("--orbit s.cpf");
    let moved_m = radial_m("--orbit s.cpf --station-xyz 4194002,1163001,4647502");
    assert!((moved_m - plain_m).abs() > 1.0);
    for (text, option, expected_m) in [
        (sp3 + "EOF\n", "--orbit", plain_m),
        (sinex + "-SOLUTION/ESTIMATE\n%ENDSNX\n", "--orbit s.cpf --stations", moved_m),
    ] {
        let more = [("lower", text.to_lowercase().into()), ("spaced", text.replace('\n', "\n\n").into())];
        for (form, bytes) in spellings(&text).into_iter().chain(more) {
            folder.write("variant", bytes);
            assert!((radial_m(&format!("{option} variant")) - expected_m).abs() < 1e-2, "{option} as {form}");
        }
    }
}

#[test]
fn signal_to_noise_is_absent_without_noise_and_at_most_a_hundred() {
    let ratios = |noise: f64| {
        let output = Folder::with_pass(&format!("--noise {noise} --signature 0")).run("process s.fr2 -o -").ok().stdout;
        records(&output, "11").iter().map(|fields| fields[13].to_string()).collect::<Vec<_>>()
    };
    for (noise, expected) in [(0.0, "na"), (0.3, "100.0")] {
        assert_eq!(ratios(noise)[1..5], [expected; 4]);
    }
    assert!(ratios(0.98)[1..5].iter().all(|ratio| (1.0..50.0).contains(&number(ratio))));
}

#[test]
fn an_impossible_correction_is_not_undone() {
    let folder = Folder::with_pass("");
    let text = folder.read("s.fr2").replace(" 0 0 0 0 1 0 2 0\n", " 0 0 1 0 1 0 2 0\n");
    for (size_m, status, message) in
        [("0.25", 0, "verdict: ready"), ("1601.0", 1, "correction of 1601 m is impossible")]
    {
        folder.write("in.fr2", text.replacen("\n20 ", &format!("\n12 71956.0 std na {size_m} na na na\n20 "), 1));
        folder.run("process in.fr2 --force").ends(status, message);
    }
}
