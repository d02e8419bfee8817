//! Tells a satellite's track from a line that the instrument makes.
//!
//! The instrument's lines keep their distance from the gate's front, and are as strong at one time as at another. A
//! satellite drifts against the gate, because no prediction is perfect, and its returns come and go with the seeing and
//! the pointing. The tests use only the events and the track, so they hold where the gate is too sparse to estimate.

use super::parallel;
use super::rate::Rate;
use super::trace::Track;
use crate::series::stats::{median, quantile, robust_sigma};
use crate::slr::input::width::Width;
use crate::slr::predict::events::Work;
use crate::slr::warning::Sign;

// These were tuned on simulated passes with and without false lines, and on the real ones.
/// An event is clear of the track beyond both of these.
const CLEAR_SIGMAS: f64 = 6.0;
const CLEAR_PS: f64 = 1000.0;
/// With fewer clear events, the station has cleaned the pass and there is no gate to see.
const FEWEST_CLEAR: usize = 5;
/// That holds only for a track whose times hold this share of the pass's events.
const ALONE_SHARE: f64 = 0.55;
/// A track is more than a few pieces if it is present for this share of its span's events, and no gap takes the
/// second share of its time.
const WHOLE_SHARE: f64 = 0.15;
const GAP_SHARE: f64 = 0.22;
/// Parallel tracks are all there is if they have this share of the clear events.
const PULSES_SHARE: f64 = 0.9;
/// A band of this many times the widest that the calibration and the target explain is no satellite, whatever it does.
const FAR_TOO_WIDE: f64 = 2.5;
/// A track is at the front if no more than this share of the clear events lie ahead of it, and within this share of the gate.
const AHEAD_SHARE: f64 = 0.15;
const FRONT_DEPTH: f64 = 0.08;
/// A track lies in the middle of the gate if the two edges' distances agree to this share of the gate's width.
const CENTERED_SHARE: f64 = 0.02;
/// That is known well enough from this many clear events on.
const CENTERING_EVENTS: usize = 200;
/// A narrower window is no gate: the station has cut it about the track.
const CUT_WINDOW_PS: f64 = 40_000.0;
/// The earliest events whose times show whether the front is parallel, and the least depth from which they are taken.
const EARLIEST: usize = 24;
const EARLIEST_SIGMAS: f64 = 2.0;
/// The chi-square, with four degrees of freedom, beyond which they are not spread evenly over the pass.
const DRIFT_CHI_SQUARE: f64 = 34.0;
/// That test sees a drift of this many times their depth.
const DRIFT_OVER_DEPTH: f64 = 6.0;
/// The front is also taken in this many parts of the pass, with at least this many events each.
const FRONT_PARTS: usize = 12;
const FEWEST_IN_A_PART: usize = 16;
/// Most parts agree if their fronts scatter by less than this many of the steps between their earliest events.
const AGREEING_STEPS: f64 = 2.0;
/// No satellite's rate stays constant for this long.
const CONSTANT_S: f64 = 120.0;
/// No prediction is this good but by chance.
const LEAST_TIME_BIAS_S: f64 = 50e-6;
/// A track bends if it is beyond both of these from any curve that an orbit can make.
const BEND_SIGMAS: f64 = 10.0;
const BEND_PS: f64 = 1000.0;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Origin {
    Sky(Proof),
    /// It may be either.
    Unsure(Sign),
    Instrument(Sign),
}

/// What speaks for a satellite.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Proof {
    /// It moves against the gate, its rate is not constant, and it is more than a few short pieces.
    Firm,
    /// It only moves, or only comes and goes, or has next to nothing about it. The pieces of a line whose gate is moved
    /// can do each of those.
    Weak,
}

impl Origin {
    /// `residuals_ps` are every event's from the track.
    pub(super) fn of(work: &Work, track: &Track, residuals_ps: &[f64], width: &Width) -> Self {
        let clear_ps = (CLEAR_SIGMAS * track.sigma_ps).max(CLEAR_PS);
        let present = track.present.iter().flat_map(|&span| &residuals_ps[work.between(span)]);
        let clear =
            without_further_pulses(present.copied().filter(|residual| residual.abs() > clear_ps).collect(), track);
        let present_events: usize = track.present.iter().map(|&span| work.between(span).len()).sum();
        let is_far_too_wide = track.sigma_ps > FAR_TOO_WIDE * width.widest_ps;
        let rate = || Rate::of(work, track, residuals_ps);
        if clear.len() < FEWEST_CLEAR {
            let is_flagged = track.members.iter().all(|&index| work.returns.is_flagged_signal(index));

            let is_raw = residuals_ps[work.between(track.span)]
                .iter()
                .any(|residual_ps| residual_ps.abs() > CUT_WINDOW_PS / 2.0);
            let is_alone = !is_raw && present_events as f64 >= ALONE_SHARE * work.len() as f64;
            return if is_far_too_wide && !is_flagged {
                Self::Instrument(Sign::WrongWidth)
            } else if is_flagged || is_alone || rate() == Rate::Varying {
                Self::Sky(Proof::Weak)
            } else {
                Self::Unsure(Sign::Still)
            };
        }
        let edges = Edges::new(&clear, track.sigma_ps);
        let is_at_front = edges.is_at_front();

        if is_far_too_wide {
            return Self::Instrument(if is_at_front { Sign::AtFront } else { Sign::WrongWidth });
        }
        // A polynomial can take a line across a jump of the gate that falls into a gap, but no orbit could.
        if track.bend_ps(work) > BEND_PS.max(BEND_SIGMAS * track.sigma_ps) {
            return if rate() == Rate::Varying { Self::Unsure(Sign::Jumps) } else { Self::Instrument(Sign::Jumps) };
        }
        if edges.drifts && !is_at_front && !is_mostly_parallel(&clear, track.sigma_ps) {
            let wait_s = |pair: &[usize]| work.returns.time_s(pair[1]) - work.returns.time_s(pair[0]);
            let is_whole = present_events as f64 >= WHOLE_SHARE * work.between(track.span).len() as f64
                && track.members.windows(2).all(|pair| wait_s(pair) <= GAP_SHARE * track.span.length_s());
            return Self::Sky(if is_whole && rate() != Rate::Constant { Proof::Firm } else { Proof::Weak });
        }
        let is_cut = edges.back_ps - edges.front_ps < CUT_WINDOW_PS && !is_at_front;
        if is_cut || edges.is_centered() {
            let is_alive = |rate: Rate| rate == Rate::Varying || is_cut && edges.is_centered() && rate == Rate::Unclear;
            return if is_alive(rate()) { Self::Sky(Proof::Weak) } else { Self::Unsure(Sign::Still) };
        }
        let is_locked =
            !is_at_front && !edges.drifts && DRIFT_OVER_DEPTH * edges.depth_ps < least_drift_ps(work, track);
        let rate = rate();
        // A satellite that answers nearly every shot is constant too.
        let is_constant = rate == Rate::Constant && clear.len() >= track.members.len();
        let is_explained = width.explains(track.sigma_ps);
        match (rate != Rate::Varying, is_explained) {
            (false, true) if is_at_front => Self::Unsure(Sign::AtFront),
            _ if is_at_front => Self::Instrument(Sign::AtFront),

            (false, _) => Self::Sky(Proof::Weak),
            (true, false) => Self::Instrument(Sign::WrongWidth),
            (true, true) if is_locked => Self::Instrument(Sign::Locked),
            (true, true) if is_constant && track.span.length_s() >= CONSTANT_S => Self::Instrument(Sign::Steady),
            (true, true) if is_constant => Self::Unsure(Sign::Steady),
            (true, true) => Self::Unsure(Sign::Still),
        }
    }

    pub fn is_sky(self) -> bool {
        matches!(self, Self::Sky(_))
    }

    pub fn is_instrument(self) -> bool {
        matches!(self, Self::Instrument(_))
    }
}

/// The gate as it is seen from a track.
struct Edges {
    events: usize,
    ahead: usize,
    /// Distances from the track; the front's is negative if it is ahead.
    front_ps: f64,
    back_ps: f64,
    /// How far behind the front the earliest events reach.
    depth_ps: f64,
    /// Whether they come from only a part of the pass, as they do if the track is not parallel to the front.
    drifts: bool,
}

impl Edges {
    /// `clear` is in time order.
    fn new(clear: &[f64], sigma_ps: f64) -> Self {
        let events = clear.len();
        let ahead = clear.iter().filter(|&&residual| residual < 0.0).count();
        let mut scratch = clear.to_vec();
        let mut nth = |rank: usize| quantile(&mut scratch, rank as f64 / events as f64);
        let earliest = EARLIEST.min(ahead).max(1);
        // An absurd event or two must not pass for the edge.
        let spare = (events / CENTERING_EVENTS).min(2);
        let front_ps = nth(spare);
        let back_ps = nth(events - 1 - spare);
        let depth_ps = (nth(earliest - 1) - front_ps).max(EARLIEST_SIGMAS * sigma_ps);
        // Neyman's smooth test on their ranks in time, which are evenly spread whatever the noise does.
        let ranks =
            (0..events).filter(|&k| clear[k] <= front_ps + depth_ps).map(|k| (2 * k + 1) as f64 / events as f64 - 1.0);
        let unevenness = unevenness(&ranks.collect::<Vec<_>>());
        Self { events, ahead, front_ps, back_ps, depth_ps, drifts: earliest as f64 * unevenness > DRIFT_CHI_SQUARE }
    }

    fn is_at_front(&self) -> bool {
        self.ahead as f64 <= AHEAD_SHARE * self.events as f64
            && -self.front_ps < FRONT_DEPTH * (self.back_ps - self.front_ps)
    }

    /// A gate that follows the returns, or a window that the station has cut about them.
    fn is_centered(&self) -> bool {
        self.events >= CENTERING_EVENTS
            && (self.front_ps + self.back_ps).abs() < CENTERED_SHARE * (self.back_ps - self.front_ps)
    }
}

/// In a cleaned pass, a laser's further pulses are all that lies beside a track, and must not be taken for its gate.
fn without_further_pulses(clear: Vec<f64>, track: &Track) -> Vec<f64> {
    let peaks = parallel::peaks(&clear, 0.0, track.sigma_ps, 0.0);
    let is_apart = |residual_ps: &f64| {
        peaks.iter().all(|peak| (residual_ps - peak.offset_ps).abs() > CLEAR_SIGMAS * track.sigma_ps)
    };
    let others: Vec<f64> = clear.iter().copied().filter(is_apart).collect();
    if (others.len() as f64) < (1.0 - PULSES_SHARE) * clear.len() as f64 { others } else { clear }
}

/// Whether the front is at one distance in most parts of the pass. A line that has been followed across a jump of the gate
/// seems to drift, but only near that jump.
fn is_mostly_parallel(clear: &[f64], sigma_ps: f64) -> bool {
    const STEPS: usize = 4;
    let in_a_part = (clear.len() / FRONT_PARTS).max(FEWEST_IN_A_PART);
    let earliest = |part: &[f64]| {
        let mut part = part.to_vec();
        let (before, &mut last, _) = part.select_nth_unstable_by(STEPS, f64::total_cmp);
        let front_ps = before.iter().copied().fold(last, f64::min);
        (front_ps, (last - front_ps) / STEPS as f64)
    };
    let (mut fronts_ps, mut steps_ps): (Vec<f64>, Vec<f64>) = clear.chunks_exact(in_a_part).map(earliest).unzip();
    let usual_ps = median(&mut fronts_ps);
    let scatter_ps = robust_sigma(fronts_ps.iter().map(|front_ps| front_ps - usual_ps));
    2 * fronts_ps.len() >= FRONT_PARTS && scatter_ps <= AGREEING_STEPS * median(&mut steps_ps) + sigma_ps
}

/// Neyman's statistic for each value from -1 to 1: the squared means of the first four Legendre polynomials, normalised.
fn unevenness(values: &[f64]) -> f64 {
    let mut means = [0.0; 4];
    for &x in values {
        let mut before = 1.0;
        let mut current = x;
        for (mean, order) in means.iter_mut().zip(1..) {
            let n = f64::from(order);
            *mean += (2.0 * n + 1.0).sqrt() * current / values.len() as f64;
            let next = ((2.0 * n + 1.0) * x * current - n * before) / (n + 1.0);
            before = std::mem::replace(&mut current, next);
        }
    }
    means.iter().map(|mean| mean * mean).sum()
}

/// How far the smallest time bias to be expected moves a satellite against the gate, over this track.
fn least_drift_ps(work: &Work, track: &Track) -> f64 {
    let flight_ps = |time_s: f64| work.model.flight_time_ps(&track.polynomial, time_s);
    let change_ps = |time_s: f64| flight_ps(time_s + LEAST_TIME_BIAS_S) - flight_ps(time_s);
    (change_ps(track.span.to_s) - change_ps(track.span.from_s)).abs()
}
