//! Writing files and folders. Each file is written beside its target and then renamed, so that a name
//! holds either the old content or all of the new.

use std::ffi::OsStr;
use std::hash::{BuildHasher, RandomState};
use std::io::{self, BufWriter, Write};
use std::path::Path;

use anyhow::{Context, Result};
use cap_std::fs::{Dir, MetadataExt, OpenOptions, OpenOptionsExt, Permissions, PermissionsExt};
use davit_archive::{Blob, Item, Payload, UNFINISHED_SUFFIX, join, pump};
use davit_base::{Meter, interrupt};
use davit_definition::{Renderer, Variables, is_text};

use super::root::{PRIVATE_MODE, Root, split};
use crate::bindings::davit::plugin::host_paths::Placement;

/// How much of each end of a file decides whether it is text.
const SNIFF_BYTES: u64 = 512;
const OWNER_ALL: u32 = 0o700;

thread_local! {
    /// A thread writes one file at a time, so one random name serves it.
    static UNFINISHED: String = format!(".{:016x}{UNFINISHED_SUFFIX}", RandomState::new().hash_one(0));
}

pub struct Placer<'a> {
    pub root: &'a Root,
    pub how: Placement,
    /// Absent if no marker is to be replaced.
    pub variables: Option<&'a Variables>,
    pub may_reveal: &'a (dyn Fn(&str) -> bool + Sync),
    pub meter: &'a dyn Meter,
}

impl Placer<'_> {
    /// `shown` is how messages name the target.
    pub fn place(&self, content: &Payload, target: &Path, shown: &Path) -> Result<()> {
        let unwritable = |path: &Path| format!("cannot write {}", join(shown, path).display());
        if target.file_name().is_some() {
            self.root
                .parent_of(target, if self.how.public { 0o777 } else { PRIVATE_MODE })
                .with_context(|| unwritable(Path::new("")))?;
        }
        let mut current = None;
        let mut read_only = vec![];
        for (path, mode, item) in content.items() {
            interrupt::check()?;
            let place = join(target, path);
            let mode = if self.how.public && !content.is_folder() { mode | 0o066 } else { mode };
            let written = match item {
                Item::Folder => {
                    read_only.extend((mode & OWNER_ALL != OWNER_ALL).then_some((path, mode)));
                    self.folder(&place, mode)
                }
                Item::File(blob) => self
                    .enter(&mut current, &place)
                    .and_then(|(folder, name)| self.file(folder, name, &blob, mode)),
                Item::Link(to) => {
                    self.enter(&mut current, &place).and_then(|(folder, name)| link(folder, name, to))
                }
            };
            written.with_context(|| unwritable(path))?;
        }
        for (path, mode) in read_only.into_iter().rev() {
            self.set_owner_bits(&join(target, path), mode).with_context(|| unwritable(path))?;
        }
        Ok(())
    }

    /// The folder that holds `path`. Neighbours share it, so it is kept open in `current`.
    fn enter<'a>(
        &self,
        current: &'a mut Option<(Box<Path>, Dir)>,
        path: &'a Path,
    ) -> io::Result<(&'a Dir, &'a OsStr)> {
        let (parent, name) = split(path)?;
        let open = match current.take().filter(|(open, _)| **open == *parent) {
            Some(open) => open,
            None => (parent.into(), self.root.open(parent)?),
        };
        Ok((&current.insert(open).1, name))
    }

    /// A read-only folder is writable until it has been filled.
    fn folder(&self, path: &Path, mode: u32) -> io::Result<()> {
        self.root.create(path, mode | OWNER_ALL)?;
        if mode & OWNER_ALL == OWNER_ALL { Ok(()) } else { self.set_owner_bits(path, OWNER_ALL) }
    }

    fn set_owner_bits(&self, folder: &Path, mode: u32) -> io::Result<()> {
        let folder = self.root.open(folder)?;
        let others = folder.dir_metadata()?.mode() & 0o7077;
        folder.set_permissions(".", Permissions::from_mode(others | (mode & OWNER_ALL)))
    }

    fn file(&self, folder: &Dir, name: &OsStr, blob: &Blob, mode: u32) -> io::Result<()> {
        let existing = folder.symlink_metadata(name).ok().filter(|found| !found.is_symlink());
        match &existing {
            Some(found) if found.is_dir() => return Err(io::Error::other("it is a folder")),
            Some(found) if !found.is_file() => return Err(io::Error::other("it is not a regular file")),
            _ => {}
        }
        replace(folder, name, |unfinished| {
            let file =
                folder.open_with(unfinished, OpenOptions::new().write(true).create_new(true).mode(mode));
            let file = file
                .map_err(|error| match error.kind() {
                    io::ErrorKind::PermissionDenied => {
                        io::Error::other("files cannot be made in its folder: permission denied")
                    }
                    _ => error,
                })?
                .into_std();
            if let Some(found) = existing {
                // Whoever owned the old file owns the new one, as far as this user may give it away.
                let _ = std::os::unix::fs::fchown(&file, Some(found.uid()), Some(found.gid()));
            }
            self.copy(blob, &file)?;
            if self.how.durable { file.sync_all() } else { Ok(()) }
        })?;
        if self.how.durable {
            // Some file systems cannot sync a folder.
            let _ = folder.open(".").and_then(|folder| folder.sync_all());
        }
        Ok(())
    }

    fn copy(&self, blob: &Blob, mut file: &std::fs::File) -> io::Result<()> {
        let copy_to = |out: &mut dyn Write| {
            pump(&mut blob.reader()?, |bytes| {
                self.meter.advance(bytes.len() as u64);
                out.write_all(bytes)
            })
        };
        let is_text_at =
            |offset: u64| blob.slice(offset, SNIFF_BYTES).to_vec().map(|bytes| is_text(&bytes, offset == 0));
        match self.variables {
            Some(variables) if is_text_at(0)? && is_text_at(blob.size().saturating_sub(SNIFF_BYTES))? => {
                let mut renderer =
                    Renderer::new(variables, self.may_reveal, BufWriter::with_capacity(64 << 10, file));
                copy_to(&mut renderer)?;
                renderer.finish().map(drop)
            }
            _ => copy_to(&mut file),
        }
    }
}

/// Replaces a file, a link or an empty folder.
pub fn link(folder: &Dir, name: &OsStr, target: &Path) -> io::Result<()> {
    if folder.symlink_metadata(name).is_ok_and(|found| found.is_dir()) {
        folder.remove_dir(name).map_err(|_| io::Error::other("it is a folder with files in it"))?;
    }
    replace(folder, name, |unfinished| folder.symlink_contents(target, unfinished))
}

fn replace(folder: &Dir, name: &OsStr, make: impl FnOnce(&str) -> io::Result<()>) -> io::Result<()> {
    UNFINISHED.with(|unfinished| {
        let done = make(unfinished).and_then(|()| match folder.rename(unfinished, folder, name) {
            // A file that is itself a mount, as /etc/hosts is in a container, can only be overwritten.
            Err(error)
                if error.kind() == io::ErrorKind::ResourceBusy
                    && folder.symlink_metadata(unfinished)?.is_file() =>
            {
                folder.copy(unfinished, folder, name).and_then(|_| folder.remove_file(unfinished))
            }
            other => other,
        });
        done.inspect_err(|_| drop(folder.remove_file(unfinished)))
    })
}
