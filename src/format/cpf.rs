//! Consolidated Prediction Format, versions 1 and 2: the header and the table of positions.

use std::fmt::Write;

use super::fields::Fields;
use super::text::Text;
use crate::error::{Error, Result};
use crate::format::cause::{Cause, quoted};
use crate::geodesy::Vector;
use crate::geodesy::orbit::{Orbit, UnlistedLeap};
use crate::geodesy::time::{DAY_S, DAYS_MJD, Utc, seconds, tai_minus_utc_s, ticks};

/// Chosen: the longest predictions, of navigation satellites and the Moon, span about a month.
pub(crate) const LONGEST_DAYS: i32 = 60;

#[derive(Debug, Clone)]
pub(crate) struct Header {
    pub provider: String,
    pub produced: Utc,
    /// As CRD's H5 wants it: version 2 appends its two-digit sub-daily number.
    pub sequence: i64,
    pub target: String,
    pub ilrs_id: i64,
    pub sic: Option<i64>,
    pub norad: Option<i64>,
    pub start: Utc,
    /// `None` if H2 does not give a date.
    pub end: Option<Utc>,
    /// Whether the file ends without its 99 record.
    pub is_cut_off: bool,
    /// From the centre of mass to the reflectors, if the file says; 0 if the table is of the reflectors.
    pub reflector_offset_m: Option<f64>,
    /// Why the table cannot serve as an orbit, if so.
    pub unusable: Option<&'static str>,
}

#[derive(Debug, Clone)]
pub(crate) struct Cpf {
    pub header: Header,
    pub orbit: Orbit,
}

pub(crate) fn is_cpf(text: &Text) -> bool {
    let first = text
        .lines()
        .map(|line| line.text().trim().to_ascii_uppercase())
        .find(|line| !line.is_empty() && !line.starts_with("00"));
    first.is_some_and(|line| line.starts_with("H1") && Fields::of(&line).get(1) == "CPF")
}

fn first_header(fields: &Fields) -> Result<Header, Cause> {
    if !fields.get(1).eq_ignore_ascii_case("CPF") {
        return Err(format!("H1 says {}, not CPF", quoted(fields.get(1))).into());
    }
    let (sequence, name_at) = match fields.whole(2, "CPF version")? {
        1 => (fields.whole(8, "sequence number")?, 9),
        2 => (fields.whole(8, "sequence number")? * 100 + fields.whole(9, "sub-daily number")?, 10),
        version => return Err(format!("CPF version {version} is not known; versions 1 and 2 are read").into()),
    };
    let part = |index| fields.whole(index, "production date");
    let produced = Utc::from_calendar([part(4)?, part(5)?, part(6)?, part(7)?, 0, 0])
        .ok_or("the production date is not a date")?;
    let provider = fields.get(3).into();
    let target = fields.get(name_at).into();
    Ok(Header {
        provider,
        produced,
        sequence,
        target,
        ilrs_id: -1,
        sic: None,
        norad: None,
        start: produced,
        end: None,
        is_cut_off: true,
        reflector_offset_m: None,
        unusable: None,
    })
}

fn position(fields: &Fields, orbit: &mut Orbit) -> Result<(), Cause> {
    let mjd = fields.whole(2, "day")?;
    let second = fields.real(3, "second of day")?;
    if !(i64::from(DAYS_MJD.start)..DAYS_MJD.end.into()).contains(&mjd) || !(0.0..=DAY_S + 1.0).contains(&second) {
        return Err("the epoch is out of range".into());
    }
    // Rows after a leap second carry a flag, but their times go on as if there had been none.
    let flag = fields.whole(4, "leap second flag")?.signum();
    let mjd = mjd as i32;
    let mut behind_tai_s = tai_minus_utc_s(mjd);
    if flag != 0 {
        let before_s = tai_minus_utc_s(mjd - LONGEST_DAYS);
        if before_s == behind_tai_s {
            orbit.unlisted_leap.get_or_insert(UnlistedLeap { next_mjd: mjd, seconds: flag });
        }
        behind_tai_s = before_s;
    }
    let position = Vector::new(fields.real(5, "X")?, fields.real(6, "Y")?, fields.real(7, "Z")?);
    Ok(orbit.push(mjd, second + behind_tai_s, position)?)
}

pub(crate) fn read(text: &Text) -> Result<Cpf> {
    let mut header = None::<Header>;
    let mut orbit = Orbit::default();
    let mut of_reflectors = false;
    text.for_each_line(|line| {
        let content = line.text();
        let fields = Fields::of(&content);
        match (fields.get(0).to_ascii_uppercase().as_str(), &mut header) {
            (kind, _) if kind.starts_with("00") => {}
            ("H1", None) => header = Some(first_header(&fields)?),
            ("H1", Some(_)) => return Err("a second CPF begins here; keep one in each file".into()),
            (_, None) => return Err("a CPF begins with an H1 record".into()),
            ("H2", Some(header)) => {
                header.ilrs_id = fields.whole(1, "ILRS identifier")?;
                [header.sic, header.norad] =
                    [2, 3].map(|index| fields.whole(index, "").ok().filter(|&number| number > 0));
                header.start =
                    Utc::from_calendar(fields.calendar(4, "start time")?).ok_or("the start is not a date")?;
                header.end = fields.calendar(10, "end time").ok().and_then(Utc::from_calendar);
                of_reflectors = fields.whole(21, "centre-of-mass flag")? == 1;
                header.reflector_offset_m = of_reflectors.then_some(0.0);
                if fields.whole(19, "reference frame")? != 0 {
                    header.unusable = Some("its frame is not Earth-fixed");
                }
            }
            ("H5", Some(header)) if !of_reflectors => {
                header.reflector_offset_m = Some(fields.real(1, "centre-of-mass offset")?).filter(|&m| m != 0.0)
            }
            // A last line without its end may have lost digits.
            ("10", _) if !line.ended => {}
            ("10", Some(header)) => match fields.whole(1, "direction")? {
                0 => position(&fields, &mut orbit)?,
                1 => {
                    header.unusable = Some("it gives the two legs of a lunar or transponder range, not an orbit");
                    position(&fields, &mut orbit)?;
                }
                _ => {}
            },
            ("99", Some(header)) => header.is_cut_off = false,
            ("H3" | "H4" | "H5" | "H9" | "20" | "30" | "40" | "50" | "60" | "70", _) => {}
            _ if !line.ended => {}
            (kind, _) => return Err(format!("{} is not a CPF record", quoted(kind)).into()),
        }
        Ok(())
    })?;
    let header = header
        .filter(|header| header.ilrs_id >= 0)
        .ok_or_else(|| Error::in_file(&text.name, "no H1 and H2 records: not a CPF"))?;
    Ok(Cpf { header, orbit })
}

/// Version 2, for a passive satellite in Earth orbit, with one comment.
pub(crate) fn write(cpf: &Cpf, comment: &str) -> String {
    let Cpf { header, orbit } = cpf;
    let midnight_s = orbit.utc_midnight_s(orbit.origin_mjd);
    let epochs: Vec<Utc> =
        orbit.times_s.iter().map(|time_s| Utc::after(orbit.origin_mjd, ticks(time_s - midnight_s))).collect();
    let words = |parts: &[i64]| parts.iter().map(i64::to_string).collect::<Vec<_>>().join(" ");
    let Header { provider, target, ilrs_id, sequence, .. } = header;
    let produced = words(&header.produced.calendar()[..4]);
    let start = words(&header.start.calendar());
    let end = words(&epochs.last().unwrap_or(&header.start).calendar());
    let step_s = orbit.times_s.get(1).map_or(0.0, |second| second - orbit.times_s[0]);
    let mut text = format!("H1 CPF 2 {provider} {produced} {} {:02} {target}\n", sequence / 100, sequence % 100);
    let _ = writeln!(text, "H2 {ilrs_id} 9999 99999 {start} {end} {step_s:.0} 1 1 0 0 0 1\nH9\n00 {comment}");
    for (epoch, at) in epochs.iter().zip(&orbit.positions) {
        let _ = writeln!(text, "10 0 {} {:.5} 0 {:.3} {:.3} {:.3}", epoch.mjd, seconds(epoch.ticks), at.x, at.y, at.z);
    }
    text + "99\n"
}

#[cfg(test)]
mod tests {
    use super::*;

    const HEAD: &str =
        "H1 CPF 1 SIM 2016 12 31 0 8661 simsat\nH2 9999901 9999 99999 2016 12 31 0 0 0 2017 1 2 0 0 0 60 1 1 0 0 0\n";

    #[test]
    fn flagged_rows_stay_evenly_spaced_across_a_leap_second() {
        let text = Text::from_bytes(
            "x",
            format!("{HEAD}10 0 57753 86340.0 0 1 2 3\n10 0 57754 0.0 1 4 5 6\n10 0 57754 60.0 1 7 8 9"),
        )
        .unwrap();
        // The last row has no line end, so it is not trusted.
        assert_eq!(read(&text).unwrap().orbit.times_s, [86_376.0, 86_436.0]);
    }

    #[test]
    fn a_bad_row_names_its_line() {
        let text = Text::from_bytes("x.cpf", format!("{HEAD}10 0 57753 0.0 0 1 NaN 3\n")).unwrap();
        assert_eq!(read(&text).unwrap_err().to_string(), "x.cpf:3: the Y 'NaN' is not a number");
    }
}
