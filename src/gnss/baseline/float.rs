//! The float ambiguities of all epochs so far. No fix goes into them, so they can judge one.

use std::collections::BTreeSet;

use nalgebra::{DMatrix, DVector};

use super::differences::Key;
use super::equations::{Equations, Integers};
use super::lambda::{self, Ranking};
use crate::series::correlated::{LinearModel, OutlierTest};

/// Multipath changes slowly, so epochs closer than this add less than their full weight. Chosen.
const INDEPENDENT_S: f64 = 30.0;
/// Some of it never averages out, so old epochs fade in this time. Chosen.
const FADING_S: f64 = 900.0;
/// A new ambiguity is known to this variance, in square cycles. It only keeps the matrices regular.
const UNKNOWN: f64 = 1e6;

/// Each signal's ambiguity, up to a constant for each system and band.
#[derive(Default)]
pub(super) struct Float {
    keys: Vec<Key>,
    cycles: DVector<f64>,
    covariance: DMatrix<f64>,
}

impl Float {
    /// From its ambiguities to the double differences of these equations.
    fn differencing(&self, equations: &Equations) -> DMatrix<f64> {
        DMatrix::from_fn(equations.doubles.len(), self.keys.len(), |row, column| {
            let is = |index: usize| f64::from(equations.differences[index].key == self.keys[column]);
            is(equations.doubles[row].own) - is(equations.doubles[row].reference)
        })
    }

    /// For the signals of these equations. One that is new or `broken` starts from the epoch's own value.
    fn carried_to(&self, equations: &Equations, own: &Integers, broken: &BTreeSet<Key>) -> Self {
        let keys: Vec<Key> = equations.differences.iter().map(|one| one.key).collect();
        let earlier: Vec<Option<usize>> = keys
            .iter()
            .map(|key| self.keys.iter().position(|old| old == key).filter(|_| !broken.contains(key)))
            .collect();
        let offset = |key: Key| {
            let mut kept = keys.iter().zip(&earlier).filter(|(other, _)| other.group() == key.group());
            kept.find_map(|(other, place)| Some(self.cycles[(*place)?] - own[other])).unwrap_or(0.0)
        };
        let cycles = DVector::from_fn(keys.len(), |i, _| {
            earlier[i].map_or_else(|| own[&keys[i]] + offset(keys[i]), |old| self.cycles[old])
        });
        let covariance = DMatrix::from_fn(keys.len(), keys.len(), |i, j| match earlier[i].zip(earlier[j]) {
            Some(old) => self.covariance[old],
            None => UNKNOWN * f64::from(i == j),
        });
        Self { keys, cycles, covariance }
    }

    /// The signals whose ambiguities have jumped: all of them, if it cannot be told which.
    fn slipped(
        &self,
        equations: &Equations,
        float: &DVector<f64>,
        covariance: &DMatrix<f64>,
        level: f64,
    ) -> BTreeSet<Key> {
        // As single differences with a constant for each group, so that a reference can be the outlier too.
        let groups: Vec<_> = self.keys.iter().map(|key| key.group()).collect::<BTreeSet<_>>().into_iter().collect();
        let placing = self.differencing(equations).map(|sign| sign.max(0.0)).transpose();
        let design = DMatrix::from_fn(self.keys.len(), groups.len(), |row, group| {
            f64::from(self.keys[row].group() == groups[group])
        });
        let covariance = &placing * covariance * placing.transpose() + &self.covariance;
        let model = LinearModel { observations: &placing * float - &self.cycles, covariance, design };
        match model.locate(OutlierTest::Snooping, level) {
            Some(located) => located.outliers.iter().map(|outlier| self.keys[outlier.row]).collect(),
            None => self.keys.iter().copied().collect(),
        }
    }

    /// Adds an epoch. `level` is that of the test for slips.
    pub fn add(&mut self, equations: &Equations, elapsed_s: f64, level: f64) -> Option<()> {
        let (float, covariance) = equations.float()?;
        let own = equations.integers(&float);
        let mut broken: BTreeSet<Key> =
            equations.differences.iter().filter(|one| one.lost_lock).map(|one| one.key).collect();
        broken.extend(self.carried_to(equations, &own, &broken).slipped(equations, &float, &covariance, level));
        let is_first = own.keys().all(|key| broken.contains(key) || !self.keys.contains(key));
        let Self { keys, cycles, covariance: before } = self.carried_to(equations, &own, &broken);
        *self = Self { keys, cycles, covariance: DMatrix::default() };
        let differencing = self.differencing(equations);
        let weight = if is_first { 1.0 } else { (elapsed_s / INDEPENDENT_S).min(1.0) };
        let kept = if is_first { 1.0 } else { (-elapsed_s / FADING_S).exp() };
        let old = before.cholesky().map(|before| before.inverse() * kept);
        let new = covariance.cholesky().map(|covariance| differencing.transpose() * covariance.inverse() * weight);
        let normal = old.zip(new.as_ref()).and_then(|(old, new)| (old + new * &differencing).cholesky());
        let Some((normal, new)) = normal.zip(new) else {
            *self = Self::default();
            return None;
        };
        self.cycles += normal.solve(&(new * (float - differencing * &self.cycles)));
        self.covariance = normal.inverse();
        Some(())
    }

    /// The double differences of these equations and their covariance, if it has all of their signals.
    fn doubles(&self, equations: &Equations) -> Option<(DVector<f64>, DMatrix<f64>)> {
        let differencing = self.differencing(equations);
        let has_all = equations.differences.iter().all(|one| self.keys.contains(&one.key));
        has_all.then(|| (&differencing * &self.cycles, &differencing * &self.covariance * differencing.transpose()))
    }

    pub fn rank(&self, equations: &Equations) -> Option<Ranking> {
        self.doubles(equations).and_then(|(cycles, covariance)| lambda::rank(&cycles, &covariance))
    }

    /// The odds of these integers against the best ones for the same signals.
    pub fn odds(&self, equations: &Equations, integers: &Integers) -> Option<f64> {
        let (cycles, covariance) = self.doubles(equations)?;
        let given = DVector::from_fn(self.keys.len(), |i, _| integers.get(&self.keys[i]).copied().unwrap_or(0.0));
        let off = &cycles - self.differencing(equations) * given;
        let ranking = lambda::rank(&cycles, &covariance)?;
        Some(ranking.odds(off.dot(&covariance.cholesky()?.solve(&off))))
    }
}
