//! `slrnp gnss slips`: a RINEX observation file with its cycle slips repaired.

use std::fmt::Write;
use std::path::PathBuf;

use serde_json::json;

use crate::cli::files::{Files, is_stdio, one_use_of_stdout};
use crate::cli::values::BadValue;
use crate::cli::{Outcome, Status, print_json, say, values};
use crate::error::printable;
use crate::gnss::{Repaired, SlipMethod, SlipOptions, repair_slips};
use crate::series::Method;

fn pair(text: &str) -> Result<(char, [String; 2]), BadValue> {
    let upper = text.to_uppercase();
    match upper.split([':', ',']).collect::<Vec<_>>()[..] {
        [system @ ("G" | "R" | "E" | "C" | "J"), first, second]
            if [first, second].iter().all(|name| name.starts_with('L')) && first != second =>
        {
            Ok((system.as_bytes()[0].into(), [first, second].map(String::from)))
        }
        _ => Err(BadValue::NotOfForm("a system and two phases are needed, such as G:L1C,L5Q")),
    }
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Screener {
    Optimal,
    Bernese,
}

impl From<Screener> for Method {
    fn from(screener: Screener) -> Self {
        match screener {
            Screener::Optimal => Self::Optimal,
            Screener::Bernese => Self::Bernese,
        }
    }
}

/// Repair the cycle slips in a RINEX observation file
#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
#[command(after_help = "Example:\n  slrnp gnss slips site0010.24d.gz -o repaired.24o --slips slips.csv\n  \
    slrnp gnss slips site0010.24o --method geometry --orbit brdc0010.24n -o repaired.24o")]
pub(super) struct Args {
    /// RINEX 2, 3 or 4 observations: plain or Hatanaka, perhaps packed by gzip or compress
    #[arg(value_name = "OBS")]
    file: PathBuf,
    /// Write the repaired file, as plain RINEX or by its name as .gz; - is standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// mw needs two frequencies; geometry needs --orbit and a receiver that stands still
    #[arg(long, default_value = "mw", requires_if("geometry", "orbit"))]
    method: SlipMethod,
    /// SP3 or RINEX navigation files; the latter also give GLONASS channel numbers
    #[arg(long, value_name = "FILE", num_args = 1..)]
    orbit: Vec<PathBuf>,
    /// The antenna's position for --method geometry, Earth-fixed, in metres [default: the header's]
    #[arg(long, value_name = "X,Y,Z", value_parser = values::position, allow_hyphen_values = true)]
    station_xyz: Option<[f64; 3]>,
    /// A system's wide-lane pair, such as G:L1C,L5Q [default: each satellite's most complete]
    #[arg(long, value_name = "SYSTEM:PHASE,PHASE", value_parser = pair)]
    signals: Vec<(char, [String; 2])>,
    /// Largest RMS of a wide-lane cluster, in cycles
    #[arg(long, value_name = "CYCLES", default_value = "0.6", value_parser = values::within(SlipOptions::SIGMA_MAX_CYCLES))]
    sigma_max: f64,
    /// Fewest epochs in a cluster (MINOBS)
    #[arg(long, value_name = "N", default_value = "10", value_parser = values::count)]
    min_obs: usize,
    /// Most outliers in a row within a cluster (MAXGAP)
    #[arg(long, value_name = "N", default_value = "5", value_parser = values::count)]
    max_gap: usize,
    /// How each cluster is screened
    #[arg(long, default_value = "optimal")]
    screener: Screener,
    /// Write every slip and outlier to this file
    #[arg(long, value_name = "FILE.csv")]
    slips: Option<PathBuf>,
    /// Draw each affected arc before and after, in an HTML file beside the output
    #[arg(long)]
    report: bool,
    /// Replace existing files
    #[arg(long)]
    force: bool,
    /// Print the summary and the slips as JSON
    #[arg(long)]
    json: bool,
}

impl Args {
    fn options(&self) -> SlipOptions {
        SlipOptions {
            method: self.method,
            orbits: self.orbit.clone(),
            station_xyz_m: self.station_xyz,
            signals: self.signals.clone(),
            sigma_max_cycles: self.sigma_max,
            min_obs: self.min_obs,
            max_gap: self.max_gap,
            screener: self.screener.into(),
            traces: self.report,
            ..SlipOptions::default()
        }
    }

    fn is_output_packed(&self) -> bool {
        self.output
            .as_ref()
            .and_then(|path| path.extension())
            .is_some_and(|extension| extension.eq_ignore_ascii_case("gz"))
    }
}

fn write(repaired: &Repaired, out: impl std::io::Write, is_packed: bool) -> std::io::Result<()> {
    if !is_packed {
        return repaired.write(out);
    }
    let mut packed = flate2::write::GzEncoder::new(out, flate2::Compression::default());
    repaired.write(&mut packed).and_then(|()| packed.try_finish())
}

fn summary(repaired: &Repaired) -> String {
    let mut text =
        format!("{}\n  system  satellites   phases  checked  repaired  flagged  outliers", printable(repaired.name()));
    for one in repaired.systems() {
        let _ = write!(
            text,
            "\n  {:6} {:11} {:8} {:8} {:9} {:8} {:9}",
            one.system, one.satellites, one.phases, one.checked, one.repaired, one.flagged, one.outliers
        );
    }
    let noises = repaired
        .satellites
        .iter()
        .filter(|_| repaired.method == SlipMethod::Geometry)
        .filter(|satellite| !satellite.noises().is_empty());
    let noises = noises.map(|satellite| format!("noise of {} in mm: {}", satellite.satellite, satellite.noises()));
    repaired.remarks().into_iter().chain(noises).fold(text, |text, line| text + "\n  " + &printable(&line))
}

pub(super) fn run(args: &Args) -> Outcome {
    one_use_of_stdout(args.json, [&args.output, &args.slips])?;
    let mut files = Files::new(args.force, args.orbit.iter().chain([&args.file]));
    let beside = args
        .output
        .clone()
        .filter(|path| !is_stdio(path))
        .or_else(|| args.file.file_name().filter(|_| !is_stdio(&args.file)).map(PathBuf::from));
    let page = args.report.then(|| beside.unwrap_or("slips".into()).with_added_extension("html"));
    let mut create = |path: &Option<PathBuf>| path.as_ref().map(|path| files.create(path)).transpose();
    let [mut output, mut list, mut report] = [create(&args.output)?, create(&args.slips)?, create(&page)?];
    let repaired = repair_slips(&args.file, &args.options())?;
    if let Some(output) = &mut output {
        output.with(|out| write(&repaired, out, args.is_output_packed()))?;
    }
    list.iter_mut()
        .try_for_each(|list| list.put_csv(&["epoch", "satellite", "signal", "action", "cycles"], repaired.slips()))?;
    report.iter_mut().try_for_each(|report| report.with(|out| repaired.write_report(out)))?;
    [output, list, report].into_iter().flatten().try_for_each(|output| output.commit())?;
    say(summary(&repaired));
    page.iter().for_each(|page| say(format!("  report: {}", page.display())));
    if args.output.is_none() {
        say("  nothing was written; -o names the repaired file");
    }
    let systems = repaired.systems();
    if args.json {
        let Repaired { method, satellites, clock, clock_jumps, .. } = &repaired;
        print_json(&json!({
            "method": method, "systems": systems, "satellites": satellites, "clock": clock, "clock_jumps": clock_jumps,
            "slips": repaired.slips(), "cut_off": repaired.cut_off().map(ToString::to_string),
            "skipped": repaired.skipped().iter().map(ToString::to_string).collect::<Vec<_>>(),
        }))?;
    }
    Ok(if systems.iter().any(|system| system.checked > 0) { Status::Done } else { Status::Incomplete })
}
