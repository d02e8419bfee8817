//! An orbit from two-line elements, by SGP4.

use std::f64::consts::TAU;

use super::Vector;
use super::earth::turned;
use super::time::DAY_S;

/// 2000-01-01 at noon.
const J2000_MJD: f64 = 51_544.5;
const JULIAN_YEAR_DAYS: f64 = 365.25;
/// Of Greenwich mean sidereal time, in the model of 1982 that SGP4's frame is defined by.
const SIDEREAL_TURNS_A_DAY: f64 = 1.002_737_909_350_795;

/// What a set of elements is of.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Object {
    pub norad: Option<i64>,
    /// From its COSPAR designation, if it has one.
    pub ilrs_id: Option<i64>,
}

#[derive(Debug, Clone)]
pub(crate) struct Tle {
    pub object: Object,
    /// The day of its epoch, from whose 0 h UTC times count.
    pub mjd: i32,
    pub epoch_s: f64,
    constants: sgp4::Constants,
    /// At that 0 h.
    sidereal_rad: f64,
}

/// `1976-039A` is 7603901. COSPAR's letters leave out I and O.
fn ilrs_id(designation: &str) -> Option<i64> {
    const LETTERS: &str = "ABCDEFGHJKLMNPQRSTUVWXYZ";
    let year: i64 = designation.get(2..4)?.parse().ok()?;
    let launch: i64 = designation.get(5..8)?.parse().ok()?;
    let piece = designation
        .get(8..)?
        .chars()
        .try_fold(0, |piece: usize, letter| Some(piece.min(100) * LETTERS.len() + LETTERS.find(letter)? + 1))?;
    (1..100).contains(&piece).then_some(year * 100_000 + launch * 100 + piece as i64)
}

impl Object {
    pub fn new(norad: Option<i64>, designation: Option<&str>) -> Self {
        Self { norad, ilrs_id: designation.and_then(ilrs_id) }
    }
}

impl Tle {
    pub fn new(elements: &sgp4::Elements) -> Result<Self, sgp4::ElementsError> {
        let epoch_mjd = J2000_MJD + elements.epoch() * JULIAN_YEAR_DAYS;
        let mjd = epoch_mjd.floor();
        Ok(Self {
            object: Object::new(Some(elements.norad_id as i64), elements.international_designator.as_deref()),
            mjd: mjd as i32,
            epoch_s: (epoch_mjd - mjd) * DAY_S,
            // The elements were fitted with the Air Force's own constants.
            constants: sgp4::Constants::from_elements_afspc_compatibility_mode(elements)?,
            sidereal_rad: sgp4::iau_epoch_to_sidereal_time((mjd - J2000_MJD) / JULIAN_YEAR_DAYS),
        })
    }

    /// In SGP4's own frame. It is not a number once the orbit has decayed.
    fn inertial(&self, time_s: f64) -> Vector {
        let state =
            self.constants.propagate_afspc_compatibility_mode(sgp4::MinutesSinceEpoch((time_s - self.epoch_s) / 60.0));
        state.map_or(Vector::repeat(f64::NAN), |state| Vector::from(state.position) * 1e3)
    }

    /// Earth-fixed. UTC stands in for UT1 and the pole's motion is left out, which together move it by up to 500 m.
    pub fn position(&self, time_s: f64) -> Vector {
        turned(self.inertial(time_s), -(self.sidereal_rad + TAU * SIDEREAL_TURNS_A_DAY * time_s / DAY_S))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Satellite 5 in the verification set of Vallado, Crawford, Hujsak and Kelso (2006), AIAA 2006-6753.
    #[test]
    fn the_published_positions_are_met() {
        let first = b"1 00005U 58002B   00179.78495062  .00000023  00000-0  28098-4 0  4753";
        let second = b"2 00005  34.2682 348.7242 1859667 331.7664  19.3264 10.82419157413667";
        let tle = Tle::new(&sgp4::Elements::from_tle(None, first, second).unwrap()).unwrap();
        assert_eq!((tle.mjd, tle.object.ilrs_id), (51_722, Some(5_800_202)));
        assert!((tle.epoch_s - 0.784_950_62 * DAY_S).abs() < 1e-5);
        let published_km = [
            (0.0, [7_022.465_292_66, -1_400.082_967_55, 0.039_951_55]),
            (360.0, [-7_154.031_202_02, -3_783.176_825_04, -3_536.194_122_94]),
            (1080.0, [5_568.539_011_81, 4_492.069_925_91, 3_863.876_419_83]),
        ];
        for (minutes, km) in published_km {
            assert!((tle.inertial(tle.epoch_s + 60.0 * minutes) - Vector::from(km) * 1e3).norm() < 1e-3);
        }
    }
}
