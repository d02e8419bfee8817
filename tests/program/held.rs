//! A held pass cannot be taken for a ready one.

use slrnp::slr;

use crate::common::{Folder, records};

const READY: &str = "9999_simlow_crd_20240320_1959_00.np2";
const HELD: &str = "9999_simlow_crd_20240320_2359_00.np2";
const MARK: &str = "00 slrnp HELD FOR REVIEW, do not submit: second-track\n";

/// `s.fr2` is ready, and `t.fr2` has a pre-pulse.
fn two_passes() -> Folder {
    let folder = Folder::with_pass("");
    folder.run("simulate -o t --midnight --duration 90 --second-track=-3000,0.5").ok();
    folder
}

#[test]
fn only_ready_passes_reach_the_out_folder() {
    let folder = two_passes();
    folder.run("process s.fr2 t.fr2 --out-dir out").ends(1, "1 ready to submit");
    assert_eq!([folder.list("out"), folder.list("out/review")], [&[READY, "review"][..], &[HELD]]);
    folder.run("process s.fr2 t.fr2 --out-dir other --review-dir held").ends(1, "1 ready to submit");
    assert_eq!([folder.list("other"), folder.list("held")], [[READY], [HELD]]);
    folder.run("process t.fr2 --out-dir out --skip-existing -q").ends(1, "its file exists, and it is held");
    folder.run("process t.fr2 --out-dir out --clip 2.5").ends(1, "REVIEW");
    folder.run("process t.fr2 --out-dir out --review-dir ./out/").ends(2, "must not be the out folder");
}

#[test]
fn only_ready_passes_reach_one_file_or_a_pipe() {
    let folder = two_passes();
    folder.write("slrnp.toml", "out-dir = 'out'\nreview-dir = 'held'\n");
    let piped = folder.run("process t.fr2 s.fr2 -o -").ends(1, "1 ready to submit").stdout;
    folder.run("process t.fr2 s.fr2 -o all.np2").ends(1, &format!("in held{}{HELD}", std::path::MAIN_SEPARATOR));
    assert!(piped == folder.read("all.np2") && records(&piped, "H4").len() == 1 && !piped.contains("HELD"));
    assert_eq!(folder.run("process t.fr2 -o -").ends(1, "REVIEW").stdout, "");
}

#[test]
fn a_run_that_gives_the_file_nothing_leaves_no_older_one() {
    let folder = two_passes();
    for (input, status) in [("t.fr2", 1), ("missing.fr2", 2), ("s.fr2 --orbit missing.cpf", 2)] {
        folder.run("process s.fr2 -o all.np2").ok();
        folder.run(&format!("process {input} -o all.np2")).ends(2, "");
        assert!(folder.path("all.np2").exists());
        folder.run(&format!("process {input} -o all.np2 --force")).ends(status, "");
        assert!(!folder.path("all.np2").exists(), "{input}");
    }
    folder.run("process t.fr2 --orbit missing.cpf -o t.fr2 --force").ends(2, "");
    assert!(folder.path("t.fr2").exists());
}

#[test]
fn every_file_of_a_held_pass_is_marked_and_fails_the_check() {
    let folder = two_passes();
    folder.run("process t.fr2 --strict=false --full-rate").ends(0, "REVIEW");
    folder.run("process s.fr2 t.fr2 --strict=false --crd-version 1 -o all.npt").ok();
    let pass = slr::read_passes(folder.path("t.fr2")).unwrap().next().unwrap().unwrap();
    let file = std::fs::File::create(folder.path("library.np2")).unwrap();
    slr::process(&pass, &slr::Orbits::default(), &slr::Options::default()).write_crd(file).unwrap();
    for name in [HELD, &HELD.replace("np2", "fr2"), "all.npt", "library.np2"] {
        assert_eq!(folder.read(name).matches(MARK).count(), 1, "{name}");
        let run = folder.run(&format!("check {name}")).ends(1, "NOT valid; 1 error");
        assert!(run.stdout.contains("held this pass for second-track") && !run.stderr.contains("ready"));
    }
    folder.run("process t.fr2 --accept second-track -o accepted.np2").ok();
    folder.run("check accepted.np2").ends(0, ": valid; 0 errors");
}
