//! Weighs the evidence on each track, alone and then beside the others.

use super::comb::Comb;
use super::odds::{CAP, Odds, Origin, Term};
use super::place::{self, Place};
use super::{motion, rate, shape};
use crate::series::polynomial::Smooth;
use crate::series::stats::extremes;
use crate::slr::input::width::Width;
use crate::slr::noise::background::GUARD_SIGMAS;
use crate::slr::noise::gate::Gate;
use crate::slr::predict::events::Events;
use crate::slr::predict::model::Model;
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
    /// Whether it is taken for the instrument's, by its own odds or beside a far likelier one.
    pub is_set_aside: bool,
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
    /// The others, as indices among the returns, and their residuals.
    clear: Vec<usize>,
    clear_ps: Vec<f64>,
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
        let (clear, clear_ps) = clear.into_iter().unzip();
        Self { near_ps: near.into_iter().map(|(_, ps)| ps).collect(), clear, clear_ps }
    }
}

impl Judge<'_> {
    pub fn weigh(&self, tracks: &[Track]) -> Vec<Candidate> {
        let mut candidates: Vec<Candidate> = tracks.iter().map(|track| self.weigh_alone(track)).collect();
        for index in jumping(&candidates) {
            candidates[index].odds = candidates[index].odds.with(Term::GateMoves, -CAP);
        }
        for index in 0..candidates.len() {
            candidates[index].is_set_aside = is_set_aside(&candidates[index], &candidates, self.events.model);
        }
        candidates
    }

    fn weigh_alone(&self, track: &Track) -> Candidate {
        let Events { returns, model, .. } = *self.events;
        let around = Surroundings::new(self.events, track);
        let place = Place::new(&around.clear_ps);
        let trend_ps = &|index: usize| track.flight_time_ps(model, returns.time_s(index));
        let comb = Comb { returns, members: &track.members, noise: &around.clear, sigma_ps: track.sigma_ps, trend_ps };
        let odds = Odds::new([
            (Term::Front, place.map_or(0.0, |place| place.front())),
            (Term::KnownLine, place.map_or(0.0, |place| place.known_line(self.known_lines_ns))),
            (Term::GateSteps, comb.gate_steps()),
            (Term::GateMoves, self.gate.map_or(0.0, |gate| place::ends_at_a_move(track, self.events, gate))),
            (Term::Drift, if track.is_bent() { 0.0 } else { place::drift(&around.clear_ps, track.sigma_ps) }),
            (Term::Width, shape::width(track.sigma_ps, self.width)),
            // Without a gate, a flat top may be the station's own cut.
            (Term::Shape, place.map_or(0.0, |_| shape::flat_top(&around.near_ps, &track.mixture, self.width))),
            (Term::Rate, rate::fading(returns, track)),
            (Term::Motion, motion::orbit(track, model)),
        ]);
        Candidate { track: track.clone(), odds, place, is_set_aside: false }
    }
}

/// A line jumps with the gate, and so is found in pieces of one width that stand at one delay and lie on no one curve. It is
/// always there, so a track of that width with no such piece beside it is a further one. A satellite goes straight on.
///
/// Gives the indices of the candidates that are such pieces.
fn jumping(candidates: &[Candidate]) -> Vec<usize> {
    let alike = |own: usize| {
        let track = &candidates[own].track;
        (0..candidates.len()).filter(move |&other| other != own && candidates[other].track.is_as_wide_as(track))
    };
    let repeats: Vec<bool> =
        (0..candidates.len()).map(|a| alike(a).any(|b| is_repeated(&candidates[a], &candidates[b]))).collect();
    let is_piece = |&index: &usize| repeats[index] || candidates[index].odds.of(Term::GateSteps) <= -CAP;
    let is_further = |own: usize| {
        let pieces: Vec<&Track> = alike(own).filter(is_piece).map(|piece| &candidates[piece].track).collect();
        !pieces.is_empty() && candidates[own].track.share_during(&pieces) < 0.1
    };
    (0..candidates.len()).filter(|&own| repeats[own] || is_further(own)).collect()
}

/// Whether the two stand at one delay, and one after the other.
fn is_repeated(a: &Candidate, b: &Candidate) -> bool {
    let delay_ps = |one: &Candidate| one.place.and_then(|place| Some((place.delay_ps, place.error_ps()?)));
    delay_ps(a).zip(delay_ps(b)).is_some_and(|(a, b)| (a.0 - b.0).abs() <= a.1 + b.1) && !a.track.runs_beside(&b.track)
}

pub(super) fn is_set_aside(one: &Candidate, candidates: &[Candidate], model: &Model) -> bool {
    let gives_way = |other: &Candidate| yields(one, other) && !may_be_a_pulse(one, &other.track, model);
    one.odds.origin() == Origin::Instrument || candidates.iter().any(gives_way)
}

/// Of two pulses either may be the right one. A line is parallel too if the gate follows the satellite, but has its place.
fn may_be_a_pulse(Candidate { track, odds, .. }: &Candidate, satellite: &Track, model: &Model) -> bool {
    let [low_ps, high_ps] = extremes(track.offsets_from_ps(satellite, model));
    let is_parallel = track.runs_beside(satellite) && high_ps - low_ps < GUARD_SIGMAS * satellite.sigma_ps;
    is_parallel && track.is_as_wide_as(satellite) && !odds.is_where_lines_are()
}

fn yields(Candidate { track, odds, .. }: &Candidate, other: &Candidate) -> bool {
    let is_better = other.odds.origin() == Origin::Satellite && other.odds.sum > odds.sum;
    // A stronger track of the right width is not given up for one that has only the prior.
    let is_outweighed = odds.is_too_wide() || track.returns < other.track.returns || other.odds.drifts();
    // If the other drifts, the gate does not follow the satellite, and so standing still is evidence too.
    let stands_still = other.odds.drifts() && odds.sum < odds.prior && track.runs_beside(&other.track);
    is_better && (odds.is_suspect() && is_outweighed || stands_still)
}
