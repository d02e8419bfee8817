//! Finds a faint track again beyond a gap, where the follower no longer trusts its polynomial.
//!
//! The polynomial's error out there has a known shape and an unknown size. Trying every size is a search over one number,
//! so far less evidence settles it than a search of the whole gate needs.

use std::ops::Range;

use super::corridor::Field;
use super::follow::{Followed, Follower};
use crate::series::stats::ln_binomial_tail;

// These were tuned on faint simulated passes with gaps.
/// The error is tried up to this many of its standard deviations, but no further than the second figure.
const SOUGHT_SPREADS: f64 = 6.0;
const SOUGHT_PS: f64 = 30_000.0;
/// The background needs this many sigma on each side, at the least.
const LEAST_SOUGHT_SIGMAS: f64 = 30.0;
/// The band in which events are counted, in sigma on each side, and the cells into which it is cut.
const BAND_SIGMAS: f64 = 1.8;
const CELLS_IN_THE_BAND: usize = 4;
/// Cells on each side of the band that give its background.
const FLANK_CELLS: usize = 24;
/// The shape holds over a stretch in which the error grows by up to these factors.
const GROWTHS: [f64; 4] = [1.3, 2.0, 3.5, 8.0];
/// Each stretch begins where the error has grown by this factor over the start of the one before, this many times.
const STRIDE: f64 = 2.0;
const STRIDES: usize = 4;
/// Events between those at which the polynomial's variance is looked up to find a stretch.
const COARSE: usize = 16;
const MOST_LEAPS: usize = 12;
/// A leap may make the track this many times as wide.
const MOST_WIDENING: f64 = 1.4;

/// Events beyond a track's end that may belong to it.
struct Landing {
    places: Vec<usize>,
    ln_chance: f64,
}

/// Takes a track across the gaps beyond which it shows again.
pub(super) fn extend(follower: &Follower, mut followed: Followed, ln_false_alarm: f64) -> Followed {
    for _ in 0..MOST_LEAPS {
        let mut places = landings(&follower.field, &followed, ln_false_alarm);
        if places.is_empty() {
            break;
        }
        places.extend(&followed.members);
        places.sort_unstable();
        places.dedup();
        let before = followed.mixture;
        let is_better = |further: &Followed| {
            further.mixture.returns > before.returns && further.mixture.sigma_ps <= MOST_WIDENING * before.sigma_ps
        };
        let Some(further) = follower.grow(&places, before.sigma_ps).filter(is_better) else { break };
        followed = further;
    }
    followed
}

/// The events that continue the track in the stretches where it is not trusted, if noise cannot explain them.
fn landings(field: &Field, track: &Followed, ln_false_alarm: f64) -> Vec<usize> {
    let work = field.work;
    let coarse: Vec<usize> = field.places.clone().step_by(COARSE).collect();
    let variances = track
        .polynomial()
        .evaluate(&coarse.iter().map(|&place| work.time_s(place)).collect::<Vec<_>>())
        .cautious_variance;
    let spreads: Vec<f64> =
        coarse.iter().zip(variances).map(|(&place, variance)| variance.sqrt() * work.samples.scale[place]).collect();
    let nodes: Vec<usize> = (0..coarse.len()).filter(|&node| spreads[node].powi(2) > track.most_variance).collect();
    let mut found = Vec::new();
    for open in nodes.chunk_by(|a, b| a + 1 == *b) {
        let places_of = |nodes: &[usize]| {
            coarse[nodes[0].min(nodes[nodes.len() - 1])]
                ..(coarse[nodes[0].max(nodes[nodes.len() - 1])] + COARSE).min(field.places.end)
        };
        // Outward from the track, on whichever side it lies.
        let mut outward = open.to_vec();
        if spreads[open[0]] > spreads[open[open.len() - 1]] {
            outward.reverse();
        }
        let stretches = stretches(&outward, &spreads);
        let Some(all) = stretches
            .iter()
            .map(|stretch| stretch.end)
            .max()
            .map(|end| Beyond::new(field, track, places_of(&outward[..end])))
        else {
            continue;
        };
        let ln_trials = (stretches.len() as f64).ln();
        let best =
            stretches.into_iter().filter_map(|stretch| all.best(places_of(&outward[stretch]), track.mixture.sigma_ps));
        let best = best.min_by(|a, b| a.ln_chance.total_cmp(&b.ln_chance));
        found.extend(
            best.filter(|best| best.ln_chance + ln_trials <= ln_false_alarm).into_iter().flat_map(|best| best.places),
        );
    }
    found
}

/// The ranges of `outward` that are tried.
fn stretches(outward: &[usize], spreads: &[f64]) -> Vec<Range<usize>> {
    let end_of = |start: usize, growth: f64| {
        start + outward[start..].iter().take_while(|&&node| spreads[node] <= growth * spreads[outward[start]]).count()
    };
    let starts = std::iter::successors(Some(0), |&start| {
        Some(end_of(start, STRIDE)).filter(|&next| start < next && next < outward.len())
    });
    let mut all: Vec<_> =
        starts.take(STRIDES).flat_map(|start| GROWTHS.map(|growth| start..end_of(start, growth))).collect();
    all.retain(|stretch| !stretch.is_empty());
    all.dedup();
    all
}

/// An event near the track's continuation.
struct Event {
    place: usize,
    residual_ps: f64,
    /// The polynomial's standard deviation there, in the track's sigma.
    spread: f64,
}

struct Beyond(Vec<Event>);

impl Beyond {
    fn new(field: &Field, track: &Followed, places: Range<usize>) -> Self {
        let usable: Vec<usize> = places.filter(|&place| field.usable.is_none_or(|usable| usable[place])).collect();
        let samples = field.samples(&usable);
        let residuals_ps = track.polynomial().residuals(&samples);
        let near: Vec<usize> = (0..usable.len()).filter(|&k| residuals_ps[k].abs() <= 2.0 * SOUGHT_PS).collect();
        let variances = track.polynomial().evaluate(&samples.select(&near).time).cautious_variance;
        let event = |(&k, variance): (&usize, f64)| Event {
            place: usable[k],
            residual_ps: residuals_ps[k],
            spread: variance.sqrt() * samples.scale[k],
        };
        Self(near.iter().zip(variances).map(event).collect())
    }

    /// The fullest band of one stretch.
    fn best(&self, places: Range<usize>, sigma_ps: f64) -> Option<Landing> {
        let first_of = |place: usize| self.0.partition_point(|event| event.place < place);
        let events = &self.0[first_of(places.start)..first_of(places.end)];
        let spread = events.iter().map(|event| event.spread).sum::<f64>() / events.len() as f64;
        let cell_ps = 2.0 * BAND_SIGMAS * sigma_ps / CELLS_IN_THE_BAND as f64;
        let sought_ps = (SOUGHT_SPREADS * spread * sigma_ps).min(SOUGHT_PS).max(LEAST_SOUGHT_SIGMAS * sigma_ps);
        let sought = (sought_ps / cell_ps) as usize;
        let side = sought + FLANK_CELLS + 2 * CELLS_IN_THE_BAND;
        // Each residual as it would be where the spread is the stretch's mean.
        let cell_of = |event: &Event| (event.residual_ps * spread / event.spread / cell_ps + side as f64).floor();
        let mut totals = vec![0; 2 * side + 1];
        events
            .iter()
            .map(cell_of)
            .filter(|cell| (0.0..2.0 * side as f64).contains(cell))
            .for_each(|cell| totals[cell as usize + 1] += 1);
        (1..totals.len()).for_each(|cell| totals[cell] += totals[cell - 1]);
        let count = |from: usize, cells: usize| totals[from + cells] - totals[from];
        let first = (side - sought..side + sought).max_by_key(|&first| count(first, CELLS_IN_THE_BAND))?;
        let beside = count(first - CELLS_IN_THE_BAND - FLANK_CELLS, FLANK_CELLS)
            .max(count(first + 2 * CELLS_IN_THE_BAND, FLANK_CELLS));
        let hits = count(first, CELLS_IN_THE_BAND);
        let share = CELLS_IN_THE_BAND as f64 / (CELLS_IN_THE_BAND + FLANK_CELLS) as f64;
        let band = first as f64..(first + CELLS_IN_THE_BAND) as f64;
        Some(Landing {
            places: events.iter().filter(|event| band.contains(&cell_of(event))).map(|event| event.place).collect(),
            ln_chance: ln_binomial_tail(hits, hits + beside, share) + (sought as f64).ln(),
        })
    }
}
