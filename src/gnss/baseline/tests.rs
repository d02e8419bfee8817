//! Baselines between simulated receivers, and outliers added to real epochs.

use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};

use super::differences::Receivers;
use super::equations::{Equations, History};
use super::solver::LEVEL;
use super::{BaselineOptions, Solution, Status, lambda, solve};
use crate::format::rinex::Observations;
use crate::format::text::Text;
use crate::geodesy::Vector;
use crate::geodesy::earth::Site;
use crate::gnss::ephemerides::Ephemerides;
use crate::gnss::simulate::{Receiver, Record, ephemerides};
use crate::real_data;
use crate::series::correlated::{Outlier, OutlierTest};

const OFFSET_M: [f64; 3] = [800.0, -2500.0, -60.0];

fn options(frequencies: usize) -> BaselineOptions {
    BaselineOptions {
        systems: vec!['G', 'R'],
        frequencies,
        base_xyz_m: None,
        mask_deg: 10.0,
        holds: true,
        learns: true,
        test: Some(OutlierTest::Correlation),
    }
}

/// Asserts that no fix is wrong.
fn solutions(options: &BaselineOptions, spoil: impl Fn(&mut Record)) -> Vec<Solution> {
    let read = |text: String| Observations::read(Text::from_bytes("x", text).unwrap()).unwrap();
    let rover = Receiver { seed: 2, offset_m: OFFSET_M, epochs: 60, clock_noise_m: 100.0 };
    let base = Receiver { epochs: 59, ..Receiver::default() };
    let solutions = solve(&read(rover.observe(spoil)), &read(base.observe(|_| ())), &ephemerides(), options).unwrap();
    for solution in solutions.iter().filter(|solution| matches!(solution.status, Status::Fixed | Status::Held)) {
        let vector = Vector::from([solution.dx, solution.dy, solution.dz].map(Option::unwrap));
        assert!((vector - Vector::from(OFFSET_M)).norm() < 0.04, "{solution:?}");
    }
    solutions
}

fn count(solutions: &[Solution], status: Status) -> usize {
    solutions.iter().filter(|solution| solution.status == status).count()
}

#[test]
fn two_systems_are_fixed_whatever_the_receivers_clocks_read() {
    let dual = solutions(&options(2), |_| ());
    assert_eq!((count(&dual, Status::Fixed), dual[59].status, &*dual[30].systems), (59, Status::None, "GR"));
    let single = solutions(&options(1), |_| ());
    assert!(count(&single, Status::Fixed) + count(&single, Status::Held) >= 55);
    assert_eq!(count(&solutions(&BaselineOptions { holds: false, ..options(1) }, |_| ()), Status::Held), 0);
}

#[test]
fn a_bad_satellite_is_removed_even_if_it_is_the_reference() {
    for bad in ["G01", "G02", "G03", "G04", "G05", "G06", "G07"] {
        let spoil = |record: &mut Record| {
            if record.satellite == bad && record.epoch == 30 {
                record.cycles = record.cycles.map(|cycles| cycles + 0.4);
            }
        };
        let solution = &solutions(&options(2), spoil)[30];
        assert!(solution.status != Status::Float && solution.removed == bad, "{solution:?}");
    }
}

#[test]
fn glonass_is_left_out_where_its_channels_are_biased() {
    let biased = |record: &mut Record| {
        record.cycles = record.cycles.map(|cycles| {
            cycles
                + [("R01", 0.45), ("R03", -0.3)]
                    .iter()
                    .find(|bias| bias.0 == record.satellite)
                    .map_or(0.0, |bias| bias.1)
        })
    };
    let solutions = solutions(&BaselineOptions { test: None, ..options(2) }, biased);
    assert!(
        count(&solutions, Status::Fixed) >= 55
            && solutions.iter().filter(|solution| solution.is_without_glonass).count() >= 55
    );
}

/// Prints the table of docs/validation.md with `--nocapture`.
#[test]
#[ignore = "needs the real data"]
fn outliers_added_to_real_epochs_are_located() {
    let [rover, base] = ["rover", "base"]
        .map(|name| Observations::open(&real_data(&format!("gnss/rtk-matrtklib/{name}.obs.gz"))).unwrap());
    let orbits = Ephemerides::load(&[real_data("gnss/rtk-matrtklib/base.nav.gz")]).unwrap();
    let site = Site::new(base.headers[0].position.unwrap()).unwrap();
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    let there = Site::new(site.position + Vector::new(-0.2577, 0.5468, -0.7823)).unwrap();
    for (frequencies, least_share) in [(1, 0.75), (2, 0.8)] {
        let receivers = Receivers::new([&rover, &base], site, &orbits, &options(frequencies)).unwrap();
        let clean = |epoch: usize| {
            let equations =
                Equations::new(receivers.at([rover.epochs[epoch].time_s; 2], &there), &History::default(), 1.0);
            let (float, covariance) = equations.float()?;
            let integers = equations.integers(&lambda::rank(&float, &covariance)?.best);
            let wavelengths_m: Vec<f64> =
                equations.doubles.iter().map(|double| equations.differences[double.own].wavelength_m).collect();
            Some((equations.phases(&integers, &equations.fixed(&integers).adjust()?), wavelengths_m))
                .filter(|(model, _)| model.adjust().is_some_and(|adjustment| adjustment.passes(LEVEL)))
        };
        let epochs: Vec<_> = (0..rover.epochs.len()).filter_map(clean).collect();
        println!(
            "{frequencies} frequencies: {} epochs, {} double differences in the first",
            epochs.len(),
            epochs[0].1.len()
        );
        for outliers in 1..=5 {
            let mut located = [0; 3];
            for (model, wavelengths_m) in &epochs {
                let mut model = model.clone();
                let mut rows = (0..wavelengths_m.len()).collect::<Vec<_>>();
                rows.shuffle(&mut rng);
                let mut size_m = |row: usize| {
                    wavelengths_m[row] * rng.random_range(0.2..1.0) * if rng.random() { 1.0 } else { -1.0 }
                };
                let added: std::collections::BTreeMap<usize, f64> =
                    rows[..outliers].iter().map(|&row| (row, size_m(row))).collect();
                added.iter().for_each(|(&row, size_m)| model.observations[row] += size_m);
                for (located, test) in
                    located.iter_mut().zip([OutlierTest::Correlation, OutlierTest::Snooping, OutlierTest::Tau])
                {
                    let found = model.locate(test, LEVEL).map(|found| found.outliers).unwrap_or_default();
                    *located += usize::from(
                        found.len() == outliers
                            && found.iter().all(|Outlier { row, size: size_m }| {
                                added.get(row).is_some_and(|true_m| (size_m - true_m).abs() < 0.03)
                            }),
                    );
                }
            }
            let shares = located.map(|count| count as f64 / epochs.len() as f64);
            println!(
                "| {outliers} | {:.0} % | {:.0} % | {:.0} % |",
                100.0 * shares[0],
                100.0 * shares[1],
                100.0 * shares[2]
            );
            assert!(epochs.len() > 250 && shares[0] >= least_share, "{shares:?}");
        }
    }
}
