//! Looks over a pass and its solution for what an operator should be warned of.

use super::solution::Solution;
use crate::format::crd::calibration::{DELAYS_PS, Delay};
use crate::format::crd::write::held_for;
use crate::format::crd::{Damage, DataType, Pass, Weather};
use crate::geodesy::MM_PER_PS;
use crate::geodesy::earth::Site;
use crate::geodesy::time::{seconds, ticks};
use crate::geodesy::troposphere::{Air, largest_change_hpa};
use crate::series::prior::Estimate;
use crate::series::stats::extremes;
use crate::slr::edits::epoch_in;
use crate::slr::fit::prior::Bias;
use crate::slr::fit::witness::{Biases, Disturbance, Measured};
use crate::slr::input::returns::Returns;
use crate::slr::options::Options;
use crate::slr::points::flatness::Flatness;
use crate::slr::points::normal_points::{Bin, Binned, Refusal};
use crate::slr::predict::Prediction;
use crate::slr::span::Span;
use crate::slr::verdict::ReasonKind;
use crate::slr::warning::{Interval, Warning};

// The operations centres' own limits.
const NEAR_WEATHER_MINUTES: f64 = 10.0;
const NEAR_CALIBRATION_MINUTES: f64 = 120.0;

/// Chosen: the mean may then be 15 mm off at an end of the pass. Real shifts are mostly under 40 ps.
const LARGE_SHIFT_PS: f64 = 200.0;
/// A nanosecond. Flight times in such steps scatter by 43 mm, and three of them do not fall on it by chance.
const COARSE_TICKS: i64 = 10_000;
const COARSE_RANGES: usize = 3;
/// A time bias is large beyond this, and beyond this many of its standard errors. Chosen: a fresh CPF is far better.
const LARGE_TIME_BIAS_S: f64 = 0.010;
const LARGE_TIME_BIAS_SIGMAS: f64 = 3.0;
/// Chosen: a second is common for two-line elements.
const LARGE_TLE_TIME_BIAS_S: f64 = 1.5;
/// The level of the flatness test. With a kilohertz laser even harmless steps are significant, so the bins' means must
/// also scatter by the second figure. Chosen.
const FLATNESS_LEVEL: f64 = 1e-3;
const NOT_FLAT_MM: f64 = 1.0;
/// orbitNP's limit for the change over a bin: 20 ps one-way.
const STEEP_PS: f64 = 40.0;
/// A slope must also be this many standard errors, in a bin of this many returns. Derived: one false warning in
/// 150,000 bins.
const STEEP_SIGMAS: f64 = 4.5;
const SLOPE_RETURNS: usize = 30;
/// Keeps a whole second from being shown as the one before it.
const ROUNDING_S: f64 = 1e-6;

/// It is rounded outwards to whole seconds, so that an edit which leaves it out leaves nothing of it.
pub(super) fn interval(pass: &Pass, span: Span) -> Interval {
    let from_s = (span.from_s + ROUNDING_S).floor();
    Interval { from: pass.time(ticks(from_s)), to: pass.time(ticks((span.to_s - ROUNDING_S).ceil().max(from_s + 1.0))) }
}

/// A step of the pass without its cuts, if the normal points have returns of both its sides.
pub(crate) fn hidden_step(
    mut warning: Warning,
    pass: &Pass,
    returns: &Returns,
    solution: &Solution,
) -> Option<Warning> {
    let Warning::Step { during, is_left_out, .. } = &mut warning else { return None };
    *is_left_out = false;
    let shifted = epoch_in(pass, during.from)..epoch_in(pass, during.to);
    let Solution { trend, kept, binned, .. } = solution;
    let mut sides = [false; 2];
    kept.for_each(&trend.recorded.residuals_ps, &trend.density.present, |i| {
        let side = &mut sides[usize::from(shifted.contains(&returns.epochs[i]))];
        *side = *side || binned.accepted().any(|bin| bin.span.contains(returns.time_s(i)));
    });
    (sides == [true; 2]).then_some(warning)
}

/// How far the nearest of these epochs is from the pass's ranges.
fn minutes_away(pass: &Pass, epochs: impl Iterator<Item = i64>) -> Option<f64> {
    let first = *pass.ranges.epochs.first()?;
    let last = *pass.ranges.epochs.last()?;
    epochs.map(|epoch| (first - epoch).max(epoch - last).max(0)).min().map(|away| seconds(away) / 60.0)
}

pub(crate) fn of_pass(pass: &Pass, site: Option<Site>, options: &Options) -> Vec<Warning> {
    let of_damage = |damage: &Damage| match *damage {
        Damage::CutOffLine { line } => Some(Warning::CutOffLine { line }),
        Damage::NoEndRecord => Some(Warning::NoEndRecord),
        Damage::OverlappingSegments => Some(Warning::OverlappingSegments),
        Damage::LateSegment => Some(Warning::LateSegment),
        Damage::MissedLeapSecond => Some(Warning::MissedLeapSecond),
        // Such a pass is refused.
        Damage::UnlikeSegments => None,
    };
    let plausible = pass.weather.iter().filter(|weather| weather.air.is_plausible());
    let records = pass.weather.len() - plausible.clone().count();
    let of_weather = match minutes_away(pass, plausible.map(|weather| weather.epoch)) {
        None => Some(Warning::NoWeather),
        Some(_) if records > 0 => Some(Warning::ImpossibleWeather { records }),
        Some(minutes) => (minutes > NEAR_WEATHER_MINUTES).then_some(Warning::DistantWeather { minutes }),
    };
    let joined = (!pass.later_blocks.is_empty()).then_some(Warning::Joined { blocks: pass.later_blocks.len() + 1 });
    let sampled = (pass.session.data_type == DataType::SampledEngineering).then_some(Warning::SampledData);
    let stops = || pass.ranges.flight_times.iter().filter(|&&flight_time| flight_time > 0);
    let is_rounded = stops().all(|flight_time| flight_time % COARSE_TICKS == 0) && stops().count() >= COARSE_RANGES;
    let rounded = is_rounded.then_some(Warning::Rounded);
    let marks = pass.records.iter().filter(|_| !options.ignore_flags).filter_map(|record| held_for(&record.text));
    let was_held = marks.filter_map(ReasonKind::named).filter(|kind| kind.can_be_accepted()).map(Warning::WasHeld);
    pass.damage
        .iter()
        .filter_map(of_damage)
        .chain(was_held)
        .chain([joined, sampled, rounded, of_weather, of_pressure(pass, site)].into_iter().flatten())
        .collect()
}

/// Against the station's height, and each record against the one before it. One hectopascal is 2.3 mm of range at the zenith.
fn of_pressure(pass: &Pass, site: Option<Site>) -> Option<Warning> {
    let mut records: Vec<&Weather> = pass.weather.iter().filter(|one| one.air.is_plausible()).collect();
    records.sort_by_key(|one| one.epoch);
    let for_height = |is_wrong: bool| {
        let height_m = site?.height_m;
        let is_odd = |air: &Air| if is_wrong { air.is_wrong_at(height_m) } else { !air.is_usual_at(height_m) };
        let pressure_hpa = records.iter().map(|one| one.air).find(is_odd)?.pressure_hpa;
        Some(Warning::PressureForHeight {
            pressure_hpa,
            height_m,
            usual_hpa: Air::standard(height_m).pressure_hpa,
            is_wrong,
        })
    };
    let jump =
        |[a, b]: &[&Weather; 2]| pressure_jump(b.air.pressure_hpa, a.air.pressure_hpa, seconds(b.epoch - a.epoch));
    for_height(true).or_else(|| records.array_windows().find_map(jump)).or_else(|| for_height(false))
}

pub(crate) fn pressure_jump(pressure_hpa: f64, other_hpa: f64, apart_s: f64) -> Option<Warning> {
    let is_jump = (pressure_hpa - other_hpa).abs() > largest_change_hpa(apart_s);
    is_jump.then_some(Warning::PressureJump { pressure_hpa, other_hpa, hours: apart_s / 3600.0 })
}

pub(crate) fn of_configuration(
    pass: &Pass,
    returns: &Returns,
    prediction: Option<&Prediction>,
    solution: Option<&Solution>,
) -> Vec<Warning> {
    let mut warnings = prediction.map(of_orbit).unwrap_or_default();
    let has_orbit = prediction.is_some_and(|prediction| prediction.orbit().is_some());
    warnings.extend(solution.and_then(|solution| of_bin_rule(pass, solution, has_orbit)));
    warnings.extend(of_calibration(pass, &returns.configuration));
    let records = returns.left_out.duplicates;
    warnings.extend((records > 0).then_some(Warning::Duplicates { records }));
    if let Some(solution) = solution {
        let is_tle = prediction.and_then(Prediction::orbit).is_some_and(|orbit| orbit.source.tle.is_some());
        warnings.extend(of_track(
            pass,
            returns,
            solution,
            if is_tle { LARGE_TLE_TIME_BIAS_S } else { LARGE_TIME_BIAS_S },
        ));
        warnings.extend(of_bins(pass, &solution.binned));
    }
    warnings
}

fn of_orbit(prediction: &Prediction) -> Vec<Warning> {
    let choice = &prediction.choice;
    choice.warnings.iter().cloned().chain(choice.orbit.as_ref().err().cloned().map(Warning::NoOrbit)).collect()
}

fn of_bin_rule(pass: &Pass, solution: &Solution, has_orbit: bool) -> Option<Warning> {
    let altitude_km = solution.rules.by_altitude_km.filter(|_| !pass.target.is_lunar())?;
    let target = pass.target.name.clone();
    Some(Warning::BinByAltitude { target, bin_s: solution.rules.bin_s, altitude_km, is_upper_bound: !has_orbit })
}

fn of_calibration(pass: &Pass, id: &str) -> Option<Warning> {
    let delays = pass.delays(id);
    let own = delays.iter().flat_map(Delay::singles);
    if let Some(delay_ps) = own.clone().map(|one| one.delay_ps).find(|delay_ps| !DELAYS_PS.contains(delay_ps)) {
        return Some(Warning::ImpossibleCalibration { delay_ps });
    }
    let spread_ps = |delay: &Delay| {
        let [least_ps, most_ps] = extremes(delay.singles().iter().map(|one| one.delay_ps));
        delay.parts.iter().map(|one| one.shift_ps().abs()).fold(most_ps - least_ps, f64::max)
    };
    if let Some(shift_ps) = delays.iter().map(spread_ps).find(|&ps| ps > LARGE_SHIFT_PS) {
        return Some(Warning::CalibrationShift { shift_ps });
    }
    match minutes_away(pass, own.map(|one| one.epoch())) {
        None => Some(Warning::NoCalibration),
        Some(minutes) => (minutes > NEAR_CALIBRATION_MINUTES).then_some(Warning::DistantCalibration { minutes }),
    }
}

/// `large_s` is the time bias that is worth a warning.
fn of_track(pass: &Pass, returns: &Returns, solution: &Solution, large_s: f64) -> Vec<Warning> {
    let trend = &solution.trend;

    let disturbed = |one: &Disturbance| {
        let during = interval(
            pass,
            one.span.widened(trend.margin_s).within(Span { to_s: returns.span().to_s + 0.5, ..returns.span() }),
        );
        let offset_ps = one.offset_ps;
        let is_left_out = one.is_withheld(trend.density.band.sigma);
        match one.step {
            Some(step) => Warning::Step {
                at: pass.time(ticks(step.time_s)),
                during,
                offset_ps,
                error_ps: step.error_ps,
                is_left_out,
            },
            None => Warning::Disturbed { during, offset_ps, is_left_out },
        }
    };

    let of_biases =
        trend.biases.iter().flat_map(|biases| Bias::ALL.map(|bias| of_bias(biases, bias, large_s))).flatten();
    let bent = trend.bend.map(|bend| Warning::Bent { during: interval(pass, bend.span), offset_ps: bend.offset_ps });
    let too_bright = Some(&solution.too_bright).filter(|spans| !spans.is_empty()).map(|spans| Warning::TooBright {
        seconds: spans.iter().map(|span| span.length_s()).sum(),
        events: spans.iter().map(|&span| returns.between(span).len()).sum(),
    });
    trend.disturbances.iter().map(disturbed).chain(bent).chain(of_biases).chain(too_bright).collect()
}

fn of_bias(biases: &Biases, bias: Bias, large_s: f64) -> Option<Warning> {
    let Measured { estimate: Estimate { value, error }, limit, is_fault } = biases[bias];
    match bias {
        Bias::Time if is_fault || value.abs() > large_s.max(LARGE_TIME_BIAS_SIGMAS * error) => {
            Some(Warning::TimeBias {
                time_bias_ms: value * 1e3,
                error_ms: error * 1e3,
                passed_limit_ms: is_fault.then_some(limit * 1e3),
            })
        }
        _ if !is_fault => None,
        Bias::Range => Some(Warning::RangeBias { range_bias_m: value, error_m: error, limit_m: limit }),
        _ => Some(Warning::Displaced {
            distance_m: value,
            error_m: error,
            limit_m: limit,
            is_radial: bias == Bias::Radial,
        }),
    }
}

fn of_bins(pass: &Pass, binned: &Binned) -> Vec<Warning> {
    let not_flat = Flatness::of(binned)
        .filter(|test| test.probability < FLATNESS_LEVEL && test.spread_ps * MM_PER_PS > NOT_FLAT_MM)
        .map(|test| Warning::NotFlat { spread_ps: test.spread_ps, f: test.f });
    let is_steep = |bin: &&Bin| {
        bin.record.returns >= SLOPE_RETURNS && bin.drift.ps.abs() > STEEP_PS.max(STEEP_SIGMAS * bin.drift.error_ps)
    };
    let slopes = binned
        .accepted()
        .filter(is_steep)
        .map(|bin| Warning::Slope { during: interval(pass, bin.span), drift_ps: bin.drift.ps });
    let weak = binned.refused_as(Refusal::Noise);
    let weak_bins = (weak > 0).then_some(Warning::WeakBins { weak, bins: binned.bins.len() });
    let points = binned.refused_as(Refusal::Unsure);
    let unsure = (points > 0).then_some(Warning::UnsurePoints { points });
    not_flat.into_iter().chain(slopes).chain(weak_bins).chain(unsure).collect()
}
