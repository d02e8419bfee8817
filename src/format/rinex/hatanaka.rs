//! Hatanaka's compact RINEX, versions 1.0 to 3.1 (Hatanaka 2008, Bulletin of the GSI 55), to plain text.
//!
//! Epoch lines and flags are stored as their changes, and numbers as differences of some order.

use std::collections::HashMap;

use super::Satellite;
use super::header::{Header, label};
use crate::error::{Error, Result};
use crate::format::cause::{Cause, quoted};
use crate::format::fields::whole;
use crate::format::memory::{self, BYTES_FOR_TEXT};
use crate::format::text::{Line, Lines, MAX_TEXT_BYTES, Text};

const MAX_ORDER: usize = 5;
/// In an epoch line, after the clock offset.
const PICOSECONDS_AT: usize = 57;

pub(super) fn is_compact(text: &Text) -> bool {
    text.lines().find(|line| !line.is_blank()).is_some_and(|line| label(&line).starts_with(b"CRINEX VERS"))
}

/// One observable of one satellite since it last began.
#[derive(Clone, Copy)]
struct Differences {
    order: usize,
    known: usize,
    /// The value and its differences.
    last: [i64; MAX_ORDER + 1],
}

/// Takes a field, and gives the value in units of its last digit; `None` for an empty field.
fn advance(arc: &mut Option<Differences>, field: &[u8]) -> Result<Option<i64>, Cause> {
    let fault = || format!("the compact value {} is damaged", quoted(&String::from_utf8_lossy(field)));
    let number = |text: &[u8]| {
        let digits = text.strip_prefix(b"-").unwrap_or(text);
        let is_number = (1..=17).contains(&digits.len()) && digits.iter().all(u8::is_ascii_digit);
        let size = is_number
            .then(|| digits.iter().fold(0, |number, digit| number * 10 + i64::from(digit - b'0')))
            .ok_or_else(fault)?;
        Ok::<_, Cause>(if digits.len() < text.len() { -size } else { size })
    };
    match (field, arc.as_mut()) {
        ([], _) => *arc = None,
        ([order @ b'0'..=b'5', b'&', value @ ..], _) => {
            *arc =
                Some(Differences { order: usize::from(order - b'0'), known: 0, last: [number(value)?, 0, 0, 0, 0, 0] })
        }
        (_, None) => return Err("a difference has no starting value: a line is lost before this one".into()),
        (_, Some(arc)) => {
            arc.known = arc.order.min(arc.known + 1);
            arc.last[arc.known] = number(field)?;
            (0..arc.known)
                .rev()
                .for_each(|order| arc.last[order] = arc.last[order].saturating_add(arc.last[order + 1]));
        }
    }
    Ok(arc.map(|arc| arc.last[0]))
}

/// A blank keeps the old character, and `&` blanks it.
fn apply_changes(old: &mut Vec<u8>, changes: &[u8]) {
    old.resize(old.len().max(changes.len()), b' ');
    for (old, &new) in old.iter_mut().zip(changes).filter(|(_, new)| **new != b' ') {
        *old = if new == b'&' { b' ' } else { new };
    }
}

/// Writes a fixed-point number right-aligned into blanks.
fn put_fixed(field: &mut [u8], value: i64, decimals: usize) -> Result<(), Cause> {
    let mut rest = value.unsigned_abs();
    let mut places = field.iter_mut().rev();
    let mut put = |byte: u8| places.next().map(|place| *place = byte).ok_or("a value is too large for its field");
    for digit in 0.. {
        if digit == decimals {
            put(b'.')?;
        } else if digit > decimals && rest == 0 {
            break;
        }
        put(b'0' + (rest % 10) as u8)?;
        rest /= 10;
    }
    if value < 0 { Ok(put(b'-')?) } else { Ok(()) }
}

#[derive(Default)]
struct Tracked {
    arcs: Vec<Option<Differences>>,
    flags: Vec<u8>,
}

struct Decoder<'a> {
    lines: Lines<'a>,
    header: Header,
    out: Vec<u8>,
    /// How much of that is the header and whole epochs.
    whole_bytes: usize,
    epoch: Vec<u8>,
    /// The five further digits of the epoch that RINEX 4.02 allows.
    picoseconds: Vec<u8>,
    clock: Option<Differences>,
    /// The satellites of the last epoch.
    tracked: HashMap<Satellite, Tracked>,
}

/// Of a file that is cut off, the whole epochs come with the error.
pub(super) fn expand(text: &Text) -> Result<(Text, Option<Error>)> {
    let out = Vec::with_capacity(4 * text.bytes.len());
    let mut decoder = Decoder {
        lines: text.lines(),
        header: Header::default(),
        out,
        whole_bytes: 0,
        epoch: Vec::new(),
        picoseconds: Vec::new(),
        clock: None,
        tracked: HashMap::new(),
    };
    let placed = |decoder: &Decoder, cause| Error::at(&text.name, decoder.lines.number, cause);
    let cut_off = match decoder.run() {
        Ok(()) => None,
        Err(Cause::EpochCutOff) if decoder.whole_bytes > 0 => Some(placed(&decoder, Cause::EpochCutOff)),
        Err(cause) => return Err(placed(&decoder, cause)),
    };
    decoder.out.truncate(decoder.whole_bytes);
    Ok((Text { name: format!("{} (unpacked)", text.name), bytes: decoder.out }, cut_off))
}

impl<'a> Decoder<'a> {
    /// A last line without its end may have lost digits.
    fn line(&mut self) -> Result<Line<'a>, Cause> {
        self.lines.next().filter(|line| line.ended).ok_or(Cause::EpochCutOff)
    }

    fn end_line(&mut self) {
        while self.out.pop_if(|byte| *byte == b' ').is_some() {}
        self.out.push(b'\n');
    }

    fn copy(&mut self, bytes: &[u8]) {
        self.out.extend_from_slice(bytes);
        self.end_line();
    }

    fn run(&mut self) -> Result<(), Cause> {
        let first = self
            .lines
            .find(|line| !line.is_blank() && !label(line).starts_with(b"CRINEX"))
            .ok_or("the header is cut off")?;
        self.header = Header::begin(&first)?;
        self.copy(first.bytes);
        loop {
            let line = self.line()?;
            self.copy(line.bytes);
            if self.header.read(&line)? {
                break;
            }
        }
        self.whole_bytes = self.out.len();
        while self.lines.clone().any(|line| !line.is_blank()) {
            self.epoch()?;
            self.whole_bytes = self.out.len();
            memory::allow(self.out.len(), BYTES_FOR_TEXT)?;
            if self.out.len() as u64 > MAX_TEXT_BYTES {
                return Err(Cause::FileTooLarge { limit_bytes: MAX_TEXT_BYTES });
            }
        }
        Ok(())
    }

    fn epoch(&mut self) -> Result<(), Cause> {
        let line = self.line()?;
        let is_modern = self.header.is_modern();
        match (line.bytes.first(), is_modern) {
            (Some(b'&'), true) => return Ok(()),
            (Some(b'>'), true) | (Some(b'&'), false) => (self.epoch, self.tracked) = Default::default(),
            _ if self.epoch.is_empty() => return Err("an epoch is given as a change, but none comes before it".into()),
            _ => {}
        }
        apply_changes(&mut self.epoch, line.bytes);
        let epoch = self.epoch.clone();
        let (flag_at, list_at) = if is_modern { (31, 41) } else { (28, 32) };
        let count = whole(epoch.get(flag_at + 1..flag_at + 4).unwrap_or_default().trim_ascii(), "number of satellites")?
            .max(0) as usize;
        if !b" 01".contains(&epoch[flag_at]) {
            self.copy(&epoch);
            for _ in 0..count {
                let record = self.line()?;
                self.header.read(&record)?;
                self.copy(record.bytes);
            }
            self.epoch.clear();
            return Ok(());
        }
        let names = epoch
            .get(list_at..list_at + 3 * count)
            .or((count == 0).then_some(&[]))
            .ok_or("the epoch lists fewer satellites than it counts")?;
        let clock_line = self.line()?;
        let mut fields = clock_line.bytes.trim_ascii_end().splitn(2, |&byte| byte == b' ');
        let clock = advance(&mut self.clock, fields.next().unwrap_or_default())?;
        apply_changes(&mut self.picoseconds, fields.next().unwrap_or_default());
        let (listed, more) = names.split_at(if is_modern { 0 } else { names.len().min(36) });
        let mut first = [&epoch[..flag_at + 4], listed].concat();
        first.resize(80, b' ');
        clock.map_or(Ok(()), |clock| {
            if is_modern { put_fixed(&mut first[41..56], clock, 12) } else { put_fixed(&mut first[68..], clock, 9) }
        })?;
        if is_modern {
            first.splice(PICOSECONDS_AT.., self.picoseconds.iter().copied());
        }
        self.copy(&first);
        more.chunks(36).filter(|_| !is_modern).for_each(|more| self.copy(&[&[b' '; 32], more].concat()));
        let mut before = std::mem::replace(&mut self.tracked, HashMap::with_capacity(count));
        for name in names.chunks(3) {
            let satellite = Satellite::parse(name)?;
            let mut tracked = before.remove(&satellite).unwrap_or_default();
            self.out.extend(name.iter().filter(|_| is_modern));
            self.record(satellite, &mut tracked)?;
            self.tracked.insert(satellite, tracked);
        }
        Ok(())
    }

    fn record(&mut self, satellite: Satellite, Tracked { arcs, flags }: &mut Tracked) -> Result<(), Cause> {
        let line = self.line()?;
        let count = self.header.types_of(satellite.system)?.len();
        let is_modern = self.header.is_modern();
        arcs.resize(count, None);
        let mut fields = line.bytes.splitn(count + 1, |&byte| byte == b' ');
        let start = self.out.len();
        self.out.resize(start + 16 * count, b' ');
        for (arc, place) in arcs.iter_mut().zip(self.out[start..].chunks_mut(16)) {
            advance(arc, fields.next().unwrap_or_default())?
                .map_or(Ok(()), |value| put_fixed(&mut place[..14], value, 3))?;
        }
        apply_changes(flags, fields.next().unwrap_or_default());
        flags.resize(2 * count, b' ');
        for ((arc, flags), place) in arcs.iter().zip(flags.chunks_mut(2)).zip(self.out[start..].chunks_mut(16)) {
            // Version 1 cannot give flags to a missing value.
            if arc.is_none() && !is_modern {
                flags.fill(b' ');
            }
            place[14..].copy_from_slice(flags);
        }
        if is_modern {
            self.end_line();
        } else {
            self.out.split_off(start).chunks(80).for_each(|row| self.copy(row));
        }
        Ok(())
    }
}
