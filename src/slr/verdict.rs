//! Whether a pass may be submitted, and why not.

use std::fmt;

use serde::Serialize;

/// What may be done with a pass. The later, the worse.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    /// Its normal points can be submitted unseen.
    Ready,
    /// It has normal points, but somebody must look at them first.
    Review,
    /// It has no normal points.
    Refused,
}

/// The kinds of [`Reason`]. A station can accept those before `Check` for good.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum ReasonKind {
    /// A second track runs parallel to the one that was followed.
    SecondTrack,
    /// Another track may be the satellite.
    RivalTrack,
    /// The track may be a line of the instrument.
    InstrumentLine,
    /// The track jumps, or a piece of it does not join the rest.
    Step,
    /// The normal points carry a disturbance of the track.
    Disturbed,
    /// The calibration and the target do not explain the track's width.
    Width,
    /// The target is never at the track's range.
    WrongRange,
    /// A normal point rests on too few returns for its trend.
    UncertainPoint,
    /// An orbit covers the pass and does not fit it.
    OrbitMisfit,
    /// An orbit file that would have served is broken.
    BrokenOrbit,
    /// The file is cut off.
    CutOff,
    /// The blocks of the pass contradict each other, or were not all processed together.
    Segments,
    /// The pass was rejected before its data changed, or the record of its past was lost.
    EarlierDecision,
    /// The ranges are only a sample of the pass.
    SampledData,
    /// The weather records are missing or impossible.
    Weather,
    /// The calibration is missing or impossible.
    Calibration,
    /// The system delay or an RMS has jumped from the station's own past.
    Drift,
    /// The normal points follow the reflector of a tumbling target, and not its centre.
    Tumbling,
    /// One system configuration gives normal points and another gives none.
    Configuration,
    /// The normal point file breaks a rule of the operations centres.
    #[cfg_attr(feature = "cli", value(skip))]
    Check,
    /// The pass or the options cannot be used as they are.
    #[cfg_attr(feature = "cli", value(skip))]
    Unusable,
    /// No satellite stands out from the noise and the instrument's own lines.
    #[cfg_attr(feature = "cli", value(skip))]
    NoTrack,
    /// No satellite could make the track.
    #[cfg_attr(feature = "cli", value(skip))]
    ImpossibleTrack,
    /// The track gives no normal point.
    #[cfg_attr(feature = "cli", value(skip))]
    NoPoints,
}

impl ReasonKind {
    /// From its name in the JSON.
    pub(crate) fn named(name: &str) -> Option<Self> {
        serde::Deserialize::deserialize(serde::de::value::StrDeserializer::<serde::de::value::Error>::new(name)).ok()
    }

    /// Whether the options can set it aside.
    pub(crate) fn can_be_accepted(self) -> bool {
        !matches!(self, Self::Check | Self::Unusable | Self::NoTrack | Self::ImpossibleTrack | Self::NoPoints)
    }
}

/// Why a pass is not ready.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Reason {
    /// What a program can act on.
    pub kind: ReasonKind,
    /// What is wrong.
    pub message: String,
    /// What to do next.
    pub remedy: String,
}

/// The verdict on a pass, with its reasons.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Judgement {
    /// What may be done with the pass.
    pub verdict: Verdict,
    /// Empty if it is ready.
    pub reasons: Vec<Reason>,
    /// The kinds of reason that apply, and that the options accept.
    pub accepted: Vec<ReasonKind>,
}

impl Judgement {
    /// The kinds of its reasons, each once.
    pub(crate) fn kinds(&self) -> Vec<ReasonKind> {
        let mut kinds = Vec::new();
        for reason in &self.reasons {
            if !kinds.contains(&reason.kind) {
                kinds.push(reason.kind);
            }
        }
        kinds
    }
}

/// Its name in the JSON, such as `second-track`.
impl fmt::Display for ReasonKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

/// Its name in the JSON, such as `review`.
impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}
