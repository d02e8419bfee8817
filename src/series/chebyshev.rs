//! Sums of Chebyshev polynomials. Each polynomial stays within ±1 on its interval, so a coefficient is the size of its term.

use std::f64::consts::PI;

use super::polynomial::{MAX_DEGREE, Smooth};

pub(crate) const TERMS: usize = MAX_DEGREE + 1;
/// Times that go through the recurrence side by side. Chosen to stay in the registers.
const LANES: usize = 8;

/// The polynomials of one interval of time.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Basis {
    middle: f64,
    half_span: f64,
}

impl Basis {
    pub fn new(from: f64, to: f64) -> Self {
        Self { middle: from.midpoint(to), half_span: ((to - from) / 2.0).max(f64::MIN_POSITIVE.sqrt()) }
    }

    /// Each polynomial at one time, from degree 0 up.
    pub fn at(&self, time: f64) -> impl Iterator<Item = f64> + use<> {
        let x = (time - self.middle) / self.half_span;
        std::iter::successors(Some((1.0, x)), move |&(own, next)| Some((next, 2.0 * x * next - own)))
            .map(|(own, _)| own)
    }

    /// The times at which [`coefficients`] needs a function.
    pub fn nodes(&self) -> [f64; TERMS] {
        std::array::from_fn(|node| self.middle + self.half_span * node_place(node))
    }
}

fn node_place(node: usize) -> f64 {
    (PI * (node as f64 + 0.5) / TERMS as f64).cos()
}

/// Of the polynomial that has these values at the nodes.
pub(crate) fn coefficients(values: &[f64; TERMS]) -> [f64; TERMS] {
    static AT_NODES: std::sync::LazyLock<[[f64; TERMS]; TERMS]> = std::sync::LazyLock::new(|| {
        std::array::from_fn(|degree| std::array::from_fn(|node| (degree as f64 * node_place(node).acos()).cos()))
    });
    std::array::from_fn(|degree| {
        let sum: f64 = AT_NODES[degree].iter().zip(values).map(|(own, value)| own * value).sum();
        sum * if degree == 0 { 1.0 } else { 2.0 } / TERMS as f64
    })
}

#[derive(Debug, Clone)]
pub(crate) struct Series {
    pub basis: Basis,
    pub coefficients: Vec<f64>,
}

impl Smooth for Series {
    fn at(&self, time: f64) -> f64 {
        self.basis.at(time).zip(&self.coefficients).map(|(own, coefficient)| own * coefficient).sum()
    }

    /// Clenshaw's recurrence.
    fn values(&self, times: &[f64]) -> Vec<f64> {
        let mut values = Vec::with_capacity(times.len() + LANES);
        for times in times.chunks(LANES) {
            let [mut x, mut own, mut higher] = [[0.0; LANES]; 3];
            x.iter_mut().zip(times).for_each(|(x, time)| *x = (time - self.basis.middle) / self.basis.half_span);
            for coefficient in self.coefficients.iter().rev() {
                let lower = std::array::from_fn(|k| coefficient + 2.0 * x[k] * own[k] - higher[k]);
                higher = std::mem::replace(&mut own, lower);
            }
            values.extend((0..LANES).map(|k| own[k] - x[k] * higher[k]));
        }
        values.truncate(times.len());
        values
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cosine_has_bessels_coefficients_and_comes_back_by_both_ways() {
        let basis = Basis::new(10.0, 14.0);
        let wave = |time: f64| (time - 12.0).cos();
        let series = Series { basis, coefficients: coefficients(&basis.nodes().map(wave)).into() };
        // J0(2) and -2 J2(2), from Abramowitz and Stegun, table 9.1.
        assert!(
            (series.coefficients[0] - 0.223_890_779).abs() < 1e-9
                && (series.coefficients[2] + 0.705_668_057).abs() < 1e-9
        );
        let times: Vec<f64> = (0..=20).map(|step| 10.0 + 0.2 * f64::from(step)).collect();
        for (&time, value) in times.iter().zip(series.values(&times)) {
            assert!((value - wave(time)).abs() < 1e-13 && (series.at(time) - wave(time)).abs() < 1e-13);
        }
    }
}
