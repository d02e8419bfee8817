//! Slips added to real observations. With `--nocapture` these print the tables of docs/validation.md.

use std::collections::{BTreeMap, HashSet};

use rand::{RngExt, SeedableRng};

use super::{Action, Repaired, SlipMethod, SlipOptions, repair};
use crate::format::rinex::{Edit, Observations, iso};
use crate::format::text::Text;
use crate::gnss::ephemerides::Ephemerides;
use crate::gnss::signals::Tracked;
use crate::real_data;

const NAVIGATION: &str = "day-2020-177/ESBC00DNK_R_20201770000_01D_MN.rnx.gz";
const STATIONS: [(&str, &str, &[&str]); 4] = [
    (
        "ONSA",
        "onsa-2005-224/onsa2240.05o.gz",
        &["onsa-2005-224/igs13354.sp3.gz", "onsa-2005-224/igs13355.sp3.gz", "onsa-2005-224/igs13356.sp3.gz"],
    ),
    ("WTZR", "day-2020-177/WTZR00DEU_R_20201770000_01D_30S_MO_120epoch.rnx.gz", &[NAVIGATION]),
    ("MADR", "madr-2008-148/madr1480.08o.gz", &["madr-2008-148/igs14812.sp3.gz"]),
    ("ESBC", "day-2020-177/ESBC00DNK_R_20201770000_01D_30S_MO.crx.gz", &[NAVIGATION]),
];

/// Epoch, satellite and signal.
type Place = (String, String, String);

struct Station {
    bytes: Vec<u8>,
    orbits: Ephemerides,
}

fn read(bytes: &[u8]) -> Observations {
    Observations::read(Text::from_bytes("x", bytes).unwrap()).unwrap()
}

impl Station {
    /// With `is_single`, every value of the lower bands is deleted from the file.
    fn open(index: usize, is_single: bool) -> Self {
        let (_, observations, orbits) = STATIONS[index];
        let path = |name: &&str| real_data(&format!("gnss/{name}"));
        let (file, mut bytes) = (Observations::open(&path(&observations)).unwrap(), Vec::new());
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
        Self { bytes, orbits: Ephemerides::load(&orbits.iter().map(path).collect::<Vec<_>>()).unwrap() }
    }

    fn repair(&self, bytes: &[u8], method: SlipMethod) -> Repaired {
        repair(read(bytes), &self.orbits, &SlipOptions { method, ..SlipOptions::default() }).unwrap()
    }

    /// Adds runs of `run` slips to each satellite's best pair, at least 30 epochs from any gap, and
    /// returns how many slips were added, undone exactly without a flag nearby, and flagged.
    fn trial(&self, method: SlipMethod, sizes: &[[i64; 2]], run: usize, seed: u64) -> [usize; 3] {
        let (file, mut rng) = (read(&self.bytes), rand_chacha::ChaCha8Rng::seed_from_u64(seed));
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

    /// Over several seeds; prints a table row and returns the shares undone, and missed or wrong.
    fn rates(&self, label: &str, method: SlipMethod, sizes: &[[i64; 2]], run: usize, seeds: u64) -> [f64; 2] {
        let [added, undone, flagged] = (1..=seeds)
            .map(|seed| self.trial(method, sizes, run, seed))
            .fold([0; 3], |sums, more| [0, 1, 2].map(|i| sums[i] + more[i]));
        let shares = [undone, flagged, added - undone - flagged].map(|count| count as f64 / added as f64);
        println!(
            "| {label} | {added} | {:.1} % | {:.1} % | {:.1} % |",
            100.0 * shares[0],
            100.0 * shares[1],
            100.0 * shares[2]
        );
        [shares[0], shares[2]]
    }
}

fn events(repaired: &Repaired, action: Action) -> BTreeMap<Place, i64> {
    let own = repaired.slips().iter().filter(|slip| slip.action == action);
    own.map(|slip| ((slip.epoch.clone(), slip.satellite.clone(), slip.signal.clone()), slip.cycles.unwrap_or(0)))
        .collect()
}

const ONE_CYCLE: [[i64; 2]; 2] = [[1, 0], [-1, 0]];

#[test]
#[ignore = "needs the real data"]
fn the_wide_lane_method_undoes_added_slips() {
    let sizes = [[1, 0], [0, 1], [-1, 0], [1, 1], [5, 4], [9, 7], [4, 3], [77, 60], [-1000, 12]];
    // WTZR has one hour, so most of its slips are near the end of an arc.
    for (index, seeds, least) in [(0, 5, 0.94), (1, 5, 0.88), (2, 2, 0.95), (3, 1, 0.95)] {
        let [undone, wrong] =
            Station::open(index, false).rates(STATIONS[index].0, SlipMethod::MelbourneWubbena, &sizes, 1, seeds);
        assert!(undone >= least && wrong <= 0.01);
    }
}

#[test]
#[ignore = "needs the real data"]
fn the_geometry_method_undoes_98_percent_of_one_cycle_slips() {
    for (index, seeds) in [(0, 5), (1, 5), (2, 2), (3, 1)] {
        assert_one_cycle_slips_undone(index, false, seeds, 0.98);
    }
}

#[test]
#[ignore = "needs the real data"]
fn on_one_frequency_the_geometry_method_undoes_98_percent_and_at_madr_97() {
    // At MADR the estimated clock adds its noise, and there are only the GPS satellites to estimate it from.
    for (index, seeds, least) in [(0, 5, 0.98), (1, 5, 0.98), (2, 2, 0.97), (3, 1, 0.98)] {
        assert_one_cycle_slips_undone(index, true, seeds, least);
    }
}

fn assert_one_cycle_slips_undone(index: usize, is_single: bool, seeds: u64, least: f64) {
    let label = format!("{}, {}", STATIONS[index].0, if is_single { "one frequency" } else { "all" });
    let [undone, wrong] = Station::open(index, is_single).rates(&label, SlipMethod::Geometry, &ONE_CYCLE, 1, seeds);
    assert!(undone >= least && wrong <= 0.01, "{label}");
}

#[test]
#[ignore = "needs the real data"]
fn the_geometry_method_undoes_runs_of_slips() {
    let station = Station::open(0, true);
    for run in [3, 10, 30, 60] {
        let [undone, wrong] = station.rates(&format!("runs of {run}"), SlipMethod::Geometry, &ONE_CYCLE[..1], run, 3);
        assert!(undone >= 0.9 && wrong <= 0.03);
    }
}

/// An event on the untouched single-frequency file is a false alarm if it is at no gap, and if the
/// wide lane, which had both frequencies there, saw nothing.
#[test]
#[ignore = "needs the real data"]
fn the_geometry_method_raises_few_false_alarms() {
    for (index, mode) in ["stable", "stable", "estimated", "estimated"].into_iter().enumerate() {
        let (dual, single) = (Station::open(index, false), Station::open(index, true));
        let (file, witness, ours) = (
            read(&dual.bytes),
            dual.repair(&dual.bytes, SlipMethod::MelbourneWubbena),
            single.repair(&single.bytes, SlipMethod::Geometry),
        );
        let seen: HashSet<_> = witness
            .slips()
            .iter()
            .filter(|slip| slip.action != Action::CodeOutlier)
            .map(|slip| (slip.epoch.clone(), slip.satellite.clone()))
            .collect();
        let mut quiet = HashSet::new();
        for tracked in file.satellites.keys().map(|&satellite| Tracked::load(&file, satellite, &dual.orbits).unwrap()) {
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
        let ([repairs, flags], clock) = (
            [Action::Repaired, Action::Flagged]
                .map(|action| events(&ours, action).keys().filter(|place| quiet.contains(*place)).count()),
            ours.clock.unwrap(),
        );
        println!(
            "| {} | {:.0} mm, {} | {} | {repairs} | {flags} |",
            STATIONS[index].0,
            clock.step_noise_mm,
            clock.mode,
            quiet.len()
        );
        assert!(clock.mode == mode && repairs * 2500 <= quiet.len() && flags * 250 <= quiet.len());
    }
}

#[test]
#[ignore = "needs the real data"]
fn repairing_a_repaired_file_changes_nothing() {
    for (index, method) in
        (0..4).flat_map(|index| [(index, SlipMethod::MelbourneWubbena), (index, SlipMethod::Geometry)])
    {
        let (station, mut once) = (Station::open(index, false), Vec::new());
        station.repair(&station.bytes, method).write(&mut once).unwrap();
        let again = station.repair(&once, method);
        assert_eq!(
            [Action::Repaired, Action::Flagged].map(|action| events(&again, action)),
            [BTreeMap::new(), BTreeMap::new()],
            "{} {method:?}",
            STATIONS[index].0
        );
    }
}
