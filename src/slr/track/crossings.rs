//! The times at which a track runs through a line of the instrument, where their events cannot be told apart.

use super::candidate::Candidate;
use super::scene::Scene;
use super::trace::Track;
use crate::slr::noise::mixture::BAND_SIGMAS;
use crate::slr::predict::events::Work;
use crate::slr::span::Span;

// Chosen. A weaker or wider line is a background that the track's flanks measure well enough.
const NODES: usize = 2048;
/// A standing line counts from this many times the smooth background on.
const DENSE_EXCESS: f64 = 3.0;
/// A line is the track itself if it holds this share of the track's returns, or they are this share of it.
const OWN_SHARE: f64 = 0.4;
/// A candidate counts if it is at most this many times as wide as the track.
const THIN_WIDTHS: f64 = 8.0;

pub(super) fn crossings(work: &Work, track: &Track, candidates: &[Candidate], scene: Option<&Scene>) -> Vec<Span> {
    let thin = || {
        let lines = candidates.iter().filter(|one| one.origin.is_instrument()).map(|one| &one.track);
        lines.filter(|line| line.sigma_ps <= THIN_WIDTHS * track.sigma_ps)
    };
    let dense = || scene.iter().flat_map(|scene| &scene.lines).filter(|line| line.excess >= DENSE_EXCESS);
    if thin().next().is_none() && dense().next().is_none() {
        return Vec::new();
    }
    let whole = work.span_of(&(0..work.len()));
    let times_s: Vec<f64> = (0..=NODES).map(|node| whole.part_s(node, NODES)).collect();
    let flight_ps = |track: &Track, time_s: f64| track.flight_time_ps(work.model, time_s);
    let own_ps: Vec<f64> = times_s.iter().map(|&time_s| flight_ps(track, time_s)).collect();
    let margin_ps = BAND_SIGMAS * track.sigma_ps;
    let mut found = Vec::new();
    for line in thin() {
        let reach_ps = margin_ps + BAND_SIGMAS * line.sigma_ps;
        let distances_ps: Vec<f64> =
            times_s.iter().zip(&own_ps).map(|(&time_s, own_ps)| own_ps - flight_ps(line, time_s)).collect();
        found.extend(passages(&times_s, &distances_ps, -reach_ps..reach_ps).map(|span| span.within(line.span)));
    }
    if let Some(Scene { gate, .. }) = scene {
        let front_ps = |time_s: f64| {
            work.model.flight_time_ps(&gate.setting_at(work.between(Span::new(time_s, time_s)).start).front, time_s)
        };
        let delays_ps: Vec<f64> =
            times_s.iter().zip(&own_ps).map(|(&time_s, own_ps)| own_ps - front_ps(time_s)).collect();
        for line in dense() {
            let spans: Vec<Span> =
                passages(&times_s, &delays_ps, line.delays_ps.start - margin_ps..line.delays_ps.end + margin_ps)
                    .collect();
            let inside = track
                .members
                .iter()
                .filter(|&&index| spans.iter().any(|span| span.contains(work.returns.time_s(index))));
            if (inside.count() as f64) < OWN_SHARE * (track.members.len() as f64).min(line.share * work.len() as f64) {
                found.extend(spans);
            }
        }
    }
    found.retain(|span| span.length_s() > 0.0);
    found
}

/// The runs of steps between the times in which a value is in a zone or passes through it.
fn passages(times_s: &[f64], values: &[f64], zone: std::ops::Range<f64>) -> impl Iterator<Item = Span> {
    let touches = |&step: &usize| {
        values[step].min(values[step + 1]) <= zone.end && values[step].max(values[step + 1]) >= zone.start
    };
    let steps: Vec<usize> = (0..times_s.len() - 1).filter(touches).collect();
    let runs =
        steps.chunk_by(|a, b| a + 1 == *b).map(|run| Span::new(times_s[run[0]], times_s[run[run.len() - 1] + 1]));
    runs.collect::<Vec<_>>().into_iter()
}
