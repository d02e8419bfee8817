//! The trends that carry a range from one program's epoch to another's.

use std::collections::HashMap;

use rayon::prelude::*;

use super::point::{Identity, Point, Reduced};
use crate::format::crd::EpochEvent;
use crate::format::crd::record::Record;
use crate::geodesy::earth::Site;
use crate::geodesy::time::{Utc, seconds};
use crate::series::prior::Fit;
use crate::slr::fit::prior::{Leeway, TrackPoint};
use crate::slr::input::returns::Returns;
use crate::slr::predict::choice::choose;
use crate::slr::predict::model::Model;
use crate::slr::result::processed::Configuration;
use crate::slr::span::Span;
use crate::slr::tables::USUAL_WAVELENGTH_NM;
use crate::slr::{Options, Orbits, Pass, process, tables};

/// How far beyond its returns a full-rate trend is used. Chosen.
const TREND_MARGIN_S: f64 = 1.0;
/// An orbit is used up to one bin beyond the points, but no further than this. Chosen: a lunar bin.
const LARGEST_ORBIT_MARGIN_S: f64 = 900.0;
/// Derived: a time bias and a radial error need two points, and one is to spare.
const FEWEST_POINTS: usize = 3;
/// The scatter of normal points about an orbit is taken as at least this: 1.5 mm. Chosen.
const LEAST_SCATTER_PS: f64 = 10.0;

/// Derived: a low satellite moves by under 5 degrees in this time.
const NEAR_POINTING_S: f64 = 10.0;

/// One point's range less another's.
#[derive(Clone, Copy)]
pub(super) struct Difference {
    pub ps: f64,
    /// The standard error that the trend between their epochs adds.
    pub error_ps: f64,
}

/// A trend that carries a range from one epoch to another.
struct Bridge {
    identity: Identity,
    mjd: i32,
    event: EpochEvent,
    span: Span,
    model: Model,
    fit: Fit,
}

impl Bridge {
    /// One for each configuration.
    fn from_full_rate(pass: &Pass, orbits: &Orbits, options: &Options) -> Vec<Self> {
        let bridge = |Configuration { solution, returns, .. }| {
            let trend = solution?.trend;
            let span = Span::new(
                returns.time_s(trend.density.present.first()?.start),
                returns.time_s(trend.density.present.last()?.end - 1),
            );
            Some(Self {
                identity: Identity::new(pass, &returns.configuration),
                mjd: pass.start_mjd(),
                event: returns.event,
                span: span.widened(TREND_MARGIN_S),
                model: trend.model,
                fit: trend.fit,
            })
        };
        process(pass, orbits, options).configurations.into_iter().filter_map(bridge).collect()
    }

    /// From an orbit that is fitted to the normal points of a pass.
    fn from_orbit(Point { pass, record, identity, .. }: Point, orbits: &Orbits, options: &Options) -> Option<Self> {
        let own = pass
            .points
            .iter()
            .filter(|other| other.configuration == record.configuration && other.event == record.event);
        let rows = own.map(|other| (other.epoch, other.flight_time)).collect();
        let returns = Some(Returns::from_rows(record.event.min(EpochEvent::GroundTransmit), rows))
            .filter(|returns| returns.len() >= FEWEST_POINTS)?;
        let site = tables::site(pass.station.pad, pass.start_mjd(), options);
        let orbit = choose(orbits, pass, site, &returns, identity.wavelength_nm as f64).orbit.ok()?;
        let error_ps = (record.rms_ps.unwrap_or(0.0) / (record.returns.max(1) as f64).sqrt()).max(LEAST_SCATTER_PS);
        let point =
            |i: usize| TrackPoint { time_s: returns.time_s(i), flight_time_ps: returns.flight_time_ps(i), error_ps };
        let points: Vec<_> = (0..returns.len()).map(point).collect();
        let span = returns.span().widened(record.window_s.clamp(TREND_MARGIN_S, LARGEST_ORBIT_MARGIN_S));
        let given = Model::new(&returns, Some(orbit.curve(span)));
        let mut leeway = Leeway::new(pass, &given, Some(&orbit), [span; 2], &points, options)?;
        let fit = leeway.loosen_for(&leeway.samples(&points))?;
        Some(Self { identity, mjd: pass.start_mjd(), event: returns.event, span, model: leeway.model, fit })
    }

    fn difference(&self, a: Point, b: Point) -> Option<Difference> {
        let mut ps = 0.0;
        let mut terms = Vec::new();
        for (point, sign) in [(a, -1.0), (b, 1.0)] {
            let Reduced { time_s, flight_time_ps } = point.reduced(self.mjd, self.event);
            if !self.span.contains(time_s) || self.identity != point.identity {
                return None;
            }
            ps += sign * (flight_time_ps - self.model.flight_time_ps(&self.fit.curve, time_s));
            terms.push((time_s, sign * self.model.sample(time_s, flight_time_ps).scale));
        }
        Some(Difference { ps, error_ps: self.fit.variance_of_sum(terms).sqrt() })
    }
}

/// From the nearest pointing record (30).
fn pointed_elevation_deg(pass: &Pass, time: Utc) -> Option<f64> {
    let time_s = Some(time.seconds_since(pass.start_mjd())).filter(|_| (time.mjd - pass.start_mjd()).abs() <= 1)?;
    let apart_s = |record: &Record| (seconds(record.epoch) - time_s).abs();
    let nearest = pass.records_of(b"30").min_by(|a, b| apart_s(a).total_cmp(&apart_s(b)))?;
    nearest
        .fields()
        .real(3, "elevation")
        .ok()
        .filter(|deg| apart_s(nearest) < NEAR_POINTING_S && (0.0..=90.0).contains(deg))
}

/// The bridges of a comparison. Each is made once.
pub(super) struct Bridges<'a> {
    /// By the day on which their pass begins.
    of_full_rate: HashMap<(Identity, i32), Vec<Bridge>>,
    /// By the block and the configuration whose points they are fitted to.
    of_orbits: HashMap<(usize, String), Option<Bridge>>,
    full_rate: &'a [Pass],
    orbits: &'a Orbits,
    options: Options,
}

impl<'a> Bridges<'a> {
    pub fn new(full_rate: &'a [Pass], orbits: &'a Orbits, given: &Options) -> Self {
        let options = Options {
            wavelength_nm: Some(USUAL_WAVELENGTH_NM),
            station_xyz_m: given.station_xyz_m,
            stations: given.stations.clone(),
            ..Options::default()
        };
        let all: Vec<Bridge> =
            full_rate.par_iter().flat_map(|pass| Bridge::from_full_rate(pass, orbits, &options)).collect();
        let mut of_full_rate: HashMap<_, Vec<Bridge>> = HashMap::new();
        all.into_iter().for_each(|bridge| of_full_rate.entry((bridge.identity, bridge.mjd)).or_default().push(bridge));
        Self { of_full_rate, of_orbits: HashMap::new(), full_rate, orbits, options }
    }

    pub fn site(&self, pass: &Pass) -> Option<Site> {
        tables::site(pass.station.pad, pass.start_mjd(), &self.options)
    }

    pub fn elevation_deg(&self, point: Point) -> Option<f64> {
        let Point { pass, record, .. } = point;
        let alone = Returns::from_rows(record.event, vec![(record.epoch, record.flight_time)]);
        let orbit = choose(self.orbits, pass, self.site(pass), &alone, USUAL_WAVELENGTH_NM).orbit.ok();
        orbit.map(|orbit| orbit.direction(alone.time_s(0)).elevation_deg).or_else(|| {
            let is_own =
                |other: &&Pass| (other.station.pad, other.target.ilrs_id) == (pass.station.pad, pass.target.ilrs_id);
            self.full_rate.iter().filter(is_own).chain([pass]).find_map(|one| pointed_elevation_deg(one, point.time()))
        })
    }

    pub fn by_full_rate(&self, a: Point, b: Point) -> Option<Difference> {
        let mjd = a.time().mjd;
        let near = [mjd, mjd - 1].into_iter().filter_map(|mjd| self.of_full_rate.get(&(a.identity, mjd)));
        near.flatten().find_map(|bridge| bridge.difference(a, b))
    }

    pub fn by_orbit(&mut self, a: Point, b: Point) -> Option<Difference> {
        let own = self.of_orbits.entry((a.block, a.record.configuration.clone()));
        own.or_insert_with(|| Bridge::from_orbit(a, self.orbits, &self.options)).as_ref()?.difference(a, b)
    }
}
