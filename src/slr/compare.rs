//! Compares two sets of normal points, bin by bin.
//!
//! Two programs seldom pick the same return for a bin's epoch, and the range moves by kilometres a second.
//! So where the epochs differ, both points are reduced to a trend: from the full-rate pass, or from an orbit.

use std::collections::HashMap;

use serde::Serialize;

use crate::format::crd::{EpochEvent, NormalRecord};
use crate::geodesy::MM_PER_PS;
use crate::geodesy::time::{TICKS_PER_PS, Utc, seconds};
use crate::series::polynomial::{Degrees, Polynomial};
use crate::series::stats::median;
use crate::slr::fit::time_bias::{self, TrackPoint};
use crate::slr::input::returns::Returns;
use crate::slr::points::rules::bin_of;
use crate::slr::predict::choice::choose;
use crate::slr::predict::model::Model;
use crate::slr::result::processed::Configuration;
use crate::slr::span::Span;
use crate::slr::tables::USUAL_WAVELENGTH_NM;
use crate::slr::{Options, Orbits, Pass, process, tables};

/// Epochs that are closer are the same. Derived: the range changes by under 0.02 mm meanwhile.
const SAME_EPOCH_S: f64 = 2e-9;
/// How far beyond its returns a full-rate trend is used. Chosen.
const TREND_MARGIN_S: f64 = 1.0;
/// An orbit is used up to one bin beyond the points, but no further than this. Chosen: a lunar bin.
const LARGEST_ORBIT_MARGIN_S: f64 = 900.0;
/// Derived: a time bias and a radial error need two points, and one is to spare.
const FEWEST_POINTS: usize = 3;
/// The highest degree for what a fitted orbit leaves of the normal points. Chosen.
const HIGHEST_DEGREE: usize = 8;

#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Basis {
    SameEpoch,
    FullRate,
    Orbit,
    /// The epochs differ and there is no trend.
    None,
}

#[derive(Debug, Clone, Serialize)]
pub(crate) struct Pair {
    pub station: u32,
    pub target: String,
    pub wavelength_nm: i64,
    pub bin_start: Utc,
    /// B less A.
    pub epoch_difference_s: f64,
    /// B less A, one-way.
    pub difference_mm: Option<f64>,
    pub basis: Basis,
    pub returns: [usize; 2],
}

#[derive(Debug, Clone, Serialize)]
pub(crate) struct Comparison {
    pub pairs: Vec<Pair>,
    pub only_in_a: usize,
    pub only_in_b: usize,
    /// Pairs whose difference could not be formed.
    pub not_compared: usize,
    pub mean_mm: Option<f64>,
    pub rms_mm: Option<f64>,
    pub median_size_mm: Option<f64>,
}

/// Whose ranges these are.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
struct Identity {
    station: u32,
    ilrs_id: i64,
    wavelength_nm: i64,
}

impl Identity {
    fn new(pass: &Pass, configuration: &str) -> Self {
        let wavelength_nm = pass.system(configuration).map_or(USUAL_WAVELENGTH_NM, |system| system.wavelength_nm);
        Self { station: pass.station.pad, ilrs_id: pass.target.ilrs_id, wavelength_nm: wavelength_nm.round() as i64 }
    }
}

/// Two points are a pair if they have the same key.
#[derive(PartialEq, Eq, Hash)]
struct Key {
    identity: Identity,
    window_bits: u64,
    bin_start: Utc,
}

#[derive(Clone, Copy)]
struct Point<'a> {
    pass: &'a Pass,
    record: &'a NormalRecord,
}

impl Point<'_> {
    fn key(self) -> Key {
        let Self { pass, record } = self;
        Key {
            identity: Identity::new(pass, &record.configuration),
            window_bits: record.window_s.to_bits(),
            bin_start: pass.time(bin_of(pass, record.epoch, record.window_s).start),
        }
    }

    fn time(self) -> Utc {
        self.pass.time(self.record.epoch)
    }

    /// The point at the time of `event` on its path, in seconds since 0 h of `mjd`.
    fn reduced(self, mjd: i32, event: EpochEvent) -> TrackPoint {
        let halves = f64::from(event.half_flights_to_bounce() - self.record.event.half_flights_to_bounce());
        TrackPoint {
            time_s: self.time().seconds_since(mjd) - halves * seconds(self.record.flight_time) / 2.0,
            flight_time_ps: self.record.flight_time as f64 / TICKS_PER_PS,
        }
    }
}

/// A trend that carries a range from one epoch to another.
struct Bridge {
    identity: Identity,
    mjd: i32,
    event: EpochEvent,
    span: Span,
    model: Model,
    polynomial: Polynomial,
}

impl Bridge {
    /// One for each configuration.
    fn from_full_rate(pass: &Pass, orbits: &Orbits) -> Vec<Self> {
        let bridge = |Configuration { solution, returns, .. }| {
            let trend = solution?.trend;
            let span =
                Span::new(returns.time_s(trend.present.first()?.start), returns.time_s(trend.present.last()?.end - 1));
            Some(Self {
                identity: Identity::new(pass, &returns.configuration),
                mjd: pass.start_mjd(),
                event: returns.event,
                span: span.widened(TREND_MARGIN_S),
                model: trend.model,
                polynomial: trend.polynomial,
            })
        };
        let options = Options { wavelength_nm: Some(USUAL_WAVELENGTH_NM), ..Options::default() };
        process(pass, orbits, &options).configurations.into_iter().filter_map(bridge).collect()
    }

    /// From an orbit that is fitted to the normal points of a pass; a polynomial takes what that leaves.
    fn from_orbit(Point { pass, record }: Point, orbits: &Orbits) -> Option<Self> {
        let own = pass
            .points
            .iter()
            .filter(|other| other.configuration == record.configuration && other.event == record.event);
        let rows = own.map(|other| (other.epoch, other.flight_time)).collect();
        let returns = Some(Returns::from_rows(record.event.min(EpochEvent::GroundTransmit), rows))
            .filter(|returns| returns.len() >= FEWEST_POINTS)?;
        let site = tables::site(pass.station.pad, pass.start_mjd(), &Options::default());
        let identity = Identity::new(pass, &record.configuration);
        let orbit = choose(orbits, pass, site, &returns, identity.wavelength_nm as f64).orbit.ok()?;
        let all: Vec<usize> = (0..returns.len()).collect();
        let point = |&i: &usize| TrackPoint { time_s: returns.time_s(i), flight_time_ps: returns.flight_time_ps(i) };
        let error = time_bias::fit(&orbit, &all.iter().map(point).collect::<Vec<_>>());
        let span = returns.span().widened(record.window_s.clamp(TREND_MARGIN_S, LARGEST_ORBIT_MARGIN_S));
        let model = Model::new(&returns, Some(orbit.curve(span, &error)));
        let degrees = Degrees { highest: HIGHEST_DEGREE, ..model.degrees() };
        let polynomial = Polynomial::fit(&model.samples(&returns, &all), degrees)?;
        Some(Self { identity, mjd: pass.start_mjd(), event: returns.event, span, model, polynomial })
    }

    fn residual_ps(&self, point: Point) -> Option<f64> {
        let TrackPoint { time_s, flight_time_ps } = point.reduced(self.mjd, self.event);
        let serves =
            self.span.contains(time_s) && self.identity == Identity::new(point.pass, &point.record.configuration);
        serves.then(|| flight_time_ps - self.model.flight_time_ps(&self.polynomial, time_s))
    }

    fn difference_ps(&self, a: Point, b: Point) -> Option<f64> {
        Some(self.residual_ps(b)? - self.residual_ps(a)?)
    }
}

fn points(passes: &[Pass]) -> impl Iterator<Item = Point<'_>> {
    passes.iter().flat_map(|pass| pass.points.iter().map(move |record| Point { pass, record }))
}

fn pair(a: Point, b: Point, bridges: &[Bridge], orbits: &Orbits) -> Pair {
    let [first, second] = [a, b].map(|point| point.reduced(a.pass.start_mjd(), a.record.event));
    let epoch_difference_s = second.time_s - first.time_s;
    let is_same_epoch = a.time().mjd == b.time().mjd && epoch_difference_s.abs() < SAME_EPOCH_S;
    let found = is_same_epoch
        .then_some((second.flight_time_ps - first.flight_time_ps, Basis::SameEpoch))
        .or_else(|| bridges.iter().find_map(|bridge| Some((bridge.difference_ps(a, b)?, Basis::FullRate))))
        .or_else(|| Some((Bridge::from_orbit(a, orbits)?.difference_ps(a, b)?, Basis::Orbit)));
    let Key { identity, bin_start, .. } = a.key();
    let basis = found.map_or(Basis::None, |(_, basis)| basis);
    log::debug!("bin at {bin_start}: the epochs differ by {epoch_difference_s:+.3} s; compared by: {basis:?}");
    Pair {
        station: identity.station,
        target: a.pass.target.name.clone(),
        wavelength_nm: identity.wavelength_nm,
        bin_start,
        epoch_difference_s,
        difference_mm: found.map(|(ps, _)| ps * MM_PER_PS),
        basis,
        returns: [a.record.returns, b.record.returns],
    }
}

pub(crate) fn compare(a: &[Pass], b: &[Pass], full_rate: impl Iterator<Item = Pass>, orbits: &Orbits) -> Comparison {
    let bridges: Vec<Bridge> = full_rate.flat_map(|pass| Bridge::from_full_rate(&pass, orbits)).collect();
    let mut others: HashMap<Key, Point> = points(b).map(|point| (point.key(), point)).collect();
    let pairs: Vec<Pair> =
        points(a).filter_map(|first| Some(pair(first, others.remove(&first.key())?, &bridges, orbits))).collect();
    let known: Vec<f64> = pairs.iter().filter_map(|pair| pair.difference_mm).collect();
    let mean = |power: i32| {
        (!known.is_empty()).then(|| known.iter().map(|mm| mm.powi(power)).sum::<f64>() / known.len() as f64)
    };
    Comparison {
        only_in_a: points(a).count() - pairs.len(),
        only_in_b: points(b).count() - pairs.len(),
        not_compared: pairs.len() - known.len(),
        mean_mm: mean(1),
        rms_mm: mean(2).map(f64::sqrt),
        median_size_mm: mean(1).map(|_| median(&mut known.iter().map(|mm| mm.abs()).collect::<Vec<_>>())),
        pairs,
    }
}
