//! `-v`: what each stage decided, on standard error.

use std::io::Write;

use crate::error::printable;

#[derive(clap::Args)]
pub(super) struct Verbose {
    /// Print on standard error what each stage decided, and why
    #[arg(short, long, global = true, display_order = 900)]
    verbose: bool,
}

impl Verbose {
    pub fn start(&self) {
        if self.verbose {
            env_logger::Builder::new()
                .filter_module(env!("CARGO_CRATE_NAME"), log::LevelFilter::Debug)
                .format(|out, record| {
                    writeln!(out, "[{}] {}", stage(record.target()), printable(&record.args().to_string()))
                })
                .init();
        }
    }
}

/// `fit` for `slrnp::slr::fit::trend`.
fn stage(module: &str) -> &str {
    module.split("::").nth(2).unwrap_or(module)
}
