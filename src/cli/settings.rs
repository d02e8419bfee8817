//! Turns the options of a run into the settings of `station`, and loads the files that they name.

use std::collections::{BTreeSet, HashMap};
use std::path::PathBuf;
use std::sync::Arc;

use super::files::absolute;
use super::options::watch;
use super::station_file::{Layer, Layers};
use crate::error::Result;
use crate::geodesy::time::Utc;
use crate::slr::Orbits;
use crate::station::plan::{Surroundings, usual_ledger};
use crate::station::raw_tables::{Opener, Predicting};
use crate::station::settings::{AllSettings, Settings};

pub(super) fn load(layers: &Layers) -> Result<AllSettings> {
    let mut loaded: HashMap<Vec<PathBuf>, Arc<Orbits>> = HashMap::new();
    let mut sources: Vec<PathBuf> = layers.path.iter().cloned().collect();
    let produced = Utc::now();
    let mut settings = |Layer { args, flags }: &Layer| -> Result<Settings> {
        let orbits = match loaded.get(&args.orbit) {
            Some(orbits) => Arc::clone(orbits),
            None => Arc::new(Orbits::load(&args.orbit)?),
        };
        if loaded.insert(args.orbit.clone(), Arc::clone(&orbits)).is_none() {
            sources.extend(orbits.paths().map(PathBuf::from));
        }
        sources.extend(args.stations.iter().cloned());
        Ok(Settings {
            options: args.options()?,
            orbits,
            output_options: args.output_options(produced),
            has_report: args.report,
            has_full_rate: args.full_rate,
            has_residuals: args.residuals.is_some(),
            folder: args.folder(),
            edits_dir: args.edits_dir.clone(),
            flags: flags.clone(),
        })
    };
    let general = settings(&layers.general)?;
    let by_target = layers.targets.iter().map(|(name, layer)| Ok((name.clone(), settings(layer)?)));
    let by_target = by_target.collect::<Result<_>>()?;
    Ok(AllSettings { general, by_target, selection: layers.general.args.selection(), sources })
}

#[derive(Debug, thiserror::Error)]
#[error("give --review-dir or --ledger, here or in the station file")]
pub(super) struct NoLedger;

impl Layers {
    pub fn ledger_path(&self, options: &watch::Options) -> Result<PathBuf, NoLedger> {
        let usual = || usual_ledger(self.path.as_deref(), self.general.args.review_dir.as_deref());
        options.ledger.clone().or_else(usual).ok_or(NoLedger)
    }

    pub fn predicting(&self) -> Result<Predicting> {
        let own = self.targets.iter().map(|(name, layer)| Ok((name.word.clone(), layer.args.options()?)));
        Ok(Predicting {
            orbits: self.orbits(),
            general: self.general.args.options()?,
            by_target: own.collect::<Result<_>>()?,
        })
    }

    fn all(&self) -> impl Iterator<Item = &Layer> {
        std::iter::once(&self.general).chain(self.targets.iter().map(|(_, layer)| layer))
    }

    fn orbits(&self) -> Vec<PathBuf> {
        Vec::from_iter(self.all().flat_map(|layer| layer.args.orbit.clone()).collect::<BTreeSet<_>>())
    }

    pub fn surroundings(&self, options: &watch::Options, opener: &Opener) -> Surroundings {
        let logs =
            opener.tables.iter().flat_map(|raw| [raw.settings.weather.clone(), raw.settings.calibration.clone()]);
        Surroundings {
            orbits: self.orbits(),
            logs: logs.flatten().collect(),
            flags: self.all().map(|layer| layer.flags.clone() + "\n").collect(),
            is_fetching: !options.fetch.is_empty(),
            folders: self
                .all()
                .flat_map(|layer| [layer.args.out_dir.clone(), layer.args.review_dir.clone()])
                .flatten()
                .map(|folder| absolute(&folder))
                .collect(),
        }
    }
}
