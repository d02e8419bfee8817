//! The Sun and the Moon in the Earth-fixed frame, from short series. UTC stands in for the other time scales.

use super::Vector;
use super::earth::{Site, turned};
use super::time::Utc;

pub(super) const J2000_MJD: f64 = 51_544.5;
const OBLIQUITY_DEG: f64 = 23.437;
const ASTRONOMICAL_UNIT_M: f64 = 149_597_870_700.0;

/// The Moon's mean anomaly, the Sun's, the Moon's argument of latitude and its elongation: degrees, and degrees a century.
/// These and the series are from Montenbruck and Gill (2000), section 3.3.2.
const ARGUMENTS: [[f64; 2]; 4] = [
    [134.962_92, 477_198.867_53],
    [357.525_43, 35_999.049_44],
    [93.272_83, 483_202.018_73],
    [297.850_27, 445_267.111_35],
];
/// A size, and the multiple of each argument.
type Term = (f64, [i8; 4]);
const LONGITUDE_ARCSEC: [Term; 10] = [
    (22_640.0, [1, 0, 0, 0]),
    (769.0, [2, 0, 0, 0]),
    (-4586.0, [1, 0, 0, -2]),
    (2370.0, [0, 0, 0, 2]),
    (-668.0, [0, 1, 0, 0]),
    (-412.0, [0, 0, 2, 0]),
    (-212.0, [2, 0, 0, -2]),
    (-206.0, [1, 1, 0, -2]),
    (192.0, [1, 0, 0, 2]),
    (-165.0, [0, 1, 0, -2]),
];
const DISTANCE_KM: [Term; 5] = [
    (385_000.0, [0; 4]),
    (-20_905.0, [1, 0, 0, 0]),
    (-3699.0, [-1, 0, 0, 2]),
    (-2956.0, [0, 0, 0, 2]),
    (-570.0, [2, 0, 0, 0]),
];

/// Greenwich mean sidereal time.
pub(super) fn sidereal_rad(mjd: f64) -> f64 {
    (280.460_618_37 + 360.985_647_366_29 * (mjd - J2000_MJD)).to_radians()
}

fn from_ecliptic(mjd: f64, longitude_rad: f64, latitude_rad: f64) -> Vector {
    let ecliptic = turned(Vector::new(latitude_rad.cos(), 0.0, latitude_rad.sin()), longitude_rad);
    let (sin, cos) = OBLIQUITY_DEG.to_radians().sin_cos();
    let equatorial = Vector::new(ecliptic.x, cos * ecliptic.y - sin * ecliptic.z, sin * ecliptic.y + cos * ecliptic.z);
    turned(equatorial, -sidereal_rad(mjd))
}

/// Good to about 0.02 degrees, from the Astronomical Almanac's low-precision formulas.
pub(super) fn sun(mjd: f64) -> Vector {
    let days = mjd - J2000_MJD;
    let anomaly = (357.528 + 0.985_600_3 * days).to_radians();
    let longitude_deg = 280.460 + 0.985_647_4 * days + 1.915 * anomaly.sin() + 0.02 * (2.0 * anomaly).sin();
    from_ecliptic(mjd, longitude_deg.to_radians(), 0.0) * ASTRONOMICAL_UNIT_M * (1.000_14 - 0.016_71 * anomaly.cos())
}

impl Site {
    /// Whether the Sun is above the horizon.
    pub fn is_day(&self, time: Utc) -> bool {
        self.sun_elevation_rad(time) >= 0.0
    }

    fn sun_elevation_rad(&self, time: Utc) -> f64 {
        self.sin_elevation(&sun(time.fractional_mjd())).asin()
    }
}

/// Good to about 0.1 degrees and 1,000 km.
pub(super) fn moon(mjd: f64) -> Vector {
    let centuries = (mjd - J2000_MJD) / 36_525.0;
    let arguments = ARGUMENTS.map(|[start, rate]| (start + rate * centuries).to_radians());
    let sum = |terms: &[Term], wave: fn(f64) -> f64| -> f64 {
        let angle = |multiples: &[i8; 4]| multiples.iter().zip(arguments).map(|(&k, rad)| f64::from(k) * rad).sum();
        terms.iter().map(|(size, multiples)| size * wave(angle(multiples))).sum()
    };
    let [_, _, from_node, elongation] = arguments;
    let uneven_rad = (sum(&LONGITUDE_ARCSEC, f64::sin) / 3600.0).to_radians();
    let longitude_rad = (218.316_17 + 481_267.880_88 * centuries).to_radians() + uneven_rad;
    let latitude_arcsec = 18_520.0 * (from_node + uneven_rad).sin() - 526.0 * (from_node - 2.0 * elongation).sin();
    from_ecliptic(mjd, longitude_rad, (latitude_arcsec / 3600.0).to_radians()) * sum(&DISTANCE_KM, f64::cos) * 1e3
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_sun_culminates_in_the_south_of_potsdam_at_the_solstice() {
        // At 90 - latitude + 23.44 degrees, near 11:10 UTC.
        let site = Site::new(Vector::new(3_800_432.1, 881_692.2, 5_029_030.2)).unwrap();
        let noon = Utc::from_calendar([2012, 6, 21, 11, 10, 0]).unwrap();
        assert!((site.sun_elevation_rad(noon).to_degrees() - 61.05).abs() < 0.05);
        let [at_noon, later] = [0.0, 0.1].map(|days| site.azimuth_deg(&sun(noon.fractional_mjd() + days)));
        assert!((at_noon - 180.0).abs() < 0.5 && (225.0..250.0).contains(&later), "{at_noon} {later}");
    }
}
