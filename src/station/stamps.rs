//! What tells that a file has changed, without reading it.

use std::io;
use std::path::{Path, PathBuf};

use super::clock::unix_s;
use super::edits_file;

/// A file's size and date, and that date.
pub(super) fn of_file(path: &Path) -> io::Result<(String, f64)> {
    let metadata = path.metadata()?;
    let modified_s = metadata.modified().map_or(0.0, unix_s);
    Ok((format!("{} {modified_s:.6}", metadata.len()), modified_s))
}

fn lower_name(path: &Path) -> Option<String> {
    Some(path.file_name()?.to_str()?.to_ascii_lowercase())
}

/// Where the stops of this file would be, if it is named as one of starts.
pub(super) fn stops_of(path: &Path) -> Option<PathBuf> {
    let at = lower_name(path)?.rfind("start")?;
    let (before, rest) = path.file_name()?.to_str()?.split_at(at + "st".len());
    Some(path.with_file_name([before, if rest.starts_with('A') { "OP" } else { "op" }, &rest["art".len()..]].concat()))
}

pub(super) fn is_of_stops(path: &Path) -> bool {
    lower_name(path).is_some_and(|name| name.contains("stop") && !name.contains("start"))
}

/// The same for an input together with its stops and its edits files.
pub(super) fn of_input(path: &Path, edits_dir: Option<&Path>) -> io::Result<(String, f64)> {
    let of_edits =
        stops_of(path).into_iter().chain(edits_file::places(path, edits_dir)).filter_map(|edits| of_file(&edits).ok());
    let both =
        |(stamp, modified_s): (String, f64), (more, edited_s)| (format!("{stamp} {more}"), modified_s.max(edited_s));
    Ok(of_edits.fold(of_file(path)?, both))
}

/// `None` if it cannot be seen.
pub(super) fn now(path: &str, edits_dir: Option<&Path>) -> Option<String> {
    of_input(Path::new(path), edits_dir).ok().map(|(stamp, _)| stamp)
}
