//! Puts scanned blocks together into passes. A fault costs the pass that it is in, and no other.

use std::collections::VecDeque;

use super::calibration::{Calibration, field};
use super::pass::{Correction, Damage, NormalRecord, Pass, Ranges, Session, Station, System, Target, Weather};
use super::record::{Record, field_counts, kind_of, parse_ticks};
use super::scan::{Block, Extent, LAST_EPOCH, tag_of};
use crate::error::{Error, Result};
use crate::format::cause::{Cause, quoted};
use crate::format::fields::Fields;
use crate::format::memory::{self, BYTES_FOR_A_RETURN};
use crate::format::text::BYTE_ORDER_MARK;

pub(super) const MAX_RETURNS: usize = 200_000_000;
/// After a pass that is too large, the next one is sought for so many range records. Chosen: that takes under a second.
const MOST_SKIPPED: usize = 5_000_000;
/// For the text of a pass's other records.
const MAX_RECORD_BYTES: usize = 1 << 30;

#[derive(Default)]
enum State {
    #[default]
    Between,
    Open(Box<Pass>),
    /// After H8. A calibration may still follow.
    Closed(Box<Pass>),
    /// The fault is reported; the rest of the pass is skipped.
    Broken,
}

#[derive(Default)]
pub(super) struct Assembler {
    file: String,
    pub max_returns: usize,
    lines_before: u64,
    version: Option<i64>,
    station: Option<Result<Station>>,
    target: Option<Result<Target>>,
    /// Records ahead of the next H4.
    pending: Vec<Record>,
    /// The last pass's C records, for a next pass that repeats only H3 and H4.
    configuration: Vec<Record>,
    /// The calibrations that stood outside a block. They hold for the later blocks that have none.
    standing: Vec<Record>,
    record_bytes: usize,
    state: State,
    passes_begun: usize,
    /// Set while the rest of a pass that is too large is skipped.
    skipped: Option<usize>,
    /// Set when the file is not CRD at all.
    pub stopped: bool,
    pub ready: VecDeque<Result<Pass>>,
}

fn is_configuration(record: &Record) -> bool {
    record.kind[0] == b'C' || record.kind == *b"60"
}

fn is_calibration(record: &Record) -> bool {
    matches!(&record.kind, b"40" | b"41")
}

/// Whether one of these records is a calibration of the same configuration.
fn is_replaced_by(record: &Record, others: &[Record]) -> bool {
    let id = record.fields().get(field::CONFIGURATION);
    let is_of_id = |other: &Record| other.fields().get(field::CONFIGURATION).eq_ignore_ascii_case(id);
    others.iter().filter(|other| is_calibration(other)).any(is_of_id)
}

fn add_record(pass: &mut Pass, mut record: Record) -> Result<(), Cause> {
    if record.has_epoch() {
        let of_day = parse_ticks(record.fields().get(1), "epoch")?;
        if !(-LAST_EPOCH..=LAST_EPOCH * 2).contains(&of_day) {
            return Err("the epoch is not a second of day".into());
        }
        record.epoch = pass.session.day_resolver()(of_day);
    }
    match &record.kind {
        b"11" => pass.points.push(NormalRecord::parse(&record)?),
        b"12" => pass.corrections.push(Correction::parse(&record)?),
        b"20" => pass.weather.extend(Weather::parse(&record)?),
        b"40" => pass.calibrations.extend(Calibration::parse(&record)?),
        // A 41 is only a detail, so a broken one must not cost the pass.
        b"41" => pass.calibrations.extend(Calibration::parse(&record).ok().flatten()),
        b"C0" => _ = System::parse(&record)?,
        _ => {}
    }
    pass.records.push(record);
    Ok(())
}

impl Assembler {
    pub fn new(file: &str) -> Self {
        Self { file: file.into(), max_returns: MAX_RETURNS, ..Self::default() }
    }

    pub fn add(&mut self, block: &Block) {
        let mut done = Extent::default();
        let mut last_line = 0;
        for other in &block.others {
            self.add_ranges(&block.ranges, done, other.before, self.lines_before + last_line + 1);
            done = other.before;
            last_line = other.line;
            let line = self.lines_before + other.line;
            let bytes = &block.text[other.bytes.clone()];
            let text = String::from_utf8_lossy(bytes.strip_prefix(BYTE_ORDER_MARK).unwrap_or(bytes));
            let is_whole = other.ended || matches!(kind_of(&text), Some([b'H', b'8' | b'9'] | [b'0', b'0']));
            match (&other.fault, &mut self.state) {
                _ if self.stopped => return,
                (_, State::Open(pass)) if !is_whole => pass.damage.push(Damage::CutOffLine { line }),
                (Some(cause), _) => self.fail(line, cause),
                (None, _) => self.read(line, text.trim()).unwrap_or_else(|cause| self.fail(line, cause)),
            }
        }
        let all = Extent::of(&block.ranges);
        self.add_ranges(&block.ranges, done, all, self.lines_before + last_line + 1);
        self.lines_before += block.lines;
    }

    /// Ends the file, after a fault of the source if there was one.
    pub fn finish(&mut self, fault: Option<Cause>) {
        if let Some(cause) = fault {
            if matches!(self.state, State::Broken) {
                self.state = State::Between;
            }
            self.fail(self.lines_before + 1, cause);
        } else if self.passes_begun == 0 && !self.stopped && !matches!(self.state, State::Broken) {
            self.ready.push_back(Err(Error::in_file(&self.file, "no pass (H4 record) was found: is this a CRD file?")));
        }
        self.deliver(true);
        self.stopped = true;
    }

    fn fail(&mut self, line: u64, cause: impl std::fmt::Display) {
        match &self.state {
            State::Broken => return,
            State::Open(pass) => {
                let name = format!("{} from {} at {}", pass.target.name, pass.station.pad, pass.session.start);
                self.ready.push_back(Err(Error::at(
                    &self.file,
                    line,
                    format!("{cause}; the pass of {name} is left out"),
                )));
            }
            _ => {
                self.deliver(true);
                self.ready.push_back(Err(Error::at(&self.file, line, cause)));
            }
        }
        self.pending.clear();
        self.state = State::Broken;
    }

    fn add_ranges(&mut self, from: &Ranges, start: Extent, end: Extent, line: u64) {
        if start.records == end.records || self.stopped {
            return;
        }
        if let Some(skipped) = &mut self.skipped {
            *skipped += end.records - start.records;
            self.stopped = *skipped > MOST_SKIPPED;
            let error = Error::at(
                &self.file,
                line,
                "the pass continues far beyond the limit, so the rest of the file is not read",
            );
            return self.ready.extend(self.stopped.then_some(Err(error)));
        }
        let State::Open(pass) = &mut self.state else {
            return self.fail(line, "range records are outside a pass: the H1 to H4 headers are missing");
        };
        let rows = start.records..end.records;
        let into = &mut pass.ranges;
        if into.epochs.len() + rows.len() > self.max_returns {
            self.skipped = Some(0);
            return self.fail(line, format!("the pass has more than the limit of {} returns", self.max_returns));
        }
        if let Err(cause) = memory::allow(into.epochs.len() + rows.len(), BYTES_FOR_A_RETURN) {
            self.skipped = Some(0);
            return self.fail(line, cause);
        }
        let mut tags = vec![None; from.channels.len()];
        for run in from.tags[rows.clone()].chunk_by(|a, b| a == b) {
            let theirs = usize::from(run[0]);
            match tags[theirs].map_or_else(|| tag_of(&mut into.channels, &from.channels[theirs]), Ok) {
                Ok(tag) => into.tags.extend(std::iter::repeat_n(*tags[theirs].insert(tag), run.len())),
                Err(cause) => return self.fail(line, cause),
            }
        }
        into.epochs.extend(from.epochs[rows.clone()].iter().copied().map(pass.session.day_resolver()));
        into.flight_times.extend_from_slice(&from.flight_times[rows]);
        into.tails.extend_from_slice(&from.tails[start.tail_bytes..end.tail_bytes]);
    }

    /// Hands out the pass at hand. With `trailing`, data records after its H8 belong to it.
    fn deliver(&mut self, trailing: bool) {
        let mut pass = match std::mem::take(&mut self.state) {
            State::Open(mut pass) => {
                pass.damage.push(Damage::NoEndRecord);
                pass
            }
            State::Closed(pass) => pass,
            _ => return,
        };
        let add = |pass: &mut Pass, records: Vec<Record>| {
            records.into_iter().try_for_each(|record| {
                let line = record.line;
                add_record(pass, record).map_err(|cause| Error::at(&self.file, line, cause))
            })
        };
        let late = self.pending.extract_if(.., |record| trailing && record.has_epoch()).collect();
        let outcome = add(&mut pass, late).and_then(|()| {
            let standing = self.standing.iter().filter(|record| !is_replaced_by(record, &pass.records));
            let standing = standing.cloned().collect();
            add(&mut pass, standing)
        });
        if pass.records_of(b"C0").next().is_none() {
            pass.records.splice(0..0, self.configuration.iter().cloned());
        }
        self.configuration = pass.records.iter().filter(|record| is_configuration(record)).cloned().collect();
        self.ready.push_back(outcome.map(|()| *pass));
    }

    fn read(&mut self, line: u64, text: &str) -> Result<(), Cause> {
        let Some(kind) = kind_of(text) else {
            self.stopped = self.version.is_none() && self.passes_begun == 0;
            return match (self.stopped, text.starts_with('#')) {
                (true, true) => Err("this is not a CRD file; if it is an SP3 orbit, give it with --orbit".into()),
                (true, false) => Err(format!("this is not a CRD file: it begins with {}", quoted(text)).into()),
                _ => Err(format!("{} is not a CRD record", quoted(text)).into()),
            };
        };
        let fields = Fields::of(text);
        let file = self.file.clone();
        let placed = |cause| Error::at(&file, line, cause);
        if matches!(kind, [b'H', b'1'..=b'4' | b'9']) {
            self.deliver(matches!(kind[1], b'1' | b'9'));
        }
        match &kind {
            b"H1" => return self.begin_file(&fields),
            b"H2" => {
                let station = Some(Station::parse(&fields).map_err(placed));
                if station != self.station {
                    self.configuration.clear();
                    self.standing.clear();
                }
                self.station = station;
            }
            b"H3" => self.target = Some(Target::parse(&fields).map_err(placed)),
            b"H4" => {
                self.passes_begun += 1;
                self.skipped = None;
                self.state = match self.begin_pass(line, &fields) {
                    Ok(pass) => State::Open(Box::new(pass)),
                    Err(error) => {
                        self.ready.push_back(Err(error));
                        State::Broken
                    }
                };
            }
            b"H8" => {
                self.state = match std::mem::take(&mut self.state) {
                    State::Open(pass) | State::Closed(pass) => State::Closed(pass),
                    _ => State::Between,
                }
            }
            b"H9" => {}
            // Private records, and any that a later revision adds.
            _ if field_counts(kind).is_none() && !matches!(&kind, b"00" | b"C0") => {}
            _ => return self.keep(Record { line, kind, text: text.into(), epoch: 0 }),
        }
        Ok(())
    }

    fn keep(&mut self, record: Record) -> Result<(), Cause> {
        self.record_bytes += record.text.len() + size_of::<Record>();
        match &mut self.state {
            State::Broken => {}
            _ if self.record_bytes > MAX_RECORD_BYTES => {
                return Err("the pass has more than the limit of 1 GiB of other records".into());
            }
            State::Open(pass) => add_record(pass, record)?,
            _ => self.pending.push(record),
        }
        Ok(())
    }

    fn begin_file(&mut self, fields: &Fields) -> Result<(), Cause> {
        self.station = None;
        self.target = None;
        self.configuration.clear();
        self.standing.clear();
        self.pending.clear();
        if fields.get(1).eq_ignore_ascii_case("CPF") {
            self.stopped = true;
            return Err("this is a CPF prediction, not CRD data; give it with --orbit".into());
        }
        let version = fields.whole(2, "CRD version")?;
        self.version = Some(version);
        Ok(())
    }

    fn begin_pass(&mut self, line: u64, fields: &Fields) -> Result<Pass> {
        let pending = std::mem::take(&mut self.pending);
        self.record_bytes = 0;
        self.standing.retain(|record| !is_replaced_by(record, &pending));
        self.standing.extend(pending.iter().filter(|record| is_calibration(record)).cloned());
        let missing = |what: &str| Error::at(&self.file, line, format!("no {what} record comes before this H4"));
        let mut pass = Pass {
            file: self.file.clone(),
            line,
            version: self.version.ok_or_else(|| missing("H1"))?,
            station: self.station.clone().ok_or_else(|| missing("H2"))??,
            target: self.target.clone().ok_or_else(|| missing("H3"))??,
            session: Session::parse(fields).map_err(|cause| Error::at(&self.file, line, cause))?,
            records: Vec::new(),
            weather: Vec::new(),
            calibrations: Vec::new(),
            corrections: Vec::new(),
            ranges: Ranges::default(),
            points: Vec::new(),
            damage: Vec::new(),
            later_blocks: Vec::new(),
            unlisted_leap: 0,
        };
        if !(0..=2).contains(&pass.version) {
            return Err(Error::at(
                &self.file,
                line,
                format!("CRD version {} is not known; versions 0 to 2 are read", pass.version),
            ));
        }
        for record in pending {
            let line = record.line;
            add_record(&mut pass, record).map_err(|cause| Error::at(&self.file, line, cause))?;
        }
        Ok(pass)
    }
}
