//! The Consolidated laser Ranging Data format, versions 0 to 2.
//!
//! [`Reader`] turns a file into [`Pass`]es, one for each H4..H8 block: `scan` parses blocks of lines in
//! parallel, and `assemble` puts them together in order. `join` makes one pass of several blocks, and `write` makes files from a pass.

mod assemble;
pub(crate) mod calibration;
mod carry;
mod codes;
mod join;
pub(crate) mod outline;
mod pass;
mod reader;
pub(crate) mod record;
mod scan;
pub(crate) mod write;

pub(crate) use carry::combined_calibration;
pub(crate) use codes::{CalibrationSpan, DataType, EpochEvent, FilterFlag, TimeScale};
pub(crate) use join::{contradict, join};
pub use pass::Pass;
pub(crate) use pass::{Channel, Component, Damage, NormalRecord, Ranges, Session, Station, System, Target, Weather};
pub(crate) use reader::Reader;

#[cfg(test)]
mod tests;

/// Whether a file begins as CRD does.
pub(crate) fn is_crd(path: &std::path::Path) -> bool {
    path.is_file() && super::text::Source::open(path, u64::MAX).is_ok_and(begins_as_crd)
}

pub(crate) fn begins_as_crd(mut source: super::text::Source) -> bool {
    let mut head = Vec::new();
    let is_read = source.append_lines(&mut head, 1 << 16).is_ok();
    let mut kinds = super::text::lines(&head).filter(|line| !line.is_blank()).map(|line| record::kind_of(&line.text()));
    is_read && kinds.find(|kind| *kind != Some(*b"00")) == Some(Some(*b"H1"))
}

/// Whether a file's name is that of full-rate or sampled data.
pub(crate) fn is_full_rate_name(path: &std::path::Path) -> bool {
    super::folder::has_extension(path, &["frd", "fr2", "crd", "qlk", "ql2"])
}

/// Whether a file is meant as CRD: by its name, so that a broken one is not passed over, or by its content.
pub(crate) fn is_meant_as_crd(path: &std::path::Path) -> bool {
    is_full_rate_name(path) || super::folder::has_extension(path, &["npt", "np2"]) || is_crd(path)
}
