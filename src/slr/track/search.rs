//! One round of the search, on one sample of the events: where starts come from, and what is made of each.

use super::candidate::{Candidate, Dropped};
use super::follow::{Followed, Follower};
use super::significance::{self as evidence, Chooser};
use crate::slr::noise::gate::Setting;
use crate::slr::noise::mixture::BAND_SIGMAS;

use super::catalog::Roster;
use super::corridor::Field;
use super::scene::Scene;
use super::start::{self, Start};
use super::trace::Track;
use super::vote::{self, Piece, Resolution};
use super::{leap, parallel, seed};
use crate::slr::input::width::Width;
use crate::slr::noise::profile::Line;
use crate::slr::predict::events::Work;

// These were tuned on simulated passes and the real ones.
/// A track from the sky that has this share of all events leaves nothing to search.
const CLEAN_SHARE: f64 = 0.9;
/// The station's flags count if this share of the flagged events lie on the track.
const FLAGGED_SHARE: f64 = 0.8;
/// The standing lines that are looked at as candidates.
const MOST_LINES: usize = 3;
/// Pieces of one vote that may lead to nothing. One with a ln chance below `LN_SURE` counts for `SURE_COST`.
const MOST_FRUITLESS: f64 = 3.0;
const LN_SURE: f64 = -10.0;
const SURE_COST: f64 = 0.25;
/// A piece is passed over if this share of its events were in a fruitless one.
const TRIED_SHARE: f64 = 0.6;
/// A track is new if this share of its members belong to no candidate.
const NEW_SHARE: f64 = 0.1;
const MOST_CANDIDATES: usize = 24;
/// A leap is one of many, so it must be this much less likely in noise than a track. The ln of a tenth.
const LN_LEAP_MARGIN: f64 = -2.3;

pub(super) struct Search<'a> {
    work: &'a Work<'a>,
    width: &'a Width,
    ln_false_alarm: f64,
    pub roster: Roster<'a>,
    pub dropped: Option<Dropped>,
}

impl<'a> Search<'a> {
    pub fn new(work: &'a Work<'a>, width: &'a Width, false_alarm: f64) -> Self {
        Self { work, width, ln_false_alarm: false_alarm.ln(), roster: Roster::new(work, width), dropped: None }
    }

    /// On the first sample. Gives the gate, unless the pass is too clean to have one.
    pub fn begin(&mut self) -> Option<Scene> {
        self.start_from_most();
        let explained = self.roster.settled().map(|track| track.members.len()).sum::<usize>();
        if explained as f64 > CLEAN_SHARE * self.work.len() as f64 && self.roster.open_stretches().is_empty() {
            return None;
        }
        let scene = Scene::new(self.work)?;
        self.search_gate(&scene, true);
        Some(scene)
    }

    /// On a denser sample, with the candidates of the one before.
    pub fn resume(&mut self, earlier: &[Candidate]) -> Option<Scene> {
        let scene = Scene::new(self.work)?;
        for Candidate { track, ln_chance, .. } in earlier.iter().filter(|one| !one.origin.is_instrument()) {
            let places = track.places_near(self.work, &track.residuals(self.work), BAND_SIGMAS);
            if !self.roster.is_mostly_claimed(&places) {
                let track = self.complete(places, track.sigma_ps, Some(&scene)).unwrap_or_else(|| track.clone());
                let candidate = self.roster.examine(track, *ln_chance);
                self.roster.add(candidate, Some(&scene));
            }
        }
        let is_all_open = self.roster.settled().next().is_none();
        self.search_gate(&scene, is_all_open);
        Some(scene)
    }

    /// The track along an operator's seeds. Of the candidates that are the same track, the one with the most members stays.
    pub fn seeded(&mut self, seeds: &[[f64; 2]], others: &mut Vec<Candidate>) -> Option<Candidate> {
        let (followed, ln_chance) = seed::follow(self.work, seeds, self.width)?;
        let whole = self.complete(followed.members.clone(), followed.mixture.sigma_ps, None);
        let track = whole.or_else(|| Track::new(self.work, &followed))?;
        let same: Vec<Candidate> = others.extract_if(.., |other| self.roster.is_same(&other.track, &track)).collect();
        same.into_iter().chain([self.roster.examine(track, ln_chance)]).max_by_key(|one| one.track.members.len())
    }

    fn search_gate(&mut self, scene: &Scene, mut is_all_open: bool) {
        scene.lines.iter().take(MOST_LINES).for_each(|line| self.start_from_line(line, scene));
        // Rivals are sought as finely as the track itself had to be, and after that only the track's missing parts.
        for resolution in Resolution::ALL {
            scene
                .gate
                .settings
                .iter()
                .for_each(|setting| self.start_from_votes(scene, setting, resolution, is_all_open));
            is_all_open = self.roster.settled().next().is_none();
        }
        if is_all_open
            && scene.gate.settings.len() > 1
            && let Some(smoothed) = scene.smoothed(self.work)
        {
            self.start_from_votes(&smoothed, &smoothed.gate.settings[0], Resolution::FINEST, true);
        }
        // A clean cluster far from the rest may be too curved or too short for a straight piece.
        for stretch in self.roster.open_stretches().into_iter().filter(|stretch| stretch.len() < self.work.len()) {
            let places: Vec<usize> = stretch.clone().filter(|&place| self.roster.unclaimed[place]).collect();
            self.start_from(&Field { places: stretch, ..Field::whole(self.work, None) }, &places, Some(scene));
        }
    }

    /// From the events that the station flagged as signal, or else from all. That serves where most are returns.
    fn start_from_most(&mut self) {
        let work = self.work;
        let field = Field::whole(work, None);
        let flagged: Vec<usize> =
            (0..work.len()).filter(|&place| work.returns.is_flagged_signal(work.indices[place])).collect();
        for start in self.starts(&field, &flagged) {
            let as_flagged =
                || Follower { field: field.clone(), width: self.width }.through(&start.places, start.sigma_ps);
            let Some(followed) = self.follow(&field, &start).or_else(as_flagged) else { continue };
            let on_track = flagged.iter().filter(|place| followed.members.binary_search(place).is_ok()).count();
            let chooser = if on_track as f64 >= FLAGGED_SHARE * flagged.len() as f64 {
                Chooser::Station
            } else {
                Chooser::Search
            };
            if self.weigh(&field, followed, None, chooser) {
                return;
            }
        }
        if flagged.len() < work.len() {
            self.start_from(&field, &(0..work.len()).collect::<Vec<_>>(), None);
        }
    }

    /// A standing line may be a satellite whose prediction is good.
    fn start_from_line(&mut self, line: &Line, scene: &Scene) {
        let Some(setting) = scene.gate.settings.iter().max_by_key(|setting| setting.places.len()) else { return };
        let places: Vec<usize> =
            setting.places.clone().filter(|&place| line.delays_ps.contains(&scene.gate.delays_ps[place])).collect();
        // The smooth background is in it too, and that is nobody's.
        let claimed = places.iter().filter(|&&place| !self.roster.unclaimed[place]).count() as f64;
        if 2.0 * claimed < (line.share * setting.places.len() as f64).min(places.len() as f64) {
            self.start_from(&scene.field_for(self.work, setting, &places), &places, Some(scene));
        }
    }

    fn start_from_votes(&mut self, scene: &Scene, setting: &Setting, resolution: Resolution, is_all_open: bool) {
        let open = if is_all_open { vec![setting.places.clone()] } else { self.roster.open_stretches() };
        let open = open
            .into_iter()
            .flat_map(|stretch| stretch.start.max(setting.places.start)..stretch.end.min(setting.places.end));
        let voters = open.filter(|&place| scene.thinned[place] && self.roster.unclaimed[place]);
        let mut fruitless = 0.0;
        let mut tried = vec![false; self.work.len()];
        for piece in vote::pieces(self.work, &scene.gate, setting, voters, resolution) {
            if fruitless >= MOST_FRUITLESS || self.roster.candidates.len() >= MOST_CANDIDATES {
                break;
            }
            let is_tried = piece.places.iter().filter(|&&place| tried[place]).count() as f64
                > TRIED_SHARE * piece.places.len() as f64;
            if !is_tried
                && !self.roster.is_mostly_claimed(&piece.places)
                && !self.start_from_piece(&piece, setting, scene)
            {
                piece.places.iter().for_each(|&place| tried[place] = true);
                fruitless += if piece.ln_chance < LN_SURE { SURE_COST } else { 1.0 };
            }
        }
    }

    fn start_from_piece(&mut self, piece: &Piece, setting: &Setting, scene: &Scene) -> bool {
        let field = scene.field_for(self.work, setting, &piece.places);
        // Cells that are much wider than a track hold noise beside it.
        if piece.cell_ps > self.width.widest_ps {
            return self.start_from(&field, &piece.places, Some(scene));
        }
        let followed = self.follow(&field, &Start { places: piece.places.clone(), sigma_ps: piece.cell_ps });
        followed.is_some_and(|followed| self.weigh(&field, followed, Some(scene), Chooser::Search))
    }

    /// From events of which most should be returns. True if they lead to a track.
    fn start_from(&mut self, field: &Field, places: &[usize], scene: Option<&Scene>) -> bool {
        let starts = self.starts(field, places);
        starts.iter().any(|start| {
            self.follow(field, start).is_some_and(|followed| self.weigh(field, followed, scene, Chooser::Search))
        })
    }

    fn starts(&self, field: &Field, places: &[usize]) -> Vec<Start> {
        let mut starts = start::starts(field, places, self.width.calibration_ps.unwrap_or(self.width.widest_ps));
        starts.retain(|start| start.sigma_ps <= 2.0 * self.width.limit_ps);
        starts
    }

    /// If the band turns out to hold two tracks, the denser is followed.
    fn follow(&self, field: &Field, start: &Start) -> Option<Followed> {
        let follower = Follower { field: field.clone(), width: self.width };
        let followed = follower.grow(&start.places, start.sigma_ps.max(self.width.narrowest_ps).max(1.0))?;
        match parallel::one_of_two(&followed.present_residuals(), followed.mixture.sigma_ps) {
            Some(band) => follower.grow(&followed.places_near(band.center, band.half_width), band.sigma),
            None => Some(followed),
        }
    }

    /// Makes a candidate of a track that noise cannot explain. False if it can, or if the track is not new.
    fn weigh(&mut self, field: &Field, followed: Followed, scene: Option<&Scene>, chooser: Chooser) -> bool {
        let ln_chance = evidence::ln_chance(self.work, scene.map(|scene| &scene.gate), &followed, chooser);
        let sigma_ps = followed.mixture.sigma_ps;
        let is_thin = sigma_ps <= self.width.limit_ps;
        let is_kept = is_thin && ln_chance <= self.ln_false_alarm;
        log::debug!(
            "a start grows to {} events with an RMS of {sigma_ps:.0} ps; noise does that with a chance of 10^{:.1}, so it is {}",
            followed.members.len(),
            ln_chance.min(0.0) / std::f64::consts::LN_10,
            if is_kept {
                "a candidate"
            } else if is_thin {
                "dropped"
            } else {
                "too wide"
            }
        );
        if !is_kept && self.dropped.as_ref().is_none_or(|best| ln_chance < best.ln_chance) {
            let members = followed.members.iter().map(|&place| self.work.indices[place]).collect();
            self.dropped = Some(Dropped { members, sigma_ps, ln_chance, is_too_wide: !is_thin });
        }
        let fresh = followed.members.iter().filter(|&&place| self.roster.unclaimed[place]).count();
        let is_new = fresh as f64 >= NEW_SHARE * followed.members.len() as f64;
        is_kept && is_new && self.admit(field, followed, ln_chance, scene).unwrap_or(false)
    }

    /// A line of the instrument is told within its own field, before a polynomial can bend it across a jump of the gate.
    fn admit(&mut self, field: &Field, followed: Followed, ln_chance: f64, scene: Option<&Scene>) -> Option<bool> {
        let sigma_ps = followed.mixture.sigma_ps;
        let plain = Follower { field: Field { reference: None, ..field.clone() }, width: self.width };
        let places = followed.members.clone();
        let followed = if field.reference.is_some() { plain.grow(&places, sigma_ps)? } else { followed };
        let mut candidate = self.roster.examine(Track::new(self.work, &followed)?, ln_chance);
        let is_whole = followed.is_complete && field.places.len() == self.work.len();
        let has_jumps = scene.is_some_and(|scene| scene.gate.settings.len() > 1);
        let may_go_on = candidate.origin.is_sky() || !candidate.origin.is_instrument() && !has_jumps;
        if may_go_on
            && !is_whole
            && let Some(track) = self.complete(places, sigma_ps, scene)
        {
            candidate = self.roster.examine(track, ln_chance);
        }
        Some(self.roster.add(candidate, scene))
    }

    /// Follows a track from these events through the whole pass.
    fn complete(&self, mut places: Vec<usize>, sigma_ps: f64, scene: Option<&Scene>) -> Option<Track> {
        let extended = |field: Field, places: &[usize]| {
            let follower = Follower { field, width: self.width };
            Some(leap::extend(&follower, follower.grow(places, sigma_ps)?, self.ln_false_alarm + LN_LEAP_MARGIN))
        };
        if let Some(scene) = scene.filter(|_| !self.work.model.has_prediction()) {
            let setting = scene.gate.setting_at(*places.get(places.len() / 2)?);
            let within: Vec<usize> = places.iter().copied().filter(|place| setting.places.contains(place)).collect();
            places.extend(
                extended(scene.field_for(self.work, setting, &within), &within)
                    .map(|more| more.members)
                    .unwrap_or_default(),
            );
            places.sort_unstable();
            places.dedup();
        }
        let field = Field::whole(self.work, scene.and_then(|scene| scene.usable_for(&places)));
        Track::new(self.work, &extended(field, &places)?)
    }
}
