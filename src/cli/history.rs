//! `slrnp history`: the ledger as tables, JSON or a page.

use std::path::PathBuf;

use super::columns::aligned;
use super::files::{Files, one_use_of_stdout};
use super::options::position::PositionArgs;
use super::{Outcome, Status, ledger, print, print_json, say};
use crate::geodesy::time::Utc;
use crate::slr::input::segments::instant_s;
use crate::slr::{Orbits, bias};
use crate::station::history::{History, page};
use crate::station::ledger::listing::Listed;

/// Show the yield, the delay, the RMS and each sending, from the ledger of watch
#[derive(clap::Args)]
#[command(after_help = "Example:\n  slrnp history --review-dir review --html history.html")]
pub(super) struct Args {
    #[command(flatten)]
    _place: ledger::Place,
    /// Only passes of this target
    #[arg(long, value_name = "NAME")]
    target: Vec<String>,
    /// Only passes from this UTC date or time on
    #[arg(long, value_name = "TIME")]
    from: Option<Utc>,
    /// Only passes before this UTC date or time
    #[arg(long, value_name = "TIME")]
    to: Option<Utc>,
    /// Also measure the biases of the points that were sent, against a precise orbit or a folder of them
    #[arg(long = "orbit", value_name = "PATH")]
    precise_orbit: Vec<PathBuf>,
    #[command(flatten)]
    position: PositionArgs,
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
        self.takes_at(&pass.target, pass.from_s)
    }

    fn takes_at(&self, target: &str, time_s: f64) -> bool {
        (self.target.is_empty() || self.target.iter().any(|name| name.eq_ignore_ascii_case(target)))
            && self.from.is_none_or(|from| instant_s(from) <= time_s)
            && self.to.is_none_or(|to| time_s < instant_s(to))
    }
}

pub(super) fn run(args: &Args, matches: &clap::ArgMatches) -> Outcome {
    one_use_of_stdout(args.json, [&args.html])?;
    let (ledger, _) = ledger::open(matches)?;
    let passes = ledger.passes()?.into_iter().filter(|pass| args.takes(pass)).collect();
    let mut sendings = Vec::new();
    for sending in ledger.sendings()? {
        let place = sending.pass.map(|id| ledger.place_of(id)).transpose()?.flatten();
        let is_taken = match place {
            Some((link, extent)) => args.takes_at(&link.target, extent.from_s),
            None => args.takes_at(sending.name().split('_').nth(1).unwrap_or_default(), instant_s(sending.made)),
        };
        sendings.extend(is_taken.then_some(sending));
    }
    let mut history = History::new(passes, sendings, ledger.unreadable_inputs()?);
    if !args.precise_orbit.is_empty() {
        let sent = history.sent_points(&ledger)?;
        history.bias = Some(bias(&sent, &Orbits::load(&args.precise_orbit)?, &args.position.options()?, None));
    }
    if let Some(html) = &args.html {
        Files::new(args.force, [ledger.path()]).write(html, page::render(&history).as_bytes())?;
    }
    if args.json {
        print_json(&history)?;
    } else if args.html.is_none() {
        let tables = [history.table_of_days(), history.table_of_targets(), history.table_of_sendings()];
        print(
            tables
                .map(|table| aligned(&table, |column| column == 0 || table[0][column] == "Last output").concat())
                .join("\n"),
        )?;
        history.bias.iter().try_for_each(|biases| print(format!("\n{}", super::bias::tables(biases))))?;
        history.errors.iter().for_each(|error| say(format!("cannot be read: {error}")));
    }
    history.bias.iter().for_each(super::bias::say_remarks);
    Ok(Status::Done)
}
