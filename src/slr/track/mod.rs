//! Stage 3: finds the satellite among the noise.
//!
//! `vote` proposes short straight pieces, `follow` grows one into a track as far as its polynomial can be
//! trusted, and a track counts only if noise cannot explain it. Stretches that remain are searched on
//! their own and joined. The search begins on a thin sample of the events and takes more only where it
//! has not yet found the track, so an easy pass costs little however many events it has.

pub(crate) mod background;
mod follow;
pub(crate) mod presence;
pub(crate) mod sampling;
mod vote;

use std::ops::Range;

use crate::series::polynomial::{Degrees, Polynomial, Samples};
use crate::series::stats::{ln_binomial_tail, robust_sigma};
use crate::series::trend::minimizing_set;
use crate::slr::failure::Failure;
use crate::slr::input::returns::Returns;
use crate::slr::options::Options;
use crate::slr::predict::model::Model;
use crate::slr::span::Span;
use crate::slr::track::sampling::stratified;
use follow::Follower;
pub(crate) use follow::{REACH, Track};

/// Events in each round's sample, and the longest slice that the round votes on.
const ROUNDS: [(usize, usize); 4] = [(6_000, 256), (48_000, 2048), (384_000, 8192), (3_000_000, 16_384)];
/// Pieces that one search may try to follow.
const MOST_TRIALS: usize = 40;

/// A significant track that does not join the main one.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Stray {
    pub span_s: [f64; 2],
    members: usize,
}

pub(crate) struct Found {
    pub track: Track,
    pub strays: Vec<Stray>,
}

/// The middle of the gate: a fit to all events but those that no gate could hold.
pub(crate) fn gate(samples: &Samples, degrees: Degrees) -> Option<Polynomial> {
    let sample = samples.select(&stratified(samples.len(), 4000, |i| samples.time[i]));
    let mut members: Vec<usize> = (0..sample.len()).collect();
    // A low degree first, so that absurd values stand out before the fit can bend to them.
    for highest in [2, 2, 4, 4, 6] {
        let residuals = Polynomial::fit(&sample.select(&members), Degrees { highest, ..degrees })?.residuals(&sample);
        let limit_ps = (8.0 * robust_sigma(residuals.iter().copied())).max(2e7);
        let before =
            std::mem::replace(&mut members, (0..sample.len()).filter(|&i| residuals[i].abs() <= limit_ps).collect());
        if before == members && limit_ps == 2e7 {
            break;
        }
    }
    Polynomial::fit(&sample.select(&members), Degrees { highest: 12, ..degrees })
}

pub(crate) fn find(returns: &Returns, model: &Model, options: &Options) -> Result<Found, Failure> {
    let follower = Follower {
        degrees: model.degrees(),
        max_width_ps: options.max_width_ps,
        false_alarm: options.false_alarm,
        events: returns.len(),
    };
    let mut search = Search { follower, model, gate: None, track: None, strays: Vec::new(), shortest_slice: 0 };
    let (mut indices, mut work): (Vec<usize>, _) = (Vec::new(), Samples::default());
    for (round, (size, longest_slice)) in ROUNDS.into_iter().enumerate() {
        let open = search.open_stretches(returns.len(), |[from_s, to_s]| returns.between(Span::new(from_s, to_s)));
        if round > 0 && open.iter().all(|stretch| stretch.len() < 6) {
            break;
        }
        let (known, open_count) = (indices.len(), open.iter().map(Range::len).sum::<usize>());
        // A small rest is taken whole at once; a large one at this round's density.
        let density = (size as f64 / returns.len() as f64).max(size.min(24_000) as f64 / open_count as f64);
        for stretch in &open {
            let share = (stretch.len() as f64 * density).ceil() as usize;
            indices.extend(
                stratified(stretch.len(), share, |i| returns.time_s(stretch.start + i))
                    .into_iter()
                    .map(|i| stretch.start + i),
            );
        }
        indices.sort();
        indices.dedup();
        let is_last = density >= 1.0;
        if indices.len() > known || is_last {
            work = model.samples(returns, &indices);
            search.run(&work, round == 0, if is_last { usize::MAX } else { longest_slice });
        }
        if is_last {
            break;
        }
    }
    let reason = || match returns.len() {
        returns @ ..12 => Failure::TooFewReturns { returns },
        events => Failure::NoTrack { events, false_alarm: options.false_alarm },
    };
    let track = search.track.take().filter(|track| !search.is_of_narrow_noise(&work, track)).ok_or_else(reason)?;
    // A piece that did not join at first may since have been reached.
    let members_in =
        |[from_s, to_s]: [f64; 2]| track.members.time.iter().filter(|time_s| (from_s..=to_s).contains(*time_s)).count();
    let mut strays = search.strays;
    strays.retain(|stray| 2 * members_in(stray.span_s) < stray.members);
    strays.sort_by(|a, b| a.span_s[0].total_cmp(&b.span_s[0]));
    log::debug!(
        "a track of {:.1} ps RMS stands out, with {} of the {} sampled events; {} pieces do not join it",
        track.sigma_ps,
        track.members.len(),
        work.len(),
        strays.len()
    );
    Ok(Found { track, strays })
}

struct Search<'a> {
    follower: Follower,
    model: &'a Model,
    gate: Option<Polynomial>,
    track: Option<Track>,
    strays: Vec<Stray>,
    /// Slices much shorter than the one that showed the track will show no weaker part of it.
    shortest_slice: usize,
}

impl Search<'_> {
    /// A short track in sparse noise is judged against a gate of 100 ns. If the rest of the pass shows the
    /// noise to be bunched more tightly than that, the track must stand out from that density too.
    fn is_of_narrow_noise(&self, work: &Samples, track: &Track) -> bool {
        let Some(gate) = self.gate.as_ref().filter(|_| work.len() >= 3 * track.members.len()) else { return false };
        let ([first_s, last_s], residuals) = (track.span_s(), gate.residuals(work));
        let during = work.time.iter().filter(|time_s| (first_s..=last_s).contains(*time_s)).count();
        let is_member =
            |i: usize| track.members.time.binary_search_by(|time_s| time_s.total_cmp(&work.time[i])).is_ok();
        let rest: Vec<f64> =
            (0..work.len()).step_by(work.len() / 4000 + 1).filter(|&i| !is_member(i)).map(|i| residuals[i]).collect();
        // Half of the events lie evenly within this width.
        let Some(width_ps) =
            minimizing_set(&rest, rest.len() / 2).map(|(_, spread)| spread * 12f64.sqrt()).filter(|&ps| ps < 25_000.0)
        else {
            return false;
        };
        let count = track.members.len().saturating_sub(track.polynomial.degree() + 1);
        let ln_trials = (track.polynomial.degree() + 3) as f64 * (during as f64).ln() + (work.len() as f64).ln();
        ln_binomial_tail(count, during, 5.0 * track.sigma_ps * 0.75 / width_ps) + ln_trials
            > self.follower.false_alarm.ln()
    }

    /// The stretches of `count` events that neither the track nor a stray accounts for.
    fn open_stretches(&self, count: usize, between: impl Fn([f64; 2]) -> Range<usize>) -> Vec<Range<usize>> {
        let settled = self
            .track
            .iter()
            .flat_map(|track| track.trusted_s(1.0))
            .chain(self.strays.iter().map(|stray| stray.span_s));
        crate::slr::track::presence::complement(settled.map(between).collect(), count)
    }

    fn open_in(&self, work: &Samples) -> Vec<Range<usize>> {
        let between = |[from_s, to_s]: [f64; 2]| {
            work.time.partition_point(|&t| t < from_s)..work.time.partition_point(|&t| t <= to_s)
        };
        self.open_stretches(work.len(), between).into_iter().filter(|stretch| stretch.len() >= 6).collect()
    }

    fn run(&mut self, work: &Samples, is_first: bool, longest_slice: usize) {
        self.track = match self.track.take() {
            Some(track) => self.follower.regrow(work, &track).or(Some(track)),
            None if is_first => self.follower.start_all(work, 0..work.len()),
            None => None,
        };
        let mut trials = 0;
        // A few slices of each length first: most passes show their track in those.
        for effort in [6, usize::MAX] {
            let lengths =
                (4..15).map(|power| 1 << power).filter(|&length| length <= longest_slice && length < 2 * work.len());
            for length in lengths {
                let mut open = self.open_in(work);
                if open.is_empty() || length < self.shortest_slice {
                    continue;
                }
                self.gate = self.gate.take().or_else(|| gate(work, self.model.degrees()));
                let budget =
                    if self.track.is_some() { 3e6 + 20.0 * work.len() as f64 } else { 3e7 + 100.0 * work.len() as f64 };
                for piece in vote::pieces(work, &open, self.model, self.gate.as_ref(), length, effort, budget) {
                    let Some(stretch) = open.iter().find(|stretch| stretch.contains(&piece[piece.len() / 2])).cloned()
                    else {
                        continue;
                    };
                    trials += 1;
                    if trials > MOST_TRIALS * if self.track.is_some() { 3 } else { 1 } {
                        break;
                    }
                    if let Some(track) = self.follower.start_piece(work, stretch, &piece) {
                        if self.track.is_none() {
                            self.shortest_slice = length / 4;
                        }
                        self.join(work, track);
                        open = self.open_in(work);
                    }
                }
                trials = trials.min(MOST_TRIALS * 3 / 4);
            }
        }
        // A clean cluster far from the rest may be too curved or too short for a straight piece.
        for stretch in self.open_in(work).into_iter().filter(|stretch| stretch.len() < work.len()) {
            if let Some(track) = self.follower.start_all(work, stretch) {
                self.join(work, track);
            }
        }
    }

    fn join(&mut self, work: &Samples, other: Track) {
        let Some(track) = self.track.take() else {
            self.track = Some(other);
            return;
        };
        self.track = self.follower.joined(work, &track, &other).or_else(|| {
            let (larger, smaller) =
                if track.members.len() >= other.members.len() { (track, other) } else { (other, track) };
            self.strays.push(Stray { span_s: smaller.span_s(), members: smaller.members.len() });
            Some(larger)
        });
    }
}
