//! The coded fields of CRD records. A code that the manual does not list is kept, so that it can be written again.

use serde::{Deserialize, Serialize};

/// What a block holds, from H4.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum DataType {
    FullRate,
    NormalPoints,
    SampledEngineering,
    Unlisted(i64),
}

impl DataType {
    pub fn from_code(code: i64) -> Self {
        match code {
            0 => Self::FullRate,
            1 => Self::NormalPoints,
            2 => Self::SampledEngineering,
            _ => Self::Unlisted(code),
        }
    }

    pub fn code(self) -> i64 {
        match self {
            Self::FullRate => 0,
            Self::NormalPoints => 1,
            Self::SampledEngineering => 2,
            Self::Unlisted(code) => code,
        }
    }
}

/// What the ranges of a block measure, from H4.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum RangeType {
    FireTimesOnly,
    OneWay,
    TwoWay,
    ReceiveTimesOnly,
    /// Each record's epoch event tells.
    Mixed,
    Unlisted(i64),
}

impl RangeType {
    pub fn from_code(code: i64) -> Self {
        match code {
            0 => Self::FireTimesOnly,
            1 => Self::OneWay,
            2 => Self::TwoWay,
            3 => Self::ReceiveTimesOnly,
            4 => Self::Mixed,
            _ => Self::Unlisted(code),
        }
    }

    pub fn code(self) -> i64 {
        match self {
            Self::FireTimesOnly => 0,
            Self::OneWay => 1,
            Self::TwoWay => 2,
            Self::ReceiveTimesOnly => 3,
            Self::Mixed => 4,
            Self::Unlisted(code) => code,
        }
    }

    pub fn may_be_two_way(self) -> bool {
        !matches!(self, Self::FireTimesOnly | Self::OneWay | Self::ReceiveTimesOnly)
    }
}

/// The moment on the light's path that a range record's epoch is of.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum EpochEvent {
    GroundReceive,
    Bounce,
    #[default]
    GroundTransmit,
    /// The codes from 3 on, of transponders.
    OneWay(u8),
}

impl EpochEvent {
    /// The highest code that the manual lists.
    pub const LAST_CODE: u8 = 6;

    pub fn from_code(code: u8) -> Self {
        match code {
            0 => Self::GroundReceive,
            1 => Self::Bounce,
            2 => Self::GroundTransmit,
            _ => Self::OneWay(code),
        }
    }

    pub fn code(self) -> u8 {
        match self {
            Self::GroundReceive => 0,
            Self::Bounce => 1,
            Self::GroundTransmit => 2,
            Self::OneWay(code) => code,
        }
    }

    pub fn is_two_way(self) -> bool {
        !matches!(self, Self::OneWay(_))
    }

    /// How many halves of the flight time pass from this event to the bounce. A one-way event counts as a transmit.
    pub fn half_flights_to_bounce(self) -> i8 {
        match self {
            Self::GroundReceive => -1,
            Self::Bounce => 0,
            Self::GroundTransmit | Self::OneWay(_) => 1,
        }
    }
}

/// What the station's own filter made of a range record.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum FilterFlag {
    Unknown = 0,
    Noise = 1,
    Signal = 2,
}

impl FilterFlag {
    pub fn from_code(code: i64) -> Option<Self> {
        match code {
            // Version 1 writes -1 for any field that it does not know.
            -1 | 0 => Some(Self::Unknown),
            1 => Some(Self::Noise),
            2 => Some(Self::Signal),
            _ => None,
        }
    }

    pub fn code(self) -> u8 {
        self as u8
    }
}

/// When a calibration was made, from records 40 and 41.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum CalibrationSpan {
    Unstated = 0,
    Before = 1,
    After = 2,
    /// The mean of those before and after.
    Combined = 3,
    RealTime = 4,
    OneOfSeveral = 5,
}

impl CalibrationSpan {
    pub fn from_code(code: i64) -> Self {
        let listed = [Self::Before, Self::After, Self::Combined, Self::RealTime, Self::OneOfSeveral];
        listed.into_iter().find(|span| i64::from(span.code()) == code).unwrap_or(Self::Unstated)
    }

    pub fn code(self) -> u8 {
        self as u8
    }
}

/// The clock that a station's epochs are on, from H2.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum TimeScale {
    UtcUsno,
    UtcGps,
    UtcBipm,
    /// Obsolete, or the station's own. Analysts usually discard such data.
    Other(i64),
}

impl TimeScale {
    pub fn from_code(code: i64) -> Self {
        match code {
            3 => Self::UtcUsno,
            4 => Self::UtcGps,
            7 => Self::UtcBipm,
            _ => Self::Other(code),
        }
    }

    pub fn code(self) -> i64 {
        match self {
            Self::UtcUsno => 3,
            Self::UtcGps => 4,
            Self::UtcBipm => 7,
            Self::Other(code) => code,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_code_is_written_as_it_was_read() {
        for code in -1..12 {
            assert_eq!(DataType::from_code(code).code(), code);
            assert_eq!(RangeType::from_code(code).code(), code);
            assert_eq!(TimeScale::from_code(code).code(), code);
        }
        assert!((0..=u8::MAX).all(|code| EpochEvent::from_code(code).code() == code));
    }
}
