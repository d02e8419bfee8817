//! The events near a growing track, which spare each round of the follower a look at all the others.

use std::ops::Range;

use crate::series::polynomial::{Degrees, Polynomial, Samples};
use crate::slr::predict::events::Work;
use crate::slr::span::Span;

/// Events whose distance from the track is looked at together. Chosen.
const CHUNK: usize = 128;
/// A chunk is gathered again when the track has moved by this share of the tube's half-width. Chosen.
const STALE_SHARE: f64 = 0.125;

/// Tuned on the real passes.
const UNUSUAL_DEGREES: usize = 5;

/// Where a track is followed.
#[derive(Clone)]
pub(super) struct Field<'a> {
    pub work: &'a Work<'a>,
    pub places: Range<usize>,
    /// The events that may be used; all if `None`.
    pub usable: Option<&'a [bool]>,
    pub reference: Option<Reference<'a>>,
}

/// A curve that is taken off the events first, so that a low degree can follow a track: the gate at one delay.
#[derive(Clone, Copy)]
pub(super) struct Reference<'a> {
    pub front: &'a Polynomial,
    pub delay_ps: f64,
}

impl<'a> Field<'a> {
    pub fn whole(work: &'a Work<'a>, usable: Option<&'a [bool]>) -> Self {
        Self { work, places: 0..work.len(), usable, reference: None }
    }

    /// The degrees for a track of this span and precision. Beyond those that an orbit can need, a few more allow for the
    /// station's own wander, but not so many that a polynomial could follow a jump.
    pub fn degrees(&self, span: Span, precision_ps: f64) -> Degrees {
        let degrees = self.work.model.degrees_over(span, precision_ps);
        let lowest = if self.reference.is_some() { 1 } else { degrees.lowest };
        Degrees { lowest, highest: degrees.highest.min(degrees.usual + UNUSUAL_DEGREES), ..degrees }
    }

    /// These events, less the reference.
    pub fn samples(&self, places: &[usize]) -> Samples {
        let mut samples = self.work.samples.select(places);
        if let Some(Reference { front, delay_ps }) = self.reference {
            let rows = front.values(&samples.time).into_iter().zip(&samples.scale);
            samples.value.iter_mut().zip(rows).for_each(|(value, (own, scale))| *value -= own + delay_ps / scale);
        }
        samples
    }
}

struct Chunk {
    /// The track's value in the middle of the chunk, and the tube's half-width, when it was gathered.
    track_value: f64,
    half_width_ps: f64,
    places: Vec<usize>,
    samples: Samples,
}

pub(super) struct Tube<'a> {
    field: &'a Field<'a>,
    chunks: Vec<Option<Chunk>>,
}

/// The events in the tube, in time order.
#[derive(Default)]
pub(super) struct Near {
    pub places: Vec<usize>,
    pub samples: Samples,
    /// Whether the tube ran through the whole field.
    pub is_complete: bool,
}

impl<'a> Tube<'a> {
    pub fn new(field: &'a Field<'a>) -> Self {
        Self { field, chunks: std::iter::repeat_with(|| None).take(field.places.len().div_ceil(CHUNK)).collect() }
    }

    fn places_of(&self, chunk: usize) -> Range<usize> {
        let start = self.field.places.start + chunk * CHUNK;
        start..self.field.places.end.min(start + CHUNK)
    }

    /// The events within `half_width_ps` of the track, in the chunks that hold a member or have an end at which the
    /// track's variance is at most `most_variance`.
    pub fn gather(&mut self, track: &Polynomial, members: &[usize], half_width_ps: f64, most_variance: f64) -> Near {
        let samples = &self.field.work.samples;
        let edges: Vec<usize> = self.field.places.clone().step_by(CHUNK).chain([self.field.places.end - 1]).collect();
        let at_edges = track.evaluate(&edges.iter().map(|&place| samples.time[place]).collect::<Vec<_>>());
        let is_known =
            |edge: usize| at_edges.cautious_variance[edge] * samples.scale[edges[edge]].powi(2) <= most_variance;
        let mut near = Near { is_complete: true, ..Near::default() };
        for index in 0..self.chunks.len() {
            let places = self.places_of(index);
            let has_member = members
                .get(members.partition_point(|&place| place < places.start))
                .is_some_and(|place| places.contains(place));
            if !(has_member || is_known(index) || is_known(index + 1)) {
                near.is_complete = false;
                continue;
            }
            let track_value = at_edges.value[index].midpoint(at_edges.value[index + 1]);
            let is_fresh = |chunk: &Chunk| {
                let moved_ps = (chunk.track_value - track_value).abs() * samples.scale[places.start];
                let is_as_wide =
                    (half_width_ps..=4.0 * half_width_ps).contains(&(chunk.half_width_ps * (1.0 + STALE_SHARE)));
                is_as_wide && moved_ps <= STALE_SHARE * half_width_ps
            };
            let chunk = match self.chunks[index].take().filter(is_fresh) {
                Some(chunk) => chunk,
                None => self.chunk(places, track, track_value, half_width_ps),
            };
            near.places.extend(&chunk.places);
            near.samples.extend(&chunk.samples);
            self.chunks[index] = Some(chunk);
        }
        near
    }

    fn chunk(&self, places: Range<usize>, track: &Polynomial, track_value: f64, half_width_ps: f64) -> Chunk {
        let usable: Vec<usize> = places.filter(|&place| self.field.usable.is_none_or(|usable| usable[place])).collect();
        let samples = self.field.samples(&usable);
        let residuals = track.residuals(&samples);
        // A margin, so that the tube is still whole when the track has moved a little.
        let gathered_ps = half_width_ps * (1.0 + 2.0 * STALE_SHARE);
        let near: Vec<usize> = (0..usable.len()).filter(|&k| residuals[k].abs() <= gathered_ps).collect();
        Chunk {
            track_value,
            half_width_ps,
            places: near.iter().map(|&k| usable[k]).collect(),
            samples: samples.select(&near),
        }
    }
}
