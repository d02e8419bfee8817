//! `slrnp info`: what a CRD or orbit file holds.

use std::path::PathBuf;

use serde_json::{Value, json};

use super::{Fault, Outcome, Status, counted, print, print_json, say};
use crate::error::printable;
use crate::format::crd::is_meant_as_crd;
use crate::format::folder::expanded;
use crate::geodesy::time::{Utc, ticks};
use crate::geodesy::tle::Tle;
use crate::slr::predict::orbits::{Content, OrbitSource, is_orbit};
use crate::slr::{Pass, read_passes};

/// List the passes in a CRD file, or the span of an orbit
#[derive(clap::Args)]
#[command(after_help = "Example:\n  slrnp info archive.fr2.gz")]
pub(super) struct Args {
    /// CRD, CPF, SP3, TLE or OMM files, or folders of them
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Print the list as JSON
    #[arg(long)]
    json: bool,
}

/// A line for people, and the same for scripts.
struct Entry {
    line: String,
    object: Value,
}

fn of_pass(pass: &Pass) -> Entry {
    let station = &pass.station;
    let target = &pass.target.name;
    let session = &pass.session;
    let ranges = pass.ranges.epochs.len();
    let points = pass.points.len();
    let wavelengths: Vec<f64> = pass.systems().map(|system| system.wavelength_nm).collect();
    let content = if points > 0 { counted(points, "normal point") } else { counted(ranges, "range") };
    let end = session.end.map_or("?".into(), Utc::clock);
    let colors = wavelengths.iter().map(|nm| format!(", {nm} nm")).collect::<String>();
    let line = format!(
        "{}:{}: {target} from {} {} at {} to {end}, {content}{colors}",
        pass.file, pass.line, station.name, station.pad, session.start
    );
    let object = json!({
        "file": pass.file, "line": pass.line, "version": pass.version, "station": station.pad, "station_name": station.name,
        "target": target, "start": session.start, "end": session.end, "release": session.release,
        "ranges": ranges, "normal_points": points, "wavelengths_nm": wavelengths,
    });
    Entry { line, object }
}

fn of_elements(name: &str, tle: &Tle) -> Entry {
    let epoch = Utc::after(tle.mjd, ticks(tle.epoch_s));
    let object = json!({"name": name, "target": null, "start": epoch, "end": epoch, "positions": 0, "unusable": null});
    Entry { line: format!("{name}: two-line elements of {epoch}"), object }
}

fn of_orbit(OrbitSource { name, header, tle, orbit, .. }: &OrbitSource) -> Entry {
    if let Some(tle) = tle {
        return of_elements(name, tle);
    }
    let time = |time_s: Option<&f64>| {
        time_s.map(|time_s| {
            // Whole days first: ticks hold only ten of them.
            let mjd = orbit.origin_mjd + (time_s / 86_400.0) as i32;
            Utc::after(mjd, ticks(time_s - orbit.utc_midnight_s(mjd) + 1e-6))
        })
    };
    let start = time(orbit.times_s.first());
    let end = time(orbit.times_s.last());
    let rows = orbit.times_s.len();
    let about = header.as_ref().map_or("SP3".into(), |header| {
        format!("CPF of {} by {}, made {}", header.target, header.provider, header.produced)
    });
    let span = start.zip(end).map_or(String::new(), |(start, end)| format!(" from {start} to {end}"));
    let target = header.as_ref().map(|header| &header.target);
    let unusable = header.as_ref().and_then(|header| header.unusable);
    let line = format!(
        "{name}: {about}, {}{span}{}",
        counted(rows, "position"),
        unusable.map_or(String::new(), |why| format!("; not used, since {why}"))
    );
    let object =
        json!({"name": name, "target": target, "start": start, "end": end, "positions": rows, "unusable": unusable});
    Entry { line, object }
}

pub(super) fn run(args: &Args) -> Outcome {
    let mut passes = Vec::new();
    let mut orbits = Vec::new();
    let mut errors = Vec::new();
    let show = |list: &mut Vec<Value>, Entry { line, object }| -> Result<(), Fault> {
        list.extend(args.json.then_some(object));
        if args.json { Ok(()) } else { print(printable(&line) + "\n") }
    };
    for path in &expanded(&args.files, "CRD, CPF, SP3 or TLE", |path| is_meant_as_crd(path) || is_orbit(path))? {
        if is_orbit(path) {
            match Content::open(path) {
                Ok(Content { sources, skipped }) => {
                    sources.iter().try_for_each(|source| show(&mut orbits, of_orbit(source)))?;
                    errors.extend(skipped.iter().map(|(_, error)| error.to_string()));
                }
                Err(error) => errors.push(error.to_string()),
            }
            continue;
        }
        for pass in read_passes(path).map_err(|error| errors.push(error.to_string())).into_iter().flatten() {
            match pass {
                Ok(pass) => show(&mut passes, of_pass(&pass))?,
                Err(error) => errors.push(error.to_string()),
            }
        }
    }
    errors.iter().for_each(|error| say(format!("error: {error}")));
    if args.json {
        print_json(&json!({"passes": passes, "orbits": orbits, "errors": errors}))?;
    }
    Ok(if errors.is_empty() { Status::Done } else { Status::Unusable })
}
