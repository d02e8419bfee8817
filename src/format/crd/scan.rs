//! Parses one block of CRD lines, knowing nothing of the blocks around it, so that blocks run in parallel.
//!
//! Range records go straight to integer columns. A fast path takes the usual spelling; anything else
//! goes through the general parser, which is also the fast path's oracle in the tests.

use std::ops::Range;

use super::codes::{EpochEvent, FilterFlag};
use super::pass::{Channel, Ranges};
use super::record::{DETECTOR_CHANNELS, detector_channel, is_absent, kind_of, parse_ticks, word};
use crate::format::cause::Cause;
use crate::format::fields::Fields;
use crate::format::text::{self, Line};
use crate::geodesy::time::TICKS_PER_SECOND;

/// Up to the end of a leap second.
pub(super) const LAST_EPOCH: i64 = 86_401 * TICKS_PER_SECOND;
pub(super) const MAX_CHANNELS: usize = 1024;

/// How much of a block's range records: how many, and how many bytes of their tails.
#[derive(Clone, Copy, Default)]
pub(super) struct Extent {
    pub records: usize,
    pub tail_bytes: usize,
}

impl Extent {
    pub fn of(ranges: &Ranges) -> Self {
        Self { records: ranges.epochs.len(), tail_bytes: ranges.tails.len() }
    }
}

/// A line that is not a good range record.
pub(super) struct Other {
    /// Counted from the block's start.
    pub line: u64,
    /// The range records that come before it.
    pub before: Extent,
    pub bytes: Range<usize>,
    pub ended: bool,
    /// Why it is not a good range record, if it claims to be one.
    pub fault: Option<Cause>,
}

#[derive(Default)]
pub(super) struct Block {
    pub text: Vec<u8>,
    /// Epochs are still seconds of day.
    pub ranges: Ranges,
    pub others: Vec<Other>,
    pub lines: u64,
}

/// The configuration and event as last spelt, and the tag of each detector channel and filter flag with them.
struct Recent {
    spelling: Vec<u8>,
    tags: [[Option<u16>; 3]; DETECTOR_CHANNELS],
}

impl Default for Recent {
    fn default() -> Self {
        Self { spelling: Vec::new(), tags: [[None; 3]; DETECTOR_CHANNELS] }
    }
}

impl Block {
    /// `verbatim` keeps what only a full-rate output needs.
    pub fn scan(&mut self, verbatim: bool, fast: bool) {
        let Self { text, ranges, others, .. } = self;
        for column in [&mut ranges.epochs, &mut ranges.flight_times] {
            column.clear();
        }
        ranges.tags.clear();
        ranges.channels.clear();
        ranges.tails.clear();
        others.clear();
        let mut lines = text::lines(text);
        let mut recent = Recent::default();
        loop {
            while let Some(length) =
                usual_range(text.get(lines.offset..).unwrap_or_default(), &recent, ranges, verbatim)
            {
                lines.offset += length;
                lines.number += 1;
            }
            let Some(line) = lines.next() else { break };
            if line.is_blank() || !verbatim && line.bytes.starts_with(b"30 ") {
                continue;
            }
            let fault = match kind_of(&String::from_utf8_lossy(&line.bytes[..line.bytes.len().min(64)])) {
                _ if line.bytes.len() > text::MAX_LINE_BYTES => Some(text::TOO_LONG),
                Some([b'1', b'0']) => match any_range(&line, ranges, verbatim) {
                    Ok(()) if fast => {
                        recent.learn(&line, ranges);
                        continue;
                    }
                    Ok(()) => continue,
                    Err(cause) => Some(cause),
                },
                _ => None,
            };
            let before = Extent::of(ranges);
            let bytes = line.offset..line.offset + line.bytes.len();
            others.push(Other { line: line.number, before, bytes, ended: line.ended, fault });
        }
        self.lines = lines.number;
    }
}

impl Recent {
    fn learn(&mut self, line: &Line, ranges: &Ranges) {
        let (Some(&tag), true) = (ranges.tags.last(), line.bytes.is_ascii()) else { return };
        let starts_field = |&at: &usize| line.bytes[at - 1] == b' ' && line.bytes[at] != b' ';
        let mut starts = (1..line.bytes.len()).filter(starts_field);
        let (Some(configuration), Some(flag)) = (starts.nth(2), starts.nth(1)) else { return };
        let spelling = &line.bytes[configuration..flag];
        let channel = &ranges.channels[usize::from(tag)];
        // Tabs or leading blanks would make these other fields than the ones that were parsed.
        if !line.bytes.starts_with(b"10 ") || line.bytes[..flag].iter().any(u8::is_ascii_control) {
            return;
        }
        if self.spelling != spelling {
            *self = Self { spelling: spelling.to_vec(), ..Self::default() };
        }
        self.tags[usize::from(channel.detector)][usize::from(channel.flag.code())] = Some(tag);
    }
}

fn any_range(line: &Line, ranges: &mut Ranges, verbatim: bool) -> Result<(), Cause> {
    let content = line.text();
    let fields = Fields::of(&content);
    let epoch = parse_ticks(fields.get(1), "epoch")?;
    if !(0..=LAST_EPOCH).contains(&epoch) {
        return Err(format!("the epoch {} is not a second of day", fields.get(1)).into());
    }
    let flight_time =
        if is_absent(fields.text(2, "flight time")?) { 0 } else { parse_ticks(fields.get(2), "flight time")? };
    // These fields also prove that the flight time before them is whole.
    let configuration = word(fields.text(3, "configuration")?);
    let event = u8::try_from(fields.whole(4, "epoch event")?)
        .ok()
        .filter(|&code| code <= EpochEvent::LAST_CODE)
        .map(EpochEvent::from_code)
        .ok_or("the epoch event is not 0 to 6")?;
    let code = if is_absent(fields.text(5, "filter flag")?) { 0 } else { fields.whole(5, "filter flag")? };
    let flag = FilterFlag::from_code(code).ok_or_else(|| format!("the filter flag is {code}, not 0, 1 or 2"))?;
    let detector = detector_channel(fields.get(6));
    ranges.tags.push(tag_of(&mut ranges.channels, &Channel { configuration, event, flag, detector })?);
    ranges.epochs.push(epoch);
    ranges.flight_times.push(flight_time);
    if verbatim {
        ranges.tails.extend(fields.0[6..].join(" ").bytes().chain([b'\n']));
    }
    Ok(())
}

pub(super) fn tag_of(channels: &mut Vec<Channel>, channel: &Channel) -> Result<u16, Cause> {
    if let Some(known) = channels.iter().position(|known| known == channel) {
        return Ok(known as u16);
    }
    if channels.len() == MAX_CHANNELS {
        return Err("the range records name too many different configurations".into());
    }
    channels.push(channel.clone());
    Ok(channels.len() as u16 - 1)
}

/// The fast path looks at a fixed window, which spares it all bounds checks.
const WINDOW: usize = 256;
const ONES: u64 = 0x0101_0101_0101_0101;

#[inline(always)]
fn eight(window: &[u8; WINDOW], at: usize) -> u64 {
    u64::from_le_bytes(*window[at % (WINDOW / 2)..].first_chunk().unwrap_or(&[0; 8]))
}

/// How many of eight bytes are leading digits.
#[inline(always)]
fn digits(bytes: u64) -> usize {
    let offset = bytes ^ (ONES * 0x30);
    (((offset.wrapping_add(ONES * 0x76) | offset) & (ONES * 0x80)).trailing_zeros() / 8) as usize
}

/// The value of eight digits, in three multiplications.
#[inline(always)]
fn value(bytes: u64) -> u64 {
    let pairs = (bytes & (ONES * 0x0f)).wrapping_mul(10 * 0x100 + 1) >> 8;
    let fours = (pairs & 0x00ff_00ff_00ff_00ff).wrapping_mul(100 * 0x1_0000 + 1) >> 16;
    (fours & 0x0000_ffff_0000_ffff).wrapping_mul(10_000 * 0x1_0000_0000 + 1) >> 32
}

/// A number with up to 5 whole digits and 13 decimals, as ticks, and the start of the next field.
#[inline(always)]
fn fixed_point(window: &[u8; WINDOW], at: usize) -> Option<(i64, usize)> {
    let first = |bytes: u64, count: usize| bytes & !(u64::MAX.checked_shl(8 * count as u32).unwrap_or(0));
    let head = eight(window, at);
    let whole_digits = digits(head);
    if whole_digits > 5 || (head >> (8 * whole_digits)) as u8 != b'.' {
        return None;
    }
    let whole = value((head << 8) << (56 - 8 * whole_digits));
    let upper = eight(window, at + whole_digits + 1);
    let lower = eight(window, at + whole_digits + 9);
    let upper_digits = digits(upper);
    let lower_digits = if upper_digits == 8 { digits(lower) } else { 0 };
    let end = at + whole_digits + 1 + upper_digits + lower_digits;
    if upper_digits == 0 || lower_digits > 5 || window[end % WINDOW] != b' ' {
        return None;
    }
    let fraction = value(first(upper, upper_digits)) * 100_000 + value(first(lower, lower_digits) << 24);
    Some((whole as i64 * TICKS_PER_SECOND + fraction as i64, next_field(window, end)))
}

#[inline(always)]
fn next_field(window: &[u8; WINDOW], mut at: usize) -> usize {
    at += 1;
    while at < WINDOW && window[at] == b' ' {
        at += 1;
    }
    at
}

#[inline(always)]
fn usual_detector(window: &[u8; WINDOW], at: usize) -> Option<usize> {
    match window[at..at + 3] {
        [ones @ b'0'..=b'9', 0..=b' ', _] => Some(usize::from(ones - b'0')),
        [tens @ b'0'..=b'9', ones @ b'0'..=b'9', 0..=b' '] => Some(usize::from(10 * (tens - b'0') + (ones - b'0'))),
        [b'0'..=b'9', ..] => None,
        _ => Some(0),
    }
}

/// Takes a range record that is spelt like the last one, and returns its length with the line end.
#[inline(always)]
fn usual_range(rest: &[u8], recent: &Recent, ranges: &mut Ranges, verbatim: bool) -> Option<usize> {
    let window: &[u8; WINDOW] = rest.first_chunk().filter(|window| window.starts_with(b"10 "))?;
    let in_reach = |at: usize| (at < WINDOW / 2 - 16).then_some(at);
    let (epoch, at) = fixed_point(window, in_reach(next_field(window, 2))?)?;
    let (flight_time, at) = fixed_point(window, in_reach(at)?)?;
    let flag_at = in_reach(at + recent.spelling.len())?;
    let detector = usual_detector(window, in_reach(next_field(window, flag_at + 1))?)?;
    let tag = (*recent.tags.get(detector)?.get(usize::from(window[flag_at].wrapping_sub(b'0')))?)?;
    let is_same = window[at..flag_at].iter().zip(&recent.spelling).fold(true, |same, (a, b)| same & (a == b));
    if !is_same || window[flag_at + 1] != b' ' || epoch.max(flight_time) > LAST_EPOCH {
        return None;
    }
    // The first control character must be the line's end.
    let mut end = flag_at + 2;
    loop {
        let bytes = eight(window, in_reach(end)?);
        let control = (bytes.wrapping_sub(ONES * 0x20) | bytes) & (ONES * 0x80);
        if control != 0 {
            end += control.trailing_zeros() as usize / 8;
            break;
        }
        end += 8;
    }
    let length = match window[end..] {
        [b'\n', ..] => end + 1,
        [b'\r', b'\n', ..] => end + 2,
        _ => return None,
    };
    ranges.epochs.push(epoch);
    ranges.flight_times.push(flight_time);
    ranges.tags.push(tag);
    if verbatim {
        ranges.tails.extend_from_slice(&window[flag_at + 2..end]);
        ranges.tails.push(b'\n');
    }
    Some(length)
}
