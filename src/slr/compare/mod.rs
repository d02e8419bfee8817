//! Compares two sets of normal points, bin by bin.
//!
//! Two programs seldom pick the same return for a bin's epoch, and the range moves by kilometres a second.
//! So where the epochs differ, both points are reduced to a trend: from the full-rate pass, or from an orbit.

mod bridge;
mod groups;
mod pair;
mod point;

use std::collections::HashSet;
use std::io::{self, Write};

use serde::Serialize;

use crate::format::table::inert;
use crate::geodesy::time::Utc;
use crate::series::stats::median;
use crate::slr::{Options, Orbits, Pass};
use bridge::Bridges;
pub(crate) use groups::Group;
use pair::pair;
pub(crate) use pair::{Basis, Pair};
use point::{Point, partners, points};

/// A point that only one file has.
#[derive(Debug, Clone, Serialize)]
pub(crate) struct Unpaired {
    /// `A` or `B`.
    pub only_in: char,
    pub station: u32,
    pub target: String,
    pub wavelength_nm: i64,
    pub bin_start: Utc,
    pub returns: usize,
}

impl Unpaired {
    fn new(only_in: char, point: &Point) -> Self {
        Self {
            only_in,
            station: point.identity.station,
            target: point.pass.target.name.clone(),
            wavelength_nm: point.identity.wavelength_nm,
            bin_start: point.bin_start(),
            returns: point.record.returns,
        }
    }
}

/// What [`compare`] finds. `docs/qualifying.md` lists the fields of its serde form.
#[derive(Debug, Clone, Serialize)]
pub struct Comparison {
    pub(crate) groups: Vec<Group>,
    pub(crate) pairs: Vec<Pair>,
    pub(crate) only_in_a: usize,
    pub(crate) only_in_b: usize,
    pub(crate) unpaired: Vec<Unpaired>,
    /// Pairs whose difference could not be formed.
    pub(crate) not_compared: usize,
    pub(crate) mean_mm: Option<f64>,
    pub(crate) rms_mm: Option<f64>,
    pub(crate) median_size_mm: Option<f64>,
}

/// Compares the normal points of `b` with those of `a`. Where two epochs differ, the trend of a pass of `full_rate` bridges
/// them, or else an orbit does. Of the `options`, the station's position counts.
pub fn compare(a: &[Pass], b: &[Pass], full_rate: &[Pass], orbits: &Orbits, options: &Options) -> Comparison {
    let mut bridges = Bridges::new(full_rate, orbits, options);
    let [a, b] = [a, b].map(points);
    let partners = partners(&a, &b);
    let paired = a.iter().zip(&partners).filter_map(|(&own, &other)| Some(pair(own, b[other?], &mut bridges)));
    let pairs: Vec<Pair> = paired.collect();
    let taken: HashSet<usize> = partners.iter().flatten().copied().collect();
    let only_in_a = (0..a.len()).filter(|&place| partners[place].is_none()).map(|place| Unpaired::new('A', &a[place]));
    let only_in_b = (0..b.len()).filter(|place| !taken.contains(place)).map(|place| Unpaired::new('B', &b[place]));
    let known: Vec<f64> = pairs.iter().filter_map(|pair| pair.difference_mm).collect();
    let mean = |power: i32| {
        (!known.is_empty()).then(|| known.iter().map(|mm| mm.powi(power)).sum::<f64>() / known.len() as f64)
    };
    Comparison {
        groups: groups::groups(&pairs),
        only_in_a: a.len() - pairs.len(),
        only_in_b: b.len() - pairs.len(),
        unpaired: only_in_a.chain(only_in_b).collect(),
        not_compared: pairs.len() - known.len(),
        mean_mm: mean(1),
        rms_mm: mean(2).map(f64::sqrt),
        median_size_mm: mean(1).map(|_| median(&mut known.iter().map(|mm| mm.abs()).collect::<Vec<_>>())),
        pairs,
    }
}

impl Comparison {
    /// Writes a CSV table with the mean difference of each group.
    ///
    /// # Errors
    /// If writing fails.
    pub fn write_csv(&self, out: impl Write) -> io::Result<()> {
        let mut writer = csv::WriterBuilder::new().has_headers(false).from_writer(out);
        writer.write_record(["by", "class", "passes", "pairs", "mean_mm", "error_mm", "rms_mm"])?;
        for group in &self.groups {
            writer.serialize(Group { class: inert(&group.class).into(), ..*group })?;
        }
        writer.flush()
    }
}
