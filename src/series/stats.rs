//! Sums, moments, medians and tail probabilities.

use statrs::function::factorial::ln_binomial;

/// Count, sum and sum of squares of offsets from an origin that the caller keeps.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Sums {
    pub count: f64,
    pub first: f64,
    pub second: f64,
}

/// Independent accumulators let the loops below vectorise; their fixed order keeps results reproducible.
const LANES: usize = 4;

impl Sums {
    /// Of the values from `low` to `high`.
    pub fn within(values: &[f64], low: f64, high: f64, origin: f64) -> Self {
        let mut count = [0.0; LANES];
        let mut first = [0.0; LANES];
        let mut second = [0.0; LANES];
        let (groups, rest) = values.as_chunks::<LANES>();
        let mut last = [f64::NAN; LANES];
        last[..rest.len()].copy_from_slice(rest);
        let mut add = |group: &[f64; LANES]| {
            for lane in 0..LANES {
                let mask = u64::from((low <= group[lane]) & (group[lane] <= high)).wrapping_neg();
                let offset = f64::from_bits((group[lane] - origin).to_bits() & mask);
                count[lane] += f64::from_bits(1f64.to_bits() & mask);
                first[lane] += offset;
                second[lane] += offset * offset;
            }
        };
        groups.iter().for_each(&mut add);
        add(&last);
        Self { count: count.iter().sum(), first: first.iter().sum(), second: second.iter().sum() }
    }

    /// The sums of the values within `core`, and the other values within `outer`.
    pub fn with_rim(values: &[f64], core: [f64; 2], outer: [f64; 2], origin: f64) -> (Self, Vec<f64>) {
        let mut sums = Self::default();
        let mut rim = Vec::new();
        for block in values.chunks(BLOCK) {
            sums = sums + Self::within(block, core[0], core[1], origin);
            let beside = |value: f64| (value < core[0]) | (core[1] < value);
            gather(block, &mut rim, |value| (outer[0] <= value) & (value <= outer[1]) & beside(value));
        }
        (sums, rim)
    }

    pub fn remove(&mut self, offset: f64) {
        *self = *self + Self { count: -1.0, first: -offset, second: -offset * offset };
    }

    /// The same sums about an origin that is higher by `shift`.
    pub fn shifted(self, shift: f64) -> Self {
        let second = self.second - 2.0 * shift * self.first + self.count * shift * shift;
        Self { count: self.count, first: self.first - self.count * shift, second }
    }

    /// Without this many values that lie evenly within `half_width` of the origin.
    pub fn less_even(self, count: f64, half_width: f64) -> Self {
        Self { count: self.count - count, first: self.first, second: self.second - count * half_width.powi(2) / 3.0 }
    }

    pub fn mean(&self) -> f64 {
        self.first / self.count
    }

    pub fn variance(&self) -> f64 {
        let variance = self.second / self.count - self.mean().powi(2);
        if variance < 0.0 { 0.0 } else { variance }
    }

    /// The centre from `lowest` to `highest` that is nearest the mean, and the mean square about it.
    #[inline]
    pub fn about_nearest(&self, lowest: f64, highest: f64) -> (f64, f64) {
        let mean = self.mean();
        let center = mean.max(lowest).min(highest);
        (center, self.variance() + (mean - center).powi(2))
    }
}

impl std::ops::Add for Sums {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self { count: self.count + other.count, first: self.first + other.first, second: self.second + other.second }
    }
}

/// Values that are worked on together. Chosen to stay in the cache.
const BLOCK: usize = 1024;
/// A Gaussian's sigma over its median absolute deviation. Derived.
const SIGMA_OVER_MEDIAN: f64 = 1.4826;
/// A tail's sum ends at a term that is this small a share of it.
const NEGLIGIBLE_SHARE: f64 = 1e-9;

/// Appends the wanted values without a branch, which noise would make unpredictable.
pub(crate) fn gather(values: &[f64], into: &mut Vec<f64>, wanted: impl Fn(f64) -> bool) {
    let mut found = [0.0; BLOCK];
    for block in values.chunks(BLOCK) {
        let mut count = 0;
        for &value in block {
            found[count % BLOCK] = value;
            count += usize::from(wanted(value));
        }
        into.extend_from_slice(&found[..count]);
    }
}

/// The statistics of CRD records 11 and 50: divisor n, no small-sample correction.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Shape {
    pub mean: f64,
    pub rms: f64,
    pub skew: Option<f64>,
    /// Excess kurtosis: 0 for a Gaussian.
    pub kurtosis: Option<f64>,
    pub peak_minus_mean: Option<f64>,
}

/// Power sums and a fine histogram of values near zero. Parts add, so bins give the pass's figures too.
#[derive(Clone)]
pub(crate) struct Distribution {
    center: f64,
    cells_per_unit: f64,
    powers: [f64; 5],
    cells: Vec<Cell>,
}

#[derive(Clone, Copy, Default)]
struct Cell {
    count: f64,
    sum: f64,
}

impl Cell {
    #[inline]
    fn plus(self, other: &Self) -> Self {
        Self { count: self.count + other.count, sum: self.sum + other.sum }
    }
}

impl Distribution {
    /// Chosen: a cell is then about a hundredth of sigma.
    const CELLS: usize = 512;
    /// Keeps the cells of equal values finite.
    const LEAST_WIDTH: f64 = 1e-9;
    /// A variance that is a smaller share of the mean square is rounding, and has no shape. Chosen.
    const LEAST_VARIANCE_SHARE: f64 = 1e-6;
    const MOST_PEAK_ROUNDS: usize = 20;

    /// For values from `low` to `high`.
    pub fn new(low: f64, high: f64) -> Self {
        let cells_per_unit = Self::CELLS as f64 / (high - low).max(Self::LEAST_WIDTH);
        Self { center: low.midpoint(high), cells_per_unit, powers: [0.0; 5], cells: vec![Cell::default(); Self::CELLS] }
    }

    #[inline]
    pub fn add(&mut self, value: f64) {
        let offset = value - self.center;
        let square = offset * offset;
        for (sum, term) in self.powers.iter_mut().zip([1.0, offset, square, square * offset, square * square]) {
            *sum += term;
        }
        let position = (offset * self.cells_per_unit + Self::CELLS as f64 / 2.0) as i32;
        let cell = &mut self.cells[position.clamp(0, Self::CELLS as i32 - 1) as usize];
        *cell = cell.plus(&Cell { count: 1.0, sum: offset });
    }

    /// Adds a distribution that was made with the same bounds.
    pub fn merge(&mut self, other: &Self) {
        self.powers.iter_mut().zip(&other.powers).for_each(|(sum, more)| *sum += more);
        self.cells.iter_mut().zip(&other.cells).for_each(|(cell, more)| *cell = cell.plus(more));
    }

    pub fn count(&self) -> f64 {
        self.powers[0]
    }

    pub fn width(&self) -> f64 {
        Self::CELLS as f64 / self.cells_per_unit
    }

    /// The middle of a cell, from the centre.
    fn middle(&self, cell: usize) -> f64 {
        (cell as f64 + 0.5 - Self::CELLS as f64 / 2.0) / self.cells_per_unit
    }

    /// Each cell's middle and its count.
    pub fn cells(&self) -> impl Iterator<Item = (f64, f64)> {
        self.cells.iter().enumerate().map(|(k, cell)| (self.center + self.middle(k), cell.count))
    }

    /// Without this many values in each cell. Counts are then estimates, and may be below zero.
    pub fn less(&self, counts: impl IntoIterator<Item = f64>) -> Self {
        let mut rest = self.clone();
        for ((k, cell), count) in rest.cells.iter_mut().enumerate().zip(counts) {
            let offset = self.middle(k);
            *cell = cell.plus(&Cell { count: -count, sum: -count * offset });
            rest.powers.iter_mut().zip(0..).for_each(|(sum, power)| *sum -= count * offset.powi(power));
        }
        rest
    }

    pub fn shape(&self) -> Shape {
        let count = self.powers[0];
        let [_, mean, second, third, fourth] = self.powers.map(|sum| sum / count.max(1.0));
        let variance = (second - mean * mean).max(0.0);
        let third_central = third - 3.0 * mean * second + 2.0 * mean.powi(3);
        let fourth_central = fourth - 4.0 * mean * third + 6.0 * mean * mean * second - 3.0 * mean.powi(4);
        let defined = |needed: f64| count.round() >= needed && variance > Self::LEAST_VARIANCE_SHARE * second;
        Shape {
            mean: self.center + mean,
            rms: variance.sqrt(),
            skew: defined(3.0).then(|| third_central / variance.powf(1.5)),
            kurtosis: defined(4.0).then(|| fourth_central / (variance * variance) - 3.0),
            peak_minus_mean: defined(3.0).then(|| self.peak(mean, variance.sqrt()) - mean),
        }
    }

    /// Sinclair's peak: the mean of the values within one sigma, iterated with sigma held.
    fn peak(&self, mut peak: f64, sigma: f64) -> f64 {
        let half_cell = 0.5 / self.cells_per_unit;
        let placed = |(k, cell): (usize, &Cell)| {
            ((cell.sum / cell.count).clamp(self.middle(k) - half_cell, self.middle(k) + half_cell), *cell)
        };
        let occupied: Vec<_> =
            self.cells.iter().enumerate().filter(|(_, cell)| cell.count != 0.0).map(placed).collect();
        for _ in 0..Self::MOST_PEAK_ROUNDS {
            let near = occupied.iter().filter(|(place, _)| (place - peak).abs() <= sigma);
            let Cell { count, sum } = near.fold(Cell::default(), |total, (_, cell)| total.plus(cell));
            if count < 0.5 || sum / count == peak {
                break;
            }
            peak = sum / count;
        }
        peak
    }
}

/// Lowest and highest value.
pub(crate) fn extremes(values: impl IntoIterator<Item = f64>) -> [f64; 2] {
    values.into_iter().fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], value| {
        [if value < low { value } else { low }, if value > high { value } else { high }]
    })
}

/// The value below which this share lies. Reorders `values`; NaN if there are none.
pub(crate) fn quantile(values: &mut [f64], share: f64) -> f64 {
    match values.len() {
        0 => f64::NAN,
        count => *values.select_nth_unstable_by(((count as f64 * share) as usize).min(count - 1), f64::total_cmp).1,
    }
}

/// Reorders `values`; NaN if there are none.
pub(crate) fn median(values: &mut [f64]) -> f64 {
    let upper = quantile(values, 0.5);
    match values.len() {
        count if count % 2 == 1 || count == 0 => upper,
        count => extremes(values[..count / 2].iter().copied())[1].midpoint(upper),
    }
}

pub(crate) fn rms(values: &[f64]) -> f64 {
    (values.iter().map(|value| value * value).sum::<f64>() / values.len() as f64).sqrt()
}

/// The standard deviation that the median size of these errors implies for a Gaussian.
pub(crate) fn robust_sigma(errors: impl IntoIterator<Item = f64>) -> f64 {
    SIGMA_OVER_MEDIAN * median(&mut errors.into_iter().map(f64::abs).collect::<Vec<_>>())
}

/// ln P(at least `hits` of `trials`), each with probability `chance`. It does not underflow.
/// Counts at or below the expectation give 0: they are never significant.
pub(crate) fn ln_binomial_tail(hits: usize, trials: usize, chance: f64) -> f64 {
    let trials = trials.max(hits);
    if hits as f64 <= trials as f64 * chance || chance >= 1.0 {
        return 0.0;
    }
    let first = ln_binomial(trials as u64, hits as u64)
        + hits as f64 * chance.ln()
        + (trials - hits) as f64 * (-chance).ln_1p();
    let mut term = 1.0;
    let mut total = 1.0;
    for more in hits..trials {
        term *= (trials - more) as f64 / (more + 1) as f64 * chance / (1.0 - chance);
        total += term;
        if term < NEGLIGIBLE_SHARE * total {
            break;
        }
    }
    (first + f64::ln(total)).min(0.0)
}
