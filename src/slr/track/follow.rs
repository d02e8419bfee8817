//! Grows a start into a track, and decides whether it is one.
//!
//! Each round fits the members, estimates width and background, and admits the events that lie within the
//! band where the fit can be trusted and the satellite was present. A member is judged by the fit without
//! it, so a stray event cannot vouch for itself.

use std::ops::Range;

use statrs::function::factorial::ln_binomial;

use crate::series::polynomial::{Degrees, Polynomial, Samples};
use crate::series::trend;
use crate::slr::track::background::{
    Background, band_count, is_at_gate_front, one_of_two, parallel_track, signal_width,
};
use crate::slr::track::presence;
use crate::slr::track::sampling::stratified;

/// The fit's variance, in single-shot variances, up to which events are admitted in heavy noise.
pub(crate) const REACH: f64 = 8.0;
const MOST_FITTED: usize = 1500;
const CHUNK: usize = 32;

#[derive(Debug, Clone)]
pub(crate) struct Track {
    pub polynomial: Polynomial,
    pub center_ps: f64,
    pub sigma_ps: f64,
    pub members: Samples,
    /// The times at which the satellite was present.
    pub present_s: Vec<[f64; 2]>,
}

impl Track {
    pub fn span_s(&self) -> [f64; 2] {
        [self.members.time[0], self.members.time[self.members.len() - 1]]
    }

    /// Where the satellite was present or the fit's variance is at most `reach`. The spans may overlap.
    pub fn trusted_s(&self, reach: f64) -> Vec<[f64; 2]> {
        let [first_s, last_s] = self.span_s();
        let grid: Vec<f64> = (-128..=640).map(|i| first_s + (last_s - first_s) * f64::from(i) / 512.0).collect();
        let scale = |time_s: f64| {
            self.members.scale[self.members.time.partition_point(|&t| t < time_s).min(self.members.len() - 1)]
        };
        let doubts = self.polynomial.evaluate(&grid).doubt;
        let nodes: Vec<(f64, bool)> =
            grid.iter().zip(doubts).map(|(&time_s, doubt)| (time_s, doubt * scale(time_s).powi(2) <= reach)).collect();
        let runs = nodes.chunk_by(|a, b| a.1 == b.1).filter(|run| run[0].1);
        runs.map(|run| [run[0].0, run[run.len() - 1].0]).chain(self.present_s.iter().copied()).collect()
    }
}

#[derive(Clone, Copy)]
pub(super) struct Follower {
    pub degrees: Degrees,
    pub max_width_ps: f64,
    pub false_alarm: f64,
    /// In the whole pass.
    pub events: usize,
}

/// A track in the making. Indices are into the working sample.
#[derive(Clone)]
struct State {
    polynomial: Polynomial,
    fitted: Vec<usize>,
    members: Vec<usize>,
    present: Vec<Range<usize>>,
    center_ps: f64,
    sigma_ps: f64,
    /// The reach that the noise allows.
    allowed_reach: f64,
    /// Studentised residuals of the events from `start` on.
    residuals: Vec<f64>,
    start: usize,
}

impl State {
    fn present_residuals(&self) -> Vec<f64> {
        self.present
            .iter()
            .flat_map(|stretch| &self.residuals[stretch.start - self.start..stretch.end - self.start])
            .copied()
            .collect()
    }

    fn members_about(&self, center_ps: f64, half_width_ps: f64) -> Vec<usize> {
        self.present
            .iter()
            .cloned()
            .flatten()
            .filter(|i| (self.residuals[i - self.start] - center_ps).abs() <= half_width_ps)
            .collect()
    }
}

impl Follower {
    /// The iteration as published, from all events. It serves where they are mostly signal.
    pub fn start_all(&self, work: &Samples, range: Range<usize>) -> Option<Track> {
        let all: Vec<usize> = range.clone().collect();
        // A short pass needs all its returns to determine the trend.
        let shares: &[f64] = if all.len() < 60 { &[1.0, 0.8, 0.6] } else { &[0.55] };
        shares.iter().find_map(|&share| self.start_set(work, range.clone(), &all, share, self.degrees))
    }

    pub fn start_piece(&self, work: &Samples, range: Range<usize>, piece: &[usize]) -> Option<Track> {
        let degrees = Degrees { highest: 4, ..self.degrees };
        self.start_set(work, range, piece, if piece.len() < 24 { 0.8 } else { 0.6 }, degrees)
    }

    fn start_set(
        &self,
        work: &Samples,
        range: Range<usize>,
        start: &[usize],
        share: f64,
        degrees: Degrees,
    ) -> Option<Track> {
        let start: Vec<usize> =
            stratified(start.len(), 1000, |i| work.time[start[i]]).into_iter().map(|i| start[i]).collect();
        let (samples, length) = (work.select(&start), (start.len() as f64 * share).ceil() as usize);
        let trend = trend::iterate(&samples, &(0..start.len()).collect::<Vec<_>>(), length, degrees, 0.03)?;
        let freedom = length.checked_sub(trend.polynomial.degree() + 2)? as f64 + 1.0;
        // The minimizing set is the core of the distribution, and narrower than the whole.
        let sigma_ps = trend.spread() * (length as f64 / freedom).sqrt() / share.powf(1.4);
        if sigma_ps > 4.0 * self.max_width_ps {
            return None;
        }
        let members: Vec<usize> = trend.members.iter().map(|&i| start[i]).collect();
        let state = self.strongest(work, &range, self.grow(work, &range, members, sigma_ps.max(0.5))?)?;
        self.is_significant(&state).then(|| finished(work, state))
    }

    /// The same track on a denser sample.
    pub fn regrow(&self, work: &Samples, track: &Track) -> Option<Track> {
        let state = self.grow(work, &(0..work.len()), places(work, &track.members), track.sigma_ps)?;
        (state.members.len() * 10 >= track.members.len() * 9 && state.sigma_ps <= 1.5 * track.sigma_ps)
            .then(|| finished(work, state))
    }

    /// One track through both, if that keeps both and is no thicker.
    pub fn joined(&self, work: &Samples, a: &Track, b: &Track) -> Option<Track> {
        let parts = [a, b].map(|track| places(work, &track.members));
        let mut members = parts.concat();
        members.sort_unstable();
        members.dedup();
        let sigma_ps = a.sigma_ps.max(b.sigma_ps);
        let state = self.grow(work, &(0..work.len()), members, sigma_ps)?;
        let keeps = |part: &Vec<usize>| {
            2 * part.iter().filter(|i| state.members.binary_search(i).is_ok()).count() >= part.len()
        };
        (parts.iter().all(keeps) && state.sigma_ps <= 1.4 * sigma_ps).then(|| finished(work, state))
    }

    /// Parts a band that holds two tracks, and changes to a parallel track that is stronger.
    fn strongest(&self, work: &Samples, range: &Range<usize>, mut state: State) -> Option<State> {
        if let Some(band) = one_of_two(&state.present_residuals(), state.center_ps, state.sigma_ps) {
            state = self.grow(work, range, state.members_about(band.center, band.half_width), band.sigma)?;
        }
        match parallel_track(&state.present_residuals(), state.center_ps, state.sigma_ps) {
            Some(other) if other.strength > 1.0 => {
                let members = state.members_about(state.center_ps + other.offset_ps, 2.5 * state.sigma_ps);
                self.grow(work, range, members, state.sigma_ps).or(Some(state))
            }
            _ => Some(state),
        }
    }

    /// Any `degree + 1` events lie on some polynomial. The others must be too many for noise, also when
    /// every choice of those, of the width and of the stretch of time is counted as a trial.
    fn is_significant(&self, state: &State) -> bool {
        let (Some(&first), Some(&last)) = (state.members.first(), state.members.last()) else { return false };
        let (parameters, span) = (state.polynomial.degree() + 1, last - first + 1);
        let ln_chance = |residuals: &[f64], stretches: usize| {
            let count = band_count(residuals, state.center_ps, 2.5 * state.sigma_ps).saturating_sub(parameters);
            let trials = ln_binomial(span as u64, parameters.min(span / 2) as u64)
                + 100f64.ln()
                + 2.0 * stretches as f64 * (span as f64).ln();
            Background::measure(residuals, state.center_ps, state.sigma_ps).ln_chance(count, 5.0 * state.sigma_ps)
                + trials
        };
        let (whole, present) = (&state.residuals[first - state.start..=last - state.start], state.present_residuals());
        let ln_places = 2.0 * ((self.events.saturating_sub(span) + 1) as f64).ln();
        state.sigma_ps <= self.max_width_ps
            && ln_chance(whole, 0).min(ln_chance(&present, state.present.len())) + ln_places <= self.false_alarm.ln()
            && !is_at_gate_front(&present, state.center_ps, state.sigma_ps)
    }

    fn grow(&self, work: &Samples, range: &Range<usize>, members: Vec<usize>, sigma_ps: f64) -> Option<State> {
        let (polynomial, fitted) = self.fit(work, &members)?;
        let present = std::iter::once(members[0]..members[members.len() - 1] + 1).collect();
        let start = State {
            polynomial,
            fitted,
            members,
            present,
            center_ps: 0.0,
            sigma_ps,
            allowed_reach: REACH,
            residuals: Vec::new(),
            start: 0,
        };
        let (mut state, mut reach) = (self.settle(work, range, start, REACH)?, REACH);
        // With little noise, events far beyond a gap can be admitted too: nearest first, and only if they fit.
        while reach < state.allowed_reach
            && (state.residuals.len() < range.len() || state.residuals.iter().any(|r| r.is_nan()))
        {
            reach = (reach * reach.sqrt().max(8.0)).min(state.allowed_reach);
            match self.settle(work, range, state.clone(), reach) {
                Some(wider)
                    if wider.members.len() >= state.members.len()
                        && wider.sigma_ps <= state.sigma_ps * (1.2 + 4.0 / state.members.len() as f64) =>
                {
                    state = wider
                }
                _ => break,
            }
        }
        Some(state)
    }

    fn fit(&self, work: &Samples, members: &[usize]) -> Option<(Polynomial, Vec<usize>)> {
        let fitted: Vec<usize> =
            stratified(members.len(), MOST_FITTED, |i| work.time[members[i]]).into_iter().map(|i| members[i]).collect();
        Some((
            Polynomial::fit(&work.select(&fitted), self.degrees).filter(|fit| fitted.len() >= fit.degree() + 3)?,
            fitted,
        ))
    }

    /// Rounds until the members stop growing.
    fn settle(&self, work: &Samples, range: &Range<usize>, mut state: State, reach: f64) -> Option<State> {
        let (mut most, mut idle) = (0, 0);
        for _ in 0..200 {
            let known = studentise(work, range, &mut state, reach);
            let is_small = state.members.len() < 50;
            let (band, background) = signal_width(
                &known,
                if is_small { 4.0 } else { 3.0 },
                state.center_ps,
                state.sigma_ps * if is_small { 4.0 } else { 3.0 },
            )?;
            if band.sigma > 8.0 * self.max_width_ps {
                return None;
            }
            (state.center_ps, state.sigma_ps) = (band.center, band.sigma);
            let contrast = band.count as f64 / (background.density() * 2.0 * band.half_width + 1e-9);
            let is_clean = band.count as f64 >= 0.9 * known.len() as f64;
            state.allowed_reach = if is_clean { 1e16 } else { (0.05 * contrast).powi(2).clamp(REACH, 1e4) };
            let half_width_ps = band.sigma
                * if contrast < 10.0 {
                    2.5
                } else if is_small {
                    5.0
                } else {
                    3.5
                };
            let stretches = presence::stretches(
                &state.residuals,
                half_width_ps,
                &Background { center_ps: band.center, ..background },
            );
            state.present =
                stretches.into_iter().map(|stretch| stretch.start + state.start..stretch.end + state.start).collect();
            let members = state.members_about(band.center, half_width_ps);
            let ends = |members: &[usize]| (members.first().copied(), members.last().copied());
            let is_steady = ends(&members) == ends(&state.members)
                && members.len().abs_diff(state.members.len()) <= members.len() / 300;
            idle = if members.len() > most { 0 } else { idle + 1 };
            most = most.max(members.len());
            state.members = members;
            if (is_steady || idle == 4) && state.members.len() >= state.polynomial.degree() + 3 {
                break;
            }
            (state.polynomial, state.fitted) = self.fit(work, &state.members)?;
        }
        Some(state)
    }
}

/// Fills the state's residuals for the events within reach, NaN for those between. Returns the ones that
/// tell the width: those of the times of presence.
fn studentise(work: &Samples, range: &Range<usize>, state: &mut State, reach: f64) -> Vec<f64> {
    let edges: Vec<usize> = range.clone().step_by(CHUNK).chain([range.end - 1]).collect();
    let doubts = state.polynomial.evaluate(&edges.iter().map(|&i| work.time[i]).collect::<Vec<_>>()).doubt;
    let near = |k: &usize| doubts[*k] * work.scale[edges[*k]].powi(2) <= 4.0 * reach;
    let (first, last) = (state.members[0], state.members[state.members.len() - 1]);
    let start =
        (0..edges.len()).find(near).map_or(first, |k| edges[k].min(first)).saturating_sub(CHUNK).max(range.start);
    let end = ((0..edges.len()).rfind(near).map_or(last, |k| edges[k].max(last)) + CHUNK + 1).min(range.end);
    let (mut fitted, mut present) = (state.fitted.iter().peekable(), state.present.iter().peekable());
    let (mut residuals, mut known) = (Vec::with_capacity(end - start), Vec::new());
    for from in (start..end).step_by(1024) {
        let fit = state.polynomial.evaluate(&work.time[from..end.min(from + 1024)]);
        for (k, value) in fit.value.iter().enumerate() {
            let (i, scale) = (from + k, work.scale[from + k]);
            let is_fitted = fitted.next_if(|&&next| next == i).is_some();
            let (leverage, doubt) = (fit.variance[k] * scale * scale, fit.doubt[k] * scale * scale);
            let (variance, is_within) = if is_fitted {
                (1.0 - leverage, leverage <= reach / (1.0 + reach) || reach > 1e4)
            } else {
                (1.0 + doubt, doubt <= reach)
            };
            residuals.push(if is_within {
                (work.value[i] - value) * scale / variance.max(1e-4).sqrt()
            } else {
                f64::NAN
            });
            present.next_if(|stretch| stretch.end <= i);
            if is_within && (is_fitted || doubt <= 1.0) && present.peek().is_some_and(|stretch| stretch.start <= i) {
                known.push(residuals[residuals.len() - 1]);
            }
        }
    }
    (state.residuals, state.start) = (residuals, start);
    known
}

fn finished(work: &Samples, state: State) -> Track {
    let present_s =
        state.present.iter().map(|stretch| [work.time[stretch.start], work.time[stretch.end - 1]]).collect();
    let State { polynomial, center_ps, sigma_ps, members, .. } = state;
    Track { polynomial, center_ps, sigma_ps, members: work.select(&members), present_s }
}

/// Where these samples stand in the working sample, which holds them all.
fn places(work: &Samples, samples: &Samples) -> Vec<usize> {
    let place = |(&time, &value): (&f64, &f64)| {
        (work.time.partition_point(|&t| t < time)..work.len())
            .take_while(|&i| work.time[i] == time)
            .find(|&i| work.value[i] == value)
    };
    samples.time.iter().zip(&samples.value).filter_map(place).collect()
}
