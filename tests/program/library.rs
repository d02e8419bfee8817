//! The library as a station's own program uses it, with its data in memory.

use crate::common::{Folder, number, records};
use slrnp::ErrorKind;
use slrnp::gnss::{SlipMethod, SlipOptions, repair_slips, repair_slips_from};
use slrnp::slr::{
    Failure, Fate, NoOrbit, Options, Orbits, OutputOptions, OwnedProcessed, Pass, PassBuilder, Role, Severity, Warning,
    check, process, read_passes_from,
};

const FULL_RATE: &str = include_str!("../../data/simulated.fr2");
const CPF: &str = include_str!("../../data/simulated.cpf");

fn read(text: &str) -> Pass {
    read_passes_from("memory", text.as_bytes()).unwrap().for_full_rate().next().unwrap().unwrap()
}

fn orbits() -> Orbits {
    let mut orbits = Orbits::default();
    orbits.add("memory.cpf", CPF.as_bytes()).unwrap();
    orbits
}

fn column(text: &str, field: usize) -> Vec<f64> {
    records(text, "10").iter().map(|fields| number(fields[field])).collect()
}

fn builder() -> PassBuilder {
    Pass::builder(9999, "simlow", 9_999_901, 60_389).wavelength_nm(532.0).weather(72_000.0, 960.0, 281.0, 60.0)
}

#[test]
fn a_result_can_own_its_pass_and_gives_columns_and_tracks() {
    let expected = process(&read(FULL_RATE), &orbits(), &Options::default()).normal_points();
    let work = || OwnedProcessed::new(read(FULL_RATE).into(), orbits().into(), &Options::default());
    let owned = std::thread::spawn(work).join().unwrap();
    assert_eq!(owned.get().normal_points(), expected);
    let columns = owned.get().return_columns();
    let kept = columns.fate.iter().filter(|&&fate| fate == Fate::Kept).count();
    assert_eq!(kept, expected.iter().map(|point| point.returns).sum::<usize>());
    assert!(columns.second_of_day.iter().zip(column(FULL_RATE, 1)).all(|(ours, given)| (ours - given).abs() < 1e-10));
    let [track] = &owned.get().tracks()[..] else { panic!("the sample has one track") };
    assert!(track.role == Role::Chosen && track.returns.abs_diff(kept) < kept / 10);
}

#[test]
fn an_error_tells_a_missing_file_from_a_wrong_one() {
    let kind = |path: &str| Orbits::load([path]).unwrap_err().kind();
    assert_eq!([kind("data/none.cpf"), kind("Cargo.toml")], [ErrorKind::NotFound, ErrorKind::Invalid]);
}

#[test]
fn arrays_give_the_points_of_the_same_pass_as_a_file() {
    let orbits = orbits();
    let expected = process(&read(FULL_RATE), &orbits, &Options::default()).normal_points();
    let fire_times_s = column(FULL_RATE, 1);
    let flight_times_s = column(FULL_RATE, 2);
    let delayed_s: Vec<f64> = flight_times_s.iter().map(|time_s| time_s + 105e-9).collect();
    let calibrated = builder().calibrated_ranges(&fire_times_s, &flight_times_s).unwrap();
    let raw = builder().calibration(72_000.0, 105_000.0, 30.0).raw_ranges(&fire_times_s, &delayed_s).unwrap();
    for pass in [calibrated, raw] {
        let points = process(&pass, &orbits, &Options::default()).normal_points();
        assert_eq!(points.len(), 7);
        for (ours, theirs) in points.iter().zip(&expected) {
            assert_eq!(
                (&ours.second_of_day_text, ours.flight_time_s),
                (&theirs.second_of_day_text, theirs.flight_time_s)
            );
        }
    }
}

#[test]
fn times_after_midnight_may_count_on_or_begin_again() {
    let counted_on: Vec<f64> = column(FULL_RATE, 1).iter().map(|time_s| time_s + 14_400.0).collect();
    let begun_again: Vec<f64> = counted_on.iter().map(|time_s| time_s % 86_400.0).collect();
    let [a, b] = [counted_on, begun_again].map(|fire_times_s| {
        let pass = builder().calibrated_ranges(&fire_times_s, &column(FULL_RATE, 2)).unwrap();
        process(&pass, &Orbits::default(), &Options::default()).normal_points()
    });
    assert_eq!((a[0].mjd, a[a.len() - 1].mjd), (60_389, 60_390));
    assert_eq!(a, b);
}

#[test]
fn a_pass_from_arrays_can_be_submitted_once_it_describes_its_hardware() {
    let errors = |builder: PassBuilder| {
        let builder = builder.calibration(72_000.0, 105_000.0, 30.0);
        let pass = builder.calibrated_ranges(&column(FULL_RATE, 1), &column(FULL_RATE, 2)).unwrap();
        let mut file = Vec::new();
        process(&pass, &orbits(), &Options::default()).write_crd(&mut file).unwrap();
        let findings = check("points", &file[..]).unwrap().findings;
        findings.into_iter().filter(|one| one.severity == Severity::Error).map(|one| one.rule).collect::<Vec<_>>()
    };
    assert_eq!(errors(builder()), ["station-name", "no-configuration", "held"]);
    let own = FULL_RATE.lines().filter(|line| ["H2", "C1", "C2", "C3"].contains(&&line[..2]));
    assert_eq!(errors(own.fold(builder(), PassBuilder::record)), [""; 0]);
}

#[test]
fn bad_arrays_are_refused_with_their_cause() {
    let cases = [
        (builder(), vec![1.0, 2.0], vec![0.01], "2 fire times and 1 flight times"),
        (builder(), vec![], vec![], "0 fire times"),
        (builder(), vec![1.0, f64::NAN], vec![0.01; 2], "fire time NaN at index 1"),
        (builder(), vec![1.0], vec![8e9], "flight time 8000000000 at index 0"),
        (builder().record("H8"), vec![1.0], vec![0.01], "'H8' is not a record that can be added"),
        (builder().weather(1.0, f64::NAN, 280.0, 50.0), vec![1.0], vec![0.01], "pressure 'NaN' is not a number"),
        (Pass::builder(9999, "simlow", 1, i32::MAX), vec![1.0], vec![0.01], "not a modified Julian day"),
    ];
    for (builder, fire_times_s, flight_times_s, cause) in cases {
        let error = builder.raw_ranges(&fire_times_s, &flight_times_s).unwrap_err();
        assert!(error.cause().contains(cause), "{error}");
    }
}

#[test]
fn every_record_has_a_fate_and_the_kept_ones_make_the_figures() {
    let first = FULL_RATE.lines().find(|line| line.starts_with("10 ")).unwrap();
    let odd = "10 72000.1 0.0 std 2 0 0 0 na na\n10 72000.2 0.004 std 2 1 0 0 na na\n10 72000.3 50.0 std 2 0 0 0 na na";
    let pass = read(&FULL_RATE.replace("H8\n", &format!("{first}\n{odd}\nH8\n")));
    let orbits = orbits();
    let processed = process(&pass, &orbits, &Options::default());
    let returns = processed.returns();
    let last_fates: Vec<Fate> = returns[returns.len() - 4..].iter().map(|one| one.fate).collect();
    assert_eq!(last_fates, [Fate::Duplicate, Fate::FireOnly, Fate::FlaggedNoise, Fate::Implausible]);
    assert!(returns.iter().zip(column(FULL_RATE, 2)).all(|(one, given_s)| one.flight_time_s == given_s));
    let kept: Vec<f64> =
        returns.iter().filter(|one| one.fate == Fate::Kept).map(|one| one.residual_ps.unwrap()).collect();
    let mean = kept.iter().sum::<f64>() / kept.len() as f64;
    let figures = &processed.figures()[0];
    let freedom = kept.len() - figures.degree.unwrap() - 1;
    let rms = (kept.iter().map(|ps| (ps - mean).powi(2)).sum::<f64>() / freedom as f64).sqrt();
    assert_eq!((figures.configuration.as_str(), figures.kept), ("std", kept.len()));
    // The noise among them lies evenly within three sigma, and is taken out.
    let of_noise = |point: &slrnp::slr::NormalPoint| point.returns as f64 / (1.0 + point.signal_to_noise);
    let noise = processed.normal_points().iter().map(of_noise).sum::<f64>() / kept.len() as f64;
    assert!((figures.rms_ps.unwrap() * (1.0 + 2.0 * noise).sqrt() - rms).abs() < 0.1, "{noise} {rms} {figures:?}");
    assert!((figures.time_bias_ms.unwrap() - 3.0).abs() < 0.2);
    assert!([Fate::Rejected, Fate::OffTrack].iter().all(|fate| returns.iter().any(|one| one.fate == *fate)));
}

#[test]
fn failures_and_warnings_are_typed_and_name_the_librarys_own_remedy() {
    let pass = read(&FULL_RATE.replace("\nC0 ", "\n00 ").replace("SIMU 9999", "SIMU 9998"));
    let orbits = orbits();
    let mut options = Options::default();
    let processed = process(&pass, &orbits, &options);
    assert!(
        matches!(processed.typed_failures()[..], [Failure::NoWavelength { configuration, .. }] if configuration == "std")
    );
    assert!(processed.typed_failures()[0].to_string().ends_with("give Options::wavelength_nm"));

    options.wavelength_nm = Some(532.0);
    let processed = process(&pass, &orbits, &options);
    assert!(processed.typed_failures().is_empty());
    assert!(matches!(
        processed.typed_warnings()[..],
        [Warning::NoOrbit(NoOrbit::UnknownStation { station: 9998, .. })]
    ));

    let rows = [("STAX", 4_194_000.0), ("STAY", 1_163_000.0), ("STAZ", 4_647_500.0)]
        .map(|(kind, meters)| format!("     1 {kind}   9998  A    1 15:001:00000 m    2 {meters:21.4} 0.10000E-02\n"));
    let sinex = format!("%=SNX simulated\n+SOLUTION/ESTIMATE\n{}-SOLUTION/ESTIMATE\n", rows.concat());
    options.add_stations("memory.snx", sinex.as_bytes()).unwrap();
    assert!(process(&pass, &orbits, &options).typed_warnings().is_empty());

    options.max_width_ps = f64::NAN;
    let processed = process(&pass, &orbits, &options);
    assert!(matches!(processed.typed_failures()[..], [Failure::BadOption { name: "max_width_ps", .. }]));
}

#[test]
fn the_library_writes_the_commands_files() {
    let folder = Folder::new();
    folder.write("memory", FULL_RATE);
    folder.write("memory.cpf", CPF);
    let flags = "--crd-version 1 --release 3 --full-rate --noise-window 500 --report --residuals r.csv";
    folder.run(&format!("process memory --orbit memory.cpf {flags}")).ok();
    let mut output = OutputOptions::default();
    output.crd_version = 1;
    output.release = Some(3);
    output.noise_window_ps = 500.0;
    let pass = read(FULL_RATE);
    let orbits = orbits();
    let processed = process(&pass, &orbits, &Options::default());
    let [mut points, mut full_rate, mut residuals, mut report]: [Vec<u8>; 4] = Default::default();
    let points_name = processed.write_normal_points(&mut points, &output).unwrap();
    let full_rate_name = processed.write_full_rate(&mut full_rate, &output).unwrap();
    processed.write_residuals(&mut residuals).unwrap();
    processed.write_report(&mut report).unwrap();
    let report_name = points_name.replace(".npt", ".html");
    for (name, bytes) in
        [(points_name, points), (full_rate_name, full_rate), ("r.csv".into(), residuals), (report_name, report)]
    {
        // H1 holds the time of writing.
        let lines =
            |text: &str| text.lines().filter(|line| !line.starts_with("H1")).map(String::from).collect::<Vec<_>>();
        assert_eq!(lines(&String::from_utf8(bytes).unwrap()), lines(&folder.read(&name)), "{name}");
    }

    output.crd_version = 3;
    assert!(processed.write_normal_points(Vec::new(), &output).is_err());
    let lean = read_passes_from("memory", FULL_RATE.as_bytes()).unwrap().next().unwrap().unwrap();
    let error = process(&lean, &orbits, &Options::default()).write_full_rate(Vec::new(), &OutputOptions::default());
    assert!(error.unwrap_err().to_string().contains("for_full_rate"));
}

#[test]
fn slips_are_repaired_from_readers_as_from_files() {
    let observations = include_bytes!("../../data/simulated.rnx");
    let mut by_reader = SlipOptions::default();
    by_reader.method = SlipMethod::Geometry;
    let mut by_path = by_reader.clone();
    by_reader.add_orbit("memory.nav", &include_bytes!("../../data/simulated.nav")[..]).unwrap();
    by_path.orbits = vec!["data/simulated.nav".into()];
    let repaired = repair_slips_from("memory", &observations[..], &by_reader).unwrap();
    assert_eq!(repaired.slips()[0].cycles, Some(5));
    assert_eq!(repaired.slips(), repair_slips("data/simulated.rnx", &by_path).unwrap().slips());
    by_reader.min_obs = 0;
    assert!(repair_slips_from("memory", &observations[..], &by_reader).unwrap_err().cause().contains("min_obs"));
}
