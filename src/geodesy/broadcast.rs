//! Positions and clocks from navigation messages, by the systems' interface control documents.
//! Times are GPS seconds since 1980-01-06.

use super::LIGHT_SPEED;
use super::Vector;
use super::earth::{ROTATION_RAD_PER_S, turned};

// How long a message serves. Chosen: GLONASS sends one every half hour, and the others are fitted over four hours.
const GLONASS_VALID_S: f64 = 1860.0;
const KEPLER_VALID_S: f64 = 14_400.0;
/// Derived: Newton's method needs no more on Kepler's equation, up to an eccentricity of 0.5.
const KEPLER_ROUNDS: usize = 5;
/// The step in which a GLONASS state is integrated. Chosen: the error stays far below the message's own.
const STEP_S: f64 = 60.0;
const MOST_STEPS: f64 = 200.0;

/// The constants that a system's Keplerian message goes with.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Constants {
    /// QZSS too.
    Gps,
    Galileo,
    Beidou,
    /// These elements refer to a plane that is tilted by 5 degrees.
    BeidouGeostationary,
}

#[derive(Debug, Clone)]
pub(crate) struct Kepler {
    pub constants: Constants,
    /// The ephemeris's reference time in seconds of the system's own week.
    pub second_of_week: f64,
    pub root_axis: f64,
    pub eccentricity: f64,
    pub mean_anomaly: f64,
    pub motion_correction: f64,
    pub perigee: f64,
    /// Value and rate.
    pub node: [f64; 2],
    pub inclination: [f64; 2],
    /// Cosine and sine amplitudes.
    pub latitude_terms: [f64; 2],
    pub radius_terms: [f64; 2],
    pub inclination_terms: [f64; 2],
}

#[derive(Debug, Clone)]
pub(crate) enum Elements {
    Kepler(Kepler),
    /// GLONASS: position, velocity and the pull of Sun and Moon.
    State([Vector; 3]),
}

#[derive(Debug, Clone)]
pub(crate) struct Broadcast {
    pub reference_s: f64,
    pub clock_reference_s: f64,
    /// Offset, drift and drift rate.
    pub clock: [f64; 3],
    pub elements: Elements,
    pub is_healthy: bool,
}

impl Broadcast {
    /// How far from its reference time the message may be used.
    pub fn valid_s(&self) -> f64 {
        if matches!(self.elements, Elements::State(_)) { GLONASS_VALID_S } else { KEPLER_VALID_S }
    }

    /// The Earth-fixed position, and the clock's offset with its relativistic term.
    pub fn state(&self, time_s: f64) -> (Vector, f64) {
        let age_s = time_s - self.reference_s;
        let clock_age_s = time_s - self.clock_reference_s;
        let (position, relativity_s) = match &self.elements {
            Elements::Kepler(kepler) => kepler.position(age_s),
            Elements::State(state) => (integrate(state, age_s), 0.0),
        };
        (position, self.clock[0] + clock_age_s * (self.clock[1] + clock_age_s * self.clock[2]) + relativity_s)
    }
}

impl Kepler {
    fn position(&self, age_s: f64) -> (Vector, f64) {
        let (gravity, rotation): (f64, f64) = match self.constants {
            Constants::Gps => (3.986_005e14, ROTATION_RAD_PER_S),
            Constants::Galileo => (3.986_004_418e14, ROTATION_RAD_PER_S),
            Constants::Beidou | Constants::BeidouGeostationary => (3.986_004_418e14, 7.292_115e-5),
        };
        let axis = self.root_axis.powi(2);
        let e = self.eccentricity;
        let mean = self.mean_anomaly + ((gravity / axis.powi(3)).sqrt() + self.motion_correction) * age_s;
        let (sin, cos) = (0..KEPLER_ROUNDS)
            .fold(mean, |anomaly: f64, _| anomaly - (anomaly - e * anomaly.sin() - mean) / (1.0 - e * anomaly.cos()))
            .sin_cos();
        let latitude = ((1.0 - e * e).sqrt() * sin).atan2(cos - e) + self.perigee;
        let (sin2, cos2) = (2.0 * latitude).sin_cos();
        let periodic = |[cosine, sine]: [f64; 2]| cosine * cos2 + sine * sin2;
        let in_plane = turned(
            Vector::x() * (axis * (1.0 - e * cos) + periodic(self.radius_terms)),
            latitude + periodic(self.latitude_terms),
        );
        let inclined =
            tilted(in_plane, self.inclination[0] + self.inclination[1] * age_s + periodic(self.inclination_terms));
        let inertial = turned(inclined, self.node[0] + self.node[1] * age_s - rotation * self.second_of_week);
        let tilt = if self.constants == Constants::BeidouGeostationary { 5f64.to_radians() } else { 0.0 };
        (
            turned(tilted(inertial, tilt), -rotation * age_s),
            -2.0 * (gravity * axis).sqrt() * e * sin / LIGHT_SPEED.powi(2),
        )
    }
}

/// Turned anticlockwise about the X axis.
fn tilted(vector: Vector, angle_rad: f64) -> Vector {
    let (sin, cos) = angle_rad.sin_cos();
    Vector::new(vector.x, cos * vector.y - sin * vector.z, sin * vector.y + cos * vector.z)
}

/// Runge-Kutta in the rotating PZ-90 frame, with the Earth's flattening.
fn integrate(&[position, velocity, pull]: &[Vector; 3], age_s: f64) -> Vector {
    const GRAVITY: f64 = 3.986_004_4e14;
    const ROTATION: f64 = 7.292_115e-5;
    let acceleration = |r: Vector, v: Vector| {
        let square = r.norm_squared();
        let cube = r.norm().powi(3);
        let flattening = 1.5 * 1.082_625_7e-3 * GRAVITY * 6_378_136f64.powi(2) / (square * cube);
        let central = -GRAVITY / cube - flattening * (1.0 - 5.0 * r.z * r.z / square);
        r * central
            + Vector::new(
                ROTATION * (ROTATION * r.x + 2.0 * v.y),
                ROTATION * (ROTATION * r.y - 2.0 * v.x),
                -2.0 * flattening * r.z,
            )
            + pull
    };
    let steps = (age_s.abs() / STEP_S).ceil().clamp(1.0, MOST_STEPS);
    let step_s = age_s / steps;
    let advance = |(r, v): (Vector, Vector), _| {
        let slope = |(dr, dv): (Vector, Vector), share: f64| {
            (v + dv * share * step_s, acceleration(r + dr * share * step_s, v + dv * share * step_s))
        };
        let first = (v, acceleration(r, v));
        let second = slope(first, 0.5);
        let third = slope(second, 0.5);
        let fourth = slope(third, 1.0);
        (
            r + (first.0 + 2.0 * (second.0 + third.0) + fourth.0) * step_s / 6.0,
            v + (first.1 + 2.0 * (second.1 + third.1) + fourth.1) * step_s / 6.0,
        )
    };
    (0..steps as usize).fold((position, velocity), advance).0
}
