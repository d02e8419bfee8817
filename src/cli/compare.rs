//! `slrnp compare`: two normal point files, bin by bin.

use std::fmt::Write;
use std::path::{Path, PathBuf};

use super::evidence::{self, Outputs, point_files};
use super::options::position::PositionArgs;
use super::{Outcome, Status, counted, print, print_json, say};
use crate::error::{Error, Result};
use crate::format::crd::is_full_rate_name;
use crate::format::folder::expanded;
use crate::slr::compare::{Basis, Comparison, Unpaired, compare};
use crate::slr::{Orbits, Pass, join_segments, read_passes};

/// Compare two normal point files: B minus A, in millimetres
#[derive(clap::Args)]
#[command(after_help = "Example:\n  slrnp compare present.np2 slrnp.np2 --full-rate pass.fr2 --html comparison.html")]
pub(super) struct Args {
    /// The reference normal points: a file or a folder
    a: PathBuf,
    /// The normal points to judge
    b: PathBuf,
    /// The passes' full-rate file or folder, whose trend moves two points to the same epoch
    #[arg(long, value_name = "FILE")]
    full_rate: Vec<PathBuf>,
    /// A CPF or SP3 file, or a folder of them; it gives the elevation, and a less exact trend than --full-rate
    #[arg(long, value_name = "PATH")]
    orbit: Vec<PathBuf>,
    /// List the points that only one of the two has
    #[arg(long)]
    unpaired: bool,
    #[command(flatten)]
    position: PositionArgs,
    #[command(flatten)]
    outputs: Outputs,
}

fn passes(files: &[PathBuf]) -> Result<Vec<Pass>> {
    let of_file = |path| read_passes(path)?.collect::<Result<Vec<_>>>();
    Ok(files.iter().map(of_file).collect::<Result<Vec<_>>>()?.into_iter().flatten().collect())
}

fn with_points(path: &Path) -> Result<Vec<Pass>> {
    let has_points = |passes: &Vec<Pass>| passes.iter().any(|pass| !pass.points.is_empty());
    Some(passes(&point_files(&[path.into()])?)?)
        .filter(has_points)
        .ok_or_else(|| Error::in_file(path.display(), "the file holds no normal point (11) record"))
}

fn table(comparison: &Comparison, has_unpaired: bool) -> String {
    let mut text = String::from(
        "station target       nm   bin                    returns A, B   epoch B-A, s   B-A, mm  bridge +-  by\n",
    );
    for pair in &comparison.pairs {
        let basis = match pair.basis {
            Basis::SameEpoch => "same epoch",
            Basis::FullRate => "full rate",
            Basis::Orbit => "orbit",
            Basis::None => "epochs differ",
        };
        let difference = pair.difference_mm.map_or("-".into(), |mm| format!("{mm:+.2}"));
        let error = pair.bridge_error_mm.map_or("-".into(), |mm| format!("{mm:.2}"));
        let [a, b] = pair.returns;
        let _ = writeln!(
            text,
            "{:<7} {:<12} {:<4} {} {a:7} {b:6} {:+14.3} {difference:>9} {error:>10}  {basis}",
            pair.station, pair.target, pair.wavelength_nm, pair.bin_start, pair.epoch_difference_s
        );
    }
    for Unpaired { only_in, station, target, wavelength_nm, bin_start, returns } in
        comparison.unpaired.iter().filter(|_| has_unpaired)
    {
        let [a, b] = ['A', 'B'].map(|file| if file == *only_in { returns.to_string() } else { "-".into() });
        let _ = writeln!(
            text,
            "{station:<7} {target:<12} {wavelength_nm:<4} {bin_start} {a:>7} {b:>6} {:35}  only in {only_in}",
            ""
        );
    }
    text
}

pub(super) fn run(args: &Args) -> Outcome {
    let a = with_points(&args.a)?;
    let b = with_points(&args.b)?;
    let orbits = Orbits::load(&args.orbit)?;
    let full_rate = join_segments(passes(&expanded(&args.full_rate, "full-rate", is_full_rate_name)?)?);
    let comparison = compare(&a, &b, &full_rate, &orbits, &args.position.options()?);
    let inputs = a.iter().chain(&b).chain(&full_rate).flat_map(Pass::inputs).map(Path::new).chain(orbits.paths());
    // A page is sent to others, so it has no paths.
    let names = [&args.a, &args.b].map(|path| path.file_name().unwrap_or(path.as_os_str()).to_string_lossy());
    let page = |out: &mut Vec<u8>| comparison.write_report(out, [&names[0], &names[1]]);
    args.outputs.write(inputs, &|out| comparison.write_csv(out), &page)?;
    if args.outputs.json {
        print_json(&comparison)?
    } else if args.outputs.has_tables() {
        print(table(&comparison, args.unpaired) + "\n" + &evidence::text(&comparison.table_of_groups()))?
    }
    let Comparison { pairs, only_in_a, only_in_b, not_compared, .. } = &comparison;
    say(format!("{} in both files, {only_in_a} only in A, {only_in_b} only in B", counted(pairs.len(), "bin")));
    if let (Some(mean), Some(rms), Some(median)) = (comparison.mean_mm, comparison.rms_mm, comparison.median_size_mm) {
        say(format!(
            "B minus A in {}: mean {mean:+.2} mm, RMS {rms:.2} mm, median size {median:.2} mm",
            counted(pairs.len() - not_compared, "bin")
        ));
    }
    if pairs.iter().any(|pair| pair.elevation_deg.is_none()) {
        say("note: some elevations are not known; --orbit gives them");
    }
    let unsure = pairs.iter().filter(|pair| pair.is_unsure()).count();
    if unsure > 0 {
        say(format!(
            "warning: in {} the trend between the two epochs is so uncertain that its error may explain the difference",
            counted(unsure, "bin")
        ));
    }
    if pairs.is_empty() {
        say("no station, target, wavelength and bin is in both");
    } else if *not_compared > 0 {
        say(format!(
            "not compared: {} whose epochs differ and that no trend covers; give --full-rate or --orbit",
            counted(*not_compared, "bin")
        ));
    }
    Ok(if pairs.is_empty() || *not_compared > 0 { Status::Incomplete } else { Status::Done })
}
