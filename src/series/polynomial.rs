//! Least-squares polynomials in a basis that is orthonormal on the samples (Forsythe's recurrence).
//!
//! One sweep gives the fit of every degree, so choosing a degree is free, and so is the fit's variance.

use rayon::prelude::*;

use super::stats::extremes;

/// Beyond this a polynomial follows the noise sooner than the trend.
pub(crate) const MAX_DEGREE: usize = 32;

/// Terms that are kept beyond the chosen degree, for [`Evaluation::cautious_variance`].
const SPARE_TERMS: usize = 2;
/// The search for the degree ends this far beyond the best so far. Chosen: a symmetric pass needs only every other one.
const FRUITLESS_DEGREES: usize = 5;
/// What a degree beyond the usual costs besides Schwarz's penalty, as a chi-square. Tuned on real passes in noise.
const UNUSUAL_PENALTY: f64 = 6.0;
/// The share of the values' sum of squares that rounding leaves. Derived: the square of some float steps.
const ROUNDING_SHARE: f64 = 1e-30;
// Rounding has spoilt a basis polynomial whose norm is smaller than this, or that lifts a leverage above this. Derived.
const LEAST_NORM: f64 = 1e-9;
const LARGEST_LEVERAGE: f64 = 1.000_01;
/// Times that are evaluated together. Chosen to stay in the cache.
const CHUNK: usize = 1024;
/// Samples that are worth a thread's while. Tuned on two cores.
pub(crate) const WORTH_A_THREAD: usize = 8 * CHUNK;
/// Those of a chunk that go through the recurrence side by side. Chosen to stay in the registers.
const LANES: usize = 8;

type Lanes = [f64; LANES];

/// A weighted series. A residual is `(value - trend) * scale`.
#[derive(Debug, Clone, Default)]
pub(crate) struct Samples {
    pub time: Vec<f64>,
    pub value: Vec<f64>,
    pub scale: Vec<f64>,
}

impl Samples {
    pub fn unweighted(time: &[f64], value: &[f64]) -> Self {
        Self { time: time.to_vec(), value: value.to_vec(), scale: vec![1.0; value.len()] }
    }

    /// A row for each of these indices.
    pub fn of(indices: &[usize], row: impl Fn(usize) -> Sample + Sync) -> Self {
        let [mut time, mut value, mut scale] = std::array::from_fn(|_| vec![0.0; indices.len()]);
        (indices, &mut time, &mut value, &mut scale)
            .into_par_iter()
            .with_min_len(WORTH_A_THREAD)
            .for_each(|(&index, time, value, scale)| Sample { time: *time, value: *value, scale: *scale } = row(index));
        Self { time, value, scale }
    }

    pub fn len(&self) -> usize {
        self.time.len()
    }

    pub fn select(&self, indices: &[usize]) -> Self {
        let pick = |column: &[f64]| indices.iter().map(|&i| column[i]).collect();
        Self { time: pick(&self.time), value: pick(&self.value), scale: pick(&self.scale) }
    }
}

/// One row of [`Samples`].
#[derive(Debug, Clone, Copy)]
pub(crate) struct Sample {
    pub time: f64,
    pub value: f64,
    pub scale: f64,
}

impl Sample {
    /// The same, with its scale multiplied.
    pub fn scaled(self, factor: f64) -> Self {
        Self { scale: self.scale * factor, ..self }
    }
}

impl FromIterator<Sample> for Samples {
    fn from_iter<I: IntoIterator<Item = Sample>>(rows: I) -> Self {
        let (time, value, scale) = rows.into_iter().map(|row| (row.time, row.value, row.scale)).collect();
        Self { time, value, scale }
    }
}

/// A fitted curve.
pub(crate) trait Smooth: Sync {
    fn at(&self, time: f64) -> f64;

    /// The same at many times, and faster.
    fn values(&self, times: &[f64]) -> Vec<f64>;

    fn residuals(&self, samples: &Samples) -> Vec<f64> {
        let mut residuals = vec![0.0; samples.len()];
        self.residuals_into(samples, 0..samples.len(), &mut residuals);
        residuals
    }

    /// Those of a range of the samples.
    fn residuals_into(&self, samples: &Samples, range: std::ops::Range<usize>, residuals: &mut [f64]) {
        let chunks = residuals.par_chunks_mut(CHUNK).with_min_len(WORTH_A_THREAD / CHUNK);
        chunks.zip(range.into_par_iter().step_by(CHUNK)).for_each(|(residuals, start)| {
            let chunk = start..start + residuals.len();
            let rows = samples.value[chunk.clone()].iter().zip(&samples.scale[chunk.clone()]);
            for ((residual, fitted), (value, scale)) in
                residuals.iter_mut().zip(self.values(&samples.time[chunk])).zip(rows)
            {
                *residual = (value - fitted) * scale;
            }
        });
    }
}

/// The degrees to choose from.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Degrees {
    pub lowest: usize,
    /// Each degree beyond this needs stronger evidence.
    pub usual: usize,
    pub highest: usize,
}

impl Degrees {
    pub const ANY: Self = Self { lowest: 0, usual: MAX_DEGREE, highest: MAX_DEGREE };

    pub fn exactly(degree: usize) -> Self {
        Self { lowest: degree, usual: degree, highest: degree }
    }
}

/// q(k) = ((x - shift) q(k-1) - back q(k-2)) * gain, starting from q(0) = gain.
#[derive(Debug, Clone, Copy)]
struct Term {
    shift: f64,
    back: f64,
    gain: f64,
    coefficient: f64,
}

#[derive(Debug, Clone)]
pub(crate) struct Polynomial {
    middle: f64,
    inverse_half_span: f64,
    /// Runs up to two terms past `degree`, for [`Evaluation::cautious_variance`].
    terms: Vec<Term>,
    degree: usize,
}

/// A polynomial at some times. Variances are those of the fit, in units of one sample of scale 1.
pub(crate) struct Evaluation {
    pub value: Vec<f64>,
    pub variance: Vec<f64>,
    /// The variance if two more degrees are allowed for: an honest measure where the fit extrapolates.
    pub cautious_variance: Vec<f64>,
}

#[inline]
fn add(sums: &mut Lanes, term: impl Fn(usize) -> f64) {
    *sums = std::array::from_fn(|k| sums[k] + term(k));
}

pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    let (groups_a, rest_a) = a.as_chunks::<8>();
    let (groups_b, rest_b) = b.as_chunks::<8>();
    let mut lanes = [0.0; 8];
    for (a, b) in groups_a.iter().zip(groups_b) {
        for lane in 0..8 {
            lanes[lane] += a[lane] * b[lane];
        }
    }
    lanes.iter().sum::<f64>() + rest_a.iter().zip(rest_b).map(|(a, b)| a * b).sum::<f64>()
}

/// Schwarz's criterion for a fit that leaves this sum of squares, with Hurvich and Tsai's factor for small samples.
fn schwarz(count: usize, parameters: usize, squares: f64) -> f64 {
    let n = count as f64;
    let k = parameters as f64;
    n * (squares + f64::MIN_POSITIVE).ln() + k * n.ln().max(2.0) * n / (n - k - 1.0).max(0.5)
}

impl Polynomial {
    /// The degree minimises Schwarz's criterion with a small-sample correction, since the bare one
    /// overfits short series. It is below `degrees.lowest` only if the samples cannot determine that.
    /// `None` for no samples, or if they overflow.
    pub fn fit(samples: &Samples, degrees: Degrees) -> Option<Self> {
        let count = samples.len();
        let [first, last] = extremes(samples.time.iter().copied());
        let middle = first.midpoint(last);
        let inverse_half_span = if last > first { 2.0 / (last - first) } else { 0.0 };
        let x: Vec<f64> = samples.time.iter().map(|time| (time - middle) * inverse_half_span).collect();
        let mut rest: Vec<f64> = samples.value.iter().zip(&samples.scale).map(|(value, scale)| value * scale).collect();
        let rounding = dot(&rest, &rest) * ROUNDING_SHARE;
        let mut basis = samples.scale.clone();
        let mut previous = vec![0.0; count];
        let mut product = vec![0.0; count];
        let mut leverage = vec![0.0; count];
        let mut terms = Vec::new();
        let mut shift = 0.0;
        let mut back = 0.0;
        let mut degree = 0;
        let mut best = f64::INFINITY;
        for order in 0..count.min(degrees.highest + SPARE_TERMS + 1) {
            let norm = dot(&basis, &basis).sqrt();
            let gain = 1.0 / norm;
            // A leverage above one shows that rounding has spoilt the basis, as isolated samples can.
            let mut spoilt = !(norm > LEAST_NORM && norm.is_finite());
            for (q, leverage) in basis.iter_mut().zip(&mut leverage) {
                *q *= gain;
                *leverage += *q * *q;
                spoilt |= *leverage > LARGEST_LEVERAGE;
            }
            if spoilt {
                break;
            }
            let coefficient = dot(&basis, &rest);
            rest.iter_mut().zip(&basis).for_each(|(rest, q)| *rest -= coefficient * q);
            terms.push(Term { shift, back, gain, coefficient });
            let score = schwarz(count, order + 1, dot(&rest, &rest) + rounding)
                + UNUSUAL_PENALTY * order.saturating_sub(degrees.usual) as f64;
            if order <= degrees.lowest || (order <= degrees.highest && order + 2 < count && score < best) {
                degree = order;
                best = score;
            } else if order >= degree + FRUITLESS_DEGREES {
                break;
            }
            product.iter_mut().zip(&basis).zip(&x).for_each(|((product, q), x)| *product = q * x);
            shift = dot(&product, &basis);
            back = if order == 0 { 0.0 } else { norm };
            for ((previous, q), x) in previous.iter_mut().zip(&basis).zip(&x) {
                *previous = (x - shift) * q - back * *previous;
            }
            std::mem::swap(&mut basis, &mut previous);
        }
        terms.truncate(degree + SPARE_TERMS + 1);
        let usable = !terms.is_empty() && terms.iter().all(|term| term.coefficient.is_finite());
        usable.then_some(Self { middle, inverse_half_span, terms, degree })
    }

    pub fn degree(&self) -> usize {
        self.degree
    }

    /// The basis polynomials at one time, from degree 0 up to this fit's.
    fn basis(&self, time: f64) -> impl Iterator<Item = f64> {
        let x = (time - self.middle) * self.inverse_half_span;
        self.terms[..=self.degree].iter().enumerate().scan((0.0, 0.0), move |(current, previous), (order, term)| {
            let next = if order == 0 { 1.0 } else { (x - term.shift) * *current - term.back * *previous };
            *previous = *current;
            *current = next * term.gain;
            Some(*current)
        })
    }

    /// Calls `visit` with each order, its coefficient and its basis polynomial at up to `LANES` times.
    #[inline]
    fn sweep(&self, times: &[f64], orders: usize, mut visit: impl FnMut(usize, f64, &Lanes)) {
        let mut x = [0.0; LANES];
        x.iter_mut().zip(times).for_each(|(x, time)| *x = (time - self.middle) * self.inverse_half_span);
        let mut current = [self.terms[0].gain; LANES];
        let mut previous = [0.0; LANES];
        visit(0, self.terms[0].coefficient, &current);
        for (order, term) in self.terms.iter().enumerate().take(orders).skip(1) {
            let next =
                std::array::from_fn(|k| ((x[k] - term.shift) * current[k] - term.back * previous[k]) * term.gain);
            previous = std::mem::replace(&mut current, next);
            visit(order, term.coefficient, &current);
        }
    }

    pub fn evaluate(&self, times: &[f64]) -> Evaluation {
        let mut columns: [Vec<f64>; 3] = std::array::from_fn(|_| Vec::with_capacity(times.len() + LANES));
        for times in times.chunks(LANES) {
            let [mut value, mut variance, mut cautious_variance] = [[0.0; LANES]; 3];
            self.sweep(times, usize::MAX, |order, coefficient, basis| {
                add(&mut cautious_variance, |k| basis[k] * basis[k]);
                if order <= self.degree {
                    add(&mut value, |k| coefficient * basis[k]);
                    variance = cautious_variance;
                }
            });
            columns
                .iter_mut()
                .zip([value, variance, cautious_variance])
                .for_each(|(column, lanes)| column.extend(lanes));
        }
        columns.iter_mut().for_each(|column| column.truncate(times.len()));
        let [value, variance, cautious_variance] = columns;
        Evaluation { value, variance, cautious_variance }
    }
}

impl Smooth for Polynomial {
    fn at(&self, time: f64) -> f64 {
        self.basis(time).zip(&self.terms).map(|(q, term)| q * term.coefficient).sum()
    }

    fn values(&self, times: &[f64]) -> Vec<f64> {
        let mut values = Vec::with_capacity(times.len() + LANES);
        for times in times.chunks(LANES) {
            let mut sums = [0.0; LANES];
            self.sweep(times, self.degree + 1, |_, coefficient, basis| add(&mut sums, |k| coefficient * basis[k]));
            values.extend(sums);
        }
        values.truncate(times.len());
        values
    }
}
