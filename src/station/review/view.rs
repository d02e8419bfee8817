//! What the page shows of a processed pass, apart from the events.

use serde::Serialize;

use super::cloud::Events;
use super::draft::Draft;
use crate::geodesy::MM_PER_PS;
use crate::report::picture::{self, Curve, Histogram};
use crate::slr::noise::baseline::Baseline;
use crate::slr::result::processed::Configuration;
use crate::slr::result::summary::{PassSummary, TrackSummary};
use crate::slr::{Processed, Reason, Verdict};

const POINTS_HEAD: [&str; 4] = ["UTC", "Returns", "RMS, ps", "Residual, mm"];

/// The plot of all events.
#[derive(Serialize)]
struct Overview {
    times_s: [f64; 2],
    range_ps: [f64; 2],
    has_orbit: bool,
    curves: Vec<Curve>,
}

/// The plot of the flattened residuals.
#[derive(Serialize)]
struct Flattened {
    range_ps: [f64; 2],
    limits_ps: [f64; 2],
    markers: Vec<[f64; 3]>,
    histogram: Histogram,
}

#[derive(Serialize)]
pub(super) struct View {
    title: String,
    verdict: Verdict,
    reasons: Vec<Reason>,
    remarks: Vec<String>,
    /// Whether an approval would make it ready.
    pub can_be_approved: bool,
    configurations: Vec<String>,
    figures: Vec<(&'static str, String)>,
    clip: f64,
    draft: Draft,
    overview: Option<Overview>,
    flattened: Option<Flattened>,
    /// Tables, each with its head first.
    tracks: Vec<Vec<String>>,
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

impl View {
    /// Of the configuration at this place.
    pub fn new(
        processed: &Processed,
        summary: &PassSummary,
        place: usize,
        draft: Draft,
        shown: Option<&(Baseline, Events)>,
    ) -> Self {
        let configuration = processed.configurations.get(place);
        let own = summary.configurations.get(place);
        let judgement = &summary.judgement;
        let overview = configuration.zip(shown).map(|(configuration, (baseline, events))| Overview {
            times_s: [events.times_s[0], events.times_s[events.times_s.len() - 1]],
            range_ps: picture::overview_ps(&events.raw_ps),
            has_orbit: configuration.orbit().is_some(),
            curves: picture::curves(configuration, &|time_s| baseline.flight_time_ps(time_s), 120),
        });
        let flattened = configuration.and_then(|one| one.solution.as_ref()).map(|solution| Flattened {
            range_ps: picture::shown_ps(solution),
            limits_ps: [solution.kept.low_ps, solution.kept.high_ps],
            markers: solution.binned.accepted().map(picture::marker).collect(),
            histogram: Histogram::new(solution),
        });
        let warnings =
            summary.other_warnings().filter(|one| !one.kind.is_note()).map(|one| format!("Warning: {}.", one.message));
        let tracks = own.into_iter().flat_map(|own| &own.tracks).map(TrackSummary::cells);
        let points = configuration.into_iter().flat_map(|one| points(processed, one));
        Self {
            title: summary.title(),
            verdict: judgement.verdict,
            reasons: judgement.reasons.clone(),
            remarks: configuration.and_then(picture::nearest_miss).into_iter().chain(warnings).collect(),
            can_be_approved: judgement.verdict != Verdict::Refused
                && judgement.reasons.iter().all(|one| one.kind.can_be_accepted()),
            configurations: summary.configurations.iter().map(|one| one.configuration.clone()).collect(),
            figures: own.map(|own| picture::figures(own, false)).unwrap_or_default(),
            clip: processed.options.clip,
            draft,
            overview,
            flattened,
            tracks: std::iter::once(TrackSummary::HEAD.map(String::from).into()).chain(tracks).collect(),
            points: std::iter::once(POINTS_HEAD.map(String::from).into()).chain(points).collect(),
        }
    }
}
