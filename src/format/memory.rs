//! The memory that one input may take, so that one that is too large is refused by name before memory runs out.
//!
//! Like the system's own cap, the limit is of the whole process. Only the command sets it.

use std::sync::atomic::{AtomicU64, Ordering};

use super::cause::Cause;

// What an input takes while it is worked on, measured on inputs of millions of each.
pub(crate) const BYTES_FOR_A_RETURN: u64 = 48;
pub(crate) const BYTES_FOR_A_TABLE_ROW: u64 = 256;
/// For each byte of a text that is held whole.
pub(crate) const BYTES_FOR_TEXT: u64 = 3;

static LIMIT_BYTES: AtomicU64 = AtomicU64::new(u64::MAX);

pub(crate) fn set_limit(bytes: u64) {
    LIMIT_BYTES.store(bytes, Ordering::Relaxed);
}

/// Whether there is room for this many of something.
pub(crate) fn allow(count: usize, bytes_each: u64) -> Result<(), Cause> {
    let limit_bytes = LIMIT_BYTES.load(Ordering::Relaxed);
    if (count as u64).saturating_mul(bytes_each) > limit_bytes {
        Err(Cause::OverMemory { limit_bytes })
    } else {
        Ok(())
    }
}
