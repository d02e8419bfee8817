//! A result that keeps its pass and its orbits alive.

use std::sync::Arc;

use super::{Options, Orbits, Pass, Processed, process};

self_cell::self_cell!(
    struct Cell {
        owner: (Arc<Pass>, Arc<Orbits>),
        #[covariant]
        dependent: Processed,
    }

    impl {Debug}
);

/// A [`Processed`] that borrows nothing, so that it can be stored or sent to another thread.
#[derive(Debug)]
pub struct OwnedProcessed(Cell);

impl OwnedProcessed {
    /// Processes a pass as [`process()`] does.
    pub fn new(pass: Arc<Pass>, orbits: Arc<Orbits>, options: &Options) -> Self {
        Self(Cell::new((pass, orbits), |(pass, orbits)| process(pass, orbits, options)))
    }

    /// The result.
    pub fn get(&self) -> &Processed<'_> {
        self.0.borrow_dependent()
    }
}
