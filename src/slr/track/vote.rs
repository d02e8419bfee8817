//! Proposes pieces of track: the straight lines through the gate that hold more events than the background explains.
//!
//! The events of one gate setting are counted along every line through each of many short slices. Two neighbouring
//! slices then give the counts along every line through both, and so on up to the whole setting, across any gaps. So a
//! strong, curved track shows in a short slice, and a faint one in the sum over the pass. The lines are straight against
//! the range rate, not the time, because that is how a time bias moves a satellite through the gate.
//!
//! An event's vote has the weight that the gate's profile gives it, so that a spike cannot outvote a faint track.

use std::ops::Range;

use rayon::prelude::*;

use super::trace::NODES;
use crate::series::order::ascending;
use crate::series::polynomial::WORTH_A_THREAD;
use crate::series::stats::ln_binomial_tail;
use crate::slr::noise::gate::{Gate, Setting};
use crate::slr::noise::level::{CELLS, Level};
use crate::slr::predict::events::Events;

// These were tuned on simulated passes, for time against the faintest track found.
/// A line is two cells thick, so this suits the thinnest tracks.
const FINEST_CELL_PS: f64 = 80.0;
/// By how many cells a line may climb over one of the shortest slices, and over any slice.
const SHORTEST_SLOPES: i32 = 8;
const MOST_SLOPES: i32 = 96;
/// The fewest events that make a slice, or a line.
const FEWEST_EVENTS: usize = 4;
/// A whole vote is counted as this many parts, or as fewer where the counts would overflow.
const MOST_PARTS: usize = 64;
/// Neighbouring lines share most of their events, so the count of lines overstates the trials. A line is followed up to
/// this ln of its chance times that count.
const LN_WORTH_FOLLOWING: f64 = 1.5;

/// How finely a gate is searched.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Resolution {
    cells: usize,
    /// A power of two.
    slices: usize,
}

impl Resolution {
    /// Each costs about eight times the one before it. The coarse ones find strong tracks, and thick ones.
    pub const COARSE: [Self; 2] = [Self { cells: 128, slices: 64 }, Self { cells: 512, slices: 128 }];
    pub const FINEST: Self = Self { cells: 2048, slices: 256 };
}

/// A piece of a possible track.
pub(super) struct Piece {
    pub places: Vec<usize>,
    pub cell_ps: f64,
}

/// One event, as it votes.
#[derive(Clone, Copy)]
struct Vote {
    place: u32,
    /// Along the setting, in the shortest slices.
    along: f32,
    /// Across the gate, in cells.
    across: f32,
    parts: u16,
}

/// The fullest line through one slice.
#[derive(Clone)]
struct Winner {
    slices: Range<usize>,
    /// Its first cell at the start of the slice, and by how many it climbs.
    cell: i32,
    slope: i32,
    /// Of so full a line anywhere, in noise alone.
    ln_chance: f64,
}

/// The counts along every line through one slice: a row for each slope, and in it the lines by their first cell.
struct Tally {
    slopes: i32,
    counts: Vec<u16>,
    /// Of all its votes.
    parts: usize,
}

struct Accumulator {
    /// In time order.
    votes: Vec<Vote>,
    cells: usize,
    slices: usize,
    cell_ps: f64,
    /// The parts of a whole vote.
    parts: u16,
    /// For each cell, the root of the share of the votes that noise puts on a line there.
    root_shares: Vec<f32>,
}

/// The pieces among these events of one setting, the most significant first.
pub(super) fn pieces(
    events: &Events,
    gate: &Gate,
    setting: &Setting,
    voters: &[usize],
    resolution: Resolution,
) -> impl Iterator<Item = Piece> + use<> {
    let accumulator = Accumulator::new(events, gate, setting, voters, resolution);
    let mut winners = Vec::new();
    accumulator.tally(0..accumulator.slices, &mut winners);
    winners.sort_by_cached_key(|winner| ascending(winner.ln_chance));
    winners.into_iter().map(move |winner| accumulator.piece(&winner))
}

/// How far along the setting each of `NODES` even steps of time is, from 0 to 1.
fn axis(events: &Events, setting: &Setting) -> Vec<f64> {
    let span = events.span_of(&setting.places);
    let step_s = span.length_s() / NODES as f64;
    let front_ps = |node: usize| events.model.flight_time_ps(&setting.front, span.part_s(node, NODES) - step_s / 2.0);
    let fronts_ps: Vec<f64> = (0..=NODES + 1).map(front_ps).collect();
    let rates: Vec<f64> = fronts_ps.windows(2).map(|pair| pair[1] - pair[0]).collect();
    let shares: Vec<f64> = rates.iter().map(|rate| (rate - rates[0]) / (rates[NODES] - rates[0])).collect();
    let grows = shares.windows(2).all(|pair| pair[1] > pair[0]);
    if grows { shares } else { (0..=NODES).map(|node| node as f64 / NODES as f64).collect() }
}

impl Accumulator {
    fn new(events: &Events, gate: &Gate, setting: &Setting, voters: &[usize], resolution: Resolution) -> Self {
        let cell_ps = (setting.width_ps() / resolution.cells as f64).max(FINEST_CELL_PS);
        // A line may begin outside the gate.
        let cells = (setting.width_ps() / cell_ps) as usize + 2 * SHORTEST_SLOPES as usize;
        let edge_ps = setting.edges_ps[0] - cell_ps * f64::from(SHORTEST_SLOPES);
        let slices = resolution.slices.min((setting.places.len() / FEWEST_EVENTS).next_power_of_two());
        let on_a_line = 2 * voters.len() / cells + 1;
        let parts = (usize::from(u16::MAX) / (8 * on_a_line)).clamp(1, MOST_PARTS) as u16;
        let span = events.span_of(&setting.places);
        let nodes_per_s = NODES as f64 / span.length_s().max(f64::MIN_POSITIVE);
        let axis = axis(events, setting);
        let vote = |&place: &usize| {
            let position = (events.time_s(place) - span.from_s) * nodes_per_s;
            let node = (position as u32 as usize).min(NODES - 1);
            let share = axis[node] + (position - node as f64) * (axis[node + 1] - axis[node]);
            let along = ((share * slices as f64) as f32).min((slices as f32).next_down());
            let delay_ps = gate.delays_ps[place];
            let parts = ((setting.profile.weight(delay_ps) * f64::from(parts)) as u16).max(1);
            Vote { place: place as u32, along, across: ((delay_ps - edge_ps) / cell_ps) as f32, parts }
        };
        let mut votes: Vec<Vote> = voters.par_iter().with_min_len(WORTH_A_THREAD).map(vote).collect();
        votes.retain(|vote| (0.0..cells as f32).contains(&vote.across));
        let density = |cell: usize| setting.profile.density(edge_ps + (cell + 1) as f64 * cell_ps);
        let noise: f64 = (0..cells).map(density).sum();
        // Where the gate has next to no noise, it counts as having a quarter of its mean.
        let share = |cell: usize| (2.0 * density(cell) / noise).max(0.5 / cells as f64);
        let root_shares = (0..cells).map(|cell| share(cell).sqrt() as f32).collect();
        Self { votes, cells, slices, cell_ps, parts, root_shares }
    }

    fn votes_in(&self, slices: &Range<usize>) -> &[Vote] {
        let first_of = |slice: usize| self.votes.partition_point(|vote| vote.along < slice as f32);
        &self.votes[first_of(slices.start)..first_of(slices.end).max(first_of(slices.start))]
    }

    /// Also notes the winners of this slice and of all its parts. `None` for a slice without a vote.
    fn tally(&self, slices: Range<usize>, winners: &mut Vec<Winner>) -> Option<Tally> {
        let votes = Some(self.votes_in(&slices)).filter(|votes| !votes.is_empty())?;
        let tally = if slices.len() == 1 {
            self.count(votes, slices.start)
        } else {
            let middle = slices.start.midpoint(slices.end);
            let mut later_winners = Vec::new();
            let mut earlier = || self.tally(slices.start..middle, winners);
            let mut later = || self.tally(middle..slices.end, &mut later_winners);
            let (first, second) = if slices.len() * self.cells >= WORTH_A_THREAD {
                rayon::join(earlier, later)
            } else {
                (earlier(), later())
            };
            winners.append(&mut later_winners);
            self.join(first.as_ref(), second.as_ref())
        };
        winners.extend(self.winner(&tally, slices));
        Some(tally)
    }

    /// One of the shortest slices, vote by vote.
    fn count(&self, votes: &[Vote], slice: usize) -> Tally {
        // Places are in fixed point, which is twice as fast, and a margin takes the lines that start outside.
        const BITS: u32 = 16;
        let margin = SHORTEST_SLOPES as usize;
        let fixed = |cells: f32| (cells * (1 << BITS) as f32) as i32;
        let place = |vote: &Vote| [vote.across + margin as f32, (vote.along - slice as f32).clamp(0.0, 1.0)].map(fixed);
        let places: Vec<[i32; 2]> = votes.iter().map(place).collect();
        let mut counts = Vec::with_capacity((2 * margin + 1) * self.cells);
        let mut single = vec![0u16; self.cells + 2 * margin + 1];
        for slope in -SHORTEST_SLOPES..=SHORTEST_SLOPES {
            single.fill(0);
            for ([across, along], vote) in places.iter().zip(votes) {
                let count = &mut single[((across - slope * along) >> BITS) as usize];
                *count = count.saturating_add(vote.parts);
            }
            counts.extend(single[margin..=margin + self.cells].windows(2).map(|pair| pair[0].saturating_add(pair[1])));
        }
        Tally { slopes: SHORTEST_SLOPES, counts, parts: votes.iter().map(|vote| usize::from(vote.parts)).sum() }
    }

    /// A line through both halves climbs half as much in each, and starts the second where it ends the first.
    fn join(&self, first: Option<&Tally>, second: Option<&Tally>) -> Tally {
        let halves = || first.into_iter().chain(second);
        let slopes = halves().map(|half| 2 * half.slopes).fold(MOST_SLOPES, i32::min);
        let mut counts = Vec::with_capacity((2 * slopes + 1) as usize * self.cells);
        for slope in -slopes..=slopes {
            let start = counts.len();
            let climb = slope.div_euclid(2);
            match first {
                Some(first) => counts.extend_from_slice(first.row(climb, self.cells)),
                None => counts.resize(start + self.cells, 0),
            }
            if let Some(second) = second {
                combine(&mut counts[start..], second.row(slope - climb, self.cells), climb, u16::saturating_add);
            }
        }
        Tally { slopes, counts, parts: halves().map(|half| half.parts).sum() }
    }

    fn winner(&self, tally: &Tally, slices: Range<usize>) -> Option<Winner> {
        // By the cell in the middle of the slice, where a line's background is about its mean.
        let mut fullest = vec![0u16; self.cells];
        for slope in -tally.slopes..=tally.slopes {
            combine(&mut fullest, tally.row(slope, self.cells), -slope / 2, u16::max);
        }
        let root_parts = (tally.parts as f32).sqrt();
        let excess = |middle: usize| f32::from(fullest[middle]).sqrt() - root_parts * self.root_shares[middle];
        let full_enough = (0..self.cells).filter(|&middle| fullest[middle] >= FEWEST_EVENTS as u16 * self.parts);
        let (middle, _) =
            full_enough.map(|middle| (middle, excess(middle))).reduce(|a, b| if b.1 > a.1 { b } else { a })?;
        let count = fullest[middle];
        let first_cell = |slope: i32| middle as i32 - slope / 2;
        let is_fullest = |slope: &i32| tally.row(*slope, self.cells).get(first_cell(*slope) as usize) == Some(&count);
        let slope = (-tally.slopes..=tally.slopes).filter(is_fullest).min_by_key(|slope| slope.abs())?;
        // A flash makes a slice's background unlike the setting's, so the line must stand out from its neighbours too.
        let votes = tally.parts / usize::from(self.parts);
        let beside = self.level(tally.row(slope, self.cells), first_cell(slope)).density() * 2.0 * self.cell_ps;
        let share = f64::from(self.root_shares[middle].powi(2)).max(beside / votes as f64);
        let lines = self.slices / slices.len() * tally.counts.len();
        let ln_chance = ln_binomial_tail((count / self.parts).into(), votes, share) + (lines as f64).ln();
        (ln_chance < LN_WORTH_FOLLOWING).then(|| Winner { slices, cell: first_cell(slope), slope, ln_chance })
    }

    /// The noise on the lines that run parallel to one.
    fn level(&self, row: &[u16], cell: i32) -> Level {
        let votes = |cell: i32| row.get(cell as usize).map_or(0, |count| usize::from(count / self.parts));
        let flank = |side: i32| std::array::from_fn::<_, CELLS, _>(|line| votes(cell + side * 2 * (line as i32 + 2)));
        Level::between([-1, 1].map(flank), 2.0 * self.cell_ps)
    }

    fn piece(&self, winner: &Winner) -> Piece {
        // Joining the halves rounds each slope, so the line is taken half a cell thicker on each side.
        let (from, to) = (winner.cell as f32 - 0.5, winner.cell as f32 + 2.5);
        let climb = winner.slope as f32 / winner.slices.len() as f32;
        let cell = |vote: &Vote| vote.across - climb * (vote.along - winner.slices.start as f32);
        // Half of the votes pass each test, so one branch for both is far quicker.
        let is_on_line = |vote: &&Vote| (cell(vote) - from).min(to - cell(vote)) >= 0.0;
        let places = self.votes_in(&winner.slices).iter().filter(is_on_line).map(|vote| vote.place as usize).collect();
        Piece { places, cell_ps: self.cell_ps }
    }
}

impl Tally {
    fn row(&self, slope: i32, cells: usize) -> &[u16] {
        &self.counts[(slope + self.slopes) as usize * cells..][..cells]
    }
}

/// Combines each of `into` with the one of `from` that lies `shift` cells further on.
#[inline]
fn combine(into: &mut [u16], from: &[u16], shift: i32, with: impl Fn(u16, u16) -> u16) {
    let skipped = (shift.unsigned_abs() as usize).min(from.len());
    let (into, from) = if shift >= 0 { (into, &from[skipped..]) } else { (&mut into[skipped..], from) };
    into.iter_mut().zip(from).for_each(|(own, other)| *own = with(*own, *other));
}
