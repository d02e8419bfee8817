//! What the written files carry over from the station's, and what they say of their making.

use crate::common::{Folder, number, records};

fn output(folder: &Folder, text: &str, options: &str) -> String {
    folder.write("in.fr2", text);
    folder.run(&format!("process in.fr2 -o - {options}")).ends(0, "ready to submit").stdout
}

#[test]
fn version_2_has_na_where_version_1_has_minus_one() {
    let folder = Folder::with_pass("");
    let old = output(&folder, &folder.read("s.fr2"), "--crd-version 1 --full-rate");
    let ranges = folder.read("9999_simlow_crd_20240320_1959_00.frd");
    assert!(old.contains(" -1 ") && ranges.contains(" -1\n"));
    let new = output(&folder, &ranges, "--full-rate") + &folder.read("9999_simlow_crd_20240320_1959_00.fr2");
    assert!(new.split_whitespace().all(|field| field != "-1"), "{}", &new[..2000]);
    assert_eq!(records(&new, "H2")[0][6], "ILRS");
    // In version 2 a shift can be -1 ps.
    let shifted = output(&folder, &folder.read("s.fr2").replace("105000.0 0.0", "105000.0 -1.0"), "");
    assert_eq!(records(&shifted, "40")[0][8], "-1.0");
}

#[test]
fn the_stations_own_prediction_record_stays() {
    let folder = Folder::with_pass("");
    let text = folder.read("s.fr2").replace("C0 0", "H5 1 24 031906 SGF 7901\nC0 0");
    assert_eq!(records(&output(&folder, &text, "--orbit s.cpf"), "H5"), [["H5", "1", "24", "031906", "SGF", "7901"]]);
}

#[test]
fn corrections_from_outside_the_pass_move_to_its_edges() {
    let folder = Folder::with_pass("");
    let ramp = [(71_000, 5.0), (71_900, 9000.0), (72_100, 9200.0), (73_000, 5.0)];
    let lines = ramp.map(|(epoch, ps)| format!("12 {epoch}.0 std {ps:.1} na na na na\n")).concat();
    let text = folder.read("s.fr2").replace(" 0 0 0 0 1 0 2 0\n", &format!(" 0 1 0 0 1 0 2 0\n{lines}"));
    output(&folder, &text, "--full-rate");
    let name = "9999_simlow_crd_20240320_1959_00.fr2";
    folder.run(&format!("check {name}")).ends(0, "0 errors");
    let written = folder.read(name);
    let rows = records(&written, "12");
    assert!(rows.len() == 2 && rows.iter().all(|row| number(row[3]) - 9000.0 == number(row[1]) - 71_900.0), "{rows:?}");
}

#[test]
fn only_the_limits_that_were_applied_are_recorded() {
    let folder = Folder::with_pass("");
    let plain = folder.run("process s.fr2 -o - --screener sigma-clip").ok().stdout;
    let run = folder.run("process s.fr2 -o out.np2 --screener sigma-clip --delta 20 --json");
    let json = run.ends(0, "warning: the sigma-clip screener does not use --delta").json();
    assert!(folder.read("out.np2") == plain && !plain.contains("delta") && plain.contains("std clip 3 sigma kept"));
    let figure = |name: &str| json["passes"][0]["configurations"][0][name].as_f64().unwrap();
    assert!((figure("delta_ps") / figure("rms_ps") - 3.0).abs() < 0.1);
    let edge = folder.run("process s.fr2 -o - --screener leading-edge --delta 100").ok();
    assert!(edge.stdout.contains("edge-window -50.0 to +150.0 ps") && !edge.stderr.contains("does not use"));
    folder.run("process s.fr2 -o - --edge-window -50,150").ends(0, "does not use --edge-window");
}

#[test]
fn a_session_gives_one_point_whose_window_is_its_length() {
    let folder = Folder::with_pass("--noise 0");
    let output = folder.run("process s.fr2 -o - --bin session").ok().stdout;
    let binned = folder.run("process s.fr2 -o - --min-returns 1").ok().stdout;
    let returns: f64 = records(&binned, "11").iter().map(|fields| number(fields[6])).sum();
    let points = records(&output, "11");
    assert!(points.len() == 1 && number(points[0][6]) == returns && (number(points[0][5]) - 90.0).abs() <= 1.0);
}
