//! Where two tracks fade in turn, the follower may pass from one to the other on a curve of a high degree. The simpler track
//! beside such a curve shows it: followed again, it takes the events that were its own.

use super::catalog::Catalog;
use super::corridor::Region;
use super::follow::{Follower, widest_ps};
use super::trace::Track;
use crate::series::stats::median;
use crate::slr::noise::background::BAND_SIGMAS;
use crate::slr::predict::events::Events;

/// A curve was tangled if it loses this share of its members. Chosen: far more than a crossing takes.
const LOST_SHARE: f64 = 0.1;

impl Catalog<'_> {
    pub fn untangle(&mut self, events: &Events) {
        for simple in 0..self.tracks.len() {
            for tangled in 0..self.tracks.len() {
                if let Some([first, second]) = self.untangled(events, [simple, tangled]) {
                    (self.tracks[simple], self.tracks[tangled]) = (first, second);
                }
            }
        }
    }

    fn untangled(&self, events: &Events, pair: [usize; 2]) -> Option<[Track; 2]> {
        let [simple, tangled] = pair.map(|index| &self.tracks[index]);
        let is_simpler = |one: &Track| 2 * one.polynomial.degree() < tangled.polynomial.degree();
        if !is_simpler(simple) || !simple.is_as_wide_as(tangled) || simple.span.within(tangled.span).length_s() <= 0.0 {
            return None;
        }
        let mut taken = self.taken.clone();
        let mut mark = |track: &Track, is_taken: bool| {
            events.places_of(&track.members).into_iter().for_each(|place| taken[place] = is_taken);
            taken.clone()
        };
        let grown = |like: &Track, places: &[usize], taken: &[bool]| {
            let followed =
                Follower { region: Region::whole(events, taken), ..self.follower() }.grow(places, like.sigma_ps)?;
            Track::new(events, &followed, like.ln_chance)
                .filter(|one| one.sigma_ps <= widest_ps(like.sigma_ps, one.members.len()))
        };
        mark(tangled, false);
        let first = grown(simple, &events.places_of(&simple.members), &mark(simple, false)).filter(is_simpler)?;
        let mut left = tangled.members.clone();
        left.retain(|index| first.members.binary_search(index).is_err());
        if left.len() as f64 > (1.0 - LOST_SHARE) * tangled.members.len() as f64 {
            return None;
        }
        // Of a second pulse, only those at its own distance are sure.
        let offset_ps = |&index: &usize| {
            events.returns.flight_time_ps(index) - first.flight_time_ps(events.model, events.returns.time_s(index))
        };
        let usual_ps = median(&mut left.iter().map(offset_ps).collect::<Vec<_>>());
        let mut parallel = left.clone();
        parallel.retain(|index| (offset_ps(index) - usual_ps).abs() < BAND_SIGMAS * tangled.sigma_ps);
        let own = if 2 * parallel.len() > left.len() { parallel } else { left };
        let second = grown(tangled, &events.places_of(&own), &mark(&first, true))?;
        Some([first, second])
    }
}
