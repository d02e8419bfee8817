//! Writes that survive a kill and a power cut.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};

/// Where a file waits for its name. It is the same after a kill, so no orphans pile up.
pub(super) fn staged(path: &Path) -> PathBuf {
    path.with_file_name(format!(".slrnp-{}.staged", path.file_name().unwrap_or_default().display()))
}

/// Some systems cannot sync a folder, and need not.
fn sync_folder_of(path: &Path) {
    let _ = path.parent().map(|folder| File::open(Path::new(".").join(folder))?.sync_all());
}

fn failed(path: &Path) -> impl Fn(io::Error) -> Error {
    move |error| Error::in_file(path.display(), format!("cannot be written: {error}"))
}

pub(super) fn stage(path: &Path, bytes: &[u8]) -> Result<()> {
    let write = || {
        path.parent().map_or(Ok(()), fs::create_dir_all)?;
        let mut file = File::create(staged(path))?;
        file.write_all(bytes)?;
        file.sync_all()
    };
    write().inspect_err(|_| unstage(path)).map_err(failed(path))?;
    sync_folder_of(path);
    Ok(())
}

pub(super) fn unstage(path: &Path) {
    let _ = fs::remove_file(staged(path));
}

/// Gives a staged file its name. If it is gone, that was done before.
pub(super) fn place(path: &Path) -> Result<()> {
    if staged(path).try_exists().map_err(failed(path))? {
        fs::rename(staged(path), path).map_err(failed(path))?;
        sync_folder_of(path);
    }
    Ok(())
}

pub(super) fn write(path: &Path, bytes: &[u8]) -> Result<()> {
    stage(path, bytes).and_then(|()| place(path))
}

pub(super) fn remove(path: &Path) -> Result<()> {
    match fs::remove_file(path) {
        Err(error) if error.kind() != io::ErrorKind::NotFound => {
            Err(Error::in_file(path.display(), format!("cannot be removed: {error}")))
        }
        _ => Ok(()),
    }
}
