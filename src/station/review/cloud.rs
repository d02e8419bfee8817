//! The events within a window of a plot: each one if they are few, and otherwise an image of their density.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::series::stats::quantile;

use crate::slr::input::returns::Returns;
use crate::slr::noise::baseline::Baseline;
use crate::slr::result::processed::Configuration;

// Chosen by eye.
const MOST_DOTS: usize = 6000;
const MOST_CELLS_A_SIDE: usize = 1200;
const SHADES: u8 = 8;
/// The darkest shade is for this share of the occupied cells' counts, and for no less than this count.
const DARKEST_SHARE: f64 = 0.998;
const LEAST_DARKEST: f64 = 6.0;

/// What became of an event. In a cell of the image, the later kind covers the earlier.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    Excluded,
    Rejected,
    Nearest,
    Kept,
}

#[derive(Deserialize)]
pub(super) struct Window {
    /// Whether the residuals are from the trend, and not from the baseline.
    is_flat: bool,
    times_s: [f64; 2],
    range_ps: [f64; 2],
    columns: usize,
    rows: usize,
}

#[derive(Serialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Cloud {
    /// Each with its time, its residual and its kind.
    Dots(Vec<(f64, f64, u8)>),
    /// A character for each cell, by rows from the top: a blank, or `0` plus `SHADES` times its kind plus its shade.
    Image { columns: usize, rows: usize, cells: String },
}

/// Every event of one configuration, also those that are excluded.
pub(super) struct Events {
    pub times_s: Vec<f64>,
    pub raw_ps: Vec<f64>,
    /// Each one's place among the pass's range records.
    places: Vec<u32>,
    flat_ps: Vec<f32>,
    kinds: Vec<Kind>,
}

impl Events {
    pub fn new(returns: &Returns, baseline: &Baseline) -> Self {
        Self {
            times_s: (0..returns.len()).into_par_iter().map(|i| returns.time_s(i)).collect(),
            raw_ps: baseline.residuals_ps(returns),
            places: (0..returns.len()).map(|i| returns.place(i) as u32).collect(),
            flat_ps: Vec::new(),
            kinds: Vec::new(),
        }
    }

    /// Takes what a processing made of them. Its returns are these in the same order, less the excluded ones.
    pub fn update(&mut self, configuration: &Configuration) {
        let returns = &configuration.returns;
        let mut kinds: Vec<Kind> = configuration
            .kept_flags()
            .into_iter()
            .map(|is_kept| if is_kept { Kind::Kept } else { Kind::Rejected })
            .collect();
        let nearest = configuration.found.dropped.iter().filter(|_| configuration.found.candidates.is_empty());
        nearest.flat_map(|dropped| &dropped.members).for_each(|&i| kinds[i] = Kind::Nearest);
        let residuals_ps =
            configuration.solution.as_ref().map_or(&[][..], |solution| &solution.trend.recorded.residuals_ps);
        let flat_ps = |i: usize| residuals_ps.get(i).map_or(f32::NAN, |&ps| ps as f32);
        if returns.len() == self.places.len() {
            self.flat_ps = (0..returns.len()).into_par_iter().map(flat_ps).collect();
            self.kinds = kinds;
            return;
        }
        let mut own = (0..returns.len()).peekable();
        let of_place = |&place: &u32| {
            let index = own.next_if(|&i| returns.place(i) == place as usize);
            index.map_or((Kind::Excluded, f32::NAN), |i| (kinds[i], flat_ps(i)))
        };
        (self.kinds, self.flat_ps) = self.places.iter().map(of_place).unzip();
    }

    pub fn cloud(&self, window: &Window) -> Cloud {
        let [from_s, to_s] = window.times_s;
        let [low_ps, high_ps] = window.range_ps;
        let [columns, rows] = [window.columns, window.rows].map(|cells| cells.clamp(1, MOST_CELLS_A_SIDE));
        let residual_ps = |i: usize| if window.is_flat { f64::from(self.flat_ps[i]) } else { self.raw_ps[i] };
        let edge = |column: usize| {
            let edge_s = from_s + (to_s - from_s) * column as f64 / columns as f64;
            self.times_s.partition_point(|&time_s| time_s < edge_s)
        };
        let is_shown = |i: &usize| (low_ps..high_ps).contains(&residual_ps(*i));
        let rows_per_ps = rows as f64 / (high_ps - low_ps);
        let counted = |column: usize| {
            let mut counts = vec![[0u32; 4]; rows];
            for i in (edge(column)..edge(column + 1)).filter(is_shown) {
                counts[(((high_ps - residual_ps(i)) * rows_per_ps) as usize).min(rows - 1)][self.kinds[i] as usize] +=
                    1;
            }
            counts
        };
        let counts: Vec<Vec<[u32; 4]>> = (0..columns).into_par_iter().map(counted).collect();
        if counts.iter().flatten().flatten().map(|&count| count as usize).sum::<usize>() <= MOST_DOTS {
            let dot = |i: usize| (self.times_s[i], residual_ps(i), self.kinds[i] as u8);
            return Cloud::Dots((edge(0)..edge(columns)).into_par_iter().filter(is_shown).map(dot).collect());
        }
        Cloud::Image { columns, rows, cells: shaded(&counts, rows) }
    }
}

/// `counts` are by column, row and kind. Each kind has its own scale, and the root keeps thin noise visible.
fn shaded(counts: &[Vec<[u32; 4]>], rows: usize) -> String {
    let darkest: [f64; 4] = std::array::from_fn(|kind| {
        let mut occupied: Vec<f64> =
            counts.iter().flatten().map(|cell| f64::from(cell[kind])).filter(|&count| count > 0.0).collect();
        quantile(&mut occupied, DARKEST_SHARE).max(LEAST_DARKEST)
    });
    let character = |cell: &[u32; 4]| {
        let Some(kind) = cell.iter().rposition(|&count| count > 0) else { return ' ' };
        let shade = ((f64::from(cell[kind]) / darkest[kind]).sqrt() * f64::from(SHADES)) as u8;
        char::from(b'0' + SHADES * kind as u8 + shade.min(SHADES - 1))
    };
    (0..rows).flat_map(|row| counts.iter().map(move |column| character(&column[row]))).collect()
}
