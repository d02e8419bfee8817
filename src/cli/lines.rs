//! `slrnp lines`: the instrument's own lines, for the station file.

use std::path::PathBuf;

use clap::CommandFactory;

use super::process::inputs::{Item, input_files, joined_items};
use super::station_file::StationFile;
use super::{Outcome, Status, counted, print, print_json, say, settings};
use crate::error::Error;
use crate::slr::lines::{Line, Lines};
use crate::slr::wording::Audience;
use crate::slr::{Options, ReasonKind, process};

/// The options of `process` that the search for tracks uses.
fn shared() -> Vec<clap::Arg> {
    let names = ["config", "orbit", "stations", "station_xyz", "wavelength", "false_alarm", "max_width"];
    super::options::process::Args::command()
        .get_arguments()
        .filter(|arg| names.contains(&arg.get_id().as_str()))
        .cloned()
        .collect()
}

/// Find the instrument's own lines in runs without a satellite
#[derive(clap::Args)]
#[command(allow_negative_numbers = true, args = shared())]
#[command(after_help = "Example:\n  slrnp lines beside-lageos.fr2 --orbit predictions/\n\n\
    Track a satellite as usual, but point beside it. Put the line that is printed at the top of the station file.")]
pub(super) struct Args {
    /// CRD full-rate files, or folders of them
    #[arg(required = true, value_name = "FILE")]
    runs: Vec<PathBuf>,
    /// Print the lines as JSON
    #[arg(long)]
    json: bool,
}

fn search(args: &Args, matches: &clap::ArgMatches) -> Result<Lines, super::Fault> {
    let settings = settings::load(&StationFile::find(matches)?.layers(matches)?)?;
    let mut found = Lines::default();
    for item in joined_items(&input_files(&args.runs)?, false) {
        let pass = match item {
            Item::Pass(pass) => pass,
            Item::Broken(error) => return Err(error.into()),
            Item::EndOfFile { .. } => continue,
        };
        let own = settings.of(&pass);
        // A station flags every event of such a run as noise.
        let options = Options { ignore_flags: true, ..own.options_for(&pass)? };
        let run = process(&pass, &own.orbits, &options);
        if let Some(failure) = run.typed_failures().into_iter().find(|one| one.reason_kind() == ReasonKind::Unusable) {
            return Err(Error::at(&pass.file, pass.line, failure.words(Audience::Command)).into());
        }
        found.add(&run);
    }
    Ok(found)
}

pub(super) fn run(args: &Args, matches: &clap::ArgMatches) -> Outcome {
    let found = search(args, matches)?;
    for Line { delay_ns, error_ns, rms_ps, events } in &found.lines {
        say(format!(
            "a line {delay_ns:.1} ns +- {error_ns:.1} behind the gate's opening: {events} events, RMS {rms_ps:.0} ps"
        ));
    }
    let left_out = [
        (found.like_a_satellite, "drifting or fading, as a satellite does"),
        (found.without_gate, "with too little noise beside it to show the gate's opening; try by day"),
    ];
    for (tracks, why) in left_out.into_iter().filter(|(tracks, _)| *tracks > 0) {
        say(format!("warning: left out {} {why}", counted(tracks, "track")));
    }
    if args.json {
        print_json(&found)?;
    } else {
        let delays: Vec<String> = found.lines.iter().map(|line| format!("{:.1}", line.delay_ns)).collect();
        print(format!("instrument-lines = [{}]\n", delays.join(", ")))?;
    }
    Ok(if found.like_a_satellite + found.without_gate == 0 { Status::Done } else { Status::Incomplete })
}
