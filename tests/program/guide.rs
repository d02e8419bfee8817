//! The operator's guide, followed as it is written.
#![cfg(unix)]

use std::path::Path;

use crate::common::Folder;

const GUIDE: &str = include_str!("../../docs/operator-guide.md");

/// Each fenced block's language and text.
fn blocks(page: &str) -> Vec<(&str, &str)> {
    page.split("```").skip(1).step_by(2).map(|block| block.split_once('\n').unwrap()).collect()
}

/// The `sh` blocks run in one shell. The first `toml` block is the station file, and a `text` block that follows
/// commands must be in their output.
fn follow(page: &str) -> Folder {
    let folder = Folder::new();
    let blocks = blocks(page);
    let station_file = blocks.iter().position(|(language, _)| *language == "toml");
    let step = |(index, &(language, text)): (usize, &(&str, &str))| match language {
        "sh" => format!("{{\n{text}}} >\"$TOP/{index}.log\" 2>&1\n"),
        _ if Some(index) == station_file => format!("cat >slrnp.toml <<'END'\n{text}END\n"),
        _ => String::new(),
    };
    let program = Path::new(env!("CARGO_BIN_EXE_slrnp")).parent().unwrap();
    let status = std::process::Command::new("sh")
        .args(["-ec", &blocks.iter().enumerate().map(step).collect::<String>()])
        .env("PATH", format!("{}:{}", program.display(), std::env::var("PATH").unwrap()))
        .env("TOP", folder.path(""))
        .current_dir(folder.path(""))
        .status()
        .unwrap();
    let logs = folder.list("").into_iter().filter(|name| name.ends_with(".log"));
    assert!(status.success(), "{}", logs.map(|name| folder.read(&name)).collect::<String>());
    for (index, pair) in blocks.windows(2).enumerate().filter(|(_, pair)| [pair[0].0, pair[1].0] == ["sh", "text"]) {
        let output = folder.read(&format!("{index}.log"));
        assert!(output.contains(pair[1].1), "{} prints\n{output}", pair[0].1);
    }
    folder
}

#[test]
fn every_command_of_the_page_on_evidence_works() {
    let folder = follow(include_str!("../../docs/qualifying.md"));
    assert!(
        folder.read("comparison.csv").contains("\ntarget,simlageos,1,") && folder.read("bias.csv").lines().count() > 20
    );
    assert!(["comparison.html", "bias.html"].iter().all(|page| folder.read(page).contains("against elevation")));
}

#[test]
fn every_command_of_the_guide_works_and_prints_what_it_says() {
    let folder = follow(GUIDE);
    let delivered = folder.list("station/outgoing").into_iter().filter(|name| name.ends_with(".np2"));
    assert_eq!(delivered.count(), 3);
}

#[test]
fn every_station_file_in_the_docs_is_valid() {
    let pages = [GUIDE, include_str!("../../docs/verdicts.md"), include_str!("../../docs/hard-targets.md")];
    let folder = Folder::with_pass("");
    folder.write("predictions/s.cpf", folder.read("s.cpf"));
    for (_, text) in pages.into_iter().flat_map(blocks).filter(|(language, _)| *language == "toml") {
        folder.write("slrnp.toml", text);
        let run = folder.run("process s.fr2 -o -").ok();
        assert!(!run.stderr.contains("slrnp.toml"), "{text}\n{}", run.stderr);
    }
}

#[test]
fn every_screener_is_listed() {
    let page = include_str!("../../docs/screeners.md");
    for method in <slrnp::series::Method as clap::ValueEnum>::value_variants() {
        assert!(page.contains(&format!("| `{method}` |")), "{method}");
    }
}

#[test]
fn every_rule_of_check_is_listed() {
    let page = include_str!("../../docs/check.md");
    let mut rules = 0;
    for file in ["mod", "block", "calibrations"] {
        let source =
            std::fs::read_to_string(format!("{}/src/slr/check/{file}.rs", env!("CARGO_MANIFEST_DIR"))).unwrap();
        // A rule's name is an argument in lower case with a hyphen.
        let is_rule = |text: &&str| {
            text.len() > 3
                && text.contains('-')
                && text.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'-'))
        };
        for rule in source.split('"').filter(is_rule) {
            assert!(page.contains(&format!("`{rule}`")), "{rule}");
            rules += 1;
        }
    }
    assert!(rules > 40);
}
