//! Criterion benchmarks of each stage and each screener: `cargo bench --features bench --bench stages`.

use criterion::{BatchSize, Criterion};
use rand::{RngExt, SeedableRng};
use slrnp::internals::Stages;
use slrnp::series::Method;
use slrnp::series::{Limits, screen};

fn stages(criterion: &mut Criterion) {
    for noise_share in [0.2, 0.95] {
        let stages = Stages::new(5e5, noise_share).expect("the pass is simulated");
        let mut group = criterion.benchmark_group(format!("500k events, noise {noise_share}"));
        let prediction = stages.prediction();
        let trend = stages.trend();
        group.bench_function("parse", |bench| {
            bench.iter_batched(|| stages.file(), Stages::parse, BatchSize::PerIteration)
        });
        group.bench_function("prediction", |bench| bench.iter(&prediction));
        group.bench_function("track and trend", |bench| bench.iter(&trend));
        group.bench_function("whole pass", |bench| bench.iter(|| stages.whole()));
    }
}

fn screeners(criterion: &mut Criterion) {
    let mut rng = rand::rngs::ChaCha8Rng::seed_from_u64(1);
    let draw = |i| if i % 10 == 0 { rng.random_range(-50.0..50.0) } else { rng.sample(rand_distr::StandardNormal) };
    let values: Vec<f64> = (0..50_000).map(draw).collect();
    let limits = Limits::new(1.0, 3.0);
    let mut group = criterion.benchmark_group("50k values, 10 % outliers");
    for &method in <Method as clap::ValueEnum>::value_variants() {
        group.bench_function(method.to_string(), |bench| bench.iter(|| screen(&values, &limits, method)));
    }
}

fn main() {
    let mut criterion = Criterion::default().sample_size(20).configure_from_args();
    stages(&mut criterion);
    screeners(&mut criterion);
    criterion.final_summary();
}
