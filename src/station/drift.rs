//! Holds a pass's delay, scatter, range bias and pressure against the station's own past.

use serde::Serialize;

use super::arrival::Arrival;
use super::ledger::Ledger;
use super::ledger::results::{Peers, Reading};
use crate::error::Result;
use crate::geodesy::PS_PER_METER;
use crate::geodesy::time::DAY_S;
use crate::series::stats::{median, robust_sigma};
use crate::slr::input::segments::{Extent, Link};
use crate::slr::input::width::Width;
use crate::slr::result::processed::Configuration;
use crate::slr::result::quality::pressure_jump;
use crate::slr::{Processed, Warning};

// The past is this many passes within this time. Chosen.
const PAST_PASSES: u32 = 20;
const PAST_S: f64 = 30.0 * DAY_S;
const FEWEST_PASSES: usize = 3;
/// The ILRS asks for a bias that is stable to 5 mm between passes.
pub(super) const DELAY_JUMP_PS: f64 = 33.0;
/// A range bias has jumped beyond 15 cm and beyond this many of its errors. Chosen: those errors allow for a poor prediction,
/// and the past's scatter shows how good the station's are.
const RANGE_JUMP_PS: f64 = 1000.0;
const RANGE_JUMP_ERRORS: f64 = 1.5;
/// From LAGEOS up there is no drag.
const HIGH_KM: f64 = 3000.0;
/// An RMS has jumped if it is off by this factor. Chosen: a target's signature changes less with the return rate.
const RMS_FACTOR: f64 = 1.5;
/// A jump is also this many times the past's own scatter. Chosen.
pub(super) const JUMP_SIGMAS: f64 = 5.0;
/// The scatter of fewer passes is poorly known, so the limit grows in proportion. Chosen.
const SURE_PASSES: f64 = 6.0;

/// A figure that is watched.
#[derive(Clone, Copy)]
struct Figure {
    name: &'static str,
    peers: Peers,
    of: fn(&Reading) -> Option<f64>,
}

const DELAY: Figure = Figure { name: "system delay", peers: Peers::All, of: |one| one.delay_ps };
const CALIBRATION_RMS: Figure =
    Figure { name: "calibration's RMS", peers: Peers::All, of: |one| one.calibration_rms_ps };
const PASS_RMS: Figure = Figure { name: "pass's RMS", peers: Peers::OfTarget, of: |one| one.rms_ps };
const RANGE_BIAS: Figure = Figure { name: "range bias", peers: Peers::AsSure, of: |one| one.range_bias_ps };

/// A figure that has jumped, with its past.
#[derive(Serialize)]
pub(super) struct Past {
    figure: &'static str,
    value_ps: f64,
    usual_ps: f64,
    /// The newest first.
    past_ps: Vec<f64>,
}

pub(super) fn readings(processed: &Processed) -> Vec<Reading> {
    let mut pressures_hpa: Vec<f64> =
        processed.pass.weather.iter().filter(|one| one.air.is_plausible()).map(|one| one.air.pressure_hpa).collect();
    let pressure_hpa = (!pressures_hpa.is_empty()).then(|| median(&mut pressures_hpa));
    let reading = |configuration: &Configuration| {
        let id = configuration.id();
        let figures = configuration.figures();
        let delays = processed.pass.delays(id);
        let high = configuration.orbit().filter(|orbit| orbit.altitude_km(configuration.returns.time_s(0)) > HIGH_KM);
        Reading {
            configuration: id.to_lowercase(),
            channel: delays.first().map_or(0, |delay| delay.channel),
            delay_ps: delays.first().map(|delay| delay.ps),
            calibration_rms_ps: Width::expected(&processed.pass, id, &processed.options).calibration_ps,
            rms_ps: figures.rms_ps,
            time_bias_ms: figures.time_bias_ms,
            range_bias_ps: high.and(figures.range_bias_m).map(|bias_m| bias_m * PS_PER_METER),
            range_bias_sigma_ps: high.and(figures.range_bias_sigma_m).map(|error_m| error_m * PS_PER_METER),
            pressure_hpa,
            kept: figures.kept as u32,
            normal_points: configuration.points().count() as u32,
        }
    };
    processed.configurations.iter().map(reading).collect()
}

/// The usual value, if `value` is far both from it and from the last one. So one approved pass makes a new level usual.
fn usual_if_jumped(value: f64, newest_first: &[f64], least_jump: f64) -> Option<f64> {
    let last = *newest_first.first().filter(|_| newest_first.len() >= FEWEST_PASSES)?;
    let usual = median(&mut newest_first.to_vec());
    let scatter = robust_sigma(newest_first.iter().map(|past| past - usual));
    let limit = least_jump.max(JUMP_SIGMAS * scatter) * (SURE_PASSES / newest_first.len() as f64).max(1.0);
    ((value - usual).abs() > limit && (value - last).abs() > limit).then_some(usual)
}

/// An RMS of this many values changes by factors, so its logarithm is compared.
fn usual_rms_if_jumped(value_ps: f64, newest_first: &[f64], count: f64) -> Option<f64> {
    let least_jump = RMS_FACTOR.ln().max(JUMP_SIGMAS / (2.0 * count).sqrt());
    usual_if_jumped(value_ps.ln(), &newest_first.iter().map(|ps| ps.ln()).collect::<Vec<_>>(), least_jump).map(f64::exp)
}

/// `neighbours` gives the other passes' readings.
fn jumps_from(own: &Reading, neighbours: impl Fn(Peers) -> Result<Vec<Reading>>) -> Result<[Option<Warning>; 4]> {
    let jump = |Figure { name, peers, of }: Figure, usual: &dyn Fn(f64, &[f64]) -> Option<f64>| -> Result<_> {
        let past_ps: Vec<f64> = neighbours(peers)?.iter().filter_map(of).collect();
        Ok(of(own)
            .and_then(|value_ps| Some(Warning::Jump { figure: name, value_ps, usual_ps: usual(value_ps, &past_ps)? })))
    };
    Ok([
        jump(DELAY, &|ps, past| usual_if_jumped(ps, past, DELAY_JUMP_PS))?,
        jump(CALIBRATION_RMS, &|ps, past| usual_rms_if_jumped(ps, past, f64::INFINITY))?,
        jump(PASS_RMS, &|ps, past| usual_rms_if_jumped(ps, past, own.kept.into()))?,
        jump(RANGE_BIAS, &|ps, past| {
            usual_if_jumped(ps, past, RANGE_JUMP_PS.max(RANGE_JUMP_ERRORS * own.range_bias_sigma_ps?))
        })?,
    ])
}

/// What each jump among these warnings was held against.
pub(super) fn pasts(
    ledger: &Ledger,
    arrival: &Arrival,
    readings: &[Reading],
    warnings: &[Warning],
) -> Result<Vec<Past>> {
    let past = |warning: &Warning| {
        let Warning::Jump { figure: name, value_ps, usual_ps } = *warning else { return None };
        let figure = [DELAY, CALIBRATION_RMS, PASS_RMS, RANGE_BIAS].into_iter().find(|figure| figure.name == name)?;
        let own = readings.iter().find(|own| (figure.of)(own) == Some(value_ps))?;
        let from_s = arrival.extent.from_s;
        let past = ledger.past(&arrival.link, figure.peers, own, [from_s, from_s - PAST_S], PAST_PASSES);
        Some(past.map(|past| Past {
            figure: name,
            value_ps,
            usual_ps,
            past_ps: past.iter().filter_map(figure.of).collect(),
        }))
    };
    warnings.iter().filter_map(past).collect()
}

/// A figure that the next ready pass has too is no jump, so approving any one pass after a change frees the others.
pub(super) fn jumps(ledger: &Ledger, link: &Link, extent: Extent, readings: &[Reading]) -> Result<Vec<Warning>> {
    let mut jumps = Vec::new();
    for own in readings.iter().filter(|own| own.normal_points > 0) {
        let within = |peers: Peers, reach_s: f64, count: u32| {
            ledger.past(link, peers, own, [extent.from_s, extent.from_s + reach_s], count)
        };
        let past = |peers: Peers| within(peers, -PAST_S, PAST_PASSES);
        let with_next = |peers: Peers| Ok([within(peers, PAST_S, 1)?, past(peers)?].concat());
        let both = jumps_from(own, past)?.into_iter().zip(jumps_from(own, with_next)?);
        jumps.extend(both.filter_map(|(from_past, from_next)| from_next.and(from_past)));
    }
    let pressures =
        readings.first().and_then(|own| own.pressure_hpa).zip(ledger.nearest_pressure(link, extent, PAST_S)?);
    jumps.extend(pressures.and_then(|(own_hpa, (other_hpa, apart_s))| pressure_jump(own_hpa, other_hpa, apart_s)));
    Ok(jumps)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_jump_is_far_from_both_the_usual_and_the_last_value() {
        let steady = [1002.0, 998.0, 1000.0, 1001.0, 999.0, 1000.0];
        assert_eq!([1030.0, 1040.0].map(|ps| usual_if_jumped(ps, &steady, DELAY_JUMP_PS)), [None, Some(1000.0)]);
        assert_eq!(usual_if_jumped(1500.0, &steady[..2], DELAY_JUMP_PS), None);
        assert_eq!(usual_if_jumped(1500.0, &[&[1490.0], &steady[..]].concat(), DELAY_JUMP_PS), None);
        let restless = steady.map(|ps| 1000.0 + 40.0 * (ps - 1000.0));
        assert_eq!(usual_if_jumped(900.0, &restless, DELAY_JUMP_PS), None);
    }
}
