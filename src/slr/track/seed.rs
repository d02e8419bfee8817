//! Starts a track from a few places that an operator has pointed at.
//!
//! A hand is far less exact than a track is thin. So the curve through the seeds is only a guide: in corridors of several
//! widths about it, the fullest of many nearby curves is the start.

use super::corridor::Region;
use super::follow::{Followed, Follower};
use super::significance::{self, Chooser};
use crate::series::polynomial::{Degrees, Polynomial, Samples, Smooth};
use crate::series::sampling::thinned;
use crate::slr::noise::baseline::Baseline;
use crate::slr::noise::level::SELDOM;
use crate::slr::span::Span;

// These were chosen for clicks on a plot of some hundred pixels across the gate.
const HIGHEST_DEGREE: usize = 4;
/// The corridors' half-widths, over the seeds' accuracy. Between the seeds a track may be further from their curve than at them.
const REACHES: [f64; 5] = [0.1, 0.3, 1.0, 3.0, 10.0];
/// The cells across a corridor's half-width. A curve may be tilted, and bent, by half as many.
const CELLS: i32 = 32;
const MOST_VOTERS: usize = 20_000;

/// An event in a corridor.
#[derive(Clone, Copy)]
struct Voter {
    place: usize,
    /// From -1 at the first seed to 1 at the last.
    along: f64,
    offset_ps: f64,
}

/// The places of the events on the fullest curve, which is two cells thick.
fn fullest(voters: &[Voter], cell_ps: f64) -> Vec<usize> {
    let cell_of = |voter: &Voter, (tilt, bend): (i32, i32)| {
        let curve = f64::from(tilt) * voter.along + f64::from(bend) * (1.0 - voter.along.powi(2));
        (voter.offset_ps / cell_ps - curve + f64::from(2 * CELLS)) as usize
    };
    let best_of = |shape: (i32, i32)| {
        let mut counts = [0u32; 4 * CELLS as usize + 2];
        thinned(voters, MOST_VOTERS).for_each(|voter| counts[cell_of(&voter, shape)] += 1);
        (0..counts.len() - 1).map(|cell| (counts[cell] + counts[cell + 1], cell, shape)).max()
    };
    let changes = || -CELLS / 2..=CELLS / 2;
    let best = changes().flat_map(|tilt| changes().map(move |bend| (tilt, bend))).filter_map(best_of).max();
    let is_on_it =
        |voter: &&Voter| best.is_some_and(|(_, cell, shape)| (cell..=cell + 1).contains(&cell_of(voter, shape)));
    voters.iter().filter(is_on_it).map(|voter| voter.place).collect()
}

/// The tracks that run along the seeds, each with the ln of its chance in noise. A seed is a time and a flight
/// time in picoseconds.
pub(super) fn follow(
    follower: &Follower,
    seeds: &[[f64; 2]],
    accuracy_ps: f64,
) -> Option<impl Iterator<Item = (Followed, f64)>> {
    let Follower { region: Region { events, .. }, width, .. } = follower;
    let baseline = Baseline::new(events.returns, events.model)?;
    let times_s: Vec<f64> = seeds.iter().map(|&[time_s, _]| time_s).collect();
    let offsets_ps: Vec<f64> = seeds.iter().map(|&[time_s, ps]| ps - baseline.flight_time_ps(time_s)).collect();
    let clicked = Samples::unweighted(&times_s, &offsets_ps);
    // A higher degree than the track needs follows the hand's errors.
    let guides = (1..seeds.len().min(HIGHEST_DEGREE + 1))
        .filter_map(|degree| Polynomial::fit(&clicked, Degrees::exactly(degree)));
    let is_near = |guide: &Polynomial| guide.residuals(&clicked).iter().all(|ps| ps.abs() <= accuracy_ps);
    let guides: Vec<Polynomial> = guides.filter(is_near).collect();
    let [from_s, to_s] = crate::series::stats::extremes(times_s);
    let span = Some(Span::new(from_s, to_s)).filter(|span| span.length_s() > 0.0)?;
    let offset_ps = |place: usize| {
        events.returns.flight_time_ps(events.indices[place]) - baseline.flight_time_ps(events.time_s(place))
    };
    let all: Vec<(usize, f64)> = events.between(span).map(|place| (place, offset_ps(place))).collect();
    let curves = (REACHES.len() * guides.len()) as f64 * f64::from(CELLS).powi(3) * 4.0;
    let corridors: Vec<_> = REACHES
        .into_iter()
        .flat_map(|reach| guides.iter().map(move |guide| (reach * accuracy_ps, guide.clone())))
        .collect();
    // The narrowest corridor comes first, since a wider one may reach a stronger neighbour.
    let tried = corridors.into_iter().filter_map(move |(reach_ps, guide)| {
        let voter = |&(place, ps): &(usize, f64)| {
            let time_s = events.time_s(place);
            Voter { place, along: span.along(time_s), offset_ps: ps - guide.at(time_s) }
        };
        let voters: Vec<Voter> = all.iter().map(voter).filter(|voter| voter.offset_ps.abs() < reach_ps).collect();
        let cell_ps = reach_ps / f64::from(CELLS);
        let followed = follower.grow(&fullest(&voters, cell_ps), cell_ps.max(width.narrowest_ps))?;
        let in_tube = voters.iter().filter(|voter| followed.members.binary_search(&voter.place).is_ok()).count();
        let in_span = followed.members.iter().filter(|&&place| span.contains(events.time_s(place))).count();
        let ln_chance = significance::ln_chance(events, &followed, Chooser::Person { choices: curves });
        (2 * in_tube > in_span && followed.mixture.sigma_ps <= width.limit_ps).then_some((followed, ln_chance))
    });
    // The operator has seen the track too, so it needs less evidence than the search does.
    Some(tried.filter(|(_, ln_chance)| *ln_chance <= SELDOM.ln()))
}
