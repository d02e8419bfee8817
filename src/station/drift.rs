//! Holds a pass's delay and scatter against the station's own past.

use serde::Serialize;

use super::arrival::Arrival;
use super::ledger::Ledger;
use super::ledger::results::Reading;
use crate::error::Result;
use crate::geodesy::time::DAY_S;
use crate::series::stats::{median, robust_sigma};
use crate::slr::input::segments::{Extent, Link};
use crate::slr::input::width::Width;
use crate::slr::result::processed::Configuration;
use crate::slr::{Processed, Warning};

// The past is this many passes within this time. Chosen.
const PAST_PASSES: u32 = 20;
const PAST_S: f64 = 30.0 * DAY_S;
const FEWEST_PASSES: usize = 3;
/// The ILRS asks for a bias that is stable to 5 mm between passes.
const DELAY_JUMP_PS: f64 = 33.0;
/// An RMS has jumped if it is off by this factor. Chosen: a target's signature changes less with the return rate.
const RMS_FACTOR: f64 = 1.5;
/// A jump is also this many times the past's own scatter. Chosen.
const JUMP_SIGMAS: f64 = 5.0;
/// The scatter of fewer passes is poorly known, so the limit grows in proportion. Chosen.
const SURE_PASSES: f64 = 6.0;

/// A figure that is watched.
#[derive(Clone, Copy)]
struct Figure {
    name: &'static str,
    /// Whether it is held only against the passes of its own target.
    is_of_target: bool,
    of: fn(&Reading) -> Option<f64>,
}

const DELAY: Figure = Figure { name: "system delay", is_of_target: false, of: |one| one.delay_ps };
const CALIBRATION_RMS: Figure =
    Figure { name: "calibration's RMS", is_of_target: false, of: |one| one.calibration_rms_ps };
const PASS_RMS: Figure = Figure { name: "pass's RMS", is_of_target: true, of: |one| one.rms_ps };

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
    let reading = |configuration: &Configuration| {
        let id = configuration.id();
        let figures = configuration.figures();
        let delays = processed.pass.delays(id);
        Reading {
            configuration: id.to_lowercase(),
            channel: delays.first().map_or(0, |delay| delay.channel),
            delay_ps: delays.first().map(|delay| delay.ps),
            calibration_rms_ps: Width::expected(&processed.pass, id, &processed.options).calibration_ps,
            rms_ps: figures.rms_ps,
            time_bias_ms: figures.time_bias_ms,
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

/// `neighbours` gives the other passes' readings: the station's, or only those of this target.
fn jumps_from(own: &Reading, neighbours: impl Fn(bool) -> Result<Vec<Reading>>) -> Result<[Option<Warning>; 3]> {
    let jump = |Figure { name, is_of_target, of }: Figure, usual: &dyn Fn(f64, &[f64]) -> Option<f64>| -> Result<_> {
        let past_ps: Vec<f64> = neighbours(is_of_target)?.iter().filter_map(of).collect();
        Ok(of(own)
            .and_then(|value_ps| Some(Warning::Jump { figure: name, value_ps, usual_ps: usual(value_ps, &past_ps)? })))
    };
    Ok([
        jump(DELAY, &|ps, past| usual_if_jumped(ps, past, DELAY_JUMP_PS))?,
        jump(CALIBRATION_RMS, &|ps, past| usual_rms_if_jumped(ps, past, f64::INFINITY))?,
        jump(PASS_RMS, &|ps, past| usual_rms_if_jumped(ps, past, own.kept.into()))?,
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
        let figure = [DELAY, CALIBRATION_RMS, PASS_RMS].into_iter().find(|figure| figure.name == name)?;
        let own = readings.iter().find(|own| (figure.of)(own) == Some(value_ps))?;
        let from_s = arrival.extent.from_s;
        let past = ledger.past(&arrival.link, figure.is_of_target, own, [from_s, from_s - PAST_S], PAST_PASSES);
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
        let within = |is_of_target: bool, reach_s: f64, count: u32| {
            ledger.past(link, is_of_target, own, [extent.from_s, extent.from_s + reach_s], count)
        };
        let past = |is_of_target: bool| within(is_of_target, -PAST_S, PAST_PASSES);
        let with_next = |is_of_target: bool| Ok([within(is_of_target, PAST_S, 1)?, past(is_of_target)?].concat());
        let both = jumps_from(own, past)?.into_iter().zip(jumps_from(own, with_next)?);
        jumps.extend(both.filter_map(|(from_past, from_next)| from_next.and(from_past)));
    }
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
