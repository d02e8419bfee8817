//! The system delay from raw shots at a ground target.
//!
//! A clip moves the mean of a skewed distribution. That cancels in the range only if the calibration is clipped as the
//! pass is, so the same code screens both.

use std::fmt::Write;

use serde::Serialize;

use super::fit::survey::{Guess, clip_in_noise};
use super::fit::trend::CLEAR_CONTRAST;
use super::import::logs::DATE_COMMENT;
use super::import::ranges::Shot;
use super::noise::mixture::ROUNDING_PS;
use super::options::Options;
use super::points::screening::{Problem, Scatter};
use super::track::parallel;
use crate::format::crd::calibration::DELAYS_PS;
use crate::format::crd::record::word;

use crate::format::crd::{CalibrationSpan, FilterFlag, combined_calibration};
use crate::geodesy::PS_PER_METER;
use crate::geodesy::time::{DAY_S, TICKS_PER_PS, Utc, seconds, ticks};
use crate::geodesy::troposphere::Air;
use crate::series::minimizing::minimizing_set;
use crate::series::stats::{Distribution, median};

/// Shots that are further apart are of two calibrations. Chosen.
const PAUSE_S: f64 = 120.0;
/// The peak is first taken as this share of the shots that lie closest together, and each of the others if that gives
/// none. Chosen: the last is for 98 % noise.
const DENSEST_SHARES: [usize; 3] = [4, 16, 100];
const FEWEST_SHOTS: usize = 10;
/// The widths and places that were open to the search, as trials. Chosen.
const LN_TRIALS: f64 = 12.0;
/// A second peak of this strength may be the true one. Chosen, as for a pass.
const SECOND_PEAK_STRENGTH: f64 = 0.1;
/// A nearer peak is the detector's own. Chosen.
const OWN_PEAKS_PS: f64 = 100.0;
/// The code of record 40 for it.
const EXTERNAL_TARGET: u8 = 2;

#[derive(Debug, Clone, PartialEq, thiserror::Error)]
pub(crate) enum CalibrationError {
    #[error("no peak stands out from the noise in the {0} shots")]
    NoPeak(usize),
    #[error("the shots have two peaks, at {0:.3} and {1:.3} ns; choose one with --window")]
    TwoPeaks(f64, f64),
    #[error("the system delay would be {0:.0} ps, which no station has; check --distance and --range-unit")]
    ImpossibleDelay(f64),
}

pub(crate) struct Target {
    /// One-way, from the station's reference point.
    pub distance_m: f64,
    pub wavelength_nm: f64,
}

/// One calibration of one detector channel. Picoseconds are two-way.
#[derive(Debug, Clone, Serialize)]
pub(crate) struct Calibration {
    pub time: Utc,
    pub channel: u8,
    pub shots: usize,
    pub kept: usize,
    pub delay_ps: f64,
    pub standard_error_ps: f64,
    pub air_ps: f64,
    pub rms_ps: f64,
    pub skew: Option<f64>,
    pub kurtosis: Option<f64>,
    pub peak_minus_mean_ps: Option<f64>,
}

/// The shots of each calibration and channel. They come in time order.
pub(crate) fn runs(shots: &[Shot], options: &Options) -> Vec<Vec<Shot>> {
    let mut runs = Vec::new();
    for run in shots.chunk_by(|a, b| b.epoch - a.epoch <= ticks(PAUSE_S)) {
        let is_stop = |shot: &&Shot| shot.flight_time > 0 && (options.ignore_flags || shot.flag != FilterFlag::Noise);
        let mut stops: Vec<Shot> = run.iter().filter(is_stop).copied().collect();
        stops.sort_by_key(|shot| shot.channel);
        runs.extend(stops.chunk_by(|a, b| a.channel == b.channel).map(Vec::from));
    }
    runs
}

/// `None` unless the clip that starts at the densest shots stands out from the noise.
fn peak<'a>(
    values_ps: &'a [f64],
    all: &'a [std::ops::Range<usize>],
    share: usize,
    options: &Options,
) -> Option<Scatter<'a>> {
    let (densest, _) = minimizing_set(values_ps, (values_ps.len() / share).max(FEWEST_SHOTS))?;
    let mut core_ps: Vec<f64> = densest.into_iter().map(|i| values_ps[i]).collect();
    let center_ps = median(&mut core_ps);
    let [low_ps, high_ps] = crate::series::stats::extremes(core_ps);
    let guess =
        Guess { center_ps, sigma_ps: (high_ps - low_ps).max(ROUNDING_PS), room_ps: f64::INFINITY, k: options.clip };
    let (band, background) = clip_in_noise(values_ps, values_ps, &guess)?;
    let noise = background.level.density() * 2.0 * band.half_width;
    let stands_out =
        background.level.ln_chance(band.count, 2.0 * band.half_width) + LN_TRIALS <= options.false_alarm.ln();
    (stands_out && band.sigma <= options.max_width_ps).then_some(Scatter {
        residuals_ps: values_ps,
        present: all,
        band,
        background,
        is_in_noise: band.count as f64 - noise < CLEAR_CONTRAST * noise,
        room_ps: f64::INFINITY,
        freedom_factor: 1.0,
    })
}

impl Calibration {
    /// From one of the [`runs`], whose epochs count from 0 h of `mjd`.
    pub fn new(run: &[Shot], mjd: i32, target: &Target, air: Air, options: &Options) -> Result<Self, CalibrationError> {
        let no_peak = || CalibrationError::NoPeak(run.len());
        let mut values_ps: Vec<f64> = run.iter().map(|shot| shot.flight_time as f64 / TICKS_PER_PS).collect();
        let origin_ps = median(&mut values_ps.clone());
        values_ps.iter_mut().for_each(|ps| *ps -= origin_ps);
        let all = 0..values_ps.len();
        let mut peaks =
            DENSEST_SHARES.into_iter().filter_map(|share| peak(&values_ps, std::slice::from_ref(&all), share, options));
        let scatter = peaks.next().ok_or_else(no_peak)?;
        let band = scatter.band;
        let others = parallel::peaks(&values_ps, band.center, band.sigma, OWN_PEAKS_PS);
        if let Some(other) = others.first().filter(|other| other.excess >= SECOND_PEAK_STRENGTH * band.count as f64) {
            let [own_ns, other_ns] =
                [0.0, other.offset_ps].map(|offset_ps| (origin_ps + band.center + offset_ps) / 1e3);
            return Err(CalibrationError::TwoPeaks(own_ns, other_ns));
        }
        let kept = Problem::of(&scatter, options).screen(options.screener).map_err(|_| no_peak())?;
        let mut distribution = Distribution::new(kept.low_ps, kept.high_ps);
        let count = values_ps.iter().filter(|&&ps| kept.contains(ps)).inspect(|&&ps| distribution.add(ps)).count();
        let signal = (count as f64 - scatter.background.level.density() * distribution.width()).max(1.0);
        let shape = distribution.less_even((count as f64 - signal).max(0.0)).shape();
        let mean_ps = origin_ps + shape.mean;
        let vacuum_ps = target.distance_m * PS_PER_METER;
        let air_ps = vacuum_ps * air.group_refractivity(target.wavelength_nm);
        let delay_ps = mean_ps - vacuum_ps - air_ps;
        if !DELAYS_PS.contains(&delay_ps) {
            return Err(CalibrationError::ImpossibleDelay(delay_ps));
        }
        Ok(Self {
            time: Utc::after(mjd, run[run.len() / 2].epoch),
            channel: run[0].channel,
            shots: run.len(),
            kept: count,
            delay_ps,
            standard_error_ps: distribution.shape().rms * (count as f64).sqrt() / signal,
            air_ps,
            rms_ps: shape.rms,
            skew: shape.skew,
            kurtosis: shape.kurtosis,
            peak_minus_mean_ps: shape.peak_minus_mean,
        })
    }

    /// As a 40 record.
    fn record(&self, configuration: &str, target: &Target, span: CalibrationSpan) -> String {
        let Self { shots, kept, delay_ps, rms_ps, channel, .. } = self;
        let figure =
            |value: Option<f64>, decimals: usize| value.map_or("na".into(), |value| format!("{value:.decimals$}"));
        let shape = [figure(self.skew, 3), figure(self.kurtosis, 3), figure(self.peak_minus_mean_ps, 1)].join(" ");
        let epoch_s = seconds(self.time.ticks).min(DAY_S - 1e-3);
        let own = format!("{shots} {kept} {:.3} {delay_ps:.1} na {rms_ps:.1} {shape}", target.distance_m);
        format!("40 {epoch_s:.3} 0 {} {own} {EXTERNAL_TARGET} 0 {channel} {} na", word(configuration), span.code())
    }
}

/// A 41 record for each calibration, under a comment with its date, and then a 40 for each channel. They come in time order.
pub(crate) fn records(calibrations: &[Calibration], configuration: &str, target: &Target) -> String {
    let mut text = String::new();
    let mut by_channel = std::collections::BTreeMap::<u8, Vec<(Utc, String)>>::new();
    for one in calibrations {
        let count = calibrations.iter().filter(|other| other.channel == one.channel).count();
        let own = by_channel.entry(one.channel).or_default();
        let span = match (count, own.len()) {
            (1 | 2, 0) => CalibrationSpan::Before,
            (2, _) => CalibrationSpan::After,
            _ => CalibrationSpan::OneOfSeveral,
        };
        let record = one.record(configuration, target, span);
        let _ = writeln!(text, "00 slrnp {DATE_COMMENT}{:.10}\n41{}", one.time.to_string(), &record[2..]);
        own.push((one.time, record));
    }
    by_channel.values().filter_map(|own| combined_calibration(own)).fold(text, |text, record| text + &record + "\n")
}
