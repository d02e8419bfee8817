//! A night of passes with kills, full disks and two instances at once: none is lost, and none is delivered twice.

use std::collections::BTreeMap;
use std::process::{Child, Stdio};
use std::time::Duration;

use crate::common::station::{WATCH, on_day};
use crate::common::{Folder, in_blocks, records};
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

const OLD_S: u64 = 86_400;

/// Takes the files out of the out folder, as a station's sender does, so that one which came twice would be seen twice.
fn collect(folder: &Folder, sent: &mut BTreeMap<String, String>) {
    for name in folder.visible("out") {
        let path = format!("out/{name}");
        assert!(sent.insert(name.clone(), folder.read(&path)).is_none(), "{name} came twice");
        std::fs::remove_file(folder.path(&path)).unwrap();
    }
}

fn start(folder: &Folder) -> Child {
    folder.command(&format!("{WATCH} --settle 0")).stderr(Stdio::null()).spawn().unwrap()
}

#[test]
fn every_good_pass_of_a_night_with_kills_is_delivered_exactly_once() {
    const PASSES: usize = 200;
    let (folder, good) = Folder::with_inbox("");
    folder
        .run("simulate -o twin --fire-rate 20 --return-rate 0.3 --duration 90 --noise 0.2 --second-track 3000,0.6")
        .ok();
    let doubtful = folder.read("twin.fr2");
    let expected = folder.run("process s.fr2 -o -").ok().stdout;
    folder.watch_once("").ok();
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let mut sent = BTreeMap::new();
    let mut later: Vec<(String, String)> = Vec::new();
    for day in 0..PASSES {
        later.drain(..).for_each(|(name, text)| folder.arrive(&name, text, OLD_S));
        let text = on_day(if day % 10 == 9 { &doubtful } else { &good }, day);
        let name = format!("{day}.fr2");
        match day % 5 {
            1 => {
                folder.arrive(&name, &text[..rng.random_range(text.len() / 4..text.len() - 50)], OLD_S);
                later.push((name, text));
            }
            2 => {
                folder.arrive(&name, &text, OLD_S);
                later.push((format!("copy of {name}"), text));
            }
            3 => in_blocks::<3>(&text)
                .iter()
                .enumerate()
                .for_each(|(k, part)| folder.arrive(&format!("{k} {name}"), part, OLD_S)),
            _ => folder.arrive(&name, &text, OLD_S),
        }
        let mut instances: Vec<Child> = (0..1 + day % 2).map(|_| start(&folder)).collect();
        for instance in &mut instances {
            std::thread::sleep(Duration::from_micros(rng.random_range(0..40_000)));
            instance.kill().unwrap();
        }
        instances.iter_mut().for_each(|instance| _ = instance.wait());
        collect(&folder, &mut sent);
    }
    folder.watch_once("").ok();
    collect(&folder, &mut sent);
    assert_eq!(sent.len(), PASSES * 9 / 10);
    for (name, text) in &sent {
        assert!(
            name.ends_with("_00.np2") && text.ends_with("H9\n") && records(text, "11") == records(&expected, "11"),
            "{name}"
        );
    }
    assert_eq!((folder.visible("held").len(), folder.list("out").len()), (2 * PASSES / 10, 0));
    let history = folder.run("history --review-dir held --json").ok().json();
    assert_eq!(history["passes"].as_array().unwrap().len(), PASSES);
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_at_any_size_loses_and_repeats_nothing() {
    let (folder, good) = Folder::with_inbox("");
    let mut sent = BTreeMap::new();
    let mut failures = 0;
    // A limit on the size of files fails a write in the middle, of a report or of the ledger, as a full disk does.
    for (day, blocks) in (1..600).step_by(15).enumerate() {
        folder.arrive(&format!("{day}.fr2"), on_day(&good, day), OLD_S);
        let script = format!(
            "trap '' XFSZ; ulimit -f {blocks}; exec '{}' {WATCH} --once --settle 0",
            env!("CARGO_BIN_EXE_slrnp")
        );
        let run = std::process::Command::new("sh").args(["-c", &script]).current_dir(folder.path("")).output().unwrap();
        assert!(matches!(run.status.code(), Some(0..=2)), "{run:?}");
        failures += usize::from(!run.status.success());
        collect(&folder, &mut sent);
        folder.watch_once("").ok();
        collect(&folder, &mut sent);
        assert_eq!(sent.len(), day + 1);
    }
    assert!(failures >= 5 && sent.values().all(|text| text.ends_with("H9\n")), "{failures}");
}
