//! Baselines between simulated receivers, and outliers added to real epochs.

use rand::SeedableRng;
use serde_json::Value;
use slrnp::internals::{CleanEpochs, Receiver, Record, navigation};

use crate::common::{Folder, real, with_half_cycle_flags};

const OFFSET_M: [f64; 3] = [800.0, -2500.0, -60.0];

/// The command's JSON. Asserts that no fix is wrong.
fn solved(flags: &str, spoil: impl Fn(&mut Record)) -> Value {
    solved_for(&rover(spoil), flags)
}

fn rover(spoil: impl Fn(&mut Record)) -> String {
    Receiver { seed: 2, offset_m: OFFSET_M, epochs: 60, clock_noise_m: 100.0 }.observe(spoil)
}

fn solved_for(rover: &str, flags: &str) -> Value {
    let folder = Folder::new();
    folder.write("rover", rover);
    folder.write("base", Receiver { epochs: 59, ..Receiver::default() }.observe(|_| ()));
    folder.write("s.nav", navigation());
    let json = folder.run(&format!("gnss baseline rover base --orbit s.nav --systems G,R --json {flags}")).ok().json();
    let is_fix = |epoch: &&Value| epoch["status"] == "fixed" || epoch["status"] == "held";
    for epoch in json["epochs"].as_array().unwrap().iter().filter(is_fix) {
        let axes = ["dx", "dy", "dz"].into_iter().zip(OFFSET_M);
        let error_m = axes.map(|(axis, true_m)| epoch[axis].as_f64().unwrap() - true_m).fold(0.0, f64::hypot);
        assert!(error_m < 0.04, "{epoch}");
    }
    json
}

fn count(json: &Value, name: &str) -> u64 {
    json[name].as_u64().unwrap()
}

#[test]
fn two_systems_are_fixed_whatever_the_receivers_clocks_read() {
    let dual = solved("", |_| ());
    assert!(dual["fixed"] == 59 && dual["epochs"][59]["status"] == "none" && dual["epochs"][30]["systems"] == "GR");
    let single = solved("--frequencies 1", |_| ());
    assert!(count(&single, "fixed") + count(&single, "held") >= 55);
    assert_eq!(solved("--frequencies 1 --no-hold", |_| ())["held"], 0);
}

#[test]
fn a_phase_that_may_be_half_a_cycle_off_is_not_used() {
    let text = rover(|record| record.cycles[0] += if record.satellite == "G02" { 0.5 } else { 0.0 });
    let json = solved_for(&with_half_cycle_flags(&text, |satellite, _| satellite == "G02"), "--frequencies 1");
    assert!(count(&json, "fixed") + count(&json, "held") >= 50 && !json.to_string().contains("G02"), "{json}");
}

#[test]
fn codes_that_are_noisier_than_the_default_cost_no_satellites() {
    let noise_m = |record: &Record| {
        2.0 * ((record.epoch * 97 + record.satellite.bytes().map(usize::from).sum::<usize>() * 31).pow(2) as f64).sin()
    };
    let json = solved("--frequencies 1", |record| record.codes_m[0] += noise_m(record));
    assert!(count(&json, "fixed") + count(&json, "held") >= 40, "{json}");
}

#[test]
fn a_bad_satellite_is_removed_even_if_it_is_the_reference() {
    for bad in ["G01", "G02", "G03", "G04", "G05", "G06", "G07"] {
        let spoil = |record: &mut Record| {
            if record.satellite == bad && record.epoch == 30 {
                record.cycles = record.cycles.map(|cycles| cycles + 0.4);
            }
        };
        let epoch = solved("", spoil)["epochs"][30].take();
        assert!(epoch["status"] != "float" && epoch["removed"] == bad, "{epoch}");
    }
}

#[test]
fn glonass_is_left_out_where_its_channels_are_biased() {
    let biased = |record: &mut Record| {
        record.cycles = record.cycles.map(|cycles| {
            cycles
                + [("R01", 0.45), ("R03", -0.3)]
                    .iter()
                    .find(|bias| bias.0 == record.satellite)
                    .map_or(0.0, |bias| bias.1)
        })
    };
    let json = solved("--outliers none", biased);
    assert!(count(&json, "fixed") >= 55 && count(&json, "without_glonass") >= 55);
}

/// Prints the table of docs/validation.md with `--nocapture`.
#[test]
#[ignore = "needs the real data"]
fn outliers_added_to_real_epochs_are_located() {
    let files = ["rover.obs", "base.obs", "base.nav"].map(|name| real(&format!("gnss/rtk-matrtklib/{name}.gz")));
    let mut rng = rand::rngs::ChaCha8Rng::seed_from_u64(1);
    for (frequencies, least_share) in [(1, 0.75), (2, 0.8)] {
        let epochs = CleanEpochs::new(files.each_ref().map(|file| &**file), [-0.2577, 0.5468, -0.7823], frequencies);
        println!("{frequencies} frequencies: {} epochs", epochs.count());
        for outliers in 1..=5 {
            let shares = epochs.located_shares(outliers, &mut rng);
            println!("| {outliers} | {} |", shares.map(|share| format!("{:.0} %", 100.0 * share)).join(" | "));
            assert!(epochs.count() > 250 && shares[0] >= least_share, "{shares:?}");
        }
    }
}
