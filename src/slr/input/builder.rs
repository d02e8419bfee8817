//! A pass from arrays. Its few other records are written as CRD and read back, so that it is the same as a pass from a
//! file in every way.

use crate::error::{Error, Result};
use crate::format::cause::quoted;
use crate::format::crd::record::{kind_of, word};
use crate::format::crd::{Channel, EpochEvent, FilterFlag, Pass, Ranges, Reader};
use crate::geodesy::time::{DAY_S, DAYS_MJD, TICKS_PER_SECOND, Utc, day_ticks, ticks};

/// Stands for the file in messages.
const NAME: &str = "arrays";
const USUAL_CONFIGURATION: &str = "std";
/// Epochs are rounded to this. Derived: an `f64` second of day is good to 15 ps, so further digits would be made up.
const EPOCH_STEP_S: f64 = 1e-10;

/// Far longer than any flight time, and short enough for the ticks.
const LONGEST_FLIGHT_S: f64 = 1e5;

/// Describes a pass that a program holds in memory; see [`Pass::builder`].
///
/// Times are UTC seconds since 0 h of the first day. After midnight they may count on, or begin again at zero.
#[derive(Debug, Clone)]
#[must_use]
pub struct PassBuilder {
    station: u32,
    target: String,
    ilrs_id: u32,
    mjd: i32,
    records: Vec<String>,
}

impl Pass {
    /// Begins a pass from arrays: the station's four-digit number, the target's name and ILRS identifier, and the
    /// modified Julian day on which the pass starts.
    pub fn builder(station: u32, target: &str, ilrs_id: u32, mjd: i32) -> PassBuilder {
        PassBuilder { station, target: word(target), ilrs_id, mjd, records: Vec::new() }
    }
}

impl PassBuilder {
    /// The transmitted wavelength. This makes the C0 record of a configuration `std`, whose laser, detector and timer
    /// are `las`, `det` and `tim`.
    pub fn wavelength_nm(self, nm: f64) -> Self {
        self.record(&format!("C0 0 {nm:.3} {USUAL_CONFIGURATION} las det tim"))
    }

    /// Adds a reading of the weather.
    pub fn weather(self, time_s: f64, pressure_hpa: f64, temperature_k: f64, humidity_percent: f64) -> Self {
        let of_day_s = time_s.rem_euclid(DAY_S);
        self.record(&format!("20 {of_day_s:.3} {pressure_hpa:.2} {temperature_k:.2} {humidity_percent:.0} 0"))
    }

    /// Adds a calibration of the configuration `std`: the system delay and its single-shot RMS, both two-way.
    pub fn calibration(self, time_s: f64, delay_ps: f64, rms_ps: f64) -> Self {
        let of_day_s = time_s.rem_euclid(DAY_S);
        let id = USUAL_CONFIGURATION;
        self.record(&format!("40 {of_day_s:.3} 0 {id} na na na {delay_ps:.1} na {rms_ps:.1} na na na 0 0 0 0 na"))
    }

    /// Adds a line of CRD version 2, such as the H2 and C1 to C3 that a submitted file needs. An H2 or H3 replaces
    /// the one that is made from the station and the target. The ranges belong to the first C0.
    pub fn record(mut self, line: &str) -> Self {
        self.records.push(line.trim().into());
        self
    }

    /// Ends the pass with fire times and two-way flight times that still hold the system delay.
    ///
    /// # Errors
    /// If the arrays differ in length or are empty, or a value or a record cannot be right.
    pub fn raw_ranges(self, fire_times_s: &[f64], flight_times_s: &[f64]) -> Result<Pass> {
        self.build(fire_times_s, flight_times_s, false)
    }

    /// Ends the pass with fire times and two-way flight times that the system delay has been taken off.
    ///
    /// # Errors
    /// As for [`raw_ranges`](Self::raw_ranges).
    pub fn calibrated_ranges(self, fire_times_s: &[f64], flight_times_s: &[f64]) -> Result<Pass> {
        self.build(fire_times_s, flight_times_s, true)
    }

    fn build(self, fire_times_s: &[f64], flight_times_s: &[f64], is_delay_applied: bool) -> Result<Pass> {
        self.validate(fire_times_s, flight_times_s).map_or(Ok(()), |cause| Err(Error::in_file(NAME, cause)))?;
        let mut epochs = self.epochs(fire_times_s);
        let first = epochs.iter().copied().min().unwrap_or_default();
        let last = epochs.iter().copied().max().unwrap_or_default();
        let start = Utc::after(self.mjd, first);
        let mut pass = self.read_back(start, Utc::after(self.mjd, last + TICKS_PER_SECOND), is_delay_applied)?;
        // A pass that begins after midnight counts from that midnight.
        epochs.iter_mut().for_each(|epoch| *epoch -= first - start.ticks);
        let configuration = pass.systems().next().map_or(USUAL_CONFIGURATION.into(), |system| system.id);
        pass.ranges = Ranges {
            flight_times: flight_times_s.iter().copied().map(ticks).collect(),
            tags: vec![0; epochs.len()],
            channels: vec![Channel {
                configuration,
                event: EpochEvent::GroundTransmit,
                flag: FilterFlag::Unknown,
                detector: 0,
            }],
            tails: vec![b'\n'; epochs.len()],
            epochs,
        };
        Ok(pass)
    }

    /// What is wrong with the input, if anything.
    fn validate(&self, fire_times_s: &[f64], flight_times_s: &[f64]) -> Option<String> {
        if fire_times_s.len() != flight_times_s.len() || fire_times_s.is_empty() {
            Some(format!("there are {} fire times and {} flight times", fire_times_s.len(), flight_times_s.len()))
        } else if !DAYS_MJD.contains(&self.mjd) {
            Some(format!("{} is not a modified Julian day", self.mjd))
        } else if let Some(at) = fire_times_s.iter().position(|time_s| !(0.0..2.0 * DAY_S).contains(time_s)) {
            Some(format!("the fire time {} at index {at} is not a second of this day or the next", fire_times_s[at]))
        } else {
            let at = flight_times_s.iter().position(|time_s| !(0.0..LONGEST_FLIGHT_S).contains(time_s))?;
            Some(format!("the flight time {} at index {at} is not one in seconds", flight_times_s[at]))
        }
    }

    /// Ticks since 0 h of the builder's day.
    fn epochs(&self, fire_times_s: &[f64]) -> Vec<i64> {
        let step = ticks(EPOCH_STEP_S);
        let day = day_ticks(self.mjd);
        let epoch = |&time_s: &f64| {
            let is_next_day = time_s < fire_times_s[0] - DAY_S / 2.0;
            (time_s / EPOCH_STEP_S).round() as i64 * step + if is_next_day { day } else { 0 }
        };
        fire_times_s.iter().map(epoch).collect()
    }

    /// The pass without its ranges.
    pub(crate) fn read_back(&self, start: Utc, end: Utc, is_delay_applied: bool) -> Result<Pass> {
        let Self { station, target, ilrs_id, records, .. } = self;
        let is_made_here =
            |line: &str| matches!(kind_of(line), None | Some([b'H', b'1' | b'4' | b'8' | b'9'] | [b'1', b'0' | b'1']));
        if let Some(line) = records.iter().find(|line| is_made_here(line) || line.contains(['\n', '\r'])) {
            return Err(Error::in_file(NAME, format!("{} is not a record that can be added", quoted(line))));
        }
        let [from, to] = [start, end].map(|time| time.calendar().map(|part| part.to_string()).join(" "));
        let text = format!(
            "H1 CRD 2\nH2 na {station:04} na na 4 na\nH3 {target} {ilrs_id} na na 0 1 1\n{}\n\
             H4 0 {from} {to} 0 0 0 0 {} 0 2 0\nH8\n",
            records.join("\n"),
            u8::from(is_delay_applied)
        );
        let mut passes = Reader::from_bytes(NAME, text.into_bytes(), true)?;
        let pass = passes.next().unwrap_or_else(|| Err(Error::in_file(NAME, "the records make no pass")));
        // The lines of that text mean nothing to the caller.
        pass.map_err(|error| Error::in_file(NAME, error.cause()))
    }
}
