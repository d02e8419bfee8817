//! The gate and its standing lines, as the search uses them.

use super::corridor::{Field, Reference};
use crate::series::stats::median;
use crate::slr::noise::gate::{Gate, Setting};
use crate::slr::noise::profile::{Line, Standing};
use crate::slr::predict::events::Work;

pub(super) struct Scene {
    pub gate: Gate,
    /// The strongest first.
    pub lines: Vec<Line>,
    /// The events that are left when those are thinned.
    pub thinned: Vec<bool>,
}

impl Scene {
    pub fn new(work: &Work) -> Option<Self> {
        let gate = Gate::estimate(&work.samples, work.model)?;
        let standing = Standing::new(&gate);
        let lines = standing.lines();
        for setting in &gate.settings {
            let span = work.span_of(&setting.places);
            log::debug!(
                "from {:.1} s to {:.1} s the gate is {:.1} ns wide",
                span.from_s,
                span.to_s,
                setting.width_ps() / 1e3
            );
        }
        for Line { delays_ps, share, .. } in &lines {
            log::debug!(
                "{:.1} % of the events stand from {:.0} to {:.0} ps behind the front",
                100.0 * share,
                delays_ps.start,
                delays_ps.end
            );
        }
        Some(Self { thinned: standing.thinned(&gate), lines, gate })
    }

    /// The same events in a gate without jumps, where a faint track's votes add up across them.
    pub fn smoothed(&self, work: &Work) -> Option<Self> {
        Some(Self { gate: Gate::smooth(&work.samples, work.model)?, lines: Vec::new(), thinned: self.thinned.clone() })
    }

    /// The events to follow these ones among. The thinning keeps a standing line from capturing a track that crosses it,
    /// but would hide a track that lies in one.
    pub fn usable_for(&self, places: &[usize]) -> Option<&[bool]> {
        let is_standing =
            |place: &&usize| self.lines.iter().any(|line| line.delays_ps.contains(&self.gate.delays_ps[**place]));
        (2 * places.iter().filter(is_standing).count() <= places.len()).then_some(&self.thinned)
    }

    /// Where to follow these events within their setting. Without an orbit, the gate stands in for one.
    pub fn field_for<'a>(&'a self, work: &'a Work<'a>, setting: &'a Setting, places: &[usize]) -> Field<'a> {
        let delay_ps = || median(&mut places.iter().map(|&place| self.gate.delays_ps[place]).collect::<Vec<_>>());
        let reference =
            (!work.model.has_prediction()).then(|| Reference { front: &setting.front, delay_ps: delay_ps() });
        Field { work, places: setting.places.clone(), usable: self.usable_for(places), reference }
    }
}
