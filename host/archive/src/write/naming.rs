//! Giving an archive's finished files their names, in place of an earlier package's.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use davit_base::{FolderLock, folder_of, if_found, sync_folder};
use tempfile::{TempDir, TempPath};
use tracing::warn;

use crate::split::{BACKUP_PREFIX, PartNames};

/// What a new archive takes the place of.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Replaces {
    /// A whole archive replaces a whole one of its name, and a split archive a split one.
    #[default]
    SameForm,
    /// The earlier build of its name, whether that is split or not.
    EitherForm,
    /// The split archive that it is made from, whose `.part000` is the path that is written to.
    OwnParts,
}

/// Names an archive that is one file.
pub fn name_whole(archive: TempPath, path: &Path, replaces: Replaces) -> io::Result<PathBuf> {
    let _turn = FolderLock::acquire(folder_of(path))?;
    archive.persist(path)?;
    sync_folder(folder_of(path))?;
    remove_other_form(&PartNames::of(path).existing(), path, replaces)?;
    Ok(path.into())
}

/// Names the parts of an archive, and returns the path of its header.
pub fn name_parts(
    header: TempPath,
    parts: Vec<TempPath>,
    path: &Path,
    replaces: Replaces,
) -> io::Result<PathBuf> {
    let folder = folder_of(path);
    let names = match PartNames::parse(path) {
        Some((names, _)) if replaces == Replaces::OwnParts => names,
        _ => PartNames::of(path),
    };
    let _turn = FolderLock::acquire(folder)?;
    let old = names.existing();
    let backup = if replaces == Replaces::OwnParts { back_up(&old, folder) } else { None };
    // The old header goes first and the new one comes last, so no header ever stands over mixed parts.
    let swap = || {
        old.iter().try_for_each(fs::remove_file)?;
        sync_folder(folder)?;
        for (index, part) in parts.into_iter().enumerate() {
            part.persist(names.path(index + 1))?;
        }
        sync_folder(folder)?;
        header.persist(names.path(0))?;
        sync_folder(folder)
    };
    if let Err(error) = swap() {
        if let Some(kept) = backup.map(TempDir::keep) {
            warn!("the package as it was before is in {}", kept.display());
        }
        return Err(error);
    }
    if replaces != Replaces::OwnParts && path.is_file() {
        remove_other_form(&[path.into()], &names.path(0), replaces)?;
    }
    Ok(names.path(0))
}

/// Second names for `parts` in a new folder, so that a kill while they are replaced loses no package. Nothing on a
/// file system without hard links.
fn back_up(parts: &[PathBuf], folder: &Path) -> Option<TempDir> {
    let backup = tempfile::Builder::new().prefix(BACKUP_PREFIX).tempdir_in(folder).ok()?;
    for part in parts {
        fs::hard_link(part, backup.path().join(part.file_name()?)).ok()?;
    }
    sync_folder(backup.path()).ok()?;
    Some(backup)
}

/// `files` are a package that has the name of the `new` one, but is split where that is whole, or the reverse.
fn remove_other_form(files: &[PathBuf], new: &Path, replaces: Replaces) -> io::Result<()> {
    let Some(first) = files.first() else { return Ok(()) };
    if replaces != Replaces::EitherForm {
        warn!("{} is left as it was, beside the new {}", first.display(), new.display());
        return Ok(());
    }
    for file in files {
        if_found(fs::remove_file(file))?;
    }
    sync_folder(folder_of(new))
}
