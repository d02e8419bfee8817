//! The test that a bin's kept returns stand above its background.

use std::cell::LazyCell;
use std::ops::Range;

use super::screening::Kept;
use crate::series::sampling;
use crate::slr::fit::trend::Trend;
use crate::slr::noise::background::{Background, band_count};
use crate::slr::noise::level::{Level, SELDOM};

/// Events that are enough to tell a bin's background. Chosen.
const BACKGROUND_SAMPLE: usize = 30_000;
/// With this many returns the few that the trend was free to pass through no longer matter. Chosen.
pub(super) const MANY_RETURNS: usize = 100;
/// The flanks begin five sigma from the centre, so a sigma of the window over this keeps them outside it. Derived.
const SIGMAS_IN_A_WINDOW: f64 = 9.0;

pub(super) struct Evidence {
    /// How many of the kept returns are noise, by estimate.
    pub noise: f64,
    pub is_significant: bool,
}

/// A bin's events.
pub(super) struct Content<'a> {
    pub events: Range<usize>,
    /// Those of the times at which the satellite was present.
    pub stretches: &'a [Range<usize>],
    /// How many of those are kept.
    pub count: usize,
    /// How many of the trend's parameters the kept ones determine.
    pub leverage: f64,
}

/// `usual` is the noise in one bin, as all the bins of the pass show it.
pub(super) fn weigh(trend: &Trend, kept: &Kept, bin: &Content, usual: &Level, false_alarm: f64) -> Evidence {
    let Content { stretches, count, .. } = *bin;
    let center_ps = kept.low_ps.midpoint(kept.high_ps);
    let window_ps = (kept.high_ps - kept.low_ps).max(2.0 * trend.band.sigma);
    let sigma_ps = trend.band.sigma.max(window_ps / SIGMAS_IN_A_WINDOW);
    let sample = sampling::within(&trend.residuals_ps, stretches, BACKGROUND_SAMPLE);
    let scale = stretches.iter().map(Range::len).sum::<usize>() as f64 / sample.len() as f64;
    let estimate = if count < MANY_RETURNS { Background::wary } else { Background::within };
    let measure = |events: &[f64]| estimate(events, center_ps, sigma_ps, trend.background.reach_ps);
    let background = measure(&sample);
    let whole = &trend.residuals_ps[bin.events.clone()];
    let whole_background = LazyCell::new(|| measure(whole));

    // Returns that the trend was free to pass through prove nothing.
    let spent = bin.leverage.round() as usize;
    let ln_chance = |events: &[f64], background: &Background| {
        background.level.ln_chance(band_count(events, center_ps, window_ps / 2.0).saturating_sub(spent), window_ps)
    };
    // There are two tests, and in the first, having chosen the stretches counts as trials.
    let ln_limit = (false_alarm / 2.0).ln();
    let ln_trials = 2.0 * stretches.len() as f64 * (count as f64 + background.gross_count as f64 * scale).ln();
    // Empty flanks say little in a narrow strip, so the whole pass must bear them out.
    let is_quiet = || {
        whole_background.level.count == 0
            && (count > spent || count == whole.len())
            && (usual.density() * window_ps < SELDOM || usual.ln_chance(count, window_ps) <= ln_limit)
    };
    Evidence {
        noise: (scale * background.level.density() * window_ps).min(count as f64),
        is_significant: ln_chance(&sample, &background) + ln_trials <= ln_limit
            || ln_chance(whole, &whole_background) <= ln_limit
            || is_quiet(),
    }
}
