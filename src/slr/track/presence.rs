//! When the satellite was there. Returns come in bursts, and noise between them must not be kept.
//!
//! Of the events in the band and its flanks, noise puts a known share into the band, whatever the rates
//! are. Viterbi's algorithm finds the stretches in which the share is higher.

use std::ops::Range;

use crate::slr::track::background::{Background, band_count, flank_count};

/// By how much the signal raises the odds of the band, from none to a clean track.
const ODDS: [f64; 5] = [1.0, 1.7, 4.0, 16.0, 256.0];
/// The ln likelihood ratio that a change of state must earn.
const SWITCH: f64 = 7.0;
/// Events are taken in groups beyond this many.
const STEPS: usize = 20_000;

/// Index ranges, each from an event in the band to another, and free of NaN.
pub(crate) fn stretches(residuals: &[f64], half_width_ps: f64, background: &Background) -> Vec<Range<usize>> {
    let Background { center_ps, inner_ps, outer_ps, .. } = *background;
    let nominal_ps = 2.0 * (outer_ps - inner_ps);
    let flanks_ps = if background.count > 0 {
        nominal_ps.min(background.gross_count as f64 / background.density())
    } else {
        nominal_ps
    };
    let share = half_width_ps / (half_width_ps + flanks_ps / 2.0);
    let (ln_odds, ln_norms) = (ODDS.map(f64::ln), ODDS.map(|odds| (1.0 - share + share * odds).ln()));
    let group = residuals.len().div_ceil(STEPS).max(1);
    let at_an_end = |state: usize| if state == 0 { 0.0 } else { -SWITCH / 2.0 };
    let mut scores: [f64; 5] = std::array::from_fn(at_an_end);
    let best =
        |scores: &[f64; 5]| (1..5).fold(0, |best, state| if scores[state] > scores[best] { state } else { best });
    // For each step: its first event, the best state before it, and which states came from that one.
    let mut steps: Vec<(usize, u8, u8)> = Vec::new();
    for (index, events) in residuals.chunks(group).enumerate() {
        let (inside, beside) = (
            band_count(events, center_ps, half_width_ps) as f64,
            flank_count(events, center_ps, inner_ps, outer_ps) as f64,
        );
        if inside + beside > 0.0 {
            let (leader, mut switched) = (best(&scores), 0);
            let entry = scores[leader] - SWITCH;
            for state in 0..5 {
                switched |= u8::from(entry > scores[state]) << state;
                scores[state] =
                    scores[state].max(entry) + inside * ln_odds[state] - (inside + beside) * ln_norms[state];
            }
            steps.push((index * group, leader as u8, switched));
        }
    }
    let mut state = best(&std::array::from_fn(|state| scores[state] + at_an_end(state)));
    let (mut found, mut end): (Vec<Range<usize>>, _) = (Vec::new(), residuals.len());
    for &(start, leader, switched) in steps.iter().rev() {
        match found.last_mut() {
            _ if state == 0 => {}
            Some(later) if later.start == end => later.start = start,
            _ => found.push(start..end),
        }
        (end, state) = (start, if switched >> state & 1 == 1 { leader.into() } else { state });
    }
    let mut parts = Vec::new();
    for stretch in found.into_iter().rev() {
        let mut start = stretch.start;
        for known in residuals[stretch].split(|residual| residual.is_nan()) {
            let inside = |residual: &f64| (residual - center_ps).abs() <= half_width_ps;
            if let (Some(first), Some(last)) = (known.iter().position(inside), known.iter().rposition(inside)) {
                parts.push(start + first..start + last + 1);
            }
            start += known.len() + 1;
        }
    }
    parts
}

/// The residuals of these stretches, thinned to about `most`.
pub(crate) fn within(residuals: &[f64], stretches: &[Range<usize>], most: usize) -> Vec<f64> {
    const RUN: usize = 64;
    let step = stretches.iter().map(Range::len).sum::<usize>().div_ceil(most).max(1);
    let mut chosen = Vec::new();
    let runs = stretches.iter().flat_map(|stretch| residuals[stretch.clone()].chunks(RUN));
    runs.step_by(step).for_each(|run| chosen.extend_from_slice(run));
    chosen
}

/// The parts of `0..count` that none of these ranges holds.
pub(crate) fn complement(mut ranges: Vec<Range<usize>>, count: usize) -> Vec<Range<usize>> {
    ranges.retain(|range| !range.is_empty());
    ranges.sort_by_key(|range| range.start);
    let (mut rest, mut start) = (Vec::new(), 0);
    for range in ranges.into_iter().chain(std::iter::once(count..count)) {
        if range.start > start {
            rest.push(start..range.start);
        }
        start = start.max(range.end);
    }
    rest
}
