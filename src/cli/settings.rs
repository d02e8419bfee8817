//! Loads the files that the options of a run name.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;

use super::station_file::{Layer, Layers};
use crate::error::Result;
use crate::geodesy::time::Utc;
use crate::slr::Orbits;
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
