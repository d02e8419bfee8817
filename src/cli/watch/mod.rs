//! `slrnp watch`: passes are processed and delivered as they arrive.

mod predictions;

use std::path::{Path, PathBuf};

use predictions::Schedule;

use super::files::absolute;
use super::options::process;
use super::options::watch::{Options, shared_with_process};
use super::station_file::{Layers, StationFile};
use super::{Fault, Outcome, Status, print_json, say, settings};
use crate::error::Error;
use crate::geodesy::time::Utc;
use crate::station::event::Event;
use crate::station::ledger::Ledger;
use crate::station::plan::{Inlet, Outlet};
use crate::station::raw_tables::{Opener, RawTables, Shots};
use crate::station::watch::Watch;

/// Process passes as they arrive, and deliver each ready one once
#[derive(clap::Args)]
#[command(allow_negative_numbers = true, args = shared_with_process())]
#[command(mut_arg("out_dir", |arg| arg.help("The folder for the ready passes")))]
#[command(mut_arg("review_dir", |arg| arg.help("The folder for the other passes and their reports")))]
#[command(mut_arg("json", |arg| arg.help("Print a line of JSON for each pass too")))]
#[command(after_help = "Example:\n  slrnp watch inbox --out-dir outgoing --review-dir review --once")]
pub(super) struct Args {
    /// The folder that the station writes its full-rate files to
    inbox: PathBuf,
    /// Do what is waiting and exit
    #[arg(long)]
    once: bool,
    /// Continue with a ledger that was lost or is out of date, and hold the passes of the missing time for review
    #[arg(long)]
    resume: bool,
    #[command(flatten)]
    _options: Options,
}

/// Makes the folder, and gives the one name that it has from anywhere.
fn made(folder: &Path) -> Result<PathBuf, Error> {
    std::fs::create_dir_all(folder)
        .and_then(|()| folder.canonicalize())
        .map_err(|error| Error::in_file(folder.display(), error))
}

fn raw_tables(file: &StationFile, layers: &Layers, options: &Options) -> Result<Option<RawTables>, Fault> {
    let extensions =
        |words: &[String]| words.iter().map(|word| word.trim_start_matches('.').to_lowercase()).collect::<Vec<_>>();
    let [of_passes, of_shots] = [&options.tables, &options.calibration_tables].map(|words| extensions(words));
    if of_shots.iter().any(|own| of_passes.contains(own)) || of_passes.is_empty() && !of_shots.is_empty() {
        return Err("--calibration-tables needs --tables, with other extensions".into());
    }
    if of_passes.is_empty() {
        return Ok(None);
    }
    let import = file.stored_import_options()?;
    let target = (!of_shots.is_empty()).then(|| import.ground_target()).transpose()?;
    Ok(Some(RawTables {
        extensions: of_passes,
        settings: import.settings(file.own_targets(), layers.predicting()?)?,
        shots: target.map(|target| Shots { extensions: of_shots, target, window_ns: import.window }),
        has_events: options.start_stop,
        calibration_wait_s: options.calibration_wait,
    }))
}

/// The station's set-up, with the folders that it writes to made.
pub(super) struct Setup {
    pub layers: Layers,
    pub options: Options,
    pub outlet: Outlet,
    pub opener: Opener,
    pub ledger_path: PathBuf,
    out_dirs: Vec<PathBuf>,
}

impl Setup {
    /// With a `spare_review_dir`, neither folder has to be given.
    pub fn new(matches: &clap::ArgMatches, spare_review_dir: Option<&Path>) -> Result<Self, Fault> {
        let file = StationFile::find(matches)?;
        let mut layers = file.layers(matches)?;
        let options = file.watch_options(matches)?;
        let lacking = |flag: &str| format!("give {flag}, here or in the station file");
        let general = &layers.general.args;
        general.out_dir.as_deref().or(spare_review_dir).ok_or_else(|| lacking("--out-dir"))?;
        let ledger_path = match spare_review_dir.filter(|_| general.review_dir.is_none() && options.ledger.is_none()) {
            Some(spare) => spare.join(".ledger.sqlite"),
            None => layers.ledger_path(&options)?,
        };
        let edits_dir = general.edits_dir.as_deref().map(absolute);
        let review_dir =
            made(general.review_dir.as_deref().or(spare_review_dir).ok_or_else(|| lacking("--review-dir"))?)?;
        let mut out_dirs = Vec::new();
        for args in layers.each_mut() {
            let folder = made(args.out_dir.as_deref().unwrap_or(Path::new(".")))?;
            args.out_dir = Some(folder.clone());
            out_dirs.push(folder);
        }
        if out_dirs.contains(&review_dir) {
            return Err("the review folder must not be the out folder".into());
        }
        let ledger_path = std::path::absolute(ledger_path)?;
        let ledger_path =
            made(ledger_path.parent().unwrap_or(&ledger_path))?.join(ledger_path.file_name().unwrap_or_default());
        let outlet = Outlet {
            review_dir,
            program: options.on_delivery.clone(),
            alert_program: options.on_alert.clone(),
            has_daily_full_rate: options.daily_full_rate,
        };
        let opener = Opener { tables: raw_tables(&file, &layers, &options)?, edits_dir };
        Ok(Self { layers, options, outlet, opener, ledger_path, out_dirs })
    }

    fn inlet(&self, inbox: &Path) -> Result<Inlet, Fault> {
        let folder = inbox.canonicalize().map_err(|error| Error::in_file(inbox.display(), error))?;
        let written = self.out_dirs.iter().chain([&self.outlet.review_dir]);
        let own_folders: Vec<PathBuf> =
            written.filter(|own| !folder.starts_with(own) || **own == folder).cloned().collect();
        if own_folders.contains(&folder) {
            return Err("the inbox must not be the out folder or the review folder".into());
        }
        Ok(Inlet {
            folder,
            own_folders,
            opener: self.opener.clone(),
            settle_s: self.options.settle,
            segment_wait_s: self.options.segment_wait,
        })
    }
}

/// Says it with the time.
fn log(text: String) {
    say(format!("{} {text}", Utc::now()));
}

/// Says what happened, and gives the status that it calls for.
pub(super) fn tell(event: Event, args: &process::Args) -> Status {
    let (text, status) = match event {
        Event::Pass(account) => {
            if args.json {
                let _ = print_json(&account);
            }
            ((!args.quiet || !account.ready).then(|| account.text()), Status::Done)
        }
        Event::Day(file) => ((!args.quiet).then(|| format!("the day's full rate: {file}")), Status::Done),
        Event::Sent(file) => ((!args.quiet).then(|| format!("sent: {file}")), Status::Done),
        Event::Warning(words) => (Some(format!("warning: {words}")), Status::Done),
        Event::Incomplete(error) => (Some(format!("error: {error}")), Status::Incomplete),
        Event::FailedWrite(error) => (Some(format!("error: {error}")), Status::Unusable),
    };
    text.into_iter().for_each(log);
    status
}

pub(super) fn run(args: &Args, matches: &clap::ArgMatches) -> Outcome {
    let setup = Setup::new(matches, None)?;
    let inlet = setup.inlet(&args.inbox)?;
    let Setup { layers, options, outlet, ledger_path, opener, .. } = setup;
    let ledger = Ledger::open(&ledger_path)?;
    let schedule = Schedule::new(&options, &layers.general.args, &ledger_path)?;
    let load = || settings::load(&layers);
    let mut status = Status::Done;
    let mut told = |event| status = status.max(tell(event, &layers.general.args));
    let mut watch = Watch::new(ledger, (inlet, outlet, layers.surroundings(&options, &opener)), &load, &mut told);
    watch.start(args.resume)?;
    if args.once {
        schedule.iter().for_each(Schedule::fetch_if_due);
        watch.run_once()?;
    } else {
        // A fault in the settings should stop the start, and not the first pass.
        load()?;
        schedule.into_iter().for_each(Schedule::keep);
        watch.run()?;
    }
    Ok(status)
}
