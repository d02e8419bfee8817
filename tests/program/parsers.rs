//! Every parser, and all that stands behind it, on damaged files and on other spellings of good ones.

use crate::common::options;
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use rayon::prelude::*;
use slrnp::internals::{PARSERS, exercise, sample, saved_forms};
use slrnp::slr::{Orbits, process, read_passes_from};

fn damaged(mut bytes: Vec<u8>, rng: &mut ChaCha8Rng) -> Vec<u8> {
    const WORDS: [&[u8]; 12] =
        [b"nan", b"-", b"1e99", b"99999999999999999999", b"0", b"9", b" ", b"\n", b"na", b"\xff", b".", b"\r"];
    for _ in 0..rng.random_range(1..5) {
        let at = rng.random_range(0..=bytes.len());
        let end = (at + rng.random_range(0..60)).min(bytes.len());
        let word = WORDS[rng.random_range(0..WORDS.len())];
        match rng.random_range(0..8) {
            0 => bytes.truncate(at),
            1 => _ = bytes.drain(at..end),
            2 => _ = bytes.splice(at..at, bytes[at..end].to_vec()),
            3 => _ = bytes.splice(at..at, word.iter().copied()),
            _ => _ = bytes.splice(at..(at + word.len()).min(bytes.len()), word.iter().copied()),
        }
    }
    bytes
}

#[test]
fn damaged_files_cause_no_panic_and_what_is_written_reads_back() {
    for parser in PARSERS {
        let sample = sample(parser);
        assert!(exercise(parser, &sample), "{parser}");
        let taken = (0..600)
            .into_par_iter()
            .filter(|&seed| exercise(parser, &damaged(sample.clone(), &mut ChaCha8Rng::seed_from_u64(seed))))
            .count();
        assert!((1..600).contains(&taken), "{parser} took {taken} of 600");
    }
}

#[test]
fn an_orbit_gives_the_same_time_bias_however_it_is_saved() {
    let full_rate = sample("crd");
    let pass = read_passes_from("x", &full_rate[..]).unwrap().next().unwrap().unwrap();
    let time_bias_ms = |file: &[u8]| {
        let mut orbits = Orbits::default();
        orbits.add("x", file).unwrap();
        // A precise orbit has limits of its own.
        let options = options(|own| (own.max_time_bias_ms, own.max_orbit_error_m) = (Some(100.0), Some(5.0)));
        process(&pass, &orbits, &options).figures()[0].time_bias_ms.unwrap()
    };
    let expected_ms = time_bias_ms(&sample("cpf"));
    assert!(saved_forms("sp3").iter().all(|file| (time_bias_ms(file) - expected_ms).abs() < 1e-3));
}
