//! How unlikely it is that noise alone made a track.

use statrs::function::factorial::ln_binomial;

use super::follow::Followed;
use crate::slr::noise::background::{Background, band_count};
use crate::slr::noise::level::SAMPLE;
use crate::slr::predict::events::Events;

/// The band in which a track's events are counted, in sigma on each side. Derived: near the most telling for a Gaussian
/// in noise, and still most of a short track.
const COUNTED_SIGMAS: f64 = 2.5;
// The search was free to choose these, so each counts as trials. Chosen generously.
const WIDTHS: f64 = 30.0;
/// Values of one of the polynomial's parameters that give distinct tracks.
const VALUES_OF_A_PARAMETER: f64 = 1e4;

/// Who chose the events that a track started from.
#[derive(Debug, Clone, Copy)]
pub(super) enum Chooser {
    Search,
    /// The station by its flags, or an operator by pointing. That leaves the search this many choices.
    Person {
        choices: f64,
    },
}

/// The ln of the probability that noise gives such a track anywhere in the pass.
///
/// Any `degree + 1` events lie on some polynomial. The others must be too many for the flanks, over the track's whole span
/// or over its stretches of presence.
pub(super) fn ln_chance(events: &Events, track: &Followed, chooser: Chooser) -> f64 {
    let (Some(first), Some(last)) = (track.present.first(), track.present.last()) else { return 0.0 };
    let sigma_ps = track.mixture.sigma_ps;
    let parameters = track.polynomial().degree() + 1;
    let spanned = track.places[last.end - 1] - track.places[first.start] + 1;
    let ln_ends = |events: usize| 2.0 * (events.min(SAMPLE) as f64).ln();
    let ln_curves = ln_binomial(spanned as u64, parameters.min(spanned / 2) as u64)
        .min(parameters as f64 * VALUES_OF_A_PARAMETER.ln());
    let ln_trials = match chooser {
        Chooser::Search => ln_curves + WIDTHS.ln() + ln_ends(events.len() - spanned + 1),
        Chooser::Person { choices } => choices.ln(),
    };
    let against_flanks = |residuals: &[f64]| {
        let count = band_count(residuals, 0.0, COUNTED_SIGMAS * sigma_ps).saturating_sub(parameters);
        let background = Background::within(residuals, 0.0, sigma_ps, track.reach_ps);
        background.level.ln_chance(count, 2.0 * COUNTED_SIGMAS * sigma_ps) / background.clumping(residuals)
    };
    let in_stretches = against_flanks(&track.present_residuals()) + track.present.len() as f64 * ln_ends(spanned);
    against_flanks(&track.residuals_ps[first.start..last.end]).min(in_stretches) + ln_trials
}
