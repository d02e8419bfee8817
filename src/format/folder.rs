//! Lists the files of a folder.

use std::path::{Path, PathBuf};

use walkdir::{DirEntry, WalkDir};

use crate::error::{Error, Result};

/// The files in a folder and below it, by name. Hidden ones and links to folders are passed over. A link that leads
/// nowhere is listed, so that its reader reports it.
pub(crate) fn files_below(folder: &Path) -> Result<Vec<PathBuf>> {
    let is_visible = |entry: &DirEntry| !entry.file_name().as_encoded_bytes().starts_with(b".");
    let mut files = Vec::new();
    for entry in WalkDir::new(folder).min_depth(1).sort_by_file_name().into_iter().filter_entry(is_visible) {
        let entry = entry.map_err(|error| {
            let name = error.path().unwrap_or(folder).display();
            error.io_error().map_or_else(|| Error::in_file(&name, &error), |error| Error::of_io(&name, error))
        })?;
        let is_file = entry.file_type().is_file();
        files.extend(Some(entry.into_path()).filter(|path| is_file || path.is_file() || !path.exists()));
    }
    Ok(files)
}

// Those that are not unpacked count too, so that such a file is refused and not passed over.
const PACKINGS: [&str; 6] = ["gz", "z", "bz2", "xz", "zip", "zst"];

/// The path that a file had before it was packed.
pub(crate) fn unpacked(path: &Path) -> PathBuf {
    let is_packed = path.extension().is_some_and(|own| PACKINGS.iter().any(|one| own.eq_ignore_ascii_case(one)));
    if is_packed { unpacked(&path.with_extension("")) } else { path.into() }
}

/// Whether a file's name has one of these extensions, apart from that of its packing.
pub(crate) fn has_extension(path: &Path, extensions: &[&str]) -> bool {
    unpacked(path).extension().is_some_and(|own| extensions.iter().any(|one| own.eq_ignore_ascii_case(one)))
}

/// The given paths, with each folder replaced by the wanted files below it. `what` names those in a message.
pub(crate) fn expanded(given: &[PathBuf], what: &str, is_wanted: impl Fn(&Path) -> bool) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for path in given {
        let found = match path.is_dir() {
            true => files_below(path)?.into_iter().filter(|file| is_wanted(file)).collect(),
            false => vec![path.clone()],
        };
        if found.is_empty() {
            return Err(Error::in_file(path.display(), format!("the folder has no {what} file")));
        }
        files.extend(found);
    }
    Ok(files)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn files_come_by_name_and_hidden_ones_are_passed_over() {
        let folder = tempfile::Builder::new().prefix(".hidden").tempdir().unwrap();
        for name in ["b", "a/z", ".part", ".git/x", "c/d/e"].map(|name| folder.path().join(name)) {
            std::fs::create_dir_all(name.parent().unwrap()).unwrap();
            std::fs::write(name, "").unwrap();
        }
        assert_eq!(files_below(folder.path()).unwrap(), ["a/z", "b", "c/d/e"].map(|name| folder.path().join(name)));
    }
}
