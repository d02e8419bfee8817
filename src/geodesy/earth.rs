//! The GRS80 ellipsoid, local directions, the Earth's rotation and the Sun's elevation.

use super::Vector;
use super::time::{DAY_S, Utc, seconds};

pub(crate) const EQUATORIAL_RADIUS_M: f64 = 6_378_137.0;
const FLATTENING: f64 = 1.0 / 298.257_222_101;
pub(crate) const ROTATION_RAD_PER_S: f64 = 7.292_115_146_7e-5;
/// GM in m³/s².
pub(crate) const GRAVITY: f64 = 3.986_004_418e14;

/// A place on the ground.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Site {
    pub position: Vector,
    pub latitude_rad: f64,
    pub longitude_rad: f64,
    pub height_m: f64,
    pub up: Vector,
}

impl Site {
    /// `None` unless the position is from 1 km below to 10 km above the ellipsoid.
    pub fn new(position: Vector) -> Option<Self> {
        let eccentricity2 = FLATTENING * (2.0 - FLATTENING);
        let axis_distance = position.xy().norm();
        let mut latitude_rad = 0f64;
        let mut height_m = 0.0;
        for _ in 0..8 {
            let normal = EQUATORIAL_RADIUS_M / (1.0 - eccentricity2 * latitude_rad.sin().powi(2)).sqrt();
            let z = position.z + eccentricity2 * normal * latitude_rad.sin();
            latitude_rad = z.atan2(axis_distance);
            height_m = z.hypot(axis_distance) - normal;
        }
        let longitude_rad = position.y.atan2(position.x);
        let up = turned(Vector::new(latitude_rad.cos(), 0.0, latitude_rad.sin()), longitude_rad);
        (-1e3..1e4).contains(&height_m).then_some(Self { position, latitude_rad, longitude_rad, height_m, up })
    }

    pub fn east(&self) -> Vector {
        turned(Vector::y(), self.longitude_rad)
    }

    pub fn north(&self) -> Vector {
        self.up.cross(&self.east())
    }

    /// Sine of the geometric elevation of a point.
    pub fn sin_elevation(&self, point: &Vector) -> f64 {
        (point - self.position).normalize().dot(&self.up)
    }

    /// Good to about 0.02 degrees, from the Astronomical Almanac's low-precision formulas.
    pub fn sun_elevation_rad(&self, time: Utc) -> f64 {
        let days = f64::from(time.mjd) - 51_544.5 + seconds(time.ticks) / DAY_S;
        let anomaly = (357.528 + 0.985_600_3 * days).to_radians();
        let longitude =
            (280.460 + 0.985_647_4 * days + 1.915 * anomaly.sin() + 0.02 * (2.0 * anomaly).sin()).to_radians();
        let obliquity = 23.437f64.to_radians();
        let sun = Vector::new(longitude.cos(), longitude.sin() * obliquity.cos(), longitude.sin() * obliquity.sin());
        let sidereal_time = (280.460_618_37 + 360.985_647_366_29 * days).to_radians();
        turned(sun, -sidereal_time).dot(&self.up).asin()
    }
}

/// Turned anticlockwise about the polar axis.
pub(crate) fn turned(vector: Vector, angle_rad: f64) -> Vector {
    let (sin, cos) = angle_rad.sin_cos();
    Vector::new(cos * vector.x - sin * vector.y, sin * vector.x + cos * vector.y, vector.z)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn potsdam_lies_where_its_site_record_says() {
        // SLRF2020 gives 52 22 58.8 N, 13 3 41.1 E for station 7841.
        let site = Site::new(Vector::new(3_800_432.1, 881_692.2, 5_029_030.2)).unwrap();
        assert!((site.latitude_rad.to_degrees() - 52.383).abs() < 1e-3 && (site.height_m - 127.9).abs() < 2.0);
        assert!((site.longitude_rad.to_degrees() - 13.0614).abs() < 1e-3);
        // At the June solstice the Sun culminates at 90 - latitude + 23.44 degrees, near 11:10 UTC.
        let noon = Utc::from_calendar([2012, 6, 21, 11, 10, 0]).unwrap();
        assert!((site.sun_elevation_rad(noon).to_degrees() - 61.05).abs() < 0.05);
        assert!(Site::new(Vector::zeros()).is_none());
    }
}
