//! Random histories of a station, against a plain model of what the data centre should hold: the last good release of each
//! pass that was not rejected, and nothing that was.
#![cfg(unix)]

use std::process::Stdio;
use std::time::Duration;

use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use crate::common::server::Server;
use crate::common::station::{REJECTED, WATCH, moved, on_day};
use crate::common::{Folder, gzip, records};

const PASSES: usize = 6;
const STEPS: usize = 80;
const OLD_S: u64 = 86_400;
const LEDGER: &str = "slrnp.ledger.sqlite";

#[derive(Default)]
struct Pass {
    /// Its newest data, once it has arrived.
    text: Option<String>,
    /// The files in the inbox that have them.
    names: Vec<String>,
    is_approved: bool,
    /// The uploads that it had when it was rejected.
    rejected_after: Option<usize>,
}

struct Station {
    folder: Folder,
    passes: [Pass; PASSES],
    /// Those that change no point.
    options: &'static str,
    kills: usize,
}

fn is_doubtful(day: usize) -> bool {
    day.is_multiple_of(3)
}

impl Station {
    /// Those of the pass on this day, by their release.
    fn uploads(&self, day: usize) -> Vec<String> {
        self.folder
            .list("centre")
            .into_iter()
            .filter(|name| name.contains(&format!("_202404{:02}_", day + 1)))
            .collect()
    }

    fn watch(&self) {
        let run = self.folder.watch_once(self.options);
        assert!(run.status < 2, "{}", run.stderr);
    }

    fn put(&self, name: &str, text: &str) {
        self.folder.arrive(name, if name.ends_with(".gz") { gzip(text.as_bytes()) } else { text.into() }, OLD_S);
    }

    /// It waits for an upload that outlives it, so that none goes on behind the model's back.
    fn run_and_kill(&mut self, after: Duration) {
        let words = format!("{WATCH} --settle 0 {}", self.options);
        let mut watch = self.folder.command(&words).stderr(Stdio::null()).spawn().unwrap();
        std::thread::sleep(after);
        watch.kill().and_then(|()| watch.wait()).unwrap();
        for claim in self.folder.list("").iter().filter(|name| name.contains(".sending-")) {
            std::fs::File::open(self.folder.path(claim)).and_then(|file| file.lock()).unwrap();
        }
        self.kills += 1;
    }

    /// Packs, moves, renames or copies the pass's first file.
    fn tidy(&mut self, day: usize, way: usize, step: usize) {
        self.watch();
        let old = self.passes[day].names[0].clone();
        let new = [
            format!("{old}.gz").replace(".gz.gz", ".gz"),
            format!("done/{day}-{step}.fr2"),
            format!("{day}-{step}.fr2"),
        ];
        let new = &new[way.min(2)];
        self.put(new, self.passes[day].text.as_ref().unwrap());
        let names = &mut self.passes[day].names;
        if way < 3 && *new != old {
            self.folder.remove(&format!("in/{}", names.remove(0)));
        }
        names.retain(|name| name != new);
        names.push(new.clone());
    }

    /// `watch` runs while the decision waits, with options that would free the pass. Then the server is killed.
    fn decide_on_the_page(&mut self, day: usize, is_approval: bool) {
        self.watch();
        let server = Server::start(&self.folder, "review --undo-wait 3600");
        let items = server.call("list", Value::Null)["items"].take();
        let is_its = |item: &&Value| item["start"].as_str().unwrap().starts_with(&format!("2024-04-{:02}", day + 1));
        let Some(item) = items.as_array().unwrap().iter().find(is_its) else { return };
        let asked = json!({"id": item["id"], "is_approval": is_approval, "seals": [], "reasons": ["second-track"]});
        server.call("decide", asked);
        drop(server);
        let before = self.uploads(day).len();
        self.folder.watch_once(&format!(
            "--accept second-track --from 2024-04-{:02} --to 2024-04-{:02}",
            day + 1,
            day + 2
        ));
        assert_eq!(self.uploads(day).len(), before);
        rusqlite::Connection::open(self.folder.path(LEDGER))
            .unwrap()
            .execute_batch("UPDATE decisions SET due_s = 0")
            .unwrap();
        self.passes[day].rejected_after = (!is_approval).then_some(before);
        self.passes[day].is_approved = is_approval;
    }

    /// The operator finds the ledger again after a run without it.
    fn lose_the_ledger(&self) {
        self.watch();
        let before = self.folder.list("centre");
        if !self.folder.run("history --json").json()["passes"][0].is_null() {
            std::fs::rename(self.folder.path(LEDGER), self.folder.path("lost")).unwrap();
            self.folder.watch_once(self.options).ends(2, "lacks a part of the station's past");
            std::fs::rename(self.folder.path("lost"), self.folder.path(LEDGER)).unwrap();
        }
        assert_eq!(self.folder.list("centre"), before);
    }

    fn step(&mut self, rng: &mut ChaCha8Rng, step: usize) {
        let day = rng.random_range(0..PASSES);
        let folder = &self.folder;
        let pass = &self.passes[day];
        let edits = pass.names.first().map(|name| format!("{name}.edits.toml")).unwrap_or_default();
        let is_open = pass.text.is_some() && pass.rejected_after.is_none();
        // A decision does not hold for other ranges.
        let is_undecided = pass.rejected_after.is_none() && !pass.is_approved;
        match rng.random_range(0..24) {
            0..5 if is_undecided => {
                let first = || on_day(&folder.read(if is_doubtful(day) { "twin.fr2" } else { "s.fr2" }), day);
                let text = pass.text.as_deref().map_or_else(first, moved);
                let names = if pass.names.is_empty() { vec![format!("{day}.fr2")] } else { pass.names.clone() };
                names.iter().for_each(|name| self.put(name, &text));
                self.passes[day] = Pass { text: Some(text), names, ..Pass::default() };
            }
            5 if is_open && is_doubtful(day) => {
                folder.arrive(&edits, "version = 1\n[[pass]]\napproved = ['second-track']\n", OLD_S);
                self.passes[day].is_approved = true;
            }
            6 if is_open => {
                folder.arrive(&edits, REJECTED, OLD_S);
                self.passes[day].rejected_after = Some(self.uploads(day).len());
            }
            7..10 if is_open && is_doubtful(day) => self.decide_on_the_page(day, rng.random()),
            10..14 if pass.text.is_some() => self.tidy(day, rng.random_range(0..4), step),
            14 => _ = std::fs::remove_dir_all(folder.path(if rng.random() { "out" } else { "held" })),
            15..17 if folder.path("down").exists() => folder.remove("down"),
            15..17 => folder.write("down", ""),
            17 => self.options = if self.options.is_empty() { "--track 1" } else { "" },
            18 => self.lose_the_ledger(),
            19..22 => self.run_and_kill(Duration::from_micros(rng.random_range(0..80_000))),
            _ => self.watch(),
        }
    }
}

/// Gives how many passes ended at the centre, and how many were stopped by a rejection.
fn history(seed: u64) -> [usize; 2] {
    let rng = &mut ChaCha8Rng::seed_from_u64(seed);
    let (folder, _) = Folder::with_centre("", "");
    folder
        .run("simulate -o twin --fire-rate 20 --return-rate 0.3 --duration 90 --noise 0.2 --second-track 3000,0.6")
        .ok();
    std::fs::create_dir(folder.path("in/done")).unwrap();
    let mut station = Station { folder, passes: Default::default(), options: "", kills: 0 };
    (0..STEPS).for_each(|step| station.step(rng, step));
    let folder = &station.folder;
    let _ = std::fs::remove_file(folder.path("down"));
    folder.watch_once(station.options).ok();

    let mut counts = [0; 2];
    for (day, pass) in station.passes.iter().enumerate() {
        let got = station.uploads(day);
        if let Some(count) = pass.rejected_after {
            assert_eq!(got.len(), count, "seed {seed}, day {day}: {got:?}");
            counts[1] += usize::from(count == 0);
        } else if let Some(text) = pass.text.as_ref().filter(|_| pass.is_approved || !is_doubtful(day)) {
            let expected = folder.run_with_input("process - -o - --accept second-track", text).ok().stdout;
            let last = got.last().map(|name| folder.read(&format!("centre/{name}"))).unwrap_or_default();
            assert_eq!(records(&last, "11"), records(&expected, "11"), "seed {seed}, day {day}: {got:?}");
            counts[0] += 1;
        } else {
            assert!(got.is_empty(), "seed {seed}: {got:?}");
        }
    }
    let all = folder.list("centre");
    let repeats = all.windows(2).filter(|pair| pair[0].split('@').next() == pair[1].split('@').next()).count();
    assert!(repeats <= station.kills, "seed {seed}: {all:?}");
    assert_eq!(folder.run("status --json").json()["unsent"], json!([]));
    counts
}

#[test]
fn the_centre_ends_with_the_last_good_release_of_every_pass_that_was_not_rejected() {
    let [delivered, stopped] = (0..8).map(history).fold([0; 2], |a, b| [a[0] + b[0], a[1] + b[1]]);
    assert!(delivered >= 12 && stopped >= 2, "{delivered} {stopped}");
}
