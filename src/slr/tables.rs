//! The built-in station positions. Only the rows that a pass needs are parsed.

use crate::format::crd::Station;
use crate::geodesy::Vector;
use crate::geodesy::earth::Site;
use crate::geodesy::station::{Eccentricity, Solution, Stations};
use crate::geodesy::time::Utc;
use crate::slr::options::Options;

const STATIONS: &str = include_str!("../../data/stations.csv");
const ECCENTRICITIES: &str = include_str!("../../data/eccentricities.csv");
const NAMES: &str = include_str!("../../data/station_names.csv");
/// Stands in where a wavelength is not known and matters little: that of most stations.
pub(crate) const USUAL_WAVELENGTH_NM: f64 = 532.0;
/// 2015-01-01.
const REFERENCE_MJD: f64 = 57_023.0;

/// A pad's rows: the day from which each is valid, and its numbers.
fn rows(table: &'static str, pad: u32) -> impl Iterator<Item = (f64, Vec<f64>)> {
    let key = format!("{pad},");
    table.lines().filter(move |line| line.starts_with(&key)).filter_map(|line| {
        let mut cells = line.split(',').skip(1);
        Some((Utc::parse_iso(cells.next()?)?.mjd.into(), cells.filter_map(|cell| cell.parse().ok()).collect()))
    })
}

fn built_in(pad: u32) -> Stations {
    let solution = |(from_mjd, numbers): (f64, Vec<f64>)| {
        let position = Vector::from_row_slice(&numbers[..3]);
        let velocity_m_per_year = Vector::from_row_slice(&numbers[3..]);
        Solution { pad, from_mjd, reference_mjd: REFERENCE_MJD, position, velocity_m_per_year }
    };
    let eccentricity = |(from_mjd, numbers): (f64, Vec<f64>)| Eccentricity {
        pad,
        from_mjd,
        offset_m: Vector::from_row_slice(&numbers),
        is_local: true,
    };
    Stations {
        solutions: rows(STATIONS, pad).map(solution).collect(),
        eccentricities: rows(ECCENTRICITIES, pad).map(eccentricity).collect(),
        relaxations: Vec::new(),
    }
}

pub(crate) fn is_listed_station(pad: u32) -> bool {
    rows(STATIONS, pad).next().is_some()
}

/// Each station's number and name, as far as they are known.
pub(crate) fn station_names() -> impl Iterator<Item = (u32, &'static str)> + Clone {
    NAMES.lines().filter_map(|row| row.split_once(',').and_then(|(pad, name)| Some((pad.parse().ok()?, name))))
}

/// The station's reference point on that day.
pub(crate) fn site(pad: u32, mjd: i32, options: &Options) -> Option<Site> {
    match options.station_xyz_m {
        Some(xyz) => Site::new(xyz.into()),
        None => options.stations.site(&built_in(pad), pad, mjd.into()),
    }
}

/// The station's own, or else the ILRS for one of its stations.
pub(crate) fn network(station: &Station) -> Option<&str> {
    station.network.as_deref().or(is_listed_station(station.pad).then_some("ILRS"))
}
