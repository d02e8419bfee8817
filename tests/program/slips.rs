//! Both methods on simulated receivers, where every slip is known.

use serde_json::Value;
use slrnp::gnss::{Action, Repaired, SlipMethod, SlipOptions, repair_slips_from};
use slrnp::internals::{Receiver, Record, navigation};

use crate::common::{Folder, with_half_cycle_flags};

const LIGHT_SPEED: f64 = 299_792_458.0;
const METHODS: [SlipMethod; 2] = [SlipMethod::MelbourneWubbena, SlipMethod::Geometry];

/// A satellite, an epoch, and the cycles on each frequency.
type Injected = (&'static str, usize, [f64; 2]);

fn inject(slips: &[Injected], record: &mut Record) {
    for (_, _, cycles) in
        slips.iter().filter(|(satellite, epoch, _)| *satellite == record.satellite && *epoch <= record.epoch)
    {
        record.cycles = [0, 1].map(|band| record.cycles[band] + cycles[band]);
    }
}

fn try_run(text: &str, method: SlipMethod) -> Result<Repaired, slrnp::Error> {
    let mut options = SlipOptions::default();
    options.method = method;
    options.add_orbit("simulated", navigation().as_bytes())?;
    repair_slips_from("x", text.as_bytes(), &options)
}

/// Only the command's JSON tells of the receiver's clock.
fn json(text: &str, method: &str) -> Value {
    let folder = Folder::new();
    folder.write("s.rnx", text);
    folder.write("s.nav", navigation());
    folder.run(&format!("gnss slips s.rnx --orbit s.nav --method {method} --json")).ok().json()
}

/// The result, and the repaired text without its new comment.
fn run(text: &str, method: SlipMethod) -> (Repaired, String) {
    let (repaired, mut out) = (try_run(text, method).unwrap(), Vec::new());
    repaired.write(&mut out).unwrap();
    (
        repaired,
        String::from_utf8(out)
            .unwrap()
            .lines()
            .filter(|line| !line.starts_with("Cycle slips"))
            .map(|line| format!("{line}\n"))
            .collect(),
    )
}

fn events(repaired: &Repaired, action: Action) -> Vec<String> {
    repaired
        .slips()
        .iter()
        .filter(|slip| slip.action == action)
        .map(|slip| format!("{} {} {}", &slip.epoch[11..19], slip.satellite, slip.signal))
        .collect()
}

/// On several seeds, the repaired file is the one that has only the other faults, byte for byte.
#[track_caller]
fn assert_undone(methods: &[SlipMethod], clock_noise_m: f64, slips: &[Injected], other: impl Fn(&mut Record)) {
    for (&method, seed) in methods.iter().flat_map(|method| (1..=5).map(move |seed| (method, seed))) {
        let receiver = Receiver { seed, clock_noise_m, ..Receiver::default() };
        let slipped = receiver.observe(|record| (inject(slips, record), other(record)).0);
        let (repaired, text) = run(&slipped, method);
        assert!(
            text == receiver.observe(&other),
            "{method:?}, seed {seed}: {:#?}",
            repaired.slips().iter().map(|slip| format!("{slip:?}")).collect::<Vec<_>>()
        );
    }
}

#[test]
fn a_clean_file_stays_as_it_is() {
    assert_undone(&METHODS, 0.003, &[], |_| ());
}

#[test]
fn repairs_in_a_scintillating_arc_come_with_a_warning() {
    let remarks = |burst_cycles: f64| {
        let text = Receiver::default().observe(|record| {
            inject(&[("G01", 20, [3.0, 0.0])], record);
            if record.satellite == "G01" {
                let advance = burst_cycles * (record.epoch.clamp(60, 100) / 4 - 15) as f64;
                record.cycles = [record.cycles[0] - advance, record.cycles[1] - 1.283 * advance];
            }
        });
        run(&text, SlipMethod::Geometry).0.remarks().concat()
    };
    assert!(remarks(0.45).contains("warning: G01 jump irregularly") && !remarks(0.0).contains("warning"));
}

#[test]
fn one_frequency_is_flagged_and_not_repaired_while_the_ionosphere_is_disturbed() {
    let actions = |is_disturbed: bool| {
        let text = Receiver::default().observe(|record| {
            inject(&[("G01", 20, [1.0, 0.0])], record);
            if is_disturbed && ["G03", "G04"].contains(&&*record.satellite) {
                record.cycles[0] -= 0.45 * (record.epoch.clamp(60, 100) / 10 - 6) as f64;
            }
            record.cycles[1] = 0.0;
        });
        let repaired = run(&text, SlipMethod::Geometry).0;
        [Action::Repaired, Action::Flagged]
            .map(|action| events(&repaired, action).iter().filter(|one| one.contains("G01")).count())
    };
    assert_eq!([actions(false), actions(true)], [[1, 0], [0, 1]]);
}

#[test]
fn a_phase_that_may_be_half_a_cycle_off_is_skipped_and_still_gets_the_earlier_repair() {
    let is_half_off = |satellite: &str, epoch: usize| satellite == "G01" && (50..54).contains(&epoch);
    let with_slips = |slips: &[Injected]| {
        let text = Receiver::default().observe(|record| {
            inject(slips, record);
            record.cycles[0] += if is_half_off(&record.satellite, record.epoch) { 0.5 } else { 0.0 };
        });
        with_half_cycle_flags(&text, is_half_off)
    };
    for method in METHODS {
        let (repaired, text) = run(&with_slips(&[("G01", 20, [3.0, 0.0])]), method);
        assert!(text == with_slips(&[]), "{method:?}: {:?}", repaired.slips());
    }
}

#[test]
fn a_burst_in_the_ionosphere_of_about_a_cycle_is_no_slip() {
    assert_undone(&METHODS[1..], 0.003, &[("G01", 80, [1.0, 1.0])], |record| {
        if record.satellite == "G01" && record.epoch >= 40 {
            // In cycles, the advance grows with the wavelength.
            record.cycles = [record.cycles[0] - 0.875, record.cycles[1] - 1.125];
        }
    });
}

#[test]
fn slips_to_which_one_combination_is_blind_are_undone_also_for_glonass() {
    let slips = [
        ("G01", 30, [1.0, 1.0]),
        ("G02", 50, [9.0, 7.0]),
        ("G03", 60, [77.0, 60.0]),
        ("G04", 40, [5.0, 4.0]),
        ("R01", 45, [9.0, 7.0]),
        ("R03", 70, [-1e6, 3.0]),
    ];
    assert_undone(&METHODS, 0.003, &slips, |_| ());
}

#[test]
fn cascades_a_few_epochs_apart_are_undone() {
    let slips = [
        ("G01", 40, [3.0, 0.0]),
        ("G01", 43, [0.0, -2.0]),
        ("G01", 47, [1.0, 1.0]),
        ("R02", 60, [18.0, 14.0]),
        ("R02", 64, [-1.0, 0.0]),
    ];
    assert_undone(&METHODS, 0.003, &slips, |_| ());
}

#[test]
fn code_outliers_beside_a_slip_are_no_slips() {
    let outliers = |record: &mut Record| {
        if matches!((&*record.satellite, record.epoch), ("G01", 49 | 52) | ("G02", 60..=62) | ("G03", 30)) {
            record.codes_m[0] += 9.0;
        }
    };
    assert_undone(&METHODS, 0.003, &[("G01", 50, [2.0, 0.0]), ("G03", 30, [0.0, 1.0])], outliers);
    let listed =
        events(&run(&Receiver::default().observe(outliers), SlipMethod::MelbourneWubbena).0, Action::CodeOutlier);
    assert!(listed.len() == 6 && listed[0] == "12:15:00 G03 L1C-L2W", "{listed:?}");
}

#[test]
fn a_short_gap_is_bridged_and_a_doubtful_one_is_flagged() {
    let gap = |epochs: std::ops::Range<usize>| {
        move |record: &mut Record| {
            if record.satellite == "G01" && epochs.contains(&record.epoch) {
                (record.codes_m, record.cycles) = ([f64::NAN; 2], [f64::NAN; 2]);
            }
        }
    };
    assert_undone(&METHODS, 0.003, &[("G01", 54, [-123.0, 45.0])], gap(51..54));
    for method in METHODS {
        let text =
            Receiver::default().observe(|record| (inject(&[("G01", 70, [3.5, 2.5])], record), gap(50..70)(record)).0);
        assert_eq!(events(&run(&text, method).0, Action::Flagged), ["12:35:00 G01 L1C", "12:35:00 G01 L2W"]);
    }
}

#[test]
fn half_a_cycle_is_flagged_and_a_lone_phase_is_an_outlier() {
    let text = Receiver::default().observe(|record| {
        inject(&[("G02", 40, [0.5, 0.0]), ("G03", 60, [0.45, 0.0]), ("G03", 61, [-0.45, 0.0])], record)
    });
    for method in METHODS {
        let (repaired, output) = run(&text, method);
        assert!(
            events(&repaired, Action::Repaired).is_empty()
                && events(&repaired, Action::Flagged).iter().all(|event| event.starts_with("12:20:00 G02"))
        );
        assert_eq!(
            (&*events(&repaired, Action::Flagged)[0], &*events(&repaired, Action::PhaseOutlier)[0]),
            ("12:20:00 G02 L1C", "12:30:00 G03 L1C")
        );
        assert_eq!(run(&output, method).1, output);
    }
}

#[test]
fn a_jump_is_marked_where_no_method_can_see_it() {
    // G01 has no codes at all, and G02 only an arc of four epochs.
    let text = Receiver::default().observe(|record| {
        inject(&[("G01", 40, [0.0, 7.0]), ("G02", 62, [30.0, 0.0])], record);
        match (&*record.satellite, record.epoch) {
            ("G01", _) => record.codes_m = [f64::NAN; 2],
            ("G02", ..60 | 64..) => (record.codes_m, record.cycles) = ([f64::NAN; 2], [f64::NAN; 2]),
            _ => {}
        }
    });
    for method in METHODS {
        let flags = events(&run(&text, method).0, Action::Flagged);
        assert!(flags.iter().all(|flag| flag.starts_with("12:20:00 G01") || flag.starts_with("12:31:00 G02")));
        assert!(
            ["12:20:00 G01 L2W", "12:31:00 G02 L1C"].iter().all(|due| flags.contains(&due.to_string())),
            "{flags:?}"
        );
    }
}

#[test]
fn a_clock_jump_is_no_slip() {
    for jump_m in [LIGHT_SPEED * 1e-3, 150.0] {
        let in_codes = |record: &mut Record| {
            record.codes_m = record.codes_m.map(|code_m| code_m + if record.epoch >= 60 { jump_m } else { 0.0 })
        };
        assert_undone(&METHODS[..1], 0.003, &[("G01", 60, [1.0, 0.0])], in_codes);
        let jumps = json(&Receiver::default().observe(in_codes), "mw")["clock_jumps"].take();
        assert_eq!(jumps.as_array().unwrap(), &["2024-03-20T12:30:00.000"]);
    }
    // A receiver that steps its whole clock.
    assert_undone(&METHODS, 3e4, &[("G01", 60, [1.0, 0.0])], |_| ());
}

#[test]
fn geometry_needs_no_second_frequency_and_no_stable_clock() {
    let single = |record: &mut Record| (record.codes_m[1], record.cycles[1]) = (f64::NAN, f64::NAN);
    for (clock_noise_m, mode) in [(0.003, "stable"), (0.5, "estimated")] {
        assert_undone(
            &METHODS[1..],
            clock_noise_m,
            &[("G01", 30, [1.0, 0.0]), ("G02", 30, [-1.0, 0.0]), ("R01", 80, [1.0, 0.0])],
            single,
        );
        let clock =
            json(&Receiver { clock_noise_m, ..Receiver::default() }.observe(single), "geometry")["clock"].take();
        let step_noise_m = clock["step_noise_mm"].as_f64().unwrap() / 1e3;
        assert!(clock["mode"] == mode && (step_noise_m / clock_noise_m - 1.0).abs() < 0.4, "{clock}");
    }
    assert!(
        try_run(&Receiver::default().observe(single), METHODS[0]).unwrap_err().cause().contains("--method geometry")
    );
}

#[test]
fn geometry_undoes_a_slip_at_every_epoch_of_a_run() {
    let slips: Vec<Injected> = (40..70).map(|epoch| ("G02", epoch, [1.0, 0.0])).collect();
    assert_undone(&METHODS[1..], 0.003, &slips, |_| ());
}

#[test]
fn few_satellites_need_a_stable_clock() {
    let two = |record: &mut Record| {
        if !["G01", "G02"].contains(&&*record.satellite) {
            (record.codes_m, record.cycles) = ([f64::NAN; 2], [f64::NAN; 2]);
        }
    };
    assert_undone(&METHODS[1..], 0.003, &[("G01", 30, [1.0, 0.0])], two);
    let error = try_run(&Receiver { clock_noise_m: 0.5, ..Receiver::default() }.observe(two), METHODS[1]).unwrap_err();
    assert!(error.cause().contains("clock is not stable"), "{error}");
}

#[test]
fn the_samples_in_data_are_what_the_simulator_makes() {
    let text = Receiver { epochs: 60, ..Receiver::default() }
        .observe(|record| inject(&[("G01", 20, [5.0, 4.0]), ("R02", 35, [1.0, 1.0])], record));
    if std::env::var_os("SLRNP_WRITE_SAMPLES").is_some() {
        std::fs::write("data/simulated.rnx", &text).unwrap();
        std::fs::write("data/simulated.nav", navigation()).unwrap();
    }
    let shape = |text: &str| text.lines().map(|line| line.chars().take(12).collect()).collect::<Vec<String>>();
    assert_eq!(shape(&std::fs::read_to_string("data/simulated.rnx").unwrap()), shape(&text));
}
