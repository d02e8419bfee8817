//! The observation reader and writer, on small texts of our own and on real files.

use super::{Edit, Observations, Satellite, hatanaka, iso};
use crate::error::Result;
use crate::format::text::Text;
use crate::real_data;

const HEADER: &str = "     2.11           OBSERVATION DATA    G (GPS)             RINEX VERSION / TYPE
     2    L1    C1                                          # / TYPES OF OBSERV
                                                            END OF HEADER
";
const G05: Satellite = Satellite { system: 'G', number: 5 };

fn read(text: &str) -> Result<Observations> {
    Observations::read(Text::from_bytes("x", text)?)
}

#[test]
fn an_event_may_change_the_types_and_a_slip_record_is_no_epoch() {
    let body = " 24  3 20  0  0  0.0000000  0  1G05\n 100000000.12517  20000000.000\n                            4  1
     2    C1    L1                                          # / TYPES OF OBSERV
 24  3 20  0  0 30.0000000  1  1  5\n  20000001.000       -5000.500\n 24  3 20  0  0 30.0000000  6  1G05\n                         1.000\n";
    let file = read(&format!("{HEADER}{body}")).unwrap();
    let rows = &file.satellites[&G05];
    assert_eq!(
        (rows.len(), iso(file.epochs[1].time_s), file.epochs[1].is_restart),
        (2, "2024-03-20T00:00:30.000".into(), true)
    );
    let values = [(rows[0], 0), (rows[1], 1)]
        .map(|(row, column)| file.value(row, column).map(|(value, lock)| (value, lock.is_lost)));
    assert_eq!(values, [Ok((100_000_000.125, true)), Ok((-5000.5, false))]);
    assert_eq!(file.headers[rows[1].header as usize].types_of('G').unwrap(), ["C1", "L1"]);
}

#[test]
fn an_edit_changes_its_field_and_no_other_byte() {
    let text =
        format!("{HEADER} 24  3 20  0  0  0.0000000  0  2G05G06\n 100000000.12547  20000000.000\n 100000000.125\n")
            .replace('\n', "\r\n");
    let file = read(&text).unwrap();
    let mut out = Vec::new();
    let rows: Vec<_> = file.satellites.values().map(|rows| rows[0]).collect();
    let edits = vec![
        Edit { row: rows[1], column: 0, value: None, loses_lock: true },
        Edit { row: rows[0], column: 0, value: Some(-7.125), loses_lock: true },
    ];
    file.write(&mut out, edits, "note").unwrap();
    let expected = text.replace(" 100000000.12547", "        -7.12557").replace("125\r", "1251\r");
    assert_eq!(String::from_utf8(out).unwrap().replace(&format!("{:60}COMMENT\r\n", "note"), ""), expected);
}

#[test]
fn a_blank_last_line_may_have_been_trimmed() {
    let header = HEADER.replace("2    L1    C1                        ", "6    L1    C1    P1    P2    S1    L2");
    let file = read(&format!("{header} 24  3 20  0  0  0.0000000  0  1G05\n 100000000.125 7\n")).unwrap();
    let [first, last] = [0, 5].map(|column| file.value(file.satellites[&G05][0], column).unwrap().0);
    assert!(first == 100_000_000.125 && last.is_nan());
}

#[test]
fn no_cut_turns_a_shortened_number_into_a_phase() {
    let text = format!("{HEADER} 24  3 20  0  0  0.0000000  0  1G05\n 100000000.125 7  20000000.000\n");
    let values = (0..text.len())
        .filter_map(|length| read(&text[..length]).and_then(|file| file.value(file.satellites[&G05][0], 0)).ok());
    assert!(values.map(|(value, _)| value).filter(|value| !value.is_nan()).all(|value| value == 100_000_000.125));
}

#[test]
fn a_file_that_is_cut_off_gives_its_whole_epochs_and_says_so() {
    let whole = format!("{HEADER} 24  3 20  0  0  0.0000000  0  1G05\n 100000000.125 7  20000000.000\n");
    let more = " 24  3 20  0  0 30.0000000  0  2G05G06\n 100000000.125\n 100000000.125";
    for length in 2..more.len() {
        let file = read(&format!("{whole}{}", &more[..length])).unwrap();
        let mut out = Vec::new();
        file.write(&mut out, Vec::new(), "note").unwrap();
        // A line that is blank so far may be whole, with no values.
        if !more[..length].ends_with("125\n ") {
            assert!(file.epochs.len() == 1 && file.warnings()[0].contains("is cut off here"), "{length}");
            assert_eq!(String::from_utf8(out).unwrap().replace(&format!("{:60}COMMENT\n", "note"), ""), whole);
        }
    }
    assert_eq!(read(&format!("{whole}{more}")).unwrap().warnings(), [""; 0]);
}

#[test]
fn a_bad_epoch_is_named_and_left_as_it_is() {
    let epoch = |second: usize, list: &str| {
        format!(" 24  3 20  0  0{second:3}.0000000  0{list}\n 100000000.125    20000000.000\n 100000001.125\n")
    };
    let good = "  2G05G06";
    for bad in [epoch(20, "  1G05"), epoch(20, "  3G05G06G07"), epoch(5, good), "rubbish\n\n".into()] {
        let text = [HEADER, &epoch(0, good), &epoch(10, good), &epoch(15, good), &bad, &epoch(30, good)].concat();
        let file = read(&text).unwrap();
        assert!(file.epochs.len() >= 3 && iso(file.epochs.last().unwrap().time_s).ends_with("30.000"), "{bad}");
        assert!(file.epochs.iter().all(|epoch| !iso(epoch.time_s).ends_with("20.000")), "{bad}");
        assert!(matches!(file.skipped[0].line(), Some(10..=13)), "{bad}: {:?}", file.warnings());
        let mut out = Vec::new();
        file.write(&mut out, Vec::new(), "note").unwrap();
        assert_eq!(String::from_utf8(out).unwrap().replace(&format!("{:60}COMMENT\n", "note"), ""), text);
    }
}

#[test]
fn a_scale_factor_is_taken_off_on_reading_and_put_on_in_writing() {
    let event = format!("{:>32}\n{:60}OBS SCALE FACTOR\n", "4  1", "    10     1    L1");
    let epoch = " 24  3 20  0  0  0.0000000  0  1G05\n1000000001.250    20000000.000\n";
    let file = read(&format!("{HEADER}{epoch}{event}{epoch}")).unwrap();
    let rows = &file.satellites[&G05];
    let values = [(0, 0), (1, 0), (1, 1)].map(|(row, column)| file.value(rows[row], column).unwrap().0);
    assert_eq!(values, [1_000_000_001.25, 100_000_000.125, 2e7]);
    let mut out = Vec::new();
    file.write(&mut out, vec![Edit { row: rows[1], column: 0, value: Some(7.5), loses_lock: false }], "").unwrap();
    assert!(out.ends_with(b"        75.000    20000000.000\n"));
}

#[test]
#[ignore = "needs the real data"]
fn each_hatanaka_file_decodes_to_its_plain_twin() {
    let text = |name: &str| Text::open(&real_data(&format!("gnss/formats/{name}")), u64::MAX).unwrap();
    let acor = "ACOR00ESP_R_20213550000_01D_30S_MO";
    for (compact, plain) in [
        ("delf0010.21d.gz", "delf0010.21o.gz"),
        ("AJAC3550.21D.gz", "AJAC3550.21O.gz"),
        (&format!("{acor}.crx.gz"), &format!("{acor}.rnx.gz")),
    ] {
        // Blanks at a line's end and the zero before a decimal point are not kept in the compact form.
        let lines = |text: &Text| {
            text.lines()
                .map(|line| line.text().trim_end().replace(" 0.", "  .").replace("-0.", " -."))
                .collect::<Vec<_>>()
        };
        let ours = lines(&hatanaka::expand(&text(compact)).unwrap().0);
        let theirs = lines(&text(plain));
        assert_eq!((ours.iter().zip(&theirs).find(|(a, b)| a != b), ours.len()), (None, theirs.len()), "{compact}");
    }
    // As many as RNXCMP's crx2rnx gives.
    let epochs = |name| Observations::read(text(name)).unwrap().epochs.len();
    assert_eq!([epochs("seat0440.16d.Z"), epochs("KMS300DNK_R_20221591000_01H_30S_MO.crx.gz")], [298, 19]);
}
