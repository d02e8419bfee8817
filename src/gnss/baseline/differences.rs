//! Rover less base, epoch by epoch: the single differences that the solver works on.

use std::collections::BTreeMap;

use super::BaselineOptions;
use crate::error::Result;
use crate::format::rinex::{Observations, Satellite};
use crate::geodesy::Vector;
use crate::geodesy::earth::Site;
use crate::gnss::ephemerides::Ephemerides;
use crate::gnss::signals::{Signal, Tracked};

/// Receivers that do not steer their clocks tag the same epoch some milliseconds apart.
const SAME_EPOCH_S: f64 = 0.025;

/// A satellite and a band: 0 the upper, 1 the lower.
pub(super) type Key = (Satellite, usize);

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
    let best = counts
        .into_iter()
        .rev()
        .max_by_key(|([rover, base], count)| (count + count / 20 * usize::from(rover == base), rover == base));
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
            let row = |tracked: &Tracked| {
                let next = tracked.times_s.partition_point(|&other_s| other_s < time_s - SAME_EPOCH_S);
                let near =
                    (next..tracked.times_s.len()).take_while(|&row| tracked.times_s[row] <= time_s + SAME_EPOCH_S);
                near.min_by(|&a, &b| {
                    (tracked.times_s[a] - time_s).abs().total_cmp(&(tracked.times_s[b] - time_s).abs())
                })
            };
            let satellite = pair[0].satellite;
            let (Some(first), Some(second), Some(source)) =
                (row(&pair[0]), row(&pair[1]), self.ephemerides.source(satellite, time_s))
            else {
                continue;
            };
            let rows = [first, second];
            for (band, signals) in bands
                .iter()
                .enumerate()
                .filter_map(|(band, signals)| Some((band, (*signals)?)))
                .filter(|_| source.is_healthy())
            {
                let signals = [0, 1].map(|which| &pair[which].signals[signals[which]]);
                let [codes_m, cycles] = [
                    [0, 1].map(|which| signals[which].code_m[rows[which]]),
                    [0, 1].map(|which| signals[which].cycles[rows[which]]),
                ];
                if !codes_m.iter().all(|code_m| (1e7..1e8).contains(code_m)) || (cycles[0] - cycles[1]).is_nan() {
                    continue;
                }
                let sights = [0, 1].map(|which| {
                    source.sight([rover, &self.base][which], pair[which].times_s[rows[which]], codes_m[which])
                });
                let path_m = sights[0].path_m - sights[1].path_m;
                let wavelength_m = signals[0].wavelength_m();
                let code_m = codes_m[0] - codes_m[1] - path_m;
                let phase_m = (cycles[0] - cycles[1]) * wavelength_m - path_m;
                let direction = sights[0].direction;
                let sin_elevation = sights[0].sin_elevation;
                let lost_lock = signals[0].lost_lock[first] || signals[1].lost_lock[second];
                differences.extend((sin_elevation >= self.sin_mask && path_m.is_finite()).then_some(Difference {
                    key: (satellite, band),
                    wavelength_m,
                    code_m,
                    phase_m,
                    direction,
                    sin_elevation,
                    lost_lock,
                }));
            }
        }
        differences
    }
}
