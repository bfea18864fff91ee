//! Replacing a file whole.

use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::fs::{self, DirBuilder, File, Permissions};
use std::io;
use std::os::unix::fs::{DirBuilderExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::sync::Mutex;

/// Ends the name of a file that is still being written.
pub const UNFINISHED_SUFFIX: &str = ".davit-tmp";
/// Starts the name of one that its writer locks before the first byte, and until it has its final name.
pub const LOCKED_PREFIX: &str = ".locked-";

/// Whether a killed command has left the file. An empty one may be about to be locked.
pub fn is_abandoned(name: &OsStr, open: impl FnOnce() -> io::Result<File>) -> bool {
    name.to_str().is_some_and(|name| name.starts_with(LOCKED_PREFIX) && name.ends_with(UNFINISHED_SUFFIX))
        && open().is_ok_and(|file| file.metadata().is_ok_and(|it| it.len() > 0) && file.try_lock().is_ok())
}

/// Once for each command, since it may replace many files there.
fn sweep(folder: &Path) {
    static SWEPT: Mutex<BTreeSet<PathBuf>> = Mutex::new(BTreeSet::new());
    if !crate::lock(&SWEPT).insert(folder.into()) {
        return;
    }
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        if is_abandoned(&entry.file_name(), || File::open(entry.path())) {
            let _ = fs::remove_file(entry.path());
        }
    }
}

/// The name holds the old content until all of the new is on the disk. Missing folders are made private.
pub fn replace_file(
    path: &Path,
    mode: u32,
    write: impl FnOnce(&mut File) -> io::Result<()>,
) -> io::Result<()> {
    let folder = path.parent().filter(|it| !it.as_os_str().is_empty()).unwrap_or(Path::new("."));
    DirBuilder::new().recursive(true).mode(0o700).create(folder).map_err(naming_file)?;
    sweep(folder);
    let mut builder = tempfile::Builder::new();
    builder.prefix(LOCKED_PREFIX).suffix(UNFINISHED_SUFFIX).permissions(Permissions::from_mode(mode));
    let mut file = builder.tempfile_in(folder)?;
    // Where nothing can be locked, nothing is swept either.
    let _ = file.as_file().try_lock();
    write(file.as_file_mut())?;
    file.as_file().sync_data()?;
    file.persist(path)?;
    Ok(())
}

/// Creating a folder where a file is fails with "File exists", which reads like no failure.
pub fn naming_file(error: io::Error) -> io::Error {
    match error.kind() {
        io::ErrorKind::AlreadyExists => io::Error::new(io::ErrorKind::NotADirectory, "it is not a folder"),
        _ => error,
    }
}

/// Turns a missing file into nothing.
pub fn if_found<T>(result: io::Result<T>) -> io::Result<Option<T>> {
    match result {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        other => other.map(Some),
    }
}
