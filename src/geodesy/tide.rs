//! The solid Earth tide: IERS Conventions (2010), section 7.1.1. The permanent part is included, as the ITRF needs.

use super::Vector;
use super::earth::{EQUATORIAL_RADIUS_M, Site};
use super::sky::{J2000_MJD, moon, sidereal_rad, sun};

/// In masses of the Earth.
const MOON_MASS: f64 = 0.012_300_037;
const SUN_MASS: f64 = 332_946.05;
/// The Love and Shida numbers of degrees 2 and 3.
const H2: f64 = 0.6078;
const L2: f64 = 0.0847;
const H3: f64 = 0.292;
const L3: f64 = 0.015;
/// The fluid core changes the diurnal waves K1, its nodal companion, P1, O1 and ψ1 (table 7.3a). Each has its height in
/// millimetres, and its phase beyond K1's in degrees at J2000 and degrees a day. The others are under 0.4 mm.
const DIURNAL: [[f64; 3]; 5] = [
    [12.0, 0.0, 0.0],
    [1.73, 234.955, 0.052_953_8],
    [-1.23, 159.068, -1.971_294_7],
    [-0.51, 283.368, -26.352_792_9],
    [-0.5, 357.525, 0.985_600_3],
];

/// How far the tide has moved a site. For a body of mass m at a distance R in the direction u, with c = u·r:
///
/// ```text
/// m a⁴/R³ [h₂ (3c² − 1)/2 r + 3 l₂ c (u − c r)] + m a⁵/R⁴ [h₃ (5c³ − 3c)/2 r + l₃ (15c² − 3)/2 (u − c r)]
/// ```
///
/// Here r is the site's direction and a the Earth's radius.
pub(crate) fn displacement(site: &Site, mjd: f64) -> Vector {
    let radial = site.position.normalize();
    let of_body = |mass: f64, body: Vector| {
        let ratio = EQUATORIAL_RADIUS_M / body.norm();
        let c = body.normalize().dot(&radial);
        let sideways = body.normalize() - radial * c;
        let second = radial * H2 * (1.5 * c * c - 0.5) + sideways * 3.0 * L2 * c;
        let third = radial * H3 * (2.5 * c * c - 1.5) * c + sideways * L3 * (7.5 * c * c - 1.5);
        (second + third * ratio) * mass * EQUATORIAL_RADIUS_M * ratio.powi(3)
    };
    let local_rad = sidereal_rad(mjd) + site.longitude_rad;
    let wave = |[mm, start, rate]: [f64; 3]| mm * (local_rad + (start + rate * (mjd - J2000_MJD)).to_radians()).sin();
    let core_m = DIURNAL.into_iter().map(wave).sum::<f64>() * (2.0 * site.latitude_rad).sin() / 1e3;
    of_body(MOON_MASS, moon(mjd)) + of_body(SUN_MASS, sun(mjd)) - radial * core_m
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geodesy::earth::turned;

    /// East, north and up in millimetres, from PySolid, which runs Milbert's program of the IERS's full model.
    #[test]
    fn the_tide_is_that_of_the_iers_program_within_two_millimetres() {
        for (latitude_deg, longitude_deg, mjd, hour, expected_mm) in [
            (50.867_f64, 0.336_f64, 59_216.0, 0.0, [40.2, -43.3, 126.9]),
            (50.867, 0.336, 59_216.0, 7.0, [-47.9, -1.9, -66.9]),
            (50.867, 0.336, 59_216.0, 15.0, [-2.8, -35.4, -107.0]),
            (-29.046, 115.347, 60_482.0, 0.0, [21.8, 18.8, -123.3]),
            (-29.046, 115.347, 60_482.0, 7.0, [-27.1, 28.1, -97.2]),
            (-29.046, 115.347, 60_482.0, 15.0, [32.2, 3.1, 275.7]),
            (20.706, -156.257, 56_209.0, 0.0, [-3.1, -18.6, -42.4]),
            (20.706, -156.257, 56_209.0, 7.0, [-5.8, -36.5, 62.5]),
            (20.706, -156.257, 56_209.0, 15.0, [26.6, -2.0, 67.1]),
        ] {
            let (sin, cos) = latitude_deg.to_radians().sin_cos();
            let normal_m = EQUATORIAL_RADIUS_M / (1.0 - 0.006_694_38 * sin * sin).sqrt();
            let position = Vector::new(cos, 0.0, (1.0 - 0.006_694_38) * sin) * normal_m;
            let site = Site::new(turned(position, longitude_deg.to_radians())).unwrap();
            let moved_mm = displacement(&site, mjd + hour / 24.0) * 1e3;
            let local_mm = Vector::from([site.east(), site.north(), site.up].map(|axis| axis.dot(&moved_mm)));
            assert!((local_mm - Vector::from(expected_mm)).norm() < 2.0, "{latitude_deg} {hour}: {local_mm}");
        }
    }
}
