//! A simulated pass as files: full rate, CPF and the truth.

use std::io::{self, Write};

use super::events::{EPOCH_STEP, Event};
use super::geometry::{AIR, Geometry, WAVELENGTH_NM};
use super::scenario::{Satellite, Scenario};
use super::{DAY_MJD, PAD, Simulation};
use crate::error::{Error, Result};
use crate::format::cpf::{self, Cpf};
use crate::format::crd::record::Seconds;
use crate::format::crd::{Pass, Reader};
use crate::geodesy::orbit::Orbit;
use crate::geodesy::time::{DAY_S, TICKS_PER_PS, TICKS_PER_SECOND, Utc, seconds, tai_minus_utc_s, ticks};
use crate::geodesy::troposphere::Air;
use crate::slr::predict::orbits::Orbits;
use crate::slr::span::Span;

/// Rows of the CPF before and after the pass, so that its interpolation is centred.
const SPARE_ROWS: i32 = 9;
const WEATHER_INTERVAL_S: f64 = 900.0;
/// Keeps a whole second from being written as the one before it.
const ROUNDING_S: f64 = 1e-6;

pub(super) fn cpf(scenario: &Scenario, geometry: &Geometry, span: Span) -> String {
    let Satellite { name, ilrs_id, cpf_step_s, .. } = scenario.orbit.satellite();
    let rows = (span.from_s / cpf_step_s) as i32 - SPARE_ROWS..=(span.to_s / cpf_step_s) as i32 + 1 + SPARE_ROWS;
    let row = |number: i32| {
        let time_s = f64::from(number) * cpf_step_s;
        (time_s + tai_minus_utc_s(DAY_MJD), geometry.earth_fixed(time_s))
    };
    let (times_s, positions) = rows.map(row).unzip();
    let orbit = Orbit { unlisted_leap: None, origin_mjd: DAY_MJD, times_s, positions };
    let header = cpf::Header {
        provider: "SIM".into(),
        produced: Utc::after(DAY_MJD, 0),
        sequence: 8001,
        target: name.into(),
        ilrs_id,
        sic: None,
        norad: None,
        start: Utc::after(DAY_MJD, ticks(orbit.times_s[0] - tai_minus_utc_s(DAY_MJD) + ROUNDING_S)),
        reflector_offset_m: None,
        end: None,
        is_cut_off: false,
        unusable: None,
    };
    cpf::write(&Cpf { header, orbit }, "Simulated by slrnp. Not a real satellite.")
}

impl Simulation {
    pub fn write_full_rate(&self, out: &mut impl Write) -> io::Result<()> {
        self.write_head(out)?;
        let intervals = (self.span.length_s() / WEATHER_INTERVAL_S) as usize + 1;
        for interval in 0..=intervals {
            let of_day_s = self.span.part_s(interval, intervals) % DAY_S;
            let Air { pressure_hpa, temperature_k, humidity_percent } = AIR;
            writeln!(out, "20 {of_day_s:.3} {pressure_hpa:.2} {temperature_k:.2} {humidity_percent:.0} 0")?;
        }
        for event in &self.events {
            let of_day = event.epoch % ticks(DAY_S);
            let decimals = of_day % TICKS_PER_SECOND / EPOCH_STEP;
            writeln!(
                out,
                "10 {}.{decimals:07} {} std 2 0 0 0 na na",
                of_day / TICKS_PER_SECOND,
                Seconds(event.flight_time)
            )?;
        }
        writeln!(out, "H8\nH9")
    }

    fn write_head(&self, out: &mut impl Write) -> io::Result<()> {
        let Scenario { seed, fire_rate_hz, jitter_ps, .. } = self.scenario;
        let Satellite { name, ilrs_id, .. } = self.scenario.orbit.satellite();
        let [start, end] = [self.span.from_s.floor(), self.span.to_s.ceil()]
            .map(|time_s| Utc::after(DAY_MJD, time_s as i64 * TICKS_PER_SECOND));
        let [from, to] = [start, end].map(|time| time.calendar().map(|part| part.to_string()).join(" "));
        writeln!(out, "00 Simulated by slrnp with seed {seed}. Not a real station or satellite.")?;
        writeln!(out, "H1 CRD 2 2024 3 21 12")?;
        writeln!(out, "H2 SIMU {PAD} 1 1 4 na")?;
        writeln!(out, "H3 {name} {ilrs_id} 9999 99999 0 1 1")?;
        writeln!(out, "H4 0 {from} {to} 0 0 0 0 1 0 2 0")?;
        writeln!(out, "C0 0 {WAVELENGTH_NM:.3} std las det tim")?;
        writeln!(out, "C1 0 las Nd-YAG 1064.00 {fire_rate_hz:.2} 1.00 10.0 10.00 1")?;
        writeln!(out, "C2 0 det SPAD {WAVELENGTH_NM:.3} 20.00 na na na na 0.15 na na none na na 0")?;
        writeln!(out, "C3 0 tim GPS maser timer na 0.0")?;
        writeln!(out, "40 {} 0 std 1000 950 na 105000.0 0.0 {jitter_ps:.1} na na na 2 0 0 4 na", Seconds(start.ticks))
    }

    /// A CSV row for each event.
    pub fn write_truth(&self, out: &mut impl Write) -> io::Result<()> {
        writeln!(out, "mjd,second_of_day,flight_time_s,true_flight_time_s,signal")?;
        for &Event { epoch, flight_time, is_signal } in &self.events {
            let time = Utc::after(DAY_MJD, epoch);
            let truth = Seconds((self.true_flight_time_ps(seconds(epoch)) * TICKS_PER_PS).round() as i64);
            writeln!(
                out,
                "{},{},{},{truth},{}",
                time.mjd,
                Seconds(time.ticks),
                Seconds(flight_time),
                u8::from(is_signal)
            )?;
        }
        Ok(())
    }

    /// The pass and its orbit, read back from their files.
    pub fn read(&self) -> Result<(Pass, Orbits)> {
        let mut file = Vec::new();
        self.write_full_rate(&mut file).map_err(|error| Error::in_file("simulated", error))?;
        let pass = Reader::from_bytes("simulated", file, false)?
            .next()
            .ok_or_else(|| Error::in_file("simulated", "no pass"))??;
        let mut orbits = Orbits::default();
        orbits.add("simulated.cpf", self.cpf.as_bytes())?;
        Ok((pass, orbits))
    }
}
