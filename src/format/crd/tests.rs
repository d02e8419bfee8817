//! The reader on small simulated texts.

use proptest::prelude::*;

use super::record::{Seconds, parse_ticks};
use super::{Pass, Reader};
use crate::error::Result;
use crate::geodesy::time::{TICKS_PER_SECOND, ticks};

fn head(date: &str) -> String {
    format!(
        "H1 CRD 2 2017 1 2 0\nH2 SIM 9999 1 1 4 na\nH3 simsat 9999901 9999 na 0 1 1\nH4 0 {date} na na na na na na 0 0 0 0 1 0 2 0\nC0 0 532.000 std\n"
    )
}

fn read_with(text: &str, prepare: impl FnOnce(&mut Reader)) -> Vec<Result<Pass>> {
    let mut reader = Reader::from_bytes("x.frd", text.into(), true).unwrap();
    prepare(&mut reader);
    reader.collect()
}

fn read(text: &str) -> Vec<Result<Pass>> {
    read_with(text, |_| ())
}

#[test]
fn epochs_run_on_through_a_leap_second_and_midnight() {
    let ranges =
        ["86399.5", "86400.5", "0.5000000000001"].map(|epoch| format!("10 {epoch} 0.01 std 2 2 0 0 na na\n")).concat();
    let pass = read(&format!("{}20 86000.0 990 280 50 0\n{ranges}H8\n", head("2016 12 31 23 59 0"))).remove(0).unwrap();
    let halves = |halves: i64| halves * TICKS_PER_SECOND / 2;
    assert_eq!(pass.ranges.epochs, [halves(172_799), halves(172_801), halves(172_803) + 1]);
    assert_eq!(Seconds(pass.time(pass.ranges.epochs[2]).ticks).to_string(), "0.5000000000001");
    // Weather from the evening before a pass that starts after midnight.
    let pass = read(&format!("{}20 86000.0 990 280 50 0\nH8\n", head("2017 3 1 0 1 0"))).remove(0).unwrap();
    assert!((pass.weather[0].epoch - ticks(-400.0)).abs() < 100);
}

#[test]
fn a_broken_pass_costs_only_itself() {
    let pass = |flight_time: &str| format!("{}10 5.0 {flight_time} std 2 2 0 0 na na\nH8\n", head("2017 1 1 0 0 0"));
    let passes =
        read(&[pass("0.01"), pass("0.0x1"), pass("0.02").replace("H2 SIM 9999", "H2 SIM x"), pass("0.03")].concat());
    assert_eq!(passes.iter().map(Result::is_ok).collect::<Vec<_>>(), [true, false, false, true]);
    assert!(
        passes[1].as_ref().unwrap_err().to_string().starts_with("x.frd:13: the flight time '0.0x1' is not a number")
    );
    assert_eq!(passes[2].as_ref().unwrap_err().line(), Some(16));
}

#[test]
fn no_cut_turns_a_shortened_number_into_a_range() {
    let text = head("2017 1 1 0 0 0") + &"10 5.123456789012 0.012345678901 std 2 2 0 0 na na\n".repeat(12);
    for length in head("2017 1 1 0 0 0").len()..text.len() {
        let pass = read(&text[..length]).remove(0).unwrap();
        assert!(pass.ranges.flight_times.iter().all(|&flight_time| flight_time == 123_456_789_010));
        assert!(pass.damage.contains(&super::Damage::NoEndRecord));
    }
}

#[test]
fn later_passes_inherit_the_configuration_and_a_late_calibration_finds_its_pass() {
    let second = "H3 other 9999902 9999 na 0 1 1\nH4 0 2017 1 1 1 0 0 na na na na na na 0 0 0 0 0 0 2 0\nH8\n";
    let passes = read(&format!(
        "{}H8\n{second}40 3700.0 0 std 9 9 na 1234.5 0 9 na na na 2 2 0 3 na\nH9\n",
        head("2017 1 1 0 0 0")
    ));
    let pass = passes[1].as_ref().unwrap();
    assert!(pass.system("STD").is_some());
    assert_eq!((pass.target(), pass.calibrations[0].delay_ps), ("other", 1234.5));
}

#[test]
fn a_calibration_ahead_of_several_blocks_serves_those_without_their_own() {
    let calibration = |delay_ps: u32| format!("40 0.0 0 std 9 9 na {delay_ps} 0 9 na na na 2 2 0 0 na\n");
    let block = |own: &str| format!("H4 0 2017 1 1 1 0 0 na na na na na na 0 0 0 0 0 0 2 0\n{own}H8\n");
    let first = head("2017 1 1 0 0 0").replace("H4", &(calibration(1) + "H4")) + "H8\n";
    let text = [first, block(""), block(&calibration(2)), block(""), calibration(3), block(""), block("")].concat();
    let delays_ps: Vec<f64> = read(&text).iter().map(|pass| pass.as_ref().unwrap().delays("std")[0].ps).collect();
    assert_eq!(delays_ps, [1.0, 1.0, 2.0, 1.0, 3.0, 3.0]);
}

#[test]
fn other_formats_and_oversized_passes_are_refused() {
    let cause = |passes: Vec<Result<Pass>>| {
        passes.iter().map(|pass| pass.as_ref().unwrap_err().to_string()).collect::<String>()
    };
    assert!(
        cause(read("H1 CPF 2 SIM 2017 1 1 0 1 1 simsat\n10 0 57754 0.0 0 1 2 3\n")).ends_with("give it with --orbit")
    );
    assert!(cause(read("t,y\n1,2\n")).starts_with("x.frd:1: this is not a CRD file"));
    assert!(cause(read("")).contains("no pass"));
    let long = head("2017 1 1 0 0 0") + &"10 5.0 0.01 std 2 2 0 0 na na\n".repeat(12);
    assert!(cause(read_with(&long, |reader| reader.limit_returns(10))).contains("limit of 10 returns"));
}

/// A bare pattern would be parsed again for every line.
fn range_line() -> impl Strategy<Value = String> {
    let pattern = "10 {1,2}[0-7]?[0-9]{0,4}\\.[0-9]{1,15} {1,3}[0-2]?\\.[0-9]{1,14}(e-1){0,1} (std|std|std|ir) 2 [012] {1,2}(0|0|0|7|12|100|na|-1|1\\.0) 0 {1,3}(na|123) na(\n|\n|\r\n|\t\n|\r)";
    prop::string::string_regex(pattern).unwrap()
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 100, rng_seed: proptest::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn the_fast_path_and_the_block_size_change_nothing(lines in prop::collection::vec(range_line(), 150), size in 1..4000usize) {
        let text = head("2017 1 1 9 0 0") + &lines.concat() + "bad\n";
        for text in [&text, &text[..text.len() - 4]] {
            let columns = |passes: Vec<Result<Pass>>| passes[0].clone().map(|pass| {
                let channels: Vec<_> = pass.ranges.tags.iter().map(|&tag| pass.ranges.channels[usize::from(tag)].clone()).collect();
                (pass.ranges.epochs, pass.ranges.flight_times, channels)
            });
            let plain = columns(read_with(text, |reader| reader.fast = false));
            prop_assert_eq!(&columns(read(text)), &plain);
            prop_assert_eq!(&columns(read_with(text, |reader| reader.block_bytes = size)), &plain);
        }
    }

    #[test]
    fn written_ticks_read_back(ticks in -864_000_000_000_000_000..864_000_000_000_000_000i64) {
        let mut fast = Vec::new();
        Seconds(ticks.abs()).append_to(&mut fast);
        prop_assert_eq!(fast, Seconds(ticks.abs()).to_string().into_bytes());
        prop_assert_eq!(parse_ticks(&Seconds(ticks).to_string(), "epoch"), Ok(ticks));
    }
}
