//! Getting files and their names onto the disk.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{self, ErrorKind};
use std::path::Path;

use anyhow::{Context, Result};

/// Beyond this many files or folders, syncing their whole file system once is faster than syncing each.
const MAX_SYNCED_SINGLY: usize = 64;

/// Whether so many should be left to [`file_systems`], which only Linux has.
pub fn is_many(count: usize) -> bool {
    cfg!(target_os = "linux") && count > MAX_SYNCED_SINGLY
}

/// A folder that has been deleted since needs no sync, and one that cannot be read allows none.
fn open(folder: &Path) -> io::Result<Option<File>> {
    match File::open(folder) {
        Err(error)
            if matches!(
                error.kind(),
                ErrorKind::NotFound | ErrorKind::NotADirectory | ErrorKind::PermissionDenied
            ) =>
        {
            Ok(None)
        }
        opened => opened.map(Some),
    }
}

/// A folder that has been deleted since needs no sync.
pub fn folder(folder: &Path) -> Result<()> {
    match davit_base::sync_folder(folder) {
        Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => Ok(()),
        synced => synced.with_context(|| unsynced(folder)),
    }
}

pub fn folders(folders: &BTreeSet<&Path>) -> Result<()> {
    if is_many(folders.len()) { file_systems(folders) } else { folders.iter().try_for_each(|it| folder(it)) }
}

/// Syncs all data on the file systems that hold these folders.
#[cfg(target_os = "linux")]
pub fn file_systems(folders: &BTreeSet<&Path>) -> Result<()> {
    use std::os::unix::fs::MetadataExt;

    let mut devices = BTreeSet::new();
    for folder in folders {
        let mut sync = || {
            let Some(opened) = open(folder)? else { return Ok(()) };
            if devices.insert(opened.metadata()?.dev()) {
                rustix::fs::syncfs(&opened)?;
            }
            io::Result::Ok(())
        };
        sync().with_context(|| unsynced(folder))?;
    }
    Ok(())
}

#[cfg(not(target_os = "linux"))]
pub fn file_systems(_: &BTreeSet<&Path>) -> Result<()> {
    rustix::fs::sync();
    Ok(())
}

fn unsynced(folder: &Path) -> String {
    format!("cannot sync {} to the disk", folder.display())
}
