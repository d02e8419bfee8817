//! The options of a run, with their files loaded.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::args::{Args, names};
use super::station_file::{Layers, TargetName};
use crate::error::Result;
use crate::format::crd::Target;
use crate::geodesy::time::Utc;
use crate::slr::result::output::OutputOptions;
use crate::slr::{Options, Orbits, Pass};

/// All that a pass is processed and written with.
pub(super) struct Settings {
    pub args: Args,
    pub options: Options,
    pub orbits: Arc<Orbits>,
    pub output_options: OutputOptions,
}

/// The general settings, and those of the targets that have their own.
pub(super) struct AllSettings {
    pub general: Settings,
    by_target: Vec<(TargetName, Settings)>,
    station_file: Option<PathBuf>,
}

impl AllSettings {
    pub fn load(layers: Layers) -> Result<Self> {
        let mut loaded: HashMap<Vec<PathBuf>, Arc<Orbits>> = HashMap::new();
        let produced = Utc::now();
        let mut settings = |args: Args| -> Result<Settings> {
            let orbits = match loaded.get(&args.orbit) {
                Some(orbits) => Arc::clone(orbits),
                None => Arc::new(Orbits::load(&args.orbit)?),
            };
            loaded.insert(args.orbit.clone(), Arc::clone(&orbits));
            Ok(Settings { options: args.options()?, orbits, output_options: args.output_options(produced), args })
        };
        let general = settings(layers.general)?;
        let by_target = layers.targets.into_iter().map(|(name, args)| Ok((name, settings(args)?)));
        Ok(Self { general, by_target: by_target.collect::<Result<_>>()?, station_file: layers.path })
    }

    pub fn of(&self, pass: &Pass) -> &Settings {
        let Target { name, ilrs_id, .. } = &pass.target;
        let is_its = |target: &TargetName| names(&target.word, name, *ilrs_id) || target.ilrs_id == Some(*ilrs_id);
        let own = self.by_target.iter().find(|(target, _)| is_its(target));
        own.map_or(&self.general, |(_, settings)| settings)
    }

    pub fn each(&self) -> impl Iterator<Item = &Settings> {
        std::iter::once(&self.general).chain(self.by_target.iter().map(|(_, settings)| settings))
    }

    /// The files that the settings come from.
    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        let named =
            self.each().flat_map(|one| one.orbits.paths().chain(one.args.stations.iter().map(PathBuf::as_path)));
        named.chain(self.station_file.as_deref())
    }
}
