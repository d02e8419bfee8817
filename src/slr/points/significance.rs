//! The test that a bin's kept returns stand above its background.

use std::cell::LazyCell;
use std::ops::Range;
use std::sync::OnceLock;

use super::screening::Kept;
use crate::series::sampling;
use crate::slr::fit::trend::Trend;
use crate::slr::noise::background::{Background, band_count};
use crate::slr::noise::level::{Level, SELDOM};

/// Events that are enough to tell a bin's background. Chosen.
const BACKGROUND_SAMPLE: usize = 30_000;
/// With this many returns the few that the trend was free to pass through no longer matter. A bin with fewer is thin.
/// Chosen.
pub(super) const MANY_RETURNS: usize = 100;
/// The trend is free to pass through a return if it lacks less than this share of a term for it. Chosen.
const NEARLY_FREE: f64 = 0.25;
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

/// The test for the bins of one pass.
pub(super) struct Test<'a> {
    trend: &'a Trend,
    kept: &'a Kept,
    /// The events of each bin.
    bins: Vec<Range<usize>>,
    center_ps: f64,
    window_ps: f64,
    sigma_ps: f64,
    /// Only a thin bin needs it.
    usual: OnceLock<Usual>,
}

/// The noise as all the bins show it, since the flanks of a thin one say little.
struct Usual {
    reach_ps: f64,
    /// In one bin.
    level: Level,
}

impl<'a> Test<'a> {
    pub fn new(trend: &'a Trend, kept: &'a Kept, bins: Vec<Range<usize>>) -> Self {
        let center_ps = kept.low_ps.midpoint(kept.high_ps);
        let window_ps = (kept.high_ps - kept.low_ps).max(2.0 * trend.band.sigma);
        let sigma_ps = trend.band.sigma.max(window_ps / SIGMAS_IN_A_WINDOW);
        Self { trend, kept, bins, center_ps, window_ps, sigma_ps, usual: OnceLock::new() }
    }

    pub fn weigh(&self, bin: &Content, false_alarm: f64) -> Evidence {
        let Self { trend, center_ps, window_ps, .. } = *self;
        let Content { stretches, count, .. } = *bin;
        let sample = sampling::within(&trend.residuals_ps, stretches, BACKGROUND_SAMPLE);
        let scale = stretches.iter().map(Range::len).sum::<usize>() as f64 / sample.len() as f64;
        let background = self.background(&sample, count);
        let whole = &trend.residuals_ps[bin.events.clone()];
        let whole_background = LazyCell::new(|| self.background(whole, count));

        // Returns that the trend was free to pass through prove nothing.
        let spent = (bin.leverage + NEARLY_FREE) as usize;
        let ln_chance = |events: &[f64], background: &Background| {
            background.level.ln_chance(band_count(events, center_ps, window_ps / 2.0).saturating_sub(spent), window_ps)
        };
        // The stretches and the whole bin are each tested, and having chosen the stretches counts as trials.
        let ln_limit = (false_alarm / 2.0).ln();
        let ln_trials = 2.0 * stretches.len() as f64 * (count as f64 + background.gross_count as f64 * scale).ln();
        // Empty flanks say little in a narrow strip, so the whole pass must bear them out.
        let is_quiet = || {
            let usual = self.usual().level;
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

    /// For a bin with this many kept returns.
    fn background(&self, residuals_ps: &[f64], count: usize) -> Background {
        let Self { center_ps, sigma_ps, .. } = *self;
        match count {
            MANY_RETURNS.. => Background::within(residuals_ps, center_ps, sigma_ps, self.trend.background.reach_ps),
            _ => Background::wary(residuals_ps, center_ps, sigma_ps, self.usual().reach_ps),
        }
    }

    fn usual(&self) -> &Usual {
        self.usual.get_or_init(|| {
            let background = self.shown_by_thin_bins().unwrap_or(self.trend.background);
            let in_flanks = self.bins.iter().map(|bin| background.flank_count(&self.trend.residuals_ps[bin.clone()]));
            Usual { reach_ps: background.reach_ps, level: background.mean_level(in_flanks) }
        })
    }

    /// The noise of a strip that is too narrow for the trend to have seen it.
    fn shown_by_thin_bins(&self) -> Option<Background> {
        let Trend { residuals_ps, background, .. } = self.trend;
        let kept = |bin: &Range<usize>| residuals_ps[bin.clone()].iter().filter(|&&ps| self.kept.contains(ps));
        let is_thin = |bin: &&Range<usize>| kept(bin).take(MANY_RETURNS).count() < MANY_RETURNS;
        let thin: Vec<Range<usize>> = self.bins.iter().filter(is_thin).cloned().collect();
        let [thin_ps, all_ps] = [&thin, &self.bins].map(|bins| sampling::within(residuals_ps, bins, BACKGROUND_SAMPLE));
        let wide = Background::within(&thin_ps, self.center_ps, self.sigma_ps, background.reach_ps);
        wide.among_the_tails(&thin_ps, &all_ps)
    }
}
