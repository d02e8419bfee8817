//! What an operator should know about a pass that did give a result.

use serde::Serialize;
use statrs::distribution::{ContinuousCDF, FisherSnedecor};

use crate::geodesy::MM_PER_PS;
use crate::geodesy::time::{Utc, seconds, ticks};
use crate::slr::Pass;
use crate::slr::fit::trend::WITHHELD_SIGMAS;
use crate::slr::input::returns::Returns;
use crate::slr::points::normal_points::{Binned, Refusal};
use crate::slr::process::{Color, Solution};

const LARGE_TIME_BIAS_S: f64 = 0.010;
/// orbitNP's limit for the change over a bin: 20 ps one-way.
const STEEP_PS: f64 = 40.0;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Kind {
    NoOrbit,
    BinRule,
    Damage,
    Duplicates,
    Weather,
    Calibration,
    SecondTrack,
    Step,
    Disturbed,
    NotFlat,
    Slope,
    TimeBias,
    WeakBins,
}

impl Kind {
    /// A note says how the pass was processed; it casts no doubt on the result.
    pub fn is_note(self) -> bool {
        matches!(self, Self::NoOrbit | Self::BinRule | Self::Duplicates | Self::WeakBins)
    }
}

#[derive(Debug, Clone, Serialize)]
pub(crate) struct Warning {
    pub kind: Kind,
    pub message: String,
    pub from: Option<Utc>,
    pub to: Option<Utc>,
}

impl Warning {
    pub fn new(kind: Kind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into(), from: None, to: None }
    }

    fn during(kind: Kind, pass: &Pass, span_s: [f64; 2], what: &str) -> Self {
        let [from, to] = span_s.map(|time_s| pass.time(ticks(time_s + 1e-6)));
        Self { kind, message: format!("{} to {}: {what}", from.clock(), to.clock()), from: Some(from), to: Some(to) }
    }
}

pub(crate) fn of_pass(pass: &Pass) -> Vec<Warning> {
    let mut warnings: Vec<Warning> = pass.damage.iter().map(|damage| Warning::new(Kind::Damage, damage)).collect();
    let plausible = pass.weather.iter().filter(|weather| weather.air.is_plausible());
    match minutes_away(pass, plausible.map(|weather| weather.epoch)) {
        None => warnings.push(Warning::new(
            Kind::Weather,
            "no usable weather (20) record; analysts cannot correct these ranges without one",
        )),
        Some(minutes) if minutes > 10.0 => warnings
            .push(Warning::new(Kind::Weather, format!("the nearest weather record is {minutes:.0} min from the pass"))),
        Some(_) => {}
    }
    warnings
}

fn minutes_away(pass: &Pass, epochs: impl Iterator<Item = i64>) -> Option<f64> {
    let first = *pass.ranges.epochs.first()?;
    let last = *pass.ranges.epochs.last()?;
    epochs.map(|epoch| (first - epoch).max(epoch - last).max(0)).min().map(|away| seconds(away) / 60.0)
}

pub(crate) fn of_color(pass: &Pass, color: &Color) -> Vec<Warning> {
    let returns = &color.returns;
    let mut warnings = Vec::new();
    let own = pass.calibrations.iter().filter(|one| one.configuration.eq_ignore_ascii_case(&returns.configuration));
    match minutes_away(pass, own.map(|one| one.epoch)) {
        None => warnings.push(Warning::new(Kind::Calibration, "no calibration (40) record")),
        Some(minutes) if minutes > 120.0 => warnings.push(Warning::new(
            Kind::Calibration,
            format!("the nearest calibration is {:.1} h from the pass", minutes / 60.0),
        )),
        Some(_) => {}
    }
    if returns.left_out.duplicates > 0 {
        warnings.push(Warning::new(
            Kind::Duplicates,
            format!("{} repeated records were counted once", returns.left_out.duplicates),
        ));
    }
    if let Some(solution) = &color.solution {
        of_track(pass, returns, solution, &mut warnings);
        of_bins(pass, &solution.binned, &mut warnings);
    }
    warnings
}

fn of_track(pass: &Pass, returns: &Returns, solution: &Solution, warnings: &mut Vec<Warning>) {
    let trend = &solution.trend;
    let [first_s, last_s] = returns.span_s();
    if let Some(other) = trend.parallel {
        let offset_ps = other.offset_ps;
        let percent = 100.0 * other.strength;
        warnings.push(Warning::new(
            Kind::SecondTrack,
            format!(
                "a second track at {offset_ps:+.0} ps has {percent:.0} % of the strength; the stronger one was followed"
            ),
        ));
    }
    for one in &trend.disturbances {
        let size = format!("{:+.0} ps ({:+.1} mm)", one.offset_ps, one.offset_ps * MM_PER_PS);
        let fate = if one.offset_ps.abs() > WITHHELD_SIGMAS * trend.band.sigma {
            "these returns are left out"
        } else {
            "the normal points carry it"
        };
        let (kind, what) = match one.step_s {
            Some(step_s) => (
                Kind::Step,
                format!("the track is {size} off after a step at {}; {fate}", pass.time(ticks(step_s)).clock()),
            ),
            None => (Kind::Disturbed, format!("the track leaves the trend by up to {size}; {fate}")),
        };
        warnings.push(Warning::during(kind, pass, [one.span_s[0].max(first_s), one.span_s[1].min(last_s)], &what));
    }
    for stray in &solution.strays {
        warnings.push(Warning::during(
            Kind::Step,
            pass,
            stray.span_s,
            "a track here does not join the main one, as after a step; it is left out",
        ));
    }
    if let Some(error) =
        trend.orbit_error.filter(|error| error.time_bias_s.abs() > LARGE_TIME_BIAS_S.max(3.0 * error.time_bias_sigma_s))
    {
        let message = format!(
            "the time bias is {:+.1} ms: the prediction is old, or the station's clock is off",
            error.time_bias_s * 1e3
        );
        warnings.push(Warning::new(Kind::TimeBias, message));
    }
}

/// The one-way analysis of variance across the bins.
#[derive(Debug, Clone, Copy, Serialize)]
pub(crate) struct Flatness {
    pub f: f64,
    pub probability: f64,
    /// RMS of the bins' means, weighted by their counts.
    pub spread_ps: f64,
}

pub(crate) fn flatness(binned: &Binned) -> Option<Flatness> {
    let sum = |of: &dyn Fn(f64, f64) -> f64| {
        binned
            .accepted()
            .map(|bin| bin.record.returns as f64 * of(bin.shape.mean - binned.shape.mean, bin.shape.rms))
            .sum::<f64>()
    };
    let bins = binned.accepted().count() as f64;
    let count = sum(&|_, _| 1.0);
    let between = sum(&|mean, _| mean * mean);
    let within = sum(&|_, rms| rms * rms);
    let distribution = FisherSnedecor::new(bins - 1.0, count - bins).ok()?;
    let f = Some(between / (bins - 1.0) / (within / (count - bins))).filter(|f| f.is_finite())?;
    Some(Flatness { f, probability: distribution.sf(f), spread_ps: (between / count).sqrt() })
}

fn of_bins(pass: &Pass, binned: &Binned, warnings: &mut Vec<Warning>) {
    // With a kilohertz laser even harmless steps are significant, so they must also reach a millimetre.
    if let Some(test) = flatness(binned).filter(|test| test.probability < 1e-3 && test.spread_ps * MM_PER_PS > 1.0) {
        let message = format!(
            "the residuals are not flat: the bins' means scatter by {:.1} mm (F = {:.1})",
            test.spread_ps * MM_PER_PS,
            test.f
        );
        warnings.push(Warning::new(Kind::NotFlat, message));
    }
    let steep = binned
        .accepted()
        .filter(|bin| bin.record.returns >= 30 && bin.drift_ps[0].abs() > STEEP_PS.max(4.5 * bin.drift_ps[1]));
    warnings.extend(steep.map(|bin| {
        Warning::during(
            Kind::Slope,
            pass,
            bin.span_s,
            &format!("the residuals slope by {:+.0} ps within the bin", bin.drift_ps[0]),
        )
    }));
    let weak = binned.bins.iter().filter(|bin| bin.refusal == Some(Refusal::Noise)).count();
    if weak > 0 {
        warnings.push(Warning::new(
            Kind::WeakBins,
            format!("{weak} of {} bins do not stand out from the noise and give no normal point", binned.bins.len()),
        ));
    }
}
