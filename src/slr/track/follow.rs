//! Grows a start into a track.
//!
//! Each round looks as far along the pass as the polynomial can be trusted, finds when the satellite was there, weighs
//! each event by how likely it is to be a return, and fits again. An event is judged by the fit without it, so that
//! a stray one cannot vouch for itself.

use std::ops::Range;

use super::corridor::{Corridor, Near, Region};
use super::presence;
use crate::series::polynomial::{Polynomial, Samples};
use crate::series::sampling::{stratified, within};
use crate::slr::input::width::Width;
use crate::slr::noise::background::{BAND_SIGMAS, Background};
use crate::slr::noise::mixture::Mixture;
use crate::slr::span::Span;

// These were tuned on simulated passes and on real ones with noise added. A variance is the polynomial's, in units of a
// single return's, and the contrast is the number of returns for each noise event in the band.
const MOST_ROUNDS: usize = 80;
/// Rounds without a new member or a further end, after which a track is done.
const IDLE_ROUNDS: usize = 3;
/// An iteration has settled if a round changes its count or its width by less than this share.
pub(crate) const SETTLED_SHARE: f64 = 0.03;
/// Returns that are enough to show a track: they give its width to 2 %.
pub(crate) const MOST_FITTED: usize = 1200;
/// Events with a smaller weight are no members.
const LEAST_WEIGHT: f64 = 0.05;
/// The track is trusted up to a variance of half the contrast, within these bounds.
const LEAST_VARIANCE: f64 = 0.7;
pub(super) const USUAL_VARIANCE: f64 = 8.0;
/// With little noise it is then tried further, up to a spread of the contrast over this, or the second figure.
const CONTRAST_OVER_SPREAD: f64 = 20.0;
const LARGEST_SPREAD: f64 = 100.0;
/// A track that has this share of the events about it is tried without a limit.
pub(crate) const CLEAN_SHARE: f64 = 0.9;
/// A track that grows may get wider by this share, and by a little more if it has few members.
const WIDENING_SHARE: f64 = 0.25;
/// Noise holds a weighted fit back, so its step is lengthened, by up to this factor. At 2 it would not converge.
const LONGEST_STEP: f64 = 1.8;

/// The most that the RMS of a track with this many members can be, once more of it is known.
pub(super) fn widest_ps(sigma_ps: f64, members: usize) -> f64 {
    sigma_ps * (1.0 + WIDENING_SHARE + 4.0 / members as f64)
}

/// An event that may be a return.
#[derive(Debug, Clone, Copy)]
struct Member {
    place: usize,
    weight: f64,
}

/// A polynomial, and the members that it was fitted to.
#[derive(Clone)]
struct Fit {
    polynomial: Polynomial,
    rows: Vec<Member>,
}

/// A track as the follower has it. Its polynomial and places are those of its region.
#[derive(Clone)]
pub(super) struct Followed {
    fit: Fit,
    pub mixture: Mixture,
    pub members: Vec<usize>,
    /// The events that were looked at, and their residuals, each divided by its spread; NaN where the track is not trusted.
    pub places: Vec<usize>,
    pub residuals_ps: Vec<f64>,
    /// The stretches of those in which the satellite was present.
    pub present: Vec<Range<usize>>,
    /// How far from the track events were recorded and looked at.
    pub reach_ps: f64,
    /// The variance up to which the track is trusted.
    pub most_variance: f64,
    /// Whether that is everywhere in the region.
    pub is_complete: bool,
}

impl Followed {
    pub fn polynomial(&self) -> &Polynomial {
        &self.fit.polynomial
    }

    pub fn present_residuals(&self) -> Vec<f64> {
        within(&self.residuals_ps, &self.present, usize::MAX)
    }

    /// The places of the events of the present times that lie this near to an offset from the track.
    pub fn places_near(&self, center_ps: f64, half_width_ps: f64) -> Vec<usize> {
        let present = self.present.iter().cloned().flatten();
        let near = present.filter(|&k| (self.residuals_ps[k] - center_ps).abs() <= half_width_ps);
        near.map(|k| self.places[k]).collect()
    }

    /// The variance up to which the noise allows it to be tried.
    fn allowed_variance(&self) -> f64 {
        let events_of = |stretch: &Range<usize>| self.places[stretch.end - 1] - self.places[stretch.start] + 1;
        let seen: usize = self.present.iter().map(events_of).sum();
        match self.mixture.contrast() / CONTRAST_OVER_SPREAD {
            spread if spread > 1.0 && self.members.len() as f64 >= CLEAN_SHARE * seen as f64 => f64::INFINITY,
            spread => spread.min(LARGEST_SPREAD).powi(2),
        }
    }
}

/// Each event's residual from the fit without it.
struct Studentised {
    /// The fit's value at each event.
    fitted: Vec<f64>,
    /// Divided by the spreads; NaN where the fit is not trusted.
    residuals_ps: Vec<f64>,
    /// How much the fit's uncertainty widens a residual.
    spreads: Vec<f64>,
}

impl Studentised {
    fn new(fit: &Fit, near: &Near, most_variance: f64) -> Self {
        let Samples { time, value, scale } = &near.samples;
        let at = fit.polynomial.evaluate(time);
        let judged = |residual_ps: f64, variance: f64| {
            let spread = (1.0 + variance).sqrt();
            (if variance <= most_variance { residual_ps / spread } else { f64::NAN }, spread)
        };
        // Most events are no rows of the fit, and without a test for that their loop vectorises.
        let rows = value.iter().zip(scale).zip(at.value.iter().zip(&at.cautious_variance));
        let (mut residuals_ps, mut spreads): (Vec<f64>, Vec<f64>) = rows
            .map(|((value, scale), (fitted, variance))| judged((value - fitted) * scale, variance * scale.powi(2)))
            .unzip();
        for row in &fit.rows {
            let Ok(k) = near.places.binary_search(&row.place) else { continue };
            let variance = at.variance[k] * scale[k].powi(2);
            let freedom = (1.0 - row.weight * variance).max(LARGEST_SPREAD.powi(-2));
            (residuals_ps[k], spreads[k]) = judged((value[k] - at.value[k]) * scale[k] / freedom, variance / freedom);
        }
        Self { fitted: at.value, residuals_ps, spreads }
    }
}

/// What a round starts from.
#[derive(Clone)]
struct Start {
    fit: Fit,
    sigma_ps: f64,
    /// `None` before the first round.
    mixture: Option<Mixture>,
}

pub(super) struct Follower<'a> {
    pub region: Region<'a>,
    pub width: &'a Width,
    /// A band that stays wider than this will not narrow to a track.
    pub hopeless_ps: f64,
}

impl Follower<'_> {
    /// From events that are mostly returns, and a guess at their scatter.
    pub fn grow(&self, places: &[usize], sigma_ps: f64) -> Option<Followed> {
        let fit = self.first_fit(places, sigma_ps)?;
        let mut corridor = Corridor::new(&self.region);
        let mut followed = self.settle(&mut corridor, Start { fit, sigma_ps, mixture: None }, None)?;
        // With little noise, events far beyond a gap can be admitted too: the nearest first, and only if they fit.
        let mut variance = followed.most_variance;
        while !followed.is_complete && variance < followed.allowed_variance() {
            variance = (variance * variance.sqrt().max(USUAL_VARIANCE)).min(followed.allowed_variance());
            let Mixture { sigma_ps, .. } = followed.mixture;
            let start = Start { fit: followed.fit.clone(), sigma_ps, mixture: Some(followed.mixture) };
            let widest_ps = widest_ps(sigma_ps, followed.members.len());
            match self.settle(&mut corridor, start, Some(variance)) {
                Some(further)
                    if further.members.len() >= followed.members.len() && further.mixture.sigma_ps <= widest_ps =>
                {
                    followed = further;
                }
                _ => break,
            }
        }
        Some(followed)
    }

    /// The track through these events and no others, for so few that it cannot do without any of them.
    pub fn through(&self, places: &[usize], sigma_ps: f64) -> Option<Followed> {
        let fit = self.first_fit(places, sigma_ps)?;
        let mut corridor = Corridor::new(&self.region);
        let mut look =
            |mixture| self.round(&mut corridor, &Start { fit: fit.clone(), sigma_ps, mixture }, f64::INFINITY);
        // The first look tells how far the second must reach for the noise.
        let (first, _) = look(None)?;
        Some(look(Some(first.mixture))?.0)
    }

    fn first_fit(&self, places: &[usize], sigma_ps: f64) -> Option<Fit> {
        let members: Vec<Member> = places.iter().map(|&place| Member { place, weight: 1.0 }).collect();
        self.fit(&members, &self.region.samples(places), sigma_ps)
    }

    /// `rows` are the members' samples. The degree is left to them, but noise must argue harder for one that no orbit needs.
    fn fit(&self, members: &[Member], rows: &Samples, sigma_ps: f64) -> Option<Fit> {
        let chosen = stratified(members.len(), MOST_FITTED, |k| rows.time[k]);
        let mut samples = rows.select(&chosen);
        samples.scale.iter_mut().zip(&chosen).for_each(|(scale, &k)| *scale *= members[k].weight.sqrt());
        let span = Span::new(*samples.time.first()?, *samples.time.last()?);
        let degrees = self.region.degrees(span, sigma_ps / (chosen.len() as f64).sqrt());

        let polynomial = Polynomial::fit(&samples, degrees).filter(|fit| chosen.len() >= fit.degree() + 3)?;
        Some(Fit { polynomial, rows: chosen.into_iter().map(|k| members[k]).collect() })
    }

    /// Rounds until the track stops growing. The contrast sets how far it is trusted, unless `most_variance` does.
    fn settle(&self, corridor: &mut Corridor, mut start: Start, most_variance: Option<f64>) -> Option<Followed> {
        let mut most_members = 0;
        let mut farthest = None::<Range<usize>>;
        let mut idle = 0;
        for round in 1.. {
            let by_contrast = |mixture: Mixture| (mixture.contrast() / 2.0).clamp(LEAST_VARIANCE, USUAL_VARIANCE);
            let variance = most_variance.unwrap_or(start.mixture.map_or(USUAL_VARIANCE, by_contrast));
            let (followed, next) = self.round(corridor, &start, variance)?;
            let Mixture { sigma_ps, .. } = followed.mixture;
            let is_narrowing = sigma_ps < start.sigma_ps * (1.0 - WIDENING_SHARE / 2.0);
            if sigma_ps > self.hopeless_ps && !is_narrowing {
                return None;
            }
            let members = &followed.members;
            let ends = *members.first()?..*members.last()?;
            let before = farthest.clone().unwrap_or(ends.clone());
            let gain = members.len() as f64 / most_members as f64 - 1.0;
            let has_grown = gain > SETTLED_SHARE || ends.start < before.start || ends.end > before.end;
            let is_unchanged = gain.abs() <= SETTLED_SHARE && farthest == Some(ends.clone());
            idle = if has_grown || is_narrowing { 0 } else { idle + 1 };
            if is_unchanged && !is_narrowing || idle == IDLE_ROUNDS || round == MOST_ROUNDS {
                return Some(followed);
            }
            most_members = most_members.max(members.len());
            farthest = Some(before.start.min(ends.start)..before.end.max(ends.end));
            start = Start { fit: next?, sigma_ps, mixture: Some(followed.mixture) };
        }
        None
    }

    /// What the events show of the start's track, and the fit to that.
    fn round(&self, corridor: &mut Corridor, start: &Start, most_variance: f64) -> Option<(Followed, Option<Fit>)> {
        let farthest_ps = Background::needed_ps(start.sigma_ps, start.mixture.map_or(f64::INFINITY, |own| own.density));
        let row_places: Vec<usize> = start.fit.rows.iter().map(|row| row.place).collect();
        // Where the fit is less sure, it may be further off.
        let corridor_ps = farthest_ps * (most_variance / USUAL_VARIANCE).sqrt().max(1.0);
        let near = corridor.gather(&start.fit.polynomial, &row_places, corridor_ps, most_variance);
        let seen = Studentised::new(&start.fit, &near, most_variance);
        let whole = Background::within(&seen.residuals_ps, 0.0, start.sigma_ps, farthest_ps);
        let present = presence::stretches(&seen.residuals_ps, BAND_SIGMAS * start.sigma_ps, &whole, 1.0);
        let present_ps = within(&seen.residuals_ps, &present, usize::MAX);
        let mixture = Mixture::fit(&present_ps, start.sigma_ps, &whole.among(&present_ps), self.width);
        let mut chosen = Vec::new();
        let mut weights = Vec::new();
        for k in present.iter().cloned().flatten() {
            let weight = mixture.weight(seen.residuals_ps[k], seen.spreads[k]);
            if weight >= LEAST_WEIGHT {
                chosen.push(k);
                weights.push(weight);
            }
        }
        let members: Vec<Member> =
            chosen.iter().zip(&weights).map(|(&k, &weight)| Member { place: near.places[k], weight }).collect();

        let step = step_factor(chosen.iter().map(|&k| seen.residuals_ps[k] / mixture.sigma_ps).zip(weights));
        let mut rows = near.samples.select(&chosen);
        rows.value.iter_mut().zip(&chosen).for_each(|(value, &k)| *value += (step - 1.0) * (*value - seen.fitted[k]));
        let next = self.fit(&members, &rows, mixture.sigma_ps);
        let followed = Followed {
            fit: start.fit.clone(),
            mixture,
            members: members.iter().map(|member| member.place).collect(),
            is_complete: near.is_complete && !seen.residuals_ps.iter().any(|residual| residual.is_nan()),
            places: near.places,
            residuals_ps: seen.residuals_ps,
            present,
            reach_ps: whole.reach_ps,
            most_variance,
        };
        Some((followed, next))
    }
}

/// Newton's step over that of a weighted fit, from each member's residual in sigma and its weight. Lengthening the
/// residuals by it also keeps the noise from making a higher degree look significant.
fn step_factor(members: impl Iterator<Item = (f64, f64)>) -> f64 {
    let mut weights = 0.0;
    let mut curvature = 0.0;
    for (sigmas, weight) in members {
        weights += weight;
        curvature += weight * (1.0 - (1.0 - weight) * sigmas * sigmas);
    }
    if curvature * LONGEST_STEP > weights { weights / curvature } else { LONGEST_STEP }
}
