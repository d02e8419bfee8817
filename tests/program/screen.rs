//! `slrnp screen` on simulated tables.

use crate::common::{Folder, number, spellings};

/// A parabola with a small ripple, and an outlier in every 17th row.
fn table() -> String {
    let row = |i: i32| {
        format!(
            "2024-03-01T{:02}:{:02}:00,{}\n",
            i / 60,
            i % 60,
            0.01 * f64::from(i * i) + 0.1 * f64::from(i * i).sin() + if i % 17 == 5 { 9.0 } else { 0.0 }
        )
    };
    "time,y\n".to_string() + &(0..200).map(row).collect::<String>()
}

#[test]
fn a_trend_is_taken_off_and_the_table_gains_two_columns() {
    let folder = Folder::new();
    folder.write("t.csv", table() + "2024-03-01T05:00:00,\n");
    let json = folder
        .run("screen t.csv --time-column time --trend polynomial -o out.csv --json")
        .ends(0, "1 with an empty cell")
        .json();
    assert_eq!([&json["n"], &json["kept"], &json["degree"], &json["empty_cells"]], [200, 188, 2, 1]);
    let output = folder.read("out.csv");
    let rows: Vec<Vec<&str>> = output.lines().map(|row| row.split(',').collect()).collect();
    assert_eq!(
        (&rows[0][..], rows[6][3], &rows[201][2..]),
        (&["time", "y", "residual", "kept"][..], "0", &["", ""][..])
    );
    assert!((number(rows[6][2]) - 9.0).abs() < 0.2);
    assert_eq!(folder.run("screen t.csv --column 2 --degree 3 --length 150 --json").ok().json()["degree"], 3);
}

#[test]
fn a_slow_trend_under_coarse_rounding_keeps_every_level() {
    let folder = Folder::new();
    for (slope, scatter) in [(0.0, 0.7), (0.002, 0.4), (0.004, 0.0), (0.004, 0.6), (0.0, 0.0)] {
        let value = |i: i32| (slope * f64::from(i) + scatter * f64::from(i * i).sin()).round();
        let text: String = (0..500).map(|i| format!("{}\n", value(i) + if i % 50 == 7 { 30.0 } else { 0.0 })).collect();
        for trend in ["--trend polynomial", "--degree 2"] {
            let json = folder.run_with_input(&format!("screen {trend} --json"), &text).ok().json();
            assert_eq!(json["kept"], 490, "{slope} {scatter} {trend}");
        }
    }
}

#[test]
fn values_exactly_on_a_polynomial_are_all_kept() {
    let folder = Folder::new();
    for [constant, slope, curve] in
        [[0.1, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.37, 0.0], [0.0, 0.0, 1.0], [7e6, -1.0, 1e-3]]
    {
        let value = |x: f64| constant + x * (slope + x * curve);
        let text: String =
            (0..500).map(|i| format!("{}\n", value(i.into()) + if i % 50 == 7 { f64::from(i) } else { 0.0 })).collect();
        for trend in ["--trend polynomial", "--degree 3"] {
            let json = folder.run_with_input(&format!("screen {trend} --json"), &text).ok().json();
            assert!(json["kept"] == 490 && json["warning"].is_null(), "{constant} {slope} {curve} {trend}: {json}");
        }
    }
}

#[test]
fn a_step_of_any_size_is_found_at_its_place_with_its_error() {
    let value = |i: i32| 0.01 * f64::from(i * i).sin() + 0.037 * f64::from(i >= 120) + f64::from(i % 25 == 19);
    let text: String = (0..300).map(|i| format!("{}\n", value(i))).collect();
    let json = Folder::new().run_with_input("screen --trend steps --json", &text).ok().json();
    let [step] = &json["steps"].as_array().unwrap()[..] else { panic!("{json}") };
    let [size, error] = ["size", "error"].map(|name| step[name].as_f64().unwrap());
    // The scatter is 0.007, over 115 and 173 values.
    assert!((0.0007..0.0012).contains(&error) && (size - 0.037).abs() < 3.0 * error, "{step}");
    assert!(json["kept"] == 288 && (step["line"] == 120 || step["line"] == 121), "{json}");
}

#[test]
fn a_few_outliers_at_the_far_end_do_not_capture_the_trend() {
    let near = (0..43).map(|i| (4.2 + 0.01 * f64::from(i), 4.4 + 0.03 * f64::from(i) + 0.4 * f64::from(i * i).sin()));
    let far = (0..4).map(|i| (3.48 + 0.003 * f64::from(i), 5.7 + 0.15 * f64::from(i)));
    let text: String = far.chain(near).map(|(x, y)| format!("{x},{y}\n")).collect();
    for trend in ["--degree 1", "--trend polynomial"] {
        let table = Folder::new().run_with_input(&format!("screen --time-column 1 {trend} -o -"), &text).ok().stdout;
        let kept: Vec<bool> = table.lines().map(|row| row.ends_with(",1")).collect();
        assert_eq!(kept[kept.len() - 47..], [&[false; 4][..], &[true; 43]].concat(), "{trend}");
    }
}

#[test]
fn a_table_from_r_has_one_name_fewer_than_its_rows() {
    let rows: String = (1..=30).map(|i| format!("\"{i}\" {}\n", 20 + i % 3)).collect();
    for option in ["", "--column x"] {
        let json =
            Folder::new().run_with_input(&format!("screen {option} --json"), &format!("\"x\"\n{rows}")).ok().json();
        assert_eq!(json["center"], 21.0);
    }
}

#[test]
#[ignore = "needs the real data"]
fn the_tohoku_earthquake_and_the_niles_step_are_dated() {
    for (words, lines, sizes) in
        [("tohoku.csv --column lat", 71..=72, 25.0..90.0), ("nile.csv --column value", 30..=30, -280.0..-220.0)]
    {
        let json = Folder::new().run(&format!("screen @faults/tables/steps_{words} --trend steps --json")).ok().json();
        let is_it = |step: &serde_json::Value| {
            lines.contains(&step["line"].as_u64().unwrap()) && sizes.contains(&step["size"].as_f64().unwrap())
        };
        assert!(json["steps"].as_array().unwrap().iter().any(is_it), "{json}");
    }
    assert_eq!(Folder::new().run("screen @faults/tables/r_write_table.txt --column x --json").ok().json()["kept"], 64);
}

#[test]
fn standard_input_and_estimated_limits() {
    let folder = Folder::new();
    let values = (0..100)
        .map(|i| format!("{}\n", if i < 60 { 1e4 * f64::from(i + 1) } else { f64::from(i % 5) }))
        .collect::<String>();
    let json = folder.run_with_input("screen --json", &values).ok().json();
    assert_eq!((&json["kept"], &json["center"]), (&40.into(), &2.0.into()));
    assert!((json["sigma"].as_f64().unwrap() - 2f64.sqrt()).abs() < 1e-12);
    assert_eq!(
        folder.run_with_input("screen - --sigma-max 0.1 --json", &values).ends(1, "no 10 values").json()["kept"],
        0
    );
    folder.run_with_input("screen", &table()).ends(2, "the columns are 'time', 'y'");
}

#[test]
fn tables_as_people_save_them_give_the_same_result() {
    let folder = Folder::new();
    let text = table();
    let result = |bytes: Vec<u8>| {
        folder.write("t", bytes);
        folder.run("screen t --column 2 --time-column 1 --trend polynomial --json").ok().stdout
    };
    let dialects = [
        ("semicolons", text.replace(',', ";").replace('.', ",")),
        ("tabs", text.replace(',', "\t").replace('T', " ")),
        ("blanks", text.replace(',', "   ")),
        ("title", format!("Run 7, 2024\n\n{text}")),
        ("no header", text.replace("time,y\n", "")),
    ];
    let expected = result(text.clone().into());
    for (form, bytes) in spellings(&text).into_iter().chain(dialects.map(|(form, text)| (form, text.into()))) {
        assert_eq!(result(bytes), expected, "{form}");
    }
}

#[test]
fn two_groups_get_a_warning_and_a_spread_beyond_the_floats_is_refused() {
    let folder = Folder::new();
    let values = |scale: f64| {
        (0..60)
            .map(|i| format!("{:e}\n", scale * (f64::from(i * i).sin() + 90.0 * f64::from(i % 2))))
            .collect::<String>()
    };
    let json =
        folder.run_with_input("screen --json", &values(1.0)).ends(0, "warning: the data have no clear core").json();
    assert!(json["kept"] == 30 && json["warning"].as_str().unwrap().starts_with("30 rejected values"));
    for scale in [1e-200, 1e200] {
        folder.run_with_input("screen", &values(scale)).ends(2, "another unit");
    }
}

#[test]
#[ignore = "needs the real data"]
fn the_defaults_keep_what_anyone_would() {
    let screened = |words: &str| Folder::new().run(&format!("screen @faults/tables/{words} --json")).ok();
    for (words, kept) in [
        ("twelve.csv", 10..=10),
        ("outliers_70_percent.csv", 3300..=3500),
        ("constant_and_one.csv", 50..=50),
        ("ties.csv", 990..=1000),
        ("integers.csv", 1000..=1000),
        ("units_row.csv --column offset --time-column t", 38..=40),
        ("month_name.csv --column offset --time-column t", 38..=40),
    ] {
        let json = screened(words).json();
        assert!(kept.contains(&json["kept"].as_u64().unwrap()) && json["warning"].is_null(), "{words}: {json}");
    }
    let summary = screened("tiny.csv").stderr;
    assert!(summary.contains("centre 3.") && summary.contains("e-10, RMS"), "{summary}");
}

#[test]
#[ignore = "needs the real data"]
fn the_fast_mean_centered_method_limits_only_the_width() {
    let farthest = |method: &str| {
        let words =
            format!("screen @faults/tables/mean_centered_fast.csv --sigma-max 2 --delta 3 --method {method} -o -");
        let table = Folder::new().run(&words).ok().stdout;
        let kept = table.lines().filter(|row| row.ends_with(",1")).map(|row| number(row.split(',').nth(1).unwrap()));
        kept.fold([0.0f64; 2], |[low, high], residual| [low.min(residual), high.max(residual)])
    };
    let [low, high] = farthest("mean-centered-fast");
    assert!(high - low <= 6.0 && high.max(-low) > 4.0);
    assert!(farthest("mean-centered").iter().all(|residual| residual.abs() <= 3.0));
}
