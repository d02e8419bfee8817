//! The built-in station positions and bin lengths. Only the rows that a pass needs are parsed.

use std::ops::Range;

use crate::format::crd::{Station, Target};
use crate::geodesy::Vector;
use crate::geodesy::earth::Site;
use crate::geodesy::station::{Eccentricity, Solution, Stations};
use crate::geodesy::time::Utc;
use crate::slr::options::Options;

const STATIONS: &str = include_str!("../../data/stations.csv");
const ECCENTRICITIES: &str = include_str!("../../data/eccentricities.csv");
const BINS: &str = include_str!("../../data/bins.csv");
/// Stands in where a wavelength is not known and matters little: that of most stations.
pub(crate) const USUAL_WAVELENGTH_NM: f64 = 532.0;
/// 2015-01-01.
const REFERENCE_MJD: f64 = 57_023.0;
/// From the ILRS's mission list.
const NAVIGATION_BIN_S: f64 = 300.0;
/// The ILRS leaves the Moon's bin open; a quarter of an hour is a usual lunar run.
const LUNAR_BIN_S: f64 = 900.0;

const NAVIGATION: [&str; 8] = ["glonass", "galileo", "beidou", "compass", "irnss", "qzs", "gps", "giove"];

const LUNAR: [&str; 3] = ["apollo", "luna", "nglr"];

/// Listed satellites whose missions have ended, so that they may tumble. Chosen from the ILRS's list of past missions.
const DEFUNCT: [&str; 16] = [
    "adeos", "alos", "envisat", "ers1", "ers2", "ets8", "geoik2", "gfo1", "gpb", "jason1", "jason2", "meteor3",
    "oicets", "resurs", "topex", "zeia",
];
/// The simulator's identifiers begin here. Other programs make up the same ones.
const FIRST_MADE_UP_ID: i64 = 9_999_900;

fn is_of(target: &Target, families: &[&str]) -> bool {
    families.iter().any(|family| target.name.starts_with(family))
}

/// The depth of LAGEOS, the smaller spheres and the arrays of low satellites. An unlisted target has it too, so that a second
/// laser pulse cannot pass for its depth.
pub(crate) const SHALLOW_PS: f64 = 100.0;

/// The RMS that a target's own depth adds to its returns, two-way. Chosen generously from the arrays' sizes and from the
/// RMS in stations' normal points.
pub(crate) fn depth_ps(target: &Target) -> f64 {
    /// Flat arrays seen at a slant, and the large spheres.
    const DEEP_PS: f64 = 300.0;
    const VERY_DEEP_PS: f64 = 450.0;
    if target.is_lunar() || is_of(target, &["etalon"]) {
        VERY_DEEP_PS
    } else if is_of(target, &NAVIGATION) || is_of(target, &["ajisai", "topex", "beaconc"]) {
        DEEP_PS
    } else {
        SHALLOW_PS
    }
}

/// `None` unless it is a sphere. Its reflectors are less than this in front of its centre of mass. From the ILRS's mission pages.
pub(crate) fn sphere_radius_m(target: &Target) -> Option<f64> {
    const SPHERES: [(&str, f64); 10] = [
        ("ajisai", 1.075),
        ("blits", 0.085),
        ("etalon", 0.647),
        ("gfz1", 0.108),
        ("lageos", 0.3),
        ("lares", 0.212),
        ("larets", 0.12),
        ("starlette", 0.12),
        ("stella", 0.12),
        ("westpac", 0.123),
    ];
    SPHERES.into_iter().find(|(family, _)| is_of(target, &[family])).map(|(_, radius_m)| radius_m)
}

/// Whether its reflectors are known to be few centimetres deep, and to keep their place.
pub(crate) fn is_known_thin(target: &Target) -> bool {
    let by_id = listed_targets().find(|&(_, ilrs_id)| ilrs_id == target.ilrs_id && ilrs_id < FIRST_MADE_UP_ID);
    let name = by_id.map_or(&*target.name, |(name, _)| name);
    target.is_lunar() || is_known_name(name) && !DEFUNCT.iter().any(|defunct| name.starts_with(defunct))
}

/// The ranges at which a station can see this target. Derived loosely from the altitudes that its bin length stands for.
pub(crate) fn ranges_km(target: &Target) -> Range<f64> {
    match listed_bin_s(target) {
        _ if target.is_lunar() => 340e3..420e3,
        Some(..=30.0) => 0.0..7000.0,
        Some(120.0) => 4000.0..14_000.0,
        Some(NAVIGATION_BIN_S) => 14_000.0..50_000.0,
        _ => 0.0..f64::INFINITY,
    }
}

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
    }
}

pub(crate) fn is_listed_station(pad: u32) -> bool {
    rows(STATIONS, pad).next().is_some()
}

/// The station's reference point on that day.
pub(crate) fn site(pad: u32, mjd: i32, options: &Options) -> Option<Site> {
    match options.station_xyz_m {
        Some(xyz) => Site::new(xyz.into()),
        None => options.stations.site(&built_in(pad), pad, mjd.into()),
    }
}

/// The bin length that the ILRS sets for this target, if it is known.
pub(crate) fn listed_bin_s(target: &Target) -> Option<f64> {
    let by_id = format!("{:07},", target.ilrs_id);
    let by_name = format!(",{},", target.name);
    let row =
        BINS.lines().find(|row| row.starts_with(&by_id)).or_else(|| BINS.lines().find(|row| row.contains(&by_name)));
    let listed = row.and_then(|row| row.rsplit(',').next()?.parse().ok());
    listed.or(is_of(target, &NAVIGATION).then_some(NAVIGATION_BIN_S))
}

/// Each listed target's name and ILRS identifier. A few have two identifiers.
pub(crate) fn listed_targets() -> impl Iterator<Item = (&'static str, i64)> {
    BINS.lines().filter_map(|row| {
        let mut cells = row.split(',');
        let ilrs_id = cells.next()?.parse().ok()?;
        Some((cells.next()?, ilrs_id))
    })
}

pub(crate) fn listed_ids(name: &str) -> impl Iterator<Item = i64> {
    listed_targets().filter(move |(listed, _)| listed.eq_ignore_ascii_case(name)).map(|(_, ilrs_id)| ilrs_id)
}

pub(crate) fn is_lunar_name(name: &str) -> bool {
    LUNAR.iter().any(|family| name.to_lowercase().starts_with(family))
}

/// The station's own, or else the ILRS for one of its stations.
pub(crate) fn network(station: &Station) -> Option<&str> {
    station.network.as_deref().or(is_listed_station(station.pad).then_some("ILRS"))
}

/// Whether a name is listed, or is that of a navigation satellite or a lunar reflector.
pub(crate) fn is_known_name(name: &str) -> bool {
    let lower = name.to_lowercase();
    listed_ids(name).next().is_some()
        || is_lunar_name(name)
        || NAVIGATION.iter().any(|family| lower.starts_with(family))
}

/// The ILRS's guide for new missions. It leaves 500 to 550 km open; those get the shorter bin.
pub(crate) fn bin_by_altitude_s(altitude_km: f64) -> f64 {
    const BELOW: [(f64, f64); 7] =
        [(550.0, 5.0), (800.0, 15.0), (2e3, 30.0), (5e3, 60.0), (8e3, 120.0), (15e3, 180.0), (3e5, 300.0)];
    BELOW.iter().find(|(ceiling_km, _)| altitude_km < *ceiling_km).map_or(LUNAR_BIN_S, |(_, bin_s)| *bin_s)
}
