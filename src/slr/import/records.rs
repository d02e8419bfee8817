//! Shots as 10 records. H4 comes before them and gives their end, so they wait here.

use std::io::{self, Write};

use tempfile::SpooledTempFile;

use super::ranges::Shot;
use crate::format::crd::record::Seconds;
use crate::geodesy::time::day_ticks;

/// More than this waits in a temporary file. Chosen.
const HELD_BYTES: usize = 32 << 20;
const BLOCK_BYTES: usize = 256 << 10;

pub(super) struct RangeRecords<'a> {
    configuration: &'a str,
    first_day: i64,
    block: Vec<u8>,
    file: SpooledTempFile,
    written: io::Result<()>,
    pub count: usize,
}

impl<'a> RangeRecords<'a> {
    pub fn new(configuration: &'a str, mjd: i32) -> Self {
        let file = SpooledTempFile::new(HELD_BYTES);
        Self { configuration, first_day: day_ticks(mjd), block: Vec::new(), file, written: Ok(()), count: 0 }
    }

    pub fn add(&mut self, shot: Shot) {
        let block = &mut self.block;
        block.extend_from_slice(b"10 ");
        Seconds(if shot.epoch < self.first_day { shot.epoch } else { shot.epoch - self.first_day }).append_to(block);
        block.push(b' ');
        Seconds(shot.flight_time).append_to(block);
        block.push(b' ');
        block.extend_from_slice(self.configuration.as_bytes());
        block.extend_from_slice(&[b' ', b'2', b' ', b'0' + shot.flag.code(), b' ']);
        block.extend((shot.channel >= 10).then_some(b'0' + shot.channel / 10));
        block.push(b'0' + shot.channel % 10);
        block.extend_from_slice(b" 0 na na\n");
        self.count += 1;
        if block.len() >= BLOCK_BYTES && self.written.is_ok() {
            self.written = self.file.write_all(block);
            block.clear();
        }
    }

    pub fn finish(mut self) -> io::Result<SpooledTempFile> {
        self.written?;
        self.file.write_all(&self.block).map(|()| self.file)
    }
}
