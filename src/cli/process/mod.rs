//! `slrnp process`. Passes are read and delivered in order and processed in parallel batches between, so
//! the output does not depend on the threads, and memory holds only the passes in flight.

mod account;
mod deliver;
pub(super) mod inputs;
mod run_log;

use std::path::PathBuf;

use rayon::prelude::*;

use deliver::Deliverer;
use inputs::{BATCH_ITEMS, Item, next_batch};

use super::files::{Files, absolute, one_use_of_stdout};
use super::options::process::Args;
use super::station_file::StationFile;
use super::{Fault, Outcome, settings};
use crate::slr::{Pass, process};
use crate::station::product::Product;
use crate::station::settings::AllSettings;

#[derive(Debug, thiserror::Error)]
#[error("the review folder must not be the out folder; name another one")]
struct OneFolder;

pub(super) fn run(given: Args, matches: &clap::ArgMatches) -> Outcome {
    let layers = StationFile::find(matches)?.layers(matches)?;
    let settings = settings::load(&layers);
    let args = &Args { files: given.files, ..layers.general.args };
    one_use_of_stdout(args.json, [&args.output, &args.residuals])?;
    // As one of the pool, this thread does not sleep and wake for every short piece of parallel work.
    let pool = rayon::ThreadPoolBuilder::new().num_threads(args.threads.map_or(0, usize::from)).use_current_thread();
    pool.build_global()?;
    let paths = inputs::input_files(&args.files);
    let named = args.files.iter().chain(&args.orbit).chain(&args.stations).chain(&layers.path);
    let found = paths.iter().flatten().chain(settings.iter().flat_map(|settings| &settings.sources));
    let files = Files::new(args.force, named.chain(found));
    // First of all, so that no failure leaves it behind.
    args.output.iter().try_for_each(|path| files.remove_older(path))?;
    let (settings, paths) = (settings?, paths?);
    let is_an_out_dir = |folder: &PathBuf| settings.each().any(|one| absolute(&one.folder) == absolute(folder));
    if args.strict && args.output.is_none() && args.review_dir.as_ref().is_some_and(is_an_out_dir) {
        return Err(OneFolder.into());
    }
    let mut deliverer = Deliverer::new(args, files, paths.len())?;
    let verbatim = settings.each().any(|one| one.has_full_rate);
    let items = inputs::joined_items(&paths, verbatim);
    let selected = items.filter(|item| !matches!(item, Item::Pass(pass) if !settings.selection.takes(pass)));
    let work = work_through(selected, &settings, &mut deliverer);
    deliverer.finish(work)
}

fn passes_in(batch: &[Item<Pass>]) -> usize {
    batch.iter().filter(|item| matches!(item, Item::Pass(_))).count()
}

/// While one batch is processed, the one before it is delivered and the next is read.
fn work_through(
    mut items: impl Iterator<Item = Item<Pass>> + Send,
    settings: &AllSettings,
    deliverer: &mut Deliverer,
) -> Result<(), Fault> {
    let produce = |item: Item<Pass>| {
        item.and_then(|pass| {
            let own = settings.of(&pass);
            let options = own.options_for(&pass)?;
            Ok(Box::new(Product::new(&process(&pass, &own.orbits, &options), own)))
        })
    };
    let mut batch = next_batch(&mut items);
    let mut done = Vec::new();
    if settings.general.has_report && passes_in(&batch) <= 1 {
        batch.extend(next_batch(&mut items));
        deliverer.has_one_pass = passes_in(&batch) == 1 && batch.len() < BATCH_ITEMS;
    }
    while !batch.is_empty() || !done.is_empty() {
        let mut deliver_and_read = || -> Result<_, Fault> {
            done.drain(..).try_for_each(|item| deliverer.deliver(item))?;
            Ok(next_batch(&mut items))
        };
        // One pass alone is not worth waking the other threads for; a large one wakes them itself. And passes
        // that tell what they decide must not talk at once.
        let (next, products) = if passes_in(&batch) <= 1 || log::log_enabled!(log::Level::Debug) {
            let next = deliver_and_read();
            (next, batch.into_iter().map(produce).collect())
        } else {
            rayon::join(deliver_and_read, || batch.into_par_iter().with_max_len(1).map(produce).collect())
        };
        batch = next?;
        done = products;
    }
    Ok(())
}
