//! What the trend may do. With an orbit, in one-way metres:
//!
//! ```text
//! range(t) = predicted(t + τ) + b + u(t) · d(t) + κ · refraction(t) + remainder(t)
//! ```
//!
//! τ is the time bias, b the range bias, u the line of sight, and κ the share by which the refraction is wrong. The
//! displacement d is upwards, along the track and across it. In each direction it is a sum of 1, θ, 1 - cos θ and θ - sin θ, where
//! θ is the angle in the orbit from the middle of the pass. Those hold every solution of Hill's equations.
//!
//! The remainder is a polynomial. A wave of amplitude A that turns by x in half the pass adds 2 A J_k(x) to its degree k, where
//! J is Bessel's function. Without an orbit the prediction is zero, and the waves of the orbit itself are in the remainder.

use std::f64::consts::{PI, TAU};

use super::sizes::Sizes;
use crate::format::crd::Pass;
use crate::geodesy::PS_PER_METER;
use crate::geodesy::earth::{EQUATORIAL_RADIUS_M, GRAVITY, ROTATION_RAD_PER_S};
use crate::series::chebyshev::{Basis, TERMS, coefficients};
use crate::series::polynomial::{Degrees, Polynomial, Sample, Samples};
use crate::series::prior::{Fit, Prior, Shape};
use crate::slr::options::Options;
use crate::slr::predict::model::{Model, SLANT_TERM_M};
use crate::slr::predict::range_model::RangeModel;
use crate::slr::span::Span;

/// The harmonics that stand for the gravity field, each with the number of those that it stands for.
const HARMONICS: [(i32, f64); 10] =
    [(2, 1.0), (3, 1.0), (4, 1.5), (6, 2.0), (8, 3.0), (12, 4.0), (16, 6.0), (24, 8.0), (32, 12.0), (48, 16.0)];
/// Kaula's rule: the field's coefficients of degree n are this over n squared.
const KAULA: f64 = 1e-5;
/// Interpolation loses this power of a wave's turn between two rows of a table, over π. Derived for 16 rows.
const UNRESOLVED_POWER: i32 = 10;
/// Chosen: a barometer that is 20 hPa off.
const REFRACTION_SHARE: f64 = 0.02;
/// The size of what changes as the line of sight turns: the target's aspect, and the air's gradients. Tuned on the real passes.
const ASPECT_M: f64 = 0.02;
/// Drag that makes a satellite a metre early in a day has lowered it by this much. Derived for a low orbit.
const DRAG_SHARE: f64 = 0.015;
/// Of a free orbit. Chosen: the ILRS's targets have up to 0.025, but for two Galileos and the QZSS.
const ECCENTRICITY: f64 = 0.03;
/// A range gives the height of a free orbit at an elevation of 35°, and its least height at 10°. Chosen.
const SINES_OF_ELEVATION: [f64; 2] = [0.57, 0.17];
/// A squared range is this polynomial to a thousandth. Derived for a whole low pass.
const COURSE_DEGREE: usize = 4;
/// The Earth's rotation less the Moon's mean motion. Derived.
const LUNAR_TURN_RAD_PER_S: f64 = 7.026e-5;
/// The waves of the Moon's range in metres and rad/s, beyond the daily one: that one's change, the ellipse, and the evection with
/// the variation. From Meeus, Astronomical Algorithms, chapter 47.
const LUNAR_WAVES: [(f64, f64); 3] =
    [(0.03 * EQUATORIAL_RADIUS_M, LUNAR_TURN_RAD_PER_S), (20.9e6, 2.64e-6), (4.7e6, 4.9e-6)];

/// A size that leaves a term free: beyond the 15 km at which an orbit is not used.
const FREE_M: f64 = 20e3;
const FREE_TIME_BIAS_S: f64 = 10.0;
/// A displacement that is found gives all its terms this many times their sizes. Chosen.
const DISPLACED_FACTOR: f64 = 30.0;
/// The prediction is moved until the time bias that is left is under this. Derived: its square is then 0.1 mm of range.
const LINEAR_TIME_BIAS_S: f64 = 0.002;
const MOST_MOVES: usize = 4;
/// While it is moved, no point is surer than this, so that a step cannot draw it far. Chosen.
const ROUGH_PS: f64 = PS_PER_METER;
/// The remainder grows by this factor, up to this often, while each time makes the data this much likelier, as a ln. Chosen.
const LOOSER_FACTOR: f64 = 5.0;
const MOST_LOOSENINGS: usize = 10;
const LOOSER_LN_ODDS: f64 = 3.0;

/// The errors of a whole pass, in the order of the prior's first shapes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Bias {
    Range,
    Time,
    Radial,
    Across,
}

impl Bias {
    pub const ALL: [Self; 4] = [Self::Range, Self::Time, Self::Radial, Self::Across];
}

/// A place on the track, with its standard error.
#[derive(Debug, Clone, Copy)]
pub(crate) struct TrackPoint {
    pub time_s: f64,
    pub flight_time_ps: f64,
    pub error_ps: f64,
}

/// A prediction, and what a trend may add to it.
#[derive(Debug, Clone)]
pub(crate) struct Leeway {
    /// With about the right time bias.
    pub model: Model,
    pub prior: Prior,
}

impl Leeway {
    /// The trend is for `span`, and the prediction for `whole`. `given` has the orbit as it was given, or none.
    pub fn new(
        pass: &Pass,
        given: &Model,
        orbit: Option<&RangeModel>,
        [span, whole]: [Span; 2],
        points: &[TrackPoint],
        options: &Options,
    ) -> Option<Self> {
        let Some(orbit) = orbit else {
            return Some(Self { model: given.clone(), prior: of_a_free_orbit(given, span, points)? });
        };
        let sizes = Sizes::of(pass, orbit, orbit.altitude_km(span.middle_s()), options);
        let rough: Vec<_> =
            points.iter().map(|one| TrackPoint { error_ps: one.error_ps.max(ROUGH_PS), ..*one }).collect();
        let mut leeway = Self { model: given.clone(), prior: of_a_prediction(given, orbit, span, sizes, 0.0) };
        let mut moved_s = 0.0;
        for _ in 0..MOST_MOVES {
            let mut free = leeway.clone();
            free.set_free(Bias::Time);
            let time_bias_s = free.prior.fit(&leeway.samples(&rough), &[])?.term(Bias::Time as usize);
            if (time_bias_s - moved_s).abs() < LINEAR_TIME_BIAS_S || time_bias_s.abs() > FREE_TIME_BIAS_S {
                break;
            }
            moved_s = time_bias_s;
            let orbit = orbit.early_by(moved_s);
            let model = given.with_prediction(orbit.curve(whole));
            leeway = Self { prior: of_a_prediction(&model, &orbit, span, sizes, moved_s), model };
        }
        Some(leeway)
    }

    pub fn samples(&self, points: &[TrackPoint]) -> Samples {
        let row = |one: &TrackPoint| -> Sample {
            self.model.sample(one.time_s, one.flight_time_ps).scaled(one.error_ps.recip())
        };
        points.iter().map(row).collect()
    }

    /// Lets the trend have an error that no sound pass has.
    pub fn set_free(&mut self, bias: Bias) {
        let shapes = &mut self.prior.shapes;
        match bias {
            Bias::Range => shapes[bias as usize].size = FREE_M,
            Bias::Time => shapes[bias as usize].size = FREE_TIME_BIAS_S,
            _ => shapes[Bias::Radial as usize..].iter_mut().for_each(|shape| shape.size *= DISPLACED_FACTOR),
        }
    }

    /// With a remainder that is free up to this degree, and has no higher one.
    pub fn set_degree(&mut self, degree: usize) {
        let free = |k: usize| self.prior.remainder[k].max(FREE_M * PS_PER_METER);
        self.prior.remainder = std::array::from_fn(|k| if k <= degree { free(k) } else { 0.0 });
    }

    /// Enlarges the remainder as far as these samples ask for, so that the trend follows a small wander of the station or
    /// the target. Gives the fit with that.
    pub fn loosen_for(&mut self, samples: &Samples) -> Option<Fit> {
        let mut fit = self.prior.fit(samples, &[])?;
        for _ in 0..MOST_LOOSENINGS {
            let looser =
                Prior { remainder: self.prior.remainder.map(|size| LOOSER_FACTOR * size), ..self.prior.clone() };
            match looser.fit(samples, &[]) {
                Some(next) if next.ln_evidence > fit.ln_evidence + LOOSER_LN_ODDS => (self.prior, fit) = (looser, next),
                _ => break,
            }
        }
        Some(fit)
    }
}

/// The squares of the remainder's sizes, as its parts are added.
struct Remainder {
    half_s: f64,
    variances_m2: [f64; TERMS],
}

impl Remainder {
    /// The swing of a tumbling target was fitted beside a polynomial, which may have taken a part of it.
    fn over(span: Span, model: &Model) -> Self {
        let mut remainder = Self { half_s: span.length_s() / 2.0, variances_m2: [0.0; TERMS] };
        if let Some(swing) = &model.swing {
            remainder.add_wave(swing.amplitude_ps() / PS_PER_METER, TAU * swing.waves.frequency_hz);
        }
        remainder
    }

    fn add_wave(&mut self, amplitude_m: f64, rate_rad_per_s: f64) {
        for (degree, variance_m2) in self.variances_m2.iter_mut().enumerate() {
            *variance_m2 += (2.0 * amplitude_m * bessel(degree as f64, rate_rad_per_s * self.half_s)).powi(2);
        }
    }

    /// A wave of n turns in an orbit moves a satellite by the force of that harmonic over n squared.
    fn add_gravity(&mut self, radius_m: f64, share: impl Fn(f64) -> f64) {
        for (harmonic, count) in HARMONICS {
            let n = f64::from(harmonic);
            let force = KAULA / (n * n)
                * (n + 1.0)
                * (count * (2.0 * n + 1.0)).sqrt()
                * (EQUATORIAL_RADIUS_M / radius_m).powi(harmonic);
            let rate_rad_per_s = n * mean_motion_rad_per_s(radius_m);
            self.add_wave(share(rate_rad_per_s) * radius_m * force / (n * n), rate_rad_per_s);
        }
    }

    /// A function of the line of sight has a pole where the range would be zero. So its degrees fall by s / (1 + √(1 + s²)), where s is
    /// the way that the satellite makes in half the pass, over the range.
    fn add_slant(&mut self, size_m: f64, sight_rate_rad_per_s: f64) {
        let turn = sight_rate_rad_per_s * self.half_s;
        let sizes_m = std::iter::successors(Some(size_m), |size_m| Some(size_m * turn / (1.0 + turn.hypot(1.0))));
        self.variances_m2.iter_mut().zip(sizes_m).for_each(|(variance_m2, size_m)| *variance_m2 += size_m * size_m);
    }

    fn sizes_ps(&self) -> [f64; TERMS] {
        self.variances_m2.map(|variance_m2| variance_m2.sqrt() * PS_PER_METER)
    }
}

/// The size of J_k(x): Debye's expansion where it falls with k, and about its envelope where it swings.
fn bessel(k: f64, x: f64) -> f64 {
    let envelope = (0.7 / x.sqrt()).min(1.0);
    let root = (k * k - x * x).sqrt();
    if k > x { (root.exp() * (x / (k + root)).powf(k) / (TAU * root).sqrt()).min(envelope) } else { envelope }
}

fn mean_motion_rad_per_s(radius_m: f64) -> f64 {
    (GRAVITY / radius_m.powi(3)).sqrt()
}

/// `orbit` and `model` are early by `moved_s`.
fn of_a_prediction(model: &Model, orbit: &RangeModel, span: Span, sizes: Sizes, moved_s: f64) -> Prior {
    let basis = Basis::new(span.from_s, span.to_s);
    let radius_m = EQUATORIAL_RADIUS_M + 1e3 * orbit.altitude_km(span.middle_s());
    let motion = mean_motion_rad_per_s(radius_m);
    let times_s = basis.nodes();
    let sights = times_s.map(|time_s| orbit.sight(time_s));
    // The samples are of the squared range.
    let ps_per_meter = times_s.map(|time_s| model.predicted_ps(time_s) / model.typical_ps * PS_PER_METER);
    let shape = |size: f64, meters: &dyn Fn(usize) -> f64| Shape {
        coefficients: coefficients(&std::array::from_fn(|node| meters(node) * ps_per_meter[node])),
        size,
    };
    // A satellite that is early has sunk, and meets an Earth that has not yet turned.
    let radial_m = sizes.radial_m.hypot(DRAG_SHARE * moved_s * motion * radius_m);
    let across_m = sizes.across_m.hypot(moved_s * ROTATION_RAD_PER_S * radius_m);
    // By Hill's equations a change along the track is about twice the one in height.
    let displacement = |(direction, form): (usize, usize)| {
        let size_m = [radial_m, 2.0 * radial_m, across_m][direction];
        shape(size_m, &|node| {
            let angle = motion * (times_s[node] - span.middle_s());
            sights[node].per_meter[direction] * [1.0, angle, 1.0 - angle.cos(), angle - angle.sin()][form]
        })
    };
    let mut shapes =
        vec![shape(sizes.range_bias_m, &|_| 1.0), shape(sizes.time_bias_s, &|node| sights[node].rate_m_per_s)];
    // A steady displacement along the track is the time bias.
    let changing = (0..3).flat_map(|direction| (1..4).map(move |form| (direction, form)));
    shapes.extend([(0, 0), (2, 0)].into_iter().chain(changing).map(displacement));
    shapes.push(shape(REFRACTION_SHARE, &|node| sights[node].refraction_m));

    let mut remainder = Remainder::over(span, model);
    let row_s = orbit.source.row_spacing_s();
    remainder.add_gravity(radius_m, |rate| (rate * row_s / PI).powi(UNRESOLVED_POWER).clamp(sizes.gravity_share, 1.0));
    remainder.add_slant(ASPECT_M, motion * radius_m * PS_PER_METER / model.typical_ps);
    let center = shapes[Bias::Time as usize].coefficients.map(|coefficient| -moved_s * coefficient);
    Prior { basis, center, shapes, remainder: remainder.sizes_ps() }
}

/// Between a station at the radius R and a satellite at r, the squared range is r² + R² less 2 r R times a cosine.
fn of_a_free_orbit(model: &Model, span: Span, points: &[TrackPoint]) -> Option<Prior> {
    let basis = Basis::new(span.from_s, span.to_s);
    let range_m = model.typical_ps / PS_PER_METER;
    let [radius_m, least_radius_m] = SINES_OF_ELEVATION
        .map(|sine| (range_m.powi(2) + EQUATORIAL_RADIUS_M * (EQUATORIAL_RADIUS_M + 2.0 * range_m * sine)).sqrt());
    let motion = mean_motion_rad_per_s(radius_m);
    let mut remainder = Remainder::over(span, model);
    let shapes;
    remainder.add_wave(range_m, 0.0);
    if model.is_lunar() {
        let angles = basis.nodes().map(|time_s| LUNAR_TURN_RAD_PER_S * (time_s - span.middle_s()));
        let daily = |of: fn(f64) -> f64| Shape {
            coefficients: coefficients(&angles.map(of)),
            size: EQUATORIAL_RADIUS_M * PS_PER_METER,
        };
        shapes = vec![daily(f64::cos), daily(f64::sin)];
        LUNAR_WAVES.into_iter().for_each(|(amplitude_m, rate)| remainder.add_wave(amplitude_m, rate));
    } else {
        for harmonic in 1..=4 {
            let amplitude_m = radius_m * EQUATORIAL_RADIUS_M / range_m * ECCENTRICITY.powi(harmonic - 1);
            remainder.add_wave(amplitude_m, f64::from(harmonic) * motion + ROTATION_RAD_PER_S);
        }
        remainder.add_gravity(least_radius_m, |_| 1.0);
        shapes = odd_in_the_range(model, basis, points)?;
    }
    // The refraction is not known either.
    remainder.add_slant(SLANT_TERM_M, motion.max(ROTATION_RAD_PER_S) * radius_m / range_m);
    Some(Prior { basis, center: [0.0; TERMS], shapes, remainder: remainder.sizes_ps() })
}

/// Two terms that are odd powers of the range ρ, and so no low polynomial in the squared range: the reflectors' distance from
/// the centre of mass, and the ρ ρ' / c by which the range changes while the light is on its way.
fn odd_in_the_range(model: &Model, basis: Basis, points: &[TrackPoint]) -> Option<Vec<Shape>> {
    let samples: Samples = points.iter().map(|one| model.sample(one.time_s, one.flight_time_ps)).collect();
    let course = Polynomial::fit(&samples, Degrees::exactly(COURSE_DEGREE.min(points.len() / 2)))?;
    let plain = model.with_swing(None);
    let flight_ps = |time_s: f64| plain.flight_time_ps(&course, time_s);
    let shape = |of: &dyn Fn(f64) -> f64| Shape {
        coefficients: coefficients(&basis.nodes().map(|time_s| of(time_s) * flight_ps(time_s) / model.typical_ps)),
        size: 1.0,
    };
    let light_time_ps = |time_s: f64| flight_ps(time_s + 0.5e-12 * flight_ps(time_s)) - flight_ps(time_s);
    Some(vec![shape(&|_| PS_PER_METER), shape(&light_time_ps)])
}
