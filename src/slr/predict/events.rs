//! The events with the prediction taken off: all of a small pass, or a sample of a large one.

use std::ops::Range;

use crate::series::polynomial::Samples;
use crate::series::sampling::stratified;
use crate::slr::input::returns::Returns;
use crate::slr::predict::model::Model;
use crate::slr::span::Span;

/// A *place* is an index into this sample, and an *index* one into all the returns.
pub(crate) struct Events<'a> {
    pub returns: &'a Returns<'a>,
    pub model: &'a Model,
    /// Ascending.
    pub indices: Vec<usize>,
    pub samples: Samples,
}

impl<'a> Events<'a> {
    pub fn new(returns: &'a Returns<'a>, model: &'a Model, size: usize) -> Self {
        let indices = stratified(returns.len(), size, |i| returns.time_s(i));
        Self { returns, model, samples: model.samples(returns, &indices), indices }
    }

    pub fn len(&self) -> usize {
        self.indices.len()
    }

    pub fn is_whole(&self) -> bool {
        self.len() == self.returns.len()
    }

    pub fn time_s(&self, place: usize) -> f64 {
        self.samples.time[place]
    }

    /// From the first of these places to the last.
    pub fn span_of(&self, places: &Range<usize>) -> Span {
        Span::new(self.time_s(places.start), self.time_s(places.end - 1))
    }

    pub fn between(&self, span: Span) -> Range<usize> {
        let times_s = &self.samples.time;
        let start = times_s.partition_point(|&time_s| time_s < span.from_s);
        start..times_s.partition_point(|&time_s| time_s <= span.to_s).max(start)
    }

    /// The places of those of these indices that are in the sample.
    pub fn places_of(&self, indices: &[usize]) -> Vec<usize> {
        if self.is_whole() {
            return indices.to_vec();
        }
        indices.iter().filter_map(|index| self.indices.binary_search(index).ok()).collect()
    }
}
