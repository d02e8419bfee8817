//! One epoch's observation equations and their covariance.
//!
//! Phases are double differences. Codes are single differences with a clock for each system and band,
//! which is the same as double differences but keeps the clock. GLONASS needs it: its wavelengths
//! differ, so the clock stays in a double difference of cycles (Dai et al., section 2).

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use nalgebra::{DMatrix, DVector};

use super::differences::{Difference, Key};
use crate::format::rinex::Satellite;
use crate::series::correlated::{Adjustment, LinearModel};
use crate::series::stats::median;

/// One receiver's noise in the zenith; it grows towards the horizon. Chosen for geodetic receivers.
const PHASE_SIGMA_M: f64 = 0.0025;
const CODE_SIGMA_M: f64 = 0.25;
/// The codes' noise is the median over this many epochs, and over at least the second number. Chosen.
const CODE_EPOCHS: usize = 300;
const FEWEST_CODE_EPOCHS: usize = 5;
/// The paper's window.
const REMEMBERED: usize = 10;
/// Ten epochs give a covariance of rank ten at most, so the default one stays in with the weight of this many.
const DEFAULT_WEIGHT: f64 = 10.0;
/// Remembered epochs from which the covariance is learnt. Chosen.
const FEWEST_REMEMBERED: usize = 3;
/// The atmosphere that is left between the receivers, as a share of their distance. The usual rule of thumb.
const ATMOSPHERE_SHARE: f64 = 1e-6;

/// A double difference, as indices into [`Equations::differences`].
#[derive(Clone, Copy)]
pub(super) struct Double {
    pub own: usize,
    pub reference: usize,
}

/// Each signal's ambiguity, up to a constant for each system and band.
pub(super) type Integers = BTreeMap<Key, f64>;

/// The residuals of code and phase in the last fixed epochs. A reference's phase residual is zero.
#[derive(Default)]
pub(super) struct History {
    residuals: VecDeque<BTreeMap<Key, [f64; 2]>>,
    /// The chi-squares of the codes alone under the default noise, each over its redundancy, in the last epochs.
    code_misfits: VecDeque<f64>,
    /// By how much the codes' variance exceeds the default one, as a share of that.
    code_excess: f64,
}

pub(super) struct Equations {
    pub differences: Vec<Difference>,
    pub doubles: Vec<Double>,
    /// Rows: the codes, then the double differences. Parameters: the position, then the clocks.
    model: LinearModel,
    /// The whole cycles taken out of each double difference to keep the numbers small.
    near: DVector<f64>,
}

impl Equations {
    /// The highest satellite of each system and band is its reference; a lone one is left out.
    pub fn new(mut differences: Vec<Difference>, history: &History, baseline_m: f64) -> Self {
        differences.sort_by(|a, b| a.key.group().cmp(&b.key.group()).then(b.sin_elevation.total_cmp(&a.sin_elevation)));
        let groups: Vec<&[Difference]> =
            differences.chunk_by(|a, b| a.key.group() == b.key.group()).filter(|own| own.len() > 1).collect();
        let mut clocks = Vec::new();
        let mut doubles = Vec::new();
        for (index, own) in groups.iter().enumerate() {
            doubles.extend((1..own.len()).map(|i| Double { own: clocks.len() + i, reference: clocks.len() }));
            // Millisecond clock offsets are taken out ahead, for the same reason as the whole cycles.
            clocks.extend(own.iter().map(|_| (index, own[0].code_m)));
        }
        let unknowns = 3 + groups.len();
        let differences = groups.concat();
        let count = differences.len();
        // From the single differences, codes then phases, to the rows.
        let mut transform = DMatrix::identity(count + doubles.len(), 2 * count);
        for (row, &Double { own, reference }) in doubles.iter().enumerate() {
            transform.row_mut(count + row).fill(0.0);
            transform[(count + row, count + own)] = 1.0;
            transform[(count + row, count + reference)] =
                -differences[own].wavelength_m / differences[reference].wavelength_m;
        }
        let design = DMatrix::from_fn(2 * count, unknowns, |row, column| {
            if column < 3 {
                -differences[row % count].direction[column]
            } else {
                f64::from(clocks[row % count].0 == column - 3)
            }
        });
        let singles = DVector::from_fn(2 * count, |row, _| {
            [differences[row % count].code_m, differences[row % count].phase_m][row / count] - clocks[row % count].1
        });

        let variance = |row: usize, _| {
            (2.0 * [CODE_SIGMA_M.powi(2) * (1.0 + history.code_excess), PHASE_SIGMA_M.powi(2)][row / count]
                + (ATMOSPHERE_SHARE * baseline_m).powi(2))
                * (0.5 + 0.5 / differences[row % count].sin_elevation.powi(2))
                + differences[row % count].bridge_variance
        };
        let covariance =
            &transform * DMatrix::from_diagonal(&DVector::from_fn(2 * count, variance)) * transform.transpose();
        let mut model = LinearModel { design: &transform * design, observations: &transform * singles, covariance };
        let near = DVector::from_fn(doubles.len(), |row, _| {
            (model.observations[count + row] / differences[doubles[row].own].wavelength_m).round()
        });
        (0..doubles.len())
            .for_each(|row| model.observations[count + row] -= near[row] * differences[doubles[row].own].wavelength_m);
        history.learn(&mut model, &differences, &transform);
        Self { differences, doubles, model, near }
    }

    /// The satellite that a double difference is of.
    pub fn satellite_of(&self, double: usize) -> Satellite {
        self.differences[self.doubles[double].own].key.satellite
    }

    pub fn references(&self) -> BTreeSet<Satellite> {
        self.doubles.iter().map(|double| self.differences[double.reference].key.satellite).collect()
    }

    fn wavelength_m(&self, double: usize) -> f64 {
        self.differences[self.doubles[double].own].wavelength_m
    }

    /// With a free ambiguity in every phase, only the codes say anything about the position.
    pub fn codes(&self) -> LinearModel {
        self.model.with_rows(&(0..self.differences.len()).collect::<Vec<_>>())
    }

    /// The ambiguities in cycles, and their covariance.
    pub fn float(&self) -> Option<(DVector<f64>, DMatrix<f64>)> {
        let codes = self.differences.len();
        let unknowns = self.model.design.ncols();
        let count = self.doubles.len();
        let mut design = self.model.design.clone().resize_horizontally(unknowns + count, 0.0);
        (0..count).for_each(|row| design[(codes + row, unknowns + row)] = self.wavelength_m(row));
        let float = LinearModel { design, ..self.model.clone() }.adjust()?;
        Some((
            float.parameters.rows(unknowns, count) + &self.near,
            float.covariance.view((unknowns, unknowns), (count, count)).into(),
        ))
    }

    pub fn integers(&self, doubles: &DVector<f64>) -> Integers {
        self.doubles
            .iter()
            .zip(doubles)
            .flat_map(|(&Double { own, reference }, &cycles)| {
                [(self.differences[own].key, cycles), (self.differences[reference].key, 0.0)]
            })
            .collect()
    }

    /// Codes and phases with these ambiguities, which must hold every signal.
    pub fn fixed(&self, integers: &Integers) -> LinearModel {
        let mut model = self.model.clone();
        for (row, double) in self.doubles.iter().enumerate() {
            let [own, reference] = [double.own, double.reference].map(|index| integers[&self.differences[index].key]);
            model.observations[self.differences.len() + row] -=
                (own - reference - self.near[row]) * self.wavelength_m(row);
        }
        model
    }

    /// The double differences alone, with only the position free. The clocks are those of `fixed`.
    pub fn phases(&self, integers: &Integers, fixed: &Adjustment) -> LinearModel {
        let model = self
            .fixed(integers)
            .with_rows(&(0..self.doubles.len()).map(|row| self.differences.len() + row).collect::<Vec<_>>());
        let clocks = model.design.ncols() - 3;
        let observations = &model.observations - model.design.columns(3, clocks) * fixed.parameters.rows(3, clocks);
        LinearModel { design: model.design.columns(0, 3).into(), observations, ..model }
    }
}

impl History {
    /// Without what fixes have taught it.
    pub fn unlearnt(&self) -> Self {
        Self { code_excess: self.code_excess, ..Self::default() }
    }

    pub fn forget_fixes(&mut self) {
        self.residuals.clear();
    }

    /// Measures the codes' noise, which needs no fix. A cheap receiver's is several times the default.
    pub fn add_codes(&mut self, codes: &Adjustment) {
        if codes.redundancy >= 1 {
            self.code_misfits.push_front(codes.chi_square / codes.redundancy as f64 * (1.0 + self.code_excess));
            self.code_misfits.truncate(CODE_EPOCHS);
        }
        if self.code_misfits.len() >= FEWEST_CODE_EPOCHS {
            self.code_excess = (median(&mut Vec::from(self.code_misfits.clone())) - 1.0).max(0.0);
        }
    }

    pub fn remember(&mut self, equations: &Equations, fixed: &Adjustment) {
        let mut residuals: BTreeMap<Key, [f64; 2]> =
            equations.differences.iter().zip(&fixed.residuals).map(|(own, &code_m)| (own.key, [code_m, 0.0])).collect();
        for (&Double { own, .. }, &phase_m) in
            equations.doubles.iter().zip(fixed.residuals.iter().skip(equations.differences.len()))
        {
            residuals.entry(equations.differences[own].key).or_default()[1] = phase_m;
        }
        self.residuals.push_front(residuals);
        self.residuals.truncate(REMEMBERED);
    }

    /// Equations 6 and 7, iterated twice. A row that some remembered epoch lacks keeps its default.
    fn learn(&self, model: &mut LinearModel, differences: &[Difference], transform: &DMatrix<f64>) {
        let count = differences.len();
        let epochs = self.residuals.len() as f64;
        let is_known =
            |column: usize| self.residuals.iter().all(|epoch| epoch.contains_key(&differences[column % count].key));
        let rows: Vec<usize> = (0..transform.nrows())
            .filter(|&row| (0..2 * count).all(|column| transform[(row, column)] == 0.0 || is_known(column)))
            .collect();
        if self.residuals.len() < FEWEST_REMEMBERED || rows.is_empty() {
            return;
        }
        let singles = DMatrix::from_fn(2 * count, self.residuals.len(), |row, epoch| {
            self.residuals[epoch].get(&differences[row % count].key).map_or(0.0, |residuals| residuals[row / count])
        });
        let residuals = transform * singles;
        let default = model.covariance.clone();
        let scatter = &residuals * residuals.transpose() / epochs;
        let known =
            DMatrix::from_diagonal(&DVector::from_fn(transform.nrows(), |row, _| f64::from(rows.contains(&row))));
        let unknown = DMatrix::identity(known.nrows(), known.nrows()) - &known;
        for _ in 0..2 {
            let Some(adjustment) = model.adjust() else { return };
            let learnt =
                &known * (&scatter + &model.design * adjustment.covariance * model.design.transpose()) * &known
                    + &unknown * &default * &unknown;
            model.covariance = (learnt * epochs + &default * DEFAULT_WEIGHT) / (epochs + DEFAULT_WEIGHT);
        }
    }
}
