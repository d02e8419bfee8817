//! Running `process` again: what is finished stays, and what failed does not stand in the way.

use crate::common::{Folder, records};

const NAME: &str = "9999_simlow_crd_20240320_1959_00.np2";

#[test]
fn a_rerun_can_pass_over_finished_work() {
    let folder = Folder::with_pass("");
    folder.run("process s.fr2 --report").ok();
    folder.run("simulate -o t --midnight --duration 90").ok();
    let json = folder.run("process s.fr2 t.fr2 --report --skip-existing --json").ends(0, "1 skipped").json();
    let states = [0, 1].map(|pass| ["skipped", "ready"].map(|field| json["passes"][pass][field].as_bool().unwrap()));
    assert_eq!(states, [[true, false], [false, true]]);
}

#[test]
fn force_leaves_a_file_that_would_not_change_and_warns_of_one_that_does() {
    let folder = Folder::with_pass("");
    folder.run("process s.fr2").ok();
    let sent = folder.read(NAME).replacen("2027", "2026", 1);
    folder.write(NAME, &sent);
    assert!(!folder.run("process s.fr2 --force").ok().stderr.contains("warning") && folder.read(NAME) == sent);
    folder.run("process s.fr2 --force --clip 2.5").ends(0, "needs a higher --release");
}

#[test]
fn neither_half_a_file_nor_a_failed_run_blocks_the_retry() {
    for output in ["", "-o out.np2", "--strict=false", "-o out.np2 --strict=false"] {
        let folder = Folder::with_pass("");
        let text = folder.read("s.fr2");
        let run = |input: &str| {
            folder.write("in.fr2", input);
            folder.run(&format!("process in.fr2 --report --full-rate {output}"))
        };
        run(&text.replace("C0 0", "00 0")).ends(1, "report: ");
        run(&text[..text.len() / 2]).ends(if output.contains("false") { 0 } else { 1 }, "reason (cut-off)");
        run(&text).ends(0, "ready to submit");
        run(&text[..text.len() / 2]).ends(if output.is_empty() { 1 } else { 2 }, "");
        assert!(records(&folder.read(if output.contains("-o") { "out.np2" } else { NAME }), "11").len() >= 6);
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_failed_write_is_never_called_ready_and_leaves_whole_json() {
    let folder = Folder::with_pass("");
    folder.write("file", "");
    for output in ["-o /dev/full", "--out-dir file/out", "-o out.np2 --residuals /dev/full"] {
        let run = folder.run(&format!("process s.fr2 --json {output}")).ends(2, "error: ");
        assert!(!run.stderr.contains("ready") && !run.stdout.contains("\"ready\":true"), "{}", run.stderr);
        assert_eq!(run.json()["errors"].as_array().unwrap().len(), 1);
    }
}
