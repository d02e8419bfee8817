//! A decision belongs to its pass, whatever becomes of the files.
#![cfg(unix)]

use crate::common::station::{REJECTED, later, moved};
use crate::common::{Folder, gzip, in_blocks, records};

const OLD_S: u64 = 86_400;
const CUT: &str = "version = 1\n[[pass]]\nexclude = [[2024-03-20T19:59:00Z, 2024-03-20T19:59:45Z]]\n";

/// The ways in which a station tidies `in/a.fr2`.
const TIDYINGS: [fn(&Folder, &str); 5] = [
    |folder, text| {
        folder.arrive("a.fr2.gz", gzip(text.as_bytes()), OLD_S);
        folder.remove("in/a.fr2");
    },
    |folder, text| {
        folder.write("in/done/a.fr2", text);
        folder.remove("in/a.fr2");
    },
    |folder, text| folder.arrive("copy.fr2", text, OLD_S),
    |folder, _| std::fs::rename(folder.path("in/a.fr2"), folder.path("in/renamed.fr2")).unwrap(),
    |folder, text| {
        ["in/a.fr2", "in/a.fr2.edits.toml"].into_iter().for_each(|name| _ = std::fs::remove_file(folder.path(name)));
        folder.watch_once("").ok();
        folder.arrive("a.fr2", text, OLD_S);
    },
];

/// A station with a ready pass whose upload has failed once. The centre is up again.
fn with_unsent_pass(text: impl Fn(&str) -> String) -> (Folder, String) {
    let (folder, whole) = Folder::with_centre("", "segment-wait = 0");
    folder.write("down", "");
    folder.arrive("a.fr2", text(&whole), OLD_S);
    folder.watch_once("--accept instrument-line").ends(1, "will be run again");
    folder.remove("down");
    (folder, whole)
}

fn state(folder: &Folder) -> String {
    folder.run("history --json").json()["passes"][0]["state"].as_str().unwrap().into()
}

#[test]
fn a_rejection_a_cut_and_a_withdrawal_outlast_each_tidying_of_the_input() {
    for (way, tidy) in TIDYINGS.iter().enumerate() {
        for (edits, uploads) in [(REJECTED, 0), (CUT, 1)] {
            let (folder, text) = Folder::with_centre("", "segment-wait = 0");
            folder.arrive("a.fr2", &text, OLD_S);
            folder.arrive("a.fr2.edits.toml", edits, OLD_S);
            folder.watch_once("--accept instrument-line").ok();
            tidy(&folder, &text);
            folder.watch_once("--accept instrument-line").ok();
            assert_eq!(folder.at_centre().len(), uploads, "{way}: {edits}");
        }
        let (folder, text) = with_unsent_pass(str::to_string);
        folder.run("withdraw 1").ok();
        tidy(&folder, &text);
        folder.watch_once("--track first --clip 2.5").ok();
        assert!(folder.at_centre().is_empty() && state(&folder) == "rejected", "{way}");
    }
}

#[test]
fn an_edits_file_that_is_not_clear_stops_the_upload_and_the_status_says_why() {
    let cases = [
        ("a.fr2.edits.toml", "version = 1\n[[pass]]\nreject = true\n", "unknown field `reject`"),
        (
            "a.fr2.edits.toml",
            "version = 1\n[[pass]]\nclip = 2.5\n[[pass]]\ntarget = 'simlo'\nrejected = true\n",
            "matches no pass",
        ),
        ("a.edits.toml", REJECTED, "the edits file of no input"),
        ("a.fr2.edits.toml.txt", REJECTED, "the edits file of no input"),
        ("reject this.txt", REJECTED, "the edits file of no input"),
    ];
    for (name, edits, cause) in cases {
        for is_archived in [false, true] {
            let (folder, _) = with_unsent_pass(str::to_string);
            is_archived.then(|| folder.remove("in/a.fr2"));
            folder.arrive(name, edits, OLD_S);
            folder.watch_once("").ends(1, cause);
            assert!(folder.at_centre().is_empty() && folder.run("status").ends(1, "").stdout.contains(cause), "{name}");
            folder.remove(&format!("in/{name}"));
            folder.watch_once("").ends(0, "sent: ");
        }
    }
}

#[test]
fn a_rejection_counts_in_any_table_at_any_time_of_the_session_and_after_the_input_has_gone() {
    let late = "version = 1\n[[pass]]\nstart = 2024-03-20T20:09:00Z\nrejected = true\n";
    for edits in ["version = 1\n[[pass]]\nclip = 2.5\n[[pass]]\nrejected = true\n", late] {
        for is_archived in [false, true] {
            let (folder, _) = with_unsent_pass(|text| text.replace("20 20 0 ", "20 20 10 "));
            is_archived.then(|| folder.remove("in/a.fr2"));
            folder.arrive("a.fr2.edits.toml", edits, OLD_S);
            folder.watch_once("").ok();
            assert!(folder.at_centre().is_empty() && state(&folder) == "rejected", "{edits}");
        }
    }
}

#[test]
fn a_rejection_that_has_not_settled_stops_a_due_upload() {
    let (folder, _) = with_unsent_pass(str::to_string);
    folder.arrive("a.fr2.edits.toml", REJECTED, 0);
    folder.watch_once("--settle 1000").ends(0, "is not sent yet");
    assert!(folder.at_centre().is_empty() && folder.run("status").stdout.contains("not yet, because"));
}

#[test]
fn a_withdrawn_pass_is_held_after_a_further_segment_and_sent_only_with_other_ranges() {
    let (folder, text) = with_unsent_pass(|text| in_blocks::<2>(text)[0].clone());
    folder.run("withdraw 1").ok();
    folder.arrive("b.fr2", &in_blocks::<2>(&text)[1], OLD_S);
    folder.watch_once("").ends(0, "reason (earlier-decision)");
    assert!(folder.at_centre().is_empty());
    folder.remove("in/b.fr2");
    folder.arrive("a.fr2", moved(&text), OLD_S);
    folder.watch_once("").ends(0, "sent: ");
}

#[test]
fn a_withdrawal_names_the_days_full_rate_and_advises_a_station_without_an_upload_program() {
    let (folder, text) = Folder::with_inbox("");
    folder.arrive("a.fr2", &text, OLD_S);
    folder.arrive("b.fr2", later(&text), OLD_S);
    folder.watch_once("--daily-full-rate").ok();
    let advice = "may have gone out; if it has, ask the data centre to remove 9999_simlow_crd_20240320_1959_00.np2 and \
        9999_simlow_crd_20240320_00.fr2\n";
    folder.run("withdraw 1 --review-dir held").ends(0, advice);
    folder.watch_once("--daily-full-rate").ok();
    assert_eq!(records(&folder.read("out/9999_simlow_crd_20240320_01.fr2"), "H4").len(), 1);
}
