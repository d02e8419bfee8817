//! The command line: one file for each subcommand. Only this module touches the terminal or chooses
//! file names, and it does no arithmetic.

mod bench;
mod bias;
mod calibrate;
mod check;
mod columns;
mod compare;
mod evidence;
mod fetch;
mod files;
mod gnss;
mod history;
mod import;
mod info;
mod init;
mod ledger;
mod lines;
mod memory;
mod options;
mod orders;
mod process;
mod review;
mod screen;
mod settings;
mod simulate;
pub(crate) mod station_file;
mod status;
mod values;
mod verbose;
mod watch;

use std::ffi::OsString;
use std::io::{self, Write};
use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

/// Laser ranging normal points from noisy full-rate data, and GNSS cycle-slip repair
#[derive(Parser)]
#[command(name = "slrnp", version, max_term_width = 110)]
#[command(after_help = "Example:\n  slrnp process pass.fr2 --orbit predictions/ --report\n\n\
    Exit status: 0 success; 1 a pass is not ready, or some input gave no result; 2 wrong usage, unreadable input or a failed write.")]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    verbose: verbose::Verbose,
    #[command(flatten)]
    memory: memory::Memory,
}

#[derive(Subcommand)]
enum Command {
    Process(Box<options::process::Args>),
    Watch(Box<watch::Args>),
    Review(review::Args),
    Status(status::Args),
    /// Tell watch to process a pass again; it is sent again only if its points change
    #[command(after_help = "Example:\n  slrnp retry 17")]
    Retry(orders::Args),
    /// Tell watch to send a pass again, with the next release number
    #[command(after_help = "Example:\n  slrnp resend 7840_lageos1_crd_20240320_2000_00.np2")]
    Resend(orders::Args),
    /// Reject a pass of the ledger, and name the files that the data centre must remove if it was sent
    #[command(after_help = "Example:\n  slrnp withdraw 17")]
    Withdraw(orders::Args),
    Fetch(fetch::Args),
    History(history::Args),
    Import(Box<import::Args>),
    Calibrate(calibrate::Args),
    Lines(lines::Args),
    Check(check::Args),
    Compare(compare::Args),
    Bias(bias::Args),
    Info(info::Args),
    Init(init::Args),
    Screen(screen::Args),
    Gnss(gnss::Args),
    Simulate(simulate::Args),
    Bench(bench::Args),
    /// Print a shell's completion script
    #[command(after_help = "Example:\n  slrnp completions bash > ~/.local/share/bash-completion/completions/slrnp")]
    Completions {
        /// The shell to complete for
        shell: clap_complete::Shell,
    },
    /// Print the manual page, or write one for each subcommand
    #[command(after_help = "Example:\n  slrnp man --out-dir ~/.local/share/man/man1")]
    Man {
        /// Write slrnp.1 and the subcommands' pages into this folder
        #[arg(long, value_name = "DIR")]
        out_dir: Option<std::path::PathBuf>,
    },
}

/// The exit status. The worst of a run wins.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Status {
    Done,
    /// Some input gave no result, or failed a check.
    Incomplete,
    Unusable,
}

/// What ends a command with [`Status::Unusable`].
type Fault = Box<dyn std::error::Error + Send + Sync>;
type Outcome = Result<Status, Fault>;

/// Writes a line for people to standard error. If that is closed there is nobody to tell.
fn say(text: impl std::fmt::Display) {
    let _ = io::stderr().write_all(format!("{text}\n").as_bytes());
}

fn print(bytes: impl AsRef<[u8]>) -> Result<(), Fault> {
    let mut out = io::stdout().lock();
    out.write_all(bytes.as_ref()).and_then(|()| out.flush()).map_err(|error| format!("standard output: {error}").into())
}

fn print_json(value: &impl serde::Serialize) -> Result<(), Fault> {
    print(serde_json::to_string(value)? + "\n")
}

/// `1 pass`, `2 passes`.
fn counted(count: usize, noun: &str) -> String {
    let ending = match count {
        1 => "",
        _ if noun.ends_with('s') || noun.ends_with("ch") => "es",
        _ => "s",
    };
    format!("{count} {noun}{ending}")
}

fn manual(out_dir: Option<std::path::PathBuf>) -> Outcome {
    let command = Cli::command().disable_help_subcommand(true);
    if let Some(folder) = out_dir {
        let written = std::fs::create_dir_all(&folder).and_then(|()| clap_mangen::generate_to(command, &folder));
        written.map_err(|error| crate::Error::in_file(folder.display(), error))?;
    } else {
        let mut page = Vec::new();
        clap_mangen::Man::new(command).render(&mut page)?;
        print(page)?;
    }
    Ok(Status::Done)
}

fn dispatch(arguments: impl IntoIterator<Item = OsString>) -> Outcome {
    let matches = Cli::command().get_matches_from(arguments);
    let cli = Cli::from_arg_matches(&matches)?;
    cli.verbose.start();
    cli.memory.start()?;
    let own = matches.subcommand().map_or(&matches, |(_, own)| own);
    match cli.command {
        Command::Process(args) => process::run(*args, own),
        Command::Watch(args) => watch::run(&args, own),
        Command::Review(args) => review::run(&args, own),
        Command::Status(args) => status::run(&args, own),
        Command::Retry(args) => orders::run(orders::Order::Retry, &args, own),
        Command::Resend(args) => orders::run(orders::Order::Resend, &args, own),
        Command::Withdraw(args) => orders::run(orders::Order::Withdraw, &args, own),
        Command::Fetch(args) => fetch::run(&args),
        Command::History(args) => history::run(&args, own),
        Command::Import(args) => import::run(&args, own),
        Command::Calibrate(args) => calibrate::run(&args, own),
        Command::Lines(args) => lines::run(&args, own),
        Command::Check(args) => check::run(&args),
        Command::Compare(args) => compare::run(&args),
        Command::Bias(args) => bias::run(&args),
        Command::Info(args) => info::run(&args),
        Command::Init(args) => init::run(&args),
        Command::Screen(args) => screen::run(&args),
        Command::Gnss(args) => gnss::run(&args),
        Command::Simulate(args) => simulate::run(&args),
        Command::Bench(args) => bench::run(&args, own),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "slrnp", &mut script);
            print(script).map(|()| Status::Done)
        }
        Command::Man { out_dir } => manual(out_dir),
    }
}

/// Runs the program on the process's arguments.
pub fn main() -> ExitCode {
    ExitCode::from(run(std::env::args_os()))
}

/// Runs it on these, of which the first is its name, and gives the exit status. It takes the process for its own.
pub fn run(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let status = dispatch(arguments).unwrap_or_else(|fault| {
        say(format!("error: {fault}"));
        Status::Unusable
    });
    status as u8
}
