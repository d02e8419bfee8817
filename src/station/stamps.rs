//! What tells that a file has changed, without reading it.

use std::io;
use std::path::Path;

use super::edits_file;
use super::plan::unix_s;

/// A file's size and date, and that date.
pub(super) fn of_file(path: &Path) -> io::Result<(String, f64)> {
    let metadata = path.metadata()?;
    let modified_s = metadata.modified().map_or(0.0, unix_s);
    Ok((format!("{} {modified_s:.6}", metadata.len()), modified_s))
}

/// The same for an input together with its edits files.
pub(super) fn of_input(path: &Path, edits_dir: Option<&Path>) -> io::Result<(String, f64)> {
    let of_edits = edits_file::places(path, edits_dir).into_iter().filter_map(|edits| of_file(&edits).ok());
    let both =
        |(stamp, modified_s): (String, f64), (more, edited_s)| (format!("{stamp} {more}"), modified_s.max(edited_s));
    Ok(of_edits.fold(of_file(path)?, both))
}

/// `None` if it cannot be seen.
pub(super) fn now(path: &str, edits_dir: Option<&Path>) -> Option<String> {
    of_input(Path::new(path), edits_dir).ok().map(|(stamp, _)| stamp)
}
