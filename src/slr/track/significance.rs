//! How unlikely it is that noise alone made a track.

use statrs::function::factorial::ln_binomial;

use super::follow::Followed;
use crate::series::stats::{ln_binomial_tail, median, quantile};
use crate::slr::noise::background::{Background, band_count};
use crate::slr::noise::gate::Gate;
use crate::slr::predict::events::Work;

/// The band in which a track's events are counted, in sigma on each side. Derived: near the most telling for a Gaussian
/// in noise, and still most of a short track.
const COUNTED_SIGMAS: f64 = 2.5;
// The search was free to choose all of the following, so each counts as trials. Chosen generously.
const WIDTHS: f64 = 100.0;
/// Values of one of the polynomial's parameters that give distinct tracks.
const VALUES_OF_A_PARAMETER: f64 = 1e4;
/// Times at which a track or one of its stretches can begin or end.
const MOST_ENDS: f64 = 1000.0;
/// Where a station has chosen the events, only the degree was free.
const DEGREES: f64 = 10.0;
/// The curves that are tried about an operator's seeds.
const SEEDED_CURVES: f64 = 1e6;
const NARROW_GATE_SAMPLE: usize = 2000;
/// The share of the other events whose distance from the track's delay gives the density there. Chosen.
const NEAREST_SHARE: f64 = 0.3;

/// Who chose the events that a track started from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Chooser {
    Search,
    /// By flagging them as signal.
    Station,
    /// By pointing near them.
    Operator,
}

/// The ln of the probability that noise gives such a track anywhere in the pass.
///
/// Any `degree + 1` events lie on some polynomial. The others must be too many for the flanks, over the track's whole span
/// or over its stretches of presence.
pub(super) fn ln_chance(work: &Work, gate: Option<&Gate>, track: &Followed, chooser: Chooser) -> f64 {
    let (Some(first), Some(last)) = (track.present.first(), track.present.last()) else { return 0.0 };
    let sigma_ps = track.mixture.sigma_ps;
    let parameters = track.polynomial().degree() + 1;
    let events = track.places[last.end - 1] - track.places[first.start] + 1;
    let ln_ends = |events: usize| 2.0 * (events as f64).min(MOST_ENDS).ln();
    let ln_curves = ln_binomial(events as u64, parameters.min(events / 2) as u64)
        .min(parameters as f64 * VALUES_OF_A_PARAMETER.ln());
    let ln_trials = match chooser {
        Chooser::Search => ln_curves + WIDTHS.ln() + ln_ends(work.len() - events + 1),
        Chooser::Station => DEGREES.ln(),
        Chooser::Operator => SEEDED_CURVES.ln(),
    };
    let count = |residuals: &[f64]| band_count(residuals, 0.0, COUNTED_SIGMAS * sigma_ps).saturating_sub(parameters);
    let background = |residuals: &[f64]| Background::measure_within(residuals, 0.0, sigma_ps, track.farthest_ps);
    let against_flanks =
        |residuals: &[f64]| background(residuals).ln_chance(count(residuals), 2.0 * COUNTED_SIGMAS * sigma_ps);
    let whole = &track.residuals_ps[first.start..last.end];
    let in_stretches = against_flanks(&track.present_residuals()) + track.present.len() as f64 * ln_ends(events);
    let ln_chance = against_flanks(whole).min(in_stretches);
    // Sparse flanks assume a wide gate. The rest of the pass may show that the noise is bunched more tightly.
    let share_per_ps =
        gate.filter(|_| background(whole).is_sparse()).and_then(|gate| share_per_ps(gate, &track.members));
    let in_narrow_noise =
        share_per_ps.map(|share| ln_binomial_tail(count(whole), events, 2.0 * COUNTED_SIGMAS * sigma_ps * share));
    ln_chance.max(in_narrow_noise.unwrap_or(f64::NEG_INFINITY)) + ln_trials
}

/// The share of all the other events that lies in a picosecond near the track's delay, if they are the majority.
fn share_per_ps(gate: &Gate, members: &[usize]) -> Option<f64> {
    let events = Some(gate.delays_ps.len()).filter(|&events| events >= 2 * members.len())?;
    let others =
        (0..events).step_by(events.div_ceil(NARROW_GATE_SAMPLE)).filter(|place| members.binary_search(place).is_err());
    let own_ps = median(&mut members.iter().map(|&place| gate.delays_ps[place]).collect::<Vec<_>>());
    let mut distances_ps: Vec<f64> = others.map(|place| (gate.delays_ps[place] - own_ps).abs()).collect();
    Some(NEAREST_SHARE / (2.0 * quantile(&mut distances_ps, NEAREST_SHARE))).filter(|share| !share.is_nan())
}
