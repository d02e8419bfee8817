//! The track that an operator has pointed at. It must pass within the pointing's own accuracy, or there is none.

use super::judge::{Candidate, Judge};
use crate::format::crd::Pass;
use crate::geodesy::time::seconds;
use crate::series::sampling::thinned;
use crate::series::stats::quantile;
use crate::slr::edits::{Edits, Pointer, epoch_in};
use crate::slr::failure::Failure;
use crate::slr::noise::baseline::Baseline;
use crate::slr::predict::events::Events;
use crate::slr::predict::model::Model;
use crate::slr::track::search::Search;
use crate::slr::track::trace::Track;

/// Seeds that name no accuracy were taken from a plot of the gate, and are good to this share of it, or to the second figure.
/// Chosen: six pixels of the review page.
const GATE_SHARE: f64 = 0.03;
const LEAST_ACCURACY_PS: f64 = 1000.0;
const GATE_SAMPLE: usize = 5000;

pub(super) struct Pointed {
    /// Times and flight times.
    places: Vec<[f64; 2]>,
    accuracy_ps: f64,
    is_drawn: bool,
}

fn gate_ps(events: &Events) -> Option<f64> {
    let baseline = Baseline::new(events.returns, events.model)?;
    let offset_ps =
        |index: usize| events.returns.flight_time_ps(index) - baseline.flight_time_ps(events.returns.time_s(index));
    let mut offsets_ps: Vec<f64> = thinned(&events.indices, GATE_SAMPLE).map(offset_ps).collect();
    Some(quantile(&mut offsets_ps, 0.99) - quantile(&mut offsets_ps, 0.01))
}

impl Pointed {
    /// For the configuration of these events.
    pub fn new(edits: &Edits, pass: &Pass, events: &Events) -> Option<Self> {
        let in_pass = |places: &[_]| {
            places.iter().map(|&(time, flight_s): &(_, f64)| [seconds(epoch_in(pass, time)), flight_s * 1e12]).collect()
        };
        match edits.pointer(&events.returns.configuration) {
            Some(Pointer { places, accuracy_ps, is_drawn, .. }) => {
                Some(Self { places: in_pass(places), accuracy_ps: *accuracy_ps, is_drawn: *is_drawn })
            }
            None if edits.seeds.is_empty() => None,
            None => {
                let accuracy_ps = (GATE_SHARE * gate_ps(events).unwrap_or(0.0)).max(LEAST_ACCURACY_PS);
                Some(Self { places: in_pass(&edits.seeds), accuracy_ps, is_drawn: true })
            }
        }
    }

    /// The track's greatest distance from the places of its own time, if that is within the accuracy. A cut may have left it
    /// none of a picked track's, and the nearest then counts.
    fn miss_ps(&self, track: &Track, model: &Model) -> Option<f64> {
        let away_s = |[time_s, _]: &[f64; 2]| (track.span.from_s - time_s).max(time_s - track.span.to_s).max(0.0);
        let nearest_s = self.places.iter().map(away_s).fold(f64::INFINITY, f64::min);
        let own = self.places.iter().filter(|place| away_s(place) <= nearest_s);
        let is_enough =
            !self.is_drawn || own.clone().count() >= 2 || nearest_s == 0.0 && self.is_near_all(track, model);
        let miss_ps = own.map(|&[time_s, ps]| (track.flight_time_ps(model, time_s) - ps).abs()).fold(0.0, f64::max);
        (is_enough && miss_ps <= self.accuracy_ps).then_some(miss_ps)
    }

    fn is_near_all(&self, track: &Track, model: &Model) -> bool {
        self.places.iter().all(|&[time_s, ps]| (track.flight_time_ps(model, time_s) - ps).abs() <= self.accuracy_ps)
    }

    /// The candidates with that track first. One that the search has missed is sought along the places.
    pub fn chosen(&self, mut candidates: Vec<Candidate>, judge: &Judge) -> Result<Vec<Candidate>, Failure> {
        let model = judge.events.model;
        let miss_ps = |track: &Track| self.miss_ps(track, model);
        let misses = candidates.iter().enumerate().filter_map(|(place, one)| Some((place, miss_ps(&one.track)?)));
        let nearest = misses.min_by(|a, b| a.1.total_cmp(&b.1)).filter(|_| !self.is_drawn);
        if let Some((place, _)) = nearest {
            candidates[..=place].rotate_right(1);
            return Ok(candidates);
        }
        let others = candidates.iter().map(|one| one.track.clone()).collect();
        let search = Search::new(judge.events, judge.width, judge.false_alarm);
        let tracks = search.seeded(&self.places, self.accuracy_ps, others, &|track| miss_ps(track).is_some());
        tracks.map(|tracks| judge.weigh(&tracks)).ok_or(Failure::NoTrackAtSeeds)
    }
}
