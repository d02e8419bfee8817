//! Chooses the newest orbit that covers a pass and fits its ranges.

use super::orbits::Orbits;
use super::range_model::{OrbitError, RangeModel};
use crate::error::Error;
use crate::format::crd::Pass;
use crate::geodesy::PS_PER_METER;
use crate::geodesy::earth::Site;
use crate::series::stats::median;
use crate::slr::input::returns::{Returns, spread_over};
use crate::slr::warning::NoOrbit;

/// An orbit that misses the ranges by more is of something else. Chosen: 15 km is a time bias of over 2 s.
const MISFIT_PS: f64 = 1e8;
/// Returns whose median distance from an orbit is its misfit. Chosen: a few absurd ones must not decide.
const MISFIT_SAMPLE: usize = 9;

#[derive(Debug)]
pub(crate) struct Choice<'a> {
    pub orbit: Result<RangeModel<'a>, NoOrbit>,
    /// The files that might have served, had they been readable.
    pub broken: Vec<&'a Error>,
}

pub(crate) fn choose<'a>(
    orbits: &'a Orbits,
    pass: &Pass,
    site: Option<Site>,
    returns: &Returns,
    wavelength_nm: f64,
) -> Choice<'a> {
    let listed = orbits.for_target(pass.target.ilrs_id, pass.start_mjd());
    let broken = listed.broken;
    let mut why_none = match orbits.file_count() {
        0 => NoOrbit::NoneGiven,
        _ => NoOrbit::NoneOfTarget { target: pass.target.name.clone() },
    };
    for source in listed.newest_first {
        let Some(site) = site else {
            why_none = NoOrbit::UnknownStation { station: pass.station.pad };
            break;
        };
        let orbit = RangeModel::new(source, pass, site, returns.event, wavelength_nm);
        let Err(fault) = test(&orbit, returns) else {
            log::debug!("{} is the newest orbit that covers the pass and fits it", source.name);
            return Choice { orbit: Ok(orbit), broken };
        };
        log::debug!("passed over: {fault:?}");
        // An SP3 file does not name its satellite, so among several files it may well be of another.
        if source.header.is_some() || orbits.file_count() == 1 {
            why_none = fault;
        }
    }
    log::debug!("no orbit serves: {why_none:?}");
    Choice { orbit: Err(why_none), broken }
}

fn test(orbit: &RangeModel, returns: &Returns) -> Result<(), NoOrbit> {
    let file = orbit.source.name.clone();
    if let Some(why) = orbit.source.header.as_ref().and_then(|header| header.unusable) {
        return Err(NoOrbit::NotAnOrbit { file, why });
    }
    if !orbit.covers(returns.span()) {
        return Err(NoOrbit::DoesNotCover { file });
    }
    let misfit_ps =
        |i: usize| (returns.flight_time_ps(i) - orbit.flight_time_ps(returns.time_s(i), &OrbitError::default())).abs();
    let miss_ps = median(&mut spread_over(0..returns.len(), MISFIT_SAMPLE).map(misfit_ps).collect::<Vec<_>>());
    if miss_ps < MISFIT_PS {
        Ok(())
    } else {
        Err(NoOrbit::MissesRanges { file, miss_km: miss_ps / PS_PER_METER / 1e3 })
    }
}
