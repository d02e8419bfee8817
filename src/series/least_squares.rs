//! Weighted least squares with any terms, for a long series and a few of them.

use nalgebra::{DMatrix, DVector};

use super::polynomial::dot;

pub(crate) struct Solution {
    /// One for each term.
    pub sizes: Vec<f64>,
    /// Of those, if a value of weight 1 has a variance of 1.
    pub variances: Vec<f64>,
    /// Of every value, whatever its weight.
    pub residuals: Vec<f64>,
}

/// Each term is as long as the values. `None` if they do not determine the sizes.
pub(crate) fn solve(terms: &[&[f64]], values: &[f64], weights: &[f64]) -> Option<Solution> {
    let mut normal = DMatrix::zeros(terms.len(), terms.len());
    let mut right_side = DVector::zeros(terms.len());
    for (row, term) in terms.iter().enumerate() {
        let weighted: Vec<f64> = term.iter().zip(weights).map(|(term, weight)| term * weight).collect();
        right_side[row] = dot(&weighted, values);
        // Cholesky's method reads only the lower triangle.
        for column in 0..=row {
            normal[(row, column)] = dot(&weighted, terms[column]);
        }
    }
    let normal = normal.cholesky()?;
    let sizes: Vec<f64> = normal.solve(&right_side).data.into();
    let mut residuals = values.to_vec();
    for (term, size) in terms.iter().zip(&sizes) {
        residuals.iter_mut().zip(*term).for_each(|(residual, term)| *residual -= size * term);
    }
    Some(Solution { sizes, variances: normal.inverse().diagonal().data.into(), residuals })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_weighted_line_is_that_of_the_textbook_formulas() {
        // The weights sum to 4, with moments of 4 and 6. The last value has no weight.
        let line = solve(&[&[1.0; 4], &[0.0, 1.0, 2.0, 3.0]], &[0.0, 3.0, 2.0, 9.0], &[1.0, 2.0, 1.0, 0.0]).unwrap();
        let found = [line.sizes, line.variances, line.residuals].concat();
        let expected = [1.0, 1.0, 0.75, 0.5, -1.0, 1.0, -1.0, 5.0];
        assert!(found.len() == 8 && found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-12), "{found:?}");
        assert!(solve(&[&[1.0, 1.0], &[0.0, 1.0]], &[0.0, 3.0], &[1.0, 0.0]).is_none());
    }
}
