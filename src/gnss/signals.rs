//! One satellite's phases and codes as columns, with their frequencies.

use super::ephemerides::Ephemerides;
use crate::error::Result;
use crate::format::rinex::{Lock, Observations, Row, Satellite};
use crate::geodesy::LIGHT_SPEED;

pub(super) const L1_HZ: f64 = 1575.42e6;
/// Derived: from a low satellite of the navigation systems to a geostationary one, with any receiver clock.
pub(super) const PLAUSIBLE_CODES_M: std::ops::Range<f64> = 1e7..1e8;
/// Between the upper bands, from 1561 MHz on, and the lower ones, up to 1279 MHz.
const UPPER_BAND_HZ: f64 = 1.5e9;
/// A code that is there for this many of 20 phases is complete enough. Chosen.
const COMPLETE_OF_20: usize = 19;

/// Why a signal is not checked.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Obstacle {
    #[error("system not supported")]
    UnknownSystem,
    #[error("unknown band")]
    UnknownBand,
    #[error("no GLONASS channel number; give a navigation file with --orbit")]
    NoChannel,
    #[error("the receiver flags every phase as possibly half a cycle off")]
    HalfCycles,
    #[error("no phases")]
    NoPhases,
    #[error("no second frequency with a code")]
    NoPair,
    #[error("the pair of --signals is missing")]
    NotThePair,
    #[error("no orbit or no code")]
    NoOrbit,
    #[error("its orbit disagrees with its codes")]
    WrongOrbit,
    #[error("no arc is long enough")]
    ShortArcs,
}

/// From the RINEX specification's tables.
fn frequency_hz(system: char, band: char, channel: Option<i32>) -> Result<f64, Obstacle> {
    let glonass = |base_mhz: f64, step_mhz: f64| {
        channel
            .filter(|channel| (-7..=13).contains(channel))
            .map(|channel| base_mhz + step_mhz * f64::from(channel))
            .ok_or(Obstacle::NoChannel)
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
        ('G' | 'R' | 'E' | 'C' | 'J', _) => return Err(Obstacle::UnknownBand),
        _ => return Err(Obstacle::UnknownSystem),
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
    /// The rows and the values of the phases that may be half a cycle off. `cycles` has NaN there.
    pub skipped: Vec<(usize, f64)>,
    pub lost_lock: Vec<bool>,
    /// The pseudorange of the same signal, or of another in its band.
    pub code_m: Vec<f64>,
}

impl Signal {
    pub fn wavelength_m(&self) -> f64 {
        LIGHT_SPEED / self.frequency_hz
    }

    pub fn is_upper_band(&self) -> bool {
        self.frequency_hz > UPPER_BAND_HZ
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
    pub unusable: Vec<(String, usize, Obstacle)>,
}

/// Reads one satellite's observables, whichever of the file's headers holds for each row.
struct Observables<'a> {
    file: &'a Observations,
    rows: &'a [Row],
    /// The system's types under each header.
    lists: Vec<&'a [String]>,
}

impl<'a> Observables<'a> {
    fn new(file: &'a Observations, rows: &'a [Row], system: char) -> Self {
        Self {
            file,
            rows,
            lists: file.headers.iter().map(|header| header.types_of(system).unwrap_or_default()).collect(),
        }
    }

    /// Each once, in the headers' order.
    fn names(&self) -> Vec<&'a String> {
        let is_name = |name: &&String| name.len() >= 2 && name.bytes().all(|byte| byte.is_ascii_alphanumeric());
        let mut names: Vec<&String> = Vec::new();
        for name in self.lists.iter().copied().flatten().filter(is_name) {
            names.extend(Some(name).filter(|name| !names.contains(name)));
        }
        names
    }

    fn columns(&self, name: &String) -> Vec<Option<usize>> {
        self.lists.iter().map(|list| list.iter().position(|other| other == name)).collect()
    }

    /// The values, and their loss-of-lock flags.
    fn read(&self, name: &String) -> Result<(Vec<f64>, Vec<Lock>)> {
        let columns = self.columns(name);
        let value = |&row: &Row| {
            columns[row.header as usize].map_or(Ok((f64::NAN, Lock::default())), |at| self.file.value(row, at))
        };
        self.rows.iter().map(value).collect()
    }

    /// One code for the whole file, since a change would be a step. A less fitting one must have many more values.
    fn code_m(&self, phase: &str, phases: usize) -> Result<Vec<f64>> {
        let mut codes = self.names();
        codes.retain(|code| code.starts_with(['C', 'P']) && code[1..2] == phase[1..2]);
        codes.sort_by_key(|code| (code[1..] != phase[1..], !code.starts_with('P')));
        let mut best = vec![f64::NAN; self.rows.len()];
        for code in codes {
            if 20 * known(&best) >= COMPLETE_OF_20 * phases {
                break;
            }
            let (values, _) = self.read(code)?;
            if known(&values) > known(&best) {
                best = values;
            }
        }
        Ok(best)
    }
}

fn known(values: &[f64]) -> usize {
    values.iter().filter(|value| !value.is_nan()).count()
}

/// Version 3.02 numbered BeiDou's B1 band 1; every other version has it as 2.
fn band_of(system: char, phase: &str, version: f64) -> char {
    let is_old_b1 = matches!(&phase[1..], "1I" | "1Q" | "1") || &phase[1..] == "1X" && version < 3.03;
    if system == 'C' && is_old_b1 { '2' } else { phase.as_bytes()[1].into() }
}

impl Tracked {
    pub fn load(file: &Observations, satellite: Satellite, ephemerides: &Ephemerides) -> Result<Self> {
        let rows = file.satellites.get(&satellite).cloned().unwrap_or_default();
        let header = &file.headers[0];
        let observables = Observables::new(file, &rows, satellite.system);
        let channel =
            header.glonass_channels.get(&satellite.number).copied().or_else(|| ephemerides.glonass_channel(satellite));
        let mut signals = Vec::new();
        let mut unusable = Vec::new();
        for name in observables.names().into_iter().filter(|name| name.starts_with('L')) {
            let (mut cycles, locks) = observables.read(name)?;
            let phases = known(&cycles);
            // The RINEX manual tells software that cannot handle half cycles to skip such a phase.
            let halves = (0..cycles.len()).filter(|&row| locks[row].may_be_half_off);
            let skipped = halves.map(|row| (row, std::mem::replace(&mut cycles[row], f64::NAN))).collect();
            match frequency_hz(satellite.system, band_of(satellite.system, name, header.version), channel) {
                _ if phases == 0 => {}
                Err(reason) => unusable.push((name.clone(), phases, reason)),
                Ok(_) if known(&cycles) == 0 => unusable.push((name.clone(), phases, Obstacle::HalfCycles)),
                Ok(frequency_hz) => signals.push(Signal {
                    name: name.clone(),
                    frequency_hz,
                    columns: observables.columns(name),
                    cycles,
                    skipped,
                    lost_lock: locks.iter().map(|lock| lock.is_lost).collect(),
                    code_m: observables.code_m(name, phases)?,
                }),
            }
        }
        let times_s = rows.iter().map(|row| file.epochs[row.epoch as usize].time_s).collect();
        Ok(Self { satellite, rows, times_s, signals, unusable })
    }

    /// For each signal and row. A signal without a readable Doppler has none, since nothing depends on one.
    pub fn dopplers_hz(&self, file: &Observations) -> Vec<Vec<f64>> {
        let observables = Observables::new(file, &self.rows, self.satellite.system);
        let of_signal = |signal: &Signal| match observables.read(&signal.name.replacen('L', "D", 1)) {
            Ok((values, _)) if known(&values) > 0 => values,
            _ => Vec::new(),
        };
        self.signals.iter().map(of_signal).collect()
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
