//! Rover less base, epoch by epoch: the single differences that the solver works on.

use std::collections::BTreeMap;

use super::BaselineOptions;
use crate::error::Result;
use crate::format::rinex::{Observations, Satellite};
use crate::geodesy::Vector;
use crate::geodesy::earth::Site;
use crate::gnss::ephemerides::{Ephemerides, Sight, Source};
use crate::gnss::signals::{PLAUSIBLE_CODES_M, Signal, Tracked};

/// Receivers that do not steer their clocks tag the same epoch some milliseconds apart. Chosen.
const SAME_EPOCH_S: f64 = 0.025;

/// The base is interpolated between epochs up to this far apart. Chosen: reference stations log every 30 s or faster.
const LONGEST_BRIDGE_S: f64 = 30.5;
/// How fast a satellite's clock wanders off its model, in square metres a second. Chosen: 2 cm in 30 s.
const CLOCK_WANDER: f64 = 1.3e-5;

/// Signals of the same name at both receivers win unless another pair is more complete by one part in this. Chosen.
const SAME_NAME_BONUS: usize = 20;

/// One signal of one satellite.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Key {
    pub satellite: Satellite,
    /// 0 is the upper band, and 1 the lower.
    pub band: usize,
}

impl Key {
    /// The signals of one system and band share a reference and a clock. BeiDou's geostationary satellites are a system
    /// of their own, since receivers of different makes put them half a cycle apart (Nadarajah et al., 2013).
    pub fn group(self) -> (char, usize) {
        let Satellite { system, number } = self.satellite;
        (if system == 'C' && !(6..=58).contains(&number) { 'c' } else { system }, self.band)
    }

    pub fn is_glonass(self) -> bool {
        self.satellite.system == 'R'
    }
}

/// One signal at one epoch, less its modelled path.
#[derive(Debug, Clone, Copy)]
pub(super) struct Difference {
    pub key: Key,
    pub wavelength_m: f64,
    pub code_m: f64,
    pub phase_m: f64,
    pub direction: Vector,
    pub sin_elevation: f64,
    /// Since the last epoch that was solved.
    pub lost_lock: bool,
    /// What an interpolation between two epochs of the base adds, in square metres.
    pub bridge_variance: f64,
}

/// For each band, the signal at the rover and at the base, if both have one.
type SharedSignals = Vec<Option<[usize; 2]>>;

/// The two receivers' signals.
pub(super) struct Receivers<'a> {
    /// For each satellite, the data of rover and base.
    satellites: Vec<([Tracked; 2], SharedSignals)>,
    ephemerides: &'a Ephemerides,
    base_times_s: Vec<f64>,
    pub base: Site,
    sin_mask: f64,
}

/// For one system and band, the names at rover and base. All satellites use the same two, so that a
/// quarter-cycle shift between signals cancels.
fn common_signal(pairs: &[&[Tracked; 2]], band: usize) -> Option<[String; 2]> {
    let mut counts: BTreeMap<[&str; 2], usize> = BTreeMap::new();
    for [rover, base] in pairs {
        let in_band = |signal: &&Signal| signal.is_upper_band() == (band == 0);
        for own in rover.signals.iter().filter(in_band) {
            for other in base.signals.iter().filter(|other| other.frequency_hz == own.frequency_hz) {
                *counts.entry([&own.name, &other.name]).or_default() += own.complete().min(other.complete());
            }
        }
    }
    let best = counts.into_iter().rev().max_by_key(|([rover, base], count)| {
        (count + count / SAME_NAME_BONUS * usize::from(rover == base), rover == base)
    });
    best.map(|(names, _)| names.map(String::from))
}

impl<'a> Receivers<'a> {
    pub fn new(
        files: [&Observations; 2],
        base: Site,
        ephemerides: &'a Ephemerides,
        options: &BaselineOptions,
    ) -> Result<Self> {
        let is_wanted = |satellite: &&Satellite| {
            options.systems.contains(&satellite.system) && files[1].satellites.contains_key(satellite)
        };
        let load = |&satellite: &Satellite| {
            Ok([Tracked::load(files[0], satellite, ephemerides)?, Tracked::load(files[1], satellite, ephemerides)?])
        };
        let pairs: Vec<[Tracked; 2]> = files[0].satellites.keys().filter(is_wanted).map(load).collect::<Result<_>>()?;
        let names_of = |system: char| {
            let own: Vec<_> = pairs.iter().filter(|pair| pair[0].satellite.system == system).collect();
            (system, (0..options.frequencies).map(|band| common_signal(&own, band)).collect::<Vec<_>>())
        };
        let names: BTreeMap<char, _> = options.systems.iter().copied().map(names_of).collect();
        let with_bands = |pair: [Tracked; 2]| {
            let place = |which: usize, names: &[String; 2]| {
                pair[which].signals.iter().position(|signal| signal.name == names[which])
            };
            let bands = names[&pair[0].satellite.system]
                .iter()
                .map(|names| Some([place(0, names.as_ref()?)?, place(1, names.as_ref()?)?]))
                .collect();
            (pair, bands)
        };
        Ok(Self {
            satellites: pairs.into_iter().map(with_bands).collect(),
            ephemerides,
            base_times_s: files[1].epochs.iter().map(|epoch| epoch.time_s).collect(),
            base,
            sin_mask: options.mask_deg.to_radians().sin(),
        })
    }

    /// The base's epoch at this time twice, or else those on both sides of it.
    fn base_epochs_s(&self, time_s: f64) -> Option<[f64; 2]> {
        let times_s = &self.base_times_s;
        if let Some(same) = place_of(times_s, time_s) {
            return Some([times_s[same]; 2]);
        }
        let next = times_s.partition_point(|&other_s| other_s < time_s);
        Some([times_s[next.checked_sub(1)?], *times_s.get(next)?])
            .filter(|[from_s, to_s]| to_s - from_s <= LONGEST_BRIDGE_S)
    }

    /// The differences at a rover epoch, for a rover at this place. Flags count from after `since_s`.
    pub fn at(&self, [since_s, time_s]: [f64; 2], rover: &Site) -> Vec<Difference> {
        let Some([from_s, to_s]) = self.base_epochs_s(time_s) else { return Vec::new() };
        let share = if to_s > from_s { (time_s - from_s) / (to_s - from_s) } else { 0.0 };
        let mut differences = Vec::new();
        for ([at_rover, at_base], bands) in &self.satellites {
            let satellite = at_rover.satellite;
            let Some(source) = self.ephemerides.source(satellite, time_s).filter(Source::is_healthy) else { continue };
            let difference = |(band, signals): (usize, &Option<[usize; 2]>)| {
                let [rover_signal, base_signal] = (*signals)?;
                let own = Reading::new(at_rover, rover_signal, [since_s, time_s], &source, rover)?;
                let before = Reading::new(at_base, base_signal, [since_s, from_s], &source, &self.base)?;
                let after = match to_s > from_s {
                    true => Reading::new(at_base, base_signal, [from_s, to_s], &source, &self.base)
                        .filter(|one| !one.lost_lock)?,
                    false => before,
                };
                let less_base = |of: fn(&Reading) -> f64| of(&own) - of(&before) - share * (of(&after) - of(&before));
                let difference = Difference {
                    key: Key { satellite, band },
                    wavelength_m: at_rover.signals[rover_signal].wavelength_m(),
                    code_m: less_base(|one| one.code_m),
                    phase_m: less_base(|one| one.phase_m),
                    direction: own.direction,
                    sin_elevation: own.sin_elevation,
                    lost_lock: own.lost_lock || before.lost_lock,
                    bridge_variance: CLOCK_WANDER * (to_s - from_s) * share * (1.0 - share),
                };
                (own.sin_elevation >= self.sin_mask && difference.phase_m.is_finite()).then_some(difference)
            };
            differences.extend(bands.iter().enumerate().filter_map(difference));
        }
        differences
    }
}

/// The place of the time that is nearest this one, if one is of the same epoch.
fn place_of(times_s: &[f64], time_s: f64) -> Option<usize> {
    let next = times_s.partition_point(|&other_s| other_s < time_s - SAME_EPOCH_S);
    let near = (next..times_s.len()).take_while(|&row| times_s[row] <= time_s + SAME_EPOCH_S);
    near.min_by(|&a, &b| (times_s[a] - time_s).abs().total_cmp(&(times_s[b] - time_s).abs()))
}

/// One signal at one receiver and epoch, less its modelled path.
#[derive(Clone, Copy)]
struct Reading {
    code_m: f64,
    phase_m: f64,
    lost_lock: bool,
    direction: Vector,
    sin_elevation: f64,
}

impl Reading {
    /// `None` if the code or the phase is missing.
    fn new(
        tracked: &Tracked,
        signal: usize,
        [since_s, time_s]: [f64; 2],
        source: &Source,
        site: &Site,
    ) -> Option<Self> {
        let signal = &tracked.signals[signal];
        let row = place_of(&tracked.times_s, time_s)?;
        let code_m = Some(signal.code_m[row]).filter(|code_m| PLAUSIBLE_CODES_M.contains(code_m))?;
        let cycles = Some(signal.cycles[row]).filter(|cycles| !cycles.is_nan())?;
        let Sight { path_m, direction, sin_elevation } = source.sight(site, tracked.times_s[row], code_m);
        let first_new = tracked.times_s.partition_point(|&other_s| other_s <= since_s + SAME_EPOCH_S);
        let lost_lock = signal.lost_lock.get(first_new..=row).is_some_and(|flags| flags.contains(&true));
        Some(Self {
            code_m: code_m - path_m,
            phase_m: cycles * signal.wavelength_m() - path_m,
            lost_lock,
            direction,
            sin_elevation,
        })
    }
}
