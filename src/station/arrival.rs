//! The passes that the ledger's blocks make up, read back from the inbox.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use super::decision::Place;
use super::ledger::Ledger;
use super::ledger::inputs::Block;
use super::plan::Inlet;
use super::raw_tables::Opener;
use super::stamps;
use crate::error::Result;
use crate::format::crd;
use crate::series::order::descending;
use crate::slr::Pass;
use crate::slr::input::segments::{Extent, Group, Link};

/// The blocks of one pass, also those that have left the inbox.
pub(super) type Arrival = Group<Block>;

/// The passes near this time.
pub(super) fn near(ledger: &Ledger, link: &Link, extent: Extent) -> Result<Vec<Arrival>> {
    let mut groups = Vec::new();
    for block in ledger.blocks_near(link, extent)? {
        Group { link: link.clone(), extent: block.extent, items: vec![block] }.add_to(&mut groups);
    }
    Ok(groups)
}

/// The passes that have a block which is not processed yet, in the order of their files.
pub(super) fn pending(ledger: &Ledger) -> Result<Vec<Arrival>> {
    let key = |block: &Block| (block.input.clone(), block.sha256.clone());
    let mut seen = HashSet::new();
    let mut arrivals = Vec::new();
    for block in ledger.pending_blocks()? {
        let own = key(&block);
        if !seen.contains(&own) {
            let mut near = near(ledger, &block.link, block.extent)?.into_iter();
            let arrival = near.find(|arrival| arrival.items.iter().any(|other| key(other) == own));
            seen.extend(arrival.iter().flat_map(|arrival| &arrival.items).map(key));
            arrivals.extend(arrival);
        }
    }
    Ok(arrivals)
}

impl Arrival {
    pub(super) fn place(&self) -> Place {
        Place::new(&self.link, self.extent)
    }

    pub(super) fn present(&self) -> impl Iterator<Item = &Block> {
        self.items.iter().filter(|block| block.is_present)
    }

    /// When no further segment is waited for, in seconds since 1970.
    pub(super) fn due_s(&self, inlet: &Inlet) -> f64 {
        let wait_s = inlet.segment_wait_s.unwrap_or(self.extent.pause_s).max(inlet.settle_s);
        self.present().map(|block| block.written_s).fold(0.0, f64::max) + wait_s
    }

    /// Whether a part that was processed has left the inbox, and nothing stands in for it.
    pub(super) fn has_lost_a_part(&self) -> bool {
        let stands_in = |new: &Block, old: &Block| {
            let covers = new.extent.from_s <= old.extent.from_s && old.extent.to_s <= new.extent.to_s;
            let overlaps = new.extent.from_s <= old.extent.to_s && old.extent.from_s <= new.extent.to_s;
            covers || overlaps && new.input == old.input
        };
        let mut gone = self.items.iter().filter(|block| !block.is_present && block.handled_s.is_some());
        gone.any(|old| !self.present().any(|new| stands_in(new, old)))
    }
}

/// Holds the files of the last pass, since the next is often in the same ones.
#[derive(Default)]
pub(super) struct FileCache(HashMap<String, Vec<Pass>>);

impl FileCache {
    /// The whole pass. `None` if a file has changed since the ledger saw it, or none is left.
    pub fn pass(
        &mut self,
        ledger: &Ledger,
        opener: &Opener,
        arrival: &Arrival,
        verbatim: bool,
    ) -> Result<Option<Pass>> {
        self.0.retain(|input, _| arrival.present().any(|block| block.input == *input));

        for block in arrival.present() {
            let path = Path::new(&block.input);
            if !self.0.contains_key(&block.input) {
                let read = opener.open(ledger, path, verbatim).map(|reader| reader.flatten().collect());
                if stamps::now(&block.input, opener.edits_dir.as_deref()) != ledger.stamp(&block.input)? {
                    return Ok(None);
                }
                self.0.insert(block.input.clone(), read?);
            }
        }
        let read_back = |block: &Block| {
            let pass = self.0[&block.input].iter().find(|pass| pass.line == block.line)?;
            Some((block.handled_s.unwrap_or(f64::INFINITY), pass))
        };
        Ok(crd::join(without_corrected(arrival.present().filter_map(read_back).collect())))
    }
}

/// A block that was processed gives way to a whole one that came later and contradicts it. Each comes with the time of its
/// first processing.
fn without_corrected(mut blocks: Vec<(f64, &Pass)>) -> Vec<Pass> {
    // Of two blocks with the same ranges the first is joined, and the later one may have better records.
    blocks.sort_by_cached_key(|&(handled_s, _)| descending(handled_s));
    let is_corrected = |&(old_s, old): &(f64, &Pass)| {
        blocks.iter().any(|&(new_s, new)| new_s > old_s && new.damage.is_empty() && crd::contradict(old, new))
    };
    blocks.iter().filter(|block| !is_corrected(block)).map(|&(_, pass)| pass.clone()).collect()
}
