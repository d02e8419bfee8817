//! `slrnp review`: a page on which the operator decides the doubtful passes.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use signal_hook::{consts, flag};

use super::options::watch::{Options, shared_with_process};
use super::values::within;
use super::watch::{Setup, tell};
use super::{Outcome, Status, print, say, settings};
use crate::station::ledger::Ledger;
use crate::station::review::Server;
use crate::station::review::queue::Queue;
use crate::station::review::session::Session;

/// The options of `watch` that say where a pass goes.
fn shared_with_watch() -> Vec<clap::Arg> {
    let command = <Options as clap::CommandFactory>::command();
    let is_shared =
        |arg: &&clap::Arg| ["ledger", "tables", "on_delivery", "daily_full_rate"].contains(&arg.get_id().as_str());
    command.get_arguments().filter(is_shared).cloned().collect()
}

/// Open a page to look at held passes, edit them, and approve or reject them
#[derive(clap::Args)]
#[command(allow_negative_numbers = true, args = shared_with_watch(), args = shared_with_process())]
#[command(mut_arg("out_dir", |arg| arg.help("The folder for the approved passes [default with a FILE: the working folder]")))]
#[command(mut_arg("review_dir", |arg| arg.help("The review folder of watch; not needed with a FILE")))]
#[command(mut_arg("json", |arg| arg.help("Print a line of JSON for each decided pass too")))]
#[command(after_help = "Examples:\n  slrnp review --out-dir outgoing --review-dir review\n  slrnp review pass.fr2")]
pub(super) struct Args {
    /// Full-rate files to open [default: the passes that watch has held or refused]
    #[arg(value_name = "FILE")]
    inputs: Vec<PathBuf>,
    /// The port on this computer [default: any free one]
    #[arg(long, value_name = "N")]
    port: Option<u16>,
    /// Seconds that a decision waits before it is carried out
    #[arg(long, value_name = "S", default_value = "30", value_parser = within(0.0..=3600.0))]
    undo_wait: f64,
}

/// Is set when the program is asked to stop. A second signal stops it at once.
fn stop_flag() -> std::io::Result<Arc<AtomicBool>> {
    let is_stopping = Arc::new(AtomicBool::new(false));
    #[cfg(unix)]
    flag::register(consts::SIGHUP, Arc::clone(&is_stopping))?;
    for signal in [consts::SIGINT, consts::SIGTERM] {
        flag::register_conditional_shutdown(signal, Status::Incomplete as i32, Arc::clone(&is_stopping))?;
        flag::register(signal, Arc::clone(&is_stopping))?;
    }
    Ok(is_stopping)
}

pub(super) fn run(args: &Args, matches: &clap::ArgMatches) -> Outcome {
    // A file can be decided without a station's set-up. Its edits file is then the only record.
    let scratch = (!args.inputs.is_empty()).then(tempfile::tempdir).transpose()?;
    let Setup { layers, options, outlet, opener, ledger_path, .. } =
        Setup::new(matches, scratch.as_ref().map(tempfile::TempDir::path))?;
    let ledger =
        if args.inputs.is_empty() { Ledger::open_existing(&ledger_path)? } else { Ledger::open(&ledger_path)? };
    let load = || settings::load(&layers);
    load()?;
    let told = |event| _ = tell(event, &layers.general.args);
    let surroundings = layers.surroundings(&options, &opener);
    let queue = Queue::new(ledger, outlet, opener, &args.inputs, &load)?;
    let session = Session::new(queue, surroundings, args.undo_wait, &told)?;
    let port = args.port.unwrap_or(0);
    let server = Server::bind(port).map_err(|error| format!("port {port}: {error}"))?;
    let is_stopping = stop_flag()?;
    say("Open this address in a browser on this computer. Ctrl-C carries out the decisions that wait, and stops.");
    print(server.address() + "\n")?;
    server.serve(session, &is_stopping);
    Ok(Status::Done)
}
