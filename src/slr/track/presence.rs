//! When the satellite was there. Returns come in bursts, and noise between them must not be kept.
//!
//! Of the events in the band and its flanks, noise puts a known share into the band, whatever the rates
//! are. Viterbi's algorithm finds the stretches in which the share is higher.

use std::ops::Range;

use crate::slr::noise::background::{Background, band_count};
use crate::slr::noise::level::SAMPLE;

// These were tuned on real passes with noise added, and on faint simulated ones.
/// By how much the signal raises the odds of the band, from none to a clean track.
const ODDS: [f64; 6] = [1.0, 1.25, 1.7, 4.0, 16.0, 256.0];
const ABSENT: usize = 0;
/// The ln likelihood ratio that a change of state must earn. To be present at an end costs half as much.
const SWITCH: f64 = 7.0;

/// One group of events, of which there are at most `SAMPLE`, as the way back through the states needs it.
struct Step {
    start: usize,
    /// The best state before it, and which states came from that one.
    leader: usize,
    switched: [bool; ODDS.len()],
}

fn at_an_end(state: usize) -> f64 {
    if state == ABSENT { 0.0 } else { -SWITCH / 2.0 }
}

fn best(scores: &[f64; ODDS.len()]) -> usize {
    (1..ODDS.len()).fold(ABSENT, |best, state| if scores[state] > scores[best] { state } else { best })
}

/// Index ranges, each from an event in the band to another, and free of NaN. The noise's `clumping` makes each event
/// count for less.
pub(crate) fn stretches(
    residuals: &[f64],
    half_width_ps: f64,
    background: &Background,
    clumping: f64,
) -> Vec<Range<usize>> {
    let is_inside = |residual: &f64| (residual - background.center_ps).abs() <= half_width_ps;
    let mut parts = Vec::new();
    for stretch in likeliest(residuals, half_width_ps, background, clumping) {
        let mut start = stretch.start;
        for known in residuals[stretch].split(|residual| residual.is_nan()) {
            if let (Some(first), Some(last)) = (known.iter().position(is_inside), known.iter().rposition(is_inside)) {
                parts.push(start + first..start + last + 1);
            }
            start += known.len() + 1;
        }
    }
    parts
}

/// The stretches in which the likeliest sequence of states has the satellite present.
fn likeliest(residuals: &[f64], half_width_ps: f64, background: &Background, clumping: f64) -> Vec<Range<usize>> {
    let share = 2.0 * half_width_ps / (2.0 * half_width_ps + background.flanks_ps());
    let ln_odds = ODDS.map(f64::ln);
    let ln_norms = ODDS.map(|odds| (1.0 - share + share * odds).ln());
    let group = residuals.len().div_ceil(SAMPLE).max(1);
    let mut scores: [f64; ODDS.len()] = std::array::from_fn(at_an_end);
    let mut steps = Vec::new();
    for (index, events) in residuals.chunks(group).enumerate() {
        let inside = band_count(events, background.center_ps, half_width_ps) as f64;
        let seen = inside + background.flank_count(events) as f64;
        if seen > 0.0 {
            let leader = best(&scores);
            let entry = scores[leader] - SWITCH;
            steps.push(Step { start: index * group, leader, switched: scores.map(|score| entry > score) });
            scores = std::array::from_fn(|state| {
                scores[state].max(entry) + (inside * ln_odds[state] - seen * ln_norms[state]) / clumping
            });
        }
    }
    let mut state = best(&std::array::from_fn(|state| scores[state] + at_an_end(state)));
    let mut found: Vec<Range<usize>> = Vec::new();
    let mut end = residuals.len();
    for step in steps.iter().rev() {
        match found.last_mut() {
            _ if state == ABSENT => {}
            Some(later) if later.start == end => later.start = step.start,
            _ => found.push(step.start..end),
        }
        end = step.start;
        state = if step.switched[state] { step.leader } else { state };
    }
    found.reverse();
    found
}
