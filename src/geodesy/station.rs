//! A laser station's reference point at a date: marker, plus velocity, plus post-seismic motion, plus eccentricity.

use super::Vector;
use super::earth::Site;

const YEAR_DAYS: f64 = 365.25;

/// A marker's linear motion, valid from a day on.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Solution {
    pub pad: u32,
    pub from_mjd: f64,
    pub reference_mjd: f64,
    pub position: Vector,
    pub velocity_m_per_year: Vector,
}

/// From the marker to the telescope's axes, valid from a day on.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Eccentricity {
    pub pad: u32,
    pub from_mjd: f64,
    /// Up, north and east if `is_local`; otherwise X, Y and Z.
    pub offset_m: Vector,
    pub is_local: bool,
}

/// A term of the ITRF's post-seismic model: A ln(1 + t/τ) or A (1 − exp(−t/τ)), at a time t after an earthquake.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Relaxation {
    pub pad: u32,
    pub quake_mjd: f64,
    pub is_logarithmic: bool,
    /// A: up, north and east.
    pub amplitude_m: Vector,
    /// τ.
    pub years: f64,
}

impl Relaxation {
    fn at(&self, mjd: f64) -> Vector {
        let age = (mjd - self.quake_mjd).max(0.0) / YEAR_DAYS / self.years;
        self.amplitude_m * if self.is_logarithmic { age.ln_1p() } else { -(-age).exp_m1() }
    }
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Stations {
    pub solutions: Vec<Solution>,
    pub eccentricities: Vec<Eccentricity>,
    pub relaxations: Vec<Relaxation>,
}

/// The last entry that began by `mjd`, else the first. An entry's end is ignored: stations go on
/// observing after the data of a frame end.
fn in_force<T>(entries: impl Iterator<Item = T> + Clone, from_mjd: impl Fn(&T) -> f64, mjd: f64) -> Option<T> {
    let order = |a: &T, b: &T| from_mjd(a).total_cmp(&from_mjd(b));
    entries.clone().filter(|entry| from_mjd(entry) <= mjd).max_by(order).or_else(|| entries.min_by(order))
}

impl Stations {
    /// Uses `fallback` for what this table lacks for the pad.
    pub fn site(&self, fallback: &Self, pad: u32, mjd: f64) -> Option<Site> {
        let tables = [self, fallback];
        let solution = tables
            .iter()
            .find_map(|table| in_force(table.solutions.iter().filter(|s| s.pad == pad), |s| s.from_mjd, mjd))?;
        let marker =
            Site::new(solution.position + solution.velocity_m_per_year * (mjd - solution.reference_mjd) / YEAR_DAYS)?;
        let eccentricity = tables
            .iter()
            .find_map(|table| in_force(table.eccentricities.iter().filter(|e| e.pad == pad), |e| e.from_mjd, mjd));
        let from_local = |local: Vector| marker.up * local[0] + marker.north() * local[1] + marker.east() * local[2];
        let relaxed: Vector = self.relaxations.iter().filter(|one| one.pad == pad).map(|one| one.at(mjd)).sum();
        let offset = match eccentricity {
            Some(&Eccentricity { offset_m: local, is_local: true, .. }) => from_local(local),
            Some(eccentricity) => eccentricity.offset_m,
            None => Vector::zeros(),
        };
        Site::new(marker.position + from_local(relaxed) + offset)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn yarragadee_moves_from_slrf2014_to_2020() {
        let position = Vector::new(-2_389_007.533_980_29, 5_043_329.447_498_89, -3_078_524.223_226_62);
        let velocity_m_per_year = Vector::new(-0.046_838_913_8, 0.008_394_613, 0.050_947_198_9);
        let solutions =
            vec![Solution { pad: 7090, from_mjd: 0.0, reference_mjd: 55_197.0, position, velocity_m_per_year }];
        let offset_m = Vector::new(3.1827, -0.0064, 0.0194);
        let table = Stations {
            solutions,
            eccentricities: vec![Eccentricity { pad: 7090, from_mjd: 0.0, offset_m, is_local: true }],
            ..Stations::default()
        };
        let site = Stations::default().site(&table, 7090, 58_849.0).unwrap();
        assert!((site.position - Vector::new(-2_389_009.209_6, 5_043_332.034_9, -3_078_525.264_7)).norm() < 2e-4);
    }
}
