//! The screeners against exhaustive search and each other, and the trend against the paper's example.

use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

use super::polynomial::{Degrees, Polynomial, Sample, Samples, Smooth};
use super::stats::{Distribution, extremes, ln_binomial_tail};
use super::{Limits, Method, ScreenError, clip, screen, trend};

const OPTIMAL: [Method; 4] = [Method::Optimal, Method::Walk, Method::Bisection, Method::Quadratic];

fn gauss(rng: &mut ChaCha8Rng) -> f64 {
    rng.sample(StandardNormal)
}

/// Peaks, ties, an offset and far outliers, in random measure.
fn awkward(rng: &mut ChaCha8Rng, count: usize) -> (Vec<f64>, Limits) {
    let offset = [0.0, 1e7, -3e9][rng.random_range(0..3)];
    let reach = [3.0, 30.0, 1e12][rng.random_range(0..3)];
    let outliers = rng.random_range(0.0..0.9);
    let peaks = rng.random_range(1..4);
    let quantum = [0.0, 0.0, 0.25, 1.0 / 64.0][rng.random_range(0..4)];
    let mut draw = || match rng.random_bool(outliers) {
        true => rng.random_range(-reach..reach),
        false => 0.4 * gauss(rng) + 0.3 * gauss(rng).abs() + 2.5 * f64::from(rng.random_range(0..peaks)),
    };
    let round = |value: f64| if quantum > 0.0 { (value / quantum).round() * quantum } else { value };
    let values = (0..count).map(|_| offset + round(draw())).collect();
    let sigma_max = rng.random_range(0.1..1.0);
    let ratio = if rng.random_bool(0.1) { 1e14 } else { rng.random_range(0.5..4.0) };
    (values, Limits::new(sigma_max, sigma_max * ratio).with_min_kept(2))
}

fn subsets(values: &[f64]) -> impl Iterator<Item = Vec<f64>> {
    (1..1u32 << values.len()).map(move |mask| {
        let chosen: Vec<f64> = (0..values.len()).filter(|i| mask >> i & 1 == 1).map(|i| values[i]).collect();
        chosen.iter().map(|value| value - chosen[0]).collect()
    })
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

fn mean_square(values: &[f64], center: f64) -> f64 {
    values.iter().map(|value| (value - center).powi(2)).sum::<f64>() / values.len() as f64
}

/// Size and variance of the largest, then tightest, subset to which `variance` gives a value.
fn exhaustive(values: &[f64], variance: impl Fn(&[f64]) -> Option<f64>) -> Option<(usize, f64)> {
    let feasible = subsets(values).filter(|set| set.len() >= 2).filter_map(|set| Some((set.len(), variance(&set)?)));
    feasible.min_by(|a, b| b.0.cmp(&a.0).then(a.1.total_cmp(&b.1)))
}

fn assert_same(values: &[f64], limits: &Limits, method: Method, expected: Option<(usize, f64)>) {
    let found = screen(values, limits, method).ok();
    assert_eq!(
        found.as_ref().map(|found| found.count),
        expected.map(|best| best.0),
        "{method:?} {values:?} {limits:?}"
    );
    if let (Some(found), Some((count, variance))) = (found, expected) {
        assert!((found.sigma - variance.sqrt()).abs() < 1e-9, "{method:?} {values:?} {limits:?}");
        assert_eq!(found.kept.iter().filter(|&&kept| kept).count(), count);
    }
}

#[test]
fn optimal_equals_enumeration_of_all_subsets() {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    for trial in 0..1500 {
        let (values, limits) = awkward(&mut rng, 2 + trial % 10);
        let expected = exhaustive(&values, |set| {
            let [low, high] = extremes(set.iter().copied());
            let center = mean(set).max(high - limits.delta).min(low + limits.delta);
            Some(mean_square(set, center))
                .filter(|&v| high - low <= 2.0 * limits.delta && v <= limits.sigma_max.powi(2))
        });
        OPTIMAL.into_iter().for_each(|method| assert_same(&values, &limits, method, expected));
    }
}

#[test]
fn the_2021_bisection_equals_enumeration_of_all_subsets() {
    let mut rng = ChaCha8Rng::seed_from_u64(2);
    for trial in 0..600 {
        let (values, limits) = awkward(&mut rng, 2 + trial % 10);
        let expected = exhaustive(&values, |set| {
            let [low, high] = extremes(set.iter().copied());
            let variance = mean_square(set, mean(set));
            let n = set.len() as f64;
            (high - low <= 2.0 * limits.delta && variance * n / (n - 1.0) <= limits.sigma_max.powi(2))
                .then_some(variance)
        });
        assert_same(&values, &limits, Method::MeanCenteredFast, expected);
    }
}

#[test]
fn the_mean_centered_search_meets_its_limits_and_never_beats_the_optimum() {
    let mut rng = ChaCha8Rng::seed_from_u64(3);
    let mut fewer = 0;
    for _ in 0..300 {
        let (values, limits) = awkward(&mut rng, 150);
        let (Ok(legacy), Ok(best)) =
            (screen(&values, &limits, Method::MeanCentered), screen(&values, &limits, Method::Optimal))
        else {
            continue;
        };
        let mut kept = values.iter().zip(&legacy.kept).filter(|(_, kept)| **kept);
        assert!(kept.all(|(value, _)| (value - legacy.center).abs() <= limits.delta + 1e-6));
        assert!(legacy.sigma <= limits.sigma_max && legacy.count <= best.count);
        fewer += usize::from(legacy.count < best.count);
    }
    assert!(fewer > 30, "the free centre gained in only {fewer} series");
}

#[test]
fn every_search_gives_the_quadratic_result() {
    let mut rng = ChaCha8Rng::seed_from_u64(4);
    for trial in 0..240 {
        let (values, limits) = awkward(&mut rng, if trial % 4 == 0 { 2500 } else { 300 });
        let expected = screen(&values, &limits, Method::Quadratic);
        for method in OPTIMAL {
            assert!(screen(&values, &limits, method) == expected, "{method:?} in trial {trial}");
        }
    }
}

#[test]
fn histogram_bounds_give_the_plain_walk_bit_for_bit() {
    let mut rng = ChaCha8Rng::seed_from_u64(5);
    for trial in 0..1200 {
        let (mut values, limits) = awkward(&mut rng, if trial % 100 == 0 { 300_000 } else { 2048 + 13 * trial });
        if trial % 7 == 0 {
            values[..4].copy_from_slice(&[f64::MAX, f64::MIN, 0.0, -0.0]);
        }
        assert!(screen(&values, &limits, Method::Optimal) == screen(&values, &limits, Method::Walk), "trial {trial}");
    }
    let constant = screen(&[4.0; 5000], &Limits::new(1.0, 3.0), Method::Optimal).unwrap();
    assert_eq!((constant.count, constant.center, constant.sigma), (5000, 4.0, 0.0));
}

#[test]
fn so_do_the_finer_bounds_on_even_and_many_peaked_values() {
    let mut rng = ChaCha8Rng::seed_from_u64(6);
    for trial in 0..300 {
        let width = rng.random_range(5.0..60.0);
        let peaks = [0, 0, 2, 7][trial % 4];
        let offset = [0.0, -3e6, 1e9][trial % 3];
        let grain = [1e-9, 1e-9, 1e-9, 0.01, 0.25][trial % 5];
        let draw = |i: usize| {
            let value = match peaks {
                0 => rng.random_range(0.0..width),
                _ => 9.0 * (i % peaks) as f64 + rng.sample::<f64, _>(rand_distr::StandardNormal),
            };
            if i == trial { 1e12 } else { offset + (value / grain).round() * grain }
        };
        let values: Vec<f64> = (0..20_000 + 300 * trial).map(draw).collect();
        let limits = Limits::new(rng.random_range(0.3..1.5), rng.random_range(0.8..4.0));
        assert!(screen(&values, &limits, Method::Optimal) == screen(&values, &limits, Method::Walk), "trial {trial}");
    }
}

#[test]
fn unusable_input_is_refused() {
    let limits = Limits::new(1.0, 3.0).with_min_kept(2);
    assert_eq!(screen(&[1.0, f64::NAN], &limits, Method::Optimal), Err(ScreenError::NotFinite(1)));
    assert_eq!(screen(&[1.0, 2.0], &Limits::new(0.0, 3.0), Method::Optimal), Err(ScreenError::BadLimits));
    assert_eq!(screen(&[1.0, 20.0], &limits, Method::Optimal), Err(ScreenError::NoSolution(2)));
    for method in Method::all() {
        assert_eq!(screen(&[], &limits, method), Err(ScreenError::NoSolution(2)));
        assert_eq!(clap::ValueEnum::from_str(&method.to_string(), false), Ok(method));
    }
}

#[test]
fn bernese_halves_its_level_when_the_clip_stalls() {
    // Sigma is 3.03 and 3 sigma keeps all, so the level halves to 4.5 (still all) and then to 2.3.
    let values: Vec<f64> = (0..10).map(f64::from).collect();
    let result = screen(&values, &Limits::new(2.0, 6.0).with_min_kept(2), Method::Bernese).unwrap();
    assert_eq!((result.count, result.center), (4, 4.5));
}

#[test]
fn sigma_clip_equals_the_textbook_loop() {
    let mut rng = ChaCha8Rng::seed_from_u64(6);
    for _ in 0..100 {
        let values: Vec<f64> =
            (0..400).map(|i| 1e7 + gauss(&mut rng) * if i % 20 == 0 { 300.0 } else { 1.0 }).collect();
        let mut kept = values.clone();
        for _ in 0..100 {
            let center = mean(&kept);
            let sigma = mean_square(&kept, mean(&kept)).sqrt();
            kept = values.iter().copied().filter(|value| (value - center).abs() <= 2.5 * sigma).collect();
        }
        assert_eq!(
            screen(&values, &Limits { clip: 2.5, ..Limits::new(1.0, 2.5) }, Method::SigmaClip).unwrap().count,
            kept.len()
        );
    }
}

#[test]
fn weights_keep_the_clip_from_creeping_into_a_known_background() {
    let mut rng = ChaCha8Rng::seed_from_u64(7);
    let mut values: Vec<f64> = (0..20_000).map(|_| gauss(&mut rng)).collect();
    values.extend((0..400_000).map(|_| rng.random_range(-100.0..100.0)));
    assert!(clip::converge(&values, 3.0, 0.0, 3.0).unwrap().sigma > 10.0);
    let signal = |value: f64| 20_000.0 * (-value * value / 2.0).exp() / std::f64::consts::TAU.sqrt();
    let start = clip::Band { center: 0.0, half_width: 6.0, sigma: 2.0, gross_sigma: 2.0, count: 0 };
    let band = clip::converge_weighted(&values, 3.0, start, |value| signal(value) / (signal(value) + 2000.0)).unwrap();
    // A Gaussian clipped at three of its own sigmas settles at 0.985.
    assert!((band.sigma - 0.985).abs() < 0.03);
}

#[test]
fn peak_rules_cut_a_gaussian_where_theory_says() {
    let mut rng = ChaCha8Rng::seed_from_u64(8);
    let values: Vec<f64> = (0..200_000).map(|_| 50.0 + 10.0 * gauss(&mut rng)).collect();
    let limits = Limits { clip: 2.0, edge_window: [5.0, 20.0], ..Limits::new(10.0, 20.0) };
    for (method, expected) in [(Method::GaussianClip, [30.0, 70.0]), (Method::LeadingEdge, [33.23, 58.23])] {
        let kept = screen(&values, &limits, method).unwrap().kept;
        let edges = extremes(values.iter().zip(kept).filter(|(_, kept)| *kept).map(|(value, _)| *value));
        assert!((edges[0] - expected[0]).abs() < 0.3 && (edges[1] - expected[1]).abs() < 0.3, "{method:?} {edges:?}");
    }
}

#[test]
fn minimizing_set_equals_enumeration_of_all_subsets() {
    let mut rng = ChaCha8Rng::seed_from_u64(9);
    for trial in 0..300 {
        let values = awkward(&mut rng, 10).0;
        let length = 2 + trial % 8;
        let sets = subsets(&values).filter(|set| set.len() == length);
        let least = sets.map(|set| mean_square(&set, mean(&set))).fold(f64::INFINITY, f64::min).sqrt();
        let (members, spread) = super::minimizing::minimizing_set(&values, length).unwrap();
        assert_eq!(members.len(), length);
        assert!((spread - least).abs() <= 1e-9 * (1.0 + least));
    }
}

#[test]
fn the_iterations_spread_never_rises() {
    let mut rng = ChaCha8Rng::seed_from_u64(10);
    for trial in 0..100 {
        let row = |_| {
            let time = rng.random_range(80_000.0..80_600.0f64);
            let noise = if rng.random_bool(0.3) { rng.random_range(-50.0..50.0) } else { gauss(&mut rng) };
            Sample { time, value: 40.0 * (time / 150.0).sin() + noise, scale: 1.0 }
        };
        let samples: Samples = (0..300).map(row).collect();
        let all: Vec<usize> = (0..300).collect();
        let spreads = trend::iterate(&samples, &all, 180, Degrees::exactly(trial % 9), 0.0).unwrap().spreads;
        assert!(spreads.len() >= 2 && spreads.windows(2).all(|pair| pair[1] <= pair[0] * (1.0 + 1e-12)), "{spreads:?}");
    }
}

/// Bezmenov (2021), section 7.4. The paper gives its outliers' places but not their sizes.
fn papers_example(seed: u64) -> (Samples, Vec<bool>) {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let good = |j: &i32| !(6..=10).contains(j) && !(140..=144).contains(j);
    let row = |j: i32| {
        let outlier = if good(&j) { 0.0 } else { 12.0 * f64::from((75 - j).signum()) };
        let value = 10.0 * f64::from(j + 10).sqrt() + 2.0 * rng.random::<f64>() + outlier;
        Sample { time: f64::from(j), value, scale: 1.0 }
    };
    ((1..=150).map(row).collect(), (1..=150).map(|j| good(&j)).collect())
}

#[test]
fn the_papers_example_finds_its_ten_outliers_at_degree_four() {
    let (samples, good) = papers_example(1);
    let all: Vec<usize> = (0..150).collect();
    let kept = |degree| {
        let trend = trend::iterate(&samples, &all, 130, Degrees::exactly(degree), 0.0).unwrap();
        screen(&trend.polynomial.residuals(&samples), &Limits::new(0.6, 1.8), Method::Optimal).unwrap().kept
    };
    assert!((1..4).all(|degree| kept(degree).iter().filter(|&&kept| !kept).count() > 10));
    assert_eq!(kept(4), good);
}

#[test]
fn automatic_length_and_degree_find_the_same_outliers() {
    for seed in 0..20 {
        let (samples, good) = papers_example(seed);
        let polynomial = trend::automatic(&samples, Degrees::ANY, None).unwrap();
        let kept = screen(&polynomial.residuals(&samples), &Limits::new(0.8, 2.4), Method::Optimal).unwrap().kept;
        assert_eq!(kept, good, "seed {seed}, degree {}", polynomial.degree());
    }
}

#[test]
fn a_polynomial_is_recovered_far_from_the_origin() {
    let cubic = |time: f64| 1e10 + 3e6 * (time - 86_000.0) - 0.5 * (time - 86_100.0).powi(3);
    let samples: Samples = (0..200)
        .map(|i| 86_000.0 + f64::from(i * i) / 100.0)
        .map(|time| Sample { time, value: cubic(time), scale: 1.0 })
        .collect();
    let polynomial = Polynomial::fit(&samples, Degrees::exactly(3)).unwrap();
    assert!((polynomial.at(86_123.4) - cubic(86_123.4)).abs() < 1e-4);
    // Leverages add up to the number of parameters.
    assert!((polynomial.evaluate(&samples.time).variance.iter().sum::<f64>() - 4.0).abs() < 1e-9);
}

#[test]
fn moments_and_tails_match_scipy() {
    let mut distribution = Distribution::new(0.0, 20.0);
    [2.0, 8.0, 0.0, 4.0, 1.0, 9.0, 9.0, 0.0].into_iter().for_each(|value| distribution.add(value));
    let shape = distribution.shape();
    assert!((shape.skew.unwrap() - 0.265_055_412_269_857).abs() < 1e-9);
    assert!((shape.kurtosis.unwrap() + 1.666_001_075_283_851).abs() < 1e-9);
    assert!((ln_binomial_tail(8, 10, 0.5).exp() - 56.0 / 1024.0).abs() < 1e-9);
}
