//! Simulates a full-rate pass, its CPF and the truth, from a seed.
//!
//! The orbit is a circle, and the light path is solved in an inertial frame, so the truth shares only the
//! troposphere with the range model that it tests.

use std::f64::consts::{PI, TAU};
use std::io::Write;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::{Exp1, StandardNormal};

use crate::error::Result;
use crate::format::cpf::{self, Cpf};
use crate::format::crd::Reader;
use crate::format::crd::record::Seconds;
use crate::format::text::Text;
use crate::geodesy::earth::{GRAVITY, ROTATION_RAD_PER_S, Site, turned};
use crate::geodesy::orbit::Orbit;
use crate::geodesy::time::{TICKS_PER_SECOND, Utc, seconds, tai_minus_utc_s, ticks};
use crate::geodesy::troposphere::{Air, mapping, zenith_delay_m};
use crate::geodesy::{LIGHT_SPEED, PS_PER_METER, Vector};
use crate::series::clip;
use crate::slr::predict::curve::Curve;
use crate::slr::span::Span;
use crate::slr::{Options, Orbits, Pass, tables};

const PAD: u32 = 9999;
/// 2024-03-20.
const DAY_MJD: i32 = 60_389;
const AIR: Air = Air { pressure_hpa: 960.0, temperature_k: 281.0, humidity_percent: 60.0 };
const MOST_EVENTS: f64 = 1e8;

#[derive(Debug, Clone, Copy, PartialEq, clap::ValueEnum)]
pub(crate) enum OrbitClass {
    Low,
    Lageos,
    Navigation,
}

impl OrbitClass {
    /// Name, ILRS identifier, orbit radius in metres and CPF step in seconds.
    fn facts(self) -> (&'static str, i64, f64, f64) {
        match self {
            Self::Low => ("simlow", 9_999_901, 7_000e3, 120.0),
            Self::Lageos => ("simlageos", 9_999_902, 12_270e3, 300.0),
            Self::Navigation => ("simnav", 9_999_903, 25_510e3, 900.0),
        }
    }
}

/// What is simulated. Picoseconds are two-way.
#[derive(Debug, Clone)]
pub(crate) struct Scenario {
    pub seed: u64,
    pub orbit: OrbitClass,
    /// About the highest point. By default the whole pass above 15 degrees.
    pub duration_s: Option<f64>,
    pub fire_rate_hz: f64,
    /// Returns for each shot, on average.
    pub return_rate: f64,
    pub jitter_ps: f64,
    /// The mean of the signature's exponential tail.
    pub signature_ps: f64,
    /// At 1 there is no satellite, and `return_rate` is the noise's.
    pub noise_share: f64,
    pub gate_ns: f64,
    pub time_bias_ms: f64,
    /// Gaps in the ranging, which together take 40 % of the pass.
    pub gaps: usize,
    pub midnight: bool,
    pub bursts: bool,
    pub weak_ends: bool,
    pub moving_gate: bool,
    /// The noise falls by this many powers of e from the gate's front to its back.
    pub front_loading: f64,
    /// Offset in picoseconds, and strength against the main track.
    pub second_track: Option<[f64; 2]>,
    /// Added to the ranges from two thirds of the pass on.
    pub step_ps: f64,
    /// The height of a bump that takes 8 % of the pass, at 40 % of it.
    pub disturbance_ps: f64,
}

impl Default for Scenario {
    fn default() -> Self {
        Self {
            seed: 1,
            orbit: OrbitClass::Low,
            duration_s: None,
            fire_rate_hz: 1000.0,
            return_rate: 0.03,
            jitter_ps: 30.0,
            signature_ps: 20.0,
            noise_share: 0.8,
            gate_ns: 100.0,
            time_bias_ms: 0.0,
            gaps: 0,
            midnight: false,
            bursts: false,
            weak_ends: false,
            moving_gate: false,
            front_loading: 0.0,
            second_track: None,
            step_ps: 0.0,
            disturbance_ps: 0.0,
        }
    }
}

/// A circular orbit that passes the station at time `closest_s`. The frames coincide at that time.
struct Geometry {
    site: Site,
    closest_s: f64,
    axes: [Vector; 2],
    radius_m: f64,
}

impl Geometry {
    fn inertial(&self, time_s: f64) -> Vector {
        let (sin, cos) = ((GRAVITY / self.radius_m.powi(3)).sqrt() * (time_s - self.closest_s)).sin_cos();
        (self.axes[0] * cos + self.axes[1] * sin) * self.radius_m
    }

    fn earth_fixed(&self, time_s: f64) -> Vector {
        turned(self.inertial(time_s), -ROTATION_RAD_PER_S * (time_s - self.closest_s))
    }

    /// For a shot at this time, to a satellite that is `early_s` ahead and off by `offset_m`.
    fn flight_time_ps(&self, time_s: f64, early_s: f64, offset_m: Vector) -> f64 {
        let station = |time_s: f64| turned(self.site.position, ROTATION_RAD_PER_S * (time_s - self.closest_s));
        let satellite = |time_s: f64| {
            turned(self.earth_fixed(time_s + early_s), ROTATION_RAD_PER_S * (time_s - self.closest_s)) + offset_m
        };
        let up_s = (0..4).fold(0.0, |up_s, _| (satellite(time_s + up_s) - station(time_s)).norm() / LIGHT_SPEED);
        let down_s = (0..4)
            .fold(0.0, |down_s, _| (satellite(time_s + up_s) - station(time_s + up_s + down_s)).norm() / LIGHT_SPEED);
        let Site { latitude_rad, height_m, .. } = self.site;
        let slant = mapping(
            latitude_rad,
            height_m,
            AIR.temperature_k,
            self.site.sin_elevation(&self.earth_fixed(time_s + up_s + early_s)),
        );
        (up_s + down_s) * 1e12
            + slant * zenith_delay_m(latitude_rad, height_m, AIR.pressure_hpa, AIR.vapor_hpa(), 532.0) * PS_PER_METER
    }
}

pub(crate) struct Simulation {
    pub scenario: Scenario,
    /// Seconds since 0 h of the first day.
    pub span_s: [f64; 2],
    /// Epoch and flight time in ticks, and whether the event is a return of the main track.
    pub events: Vec<(i64, i64, bool)>,
    pub cpf: String,
    truth: Curve,
}

impl Scenario {
    pub fn simulate(&self) -> Result<Simulation, String> {
        let mut rng = ChaCha8Rng::seed_from_u64(self.seed);
        let site =
            tables::site(PAD, DAY_MJD, &Options::default()).ok_or("the simulated station is missing from the table")?;
        let radius_m = self.orbit.facts().2;
        let heading = rng.random_range(0.0..TAU);
        let along = site.north() * heading.cos() + site.east() * heading.sin();
        let aside = rng.random_range(0.05..0.4) * (site.position.norm() / radius_m).acos();
        let closest_s = if self.midnight { 86_400.0 } else { 72_000.0 } + rng.random_range(-7.0..7.0f64).round();
        let geometry = Geometry {
            site,
            closest_s,
            axes: [site.up * aside.cos() + site.up.cross(&along) * aside.sin(), along],
            radius_m,
        };
        let is_low = |time_s: &f64| site.sin_elevation(&geometry.earth_fixed(*time_s)) < 15f64.to_radians().sin();
        let span_s = [-1.0, 1.0].map(|side| {
            let most_s = self.duration_s.map_or(20_000.0, |duration_s| duration_s / 2.0);
            let mut times_s = (1..most_s as i32).map(|second| closest_s + side * f64::from(second));
            times_s.find(is_low).unwrap_or(closest_s + side * most_s)
        });
        let offset_m = Vector::from_fn(|_, _| rng.random_range(-0.5..0.5));
        let truth = Curve::of_flight_time(Span::new(span_s[0], span_s[1]), |time_s| {
            geometry.flight_time_ps(time_s, self.time_bias_ms / 1e3, offset_m)
        });
        let predicted = Curve::of_flight_time(Span::new(span_s[0], span_s[1]), |time_s| {
            geometry.flight_time_ps(time_s, 0.0, Vector::zeros())
        });
        let events = self.events(&mut rng, span_s, &truth, &predicted)?;
        Ok(Simulation { scenario: self.clone(), span_s, events, cpf: self.cpf(&geometry, span_s), truth })
    }

    fn cpf(&self, geometry: &Geometry, [start_s, end_s]: [f64; 2]) -> String {
        let (target, ilrs_id, _, step_s) = self.orbit.facts();
        let times_s = ((start_s / step_s) as i32 - 9..=(end_s / step_s) as i32 + 10).map(|row| f64::from(row) * step_s);
        let (times_s, positions) =
            times_s.map(|time_s| (time_s + tai_minus_utc_s(DAY_MJD), geometry.earth_fixed(time_s))).unzip();
        let orbit = Orbit { origin_mjd: DAY_MJD, times_s, positions };
        let produced = Utc::after(DAY_MJD, 0);
        let start = Utc::after(DAY_MJD, ticks(orbit.times_s[0] - tai_minus_utc_s(DAY_MJD) + 1e-6));
        let header = cpf::Header {
            provider: "SIM".into(),
            produced,
            sequence: 8001,
            target: target.into(),
            ilrs_id,
            start,
            reflector_offset_m: 0.0,
            unusable: None,
        };
        cpf::write(&Cpf { header, orbit }, "Simulated by slrnp. Not a real satellite.")
    }

    fn events(
        &self,
        rng: &mut ChaCha8Rng,
        [start_s, end_s]: [f64; 2],
        truth: &Curve,
        predicted: &Curve,
    ) -> Result<Vec<(i64, i64, bool)>, String> {
        let (signal_rate, noise_rate) = match self.noise_share {
            1.0 => (0.0, self.return_rate),
            share => (self.return_rate, self.return_rate * share / (1.0 - share)),
        };
        let shots = (end_s - start_s) * self.fire_rate_hz;
        if shots * (signal_rate + noise_rate).max(0.1) > MOST_EVENTS {
            return Err(format!(
                "this pass would have more than {MOST_EVENTS:e} events; shorten it or lower the rates"
            ));
        }
        let scatter = |rng: &mut ChaCha8Rng| {
            self.jitter_ps * rng.sample::<f64, _>(StandardNormal) + self.signature_ps * rng.sample::<f64, _>(Exp1)
        };
        // The truth is what a perfect 3-sigma clip would give, so the signature is centred on that.
        let clipped_mean_ps = clip::from_all(&(0..200_000).map(|_| scatter(rng)).collect::<Vec<_>>(), 3.0)
            .map_or(0.0, |band| band.center);
        let gate_offset = rng.random_range(-0.15..0.15);
        let mut events = Vec::new();
        let mut next_noise = rng.sample::<f64, _>(Exp1);
        for shot in 0..shots as i64 {
            let epoch = ticks(start_s) / TICKS_PER_SECOND * TICKS_PER_SECOND
                + (shot as f64 / self.fire_rate_hz * 1e7) as i64 * 1_000_000;
            let time_s = seconds(epoch);
            let phase = (time_s - start_s) / (end_s - start_s);
            if (phase * (self.gaps as f64 + 0.6)).fract() > 0.6 {
                continue;
            }
            let burst = if !self.bursts {
                1.0
            } else if (time_s / 5.6).fract() < 0.25 {
                4.0
            } else {
                0.0
            };
            let rate = signal_rate * burst * if self.weak_ends { 0.1 + 1.8 * (PI * phase).sin().powi(2) } else { 1.0 };
            let first = events.len();
            let fault_ps = self.fault_ps(phase);
            let mut add =
                |flight_time_ps: f64, is_signal| events.push((epoch, flight_time_ps.round() as i64 * 10, is_signal));
            for [offset_ps, strength] in [[0.0, 1.0]].into_iter().chain(self.second_track) {
                if rng.random::<f64>() < rate * strength {
                    add(truth.at(time_s) + fault_ps + offset_ps + scatter(rng) - clipped_mean_ps, offset_ps == 0.0);
                }
            }
            next_noise -= noise_rate;
            while next_noise < 0.0 {
                // The gate follows the prediction, and the operator moves it in steps to keep the track inside.
                let gate_ps = self.gate_ns * 1e3;
                let predicted_ps = predicted.at(time_s);
                let (moved, width) = if self.moving_gate {
                    (
                        0.2 * (7.0 * phase).sin() + 0.1 * (phase * 5.0).floor().rem_euclid(2.0),
                        [1.0, 3.0, 1.5][(phase * 3.0) as usize % 3],
                    )
                } else {
                    (0.0, 1.0)
                };
                let center = ((truth.at(time_s) - predicted_ps) / gate_ps * 8.0).round() / 8.0
                    + gate_offset * (1.0 - moved)
                    + moved * 0.6;
                let depth = match (rng.random::<f64>(), self.front_loading) {
                    (uniform, 0.0) => uniform,
                    (uniform, fall) => -(uniform * (-fall).exp_m1()).ln_1p() / fall,
                };
                add(predicted_ps + gate_ps * (center + width * (depth - 0.5)), false);
                next_noise += rng.sample::<f64, _>(Exp1);
            }
            events[first..].sort_unstable();
        }
        events.dedup_by_key(|event| (event.0, event.1));
        Ok(events)
    }

    fn fault_ps(&self, phase: f64) -> f64 {
        let bump = if (phase - 0.4).abs() < 0.04 { (PI * (phase - 0.4) / 0.08).cos().sqrt() } else { 0.0 };
        self.disturbance_ps * bump + if phase > 2.0 / 3.0 { self.step_ps } else { 0.0 }
    }
}

impl Simulation {
    /// The flight time that a perfect normal point at this time has.
    pub fn true_flight_time_ps(&self, time_s: f64) -> f64 {
        self.truth.at(time_s)
    }

    pub fn write_full_rate(&self, out: &mut impl Write) -> std::io::Result<()> {
        let (target, ilrs_id, ..) = self.scenario.orbit.facts();
        let [start, end] = [self.span_s[0].floor(), self.span_s[1].ceil()]
            .map(|time_s| Utc::after(DAY_MJD, time_s as i64 * TICKS_PER_SECOND));
        let [from, to] = [start, end].map(|time| time.calendar().map(|part| part.to_string()).join(" "));
        writeln!(out, "00 Simulated by slrnp with seed {}. Not a real station or satellite.", self.scenario.seed)?;
        writeln!(
            out,
            "H1 CRD 2 2024 3 21 12\nH2 SIMU {PAD} 1 1 4 na\nH3 {target} {ilrs_id} 9999 99999 0 1 1\nH4 0 {from} {to} 0 0 0 0 1 0 2 0"
        )?;
        writeln!(
            out,
            "C0 0 532.000 std las det tim\nC1 0 las Nd-YAG 1064.00 {:.2} 1.00 10.0 10.00 1",
            self.scenario.fire_rate_hz
        )?;
        writeln!(
            out,
            "C2 0 det SPAD 532.000 20.00 na na na na 0.15 na na none na na 0\nC3 0 tim GPS maser timer na 0.0"
        )?;
        writeln!(
            out,
            "40 {} 0 std 1000 950 na 105000.0 0.0 {:.1} na na na 2 0 0 4 na",
            Seconds(start.ticks),
            self.scenario.jitter_ps
        )?;
        let records = ((self.span_s[1] - self.span_s[0]) / 900.0) as i32 + 1;
        for time_s in (0..=records)
            .map(|i| self.span_s[0] + (self.span_s[1] - self.span_s[0]) * f64::from(i) / f64::from(records))
        {
            writeln!(
                out,
                "20 {:.3} {:.2} {:.2} {:.0} 0",
                time_s % 86_400.0,
                AIR.pressure_hpa,
                AIR.temperature_k,
                AIR.humidity_percent
            )?;
        }
        for &(epoch, flight_time, _) in &self.events {
            let of_day = epoch % (86_400 * TICKS_PER_SECOND) / 1_000_000;
            writeln!(
                out,
                "10 {}.{:07} {} std 2 0 0 0 na na",
                of_day / 10_000_000,
                of_day % 10_000_000,
                Seconds(flight_time)
            )?;
        }
        writeln!(out, "H8\nH9")
    }

    /// A CSV row for each event.
    pub fn write_truth(&self, out: &mut impl Write) -> std::io::Result<()> {
        writeln!(out, "mjd,second_of_day,flight_time_s,true_flight_time_s,signal")?;
        self.events.iter().try_for_each(|&(epoch, flight_time, is_signal)| {
            let time = Utc::after(DAY_MJD, epoch);
            let truth = Seconds((self.truth.at(seconds(epoch)) * 10.0).round() as i64);
            writeln!(
                out,
                "{},{},{},{truth},{}",
                time.mjd,
                Seconds(time.ticks),
                Seconds(flight_time),
                u8::from(is_signal)
            )
        })
    }

    /// The pass and its orbit, read back from their files.
    pub fn read(&self) -> Result<(Pass, Orbits)> {
        let mut file = Vec::new();
        self.write_full_rate(&mut file).map_err(|error| crate::Error::in_file("simulated", error))?;
        let pass = Reader::from_bytes("simulated", file, false)?
            .next()
            .ok_or_else(|| crate::Error::in_file("simulated", "no pass"))??;
        Ok((pass, Orbits::from_text(&Text::from_bytes("simulated.cpf", self.cpf.as_str())?)?))
    }
}
