//! Screens the flattened residuals. Each of our screeners keeps an interval of them.

use crate::series::stats::{Sums, extremes, gather};
use crate::series::{Limit, Limits, Method, clip, select};
use crate::slr::failure::Failure;
use crate::slr::fit::density::Density;
use crate::slr::noise::mixture::ROUNDING_PS;
use crate::slr::options::{Options, OwnScreener};

/// The screeners see this many sigma more than the limits could keep, so that a centre can move. They do so only as far as
/// events have the second figure as their weight, since chance heaps of noise would draw the centre. Chosen.
const MARGIN_SIGMAS: f64 = 3.0;
const SURE_WEIGHT: f64 = 0.9;

/// Keeps rounding from putting the clip's own set just beyond the limits that come from it.
const SLACK: f64 = 1.0 + 1e-9;

/// What the screeners get: the residuals near the track, and the limits.
pub(crate) struct Problem<'a> {
    pub residuals_ps: Vec<f64>,
    pub limits: Limits,
    density: &'a Density,
    /// The k-sigma clip of the returns.
    band: clip::Band,
}

/// On the single events, where the density has it on cells.
fn clipped(residuals_ps: &[f64], density: &Density) -> clip::Band {
    let band = clip::converge_weighted(residuals_ps, density.guess.k, density.band, |ps| density.weight(ps));
    band.filter(|band| band.sigma >= ROUNDING_PS).unwrap_or(density.band)
}

/// A return of a time of presence is kept if its residual lies from `low_ps` to `high_ps`, and is no hole.
#[derive(Debug, Clone)]
pub(crate) struct Kept {
    pub low_ps: f64,
    pub high_ps: f64,
    /// The residuals between the two that a user's screener has rejected, ascending.
    holes_ps: Vec<f64>,
    pub limits: Limits,
}

impl Kept {
    #[inline]
    pub fn contains(&self, residual_ps: f64) -> bool {
        self.is_within(residual_ps) && !self.is_hole(residual_ps)
    }

    #[inline]
    fn is_within(&self, residual_ps: f64) -> bool {
        (self.low_ps <= residual_ps) & (residual_ps <= self.high_ps)
    }

    #[inline]
    fn is_hole(&self, residual_ps: f64) -> bool {
        !self.holes_ps.is_empty() && self.holes_ps.binary_search_by(|hole| hole.total_cmp(&residual_ps)).is_ok()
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
                    count += usize::from(self.is_within(residual_ps));
                }
                let offsets = picked[..count].iter().map(|&offset| usize::from(offset));
                offsets
                    .filter(|&offset| !self.is_hole(residuals_ps[offset]))
                    .for_each(|offset| visit(stretch.start + block * BLOCK + offset));
            }
        }
    }
}

impl<'a> Problem<'a> {
    /// By default the limits are those that the converged clip just meets. The optimal solution then
    /// honours the ILRS rule, and keeps at least the returns that the clip keeps.
    pub fn new(all_ps: &[f64], density: &'a Density, options: &Options) -> Self {
        let delta_ps = options.delta_ps.or(options.sigma_max_ps.map(|sigma_ps| options.clip * sigma_ps));
        let edge_ps = options.edge_window_ps.map_or(0.0, |[before, after]| before.max(after));
        let asked_ps = edge_ps.max(delta_ps.unwrap_or(0.0));
        let mut residuals_ps = near_track(all_ps, density, asked_ps);
        let clip = clipped(&residuals_ps, density);
        let reach_ps = asked_ps.max(clip.half_width);
        residuals_ps.retain(|&ps| (ps - clip.center).abs() <= reach_ps || density.weight(ps) >= SURE_WEIGHT);
        let band = holding_all(&residuals_ps, clip);
        let sigma_max = options.sigma_max_ps.unwrap_or(band.gross_sigma.max(ROUNDING_PS) * SLACK);
        let defaults = Limits::new(sigma_max, delta_ps.unwrap_or(band.half_width * SLACK)).with_min_kept(1);
        let edge_window = options.edge_window_ps.unwrap_or(defaults.edge_window);

        Self { residuals_ps, limits: Limits { clip: options.clip, edge_window, ..defaults }, density, band: clip }
    }

    pub fn screen(&self, screener: Method) -> Result<Kept, Failure> {
        let selection = match screener {
            // It is converged again, so that a comparison times the same work as for the others.
            Method::SigmaClip => {
                std::hint::black_box(clipped(&self.residuals_ps, self.density));
                self.band.selection()
            }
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
        let mut kept =
            Kept { low_ps: selection.low, high_ps: selection.high, holes_ps: Vec::new(), limits: self.limits };
        self.measure_free_limits(screener, &mut kept);
        Ok(kept)
    }

    pub fn screen_by(&self, OwnScreener(screen): &OwnScreener) -> Result<Kept, Failure> {
        let flags = screen(&self.residuals_ps);
        if flags.len() != self.residuals_ps.len() || !flags.contains(&true) {
            return Err(Failure::NothingKept { screener: Method::Own });
        }
        let with_flag = |wanted: bool| {
            self.residuals_ps.iter().zip(&flags).filter(move |(_, flag)| **flag == wanted).map(|(ps, _)| *ps)
        };
        let [low_ps, high_ps] = extremes(with_flag(true));
        let mut holes_ps: Vec<f64> = with_flag(false).filter(|ps| (low_ps..=high_ps).contains(ps)).collect();
        holes_ps.sort_by(f64::total_cmp);
        let mut kept = Kept { low_ps, high_ps, holes_ps, limits: self.limits };
        self.measure_free_limits(Method::Own, &mut kept);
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
fn near_track(all_ps: &[f64], density: &Density, asked_ps: f64) -> Vec<f64> {
    let band = density.band;
    let wanted_ps = asked_ps.max(band.half_width) + MARGIN_SIGMAS * band.sigma;
    let half_width_ps = wanted_ps.min(density.guess.room_ps).max(band.half_width);
    let mut near = Vec::with_capacity(density.events());
    for stretch in &density.present {
        gather(&all_ps[stretch.clone()], &mut near, |residual| (residual - band.center).abs() <= half_width_ps);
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
