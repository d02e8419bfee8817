//! Short baselines, one epoch at a time (Dai, Han and Rizos).
//!
//! `differences` pairs the receivers, `equations` forms one epoch's model, `lambda` finds its integers, `float` adds
//! the epochs up, and `solver` validates the integers and adapts to outliers.

mod differences;
mod equations;
mod float;
mod lambda;
mod solver;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub(crate) mod trial;

use serde::Serialize;

use super::ephemerides::Ephemerides;
use crate::error::{Error, Result};
use crate::format::rinex::{Observations, iso};
use crate::geodesy::Vector;
use crate::geodesy::earth::Site;
use crate::series::correlated::OutlierTest;
use differences::Receivers;
use solver::Solver;

#[derive(Debug, Clone)]
pub(crate) struct BaselineOptions {
    pub systems: Vec<char>,
    pub frequencies: usize,
    pub base_xyz_m: Option<[f64; 3]>,
    pub mask_deg: f64,
    pub holds: bool,
    pub learns: bool,
    /// `None` removes no outliers.
    pub test: Option<OutlierTest>,
}

#[derive(Debug, Clone, Copy, PartialEq, Default, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Status {
    /// The integers come from this epoch alone.
    Fixed,
    /// Earlier integers passed this epoch's tests.
    Held,
    Float,
    #[default]
    None,
}

/// One epoch. The vector is from the base's antenna to the rover's, Earth-fixed, in metres.
#[derive(Debug, Clone, Default, Serialize)]
pub(crate) struct Solution {
    pub epoch: String,
    pub status: Status,
    pub dx: Option<f64>,
    pub dy: Option<f64>,
    pub dz: Option<f64>,
    /// The formal error of the vector's length in space.
    pub sigma: Option<f64>,
    /// Of the second best integers' chi-square to the best's, at this epoch alone.
    pub ratio: Option<f64>,
    pub satellites: usize,
    /// The systems that the result rests on.
    pub systems: String,
    /// Satellites that were taken out as outliers.
    pub removed: String,
    /// Whether GLONASS was observed but had to be left out.
    #[serde(skip)]
    pub is_without_glonass: bool,
}

pub(crate) fn solve(
    rover: &Observations,
    base: &Observations,
    ephemerides: &Ephemerides,
    options: &BaselineOptions,
) -> Result<Vec<Solution>> {
    let site = options.base_xyz_m.map(Vector::from).or(base.headers[0].position).and_then(Site::new);
    let site = site.ok_or_else(|| {
        Error::in_file(base.name(), "the header has no position on the Earth's surface; give --base-xyz")
    })?;
    let receivers = Receivers::new([rover, base], site, ephemerides, options)?;
    let mut solver = Solver::new(&receivers, options);
    Ok(rover.epochs.iter().map(|epoch| Solution { epoch: iso(epoch.time_s), ..solver.solve(epoch.time_s) }).collect())
}
