//! Stage 4: the trend through the track, the time bias, and where the track leaves the trend.

pub(crate) mod disturbance;
pub(crate) mod trend;
