//! `slrnp gnss`: the commands on RINEX files.

mod baseline;
mod slips;

/// Repair cycle slips, or solve a short baseline
#[derive(clap::Args)]
#[command(after_help = "Example:\n  slrnp gnss slips site0010.24d.gz -o repaired.24o")]
pub(super) struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    Slips(slips::Args),
    Baseline(baseline::Args),
}

pub(super) fn run(args: &Args) -> super::Outcome {
    match &args.command {
        Command::Slips(args) => slips::run(args),
        Command::Baseline(args) => baseline::run(args),
    }
}
