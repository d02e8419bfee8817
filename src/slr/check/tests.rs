//! Every rule, tripped by one change to a simulated file that breaks none.

use super::limits::{LIMITS, Weight};
use super::{Findings, Severity, check_at};
use crate::format::text::Source;
use crate::geodesy::time::Utc;
use crate::slr::simulate::Scenario;

const GOOD: &str = "\
H1 CRD  2 2024  3 21 12
H2 SIMU       9999  1  1  4 na
H3 simlow      9999901 9999    99999 0 1 1
H4  1 2024  3 20 20  0  0 2024  3 20 20  5  0  0 0 0 0 1 0 2 0
C0 0 532.000 std las det tim
C1 0 las Nd-YAG 1064.00 1000.00 1.00 10.0 10.00 1
C2 0 det SPAD 532.000 20.00 na na na na 0.15 na na none na na 0
C3 0 tim GPS maser timer na 0.0
40 72000.0 0 std 1000 950 na 105000.0 0.0 30.0 na na na 2 0 0 4 na
20 72001.0 960.00 281.00 60 0
20 72290.0 960.00 281.00 60 0
21 72002.0 3 90 clear 50 0.2 2 10 na
12 72003.0 std na na na 0.0 na
30 72004.0 100.0 40.0 0 1 1 na na
11 72010.0 0.008 std 2 15.0 50 30.0 0.1 0.1 1.0 3.0 0 9.0
11 72020.0 0.007 std 2 15.0 50 30.0 0.1 0.1 1.0 3.0 0 9.0
50 std 30.0 0.1 0.1 1.0 1
H8
H9
";

fn run(text: &str) -> Findings {
    let source = Source::new("x", std::io::Cursor::new(text.to_string()), u64::MAX).unwrap();
    check_at(source, Utc::from_calendar([2025, 1, 1, 0, 0, 0]).unwrap()).unwrap()
}

fn severity(found: &Findings, rule: &str) -> Option<Severity> {
    found.findings.iter().find(|finding| finding.rule == rule).map(|finding| finding.severity)
}

fn full_rate() -> String {
    let points = GOOD.find("11 72010").unwrap()..GOOD.find("50 std").unwrap();
    GOOD.replace(&GOOD[points], "10 72010.0 0.008 std 2 2 0 0 na na\n").replace("H4  1", "H4  0")
}

#[test]
fn the_good_files_break_no_rule() {
    for text in [GOOD, &full_rate()] {
        assert!(run(text).findings.is_empty(), "{:?}", run(text));
    }
}

#[test]
fn each_field_limit_trips_on_both_sides() {
    for (limit, outside) in LIMITS.iter().flat_map(|limit| [(limit, limit.low - 2.0), (limit, limit.high + 1.0)]) {
        let text = if limit.kind == b"10" { full_rate() } else { GOOD.into() };
        let mut lines: Vec<String> = text.lines().map(String::from).collect();
        let at = lines.iter().position(|line| line.as_bytes().starts_with(limit.kind)).unwrap();
        let mut fields: Vec<String> = lines[at].split_whitespace().map(String::from).collect();
        fields[limit.field] = outside.to_string();
        lines[at] = fields.join(" ");
        let found = run(&lines.join("\n"));
        let finding = found
            .findings
            .iter()
            .find(|finding| finding.message.starts_with(&format!("the {} '", limit.name)))
            .unwrap();
        assert_eq!(
            (finding.line, finding.severity == Severity::Error),
            (at as u64 + 1, limit.weight == Weight::Error),
            "{finding:?}"
        );
    }
}

#[test]
fn each_other_rule_trips() {
    use Severity::{Error, Warning};
    let cases = [
        ("ascii", "SIMU", "SIM\u{dc}", Error),
        ("ascii", "H1 CRD", "\u{feff}H1 CRD", Error),
        ("blank-line", "H8\n", "\nH8\n", Error),
        ("comment-length", "H8\n", &format!("00 {}\nH8\n", "x".repeat(78)), Error),
        ("private", "H8\n", "93 ours\nH8\n", Warning),
        ("record-type", "H8\n", "77 what\nH8\n", Error),
        ("field-count", "281.00 60 0", "281.00 60", Error),
        ("columns", "CRD  2", "CRD 1", Error),
        ("order", "H8\n", "", Error),
        ("order", "H2 SIMU", "00 SIMU", Error),
        ("order", "H3 simlow", "00 simlow", Error),
        ("h9", "H9\n", "", Error),
        ("h9", "H9\n", "H9\nH9\n", Error),
        ("empty", GOOD, "", Error),
        ("one-satellite", "H9\n", "H3 other 9999902 9999 na 0 1 1\nH9\n", Error),
        ("h1-date", "3 21 12", "2 30 12", Error),
        ("future", "2 2024  3 21", "2 2026  3 21", Error),
        ("future", "2024  3 20 20  5", "2026  3 20 20  5", Error),
        ("version-0", "CRD  2", "CRD  0", Warning),
        ("h2", "9999  1  1", "nine  1  1", Error),
        ("time-scale", "1  4 na", "1  5 na", Warning),
        ("network", "4 na\nH3", "4 MINE\nH3", Warning),
        ("station-list", "SIMU       9999", "SIMU       9998", Warning),
        ("h3", " 9999901", " x", Error),
        ("target-case", "simlow", "SIMLOW", Warning),
        ("target-list", "simlow", "lageos1", Warning),
        ("h4", "0 0 0 0 1 0 2 0", "0 0 0 0 7 0 2 0", Error),
        ("h4-order", "20 20  5  0", "20 20  0  0", Warning),
        ("h4-length", "20 20  5  0", "21 20  5  0", Warning),
        ("h4-end", "20 20  5  0", "20 25  5  0", Warning),
        ("no-ranges", "\n11 ", "\n00 ", Error),
        ("data-type", "H4  1", "H4  0", Error),
        ("no-c0", "C0 0", "00 0", Error),
        ("no-configuration", "C2 0", "00 0", Error),
        ("no-c4", "99999 0 1 1", "99999 0 3 1", Error),
        ("no-weather", "\n20 ", "\n00 ", Error),
        ("corrected-points", "0 0 0 0 1 0 2 0", "0 1 0 0 1 0 2 0", Error),
        ("no-calibration", "\n40 ", "\n00 ", Warning),
        ("no-statistics", "\n50 ", "\n00 ", Warning),
        ("one-revolution", "11 72020.0", "11 78020.0", Warning),
        ("configuration-id", "0.007 std", "0.007 ir", Error),
        ("wavelength", "C0 0 532.000", "C0 0 500.000", Warning),
        ("wavelength-order", "C0 0 532.000", "C0 0 694.000", Warning),
        ("component-id", "C3 0 tim", "C3 0 tom", Warning),
        ("epoch", "11 72020.0", "11 86400.5", Error),
        ("time-order", "11 72020.0", "11 72001.0", Warning),
        ("outside-h4", "30 72004.0", "30 71999.0", Warning),
        ("point-outside-h4", "11 72020.0", "11 72400.0", Warning),
        ("weather-far", "20 72001.0", "20 68000.0", Warning),
        ("weather-outside-h4", "20 72001.0", "20 71000.0", Warning),
        ("calibration-far", "40 72000.0", "40 62000.0", Warning),
        ("two-in-bin", "11 72020.0", "11 72011.0", Warning),
        ("window-length", " 15.0 ", " 5.0 ", Warning),
        ("weather-count", "20 72290.0", "00 72290.0", Warning),
        ("weather-rate", "20 20  5  0", "20 22  5  0", Warning),
        ("weather-near", "\n20 72", "\n20 70", Warning),
    ];
    for (rule, from, to, expected) in cases {
        assert_eq!(severity(&run(&GOOD.replace(from, to)), rule), Some(expected), "{rule}");
    }
    let uncorrected = full_rate().replace("0 0 0 0 1 0 2 0", "0 0 1 0 1 0 2 0").replace("\n12 ", "\n00 ");
    assert_eq!(severity(&run(&uncorrected), "no-corrections"), Some(Error));
}

#[test]
fn a_limit_known_only_for_version_1_is_an_error_only_there() {
    let thin_air = GOOD.replace("960.00", "600.00");
    assert_eq!(severity(&run(&thin_air), "20-pressure"), Some(Severity::Warning));
    assert_eq!(severity(&run(&thin_air.replace("CRD  2", "CRD  1")), "20-pressure"), Some(Severity::Error));
}

#[test]
fn ranges_are_tested_against_an_orbit() {
    let simulated =
        |seed| Scenario { seed, fire_rate_hz: 10.0, ..Scenario::default() }.simulate().unwrap().read().unwrap();
    let (pass, own) = simulated(1);
    let (_, other) = simulated(2);
    let rules = [own, other, Default::default()].map(|orbits| {
        let mut found = Findings::default();
        found.add_orbit_test(&pass, &orbits);
        found.findings.iter().map(|finding| finding.rule.clone()).collect::<String>()
    });
    assert_eq!(rules, ["", "orbit-fit", "orbit-missing"]);
}
