//! `slrnp retry`, `resend` and `withdraw`: an operator's orders for a pass of the ledger.

use super::{Outcome, Status, ledger, say};
use crate::station::orders::Ordered;

#[derive(clap::Args)]
pub(super) struct Args {
    /// A pass's number in status or history, or the name of one of its files
    #[arg(value_name = "PASS", required = true)]
    passes: Vec<String>,
    #[command(flatten)]
    _place: ledger::Place,
}

#[derive(Clone, Copy)]
pub(super) enum Order {
    Retry,
    Resend,
    Withdraw,
}

pub(super) fn run(order: Order, args: &Args, matches: &clap::ArgMatches) -> Outcome {
    let (ledger, surroundings) = ledger::open(matches)?;
    let _turn = ledger.turn()?;
    ledger.verify_past()?;
    ledger.follow_move(&surroundings.folders, None)?;
    for name in &args.passes {
        let pass = Ordered::find(&ledger, name)?;
        let words = match order {
            Order::Retry => pass.retry().map(|()| "slrnp watch will process it again".into()),
            Order::Resend => {
                pass.resend().map(|()| "slrnp watch will send it again, with the next release number".into())
            }
            Order::Withdraw => {
                pass.withdraw().map(|recall| recall.map_or("withdrawn".into(), |one| format!("warning: {one}")))
            }
        };
        say(format!("{name}: {}", words?));
    }
    Ok(Status::Done)
}
