//! The candidates found so far. A new track is told apart from them, or joined to the one of which it is a part.

use std::ops::Range;

use super::candidate::Candidate;
use super::follow::Follower;

use super::corridor::Field;
use super::origin::{Origin, Proof};
use super::scene::Scene;
use super::trace::Track;
use super::{parallel, presence};
use crate::slr::input::width::Width;
use crate::slr::predict::events::Work;
use crate::slr::span::Span;
use crate::slr::warning::Sign;

// These were tuned on simulated passes and the real ones.
/// A candidate takes the events within this many sigma out of the search, so that its tail starts no other.
const CLAIMED_SIGMAS: f64 = 8.0;
/// Two tracks are one if they share this much of their members, and may be if they share less than this of their time.
const SAME_SHARE: f64 = 0.5;
const APART_SHARE: f64 = 0.2;
/// They are one, too, if they keep within this many sigma of each other.
const WITHIN_SIGMAS: f64 = 3.0;
/// Neither holds if one is more than this many times as wide.
const ALIKE_WIDTHS: f64 = 4.0;
/// Two widths are the same within this share.
const SAME_WIDTH_SHARE: f64 = 0.07;
/// A track may be stitched from two things if it is absent for this share of its span's events at a stretch.
const STITCHED_SHARE: f64 = 0.6;
/// Joined tracks may be this many times as wide as the wider of the two.
const JOINED_WIDENING: f64 = 1.4;
/// A track dominates with this share of all events.
const DOMINANT_SHARE: f64 = 0.3;
/// A stretch with fewer events holds no track of its own.
const FEWEST_EVENTS: usize = 6;

pub(super) struct Roster<'a> {
    work: &'a Work<'a>,
    width: &'a Width,
    pub candidates: Vec<Candidate>,
    /// The events that no candidate has taken.
    pub unclaimed: Vec<bool>,
}

impl<'a> Roster<'a> {
    pub fn new(work: &'a Work<'a>, width: &'a Width) -> Self {
        Self { work, width, candidates: Vec::new(), unclaimed: vec![true; work.len()] }
    }

    /// The tracks that end the search for their times: those from the sky, and an unsure one that dominates a large pass.
    pub fn settled(&self) -> impl Iterator<Item = &Track> {
        let dominates = |track: &Track| {
            !self.work.is_whole() && track.members.len() as f64 >= DOMINANT_SHARE * self.work.len() as f64
        };
        let is_settled =
            move |one: &&Candidate| one.origin.is_sky() || !one.origin.is_instrument() && dominates(&one.track);
        self.candidates.iter().filter(is_settled).map(|one| &one.track)
    }

    /// The places at whose times no track from the sky is known.
    pub fn open_stretches(&self) -> Vec<Range<usize>> {
        let known = self.settled().flat_map(|track| &track.trusted).map(|&span| self.work.between(span));
        let mut open = presence::complement(known.collect(), self.work.len());
        open.retain(|stretch| stretch.len() >= FEWEST_EVENTS);
        open
    }

    pub fn is_mostly_claimed(&self, places: &[usize]) -> bool {
        2 * places.iter().filter(|&&place| self.unclaimed[place]).count() <= places.len()
    }

    /// False if the track brings nothing new.
    pub fn add(&mut self, mut new: Candidate, scene: Option<&Scene>) -> bool {
        let mut index = 0;
        while index < self.candidates.len() {
            let old = &self.candidates[index];
            let is_same = self.is_same(&old.track, &new.track);
            if is_same && new.track.members.len() <= old.track.members.len() {
                return false;
            }
            match self.joined(old, &new, scene) {
                Some(track) => new = self.examine(track, old.ln_chance.min(new.ln_chance)),
                None if is_same => {}
                None => {
                    index += 1;
                    continue;
                }
            }
            self.candidates.remove(index);
        }
        self.candidates.push(new);
        true
    }

    /// A thin track within a wide band is not that band.
    pub fn is_same(&self, a: &Track, b: &Track) -> bool {
        let is_alike = a.sigma_ps.max(b.sigma_ps) <= ALIKE_WIDTHS * a.sigma_ps.min(b.sigma_ps);
        is_alike && (a.shared_members(b) >= SAME_SHARE || self.is_within(a, b))
    }

    /// Whether one is only the core or the tail of the other, as a deep target's signature can make it.
    fn is_within(&self, a: &Track, b: &Track) -> bool {
        let both = a.span.within(b.span);
        let apart_ps = |time_s: f64| a.offset_from_ps(b, self.work.model, time_s);
        let is_near = |time_s: f64| apart_ps(time_s).abs() <= WITHIN_SIGMAS * a.sigma_ps.max(b.sigma_ps);
        a.shared_time(b) > 1.0 - APART_SHARE && [both.from_s, both.middle_s(), both.to_s].into_iter().all(is_near)
    }

    /// Tells a track's origin, and claims its events.
    pub fn examine(&mut self, track: Track, ln_chance: f64) -> Candidate {
        let places = self.work.between(track.span);
        let residuals_ps = track.residuals(self.work);
        let origin = Origin::of(self.work, &track, &residuals_ps, self.width);
        // A narrow gate, or two tracks together, pass for a band that is too wide. The satellite is then inside it.
        let may_hold_tracks = origin == Origin::Instrument(Sign::WrongWidth);
        for (unclaimed, residual_ps) in self.unclaimed[places.clone()].iter_mut().zip(&residuals_ps[places]) {
            *unclaimed &= may_hold_tracks || residual_ps.abs() > CLAIMED_SIGMAS * track.sigma_ps;
        }
        Candidate { origin, track, ln_chance }
    }

    /// One track through both, if that keeps both and is no thicker.
    fn joined(&self, a: &Candidate, b: &Candidate, scene: Option<&Scene>) -> Option<Track> {
        let shared = a.track.shared_members(&b.track);
        let may_be_one = a.track.shared_time(&b.track) < APART_SHARE || shared > APART_SHARE;
        if a.origin.is_instrument() || b.origin.is_instrument() || !may_be_one || shared > 1.0 - APART_SHARE {
            return None;
        }
        let places = self.work.places_of([&a.track.members[..], &b.track.members].concat());
        let sigma_ps = a.track.sigma_ps.max(b.track.sigma_ps);
        let field = Field::whole(self.work, scene.and_then(|scene| scene.usable_for(&places)));
        let track = Track::new(self.work, &Follower { field, width: self.width }.grow(&places, sigma_ps)?)?;

        let keeps =
            |part: &Track| part.members.len() <= track.members.len() && part.shared_members(&track) >= SAME_SHARE;
        (keeps(&a.track) && keeps(&b.track) && track.sigma_ps <= JOINED_WIDENING * sigma_ps).then_some(track)
    }

    /// The candidates in their final order: those from the sky first, then the unsure ones and the instrument's, and the
    /// strongest first in each group.
    pub fn finish(mut self, scene: Option<&Scene>) -> Vec<Candidate> {
        self.mark_jumping_lines();
        self.mark_steady_lines();
        self.doubt_weak_proofs();
        self.rank();
        if let Some(first) = self.candidates.first().filter(|first| !first.origin.is_instrument()) {
            self.add_parallel_to(&first.track.clone(), scene);
            self.rank();
        }
        self.candidates
    }

    fn rank(&mut self) {
        let group = |one: &Candidate| match one.origin {
            Origin::Sky(_) => 0,
            Origin::Unsure(_) => 1,
            Origin::Instrument(_) => 2,
        };
        self.candidates.sort_by(|a, b| group(a).cmp(&group(b)).then(b.track.returns.total_cmp(&a.track.returns)));
    }

    /// Adds the tracks that run parallel to this one and are too close or too faint for the votes: further pulses beside
    /// it, and the far side of a step where it is absent.
    fn add_parallel_to(&mut self, main: &Track, scene: Option<&Scene>) {
        let residuals_ps = main.residuals(self.work);
        let places_of = |spans: &[Span]| spans.iter().map(|&span| self.work.between(span)).collect::<Vec<_>>();
        let untrusted = presence::complement(places_of(&main.trusted), self.work.len());
        let absent = presence::complement([untrusted, places_of(&main.present)].concat(), self.work.len());
        let absent = absent.iter().filter(|stretch| stretch.len() >= FEWEST_EVENTS);
        let elsewhere: Vec<_> = absent.map(|stretch| (vec![self.work.span_of(stretch)], 0.0)).collect();
        for (spans, members) in [(main.present.clone(), main.members.len() as f64)].into_iter().chain(elsewhere) {
            let is_own = |place: usize| residuals_ps[place].abs() <= CLAIMED_SIGMAS * main.sigma_ps;
            let is_free = |place: usize| self.unclaimed[place] && scene.is_none_or(|scene| scene.thinned[place]);
            let places = spans.iter().flat_map(|&span| self.work.between(span));
            let free_ps: Vec<f64> =
                places.filter(|&place| is_own(place) || is_free(place)).map(|place| residuals_ps[place]).collect();
            for peak in parallel::peaks(&free_ps, 0.0, main.sigma_ps, members) {
                let track = main.parallel(self.work, &residuals_ps, &spans, &peak);
                let is_new =
                    |track: &Track| self.candidates.iter().all(|old| old.track.shared_members(track) < SAME_SHARE);
                if let Some(track) = track.filter(is_new) {
                    let candidate = self.examine(track, peak.ln_chance);
                    self.candidates.push(candidate);
                }
            }
        }
    }

    /// Beside a track that is firmly from the sky, a steady one is the instrument's, however short the pass.
    fn mark_steady_lines(&mut self) {
        if self.candidates.iter().any(|one| one.origin == Origin::Sky(Proof::Firm)) {
            let steady = self.candidates.iter_mut().filter(|one| one.origin == Origin::Unsure(Sign::Steady));
            steady.for_each(|one| one.origin = Origin::Instrument(Sign::Steady));
        }
    }

    /// Where the instrument makes a line within the gate, a track needs firm proof and a width of its own, or it may be
    /// stitched from pieces of that.
    fn doubt_weak_proofs(&mut self) {
        let is_line =
            |one: &Candidate| matches!(one.origin, Origin::Instrument(Sign::Steady | Sign::Locked | Sign::Jumps));
        let widths_ps: Vec<f64> =
            self.candidates.iter().filter(|one| is_line(one)).map(|one| one.track.sigma_ps).collect();
        let has_any = self.candidates.iter().any(|one| one.origin.is_instrument());
        for one in self.candidates.iter_mut().filter(|one| one.origin.is_sky() && has_any) {
            let is_as_wide = |line_ps: &f64| (one.track.sigma_ps / line_ps - 1.0).abs() < SAME_WIDTH_SHARE;
            let is_weak = one.origin == Origin::Sky(Proof::Weak) && !widths_ps.is_empty();
            if is_weak || widths_ps.iter().any(is_as_wide) || one.track.longest_absence(self.work) > STITCHED_SHARE {
                one.origin = Origin::Unsure(Sign::LikeALine);
            }
        }
    }

    /// Lines that may be either and follow one another without joining are one line of the instrument, moved with the gate.
    fn mark_jumping_lines(&mut self) {
        let is_steady = |one: &Candidate| {
            matches!(
                one.origin,
                Origin::Unsure(Sign::Still | Sign::Steady)
                    | Origin::Instrument(Sign::Steady | Sign::Locked | Sign::Jumps)
            )
        };
        for index in 0..self.candidates.len() {
            let own = &self.candidates[index];
            let follows = |other: &Candidate| is_steady(other) && other.track.shared_time(&own.track) < APART_SHARE;
            if matches!(own.origin, Origin::Unsure(Sign::Still | Sign::Steady)) && self.candidates.iter().any(follows) {
                self.candidates[index].origin = Origin::Instrument(Sign::Jumps);
            }
        }
    }
}
