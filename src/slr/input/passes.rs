//! Passes from a CRD file, or from any reader.

use std::io::Read;
use std::path::Path;

use crate::error::Result;
use crate::format::crd::{Pass, Reader};
use crate::format::text::{MAX_STREAM_BYTES, Source};

/// The passes of a CRD file, read as they are asked for. A broken pass is an `Err` item, and the passes after it
/// still come.
pub struct Passes<'a>(Reader<'a>);

impl Passes<'_> {
    /// Also keeps what only [`Processed::write_full_rate`](crate::slr::Processed::write_full_rate) needs: the angles,
    /// and each range's channel, stop and amplitudes. Call it before the first pass is taken.
    #[must_use]
    pub fn for_full_rate(mut self) -> Self {
        self.0.set_verbatim();
        self
    }
}

impl Iterator for Passes<'_> {
    type Item = Result<Pass>;

    fn next(&mut self) -> Option<Self::Item> {
        self.0.next()
    }
}

/// The passes of a CRD file, which may be packed by gzip or compress.
///
/// # Errors
/// If the file cannot be opened.
pub fn read_passes(path: impl AsRef<Path>) -> Result<Passes<'static>> {
    Reader::open(path.as_ref(), false).map(Passes)
}

/// The same from any reader. `name` stands for the file in messages.
///
/// # Errors
/// If the first bytes cannot be read, or are of a form that is not unpacked.
pub fn read_passes_from<'a>(name: &str, reader: impl Read + Send + 'a) -> Result<Passes<'a>> {
    Ok(Passes(Reader::new(Source::new(name, reader, MAX_STREAM_BYTES)?, false)))
}
