//! Time, the Earth's figure, station positions, tides, orbit interpolation and the troposphere.
//! Positions are Earth-fixed, in metres.

pub(crate) mod broadcast;
pub(crate) mod earth;
pub(crate) mod orbit;
pub(crate) mod sky;
pub(crate) mod station;
pub(crate) mod tide;
pub(crate) mod time;
pub(crate) mod tle;
pub(crate) mod troposphere;

pub(crate) type Vector = nalgebra::Vector3<f64>;

/// In metres per second.
pub(crate) const LIGHT_SPEED: f64 = 299_792_458.0;
/// Two-way picoseconds for each metre of range.
pub(crate) const PS_PER_METER: f64 = 2e12 / LIGHT_SPEED;
/// Millimetres of range for each two-way picosecond.
pub(crate) const MM_PER_PS: f64 = 1e3 / PS_PER_METER;
