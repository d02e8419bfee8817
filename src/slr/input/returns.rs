//! The first stage: one configuration's two-way returns, in time order, calibrated and otherwise uncorrected.

use std::borrow::Cow;

use crate::format::crd::{EpochEvent, FilterFlag};
use crate::geodesy::PS_PER_METER;
use crate::geodesy::time::{TICKS_PER_PS, TICKS_PER_SECOND, seconds};
use crate::slr::{Options, Pass};

/// From 15 km to four times the Moon's distance.
const PLAUSIBLE_TICKS: std::ops::Range<i64> = TICKS_PER_SECOND / 10_000..10 * TICKS_PER_SECOND;

/// Records that are no returns, by cause.
#[derive(Debug, Clone, Copy, Default, serde::Serialize)]
pub(crate) struct LeftOut {
    /// No flight time, or a one-way event.
    pub fire_only: usize,
    pub flagged_noise: usize,
    /// The same epoch and flight time as an earlier record.
    pub duplicates: usize,
    /// A flight time that no target has.
    pub implausible: usize,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Returns<'a> {
    pub configuration: String,
    /// What the epochs are of.
    pub event: EpochEvent,
    /// Ticks since 0 h of the pass's first day, ascending.
    pub epochs: Cow<'a, [i64]>,
    /// Ticks.
    pub flight_times: Cow<'a, [i64]>,
    /// Each return's place among the pass's range records; `None` where they are the same.
    pub places: Option<Vec<u32>>,
    pub left_out: LeftOut,
}

/// The configurations that have two-way records, in the order in which they first come.
pub(crate) fn configurations(pass: &Pass) -> Vec<&str> {
    let mut found: Vec<&str> = Vec::new();
    for channel in pass.ranges.channels.iter().filter(|channel| channel.event.is_two_way()) {
        if !found.iter().any(|known| known.eq_ignore_ascii_case(&channel.configuration)) {
            found.push(&channel.configuration);
        }
    }
    found
}

impl<'a> Returns<'a> {
    pub fn select(pass: &'a Pass, configuration: &str, options: &Options) -> Self {
        let ranges = &pass.ranges;
        let is_ours: Vec<bool> =
            ranges.channels.iter().map(|channel| channel.configuration.eq_ignore_ascii_case(configuration)).collect();
        let is_noise = |flag: FilterFlag| flag == FilterFlag::Noise && !options.ignore_flags;
        let ours = || ranges.channels.iter().zip(&is_ours).filter(|(_, ours)| **ours).map(|(channel, _)| channel);
        let event = ours().map(|channel| channel.event).filter(|event| event.is_two_way()).max().unwrap_or_default();
        let mut returns = Self { configuration: configuration.into(), event, ..Self::default() };
        let takes_all =
            is_ours.iter().all(|&ours| ours) && ours().all(|channel| channel.event == event && !is_noise(channel.flag));
        if takes_all && is_tidy(&ranges.epochs, &ranges.flight_times) {
            returns.epochs = Cow::from(&ranges.epochs);
            returns.flight_times = Cow::from(&ranges.flight_times);
            return returns;
        }
        let mut places = Vec::new();
        for (place, (&tag, flight_time)) in ranges.tags.iter().zip(&ranges.flight_times).enumerate() {
            match &ranges.channels[usize::from(tag)] {
                _ if !is_ours[usize::from(tag)] => {}
                channel if *flight_time <= 0 || !channel.event.is_two_way() => returns.left_out.fire_only += 1,
                channel if is_noise(channel.flag) => returns.left_out.flagged_noise += 1,
                _ if !PLAUSIBLE_TICKS.contains(flight_time) => returns.left_out.implausible += 1,
                _ => places.push(place as u32),
            }
        }
        // Where events are mixed, a receive time is a whole flight after the fire time, and a bounce half of one.
        let key = |place: &u32| {
            let place = *place as usize;
            let flight_time = ranges.flight_times[place];
            let halves =
                i64::from(event.half_flights_to_bounce() - ranges.channel(place).event.half_flights_to_bounce());
            (ranges.epochs[place] - halves * flight_time / 2, flight_time)
        };
        places.sort_by_key(key);
        let count = places.len();
        places.dedup_by_key(|place| key(place));
        returns.left_out.duplicates = count - places.len();
        let (epochs, flight_times): (Vec<i64>, Vec<i64>) = places.iter().map(key).unzip();
        Self { epochs: epochs.into(), flight_times: flight_times.into(), places: Some(places), ..returns }
    }

    pub fn len(&self) -> usize {
        self.epochs.len()
    }

    pub fn time_s(&self, index: usize) -> f64 {
        seconds(self.epochs[index])
    }

    pub fn flight_time_ps(&self, index: usize) -> f64 {
        self.flight_times[index] as f64 / TICKS_PER_PS
    }

    /// The first and last time. There must be a return.
    pub fn span_s(&self) -> [f64; 2] {
        [self.time_s(0), self.time_s(self.len() - 1)]
    }

    /// The returns from one time to another, both included.
    pub fn between(&self, [from_s, to_s]: [f64; 2]) -> std::ops::Range<usize> {
        let start = self.epochs.partition_point(|&epoch| seconds(epoch) < from_s);
        start..self.epochs.partition_point(|&epoch| seconds(epoch) <= to_s).max(start)
    }

    /// Takes off the station delay, and puts back the corrections that a normal point must not have.
    pub fn calibrate(&mut self, pass: &Pass) -> Result<(), String> {
        let session = &pass.session;
        let id = self.configuration.clone();
        if !session.station_delay_applied {
            let delays = pass.calibrations.iter().filter(|one| one.configuration.eq_ignore_ascii_case(&id));
            self.add(
                delays.filter_map(|one| Some((one.epoch, -one.delay_ps?))).collect(),
                "the station delay is not applied, but no 40 record",
            )?;
        }
        let corrections = || pass.corrections.iter().filter(|one| one.configuration.eq_ignore_ascii_case(&id));
        if session.troposphere_applied {
            let delays =
                corrections().filter_map(|one| Some((one.epoch, 2.0 * one.troposphere_ps.filter(|&ps| ps > 0.0)?)));
            self.add(delays.collect(), "the troposphere correction is applied, but no 12 record")?;
        }
        if session.center_of_mass_applied {
            let offsets = corrections().filter_map(|one| Some((one.epoch, -PS_PER_METER * one.center_of_mass_m?)));
            self.add(offsets.collect(), "the centre-of-mass correction is applied, but no 12 record")?;
        }
        Ok(())
    }

    /// Adds picoseconds that are interpolated linearly between epochs and held beyond the ends.
    fn add(&mut self, mut table: Vec<(i64, f64)>, lack: &str) -> Result<(), String> {
        if table.is_empty() {
            return Err(format!(
                "H4 says that {lack} gives its value for configuration {}; add the record or correct H4",
                self.configuration
            ));
        }
        table.sort_by_key(|row| row.0);
        let mut next = 0;
        for (epoch, flight_time) in self.epochs.iter().zip(self.flight_times.to_mut()) {
            next += table[next..].iter().take_while(|row| row.0 <= *epoch).count();
            let before = table[next.saturating_sub(1)];
            let after = table[next.min(table.len() - 1)];
            let share = if after.0 > before.0 { (epoch - before.0) as f64 / (after.0 - before.0) as f64 } else { 0.0 };
            *flight_time += ((before.1 + share * (after.1 - before.1)) * TICKS_PER_PS).round() as i64;
        }
        Ok(())
    }
}

/// In order, without duplicates, and all plausible.
fn is_tidy(epochs: &[i64], flight_times: &[i64]) -> bool {
    let rows = || epochs.iter().zip(flight_times);
    let in_order =
        || rows().zip(rows().skip(1)).fold(true, |all, (a, b)| all & ((a.0 < b.0) | (a.0 == b.0) & (a.1 < b.1)));
    let plausible = || flight_times.iter().all(|flight_time| PLAUSIBLE_TICKS.contains(flight_time));
    in_order() && plausible()
}
