//! The times at which the chosen track runs through a line of the instrument, where their events cannot be told apart.

use crate::series::sampling::runs;
use crate::slr::noise::background::BAND_SIGMAS;
use crate::slr::noise::gate::Gate;
use crate::slr::predict::events::Events;
use crate::slr::span::Span;
use crate::slr::track::trace::{NODES, Track};

// All chosen.
/// A line that is over this many times as wide as the track is a background that its flanks measure well enough.
const THIN_WIDTHS: f64 = 16.0;
/// A ridge of the gate is no line if the tracks from the sky have this share of its excess.
const OWN_SHARE: f64 = 0.25;

/// `pulses` are the other tracks from the sky, which make ridges too if the gate follows the satellite.
pub(super) fn crossings(
    events: &Events,
    track: &Track,
    lines: &[&Track],
    pulses: &[&Track],
    gate: Option<&Gate>,
) -> Vec<Span> {
    let model = events.model;
    let margin_ps = BAND_SIGMAS * track.sigma_ps;
    let whole = events.span_of(&(0..events.len()));
    let passages = |span: Span, half_width_ps: f64, center_ps: &dyn Fn(f64) -> f64| {
        let steps = (NODES as f64 * span.length_s() / whole.length_s()) as usize + 1;
        passages(span, steps, half_width_ps + margin_ps, |time_s| {
            track.flight_time_ps(model, time_s) - center_ps(time_s)
        })
    };
    let is_thin = |half_width_ps: f64| half_width_ps <= THIN_WIDTHS * margin_ps;
    let mut found = Vec::new();
    for line in lines.iter().filter(|line| is_thin(BAND_SIGMAS * line.sigma_ps)) {
        found.extend(passages(line.span, BAND_SIGMAS * line.sigma_ps, &|time_s| line.flight_time_ps(model, time_s)));
    }
    let Some(gate) = gate else { return found };
    let members: Vec<usize> = pulses.iter().chain([&track]).flat_map(|one| events.places_of(&one.members)).collect();
    for setting in &gate.settings {
        // A ridge that is weaker than the noise under it changes little.
        for ridge in setting.profile.ridges().into_iter().filter(|ridge| ridge.excess > ridge.noise) {
            let delays_ps = ridge.delays_ps;
            let is_in_it =
                |place: &&usize| setting.places.contains(place) && delays_ps.contains(&gate.delays_ps[**place]);
            let half_width_ps = (delays_ps.end - delays_ps.start) / 2.0;
            if is_thin(half_width_ps) && (members.iter().filter(is_in_it).count() as f64) < OWN_SHARE * ridge.excess {
                let center_ps =
                    |time_s: f64| model.flight_time_ps(&setting.front, time_s) + delays_ps.start + half_width_ps;
                found.extend(passages(events.span_of(&setting.places), half_width_ps, &center_ps));
            }
        }
    }
    found
}

/// The runs of steps through a span in which a distance is within reach, or changes its sign.
fn passages(span: Span, steps: usize, reach_ps: f64, distance_ps: impl Fn(f64) -> f64) -> Vec<Span> {
    let time_s = |step: usize| span.part_s(step, steps);
    let distances_ps: Vec<f64> = (0..=steps).map(time_s).map(distance_ps).collect();
    let touches = |step: usize| {
        let [from_ps, to_ps] = [distances_ps[step], distances_ps[step + 1]];
        from_ps.min(to_ps) <= reach_ps && from_ps.max(to_ps) >= -reach_ps
    };
    runs(steps, touches).iter().map(|run| Span::new(time_s(run.start), time_s(run.end))).collect()
}
