//! Estimates the range gate: when it was moved, where its front ran, and how wide it was.
//!
//! The front is traced by the earliest event of each block. It follows the station's own prediction, so a satellite
//! moves only slowly against it. A gate that follows the track in small steps has one smooth front, and a stored strip
//! is a narrow gate of that kind.

use std::ops::Range;

use super::level::SAMPLE;
use super::moves::{self, APART_SIGMAS, JITTER_PS};
use super::profile::Profile;
use crate::series::polynomial::{Degrees, Polynomial, Samples, Smooth};
use crate::series::sampling::{stratified, thinned};
use crate::series::stats::{quantile, robust_sigma};
use crate::slr::predict::events::Events;

// These were tuned on simulated passes from 5 Hz to 2 kHz.
/// The middle is fitted with each in turn, so that absurd values stand out before the fit can bend to them. No front
/// needs more than the last.
const DEGREES: [usize; 6] = [2, 2, 4, 4, 6, 16];
/// An event that is this far from the middle is in no gate.
const ABSURD_PS: f64 = 2e7;
const BLOCKS: usize = 256;
/// The fewest events in a block, and the blocks for each parameter of a front.
const FEWEST: usize = 8;
/// The share of the events that may lie beyond each edge.
const BEYOND_AN_EDGE: f64 = 0.002;

/// A stretch of the pass in which the gate was not moved.
#[derive(Debug, Clone)]
pub(crate) struct Setting {
    pub places: Range<usize>,
    pub front: Polynomial,
    /// The delays between which events were recorded.
    pub edges_ps: [f64; 2],
    pub profile: Profile,
}

pub(crate) struct Gate {
    pub settings: Vec<Setting>,
    /// Each event's time after the front.
    pub delays_ps: Vec<f64>,
}

/// The first and the last of these delays, but for a few stray ones.
pub(crate) fn edges_ps(delays_ps: &[f64]) -> [f64; 2] {
    let mut some: Vec<f64> = thinned(delays_ps, SAMPLE).collect();
    [BEYOND_AN_EDGE, 1.0 - BEYOND_AN_EDGE].map(|share| quantile(&mut some, share))
}

/// The middle of the gate: a fit to all events but those that no gate could hold.
pub(super) fn middle(events: &Events) -> Option<Polynomial> {
    let sample = events.samples.select(&stratified(events.len(), SAMPLE, |place| events.time_s(place)));
    let mut middle: Option<Polynomial> = None;
    for highest in DEGREES {
        let members = middle.map_or_else(|| sample.clone(), |middle| near(&middle, &sample, ABSURD_PS));
        middle = Some(Polynomial::fit(&members, Degrees { highest, ..events.model.degrees() })?);
    }
    middle
}

/// The samples that are not far from a curve, by their own scatter and by `least_ps`.
fn near(curve: &Polynomial, samples: &Samples, least_ps: f64) -> Samples {
    let residuals_ps = curve.residuals(samples);
    let limit_ps = (APART_SIGMAS * robust_sigma(residuals_ps.iter().copied())).max(least_ps);
    samples.select(&(0..samples.len()).filter(|&k| residuals_ps[k].abs() <= limit_ps).collect::<Vec<_>>())
}

impl Gate {
    pub fn estimate(events: &Events) -> Option<Self> {
        let middle = middle(events)?;
        let mut delays_ps = middle.residuals(&events.samples);
        let earliest = earliest_of_blocks(&delays_ps, 0..events.len(), BLOCKS);
        let moves = moves::find(&events.samples, &delays_ps, &earliest, events.model);
        let starts = [&[0], &moves[..], &[events.len()]].concat();
        let setting = |bounds: &[usize]| Setting::fit(events, &mut delays_ps, bounds[0]..bounds[1], &middle);
        let settings: Vec<_> = starts.windows(2).filter(|bounds| bounds[0] < bounds[1]).map(setting).collect();
        log::debug!(
            "the gate's settings are {:.0?} ps wide",
            settings.iter().map(Setting::width_ps).collect::<Vec<_>>()
        );
        Some(Self { settings, delays_ps })
    }

    /// One setting for the whole pass, about a curve that an orbit could make. It ignores the gate's moves, as a
    /// satellite does.
    pub fn smooth(events: &Events) -> Option<Self> {
        let all = 0..events.len();
        let model = events.model;
        // A time bias and a radial error make little more than a parabola.
        let degree = if model.has_prediction() { 2 } else { model.degrees_over(events.span_of(&all), JITTER_PS).usual };
        let front = Polynomial::fit(&near(&middle(events)?, &events.samples, ABSURD_PS), Degrees::exactly(degree))?;
        let delays_ps = front.residuals(&events.samples);
        Some(Self { settings: vec![Setting::new(all, front, &delays_ps)], delays_ps })
    }

    pub fn setting_at(&self, place: usize) -> &Setting {
        &self.settings
            [self.settings.partition_point(|setting| setting.places.end <= place).min(self.settings.len() - 1)]
    }
}

/// The place of the least delay in each of at most this many blocks.
fn earliest_of_blocks(delays_ps: &[f64], places: Range<usize>, blocks: usize) -> Vec<usize> {
    let blocks = blocks.min(places.len() / FEWEST).max(1);
    let edge = |k: usize| places.start + k * places.len() / blocks;
    let earlier = |best: usize, place: usize| if delays_ps[place] < delays_ps[best] { place } else { best };
    (0..blocks).map(|k| (edge(k)..edge(k + 1)).fold(edge(k), earlier)).collect()
}

impl Setting {
    /// `delays_ps` come counted from `middle`, and leave counted from the front.
    fn fit(events: &Events, delays_ps: &mut [f64], places: Range<usize>, middle: &Polynomial) -> Self {
        let degrees = Degrees { highest: DEGREES[DEGREES.len() - 1], ..events.model.degrees() };
        let mut front = middle.clone();
        let mut blocks = (BLOCKS * places.len() / events.len()).max(FEWEST);
        // Once the degree is known, longer blocks serve, whose earliest events lie closer to the front.
        for _ in 0..2 {
            let earliest = earliest_of_blocks(delays_ps, places.clone(), blocks);
            let Some(better) = fit_front(&events.samples.select(&earliest), degrees) else { break };
            front = better;
            front.residuals_into(&events.samples, places.clone(), &mut delays_ps[places.clone()]);
            blocks = blocks.min(FEWEST * (front.degree() + 1));
        }
        Self::new(places, front, delays_ps)
    }

    fn new(places: Range<usize>, front: Polynomial, delays_ps: &[f64]) -> Self {
        let own_ps = &delays_ps[places.clone()];
        let edges_ps = edges_ps(own_ps);
        Self { places, front, edges_ps, profile: Profile::new(own_ps, edges_ps) }
    }

    pub fn width_ps(&self) -> f64 {
        self.edges_ps[1] - self.edges_ps[0]
    }
}

/// `None` for too few blocks to follow the orbit.
fn fit_front(earliest: &Samples, degrees: Degrees) -> Option<Polynomial> {
    let first = Polynomial::fit(earliest, degrees).filter(|_| earliest.len() >= 2 * (degrees.lowest + 2))?;
    (0..2).try_fold(first, |front, _| Polynomial::fit(&near(&front, earliest, 0.0), degrees))
}
