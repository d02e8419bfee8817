//! The main peak of simulated series.

use rand::{RngExt, SeedableRng};

use super::*;

/// Normal values of sigma 1 about zero, and then outliers that are even up to 50.
fn series(seed: u64, good: usize, outliers: usize) -> Vec<f64> {
    let mut rng = rand::rngs::ChaCha8Rng::seed_from_u64(seed);
    let value = |i| if i < good { rng.sample(rand_distr::StandardNormal) } else { rng.random_range(-50.0..50.0) };
    (0..good + outliers).map(value).collect()
}

fn kept(values: &[f64]) -> usize {
    main_peak(values).unwrap().band.count
}

#[test]
fn the_band_is_three_sigma_among_any_share_of_outliers_and_at_any_scale() {
    for (good, outliers) in [(1000, 0), (1000, 100), (500, 500), (300, 700), (3000, 7000), (2000, 8000), (1000, 9000)] {
        for (seed, scale) in (0..21).zip([1.0, 1e-30, 1e40].into_iter().cycle()) {
            let values: Vec<f64> = series(seed, good, outliers).iter().map(|value| (value + 1e6) * scale).collect();
            let MainPeak { band, doubt } = main_peak(&values).unwrap();
            let sigmas = band.half_width / scale;
            let is_right = (2.2..4.2).contains(&sigmas) && (band.center / scale - 1e6).abs() < 0.4;
            assert!(
                is_right && (doubt.is_none() || outliers > 4 * good),
                "{good}, {outliers}, {seed}: {sigmas} {doubt:?}"
            );
        }
    }
}

#[test]
fn a_dozen_values_lose_their_outliers_and_seldom_a_good_one() {
    let mut lost = 0;
    for seed in 0..1000 {
        let values = [series(seed, 9, 0), vec![54.0, 55.0, -300.0]].concat();
        let band = main_peak(&values).unwrap().band;
        assert!(values[9..].iter().all(|&value| !band.contains(value)), "{seed}");
        lost += 9 - band.count;
    }
    assert!(lost < 90, "{lost} of 9000");
}

#[test]
fn rounded_values_keep_their_neighbouring_levels() {
    for (sigma, unit) in [(0.2, 1.0), (0.3, 0.37), (0.5, 1e-9), (1.0, 1e3), (3.0, 1.0)] {
        let rounded = |value: &f64| (20.0 + sigma * value).round() * unit;
        let mut values: Vec<f64> = series(1, 1000, 0).iter().map(rounded).collect();
        values.extend([90.0, 91.0, -200.0].map(|outlier| outlier * unit));
        assert!((990..=1000).contains(&kept(&values)), "{sigma}: {}", kept(&values));
    }
}

#[test]
fn ties_keep_the_values_around_them_and_no_others() {
    assert_eq!(kept(&[vec![5.0; 50], vec![900.0]].concat()), 50);
    for outliers in [[900.0, 901.0], [900.0, 900.0], [-800.0, 900.0]] {
        assert_eq!(kept(&[&[5.0; 50][..], &outliers].concat()), 50);
    }
    assert_eq!(kept(&[5.0; 50]), 50);
    assert_eq!(kept(&[7.0]), 1);
    assert!((990..=1000).contains(&kept(&[vec![0.0; 600], series(1, 400, 0), vec![80.0; 3]].concat())));
    assert!(kept(&[vec![0.0; 600], series(1, 0, 400)].concat()) < 610);
}

#[test]
fn values_without_one_clear_peak_are_doubted() {
    let doubt = |values: &[f64]| main_peak(values).unwrap().doubt;
    let shifted = |by: f64| series(2, 400, 0).into_iter().map(move |value| value + by);
    assert_eq!(doubt(&series(1, 0, 1000)), Some(Doubt::NoPeak));
    assert!(matches!(doubt(&shifted(0.0).chain(shifted(90.0)).collect::<Vec<_>>()), Some(Doubt::SecondGroup(_))));
    assert!(doubt(&shifted(0.0).chain(shifted(5.0)).collect::<Vec<_>>()).is_some());
    assert_eq!(doubt(&series(1, 1000, 19_000)), Some(Doubt::Faint));
    assert_eq!(doubt(&[&[5.0; 10][..], &[900.0; 2]].concat()), Some(Doubt::TwoLevels(2)));
}

/// Of 1,000 series: those whose band is right, and those whose band is wrong without a doubt.
fn right_and_silent(good: usize, outliers: usize) -> [usize; 2] {
    let mut counts = [0; 2];
    for seed in 0..1000 {
        let values = series(seed, good, outliers);
        let MainPeak { band, doubt } = main_peak(&values).unwrap();
        let good_kept = values[..good].iter().filter(|&&value| band.contains(value)).count();
        let is_right = 4 * good_kept >= 3 * good && band.center.abs() + band.half_width < 12.0;
        counts[0] += usize::from(is_right);
        counts[1] += usize::from(!is_right && doubt.is_none());
    }
    println!("{good} good, {outliers} outliers: {counts:?}");
    counts
}

#[test]
fn a_few_good_values_among_outliers_are_mostly_found_or_doubted() {
    for (good, outliers, fewest_right, most_silent) in
        [(6, 14, 650, 150), (9, 21, 900, 20), (15, 35, 900, 20), (20, 0, 980, 2)]
    {
        let [right, silent] = right_and_silent(good, outliers);
        assert!(right >= fewest_right && silent <= most_silent, "{good}, {outliers}: {right} {silent}");
    }
}

#[test]
fn outliers_that_touch_the_peak_are_doubted_with_the_rms_of_the_peak() {
    let mut told = 0;
    for seed in 0..100 {
        let mut values = series(seed, 800, 200);
        values[800..].iter_mut().for_each(|value| *value = 5.0 + *value * 3.0 / 50.0);
        if let Some(Doubt::Narrower(sigma)) = main_peak(&values).unwrap().doubt {
            assert!((0.75..1.15).contains(&sigma), "{seed}: {sigma}");
            told += 1;
        }
    }
    println!("{told} of 100");
    assert!(told >= 80, "{told}");
}
