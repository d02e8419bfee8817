//! Several outliers among correlated observations (Dai, Han and Rizos), with Baarda's and Pope's tests.
//!
//! An error in observation j shows in the residuals as column j of the reliability matrix. So the
//! observation whose column correlates best with the residuals is removed, until the chi-square test passes.

use nalgebra::{DMatrix, DVector};
use statrs::distribution::{ChiSquared, ContinuousCDF, Normal, StudentsT};

/// The level of the tests on single observations, as in the paper.
const LEVEL: f64 = 0.05;
// An observation whose error hardly shows in the residuals cannot be tested. These bounds lie far above rounding.
const LEAST_COLUMN_NORM: f64 = 1e-6;
const LEAST_REDUNDANCY_SHARE: f64 = 1e-9;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum OutlierTest {
    Correlation,
    /// Baarda's data snooping, in its form for correlated observations.
    Snooping,
    /// Pope's tau test: the same statistic, with the variance factor estimated.
    Tau,
}

/// observations = design * parameters + errors.
#[derive(Debug, Clone)]
pub(crate) struct LinearModel {
    pub design: DMatrix<f64>,
    pub observations: DVector<f64>,
    pub covariance: DMatrix<f64>,
}

#[derive(Debug, Clone)]
pub(crate) struct Adjustment {
    pub parameters: DVector<f64>,
    /// Of the parameters.
    pub covariance: DMatrix<f64>,
    /// Observed less computed.
    pub residuals: DVector<f64>,
    pub chi_square: f64,
    pub redundancy: usize,
    weight: DMatrix<f64>,
    /// Residuals = reliability * errors.
    reliability: DMatrix<f64>,
}

/// What is left when the outliers are out.
pub(crate) struct Located {
    pub outliers: Vec<Outlier>,
    pub adjustment: Adjustment,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Outlier {
    pub row: usize,
    pub size: f64,
}

impl Adjustment {
    /// The chi-square test at the given level. It needs redundancy.
    pub fn passes(&self, level: f64) -> bool {
        ChiSquared::new(self.redundancy as f64).is_ok_and(|distribution| distribution.sf(self.chi_square) >= level)
    }

    /// The test's statistic for each observation.
    fn statistics(&self, test: OutlierTest) -> Vec<f64> {
        let count = self.residuals.len();
        if test == OutlierTest::Correlation {
            let centered = |vector: DVector<f64>| vector.add_scalar(-vector.mean());
            let residuals = centered(self.residuals.clone());
            let columns = self.reliability.column_iter().map(|column| centered(column.into()));
            // Equation 29 as printed lacks the square root.
            return columns
                .map(|column| {
                    if column.norm() > LEAST_COLUMN_NORM {
                        column.dot(&residuals) / (column.norm() * residuals.norm())
                    } else {
                        0.0
                    }
                })
                .collect();
        }
        let weighted = &self.weight * &self.residuals;
        let variances = (&self.weight * &self.reliability).diagonal();
        let factor = if test == OutlierTest::Tau { self.chi_square / self.redundancy as f64 } else { 1.0 };
        (0..count)
            .map(|i| {
                if variances[i] > LEAST_REDUNDANCY_SHARE * self.weight[(i, i)] {
                    weighted[i] / (factor * variances[i]).sqrt()
                } else {
                    0.0
                }
            })
            .collect()
    }

    fn critical_value(&self, test: OutlierTest) -> Option<f64> {
        let student =
            |freedom: f64, probability| Some(StudentsT::new(0.0, 1.0, freedom).ok()?.inverse_cdf(probability));
        let count = self.residuals.len() as f64;
        let redundancy = self.redundancy as f64;
        match test {
            // Equation 30; the paper's table 4 shows that it is taken one-sided.
            OutlierTest::Correlation => student(count - 2.0, 1.0 - LEVEL).map(|t| t / (t * t + count - 2.0).sqrt()),
            OutlierTest::Snooping => Some(Normal::standard().inverse_cdf(1.0 - LEVEL / 2.0)),
            OutlierTest::Tau => student(redundancy - 1.0, 1.0 - LEVEL / 2.0)
                .map(|t| t * (redundancy / (redundancy - 1.0 + t * t)).sqrt()),
        }
    }

    /// The observation with the largest statistic, if that is significant. With a redundancy of one,
    /// every observation is equally suspect.
    pub fn suspect(&self, test: OutlierTest) -> Option<usize> {
        let (row, statistic) =
            self.statistics(test).into_iter().map(f64::abs).enumerate().max_by(|a, b| a.1.total_cmp(&b.1))?;
        (self.redundancy >= 2 && statistic > self.critical_value(test)?).then_some(row)
    }
}

impl LinearModel {
    /// `None` if the parameters are not determined.
    pub fn adjust(&self) -> Option<Adjustment> {
        let (count, unknowns) = self.design.shape();
        let redundancy = count.checked_sub(unknowns)?;
        let weight = self.covariance.clone().cholesky()?.inverse();
        let weighted = self.design.transpose() * &weight;
        let normal = (&weighted * &self.design).cholesky()?;
        let gain = normal.solve(&weighted);
        let parameters = &gain * &self.observations;
        let residuals = &self.observations - &self.design * &parameters;
        let chi_square = residuals.dot(&(&weight * &residuals));
        let reliability = DMatrix::identity(count, count) - &self.design * gain;
        chi_square.is_finite().then(|| Adjustment {
            parameters,
            covariance: normal.inverse(),
            residuals,
            chi_square,
            redundancy,
            weight,
            reliability,
        })
    }

    pub fn with_rows(&self, rows: &[usize]) -> Self {
        let covariance = self.covariance.select_rows(rows).select_columns(rows);
        Self { design: self.design.select_rows(rows), observations: self.observations.select_rows(rows), covariance }
    }

    /// Removes suspects until the chi-square test at `level` passes, then puts back each one with which
    /// it still passes. `None` if the test cannot be made to pass.
    pub fn locate(&self, test: OutlierTest, level: f64) -> Option<Located> {
        let mut rows: Vec<usize> = (0..self.observations.len()).collect();
        let mut removed = Vec::new();
        let mut adjustment = self.adjust()?;
        while !adjustment.passes(level) {
            removed.push(rows.remove(adjustment.suspect(test)?));
            adjustment = self.with_rows(&rows).adjust()?;
        }
        // The one that fits best goes back first, since each return sharpens the test of the others.
        let with = |rows: &[usize], row: usize| {
            self.with_rows(&[rows, &[row]].concat()).adjust().filter(|trial| trial.passes(level))
        };
        while let Some((at, trial)) = (0..removed.len())
            .filter_map(|at| Some((at, with(&rows, removed[at])?)))
            .min_by(|a, b| a.1.chi_square.total_cmp(&b.1.chi_square))
        {
            rows.push(removed.remove(at));
            adjustment = trial;
        }
        removed.sort_unstable();
        // The part of a removed observation's error that the others predict is no outlier.
        let shared =
            self.covariance.select_rows(&removed).select_columns(&rows) * &adjustment.weight * &adjustment.residuals;
        let misfits = &self.observations - &self.design * &adjustment.parameters;
        Some(Located {
            outliers: removed
                .iter()
                .zip(&shared)
                .map(|(&row, shared)| Outlier { row, size: misfits[row] - shared })
                .collect(),
            adjustment,
        })
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    /// Differences against one reference, as double differences are, with unit noise before differencing.
    fn differenced(count: usize, seed: u64) -> LinearModel {
        let mut rng = rand::rngs::ChaCha8Rng::seed_from_u64(seed);
        let mut gauss = || rng.sample::<f64, _>(rand_distr::StandardNormal);
        let design = DMatrix::from_fn(count, 3, |_, _| gauss());
        let reference = gauss();
        let observations =
            DVector::from_fn(count, |_, _| gauss() - reference) + &design * DVector::from_vec(vec![5.0, -2.0, 9.0]);
        LinearModel { design, observations, covariance: DMatrix::identity(count, count).add_scalar(1.0) }
    }

    #[test]
    fn the_critical_values_are_the_published_ones() {
        // Dai's table 4 has 0.549 and 12.59 for ten observations and a redundancy of six.
        let adjustment = Adjustment { redundancy: 6, ..differenced(10, 1).adjust().unwrap() };
        let critical = [OutlierTest::Correlation, OutlierTest::Snooping, OutlierTest::Tau]
            .map(|test| adjustment.critical_value(test).unwrap());
        assert!(
            critical.iter().zip([0.549, 1.960, 1.848]).all(|(ours, theirs)| (ours - theirs).abs() < 1e-3),
            "{critical:?}"
        );
        assert_eq!(
            [12.58, 12.60].map(|chi_square| Adjustment { chi_square, ..adjustment.clone() }.passes(0.05)),
            [true, false]
        );
    }

    #[test]
    fn snooping_equals_the_drop_in_chi_square() {
        let model = differenced(12, 2);
        let adjustment = model.adjust().unwrap();
        assert!((adjustment.reliability.trace() - 9.0).abs() < 1e-9);
        for (row, statistic) in adjustment.statistics(OutlierTest::Snooping).into_iter().enumerate() {
            let without = model.with_rows(&(0..12).filter(|&other| other != row).collect::<Vec<_>>()).adjust().unwrap();
            assert!((adjustment.chi_square - without.chi_square - statistic * statistic).abs() < 1e-9);
        }
    }

    #[test]
    fn each_test_locates_and_sizes_three_outliers() {
        for test in [OutlierTest::Correlation, OutlierTest::Snooping, OutlierTest::Tau] {
            let is_right = |&seed: &u64| {
                let mut model = differenced(25, seed);
                let added = [(3, 60.0), (11, -25.0), (20, 15.0)];
                added.iter().for_each(|&(row, size)| model.observations[row] += size);
                let found = model.locate(test, 1e-3).map(|located| located.outliers).unwrap_or_default();
                found.len() == 3
                    && found
                        .iter()
                        .zip(added)
                        .all(|(found, (row, size))| found.row == row && (found.size - size).abs() < 5.0)
            };
            assert!((0..100).filter(is_right).count() >= 97, "{test:?}");
        }
    }
}
