//! What `bias` and `compare` share: files of normal points in, and a CSV table and a page out.

use std::io;
use std::path::{Path, PathBuf};

use super::Fault;
use super::columns::aligned;
use super::files::{Files, is_stdio, one_use_of_stdout};
use crate::error::Result;
use crate::format::crd::is_meant_as_crd;
use crate::format::folder::{expanded, has_extension};
use crate::report::page::Table;

/// Of a folder, only the files that may hold normal points.
pub(super) fn point_files(given: &[PathBuf]) -> Result<Vec<PathBuf>> {
    expanded(given, "normal point", |path| is_meant_as_crd(path) && !has_extension(path, &["frd", "fr2"]))
}

/// The first column and a column of remarks stand at the left.
pub(super) fn text(table: &Table) -> String {
    aligned(table, |column| column == 0 || table[0][column] == "Remark").concat()
}

#[derive(clap::Args)]
pub(super) struct Outputs {
    /// Write a CSV table; - is standard output
    #[arg(long, value_name = "FILE", num_args = 0..=1, default_missing_value = "-")]
    csv: Option<PathBuf>,
    /// Write a page with plots; - is standard output
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// Replace existing outputs
    #[arg(long)]
    force: bool,
    /// Print JSON in place of the tables
    #[arg(long)]
    pub json: bool,
}

type Writer<'a> = &'a dyn Fn(&mut Vec<u8>) -> io::Result<()>;

impl Outputs {
    pub fn write<'a>(
        &self,
        inputs: impl IntoIterator<Item = &'a Path>,
        csv: Writer,
        html: Writer,
    ) -> Result<(), Fault> {
        one_use_of_stdout(self.json, [&self.csv, &self.html])?;
        let mut files = Files::new(self.force, inputs);
        self.csv.iter().chain(&self.html).try_for_each(|path| files.allow(path))?;
        for (path, write) in [(&self.csv, csv), (&self.html, html)] {
            if let Some(path) = path {
                let mut bytes = Vec::new();
                write(&mut bytes)?;
                files.write(path, &bytes)?;
            }
        }
        Ok(())
    }

    /// Whether standard output is left for the tables.
    pub fn has_tables(&self) -> bool {
        !self.json && !self.csv.iter().chain(&self.html).any(|path| is_stdio(path))
    }
}
