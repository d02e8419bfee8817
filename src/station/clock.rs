//! The computer's clock.

use std::time::SystemTime;

/// Seconds since 1970, as files are dated.
pub(crate) fn unix_s(time: SystemTime) -> f64 {
    time.duration_since(SystemTime::UNIX_EPOCH).map_or(0.0, |since| since.as_secs_f64())
}

pub(crate) fn now_s() -> f64 {
    unix_s(SystemTime::now())
}
