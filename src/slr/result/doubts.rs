//! Asks whether the chosen track is the satellite's. It does not trust the finder.

use super::quality::interval;
use super::solution::Solution;
use super::tracks::{Role, Standing};
use super::{coverage, peaks};
use crate::format::crd::Pass;
use crate::geodesy::PS_PER_METER;
use crate::geodesy::time::seconds;
use crate::series::polynomial::{Degrees, Polynomial, Samples};
use crate::slr::debris::tumble::amplitude_ps;
use crate::slr::input::returns::{Returns, spread_over};
use crate::slr::input::width::Width;
use crate::slr::points::normal_points::Bin;
use crate::slr::predict::Prediction;
use crate::slr::tables;
use crate::slr::track::origin::{Origin, Proof};
use crate::slr::track::presence;
use crate::slr::track::trace::Track;
use crate::slr::warning::{Sign, Warning};

/// A weaker parallel track is an echo in the electronics, and leaves no doubt which is the main pulse. Chosen.
const SECOND_TRACK_STRENGTH: f64 = 0.1;
/// How far a prediction can be from a track, by the range below which that holds. Chosen: 500 ms along a low orbit, where
/// drag is hard to predict, 200 ms above it and 50 ms from LAGEOS up.
const MOST_MISS_M: [(f64, f64); 3] = [(1500e3, 3500.0), (4000e3, 1400.0), (f64::INFINITY, 250.0)];
/// Times at which that distance is measured.
const MISS_NODES: usize = 8;
/// With fewer returns the RMS says too little. Chosen.
const WIDTH_RETURNS: f64 = 30.0;

/// Two peaks are the target's own if they are within this, or within this many times its depth. Chosen.
const OWN_PEAKS_PS: f64 = 250.0;
const OWN_PEAKS_DEPTHS: f64 = 1.5;
/// Events that are enough to show them. Chosen.
const PEAKS_SAMPLE: usize = 20_000;
/// A point is off an orbit's curve beyond all of 5 mm, this many single-shot RMS and this many of its standard errors. Tuned
/// on the real passes.
const BEND_PS: f64 = 33.0;
const BEND_WIDTHS: f64 = 0.7;
const BEND_ERRORS: f64 = 4.0;
/// Elsewhere in its bin the trend may be this many times as far off.
const BESIDE_FACTOR: f64 = 3.0;
/// Without an orbit that curve gets this many times the usual degree, for the refraction at the low ends of a pass. Tuned
/// on simulated passes down to 15 degrees.
const REFRACTION_FACTOR: f64 = 1.5;
/// Returns at which that curve is fitted to the trend. Chosen.
const BEND_POINTS: usize = 200;
/// The trend's variance at a point, over a single return's. Chosen: beyond it that return weighs more than all others.
const MOST_VARIANCE: f64 = 0.5;
/// A pass in which this share of the events is kept has no noise to speak of. Chosen.
const CLEAN_SHARE: f64 = 0.75;

/// A track is brief if it takes up less than this share of the ranging, and has less than the second share of the events.
/// Tuned on simulated false lines in moving gates.
const BRIEF_SHARE: f64 = 0.25;
const MINOR_SHARE: f64 = 0.5;

/// Everything about the chosen track that calls for a look.
pub(crate) struct Doubts<'a> {
    pub pass: &'a Pass,
    pub returns: &'a Returns<'a>,
    pub prediction: &'a Prediction<'a>,
    pub width: &'a Width,
    /// The chosen track's first.
    pub standings: &'a [Standing<'a>],
    pub solution: &'a Solution,
}

impl Doubts<'_> {
    pub fn warnings(&self) -> Vec<Warning> {
        let of_candidates = self.standings.iter().filter_map(|standing| self.of_candidate(standing));
        let of_track =
            [self.of_width(), self.of_peaks(), self.of_range(), self.of_orbit(), self.of_bend(), self.of_swing()];
        of_candidates.chain(of_track.into_iter().flatten()).chain(self.of_points()).collect()
    }

    fn of_candidate(&self, standing: &Standing) -> Option<Warning> {
        let Standing { candidate, role, offset_ps, strength, .. } = *standing;
        let during = interval(self.pass, candidate.track.span);
        match (role, candidate.origin) {
            (Role::Chosen, Origin::Unsure(sign)) => Some(Warning::MayBeInstrument(sign)),
            (Role::Chosen, Origin::Sky(Proof::Weak)) if self.is_brief(&candidate.track) => {
                Some(Warning::MayBeInstrument(Sign::Brief))
            }
            (Role::Chosen | Role::Instrument, _) | (_, Origin::Unsure(Sign::AtFront)) => None,
            (Role::Parallel, _) if strength < SECOND_TRACK_STRENGTH => None,
            (Role::Parallel, _) => Some(Warning::SecondTrack { offset_ps: offset_ps?, strength }),
            (Role::Rival, _) => Some(Warning::RivalTrack { during, strength }),
            (Role::Detached, _) => Some(Warning::DetachedTrack { during }),
        }
    }

    /// A moving gate shows a line of the instrument in scraps, which come and go as a satellite does.
    fn is_brief(&self, track: &Track) -> bool {
        track.returns < MINOR_SHARE * self.returns.len() as f64
            && coverage::share(self.returns, &track.members) < BRIEF_SHARE
    }

    fn of_width(&self) -> Option<Warning> {
        // The trend's band, since a screener's limits may be narrower than the track.
        let rms_ps = self.solution.trend.band.sigma;
        let explained_ps = rms_ps.clamp(self.width.narrowest_ps, self.width.widest_ps);
        let is_measured = self.standings.first()?.candidate.track.returns >= WIDTH_RETURNS;
        (rms_ps > explained_ps || rms_ps < explained_ps && is_measured)
            .then_some(Warning::Width { rms_ps, explained_ps })
    }

    fn of_swing(&self) -> Option<Warning> {
        let swing = self.solution.trend.model.swing.as_ref()?;
        Some(Warning::Tumbling {
            period_s: swing.waves.frequency_hz.recip(),
            amplitude_m: amplitude_ps(swing) / PS_PER_METER,
            turns: swing.waves.turns(),
        })
    }

    fn of_peaks(&self) -> Option<Warning> {
        let Solution { trend, kept, .. } = self.solution;
        let own_ps = OWN_PEAKS_PS.max(OWN_PEAKS_DEPTHS * tables::depth_ps(&self.pass.target));
        if kept.high_ps - kept.low_ps < own_ps {
            return None;
        }
        let mut residuals_ps = presence::within(&trend.residuals_ps, &trend.present, PEAKS_SAMPLE);
        residuals_ps.retain(|&residual_ps| kept.contains(residual_ps));
        peaks::distance_ps(residuals_ps).filter(|&ps| ps > own_ps).map(|apart_ps| Warning::TwoPeaks { apart_ps })
    }

    /// A polynomial can follow a step in a gap, or pass from the satellite on to a line that crosses it.
    fn of_bend(&self) -> Option<Warning> {
        let Solution { trend, binned, .. } = self.solution;
        // The Moon is ranged in runs that lie hours apart, each with its own calibration.
        let track = &self.standings.first().filter(|_| !self.pass.target.is_lunar())?.candidate.track;
        let usual = track.degrees(&self.prediction.model).usual;
        let degree =
            if self.prediction.orbit().is_some() { usual } else { (usual as f64 * REFRACTION_FACTOR) as usize };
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

    /// Where the trend is free to pass through a point's own return, a noise event would not show there.
    fn of_points(&self) -> impl Iterator<Item = Warning> {
        let Solution { trend, binned, .. } = self.solution;
        let kept: usize = binned.bins.iter().map(|bin| bin.record.returns).sum();
        let is_noisy = (kept as f64) < CLEAN_SHARE * self.returns.len() as f64;
        let variance = |bin: &Bin| {
            let time_s = seconds(bin.record.epoch);
            trend.polynomial.evaluate(&[time_s]).cautious_variance[0]
                * trend.model.sample(time_s, trend.flight_time_ps(time_s)).scale.powi(2)
        };
        let uncertain = binned.accepted().filter(move |bin| is_noisy && variance(bin) > MOST_VARIANCE);
        uncertain.map(|bin| Warning::UncertainPoint { during: interval(self.pass, bin.span) })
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
