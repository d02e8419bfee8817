//! Fuzzes the parser that `SLRNP_PARSER` names, and all that stands behind it. See docs/validation.md.
#![no_main]

use std::sync::LazyLock;

use slrnp::internals::{PARSERS, exercise, sample};

static PARSER: LazyLock<String> = LazyLock::new(|| {
    let parser = std::env::var("SLRNP_PARSER").unwrap_or_default();
    assert!(PARSERS.contains(&parser.as_str()), "set SLRNP_PARSER to one of {PARSERS:?}");
    parser
});

libfuzzer_sys::fuzz_target!(
    init: {
        // The corpus folder, which is the first plain argument, starts with a simulated file.
        if let Some(corpus) = std::env::args().skip(1).find(|word| std::path::Path::new(word).is_dir()) {
            std::fs::write(format!("{corpus}/sample"), sample(&PARSER)).expect("the corpus folder is writable");
        }
    },
    |bytes: &[u8]| {
        exercise(&PARSER, bytes);
    }
);
