//! Weighs the evidence on each track.

use super::comb::Comb;
use super::odds::{Odds, Term};
use super::place::{self, Place};
use super::{motion, rate, shape};
use crate::slr::input::width::Width;
use crate::slr::noise::background::GUARD_SIGMAS;
use crate::slr::noise::gate::Gate;
use crate::slr::predict::events::Events;
use crate::slr::track::trace::Track;

/// Events that are enough to show the gate about a track. Chosen: its drift shows in only the earliest few of them.
const SAMPLE: usize = 8000;

/// A track that noise cannot explain, and what it may be.
#[derive(Debug, Clone)]
pub(crate) struct Candidate {
    pub track: Track,
    pub odds: Odds,
    /// `None` where no gate is seen.
    pub place: Option<Place>,
}

#[derive(Clone, Copy)]
pub(super) struct Judge<'a> {
    pub events: &'a Events<'a>,
    pub width: &'a Width,
    /// `None` before it is sought, and in a pass too clean to have one.
    pub gate: Option<&'a Gate>,
    /// The delays of the station's own lines.
    pub known_lines_ns: &'a [f64],
}

/// A sample of the events of a track's present times, in time order.
struct Surroundings {
    /// The residuals of those in the track.
    near_ps: Vec<f64>,
    /// Those of the others.
    clear_ps: Vec<f64>,
    place: Option<Place>,
    gate_steps: f64,
}

impl Surroundings {
    fn new(events: &Events, track: &Track) -> Self {
        // Its very ends may reach into another setting of the gate.
        let tenth = track.members.len() / 10;
        let inner = track.members[tenth]..=track.members[track.members.len() - 1 - tenth];
        let stride = track.present.iter().map(|&span| events.between(span).len()).sum::<usize>() / SAMPLE + 1;
        let is_inner = |place: &usize| tenth < 3 || inner.contains(&events.indices[*place]);
        let places: Vec<usize> = track.present_places(events).step_by(stride).filter(is_inner).collect();
        let residuals_ps = track.polynomial.residuals(&events.samples.select(&places));
        let rows = places.iter().zip(residuals_ps).map(|(&place, ps)| (events.indices[place], ps - track.offset_ps));
        let (near, clear): (Vec<_>, Vec<_>) = rows.partition(|(_, ps)| ps.abs() <= GUARD_SIGMAS * track.sigma_ps);
        let (clear, clear_ps): (Vec<usize>, Vec<f64>) = clear.into_iter().unzip();
        let near_ps = near.into_iter().map(|(_, ps)| ps).collect();
        let Events { returns, model, .. } = *events;
        let trend_ps = &|index: usize| track.flight_time_ps(model, returns.time_s(index));
        let comb = Comb { returns, members: &track.members, noise: &clear, sigma_ps: track.sigma_ps, trend_ps };
        Self { near_ps, place: Place::new(&clear_ps), clear_ps, gate_steps: comb.gate_steps() }
    }
}

impl Judge<'_> {
    pub fn weigh(&self, tracks: &[Track]) -> Vec<Candidate> {
        let surroundings: Vec<_> = tracks.iter().map(|track| Surroundings::new(self.events, track)).collect();
        let (places, steps): (Vec<_>, Vec<_>) = surroundings.iter().map(|one| (one.place, one.gate_steps)).unzip();
        let candidate = |((track, around), jumps): ((&Track, &Surroundings), f64)| Candidate {
            track: track.clone(),
            odds: self.odds(track, around, jumps),
            place: around.place,
        };
        tracks.iter().zip(&surroundings).zip(place::jumps(tracks, &places, &steps)).map(candidate).collect()
    }

    fn odds(&self, track: &Track, around: &Surroundings, jumps: f64) -> Odds {
        let Events { returns, model, .. } = *self.events;
        let place = around.place;
        let ending = self.gate.map_or(0.0, |gate| place::ends_at_a_move(track, self.events, gate));
        Odds::new([
            (Term::Front, place.map_or(0.0, |place| place.front())),
            (Term::KnownLine, place.map_or(0.0, |place| place.known_line(self.known_lines_ns))),
            (Term::GateSteps, around.gate_steps),
            (Term::GateMoves, jumps.min(ending)),
            (Term::Drift, if track.is_bent() { 0.0 } else { place::drift(&around.clear_ps, track.sigma_ps) }),
            (Term::Width, shape::width(track.sigma_ps, self.width)),
            // Without a gate, a flat top may be the station's own cut.
            (Term::Shape, place.map_or(0.0, |_| shape::flat_top(&around.near_ps, &track.mixture, self.width))),
            (Term::Rate, rate::fading(returns, track)),
            (Term::Motion, motion::orbit(track, model)),
        ])
    }
}
