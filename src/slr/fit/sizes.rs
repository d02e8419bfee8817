//! How far a sound pass can be from its prediction. `docs/methods.md` has this table and its sources.

use crate::format::crd::Pass;
use crate::geodesy::MM_PER_PS;
use crate::slr::options::Options;
use crate::slr::predict::range_model::RangeModel;
use crate::slr::targets;

/// A limit is this many times the RMS size of what it limits. Derived: chance passes it once in 16,000 times.
pub(crate) const LIMIT_SIGMAS: f64 = 4.0;

/// The limits on one kind of orbit.
#[derive(Debug, Clone, Copy)]
struct Kind {
    time_bias_s: f64,
    radial_m: f64,
    across_m: f64,
    /// How much of the gravity field's short waves it lacks.
    gravity_share: f64,
}

// Chosen from real orbits, and generously for low satellites, whose drag and manoeuvres are hard to predict.
/// The limits in metres include the station's position, and the terms that an orbit's maker may have treated otherwise.
const PRECISE: Kind = Kind { time_bias_s: 0.0005, radial_m: 0.6, across_m: 1.5, gravity_share: 0.001 };
/// A CPF on the day on which it was made, by the altitude in km below which a row holds.
const PREDICTED: [(f64, Kind); 5] = [
    (650.0, Kind { time_bias_s: 0.5, radial_m: 45.0, across_m: 120.0, gravity_share: 0.005 }),
    (3000.0, Kind { time_bias_s: 0.15, radial_m: 15.0, across_m: 80.0, gravity_share: 0.005 }),
    (12_000.0, Kind { time_bias_s: 0.01, radial_m: 3.0, across_m: 20.0, gravity_share: 0.005 }),
    (30_000.0, Kind { time_bias_s: 0.03, radial_m: 10.0, across_m: 50.0, gravity_share: 0.005 }),
    (f64::INFINITY, Kind { time_bias_s: 0.1, radial_m: 50.0, across_m: 200.0, gravity_share: 0.005 }),
];
const ELEMENTS: Kind = Kind { time_bias_s: 10.0, radial_m: 2500.0, across_m: 5000.0, gravity_share: 1.0 };
/// A CPF's limits grow by their first day's in this time.
const AGEING_DAYS: f64 = 4.0;
/// A whole second is the station's clock, however old the CPF is.
const LONGEST_TIME_BIAS_S: f64 = 0.8;
/// What a station's delay and its ground survey can be off by without being a fault that one pass should show.
const RANGE_BIAS_M: f64 = 0.3;
/// The limit on an array's distance from its satellite's centre of mass: four times a usual metre.
const LEVER_M: f64 = 4.0;
/// A step is the target's own up to this, and up to this share of the track's RMS. The returns of an array pass from one
/// cube to the next, and stronger returns come from nearer the front.
const STEP_MM: f64 = 8.0;
const STEP_SHARE: f64 = 0.6;

/// RMS sizes, one-way.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Sizes {
    pub range_bias_m: f64,
    pub time_bias_s: f64,
    pub radial_m: f64,
    pub across_m: f64,
    pub gravity_share: f64,
}

impl Sizes {
    pub fn of(pass: &Pass, orbit: &RangeModel, altitude_km: f64, options: &Options) -> Self {
        let kind = match &orbit.source.header {
            Some(_) => predicted(pass, altitude_km, pass.session.start.mjd as f64 - orbit.source.made_mjd()),
            None if orbit.source.tle.is_some() => ELEMENTS,
            None => PRECISE,
        };
        let radius_m = targets::sphere_radius_m(&pass.target);
        // A prediction may be of the reflectors without saying so.
        let is_offset_sure = orbit.source.is_precise() && orbit.center_of_mass_m.is_some();
        let offset_m = radius_m.filter(|_| !is_offset_sure).unwrap_or(0.0);
        let lever_m = if radius_m.is_some() { 0.0 } else { LEVER_M };
        let displacement_m = |own_m: f64| options.max_orbit_error_m.unwrap_or(own_m).hypot(lever_m) / LIMIT_SIGMAS;
        Self {
            range_bias_m: (options.max_range_bias_m.unwrap_or(RANGE_BIAS_M) + offset_m) / LIMIT_SIGMAS,
            time_bias_s: options.max_time_bias_ms.map_or(kind.time_bias_s, |ms| ms / 1e3) / LIMIT_SIGMAS,
            radial_m: displacement_m(kind.radial_m),
            across_m: displacement_m(kind.across_m),
            gravity_share: kind.gravity_share,
        }
    }
}

fn predicted(pass: &Pass, altitude_km: f64, age_days: f64) -> Kind {
    // The CPF of a dead satellite or of debris is made from elements.
    if !targets::is_known_thin(&pass.target) {
        return Kind { time_bias_s: LONGEST_TIME_BIAS_S, ..ELEMENTS };
    }
    let row = PREDICTED.partition_point(|(below_km, _)| *below_km < altitude_km);
    let (_, kind) = PREDICTED[row];
    let factor = 1.0 + age_days.max(0.0) / AGEING_DAYS;
    Kind {
        time_bias_s: (factor * kind.time_bias_s).min(LONGEST_TIME_BIAS_S),
        radial_m: factor * kind.radial_m,
        across_m: factor * kind.across_m,
        ..kind
    }
}

/// The RMS size of a step that is no fault, two-way, in a track of this RMS.
pub(crate) fn step_ps(sigma_ps: f64, options: &Options) -> f64 {
    let usual_ps = (STEP_MM / MM_PER_PS).max(STEP_SHARE * sigma_ps);
    options.max_step_mm.map_or(usual_ps, |mm| mm / MM_PER_PS) / LIMIT_SIGMAS
}
