//! Whether a track's returns come and go, as a satellite's do with the seeing, the pointing and the range.

use super::trace::Track;
use crate::series::stats::quantile;
use crate::slr::predict::events::Work;

// These were tuned on simulated passes with and without false lines, and on the real ones.
/// The rate is compared between parts of the pass with this many returns each, and at most this many parts. Then
/// so many of those are merged, for the slower changes.
const RETURNS_IN_A_PART: f64 = 3.0;
const MOST_PARTS: usize = 400;
const SCALES: [usize; 3] = [1, CONSTANT_SCALE, 16];
const CONSTANT_SCALE: usize = 4;
/// The band in which they are counted, and the flanks' width over the band's.
const COUNTED_SIGMAS: f64 = 2.5;
const FLANK_OVER_BAND: f64 = 8.0;
/// A rate varies if its parts scatter by this share of the mean beyond their counting noise, and significantly so.
const VARYING_SHARE: f64 = 0.33;
const VARYING_SIGMAS: f64 = 4.0;
/// It is constant if they scatter by less than this share even with this many sigma to spare.
const CONSTANT_SHARE: f64 = 0.25;
const CONSTANT_SIGMAS: f64 = 2.0;

/// A track that comes and goes less often than this may do so with the gate, so its holes do not count. A hole is this
/// many times the ninth decile of the waits between its returns.
const BURSTS: usize = 4;
const HOLE_FACTOR: f64 = 5.0;
/// A wait of this many times the ninth decile is a gap in the ranging.
const GAP_FACTOR: f64 = 5.0;
const WAIT_SAMPLE: usize = 10_000;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Rate {
    /// Both in time and against the noise.
    Varying,
    Constant,
    /// There are too few returns to tell, or it is between the two.
    Unclear,
}

/// What one part of a track's span holds.
#[derive(Default, Clone, Copy)]
struct Part {
    in_band: f64,
    beside: f64,
    ranging_s: f64,
}

impl Part {
    fn sum(parts: &[Self]) -> Self {
        let sum = |of: fn(&Self) -> f64| parts.iter().map(of).sum();
        Self {
            in_band: sum(|part| part.in_band),
            beside: sum(|part| part.beside),
            ranging_s: sum(|part| part.ranging_s),
        }
    }

    fn signal(&self) -> f64 {
        self.in_band - self.beside / FLANK_OVER_BAND
    }
}

/// The variance of the parts' returns beyond their counting noise, and its standard error, over the squared mean.
struct Scatter {
    excess: f64,
    error: f64,
    /// How significant the excess is.
    sigmas: f64,
}

impl Rate {
    /// `residuals_ps` are every event's from the track.
    pub fn of(work: &Work, track: &Track, residuals_ps: &[f64]) -> Self {
        let finest = finest_parts(work, track, residuals_ps);
        let varies = |scatter: &Scatter| scatter.excess > VARYING_SHARE.powi(2) && scatter.sigmas > VARYING_SIGMAS;
        let mut is_constant = false;
        for merged in SCALES.into_iter().filter(|merged| 2 * merged <= finest.len()) {
            let parts: Vec<Part> = finest.chunks_exact(merged).map(Part::sum).collect();
            let Some(in_time) = Scatter::of(&parts, |part| part.ranging_s, 0.0) else { continue };
            // Flanks that are too empty to compare with explain nothing.
            if varies(&in_time) && Scatter::of(&parts, |part| part.beside, 1.0).as_ref().is_none_or(varies) {
                return Self::Varying;
            }
            if merged == CONSTANT_SCALE {
                is_constant = in_time.excess + CONSTANT_SIGMAS * in_time.error < CONSTANT_SHARE.powi(2);
            }
        }
        if is_constant { Self::Constant } else { Self::Unclear }
    }
}

/// The time that the station was ranging for each event of the track's span, or NaN in the track's few long holes.
fn ranging_times_s(work: &Work, track: &Track) -> Vec<f64> {
    let places = work.between(track.span);
    // Each event of a sample stands for this many.
    let thinning = work.returns.between(track.span).len() as f64 / places.len() as f64;
    let mut times_s: Vec<f64> = places.clone().map(|place| thinning * work.wait_s(place)).collect();
    // The further stops of one shot have waited for nothing.
    let mut some: Vec<f64> =
        times_s.iter().copied().filter(|&time_s| time_s > 0.0).step_by(places.len() / WAIT_SAMPLE + 1).collect();
    let usual_s = quantile(&mut some, 0.9);
    times_s.iter_mut().filter(|time_s| **time_s > GAP_FACTOR * usual_s).for_each(|time_s| *time_s = usual_s);
    let members = work.places_of(track.members.clone());
    let between = |pair: &[usize]| pair[0] + 1 - places.start..pair[1] + 1 - places.start;
    let members: Vec<usize> = members.into_iter().filter(|place| places.contains(place)).collect();
    let waits_s: Vec<f64> = members.windows(2).map(|pair| times_s[between(pair)].iter().sum()).collect();
    let hole_s = HOLE_FACTOR * quantile(&mut waits_s.clone(), 0.9);
    let holes: Vec<usize> = (0..waits_s.len()).filter(|&k| waits_s[k] > hole_s).collect();
    for &hole in holes.iter().filter(|_| holes.len() < BURSTS) {
        times_s[between(&members[hole..])].fill(f64::NAN);
    }
    times_s
}

/// Parts of equal ranging time.
fn finest_parts(work: &Work, track: &Track, residuals_ps: &[f64]) -> Vec<Part> {
    let times_s = ranging_times_s(work, track);
    let total_s: f64 = times_s.iter().filter(|time_s| !time_s.is_nan()).sum();
    let count = ((track.members.len() as f64 / RETURNS_IN_A_PART) as usize).clamp(1, MOST_PARTS);
    let band_ps = COUNTED_SIGMAS * track.sigma_ps;
    let flanks_ps = 2.0 * band_ps..(2.0 + FLANK_OVER_BAND) * band_ps;
    let mut parts = vec![Part::default(); count];
    let mut elapsed_s = 0.0;
    for (&time_s, residual_ps) in
        times_s.iter().zip(&residuals_ps[work.between(track.span)]).filter(|(time_s, _)| !time_s.is_nan())
    {
        let part = &mut parts[((elapsed_s / total_s * count as f64) as usize).min(count - 1)];
        part.in_band += f64::from(residual_ps.abs() <= band_ps);
        part.beside += f64::from(flanks_ps.contains(&residual_ps.abs()));
        elapsed_s += time_s;
    }
    parts.iter_mut().for_each(|part| part.ranging_s = total_s / count as f64);
    parts
}

impl Scatter {
    /// About a proportion to an exposure, whose own variance is `noisiness` times itself. `None` if that is too much.
    fn of(parts: &[Part], exposure: fn(&Part) -> f64, noisiness: f64) -> Option<Self> {
        let count = parts.len() as f64;
        let mean = |of: &dyn Fn(&Part) -> f64| parts.iter().map(of).sum::<f64>() / count;
        let mean_signal = mean(&Part::signal);
        let mean_exposure = Some(mean(&exposure)).filter(|&mean| mean > noisiness * VARYING_SHARE.powi(-2))?;
        let ratio = mean_signal / mean_exposure;
        let variance = mean(&|part| (part.signal() - ratio * exposure(part)).powi(2)) * count / (count - 1.0);
        let counting = mean(&|part| {
            part.in_band + part.beside / FLANK_OVER_BAND.powi(2) + noisiness * ratio * ratio * exposure(part)
        });
        // Wilson and Hilferty's cube root, which makes a chi-square of few degrees nearly Gaussian.
        let root_variance = 2.0 / (9.0 * (count - 1.0));
        Some(Self {
            excess: (variance - counting) / mean_signal.powi(2),
            error: counting * (2.0 / (count - 1.0)).sqrt() / mean_signal.powi(2),
            sigmas: ((variance / counting).cbrt() - 1.0 + root_variance) / root_variance.sqrt(),
        })
    }
}
