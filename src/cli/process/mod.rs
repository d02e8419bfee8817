//! `slrnp process`. Passes are read and delivered in order and processed in parallel batches between, so
//! the output does not depend on the threads, and memory holds only the passes in flight.

mod args;
mod deliver;
pub(crate) mod station_file;
mod summary;

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rayon::prelude::*;

pub(super) use args::Args;
use deliver::{Deliverer, Product};

use super::files::{Files, one_use_of_stdout};
use super::{Fault, Outcome};
use crate::error::{Error, Result};
use crate::format::crd::Reader;
use crate::slr::predict::orbits::files_below;
use crate::slr::result::output::Style;
use crate::slr::{Options, Orbits, Pass};

/// A batch ends at this many passes or returns.
const BATCH_ITEMS: usize = 128;
const BATCH_RETURNS: usize = 400_000;

/// All that the passes of one target, or of all others, are processed with.
struct Settings {
    target: Option<String>,
    args: Args,
    options: Options,
    orbits: Arc<Orbits>,
    style: Style,
}

/// What the inputs hold, in order.
enum Item<P> {
    Pass(P),
    Broken(Error),
    /// A file is done; it had no readable full-rate pass if false.
    EndOfFile(bool),
}

fn is_full_rate_name(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let unpacked = name.trim_end_matches(".gz").trim_end_matches(".z");
    [".frd", ".fr2", ".crd", ".qlk", ".ql2"].iter().any(|extension| unpacked.ends_with(extension))
}

fn input_files(given: &[PathBuf]) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for path in given {
        let found = if path.is_dir() {
            files_below(path)?.into_iter().filter(|file| is_full_rate_name(file)).collect()
        } else {
            vec![path.clone()]
        };
        if found.is_empty() {
            return Err(Error::in_file(path.display(), "the folder has no .fr2, .frd, .crd, .ql2 or .qlk file"));
        }
        files.extend(found);
    }
    Ok(files)
}

fn items(path: &Path, verbatim: bool) -> impl Iterator<Item = Item<Pass>> + Send + use<> {
    let (reader, fault) =
        Reader::open(path, verbatim).map_or_else(|error| (None, Some(Err(error))), |reader| (Some(reader), None));
    let passes = reader.into_iter().flatten().chain(fault).map(Some).chain([None]);
    passes.scan(false, |is_usable, item| {
        Some(match item {
            Some(Ok(pass)) => {
                *is_usable |= pass.points.is_empty();
                Item::Pass(pass)
            }
            Some(Err(error)) => Item::Broken(error),
            None => Item::EndOfFile(*is_usable),
        })
    })
}

fn next_batch(items: &mut impl Iterator<Item = Item<Pass>>) -> Vec<Item<Pass>> {
    let mut batch = Vec::new();
    let mut returns = 0;
    while batch.len() < BATCH_ITEMS && returns < BATCH_RETURNS {
        let Some(item) = items.next() else { break };
        if let Item::Pass(pass) = &item {
            returns += pass.ranges.epochs.len();
        }
        batch.push(item);
    }
    batch
}

fn settings(layers: station_file::Layers) -> Result<Vec<Settings>> {
    let mut loaded: HashMap<Vec<PathBuf>, Arc<Orbits>> = HashMap::new();
    let produced = Style::default().produced;
    let one = |(target, args): (Option<String>, Args)| {
        let orbits = loaded.get(&args.orbit).cloned().map_or_else(|| Orbits::load(&args.orbit).map(Arc::new), Ok)?;
        loaded.insert(args.orbit.clone(), Arc::clone(&orbits));
        let style = Style { version: args.crd_version, produced, release: args.release, network: args.network.clone() };
        Ok(Settings { target, options: args.options()?, args, orbits, style })
    };
    [(None, layers.general)]
        .into_iter()
        .chain(layers.targets.into_iter().map(|(name, args)| (Some(name), args)))
        .map(one)
        .collect()
}

pub(super) fn run(given: Args, matches: &clap::ArgMatches) -> Outcome {
    let layers = station_file::apply(given, matches)?;
    let station_file = layers.path.clone();
    let all = settings(layers)?;
    let args = &all[0].args;
    one_use_of_stdout(args.json, [&args.output, &args.residuals])?;
    if let Some(threads) = args.threads {
        rayon::ThreadPoolBuilder::new().num_threads(threads.into()).build_global()?;
    }
    let inputs = input_files(&args.files)?;
    let auxiliary = all.iter().flat_map(|one| one.orbits.paths().chain(one.args.stations.iter().map(PathBuf::as_path)));
    let files = Files::new(args.force, inputs.iter().chain(&station_file).map(PathBuf::as_path).chain(auxiliary));
    let mut deliverer = Deliverer::new(args, files, inputs.len())?;

    let verbatim = all.iter().any(|one| one.args.full_rate);
    let mut items = inputs
        .iter()
        .flat_map(|path| items(path, verbatim))
        .filter(|item| !matches!(item, Item::Pass(pass) if !args.selects(pass)));
    let produce = |item: Item<Pass>| match item {
        Item::Pass(pass) => {
            let is_own = |one: &&Settings| {
                one.target.as_ref().is_some_and(|word| args::names(word, &pass.target.name, pass.target.ilrs_id))
            };
            Item::Pass(Product::new(&pass, all.iter().find(is_own).unwrap_or(&all[0])))
        }
        Item::Broken(error) => Item::Broken(error),
        Item::EndOfFile(is_usable) => Item::EndOfFile(is_usable),
    };
    let mut batch = next_batch(&mut items);
    let mut done = Vec::new();
    let passes_in = |batch: &[Item<Pass>]| batch.iter().filter(|item| matches!(item, Item::Pass(_))).count();
    if args.report && passes_in(&batch) <= 1 {
        batch.extend(next_batch(&mut items));
        deliverer.has_one_pass = passes_in(&batch) == 1 && batch.len() < BATCH_ITEMS;
    }
    while !batch.is_empty() || !done.is_empty() {
        let passes = passes_in(&batch);
        let deliver_and_read = || -> Result<_, Fault> {
            done.into_iter().try_for_each(|item| deliverer.deliver(item))?;
            Ok(next_batch(&mut items))
        };
        // One pass alone is not worth waking the other threads for; a large one wakes them itself.
        let (next, products) = if passes <= 1 {
            let products = batch.into_iter().map(produce).collect();
            ({ deliver_and_read }(), products)
        } else {
            rayon::join(deliver_and_read, || batch.into_par_iter().with_max_len(1).map(produce).collect())
        };
        batch = next?;
        done = products;
    }
    deliverer.finish()
}
