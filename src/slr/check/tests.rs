//! Every rule, tripped by one change to a simulated file that breaks none.

use super::limits::LIMITS;
use super::{Finding, Findings, Severity, check_at};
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
42 72000.0 0.0000001 std na 0.0 0 2 2 0 0 1 na na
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

/// Appendix C of the CRD manual and the fields that version 2 adds, typed apart from the table that it tests.
/// For each record, the fields' places with
/// their lowest and highest values, and whether a breach is an error (E) or a warning (W) in version 1. Archived files break
/// the weather's limits, so those warn.
const APPENDIX_C: &str = "\
H1: 2 0 2 E, 3 1950 2100 E
H3: 5 0 2 E, 6 0 5 E, 7 0 10 W
H4: 1 0 2 E, 14 0 99 E, 20 0 4 E, 21 0 2 E
C0: 1 0 0 E
C1: 1 0 0 E, 5 0 10000 W, 6 0 1000 W, 7 0 10000 W, 8 0 40 W, 9 0 1000 W
C2: 1 0 0 E, 5 0 100 W, 6 -1e4 1e4 W, 7 0 1000 W, 9 0 1e6 W, 10 0 1064 W, 11 0 100 W, 12 0 3600 W
C3: 1 0 0 E, 7 -5e5 5e5 W
10: 2 0 3 E, 4 0 6 W, 5 0 2 W, 6 0 99 E, 7 0 99 E, 8 0 99999 W
11: 2 0 3 E, 4 0 6 W, 5 0 300 E, 7 0 6667 W, 8 -2 2 W, 9 -2 3 W, 10 -1000 1000 W, 11 0 100 W, 12 0 99 E
11: 13 0 100 W
12: 3 0 1e4 W, 4 0 100 W, 5 0 100 W, 6 -10 10 W
20: 2 700 1100 W, 3 240 330 W, 4 0 100 E
21: 2 0 33 W, 3 -180 360 W, 5 0 100 W, 6 0 100 W, 7 0 100 W, 8 0 100 W
30: 2 -180 360 W, 3 -1 90 W, 4 0 2 W, 5 0 3 W, 6 0 1 W
40: 2 0 5 E, 4 0 1e8 W, 5 0 1e8 W, 6 0 1e4 W, 7 -1e5 1e6 E, 8 -6671 6671 E, 9 0 667 E, 10 -2 2 W, 11 -2 3 W
40: 12 -1000 1000 W, 13 0 6 W, 14 0 4 W, 15 0 99 E, 16 0 5 W, 17 0 100 W
42: 2 -1 1 E, 6 0 5 E, 7 0 6 E, 8 0 2 E, 9 0 99 E
50: 2 0.001 667 W, 3 -2 2 W, 4 -2 5 W, 5 -1000 1000 W, 6 0 5 W";

/// The severity with which a value in one field of a version 1 record is found out of range.
fn range_breach(kind: &str, field: usize, value: f64) -> Option<Severity> {
    let text = if kind == "10" { full_rate() } else { GOOD.into() }.replace("CRD  2", "CRD  1");
    let mut lines: Vec<String> = text.lines().map(String::from).collect();
    let at = lines.iter().position(|line| line.starts_with(kind)).unwrap();
    let mut fields: Vec<String> = lines[at].split_whitespace().map(String::from).collect();
    fields[field] = value.to_string();
    lines[at] = fields.join(" ");
    let is_breach = |finding: &&Finding| finding.line == at as u64 + 1 && finding.message.contains("' is not from ");
    run(&lines.join("\n")).findings.iter().find(is_breach).map(|finding| finding.severity)
}

#[test]
fn each_field_is_held_to_the_published_limits() {
    let mut tested = 0;
    for (kind, limits) in APPENDIX_C.lines().map(|line| line.split_once(": ").unwrap()) {
        for limit in limits.split(", ") {
            let [field, low, high, weight] = limit.split(' ').collect::<Vec<_>>()[..] else { panic!("{limit}") };
            let [low, high] = [low, high].map(|bound| bound.parse::<f64>().unwrap());
            let severity = Some(if weight == "E" { Severity::Error } else { Severity::Warning });
            let found =
                [low - 0.5, low, high, high + 0.5].map(|value| range_breach(kind, field.parse().unwrap(), value));
            assert_eq!(found, [severity, None, None, severity], "{kind} {limit}");
            tested += 1;
        }
    }
    // The two wider limits on the weather are tested with the other rules.
    assert_eq!(tested, LIMITS.len() - 2);
}

#[test]
fn each_other_rule_trips() {
    use Severity::{Error, Warning};
    let cases = [
        ("ascii", "SIMU", "SIM\u{dc}", Error),
        ("ascii", "H1 CRD", "\u{feff}H1 CRD", Error),
        ("blank-line", "H8\n", "\nH8\n", Error),
        ("comment-length", "H8\n", &format!("00 {}\nH8\n", "x".repeat(78)), Error),
        ("private", "H8\n", "93 ours\nH8\n", Error),
        ("record-type", "H8\n", "77 what\nH8\n", Error),
        ("field-count", "281.00 60 0", "281.00 60", Error),
        ("columns", "CRD  2", "CRD 1", Warning),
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
        ("time-scale", "1  4 na", "1  5 na", Error),
        ("network", "4 na\nH3", "4 MINE\nH3", Warning),
        ("station-list", "SIMU       9999", "SIMU       9998", Warning),
        ("h3", " 9999901", " x", Error),
        ("target-id", " 9999901", " na", Error),
        ("target-case", "simlow", "SIMLOW", Warning),
        ("target-list", "simlow", "lageos1", Warning),
        ("h4", "0 0 0 0 1 0 2 0", "0 0 0 0 7 0 2 0", Error),
        ("h4-order", "20 20  5  0", "20 20  0  0", Warning),
        ("h4-order", "20 20  5  0", "20 19  0  0", Error),
        ("h4-length", "20 20  5  0", "21 20  5  0", Warning),
        ("h4-end", "20 20  5  0", "20 25  5  0", Warning),
        ("no-ranges", "\n11 ", "\n00 ", Error),
        ("data-type", "H4  1", "H4  0", Error),
        ("no-c0", "C0 0", "00 0", Error),
        ("no-configuration", "C2 0", "00 0", Warning),
        (
            "no-configuration",
            "\nC1 0 las Nd-YAG 1064.00 1000.00 1.00 10.0 10.00 1\nC2 0 det SPAD 532.000 20.00 na na na na 0.15 na na none na na 0\nC3",
            "\n00",
            Error,
        ),
        ("20-temperature", "281.00", "199.00", Error),
        ("20-pressure", "960.00", "499.00", Error),
        ("no-c4", "99999 0 1 1", "99999 0 3 1", Error),
        ("no-weather", "\n20 ", "\n00 ", Error),
        ("corrected-points", "0 0 0 0 1 0 2 0", "0 1 0 0 1 0 2 0", Error),
        ("no-calibration", "\n40 ", "\n00 ", Error),
        ("no-statistics", "\n50 ", "\n00 ", Warning),
        ("one-revolution", "11 72020.0", "11 78020.0", Error),
        ("configuration-id", "0.007 std", "0.007 ir", Error),
        ("wavelength", "C0 0 532.000", "C0 0 500.000", Warning),
        ("wavelength-order", "C0 0 532.000", "C0 0 694.000", Warning),
        ("component-id", "C3 0 tim", "C3 0 tom", Warning),
        ("epoch", "11 72020.0", "11 86400.5", Error),
        ("time-order", "11 72020.0", "11 72001.0", Error),
        ("outside-h4", "30 72004.0", "30 71999.0", Error),
        ("point-outside-h4", "11 72020.0", "11 72400.0", Warning),
        ("weather-far", "20 72001.0", "20 68000.0", Error),
        ("weather-outside-h4", "20 72001.0", "20 71000.0", Warning),
        ("calibration-far", "40 72000.0", "40 62000.0", Warning),
        ("two-in-bin", "11 72020.0", "11 72011.0", Error),
        ("two-in-bin", "H9\n", &GOOD[GOOD.find("H4").unwrap()..], Error),
        ("obsolete", "H8\n", "60 std 0 0\nH8\n", Warning),
        ("11-rms", "50 30.0 0.1", "50 na 0.1", Error),
        ("40-system-delay", "105000.0", "na", Error),
        ("41-system-delay", "H8\n", "41 72000.0 0 std 9 9 na xyz 0.0 30.0 na na na 2 0 0 1 na\nH8\n", Error),
        ("one-calibration", "H8\n", "40 72001.0 0 std 9 9 na 105000.0 0.0 30.0 na na na 2 0 0 1 na\nH8\n", Error),
        ("no-details", "2 0 0 4 na", "2 0 0 3 na", Warning),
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
fn a_rule_of_version_2_only_warns_in_version_1() {
    let unordered = GOOD.replace("11 72020.0", "11 72001.0");
    assert_eq!(severity(&run(&unordered), "time-order"), Some(Severity::Error));
    assert_eq!(severity(&run(&unordered.replace("CRD  2", "CRD  1")), "time-order"), Some(Severity::Warning));
}

#[test]
fn the_moon_is_exempt_from_some_limits() {
    let wild = GOOD.replace("15.0 50 30.0 0.1 0.1 1.0 3.0 0 9.0", "900.0 50 30.0 0.1 9.0 2000 3.0 0 500.0");
    let rules = ["11-window", "11-kurtosis", "11-peak-minus-mean", "11-signal-to-noise"];
    assert!(rules.iter().all(|rule| severity(&run(&wild), rule).is_some()));
    let lunar = run(&wild.replace("simlow      9999901 9999    99999 0 1 1", "apollo15 103 103 na 0 1 3"));
    assert!(lunar.findings.is_empty(), "{lunar:?}");
}

#[test]
fn a_calibration_ahead_of_the_blocks_serves_them_all() {
    let calibration = GOOD.lines().find(|line| line.starts_with("40")).unwrap().to_string() + "\n";
    let bare = GOOD.replace(&calibration, "");
    let second = bare[bare.find("H4").unwrap()..].replace("11 720", "11 721");
    let ahead = bare.replace("H4", &(calibration + "H4")).replace("H9\n", &second);
    assert_eq!(run(&ahead).errors, 0);
    assert_eq!(severity(&run(&GOOD.replace("H9\n", &second)), "no-calibration"), Some(Severity::Error));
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
