//! The events near a growing track, which spare each round of the follower a look at all the others.

use std::ops::Range;

use rayon::prelude::*;

use crate::series::polynomial::{Degrees, Polynomial, Sample, Samples, Smooth, WORTH_A_THREAD};
use crate::slr::predict::events::Events;
use crate::slr::span::Span;

/// Events whose distance from the track is looked at together. Chosen.
const CHUNK: usize = 128;
/// A chunk is gathered again when the track has moved by this share of the corridor's half-width. Chosen.
const STALE_SHARE: f64 = 0.125;

/// Tuned on the real passes.
const UNUSUAL_DEGREES: usize = 5;

/// Where a track is followed.
#[derive(Clone)]
pub(super) struct Region<'a> {
    pub events: &'a Events<'a>,
    pub places: Range<usize>,
    /// For each event, whether another track has it.
    pub taken: &'a [bool],
    pub reference: Option<Reference<'a>>,
}

/// A curve that is taken off the events first, so that a low degree can follow a track: the gate at one delay.
#[derive(Clone, Copy)]
pub(super) struct Reference<'a> {
    /// Each event's time after the gate's front.
    pub delays_ps: &'a [f64],
    pub delay_ps: f64,
}

impl<'a> Region<'a> {
    pub fn whole(events: &'a Events<'a>, taken: &'a [bool]) -> Self {
        Self { events, places: 0..events.len(), taken, reference: None }
    }

    /// The degrees for a track of this span and precision. Beyond those that an orbit can need, a few more allow for the
    /// station's own wander, but not so many that a polynomial could follow a jump.
    pub fn degrees(&self, span: Span, precision_ps: f64) -> Degrees {
        let degrees = self.events.model.degrees_over(span, precision_ps);
        let lowest = if self.reference.is_some() { 1 } else { degrees.lowest };
        Degrees { lowest, highest: degrees.highest.min(degrees.usual + UNUSUAL_DEGREES), ..degrees }
    }

    /// An event's value, less the reference.
    fn value(&self, place: usize) -> f64 {
        let Samples { value, scale, .. } = &self.events.samples;
        self.reference.map_or(value[place], |own| (own.delays_ps[place] - own.delay_ps) / scale[place])
    }

    pub fn samples(&self, places: &[usize]) -> Samples {
        let Samples { time, scale, .. } = &self.events.samples;
        Samples::of(places, |place| Sample { time: time[place], value: self.value(place), scale: scale[place] })
    }
}

struct Chunk {
    /// The track's value in the middle of the chunk, and the corridor's half-width, when it was gathered.
    track_value: f64,
    half_width_ps: f64,
    places: Vec<usize>,
}

pub(super) struct Corridor<'a> {
    region: &'a Region<'a>,
    chunks: Vec<Option<Chunk>>,
}

/// The events in the corridor, in time order.
pub(super) struct Near {
    pub places: Vec<usize>,
    pub samples: Samples,
    /// Whether the corridor ran through the whole region.
    pub is_complete: bool,
}

impl<'a> Corridor<'a> {
    pub fn new(region: &'a Region<'a>) -> Self {
        Self { region, chunks: std::iter::repeat_with(|| None).take(region.places.len().div_ceil(CHUNK)).collect() }
    }

    /// The events within `half_width_ps` of the track, in the chunks that hold a member or have an end at which the
    /// track's variance is at most `most_variance`.
    pub fn gather(&mut self, track: &Polynomial, members: &[usize], half_width_ps: f64, most_variance: f64) -> Near {
        let region = self.region;
        let samples = &region.events.samples;
        let edges: Vec<usize> = region.places.clone().step_by(CHUNK).chain([region.places.end - 1]).collect();
        let at_edges = track.evaluate(&edges.iter().map(|&place| samples.time[place]).collect::<Vec<_>>());
        let is_known =
            |edge: usize| at_edges.cautious_variance[edge] * samples.scale[edges[edge]].powi(2) <= most_variance;
        let refresh = |(index, chunk): (usize, &mut Option<Chunk>)| {
            let places = edges[index]..region.places.end.min(edges[index] + CHUNK);
            let has_member = members
                .get(members.partition_point(|&place| place < places.start))
                .is_some_and(|place| places.contains(place));
            if !(has_member || is_known(index) || is_known(index + 1)) {
                return false;
            }
            let track_value = at_edges.value[index].midpoint(at_edges.value[index + 1]);
            let is_fresh = |chunk: &Chunk| {
                let moved_ps = (chunk.track_value - track_value).abs() * samples.scale[places.start];
                let is_as_wide =
                    (half_width_ps..=4.0 * half_width_ps).contains(&(chunk.half_width_ps * (1.0 + STALE_SHARE)));
                is_as_wide && moved_ps <= STALE_SHARE * half_width_ps
            };
            if !chunk.as_ref().is_some_and(is_fresh) {
                *chunk = Some(Chunk::new(region, places, track, track_value, half_width_ps));
            }
            true
        };
        let are_in: Vec<bool> =
            self.chunks.par_iter_mut().enumerate().with_min_len(WORTH_A_THREAD / CHUNK).map(refresh).collect();
        let chunks = self.chunks.iter().zip(&are_in).filter_map(|(chunk, is_in)| chunk.as_ref().filter(|_| *is_in));
        let places = chunks.map(|chunk| &chunk.places[..]).collect::<Vec<_>>().concat();
        Near { samples: region.samples(&places), places, is_complete: !are_in.contains(&false) }
    }
}

impl Chunk {
    fn new(region: &Region, places: Range<usize>, track: &Polynomial, track_value: f64, half_width_ps: f64) -> Self {
        let Region { events, taken, .. } = region;
        let fitted = track.values(&events.samples.time[places.clone()]);
        // A margin, so that the corridor is still whole when the track has moved a little.
        let gathered_ps = half_width_ps * (1.0 + 2.0 * STALE_SHARE);
        // Without a branch, which noise would make unpredictable.
        let mut near = [0; CHUNK];
        let mut count = 0;
        for (place, fitted) in places.zip(fitted) {
            near[count % CHUNK] = place;
            let distance_ps = (region.value(place) - fitted).abs() * events.samples.scale[place];
            count += usize::from((distance_ps <= gathered_ps) & !taken[place]);
        }
        Self { track_value, half_width_ps, places: near[..count].to_vec() }
    }
}
