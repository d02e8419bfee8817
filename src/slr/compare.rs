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
use crate::slr::input::returns::Returns;
use crate::slr::points::normal_points::bin_of;
use crate::slr::predict::model::Model;
use crate::slr::predict::range_model::RangeModel;
use crate::slr::{Options, Orbits, Pass, process, tables};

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

type Point<'a> = (&'a Pass, &'a NormalRecord);

fn wavelength_nm(pass: &Pass, configuration: &str) -> i64 {
    pass.system(configuration).map(|system| system.wavelength_nm).unwrap_or(532.0).round() as i64
}

/// Station, target, wavelength, bin length and bin.
fn key((pass, point): Point) -> (u32, i64, i64, u64, Utc) {
    let bin_start = pass.time(bin_of(pass, point.epoch, point.window_s).start);
    (
        pass.station.pad,
        pass.target.ilrs_id,
        wavelength_nm(pass, &point.configuration),
        point.window_s.to_bits(),
        bin_start,
    )
}

/// A point's flight time in ps, and the time of `event` on its path in seconds since 0 h of `mjd`.
fn reduced((pass, point): Point, mjd: i32, event: EpochEvent) -> (f64, f64) {
    let halves = f64::from(event.half_flights_to_bounce() - point.event.half_flights_to_bounce());
    (
        pass.time(point.epoch).seconds_since(mjd) - halves * seconds(point.flight_time) / 2.0,
        point.flight_time as f64 / TICKS_PER_PS,
    )
}

/// The trend of one colour of a full-rate pass.
struct Slope {
    identity: (u32, i64, i64),
    mjd: i32,
    event: EpochEvent,
    span_s: [f64; 2],
    model: Model,
    polynomial: Polynomial,
}

impl Slope {
    fn of(pass: &Pass, orbits: &Orbits) -> Vec<Self> {
        let colors = process(pass, orbits, &Options { wavelength_nm: Some(532.0), ..Options::default() }).colors;
        let slope = |color: crate::slr::process::Color| {
            let trend = color.solution?.trend;
            let returns = color.returns;
            let span_s = [
                returns.time_s(trend.present.first()?.start) - 1.0,
                returns.time_s(trend.present.last()?.end - 1) + 1.0,
            ];
            let identity = (pass.station.pad, pass.target.ilrs_id, wavelength_nm(pass, &returns.configuration));
            Some(Self {
                identity,
                mjd: pass.start_mjd(),
                event: returns.event,
                span_s,
                model: trend.model,
                polynomial: trend.polynomial,
            })
        };
        colors.into_iter().filter_map(slope).collect()
    }

    /// From an orbit that is fitted to the normal points of a pass; a polynomial takes what that leaves.
    fn from_orbit((pass, point): Point, orbits: &Orbits) -> Option<Self> {
        let mut own: Vec<&NormalRecord> = pass
            .points
            .iter()
            .filter(|other| other.configuration == point.configuration && other.event == point.event)
            .collect();
        own.sort_by_key(|other| other.epoch);
        let (epochs, flight_times): (Vec<i64>, Vec<i64>) =
            own.iter().map(|other| (other.epoch, other.flight_time)).unzip();
        let returns = Returns {
            event: point.event.min(EpochEvent::GroundTransmit),
            epochs: epochs.into(),
            flight_times: flight_times.into(),
            ..Returns::default()
        };
        let site = tables::site(pass.station.pad, pass.start_mjd(), &Options::default());
        let nm = wavelength_nm(pass, &point.configuration);
        let orbit = RangeModel::choose(orbits, pass, site, &returns, nm as f64, &mut Vec::new())
            .ok()
            .filter(|_| own.len() >= 3)?;
        let all: Vec<usize> = (0..own.len()).collect();
        let error =
            orbit.fit_error(&all.iter().map(|&i| (returns.time_s(i), returns.flight_time_ps(i))).collect::<Vec<_>>());
        let margin_s = point.window_s.clamp(1.0, 900.0);
        let span_s = [returns.span_s()[0] - margin_s, returns.span_s()[1] + margin_s];
        let model = Model::new(&returns, Some(orbit.curve(span_s, &error)));
        let polynomial = Polynomial::fit(&model.samples(&returns, &all), Degrees { highest: 8, ..model.degrees() })?;
        Some(Self {
            identity: (pass.station.pad, pass.target.ilrs_id, nm),
            mjd: pass.start_mjd(),
            event: returns.event,
            span_s,
            model,
            polynomial,
        })
    }

    fn difference_ps(&self, a: Point, b: Point) -> Option<f64> {
        let (pad, ilrs_id, nm, ..) = key(a);
        let residual = |point| {
            let (time_s, flight_time_ps) = reduced(point, self.mjd, self.event);
            (self.span_s[0]..=self.span_s[1])
                .contains(&time_s)
                .then(|| flight_time_ps - self.model.flight_time_ps(&self.polynomial, time_s))
        };
        (self.identity == (pad, ilrs_id, nm)).then(|| Some(residual(b)? - residual(a)?))?
    }
}

fn points(passes: &[Pass]) -> impl Iterator<Item = Point<'_>> {
    passes.iter().flat_map(|pass| pass.points.iter().map(move |point| (pass, point)))
}

pub(crate) fn compare(a: &[Pass], b: &[Pass], full_rate: impl Iterator<Item = Pass>, orbits: &Orbits) -> Comparison {
    let slopes: Vec<Slope> = full_rate.flat_map(|pass| Slope::of(&pass, orbits)).collect();
    let mut others: HashMap<_, Point> = points(b).map(|point| (key(point), point)).collect();
    let pair = |first: Point| {
        let second = others.remove(&key(first))?;
        let [(first_s, first_ps), (second_s, second_ps)] = [first, second]
            .map(|point| reduced(point, first.0.start_mjd(), first.1.event.min(EpochEvent::GroundTransmit)));
        let is_same =
            first.0.time(first.1.epoch).mjd == second.0.time(second.1.epoch).mjd && (second_s - first_s).abs() < 2e-9;
        let same_epoch = || is_same.then_some((second_ps - first_ps, Basis::SameEpoch));
        let by_full_rate =
            || slopes.iter().find_map(|slope| Some((slope.difference_ps(first, second)?, Basis::FullRate)));
        let by_orbit = || Some((Slope::from_orbit(first, orbits)?.difference_ps(first, second)?, Basis::Orbit));
        let found = same_epoch().or_else(by_full_rate).or_else(by_orbit);
        let (station, _, wavelength_nm, _, bin_start) = key(first);
        Some(Pair {
            station,
            target: first.0.target.name.clone(),
            wavelength_nm,
            bin_start,
            epoch_difference_s: second_s - first_s,
            difference_mm: found.map(|(ps, _)| ps * MM_PER_PS),
            basis: found.map_or(Basis::None, |(_, basis)| basis),
            returns: [first.1.returns, second.1.returns],
        })
    };
    let pairs: Vec<Pair> = points(a).filter_map(pair).collect();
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
