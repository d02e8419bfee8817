//! Stage 6: the further search for a target that may be deep or tumbling. An ordinary pass never comes here.
//!
//! Both show as a thick band. If a swing explains the band, the thin track is sought again with the swing taken off.

pub(crate) mod tumble;

use crate::format::crd::Pass;
use crate::series::order::distinct;
use crate::slr::edits::Edits;
use crate::slr::identify::judge::Candidate;
use crate::slr::identify::odds::Origin;
use crate::slr::identify::{Found, find};
use crate::slr::input::returns::Returns;
use crate::slr::input::width::Width;
use crate::slr::noise::background::BAND_SIGMAS;
use crate::slr::options::Options;
use crate::slr::predict::model::Model;
use crate::slr::track::follow::SETTLED_SHARE;
use crate::slr::track::trace::Track;
use crate::slr::warning::Sign;

// These were tuned on simulated swings of up to 5 m, and bodies of up to 5 m RMS.
const THICKEST_PS: f64 = 35_000.0;
/// The widths below which the follower is not let go, so that it cannot slip on to one turn of a swing. The widest comes
/// first, since a band that holds the whole swing is the quickest to find.
const FLOORS_PS: [f64; 3] = [16_000.0, 4000.0, 0.0];
/// A wider track may be the turning points of a fast swing.
const PLAIN_PS: f64 = 120.0;
/// A track with this share of a band's time, or of its returns, is the target and no piece of it.
const WHOLE_SHARE: f64 = 0.5;
/// No other band is sought beside a track that has this share of the pass.
const FINAL_SHARE: f64 = 0.9;
/// A swing soon goes wrong beyond the time that it was fitted to, so its track may be longer only by this factor.
const BEYOND_FACTOR: f64 = 1.01;
/// A swing that leaves several pieces must be worth this much more than one that leaves a whole track.
const WHOLE_FACTOR: f64 = 1.15;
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

    fn is_one_piece(&self) -> bool {
        pieces(&self.found).len() == 1
    }

    /// Whether one track is all that is left, and the swing was fitted to the whole of it.
    fn is_whole(&self) -> bool {
        let fitted_s = self.model.swing.as_ref().map_or(0.0, |swing| swing.waves.span.length_s());
        self.is_one_piece() && self.track().is_some_and(|track| track.span.length_s() < BEYOND_FACTOR * fitted_s)
    }

    /// The returns are only estimated, so a whole track wins where the two are worth about the same.
    fn beats(&self, other: &Self) -> bool {
        let credit = |outcome: &Self| worth(&outcome.found) * if outcome.is_whole() { WHOLE_FACTOR } else { 1.0 };
        credit(self) > (1.0 + SETTLED_SHARE) * credit(other)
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
        let is_no_worse = |outcome: &Outcome| worth(&outcome.found) >= worth(thin);
        let mut deep = None;
        let mut swinging = None;
        for floor_ps in FLOORS_PS {
            let Some(band) = self.band(floor_ps) else { continue };
            swinging = better(swinging, self.tumbling(&band.found).filter(is_no_worse));
            if swinging.as_ref().is_some_and(|best| self.is_final(best)) {
                return swinging;
            }
            let is_deep = band
                .track()
                .is_some_and(|track| track.sigma_ps > self.width.limit_ps.max(floor_ps) && is_better(track));
            deep = is_deep.then_some(band).or(deep);
        }
        swinging.or_else(|| own.and_then(|_| self.tumbling(thin)).filter(is_no_worse)).or(deep)
    }

    /// Whether another band has nothing to add.
    fn is_final(&self, outcome: &Outcome) -> bool {
        let span_s = outcome.track().map_or(0.0, |track| track.span.length_s());
        outcome.is_whole() && span_s >= FINAL_SHARE * self.returns.span().length_s()
    }

    /// Whether it is the only one, thin, most of the pass, and no more bent than an orbit makes it.
    fn is_plain(&self, track: &Track, found: &Found) -> bool {
        pieces(found).len() == 1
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
            depth_ps: limit_ps,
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

    fn is_the_gate(&self, Candidate { track, odds, .. }: &Candidate) -> bool {
        let near = self.near(track, self.model);
        let all: usize = track.present.iter().map(|&span| self.returns.between(span).len()).sum();
        let ahead = near.iter().filter(|(_, ps)| *ps < -SHARP_EDGE_SIGMAS * track.sigma_ps).count();
        let is_alone = 2 * near.len() > all && !near.iter().all(|&(i, _)| self.returns.is_flagged_signal(i));
        odds.origin() != Origin::Satellite && odds.sign() == Sign::AtFront
            || is_alone && track.sigma_ps > FLOORS_PS[1] && (ahead as f64) < SOFT_EDGE_SHARE * near.len() as f64
    }

    /// The best that is left when a swing is taken off these tracks. A swing from a part of the pass is only roughly
    /// right, so it is fitted again to what it reveals, for as long as that gains.
    fn tumbling(&self, found: &Found) -> Option<Outcome> {
        let mut best = self.refitted(found, self.model)?;
        while !best.is_whole()
            && let Some(next) = self.refitted(&best.found, &best.model).filter(|other| other.beats(&best))
        {
            best = next;
        }
        Some(best)
    }

    /// With the swing of all the pieces, or of the chosen track alone, since another may be no piece of it.
    fn refitted(&self, found: &Found, model: &Model) -> Option<Outcome> {
        let pieces = pieces(found);
        let together = self.without_swing(&pieces, model);
        if pieces.len() < 2 || together.as_ref().is_some_and(Outcome::is_one_piece) {
            return together;
        }
        better(together, self.without_swing(&pieces[..1], model))
    }

    fn without_swing(&self, pieces: &[&Track], model: &Model) -> Option<Outcome> {
        let band = pieces.first()?;
        let indices = distinct(pieces.iter().flat_map(|piece| self.near(piece, model)).map(|(i, _)| i));
        let model = self.model.with_swing(Some(tumble::swing(self.returns, self.model, &indices)?));
        let width = Width {
            limit_ps: self.width.limit_ps.max(band.sigma_ps),
            widest_ps: self.width.widest_ps.max(band.sigma_ps / 2.0),
            ..*self.width
        };
        let outcome = Outcome { found: find(self.pass, self.returns, &model, &width, self.options), model };
        (outcome.track()?.returns >= WHOLE_SHARE * band.returns).then_some(outcome)
    }
}

/// Like a log-likelihood, it grows with the chosen track's returns and as that gets thinner.
fn worth(found: &Found) -> f64 {
    found
        .chosen()
        .map_or(0.0, |Candidate { track, .. }| track.returns * (BAND_SIGMAS * THICKEST_PS / track.sigma_ps).ln_1p())
}

/// The chosen track, and the others that may be of the same target. A swing bends as no orbit does, so a track that is
/// taken for the instrument's only because it bends is one of them.
fn pieces(found: &Found) -> Vec<&Track> {
    let may_swing = |other: &&Candidate| !other.odds.is_instrument() || other.track.is_bent();
    found.candidates.iter().filter(may_swing).map(|piece| &piece.track).collect()
}

fn better(own: Option<Outcome>, other: Option<Outcome>) -> Option<Outcome> {
    other.filter(|other| own.as_ref().is_none_or(|own| other.beats(own))).or(own)
}
