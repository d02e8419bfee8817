//! The GNSS commands on real files, and beside RTKLIB. With `--nocapture` these print the table of
//! docs/validation.md.

use std::io::Read;

use crate::common::{Folder, number, real};

/// Rover, base, navigation, systems, and the vector from RTKLIB's static solution.
type Pair = (&'static str, [&'static str; 3], &'static str, [f64; 3]);

const GSI: Pair = (
    "GSI",
    ["rtk-gsi-2005-092/07590920.05o.gz", "rtk-gsi-2005-092/30400920.05o.gz", "rtk-gsi-2005-092/07590920.05n.gz"],
    "G",
    [2022.7699, -468.6280, 2610.2896],
);
const ROOF: Pair = (
    "Roof",
    ["rtk-matrtklib/rover.obs.gz", "rtk-matrtklib/base.obs.gz", "rtk-matrtklib/base.nav.gz"],
    "G,R",
    [-0.2577, 0.5468, -0.7823],
);
const WETTZELL: Pair = (
    "Wettzell",
    [
        "day-2020-177/WTZZ00DEU_R_20201770000_01D_30S_MO_120epoch.rnx.gz",
        "day-2020-177/WTZR00DEU_R_20201770000_01D_30S_MO_120epoch.rnx.gz",
        "day-2020-177/ESBC00DNK_R_20201770000_01D_MN.rnx.gz",
    ],
    "G",
    [-0.9864, -0.6530, 1.0689],
);

/// Two low-cost receivers.
const GEOFIS: Pair = (
    "geofis",
    ["../faults/gnss/geofis_rover.obs.gz", "../faults/gnss/geofis_base.obs.gz", "../faults/gnss/geofis.nav.gz"],
    "G,R,E",
    [-749.337, -533.381, -818.923],
);

/// The base logs more slowly than the rover.
const SLOW_BASE: Pair = (
    "M8P and GLW1",
    ["../faults/gnss/m8p_rover.obs.gz", "../faults/gnss/glw1.18o.gz", "../faults/gnss/glw1.18n.gz"],
    "G",
    [37.721, 189.639, -32.136],
);
const HERSTMONCEUX: Pair = (
    "Herstmonceux",
    ["../faults/gnss/held_hert.18o.gz", "../faults/gnss/held_hers.18o.gz", "../faults/gnss/held.18n.gz"],
    "G",
    [-9.222, -135.087, 16.895],
);
const TWO_M8P: Pair = (
    "M8P",
    ["../faults/gnss/m8p_rover_1251.obs.gz", "../faults/gnss/m8p_base_1251.obs.gz", "../faults/gnss/m8p.nav.gz"],
    "G",
    [-0.216, -0.202, 0.143],
);

fn unpacked(name: &str) -> String {
    let mut bytes = Vec::new();
    flate2::read::GzDecoder::new(std::fs::File::open(real(&format!("gnss/{name}"))).unwrap())
        .read_to_end(&mut bytes)
        .unwrap();
    String::from_utf8_lossy(&bytes).into()
}

fn with_pair(pair: &Pair) -> Folder {
    let folder = Folder::new();
    ["rover.obs", "base.obs", "orbits.nav"]
        .iter()
        .zip(pair.1)
        .for_each(|(name, source)| folder.write(name, unpacked(source)));
    folder
}

/// The fixed vectors of RTKLIB's kinematic mode.
fn rtklib(folder: &Folder, systems: &str, options: &str) -> Vec<[f64; 3]> {
    let settings = match systems {
        "G" => "pos1-navsys=1\n",
        "G,R" => "pos1-navsys=5\n",
        _ => "pos1-navsys=13\npos2-gloarmode=on\n",
    };
    folder.write("rtk.conf", settings);
    let header = folder.read("base.obs");
    let base: Vec<&str> =
        header.lines().find(|line| line.contains("APPROX POSITION XYZ")).unwrap().split_whitespace().take(3).collect();
    let words = format!("-k rtk.conf -p 2 -e -m 15 -v 3 -r {} {options} orbits.nav", base.join(" "));
    let output = std::process::Command::new("rnx2rtkp")
        .args(words.split_whitespace())
        .current_dir(folder.path(""))
        .output()
        .expect("RTKLIB's rnx2rtkp is installed");
    let text = String::from_utf8_lossy(&output.stdout);
    let rows =
        text.lines().filter(|line| !line.starts_with('%')).map(|line| line.split_whitespace().collect::<Vec<_>>());
    rows.filter(|fields| fields[5] == "1")
        .map(|fields| [0, 1, 2].map(|axis| number(fields[2 + axis]) - number(base[axis])))
        .collect()
}

/// The fixed and held vectors, and the number of epochs.
fn ours(folder: &Folder, options: &str) -> (Vec<[f64; 3]>, usize) {
    let json = folder.run(&format!("gnss baseline rover.obs base.obs --json {options} --orbit orbits.nav")).ok().json();
    let epochs = json["epochs"].as_array().unwrap();
    let solved = epochs.iter().filter(|epoch| epoch["status"] == "fixed" || epoch["status"] == "held");
    (solved.map(|epoch| ["dx", "dy", "dz"].map(|axis| epoch[axis].as_f64().unwrap())).collect(), epochs.len())
}

/// Right and wrong: within 10 cm of the known vector, or not.
fn judged(vectors: &[[f64; 3]], truth: [f64; 3]) -> [usize; 2] {
    let right = vectors
        .iter()
        .filter(|vector| (0..3).map(|axis| (vector[axis] - truth[axis]).powi(2)).sum::<f64>() <= 0.01)
        .count();
    [right, vectors.len() - right]
}

#[test]
#[ignore = "needs the real data and RTKLIB"]
fn most_epochs_of_a_baseline_are_fixed_and_none_wrongly() {
    for pair in [GSI, ROOF, WETTZELL, (WETTZELL.0, WETTZELL.1, "G,R", WETTZELL.3)] {
        let folder = with_pair(&pair);
        let (name, _, systems, truth) = pair;
        for frequencies in [1, 2] {
            let mut row = format!("| {name} | {systems} | {frequencies} |");
            for (hold, instantaneous) in [("--no-hold", "-i"), ("", "")] {
                let [(plain, epochs), (method, _)] = ["--outliers none --no-learn", ""].map(|how| {
                    ours(&folder, &format!("--mask 15 --systems {systems} --frequencies {frequencies} {hold} {how}"))
                });
                let theirs = rtklib(&folder, systems, &format!("-f {frequencies} {instantaneous} rover.obs base.obs"));
                let counts = [plain, method, theirs].map(|vectors| judged(&vectors, truth));
                row.extend(counts.map(|[right, wrong]| format!(" {right}/{}/{wrong} |", epochs - right - wrong)));
                let [_, [right, wrong], _] = counts;
                assert_eq!(wrong, 0, "{row}");
                // A single epoch of GPS L1 is too weak for a fix that can be trusted.
                let is_too_weak = frequencies == 1 && hold == "--no-hold" && name != ROOF.0;
                assert!(is_too_weak || right >= epochs * 85 / 100, "{row}");
            }
            println!("{row}");
        }
    }
}

#[test]
#[ignore = "needs the real data"]
fn wettzell_gives_no_wrong_fix_on_one_frequency_and_says_that_glonass_is_left_out() {
    let folder = with_pair(&WETTZELL);
    for options in ["--systems G", "--systems G --no-hold", "--systems G,R", "--systems G,R --no-hold", ""] {
        let [right, wrong] = judged(&ours(&folder, &format!("--frequencies 1 {options}")).0, WETTZELL.3);
        assert!(wrong == 0 && (right > 60 || options.contains("--no-hold")), "{options}: {right} right, {wrong} wrong");
    }
    folder.run("gnss baseline rover.obs base.obs --orbit orbits.nav").ends(0, "GLONASS could not be fixed");
}

#[test]
#[ignore = "needs the real data and RTKLIB"]
fn rtklib_solves_the_gsi_baseline_from_repaired_files_as_before() {
    let folder = with_pair(&GSI);
    // 37 cycles on L1 of G07 from the 41st epoch on.
    let text = folder.read("rover.obs");
    let mut epoch = 0;
    let mut target = usize::MAX;
    let slipped = |(index, line): (usize, &str)| {
        if line.starts_with(" 05  4  2") {
            epoch += 1;
            target = line.find("G 7").filter(|_| epoch > 40).map_or(usize::MAX, |at| index + 1 + (at - 32) / 3);
        }
        if index == target {
            format!("{:14.3}{}\n", number(line[..14].trim()) + 37.0, &line[14..])
        } else {
            format!("{line}\n")
        }
    };
    folder.write("slipped.obs", text.lines().enumerate().map(slipped).collect::<String>());
    assert!(folder.run("gnss slips slipped.obs -o repaired.obs --slips -").ok().stdout.contains("G07,L1,repaired,37"));
    folder.run("gnss slips base.obs -o base-repaired.obs").ok();
    let before = rtklib(&folder, "G", "rover.obs base.obs");
    let after = rtklib(&folder, "G", "repaired.obs base-repaired.obs");
    assert!(judged(&before, GSI.3)[0] >= 114 && before.len() == after.len());
    assert!(before.iter().flatten().zip(after.iter().flatten()).all(|(before, after)| (before - after).abs() < 2e-4));
}

#[test]
#[ignore = "needs the real data"]
fn the_seven_cycle_pair_is_repaired_exactly() {
    let output = Folder::new().run("gnss slips @gnss/formats/WithCycleSlip.16o.gz -o -").ok().stdout;
    let [slipped, clean] = ["With", "Without"].map(|which| unpacked(&format!("formats/{which}CycleSlip.16o.gz")));
    let lines: Vec<&str> = output.lines().filter(|line| !line.starts_with("Cycle slips")).collect();
    // The pair has a break of its own at 02:00, and the slipped file one more cycle in that one value. A lone value has
    // no level to prove anything against, so it stands between two flags. No other value may differ.
    let differing: Vec<_> = lines.iter().zip(clean.lines()).filter(|(ours, theirs)| **ours != *theirs).collect();
    assert!(slipped != clean && lines.len() == clean.lines().count());
    assert_eq!(
        differing,
        [
            (&" 130852582.99416 101963071.47454  24900416.100", " 130852582.994 6 101963070.47444  24900416.100"),
            (&" 130777525.98916 101904584.60654  24886133.300", " 130777525.989 6 101904584.60644  24886133.300")
        ]
    );
}

#[test]
#[ignore = "needs the real data and RTKLIB"]
fn rtklib_fixes_as_often_and_as_rightly_after_repair() {
    let by_model = "--method geometry --orbit orbits.nav";
    let cases = [(GSI, ""), (WETTZELL, ""), (HERSTMONCEUX, ""), (GEOFIS, ""), (GEOFIS, by_model), (ROOF, by_model)];
    for (pair, method) in cases {
        let folder = with_pair(&pair);
        for name in ["rover", "base"] {
            folder.run(&format!("gnss slips {name}.obs -o {name}-repaired.obs {method}")).ok();
        }
        for mask in [10, 15] {
            let [before, after] = ["rover.obs base.obs", "rover-repaired.obs base-repaired.obs"]
                .map(|files| judged(&rtklib(&folder, pair.2, &format!("-m {mask} {files}")), pair.3));
            println!("| {} | {method} | {mask} | {before:?} | {after:?} |", pair.0);
            assert!(before[0] > 0 && after[0] * 100 >= before[0] * 98 && after[1] <= before[1]);
        }
    }
}

#[test]
#[ignore = "needs the real data"]
fn a_weak_model_gives_no_wrong_fix() {
    for (pair, mask) in [(HERSTMONCEUX, 30), (TWO_M8P, 15), (TWO_M8P, 30)] {
        let folder = with_pair(&pair);
        for options in ["", "--no-hold", "--frequencies 1", "--frequencies 1 --no-hold"] {
            let [_, wrong] = judged(&ours(&folder, &format!("--mask {mask} {options}")).0, pair.3);
            assert_eq!(wrong, 0, "{} {options}", pair.0);
        }
    }
}

#[test]
#[ignore = "needs the real data"]
fn a_fix_is_held_across_the_epochs_that_a_slow_base_lacks() {
    let (vectors, epochs) = ours(&with_pair(&SLOW_BASE), "");
    let [right, wrong] = judged(&vectors, SLOW_BASE.3);
    assert!(wrong == 0 && right * 10 >= epochs * 9, "{right} right and {wrong} wrong of {epochs}");
}

#[test]
#[ignore = "needs the real data"]
fn beidou_and_qzss_are_used() {
    let folder = with_pair(&ROOF);
    assert_eq!(judged(&ours(&folder, "--systems C,J").0, ROOF.3), [301, 0]);
    let json = folder.run("gnss baseline rover.obs base.obs --json --orbit orbits.nav").ok().json();
    assert_eq!(json["epochs"][100]["systems"], "CEGJR");
}

#[test]
#[ignore = "needs the real data"]
fn outlier_removal_gives_no_wrong_fix_on_a_low_cost_pair() {
    let folder = with_pair(&GEOFIS);
    for options in ["--mask 30", "--mask 30 --no-hold", "--mask 15", "--mask 30 --outliers snooping"] {
        let (vectors, epochs) = ours(&folder, &format!("--frequencies 1 {options}"));
        let miss_m = |vector: &[f64; 3]| (0..3).map(|axis| (vector[axis] - GEOFIS.3[axis]).powi(2)).sum::<f64>().sqrt();
        let worst_m = vectors.iter().map(miss_m).fold(0.0, f64::max);
        println!("{options}: {} of {epochs} epochs fixed, the worst {worst_m:.3} m off", vectors.len());
        assert!(worst_m < 0.3 && 2 * vectors.len() > epochs, "{options}");
    }
}
