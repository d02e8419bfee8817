//! An edit gives the points of what the operator saw. The passes are simulated, so their truth is known.

use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use rayon::prelude::*;
use serde_json::{Value, json};

use crate::common::server::Server;
use crate::common::{Folder, in_two_colours, number, records};

/// A point is of its track if it is this near, which is 6 mm.
const NEAR_PS: f64 = 40.0;
/// That of a click on the whole gate of 100 ns.
const ACCURACY_PS: f64 = 3000.0;

/// `slrnp review` on one simulated pass.
struct Page {
    folder: Folder,
    server: Server,
    view: Value,
    configuration: usize,
}

/// The rows of the simulator's truth: the time, the flight time, the true flight time, and 1 for a return.
fn truth(folder: &Folder) -> Vec<[f64; 4]> {
    let row = |line: &str| std::array::from_fn(|column| number(line.split(',').nth(column + 1).unwrap()));
    folder.read("p.truth.csv").lines().skip(1).map(row).collect()
}

/// Each normal point's distance from the true range of the main pulse.
pub fn offsets_ps(folder: &Folder, crd: &str) -> Vec<f64> {
    let truth = truth(folder);
    let offset_ps = |fields: &Vec<&str>| {
        let row = truth[truth.partition_point(|row| row[0] < number(fields[1]) - 1e-6)];
        (number(fields[2]) - row[2]) * 1e12
    };
    records(crd, "11").iter().map(offset_ps).collect()
}

#[track_caller]
pub fn assert_at(offsets_ps: &[f64], pulse_ps: f64, count: usize) {
    assert!(
        offsets_ps.len() >= count && offsets_ps.iter().all(|ps| (ps - pulse_ps).abs() < NEAR_PS),
        "{offsets_ps:.0?}"
    );
}

impl Page {
    fn new(flags: &str) -> Self {
        Self::of(flags, str::to_string)
    }

    fn of(flags: &str, change: impl Fn(&str) -> String) -> Self {
        let folder = Folder::new();
        folder.run(&format!("simulate -o p {flags}")).ok();
        folder.write("p.fr2", change(&folder.read("p.fr2")));
        let server = Server::start(&folder, "review p.fr2 --orbit p.cpf --out-dir out --undo-wait 3600");
        let mut page = Self { folder, server, view: Value::Null, configuration: 0 };
        page.edit(|_| {});
        page
    }

    fn edit(&mut self, change: impl FnOnce(&mut Value)) {
        let mut draft = self.view["draft"].clone();
        change(&mut draft);
        self.view =
            self.server.call("view", json!({"id": 0, "configuration": self.configuration, "draft": draft}))["pass"]
                .take();
    }

    /// Gives the distance of the picked track from the truth, in the middle of its places.
    fn pick(&mut self, track: usize) -> f64 {
        let pick = self.view["tracks"][track]["pick"].clone();
        let [time_s, ps]: [f64; 2] = serde_json::from_value(pick["places"][8].clone()).unwrap();
        self.edit(|draft| draft["pointed"] = json!([pick]));
        let truth = truth(&self.folder);
        ps - truth[truth.partition_point(|row| row[0] < time_s - 1e-6)][2] * 1e12
    }

    fn pick_earlier(&mut self) {
        let offset_ps = |track: &usize| self.view["tracks"][track]["offset_ps"].as_f64().unwrap();
        self.pick((0..2).min_by(|a, b| offset_ps(a).total_cmp(&offset_ps(b))).unwrap());
    }

    fn cut(&mut self, times_s: [f64; 2]) {
        self.edit(|draft| draft["exclude"].as_array_mut().unwrap().push(json!(times_s)));
    }

    /// Each place is a time and a flight time in seconds.
    fn draw(&mut self, places: impl IntoIterator<Item = [f64; 2]>) {
        let places: Vec<_> = places.into_iter().map(|[time_s, flight_s]| [time_s, flight_s * 1e12]).collect();
        let own = json!({"configuration": "std", "places": places, "accuracy_ps": ACCURACY_PS, "is_drawn": true});
        self.edit(|draft| draft["pointed"] = json!([own]));
    }

    fn kinds(&self) -> Vec<&str> {
        self.view["reasons"].as_array().unwrap().iter().map(|reason| reason["kind"].as_str().unwrap()).collect()
    }

    /// The file that is written, which `process` must give again.
    fn approve(&mut self) -> String {
        let mut seals = Vec::new();
        for configuration in 0..self.view["configurations"].as_array().unwrap().len() {
            self.configuration = configuration;
            self.edit(|_| {});
            seals.push(self.view["seal"].clone());
        }
        let asked =
            json!({"id": 0, "is_approval": true, "draft": self.view["draft"], "seals": seals, "reasons": self.kinds()});
        self.server.call("decide", asked);
        assert!(self.server.carry_out().starts_with("Approved; written"));
        let written = self.folder.read(&format!("out/{}", self.folder.list("out")[0]));
        assert_eq!(written, self.folder.run("process p.fr2 --orbit p.cpf -o -").ok().stdout);
        written
    }

    fn approved_offsets_ps(&mut self) -> Vec<f64> {
        let written = self.approve();
        offsets_ps(&self.folder, &written)
    }
}

#[test]
fn a_cut_of_a_step_gives_right_points_or_keeps_the_reason() {
    const STEP: &str = "--duration 180 --step 400 --seed 3";
    let mut page = Page::new(STEP);
    let message = page.view["reasons"][0]["message"].as_str().unwrap().to_string();
    let typed = format!("--exclude 2024-03-20T{},2024-03-20T{}", &message[..8], &message[12..20]);
    assert_at(
        &offsets_ps(&page.folder, &page.folder.run(&format!("process p.fr2 --orbit p.cpf -o - {typed}")).ok().stdout),
        0.0,
        8,
    );
    let [from_s, to_s]: [f64; 2] = serde_json::from_value(page.view["marks"][0]["times_s"].clone()).unwrap();
    for [late_s, early_s] in [[0.0, 0.0], [0.0, 0.5], [0.0, 1.5], [0.0, 4.0], [3.0, 0.0], [6.0, 0.0]] {
        page = Page::new(STEP);
        page.cut([from_s + late_s, to_s - early_s]);
        if late_s + early_s > 0.0 && page.kinds() == ["step"] {
            let marked = serde_json::from_value(page.view["marks"][0]["times_s"].clone()).unwrap();
            page.cut(marked);
        }
        assert_eq!(page.view["verdict"], "ready");
        assert_at(&page.approved_offsets_ps(), 0.0, 8);
    }
}

#[test]
fn a_track_that_is_drawn_through_empty_noise_is_refused_and_does_not_slide_to_the_spike() {
    let mut page = Page::new("--duration 120 --noise 1 --gate-spike 0.01 --seed 12");
    let truth = truth(&page.folder);
    let places = [1, 5, 9].map(|tenth| truth[truth.len() * tenth / 10]).map(|row| [row[0], row[2] + 25e-9]);
    page.draw(places);
    assert!(
        page.view["verdict"] == "refused" && page.view["reasons"][0]["message"].as_str().unwrap().contains("accuracy")
    );
    let seed = |[time_s, flight_s]: [f64; 2]| {
        format!(
            " --seed 2024-03-20T{}:{}:{:.6},{flight_s}",
            time_s as u32 / 3600,
            time_s as u32 / 60 % 60,
            time_s % 60.0
        )
    };
    page.folder
        .run(&format!("process p.fr2 --orbit p.cpf -o -{}", places.map(seed).concat()))
        .ends(1, "along the seeds");
}

#[test]
fn clicks_on_four_returns_give_the_faint_satellite_and_not_the_spike() {
    let mut page =
        Page::new("--orbit lageos --duration 600 --return-rate 0.00006 --noise 0.99 --gate-spike 0.002 --seed 8");
    let returns: Vec<[f64; 4]> = truth(&page.folder).into_iter().filter(|row| row[3] == 1.0).collect();
    page.draw([(0, 3e-10), (3, -4e-10), (6, 2e-10), (9, -1e-10)].map(|(ninth, miss_s)| {
        let row = returns[(returns.len() - 1) * ninth / 9];
        [row[0], row[1] + miss_s]
    }));
    assert_at(&page.approved_offsets_ps(), 0.0, 1);
}

#[test]
fn a_pick_outlasts_a_cut_that_changes_the_ranks() {
    let mut page = Page::new("--duration 180 --second-track=-3000,1.0 --seed 1");
    page.pick_earlier();
    page.cut([72_025.0, 73_000.0]);
    assert!(page.view["accept_line"].is_null());
    assert_at(&page.approved_offsets_ps(), -3000.0, 7);
}

#[test]
fn the_lines_for_the_station_file_follow_the_picked_pulse_in_later_passes() {
    let mut page = Page::new("--duration 120 --second-track=-3000,0.5 --seed 2");
    assert!(page.view["accept_line"].is_null(), "no line names the later pulse");
    page.pick_earlier();
    page.folder.write("slrnp.toml", page.view["accept_line"].as_str().unwrap());
    for seed in 3..6 {
        page.folder.run(&format!("simulate -o p --force --duration 120 --second-track=-3000,0.5 --seed {seed}")).ok();
        assert_at(
            &offsets_ps(&page.folder, &page.folder.run("process p.fr2 --orbit p.cpf -o -").ok().stdout),
            -3000.0,
            7,
        );
    }
}

#[test]
fn a_pick_in_one_colour_leaves_the_other_its_points() {
    let mut page = Page::of("--duration 120 --second-track=-3000,0.5 --noise 0.5", |text| {
        let both = in_two_colours(text);
        // The second colour is 900 ps shorter, and has no pre-pulse.
        let folder = Folder::new();
        folder.run("simulate -o p --duration 120 --second-track=-3000,0.5 --noise 0.5").ok();
        let truth = truth(&folder);
        let is_pre_pulse = |fields: &[&str]| {
            let row = truth[truth.partition_point(|row| row[0] < number(fields[1]) - 1e-6)];
            (number(fields[2]) - row[2] + 3.9e-9).abs() < 4e-10
        };
        let is_kept = |line: &&str| {
            let fields: Vec<&str> = line.split_whitespace().collect();
            fields[0] != "10" || fields[3] == "std" || !is_pre_pulse(&fields)
        };
        both.lines().filter(is_kept).map(|line| line.to_string() + "\n").collect()
    });
    page.pick_earlier();
    let written = page.approve();
    let of = |is_first: bool| -> String {
        let own = records(&written, "11").into_iter().filter(|fields| (fields[3] == "std") == is_first);
        own.map(|fields| fields.join(" ") + "\n").collect()
    };
    assert_at(&offsets_ps(&page.folder, &of(true)), -3000.0, 7);
    assert_at(&offsets_ps(&page.folder, &of(false)), -900.0, 7);
}

#[test]
fn a_picked_pre_pulse_in_a_gate_that_follows_the_satellite_keeps_all_its_points() {
    let mut page = Page::new(
        "--orbit lageos --duration 1200 --fire-rate 2000 --return-rate 0.05 --noise 0.9 --second-track=-1500,0.4",
    );
    page.pick_earlier();
    assert_eq!(page.kinds(), ["second-track"]);
    assert_at(&page.approved_offsets_ps(), -1500.0, 11);
}

#[test]
fn edits_do_not_pass_to_other_data_and_stored_ones_can_be_removed() {
    let mut page = Page::new("--duration 120");
    page.cut([71_000.0, 72_000.0]);
    let cut = records(&page.approve(), "11").len();
    let stored = page.folder.read("p.fr2.edits.toml");
    let mut other = Page::new("--duration 120 --seed 2");
    other.folder.write("p.fr2.edits.toml", &stored);
    other.edit(|draft| *draft = Value::Null);
    assert_eq!(other.view["draft"]["exclude"], json!([]));

    let mut again = Page::new("--duration 120");
    again.folder.write("p.fr2.edits.toml", stored);
    again.edit(|draft| *draft = Value::Null);
    assert_eq!(again.view["draft"]["exclude"].as_array().unwrap().len(), 1);
    again.edit(|draft| draft["exclude"] = json!([]));
    assert!(records(&again.approve(), "11").len() > cut + 2);
}

/// Gives whether the result could be approved. Only a second pulse is accepted, as a station with one would.
fn random_edits(seed: u64) -> bool {
    let rng = &mut ChaCha8Rng::seed_from_u64(seed);
    let pulse_ps = [-1.0, 1.0][rng.random_range(0..2)] * rng.random_range(1500.0..12_000.0_f64).round();
    let mut page = Page::new(&format!(
        "--duration 150 --fire-rate 200 --return-rate {} --second-track={pulse_ps},{} --gate-spike 0.01 --gate-step 2000 --time-bias 1 --seed {seed}",
        rng.random_range(0.01..0.1),
        rng.random_range(0.3..1.5),
    ));
    let truth = truth(&page.folder);
    let mut meant_ps = None;
    for _ in 0..4 {
        let tracks = page.view["tracks"].as_array().unwrap();
        let from_the_sky: Vec<usize> =
            (0..tracks.len()).filter(|&track| tracks[track]["role"] != "instrument").collect();
        match rng.random_range(0..3) {
            0 if !from_the_sky.is_empty() => {
                meant_ps = Some(page.pick(from_the_sky[rng.random_range(0..from_the_sky.len())]))
            }
            1 => {
                // On a pulse, or in empty noise. The hand is steady enough to part the two pulses.
                let at_ps = [0.0, pulse_ps, 25_000.0][rng.random_range(0..3)];
                let mut click = |tenth: usize| {
                    let row = truth[truth.len() * tenth / 10];
                    [row[0], row[2] + (at_ps + rng.random_range(-400.0..400.0)) * 1e-12]
                };
                page.draw([1, 4, 6, 9].map(&mut click));
                meant_ps = Some(at_ps);
            }
            _ => {
                let from_s = truth[rng.random_range(0..truth.len())][0];
                page.cut([from_s, from_s + rng.random_range(5.0..60.0)]);
            }
        }
    }
    let Some(meant_ps) = meant_ps.filter(|_| page.kinds().iter().all(|kind| *kind == "second-track")) else {
        return false;
    };
    let offsets_ps = page.approved_offsets_ps();
    assert!(
        offsets_ps.iter().all(|ps| (ps - meant_ps).abs() < 2.5 * NEAR_PS),
        "seed {seed}: {meant_ps:.0} {offsets_ps:.0?}"
    );
    true
}

#[test]
fn after_random_picks_cuts_and_drawings_a_ready_result_is_of_the_track_that_was_pointed_at() {
    let approved = (0..60).into_par_iter().filter(|&seed| random_edits(seed)).count();
    assert!(approved >= 30, "{approved}");
}

#[test]
fn the_advice_fits_the_case() {
    let remedy = |simulated: &str, change: fn(String) -> String, flags: &str| {
        let folder = Folder::with_pass(simulated);
        folder.write("s.fr2", change(folder.read("s.fr2")));
        folder.run(&format!("process s.fr2 --json {flags}")).json()["passes"][0]["reasons"][0]["remedy"].to_string()
    };
    assert!(remedy("--noise 1", |text| text, "").contains("--orbit"));
    assert!(!remedy("--noise 1", |text| text, "--orbit s.cpf").contains("--orbit"));
    let narrow = remedy("--jitter 3 --signature 0 --noise 0", |text| text.replace(" 3.0 ", " 90.0 "), "");
    assert!(narrow.contains("record 40") && !narrow.contains("deep"), "{narrow}");
}
