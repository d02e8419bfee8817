//! Inputs that are too large for the memory at hand.

use crate::common::{Folder, gzip};

/// With a pass of 700,000 events as `s.fr2`, and a table of 300,000 rows as `t.txt`.
fn with_large_inputs() -> Folder {
    let folder = Folder::new();
    folder.run("simulate -o s --fire-rate 10000 --duration 200 --return-rate 0.1 --noise 0.8").ok();
    folder.write("t.txt", (0..300_000).map(|i| format!("{}\n", f64::from(i).sin())).collect::<String>());
    folder
}

#[test]
fn an_input_beyond_the_limit_is_refused_by_name() {
    let folder = with_large_inputs();
    folder.write("s.rnx", include_str!("../../data/simulated.rnx").repeat(40));
    for (words, name) in [("process s.fr2 -o -", "s.fr2:"), ("screen t.txt", "t.txt:"), ("gnss slips s.rnx", "s.rnx:")]
    {
        let run = folder.run(&format!("{words} --max-memory 2M")).ends(2, "more than the memory limit of 2 MiB");
        assert!(run.stderr.contains(name) && run.stdout.is_empty(), "{}", run.stderr);
    }
    folder.run("process s.fr2 -o - --max-memory 0.1G").ends(0, "ready");
    folder.run("screen t.txt --max-memory 500").ends(2, "500M or 4G");
}

#[test]
#[cfg(target_os = "linux")]
fn under_any_cap_the_run_ends_with_its_result_or_a_message_and_status_2() {
    let folder = with_large_inputs();
    let mut statuses = std::collections::BTreeSet::new();
    for words in ["process s.fr2 --full-rate --report --force", "screen t.txt"] {
        // The larger limit lets the allocation itself fail.
        for (cap_mib, limit) in
            [40, 50, 60, 80, 120, 2000].into_iter().flat_map(|cap| [(cap, ""), (cap, "--max-memory 9G")])
        {
            let script = format!("ulimit -v {}; exec \"$0\" {words} {limit}", cap_mib * 1024);
            let mut command = std::process::Command::new("sh");
            command.args(["-c", &script, env!("CARGO_BIN_EXE_slrnp")]).current_dir(folder.path(""));
            let output = command.env("RAYON_NUM_THREADS", "2").env("RUST_BACKTRACE", "0").output().unwrap();
            let message = String::from_utf8_lossy(&output.stderr);
            let status = output.status.code();
            assert!(
                status == Some(0) || status == Some(2) && message.contains("memory"),
                "{script}: {status:?} {message}"
            );
            statuses.insert((words, status));
        }
    }
    assert_eq!(statuses.len(), 4, "each command both fails and succeeds");
}

#[test]
fn a_packed_pass_far_beyond_the_limit_is_not_read_to_its_end() {
    let folder = Folder::with_pass("");
    let pass = folder.read("s.fr2");
    let (head, rest) = pass.split_at(pass.find("\n10 ").unwrap() + 1);
    let row = rest.split_inclusive('\n').next().unwrap();
    // 300 million returns, and then a fault that reading on would name.
    let parts = [gzip(head.as_bytes()), gzip(row.repeat(100_000).as_bytes()).repeat(3000), b"not gzip".into()];
    folder.write("large.fr2.gz", parts.concat());
    let run = folder.run("process large.fr2.gz --max-memory 10M").ends(2, "more than the memory limit");
    assert!(
        run.stderr.contains("the rest of the file is not read") && run.stderr.matches("error").count() == 2,
        "{}",
        run.stderr
    );
}
