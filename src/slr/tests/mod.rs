//! The range model and the built-in stations against real files. Whole passes are tested in `tests/program`.

pub(super) mod bench;

use crate::geodesy::time::seconds;
use crate::slr::{Options, Orbits};

#[test]
#[ignore = "needs the real data"]
fn the_range_model_meets_the_stations_normal_points_before_any_fit() {
    let orbits = Orbits::load([crate::real_data("slr/orbits/esa.orb.lageos1.210102.v70.sp3")]).unwrap();
    let mut misfits_m = Vec::new();
    for pass in
        crate::slr::read_passes(crate::real_data("slr/passes/lageos1_20210102.npt")).unwrap().map(Result::unwrap)
    {
        let source = orbits.for_target(&pass.target, pass.session.start).newest_first[0];
        let site = crate::slr::tables::site(pass.station(), pass.start_mjd(), &Options::default()).unwrap();
        for point in &pass.points {
            let wavelength_nm = pass.system(&point.configuration).unwrap().wavelength_nm;
            let model =
                crate::slr::predict::range_model::RangeModel::new(source, &pass, site, point.event, wavelength_nm);
            misfits_m.push(
                (point.flight_time as f64 / 10.0 - model.flight_time_ps(seconds(point.epoch)))
                    / crate::geodesy::PS_PER_METER,
            );
        }
    }
    // The orbit is of the centre of mass, 0.245 m behind the reflectors.
    let [low, high] = crate::series::stats::extremes(misfits_m.iter().copied());
    println!("{} points, {low:.3} to {high:.3} m", misfits_m.len());
    assert!(misfits_m.len() > 200 && low > -0.5 && high < 0.0, "{low} {high}");
}

#[test]
#[ignore = "needs the real data"]
fn the_built_in_stations_are_those_of_slrf2020() {
    let read = |name| {
        crate::format::sinex::read(&crate::format::text::Text::open(&crate::real_data(name), u64::MAX).unwrap())
            .unwrap()
    };
    let mut stations = read("slr/stations/SLRF2020_POS+VEL_2025.05.13.snx");
    stations.eccentricities = read("slr/stations/ecc_une.snx").eccentricities;
    let pads = stations.solutions.iter().map(|one| one.pad).collect::<Vec<_>>();
    let options = Options { stations: stations.into(), ..Options::default() };
    assert_eq!(pads.len(), 236);
    for (pad, mjd) in pads.into_iter().flat_map(|pad| [(pad, 54_000), (pad, 60_900)]) {
        let [ours, theirs] = [&Options::default(), &options]
            .map(|options| crate::slr::tables::site(pad, mjd, options).unwrap().position);
        assert!((ours - theirs).norm() < 0.003, "{pad} {mjd}");
    }
}
