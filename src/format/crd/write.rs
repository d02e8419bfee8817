//! Writes a pass as normal points or as full rate, in version 1 or 2, and names its file.

use std::io::{self, Write};

use super::calibration::ALL_CHANNELS;
use super::carry::{self, Row};
use super::codes::{DataType, FilterFlag, RangeType};
use super::pass::{NormalRecord, Pass};
use super::record::{Seconds, word};
use crate::format::cpf;
use crate::geodesy::time::{TICKS_PER_SECOND, date};

/// The limit of the ILRS's checker, crd_chk 2.01.
const HIGHEST_SIGNAL_TO_NOISE: f64 = 100.0;

const PROGRAM: [&str; 2] = [env!("CARGO_PKG_NAME"), env!("CARGO_PKG_VERSION")];

/// What a line of 80 characters leaves for a comment.
const COMMENT_CHARACTERS: usize = 77;
const V1_NAME_CHARACTERS: usize = 10;

/// Record 50.
#[derive(Debug, Clone)]
pub(crate) struct Statistics {
    pub configuration: String,
    pub rms_ps: f64,
    pub skew: Option<f64>,
    pub kurtosis: Option<f64>,
    pub peak_minus_mean_ps: Option<f64>,
    pub quality: u8,
}

/// What a written block says beyond the pass's own records.
pub(crate) struct Heading<'a> {
    pub pass: &'a Pass,
    /// 1 or 2.
    pub version: u8,
    pub produced: crate::geodesy::time::Utc,
    pub release: i64,
    pub network: Option<&'a str>,
    pub prediction: Option<&'a cpf::Header>,
    /// A C0 record is made for each of these configurations and wavelengths, which the pass lacks.
    pub added_configurations: Vec<(String, f64)>,
    /// The reasons for which the pass must not be submitted.
    pub held_for: Vec<String>,
    pub comments: Vec<String>,
    /// The first and last epoch of the data; H4 is widened to hold them.
    pub data_span: [i64; 2],
    pub statistics: Vec<Statistics>,
}

/// Each reason of a held pass follows this, in a line of its own.
const HELD: &str = "00 slrnp HELD FOR REVIEW, do not submit: ";

/// The reason, if this line marks its pass as held.
pub(crate) fn held_for(line: &str) -> Option<&str> {
    let (mark, reason) = line.split_at_checked(HELD.len())?;
    mark.eq_ignore_ascii_case(HELD).then(|| reason.trim())
}

pub(crate) const END_OF_FILE: &[u8] = b"H9\n";

/// H4 and a file's name have two digits for it.
pub(crate) const LAST_RELEASE: i64 = 99;

/// In every H4 of a file that was written here, and so has version 1's columns.
pub(crate) fn set_release(file: &mut [u8], release: i64) {
    let headers = file.split_mut(|&byte| byte == b'\n').filter(|line| line.starts_with(b"H4 "));
    let digits = format!("{:2}", release.clamp(0, LAST_RELEASE));
    headers.filter_map(|line| line.get_mut(46..48)).for_each(|field| field.copy_from_slice(digits.as_bytes()));
}

/// Only letters and digits of a target's name enter a file's.
fn in_file_name(target: &str) -> String {
    target.chars().filter(char::is_ascii_alphanumeric).collect()
}

/// `ssss_satname_crd_yyyymmdd_rr`, for a whole day.
pub(crate) fn day_file_name(station: u32, target: &str, mjd: i32, release: i64) -> String {
    let (year, month, day) = date(mjd);
    format!("{station:04}_{}_crd_{year}{month:02}{day:02}_{release:02}", in_file_name(target))
}

impl Heading<'_> {
    /// Whole seconds, with the end after the start.
    fn span(&self) -> [i64; 2] {
        let [start, end] = self.pass.session.span();
        let [first, last] = self.data_span;
        let down = |ticks: i64| ticks - ticks.rem_euclid(TICKS_PER_SECOND);
        let start = start.min(down(first));
        let end = self.pass.session.end.map_or(last, |_| end.max(last));
        [start, down(end + TICKS_PER_SECOND - 1).max(start + TICKS_PER_SECOND)]
    }

    /// `ssss_satname_crd_yyyymmdd_hhMM_rr.typ`.
    pub fn file_name(&self, full_rate: bool) -> String {
        let extension = [["npt", "np2"], ["frd", "fr2"]][usize::from(full_rate)][usize::from(self.version == 2)];
        let target = in_file_name(&self.pass.target.name);
        let [year, month, day, hour, minute, _] = self.pass.time(self.span()[0]).calendar();
        let pad = self.pass.station.pad;
        let release = self.release.clamp(0, 99);
        format!("{pad:04}_{target}_crd_{year}{month:02}{day:02}_{hour:02}{minute:02}_{release:02}.{extension}")
    }

    fn number(&self, value: Option<f64>, decimals: usize) -> String {
        match value.filter(|value| value.is_finite()) {
            Some(value) => format!("{value:.decimals$}"),
            None => if self.version == 2 { "na" } else { "-1" }.into(),
        }
    }

    /// H1 to H4 keep version 1's columns in both versions.
    fn headers(&self, out: &mut impl Write, full_rate: bool) -> io::Result<()> {
        self.station_and_target(out)?;
        self.session(out, full_rate)?;
        self.prediction(out)
    }

    /// H1 to H3.
    fn station_and_target(&self, out: &mut impl Write) -> io::Result<()> {
        let Pass { station, target, .. } = self.pass;
        let version = self.version;
        let [year, month, day, hour, ..] = self.produced.calendar();
        let name = |name: &str| {
            if version == 2 { name.into() } else { name.chars().take(V1_NAME_CHARACTERS).collect::<String>() }
        };
        let whole = |number: Option<i64>| self.number(number.map(|number| number as f64), 0);
        writeln!(out, "H1 CRD {version:2} {year:4} {month:2} {day:2} {hour:2}")?;
        write!(
            out,
            "H2 {:10} {:04} {:>2} {:>2} {:2}",
            name(&station.name),
            station.pad,
            whole(Some(station.system).filter(|&number| number >= 0)),
            whole(Some(station.occupancy).filter(|&number| number >= 0)),
            station.time_scale.code()
        )?;
        if version == 2 {
            write!(out, " {}", word(self.network.unwrap_or("na")))?;
        }
        let class = if version == 1 && target.is_lunar() { 2 } else { target.class };
        let id = format!("{:07}", target.ilrs_id);
        let sic = whole(target.sic);
        let norad = whole(target.norad);
        write!(out, "\nH3 {:10} {id:>8} {sic:>4} {norad:>8} {} {class}", name(&target.name), target.time_scale)?;
        if version == 2 {
            write!(out, " {}", whole(target.location))?;
        }
        writeln!(out)
    }

    /// H4.
    fn session(&self, out: &mut impl Write, full_rate: bool) -> io::Result<()> {
        let session = &self.pass.session;
        write!(out, "H4 {:2}", if full_rate { DataType::FullRate } else { DataType::NormalPoints }.code())?;
        for [year, month, day, hour, minute, second] in self.span().map(|epoch| self.pass.time(epoch).calendar()) {
            write!(out, " {year:4} {month:2} {day:2} {hour:2} {minute:2} {second:2}")?;
        }
        // Full-rate ranges stay as they came; normal points are calibrated and otherwise uncorrected.
        let applied = [
            full_rate && session.troposphere_applied,
            full_rate && session.center_of_mass_applied,
            session.amplitude_applied,
            !full_rate || session.station_delay_applied,
            session.spacecraft_delay_applied,
        ];
        let flags = applied.map(|flag| u8::from(flag).to_string()).join(" ");
        let range_type = if full_rate { session.range_type } else { RangeType::TwoWay }.code();
        writeln!(out, " {:2} {flags} {range_type} {}", self.release, session.quality_alert)
    }

    /// H5 names the prediction that was used for tracking, which only the station's own record is sure to do.
    fn prediction(&self, out: &mut impl Write) -> io::Result<()> {
        let of_cpf = |cpf: &cpf::Header| {
            let [year, month, day, hour, ..] = cpf.start.calendar();
            format!("H5 1 {:02} {month:02}{day:02}{hour:02} {} {}", year % 100, word(&cpf.provider), cpf.sequence)
        };
        let own = self.pass.records_of(b"H5").find_map(|record| carry::convert(record, 2, 2));
        let line = own.map(|row| row.join(" ")).or(self.prediction.map(of_cpf));
        line.filter(|_| self.version == 2).map_or(Ok(()), |line| writeln!(out, "{line}"))
    }

    /// Everything ahead of the ranges.
    pub fn opening(&self, out: &mut impl Write, full_rate: bool) -> io::Result<()> {
        let pass = self.pass;
        let version = self.version;
        let span = self.span();
        self.headers(out, full_rate)?;
        self.held_for.iter().try_for_each(|reason| writeln!(out, "{HELD}{reason}"))?;
        for (id, wavelength_nm) in &self.added_configurations {
            writeln!(out, "C0 0 {wavelength_nm:.3} {}", word(id))?;
        }
        rows(out, carry::configuration(pass, version, PROGRAM))?;
        let theirs =
            pass.records_of(b"00").map(|record| record.text[2..].trim()).filter(|text| !text.starts_with(PROGRAM[0]));
        for comment in
            theirs.map(String::from).chain(self.comments.iter().map(|comment| format!("{} {comment}", PROGRAM[0])))
        {
            let plain: Vec<u8> = comment.chars().map(|c| if c.is_ascii_graphic() { c as u8 } else { b' ' }).collect();
            for part in plain.trim_ascii().chunks(COMMENT_CHARACTERS) {
                out.write_all(&[b"00 ", part.trim_ascii_end(), b"\n"].concat())?;
            }
        }
        rows(out, carry::calibrations(pass, span, version))?;
        rows(out, [b"20", b"21"].into_iter().flat_map(|kind| carry::on_change(pass, kind, span, version)))
    }

    pub fn closing(&self, out: &mut impl Write) -> io::Result<()> {
        for row in &self.statistics {
            let skew = self.number(row.skew, 3);
            let kurtosis = self.number(row.kurtosis, 3);
            let peak = self.number(row.peak_minus_mean_ps, 1);
            writeln!(out, "50 {} {:.1} {skew} {kurtosis} {peak} {}", row.configuration, row.rms_ps, row.quality)?;
        }
        writeln!(out, "H8")
    }

    /// That of the configuration's 40 record, if it has only one.
    fn detector_channel(&self, configuration: &str) -> u8 {
        match &self.pass.delays(configuration)[..] {
            [only] => only.channel,
            _ => ALL_CHANNELS,
        }
    }

    /// One block, H1 to H8. The points must be in time order.
    pub fn normal_points(&self, out: &mut impl Write, points: &[&NormalRecord]) -> io::Result<()> {
        self.opening(out, false)?;
        for point in points {
            let epoch = Seconds(self.pass.time(point.epoch).ticks).to_string();
            let flight_time = Seconds(point.flight_time);
            let NormalRecord { configuration, window_s, returns, .. } = point;
            let event = point.event.code();
            let signal_to_noise = point.signal_to_noise.map(|ratio| ratio.min(HIGHEST_SIGNAL_TO_NOISE));
            let is_lunar_v1 = self.version == 1 && self.pass.target.is_lunar();
            let decimals = if (window_s * 10.0).fract() == 0.0 { 1 } else { 3 };
            write!(out, "11 {epoch:>18} {flight_time} {configuration} {event} {window_s:5.decimals$} {returns:6}")?;
            for (value, decimals) in [
                (point.rms_ps, 1),
                (point.skew, 3),
                (point.kurtosis, 3),
                (point.peak_minus_mean_ps, 1),
                (if is_lunar_v1 { signal_to_noise } else { point.return_rate_percent }, 1),
            ] {
                write!(out, " {:>6}", self.number(value, decimals))?;
            }
            write!(out, " {}", self.detector_channel(configuration))?;
            if self.version == 2 {
                write!(out, " {}", self.number(signal_to_noise, 1))?;
            }
            writeln!(out)?;
        }
        self.closing(out)
    }

    /// One block, H1 to H8, of the range records with these indices and flags, in this order.
    pub fn full_rate(&self, out: &mut impl Write, chosen: &[(usize, FilterFlag)]) -> io::Result<()> {
        let pass = self.pass;
        let ranges = &self.pass.ranges;
        let [start, end] = self.span();
        self.opening(out, true)?;
        rows(out, carry::corrections(pass, [start, end], self.version))?;
        for kind in [b"30", b"42"] {
            let mut records: Vec<_> =
                pass.records_of(kind).filter(|record| kind == b"42" || (start..=end).contains(&record.epoch)).collect();
            records.sort_by_cached_key(|record| record.epoch);
            rows(out, records.into_iter().filter_map(|record| carry::convert(record, pass.version, self.version)))?;
        }
        let starts: Vec<usize> =
            [0].into_iter().chain(memchr::memchr_iter(b'\n', &ranges.tails).map(|end| end + 1)).collect();
        let absent = self.number(None, 0);
        let first_day = 0..pass.day_ticks(pass.session.start.mjd);
        for &(index, flag) in chosen {
            let epoch = ranges.epochs[index];
            let channel = ranges.channel(index);
            let epoch = Seconds(if first_day.contains(&epoch) { epoch } else { pass.time(epoch).ticks });
            write!(
                out,
                "10 {epoch} {} {} {} {}",
                Seconds(ranges.flight_times[index]),
                channel.configuration,
                channel.event.code(),
                flag.code()
            )?;
            let tail = starts.get(index..index + 2).map_or(&[][..], |bounds| &ranges.tails[bounds[0]..bounds[1]]);
            let mut fields = std::str::from_utf8(tail).unwrap_or_default().split_ascii_whitespace();
            for fallback in &["0", "0", &absent, &absent][..2 + usize::from(self.version)] {
                let is_given =
                    |field: &&str| field.parse::<f64>().is_ok_and(|value| value.is_finite() && value != -1.0);
                write!(out, " {}", fields.next().filter(is_given).unwrap_or(fallback))?;
            }
            writeln!(out)?;
        }
        self.closing(out)
    }
}

fn rows(out: &mut impl Write, rows: impl IntoIterator<Item = Row>) -> io::Result<()> {
    rows.into_iter().try_for_each(|row| writeln!(out, "{}", row.join(" ")))
}
