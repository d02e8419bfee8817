//! Random histories of a station, against a plain model of what the data centre should hold.
#![cfg(unix)]

use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};
use std::time::Duration;

use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

use crate::common::station::{REJECTED, WATCH, moved, on_day};
use crate::common::{Folder, records};

const PASSES: usize = 6;
const STEPS: usize = 60;
const OLD_S: u64 = 86_400;

#[derive(Default)]
struct Pass {
    /// Its newest data, once it has arrived.
    text: Option<String>,
    is_approved: bool,
    /// The uploads that it had when it was rejected.
    rejected_after: Option<usize>,
}

/// Those of the pass on this day, by their release.
fn uploads(folder: &Folder, day: usize) -> Vec<String> {
    folder.list("centre").into_iter().filter(|name| name.contains(&format!("_202404{:02}_", day + 1))).collect()
}

/// With its upload program, so that none goes on behind the model's back.
fn run_and_kill(folder: &Folder, after: Duration) {
    let mut watch =
        folder.command(&format!("{WATCH} --settle 0")).stderr(Stdio::null()).process_group(0).spawn().unwrap();
    std::thread::sleep(after);
    assert!(Command::new("sh").args(["-c", &format!("kill -9 -{}", watch.id())]).status().unwrap().success());
    watch.wait().unwrap();
}

/// Gives how many passes ended at the centre, and how many were stopped by a rejection.
fn history(seed: u64) -> [usize; 2] {
    let rng = &mut ChaCha8Rng::seed_from_u64(seed);
    let (folder, good) = Folder::with_centre("", "");
    folder
        .run("simulate -o twin --fire-rate 20 --return-rate 0.3 --duration 90 --noise 0.2 --second-track 3000,0.6")
        .ok();
    let is_doubtful = |day: usize| day.is_multiple_of(3);
    let mut passes: [Pass; PASSES] = Default::default();
    let mut kills = 0;
    for _ in 0..STEPS {
        let day = rng.random_range(0..PASSES);
        let pass = &mut passes[day];
        let edits = format!("{day}.fr2.edits.toml");
        let is_open = pass.text.is_some() && pass.rejected_after.is_none();
        match rng.random_range(0..16) {
            0..4 => {
                let first = || on_day(&if is_doubtful(day) { folder.read("twin.fr2") } else { good.clone() }, day);
                let text = pass.text.as_deref().map_or_else(first, moved);
                folder.arrive(&format!("{day}.fr2"), pass.text.insert(text), OLD_S);
            }
            4..6 if is_open && is_doubtful(day) => {
                folder.arrive(&edits, "version = 1\n[[pass]]\napproved = ['second-track']\n", OLD_S);
                pass.is_approved = true;
            }
            6 if is_open => {
                folder.arrive(&edits, REJECTED, OLD_S);
                pass.rejected_after = Some(uploads(&folder, day).len());
            }
            7 => _ = std::fs::remove_dir_all(folder.path(if rng.random() { "out" } else { "held" })),
            8..10 if folder.path("down").exists() => folder.remove("down"),
            8..10 => folder.write("down", ""),
            10..13 => {
                run_and_kill(&folder, Duration::from_micros(rng.random_range(0..80_000)));
                kills += 1;
            }
            _ => assert!(folder.watch_once("").status < 2),
        }
    }
    let _ = std::fs::remove_file(folder.path("down"));
    folder.watch_once("").ok();

    let mut counts = [0; 2];
    for (day, pass) in passes.iter().enumerate() {
        let got = uploads(&folder, day);
        if let Some(count) = pass.rejected_after {
            assert_eq!(got.len(), count, "seed {seed}: {got:?}");
            counts[1] += usize::from(count == 0);
        } else if pass.text.is_some() && (pass.is_approved || !is_doubtful(day)) {
            let expected = folder.run(&format!("process in/{day}.fr2 -o -")).ok().stdout;
            let last = got.last().map(|name| folder.read(&format!("centre/{name}"))).unwrap_or_default();
            assert_eq!(records(&last, "11"), records(&expected, "11"), "seed {seed}, day {day}: {got:?}");
            counts[0] += 1;
        } else {
            assert!(got.is_empty(), "seed {seed}: {got:?}");
        }
    }
    let all = folder.list("centre");
    let repeats = all.windows(2).filter(|pair| pair[0].split('@').next() == pair[1].split('@').next()).count();
    assert!(repeats <= kills, "seed {seed}: {all:?}");
    assert_eq!(folder.run("status --json").json()["unsent"], serde_json::json!([]));
    counts
}

#[test]
fn the_centre_ends_with_the_last_good_release_of_every_pass_that_was_not_rejected() {
    let [delivered, stopped] = (0..8).map(history).fold([0; 2], |a, b| [a[0] + b[0], a[1] + b[1]]);
    assert!(delivered >= 12 && stopped >= 2, "{delivered} {stopped}");
}
