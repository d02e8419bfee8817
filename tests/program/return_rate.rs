//! The limit on the return rate, on a simulated detector that times each shot's first photon.

use crate::common::{Folder, number, records};

/// The mean of the normal points less the truth, in millimetres.
fn bias_mm(folder: &Folder, flags: &str) -> f64 {
    let output = folder.run(&format!("process s.fr2 --orbit s.cpf -o - --strict=false {flags}")).ok().stdout;
    let truth = folder.read("s.truth.csv");
    let error_mm = |fields: &Vec<&str>| {
        let row = truth[truth.find(&format!(",{},", fields[1])).unwrap()..].split(',').nth(3).unwrap();
        (number(fields[2]) - number(row)) * 1.499e11
    };
    let errors_mm: Vec<f64> = records(&output, "11").iter().map(error_mm).collect();
    errors_mm.iter().sum::<f64>() / errors_mm.len() as f64
}

#[test]
fn leaving_the_bright_stretches_out_takes_most_of_the_bias_away() {
    let folder = Folder::new();
    let light = "--several-photons --first-photon --return-rate 0.4 --scintillation 1.5 --signature 70 --noise 0.3";
    let of_seed = |seed: u32| {
        folder.run(&format!("simulate -o s --force --duration 240 --time-bias 2 --seed {seed} {light}")).ok();
        ["", "--max-return-rate 15%"].map(|flags| bias_mm(&folder, flags))
    };
    let biases_mm = [1, 2, 3, 4, 5].map(of_seed);
    let [all_mm, limited_mm] = [0, 1].map(|which| biases_mm.iter().map(|pair| pair[which]).sum::<f64>() / 5.0);
    println!("{all_mm:.2} mm, and with the limit {limited_mm:.2} mm");
    assert!(all_mm < -1.0 && limited_mm.abs() < 0.35 * all_mm.abs(), "{all_mm} {limited_mm}");
    folder.run("process s.fr2 -o - --max-return-rate 0.15").ends(0, "were left out for their return rate");
}

#[test]
fn the_rate_is_net_of_the_noise_and_needs_the_fire_rate() {
    let folder = Folder::new();
    folder
        .run("simulate -o s --duration 60 --return-rate 0.05 --noise 0.95 --gate 20 --scintillation 0 --time-bias 0.3")
        .ok();
    assert!(!folder.run("process s.fr2 -o - --max-return-rate 0.085").ok().stderr.contains("left out for"));
    folder.run("process s.fr2 -o - --max-return-rate 0.02").ends(1, "the return rate is above --max-return-rate");
    folder.write("s.fr2", folder.read("s.fr2").replace("1064.00 1000.00", "1064.00 na"));
    folder.run("process s.fr2 -o - --max-return-rate 0.1").ends(1, "no C1 record gives the laser's fire rate");
}
