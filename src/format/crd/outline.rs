//! The headers of a file's blocks, read far faster than the blocks themselves.

use std::path::Path;

use super::pass::{Session, Station, Target};
use super::record::kind_of;
use crate::format::fields::Fields;
use crate::format::text::{MAX_STREAM_BYTES, Source, decode};

const BLOCK_BYTES: usize = 256 << 10;

/// H2 to H4.
pub(crate) struct Outline<'a> {
    pub station: &'a Station,
    pub target: &'a Target,
    pub session: Session,
}

/// Visits each block whose headers can be read. Faults are left for the reader of the blocks to report.
pub(crate) fn for_each_outline(path: &Path, mut visit: impl FnMut(Outline)) {
    let Ok(mut source) = Source::open(path, MAX_STREAM_BYTES) else { return };
    let mut station = None;
    let mut target = None;
    let mut text = Vec::new();
    while source.append_lines(&mut text, BLOCK_BYTES) == Ok(true) {
        for line in header_lines(&text).map(decode) {
            let fields = Fields::of(&line);
            match kind_of(&line).as_ref() {
                Some(b"H2") => station = Station::parse(&fields).ok(),
                Some(b"H3") => target = Target::parse(&fields).ok(),
                Some(b"H4") => {
                    if let (Some(station), Some(target), Ok(session)) = (&station, &target, Session::parse(&fields)) {
                        visit(Outline { station, target, session });
                    }
                }
                _ => {}
            }
        }
        text.clear();
    }
}

fn header_lines(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    let begins_line = |&at: &usize| {
        text[..at].iter().rfind(|byte| !matches!(byte, b' ' | b'\t')).is_none_or(|byte| matches!(byte, b'\n' | b'\r'))
    };
    let line =
        |at: usize| &text[at..memchr::memchr2(b'\n', b'\r', &text[at..]).map_or(text.len(), |length| at + length)];
    memchr::memchr2_iter(b'H', b'h', text).filter(begins_line).map(line)
}
