//! Imports run one way, as docs/architecture.md says.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::sync::LazyLock;

use proc_macro2::{TokenStream, TokenTree};

/// Each module, and those that it may use.
const LAYERS: [(&str, &[&str]); 8] = [
    ("series", &[]),
    ("geodesy", &[]),
    ("format", &["error", "geodesy"]),
    ("slr", &["error", "geodesy", "format", "series"]),
    ("gnss", &["error", "geodesy", "format", "series"]),
    ("report", &["error", "geodesy", "format", "series", "slr", "gnss"]),
    ("station", &["error", "geodesy", "format", "series", "slr", "report"]),
    ("cli", &["error", "geodesy", "format", "series", "slr", "gnss", "report", "station"]),
];
/// What all the stages of a pass share.
const VOCABULARY: [&str; 10] =
    ["edits", "failure", "options", "remedy", "span", "tables", "targets", "verdict", "warning", "wording"];
const STAGES: [&str; 9] = ["input", "predict", "noise", "track", "identify", "debris", "fit", "points", "result"];

/// A path from the crate's root, such as `["slr", "fit", "trend"]`.
type Name = Vec<String>;

/// One source file, without its tests.
#[derive(Default)]
struct Source {
    module: Name,
    text: String,
    /// All that it names in the crate.
    uses: Vec<Name>,
}

impl Source {
    fn note(&mut self, path: &[String]) {
        let ups = path.iter().take_while(|part| *part == "super").count();
        match path.first().map(String::as_str) {
            Some("crate") if path.len() > 1 => self.uses.push(path[1..].to_vec()),
            Some("super") if path.len() > ups => {
                self.uses.push([&self.module[..self.module.len() - ups], &path[ups..]].concat());
            }
            _ => {}
        }
    }

    /// Tokens show the paths within a macro's call too, which a syntax tree does not.
    fn scan(&mut self, stream: TokenStream) {
        let tokens: Vec<TokenTree> = stream.into_iter().collect();
        for (place, token) in tokens.iter().enumerate() {
            match token {
                TokenTree::Group(group) => self.scan(group.stream()),
                TokenTree::Ident(_) if past_colons(&tokens[place.saturating_sub(2)..place]).is_none() => {
                    paths(&tokens[place..]).iter().for_each(|path| self.note(path));
                }
                _ => {}
            }
        }
    }
}

/// What follows `::`, if the tokens begin with that.
fn past_colons(tokens: &[TokenTree]) -> Option<&[TokenTree]> {
    match tokens {
        [TokenTree::Punct(a), TokenTree::Punct(b), rest @ ..] if [a.as_char(), b.as_char()] == [':'; 2] => Some(rest),
        _ => None,
    }
}

/// The path with which the tokens begin, or the several that the braces of a `use` make of it.
fn paths(tokens: &[TokenTree]) -> Vec<Name> {
    match tokens {
        [TokenTree::Ident(part), rest @ ..] => {
            let tails = past_colons(rest).map_or(vec![Name::new()], paths);
            tails.into_iter().map(|tail| [vec![part.to_string()], tail].concat()).collect()
        }
        [TokenTree::Group(braces), ..] => {
            let items: Vec<TokenTree> = braces.stream().into_iter().collect();
            let is_comma = |token: &TokenTree| matches!(token, TokenTree::Punct(mark) if mark.as_char() == ',');
            items.split(is_comma).flat_map(paths).collect()
        }
        [] => Vec::new(),
        // A glob, or a type's arguments.
        _ => vec![Name::new()],
    }
}

static SOURCES: LazyLock<Vec<Source>> = LazyLock::new(sources);

fn sources() -> Vec<Source> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let paths = walkdir::WalkDir::new(&root).min_depth(2).into_iter().map(|entry| entry.unwrap().into_path());
    let source = |path: std::path::PathBuf| {
        let stem = path.strip_prefix(&root).unwrap().with_extension("");
        let module = stem.iter().map(|part| part.to_string_lossy().into_owned()).filter(|part| part != "mod").collect();
        let text = std::fs::read_to_string(&path).unwrap().replace('\r', "");
        let text = text.split("#[cfg(test)]\nmod tests {").next().unwrap().to_string();
        let tokens = text.parse().unwrap();
        let mut source = Source { module, text, uses: Vec::new() };
        source.scan(tokens);
        source
    };
    let is_product = |path: &std::path::PathBuf| {
        let name = path.to_string_lossy();
        name.ends_with(".rs") && !name.ends_with("tests.rs") && !path.iter().any(|part| part == "tests")
    };
    let sources: Vec<Source> = paths.filter(is_product).map(source).collect();
    assert!(sources.iter().map(|source| source.uses.len()).sum::<usize>() > 500);
    sources
}

#[test]
fn every_spelling_of_an_import_is_seen() {
    let text =
        "use crate::{a::{b, c as d,}, e::*}; pub(super) fn f(g: super::super::H) { m!(crate::i::<u8>(\"crate::j\")); }";
    let mut source = Source { module: ["x", "y", "z"].map(String::from).into(), ..Source::default() };
    source.scan(text.parse().unwrap());
    assert_eq!(source.uses, [&["a", "b"][..], &["a", "c"], &["e"], &["x", "H"], &["i"]]);
}

#[test]
fn imports_run_one_way_and_only_the_command_line_prints() {
    for source in SOURCES.iter().filter(|source| source.module[0] != "internals") {
        let name = source.module.join("::");
        let (layer, allowed) = LAYERS.iter().find(|(layer, _)| *layer == source.module[0]).expect(&name);
        for used in source.uses.iter().map(|used| used[0].to_lowercase()) {
            assert!(used == *layer || allowed.contains(&&*used), "{name} uses {used}");
        }
        let code: String = source.text.lines().filter(|line| !line.trim_start().starts_with("//")).collect();
        let prints = ["println!", "stdout()", "stderr()"].iter().any(|call| code.contains(call));
        assert!(*layer == "cli" || !prints, "{name} prints");
        assert!(!code.contains("os::unix"), "{name} is for Unix only");
    }
}

#[test]
fn a_stage_imports_only_earlier_stages() {
    let rank = |part: &str| match STAGES.iter().position(|stage| *stage == part) {
        Some(place) => place + 1,
        None if VOCABULARY.contains(&part) => 0,
        // The tools beside the stages, and whatever `slr` exports again, which would hide its stage.
        None => usize::MAX,
    };
    let mut ranks_seen = BTreeSet::new();
    for source in SOURCES.iter().filter(|source| source.module[0] == "slr" && source.module.len() > 1) {
        let own = rank(&source.module[1]);
        ranks_seen.insert(own);
        for used in source.uses.iter().filter(|used| used[0] == "slr") {
            assert!(rank(&used[1]) <= own, "{} uses {}", source.module.join("::"), used.join("::"));
        }
    }
    assert_eq!(ranks_seen.len(), STAGES.len() + 2);
}

/// Files and folders are compared with those beside them. What a folder's `mod.rs` shares with its own files is no import.
#[test]
fn no_files_or_folders_import_each_other_in_a_circle() {
    let mut imports: BTreeMap<&[String], BTreeSet<&[String]>> = BTreeMap::new();
    for source in SOURCES.iter() {
        for used in &source.uses {
            let shared = source.module.iter().zip(used).take_while(|(own, other)| own == other).count();
            if let Some((own, other)) = source.module.get(..=shared).zip(used.get(..=shared)) {
                imports.entry(own).or_default().insert(other);
            }
        }
    }
    // One that imports none of the others that remain, or that none of them imports, is in no circle.
    while let Some(&free) = imports.keys().find(|&name| {
        !imports[name].iter().any(|used| imports.contains_key(used))
            || !imports.values().any(|used| used.contains(name))
    }) {
        imports.remove(free);
    }
    assert!(imports.is_empty(), "a circle is among {imports:?}");
}
