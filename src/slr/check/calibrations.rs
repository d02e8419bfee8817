//! The rules on the 40 and 41 records of a block, with those that stand ahead of it.

use std::collections::BTreeMap;

use super::Findings;
use super::limits::Weight;
use crate::format::crd::CalibrationSpan;
use crate::format::crd::calibration::field;
use crate::format::crd::record::Record;

/// The records of one configuration, detector channel and data type.
#[derive(Default, Clone)]
struct Tally {
    summaries: usize,
    details: usize,
    is_combined: bool,
    /// Of the last 40.
    line: u64,
}

#[derive(Default)]
pub(super) struct Calibrations {
    own: BTreeMap<[String; 3], Tally>,
    /// Whether a 40 has stood outside a block, where it holds for all that follow.
    has_standing: bool,
}

impl Calibrations {
    pub fn add(&mut self, record: &Record, is_in_block: bool) {
        let fields = record.fields();
        let key = [field::CONFIGURATION, field::CHANNEL, field::DATA_TYPE].map(|index| fields.get(index).into());
        let tally = self.own.entry(key).or_default();
        if record.kind == *b"41" {
            tally.details += 1;
            return;
        }
        tally.summaries += 1;
        tally.line = record.line;
        tally.is_combined =
            fields.whole(field::SPAN, "").map(CalibrationSpan::from_code) == Ok(CalibrationSpan::Combined);
        self.has_standing |= !is_in_block;
    }

    /// Applies the rules at the end of a block, and tells whether a 40 record serves it.
    pub fn close(&mut self, is_lunar: bool, found: &mut Findings) -> bool {
        let own = std::mem::take(&mut self.own);
        for tally in own.values().filter(|_| found.version >= 2).collect::<Vec<_>>() {
            if tally.summaries > 1 {
                let message = "a configuration and channel have one 40 record; single calibrations are 41 records";
                // Archived lunar blocks have several.
                found.add(
                    tally.line,
                    if is_lunar { Weight::Warning } else { Weight::Error },
                    "one-calibration",
                    message,
                );
            }
            if tally.is_combined && tally.details == 0 {
                // The manual's own samples lack them.
                found.add(tally.line, Weight::Warning, "no-details", "a combined calibration needs its 41 records");
            }
        }
        self.has_standing || own.values().any(|tally| tally.summaries > 0)
    }
}
