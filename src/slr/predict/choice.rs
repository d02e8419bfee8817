//! Chooses the newest orbit that covers a pass and fits its ranges.

use super::orbits::{OrbitSource, Orbits, Unreadable, promised_mjd};
use super::range_model::RangeModel;
use crate::error::Error;
use crate::format::crd::Pass;
use crate::geodesy::PS_PER_METER;
use crate::geodesy::earth::Site;
use crate::series::stats::median;
use crate::slr::input::returns::{Returns, spread_over};
use crate::slr::warning::{NoOrbit, Warning};

/// An orbit that misses the ranges by more is of something else. Chosen: 15 km is a time bias of over 2 s.
const MISFIT_PS: f64 = 1e8;
/// Returns whose median distance from an orbit is its misfit. Chosen: a few absurd ones must not decide.
const MISFIT_SAMPLE: usize = 9;
/// An SP3 orbit that comes this near is taken to be of the target. Chosen: a clock error of 40 s on a low orbit.
const NEAR_MISS_KM: f64 = 300.0;

#[derive(Debug)]
pub(crate) struct Choice<'a> {
    pub orbit: Result<RangeModel<'a>, NoOrbit>,
    /// About the files that are broken, and those that should have served and do not fit.
    pub warnings: Vec<Warning>,
}

pub(crate) fn choose<'a>(
    orbits: &'a Orbits,
    pass: &Pass,
    site: Option<Site>,
    returns: &Returns,
    wavelength_nm: f64,
) -> Choice<'a> {
    let listed = orbits.for_target(&pass.target, pass.session.start);
    let mut chosen: Option<RangeModel> = None;
    let mut warnings = Vec::new();
    let mut why_none = match orbits.file_count() {
        0 => NoOrbit::NoneGiven,
        _ => NoOrbit::NoneOfTarget { target: pass.target.name.clone() },
    };
    for source in listed.newest_first {
        let Some(site) = site else {
            why_none = NoOrbit::UnknownStation { station: pass.station.pad };
            break;
        };
        // An older orbit that misses says nothing against a newer one that fits.
        if chosen.as_ref().is_some_and(|chosen| source.tle.is_some() || source.made_mjd() < chosen.source.made_mjd()) {
            break;
        }
        let orbit = RangeModel::new(source, pass, site, returns.event, wavelength_nm);
        let Err(fault) = test(&orbit, returns) else {
            chosen.get_or_insert(orbit);
            continue;
        };
        log::debug!("passed over: {fault:?}");
        if source.header.is_some() || chosen.is_none() && is_sp3_of_target(source, &fault, orbits, pass) {
            warnings.extend(warning(source, &fault, pass).map(|warning| (source, warning)));
            if !matches!(why_none, NoOrbit::MissesRanges { .. }) {
                why_none = fault;
            }
        }
    }
    match &chosen {
        Some(orbit) => log::debug!("{} is the newest orbit that covers the pass and fits it", orbit.source.name),
        None => log::debug!("no orbit serves: {why_none:?}"),
    }
    // Once an orbit fits, an SP3 orbit that does not was of another satellite after all.
    warnings.retain(|(source, warning)| {
        source.header.is_some() || chosen.is_none() || matches!(warning, Warning::BrokenOrbit(_))
    });
    let of_unreadable = |file: &Unreadable| match would_have_served(file, chosen.as_ref(), pass) {
        true => Warning::BrokenOrbit(file.error.clone()),
        false => Warning::UnreadOrbit(file.error.clone()),
    };
    let warnings = listed.unreadable.iter().map(of_unreadable).chain(warnings.into_iter().map(|(_, warning)| warning));
    Choice { warnings: warnings.collect(), orbit: chosen.ok_or(why_none) }
}

/// An SP3 file does not name its satellite as the ILRS does, so among several files it may well be of another.
fn is_sp3_of_target(source: &OrbitSource, fault: &NoOrbit, orbits: &Orbits, pass: &Pass) -> bool {
    let file_name = source.name.rsplit(['/', '\\']).next().unwrap_or_default().to_lowercase();
    source.tle.is_some()
        || orbits.file_count() == 1
        || file_name.contains(&pass.target.name.to_lowercase())
        || matches!(fault, NoOrbit::MissesRanges { miss_km, .. } if *miss_km < NEAR_MISS_KM)
}

fn warning(source: &OrbitSource, fault: &NoOrbit, pass: &Pass) -> Option<Warning> {
    let is_cut_off =
        source.promised_mjd.as_ref().is_some_and(|days| days.contains(&pass.session.start.fractional_mjd()));
    match fault {
        NoOrbit::MissesRanges { file, miss_km } => Some(Warning::OrbitMisfit { file: file.clone(), miss_km: *miss_km }),
        NoOrbit::DoesNotCover { file } if is_cut_off => {
            Some(Warning::BrokenOrbit(Error::in_file(file, "the file is cut off before the end of the pass")))
        }
        _ => None,
    }
}

fn would_have_served(file: &Unreadable, chosen: Option<&RangeModel>, pass: &Pass) -> bool {
    let Some(header) = file.header else { return file.may_be_of_target && chosen.is_none() };
    let is_newest = chosen.is_none_or(|one| one.source.made_mjd() <= header.produced.fractional_mjd());
    is_newest && promised_mjd(header).contains(&pass.session.start.fractional_mjd())
}

fn test(orbit: &RangeModel, returns: &Returns) -> Result<(), NoOrbit> {
    let file = orbit.source.name.clone();
    if let Some(why) = orbit.source.header.as_ref().and_then(|header| header.unusable) {
        return Err(NoOrbit::NotAnOrbit { file, why });
    }
    if !orbit.covers(returns.span()) {
        return Err(NoOrbit::DoesNotCover { file });
    }
    let misfit_ps = |i: usize| (returns.flight_time_ps(i) - orbit.flight_time_ps(returns.time_s(i))).abs();
    let miss_ps = median(&mut spread_over(0..returns.len(), MISFIT_SAMPLE).map(misfit_ps).collect::<Vec<_>>());
    if miss_ps < MISFIT_PS {
        Ok(())
    } else {
        Err(NoOrbit::MissesRanges { file, miss_km: miss_ps / PS_PER_METER / 1e3 })
    }
}
