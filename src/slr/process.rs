//! Takes a pass through the stages. `solve` shows their order.

use crate::format::crd::DataType;
use crate::geodesy::PS_PER_METER;
use crate::geodesy::earth::Site;
use crate::slr::fit::trend::{self, Trend};
use crate::slr::input::returns::{self, Returns};
use crate::slr::points::normal_points::{self, Binned, Refusal, Rules};
use crate::slr::points::screening::{Kept, Problem};
use crate::slr::predict::model::Model;
use crate::slr::predict::range_model::{OrbitError, RangeModel};
use crate::slr::result::quality::{self, Kind, Warning};
use crate::slr::track::{self, Stray};
use crate::slr::{Options, Orbits, Pass, tables};

/// A pass with its results. It borrows the pass and the orbits.
#[derive(Debug)]
pub struct Processed<'a> {
    pub(crate) pass: &'a Pass,
    pub(crate) options: Options,
    /// One for each system configuration.
    pub(crate) colors: Vec<Color<'a>>,
    /// Why the pass as a whole cannot be processed.
    pub(crate) refusal: Option<String>,
    pub(crate) warnings: Vec<Warning>,
}

/// One system configuration of a pass, as far as it got.
#[derive(Debug, Default)]
pub(crate) struct Color<'a> {
    pub returns: Returns<'a>,
    pub wavelength_nm: Option<f64>,
    pub orbit: Option<RangeModel<'a>>,
    /// With the prediction as it was given.
    pub model: Option<Model>,
    pub solution: Option<Solution>,
    pub failure: Option<String>,
    pub warnings: Vec<Warning>,
}

#[derive(Debug)]
pub(crate) struct Solution {
    pub trend: Trend,
    pub strays: Vec<Stray>,
    pub kept: Kept,
    pub rules: Rules,
    pub binned: Binned,
}

/// Finds the track in a full-rate pass, screens its returns and forms normal points. Each system
/// configuration (colour) is processed on its own. What fails is in [`Processed::failures`].
pub fn process<'a>(pass: &'a Pass, orbits: &'a Orbits, options: &Options) -> Processed<'a> {
    let configurations = returns::configurations(pass);
    let site = tables::site(pass.station.pad, pass.start_mjd(), options);
    let refusal = options.validate().err().or_else(|| refusal(pass, configurations.is_empty()));
    let color = |configuration| {
        let mut color = Color { returns: Returns::select(pass, configuration, options), ..Color::default() };
        color.failure = solve(pass, site, orbits, options, &mut color).err();
        color.warnings.extend(quality::of_color(pass, &color));
        color
    };
    let colors = configurations.into_iter().filter(|_| refusal.is_none()).map(color).collect();
    let warnings = if refusal.is_none() { quality::of_pass(pass) } else { Vec::new() };
    Processed { pass, options: options.clone(), colors, refusal, warnings }
}

fn refusal(pass: &Pass, has_no_ranges: bool) -> Option<String> {
    let reason = match pass.session.range_type {
        _ if pass.ranges.epochs.is_empty()
            && (pass.session.data_type == DataType::NormalPoints || !pass.points.is_empty()) =>
        {
            "this is a block of normal points; give the pass's full-rate file"
        }
        range_type if !range_type.may_be_two_way() => {
            "H4 says that these are not two-way ranges, and only those are processed"
        }
        _ if has_no_ranges => "the pass has no two-way range (10) records",
        _ => return None,
    };
    Some(reason.into())
}

fn solve<'a>(
    pass: &'a Pass,
    site: Option<Site>,
    orbits: &'a Orbits,
    options: &Options,
    color: &mut Color<'a>,
) -> Result<(), String> {
    let wavelength_nm = prepare(pass, options, color)?;
    let returns = &color.returns;
    let warnings = &mut color.warnings;
    color.orbit = choose_orbit(pass, site, orbits, returns, wavelength_nm, warnings);
    let orbit = color.orbit.as_ref();
    let model = color
        .model
        .insert(Model::new(returns, orbit.map(|orbit| orbit.curve(returns.span_s(), &OrbitError::default()))));
    let found = track::find(returns, model, options)?;
    let trend =
        trend::fit(returns, model, &found.track, orbit, options).ok_or("the track is too faint to fit a trend to")?;
    let kept = Problem::new(&trend, options).screen(options.screener)?;
    let rules = rules(pass, site, returns, orbit, &trend, options, warnings);
    let binned = normal_points::form(pass, returns, &trend, &kept, &rules);
    let failure = without_points(&binned, &rules);
    color.solution = Some(Solution { trend, strays: found.strays, kept, rules, binned });
    failure.map_or(Ok(()), Err)
}

/// Calibrates the returns, and gives their wavelength.
fn prepare(pass: &Pass, options: &Options, color: &mut Color) -> Result<f64, String> {
    let id = &color.returns.configuration;
    let left_out = color.returns.left_out;
    let own = pass.system(id).map(|system| system.wavelength_nm);
    color.wavelength_nm = own.or(options.wavelength_nm);
    let wavelength_nm = color
        .wavelength_nm
        .ok_or_else(|| format!("no C0 record describes configuration {id}; add one, or give --wavelength"))?;
    if color.returns.len() == 0 {
        return Err(match left_out.flagged_noise {
            0 => "no record has a usable flight time".into(),
            count => format!("all {count} returns are flagged as noise; --ignore-flags searches them all the same"),
        });
    }
    color.returns.calibrate(pass).map(|()| wavelength_nm)
}

fn choose_orbit<'a>(
    pass: &Pass,
    site: Option<Site>,
    orbits: &'a Orbits,
    returns: &Returns,
    wavelength_nm: f64,
    warnings: &mut Vec<Warning>,
) -> Option<RangeModel<'a>> {
    let mut broken = Vec::new();
    let orbit = RangeModel::choose(orbits, pass, site, returns, wavelength_nm, &mut broken);
    warnings.extend(broken.into_iter().map(|error| Warning::new(Kind::Damage, error)));
    orbit
        .map_err(|reason| warnings.push(Warning::new(Kind::NoOrbit, format!("processed without an orbit: {reason}"))))
        .ok()
}

fn rules(
    pass: &Pass,
    site: Option<Site>,
    returns: &Returns,
    orbit: Option<&RangeModel>,
    trend: &Trend,
    options: &Options,
    warnings: &mut Vec<Warning>,
) -> Rules {
    let middle = returns.len() / 2;
    let bin_s = options.bin_s.or_else(|| tables::listed_bin_s(&pass.target)).unwrap_or_else(|| {
        // Without an orbit, the shortest range is the nearest that the pass comes to the altitude.
        let ends = trend.present.iter().flat_map(|stretch| (0..=8).map(|i| stretch.start + i * (stretch.len() - 1) / 8));
        let shortest_km = || ends.map(|i| returns.flight_time_ps(i) / PS_PER_METER / 1e3).fold(f64::INFINITY, f64::min);
        let altitude_km = orbit.map_or_else(shortest_km, |orbit| orbit.altitude_km(returns.time_s(middle)));
let bin_s = tables::bin_by_altitude_s(altitude_km);
let bound = if orbit.is_some() { "" } else { "at most " };
        if !pass.target.is_lunar() {
            let message = format!("{} is not in the table of bins: {bin_s} s by the altitude rule ({bound}{altitude_km:.0} km); --bin sets it", pass.target.name);
            warnings.push(Warning::new(Kind::BinRule, message));
        }
        bin_s
    });
    let is_night = site.is_some_and(|site| site.sun_elevation_rad(pass.time(returns.epochs[middle])) < 0.0);
    Rules {
        bin_s,
        min_returns: options.min_returns.unwrap_or(if is_night { 3 } else { 6 }),
        false_alarm: options.false_alarm,
    }
}

fn without_points(binned: &Binned, rules: &Rules) -> Option<String> {
    binned.accepted().next().is_none().then(|| {
        match binned.bins.iter().any(|bin| bin.refusal == Some(Refusal::Noise)) {
            true => "a track was found, but in no bin do its returns stand out from the noise".into(),
            false => format!("no {} s bin has {} returns; --min-returns lowers that", rules.bin_s, rules.min_returns),
        }
    })
}
