//! `slrnp watch`: each ready pass is delivered once, and the others are held.

use crate::common::station::{later, moved, on_day};
use crate::common::{Folder, MM_PER_PS, gzip, in_blocks, number, records, with_ranges};

const DAY_S: u64 = 86_400;
const NONE: [&str; 0] = [];

#[test]
fn a_pass_is_delivered_once_whole_and_as_process_writes_it() {
    let (folder, text) = Folder::with_inbox("");
    folder.arrive("a.fr2", &text[..text.len() / 2], DAY_S);
    folder.watch_once("").ends(0, "reason (cut-off)");
    assert_eq!(
        (folder.list("out").len(), folder.endings("held")),
        (0, vec!["1959_00.html".into(), "1959_00.np2".into()])
    );
    folder.arrive("a.fr2", &text, DAY_S);
    folder.watch_once("").ends(0, "ready to submit");
    let name = format!("out/{}", folder.list("out")[0]);
    assert!(folder.read(&name) == folder.run("process s.fr2 -o -").stdout && folder.visible("held").is_empty());
    // The station's sender takes it away.
    std::fs::remove_file(folder.path(&name)).unwrap();
    folder.arrive("copy.dat", text.replace("\nH2", "\n00 a copy\nH2"), DAY_S);
    folder.arrive("packed.fr2.gz", gzip(text.as_bytes()), DAY_S);
    folder.arrive("half.fr2", &text[..text.len() / 3], DAY_S);
    folder.arrive("notes.txt", "no pass", DAY_S);
    assert_eq!((folder.watch_once("").ok().stderr.as_str(), folder.list("out").len()), ("", 0));
    assert_eq!(folder.read("in/a.fr2"), text);
}

#[test]
fn changed_data_go_out_under_the_next_release() {
    let (folder, text) = Folder::with_inbox("");
    let versions = [("a.fr2", text.clone()), ("a.fr2", moved(&text)), ("b.fr2", moved(&moved(&text)))];
    for (release, (name, version)) in versions.iter().enumerate() {
        folder.arrive(name, version, DAY_S);
        folder.watch_once("").ends(0, &format!("1959_0{release}.np2")).ends(0, "ready to submit");
    }
    let last = folder.read(&format!("out/{}", folder.list("out")[2]));
    let expected = folder.run("process in/b.fr2 -o - --release 2").stdout;
    assert_eq!((last, folder.list("out").len()), (expected, 3));
}

#[test]
fn a_growing_file_and_a_pass_that_may_get_a_segment_wait() {
    let (folder, text) = Folder::with_inbox("");
    let [first, second] = in_blocks(&text);
    folder.arrive("1.fr2", &first, 1700);
    folder.watch_once("").ok();
    folder.arrive("2.fr2", &second[..second.len() / 2], 0);
    folder.watch_once("--segment-wait 0 --settle 1000").ok();
    assert_eq!([folder.list("out"), folder.visible("held")], [NONE, NONE]);
    folder.arrive("2.fr2", &second, 1500);
    folder.watch_once("--segment-wait 1400").ends(0, "2 blocks were joined").ends(0, "ready to submit");
}

#[test]
fn a_late_segment_makes_a_new_release_unless_the_first_has_gone() {
    for is_gone in [false, true] {
        let (folder, text) = Folder::with_inbox("");
        // Half of this pass is too short to show that it is from the sky.
        folder.write("slrnp.toml", "accept = ['instrument-line']");
        let [first, second] = in_blocks(&text);
        folder.arrive("1.fr2", &first, DAY_S);
        folder.watch_once("").ends(0, "ready to submit");
        if is_gone {
            std::fs::remove_file(folder.path("in/1.fr2")).unwrap();
        }
        folder.arrive("2.fr2", &second, DAY_S);
        folder.watch_once("").ends(0, if is_gone { "reason (segments)" } else { "1959_01.np2" });
        assert_eq!(folder.list("out").len(), if is_gone { 1 } else { 2 });
    }
}

#[test]
fn a_refused_pass_is_no_failure_and_an_unreadable_file_is_one_once() {
    let (folder, empty) = Folder::with_inbox("--seed 3");
    folder.arrive("empty.fr2", empty.replace("C0 0", "00 0"), DAY_S);
    folder.watch_once("").ends(0, "REFUSED");
    assert_eq!(folder.endings("held"), ["1959_00.html"]);
    folder.arrive("bad.fr2", "no CRD", DAY_S);
    folder.watch_once("").ends(1, "bad.fr2:1: this is not a CRD file");
    folder.watch_once("").ok();
    folder.run("history --review-dir held").ends(0, "cannot be read: ");
}

#[test]
fn it_never_reads_its_own_output_and_replaces_nobody_elses() {
    let (folder, text) = Folder::with_inbox("");
    folder.run("process s.fr2 --out-dir in/out --clip 2.5").ok();
    folder.arrive("a.fr2", &text, DAY_S);
    let watch = "watch in --out-dir in/out --review-dir in/held --full-rate --once --settle 0 --segment-wait 0";
    folder.run(watch).ends(0, "1959_01.np2");
    folder.arrive("back.fr2", folder.read("in/out/9999_simlow_crd_20240320_1959_01.fr2"), DAY_S);
    assert_eq!(folder.run(watch).ok().stderr, "");
    folder.run("watch in --out-dir in --review-dir held --once").ends(2, "the inbox must not be");
    folder.run("watch in --out-dir out --once").ends(2, "give --review-dir");
}

#[cfg(unix)]
#[test]
fn the_stations_program_gets_each_path_and_is_run_again_after_a_failure() {
    let (folder, text) = Folder::with_inbox("");
    folder.write("send.sh", "test -e online && echo \"$1\" >> sent");
    folder.write("slrnp.toml", "out-dir = 'o; $x'\nreview-dir = 'held'\n[watch]\non-delivery = ['sh', './send.sh']\n");
    folder.arrive("a.fr2", &text, DAY_S);
    folder.run("watch in --once --settle 0").ends(1, "sh failed, and will be run again");
    folder.write("online", "");
    folder.run("watch in --once").ok();
    folder.run("watch in --once").ok();
    let sent = folder.read("sent");
    assert!(sent.lines().count() == 1 && sent.ends_with("/o; $x/9999_simlow_crd_20240320_1959_00.np2\n"), "{sent}");
}

#[test]
fn a_days_full_rate_is_one_file_for_each_satellite() {
    let (folder, text) = Folder::with_inbox("");
    for (release, pass) in [text.clone(), later(&text)].iter().enumerate() {
        folder.arrive(&format!("{release}.fr2"), pass, DAY_S);
        let name = format!("out/9999_simlow_crd_20240320_0{release}.fr2");
        folder.watch_once("--daily-full-rate").ends(0, &name[4..]);
        let releases: Vec<String> = records(&folder.read(&name), "H4").iter().map(|fields| fields[14].into()).collect();
        assert_eq!(releases, vec![release.to_string(); release + 1]);
        folder.run(&format!("check {name}")).ok();
    }
    assert_eq!(folder.list("out").len(), 4);
}

#[test]
fn a_jump_in_the_delay_or_the_rms_is_held_and_shows_in_the_history() {
    let (folder, text) = Folder::with_inbox("");
    (0..6).for_each(|day| folder.arrive(&format!("{day}.fr2"), on_day(&text, day), DAY_S));
    folder.arrive("6.fr2", on_day(&text, 6).replace("105000.0", "105050.0"), DAY_S);
    folder.run("simulate -o wide --fire-rate 20 --return-rate 0.2 --duration 90 --noise 0.2 --signature 90").ok();
    folder.arrive("7.fr2", on_day(&folder.read("wide.fr2"), 7), DAY_S);
    let run = folder
        .watch_once("")
        .ends(0, "reason (drift): the system delay is 105050 ps, where the last passes had about 105000");
    run.ends(0, "reason (drift): the pass's RMS is");
    let history = folder.run("history --review-dir held --json --html h.html").ok().json();
    let yields: Vec<f64> =
        history["days"].as_array().unwrap().iter().map(|day| day["yield"].as_f64().unwrap()).collect();
    assert_eq!(
        (yields, &history["targets"][6]["delay_ps"]),
        (vec![1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 0.0, 0.0], &105_050.0.into())
    );
    assert!(folder.read("h.html").contains("6 of 8 passes were delivered") && !folder.read("h.html").contains("NaN"));
    let table = folder.run("history --review-dir held --from 2024-04-07").ok().stdout;
    assert!(table.contains("105050.0") && !table.contains("2024-04-06"), "{table}");
}

#[test]
fn a_jump_of_the_range_bias_on_a_high_target_is_held() {
    let (folder, _) = Folder::with_inbox("");
    folder.run("simulate -o high --orbit lageos --duration 2400 --fire-rate 10 --return-rate 0.1 --noise 0").ok();
    let [text, cpf] = ["high.fr2", "high.cpf"].map(|name| folder.read(name));
    for (day, bias_m) in [0.0, 0.05, -0.05, 0.0, 0.02, 0.0, 1.8, 0.1].into_iter().enumerate() {
        let biased =
            with_ranges(&text, |fields| fields[2] = format!("{:.12}", number(&fields[2]) + bias_m / MM_PER_PS * 1e-9));
        folder.arrive(&format!("{day}.fr2"), on_day(&biased, day), DAY_S);
        let rows = cpf.replace(" 60389 ", &format!(" {} ", 60_401 + day)).replace("2024 3 19", "2024 3 20");
        folder.write(&format!("orbits/{day}.cpf"), on_day(&rows, day));
    }
    let told = folder.watch_once("--orbit orbits").stderr;
    assert_eq!(
        [told.matches("reason (drift): the range bias is").count(), told.matches("reason (").count()],
        [1, 1],
        "{told}"
    );
}

#[test]
fn a_ledger_of_a_later_version_or_of_another_program_is_refused() {
    let (folder, _) = Folder::with_inbox("");
    folder.watch_once("--ledger l.sqlite").ok();
    rusqlite::Connection::open(folder.path("l.sqlite")).unwrap().execute_batch("PRAGMA user_version = 4").unwrap();
    folder.watch_once("--ledger l.sqlite").ends(2, "version 4 needs a newer slrnp");
    folder.watch_once("--ledger s.cpf").ends(2, "not a database");
    folder.run("history --review-dir nowhere").ends(2, "there is no ledger here");
}

#[test]
fn the_history_names_each_jump_of_the_delay_and_survives_a_wild_value() {
    let (folder, text) = Folder::with_inbox("");
    for day in 0..12 {
        let delay = if day == 3 { "905000.0".into() } else { format!("{}.0", 105_000 + day % 3 + 100 * (day / 8)) };
        folder.arrive(&format!("{day:02}.fr2"), on_day(&text, day).replace("105000.0", &delay), DAY_S);
    }
    folder.watch_once("").ok();
    folder.run("history --review-dir held --html h.html").ok();
    let page = folder.read("h.html");
    assert!(page.matches("The delay jumps").count() == 1 && page.contains("mm) at the pass of simlow at 2024-04-09"));
    assert!(page.contains("Beyond the axis: 905000.0") && page.contains(">105050<"));
}
