//! The optimal screener against a sort and against the quadratic search, as ratios within one run:
//! `cargo bench --bench screening_goals`.

use std::hint::black_box;
use std::time::Instant;

use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use rand_distr::{Exp1, StandardNormal};
use slrnp::series::{Limits, Method, screen};

/// The best time in milliseconds. Preparing a run's input is not counted.
fn best_ms<I, O>(runs: usize, prepare: impl Fn() -> I, work: impl Fn(I) -> O) -> f64 {
    let once = |_| {
        let input = prepare();
        let start = Instant::now();
        let output = black_box(work(input));
        (start.elapsed().as_secs_f64() * 1e3, output).0
    };
    (0..runs).map(once).fold(f64::INFINITY, f64::min)
}

fn against_sort(name: &str, count: usize, mut draw: impl FnMut(&mut ChaCha8Rng) -> f64) {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let limits = Limits::new(1.0, 3.0);
    let values: Vec<f64> = (0..count).map(|_| draw(&mut rng)).collect();
    let sort = |mut values: Vec<f64>| {
        values.sort_unstable_by(f64::total_cmp);
        values
    };
    let sort_ms = best_ms(5, || values.clone(), sort);
    let ours_ms = best_ms(5, || (), |()| screen(&values, &limits, Method::Optimal));
    println!("| {name} | {count} | {ours_ms:.1} | {sort_ms:.1} | {:.2} |", ours_ms / sort_ms);
}

/// Table 1 of Bezmenov (2024), on residuals in nanoseconds with Ajisai's long tail.
fn papers_table() {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let draw = |_| match rng.random_bool(0.018) {
        true => rng.random_range(-30.0..30.0),
        false => 0.22 * rng.sample::<f64, _>(StandardNormal) + 0.22 * rng.sample::<f64, _>(Exp1),
    };
    let values: Vec<f64> = (0..48_282).map(draw).collect();
    println!("\n| sigma_max | delta | Outliers | Optimal, ms | Bisection, ms | Quadratic, ms | Quadratic / optimal |");
    for (sigma_max, delta) in [(0.6, 1.8), (0.6, 0.8), (0.6, 0.5), (0.6, 0.3), (0.3, 0.2), (0.3, 0.15), (0.3, 0.1)] {
        let limits = Limits::new(sigma_max, delta);
        let time = |(method, runs)| best_ms(runs, || (), |()| screen(&values, &limits, method));
        let [ours, bisection, quadratic] =
            [(Method::Optimal, 50), (Method::Bisection, 10), (Method::Quadratic, 2)].map(time);
        let outliers = values.len() - screen(&values, &limits, Method::Optimal).map_or(0, |best| best.count);
        println!(
            "| {sigma_max} | {delta} | {outliers} | {ours:.2} | {bisection:.2} | {quadratic:.1} | {:.0} |",
            quadratic / ours
        );
    }
}

fn main() {
    println!("| Values | N | Optimal, ms | Sort, ms | Ratio |");
    for count in [1_000_000, 10_000_000] {
        for (share, reach) in [(0.01, 50.0), (0.3, 50.0), (0.7, 50.0), (0.7, 1e6)] {
            let draw = |rng: &mut ChaCha8Rng| {
                if rng.random_bool(share) { rng.random_range(-reach..reach) } else { rng.sample(StandardNormal) }
            };
            against_sort(&format!("{:.0} % outliers within {reach} sigma", 100.0 * share), count, draw);
        }
        against_sort("uniform over 100 sigma", count, |rng| rng.random_range(-50.0..50.0));
        against_sort("uniform over 6 sigma", count, |rng| rng.random_range(-3.0..3.0));
        against_sort("20 equal peaks", count, |rng| {
            10.0 * f64::from(rng.random_range(0..20)) + rng.sample::<f64, _>(StandardNormal)
        });
    }
    papers_table();
}
