//! `slrnp init`: a station file with every key, commented out.

use std::fmt::Write;
use std::path::PathBuf;

use clap::CommandFactory;

use super::files::{Files, is_stdio, one_use_of_stdout};
use super::options::{import, process, watch};
use super::station_file::{DEFAULT_NAME, ILRS_ID, IMPORT, TARGETS, WATCH, settable};
use super::{Outcome, Status, print_json, say};

/// Write a commented station file
#[derive(clap::Args)]
#[command(after_help = "Example:\n  slrnp init")]
pub(super) struct Args {
    /// Where to write it; - is standard output
    #[arg(default_value = DEFAULT_NAME)]
    file: PathBuf,
    /// Replace an existing file
    #[arg(long)]
    force: bool,
    /// Print the file's name as JSON
    #[arg(long)]
    json: bool,
}

/// A value to show for an option that has no default.
fn example(key: &str) -> &'static str {
    match key {
        "orbit" => "[\"predictions\"]",
        "stations" => "[\"positions.snx\", \"eccentricities.snx\"]",
        "station-xyz" => "[4194000.0, 1163000.0, 4647500.0]",
        "wavelength" => "532",
        "accept" => "[\"second-track\"]",
        "instrument-lines" => "[40.0, 72.5]",
        "edge-window" => "[-100, 500]",
        "station" => "7840",
        "target" | "fetch" => "[\"lageos1\", \"lageos2\"]",
        "from" | "to" => "2024-03-20",
        "output" => "\"all.np2\"",
        "out-dir" => "\"normal-points\"",
        "review-dir" => "\"review\"",
        "ledger" => "\"ledger.sqlite\"",
        "on-delivery" => "[\"./send-to-edc\"]",
        "on-alert" => "[\"./tell-the-observer\"]",
        "edits-dir" => "\"decisions\"",
        "proxy" => "\"http://proxy.example:3128\"",
        "track" => "\"first\"",
        "exclude" => "[\"2024-03-20T20:00:00,2024-03-20T20:00:30\"]",
        "seed" => "[\"2024-03-20T20:00:00,0.0045\", \"2024-03-20T20:01:00,0.0052\"]",
        "degree" => "6",
        "max-range-bias" => "0.3",
        "max-time-bias" | "max-orbit-error" => "50",
        "max-step" => "8",
        "target-depth" => "300",
        "max-return-rate" => "0.15",
        "tables" => "[\"raw\"]",
        "calibration-tables" => "[\"cal\"]",
        "distance" => "121.537",
        "window" => "[800, 1000]",
        "weather" => "\"weather.txt\"",
        "calibration" => "\"delays.txt\"",
        "record" => "[\"H2 HERL 7840 35 1 4 ILRS\", \"C3 0 tim GPS maser timer na 0.0\"]",
        "flag-column" | "channel-column" => "3",
        "signal-flag" | "noise-flag" => "1",
        "delay-unit" => "\"ns\"",
        "decimal" => "\"point\"",
        "network" => "\"ILRS\"",
        "residuals" => "\"residuals.csv\"",
        "release" | "threads" => "1",
        _ => "30",
    }
}

fn keys(command: &clap::Command) -> String {
    let mut text = String::new();
    for (key, arg) in settable(command) {
        let default = arg.get_default_values().first().map(|value| value.to_string_lossy().into_owned());
        let quote = |value: String| {
            if value.parse::<f64>().is_ok() || value == "false" { value } else { format!("\"{value}\"") }
        };
        let _ = write!(
            text,
            "\n# {}\n#{key} = {}\n",
            arg.get_help().unwrap_or_default(),
            default.map_or(example(key).into(), quote)
        );
    }
    text
}

fn template() -> String {
    let head = "# A station file for slrnp. Each key is an option's name; remove the # to set one.\n\
        # A flag on the command line wins. Paths count from this file's folder. Picoseconds are two-way.\n";
    let of_process = keys(&process::Args::command());
    let of_import = keys(&import::Options::command());
    let of_watch = keys(&watch::Options::command());
    format!(
        "{head}{of_process}\n# The options that only `slrnp watch` has.\n#[{WATCH}]\n{of_watch}\n# How raw tables are read.\n#[{IMPORT}]\n{of_import}"
    ) + &format!(
        "\n# A target's own options, by name or ILRS identifier, come last.\n#[{TARGETS}.ajisai]\n#screener = \"leading-edge\"\n#edge-window = [-100, 500]\n\
         \n# A target that slrnp does not know yet.\n#[{TARGETS}.newsat]\n#{ILRS_ID} = 2612301\n#bin = 15\n"
    )
}

pub(super) fn run(args: &Args) -> Outcome {
    one_use_of_stdout(args.json, [&Some(args.file.clone())])?;
    Files::new::<PathBuf>(args.force, []).write(&args.file, template().as_bytes())?;
    if !is_stdio(&args.file) {
        say(format!("wrote {}", args.file.display()));
    }
    if args.json {
        print_json(&serde_json::json!({"file": args.file.display().to_string()}))?;
    }
    Ok(Status::Done)
}
