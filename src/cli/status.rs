//! `slrnp status`: how the station is, for a person or a monitor.

use super::{Outcome, Status, ledger, print, print_json};
use crate::station::ledger::listing::Listed;
use crate::station::status::{self, Aged, Watcher, duration};

/// Say whether watch is running, and what is unsent or held; exit with 1 if there is a trouble
#[derive(clap::Args)]
#[command(after_help = "Example:\n  slrnp status --json")]
pub(super) struct Args {
    #[command(flatten)]
    _place: ledger::Place,
    /// Print JSON in place of the text
    #[arg(long)]
    json: bool,
}

fn pass(Aged { item, age_s }: &Aged<Listed>) -> String {
    let kinds = item.reasons.as_array().into_iter().flatten().filter_map(|reason| reason["kind"].as_str());
    let words: Vec<&str> = [item.state.word()].into_iter().chain(kinds).collect();
    format!("pass {}, {} of {}, {} ago: {}", item.id, item.target, item.start, duration(*age_s), words.join(", "))
}

fn text(status: &status::Status) -> String {
    let watcher = match status.watcher {
        Watcher::Running => "running",
        Watcher::Stuck => "stuck",
        Watcher::Stopped => "stopped",
        Watcher::Once => "single runs only",
    };
    let none = || "none".to_string();
    let mut lines = vec![
        format!("watch: {watcher}"),
        format!("ledger: {}", status.ledger.display()),
        format!("last: {}", status.last_pass.as_ref().map_or_else(none, pass)),
        format!("predictions: {}", status.predictions_age_s.map_or_else(none, |age_s| duration(age_s) + " old")),
        format!(
            "free disk: {}",
            status.free_bytes.map_or("not known".into(), |bytes| format!("{:.1} GB", bytes as f64 / 1e9))
        ),
        format!("unsent: {}", status.unsent.len()),
    ];
    lines.extend(status.unsent.iter().map(|Aged { item, age_s }| {
        let attempts = super::counted(item.attempt_count as usize, "attempt");
        let cause = item.waits_for.as_ref().map(|cause| format!("; not yet, because {cause}")).unwrap_or_default();
        format!("  {}, for {}, after {attempts}{cause}", item.name(), duration(*age_s))
    }));
    lines.push(format!("held: {}", status.held.len()));
    lines.extend(status.held.iter().map(|one| format!("  {}", pass(one))));
    lines.extend(status.troubles.iter().map(|trouble| format!("trouble: {}", trouble.message)));
    lines.push(if status.is_well { "All is well.\n" } else { "Someone is needed.\n" }.into());
    lines.join("\n")
}

pub(super) fn run(args: &Args, matches: &clap::ArgMatches) -> Outcome {
    let (ledger, surroundings) = ledger::open(matches)?;
    let status = status::Status::of(&ledger, &surroundings)?;
    if args.json { print_json(&status) } else { print(text(&status)) }?;
    Ok(if status.is_well { Status::Done } else { Status::Incomplete })
}
