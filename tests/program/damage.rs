//! Damaged input, hostile names, bad options and failing output: a right result or a clear refusal.

use std::io::Write;
use std::process::Stdio;

use crate::common::{Folder, gzip, records};

#[test]
fn a_broken_pass_in_an_archive_costs_only_itself() {
    let folder = Folder::with_pass("");
    let good = folder.read("s.fr2");
    let line = good.lines().position(|line| line.starts_with("10 ")).unwrap() + good.lines().count() + 1;
    folder
        .write("archive.fr2", [&*good, &good.replacen(" 0.00", " 0.0O", 1), &good.replace("simlow", "other")].concat());
    let run = folder.run("process archive.fr2 -o -").ends(1, &format!("archive.fr2:{line}: the flight time '0.0O"));
    assert_eq!(records(&run.stdout, "H8").len(), 2);
    let packed = gzip([&*good, &good].concat().as_bytes());
    folder.write("cut.gz", &packed[..packed.len() * 3 / 4]);
    assert_eq!(records(&folder.run("process cut.gz -o -").ends(1, "the packed file is cut off").stdout, "H8").len(), 1);
    folder.run("process none.fr2 s.fr2").ends(2, "normal points in 9999_");
}

#[test]
fn incomplete_and_mistaken_files_say_what_to_do() {
    let folder = Folder::with_pass("");
    let text = folder.read("s.fr2");
    folder.write("cut.fr2", &text[..text.rfind(" std 2").unwrap() - 4]);
    folder.run("process cut.fr2 -o -").ends(1, "is cut off and was left out").ends(1, "no H8");
    folder.write("no-c0.fr2", text.replace("C0 0", "00 0"));
    folder.run("process no-c0.fr2 -o -").ends(1, "give --wavelength");
    folder.run("process no-c0.fr2 --wavelength 532 -o out.np2").ends(0, ": ready to submit");
    folder.run("process out.np2").ends(2, "give the pass's full-rate file");
    folder.run("process s.cpf").ends(2, "s.cpf:1: this is a CPF prediction");
    folder.run("process s.fr2 --orbit s.fr2").ends(2, "neither a CPF nor an SP3");
    folder.write("long.fr2", "1".repeat(3 << 20));
    folder.run("process long.fr2").ends(2, "long.fr2:1: a line is longer than the limit");
}

#[test]
fn nothing_is_overwritten_unasked_and_an_input_never() {
    let folder = Folder::with_pass("");
    let input = folder.read("s.fr2");
    folder.run("process s.fr2").ok();
    folder.run("process s.fr2").ends(2, "--force replaces it");
    folder.run("process s.fr2 --force").ok();
    assert_eq!(folder.run("process s.fr2 s.fr2 --force --json").ok().json()["passes"].as_array().unwrap().len(), 1);
    folder.run("process s.fr2 --force -o both --residuals both").ends(2, "already written");
    for output in ["-o ./s.fr2", "-o s.cpf", "--residuals s.fr2"] {
        folder.run(&format!("process s.fr2 --orbit s.cpf --force {output}")).ends(2, "never overwritten");
    }
    folder.run("process s.fr2 -o - --json").ends(2, "standard output");
    assert!(folder.read("s.fr2") == input && folder.list("").len() == 4);
}

#[test]
fn names_from_a_file_steer_nothing() {
    let folder = Folder::with_pass("");
    folder.write(
        "in.fr2",
        folder
            .read("s.fr2")
            .replace("simlow", "=../../<b>x\u{1b}[2J\u{85}")
            .replace("SIMU", "<i>&")
            .replace(" std", " @sum(1,2)"),
    );
    let run = folder.run("process in.fr2 --out-dir out --report --residuals r.csv --network A\u{7}B").ok();
    assert_eq!(
        folder.list("out"),
        ["html", "np2"].map(|extension| format!("9999_bx2j_crd_20240320_1959_00.{extension}"))
    );
    let page = folder.read("out/9999_bx2j_crd_20240320_1959_00.html");
    let points = folder.read("out/9999_bx2j_crd_20240320_1959_00.np2");
    assert!(
        !page.contains("<b>")
            && !page.contains("<i>")
            && page.contains("&lt;i&gt;&amp;")
            && !run.stderr.contains('\u{1b}')
    );
    assert!(
        points.chars().all(|c| c == '\n' || c == ' ' || c.is_ascii_graphic()) && records(&points, "H3")[0].len() == 8
    );
    let row = folder.read("r.csv").lines().nth(1).unwrap().to_string();
    assert!(row.starts_with("9999,'=../") && row.contains(",\"'@sum(1,2)\","), "{row}");
}

#[test]
fn unusable_option_values_are_refused() {
    let folder = Folder::with_pass("");
    let process = [
        "clip",
        "sigma-max",
        "delta",
        "bin",
        "min-returns",
        "false-alarm",
        "max-width",
        "noise-window",
        "threads",
        "wavelength",
        "station-xyz",
    ];
    let commands = process.map(|option| format!("process s.fr2 --{option}")).into_iter();
    for command in commands.chain(
        ["screen s.truth.csv --sigma-max", "screen s.truth.csv --min-kept", "simulate --fire-rate"].map(String::from),
    ) {
        for value in ["nan", "inf", "0", "-1"] {
            folder.run(&format!("{command}={value}")).ends(2, "invalid value");
        }
    }
}

#[test]
fn a_closed_pipe_ends_the_run_without_a_panic() {
    let folder = Folder::with_pass("");
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let output = folder.command("process s.fr2 -o - --residuals r.csv").stdout(writer).output().unwrap();
    assert!(
        output.status.code() == Some(2) && String::from_utf8_lossy(&output.stderr).contains("error: standard output")
    );
    assert_eq!(folder.list("").len(), 3);
}

#[test]
fn a_killed_run_leaves_nothing_under_the_final_name() {
    let folder = Folder::with_pass("");
    let mut child = folder.command("process - -o out.np2").stdin(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    // More than any pipe holds, so the program is well into its work when this returns.
    child.stdin.as_mut().unwrap().write_all(folder.read("s.fr2").repeat(300).as_bytes()).unwrap();
    child.kill().unwrap();
    child.wait().unwrap();
    assert!(!folder.path("out.np2").exists() && folder.list("").iter().any(|name| name.ends_with(".part")));
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_is_an_error_and_leaves_no_file() {
    let folder = Folder::with_pass("");
    folder.run("process s.fr2 -o /dev/full").ends(2, "/dev/full: No space left");
    // A limit on the size of files fails a write in the middle, as a full disk does.
    let script = format!(
        "trap '' XFSZ; ulimit -f 8; exec '{}' process s.fr2 -o out.np2 --residuals r.csv",
        env!("CARGO_BIN_EXE_slrnp")
    );
    let output = std::process::Command::new("sh").args(["-c", &script]).current_dir(folder.path("")).output().unwrap();
    assert_eq!((output.status.code(), folder.list("").len()), (Some(2), 3));
}
