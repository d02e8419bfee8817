//! What the history calls delivered, the data centre has; and it gets nothing else.
#![cfg(unix)]

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpListener;
use std::process::Stdio;
use std::time::Duration;

use crate::common::station::{REJECTED, WATCH, later, on_day};
use crate::common::{Folder, records};

const OLD_S: u64 = 86_400;
const FIRST: &str = "1959_00.np2";
const NAME: &str = "9999_simlow_crd_20240320_1959_00.np2";

#[test]
fn a_pass_is_unsent_until_the_program_succeeds_whatever_happens_to_the_folders() {
    let (folder, text) = Folder::with_centre("", "");
    folder.arrive("a.fr2", &text, OLD_S);
    folder.run("process in/a.fr2").ok();
    folder.write("down", "");
    folder.watch_once("").ends(1, "2027-01-15T08:00:00Z error: ").ends(1, "exit status: 3: no route to the centre");
    let history = folder.run("history --json").json();
    assert!(history["passes"][0]["state"] == "unsent" && history["days"][0]["delivered"] == 0, "{history}");
    assert!(folder.run("history").stdout.contains("no route to the centre"));

    ["out", "held", "down", "in/a.fr2"].into_iter().for_each(|name| folder.remove(name));
    folder.watch_once("").ends(0, "sent: ");
    let history = folder.run("history --json").json();
    assert!(
        history["passes"][0]["state"] == "delivered" && history["sendings"][0]["attempts"][1]["is_success"] == true
    );

    // The one file is a whole backup.
    let backup = std::fs::read(folder.path("slrnp.ledger.sqlite")).unwrap();
    folder.list("").iter().filter(|name| name.contains("ledger")).for_each(|name| folder.remove(name));
    folder.write("slrnp.ledger.sqlite", backup);
    folder.arrive("a.fr2", &text, OLD_S);
    folder.watch_once("").ok();
    assert_eq!(folder.at_centre(), [FIRST]);
}

#[test]
fn a_corrected_header_goes_out_under_the_next_release() {
    let (folder, text) = Folder::with_centre("", "");
    folder.arrive("a.fr2", &text, OLD_S);
    folder.watch_once("").ok();
    folder.arrive("corrected.fr2", text.replace("H2 SIMU", "H2 SIMA"), OLD_S);
    folder.watch_once("").ok();
    assert_eq!(folder.at_centre(), [FIRST, "1959_01.np2"]);
    assert!(folder.read(&format!("centre/{}", folder.list("centre")[1])).contains("SIMA"));
}

#[test]
fn a_rejection_stops_an_unsent_pass_and_warns_of_a_sent_one() {
    let (folder, text) = Folder::with_centre("", "");
    folder.arrive("a.fr2", &text, OLD_S);
    folder.write("down", "");
    folder.watch_once("").ends(1, "will be run again");
    folder.arrive("a.fr2.edits.toml", REJECTED, OLD_S);
    folder.remove("down");
    assert!(!folder.watch_once("").ok().stderr.contains("warning: simlow"));
    assert!(folder.at_centre().is_empty() && folder.list("out").is_empty());
    folder.run("status").ok();

    folder.remove("in/a.fr2.edits.toml");
    folder.watch_once("").ok();
    assert_eq!(folder.at_centre(), [FIRST]);
    folder.arrive("a.fr2.edits.toml", REJECTED, OLD_S);
    let recall = format!("has gone out; ask the data centre to remove {NAME}");
    folder.watch_once("").ends(0, &recall);
    assert!(folder.run("status").ends(1, "").stdout.contains(&recall));
    folder.run(&format!("withdraw {NAME}")).ends(0, &recall);
    folder.run("status").ok();
}

#[test]
fn a_rejected_pass_leaves_the_days_full_rate() {
    let (folder, text) = Folder::with_centre("", "daily-full-rate = true");
    folder.write("down", "");
    folder.arrive("a.fr2", &text, OLD_S);
    folder.arrive("b.fr2", later(&text), OLD_S);
    folder.watch_once("").ends(1, "20240320_00.fr2");
    folder.run(&format!("withdraw {NAME}")).ends(0, "withdrawn");
    folder.remove("down");
    folder.watch_once("").ok();
    assert_eq!(folder.at_centre(), ["01.fr2", "2159_00.np2"]);
    let day = folder.read("out/9999_simlow_crd_20240320_01.fr2");
    assert!(matches!(&records(&day, "H4")[..], [only] if only[5] == "21" && only[14] == "1"));
}

#[test]
fn a_pass_can_be_retried_sent_again_and_withdrawn_until_it_is_retried() {
    let (folder, text) = Folder::with_centre("", "");
    folder.arrive("a.fr2", &text, OLD_S);
    let after = |order: &str| {
        folder.run(order).ok();
        folder.watch_once("").ok();
        (folder.at_centre().len(), folder.run("history --json").json()["passes"][0]["state"].take())
    };
    folder.watch_once("").ok();
    assert_eq!(after("retry 1"), (1, "delivered".into()));
    assert_eq!(after("resend 1"), (2, "delivered".into()));
    folder.arrive("copy.fr2", &text, OLD_S);
    assert_eq!(after("withdraw 1"), (2, "rejected".into()));
    folder.run("resend 1").ends(2, "the pass is rejected");
    assert_eq!(after("retry 1"), (2, "delivered".into()));
    folder.run("retry 77").ends(2, "no pass has this number");
}

#[test]
fn an_upload_that_hangs_holds_up_neither_other_passes_nor_their_files() {
    let (folder, text) = Folder::with_centre("", "");
    let hangs = "case $1 in *20240401*) while test -e slow; do sleep 0.05; done;; esac\n";
    folder.write("send", hangs.to_string() + &folder.read("send"));
    folder.write("slow", "");
    folder.arrive("0.fr2", on_day(&text, 0), OLD_S);
    let mut watch = folder.command(&format!("{WATCH} --settle 0")).stderr(Stdio::null()).spawn().unwrap();
    let comes = |name: &str, count: usize| {
        (0..1200).any(|_| {
            std::thread::sleep(Duration::from_millis(50));
            folder.path(name).exists() && folder.visible(name).len() == count
        })
    };
    let is_started = comes("out", 1);
    folder.arrive("1.fr2", on_day(&text, 1), OLD_S);
    let has_overtaken = comes("centre", 1) && folder.list("centre")[0].contains("20240402");
    let status = folder.run("status --json").json();
    folder.remove("slow");
    let is_done = comes("centre", 2);
    watch.kill().and_then(|()| watch.wait()).unwrap();
    assert!(is_started && has_overtaken && is_done && status["watcher"] == "running", "{status}");
    assert!(folder.run("status").ends(1, "").stdout.contains("slrnp watch has stopped"));
    folder.watch_once("").ok();
    folder.run("status").ok();
}

#[test]
fn a_ledger_of_version_1_is_found_and_sends_only_what_it_had_not() {
    let (folder, text) = Folder::with_centre("", "");
    folder.arrive("0.fr2", on_day(&text, 0), OLD_S);
    folder.watch_once("--ledger new.sqlite").ok();
    folder.write("down", "");
    folder.arrive("1.fr2", on_day(&text, 1), OLD_S);
    folder.watch_once("--ledger new.sqlite").ends(1, "will be run again");
    folder.write("held/.slrnp/ledger.sqlite", "");
    let old = rusqlite::Connection::open(folder.path("held/.slrnp/ledger.sqlite")).unwrap();
    let columns = "id, station, target, ilrs_id, from_s, to_s, start, made_s, is_current, state, verdict, reasons, release, \
        data_sha256, 'of other code', settings, edits, account";
    let figures =
        "result, configuration, channel, delay_ps, calibration_rms_ps, rms_ps, time_bias_ms, kept, normal_points";
    let blocks = "input, sha256, line, station, target, ilrs_id, from_s, to_s, pause_s, written_s, handled_s, is_present, is_pending";
    let copies = [("inputs", "*"), ("blocks", blocks), ("sources", "*"), ("figures", figures), ("files", "*")]
        .map(|(table, columns)| format!("INSERT INTO {table} SELECT {columns} FROM new.{table};"));
    old.execute_batch(&format!(
        "PRAGMA journal_mode = WAL; {} ATTACH '{}' AS new; INSERT INTO results SELECT {columns} FROM new.results; {} \
         UPDATE files SET state = 'placed' WHERE result = 2; PRAGMA application_id = 0x534c4e50; PRAGMA user_version = 1",
        include_str!("../../src/station/ledger/schema.sql"),
        folder.path("new.sqlite").display(),
        copies.concat()
    ))
    .unwrap();
    drop(old);

    let passes = folder.run("history --json").ok().json()["passes"].take();
    assert!(passes[0]["state"] == "delivered" && passes[1]["state"] == "unsent", "{passes}");
    ["out", "down"].into_iter().for_each(|name| folder.remove(name));
    folder.arrive("0.fr2", on_day(&text, 0), 2 * OLD_S);
    folder.watch_once("").ok();
    assert!(folder.at_centre() == [FIRST; 2] && !folder.path("slrnp.ledger.sqlite").exists());
}

/// A station with a ready pass and the guide's upload script, for a server on loopback.
fn with_the_guides_script(scheme: &str) -> (Folder, TcpListener) {
    let server = TcpListener::bind("127.0.0.1:0").unwrap();
    let script =
        include_str!("../../docs/operator-guide.md").split("```bash\n").nth(1).unwrap().split("```").next().unwrap();
    let own = script.replace("ftp://upload.example", &format!("{scheme}://{}", server.local_addr().unwrap()));
    assert_ne!(own, script);
    let (folder, text) = Folder::with_centre("", "");
    folder.write("send", own);
    folder.arrive("a.fr2", &text, OLD_S);
    (folder, server)
}

#[test]
#[ignore = "needs curl"]
fn the_guides_upload_script_takes_only_a_stored_file_for_success_over_http() {
    let (folder, server) = with_the_guides_script("http");
    let serve = move |status: &str| {
        let mut request = BufReader::new(server.accept().unwrap().0);
        let head: Vec<String> =
            request.by_ref().lines().map(Result::unwrap).take_while(|line| !line.is_empty()).collect();
        let length = head.iter().find_map(|line| line.strip_prefix("Content-Length: ")).unwrap().parse().unwrap();
        let mut body = String::new();
        request.by_ref().take(length).read_to_string(&mut body).unwrap();
        write!(request.get_mut(), "HTTP/1.1 {status}\r\nLocation: /login\r\nContent-Length: 0\r\n\r\n").unwrap();
        (head[0].clone(), body)
    };
    let requests = std::thread::spawn(move || ["507 Full", "302 Found", "201 Created"].map(serve));
    folder.watch_once("").ends(1, "507");
    folder.watch_once("").ends(1, "302");
    folder.watch_once("").ends(0, "sent: ");
    let [.., last] = requests.join().unwrap();
    assert_eq!(last, (format!("PUT /incoming/{NAME} HTTP/1.1"), folder.read(&format!("out/{NAME}"))));
}

#[test]
#[ignore = "needs curl"]
fn the_guides_upload_script_gives_only_a_whole_file_its_name_over_ftp() {
    let (folder, server) = with_the_guides_script("ftp");
    // Gives the commands that name a file.
    let serve = move |ending: &str| {
        let mut control = server.accept().unwrap().0;
        let data = TcpListener::bind("127.0.0.1:0").unwrap();
        write!(control, "220 ready\r\n").unwrap();
        let mut commands: Vec<String> = Vec::new();
        for line in BufReader::new(control.try_clone().unwrap()).lines().map_while(Result::ok) {
            let answer = match &line[..3] {
                "USE" => "230 in".into(),
                "PWD" => "257 \"/\"".into(),
                "EPS" => format!("229 (|||{}|)", data.local_addr().unwrap().port()),
                "STO" => {
                    write!(control, "150 go\r\n").unwrap();
                    std::io::copy(&mut data.accept().unwrap().0, &mut std::io::sink()).unwrap();
                    ending.into()
                }
                "RNF" => "350 go".into(),
                _ => "250 done".to_string(),
            };
            let _ = write!(control, "{answer}\r\n");
            commands.extend(line.contains(NAME).then_some(line));
        }
        commands
    };
    let sessions = std::thread::spawn(move || ["426 cut off", "226 stored"].map(serve));
    folder.watch_once("").ends(1, "will be run again");
    folder.watch_once("").ends(0, "sent: ");
    let stored = format!("STOR {NAME}.part");
    assert_eq!(
        sessions.join().unwrap(),
        [vec![stored.clone()], vec![stored, format!("RNFR {NAME}.part"), format!("RNTO {NAME}")]]
    );
}
