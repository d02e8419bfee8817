//! Whatever happens in the inbox, a pass is processed once it is whole, or the station hears why not.
#![cfg(unix)]

use std::process::Stdio;
use std::time::Duration;

use crate::common::station::{REJECTED, WATCH, on_day};
use crate::common::{Folder, in_blocks};

const OLD_S: u64 = 86_400;

#[test]
fn a_segment_that_is_archived_while_it_waits_is_still_joined_and_sent() {
    let (folder, text) = Folder::with_centre("", "");
    let [first, second] = in_blocks(&text);
    folder.arrive("1.fr2", first, 0);
    folder.watch_once("").ok();
    folder.remove("in/1.fr2");
    folder.watch_once("").ok();
    folder.arrive("2.fr2", second, 0);
    folder.watch_once("--segment-wait 0").ends(0, "2 blocks were joined").ends(0, "sent: ");
    assert!(folder.list("slrnp.ledger.sqlite.spool/stand-ins").is_empty());
}

#[test]
fn linked_folders_are_read_and_what_cannot_be_is_named_and_stops_nothing() {
    let (folder, text) = Folder::with_centre("", "");
    folder.write("elsewhere/a.fr2", &text);
    for (target, name) in [("elsewhere", "in/linked"), ("in", "in/up"), ("unmounted", "in/lost")] {
        std::os::unix::fs::symlink(folder.path(target), folder.path(name)).unwrap();
    }
    folder.arrive("b.fr2.xz", b"\xfd7zXZ\0", OLD_S);
    let run = folder.watch_once("--segment-wait 0").ends(1, "b.fr2.xz: only gzip and .Z are unpacked");
    run.ends(1, "in/lost: cannot be read").ends(1, "sent: ");
    assert_eq!(folder.run("status --json").json()["troubles"].as_array().unwrap().len(), 2);
}

#[test]
fn a_file_that_cannot_be_removed_stops_nothing() {
    let (folder, text) = Folder::with_centre("", "");
    folder.arrive("a.fr2", &text[..text.len() / 2], OLD_S);
    folder.watch_once("").ends(0, "REVIEW");
    let report = format!("held/{}", folder.list("held")[0]);
    folder.remove(&report);
    folder.write(&format!("{report}/in the way"), "");
    folder.arrive("a.fr2", &text, OLD_S);
    folder.watch_once("").ends(1, "cannot be removed").ends(1, "sent: ");
}

#[test]
fn a_file_that_grows_under_an_old_date_is_sent_once() {
    let (folder, text) = Folder::with_centre("", "");
    let whole_up_to =
        |share: usize| text[..text[..text.len() * share / 12].rfind('\n').unwrap()].to_string() + "\nH8\nH9\n";
    let mut watch = folder.command(&format!("{WATCH} --settle 4")).stderr(Stdio::null()).spawn().unwrap();
    for share in 4..12 {
        folder.arrive("a.fr2", whole_up_to(share), OLD_S);
        std::thread::sleep(Duration::from_millis(300));
    }
    watch.kill().and_then(|()| watch.wait()).unwrap();
    folder.arrive("a.fr2", &text, OLD_S);
    folder.watch_once("--settle 0.3").ends(0, "sent: ");
    assert_eq!(folder.at_centre(), ["1959_00.np2"]);
}

#[test]
fn a_held_pass_is_freed_when_its_orbit_is_mended_or_its_reason_accepted() {
    let (folder, text) = Folder::with_centre("", "");
    let cpf = folder.read("s.cpf");
    folder.write("orbits/a.cpf", &cpf[..cpf.len() / 3]);
    folder.arrive("a.fr2", &text, OLD_S);
    folder.arrive("b.fr2", on_day(&text, 20).replace("H8\n", ""), OLD_S);
    folder.watch_once("--orbit orbits").ends(0, "reason (broken-orbit)").ends(0, "reason (cut-off)");
    folder.write("orbits/a.cpf", &cpf[..cpf.len() / 3]);
    assert_eq!(folder.watch_once("--orbit orbits").ok().stderr, "");
    folder.write("orbits/a.cpf", &cpf);
    folder.watch_once("--orbit orbits").ends(0, "sent: ");
    folder.watch_once("--orbit orbits --accept cut-off").ends(0, "sent: ");
    assert!(folder.at_centre().len() == 2 && folder.visible("held").is_empty());
}

#[test]
fn approving_any_pass_after_a_jump_frees_the_others_and_decisions_can_be_kept_apart() {
    let (folder, text) = Folder::with_centre("", "");
    for day in 0..10 {
        let delay = if day < 6 { "105000.0" } else { "105100.0" };
        folder.arrive(&format!("{day}.fr2"), on_day(&text, day).replace("105000.0", delay), OLD_S);
    }
    folder.watch_once("--edits-dir decisions").ends(0, "reason (drift)");
    assert_eq!(folder.at_centre().len(), 6);
    folder.write("decisions/8.fr2.edits.toml", "version = 1\n[[pass]]\napproved = ['drift']\n");
    folder.arrive("9.fr2.edits.toml", REJECTED, OLD_S);
    folder.watch_once("--edits-dir decisions").ok();
    assert_eq!(folder.at_centre().len(), 9);
}
