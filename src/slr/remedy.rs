//! What to do next about each reason for which a pass is not ready.

use super::failure::Failure;
use super::verdict::ReasonKind;
use super::warning::Warning;
use super::wording::Audience;

fn report(audience: Audience) -> &'static str {
    audience.setting("the report (--report)", "the report (Processed::write_report)")
}

/// A command's remedy, for someone who has the picture before them in this place.
pub(crate) fn seen_in(remedy: &str, place: &str) -> String {
    remedy.replace(report(Audience::Command), place)
}

impl Failure {
    pub(crate) fn remedy(&self, audience: Audience, has_orbit: bool) -> String {
        match self {
            Self::NoTrack { .. } => format!(
                "if {} shows a track, point at it with {}{}, or raise {} for a thick one",
                report(audience),
                audience.setting("slrnp review", "Edits::seeds"),
                if has_orbit {
                    ""
                } else {
                    audience.setting(", give the pass's orbit with --orbit", ", give the pass's orbit with Orbits")
                },
                audience.setting("--max-width", "Options::max_width_ps")
            ),
            Self::OnlyInstrument { .. } => format!(
                "discard the pass, unless {} shows the satellite; then take its track with {}",
                report(audience),
                audience.setting("--track", "Edits::track")
            ),
            Self::DegreeTooLow { .. } => "raise the degree, or leave it to be chosen".into(),
            Self::TooFewReturns { are_flagged: true, .. } => {
                "discard the run, or make its point with the station's own prediction; a longer run is needed here"
                    .into()
            }
            Self::TooFewReturns { returns: 0, .. } => "leave out less of the pass in the edits".into(),
            Self::TooFewReturns { .. } => "if they are known to be returns, flag them as signal in the file".into(),
            Self::Rejected => {
                "nothing, unless that was a mistake; then remove it from the edits file, or run slrnp retry".into()
            }
            Self::AllTooBright => "discard the pass, and attenuate the next one more".into(),
            Self::NoTrackAtSeeds => {
                "point at two or more returns of the track that lie far apart, or remove that edit".into()
            }
            _ => self.reason_kind().remedy(audience),
        }
    }

    pub(crate) fn reason_kind(&self) -> ReasonKind {
        match self {
            Self::BadOption { .. }
            | Self::NotFullRate
            | Self::NoFireRate
            | Self::NoSuchTrack { .. }
            | Self::DegreeTooLow { .. }
            | Self::Rejected
            | Self::NotTwoWay
            | Self::NoRanges
            | Self::UnlikeSegments
            | Self::NoWavelength { .. }
            | Self::NoUsableFlightTime
            | Self::AllFlagged { .. }
            | Self::UnknownCorrection { .. }
            | Self::UncalibratedChannel { .. }
            | Self::ImpossibleCorrection { .. } => ReasonKind::Unusable,
            Self::TooFewReturns { .. }
            | Self::NoTrack { .. }
            | Self::OnlyInstrument { .. }
            | Self::TrackTooFaint
            | Self::NoTrackAtSeeds => ReasonKind::NoTrack,
            Self::ImpossibleTrack { .. } => ReasonKind::ImpossibleTrack,
            Self::NothingKept { .. } | Self::BinsInNoise | Self::AllTooBright | Self::BinsTooThin { .. } => {
                ReasonKind::NoPoints
            }
        }
    }
}

impl Warning {
    /// `kind` is the reason that it gives.
    pub(crate) fn remedy(&self, kind: ReasonKind, audience: Audience) -> String {
        match self {
            Self::Width { rms_ps, explained_ps } if rms_ps < explained_ps => {
                "check the RMS in record 40, and whether the ranges were smoothed or the track is a line of the instrument".into()
            }
            Self::Rounded => "give the flight times with all their digits".into(),
            Self::TwoPeaks { .. } => format!("check the laser for a second pulse; the histogram in {} shows both peaks", report(audience)),
            _ => kind.remedy(audience),
        }
    }
}

impl ReasonKind {
    pub(crate) fn remedy(self, audience: Audience) -> String {
        let report = report(audience);
        let accept = match audience {
            Audience::Command => format!("--accept {self}"),
            Audience::Library => format!("ReasonKind::{self:?} in Options::accept"),
        };
        match self {
            Self::SecondTrack => {
                format!(
                    "follow the pulse that your calibration is of; if that is always the earlier, set {} and {accept}",
                    audience.setting("--track first", "TrackChoice::First")
                )
            }
            Self::RivalTrack => format!(
                "see in {report} whether the right track was followed; {} takes another",
                audience.setting("--track", "Edits::track")
            ),
            Self::InstrumentLine => {
                format!(
                    "see in {report} whether it is the satellite; to find the instrument's lines, point beside a satellite and run slrnp lines"
                )
            }
            Self::Step | Self::Disturbed => {
                "check the timer and the calibration for that time, and leave the wrong part out".into()
            }
            Self::Width => {
                format!(
                    "see the histogram in {report}, and check the laser and the RMS in record 40; for a target that is that deep, set {}",
                    audience.setting("--target-depth", "Options::target_depth_ps")
                )
            }
            Self::WrongRange => {
                "check the target in H3, and whether the echoes were paired with the right shots".into()
            }
            Self::UncertainPoint => format!(
                "see that point in {report}; a higher {} leaves it out",
                audience.setting("--min-returns", "Options::min_returns")
            ),
            Self::OrbitMisfit => format!(
                "check the system delay, the station's clock, the target in H3, the prediction's age and the position ({})",
                audience.setting("--station-xyz", "Options::station_xyz_m")
            ),
            Self::BrokenOrbit => "fetch that file again, or remove it".into(),
            Self::CutOff => format!("copy the file again; if the station never writes H8, set {accept}"),
            Self::Segments => "give each block of the pass once, as files of one run".into(),
            Self::EarlierDecision => "find out whether the data centre should have it, and approve or reject it".into(),
            Self::SampledData => "give the pass's full-rate file".into(),
            Self::Weather => "add or correct the 20 records, in millibars, kelvin and per cent".into(),
            Self::Calibration => "add or correct the 40 record of this configuration".into(),
            Self::Drift => {
                "check the calibration; if the system was changed, approve this pass, and later passes will be ready again".into()
            }
            Self::Tumbling => format!(
                "see in {report} whether the residuals are flat; for a target that always tumbles, set {accept}"
            ),
            Self::Configuration => format!("check that channel; if it often has no returns, set {accept}"),
            Self::Check => "correct the record in the full-rate file; the operations centres refuse it as it is".into(),
            Self::Unusable => "correct the file or the options, and run it again".into(),
            Self::NoTrack => format!("discard the pass, unless {report} shows the satellite"),
            Self::ImpossibleTrack => {
                "check the epochs and the flight times; a ground target gives no normal points".into()
            }
            Self::NoPoints => {
                format!("discard the pass, or try a longer {}", audience.setting("--bin", "Options::bin_s"))
            }
        }
    }
}
