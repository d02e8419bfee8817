//! Screens the flattened residuals. Every screener keeps an interval of them, so the result is two numbers.

use crate::series::stats::{Sums, gather};
use crate::series::{Limit, Limits, Method, clip, select};
use crate::slr::failure::Failure;
use crate::slr::fit::trend::Trend;
use crate::slr::noise::background::{Background, band_count};
use crate::slr::noise::mixture::ROUNDING_PS;
use crate::slr::options::Options;

/// The screeners see this many sigma more than the limits could keep, so that a centre can move. In noise they do not,
/// since its chance heaps would draw the centre. Chosen.
const MARGIN_SIGMAS: f64 = 3.0;

/// Keeps rounding from putting the clip's own set just beyond the limits that come from it.
const SLACK: f64 = 1.0 + 1e-9;

/// Residuals with what is known of their signal and their noise. The fields are those of a [`Trend`].
pub(crate) struct Scatter<'a> {
    pub residuals_ps: &'a [f64],
    pub present: &'a [std::ops::Range<usize>],
    pub band: clip::Band,
    pub background: Background,
    pub is_in_noise: bool,
    pub room_ps: f64,
    pub freedom_factor: f64,
}

/// What the screeners get: the residuals near the track, and the limits.
pub(crate) struct Problem {
    pub residuals_ps: Vec<f64>,
    pub limits: Limits,
    clip: Clip,
}

/// The k-sigma clip of a pass. It starts from the track and is net of the background, or noise would widen it.
struct Clip {
    start: clip::Band,
    k: f64,
    density: f64,
    /// In noise the trend's fit has settled the band already, and chance heaps would move it.
    is_settled: bool,
}

impl Clip {
    fn new(residuals_ps: &[f64], scatter: &Scatter, k: f64) -> Self {
        let start = scatter.band;
        // The background was measured on a sample; the counts in the band scale it to the whole.
        let scale = band_count(residuals_ps, start.center, start.half_width) as f64 / start.count as f64;
        Self { start, k, density: scatter.background.level.density() * scale, is_settled: scatter.is_in_noise }
    }

    fn converged(&self, residuals_ps: &[f64]) -> clip::Band {
        if self.is_settled {
            return self.start;
        }
        let band = clip::converge(residuals_ps, self.k, self.start.center, self.start.half_width, self.density);
        band.filter(|band| band.sigma >= ROUNDING_PS).unwrap_or(self.start)
    }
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
    pub fn new(trend: &Trend, options: &Options) -> Self {
        let Trend { ref residuals_ps, ref present, band, background, is_in_noise, room_ps, freedom_factor, .. } =
            *trend;
        Self::of(&Scatter { residuals_ps, present, band, background, is_in_noise, room_ps, freedom_factor }, options)
    }

    /// By default the limits are those that the converged clip just meets. The optimal solution then
    /// honours the ILRS rule, and keeps at least the returns that the clip keeps.
    pub fn of(scatter: &Scatter, options: &Options) -> Self {
        let delta_ps = options.delta_ps.or(options.sigma_max_ps.map(|sigma_ps| options.clip * sigma_ps));
        let edge_ps = options.edge_window_ps.map_or(0.0, |[before, after]| before.max(after));
        let residuals_ps = near_track(scatter, edge_ps.max(delta_ps.unwrap_or(0.0)));
        let clip = Clip::new(&residuals_ps, scatter, options.clip * scatter.freedom_factor);
        let band = clip.converged(&residuals_ps);
        let band = if scatter.is_in_noise { holding_all(&residuals_ps, band) } else { band };
        let sigma_max = options.sigma_max_ps.unwrap_or(band.gross_sigma.max(ROUNDING_PS) * SLACK);
        let defaults = Limits::new(sigma_max, delta_ps.unwrap_or(band.half_width * SLACK)).with_min_kept(1);
        let edge_window = options.edge_window_ps.unwrap_or(defaults.edge_window);

        Self { residuals_ps, limits: Limits { clip: options.clip, edge_window, ..defaults }, clip }
    }

    pub fn screen(&self, screener: Method) -> Result<Kept, Failure> {
        let selection = match screener {
            // It is converged again, so that a comparison times the same work as for the others.
            Method::SigmaClip => self.clip.converged(&self.residuals_ps).selection(),
            _ => select(&self.residuals_ps, &self.limits, screener).ok_or(Failure::NothingKept { screener })?,
        };
        log::debug!(
            "at an RMS of {:.1} ps and a distance of {:.1} ps, the {} screener keeps {:+.1} to {:+.1} ps of {} residuals",
            self.limits.sigma_max,
            self.limits.delta,
            screener,
            selection.low,
            selection.high,
            self.residuals_ps.len()
        );
        let mut kept = Kept { low_ps: selection.low, high_ps: selection.high, limits: self.limits };
        self.measure_free_limits(screener, &mut kept);
        Ok(kept)
    }

    /// Where the screener does not work to a limit, that limit becomes what the kept returns just meet.
    fn measure_free_limits(&self, screener: Method, kept: &mut Kept) {
        let sums = || Sums::within(&self.residuals_ps, kept.low_ps, kept.high_ps, 0.0);
        if !screener.limits().contains(&Limit::Delta) {
            let mean_ps = sums().mean();
            kept.limits.delta = (kept.high_ps - mean_ps).max(mean_ps - kept.low_ps);
        }
        if !screener.limits().contains(&Limit::SigmaMax) {
            kept.limits.sigma_max = sums().variance().sqrt();
        }
    }
}

/// The residuals of the times of presence that limits of up to `asked_ps` could keep, short of a second track.
fn near_track(scatter: &Scatter, asked_ps: f64) -> Vec<f64> {
    let band = scatter.band;
    let wanted_ps = asked_ps.max(band.half_width) + if scatter.is_in_noise { 0.0 } else { MARGIN_SIGMAS * band.sigma };
    let half_width_ps = wanted_ps.min(scatter.room_ps).max(band.half_width);
    let mut near = Vec::with_capacity(scatter.present.iter().map(std::ops::Range::len).sum());
    for stretch in scatter.present {
        gather(&scatter.residuals_ps[stretch.clone()], &mut near, |residual| {
            (residual - band.center).abs() <= half_width_ps
        });
    }
    near
}

/// The narrowest band about their own mean that holds the residuals of this one.
fn holding_all(residuals_ps: &[f64], band: clip::Band) -> clip::Band {
    let sums = Sums::within(residuals_ps, band.center - band.half_width, band.center + band.half_width, 0.0);
    let half_width = band.half_width + (sums.mean() - band.center).abs();
    let holding = clip::Band { center: sums.mean(), half_width, gross_sigma: sums.variance().sqrt(), ..band };
    if sums.count > 0.0 { holding } else { band }
}
