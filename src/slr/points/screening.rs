//! Screens the flattened residuals. Every screener keeps an interval of them, so the result is two numbers.

use crate::series::stats::gather;
use crate::series::{Limits, Method, clip, select};
use crate::slr::Options;
use crate::slr::fit::trend::Trend;

/// What the screeners get: the residuals near the track, and the limits.
pub(crate) struct Problem {
    pub residuals_ps: Vec<f64>,
    pub limits: Limits,
    /// The converged clip, net of the background.
    band: clip::Band,
}

/// A return of a time of presence is kept if its residual lies from `low_ps` to `high_ps`.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Kept {
    pub low_ps: f64,
    pub high_ps: f64,
    pub limits: Limits,
}

impl Kept {
    #[inline]
    pub fn contains(&self, residual_ps: f64) -> bool {
        (self.low_ps <= residual_ps) & (residual_ps <= self.high_ps)
    }

    /// Visits the kept returns of these stretches. They are picked without a branch, which noise would
    /// make unpredictable.
    #[inline]
    pub fn for_each(&self, residuals_ps: &[f64], stretches: &[std::ops::Range<usize>], mut visit: impl FnMut(usize)) {
        const BLOCK: usize = 256;
        for stretch in stretches {
            for (block, residuals_ps) in residuals_ps[stretch.clone()].chunks(BLOCK).enumerate() {
                let mut picked = [0u8; BLOCK];
                let mut count = 0;
                for (offset, &residual_ps) in residuals_ps.iter().enumerate() {
                    picked[count % BLOCK] = offset as u8;
                    count += usize::from(self.contains(residual_ps));
                }
                picked[..count].iter().for_each(|&offset| visit(stretch.start + block * BLOCK + usize::from(offset)));
            }
        }
    }
}

impl Problem {
    /// By default the limits are those that the converged clip just meets. The optimal solution then
    /// honours the ILRS rule, and keeps at least the returns that the clip keeps.
    pub fn new(trend: &Trend, options: &Options) -> Self {
        let rough = trend.band;
        let delta_ps = options.delta_ps.or(options.sigma_max_ps.map(|sigma_ps| options.clip * sigma_ps));
        let asked_ps =
            options.edge_window_ps.map_or(0.0, |[before, after]| before.max(after)).max(delta_ps.unwrap_or(0.0));
        let reach_ps = asked_ps.max(rough.half_width) + 3.0 * rough.sigma;
        let reach_ps =
            trend.parallel.map_or(reach_ps, |other| reach_ps.min(0.5 * other.offset_ps.abs()).max(rough.half_width));
        let mut residuals_ps = Vec::with_capacity(trend.present.iter().map(std::ops::Range::len).sum());
        for stretch in &trend.present {
            gather(&trend.residuals_ps[stretch.clone()], &mut residuals_ps, |residual| {
                (residual - rough.center).abs() <= reach_ps
            });
        }
        // The background was measured on a sample; the counts in the band scale it to the whole.
        let scale = crate::slr::track::background::band_count(&residuals_ps, rough.center, rough.half_width) as f64
            / rough.count as f64;
        let band = clip::converge(
            &residuals_ps,
            options.clip,
            rough.center,
            rough.half_width,
            trend.background.density() * scale,
        );
        let band = band.filter(|band| band.sigma >= 0.3).unwrap_or(rough);
        let slack = 1.0 + 1e-9;
        let sigma_max = options.sigma_max_ps.unwrap_or(band.gross_sigma.max(0.3) * slack);
        let delta = delta_ps.unwrap_or(band.half_width * slack);
        let defaults = Limits::new(sigma_max, delta).with_min_kept(1);
        let limits = Limits {
            clip: options.clip,
            edge_window: options.edge_window_ps.unwrap_or(defaults.edge_window),
            ..defaults
        };
        Self { residuals_ps, limits, band }
    }

    pub fn screen(&self, method: Method) -> Result<Kept, String> {
        let [low_ps, high_ps] = match method {
            Method::SigmaClip => [self.band.center - self.band.half_width, self.band.center + self.band.half_width],
            _ => {
                let selection = select(&self.residuals_ps, &self.limits, method);
                selection
                    .map(|kept| [kept.low, kept.high])
                    .ok_or_else(|| format!("the {} screener keeps no return", method.name()))?
            }
        };
        Ok(Kept { low_ps, high_ps, limits: self.limits })
    }
}
