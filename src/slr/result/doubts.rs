//! Asks whether the chosen track is the satellite's. It does not trust the finder.

use super::peaks::{self, Twins};
use super::quality::interval;
use super::solution::Solution;
use super::tracks::{Role, Standing};
use crate::format::crd::Pass;
use crate::geodesy::PS_PER_METER;
use crate::geodesy::time::seconds;
use crate::series::clip::Band;
use crate::series::polynomial::{Degrees, Polynomial, Samples};
use crate::series::sampling;
use crate::series::stats::Distribution;
use crate::slr::identify::odds::Origin;
use crate::slr::input::returns::{Returns, spread_over};
use crate::slr::input::width::{Width, calibration_shape};
use crate::slr::noise::background::{BAND_SIGMAS, Background};
use crate::slr::points::normal_points::Bin;
use crate::slr::predict::Prediction;
use crate::slr::span::Span;
use crate::slr::tables;
use crate::slr::warning::Warning;

/// A weaker parallel track is an echo in the electronics, and leaves no doubt which is the main pulse. Chosen.
const SECOND_TRACK_STRENGTH: f64 = 0.1;
/// How far a prediction can be from a track, by the range below which that holds. Chosen: 500 ms along a low orbit, where
/// drag is hard to predict, 200 ms above it and 50 ms from LAGEOS up.
const MOST_MISS_M: [(f64, f64); 3] = [(1500e3, 3500.0), (4000e3, 1400.0), (f64::INFINITY, 250.0)];
/// Times at which that distance is measured.
const MISS_NODES: usize = 8;
/// A target's reflectors can make two peaks that add up to this share of its depth. Chosen: the deeper ones are weak.
const OWN_PEAKS_SHARE: f64 = 0.7;
/// Events that are enough to show them. Chosen.
const PEAKS_SAMPLE: usize = 20_000;
/// A point is off an orbit's curve beyond all of 5 mm, this many single-shot RMS and this many of its standard errors. Tuned
/// on the real passes.
const BEND_PS: f64 = 33.0;
const BEND_WIDTHS: f64 = 0.7;
const BEND_ERRORS: f64 = 4.0;
/// Elsewhere in its bin the trend may be this many times as far off.
const BESIDE_FACTOR: f64 = 3.0;
/// Without an orbit that curve gets up to half as many degrees again, for the refraction at the low ends of a pass. A
/// track that needs no more than this many is too short for that. Tuned on simulated passes down to 15 degrees.
const SHORT_DEGREE: usize = 4;
/// Returns at which that curve is fitted to the trend. Chosen.
const BEND_POINTS: usize = 200;
/// The trend's variance at a point, over a single return's. Chosen: beyond it that return weighs more than all others.
const MOST_VARIANCE: f64 = 0.5;
/// A pass in which this share of the events is kept has no noise to speak of. Chosen.
const CLEAN_SHARE: f64 = 0.75;
/// The ln of a chance in noise of 1e-8. Chosen: a track that only just stands out may be made up with noise, or of it.
const LN_MARGINAL: f64 = -18.4;

/// This share of a track's returns is a long part of it. Chosen.
const LONG_PART: f64 = 0.1;

/// Everything about the chosen track that calls for a look.
pub(crate) struct Doubts<'a> {
    pub pass: &'a Pass,
    pub returns: &'a Returns<'a>,
    pub prediction: &'a Prediction<'a>,
    pub width: &'a Width,
    /// The chosen track's first.
    pub standings: &'a [Standing<'a>],
    /// The times at which it runs through a line of the instrument.
    pub crossings: &'a [Span],
    pub solution: &'a Solution,
}

impl Doubts<'_> {
    pub fn warnings(&self) -> Vec<Warning> {
        let of_width = self.of_width();
        let of_candidates: Vec<_> =
            self.standings.iter().map(|one| self.of_candidate(one, of_width.is_some())).collect();
        let of_track = [of_width, self.of_peaks(), self.of_range(), self.of_orbit(), self.of_bend(), self.of_swing()];
        of_candidates.into_iter().chain(of_track).flatten().chain(self.of_points()).chain(self.of_left_out()).collect()
    }

    fn of_candidate(&self, standing: &Standing, is_held_for_width: bool) -> Option<Warning> {
        let Standing { candidate, role, offset_ps, strength, .. } = *standing;
        let during = interval(self.pass, candidate.track.span);
        match (role, candidate.odds.origin()) {
            (Role::Chosen, Origin::Satellite) | (Role::Instrument, _) => None,
            (Role::Chosen, _) if is_held_for_width && candidate.odds.is_only_too_wide() => None,
            (Role::Chosen, _) => Some(Warning::MayBeInstrument(candidate.odds.sign())),
            (Role::Parallel, _) if strength < SECOND_TRACK_STRENGTH => None,
            (Role::Parallel, _) => Some(Warning::SecondTrack { offset_ps: offset_ps?, strength }),
            (Role::Rival, _) => Some(Warning::RivalTrack { during, strength }),
            (Role::Detached, _) => Some(Warning::DetachedTrack { during }),
        }
    }

    fn of_width(&self) -> Option<Warning> {
        let trend = &self.solution.trend;
        // The trend's band, since a screener's limits may be narrower than the track.
        let rms_ps = trend.band.sigma * trend.freedom_factor;
        // With few returns to spare, a scatter far below the calibration's has been eaten by the fit.
        let eaten_ps = self.width.calibration_ps.unwrap_or(0.0) / (trend.freedom + 1.0).sqrt();
        let explained_ps = rms_ps.clamp(self.width.narrowest_ps.max(eaten_ps), self.width.widest_ps);
        (rms_ps != explained_ps).then_some(Warning::Width { rms_ps, explained_ps })
    }

    fn of_swing(&self) -> Option<Warning> {
        let swing = self.solution.trend.model.swing.as_ref()?;
        Some(Warning::Tumbling {
            period_s: swing.waves.frequency_hz.recip(),
            amplitude_m: swing.amplitude_ps() / PS_PER_METER,
            turns: swing.waves.turns(),
        })
    }

    fn of_peaks(&self) -> Option<Warning> {
        let Solution { trend, kept, .. } = self.solution;
        let own_ps = OWN_PEAKS_SHARE * self.width.depth_ps;
        if trend.band.sigma < own_ps {
            return None;
        }
        let calibration = calibration_shape(self.pass, &self.returns.configuration);
        let sample_ps = sampling::within(&trend.residuals_ps, &trend.present, PEAKS_SAMPLE);
        let by_moments = || {
            let Band { center, sigma, .. } = trend.band;
            let mut events = Distribution::new(center - BAND_SIGMAS * sigma, center + BAND_SIGMAS * sigma);
            sample_ps.iter().filter(|&&ps| (ps - center).abs() <= BAND_SIGMAS * sigma).for_each(|&ps| events.add(ps));
            // Without noise beside the track, the station's own clip may have made it flat.
            let level = Some(Background::measure(&sample_ps, center, sigma).level).filter(|level| level.count > 0)?;
            let noise = level.density() * events.width();
            let returns = events.less_even(noise);
            peaks::by_moments(&returns.shape(), returns.count().max(1.0), noise, &calibration?)
        };
        let is_unexplained =
            |twins: &Twins| twins.rms_ps > own_ps && !calibration.is_some_and(|one| twins.are_in(&one));
        let by_valley = peaks::by_valley(sample_ps.iter().copied().filter(|&ps| kept.contains(ps)).collect());
        let twins = by_valley.or_else(by_moments).filter(is_unexplained)?;
        Some(Warning::TwoPeaks { apart_ps: twins.apart_ps })
    }

    /// A polynomial can follow a step in a gap, or pass from the satellite on to a line that crosses it.
    fn of_bend(&self) -> Option<Warning> {
        let Solution { trend, binned, .. } = self.solution;
        // The Moon is ranged in runs that lie hours apart, each with its own calibration.
        let track = &self.standings.first().filter(|_| !self.pass.target.is_lunar())?.candidate.track;
        let usual = track.degrees(&self.prediction.model).usual;
        let for_refraction = usual.saturating_sub(SHORT_DEGREE).min(usual / 2);
        let degree = if self.prediction.orbit().is_some() { usual } else { usual + for_refraction };
        let members = spread_over(0..track.members.len(), BEND_POINTS).map(|k| self.returns.time_s(track.members[k]));
        let on_trend = |time_s: f64| trend.model.sample(time_s, trend.flight_time_ps(time_s));
        let samples: Samples = members.map(on_trend).collect();
        let smooth = Polynomial::fit(&samples, Degrees::exactly(degree))?;
        let offset_ps = |time_s: f64| trend.flight_time_ps(time_s) - trend.model.flight_time_ps(&smooth, time_s);
        let bend = |bin: &Bin| {
            let error_ps = trend.band.sigma / (bin.record.returns as f64 - bin.noise).max(1.0).sqrt();
            let most_ps = BEND_PS.max(BEND_WIDTHS * trend.band.sigma).max(BEND_ERRORS * error_ps);
            let at_point_ps = Some(offset_ps(seconds(bin.record.epoch))).filter(|ps| ps.abs() > most_ps);
            let in_bin_ps =
                samples.time.iter().filter(|&&time_s| bin.span.contains(time_s)).map(|&time_s| offset_ps(time_s));
            let mut beside_ps = in_bin_ps.filter(|ps| ps.abs() > BESIDE_FACTOR * most_ps);
            Some((bin.span, at_point_ps.or_else(|| beside_ps.next())?))
        };
        let (span, offset_ps) = binned.accepted().filter_map(bend).max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()))?;
        Some(Warning::Bent { during: interval(self.pass, span), offset_ps })
    }

    /// Where the trend is free to pass through a point's own return, a noise event would not show there. A
    /// marginal track vouches for none of its points.
    fn of_points(&self) -> impl Iterator<Item = Warning> {
        let Solution { trend, binned, rules, .. } = self.solution;
        let kept: usize = binned.bins.iter().map(|bin| bin.record.returns).sum();
        let is_noisy = (kept as f64) < CLEAN_SHARE * self.returns.len() as f64;
        let variance = |bin: &Bin| {
            let time_s = seconds(bin.record.epoch);
            trend.polynomial.evaluate(&[time_s]).cautious_variance[0]
                * trend.model.sample(time_s, trend.flight_time_ps(time_s)).scale.powi(2)
        };
        let ln_chance = self.standings.first().map_or(0.0, |one| one.candidate.track.ln_chance);
        let is_marginal = ln_chance > if is_noisy { LN_MARGINAL } else { rules.false_alarm.ln() };
        let uncertain = binned.accepted().filter(move |bin| is_marginal || is_noisy && variance(bin) > MOST_VARIANCE);
        uncertain.map(|bin| Warning::UncertainPoint { during: interval(self.pass, bin.span) })
    }

    /// The returns that the finder had and the trend has not, unless their bin has a point or an option left them out.
    fn of_left_out(&self) -> Option<Warning> {
        let Solution { trend, too_bright, binned, .. } = self.solution;
        let members = &self.standings.first()?.candidate.track.members;
        let is_present = |index: &usize| {
            let stretch = trend.present.get(trend.present.partition_point(|stretch| stretch.end <= *index));
            stretch.is_some_and(|stretch| stretch.contains(index))
        };
        let settled = || too_bright.iter().chain(binned.accepted().map(|bin| &bin.span));
        let absent_s = members.iter().filter(|index| !is_present(index)).map(|&index| self.returns.time_s(index));
        let times_s: Vec<f64> = absent_s.filter(|&time_s| !settled().any(|span| span.contains(time_s))).collect();
        let share = Some(times_s.len() as f64 / members.len() as f64).filter(|&share| share >= LONG_PART)?;
        let on_a_line = times_s.iter().filter(|&&time_s| self.crossings.iter().any(|span| span.contains(time_s)));
        let is_on_a_line = 2 * on_a_line.count() > times_s.len();
        let during = interval(self.pass, Span::new(*times_s.first()?, *times_s.last()?));
        // A disturbance has a warning of its own.
        (is_on_a_line || trend.disturbances.is_empty() || share > 0.5).then_some(Warning::LeftOut {
            during,
            share,
            is_on_a_line,
        })
    }

    fn range_m(&self) -> Option<f64> {
        let span = self.standings.first()?.candidate.track.span;
        Some(self.solution.trend.flight_time_ps(span.middle_s()) / PS_PER_METER)
    }

    fn of_range(&self) -> Option<Warning> {
        let range_km = self.range_m()? / 1e3;
        let is_wrong = self.prediction.orbit().is_none() && !tables::ranges_km(&self.pass.target).contains(&range_km);
        is_wrong.then(|| Warning::WrongRange { target: self.pass.target.name.clone(), range_km })
    }

    /// An orbit that is near enough to flatten the track may still be too far for a sound clock.
    fn of_orbit(&self) -> Option<Warning> {
        // Elements can be kilometres off.
        let file = self.prediction.orbit().filter(|orbit| orbit.source.tle.is_none())?.source.name.clone();
        let span = self.standings.first()?.candidate.track.span;
        let miss_ps =
            |time_s: f64| self.solution.trend.flight_time_ps(time_s) - self.prediction.model.predicted_ps(time_s);
        let misses_m = (0..=MISS_NODES).map(|node| miss_ps(span.part_s(node, MISS_NODES)).abs() / PS_PER_METER);
        let miss_m = misses_m.fold(0.0, f64::max);
        let range_m = self.range_m()?;
        let (_, most_m) = MOST_MISS_M.into_iter().find(|(below_m, _)| range_m < *below_m)?;
        (miss_m > most_m).then_some(Warning::OrbitMisfit { file, miss_km: miss_m / 1e3 })
    }
}
