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
    /// The signals of one system and band share a reference and a clock.
    pub fn group(self) -> (char, usize) {
        (self.satellite.system, self.band)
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
    pub lost_lock: bool,
}

/// For each band, the signal at the rover and at the base, if both have one.
type SharedSignals = Vec<Option<[usize; 2]>>;

/// The two receivers' signals.
pub(super) struct Receivers<'a> {
    /// For each satellite, the data of rover and base.
    satellites: Vec<([Tracked; 2], SharedSignals)>,
    ephemerides: &'a Ephemerides,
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
            base,
            sin_mask: options.mask_deg.to_radians().sin(),
        })
    }

    /// The differences at a rover epoch, for a rover at this place.
    pub fn at(&self, time_s: f64, rover: &Site) -> Vec<Difference> {
        let mut differences = Vec::new();
        for (pair, bands) in &self.satellites {
            let satellite = pair[0].satellite;
            let Some(rover_row) = row_at(&pair[0], time_s) else { continue };
            let Some(base_row) = row_at(&pair[1], time_s) else { continue };
            let Some(source) = self.ephemerides.source(satellite, time_s).filter(Source::is_healthy) else { continue };
            for (band, signals) in bands.iter().enumerate() {
                let Some([rover_signal, base_signal]) = *signals else { continue };
                let Some(own) = Reading::new(&pair[0], rover_signal, rover_row, &source, rover) else { continue };
                let Some(other) = Reading::new(&pair[1], base_signal, base_row, &source, &self.base) else { continue };
                let path_m = own.sight.path_m - other.sight.path_m;
                let wavelength_m = pair[0].signals[rover_signal].wavelength_m();
                differences.extend((own.sight.sin_elevation >= self.sin_mask && path_m.is_finite()).then_some(
                    Difference {
                        key: Key { satellite, band },
                        wavelength_m,
                        code_m: own.code_m - other.code_m - path_m,
                        phase_m: (own.cycles - other.cycles) * wavelength_m - path_m,
                        direction: own.sight.direction,
                        sin_elevation: own.sight.sin_elevation,
                        lost_lock: own.lost_lock || other.lost_lock,
                    },
                ));
            }
        }
        differences
    }
}

/// The satellite's row that is nearest this time, if one is of the same epoch.
fn row_at(tracked: &Tracked, time_s: f64) -> Option<usize> {
    let times_s = &tracked.times_s;
    let next = times_s.partition_point(|&other_s| other_s < time_s - SAME_EPOCH_S);
    let near = (next..times_s.len()).take_while(|&row| times_s[row] <= time_s + SAME_EPOCH_S);
    near.min_by(|&a, &b| (times_s[a] - time_s).abs().total_cmp(&(times_s[b] - time_s).abs()))
}

/// One signal at one receiver and epoch.
struct Reading {
    code_m: f64,
    cycles: f64,
    lost_lock: bool,
    sight: Sight,
}

impl Reading {
    /// `None` if the code or the phase is missing.
    fn new(tracked: &Tracked, signal: usize, row: usize, source: &Source, site: &Site) -> Option<Self> {
        let signal = &tracked.signals[signal];
        let code_m = Some(signal.code_m[row]).filter(|code_m| PLAUSIBLE_CODES_M.contains(code_m))?;
        let cycles = Some(signal.cycles[row]).filter(|cycles| !cycles.is_nan())?;
        let sight = source.sight(site, tracked.times_s[row], code_m);
        Some(Self { code_m, cycles, lost_lock: signal.lost_lock[row], sight })
    }
}
