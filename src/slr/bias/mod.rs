//! A station's range bias and time bias, from its normal points and an orbit.

mod fit;
mod pass;
mod types;

use std::collections::BTreeMap;
use std::io::{self, Write};

use rayon::prelude::*;
use serde::Serialize;

use crate::format::table::inert;
use crate::slr::{Options, Orbits, Pass};
pub(crate) use types::{MeanBias, PassBias, PointResidual, Skipped};

/// What [`bias`] finds. `docs/qualifying.md` lists the fields of its serde form.
#[derive(Debug, Clone, Serialize)]
pub struct Biases {
    pub(crate) means: Vec<MeanBias>,
    pub(crate) passes: Vec<PassBias>,
    pub(crate) skipped: Vec<Skipped>,
}

/// Compares the normal points of these passes with the orbits. Of the `options`, the station's position and the wavelength
/// count. `center_of_mass_mm` replaces every target's offset from its reflectors to its centre of mass.
pub fn bias(passes: &[Pass], orbits: &Orbits, options: &Options, center_of_mass_mm: Option<f64>) -> Biases {
    let of_pass = |pass: &Pass| pass::of_each_configuration(pass, orbits, options, center_of_mass_mm);
    let (mut passes, mut skipped): (Vec<_>, Vec<_>) = passes
        .par_iter()
        .flat_map(of_pass)
        .partition_map(|result| result.map_or_else(rayon::iter::Either::Right, rayon::iter::Either::Left));
    // A pass counts once: in its last release, or in its last file.
    let key = |pass: &PassBias| (pass.start, pass.station, pass.target.clone(), pass.configuration.clone());
    passes.sort_by_cached_key(|pass| (key(pass), pass.release));
    passes.reverse();
    passes.dedup_by(|older, newer| {
        let is_same = key(older) == key(newer);
        skipped.extend(
            is_same.then(|| older.skipped(format!("{} has the same pass, in release {}", newer.file, newer.release))),
        );
        is_same
    });
    passes.reverse();
    let mut groups: BTreeMap<_, Vec<&PassBias>> = BTreeMap::new();
    passes.iter().for_each(|pass| groups.entry(pass.series()).or_default().push(pass));
    Biases { means: groups.values().map(|passes| mean(passes)).collect(), passes, skipped }
}

/// The weighted mean and its standard error, which grows where the values scatter more than their errors say.
fn weighted(values: impl Iterator<Item = Option<(f64, f64)>>) -> Option<(f64, f64)> {
    let values: Vec<(f64, f64)> = values.flatten().collect();
    let weight: f64 = values.iter().map(|(_, error)| error.powi(-2)).sum();
    let mean = values.iter().map(|(value, error)| value * error.powi(-2)).sum::<f64>() / weight;
    let squares: f64 = values.iter().map(|(value, error)| ((value - mean) / error).powi(2)).sum();
    let excess = (squares / (values.len() as f64 - 1.0).max(1.0)).max(1.0);
    (!values.is_empty()).then(|| (mean, (excess / weight).sqrt()))
}

fn mean(passes: &[&PassBias]) -> MeanBias {
    let range = weighted(passes.iter().map(|pass| pass.range_bias_mm.zip(pass.range_bias_error_mm)));
    let time = weighted(passes.iter().map(|pass| pass.time_bias_us.zip(pass.time_bias_error_us)));
    let (station, target, wavelength_nm) = passes[0].series();
    // What all the passes share does not average away.
    let shared_mm = passes.iter().map(|pass| pass.unknown_offset_mm).fold(0.0, f64::max);
    MeanBias {
        station,
        target: target.into(),
        wavelength_nm,
        passes: passes.len(),
        passes_with_bias: passes.iter().filter(|pass| pass.range_bias_mm.is_some()).count(),
        points: passes.iter().map(|pass| pass.points.len()).sum(),
        range_bias_mm: range.map(|(mm, _)| mm),
        range_bias_error_mm: range.map(|(_, error)| error.max(shared_mm)),
        time_bias_us: time.map(|(us, _)| us),
        time_bias_error_us: time.map(|(_, error)| error),
    }
}

impl Biases {
    /// Writes a CSV table with a row for each point, and its pass's figures in each row.
    ///
    /// # Errors
    /// If writing fails.
    pub fn write_csv(&self, out: impl Write) -> io::Result<()> {
        let mut writer = csv::WriterBuilder::new().has_headers(false).from_writer(out);
        writer.write_record(CSV_HEADER.split(','))?;
        for pass in &self.passes {
            let names = (pass.station, inert(&pass.target), pass.start, inert(&pass.configuration), pass.wavelength_nm);
            let biases = [pass.range_bias_mm, pass.range_bias_error_mm, pass.time_bias_us, pass.time_bias_error_us];
            for point in &pass.points {
                writer.serialize((&names, point, pass.system_delay_ps, biases))?;
            }
        }
        writer.flush()
    }

    /// Each remark on the passes, once.
    pub(crate) fn notes(&self) -> Vec<&str> {
        let all: std::collections::BTreeSet<&str> =
            self.passes.iter().flat_map(|pass| &pass.notes).map(String::as_str).collect();
        all.into_iter().collect()
    }
}

const CSV_HEADER: &str = "station,target,pass_start,configuration,wavelength_nm,mjd,second_of_day,residual_mm,\
    residual_after_fit_mm,is_used,elevation_deg,azimuth_deg,range_rate_m_per_s,is_day,returns,return_rate_percent,rms_ps,\
    refraction_mm,tide_mm,relativity_mm,system_delay_ps,range_bias_mm,range_bias_error_mm,time_bias_us,time_bias_error_us";
