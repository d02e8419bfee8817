//! The station's own records, brought into the form of the version that is being written.

use super::calibration::{self, Calibration, Delay, field};
use super::codes::CalibrationSpan;
use super::pass::Pass;
use super::record::{LONGEST_WORD, Record, Seconds, field_counts, is_absent, word};
use crate::geodesy::time::{Utc, ticks};

/// Weather further from the pass is a warning at the operations centres, and an error.
const NEAR_WEATHER_S: f64 = 600.0;
const FAR_WEATHER_S: f64 = 3600.0;
/// They want this many records.
const FEWEST_WEATHER_RECORDS: usize = 2;
/// A record is repeated after this time even if nothing changed. Derived: the centres want one in 30 minutes.
const REPEAT_WEATHER_S: f64 = 900.0;

/// The code of a shift that is the later calibration less the earlier.
const PRE_TO_POST: &str = "2";

/// A record as fields; the record type is the first.
pub(super) type Row = Vec<String>;

/// Whether a field holds text and not a number.
fn is_text(kind: [u8; 2], index: usize) -> bool {
    match &kind {
        b"C1" | b"40" | b"41" => index == 3 || index == 2 && kind[0] == b'C',
        b"C2" => matches!(index, 2 | 3 | 8 | 13),
        b"C3" => (2..=6).contains(&index),
        b"21" => index == 4,
        b"C0" | b"C5" | b"C6" | b"C7" | b"H5" => true,
        _ => false,
    }
}

/// Whether -1 can be a field's value. Version 1 writes it for any figure that it lacks, and converters leave it in.
fn may_be_minus_one(kind: [u8; 2], index: usize, version: i64) -> bool {
    match &kind {
        b"C4" => true,
        b"30" => matches!(index, 2 | 3 | 7 | 8),
        _ if version < 2 => false,
        b"C2" => index == 6,
        b"C3" => index == 7,
        b"12" => index >= 6,
        b"40" | b"41" => matches!(index, field::SHIFT | field::SKEW | field::KURTOSIS | field::PEAK),
        b"42" => index == 5,
        _ => false,
    }
}

/// Whether a field holds an identifier that other records refer to.
fn is_name(kind: [u8; 2], index: usize) -> bool {
    match &kind {
        b"C0" | b"60" => true,
        [b'C', _] | b"12" => index == 2,
        b"40" | b"41" | b"42" => index == field::CONFIGURATION,
        _ => false,
    }
}

/// The record with this version's number of fields and its word for "not available"; `None` if the
/// version has no such record.
pub(super) fn convert(record: &Record, from_version: i64, version: u8) -> Option<Row> {
    let mut fields = record.fields();
    // Matera writes the two angle rates ahead of the three flags.
    if record.kind == *b"30"
        && fields.0.len() == 9
        && fields.0[4..6].iter().all(|field| is_absent(field))
        && !is_absent(fields.get(8))
    {
        fields.0[4..].rotate_left(2);
    }
    let count = field_counts(record.kind).map_or(fields.0.len(), |counts| counts[usize::from(version == 2)]);
    let given = |index: usize| {
        let is_placeholder = version == 2
            && fields.real(index, "") == Ok(-1.0)
            && !may_be_minus_one(record.kind, index, from_version)
            && !is_name(record.kind, index);
        if is_placeholder { "na" } else { fields.get(index) }
    };
    let field = |index: usize| match (given(index), &record.kind) {
        (kind, _) if index == 0 => kind.to_ascii_uppercase(),
        // In these codes 0 means "undefined", and Orekit, which many analysts use, wants a number.
        (field, b"40" | b"41") if (field::TYPE..=field::SPAN).contains(&index) && is_absent(field) => "0".into(),
        (field, b"30") if (4..=6).contains(&index) && is_absent(field) => "0".into(),
        (field, _) if is_absent(field) => if version == 2 || is_text(record.kind, index) { "na" } else { "-1" }.into(),
        (field, b"40" | b"41") if index == field::TYPE => match (from_version == 2, version == 2, field) {
            (false, true, "4") | (true, false, "6") => "5",
            (false, true, "5") => "6",
            (true, false, "4") => "3",
            (true, false, "5") => "4",
            _ => field,
        }
        .into(),
        (field, _) => word(field),
    };
    (count > 0).then(|| (0..count).map(field).collect())
}

/// C0 to C7 and 60. In version 2 the processing program joins the C5 record, or gets one.
pub(super) fn configuration(pass: &Pass, version: u8, program: [&str; 2]) -> Vec<Row> {
    let has = |kind| pass.records_of(kind).next().is_some();
    // Version 2 drops the 60 record, but a file with neither it nor C1 to C3 is refused.
    let needs_60 = version == 1 || !(has(b"C1") && has(b"C2") && has(b"C3"));
    let wanted = pass.records.iter().filter(|record| record.kind[0] == b'C' || needs_60 && record.kind == *b"60");
    let mut rows: Vec<Row> = Vec::new();
    for row in wanted.filter_map(|record| convert(record, pass.version, version)) {
        if !rows.contains(&row) {
            rows.push(row);
        }
    }
    let has_transponder = has(b"C4");
    if version == 1 {
        rows.iter_mut().filter(|row| row[0] == "C0").for_each(|row| row.truncate(7 + usize::from(has_transponder)));
    } else if let Some(software) = rows.iter_mut().find(|row| row[0] == "C5") {
        if !software[5].split(',').any(|name| name == program[0]) {
            let joined = [0, 1].map(|i| format!("{},{}", software[5 + i], program[i]));
            let fits = software[5] != "na" && joined.iter().all(|list| list.len() <= LONGEST_WORD);
            // Where the station's lists are full they stay, and only the comments name the program.
            if fits || software[5] == "na" {
                software.splice(5.., if fits { joined } else { program.map(String::from) });
            }
        }
    } else {
        for row in rows.iter_mut().filter(|row| row[0] == "C0") {
            let slot = 7 + usize::from(has_transponder);
            row.resize(row.len().max(slot), "na".into());
            let is_free = row.get(slot).is_some_and(|id| id == "na" || id == "-1");
            row.splice(slot..slot + usize::from(is_free), [program[0].to_string()]);
        }
        rows.push(["C5", "0", program[0], "na", "na", program[0], program[1]].map(String::from).to_vec());
    }
    rows.sort_by_key(|row| (row[0] == "60", row[0].clone()));
    rows
}

/// Records of one kind in time order, from ten minutes before the pass to ten after it. Where those are too few, the
/// nearest within an hour are added. Of a run of equal values only the first stays, and the pass's last record.
pub(super) fn on_change(pass: &Pass, kind: &'static [u8; 2], span: [i64; 2], version: u8) -> Vec<Row> {
    let away = |record: &&Record| (span[0] - record.epoch).max(record.epoch - span[1]).max(0);
    let mut records: Vec<&Record> =
        pass.records_of(kind).filter(|record| away(record) <= ticks(FAR_WEATHER_S)).collect();
    records.sort_by_key(away);
    records
        .truncate(records.partition_point(|record| away(record) <= ticks(NEAR_WEATHER_S)).max(FEWEST_WEATHER_RECORDS));
    records.sort_by_cached_key(|record| record.epoch);
    let last = records.pop();
    records.dedup_by(|later, earlier| {
        later.epoch - earlier.epoch < ticks(REPEAT_WEATHER_S) && later.fields().0[2..] == earlier.fields().0[2..]
    });
    records.into_iter().chain(last).filter_map(|record| convert(record, pass.version, version)).collect()
}

/// The 12 records in time order. None may lie outside H4, so a configuration's nearest one outside moves to that edge,
/// with the values that the corrections have there.
pub(super) fn corrections(pass: &Pass, [start, end]: [i64; 2], version: u8) -> Vec<Row> {
    let id = |record: &Record| record.fields().get(2).to_lowercase();
    let mut records: Vec<&Record> = pass.records_of(b"12").collect();
    records.sort_by_cached_key(|record| (id(record), record.epoch));
    let mut rows: Vec<(i64, Row)> = Vec::new();
    for own in records.chunk_by(|a, b| id(a) == id(b)) {
        let first = own.iter().rposition(|record| record.epoch <= start).unwrap_or(0);
        let last = own.iter().position(|record| record.epoch >= end).unwrap_or(own.len() - 1).max(first);
        for (at, record) in own.iter().enumerate().take(last + 1).skip(first) {
            let Some(mut row) = convert(record, pass.version, version) else { continue };
            let epoch = record.epoch.clamp(start, end);
            if epoch != record.epoch {
                let inward = if record.epoch < start { own.get(at + 1) } else { own[..at].last() };
                inward.into_iter().for_each(|other| interpolate(&mut row, record, other, epoch));
                row[1] = Seconds(pass.time(epoch).ticks).to_string();
            }
            rows.push((epoch, row));
        }
    }
    rows.sort_by_cached_key(|(epoch, _)| *epoch);
    rows.into_iter().map(|(_, row)| row).collect()
}

/// Sets the troposphere and the centre of mass in the row of a 12 record to their values at `epoch`.
fn interpolate(row: &mut Row, record: &Record, other: &Record, epoch: i64) {
    let share = (epoch - record.epoch) as f64 / (other.epoch - record.epoch) as f64;
    for (index, decimals) in [(3, 1), (4, 4)] {
        let value = |record: &Record| record.fields().real(index, "").ok().filter(|&value| value >= 0.0);
        if let Some((own, theirs)) = value(record).zip(value(other)).filter(|_| share.is_finite()) {
            row[index] = format!("{:.decimals$}", own + share * (theirs - own));
        }
    }
}

/// The 40 records and then the 41s, each in time order. A channel's delay has one 40. Where that is the mean of several
/// calibrations, those become 41 records.
pub(super) fn calibrations(pass: &Pass, span: [i64; 2], version: u8) -> Vec<Row> {
    let middle = span[0].midpoint(span[1]);
    let mut ids: Vec<String> = pass.calibrations.iter().map(|one| one.configuration.to_lowercase()).collect();
    ids.sort();
    ids.dedup();
    let row = |record: &Record, kind: &[u8; 2]| {
        let mut row = convert(&Record { kind: *kind, ..record.clone() }, pass.version, version)?;
        row[0] = String::from_utf8_lossy(kind).into();
        Some(row)
    };
    // Those of one leg of the path, or of a transponder.
    let is_of_a_part = |record: &&Record| record.fields().whole(field::DATA_TYPE, "").is_ok_and(|code| code > 0);
    let others = pass.records_of(b"40").chain(pass.records_of(b"41")).filter(is_of_a_part);
    let mut rows: Vec<(i64, Option<Row>)> = others.map(|record| (record.epoch, row(record, &record.kind))).collect();
    for delay in ids.iter().flat_map(|id| pass.delays(id)) {
        let first = row(&delay.parts[0].record, b"40");
        let details = if let [only] = delay.parts[..] {
            rows.push((only.epoch(), first));
            &delay.details
        } else {
            rows.push((middle, first.map(|first| mean_of(&delay, pass.time(middle).ticks, first))));
            &delay.parts
        };
        let detail = |one: &&Calibration| row(&one.record, b"41").map(|row| as_detail(one, middle, row));
        rows.extend(details.iter().map(|one| (one.epoch(), detail(one))));
    }
    let mut rows: Vec<(i64, Row)> = rows.into_iter().filter_map(|(epoch, row)| Some((epoch, row?))).collect();
    rows.sort_by_key(|(epoch, row)| (row[0].clone(), *epoch));
    rows.into_iter().map(|(_, row)| row).collect()
}

/// The one 40 record for these of one channel, which come with their times and in their order.
pub(crate) fn combined_calibration(records: &[(Utc, String)]) -> Option<String> {
    let mjd = records.first()?.0.mjd;
    let parsed = |(time, text): &(Utc, String)| {
        Calibration::parse(&Record { line: 0, kind: *b"40", text: text.clone(), epoch: ticks(time.seconds_since(mjd)) })
            .ok()?
    };
    let parts: Vec<Calibration> = records.iter().map(parsed).collect::<Option<_>>()?;
    let span = [parts.first()?.epoch(), parts.last()?.epoch()];
    let delay = calibration::delays(parts.iter(), span).pop()?;
    let first = convert(&parts[0].record, 2, 2)?;
    Some(
        if parts.len() == 1 { first } else { mean_of(&delay, Utc::after(mjd, span[0].midpoint(span[1])).ticks, first) }
            .join(" "),
    )
}

/// A 41 record must say on which side of the pass it was made.
fn as_detail(calibration: &Calibration, middle: i64, mut row: Row) -> Row {
    let span = match calibration.span {
        own @ (CalibrationSpan::Before | CalibrationSpan::After | CalibrationSpan::OneOfSeveral) => own,
        _ if calibration.epoch() < middle => CalibrationSpan::Before,
        _ => CalibrationSpan::After,
    };
    row[field::SPAN] = span.code().to_string();
    row
}

/// One calibration for several. Fields that are not summed or averaged stay those of `row`.
fn mean_of(delay: &Delay, of_day: i64, mut row: Row) -> Row {
    let values = |index| {
        delay
            .parts
            .iter()
            .filter_map(move |one| one.record.fields().real(index, "").ok().filter(|&value| value != -1.0))
    };
    for index in [field::RECORDED, field::USED] {
        if let Some(sum) = values(index).reduce(|a, b| a + b) {
            row[index] = format!("{sum:.0}");
        }
    }
    for (index, decimals) in [(field::RMS, 1), (field::SKEW, 3), (field::KURTOSIS, 3), (field::PEAK, 1)] {
        if let Some(sum) = values(index).reduce(|a, b| a + b) {
            row[index] = format!("{:.decimals$}", sum / values(index).count() as f64);
        }
    }
    row[field::EPOCH] = Seconds(of_day).to_string();
    row[field::DELAY] = format!("{:.1}", delay.ps);
    row[field::SHIFT] = format!("{:.1}", delay.shift_ps());
    row[field::SHIFT_TYPE] = PRE_TO_POST.into();
    // Version 1 has no span.
    if let Some(span) = row.get_mut(field::SPAN) {
        *span = CalibrationSpan::Combined.code().to_string();
    }
    row
}
