//! Where the station is.

use std::path::PathBuf;

use crate::cli::values;
use crate::error::Result;
use crate::format::text::{MAX_AUXILIARY_BYTES, Text};
use crate::slr::Options;

#[derive(clap::Args)]
pub(in crate::cli) struct PositionArgs {
    /// SINEX station positions, eccentricities or post-seismic terms, in place of the built-in ones
    #[arg(long, value_name = "FILE.snx")]
    stations: Vec<PathBuf>,
    /// The station's reference point, Earth-fixed, in metres
    #[arg(long, value_name = "X,Y,Z", value_parser = values::position, allow_hyphen_values = true)]
    station_xyz: Option<[f64; 3]>,
}

impl PositionArgs {
    pub fn options(&self) -> Result<Options> {
        let mut options = Options { station_xyz_m: self.station_xyz, ..Options::default() };
        self.stations.iter().try_for_each(|path| options.add_sinex(&Text::open(path, MAX_AUXILIARY_BYTES)?))?;
        Ok(options)
    }
}
