//! `slrnp review`: its guards, its decisions, and the page in a browser. All of it stays on loopback.

use serde_json::{Value, json};

use crate::common::server::Server;
use crate::common::station::on_day;
use crate::common::{Folder, in_two_colours, real, records};

const REVIEW: &str = "review --out-dir out --review-dir held --undo-wait 3600";
const TWO_TRACKS: &str = "--second-track 3000,0.5";
const DAY_S: u64 = 86_400;

/// Passes with two tracks on so many days from 1 April on, which `watch` has held.
fn hold(folder: &Folder, text: &str, days: usize) {
    (0..days).for_each(|day| folder.arrive(&format!("{day}.fr2"), on_day(text, day), DAY_S));
    folder.watch_once("").ends(0, "REVIEW");
}

/// Of the passes in the ledger, the oldest first.
fn states(folder: &Folder) -> Vec<String> {
    let history = folder.run("history --review-dir held --json").ok().json();
    history["passes"].as_array().unwrap().iter().map(|pass| pass["state"].as_str().unwrap().into()).collect()
}

/// Runs a case of `review_page.py`.
fn in_a_browser(folder: &Folder, options: &str, case: &str) {
    let server = Server::start(folder, &format!("{REVIEW} {options}"));
    let mut python = std::process::Command::new(std::env::var_os("SLRNP_PYTHON").unwrap_or("python3".into()));
    python.env("SLRNP", env!("CARGO_BIN_EXE_slrnp")).env("SOURCE_DATE_EPOCH", "1800000000");
    python.current_dir(folder.path("")).arg(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/review_page.py"));
    let output = python.args([&server.address, case]).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
}

/// The states after the next round of `watch`, which knows whether the station has an upload program.
fn states_after_watch(folder: &Folder, options: &str) -> Vec<String> {
    folder.watch_once(options).ok();
    states(folder)
}

#[test]
fn only_the_page_itself_is_answered() {
    let folder = Folder::with_pass("");
    let server = Server::start(&folder, "review s.fr2");
    let [host, token] = server.host_and_token();
    let long = "x".repeat(40_000);
    let cases = [
        (200, format!("/{token}/"), format!("Host: {host}\r\nOrigin: http://{host}")),
        (200, format!("/{token}/"), "Host: localhost:8123\r\nOrigin: http://localhost:8123".into()),
        (403, format!("/{token}/"), "Host: localhost:8123\r\nOrigin: http://localhost:8124".into()),
        (403, format!("/{token}/"), "Host: localhost.other.example:8123".into()),
        (403, "/".into(), format!("Host: {host}")),
        (403, format!("/{}/main.js", "0".repeat(32)), format!("Host: {host}")),
        (403, format!("/{token}/"), "Host: other.example".into()),
        (403, format!("/{token}/"), "Accept: */*".into()),
        (403, format!("/{token}/"), format!("Host: {host}\r\nOrigin: http://other.example")),
        (404, format!("/{token}/s.fr2"), format!("Host: {host}")),
        (404, format!("/{token}/../s.fr2"), format!("Host: {host}")),
        (404, format!("/{token}/decide"), format!("Host: {host}")),
        (413, format!("/{token}/"), format!("Host: {host}\r\nContent-Length: 99999999999")),
        (413, format!("/{token}/"), format!("Host: {host}\r\nCookie: {long}")),
    ];
    for (status, path, headers) in cases {
        assert_eq!(
            server.send(&format!("GET {path} HTTP/1.1\r\n{headers}\r\n\r\n")).0,
            status,
            "{path} {:.80}",
            headers
        );
    }
    assert!(server.send("GET / HTTP/1.1\r\nHost: other.example\r\n\r\n").1.contains("SSH tunnel"));
    assert_eq!(server.post("view", &json!({"id": "x"})).0, 400);
    assert_eq!(server.post("view", &json!({"id": 7, "configuration": 0})).0, 409);
}

#[test]
fn a_given_file_is_opened_zoomed_to_single_returns_and_approved() {
    let folder = Folder::new();
    folder.run("simulate -o s --duration 90 --second-track 3000,0.5").ok();
    let server = Server::start(&folder, "review s.fr2");
    let (view, mut asked) = server.open_first(&Value::Null);
    let cloud = |times_s: Value| {
        let window =
            json!({"is_flat": false, "times_s": times_s, "range_ps": [-1e6, 1e6], "columns": 400, "rows": 100});
        server.call("cloud", json!({"seal": view["seal"], "window": window}))
    };
    assert_eq!(cloud(view["overview"]["times_s"].clone())["image"]["cells"].as_str().unwrap().len(), 40_000);
    let text = folder.read("s.fr2");
    let in_a_second = records(&text, "10").iter().filter(|fields| fields[1].starts_with("72000.")).count();
    assert_eq!(cloud(json!([71_999.999_9, 72_000.999_9]))["dots"].as_array().unwrap().len(), in_a_second);

    asked["draft"]["clip"] = json!(2.5);
    assert_eq!(server.post("decide", &asked).0, 409, "what was not shown cannot be approved");
    server.call("decide", server.open_first(&asked["draft"]).1);
    assert!(server.carry_out().starts_with("Approved; written as "));
    let delivered = folder.read("9999_simlow_crd_20240320_1959_00.np2");
    assert!(delivered.contains("edited: clip 2.5") && delivered == folder.run("process s.fr2 -o -").ok().stdout);
}

#[test]
fn a_rejected_pass_leaves_the_list_and_the_review_folder_for_good() {
    let (folder, text) = Folder::with_inbox(TWO_TRACKS);
    hold(&folder, &text, 1);
    let server = Server::start(&folder, REVIEW);
    let (_, mut asked) = server.open_first(&Value::Null);
    asked["is_approval"] = json!(false);
    server.call("decide", asked);
    assert_eq!(server.carry_out(), "Rejected");
    folder.watch_once("").ok();
    assert_eq!(server.call("list", Value::Null)["items"], json!([]));
    assert!(folder.visible("held").is_empty() && folder.list("out").is_empty());
    folder.run("process in/0.fr2 -o -").ends(1, "the operator has rejected the pass");
}

#[test]
fn a_decision_lapses_if_the_data_change_while_it_waits() {
    let (folder, text) = Folder::with_inbox(TWO_TRACKS);
    hold(&folder, &text, 1);
    let server = Server::start(&folder, REVIEW);
    server.call("decide", server.open_first(&Value::Null).1);
    folder.arrive("0.fr2", on_day(&text, 0).replace("105000.0", "105900.0"), 0);
    folder.watch_once("").ok();
    assert!(server.carry_out().starts_with("Not decided."));
    assert!(states(&folder) == ["held"] && folder.list("out").is_empty());
}

#[cfg(unix)]
#[test]
fn a_decision_that_waits_is_carried_out_when_the_server_is_stopped() {
    let (folder, text) = Folder::with_centre(TWO_TRACKS, "");
    hold(&folder, &text, 1);
    let mut server = Server::start(&folder, REVIEW);
    server.call("decide", server.open_first(&Value::Null).1);
    assert!(std::process::Command::new("sh").arg("-c").arg(format!("kill {}", server.child.id())).status().is_ok());
    assert!(server.child.wait().unwrap().success());
    assert!(states(&folder) == ["delivered"] && folder.at_centre().len() == 1);
}

#[cfg(unix)]
#[test]
fn a_decision_outlasts_a_kill_of_the_server_and_can_be_reached_after_a_restart() {
    let (folder, text) = Folder::with_centre(TWO_TRACKS, "");
    hold(&folder, &text, 1);
    folder.write("down", "");
    let server = Server::start(&folder, "review --undo-wait 0.5");
    server.call("decide", server.open_first(&Value::Null).1);
    drop(server);
    std::thread::sleep(std::time::Duration::from_millis(500));
    folder.watch_once("").ends(1, "will be run again");
    folder.remove("in/0.fr2");
    folder.watch_once("").ends(1, "will be run again");

    let server = Server::start(&folder, REVIEW);
    let line = server.call("list", Value::Null)["decisions"][0].take();
    assert!(line["offer"] == "withdraw" && line["words"].as_str().unwrap().contains("no route"), "{line}");
    server.call("withdraw", line["result"].clone());
    folder.remove("down");
    assert!(states_after_watch(&folder, "") == ["rejected"] && folder.at_centre().is_empty());
}

#[test]
fn dismissing_a_pass_whose_input_has_changed_does_not_reject_the_corrected_one() {
    let (folder, text) = Folder::with_inbox("");
    folder.arrive("a.fr2", &text[..text.len() / 2], DAY_S);
    folder.watch_once("").ends(0, "REVIEW");
    folder.arrive("a.fr2", &text, DAY_S);
    let server = Server::start(&folder, REVIEW);
    server.call("decide", json!({"id": 1, "is_approval": false, "seals": [], "reasons": []}));
    assert_eq!(server.carry_out(), "Rejected");
    assert_eq!(states_after_watch(&folder, ""), ["delivered"]);
}

#[test]
fn many_approvals_wait_together_and_are_undone_together() {
    let (folder, text) = Folder::with_inbox(TWO_TRACKS);
    hold(&folder, &text, 40);
    let server = Server::start(&folder, REVIEW);
    let mut numbers = Vec::new();
    for id in 1..=40 {
        let asked = json!({"id": id, "is_approval": true, "seals": [], "reasons": ["second-track"], "with": numbers});
        numbers.push(server.call("decide", asked));
    }
    let ledger = rusqlite::Connection::open(folder.path(".slrnp-held/ledger.sqlite")).unwrap();
    assert_eq!(ledger.query_row("SELECT count(DISTINCT due_s) FROM decisions", [], |row| row.get(0)), Ok(1));
    server.call("undo", json!(numbers));
    server.call("hurry", Value::Null);
    assert!(states_after_watch(&folder, "") == ["held"; 40] && folder.list("out").is_empty());
}

#[test]
#[ignore = "needs Chromium, and a Python with playwright in SLRNP_PYTHON"]
fn in_a_browser_watch_runs_while_decisions_wait() {
    let (folder, text) = Folder::with_centre(TWO_TRACKS, "");
    hold(&folder, &text, 3);
    in_a_browser(&folder, "", "waiting");
    assert_eq!(states_after_watch(&folder, ""), ["delivered", "delivered", "rejected"]);
    assert_eq!(folder.at_centre().len(), 2);
}

#[test]
#[ignore = "needs Chromium, and a Python with playwright in SLRNP_PYTHON"]
fn in_a_browser_clicks_and_keys_give_the_points_that_were_meant() {
    let cases = [
        ("step", "--duration 180 --step 400 --seed 3", 0.0, 8),
        ("pulse", "--duration 180 --second-track=-3000,1.0 --seed 1", -3000.0, 7),
        ("drawing", "--duration 120 --gate-spike 0.01 --time-bias 0.01", 0.0, 8),
    ];
    for (case, flags, pulse_ps, count) in cases {
        let folder = Folder::new();
        folder.run(&format!("simulate -o p {flags}")).ok();
        in_a_browser(&folder, "p.fr2 --orbit p.cpf", case);
        let written = folder.read(&format!("out/{}", folder.list("out")[0]));
        crate::edits::assert_at(&crate::edits::offsets_ps(&folder, &written), pulse_ps, count);
    }
}

#[test]
fn the_report_puts_the_numbers_of_close_tracks_on_their_own_sides() {
    for (offset_ps, is_second_above) in [(300, true), (-300, false)] {
        let folder = Folder::with_inbox(&format!("--second-track {offset_ps},0.5")).0;
        folder.run("process s.fr2 --orbit s.cpf --out-dir out --report --strict=false").ok();
        let report = folder.read(&format!("out/{}", folder.list("out")[0]));
        let heights: Vec<f64> =
            report.split(" cy=\"").skip(1).map(|rest| rest[..rest.find('"').unwrap()].parse().unwrap()).collect();
        assert!(heights.len() == 2 && (heights[0] - heights[1]).abs() > 40.0, "{heights:?}");
        assert_eq!(heights[1] < heights[0], is_second_above);
    }
}

#[test]
#[ignore = "needs Chromium, and a Python with playwright in SLRNP_PYTHON"]
fn in_a_browser_each_number_belongs_to_its_track() {
    let (folder, text) = Folder::with_inbox("--second-track 300,0.5");
    hold(&folder, &text, 1);
    in_a_browser(&folder, "", "labels");
    assert_eq!(states_after_watch(&folder, ""), ["delivered"]);
    assert!(folder.read(&format!("out/{}", folder.list("out")[0])).contains("edited: track std"));
}

#[test]
#[ignore = "needs the real data, Chromium, and a Python with playwright in SLRNP_PYTHON"]
fn in_a_browser_edits_outlast_a_change_of_pass_and_a_reload() {
    let (folder, text) = Folder::with_inbox("--midnight --second-track 3000,0.5");
    let markup = text.replace("simlow 9999901", "<img/src=x>&lt 9999907").replace("2024", "2023");
    folder.arrive("markup.fr2", markup, DAY_S);
    folder.arrive("prepulse.fr2", std::fs::read(real("faults/slr/prepulse.fr2")).unwrap(), DAY_S);
    let orbit = "--orbit @faults/slr/prepulse.cpf";
    folder.watch_once(orbit).ok();
    in_a_browser(&folder, orbit, "edits");

    let [name] = &folder.list("out")[..] else { panic!("{:?}", folder.list("out")) };
    let delivered = folder.read(&format!("out/{name}"));
    assert_eq!(delivered, folder.run(&format!("process in/prepulse.fr2 -o - {orbit}")).ok().stdout);
    let edits = ["track std", "clip 3.1", "exclude 2024-03-20T", "approved by the operator second-track"];
    assert!(edits.iter().all(|edit| delivered.contains(&format!("edited: {edit}"))), "{delivered}");
    assert_eq!(states_after_watch(&folder, orbit), ["held", "delivered"]);
}

#[test]
#[ignore = "needs Chromium, and a Python with playwright in SLRNP_PYTHON"]
fn in_a_browser_only_the_pass_on_the_screen_is_decided() {
    let (folder, text) = Folder::with_inbox(TWO_TRACKS);
    hold(&folder, &text, 4);
    folder.remove("in/1.fr2");
    folder.remove("in/2.fr2");
    in_a_browser(&folder, "", "stale");
    assert_eq!(states(&folder), ["held", "rejected", "rejected", "held"]);
    assert!(folder.list("out").is_empty() && folder.list("in") == ["0.fr2", "3.fr2"]);
}

#[test]
#[ignore = "needs Chromium, and a Python with playwright in SLRNP_PYTHON"]
fn in_a_browser_a_decision_is_undone_until_it_is_sent_and_then_withdrawn() {
    let (folder, text) = Folder::with_centre(TWO_TRACKS, "");
    hold(&folder, &text, 3);
    folder.write("down", "");
    in_a_browser(&folder, "", "undo");
    assert_eq!(states_after_watch(&folder, ""), ["held", "rejected", "held"]);
    assert_eq!(folder.run("history --json").json()["sendings"][0]["state"], "withdrawn");
    assert!(matches!(&folder.visible("centre")[..], [name] if name.contains("20240402")));
}

#[test]
#[ignore = "needs Chromium, and a Python with playwright in SLRNP_PYTHON"]
fn in_a_browser_every_colour_is_seen_before_an_approval() {
    let (folder, text) = Folder::with_inbox(TWO_TRACKS);
    hold(&folder, &in_two_colours(&text), 2);
    in_a_browser(&folder, "", "colours");
    assert!(states_after_watch(&folder, "") == ["delivered"; 2] && folder.list("out").len() == 2);
}

#[test]
#[ignore = "needs Chromium, and a Python with playwright in SLRNP_PYTHON"]
fn in_a_browser_a_filtered_selection_is_decided_at_once() {
    let (folder, single) = Folder::with_inbox("");
    let double = Folder::with_inbox(TWO_TRACKS).1;
    let other = double.replace("simlow 9999901", "other 9999907");
    let drifted = single.replace("105000.0", "105050.0");
    let texts = [&single; 6].into_iter().chain([&drifted, &double, &double, &double, &other, &other]);
    texts.enumerate().for_each(|(day, text)| folder.arrive(&format!("{day:02}.fr2"), on_day(text, day), DAY_S));
    folder.watch_once("").ends(0, "reason (drift)");
    in_a_browser(&folder, "", "selection");
    assert_eq!(states_after_watch(&folder, "")[6..], ["held", "rejected", "delivered", "delivered", "held", "held"]);
    assert_eq!(folder.list("out").len(), 8);
}
