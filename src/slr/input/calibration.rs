//! Takes the station's delay off the flight times, and undoes the corrections that a normal point must not have.

use super::returns::Returns;
use crate::format::crd::Pass;
use crate::format::crd::calibration::{Delay, serving};
use crate::geodesy::PS_PER_METER;
use crate::geodesy::time::TICKS_PER_PS;
use crate::slr::failure::{Correction, Failure};

/// The manual's limit for the centre of mass, in its appendix C. The troposphere stays below it even at the horizon.
const LARGEST_UNDONE_M: f64 = 100.0;

/// What is added to a flight time at one epoch.
#[derive(Debug, Clone, Copy)]
struct Change {
    epoch: i64,
    ps: f64,
}

pub(super) fn apply(pass: &Pass, returns: &mut Returns) -> Result<(), Failure> {
    let session = &pass.session;
    if !session.station_delay_applied {
        take_delays_off(pass, returns)?;
    }
    let corrections = [
        (Correction::Troposphere, session.troposphere_applied),
        (Correction::CenterOfMass, session.center_of_mass_applied),
    ];
    for (correction, _) in corrections.into_iter().filter(|(_, is_due)| *is_due) {
        let mut table = changes(pass, &returns.configuration, correction);
        if table.is_empty() {
            return Err(Failure::UnknownCorrection { correction, configuration: returns.configuration.clone() });
        }
        let mut sizes_m = table.iter().map(|change| change.ps.abs() / PS_PER_METER);

        if let Some(size_m) = sizes_m.find(|&size_m| size_m > LARGEST_UNDONE_M) {
            return Err(Failure::ImpossibleCorrection { correction, size_m });
        }
        table.sort_by_cached_key(|change| change.epoch);
        log::debug!("{correction:?}: {:+.1} ps at first, from {} records, as H4's flag asks", table[0].ps, table.len());
        add(returns, &table);
    }
    Ok(())
}

/// Each return gets its own channel's delay, which holds for the whole pass.
fn take_delays_off(pass: &Pass, returns: &mut Returns) -> Result<(), Failure> {
    let configuration = returns.configuration.clone();
    let delays = pass.delays(&configuration);
    if delays.is_empty() {
        return Err(Failure::UnknownCorrection { correction: Correction::StationDelay, configuration });
    }
    delays.iter().for_each(|delay| {
        log::debug!("channel {}: a delay of {} ps, from {} records", delay.channel, delay.ps, delay.parts.len());
    });
    let channels = &pass.ranges.channels;
    let in_ticks = |delay: &Delay| (delay.ps * TICKS_PER_PS).round() as i64;
    let by_tag: Vec<Option<i64>> = channels.iter().map(|one| serving(&delays, one.detector).map(in_ticks)).collect();
    let calibrated = |(index, flight_time): (usize, &i64)| {
        let tag = returns.tag(index);
        by_tag[tag].map(|delay| flight_time - delay).ok_or(channels[tag].detector)
    };
    let flight_times: Result<Vec<i64>, u8> = returns.flight_times.iter().enumerate().map(calibrated).collect();
    returns.flight_times =
        flight_times.map_err(|channel| Failure::UncalibratedChannel { configuration, channel })?.into();
    Ok(())
}

/// What the configuration's 12 records say must be added to undo one correction.
fn changes(pass: &Pass, id: &str, correction: Correction) -> Vec<Change> {
    let applied = pass.corrections.iter().filter(|one| one.configuration.eq_ignore_ascii_case(id));
    let changes = applied.filter_map(|one| {
        let ps = match correction {
            Correction::Troposphere => 2.0 * one.troposphere_ps.filter(|&ps| ps > 0.0)?,
            _ => -PS_PER_METER * one.center_of_mass_m?,
        };
        Some(Change { epoch: one.epoch, ps })
    });
    changes.collect()
}

/// The changes are interpolated linearly between their epochs, and held beyond the ends.
fn add(returns: &mut Returns, table: &[Change]) {
    let mut next = 0;
    for (&epoch, flight_time) in returns.epochs.iter().zip(returns.flight_times.to_mut()) {
        next += table[next..].iter().take_while(|change| change.epoch <= epoch).count();
        let before = table[next.saturating_sub(1)];
        let after = table[next.min(table.len() - 1)];
        let length = after.epoch - before.epoch;
        let share = if length > 0 { (epoch - before.epoch) as f64 / length as f64 } else { 0.0 };
        *flight_time += ((before.ps + share * (after.ps - before.ps)) * TICKS_PER_PS).round() as i64;
    }
}
