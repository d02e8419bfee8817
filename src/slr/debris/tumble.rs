//! Finds the swing in a band of events.
//!
//! A periodogram gives the period roughly. The swing and a polynomial are then fitted together, over and over: each round
//! adds the terms that the returns ask for, and narrows the band in which an event counts as one.

use std::f64::consts::{PI, TAU};
use std::ops::RangeInclusive;

use crate::series::least_squares::{Solution, solve};
use crate::series::periodogram::amplitudes;
use crate::series::polynomial::{Degrees, Polynomial, Samples, Smooth};
use crate::series::sampling::stratified;
use crate::series::stats::extremes;
use crate::slr::input::returns::Returns;
use crate::slr::noise::background::BAND_SIGMAS;
use crate::slr::noise::level::SAMPLE;
use crate::slr::noise::mixture::Mixture;
use crate::slr::predict::model::Model;
use crate::slr::predict::swing::{Swing, Waves, chebyshev_terms};
use crate::slr::span::Span;
use crate::slr::track::follow::SETTLED_SHARE;
use crate::slr::track::trace::NODES;

// These were tuned on simulated swings of 3 to 200 s.
/// The periodogram has this many frequencies for each turn in the span, up to the highest, and at most this many.
const OVERSAMPLING: f64 = 4.0;
const HIGHEST_HZ: f64 = 1.0;
const MOST_FREQUENCIES: usize = 20_000;
/// With fewer turns in the span a swing cannot be told from the orbit.
const FEWEST_TURNS: f64 = 1.25;
/// Up to this many turns the polynomial takes a part of the swing, and so moves the peak.
const FEW_TURNS: f64 = 8.0;
/// Small enough for the residuals to change in proportion to it.
const BEND_STEP_RAD: f64 = 0.05;
const BEND_ROUNDS: usize = 4;
const MOST_HARMONICS: usize = 6;
const HIGHEST_ENVELOPE: usize = 12;
/// There must be this many events for each parameter.
const EVENTS_FOR_A_TERM: usize = 10;
/// A further term must gain this many times what Schwarz's criterion asks.
const STRICTNESS: f64 = 2.0;
/// The polynomial may have this many degrees beyond the usual.
const SPARE_DEGREES: usize = 2;
/// A round narrows the band by no more than this factor, so that what is still misfitted stays in it.
const FASTEST_NARROWING: f64 = 2.0;
/// A swing is one if its amplitude is beyond both of these.
const LEAST_AMPLITUDE_PS: f64 = 500.0;
const LEAST_AMPLITUDE_SIGMAS: f64 = 1.5;
/// A slow swing and a polynomial can cancel each other. So no term is added that leaves the swing less sure than this.
const LOOSEST_SHARE: f64 = 0.1;

/// The frequencies of a periodogram over this span: their step, and how many.
pub(crate) fn frequencies(span: Span) -> (f64, usize) {
    let step_hz = 1.0 / (OVERSAMPLING * span.length_s());
    (step_hz, ((HIGHEST_HZ / step_hz) as usize).min(MOST_FREQUENCIES))
}

/// The steps of the periodogram at which the polynomial takes a part of the swing.
fn slow_steps() -> RangeInclusive<usize> {
    (FEWEST_TURNS * OVERSAMPLING) as usize..=(FEW_TURNS * OVERSAMPLING) as usize
}

/// The events of the band, less a rough trend.
struct Band {
    times_s: Vec<f64>,
    values_ps: Vec<f64>,
    /// One for each degree that the polynomial may have.
    trend_terms: Vec<Vec<f64>>,
    /// How likely each is to be a return.
    weights: Vec<f64>,
}

struct Fit {
    swing: Swing,
    degree: usize,
    residuals_ps: Vec<f64>,
    /// The error of the swing's terms together, for a single return's error of 1.
    looseness: f64,
}

impl Band {
    fn new(samples: Samples, span: Span, highest_degree: usize) -> Self {
        let scaled = |values: &Vec<f64>| values.iter().zip(&samples.scale).map(|(value, by)| value * by).collect();
        let along: Vec<f64> = samples.time.iter().map(|&time_s| span.along(time_s)).collect();
        let trend_terms = chebyshev_terms(&along, highest_degree).iter().map(scaled).collect();
        // At first each event is as likely to be a return as not.
        let weights = vec![0.5; samples.len()];
        Self { values_ps: scaled(&samples.value), times_s: samples.time, trend_terms, weights }
    }

    fn fit(&self, waves: Waves, degree: usize) -> Option<Fit> {
        let own = waves.terms(&self.times_s);
        let terms: Vec<&[f64]> = own.iter().chain(self.trend_terms.get(..=degree)?).map(Vec::as_slice).collect();
        let Solution { sizes, variances, residuals } = solve(&terms, &self.values_ps, &self.weights)?;
        let swing = Swing { waves, sizes_ps: sizes[..own.len()].into() };
        let looseness = variances[..own.len()].iter().sum::<f64>().sqrt();
        Some(Fit { swing, degree, residuals_ps: residuals, looseness })
    }

    fn has_events_for(&self, waves: Waves, degree: usize) -> bool {
        (waves.count() + degree + 1) * EVENTS_FOR_A_TERM <= self.weights.len()
    }

    fn rms_ps(&self, fit: &Fit) -> f64 {
        let squares: f64 = fit.residuals_ps.iter().zip(&self.weights).map(|(ps, weight)| weight * ps * ps).sum();
        (squares / self.weights.iter().sum::<f64>()).sqrt()
    }

    fn cost(&self, fit: &Fit) -> f64 {
        let returns: f64 = self.weights.iter().sum();
        2.0 * returns * self.rms_ps(fit).ln()
            + STRICTNESS * returns.ln() * (fit.swing.waves.count() + fit.degree) as f64
    }

    fn best(&self, fits: impl IntoIterator<Item = Option<Fit>>) -> Option<Fit> {
        fits.into_iter().flatten().min_by(|a, b| self.cost(a).total_cmp(&self.cost(b)))
    }

    /// A plain sine at the periodogram's peak, or near it.
    fn first_fit(&self, span: Span, degree: usize) -> Option<Fit> {
        let (step_hz, count) = frequencies(span);
        let heights_ps = amplitudes(&self.times_s, &self.values_ps, step_hz, count);
        let peak = (*slow_steps().start()..=count).max_by(|&a, &b| heights_ps[a - 1].total_cmp(&heights_ps[b - 1]))?;
        let tried = if slow_steps().contains(&peak) { slow_steps() } else { peak..=peak };
        self.best(tried.map(|steps| {
            self.fit(
                Waves { span, frequency_hz: steps as f64 * step_hz, bend_rad: 0.0, harmonics: 1, envelope_degree: 0 },
                degree,
            )
        }))
    }

    /// At the frequency that leaves the first harmonic's phase without a slope.
    fn retuned(&self, fit: &Fit) -> Option<Fit> {
        let waves = fit.swing.waves;
        let loose = self.fit(Waves { envelope_degree: waves.envelope_degree.max(1), ..waves }, fit.degree)?;
        let frequency_hz = waves.frequency_hz + phase_slope(&loose.swing) / (PI * waves.span.length_s());
        let tuned = Some(Waves { frequency_hz, ..waves }).filter(|tuned| tuned.turns() >= FEWEST_TURNS)?;
        self.fit(tuned, fit.degree)
    }

    /// With only a slope in its envelope, and the phase's bend fitted in its place.
    fn lean_fit(&self, start: Waves, degree: usize) -> Option<Fit> {
        let mut fit = self.fit(Waves { envelope_degree: 1, ..start }, degree)?;
        for _ in 0..BEND_ROUNDS {
            fit = self.retuned(&fit)?;
            let waves = fit.swing.waves;
            let bent = |rad: f64| self.fit(Waves { bend_rad: waves.bend_rad + rad, ..waves }, degree);
            // Gauss and Newton's step, from how a little more bend changes the residuals.
            let rows = fit.residuals_ps.iter().zip(bent(BEND_STEP_RAD)?.residuals_ps).zip(&self.weights);
            let [pull, stiffness] = rows.fold([0.0; 2], |[pull, stiffness], ((own, more), weight)| {
                [pull + weight * own * (own - more), stiffness + weight * (own - more).powi(2)]
            });
            fit = bent(BEND_STEP_RAD * pull / stiffness)?;
        }
        Some(fit)
    }

    /// Whether its terms are well known against the amplitude of an `earlier` fit.
    fn is_determined(&self, fit: &Fit, earlier: &Fit) -> bool {
        fit.looseness * self.rms_ps(fit) <= LOOSEST_SHARE * earlier.swing.first_harmonic(0.0).0
    }

    /// With few turns, adding terms one by one can end at a wrong period that the polynomial makes up for. So once the
    /// returns are known, all the slow periods are tried afresh with each degree, for a lean fit that is better.
    fn afresh(&self, fit: &Fit, lowest_degree: usize) -> Option<Fit> {
        let waves = fit.swing.waves;
        if waves.turns() > FEW_TURNS {
            return None;
        }
        let (step_hz, _) = frequencies(waves.span);
        let start = |steps: usize| Waves {
            frequency_hz: steps as f64 * step_hz,
            bend_rad: 0.0,
            harmonics: 2,
            envelope_degree: 1,
            ..waves
        };
        let is_determined = |other: &Fit| self.is_determined(other, fit);
        let lean_fit = |degree| {
            let best = self.best(slow_steps().map(|steps| self.fit(start(steps), degree).filter(is_determined)))?;
            self.lean_fit(best.swing.waves, degree).filter(is_determined)
        };
        self.best((lowest_degree..self.trend_terms.len()).map(lean_fit))
            .filter(|other| self.cost(other) < self.cost(fit))
    }

    /// Adds terms and weighs the events anew, in turn, until the band no longer narrows.
    fn settled(&mut self, mut fit: Fit) -> Option<Fit> {
        let mut sigma_ps = self.rms_ps(&fit);
        for round in 0.. {
            fit = self.best([self.retuned(&fit), self.fit(fit.swing.waves, fit.degree)])?;
            while let Some(richer) = self.richer(&fit).filter(|richer| self.cost(richer) < self.cost(&fit)) {
                fit = richer;
            }
            if fit.swing.waves.envelope_degree > 0 {
                let lean = self.lean_fit(fit.swing.waves, fit.degree).filter(|lean| self.is_determined(lean, &fit));
                fit = self.best([lean, Some(fit)])?;
            }
            let wider_ps = std::mem::replace(&mut sigma_ps, self.rms_ps(&fit));
            sigma_ps = sigma_ps.max(wider_ps / FASTEST_NARROWING);
            let is_narrowing = sigma_ps < (1.0 - SETTLED_SHARE) * wider_ps;
            if round > 0 && !is_narrowing {
                break;
            }
            self.reweigh(&fit, sigma_ps);
        }
        Some(fit)
    }

    /// The best of the fits that have a few terms more. Half the frequency is one, since a harmonic may be the strongest.
    fn richer(&self, fit: &Fit) -> Option<Fit> {
        let waves = fit.swing.waves;
        let Waves { frequency_hz, harmonics, envelope_degree, .. } = waves;
        let choices = [
            (waves, fit.degree + 1),
            (waves, fit.degree + 2),
            (Waves { envelope_degree: envelope_degree + 1, ..waves }, fit.degree),
            (Waves { envelope_degree: envelope_degree + 2, ..waves }, fit.degree),
            (Waves { harmonics: harmonics + 1, ..waves }, fit.degree),
            (Waves { frequency_hz: frequency_hz / 2.0, harmonics: 2 * harmonics, ..waves }, fit.degree),
        ];
        let is_allowed = |&(waves, degree): &(Waves, usize)| {
            let turns = waves.turns();
            waves.harmonics <= MOST_HARMONICS
                && turns >= if waves.frequency_hz < frequency_hz { FEW_TURNS } else { FEWEST_TURNS }
                && waves.envelope_degree <= HIGHEST_ENVELOPE.min(2 * turns as usize)
                && self.has_events_for(waves, degree)
        };
        let is_determined = |richer: &Fit| self.is_determined(richer, fit);
        self.best(
            choices.into_iter().filter(is_allowed).map(|(waves, degree)| self.fit(waves, degree).filter(is_determined)),
        )
    }

    /// As a Gaussian of this width on an even background.
    fn reweigh(&mut self, fit: &Fit, sigma_ps: f64) {
        let [low_ps, high_ps] = extremes(fit.residuals_ps.iter().copied());
        let share = self.weights.iter().sum::<f64>() / self.weights.len() as f64;
        // In a window that is narrower than the Gaussian, the background would explain all the returns.
        let window_ps = (high_ps - low_ps).max(2.0 * BAND_SIGMAS * sigma_ps);
        let mixture = Mixture::in_window(&fit.residuals_ps, sigma_ps, window_ps, share);
        self.weights = fit.residuals_ps.iter().map(|&ps| mixture.weight(ps, 1.0)).collect();
    }
}

/// Of the first harmonic, in radians for each half of the span.
fn phase_slope(swing: &Swing) -> f64 {
    let mut unwrapped = 0.0;
    let mut moment = 0.0;
    let mut spread = 0.0;
    for node in 0..=NODES {
        let along = 2.0 * node as f64 / NODES as f64 - 1.0;
        let (_, phase) = swing.first_harmonic(along);
        unwrapped += (phase - unwrapped + PI).rem_euclid(TAU) - PI;
        // At the ends the polynomial and the swing can stand in for each other, so the phase is least sure there.
        let weight = (1.0 - along * along).powi(2);
        moment += weight * along * unwrapped;
        spread += weight * along * along;
    }
    moment / spread
}

/// From these events. `model` has no swing.
pub(super) fn swing(returns: &Returns, model: &Model, indices: &[usize]) -> Option<Swing> {
    let chosen = stratified(indices.len(), SAMPLE, |k| returns.time_s(indices[k]));
    let mut samples = model.samples(returns, &chosen.into_iter().map(|k| indices[k]).collect::<Vec<_>>());
    let span = Span::new(*samples.time.first()?, *samples.time.last()?);
    let degree = model.degrees_over(span, LEAST_AMPLITUDE_PS).usual;
    let rough = Polynomial::fit(&samples, Degrees::exactly(degree))?;
    samples.value.iter_mut().zip(rough.values(&samples.time)).for_each(|(value, trend)| *value -= trend);
    let mut band = Band::new(samples, span, model.degrees_over(span, 1.0).usual + SPARE_DEGREES);

    let first = band.first_fit(span, degree).filter(|fit| band.has_events_for(fit.swing.waves, degree))?;
    let mut fit = band.settled(first)?;
    if let Some(other) = band.afresh(&fit, degree) {
        fit = band.settled(other)?;
    }
    let sigma_ps = band.rms_ps(&fit);
    (fit.swing.amplitude_ps() > LEAST_AMPLITUDE_PS.max(LEAST_AMPLITUDE_SIGMAS * sigma_ps)).then_some(fit.swing)
}
