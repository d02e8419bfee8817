//! The term for whether a track's returns come and go.
//!
//! A line has as many events in one part of its time as in another, but for a few parts with a flash or a gap in the
//! ranging. A satellite's rate changes with the seeing, the pointing and the range. On the scale of twice the root of a
//! count, counting alone gives a scatter of 1, and fading adds the mean count times its squared share.

use crate::series::stats::median;
use crate::slr::input::returns::Returns;
use crate::slr::span::Span;
use crate::slr::track::trace::Track;

// All chosen.
/// The track's time is cut into parts with this many members each, and into no more than this many.
const MEMBERS_IN_A_PART: usize = 8;
const MOST_PARTS: usize = 48;
/// The share by which a satellite's rate scatters.
const FADING_SHARE: f64 = 0.5;
/// The share of a line's parts that scatter as much.
const DISTURBED_SHARE: f64 = 0.3;

pub(super) fn fading(returns: &Returns, track @ Track { members, span, .. }: &Track) -> f64 {
    let parts = (members.len() / MEMBERS_IN_A_PART).min(MOST_PARTS);
    let before = |index: usize| members.partition_point(|&member| member < index);
    let root = |part: usize| {
        let own = Span::new(span.part_s(part, parts), span.part_s(part + 1, parts));
        let events = returns.between(own);
        // Without an event the laser may have been off, and a line is absent where the gate has been moved.
        let counts = !events.is_empty() && track.is_present(own.middle_s());
        counts.then(|| 2.0 * ((before(events.end) - before(events.start)) as f64).sqrt())
    };
    let mut roots: Vec<f64> = (0..parts).filter_map(root).collect();
    let usual = median(&mut roots);
    let variance = 1.0 + FADING_SHARE.powi(2) * members.len() as f64 / roots.len() as f64;
    let steady_over_fading = |off: f64| variance.sqrt() * (off * off / 2.0 * (1.0 / variance - 1.0)).exp();
    let ln_ratio = |root: &f64| -(DISTURBED_SHARE + (1.0 - DISTURBED_SHARE) * steady_over_fading(root - usual)).ln();
    // The median is one of them, and says nothing.
    roots.iter().map(ln_ratio).sum::<f64>() - ln_ratio(&usual)
}
