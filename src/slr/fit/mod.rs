//! Stage 7: the trend through the track, the time bias, and where the track leaves the trend.

mod blocks;
mod circle;
pub(crate) mod disturbance;
mod likelihood;
pub(crate) mod return_rate;
mod signature;
pub(crate) mod survey;
pub(crate) mod time_bias;
pub(crate) mod trend;
