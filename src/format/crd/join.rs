//! Makes one pass of the blocks that a station or a converter has cut it into.

use std::borrow::Borrow;
use std::collections::HashSet;

use super::codes::DataType;
use super::pass::{Damage, Pass, Ranges};
use super::record::Record;
use super::scan::tag_of;
use crate::geodesy::time::{Utc, day_ticks};

/// The blocks must be of one station, target and pass. `None` if there are none.
///
/// Sampled engineering data gives way to full rate, a release to a later one of the same time, and a copy to the whole.
pub(crate) fn join(mut blocks: Vec<Pass>) -> Option<Pass> {
    let is_sampled = |block: &Pass| block.session.data_type == DataType::SampledEngineering;
    if !blocks.iter().all(is_sampled) {
        blocks.retain(|block| !is_sampled(block));
    }
    let first_mjd = blocks.iter().map(Pass::start_mjd).min()?;
    blocks.sort_by_key(|block| {
        let release = std::cmp::Reverse(block.session.release);
        (release, std::cmp::Reverse(block.ranges.epochs.len()), block.damage.len())
    });
    let mut distinct: Vec<Segment<Pass>> = Vec::new();
    for segment in blocks.into_iter().map(|block| Segment::new(block, first_mjd)) {
        match distinct.iter().map(|other| segment.against(other)).max() {
            Some(Relation::Replaced) => {
                log::debug!("{}:{} is given in another block", segment.block.file, segment.block.line)
            }
            Some(Relation::Conflicts) => distinct.push(segment.with(Damage::OverlappingSegments)),
            _ => distinct.push(segment),
        }
    }
    distinct.sort_by_key(|segment| (segment.block.start_mjd(), segment.span));
    distinct.into_iter().map(|segment| segment.block).reduce(append).map(without_repeats)
}

/// Whether two blocks of one kind and release have different ranges for the same detector and time.
pub(crate) fn contradict(a: &Pass, b: &Pass) -> bool {
    let first_mjd = a.start_mjd().min(b.start_mjd());
    let is_alike = a.session.data_type == b.session.data_type && a.session.release == b.session.release;
    is_alike && Segment::new(a, first_mjd).against(&Segment::new(b, first_mjd)) == Relation::Conflicts
}

struct Segment<P> {
    block: P,
    /// From 0 h of the whole pass's first day to that of the block's, in ticks.
    offset: i64,
    /// Its first and last range, on the whole pass's days.
    span: [i64; 2],
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Relation {
    Apart,
    /// They give different ranges for one detector and time.
    Conflicts,
    Replaced,
}

fn ticks_between(from_mjd: i32, to_mjd: i32) -> i64 {
    (from_mjd..to_mjd).map(day_ticks).sum()
}

impl Segment<Pass> {
    fn with(mut self, damage: Damage) -> Self {
        self.block.damage.push(damage);
        self
    }
}

impl<P: Borrow<Pass>> Segment<P> {
    fn new(block: P, first_mjd: i32) -> Self {
        let offset = ticks_between(first_mjd, block.borrow().start_mjd());
        Self { span: block.borrow().data_span().map(|epoch| epoch + offset), offset, block }
    }

    fn pass(&self) -> &Pass {
        self.block.borrow()
    }

    fn rows(&self) -> impl Iterator<Item = (i64, i64)> {
        let ranges = &self.pass().ranges;
        ranges.epochs.iter().map(|epoch| epoch + self.offset).zip(ranges.flight_times.iter().copied())
    }

    /// `other` is of the same release or a later one.
    fn against(&self, other: &Self) -> Relation {
        let shared = self.span[0].max(other.span[0])..=self.span[1].min(other.span[1]);
        let [own, theirs] = [self, other].map(|segment| &segment.pass().ranges.channels);
        let has_same_detector =
            own.iter().any(|a| theirs.iter().any(|b| a.configuration == b.configuration && a.detector == b.detector));
        if shared.is_empty() || !has_same_detector {
            return Relation::Apart;
        }
        if self.pass().session.release < other.pass().session.release {
            return Relation::Replaced;
        }
        let is_shared = |(epoch, _): &(i64, i64)| shared.contains(epoch);
        let mut known: Vec<(i64, i64)> = other.rows().filter(is_shared).collect();
        known.sort_unstable();
        let repeated = self.rows().filter(|row| known.binary_search(row).is_ok()).count();
        if repeated == self.pass().ranges.epochs.len() {
            Relation::Replaced
        } else if shared.start() == shared.end() || repeated >= known.len().min(self.rows().filter(is_shared).count()) {
            Relation::Apart
        } else {
            Relation::Conflicts
        }
    }
}

/// Whether their flight times mean the same.
fn agree(a: &Pass, b: &Pass) -> bool {
    let meaning = |pass: &Pass| {
        let session = &pass.session;
        let applied = [session.troposphere_applied, session.center_of_mass_applied, session.station_delay_applied];
        (applied, session.amplitude_applied, session.spacecraft_delay_applied, session.range_type, pass.version == 2)
    };
    let has_same_wavelengths =
        a.systems().all(|own| b.system(&own.id).is_none_or(|other| other.wavelength_nm == own.wavelength_nm));
    meaning(a) == meaning(b) && a.station.time_scale == b.station.time_scale && has_same_wavelengths
}

fn append(mut pass: Pass, mut next: Pass) -> Pass {
    let offset = ticks_between(pass.start_mjd(), next.start_mjd());
    if !agree(&pass, &next) || append_ranges(&mut pass.ranges, &next.ranges, offset).is_none() {
        pass.damage.push(Damage::UnlikeSegments);
    }
    let records = next.records.iter_mut().filter(|record| record.has_epoch());
    let calibrations = next.calibrations.iter_mut().map(|one| &mut one.record);
    let epochs = records.chain(calibrations).map(|record| &mut record.epoch);
    let epochs = epochs.chain(next.weather.iter_mut().map(|one| &mut one.epoch));
    epochs.chain(next.corrections.iter_mut().map(|one| &mut one.epoch)).for_each(|epoch| *epoch += offset);

    let session = &mut pass.session;
    session.start = session.start.min(next.session.start);
    session.end = next.session.end.map(|end: Utc| session.end.map_or(end, |own| own.max(end)));
    session.release = session.release.max(next.session.release);
    session.quality_alert = session.quality_alert.max(next.session.quality_alert);
    // The first block's description of a component stands, so that an identifier has one record.
    next.records
        .retain(|record| record.kind[0] != b'C' || pass.records.iter().all(|own| !describe_the_same(own, record)));
    pass.records.append(&mut next.records);
    pass.weather.append(&mut next.weather);
    pass.calibrations.append(&mut next.calibrations);
    pass.corrections.append(&mut next.corrections);
    pass.damage.append(&mut next.damage);
    pass.later_blocks.push((next.file, next.line));
    pass
}

fn describe_the_same(a: &Record, b: &Record) -> bool {
    let id_at = if a.kind == *b"C0" { 3 } else { 2 };
    a.kind == b.kind && a.fields().get(id_at).eq_ignore_ascii_case(b.fields().get(id_at))
}

/// `None` if they name too many channels together.
fn append_ranges(ranges: &mut Ranges, more: &Ranges, offset: i64) -> Option<()> {
    let tags: Vec<u16> =
        more.channels.iter().map(|channel| tag_of(&mut ranges.channels, channel).ok()).collect::<Option<_>>()?;
    ranges.tags.extend(more.tags.iter().map(|&tag| tags[usize::from(tag)]));
    ranges.epochs.extend(more.epochs.iter().map(|epoch| epoch + offset));
    ranges.flight_times.extend(&more.flight_times);
    ranges.tails.extend(&more.tails);
    Some(())
}

/// Each block may bring the same comments, weather and calibration.
fn without_repeats(mut pass: Pass) -> Pass {
    if !pass.later_blocks.is_empty() {
        let mut seen = HashSet::new();
        pass.records.retain(|record| seen.insert(record.text.clone()));
        pass.damage.dedup();
    }
    pass
}
