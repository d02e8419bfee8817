//! What the page shows of a processed pass, apart from the events.

use serde::Serialize;

use super::cloud::Events;
use super::draft::{Draft, Pointed};
use super::queue::Examined;
use crate::geodesy::MM_PER_PS;
use crate::geodesy::time::{Utc, seconds};
use crate::report::picture::{self, Curve, Histogram};
use crate::series::stats::{extremes, median};
use crate::slr::edits::epoch_in;
use crate::slr::noise::baseline::Baseline;
use crate::slr::remedy::seen_in;
use crate::slr::result::processed::Configuration;
use crate::slr::result::solution::Solution;
use crate::slr::result::summary::{ConfigurationSummary, TrackSummary};
use crate::slr::result::tracks::Role;
use crate::slr::warning::Kind;
use crate::slr::{Edits, Pass, Processed, Reason, ReasonKind, Verdict, Warning};
use crate::station::drift::Past;

const POINTS_HEAD: [&str; 4] = ["UTC", "Returns", "RMS, ps", "Residual, mm"];
/// The straight pieces of a curve. Chosen, so that it stays on its track at any zoom.
const PIECES: usize = 1000;
/// A pick has every this many of the times of a track's course, and it allows this many of its sigma. Chosen.
const PICK_STEP: usize = 4;
const PICK_SIGMAS: f64 = 4.0;

/// The plot of all events.
#[derive(Serialize)]
struct Overview {
    times_s: [f64; 2],
    range_ps: [f64; 2],
    has_orbit: bool,
    curves: Vec<Curve>,
    seeds: Vec<[f64; 2]>,
}

/// The plot of the flattened residuals.
#[derive(Serialize)]
struct Flattened {
    range_ps: [f64; 2],
    /// A wider range that holds the rivals and the steps, if there are any.
    wide_ps: Option<[f64; 2]>,
    limits_ps: [f64; 2],
    curves: Vec<Curve>,
    markers: Vec<[f64; 3]>,
    histogram: Histogram,
    calibration_rms_ps: Option<f64>,
}

/// The time that a warning is about.
#[derive(Serialize)]
struct Mark {
    kind: Kind,
    times_s: [f64; 2],
    step_s: Option<f64>,
}

#[derive(Serialize)]
struct TrackRow {
    #[serde(flatten)]
    track: TrackSummary,
    ink: &'static str,
    /// What picks it.
    pick: Option<Pointed>,
}

#[derive(Serialize)]
pub(super) struct View {
    seal: String,
    title: String,
    inputs: Vec<String>,
    verdict: Verdict,
    reasons: Vec<Reason>,
    remarks: Vec<String>,
    can_be_approved: bool,
    /// The station file's lines that would accept the reasons for good.
    accept_line: Option<String>,
    configurations: Vec<String>,
    figures: Vec<(&'static str, String)>,
    clip: f64,
    draft: Draft,
    overview: Option<Overview>,
    flattened: Option<Flattened>,
    marks: Vec<Mark>,
    drifts: Vec<Past>,
    tracks: Vec<TrackRow>,
    /// A table with its head first.
    points: Vec<Vec<String>>,
}

fn points(processed: &Processed, configuration: &Configuration) -> impl Iterator<Item = Vec<String>> {
    configuration.points().map(|bin| {
        let record = &bin.record;
        let rms = format!("{:.1}", record.rms_ps.unwrap_or_default());
        vec![
            processed.pass.time(record.epoch).clock(),
            record.returns.to_string(),
            rms,
            format!("{:+.2}", bin.shape.mean * MM_PER_PS),
        ]
    })
}

impl Overview {
    fn new(configuration: &Configuration, (baseline, events): &(Baseline, Events), draft: &Draft) -> Self {
        let baseline_ps = |time_s: f64| baseline.flight_time_ps(time_s);
        Self {
            times_s: [events.times_s[0], events.times_s[events.times_s.len() - 1]],
            range_ps: picture::overview_ps(&events.raw_ps),
            has_orbit: configuration.orbit().is_some(),
            curves: picture::curves(configuration, &baseline_ps, PIECES),
            seeds: draft
                .drawn(configuration.id())
                .iter()
                .map(|&[time_s, ps]| [time_s, ps - baseline_ps(time_s)])
                .collect(),
        }
    }
}

impl Flattened {
    fn new(configuration: &Configuration, solution: &Solution, calibration_rms_ps: Option<f64>) -> Self {
        let trend = &solution.trend;
        let mut curves = picture::curves(configuration, &|time_s| trend.flight_time_ps(time_s), PIECES);
        curves.retain(|curve| curve.number.is_some());
        let rivals = curves.iter().filter(|curve| !matches!(curve.role, Some(Role::Chosen | Role::Instrument)));
        let rivals_ps = rivals.map(|curve| median(&mut curve.points.iter().map(|[_, ps]| *ps).collect::<Vec<_>>()));
        let steps_ps = trend.disturbances.iter().filter(|one| one.step.is_some()).map(|one| one.offset_ps);
        let range_ps = picture::shown_ps(solution);
        let [low_ps, high_ps] = extremes(rivals_ps.chain(steps_ps).chain(range_ps));
        let margin_ps = (high_ps - low_ps) / 3.0;
        Self {
            range_ps,
            wide_ps: ([low_ps, high_ps] != range_ps).then_some([low_ps - margin_ps, high_ps + margin_ps]),
            limits_ps: [solution.kept.low_ps, solution.kept.high_ps],
            curves,
            markers: solution.binned.accepted().map(picture::marker).collect(),
            histogram: Histogram::new(solution),
            calibration_rms_ps,
        }
    }
}

impl Mark {
    fn new(pass: &Pass, warning: &Warning) -> Option<Self> {
        let time_s = |time: Utc| seconds(epoch_in(pass, time));
        let during = warning.interval().filter(|_| warning.kind() != Kind::RivalTrack)?;
        let step_s = if let Warning::Step { at, .. } = warning { Some(time_s(*at)) } else { None };
        Some(Self { kind: warning.kind(), times_s: [during.from, during.to].map(time_s), step_s })
    }
}

fn pick(configuration: &Configuration, number: usize) -> Option<Pointed> {
    let model = &configuration.prediction.as_ref()?.model;
    let track = &configuration.standings().into_iter().find(|one| one.number == number)?.candidate.track;
    // Its very ends are the least sure.
    let times_s = track.course_s.iter().skip(PICK_STEP / 2).step_by(PICK_STEP);
    let places = times_s.map(|&time_s| [time_s, track.flight_time_ps(model, time_s)]).collect();
    Some(Pointed {
        configuration: configuration.id().into(),
        places,
        accuracy_ps: PICK_SIGMAS * track.sigma_ps,
        is_drawn: false,
    })
}

/// The station file's lines that give what is shown, with no decision. `None` if there are none, as for a cut.
fn accept_line(examined: &Examined) -> Option<String> {
    let Processed { options, configurations, .. } = &examined.processed;
    let Edits { track, exclude, degree, seeds, pointers, clip, .. } = &options.edits;
    let kinds = examined.kinds();
    let is_earliest =
        |one: &Configuration| one.prediction.as_ref().is_some_and(|own| one.found.is_earliest(&own.model));
    // The stronger of two pulses need not be the same one in the next pass.
    let has_choice = kinds.contains(&ReasonKind::SecondTrack) || track.is_some() || !pointers.is_empty();
    let is_general =
        exclude.is_empty() && degree.is_none() && seeds.is_empty() && pointers.iter().all(|one| !one.is_drawn);
    let is_wanted = examined.can_be_approved() && !kinds.is_empty() && !kinds.contains(&ReasonKind::EarlierDecision);
    let words: Vec<String> = options.accept.iter().chain(&kinds).map(|kind| format!("\"{kind}\"")).collect();
    let lines = [
        has_choice.then(|| "track = \"first\"".into()),
        clip.map(|clip| format!("clip = {clip:?}")),
        Some(format!("accept = [{}]", words.join(", "))),
    ];
    (is_wanted && is_general && (!has_choice || configurations.iter().all(is_earliest)))
        .then(|| lines.into_iter().flatten().collect::<Vec<_>>().join("\n"))
}

fn name_of(ConfigurationSummary { configuration, wavelength_nm, .. }: &ConfigurationSummary) -> String {
    wavelength_nm.map_or_else(|| configuration.clone(), |nm| format!("{configuration}, {nm:.0} nm"))
}

impl View {
    /// Of the configuration at this place.
    pub fn new(
        examined: &Examined,
        place: usize,
        seal: &str,
        plotted: Option<&(Baseline, Events)>,
        drifts: Vec<Past>,
    ) -> Self {
        let Examined { processed, summary, readings, .. } = examined;
        let configuration = processed.configurations.get(place);
        let own = summary.configurations.get(place);
        let draft = Draft::new(&processed.options.edits, &processed.pass);
        let flattened =
            |one: &Configuration| Some(Flattened::new(one, one.solution.as_ref()?, readings[place].calibration_rms_ps));
        let reason = |one: &Reason| Reason {
            remedy: seen_in(&one.remedy, "the picture").replace("slrnp review", "Draw a track"),
            ..one.clone()
        };
        let warnings =
            summary.other_warnings().filter(|one| !one.kind.is_note()).map(|one| format!("Warning: {}.", one.message));
        let marks = configuration.into_iter().flat_map(|one| &one.warnings);
        let row = |track: &TrackSummary| TrackRow {
            ink: picture::ink(track.number, track.role),
            track: track.clone(),
            pick: configuration.and_then(|one| pick(one, track.number)),
        };
        let points = configuration.into_iter().flat_map(|one| points(processed, one));
        Self {
            seal: seal.into(),
            title: summary.title(),
            inputs: processed.pass.inputs().into_iter().map(String::from).collect(),
            verdict: summary.judgement.verdict,
            reasons: summary.judgement.reasons.iter().map(reason).collect(),
            remarks: configuration.and_then(picture::nearest_miss).into_iter().chain(warnings).collect(),
            can_be_approved: examined.can_be_approved(),
            accept_line: accept_line(examined),
            configurations: summary.configurations.iter().map(name_of).collect(),
            figures: own.map(|own| picture::figures(own, false)).unwrap_or_default(),
            clip: processed.options.clip,
            overview: configuration.zip(plotted).map(|(one, plotted)| Overview::new(one, plotted, &draft)),
            draft,
            flattened: configuration.and_then(flattened),
            marks: marks.filter_map(|warning| Mark::new(&processed.pass, warning)).collect(),
            drifts,
            tracks: own.into_iter().flat_map(|own| &own.tracks).map(row).collect(),
            points: std::iter::once(POINTS_HEAD.map(String::from).into()).chain(points).collect(),
        }
    }
}
