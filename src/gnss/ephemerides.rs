//! Where each satellite was and what its clock read, from SP3 or navigation files, and the range to it.

use std::collections::BTreeMap;
use std::path::Path;

use crate::error::{Error, Result};
use crate::format::rinex::navigation::{self, Message};
use crate::format::rinex::{GPS_BEHIND_TAI_S, GPS_EPOCH_MJD, Satellite};
use crate::format::sp3;
use crate::format::text::{MAX_AUXILIARY_BYTES, Text};
use crate::geodesy::broadcast::Broadcast;
use crate::geodesy::earth::{ROTATION_RAD_PER_S, Site, turned};
use crate::geodesy::time::DAY_S;
use crate::geodesy::troposphere::radio_delay_m;
use crate::geodesy::{LIGHT_SPEED, Vector};
use crate::series::order::ascending;

/// The step that gives a tabulated orbit's radial velocity. Chosen.
const VELOCITY_STEP_S: f64 = 0.1;

#[derive(Debug, Clone, Default)]
pub(crate) struct Ephemerides {
    /// In time order.
    messages: BTreeMap<Satellite, Vec<Message>>,
    precise: BTreeMap<Satellite, sp3::Ephemeris>,
}

/// One satellite's orbit and clock about some time. Both ends of an increment take the same source, so
/// that a change of ephemeris is no jump.
#[derive(Clone, Copy)]
pub(crate) enum Source<'a> {
    Broadcast(&'a Broadcast),
    /// With the row at which the straight line for the clock starts.
    Precise(&'a sp3::Ephemeris, usize),
}

/// A satellite as a receiver sees it.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Sight {
    /// Range and troposphere, less the satellite's clock.
    pub path_m: f64,
    /// Towards the satellite.
    pub direction: Vector,
    pub sin_elevation: f64,
}

fn table_time_s(ephemeris: &sp3::Ephemeris, time_s: f64) -> f64 {
    time_s + ephemeris.orbit.time_of(GPS_EPOCH_MJD, GPS_BEHIND_TAI_S)
}

impl Source<'_> {
    pub fn state(&self, time_s: f64) -> (Vector, f64) {
        match *self {
            Self::Broadcast(broadcast) => broadcast.state(time_s),
            Self::Precise(ephemeris, row) => {
                let orbit = &ephemeris.orbit;
                let time_s = table_time_s(ephemeris, time_s);
                let [first_s, second_s] = [row, row + 1].map(|row| ephemeris.clocks_s[row].unwrap_or_default());
                let clock_s = first_s
                    + (second_s - first_s) * (time_s - orbit.times_s[row])
                        / (orbit.times_s[row + 1] - orbit.times_s[row]);
                // SP3 clocks leave out the relativistic term.
                let position = orbit.position(time_s);
                let later = orbit.position(time_s + VELOCITY_STEP_S);
                (
                    position,
                    clock_s - (later.norm_squared() - position.norm_squared()) / VELOCITY_STEP_S / LIGHT_SPEED.powi(2),
                )
            }
        }
    }

    /// The pseudorange gives the time of emission, whatever the receiver's clock reads.
    pub fn sight(&self, site: &Site, receive_s: f64, code_m: f64) -> Sight {
        let by_own_clock_s = receive_s - code_m / LIGHT_SPEED;
        let rough_clock_s = match *self {
            Self::Broadcast(broadcast) => broadcast.clock[0],
            Self::Precise(ephemeris, row) => ephemeris.clocks_s[row].unwrap_or_default(),
        };
        let (position, clock_s) = self.state(by_own_clock_s - rough_clock_s);
        let position = turned(position, -ROTATION_RAD_PER_S * (position - site.position).norm() / LIGHT_SPEED);
        let line = position - site.position;
        let sin_elevation = site.sin_elevation(&position);
        Sight {
            path_m: line.norm() + radio_delay_m(site, sin_elevation) - LIGHT_SPEED * clock_s,
            direction: line.normalize(),
            sin_elevation,
        }
    }

    pub fn is_healthy(&self) -> bool {
        !matches!(self, Self::Broadcast(broadcast) if !broadcast.is_healthy)
    }

    pub fn is_same(&self, other: &Self) -> bool {
        match (*self, *other) {
            (Self::Broadcast(a), Self::Broadcast(b)) => std::ptr::eq(a, b),
            (Self::Precise(_, a), Self::Precise(_, b)) => a == b,
            _ => false,
        }
    }
}

impl Ephemerides {
    pub fn load(paths: &[impl AsRef<Path>]) -> Result<Self> {
        Self::default().with_files(paths)
    }

    pub fn with_files(mut self, paths: &[impl AsRef<Path>]) -> Result<Self> {
        paths.iter().try_for_each(|path| self.add(&Text::open(path.as_ref(), MAX_AUXILIARY_BYTES)?))?;
        Ok(self)
    }

    pub fn add(&mut self, text: &Text) -> Result<()> {
        if !sp3::is_sp3(text) {
            navigation::read(text)?
                .into_iter()
                .for_each(|message| self.messages.entry(message.satellite).or_default().push(message));
            self.messages
                .values_mut()
                .for_each(|messages| messages.sort_by_cached_key(|message| ascending(message.broadcast.reference_s)));
            return Ok(());
        }
        for (satellite, new) in
            sp3::read(text)?.into_iter().filter_map(|(name, new)| Some((Satellite::parse(name.as_bytes()).ok()?, new)))
        {
            let merged = self.precise.entry(satellite).or_default();
            let rows_of = |table: sp3::Ephemeris| {
                let sp3::Ephemeris { orbit, clocks_s, .. } = table;
                orbit
                    .times_s
                    .into_iter()
                    .zip(orbit.positions)
                    .zip(clocks_s)
                    .map(move |((time_s, position), clock_s)| (orbit.origin_mjd, time_s, position, clock_s))
            };
            let mut rows: Vec<_> = rows_of(std::mem::take(merged)).chain(rows_of(new)).collect();
            rows.sort_by(|a, b| (f64::from(a.0 - b.0) * DAY_S + a.1).total_cmp(&b.1));
            for (mjd, time_s, position, clock_s) in rows {
                merged.orbit.push(mjd, time_s, position).map_err(|cause| Error::in_file(&text.name, cause))?;
                merged.clocks_s.resize(merged.orbit.times_s.len(), clock_s);
            }
        }
        Ok(())
    }

    pub fn glonass_channel(&self, satellite: Satellite) -> Option<i32> {
        self.messages.get(&satellite)?.first()?.glonass_channel
    }

    /// The precise orbit if it covers the time, else the nearest message.
    pub fn source(&self, satellite: Satellite, time_s: f64) -> Option<Source<'_>> {
        let precise = self.precise.get(&satellite).and_then(|ephemeris| {
            let time_s = table_time_s(ephemeris, time_s);
            let times_s = &ephemeris.orbit.times_s;
            let row =
                times_s.partition_point(|&row_s| row_s <= time_s).saturating_sub(1).min(times_s.len().checked_sub(2)?);
            let has_clocks = ephemeris.clocks_s[row..row + 2].iter().all(Option::is_some);
            (has_clocks && ephemeris.orbit.covers(time_s, time_s)).then_some(Source::Precise(ephemeris, row))
        });
        precise.or_else(|| {
            let messages = self.messages.get(&satellite)?;
            let next = messages.partition_point(|message| message.broadcast.reference_s < time_s);
            let age_s = |broadcast: &Broadcast| (broadcast.reference_s - time_s).abs();
            let near =
                messages[next.saturating_sub(1)..messages.len().min(next + 1)].iter().map(|message| &message.broadcast);
            near.filter(|broadcast| age_s(broadcast) <= broadcast.valid_s())
                .min_by(|a, b| age_s(a).total_cmp(&age_s(b)))
                .map(Source::Broadcast)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::format::rinex::Observations;
    use crate::gnss::signals::Tracked;
    use crate::real_data;
    use crate::series::stats::{median, quantile};

    const DAY: &str = "gnss/day-2020-177";

    #[test]
    fn a_qzss_satellite_is_healthy_whichever_of_its_two_l1_signals_it_sends() {
        let is_healthy = |system: char, health: f64| {
            let mut lines: Vec<String> =
                crate::gnss::simulate::navigation().lines().take(11).map(String::from).collect();
            lines[3].replace_range(..1, &system.to_string());
            lines[9].replace_range(23..42, &format!("{health:19.11E}"));
            let mut all = Ephemerides::default();
            all.add(&Text { name: "x".into(), bytes: (lines.join("\n") + "\n").into() }).unwrap();
            all.source(Satellite { system, number: 1 }, 1_394_971_200.0).unwrap().is_healthy()
        };
        assert_eq!(
            [0.0, 1.0, 16.0, 32.0, 63.0].map(|health| is_healthy('J', health)),
            [true, true, true, false, false]
        );
        assert!(!is_healthy('G', 16.0));
    }

    #[test]
    #[ignore = "needs the real data"]
    fn broadcast_orbits_agree_with_the_precise_ones() {
        let load = |name: &str| Ephemerides::load(&[real_data(&format!("{DAY}/{name}"))]).unwrap();
        let broadcast = load("ESBC00DNK_R_20201770000_01D_MN.rnx.gz");
        let precise = load("GRG0MGXFIN_20201770000_01D_15M_ORB.SP3.gz");
        for system in ['G', 'R', 'E'] {
            let distance_m = |(&satellite, message): (&Satellite, &Message)| {
                let time_s = message.broadcast.reference_s + 400.0;
                let [ours, theirs] = [
                    broadcast.source(satellite, time_s).filter(Source::is_healthy)?,
                    precise.source(satellite, time_s)?,
                ]
                .map(|source| source.state(time_s).0);
                Some((ours - theirs).norm())
            };
            let of_system = broadcast.messages.iter().filter(|(satellite, _)| satellite.system == system);
            let mut distances_m: Vec<f64> = of_system
                .flat_map(|(satellite, messages)| messages.iter().map(move |message| (satellite, message)))
                .filter_map(distance_m)
                .collect();
            let typical_m = median(&mut distances_m);
            let high_m = quantile(&mut distances_m, 0.99);
            println!("{system}: {} positions, median {typical_m:.2} m, 99 % within {high_m:.2} m", distances_m.len());
            assert!(distances_m.len() > 200 && typical_m < 4.0 && high_m < 8.0);
        }
    }

    /// The precise orbits at hand lack BeiDou and QZSS, so there the stations' pseudoranges are the reference.
    #[test]
    #[ignore = "needs the real data"]
    fn broadcast_orbits_of_every_system_explain_the_pseudoranges() {
        let cases = [
            (
                "day-2020-177/WTZR00DEU_R_20201770000_01D_30S_MO_120epoch.rnx.gz",
                "day-2020-177/ESBC00DNK_R_20201770000_01D_MN.rnx.gz",
                "GREC",
            ),
            (
                "formats/KMS300DNK_R_20221591000_01H_30S_MO.crx.gz",
                "formats/KMS300DNK_R_20221591000_01H_MN.rnx.gz",
                "GREC",
            ),
            ("rtk-matrtklib/base.obs.gz", "rtk-matrtklib/base.nav.gz", "GRECJ"),
            ("rtk-gsi-2005-092/07590920.05o.gz", "rtk-gsi-2005-092/07590920.05n.gz", "G"),
        ];
        for (observations, navigation, systems) in cases {
            let file = Observations::open(&real_data(&format!("gnss/{observations}"))).unwrap();
            let orbits = Ephemerides::load(&[real_data(&format!("gnss/{navigation}"))]).unwrap();
            let site = Site::new(file.headers[0].position.unwrap()).unwrap();
            let misfit_m = |&satellite: &Satellite| {
                let tracked = Tracked::load(&file, satellite, &orbits).unwrap();
                let time_s = tracked.times_s[0];
                let code_m = tracked.signals[tracked.best_pair()[0]?].code_m[0];
                let sight = orbits.source(satellite, time_s).filter(Source::is_healthy)?.sight(&site, time_s, code_m);
                (tracked.rows[0].epoch == 0 && sight.sin_elevation > 0.25)
                    .then_some((satellite.system, code_m - sight.path_m))
            };
            let misfits: Vec<(char, f64)> = file.satellites.keys().filter_map(misfit_m).collect();
            let clock_m = median(&mut misfits.iter().map(|misfit| misfit.1).collect::<Vec<_>>());
            for system in systems.chars() {
                let sizes_m: Vec<f64> = misfits
                    .iter()
                    .filter(|misfit| misfit.0 == system)
                    .map(|misfit| (misfit.1 - clock_m).abs())
                    .collect();
                println!(
                    "{navigation} {system}: {} satellites, worst {:.1} m",
                    sizes_m.len(),
                    sizes_m.iter().fold(0.0, |a, b| b.max(a))
                );
                // Ionosphere and group delays are left in.
                assert!(
                    !sizes_m.is_empty() && sizes_m.iter().all(|&size_m| size_m < 30.0),
                    "{navigation} {system} {sizes_m:?}"
                );
            }
        }
    }

    #[test]
    #[ignore = "needs the real data, Java, and a Python with orekit-jpype in SLRNP_PYTHON"]
    fn the_sp3_reader_agrees_with_orekits() {
        let paths = [
            &format!("{DAY}/GRG0MGXFIN_20201770000_01D_15M_ORB.SP3.gz"),
            "gnss/onsa-2005-224/igs13355.sp3.gz",
            "gnss/madr-2008-148/igs14812.sp3.gz",
        ]
        .map(real_data);
        let mut python = std::process::Command::new(std::env::var_os("SLRNP_PYTHON").unwrap_or("python3".into()));
        let output = python.args(["tests/orekit_read.py", "sp3"]).args(&paths).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        let files: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
        for path in &paths {
            let ours = sp3::read(&Text::open(path, u64::MAX).unwrap()).unwrap();
            let theirs = files[path.to_str().unwrap()].as_array().unwrap();
            for state in theirs {
                let ephemeris = &ours[state[0].as_str().unwrap()];
                let time_s = table_time_s(ephemeris, state[1].as_f64().unwrap());
                let row = ephemeris.orbit.times_s.iter().position(|row_s| (row_s - time_s).abs() < 1e-3).unwrap();
                let position = Vector::from_fn(|axis, _| state[2][axis].as_f64().unwrap());
                assert!((ephemeris.orbit.positions[row] - position).norm() < 1e-6, "{state}");
                assert_eq!(ephemeris.clocks_s[row], state[3].as_f64().map(|us| us * 1e-6), "{state}");
            }
            assert_eq!(ours.values().map(|ephemeris| ephemeris.clocks_s.len()).sum::<usize>(), theirs.len());
        }
    }
}
