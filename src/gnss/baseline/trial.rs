//! Adds outliers to real epochs, and counts how often each test locates them. It serves only the tests, so it panics on a
//! bad file.

use std::collections::BTreeMap;
use std::path::Path;

use rand::RngExt;
use rand::rngs::ChaCha8Rng;
use rand::seq::SliceRandom;

use super::differences::Receivers;
use super::equations::{Equations, History};
use super::solver::LEVEL;
use super::{BaselineOptions, lambda};
use crate::format::rinex::Observations;
use crate::geodesy::Vector;
use crate::geodesy::earth::Site;
use crate::gnss::ephemerides::Ephemerides;
use crate::series::correlated::{LinearModel, Outlier, OutlierTest};

/// An outlier is located if its size is found to within this.
const SIZE_ERROR_M: f64 = 0.03;

/// The fixed phases of the epochs that pass the model test, each with its rows' wavelengths in metres.
pub struct CleanEpochs(Vec<(LinearModel, Vec<f64>)>);

impl CleanEpochs {
    /// `vector_m` is the known baseline.
    pub fn new([rover, base, navigation]: [&Path; 3], vector_m: [f64; 3], frequencies: usize) -> Self {
        let [rover, base] = [rover, base].map(|path| Observations::open(path).unwrap());
        let orbits = Ephemerides::load(&[navigation]).unwrap();
        let site = Site::new(base.headers[0].position.unwrap()).unwrap();
        let there = Site::new(site.position + Vector::from(vector_m)).unwrap();
        let options = BaselineOptions {
            systems: vec!['G', 'R'],
            frequencies,
            base_xyz_m: None,
            mask_deg: 10.0,
            holds: true,
            learns: true,
            test: None,
        };
        let receivers = Receivers::new([&rover, &base], site, &orbits, &options).unwrap();
        let clean = |time_s: f64| {
            let equations = Equations::new(receivers.at([time_s; 2], &there), &History::default(), 1.0);
            let (float, covariance) = equations.float()?;
            let integers = equations.integers(&lambda::rank(&float, &covariance)?.best);
            let wavelengths_m: Vec<f64> =
                equations.doubles.iter().map(|double| equations.differences[double.own].wavelength_m).collect();
            Some((equations.phases(&integers, &equations.fixed(&integers).adjust()?), wavelengths_m))
                .filter(|(model, _)| model.adjust().is_some_and(|adjustment| adjustment.passes(LEVEL)))
        };
        Self(rover.epochs.iter().filter_map(|epoch| clean(epoch.time_s)).collect())
    }

    pub fn count(&self) -> usize {
        self.0.len()
    }

    /// The shares of the epochs in which the correlation test, data snooping and the tau test find exactly the outliers of
    /// 0.2 to 1 cycle that are added.
    pub fn located_shares(&self, outliers: usize, rng: &mut ChaCha8Rng) -> [f64; 3] {
        let mut located = [0; 3];
        for (model, wavelengths_m) in &self.0 {
            let mut model = model.clone();
            let mut rows = (0..wavelengths_m.len()).collect::<Vec<_>>();
            rows.shuffle(rng);
            let mut size_m =
                |row: usize| wavelengths_m[row] * rng.random_range(0.2..1.0) * if rng.random() { 1.0 } else { -1.0 };
            let added: BTreeMap<usize, f64> = rows[..outliers].iter().map(|&row| (row, size_m(row))).collect();
            added.iter().for_each(|(&row, size_m)| model.observations[row] += size_m);
            let is_added = |Outlier { row, size: size_m }: &Outlier| {
                added.get(row).is_some_and(|true_m| (size_m - true_m).abs() < SIZE_ERROR_M)
            };
            let tests = [OutlierTest::Correlation, OutlierTest::Snooping, OutlierTest::Tau];
            for (located, test) in located.iter_mut().zip(tests) {
                let found = model.locate(test, LEVEL).map(|found| found.outliers).unwrap_or_default();
                *located += usize::from(found.len() == outliers && found.iter().all(is_added));
            }
        }
        located.map(|count| count as f64 / self.count() as f64)
    }
}
