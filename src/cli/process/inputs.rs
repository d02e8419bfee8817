//! The files that `process` reads, and what they hold, in order.

use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::format::crd::{Reader, is_full_rate_name};
use crate::format::folder::expanded;
use crate::slr::Pass;
use crate::slr::input::joiner::Joiner;

// A batch ends at this many passes or returns. Tuned on two cores, with archives of small passes.
pub(super) const BATCH_ITEMS: usize = 128;
const BATCH_RETURNS: usize = 400_000;

pub(in crate::cli) enum Item<P> {
    Pass(P),
    Broken(Error),
    EndOfFile { had_full_rate: bool },
}

impl<P> Item<P> {
    pub fn and_then<Q>(self, change: impl FnOnce(P) -> Result<Q>) -> Item<Q> {
        match self {
            Self::Pass(pass) => change(pass).map_or_else(Item::Broken, Item::Pass),
            Self::Broken(error) => Item::Broken(error),
            Self::EndOfFile { had_full_rate } => Item::EndOfFile { had_full_rate },
        }
    }
}

pub(in crate::cli) fn input_files(given: &[PathBuf]) -> Result<Vec<PathBuf>> {
    expanded(given, ".fr2, .frd, .crd, .ql2 or .qlk", is_full_rate_name)
}

/// The files' passes, each with all its segments.
pub(in crate::cli) fn joined_items(paths: &[PathBuf], verbatim: bool) -> impl Iterator<Item = Item<Pass>> + Send {
    let mut joiner = Joiner::new(paths);
    paths.iter().flat_map(move |path| items(path, verbatim)).flat_map(move |item| {
        let (passes, other) = match item {
            Item::Pass(block) => (joiner.add(block), None),
            Item::EndOfFile { .. } => (joiner.end_file(), Some(item)),
            Item::Broken(_) => (Vec::new(), Some(item)),
        };
        passes.into_iter().map(Item::Pass).chain(other)
    })
}

fn items(path: &Path, verbatim: bool) -> impl Iterator<Item = Item<Pass>> + Send + use<> {
    let passes: Box<dyn Iterator<Item = Result<Pass>> + Send> = match Reader::open(path, verbatim) {
        Ok(reader) => Box::new(reader),
        Err(error) => Box::new(std::iter::once(Err(error))),
    };
    passes.map(Some).chain([None]).scan(false, |had_full_rate, item| {
        Some(match item {
            Some(Ok(pass)) => {
                *had_full_rate |= pass.points.is_empty();
                Item::Pass(pass)
            }
            Some(Err(error)) => Item::Broken(error),
            None => Item::EndOfFile { had_full_rate: *had_full_rate },
        })
    })
}

pub(super) fn next_batch(items: &mut impl Iterator<Item = Item<Pass>>) -> Vec<Item<Pass>> {
    let mut batch = Vec::new();
    let mut returns = 0;
    while batch.len() < BATCH_ITEMS && returns < BATCH_RETURNS {
        let Some(item) = items.next() else { break };
        if let Item::Pass(pass) = &item {
            returns += pass.ranges.epochs.len();
        }
        batch.push(item);
    }
    batch
}
