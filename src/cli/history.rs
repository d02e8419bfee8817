//! `slrnp history`: the ledger as tables, JSON or a page.

use std::path::PathBuf;

use super::columns::aligned;
use super::files::{Files, one_use_of_stdout};
use super::station_file::StationFile;
use super::{Outcome, Status, print, print_json, say};
use crate::geodesy::time::Utc;
use crate::slr::input::segments::instant_s;
use crate::station::history::{History, page};
use crate::station::ledger::Ledger;
use crate::station::ledger::listing::Listed;

/// Show the yield, the delay and the RMS over time, from the ledger of watch
#[derive(clap::Args)]
#[command(after_help = "Example:\n  slrnp history --review-dir review --html history.html")]
pub(super) struct Args {
    /// The station file [default: slrnp.toml, if the working folder has one]
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// The review folder of watch, which holds the ledger
    #[arg(long, value_name = "DIR")]
    review_dir: Option<PathBuf>,
    /// The ledger, if it is elsewhere
    #[arg(long, value_name = "FILE")]
    ledger: Option<PathBuf>,
    /// Only passes of this target
    #[arg(long, value_name = "NAME")]
    target: Vec<String>,
    /// Only passes from this UTC date or time on
    #[arg(long, value_name = "TIME")]
    from: Option<Utc>,
    /// Only passes before this UTC date or time
    #[arg(long, value_name = "TIME")]
    to: Option<Utc>,
    /// Write a page with plots; - is standard output
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// Replace an existing page
    #[arg(long)]
    force: bool,
    /// Print JSON in place of the tables
    #[arg(long)]
    json: bool,
}

impl Args {
    fn takes(&self, pass: &Listed) -> bool {
        (self.target.is_empty() || self.target.iter().any(|name| name.eq_ignore_ascii_case(&pass.target)))
            && self.from.is_none_or(|from| instant_s(from) <= pass.from_s)
            && self.to.is_none_or(|to| pass.from_s < instant_s(to))
    }
}

pub(super) fn run(args: &Args, matches: &clap::ArgMatches) -> Outcome {
    one_use_of_stdout(args.json, [&args.html])?;
    let file = StationFile::find(matches)?;
    let review_dir = file.layers(matches)?.general.args.review_dir;
    let path = file.watch_options(matches)?.ledger_path(review_dir.as_deref())?;
    let ledger = Ledger::open_existing(&path)?;
    let passes = ledger.passes()?.into_iter().filter(|pass| args.takes(pass)).collect();
    let history = History::new(passes, ledger.unreadable_inputs()?);
    if let Some(html) = &args.html {
        Files::new(args.force, [&path]).write(html, page::render(&history).as_bytes())?;
    }
    if args.json {
        print_json(&history)?;
    } else if args.html.is_none() {
        let tables = [history.table_of_days(), history.table_of_targets()];
        print(tables.map(|table| aligned(&table, |column| column == 0).concat()).join("\n"))?;
        history.errors.iter().for_each(|error| say(format!("cannot be read: {error}")));
    }
    Ok(Status::Done)
}
