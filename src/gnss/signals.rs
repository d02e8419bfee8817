//! One satellite's phases and codes as columns, with their frequencies.

use super::ephemerides::Ephemerides;
use crate::error::Result;
use crate::format::rinex::{Observations, Row, Satellite};
use crate::geodesy::LIGHT_SPEED;

pub(super) const L1_HZ: f64 = 1575.42e6;

/// Why a band has no frequency is the error.
fn frequency_hz(system: char, band: char, channel: Option<i32>) -> Result<f64, &'static str> {
    let glonass = |base_mhz: f64, step_mhz: f64| {
        channel
            .filter(|channel| (-7..=13).contains(channel))
            .map(|channel| base_mhz + step_mhz * f64::from(channel))
            .ok_or("no GLONASS channel number; give a navigation file with --orbit")
    };
    let megahertz = match (system, band) {
        ('R', '1') => glonass(1602.0, 0.5625)?,
        ('R', '2') => glonass(1246.0, 0.4375)?,
        ('R', '3') => 1202.025,
        ('R', '4') => 1600.995,
        ('R', '6') => 1248.06,
        ('G' | 'E' | 'C' | 'J', '1') => 1575.42,
        ('G' | 'J', '2') => 1227.6,
        ('C', '2') => 1561.098,
        ('G' | 'E' | 'C' | 'J', '5') => 1176.45,
        ('E' | 'J', '6') => 1278.75,
        ('C', '6') => 1268.52,
        ('E' | 'C', '7') => 1207.14,
        ('E' | 'C', '8') => 1191.795,
        ('G' | 'R' | 'E' | 'C' | 'J', _) => return Err("unknown band"),
        _ => return Err("system not supported"),
    };
    Ok(megahertz * 1e6)
}

/// One phase observable. The vectors have an entry for each of the satellite's rows; NaN is missing.
#[derive(Debug, Clone)]
pub(crate) struct Signal {
    /// Such as `L1C`.
    pub name: String,
    pub frequency_hz: f64,
    /// Its column under each of the file's headers.
    pub columns: Vec<Option<usize>>,
    pub cycles: Vec<f64>,
    pub lost_lock: Vec<bool>,
    /// The pseudorange of the same signal, or of another in its band.
    pub code_m: Vec<f64>,
}

impl Signal {
    pub fn wavelength_m(&self) -> f64 {
        LIGHT_SPEED / self.frequency_hz
    }

    pub fn is_upper_band(&self) -> bool {
        self.frequency_hz > 1.5e9
    }

    /// How many epochs have both phase and code.
    pub fn complete(&self) -> usize {
        self.cycles.iter().zip(&self.code_m).filter(|(cycles, code_m)| !(*cycles + *code_m).is_nan()).count()
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Tracked {
    pub satellite: Satellite,
    /// In time order.
    pub rows: Vec<Row>,
    pub times_s: Vec<f64>,
    /// In the header's order.
    pub signals: Vec<Signal>,
    /// Phases that cannot be used, with their number of epochs and the reason.
    pub unusable: Vec<(String, usize, &'static str)>,
}

impl Tracked {
    pub fn load(file: &Observations, satellite: Satellite, ephemerides: &Ephemerides) -> Result<Self> {
        let rows = file.satellites.get(&satellite).cloned().unwrap_or_default();
        let times_s = rows.iter().map(|row| file.epochs[row.epoch as usize].time_s).collect();
        let header = &file.headers[0];
        let mut tracked = Self { satellite, rows, times_s, signals: Vec::new(), unusable: Vec::new() };
        let lists: Vec<&[String]> =
            file.headers.iter().map(|header| header.types_of(satellite.system).unwrap_or_default()).collect();
        let mut names: Vec<&String> = Vec::new();
        for name in lists
            .iter()
            .copied()
            .flatten()
            .filter(|name| name.len() >= 2 && name.bytes().all(|byte| byte.is_ascii_alphanumeric()))
        {
            names.extend(Some(name).filter(|name| !names.contains(name)));
        }
        let columns =
            |name: &String| lists.iter().map(|list| list.iter().position(|other| other == name)).collect::<Vec<_>>();
        let read = |columns: &[Option<usize>]| -> Result<(Vec<f64>, Vec<bool>)> {
            tracked
                .rows
                .iter()
                .map(|&row| {
                    columns[row.header as usize].map_or(Ok((f64::NAN, false)), |column| file.value(row, column))
                })
                .collect()
        };
        let count = |values: &[f64]| values.iter().filter(|value| !value.is_nan()).count();
        let channel =
            header.glonass_channels.get(&satellite.number).copied().or_else(|| ephemerides.glonass_channel(satellite));
        for &name in names.iter().filter(|name| name.starts_with('L')) {
            let (cycles, lost_lock) = read(&columns(name))?;
            // Version 3.02 numbered BeiDou's B1 band 1; every other version has it as 2.
            let is_old_b1 = satellite.system == 'C' && matches!(&name[1..], "1I" | "1Q" | "1")
                || satellite.system == 'C' && &name[1..] == "1X" && header.version < 3.03;
            match frequency_hz(satellite.system, if is_old_b1 { '2' } else { name.as_bytes()[1].into() }, channel) {
                _ if count(&cycles) == 0 => {}
                Err(reason) => tracked.unusable.push((name.clone(), count(&cycles), reason)),
                Ok(frequency_hz) => {
                    let mut codes: Vec<&String> = names
                        .iter()
                        .copied()
                        .filter(|code| code.starts_with(['C', 'P']) && code[1..2] == name[1..2])
                        .collect();
                    codes.sort_by_key(|code| (code[1..] != name[1..], !code.starts_with('P')));
                    // One code for the whole file, since a change would be a step; a later one must have many more values.
                    let mut code_m = vec![f64::NAN; cycles.len()];
                    for code in codes {
                        if 20 * count(&code_m) < 19 * count(&cycles) {
                            code_m = [read(&columns(code))?.0, code_m]
                                .into_iter()
                                .max_by_key(|values| count(values))
                                .unwrap_or_default();
                        }
                    }
                    tracked.signals.push(Signal {
                        name: name.clone(),
                        frequency_hz,
                        columns: columns(name),
                        cycles,
                        lost_lock,
                        code_m,
                    });
                }
            }
        }
        Ok(tracked)
    }

    /// An upper and a lower band: the most complete signal of each, the header's first among equals.
    pub fn best_pair(&self) -> [Option<usize>; 2] {
        [true, false].map(|upper| {
            let of_band = self
                .signals
                .iter()
                .enumerate()
                .rev()
                .filter(|(_, signal)| signal.is_upper_band() == upper && signal.complete() > 0);
            of_band.max_by_key(|(_, signal)| signal.complete()).map(|(index, _)| index)
        })
    }
}
