//! SINEX: station positions, velocities, eccentricities and post-seismic terms. Read by column, since large values run together.

use std::collections::BTreeMap;

use super::fields::{real, whole};
use super::text::{Line, Text};
use crate::error::{Error, Result};
use crate::format::cause::Cause;
use crate::geodesy::Vector;
use crate::geodesy::station::{Eccentricity, Relaxation, Solution, Stations};
use crate::geodesy::time::{DAY_S, mjd};

/// `YY:DDD:SSSSS` as a modified Julian day; all zeros, which stands for "open", as 0.
fn epoch_mjd(field: &[u8]) -> Result<f64, Cause> {
    let parts: Vec<i64> =
        field.split(|&byte| byte == b':').map(|part| whole(part, "epoch")).collect::<Result<_, _>>()?;
    match parts[..] {
        [0, 0, 0] => Ok(0.0),
        [year @ 0..100, day, second] => {
            let new_year = mjd(year + if year <= 50 { 2000 } else { 1900 }, 1, 1).unwrap_or_default();
            Ok(f64::from(new_year) + (day - 1) as f64 + second as f64 / DAY_S)
        }
        _ => Err("the epoch is not of the form YY:DDD:SSSSS".into()),
    }
}

#[derive(Default)]
struct Draft {
    from_mjd: f64,
    reference_mjd: f64,
    position: [Option<f64>; 3],
    velocity: [f64; 3],
}

/// Pad, point and solution, if the site code is a laser station's number.
fn key(line: &Line, first: usize) -> Option<(u32, Vec<u8>, Vec<u8>)> {
    let pad = String::from_utf8_lossy(line.columns(first, first + 3)).parse().ok()?;
    Some((pad, line.columns(first + 5, first + 6).to_ascii_uppercase(), line.columns(first + 8, first + 11).to_vec()))
}

/// An amplitude, such as `ALOG_E`, begins a term, and the row after it has the term's time, `TLOG_E`.
fn post_seismic(line: &Line, pad: u32, kind: &[u8], terms: &mut Vec<Relaxation>) -> Result<(), Cause> {
    let value = real(line.columns(48, 68), "post-seismic term")?;
    let axis = match kind[5] {
        b'U' | b'H' => Vector::x(),
        b'N' => Vector::y(),
        b'E' => Vector::z(),
        _ => return Err("a post-seismic term's axis is not E, N or U".into()),
    };
    let open = terms.last_mut().filter(|term| term.years == 0.0);
    match (kind[0], open) {
        (b'A', None) => {
            let quake_mjd = epoch_mjd(line.columns(28, 39))?;
            terms.push(Relaxation {
                pad,
                quake_mjd,
                is_logarithmic: kind[1] == b'L',
                amplitude_m: axis * value,
                years: 0.0,
            });
        }
        (b'T', Some(term)) if term.pad == pad && value > 0.0 => term.years = value,
        _ => return Err("a post-seismic amplitude must be followed by its relaxation time, which is positive".into()),
    }
    Ok(())
}

pub(crate) fn read(text: &Text) -> Result<Stations> {
    let mut drafts = BTreeMap::<_, Draft>::new();
    let mut stations = Stations::default();
    let mut block = Vec::new();
    text.for_each_line(|line| {
        match (line.bytes[0], &block[..]) {
            (b'+', _) => block = line.bytes[1..].trim_ascii().to_ascii_uppercase(),
            (b'-', _) => block.clear(),
            (b' ', b"SOLUTION/EPOCHS") => {
                let Some(key) = key(&line, 2) else { return Ok(()) };
                drafts.entry(key).or_default().from_mjd = epoch_mjd(line.columns(17, 28))?;
            }
            (b' ', b"SOLUTION/ESTIMATE") => {
                let kind = line.columns(8, 13).to_ascii_uppercase();
                if let (
                    Some((pad, ..)),
                    [b'A' | b'T', b'L', b'O', b'G', b'_', _] | [b'A' | b'T', b'E', b'X', b'P', b'_', _],
                ) = (key(&line, 15), &kind[..])
                {
                    return post_seismic(&line, pad, &kind, &mut stations.relaxations);
                }
                let (Some(key), [what @ .., axis @ b'X'..=b'Z']) = (key(&line, 15), &kind[..]) else { return Ok(()) };
                let draft = drafts.entry(key).or_default();
                let axis = usize::from(axis - b'X');
                match what {
                    b"STA" => {
                        draft.position[axis] = Some(real(line.columns(48, 68), "coordinate")?);
                        draft.reference_mjd = epoch_mjd(line.columns(28, 39))?;
                    }
                    b"VEL" => draft.velocity[axis] = real(line.columns(48, 68), "velocity")?,
                    _ => {}
                }
            }
            (b' ', b"SITE/ECCENTRICITY") => {
                let Some((pad, ..)) = key(&line, 2) else { return Ok(()) };
                let part = |first: usize| real(line.columns(first, first + 8), "eccentricity");
                let offset_m = Vector::new(part(46)?, part(55)?, part(64)?);
                let from_mjd = epoch_mjd(line.columns(17, 28))?;
                let is_local = line.columns(43, 45).eq_ignore_ascii_case(b"UNE");
                stations.eccentricities.push(Eccentricity { pad, from_mjd, offset_m, is_local });
            }
            _ => {}
        }
        Ok(())
    })?;
    if !block.is_empty() {
        return Err(Error::at(&text.name, text.lines().count() as u64, "the file ends inside a block: it is cut off"));
    }
    for ((pad, ..), Draft { from_mjd, reference_mjd, position, velocity }) in drafts {
        if let [Some(x), Some(y), Some(z)] = position {
            let position = Vector::new(x, y, z);
            let velocity_m_per_year = velocity.into();
            stations.solutions.push(Solution { pad, from_mjd, reference_mjd, position, velocity_m_per_year });
        }
    }
    if stations.relaxations.last().is_some_and(|term| term.years == 0.0) {
        return Err(Error::in_file(&text.name, "the last post-seismic amplitude has no relaxation time"));
    }
    if stations.solutions.is_empty() && stations.eccentricities.is_empty() && stations.relaxations.is_empty() {
        return Err(Error::in_file(&text.name, "no laser station's position or eccentricity: is this a SINEX file?"));
    }
    Ok(stations)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn post_seismic_terms_add_up_after_the_earthquake() {
        let row = |kind: &str, value: f64| {
            format!("     1 {kind} 7838  A ---- 11:070:00000 m    2 {value:21.14e} 1.00000e-04\n")
        };
        let rows = [row("ALOG_E", 0.02), row("TLOG_E", 0.5), row("AEXP_U", -0.01), row("TEXP_U", 2.0)];
        let file = |rows: &[String]| format!("%=SNX\n+SOLUTION/ESTIMATE\n{}-SOLUTION/ESTIMATE\n", rows.concat());
        let terms = |rows: &[String]| read(&Text::from_bytes("x", file(rows).into_bytes()).unwrap());
        let position = Vector::new(6_378_137.0, 0.0, 0.0);
        let fixed =
            Solution { pad: 7838, from_mjd: 0.0, reference_mjd: 0.0, position, velocity_m_per_year: Vector::zeros() };
        let table = Stations { solutions: vec![fixed], ..Stations::default() };
        let moved = |mjd: f64| terms(&rows).unwrap().site(&table, 7838, mjd).unwrap().position - position;
        assert_eq!(moved(55_630.0), Vector::zeros());
        // Two years on: -0.01 (1 - 1/e) up, and 0.02 ln 5 east.
        assert!((moved(55_631.0 + 730.5) - Vector::new(-0.006_321, 0.032_189, 0.0)).norm() < 1e-6);
        assert!(terms(&rows[..3]).is_err() && terms(&rows[1..]).is_err());
    }

    #[test]
    fn stations_read_alike_however_they_are_saved() {
        for file in crate::internals::saved_forms("sinex") {
            let stations = read(&Text::from_bytes("x", file).unwrap()).unwrap();
            assert_eq!(
                (stations.solutions[0].velocity_m_per_year.x, stations.eccentricities[0].offset_m.into()),
                (0.01, [1.5, -0.614, -516.423])
            );
        }
    }
}
