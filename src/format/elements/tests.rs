use proptest::prelude::*;

use super::*;
use crate::internals::omm_forms;

/// Satellite 5 in the verification set of Vallado, Crawford, Hujsak and Kelso (2006), AIAA 2006-6753.
const VANGUARD: &str = "1 00005U 58002B   00179.78495062  .00000023  00000-0  28098-4 0  4753\n\
    2 00005  34.2682 348.7242 1859667 331.7664  19.3264 10.82419157413667\n";
const KEYWORDS: [(&str, &str); 10] = [
    ("OBJECT_ID", "1958-002B"),
    ("NORAD_CAT_ID", "5"),
    ("EPOCH", "2000-06-27T18:50:19.733568"),
    ("MEAN_MOTION", "10.82419157"),
    ("ECCENTRICITY", "0.1859667"),
    ("INCLINATION", "34.2682"),
    ("RA_OF_ASC_NODE", "348.7242"),
    ("ARG_OF_PERICENTER", "331.7664"),
    ("MEAN_ANOMALY", "19.3264"),
    ("BSTAR", "0.28098e-4"),
];

fn parsed(text: &str) -> Result<Catalogue> {
    let text = Text { name: "f".into(), bytes: text.into() };
    assert!(has_elements(&text));
    read(&text)
}

#[test]
fn a_broken_set_is_skipped_with_its_line_and_its_object() {
    let [first, second] = [0, 1].map(|line| VANGUARD.lines().nth(line).unwrap());
    let catalogue =
        parsed(&format!("{VANGUARD}{first}\nNAME\n{VANGUARD}{second}\n{first}\n{}\n", &second[..40])).unwrap();
    let skipped: Vec<_> = catalogue.skipped.iter().map(|(object, error)| (object.norad, error.line())).collect();
    assert_eq!((catalogue.sets.len(), skipped), (2, [3, 7, 8].map(|line| (Some(5), Some(line))).into()));
    assert_eq!(catalogue.skipped[0].0, catalogue.sets[0].object);
}

#[test]
fn an_alpha_5_number_counts_on_from_100000() {
    // A letter counts nothing in the checksum. Space-Track's own example has E for 14, and J follows H.
    for (letter, norad) in [("E", 140_005), ("J", 180_005)] {
        let text = VANGUARD.replace(" 00005", &format!(" {letter}0005"));
        let catalogue = parsed(&format!("{text}{}", &text[..69])).unwrap();
        assert_eq!([catalogue.sets[0].object.norad, catalogue.skipped[0].0.norad], [Some(norad); 2]);
    }
}

#[test]
fn elements_of_another_theory_are_refused() {
    for text in omm_forms(&[[&KEYWORDS[..], &[("MEAN_ELEMENT_THEORY", "SGP4-XP")]].concat()]) {
        assert!(parsed(&text).unwrap_err().cause().contains("SGP4 needs SGP4"), "{text}");
    }
}

#[test]
fn an_epoch_may_be_a_day_of_the_year() {
    let expected = parsed(VANGUARD).unwrap().sets.remove(0);
    for text in omm_forms(&[KEYWORDS.into()]) {
        let set = parsed(&text.replace("2000-06-27", "2000-179")).unwrap().sets.remove(0);
        assert!((set.position(9e4) - expected.position(9e4)).norm() < 1e-2);
        assert!(parsed(&text.replace("2000-06-27", "2001-366")).is_err());
    }
}

#[test]
fn a_set_that_is_cut_off_anywhere_is_refused_or_gives_the_same_orbit() {
    let expected = parsed(VANGUARD).unwrap().sets.remove(0);
    let with_more = [&KEYWORDS[..], &[("MEAN_MOTION_DOT", "0.00000023")]].concat();
    for text in [KEYWORDS.into(), with_more].into_iter().flat_map(|keywords| omm_forms(&[keywords])) {
        for length in text.len() - 60..text.len() {
            let sets = read(&Text { name: "f".into(), bytes: text[..length].into() }).unwrap_or_default().sets;
            assert!(
                sets.iter().all(|set| (set.position(9e4) - expected.position(9e4)).norm() < 1e-2),
                "{}",
                &text[..length]
            );
        }
    }
}

#[test]
fn two_lines_of_type_4_are_refused() {
    assert!(parsed(&VANGUARD.replace("-4 0  4753", "-4 4  4757")).unwrap_err().cause().contains("of type 4"));
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 64, failure_persistence: None, rng_seed: proptest::test_runner::RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn each_form_of_omm_gives_the_orbit_of_the_two_lines(spoilt in prop::collection::vec(0..20usize, 0..6), turn in 0..10usize) {
        let expected = parsed(VANGUARD).unwrap().sets.remove(0);
        let message = |&place: &usize| {
            let mut keywords = KEYWORDS.to_vec();
            keywords.iter_mut().skip(2).skip(place).take(1).for_each(|(_, value)| *value = "x");
            keywords.rotate_left(turn);
            keywords
        };
        let messages: Vec<_> = spoilt.iter().chain(&[10]).map(message).collect();
        let broken = spoilt.iter().filter(|&&place| place < 8).count();
        for text in omm_forms(&messages) {
            let Catalogue { sets, skipped } = parsed(&text).unwrap();
            prop_assert_eq!([sets.len(), skipped.len()], [messages.len() - broken, broken]);
            prop_assert!(skipped.iter().all(|(object, _)| *object == expected.object));
            prop_assert!(sets.iter().all(|set| set.object == expected.object && (set.position(9e4) - expected.position(9e4)).norm() < 1e-2));
        }
    }
}
