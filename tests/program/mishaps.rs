//! What happens to a station's ledger, folders and clock over the years.
#![cfg(unix)]

use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::process::Command;

use crate::common::station::{WATCH, on_day};
use crate::common::{Folder, in_blocks, with_ranges};

const OLD_S: u64 = 86_400;
const LEDGER: &str = "slrnp.ledger.sqlite";
const LACKS: &str = "lacks a part of the station's past";

fn sql(folder: &Folder, statement: &str) {
    rusqlite::Connection::open(folder.path(LEDGER)).unwrap().execute_batch(statement).unwrap();
}

#[test]
fn a_ledger_that_lacks_the_stations_past_sends_nothing_until_it_is_resumed_and_then_holds_that_past() {
    let losses: [fn(&Folder); 4] = [
        |folder| folder.remove(LEDGER),
        |folder| folder.write(LEDGER, ""),
        |folder| _ = std::fs::copy(folder.path("backup"), folder.path(LEDGER)).unwrap(),
        |folder| std::fs::rename(folder.path("slrnp.toml"), folder.path("new.toml")).unwrap(),
    ];
    for (way, lose) in losses.iter().enumerate() {
        let (folder, text) = Folder::with_centre("", "");
        folder.write("down", "");
        folder.arrive("0.fr2", on_day(&text, 0), OLD_S);
        folder.watch_once("").ends(1, "will be run again");
        std::fs::copy(folder.path(LEDGER), folder.path("backup")).unwrap();
        folder.run("withdraw 1").ok();
        folder.remove("down");
        folder.arrive("1.fr2", on_day(&text, 1), OLD_S);
        folder.watch_once("").ends(0, "sent: ");

        lose(&folder);
        let config = if way == 3 { "--config new.toml" } else { "" };
        folder.arrive("2.fr2", on_day(&text, 2), OLD_S);
        folder.watch_once(config).ends(2, LACKS).ends(2, "--resume");
        folder.run(&format!("withdraw 1 {config}")).ends(2, LACKS);
        assert!(
            folder.at_centre().len() == 1 && folder.run(&format!("status {config}")).ends(1, "").stdout.contains(LACKS)
        );
        folder.watch_once(&format!("--resume {config}")).ends(0, "reason (earlier-decision)");
        let names = folder.list("centre");
        assert!(names.len() == 2 && names[1].contains("20240403"), "{way}: {names:?}");
    }
}

#[test]
fn a_waiting_pass_outlasts_the_reuse_of_its_name_and_is_in_the_one_file_backup() {
    let (folder, text) = Folder::with_centre("", "");
    folder.arrive("a.fr2", on_day(&text, 0), 0);
    folder.watch_once("").ok();
    folder.arrive("a.fr2", on_day(&text, 1), 0);
    (0..2).for_each(|_| _ = folder.watch_once("").ok());
    folder.remove("in/a.fr2");
    folder.list("").iter().filter(|name| name.starts_with(&format!("{LEDGER}."))).for_each(|name| folder.remove(name));
    folder.watch_once("--segment-wait 0").ok();
    assert_eq!(folder.at_centre().len(), 2);
}

#[test]
fn a_copied_station_writes_to_its_own_folders_and_finds_its_program_from_anywhere() {
    let (old, text) = Folder::with_centre("", "");
    old.write("bin/send", "#!/bin/sh\ntest -e down && exit 3\necho \"$1\" >> sent\n");
    std::fs::set_permissions(old.path("bin/send"), PermissionsExt::from_mode(0o755)).unwrap();
    old.write("slrnp.toml", old.read("slrnp.toml").replace("'sh', './send'", "'bin/send'"));
    old.write("down", "");
    old.arrive("a.fr2", text, OLD_S);
    old.watch_once("").ends(1, "exit status: 3");
    let new = Folder::new();
    assert!(Command::new("cp").arg("-R").arg(old.path("")).arg(new.path("station")).status().unwrap().success());
    old.remove("out");
    new.run("watch station/in --once --settle 0 --config station/slrnp.toml").ends(0, "sent: ");
    assert!(new.read("sent").contains("/station/out/9999_") && !old.path("out").exists());
}

#[test]
fn a_clock_that_was_ahead_or_is_behind_holds_no_pass_for_good() {
    let (folder, text) = Folder::with_centre("", "");
    folder.arrive("a.fr2", &in_blocks::<1>(&text)[0], 0);
    folder.watch_once("").ok();
    sql(&folder, "UPDATE blocks SET written_s = written_s + 3e7");
    folder.watch_once("--segment-wait 0.2").ok();
    std::thread::sleep(std::time::Duration::from_millis(250));
    // 2024-03-20T20:00:30, which is within the pass.
    let early = folder
        .command(&format!("{WATCH} --once --settle 0 --segment-wait 0.2"))
        .env("SOURCE_DATE_EPOCH", "1710964830")
        .output();
    assert!(String::from_utf8_lossy(&early.unwrap().stderr).contains("[future]"));
    folder.watch_once("--segment-wait 0").ends(0, "sent: ");
}

#[test]
fn a_ledger_that_cannot_be_written_sends_nothing() {
    let (folder, text) = Folder::with_centre("", "");
    folder.write("down", "");
    folder.arrive("a.fr2", text, OLD_S);
    folder.watch_once("").ends(1, "will be run again");
    folder.remove("down");
    sql(&folder, "CREATE TRIGGER full BEFORE INSERT ON attempts BEGIN SELECT raise(ABORT, 'the disk is full'); END");
    (0..2).for_each(|_| _ = folder.watch_once("").ends(2, "the disk is full"));
    sql(&folder, "DROP TRIGGER full");
    folder.watch_once("").ok();
    assert_eq!(folder.at_centre().len(), 1);
}

#[test]
fn an_inbox_that_can_be_listed_and_not_entered_is_a_trouble() {
    const NOBODY: u32 = 65_534;
    let (folder, text) = Folder::with_inbox("");
    folder.arrive("a.fr2", text, OLD_S);
    std::fs::copy(env!("CARGO_BIN_EXE_slrnp"), folder.path("slrnp")).unwrap();
    let allow =
        |name: &str, mode: u32| std::fs::set_permissions(folder.path(name), PermissionsExt::from_mode(mode)).unwrap();
    allow("", 0o777);
    allow("in", 0o444);
    // Through a shell, which waits until no other test's child has the fresh copy open.
    let mut command = Command::new("sh");
    command
        .args(["-c", &format!("until ./slrnp --version; do sleep 0.1; done; ./slrnp {WATCH} --once --settle 0")])
        .current_dir(folder.path(""));
    if folder.path("in/a.fr2").exists() {
        command.uid(NOBODY);
    }
    let run = command.output().unwrap();
    allow("in", 0o755);
    assert!(run.status.code() == Some(1) && String::from_utf8_lossy(&run.stderr).contains("cannot be read"), "{run:?}");
}

#[test]
fn a_pass_on_which_slrnp_dies_is_named_and_holds_up_no_other() {
    let (folder, text) = Folder::with_centre("", "");
    folder.run("simulate -o huge --duration 200 --fire-rate 2000 --return-rate 0.3 --noise 0.5").ok();
    folder.arrive("0.fr2", folder.read("huge.fr2"), OLD_S);
    folder.arrive("1.fr2", on_day(&text, 1), OLD_S);
    // The kernel's end for a process without memory is this signal.
    let working = folder.path(&format!("{LEDGER}.working"));
    for _ in 0..2 {
        let mut watch =
            folder.command(&format!("{WATCH} --once --settle 0")).stderr(std::process::Stdio::null()).spawn().unwrap();
        let stale = working.metadata().and_then(|file| file.modified()).ok();
        let is_at_it = || {
            working.metadata().and_then(|file| file.modified()).ok() != stale
                && std::fs::read_to_string(&working).is_ok_and(|input| input.ends_with("0.fr2"))
        };
        while !is_at_it() {
            assert!(watch.try_wait().unwrap().is_none());
        }
        watch.kill().and_then(|()| watch.wait()).unwrap();
    }
    assert!(matches!(&folder.list("centre")[..], [name] if name.contains("20240402")));
    folder.write("slrnp.toml", folder.read("slrnp.toml") + "\non-alert = ['sh', '-c', 'echo \"$0\" >> alerts']");
    folder.watch_once("").ok();
    assert!(folder.read("alerts").contains("0.fr2: slrnp has died more than once"));
}

#[test]
fn old_predictions_are_a_trouble_without_fetch_too() {
    let (folder, _) = Folder::with_centre("", "");
    folder.write("slrnp.toml", "orbit = ['orbits']\n".to_string() + &folder.read("slrnp.toml"));
    folder.arrive("s.cpf", folder.read("s.cpf"), 30 * OLD_S);
    std::fs::rename(folder.path("in"), folder.path("orbits"))
        .and_then(|()| std::fs::create_dir(folder.path("in")))
        .unwrap();
    folder.watch_once("").ok();
    assert!(folder.run("status").ends(1, "").stdout.contains("no prediction is newer than 10 days"));
}

#[test]
fn full_rate_that_breaks_a_rule_holds_its_pass() {
    let (folder, text) = Folder::with_centre("", "daily-full-rate = true");
    folder.arrive("a.fr2", with_ranges(&text, |fields| fields[7] = "150".into()), OLD_S);
    folder.run("process in/a.fr2 -o -").ok();
    folder.watch_once("").ends(0, "of the full rate: ");
    assert!(folder.at_centre().is_empty());
}
