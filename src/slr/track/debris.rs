//! The further search for a target that may be deep or tumbling. An ordinary pass never comes here.
//!
//! Both show as a thick band. If a swing explains the band, the thin track is sought again with the swing taken off.

use super::candidate::Candidate;
use super::origin::Origin;
use super::trace::Track;
use super::{Found, find, tumble};
use crate::format::crd::Pass;
use crate::slr::edits::Edits;
use crate::slr::input::returns::Returns;
use crate::slr::input::width::Width;
use crate::slr::options::Options;
use crate::slr::predict::model::Model;
use crate::slr::span::Span;
use crate::slr::warning::Sign;

// These were tuned on simulated swings of up to 5 m, and bodies of up to 5 m RMS.
const THICKEST_PS: f64 = 35_000.0;
/// The widths below which the follower is not let go, so that it cannot slip on to one turn of a swing.
const FLOORS_PS: [f64; 3] = [0.0, 4000.0, 16_000.0];
/// A wider track may be the turning points of a fast swing.
const PLAIN_PS: f64 = 120.0;
/// The band whose events a swing is fitted to, and the flanks beside it.
const BAND_SIGMAS: f64 = 3.5;
/// A thin track that spans this share of a band is the target, and no piece of it.
const WHOLE_SHARE: f64 = 0.5;
/// With a swing, a track must have this share of the returns that it had without.
const KEPT_SHARE: f64 = 0.6;
/// The swing is fitted again to the thin track, this often at most, while that grows by this share.
const MOST_REFITS: usize = 3;
const GROWTH_SHARE: f64 = 0.03;
/// A gate full of noise ends sharply within this many of its sigma ahead of its mean, and a target's band has this
/// share of its events further out.
const SHARP_EDGE_SIGMAS: f64 = 2.0;
const SOFT_EDGE_SHARE: f64 = 0.006;

pub(crate) struct Search<'a> {
    pub pass: &'a Pass,
    pub returns: &'a Returns<'a>,
    /// Without a swing.
    pub model: &'a Model,
    pub width: &'a Width,
    pub options: &'a Options,
}

/// A search's result, and the model that it is in.
pub(crate) struct Outcome {
    pub found: Found,
    pub model: Model,
}

impl Outcome {
    fn track(&self) -> Option<&Track> {
        self.found.chosen().map(|chosen| &chosen.track)
    }
}

impl Search<'_> {
    /// What is better than the thin search's result, if anything is.
    pub fn improve(&self, thin: &Found) -> Option<Outcome> {
        let own = thin.chosen().map(|chosen| &chosen.track);
        if !self.width.may_be_debris || own.is_some_and(|track| self.is_plain(track, thin)) {
            return None;
        }
        let is_better = |track: &Track| own.is_none_or(|own| own.span.length_s() < WHOLE_SHARE * track.span.length_s());
        let mut deep = None;
        for floor_ps in FLOORS_PS {
            let Some(band) = self.band(floor_ps) else { continue };
            if let Some(tumbling) = band.track().and_then(|track| self.tumbling(track, own)) {
                return Some(tumbling);
            }
            let is_deep = band
                .track()
                .is_some_and(|track| track.sigma_ps > self.width.limit_ps.max(floor_ps) && is_better(track));
            deep = deep.or(is_deep.then_some(band));
        }
        own.and_then(|track| self.tumbling(track, own)).or(deep)
    }

    /// Whether it is the only one, thin, most of the pass, and no more bent than an orbit makes it.
    fn is_plain(&self, track: &Track, found: &Found) -> bool {
        found.candidates[1..].iter().all(|other| other.origin.is_instrument())
            && track.sigma_ps <= PLAIN_PS
            && track.span.length_s() >= WHOLE_SHARE * self.returns.span().length_s()
            && track.polynomial.degree() <= track.degrees(self.model).usual
    }

    /// The events near a track, with their distances from it.
    fn near(&self, track: &Track, model: &Model) -> Vec<(usize, f64)> {
        let mut residuals_ps = Vec::new();
        model.residuals(&track.polynomial, self.returns, &mut residuals_ps);
        let present = track.present.iter().flat_map(|&span| self.returns.between(span));
        let all = present.map(|i| (i, residuals_ps[i] - track.offset_ps));
        all.filter(|(_, ps)| ps.abs() <= BAND_SIGMAS * track.sigma_ps).collect()
    }

    fn band(&self, floor_ps: f64) -> Option<Outcome> {
        let limit_ps = THICKEST_PS.max(self.width.limit_ps);
        let width = Width {
            calibration_ps: None,
            narrowest_ps: floor_ps,
            widest_ps: limit_ps,
            limit_ps,
            floor_ps,
            may_be_debris: true,
        };
        let options = Options { edits: Edits::default(), ..self.options.clone() };
        log::debug!("searching for a band of {floor_ps} ps or more");
        let mut found = find(self.pass, self.returns, self.model, &width, &options);
        // Thin pieces within a band are no rivals of it.
        let chosen = found.chosen()?.clone();
        found.candidates.retain(|other| other.track.sigma_ps * BAND_SIGMAS >= chosen.track.sigma_ps);
        (!self.is_the_gate(&chosen)).then(|| Outcome { found, model: self.model.clone() })
    }

    fn is_the_gate(&self, Candidate { track, origin, .. }: &Candidate) -> bool {
        let near = self.near(track, self.model);
        let all: usize = track.present.iter().map(|&span| self.returns.between(span).len()).sum();
        let ahead = near.iter().filter(|(_, ps)| *ps < -SHARP_EDGE_SIGMAS * track.sigma_ps).count();
        let is_alone = 2 * near.len() > all && !near.iter().all(|&(i, _)| self.returns.is_flagged_signal(i));
        *origin == Origin::Unsure(Sign::AtFront)
            || is_alone && track.sigma_ps > FLOORS_PS[1] && (ahead as f64) < SOFT_EDGE_SHARE * near.len() as f64
    }

    /// The track that is left when a swing is taken off this one, if that is no worse than the thin search's `own`.
    fn tumbling(&self, band: &Track, own: Option<&Track>) -> Option<Outcome> {
        let mut best = self.without_swing(band, self.model)?;
        let mut fitted: Span = band.span;
        for _ in 0..MOST_REFITS {
            let track = best.track()?;
            if track.span.length_s() < (1.0 + GROWTH_SHARE) * fitted.length_s() {
                break;
            }
            fitted = track.span;
            let Some(longer) = self.without_swing(track, &best.model) else { break };
            best = longer;
        }
        let track = best.track()?;
        let is_no_worse = own.is_none_or(|own| track.returns >= (1.0 - GROWTH_SHARE) * own.returns);
        is_no_worse.then_some(best)
    }

    fn without_swing(&self, band: &Track, model: &Model) -> Option<Outcome> {
        let indices: Vec<usize> = self.near(band, model).into_iter().map(|(i, _)| i).collect();
        let model = self.model.with_swing(Some(tumble::swing(self.returns, self.model, &indices)?));
        let width = Width {
            limit_ps: self.width.limit_ps.max(band.sigma_ps),
            widest_ps: self.width.widest_ps.max(band.sigma_ps / 2.0),
            ..*self.width
        };
        let outcome = Outcome { found: find(self.pass, self.returns, &model, &width, self.options), model };
        (outcome.track()?.returns >= KEPT_SHARE * band.returns).then_some(outcome)
    }
}
