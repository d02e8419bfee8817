//! [`Reader`] streams passes from a source. While some blocks are scanned in parallel, the blocks before
//! them are assembled and the next are read, so memory holds a few blocks and the passes at hand.

use std::path::Path;

use rayon::prelude::*;

use super::Pass;
use super::assemble::Assembler;
use super::scan::Block;
use crate::error::Result;
use crate::format::cause::Cause;
use crate::format::text::{MAX_STREAM_BYTES, Source};

/// Small enough for a core's cache.
const BLOCK_BYTES: usize = 256 << 10;
const BLOCKS_AT_ONCE: usize = 8;

pub(crate) struct Reader<'a> {
    source: Source<'a>,
    assembler: Assembler,
    /// Read but not scanned, scanned but not assembled, and free.
    read: Vec<Block>,
    scanned: Vec<Block>,
    spare: Vec<Block>,
    /// Set when the source has ended, with its fault if it had one.
    ending: Option<Option<Cause>>,
    verbatim: bool,
    pub(super) fast: bool,
    pub(super) block_bytes: usize,
}

impl<'a> Reader<'a> {
    /// `verbatim` keeps what only a full-rate output needs: angles, and the last fields of the ranges.
    pub fn new(source: Source<'a>, verbatim: bool) -> Self {
        let assembler = Assembler::new(&source.name);
        let [read, scanned, spare] = Default::default();
        Self { source, assembler, read, scanned, spare, ending: None, verbatim, fast: true, block_bytes: BLOCK_BYTES }
    }

    pub fn open(path: &Path, verbatim: bool) -> Result<Self> {
        Ok(Self::new(Source::open(path, MAX_STREAM_BYTES)?, verbatim))
    }

    pub fn from_bytes(name: &str, bytes: Vec<u8>, verbatim: bool) -> Result<Self> {
        Ok(Self::new(Source::new(name, std::io::Cursor::new(bytes), MAX_STREAM_BYTES)?, verbatim))
    }

    /// For the blocks that are not scanned yet.
    pub fn set_verbatim(&mut self) {
        self.verbatim = true;
    }

    #[cfg(test)]
    pub(super) fn limit_returns(&mut self, max_returns: usize) {
        self.assembler.max_returns = max_returns;
    }

    fn advance(&mut self) {
        let Self { source, assembler, read, scanned, spare, ending, verbatim, fast, block_bytes } = self;
        let mut next = Vec::new();
        let is_small = read.len() <= 1;
        let mut assemble_and_read = || {
            scanned.iter().for_each(|block| assembler.add(block));
            spare.append(scanned);
            while ending.is_none() && next.len() < BLOCKS_AT_ONCE {
                let mut block = spare.pop().unwrap_or_default();
                block.text.clear();
                block.text.reserve(*block_bytes + 256);
                match source.append_lines(&mut block.text, *block_bytes) {
                    Ok(true) => next.push(block),
                    outcome => *ending = Some(outcome.err()),
                }
            }
        };
        if is_small {
            assemble_and_read();
            read.iter_mut().for_each(|block| block.scan(*verbatim, *fast));
        } else {
            rayon::join(assemble_and_read, || {
                read.par_iter_mut().with_max_len(1).for_each(|block| block.scan(*verbatim, *fast))
            });
        }
        *scanned = std::mem::replace(read, next);
        if let (Some(fault), true) = (ending, read.is_empty() && scanned.is_empty()) {
            assembler.finish(fault.take());
        }
    }
}

impl Iterator for Reader<'_> {
    type Item = Result<Pass>;

    fn next(&mut self) -> Option<Result<Pass>> {
        while self.assembler.ready.is_empty() && !self.assembler.stopped {
            self.advance();
        }
        self.assembler.ready.pop_front()
    }
}
