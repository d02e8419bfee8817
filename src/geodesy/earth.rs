//! The GRS80 ellipsoid, local directions and the Earth's rotation.

use super::Vector;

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

    /// From the north through the east, from 0 to 360.
    pub fn azimuth_deg(&self, point: &Vector) -> f64 {
        let sight = point - self.position;
        sight.dot(&self.east()).atan2(sight.dot(&self.north())).to_degrees().rem_euclid(360.0)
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
        assert!(Site::new(Vector::zeros()).is_none());
    }
}
