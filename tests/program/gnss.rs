//! The GNSS commands on the simulated sample.

use crate::common::{Folder, spellings};

const OBSERVATIONS: &str = include_str!("../../data/simulated.rnx");
const NAVIGATION: &str = include_str!("../../data/simulated.nav");
const SLIPS: &str = "epoch,satellite,signal,action,cycles
2024-03-20T12:10:00.000,G01,L1C,repaired,5
2024-03-20T12:10:00.000,G01,L2W,repaired,4
2024-03-20T12:17:30.000,R02,L1C,repaired,1
2024-03-20T12:17:30.000,R02,L2P,repaired,1
";

fn with_sample() -> Folder {
    let folder = Folder::new();
    folder.write("s.rnx", OBSERVATIONS);
    folder.write("s.nav", NAVIGATION);
    folder
}

#[test]
fn both_methods_list_draw_and_repair_the_same_slips() {
    let folder = with_sample();
    for (method, message) in [("mw --screener bernese", "repaired"), ("geometry --orbit s.nav", "taken as stable")] {
        let json = folder
            .run(&format!("gnss slips s.rnx --method {method} -o out.rnx.gz --slips slips.csv --report --json --force"))
            .ends(0, message)
            .json();
        assert_eq!((folder.read("slips.csv"), &json["systems"][1]["repaired"]), (SLIPS.into(), &1.into()));
        assert!(json["satellites"][0]["signals"][0]["noise_mm"].as_f64().unwrap() < 10.0);
        assert!(
            ["<h2 id=\"G01\">G01", "<a href=\"#R02\">R02", "<td>L1C +5, L2W +4</td>", "without the repair"]
                .iter()
                .all(|part| folder.read("out.rnx.gz.html").contains(part))
        );
        assert_eq!(folder.run("gnss slips out.rnx.gz --slips -").ok().stdout.lines().count(), 1);
    }
    folder.run("gnss slips s.rnx -o s.rnx --force").ends(2, "never overwritten");
}

#[test]
fn what_is_left_unchecked_is_named() {
    let folder = with_sample();
    folder.write("in.rnx", OBSERVATIONS.replace("GLONASS SLOT / FRQ #", "COMMENT"));
    folder
        .run("gnss slips in.rnx")
        .ends(0, "not checked (no GLONASS channel number; give a navigation file with --orbit): R01 L1C L2P, R02");
    assert_eq!(folder.run("gnss slips in.rnx --slips - --orbit s.nav").ok().stdout, SLIPS);
    folder
        .run("gnss slips s.rnx --signals G:L1C,L5Q")
        .ends(0, "not checked (the pair of --signals is missing): G01 L1C L2W");
}

#[test]
fn mistakes_say_what_to_do() {
    let folder = with_sample();
    folder.run("gnss slips s.nav").ends(2, "s.nav:1: this RINEX file holds no observations");
    folder.run("gnss slips s.rnx --orbit s.rnx").ends(2, "holds no navigation messages");
    folder.run("gnss slips s.rnx --method geometry").ends(2, "--orbit");
    folder.write("old.nav", NAVIGATION.replace("2024 03 20", "2023 03 22"));
    folder.run("gnss slips s.rnx --method geometry --orbit old.nav").ends(2, "are they of this day?");
    folder.run("gnss baseline s.rnx s.rnx --orbit old.nav").ends(1, "cover the same time");
    folder.write("in.rnx", OBSERVATIONS.replace("APPROX POSITION XYZ", "COMMENT"));
    folder.run("gnss slips in.rnx --method geometry --orbit s.nav").ends(2, "--station-xyz");
    folder.run("gnss slips in.rnx --method geometry --orbit s.nav --station-xyz 4194000,1163000,4647500").ok();
}

#[test]
fn a_cut_off_file_gives_its_whole_epochs_with_a_warning() {
    let folder = with_sample();
    folder.write("cut.rnx", &OBSERVATIONS[..OBSERVATIONS.len() - 3]);
    let place = format!("cut.rnx:{}: ", OBSERVATIONS.lines().count());
    let json = folder.run("gnss slips cut.rnx -o out.rnx --slips slips.csv --json").ends(0, &place).json();
    let epochs = |text: &str| text.lines().filter(|line| line.starts_with('>')).count();
    assert_eq!(epochs(&folder.read("out.rnx")), epochs(OBSERVATIONS) - 1);
    assert!(json["cut_off"].is_string() && folder.read("slips.csv") == SLIPS);
}

#[test]
fn files_as_people_save_them_give_the_same_slips() {
    let folder = with_sample();
    for (text, words) in [(OBSERVATIONS, "variant --orbit s.nav"), (NAVIGATION, "s.rnx --orbit variant")] {
        let latin1 = text.replace("Simulated by", "Simul\u{e9} par  ").chars().map(|c| c as u8).collect();
        let more = [
            ("lower", text.to_lowercase().into()),
            ("spaced", text.replace('\n', "\n\n").into()),
            ("Latin-1", latin1),
            ("UTF-8", text.replace("Simulated", "Simul\u{e9}es ").into()),
        ];
        for (form, bytes) in spellings(text).into_iter().chain(more) {
            folder.write("variant", bytes);
            assert_eq!(
                folder.run(&format!("gnss slips --method geometry --slips - {words}")).ok().stdout,
                SLIPS,
                "{form}"
            );
        }
    }
}

#[test]
fn a_receiver_has_no_baseline_to_itself() {
    let output =
        with_sample().run("gnss baseline s.rnx s.rnx --orbit s.nav -o - --systems G,R").ends(0, "60 fixed").stdout;
    assert!(
        output.starts_with(
            "epoch,status,dx,dy,dz,sigma,ratio,satellites,systems,removed\n2024-03-20T12:00:00.000,fixed,0.0,0.0,0.0,"
        ),
        "{output}"
    );
}

#[test]
fn screen_offers_the_step_finder() {
    let values: String = (0..90)
        .map(|i| {
            format!(
                "{}\n",
                0.1 * f64::from(i * i).sin() + [0.0, 1.0, -6.0][i as usize / 30] + f64::from(i == 50) * 40.0
            )
        })
        .collect();
    let json = Folder::new().run_with_input("screen --trend steps --step-unit 1 --json", &values).ok().json();
    let steps = json["steps"].as_array().unwrap().iter().map(|step| format!("{} {}", step["line"], step["size"]));
    assert_eq!((steps.collect::<Vec<_>>().join(", "), &json["kept"]), ("31 1.0, 61 -7.0".into(), &89.into()));
}
