//! Simulated RINEX files for the tests: a made-up constellation, and what a receiver sees of it.

use std::fmt::Write;

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

use super::ephemerides::Ephemerides;
use crate::format::rinex::{Satellite, iso};
use crate::format::text::Text;
use crate::geodesy::earth::Site;
use crate::geodesy::{LIGHT_SPEED, Vector};

/// 2024-03-20 12:00 in GPS seconds, and in seconds of the week.
const START_S: f64 = 1_394_971_200.0;
const OF_WEEK_S: f64 = 302_400.0;
pub(crate) const BASE: [f64; 3] = [4_194_000.0, 1_163_000.0, 4_647_500.0];
const GLONASS_CHANNELS: [i32; 3] = [-7, 1, 6];

fn labelled(rows: &[(&str, &str)]) -> String {
    rows.iter().map(|(content, label)| format!("{content:60}{label}\n")).collect()
}

/// Seven GPS and three GLONASS satellites that stand over `BASE` for an hour and more.
pub fn navigation() -> String {
    let mut text = labelled(&[
        ("     3.04           N: GNSS NAV DATA    M", "RINEX VERSION / TYPE"),
        ("Simulated by slrnp. Not real satellites.", "COMMENT"),
        ("", "END OF HEADER"),
    ]);
    let mut record = |head: String, numbers: &[f64]| {
        text += &head;
        for (index, number) in numbers.iter().enumerate() {
            let _ = write!(text, "{}{number:19.11E}", if index % 4 == 3 { "\n    " } else { "" });
        }
        text.push('\n');
    };
    // Longitude of the node, and argument of latitude.
    for (number, (node, latitude)) in
        [(-0.5, 0.9), (0.3, 0.6), (-1.3, 0.9), (-2.0, 1.9), (-0.3, 0.0), (-0.9, 2.0), (-2.6, 2.2)]
            .into_iter()
            .enumerate()
    {
        let node = node + 7.292_115_146_7e-5 * OF_WEEK_S;
        let orbit = [0.0, 0.0, 0.0, latitude, 0.0, 0.01, 0.0, 5153.6, OF_WEEK_S, 0.0, node, 0.0, 0.96, 0.0, 0.0, -8e-9];
        record(
            format!("G{:02} 2024 03 20 12 00 00", number + 1),
            &[&[1e-4, 1e-12, 0.0], &orbit[..], &[0.0; 10]].concat(),
        );
    }
    for (number, direction) in [[0.9, -0.2, 0.4], [0.3, 0.6, 0.7], [0.2, -0.2, 0.9]].into_iter().enumerate() {
        let up = Vector::from(direction).normalize();
        let km = up * 25_510.0;
        let velocity = Vector::z().cross(&up).normalize() * (3.95 - 1.86 * up.xy().norm());
        let channel = f64::from(GLONASS_CHANNELS[number]);
        record(
            format!("R{:02} 2024 03 20 12 29 42", number + 1),
            &[1e-5, 0.0, 0.0, km.x, velocity.x, 0.0, 0.0, km.y, velocity.y, 0.0, channel, km.z, velocity.z, 0.0, 0.0],
        );
    }
    text
}

pub(crate) fn ephemerides() -> Ephemerides {
    let mut all = Ephemerides::default();
    all.add(&Text { name: "simulated".into(), bytes: navigation().into() }).expect("simulated messages read");
    all
}

/// What a receiver records of one satellite at one epoch: the codes in metres and the phases in cycles.
pub struct Record {
    pub epoch: usize,
    pub satellite: String,
    pub codes_m: [f64; 2],
    pub cycles: [f64; 2],
}

pub struct Receiver {
    pub seed: u64,
    /// From `BASE`.
    pub offset_m: [f64; 3],
    /// Every 30 s; at most 120.
    pub epochs: usize,
    /// The scatter of the clock's steps.
    pub clock_noise_m: f64,
}

impl Default for Receiver {
    fn default() -> Self {
        Self { seed: 1, offset_m: [0.0; 3], epochs: 120, clock_noise_m: 0.003 }
    }
}

impl Receiver {
    /// RINEX 3. `spoil` may change each record; NaN leaves a value out.
    pub fn observe(&self, spoil: impl Fn(&mut Record)) -> String {
        // Otherwise all that follows is built again for each closure.
        self.observe_with(&spoil)
    }

    fn observe_with(&self, spoil: &dyn Fn(&mut Record)) -> String {
        let mut rng = rand::rngs::ChaCha8Rng::seed_from_u64(self.seed);
        let orbits = ephemerides();
        let site = Site::new(Vector::from(BASE) + Vector::from(self.offset_m)).expect("the receiver is on the ground");
        let mut text = labelled(&[
            ("     3.04           OBSERVATION DATA    M", "RINEX VERSION / TYPE"),
            ("Simulated by slrnp. Not a real receiver.", "COMMENT"),
            (&site.position.iter().map(|meters| format!("{meters:14.4}")).collect::<String>(), "APPROX POSITION XYZ"),
            ("G    4 C1C L1C C2W L2W", "SYS / # / OBS TYPES"),
            ("R    4 C1C L1C C2P L2P", "SYS / # / OBS TYPES"),
            ("  3 R01 -7 R02  1 R03  6", "GLONASS SLOT / FRQ #"),
            ("", "END OF HEADER"),
        ]);
        let mut gauss = move || rng.sample::<f64, _>(StandardNormal);
        let mut clock_m = 500.0;
        for epoch in 0..self.epochs {
            let time_s = START_S + 30.0 * epoch as f64;
            let mut lines = Vec::new();
            clock_m += 0.4 + self.clock_noise_m * gauss();
            for satellite in (1..=7)
                .map(|number| Satellite { system: 'G', number })
                .chain((1..=3).map(|number| Satellite { system: 'R', number }))
            {
                let source = orbits.source(satellite, time_s).expect("the messages cover the hour");
                let sight = (0..3).fold(source.sight(&site, time_s, 2.2e7), |sight, _| {
                    source.sight(&site, time_s, sight.path_m + clock_m)
                });
                let channel = f64::from(GLONASS_CHANNELS[(usize::from(satellite.number) - 1) % 3]);
                let megahertz = if satellite.system == 'G' {
                    [1575.42, 1227.6]
                } else {
                    [1602.0 + 0.5625 * channel, 1246.0 + 0.4375 * channel]
                };
                let ionosphere_m = megahertz.map(|own| {
                    (3.0 + 0.05 * (epoch as f64 / 9.0 + f64::from(satellite.number)).sin()) * (1575.42 / own).powi(2)
                        / (0.3 + 0.7 * sight.sin_elevation)
                });
                let codes_m = ionosphere_m.map(|delay_m| sight.path_m + clock_m + delay_m + 0.2 * gauss());
                let ambiguity = (self.seed * u64::from(satellite.number).pow(2)) as f64;
                let cycles = [0, 1].map(|band| {
                    (sight.path_m + clock_m - ionosphere_m[band] + 0.0015 * gauss()) * megahertz[band] * 1e6
                        / LIGHT_SPEED
                        + ambiguity
                });
                let mut record = Record { epoch, satellite: satellite.to_string(), codes_m, cycles };
                spoil(&mut record);
                let values = [record.codes_m[0], record.cycles[0], record.codes_m[1], record.cycles[1]];
                let fields: String = values
                    .iter()
                    .map(|value| if value.is_nan() { " ".repeat(16) } else { format!("{value:14.3}  ") })
                    .collect();
                lines.extend(
                    Some(fields.trim_end())
                        .filter(|fields| !fields.is_empty())
                        .map(|fields| format!("{satellite}{fields}\n")),
                );
            }
            let _ = write!(
                text,
                "> {}0000  0{:3}\n{}",
                iso(time_s).replace(['-', 'T', ':'], " "),
                lines.len(),
                lines.concat()
            );
        }
        text
    }
}
