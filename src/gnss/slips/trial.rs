//! Adds slips to real observations, and counts what a method makes of them. It serves only the tests, so it panics on a bad file.

use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};

use rand::{RngExt, SeedableRng};

use super::{Action, ClockReport, Repaired, SlipMethod, SlipOptions, repair};
use crate::format::rinex::{Edit, Observations, iso};
use crate::format::text::Text;
use crate::gnss::ephemerides::Ephemerides;
use crate::gnss::signals::Tracked;

/// Epoch, satellite and signal.
type Place = (String, String, String);

pub struct FalseAlarms {
    pub clock_mode: &'static str,
    pub step_noise_mm: f64,
    pub quiet_epochs: usize,
    pub repairs: usize,
    pub flags: usize,
}

/// An observation file and its orbits.
pub struct Station {
    pub bytes: Vec<u8>,
    orbits: Ephemerides,
}

fn read(bytes: &[u8]) -> Observations {
    Observations::read(Text { name: "trial".into(), bytes: bytes.into() }).unwrap()
}

impl Station {
    /// With `is_single`, every value of the lower bands is deleted from the file.
    pub fn open(observations: &Path, orbits: &[PathBuf], is_single: bool) -> Self {
        let (file, mut bytes) = (Observations::open(observations).unwrap(), Vec::new());
        let mut edits = Vec::new();
        for (satellite, rows) in file.satellites.iter().filter(|_| is_single) {
            let is_lower = |name: &String| name[1..2] != *if satellite.system == 'C' { "2" } else { "1" };
            for (column, _) in file.headers[0]
                .types_of(satellite.system)
                .unwrap()
                .iter()
                .enumerate()
                .filter(|(_, name)| is_lower(name))
            {
                // RINEX takes zero for a missing value.
                edits.extend(
                    rows.iter().filter(|&&row| !file.value(row, column).unwrap().0.is_nan()).map(|&row| Edit {
                        row,
                        column,
                        value: Some(0.0),
                        loses_lock: false,
                    }),
                );
            }
        }
        file.write(&mut bytes, edits, "").unwrap();
        Self { bytes, orbits: Ephemerides::load(orbits).unwrap() }
    }

    pub fn repair(&self, bytes: &[u8], method: SlipMethod) -> Repaired {
        repair(read(bytes), &self.orbits, &SlipOptions { method, ..SlipOptions::default() }).unwrap()
    }

    /// Adds runs of `run` slips to each satellite's best pair, at least 30 epochs from any gap, and
    /// returns how many slips were added, undone exactly without a flag nearby, and flagged.
    pub fn trial(&self, method: SlipMethod, sizes: &[[i64; 2]], run: usize, seed: u64) -> [usize; 3] {
        let (file, mut rng) = (read(&self.bytes), rand::rngs::ChaCha8Rng::seed_from_u64(seed));
        let (mut edits, mut added, mut bytes) = (Vec::new(), Vec::new(), Vec::new());
        // As in the paper, one satellite has a run at a time.
        let mut busy = HashSet::new();
        for tracked in file.satellites.keys().map(|&satellite| Tracked::load(&file, satellite, &self.orbits).unwrap()) {
            let signals: Vec<_> =
                tracked.best_pair().into_iter().flatten().map(|signal| &tracked.signals[signal]).collect();
            let is_plain = |row: usize| {
                signals.iter().all(|signal| !(signal.cycles[row] + signal.code_m[row]).is_nan())
                    && self.orbits.source(tracked.satellite, tracked.times_s[row]).is_some()
            };
            let epochs = |row: usize| tracked.rows[row].epoch..tracked.rows[row].epoch + run as u32;
            let (count, mut total, mut last, mut size) = (tracked.rows.len(), [0; 2], None, [0; 2]);
            for row in
                (0..count).filter(|_| signals.len() == 2 || method == SlipMethod::Geometry && !signals.is_empty())
            {
                let has_room = || {
                    row >= 30
                        && row + run + 30 <= count
                        && (tracked.rows[row + run + 29].epoch - tracked.rows[row - 30].epoch) as usize == run + 59
                };
                if last.is_none_or(|last| row >= last + 60 * run.div_ceil(10))
                    && rng.random_bool(0.1)
                    && has_room()
                    && (run == 1 || epochs(row).all(|epoch| !busy.contains(&epoch)))
                    && (row - 30..row + run + 30).all(is_plain)
                {
                    (last, size) = (Some(row), sizes[rng.random_range(0..sizes.len())]);
                    busy.extend(epochs(row));
                }
                if last.is_some_and(|last| row < last + run) {
                    total = [0, 1].map(|band| total[band] + size[band]);
                    let place = |row: usize, name: &String| {
                        (iso(tracked.times_s[row]), tracked.satellite.to_string(), name.clone())
                    };
                    added.push(
                        signals
                            .iter()
                            .zip(size)
                            .map(|(signal, cycles)| {
                                ((row - 3..=row + 3).map(|row| place(row, &signal.name)).collect(), cycles)
                            })
                            .collect::<Vec<(Vec<Place>, i64)>>(),
                    );
                }
                for (signal, cycles) in
                    signals.iter().zip(total).filter(|(signal, cycles)| *cycles != 0 && !signal.cycles[row].is_nan())
                {
                    edits.push(Edit {
                        row: tracked.rows[row],
                        column: signal.columns[0].unwrap(),
                        value: Some(signal.cycles[row] + cycles as f64),
                        loses_lock: false,
                    });
                }
            }
        }
        file.write(&mut bytes, edits, "").unwrap();
        let (clean, slipped) = (self.repair(&self.bytes, method), self.repair(&bytes, method));
        let (before, after, flags) =
            (events(&clean, Action::Repaired), events(&slipped, Action::Repaired), events(&slipped, Action::Flagged));
        let is_flagged = |slip: &&Vec<(Vec<Place>, i64)>| {
            slip.iter().flat_map(|(near, _)| near).any(|place| flags.contains_key(place))
        };
        let is_undone = |slip: &&Vec<(Vec<Place>, i64)>| {
            slip.iter()
                .all(|(near, cycles)| after.get(&near[3]).unwrap_or(&0) - before.get(&near[3]).unwrap_or(&0) == *cycles)
        };
        [
            added.len(),
            added.iter().filter(|slip| is_undone(slip) && !is_flagged(slip)).count(),
            added.iter().filter(is_flagged).count(),
        ]
    }

    /// An event on the untouched single-frequency file is a false alarm if it is at no gap, and if the wide lane, which had
    /// both frequencies in this file, saw nothing.
    pub fn false_alarms(&self, single: &Self) -> FalseAlarms {
        let file = read(&self.bytes);
        let witness = self.repair(&self.bytes, SlipMethod::MelbourneWubbena);
        let ours = single.repair(&single.bytes, SlipMethod::Geometry);
        let seen: HashSet<_> = witness
            .slips()
            .iter()
            .filter(|slip| slip.action != Action::CodeOutlier)
            .map(|slip| (slip.epoch.clone(), slip.satellite.clone()))
            .collect();
        let mut quiet = HashSet::new();
        for tracked in file.satellites.keys().map(|&satellite| Tracked::load(&file, satellite, &self.orbits).unwrap()) {
            let [Some(upper), Some(lower)] = tracked.best_pair().map(|signal| Some(&tracked.signals[signal?])) else {
                continue;
            };
            let is_plain = |row: usize| {
                [upper, lower]
                    .iter()
                    .all(|signal| !(signal.cycles[row] + signal.code_m[row]).is_nan() && !signal.lost_lock[row])
            };
            let rows = (3..tracked.rows.len().saturating_sub(3)).filter(|&row| {
                tracked.rows[row + 3].epoch - tracked.rows[row - 3].epoch == 6 && (row - 3..=row + 3).all(is_plain)
            });
            quiet.extend(
                rows.map(|row| (iso(tracked.times_s[row]), tracked.satellite.to_string(), upper.name.clone()))
                    .filter(|place| !seen.contains(&(place.0.clone(), place.1.clone()))),
            );
        }
        let [repairs, flags] = [Action::Repaired, Action::Flagged]
            .map(|action| events(&ours, action).keys().filter(|place| quiet.contains(*place)).count());
        let ClockReport { mode: clock_mode, step_noise_mm, .. } = ours.clock.unwrap();
        FalseAlarms { clock_mode, step_noise_mm, quiet_epochs: quiet.len(), repairs, flags }
    }
}

fn events(repaired: &Repaired, action: Action) -> BTreeMap<Place, i64> {
    let own = repaired.slips().iter().filter(|slip| slip.action == action);
    own.map(|slip| ((slip.epoch.clone(), slip.satellite.clone(), slip.signal.clone()), slip.cycles.unwrap_or(0)))
        .collect()
}
