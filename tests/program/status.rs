//! `slrnp status` and the alerts.
#![cfg(unix)]

use crate::common::Folder;
use crate::common::station::on_day;

const OLD_S: u64 = 86_400;

#[test]
fn an_outage_rings_once_and_once_more_when_it_clears() {
    let (folder, text) = Folder::with_centre("", "on-alert = ['sh', './tell']");
    folder.write("tell", "echo \"$1\" >> alerts");
    folder.watch_once("").ok();
    assert!(folder.run("status").ok().stdout.ends_with("All is well.\n") && !folder.path("alerts").exists());
    folder.write("down", "");
    for day in 0..3 {
        folder.arrive(&format!("{day}.fr2"), on_day(&text, day), OLD_S);
        folder.watch_once("").ends(1, "will be run again");
    }
    let status = folder.run("status --json").ends(1, "").json();
    assert!(status["unsent"][2]["state"] == "failed" && status["troubles"][0]["kind"] == "unsent", "{status}");
    folder.remove("down");
    (0..2).for_each(|_| _ = folder.watch_once("").ok());
    folder.run("status").ok();
    let alerts = folder.read("alerts");
    let [trouble, cleared] = alerts.lines().collect::<Vec<_>>()[..] else { panic!("{alerts}") };
    assert!(trouble.contains("no route to the centre") && trouble.replace("trouble: ", "cleared: ") == cleared);
}

#[test]
fn a_held_pass_needs_someone_only_after_a_day() {
    let (folder, text) = Folder::with_centre("--second-track 3000,0.5", "");
    folder.write("orbits/s.cpf", folder.read("s.cpf"));
    folder.write("slrnp.toml", "orbit = ['orbits']\n".to_string() + &folder.read("slrnp.toml"));
    folder.arrive("a.fr2", text, OLD_S);
    folder.watch_once("").ends(0, "REVIEW");
    let status = folder.run("status --json").ok().json();
    assert!(status["held"][0]["reasons"][0]["kind"] == "second-track" && status["last_pass"]["id"] == 1, "{status}");
    assert!(status["watcher"] == "once" && status["predictions_age_s"].is_number() && status["free_bytes"].is_number());
    let ledger = rusqlite::Connection::open(folder.path("slrnp.ledger.sqlite")).unwrap();
    ledger.execute_batch("UPDATE results SET made_s = made_s - 90000").unwrap();
    assert!(folder.run("status").ends(1, "").stdout.contains("25 h ago: held, second-track"));
}
