//! Where predictions come from.

use std::path::PathBuf;
use std::time::Duration;

use crate::cli::values;
use crate::station::fetch::{Request, USUAL_SOURCE};

#[derive(clap::Args, Clone)]
pub(in crate::cli) struct SourceArgs {
    /// The address of the folder that holds current/
    #[arg(long, value_name = "URL", default_value = USUAL_SOURCE, help_heading = "Network")]
    source: String,
    /// An HTTP or SOCKS proxy [default: that of HTTPS_PROXY, or else of ALL_PROXY or HTTP_PROXY]
    #[arg(long, value_name = "URL", help_heading = "Network")]
    proxy: Option<String>,
    /// Seconds for each of the three tries at a file
    #[arg(long, value_name = "S", default_value = "30", value_parser = values::within(0.1..=3600.0), help_heading = "Network")]
    timeout: f64,
}

impl SourceArgs {
    pub fn request(&self, targets: &[String], folder: PathBuf) -> Request {
        Request {
            targets: targets.into(),
            source: self.source.clone(),
            folder,
            proxy: self.proxy.clone(),
            timeout: Duration::from_secs_f64(self.timeout),
        }
    }
}
