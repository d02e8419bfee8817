//! A processed pass as the command's summary, the JSON and the report show it.

use serde::Serialize;

use super::figures::Figures;
use super::processed::{Configuration, NormalPoint, Processed};
use super::quality::interval;
use super::tracks::{Role, Standing};
use crate::format::crd::Pass;
use crate::geodesy::time::Utc;
use crate::slr::identify::odds::Odds;
use crate::slr::input::returns::LeftOut;
use crate::slr::verdict::Judgement;
use crate::slr::warning::{Kind, Warning};
use crate::slr::wording::Audience;

#[derive(Debug, Clone, Serialize)]
pub(crate) struct WarningSummary {
    pub kind: Kind,
    pub message: String,
    pub from: Option<Utc>,
    pub to: Option<Utc>,
}

impl WarningSummary {
    fn new(warning: &Warning) -> Self {
        let interval = warning.interval();
        Self {
            kind: warning.kind(),
            message: warning.words(Audience::Command),
            from: interval.map(|during| during.from),
            to: interval.map(|during| during.to),
        }
    }
}

/// A band of events that noise cannot explain. Picoseconds are two-way.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct TrackSummary {
    /// The system configuration.
    pub configuration: String,
    /// Its rank by its returns in that configuration, as an operator chooses it.
    pub number: usize,
    /// How it stands to the chosen one.
    pub role: Role,
    /// Why it won or lost.
    pub why: String,
    /// How many returns it has beyond the noise.
    pub returns: usize,
    /// Their scatter.
    pub rms_ps: f64,
    /// From the chosen track, where both run at one time.
    pub offset_ps: Option<f64>,
    /// Its start.
    pub from: Utc,
    /// Its end.
    pub to: Utc,
    /// That noise alone made it.
    pub log10_chance: f64,
    /// Of a satellite over a line of the instrument.
    pub(crate) ln_odds: Odds,
    /// Behind the gate's opening, where a gate is seen.
    pub gate_delay_ns: Option<f64>,
}

impl TrackSummary {
    fn new(pass: &Pass, configuration: &Configuration, standing: &Standing) -> Self {
        let track = &standing.candidate.track;
        let during = interval(pass, track.span);
        Self {
            configuration: configuration.id().into(),
            number: standing.number,
            role: standing.role,
            why: standing.why(),
            returns: track.returns.round() as usize,
            rms_ps: track.sigma_ps,
            offset_ps: standing.offset_ps,
            from: during.from,
            to: during.to,
            log10_chance: track.ln_chance / std::f64::consts::LN_10,
            ln_odds: standing.candidate.odds.clone(),
            gate_delay_ns: standing.candidate.place.map(|place| place.delay_ps / 1e3),
        }
    }
}

fn strongest_first(tracks: impl Iterator<Item = TrackSummary>) -> Vec<TrackSummary> {
    let mut tracks: Vec<TrackSummary> = tracks.collect();
    tracks.sort_by_key(|track| (std::cmp::Reverse(track.returns), track.number));
    tracks
}

#[derive(Debug, Clone, Serialize)]
pub(crate) struct ConfigurationSummary {
    pub configuration: String,
    pub wavelength_nm: Option<f64>,
    pub failure: Option<String>,
    pub returns: usize,
    pub left_out: LeftOut,
    pub orbit: Option<String>,
    #[serde(flatten)]
    pub figures: Figures,
    pub normal_points: Vec<NormalPoint>,
    pub tracks: Vec<TrackSummary>,
    pub warnings: Vec<WarningSummary>,
}

#[derive(Debug, Clone, Serialize)]
pub(crate) struct BlockSummary {
    input: String,
    line: u64,
}

#[derive(Debug, Clone, Serialize)]
pub(crate) struct PassSummary {
    pub input: String,
    pub line: u64,
    /// The other blocks that the pass was joined from.
    pub joined: Vec<BlockSummary>,
    pub station: u32,
    pub station_name: String,
    pub target: String,
    pub start: Utc,
    /// Why the pass, or one of its configurations, gave no normal points.
    pub failure: Option<String>,
    #[serde(flatten)]
    pub judgement: Judgement,
    /// The operator's, in words.
    pub edits: Vec<String>,
    pub configurations: Vec<ConfigurationSummary>,
    /// These and the warnings hold the configurations' too.
    pub tracks: Vec<TrackSummary>,
    pub warnings: Vec<WarningSummary>,
}

impl PassSummary {
    /// The warnings that are not among the reasons.
    pub fn other_warnings(&self) -> impl Iterator<Item = &WarningSummary> {
        self.warnings.iter().filter(|one| self.judgement.reasons.iter().all(|reason| reason.message != one.message))
    }

    /// Such as `lageos1 from MATM 7941 at 2020-12-31 17:47:59`.
    pub fn title(&self) -> String {
        let start = self.start.to_string().replace('T', " ").replace('Z', "");
        format!("{} from {} {} at {start}", self.target, self.station_name, self.station)
    }
}

impl Configuration<'_> {
    fn tracks(&self, pass: &Pass) -> Vec<TrackSummary> {
        strongest_first(self.standings().iter().map(|standing| TrackSummary::new(pass, self, standing)))
    }
}

impl Processed<'_> {
    /// Every track that was found, the strongest first.
    pub fn tracks(&self) -> Vec<TrackSummary> {
        strongest_first(self.configurations.iter().flat_map(|one| one.tracks(&self.pass)))
    }

    pub(crate) fn summary(&self, check_errors: Vec<String>) -> PassSummary {
        let pass = &self.pass;
        let of_configuration = |one: &Configuration| ConfigurationSummary {
            configuration: one.id().into(),
            wavelength_nm: one.wavelength_nm,
            failure: one.failure.as_ref().map(|failure| failure.words(Audience::Command)),
            returns: one.returns.len(),
            left_out: one.returns.left_out,
            orbit: one.orbit().map(|orbit| orbit.source.name.clone()),
            figures: one.figures(),
            normal_points: one.points().map(|bin| NormalPoint::new(pass, one, bin)).collect(),
            tracks: one.tracks(pass),
            warnings: one.warnings.iter().map(WarningSummary::new).collect(),
        };
        let configurations: Vec<_> = self.configurations.iter().map(of_configuration).collect();
        PassSummary {
            input: pass.file.clone(),
            line: pass.line,
            joined: pass
                .later_blocks
                .iter()
                .map(|(input, line)| BlockSummary { input: input.clone(), line: *line })
                .collect(),
            station: pass.station.pad,
            station_name: pass.station.name.clone(),
            target: pass.target.name.clone(),
            start: pass.session.start,
            failure: Some(self.failures_for(Audience::Command).join("; ")).filter(|failure| !failure.is_empty()),
            edits: self.options.edits.words(pass),
            judgement: self.judge(check_errors, Audience::Command),
            tracks: strongest_first(configurations.iter().flat_map(|one| one.tracks.clone())),
            configurations,
            warnings: self.typed_warnings().into_iter().map(WarningSummary::new).collect(),
        }
    }
}
