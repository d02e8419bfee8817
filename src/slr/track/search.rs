//! The search of one sample of the events: where starts come from, and what is made of each.

use std::ops::Range;

use super::catalog::Catalog;
use super::corridor::{Reference, Region};
use super::follow::{Followed, Follower};
use super::significance::{self, Chooser};
use super::start::{self, Start};
use super::trace::Track;
use super::vote::{self, Resolution};
use super::{leap, parallel, seed};
use crate::series::order::distinct;
use crate::series::stats::median;
use crate::slr::input::width::Width;
use crate::slr::noise::background::BAND_SIGMAS;
use crate::slr::noise::gate::{Gate, Setting};
use crate::slr::predict::events::Events;

// These were tuned on simulated passes and the real ones.
/// The station's flags count if this share of the flagged events lie on the track. Only the degree is then free.
const FLAGGED_SHARE: f64 = 0.8;
const FLAGGED_CHOICES: f64 = 10.0;
/// The starts of one kind in one setting that may lead to nothing.
const MOST_FRUITLESS: usize = 4;
/// A track with fewer members is faint.
const FAINT_MEMBERS: usize = 300;
const MOST_TRACKS: usize = 32;

/// The best that a search grew and did not keep. It shows an operator why there is no track.
#[derive(Debug, Clone)]
pub(crate) struct Dropped {
    /// Indices among the returns.
    pub members: Vec<usize>,
    pub sigma_ps: f64,
    pub ln_chance: f64,
    pub is_too_wide: bool,
}

pub(crate) struct Search<'a> {
    events: &'a Events<'a>,
    width: &'a Width,
    ln_false_alarm: f64,
    pub catalog: Catalog<'a>,
    pub dropped: Option<Dropped>,
    /// For each event, whether a thin track has it, or a start of the vote at hand has had it or grown to it.
    tried: Vec<bool>,
}

/// A setting of the gate in which a start is followed first.
type Home<'a> = Option<(&'a Gate, &'a Setting)>;

fn are_mostly(marks: &[bool], places: &[usize]) -> bool {
    2 * places.iter().filter(|&&place| marks[place]).count() >= places.len()
}

impl<'a> Search<'a> {
    pub fn new(events: &'a Events<'a>, width: &'a Width, false_alarm: f64) -> Self {
        let (catalog, tried) = (Catalog::new(events, width), vec![false; events.len()]);
        Self { events, width, ln_false_alarm: false_alarm.ln(), catalog, dropped: None, tried }
    }

    /// From the events that the station flagged as signal, or else from all. That serves where most are returns.
    pub fn start_from_most(&mut self) {
        let events = self.events;
        let flagged: Vec<usize> =
            (0..events.len()).filter(|&place| events.returns.is_flagged_signal(events.indices[place])).collect();
        for start in start::starts(&self.catalog.follower(), &flagged) {
            let follower = self.catalog.follower();
            let as_flagged = || follower.through(&start.places, start.sigma_ps);
            let Some(followed) = follow(&follower, &start).or_else(as_flagged) else { continue };
            let on_track = flagged.iter().filter(|place| followed.members.binary_search(place).is_ok()).count();
            let is_chosen = on_track as f64 >= FLAGGED_SHARE * flagged.len() as f64;
            let chooser = if is_chosen { Chooser::Person { choices: FLAGGED_CHOICES } } else { Chooser::Search };
            if self.admit(followed, None, chooser) {
                return;
            }
        }
        if flagged.len() < events.len() {
            self.start_from_stretch(0..events.len());
        }
    }

    /// For a clean cluster far from the rest, which may be too curved or too short for a straight piece.
    pub fn start_from_stretch(&mut self, stretch: Range<usize>) {
        self.start_from(&stretch.filter(|&place| !self.catalog.claimed[place]).collect::<Vec<_>>(), None, None);
    }

    /// From a track of a thinner sample.
    pub fn resume(&mut self, earlier: &Track, gate: Option<&Gate>) {
        // More events would tell nothing new of a band that is too wide for a satellite, and it is costly to grow again.
        if earlier.sigma_ps > self.width.widest_ps {
            self.catalog.hopeless_ps = 2.0 * self.width.widest_ps.min(self.width.limit_ps);
            self.catalog.insert(earlier.clone());
            return;
        }
        let places = earlier.places_near(self.events, &earlier.residuals(self.events), 0.0);
        if !are_mostly(&self.catalog.taken, &places) {
            let home = gate.map(|gate| (gate, gate.setting_at(places[places.len() / 2])));
            let track = self.complete(places, earlier.sigma_ps, home, earlier.ln_chance);
            self.catalog.add(track.unwrap_or_else(|| earlier.clone()));
        }
    }

    /// From the delays at which events stand in the gate, since those have little weight in the votes.
    pub fn start_from_ridges(&mut self, gate: &Gate) {
        for setting in &gate.settings {
            let mut fruitless = 0;
            for ridge in setting.profile.ridges() {
                let is_in_it = |place: &usize| ridge.delays_ps.contains(&gate.delays_ps[*place]);
                let is_the_ridge = |track: &Track| {
                    let mut own = self.events.places_of(&track.members);
                    own.retain(|place| setting.places.contains(place));
                    let inside = own.iter().filter(|place| is_in_it(place)).count() as f64;
                    inside * track.returns / track.mixture.returns > ridge.excess / 2.0
                        && 2.0 * inside > own.len() as f64
                };
                if self.catalog.tracks.iter().filter(|track| !track.is_bent()).any(is_the_ridge) {
                    continue;
                }
                let free = setting.places.clone().filter(is_in_it).filter(|&place| !self.catalog.claimed[place]);
                let places: Vec<usize> = free.collect();
                let is_left = places.len() as f64 > ridge.noise + ridge.excess / 4.0;
                fruitless += usize::from(is_left && !self.start_from(&places, None, Some((gate, setting))));
                if fruitless == MOST_FRUITLESS {
                    break;
                }
            }
        }
    }

    /// From the lines through these stretches of the gate that hold the most events.
    pub fn start_from_votes(&mut self, gate: &Gate, resolution: Resolution, stretches: &[Range<usize>]) {
        for setting in &gate.settings {
            let own =
                |stretch: &Range<usize>| stretch.start.max(setting.places.start)..stretch.end.min(setting.places.end);
            let voters: Vec<usize> =
                stretches.iter().flat_map(own).filter(|&place| !self.catalog.claimed[place]).collect();
            if voters.is_empty() {
                continue;
            }
            // A bent track claims no events, so they still vote. But a start among them would only grow it again.
            self.tried.fill(false);
            let thin = self.catalog.tracks.iter().filter(|track| track.sigma_ps <= self.width.widest_ps);
            thin.flat_map(|track| self.events.places_of(&track.members)).for_each(|place| self.tried[place] = true);
            let mut fruitless = 0;
            for piece in vote::pieces(self.events, gate, setting, &voters, resolution) {
                if are_mostly(&self.tried, &piece.places) || are_mostly(&self.catalog.claimed, &piece.places) {
                    continue;
                }
                piece.places.iter().for_each(|&place| self.tried[place] = true);
                // Cells that are much wider than a track hold noise beside it.
                let sigma_ps = Some(piece.cell_ps).filter(|&cell_ps| cell_ps <= self.width.widest_ps);
                fruitless += usize::from(!self.start_from(&piece.places, sigma_ps, Some((gate, setting))));
                if fruitless == MOST_FRUITLESS {
                    break;
                }
            }
        }
    }

    /// The track along an operator's seeds that `is_meant`, and then the others. Of those that are the same, the fullest stays.
    pub fn seeded(
        &self,
        seeds: &[[f64; 2]],
        accuracy_ps: f64,
        mut others: Vec<Track>,
        is_meant: &dyn Fn(&Track) -> bool,
    ) -> Option<Vec<Track>> {
        let follower = self.catalog.follower();
        let mut meant = seed::follow(&follower, seeds, accuracy_ps)?.filter_map(|(followed, ln_chance)| {
            let whole = self.complete(followed.members.clone(), followed.mixture.sigma_ps, None, ln_chance);
            whole.filter(is_meant).or_else(|| Track::new(self.events, &followed, ln_chance).filter(is_meant))
        });
        // A narrow corridor may show only a part of a faint track.
        let mut track = meant.next()?;
        while track.members.len() < FAINT_MEMBERS
            && let Some(other) = meant.next()
        {
            if other.ln_chance < track.ln_chance && self.catalog.is_same(&other, &track) {
                track = other;
            }
        }
        let same: Vec<Track> = others.extract_if(.., |other| self.catalog.is_same(other, &track)).collect();
        others.insert(0, same.into_iter().filter(is_meant).chain([track]).max_by_key(|one| one.members.len())?);
        Some(others)
    }

    /// Within its home, the gate stands in for an orbit where there is none.
    fn follower<'b>(&'b self, places: &[usize], home: Home<'b>) -> Follower<'b> {
        let whole = self.catalog.follower();
        let Some((gate, setting)) = home else { return whole };
        let delay_ps = || median(&mut places.iter().map(|&place| gate.delays_ps[place]).collect::<Vec<_>>());
        let reference = (!self.events.model.has_prediction())
            .then(|| Reference { delays_ps: &gate.delays_ps, delay_ps: delay_ps() });
        Follower { region: Region { places: setting.places.clone(), reference, ..whole.region }, ..whole }
    }

    /// From events that scatter by about `sigma_ps`, or without that from those among them that lie closest to a curve.
    /// True if they lead to a new track.
    fn start_from(&mut self, places: &[usize], sigma_ps: Option<f64>, home: Home) -> bool {
        let starts = match sigma_ps {
            _ if self.catalog.tracks.len() >= MOST_TRACKS => Vec::new(),
            Some(sigma_ps) => vec![Start { places: places.to_vec(), sigma_ps }],
            None => start::starts(&self.follower(places, home), places),
        };
        starts.iter().any(|start| {
            follow(&self.follower(places, home), start)
                .is_some_and(|followed| self.admit(followed, home, Chooser::Search))
        })
    }

    /// Adds a track that noise cannot explain to the catalog. False if it can, or if the track is not new.
    fn admit(&mut self, followed: Followed, home: Home, chooser: Chooser) -> bool {
        let ln_chance = significance::ln_chance(self.events, &followed, chooser);
        let sigma_ps = followed.mixture.sigma_ps;
        let is_too_wide = sigma_ps > self.width.limit_ps;
        followed.members.iter().for_each(|&place| self.tried[place] |= sigma_ps <= self.width.widest_ps);
        log::debug!(
            "a start grows to {} events with an RMS of {sigma_ps:.0} ps; noise does that with a chance of 10^{:.1}",
            followed.members.len(),
            ln_chance.min(0.0) / std::f64::consts::LN_10,
        );
        // What a station has flagged is worth its points on less. The pass is then held.
        let ln_limit = self.ln_false_alarm / if matches!(chooser, Chooser::Search) { 1.0 } else { 2.0 };
        if is_too_wide || ln_chance > ln_limit {
            if self.dropped.as_ref().is_none_or(|best| ln_chance < best.ln_chance) {
                let members = followed.members.iter().map(|&place| self.events.indices[place]).collect();
                self.dropped = Some(Dropped { members, sigma_ps, ln_chance, is_too_wide });
            }
            return false;
        }
        if self.catalog.has(&followed) {
            return false;
        }
        let is_plain = home.is_none() || self.events.model.has_prediction();
        let is_whole = is_plain && followed.is_complete && home.is_none_or(|(gate, _)| gate.settings.len() == 1);
        let whole = (!is_whole).then(|| self.complete(followed.members.clone(), sigma_ps, home, ln_chance)).flatten();
        let track = whole.or_else(|| Track::new(self.events, &followed, ln_chance).filter(|_| is_plain));
        track.is_some_and(|track| self.catalog.add(track))
    }

    /// Follows a track from these events through the whole pass.
    fn complete(&self, mut places: Vec<usize>, sigma_ps: f64, home: Home, ln_chance: f64) -> Option<Track> {
        let extended = |follower: Follower, places: &[usize]| {
            Some(leap::extend(&follower, follower.grow(places, sigma_ps)?, self.ln_false_alarm))
        };
        if let Some((_, setting)) = home.filter(|_| !self.events.model.has_prediction()) {
            let within: Vec<usize> = places.iter().copied().filter(|place| setting.places.contains(place)).collect();
            let more = extended(self.follower(&within, home), &within).into_iter().flat_map(|more| more.members);
            places = distinct(places.into_iter().chain(more));
        }
        let through = |region: Range<usize>| {
            let whole = self.catalog.follower();
            let own: Vec<usize> = places.iter().copied().filter(|place| region.contains(place)).collect();
            let follower = Follower { region: Region { places: region, ..whole.region }, ..whole };
            let followed = extended(follower, &own)?;
            Track::new(
                self.events,
                &followed,
                significance::ln_chance(self.events, &followed, Chooser::Search).min(ln_chance),
            )
        };
        // A line ends where the gate is moved, and the follower may leap from there to its next piece.
        let whole = through(0..self.events.len())?;
        let at_home = home.filter(|(gate, _)| whole.is_bent() && gate.settings.len() > 1);
        at_home.and_then(|(_, setting)| through(setting.places.clone())).filter(|one| !one.is_bent()).or(Some(whole))
    }
}

/// If the band turns out to hold two tracks, the denser is followed.
fn follow(follower: &Follower, start: &Start) -> Option<Followed> {
    let width = follower.width;
    let followed = follower.grow(&start.places, start.sigma_ps.max(width.narrowest_ps).max(1.0))?;
    match parallel::one_of_two(&followed.present_residuals(), followed.mixture.sigma_ps, width.own_peaks_ps()) {
        Some([center_ps, sigma_ps]) => {
            follower.grow(&followed.places_near(center_ps, BAND_SIGMAS * sigma_ps), sigma_ps)
        }
        None => Some(followed),
    }
}
