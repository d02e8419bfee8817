//! Finds a faint track again beyond a gap, where the follower no longer trusts its polynomial.
//!
//! The polynomial's error out there has a known shape and an unknown size. Trying every size is a search over one number,
//! so far less evidence settles it than a search of the whole gate needs.

use std::ops::Range;

use rayon::prelude::*;

use super::corridor::Region;
use super::follow::{Followed, Follower, widest_ps};
use super::trace::NODES;
use crate::series::order::distinct;
use crate::series::polynomial::Smooth;
use crate::series::sampling::runs;
use crate::slr::noise::background::{FLANK_SIGMAS, GUARD_SIGMAS};
use crate::slr::noise::histogram::{Histogram, SOUGHT_SIGMAS};

/// A stretch runs from where the error has grown by one of these factors to where it has by one of the next three.
/// Tuned on faint simulated passes with gaps.
const GROWTHS: [f64; 8] = [1.0, 1.3, 2.0, 3.5, 8.0, 16.0, 32.0, 64.0];

/// Takes a track across the gaps beyond which it shows again.
pub(super) fn extend(follower: &Follower, mut followed: Followed, ln_false_alarm: f64) -> Followed {
    loop {
        let landed = landings(&follower.region, &followed, ln_false_alarm);
        if landed.is_empty() {
            return followed;
        }
        let places = distinct(landed.iter().chain(&followed.members).copied());
        let sigma_ps = followed.mixture.sigma_ps;
        let members = followed.members.len();
        let is_better = |further: &Followed| {
            further.members.len() > members && further.mixture.sigma_ps <= widest_ps(sigma_ps, members)
        };
        let Some(further) = follower.grow(&places, sigma_ps).filter(is_better) else { return followed };
        followed = further;
    }
}

/// The polynomial's standard deviation at these events, in the track's sigma.
fn spreads(region: &Region, track: &Followed, places: &[usize]) -> Vec<f64> {
    let samples = region.events.samples.select(places);
    let variances = track.polynomial().evaluate(&samples.time).cautious_variance;
    variances.into_iter().zip(samples.scale).map(|(variance, scale)| variance.sqrt() * scale).collect()
}

/// The events that continue the track where it is not trusted, if noise cannot explain them.
fn landings(region: &Region, track: &Followed, ln_false_alarm: f64) -> Vec<usize> {
    let step = region.places.len().div_ceil(NODES);
    let coarse: Vec<usize> = region.places.clone().step_by(step).collect();
    let spreads = spreads(region, track, &coarse);
    let untrusted = runs(coarse.len(), |node| spreads[node].powi(2) > track.most_variance);
    let landing = |nodes: Range<usize>| {
        let least = spreads[nodes.clone()].iter().copied().fold(f64::INFINITY, f64::min);
        let within = nodes.filter(|&node| spreads[node] <= least * GROWTHS[GROWTHS.len() - 1]);
        let places = within.flat_map(|node| coarse[node]..(coarse[node] + step).min(region.places.end));
        let beyond = near_continuation(region, track, places.filter(|&place| !region.taken[place]).collect());
        let stretches: Vec<Range<f64>> = (0..GROWTHS.len())
            .flat_map(|from| GROWTHS[from + 1..].iter().take(3).map(move |to| least * GROWTHS[from]..least * to))
            .collect();
        let tried = stretches.par_iter().filter_map(|spreads| fullest(&beyond, spreads, track.mixture.sigma_ps));
        let (places, ln_chance) = tried.min_by(|(_, a), (_, b)| a.total_cmp(b))?;
        // A leap is one of many, so it must be as many times less likely in noise than a track.
        (ln_chance + 2.0 * (stretches.len() as f64).ln() <= ln_false_alarm).then_some(places)
    };
    untrusted.into_iter().filter_map(landing).flatten().collect()
}

/// An event near the track's continuation.
struct Event {
    place: usize,
    residual_ps: f64,
    spread: f64,
}

fn near_continuation(region: &Region, track: &Followed, places: Vec<usize>) -> Vec<Event> {
    let residuals_ps = track.polynomial().residuals(&region.samples(&places));
    let is_near = |(_, ps): &(usize, f64)| ps.abs() <= 2.0 * SOUGHT_SIGMAS as f64 * track.mixture.sigma_ps;
    let (places, residuals_ps): (Vec<usize>, Vec<f64>) = places.into_iter().zip(residuals_ps).filter(is_near).unzip();
    let rows = spreads(region, track, &places).into_iter().zip(places).zip(residuals_ps);
    rows.map(|((spread, place), residual_ps)| Event { place, residual_ps, spread }).collect()
}

/// The places in the fullest band of one stretch, and the ln of its chance in noise.
fn fullest(beyond: &[Event], spreads: &Range<f64>, sigma_ps: f64) -> Option<(Vec<usize>, f64)> {
    let events: Vec<&Event> = beyond.iter().filter(|event| spreads.contains(&event.spread)).collect();
    let spread = events.iter().map(|event| event.spread).reduce(|a, b| a + b)? / events.len() as f64;
    // Each residual as it would be where the spread is the stretch's mean.
    let residuals_ps: Vec<f64> = events.iter().map(|event| event.residual_ps * spread / event.spread).collect();
    let sought = ((GUARD_SIGMAS * spread).max(FLANK_SIGMAS) as isize).min(SOUGHT_SIGMAS);
    let histogram = Histogram::for_peaks(&residuals_ps, 0.0, sigma_ps, sought);
    let at = histogram.fullest(sought);
    let ln_chance = histogram.level(at).ln_chance(histogram.peak(at), histogram.peak_ps()) + (sought as f64).ln();
    let is_in_band = |ps: f64| (ps - at as f64 * sigma_ps).abs() <= histogram.peak_ps() / 2.0;
    let in_band = events.iter().zip(residuals_ps).filter(|&(_, ps)| is_in_band(ps));
    Some((in_band.map(|(event, _)| event.place).collect(), ln_chance))
}
