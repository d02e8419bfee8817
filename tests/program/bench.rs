//! `slrnp bench` compares what the other commands really do.

use crate::common::Folder;
use serde_json::Value;

fn rows(json: Value) -> Vec<Value> {
    json["rows"].as_array().unwrap().clone()
}

#[test]
fn each_row_keeps_what_process_keeps_with_that_screener() {
    for noise in ["0.5", "0.9", "0.995"] {
        let folder = Folder::with_pass(&format!("--noise {noise} --signature 60"));
        for row in rows(folder.run_with_input("bench - --json", &folder.read("s.fr2")).ok().json()) {
            let words = format!("process s.fr2 --screener {} --force --json", row["method"].as_str().unwrap());
            assert_eq!(
                folder.run(&words).ok().json()["passes"][0]["configurations"][0]["kept"],
                row["kept"],
                "{noise}: {row}"
            );
        }
    }
}

#[test]
fn each_row_keeps_what_screen_keeps_and_names_its_limits() {
    let folder = Folder::new();
    let values: String = (0..300).map(|i| format!("{}\n", f64::from(i * i).tan())).collect();
    let rows = rows(folder.run_with_input("bench - --sigma-max 1 --json", &values).ok().json());
    for row in &rows {
        let words = format!("screen --sigma-max 1 --method {} --json", row["method"].as_str().unwrap());
        assert_eq!(folder.run_with_input(&words, &values).ok().json()["kept"], row["kept"], "{row}");
    }
    assert_eq!(
        [0, 5, 6, 7].map(|row| &rows[row]["honours"]),
        ["sigma-max delta", "sigma-max width", "sigma-max", "clip"]
    );
}

#[test]
fn an_option_that_does_not_apply_is_refused() {
    let folder = Folder::with_pass("");
    folder.write("t.txt", "1\n2\n3\n");
    folder.run("bench s.fr2 --min-kept 3").ends(2, "--min-kept does not apply to a pass");
    folder.run("bench t.txt --orbit s.cpf").ends(2, "--orbit does not apply to a table");
    folder.run("bench --orbit s.cpf").ends(2, "--orbit does not apply");
    folder.run("bench --truth 1 --delta 2").ends(2, "--delta does not apply");
}

#[test]
fn against_the_truth_the_optimal_solution_wins_in_noise_and_loses_with_loose_limits() {
    let rows = rows(Folder::new().run("bench --truth 40 --json").ok().json());
    let error = |series: &str, method: &str| {
        let is_meant = |row: &&Value| row["series"].as_str().unwrap().starts_with(series) && row["method"] == method;
        rows.iter().find(is_meant).unwrap()["error"].as_f64().unwrap()
    };
    // The mean of 1,000 values has a standard error of 0.032.
    assert!((error("no outliers", "optimal") - 0.032).abs() < 0.01);
    assert!(error("70 %", "optimal") < error("70 %", "sigma-clip") / 5.0);
    assert!(error("the same", "optimal") > 2.0 * error("the same", "gaussian-clip"));
}
