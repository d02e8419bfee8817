//! Why a pass gives no normal points. The words for each case are in `wording`.

use std::ops::RangeInclusive;

use super::warning::Sign;
use crate::series::Method;

/// Why a pass, or one system configuration of it, gave no normal points. It displays as a sentence.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Failure {
    /// A field of [`Options`](super::Options) is outside its range.
    #[non_exhaustive]
    BadOption {
        /// The field's name.
        name: &'static str,
        /// The values that it may have.
        allowed: RangeInclusive<f64>,
    },
    /// The block holds normal points already.
    NotFullRate,
    /// H4 gives a range type that is not two-way.
    NotTwoWay,
    /// There is no two-way range record.
    NoRanges,
    /// The blocks of the pass differ in the corrections that H4 calls applied, the version, the time scale or a wavelength.
    UnlikeSegments,
    /// No C0 record gives the wavelength.
    #[non_exhaustive]
    NoWavelength {
        /// The system configuration.
        configuration: String,
    },
    /// No record has a flight time that a target could give.
    NoUsableFlightTime,
    /// The station flagged every return as noise.
    #[non_exhaustive]
    AllFlagged {
        /// How many there are.
        returns: usize,
    },
    /// A correction must be made or undone, and no record gives its value.
    #[non_exhaustive]
    UnknownCorrection {
        /// Which one.
        correction: Correction,
        /// The system configuration.
        configuration: String,
    },
    /// The station's delay must be taken off, and no 40 record is of this detector channel or of all.
    #[non_exhaustive]
    UncalibratedChannel {
        /// The system configuration.
        configuration: String,
        /// The channel that its range records name.
        channel: u8,
    },
    /// A correction must be undone, and a record gives it a value that it cannot have.
    #[non_exhaustive]
    ImpossibleCorrection {
        /// Which one.
        correction: Correction,
        /// That value, as a one-way range.
        size_m: f64,
    },
    /// There are too few returns to tell a track from noise.
    #[non_exhaustive]
    TooFewReturns {
        /// How many there are.
        returns: usize,
        /// Whether the station has flagged them all as signal.
        are_flagged: bool,
    },
    /// No track stands out from the noise.
    #[non_exhaustive]
    NoTrack {
        /// How many events were searched.
        events: usize,
        /// The false-alarm probability that a track had to meet.
        false_alarm: f64,
    },
    /// The edits ask for a candidate that there is not.
    #[non_exhaustive]
    NoSuchTrack {
        /// Its rank.
        rank: usize,
        /// How many there are.
        candidates: usize,
    },
    /// No track stands out from the noise along the seeds, or there are fewer than two.
    NoTrackAtSeeds,
    /// The operator has rejected the pass.
    Rejected,
    /// All that stands out from the noise was made by the instrument.
    #[non_exhaustive]
    OnlyInstrument {
        /// What gives the strongest line away.
        sign: Sign,
        /// Its RMS, two-way.
        rms_ps: f64,
    },
    /// No satellite moves as the track does.
    #[non_exhaustive]
    ImpossibleTrack {
        /// One-way.
        range_km: f64,
        /// How fast the range changes there.
        rate_m_per_s: f64,
        /// How fast that rate changes.
        acceleration_m_per_s2: f64,
    },
    /// A track was found, but no trend could be fitted to it.
    TrackTooFaint,
    /// The edits set a degree that is too low to follow the track.
    #[non_exhaustive]
    DegreeTooLow {
        /// The degree that they set.
        degree: usize,
        /// The degree with which the track was found.
        needed: usize,
    },
    /// The return rate is limited, and no C1 record gives the laser's fire rate.
    NoFireRate,
    /// The return rate is above its limit nearly all the time.
    AllTooBright,
    /// The screener keeps no return.
    #[non_exhaustive]
    NothingKept {
        /// Which screener.
        screener: Method,
    },
    /// No bin's returns stand out from the noise.
    BinsInNoise,
    /// No bin has enough returns.
    #[non_exhaustive]
    BinsTooThin {
        /// The bin length.
        bin_s: f64,
        /// The fewest returns in a normal point.
        min_returns: usize,
    },
}

/// A correction to the flight times that H4 has a flag for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Correction {
    /// The station's own delay, which a normal point must be free of.
    StationDelay,
    /// The troposphere's delay, which must stay in a normal point.
    Troposphere,
    /// The step from the reflectors to the centre of mass, which a normal point must not have.
    CenterOfMass,
}
