//! The course of a track through the pass, once it has been followed.

use super::follow::Followed;

use super::parallel::Peak;
use crate::series::polynomial::{Degrees, Polynomial};
use crate::slr::input::returns::spread_over;
use crate::slr::noise::mixture::{BAND_SIGMAS, Mixture};
use crate::slr::predict::events::Work;
use crate::slr::predict::model::Model;
use crate::slr::span::Span;

/// Times at which a track's variance is worked out, over its span and this share of it beyond each end. Chosen.
const NODES: usize = 512;
const BEYOND_SHARE: f64 = 0.5;
/// Where the polynomial's variance is more than this many single returns', a return cannot be told from noise. Chosen.
const MOST_TRUSTED_VARIANCE: f64 = 4.0;
/// Members at which a track is compared with an orbit's curve. Chosen: several for each degree.
const BEND_POINTS: usize = 96;

/// A track that shares less of its time with another comes before it or after it. Tuned on simulated steps and false lines.
pub(crate) const SHARED_TIME: f64 = 0.2;

#[derive(Debug, Clone)]
pub(crate) struct Track {
    /// With the prediction as it was given.
    pub polynomial: Polynomial,
    /// Its distance from the polynomial, which a parallel track shares with another.
    pub offset_ps: f64,
    pub sigma_ps: f64,
    /// The indices of its likely returns among the events that were searched.
    pub members: Vec<usize>,
    /// From the first of them to the last.
    pub span: Span,
    /// The times at which the satellite was present.
    pub present: Vec<Span>,
    /// Those, and the times at which the polynomial can be trusted all the same. They may overlap.
    pub trusted: Vec<Span>,
    /// Its returns and the noise about them, among the events that were searched.
    pub mixture: Mixture,
    /// How many returns it has among all the events, by estimate.
    pub returns: f64,
}

impl Track {
    /// From a track that was followed without a reference.
    pub(super) fn new(work: &Work, followed: &Followed) -> Option<Self> {
        let span = work.span_of(&(*followed.members.first()?..followed.members.last()? + 1));
        let span_of = |stretch: &std::ops::Range<usize>| {
            work.span_of(&(followed.places[stretch.start]..followed.places[stretch.end - 1] + 1))
        };
        let present: Vec<Span> = followed.present.iter().map(span_of).collect();
        let sampled_share = work.between(span).len() as f64 / work.returns.between(span).len() as f64;
        Some(Self {
            polynomial: followed.polynomial().clone(),
            offset_ps: 0.0,
            sigma_ps: followed.mixture.sigma_ps,
            members: followed.members.iter().map(|&place| work.indices[place]).collect(),
            span,
            trusted: [trusted(work, followed, span), present.clone()].concat(),
            present,
            mixture: followed.mixture,
            returns: followed.mixture.returns / sampled_share,
        })
    }

    /// The track that a peak in its residuals of these times stands for.
    pub(super) fn parallel(&self, work: &Work, residuals_ps: &[f64], spans: &[Span], peak: &Peak) -> Option<Self> {
        let is_near = |place: &usize| (residuals_ps[*place] - peak.offset_ps).abs() <= BAND_SIGMAS * self.sigma_ps;
        let places: Vec<usize> = spans.iter().flat_map(|&span| work.between(span)).filter(is_near).collect();
        let span = work.span_of(&(*places.first()?..places.last()? + 1));
        Some(Self {
            offset_ps: self.offset_ps + peak.offset_ps,
            members: places.into_iter().map(|place| work.indices[place]).collect(),
            span,
            present: spans.iter().map(|own| own.within(span)).filter(|own| own.length_s() >= 0.0).collect(),
            mixture: Mixture { returns: peak.excess, ..self.mixture },
            returns: self.returns * peak.excess / self.mixture.returns,
            ..self.clone()
        })
    }

    pub fn flight_time_ps(&self, model: &Model, time_s: f64) -> f64 {
        model.flight_time_ps(&self.polynomial, time_s) + self.offset_ps
    }

    /// Its flight time less another track's.
    pub fn offset_from_ps(&self, other: &Self, model: &Model, time_s: f64) -> f64 {
        self.flight_time_ps(model, time_s) - other.flight_time_ps(model, time_s)
    }

    /// The degrees for its span, at the precision that all its returns give.
    pub fn degrees(&self, model: &Model) -> Degrees {
        model.degrees_over(self.span, self.sigma_ps / self.returns.sqrt())
    }

    /// Its RMS distance from the nearest curve of a degree that an orbit can need.
    pub(super) fn bend_ps(&self, work: &Work) -> f64 {
        let usual = self.degrees(work.model).usual;
        let some: Vec<usize> = spread_over(0..self.members.len(), BEND_POINTS).map(|k| self.members[k]).collect();
        let mut samples = work.model.samples(work.returns, &some);
        samples.value = self.polynomial.values(&samples.time);
        let smooth = Polynomial::fit(&samples, Degrees::exactly(usual)).filter(|_| usual < self.polynomial.degree());
        let squares = |smooth: Polynomial| smooth.residuals(&samples).iter().map(|ps| ps * ps).sum::<f64>();
        (smooth.map_or(0.0, squares) / some.len() as f64).sqrt()
    }

    /// Every event's distance from it.
    pub(super) fn residuals(&self, work: &Work) -> Vec<f64> {
        let mut residuals = self.polynomial.residuals(&work.samples);
        residuals.iter_mut().for_each(|residual| *residual -= self.offset_ps);
        residuals
    }

    /// The places of the events of its present times that lie within this many sigma of it.
    pub(super) fn places_near(&self, work: &Work, residuals_ps: &[f64], sigmas: f64) -> Vec<usize> {
        let present = self.present.iter().flat_map(|&span| work.between(span));
        present.filter(|&place| residuals_ps[place].abs() <= sigmas * self.sigma_ps).collect()
    }

    /// The largest share of its span's events that lies between two of its members.
    pub(super) fn longest_absence(&self, work: &Work) -> f64 {
        let longest = self.members.windows(2).map(|pair| pair[1] - pair[0]).max().unwrap_or(0);
        longest as f64 / work.returns.between(self.span).len() as f64
    }

    /// The share of the smaller track's members that both have.
    pub(super) fn shared_members(&self, other: &Self) -> f64 {
        let shared = self.members.iter().filter(|index| other.members.binary_search(index).is_ok()).count();
        shared as f64 / self.members.len().min(other.members.len()).max(1) as f64
    }

    /// The share of the less present track's time in which both are present.
    pub fn shared_time(&self, other: &Self) -> f64 {
        let total_s = |track: &Self| track.present.iter().map(|span| span.length_s()).sum::<f64>();
        let overlap_s =
            |own: &Span| other.present.iter().map(|span| span.within(*own).length_s().max(0.0)).sum::<f64>();
        self.present.iter().map(overlap_s).sum::<f64>() / total_s(self).min(total_s(other)).max(f64::MIN_POSITIVE)
    }
}

fn trusted(work: &Work, followed: &Followed, span: Span) -> Vec<Span> {
    let around = span.widened(BEYOND_SHARE * span.length_s());
    let times_s: Vec<f64> = (0..=NODES).map(|node| around.part_s(node, NODES)).collect();
    let variances = followed.polynomial().evaluate(&times_s).cautious_variance;
    let is_trusted = |node: usize| {
        let place = work.between(Span::new(times_s[node], times_s[node])).start.min(work.len() - 1);
        variances[node] * work.samples.scale[place].powi(2) <= followed.most_variance.min(MOST_TRUSTED_VARIANCE)
    };
    let nodes: Vec<usize> = (0..=NODES).filter(|&node| is_trusted(node)).collect();
    nodes.chunk_by(|a, b| a + 1 == *b).map(|run| Span::new(times_s[run[0]], times_s[run[run.len() - 1]])).collect()
}
