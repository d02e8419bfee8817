//! A pass in several blocks or files is one pass.

use crate::common::{Folder, in_blocks, number, records, with_ranges};

fn points(text: &str) -> Vec<Vec<&str>> {
    records(text, "11")
}

/// A simulated pass, and its normal points.
fn whole(options: &str) -> (Folder, String, String) {
    let folder = Folder::with_pass(options);
    let text = folder.read("s.fr2");
    let output = folder.run("process s.fr2 -o -").ok().stdout;
    (folder, text, output)
}

#[test]
fn segments_in_any_order_and_among_other_targets_give_the_whole_passes_points() {
    for options in ["", "--midnight"] {
        let (folder, text, expected) = whole(options);
        let [a, b, c] = in_blocks(&text);
        let other = |block: &str| block.replace("simlow 9999901", "other 9999907");
        let parts = [c.clone(), other(&a), a.clone(), other(&b), b.clone()];
        parts.iter().enumerate().for_each(|(k, part)| folder.write(&format!("in/{k}.fr2"), part));
        folder.write("all.fr2", parts.concat());
        for input in ["in", "all.fr2", "-"] {
            let run = folder.run_with_input(&format!("process {input} --target simlow -o -"), &parts.concat());
            let output = run.ends(0, "3 blocks were joined").ends(0, "ready to submit").stdout;
            assert_eq!(points(&output), points(&expected), "{input}");
            assert_eq!(
                ["H4", "C1", "40"].map(|kind| records(&output, kind)),
                ["H4", "C1", "40"].map(|kind| records(&expected, kind))
            );
        }
    }
}

#[test]
fn a_copy_a_half_copy_a_sample_and_an_older_release_give_way() {
    let (folder, text, expected) = whole("");
    let moved = with_ranges(&text, |fields| fields[2] = format!("{:.12}", number(&fields[2]) + 600e-12));
    let later = text.replace(" 0 0 0 0 1 0 2 0", " 1 0 0 0 1 0 2 0");
    let half = text[..text.len() / 2].to_string();
    for (first, second) in [(&text, &text), (&half, &text), (&moved.replace("H4 0", "H4 2"), &text), (&later, &moved)] {
        folder.write("a.fr2", first);
        folder.write("b.fr2", second);
        assert_eq!(points(&folder.run("process a.fr2 b.fr2 -o -").ok().stdout), points(&expected));
    }
    folder.write("a.fr2", moved.replace("H4 0", "H4 2"));
    folder.run("process a.fr2 -o -").ends(1, "reason (sampled-data)");
    folder.run("process b.fr2 s.fr2 -o -").ends(1, "reason (segments)");
    folder.write("b.fr2", text.replace(" 0 0 0 0 1 0 2 0", " 0 0 0 0 0 0 2 0").replace("\n10 719", "\n10 723"));
    folder.run("process b.fr2 s.fr2 -o -").ends(1, "the blocks of this pass differ");
}

#[test]
fn a_segment_far_down_an_archive_is_joined_and_from_a_pipe_is_for_review() {
    let folder = Folder::with_pass("--noise 0");
    let [a, b] = in_blocks(&folder.read("s.fr2"));
    let others: String = (0..40).map(|k| a.replace("simlow 9999901", &format!("other{k} 9999907"))).collect();
    let archive = [&*a, &others, &others, &b].concat();
    folder.write("in.fr2", &archive);
    folder.run("process in.fr2 -o -").ends(0, "41 of 41 passes");
    folder.run_with_input("process - -o -", &archive).ends(1, "reason (segments)").ends(1, "42 of 42 passes");
}

#[test]
fn the_next_revolution_is_another_pass_and_no_two_passes_share_a_name() {
    let (folder, text, _) = whole("");
    let later = with_ranges(&text, |fields| fields[1] = format!("{:.7}", number(&fields[1]) + 7200.0));
    let later = later.replace("20 19 59", "20 21 59").replace("20 20 0 ", "20 22 0 ");
    folder.write("in.fr2", [text.clone(), later, text.replace("simlow 9999901", "sim-low 9999907")].concat());
    folder.run("process in.fr2 --out-dir out --strict=false").ok();
    let names = ["1959-2_00", "1959_00", "2159_00"].map(|end| format!("9999_simlow_crd_20240320_{end}.np2"));
    assert_eq!(folder.list("out"), names);
}
