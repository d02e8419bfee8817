//! `slrnp bias`: normal points against an orbit.

use std::path::PathBuf;

use super::evidence::{Outputs, point_files, text};
use super::options::position::PositionArgs;
use super::{Outcome, Status, print, print_json, say, values};
use crate::slr::{Biases, Orbits, bias, read_passes};

/// Measure the range bias and the time bias of each pass of normal points against an orbit
#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
#[command(after_help = "Example:\n  slrnp bias sent/ --orbit precise/ --html bias.html")]
pub(super) struct Args {
    /// CRD normal point files, or folders of them
    #[arg(required = true)]
    files: Vec<PathBuf>,
    /// A precise orbit (SP3) or a CPF, or a folder of them
    #[arg(long, value_name = "PATH", required = true)]
    orbit: Vec<PathBuf>,
    /// From the reflectors to the centre of mass, for every target [default: from the CPF, or the table of targets]
    #[arg(long, value_name = "MM", value_parser = values::within(-1e4..=1e4))]
    center_of_mass: Option<f64>,
    #[command(flatten)]
    position: PositionArgs,
    #[command(flatten)]
    outputs: Outputs,
}

pub(super) fn tables(biases: &Biases) -> String {
    [biases.table_of_passes(), biases.table_of_means()].map(|table| text(&table)).join("\n")
}

pub(super) fn say_remarks(biases: &Biases) {
    biases.skipped.iter().for_each(|skipped| say(format!("left out: {skipped}")));
    biases.notes().into_iter().for_each(|note| say(format!("note: {note}")));
}

pub(super) fn run(args: &Args) -> Outcome {
    let files = point_files(&args.files)?;
    let orbits = Orbits::load(&args.orbit)?;
    let mut status = Status::Done;
    let mut passes = Vec::new();
    for file in &files {
        for pass in read_passes(file)? {
            let unread = |error| {
                say(format!("error: {error}"));
                status = Status::Unusable;
            };
            pass.map_or_else(unread, |pass| passes.push(pass));
        }
    }
    let biases = bias(&passes, &orbits, &args.position.options()?, args.center_of_mass);
    let inputs = files.iter().map(PathBuf::as_path).chain(orbits.paths());
    args.outputs.write(inputs, &|out| biases.write_csv(out), &|out| biases.write_report(out))?;
    if args.outputs.json {
        print_json(&biases)?;
    } else if args.outputs.has_tables() && !biases.passes.is_empty() {
        print(tables(&biases))?;
    }
    say_remarks(&biases);
    Ok(status.max(if biases.skipped.is_empty() && !biases.passes.is_empty() {
        Status::Done
    } else {
        Status::Incomplete
    }))
}
