//! What the residuals of one trend show: the signal's width, the background, and when the satellite was there.

use std::ops::Range;

use crate::series::clip::Band;
use crate::slr::track::background::{Background, ParallelTrack, band_count, one_of_two, parallel_track, signal_width};
use crate::slr::track::presence;

/// Residuals that are enough to tell a width and a background. Derived: they give the width to 0.2 %.
const WIDTH_SAMPLE: usize = 100_000;
/// The band that holds nearly all of a track, in sigma on each side.
const BAND_SIGMAS: f64 = 3.0;
/// Up to this share of noise in the band, the clip starts wide. Tuned on the real passes with noise added.
const QUIET_SHARE: f64 = 0.05;
// Where a wide clip starts. Tuned on the real BLITS and LAGEOS passes.
const WIDE_START_SIGMAS: f64 = 5.0;
const WIDE_START_PS: f64 = 100.0;

pub(super) struct Survey {
    pub present: Vec<Range<usize>>,
    pub band: Band,
    pub background: Background,
    pub parallel: Option<ParallelTrack>,
    /// The share of the events of `present` that lie in the band.
    pub share: f64,
}

impl Survey {
    /// Of the residuals in `seen`, starting from a guess at the track's centre and width. `k` is the clip's.
    pub fn new(residuals: &[f64], seen: &[Range<usize>], center_ps: f64, sigma_ps: f64, k: f64) -> Option<Self> {
        let sample = presence::within(residuals, seen, WIDTH_SAMPLE);
        // The track finder's thin sample may not have shown that its band holds two tracks.
        let denser = one_of_two(&sample, center_ps, sigma_ps);
        let center_ps = denser.map_or(center_ps, |band| band.center);
        let sigma_ps = denser.map_or(sigma_ps, |band| band.sigma);
        let stronger = parallel_track(&sample, center_ps, sigma_ps).filter(|other| other.strength > 1.0);
        let center_ps = center_ps + stronger.map_or(0.0, |other| other.offset_ps);
        let parallel = parallel_track(&sample, center_ps, sigma_ps);
        // The clip must stop short of a second track.
        let start_ps = clip_start_ps(&sample, center_ps, sigma_ps, k)
            .min(parallel.map_or(f64::INFINITY, |other| other.offset_ps.abs() / 2.0));
        let (band, background) = signal_width(&sample, k, center_ps, start_ps)?;
        let half_width_ps = band.half_width.max(BAND_SIGMAS * band.sigma);
        let present =
            presence::stretches(residuals, half_width_ps, &Background { center_ps: band.center, ..background });
        Some(Self { present, band, background, parallel, share: band.count as f64 / sample.len() as f64 })
    }

    /// How many events there are while the satellite is present.
    pub fn events(&self) -> usize {
        self.present.iter().map(Range::len).sum()
    }
}

/// The ILRS clip comes from outside, so that it takes in a signature with several peaks. In heavy noise a wide start
/// is too uncertain.
fn clip_start_ps(sample: &[f64], center_ps: f64, sigma_ps: f64, k: f64) -> f64 {
    let noise = Background::measure(sample, center_ps, sigma_ps).density() * (2.0 * BAND_SIGMAS) * sigma_ps;
    let is_quiet = noise < QUIET_SHARE * band_count(sample, center_ps, BAND_SIGMAS * sigma_ps) as f64;
    if is_quiet { (WIDE_START_SIGMAS * sigma_ps).max(WIDE_START_PS) } else { k * sigma_ps }
}
