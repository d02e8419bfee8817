//! The station's calibrations, and the one that holds for each configuration and detector channel of a pass.

use serde::{Deserialize, Serialize};

use super::codes::CalibrationSpan;
use super::record::{Record, detector_channel, optional, word};
use crate::format::cause::Cause;
use crate::geodesy::time::ticks;

/// A larger system delay, 10 ms, is a placeholder. Derived: it also keeps the ticks from overflowing.
const LARGEST_DELAY_PS: f64 = 1e10;
/// So is an RMS of 10 ns or more. Chosen: no ranging laser has a longer pulse.
const LARGEST_RMS_PS: f64 = 9999.0;
/// Calibrations further from the pass count only if there are no others. The manual's limit.
pub(crate) const NEAR_S: f64 = 7200.0;
/// The operations centres' limits on a system delay.
pub(crate) const DELAYS_PS: std::ops::RangeInclusive<f64> = -1e5..=1e6;
/// The detector channel that stands for all of them.
pub(crate) const ALL_CHANNELS: u8 = 0;

/// The places of the fields in records 40 and 41.
pub(crate) mod field {
    pub const EPOCH: usize = 1;
    pub const DATA_TYPE: usize = 2;
    pub const CONFIGURATION: usize = 3;
    pub const RECORDED: usize = 4;
    pub const USED: usize = 5;
    pub const DELAY: usize = 7;
    pub const SHIFT: usize = 8;
    pub const RMS: usize = 9;
    pub const SKEW: usize = 10;
    pub const KURTOSIS: usize = 11;
    pub const PEAK: usize = 12;
    pub const TYPE: usize = 13;
    pub const SHIFT_TYPE: usize = 14;
    pub const CHANNEL: usize = 15;
    pub const SPAN: usize = 16;
}

/// Record 40 or 41, if it gives the delay of the station's combined transmit and receive path.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Calibration {
    pub record: Record,
    pub configuration: String,
    pub channel: u8,
    pub span: CalibrationSpan,
    /// Two-way.
    pub delay_ps: f64,
    pub rms_ps: Option<f64>,
    /// The skew and the excess kurtosis.
    pub shape: Option<[f64; 2]>,
}

impl Calibration {
    pub fn parse(record: &Record) -> Result<Option<Self>, Cause> {
        let fields = record.fields();
        fields.text(field::SHIFT, "delay shift")?;
        let is_given = |delay_ps: &f64| *delay_ps != -1.0 && delay_ps.abs() < LARGEST_DELAY_PS;
        let delay_ps = optional(&fields, field::DELAY, "system delay")?.filter(is_given);
        let is_whole_path = optional(&fields, field::DATA_TYPE, "data type")?.unwrap_or(0.0) == 0.0;
        let given = fields.real(field::SKEW, "skew").ok().zip(fields.real(field::KURTOSIS, "kurtosis").ok());
        // Some stations leave in a Gaussian's 3. That is never below 1, and a clipped excess seldom above.
        let excess = |(skew, kurtosis): (f64, f64)| [skew, if kurtosis >= 1.0 { kurtosis - 3.0 } else { kurtosis }];
        let shape = given.filter(|&pair| pair != (-1.0, -1.0)).map(excess);
        Ok(delay_ps.filter(|_| is_whole_path).map(|delay_ps| Self {
            record: record.clone(),
            configuration: word(fields.get(field::CONFIGURATION)),
            channel: detector_channel(fields.get(field::CHANNEL)),
            span: CalibrationSpan::from_code(fields.whole(field::SPAN, "span").unwrap_or(0)),
            delay_ps,
            rms_ps: fields.real(field::RMS, "RMS").ok().filter(|&rms_ps| rms_ps > 0.0 && rms_ps < LARGEST_RMS_PS),
            shape,
        }))
    }

    /// The shift that the record itself states.
    pub fn shift_ps(&self) -> f64 {
        self.record.fields().real(field::SHIFT, "").unwrap_or(0.0)
    }

    pub fn epoch(&self) -> i64 {
        self.record.epoch
    }

    fn is_detail(&self) -> bool {
        self.record.kind == *b"41"
    }

    /// Converters write one calibration again in every block, under a new epoch.
    fn repeats(&self, other: &Self) -> bool {
        let is_alike = self.record.fields().0[field::DATA_TYPE..] == other.record.fields().0[field::DATA_TYPE..];
        is_alike && self.record.kind == other.record.kind
    }
}

/// The one delay of a configuration's channel. It is what a raw pass has taken off, and what the output's 40 record says.
#[derive(Debug, Clone)]
pub(crate) struct Delay<'a> {
    pub channel: u8,
    /// Two-way, to the one decimal that the record has.
    pub ps: f64,
    /// The calibrations that it is the mean of, in time order. There is at least one.
    pub parts: Vec<&'a Calibration>,
    /// The station's own records of the calibrations that went into those.
    pub details: Vec<&'a Calibration>,
}

impl<'a> Delay<'a> {
    /// `own` are one channel's, in time order, and `span` is the pass's.
    fn of(mut own: Vec<&'a Calibration>, span: [i64; 2]) -> Option<Self> {
        own.dedup_by(|a, b| a.repeats(b));
        let has_combined = own.iter().any(|one| !one.is_detail() && one.span == CalibrationSpan::Combined);
        let has_summary = own.iter().any(|one| !one.is_detail());
        let is_part = |one: &&Calibration| match has_summary {
            true => !one.is_detail() && (!has_combined || one.span == CalibrationSpan::Combined),
            false => true,
        };
        let (mut parts, details): (Vec<_>, Vec<_>) = own.into_iter().partition(is_part);
        parts.dedup_by(|a, b| a.repeats(b));
        let is_near = |one: &&Calibration| (span[0] - ticks(NEAR_S)..=span[1] + ticks(NEAR_S)).contains(&one.epoch());
        if parts.iter().any(is_near) {
            parts.retain(is_near);
        }
        let first = parts.iter().rposition(|one| one.epoch() <= span[0]).unwrap_or(0);
        let last = parts.iter().position(|one| one.epoch() >= span[1]).unwrap_or(parts.len().checked_sub(1)?);
        let parts = parts[first.min(last)..=last].to_vec();
        let mean_ps = parts.iter().map(|one| one.delay_ps).sum::<f64>() / parts.len() as f64;
        let ps = if parts.len() == 1 { mean_ps } else { (mean_ps * 10.0).round() / 10.0 };
        Some(Self { channel: parts[0].channel, ps, parts, details })
    }

    /// The single calibrations behind it, as far as the file has them.
    pub fn singles(&self) -> &[&'a Calibration] {
        let is_combined = self.parts.iter().all(|one| one.span == CalibrationSpan::Combined);
        if is_combined && !self.details.is_empty() { &self.details } else { &self.parts }
    }

    /// The last calibration's delay less the first's.
    pub fn shift_ps(&self) -> f64 {
        self.parts[self.parts.len() - 1].delay_ps - self.parts[0].delay_ps
    }
}

/// A delay for each channel that these calibrations of one configuration name. Of several it is the mean of the last
/// before the pass, those within it and the first after it, unless the station has combined them itself.
pub(super) fn delays<'a>(own: impl Iterator<Item = &'a Calibration>, span: [i64; 2]) -> Vec<Delay<'a>> {
    let mut own: Vec<&Calibration> = own.collect();
    own.sort_by_key(|one| (one.channel, one.epoch()));
    own.chunk_by(|a, b| a.channel == b.channel).filter_map(|channel| Delay::of(channel.to_vec(), span)).collect()
}

/// The delay for a range of this channel: its own, or that of all. A range that names no channel takes the only one.
pub(crate) fn serving<'a, 'b>(delays: &'a [Delay<'b>], channel: u8) -> Option<&'a Delay<'b>> {
    let of = |channel: u8| delays.iter().find(|delay| delay.channel == channel);
    of(channel).or(of(ALL_CHANNELS)).or(delays.first().filter(|_| channel == ALL_CHANNELS && delays.len() == 1))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// From each one's kind, epoch, delay and span, for a pass from 100 to 200.
    fn delay_ps(rows: &[(&[u8; 2], i64, f64, u8)]) -> f64 {
        let calibration = |&(kind, epoch, delay_ps, span): &(&[u8; 2], i64, f64, u8)| {
            let text = format!("40 {epoch} 0 std 9 9 na {delay_ps} 0 9 na na na 2 2 0 {span} na");
            Calibration::parse(&Record { line: 1, kind: *kind, text, epoch }).unwrap().unwrap()
        };
        delays(rows.iter().map(calibration).collect::<Vec<_>>().iter(), [100, 200])[0].ps
    }

    #[test]
    fn the_delay_is_the_mean_of_the_calibrations_about_the_pass_unless_the_station_has_one() {
        assert_eq!(delay_ps(&[(b"40", 90, 10.0, 1), (b"40", 900, 30.0, 2)]), 20.0);
        assert_eq!(delay_ps(&[(b"41", 90, 10.0, 1), (b"41", 900, 30.0, 2)]), 20.0);
        assert_eq!(
            delay_ps(&[(b"40", 0, 99.0, 0), (b"40", 90, 10.0, 0), (b"40", 210, 30.0, 0), (b"40", 900, 99.0, 0)]),
            20.0
        );
        assert_eq!(delay_ps(&[(b"40", 90, 10.0, 1), (b"40", ticks(8000.0), 99.0, 2)]), 10.0);
        assert_eq!(delay_ps(&[(b"40", 0, 99.0, 1), (b"40", 90, 10.0, 1)]), 10.0);
        assert_eq!(delay_ps(&[(b"40", 110, 10.0, 0), (b"40", 120, 10.0, 0), (b"40", 130, 30.0, 0)]), 20.0);
        assert_eq!(delay_ps(&[(b"41", 90, 10.0, 1), (b"40", 150, 21.0, 3), (b"41", 900, 30.0, 2)]), 21.0);
        assert_eq!(delay_ps(&[(b"40", 90, 10.0, 1), (b"40", 150, 21.0, 3), (b"40", 900, 30.0, 2)]), 21.0);
    }
}
