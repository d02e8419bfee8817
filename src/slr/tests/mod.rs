//! The built-in stations against real files. Whole passes are tested in `tests/program`.

pub(super) mod bench;

use crate::slr::Options;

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
