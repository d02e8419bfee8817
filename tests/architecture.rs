//! Imports run one way, as docs/architecture.md says.

use std::path::Path;

/// Each module, and those that it may use.
const ALLOWED: [(&str, &[&str]); 7] = [
    ("series", &[]),
    ("geodesy", &[]),
    ("format", &["error", "geodesy"]),
    ("slr", &["error", "geodesy", "format", "series"]),
    ("gnss", &["error", "geodesy", "format", "series"]),
    ("report", &["error", "geodesy", "format", "series", "slr", "gnss"]),
    ("cli", &["error", "geodesy", "format", "series", "slr", "gnss", "report"]),
];

/// Each source file below a folder with its depth, without tests and comments.
fn sources(folder: &Path, depth: usize) -> Vec<(String, usize, String)> {
    let of_entry = |path: std::path::PathBuf| match path.to_string_lossy().into_owned() {
        _ if path.is_dir() => sources(&path, depth + 1),
        name if name.ends_with("tests.rs") => Vec::new(),
        name => {
            let text = std::fs::read_to_string(&path).unwrap().replace('\r', "");
            let code = text
                .split("#[cfg(test)]\nmod tests {")
                .next()
                .unwrap()
                .lines()
                .filter(|line| !line.trim_start().starts_with("//"));
            vec![(name, depth - usize::from(path.ends_with("mod.rs")), code.collect::<Vec<_>>().join("\n"))]
        }
    };
    std::fs::read_dir(folder).unwrap().flat_map(|entry| of_entry(entry.unwrap().path())).collect()
}

#[test]
fn imports_run_one_way_and_only_the_command_line_prints() {
    let mut imports = 0;
    for (module, allowed) in ALLOWED {
        for (name, depth, code) in sources(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src").join(module), 2) {
            for rest in code.split("crate::").skip(1) {
                let used = rest.chars().take_while(|c| c.is_alphanumeric()).collect::<String>().to_lowercase();
                assert!(used == module || allowed.contains(&&*used), "{name} uses crate::{used}");
                imports += 1;
            }
            assert!(!code.contains(&"super::".repeat(depth)), "{name} leaves its module through super");
            assert!(
                module == "cli" || !["println!", "stdout()", "stderr()"].iter().any(|call| code.contains(call)),
                "{name} prints"
            );
            assert!(!code.contains("os::unix"), "{name} is for Unix only");
        }
    }
    assert!(imports > 100);
}
