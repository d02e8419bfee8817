//! The rule that a bin has one normal point, in whichever block of the file the points stand.

use std::collections::HashSet;

use crate::format::fields::Fields;
use crate::geodesy::time::{Utc, seconds};

/// Whose points a block holds. A later release repeats the bins of an earlier one.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(super) struct Owner {
    pub station: u32,
    pub ilrs_id: i64,
    pub release: i64,
}

#[derive(PartialEq, Eq, Hash)]
struct Bin {
    owner: Owner,
    configuration: String,
    channel: String,
    mjd: i32,
    window_bits: u64,
    number: i64,
}

#[derive(Default)]
pub(super) struct Bins(HashSet<Bin>);

impl Bins {
    /// Takes an 11 record, and tells whether it is the first in its bin.
    pub fn is_first(&mut self, owner: Owner, time: Utc, window_s: f64, fields: &Fields) -> bool {
        self.0.insert(Bin {
            owner,
            configuration: fields.get(3).into(),
            channel: fields.get(12).into(),
            mjd: time.mjd,
            window_bits: window_s.to_bits(),
            number: (seconds(time.ticks) / window_s).floor() as i64,
        })
    }
}
