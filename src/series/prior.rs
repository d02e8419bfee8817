//! Least squares for a curve whose terms have known sizes.
//!
//! ```text
//! curve(t) = center(t) + Σ size_j · z_j · shape_j(t) + Σ remainder_k · z_k · T_k(t)
//! ```
//!
//! T_k is the Chebyshev polynomial of degree k, and each z is a standard normal value. The fit has the least sum of the squared
//! residuals, in standard errors, and of the squared z. So the data decide a term where they can, and its size does elsewhere.
//!
//! The sizes differ by twelve powers of ten, which normal equations would not bear. So the rows are factorised by QR.

use nalgebra::{DMatrix, DVector, Dyn, QR};

use super::chebyshev::{Basis, Series, TERMS};
use super::polynomial::{Sample, Samples, Smooth};
use super::stats::extremes;

/// Samples are fitted as the means of groups, each with at most one in this many of them and of their time. Chosen: what is
/// left of a first fit is straight within such a group.
pub(crate) const GROUPS: usize = 128;
/// A term is left out if its size is under this share of the error of the samples' mean. Chosen.
const NEGLIGIBLE_SHARE: f64 = 0.01;
/// With less of its size than this share to spare, rounding decides how well the data alone know a term.
const LEAST_SHARE: f64 = 1e-12;

/// A curve that may be in the data, with its RMS size.
#[derive(Debug, Clone)]
pub(crate) struct Shape {
    pub coefficients: [f64; TERMS],
    pub size: f64,
}

#[derive(Debug, Clone)]
pub(crate) struct Prior {
    pub basis: Basis,
    pub center: [f64; TERMS],
    pub shapes: Vec<Shape>,
    /// The size of each degree.
    pub remainder: [f64; TERMS],
}

/// A value with its standard error.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Estimate {
    pub value: f64,
    pub error: f64,
}

/// A further term of a fit that is no smooth curve: its size, and its value at each sample.
pub(crate) type Further = (f64, Vec<f64>);

#[derive(Debug, Clone)]
pub(crate) struct Fit {
    pub curve: Series,
    /// The ln of the samples' probability under the prior, but for a constant of the samples.
    pub ln_evidence: f64,
    /// Each term's size, its z, and the variance that is left of that: the shapes, the further terms and the remainder.
    terms: Vec<[f64; 3]>,
    /// Times its transpose, it is the covariance of the curve's coefficients.
    root: DMatrix<f64>,
    factors: QR<f64, Dyn, Dyn>,
}

impl Prior {
    /// A sample's scale is one over its standard error. `None` if the samples are not finite.
    pub fn fit(&self, samples: &Samples, further: &[Further]) -> Option<Fit> {
        let count = samples.len();
        let negligible = NEGLIGIBLE_SHARE / samples.scale.iter().map(|scale| scale * scale).sum::<f64>().sqrt();
        let degrees = self.remainder.iter().rposition(|&size| size > negligible).map_or(0, |highest| highest + 1);
        let first_degree = self.shapes.len() + further.len();
        let width = first_degree + degrees;
        let shapes =
            DMatrix::from_fn(TERMS, self.shapes.len(), |k, j| self.shapes[j].size * self.shapes[j].coefficients[k]);
        let scaled = |i: usize| self.basis.at(samples.time[i]).take(TERMS).map(move |own| own * samples.scale[i]);
        let polynomials = DMatrix::from_row_iterator(count, TERMS, (0..count).flat_map(scaled));

        // A row for each sample and one for each z. The last column has the values.
        let mut rows = DMatrix::zeros(count + width, width + 1);
        rows.view_mut((0, 0), (count, self.shapes.len())).copy_from(&(&polynomials * &shapes));
        rows.view_mut((count, 0), (width, width)).fill_diagonal(1.0);
        let center = &polynomials * DVector::from_row_slice(&self.center);
        for i in 0..count {
            for (j, (size, values)) in further.iter().enumerate() {
                rows[(i, self.shapes.len() + j)] = size * values[i] * samples.scale[i];
            }
            (0..degrees).for_each(|k| rows[(i, first_degree + k)] = self.remainder[k] * polynomials[(i, k)]);
            rows[(i, width)] = samples.value[i] * samples.scale[i] - center[i];
        }
        let factors = Some(rows).filter(|rows| count > 0 && rows.iter().all(|value| value.is_finite()))?.qr();
        let triangle = factors.r();
        let inverse = triangle.view((0, 0), (width, width)).solve_upper_triangular(&DMatrix::identity(width, width))?;
        let z = &inverse * triangle.view((0, width), (width, 1));

        let mut terms = DMatrix::zeros(TERMS, width);
        terms.columns_mut(0, self.shapes.len()).copy_from(&shapes);
        (0..degrees).for_each(|k| terms[(k, first_degree + k)] = self.remainder[k]);
        let mut coefficients: Vec<f64> =
            (&terms * &z).iter().zip(self.center).map(|(own, center)| own + center).collect();
        coefficients.truncate(coefficients.iter().rposition(|own| own.abs() > negligible).map_or(1, |last| last + 1));
        let sizes = self.shapes.iter().map(|shape| shape.size).chain(further.iter().map(|(size, _)| *size));
        let term = |(j, size): (usize, f64)| [size, z[j], inverse.row(j).norm_squared()];
        Some(Fit {
            curve: Series { basis: self.basis, coefficients },
            ln_evidence: -triangle[(width, width)].powi(2) / 2.0
                - (0..width).map(|j| triangle[(j, j)].abs().ln()).sum::<f64>(),
            terms: sizes.chain(self.remainder).take(width).enumerate().map(term).collect(),
            root: terms * inverse,
            factors,
        })
    }
}

impl Fit {
    /// How many terms the data have decided. A term that they decide by half counts as a half.
    pub fn decided_terms(&self) -> f64 {
        self.terms.iter().map(|[.., variance]| 1.0 - variance).sum()
    }

    /// A term as the curve has it. The further terms follow the shapes.
    pub fn term(&self, place: usize) -> f64 {
        let [size, z, _] = self.terms[place];
        size * z
    }

    /// A term as the data give it if its own size is left free, and those of the others are not.
    pub fn estimate(&self, place: usize) -> Estimate {
        let [size, z, variance] = self.terms[place];
        let decided = (1.0 - variance).max(LEAST_SHARE);
        Estimate { value: size * z / decided, error: size * (variance / decided).sqrt() }
    }

    /// The variance of a sum of the curve's values, each at a time and with a weight.
    pub fn variance_of_sum(&self, terms: impl IntoIterator<Item = (f64, f64)>) -> f64 {
        let mut sums = DVector::zeros(TERMS);
        for (time, weight) in terms {
            sums.iter_mut().zip(self.curve.basis.at(time)).for_each(|(sum, own)| *sum += weight * own);
        }
        self.root.tr_mul(&sums).norm_squared()
    }

    /// The means of short runs of samples in time order, which give nearly the same fit as all of them.
    pub fn condensed(&self, samples: &Samples) -> Samples {
        let fitted = self.curve.values(&samples.time);
        let [first, last] = extremes(samples.time.iter().copied());
        let most = samples.len().div_ceil(GROUPS);
        let mut rows = Vec::new();
        let mut start = 0;
        while start < samples.len() {
            let times = &samples.time[start..samples.len().min(start + most)];
            let end = start + times.partition_point(|&time| time <= times[0] + (last - first) / GROUPS as f64).max(1);
            let sum = |of: &dyn Fn(usize) -> f64| (start..end).map(|i| samples.scale[i].powi(2) * of(i)).sum::<f64>();
            let weight = sum(&|_| 1.0);
            if weight > 0.0 {
                let time = times[0] + sum(&|i| samples.time[i] - times[0]) / weight;
                let value = self.curve.at(time) + sum(&|i| samples.value[i] - fitted[i]) / weight;
                rows.push(Sample { time, value, scale: weight.sqrt() });
            }
            start = end;
        }
        rows.into_iter().collect()
    }

    /// For asking what a further term over any run of the samples would be. `weights` are its values times the samples' scales.
    pub fn runs(&self, weights: &[f64]) -> Runs {
        let width = self.terms.len();
        let orthogonal = self.factors.q();
        let misfit = self.factors.r()[(width, width)];
        let mut sums = DMatrix::zeros(width + 2, weights.len() + 1);
        for (i, weight) in weights.iter().enumerate() {
            for j in 0..=width {
                sums[(j, i + 1)] = sums[(j, i)] + weight * orthogonal[(i, j)] * if j == width { misfit } else { 1.0 };
            }
            sums[(width + 1, i + 1)] = sums[(width + 1, i)] + weight * weight;
        }
        Runs(sums)
    }
}

/// Running sums of a term's products with each orthonormal column of the fit, with the residuals and with itself.
pub(crate) struct Runs(DMatrix<f64>);

impl Runs {
    /// What [`Fit::estimate`] would give for the term over these samples.
    pub fn estimate(&self, run: std::ops::Range<usize>) -> Estimate {
        let height = self.0.nrows();
        let [before, after] = [run.start, run.end].map(|column| &self.0.as_slice()[column * height..][..height]);
        let explained: f64 = before.iter().zip(after).take(height - 2).map(|(a, b)| (b - a).powi(2)).sum();
        let [pull, own] = [height - 2, height - 1].map(|row| after[row] - before[row]);
        let weight = (own - explained).max(LEAST_SHARE * own);
        Estimate { value: pull / weight, error: weight.sqrt().recip() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::series::chebyshev::coefficients;

    /// The textbook's form inverts the samples' covariance, which serves at these moderate sizes.
    #[test]
    fn it_gives_what_generalised_least_squares_gives() {
        let basis = Basis::new(0.0, 11.0);
        let wave = Shape { coefficients: coefficients(&basis.nodes().map(f64::sin)), size: 3.0 };
        let remainder = std::array::from_fn(|k| if k < 4 { 5.0 / (1 + k * k) as f64 } else { 0.0 });
        let prior = Prior { basis, center: [0.0; TERMS], shapes: vec![wave], remainder };
        let row = |i: i32| Sample { time: i.into(), value: f64::from(i * i % 7), scale: 1.0 + f64::from(i % 3) };
        let samples: Samples = (0..12).map(row).collect();
        let fit = prior.fit(&samples, &[]).unwrap();

        let of_remainder = |a: f64, b: f64| {
            basis.at(a).zip(basis.at(b)).zip(remainder).map(|((a, b), size)| a * b * size * size).sum::<f64>()
        };
        let kernel = |a: f64, b: f64| 9.0 * a.sin() * b.sin() + of_remainder(a, b);
        let covariance = |of: &dyn Fn(f64, f64) -> f64| {
            DMatrix::from_fn(12, 12, |i, j| of(i as f64, j as f64) + f64::from(i == j) / samples.scale[i].powi(2))
        };
        let values = DVector::from_row_slice(&samples.value);
        let weights = covariance(&kernel).try_inverse().unwrap();
        let estimate = |weights: &DMatrix<f64>, term: DVector<f64>| {
            let weight = term.dot(&(weights * &term));
            [term.dot(&(weights * &values)) / weight, weight.sqrt().recip()]
        };
        let towards = DVector::from_fn(12, |i, _| kernel(i as f64, 4.5));
        let ln_scales: f64 = samples.scale.iter().map(|scale| scale.ln()).sum();
        let [own, step] = [fit.estimate(0), fit.runs(&samples.scale).estimate(7..12)].map(|one| [one.value, one.error]);
        let pairs = [
            (
                own,
                estimate(
                    &covariance(&of_remainder).try_inverse().unwrap(),
                    DVector::from_fn(12, |i, _| (i as f64).sin()),
                ),
            ),
            (step, estimate(&weights, DVector::from_fn(12, |i, _| f64::from(i >= 7)))),
            (
                [fit.curve.at(4.5), fit.variance_of_sum([(4.5, 1.0)])],
                [towards.dot(&(&weights * &values)), kernel(4.5, 4.5) - towards.dot(&(&weights * &towards))],
            ),
            (
                [fit.ln_evidence + ln_scales, 0.0],
                [(weights.determinant().ln() - values.dot(&(&weights * &values))) / 2.0, 0.0],
            ),
        ];
        for (found, expected) in pairs {
            assert!(found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 2e-3), "{found:?} {expected:?}");
        }
    }
}
