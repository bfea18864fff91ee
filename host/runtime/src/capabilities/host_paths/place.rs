//! Writing files and folders.

use std::ffi::OsStr;
use std::io::{self, BufWriter, Write};
use std::path::Path;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use anyhow::{Context, Result};
use cap_std::fs::{Dir, MetadataExt, OpenOptions, OpenOptionsExt, Permissions, PermissionsExt};
use davit_archive::{Blob, Hashing, Item, Payload, join, pump};
use davit_base::{Meter, interrupt};
use davit_definition::{Renderer, Variables, is_text};

use super::fingerprint;
use super::root::{PRIVATE_MODE, Root, split};
use super::stretches::in_stretches;
use super::unfinished::{link, replace, swept};
use crate::bindings::davit::plugin::host_paths::{Placed, Placement};

/// How much of each end of a file decides whether it is text.
const SNIFF_BYTES: u64 = 512;
const OWNER_ALL: u32 = 0o700;

/// A file's content, and whether to read ahead of it.
type Source<'a> = (&'a Blob, bool);

pub struct Placer<'a> {
    pub root: &'a Root,
    pub how: Placement,
    /// Absent if no marker is to be replaced.
    pub variables: Option<&'a Variables>,
    pub may_reveal: &'a (dyn Fn(&str) -> bool + Sync),
    pub meter: &'a dyn Meter,
    /// Whether to delete the unfinished files that a killed run has left in the same folders.
    pub sweeps: bool,
}

impl Placer<'_> {
    /// What placing would give, with paths from the target on.
    pub fn preview(&self, content: &Payload) -> Result<Vec<Placed>> {
        let placed = |(path, mode, item): (&Path, u32, Item)| {
            let (fingerprint, size) = match item {
                Item::Folder => (fingerprint::FOLDER.into(), 0),
                Item::File(blob) => self.copy((&blob, true), io::sink(), mode)?,
                Item::Link(to) => (fingerprint::of_link(to), 0),
            };
            Ok(Placed { path: path.to_string_lossy().into(), fingerprint, size })
        };
        content.items().map(placed).collect()
    }

    /// `shown` is how messages name the target.
    pub fn place(&self, content: &Payload, target: &Path, shown: &Path) -> Result<Vec<Placed>> {
        let unwritable = |path: &Path| format!("cannot write {}", join(shown, path).display());
        if target.file_name().is_some() {
            self.root
                .parent_of(target, if self.how.public { 0o777 } else { PRIVATE_MODE })
                .with_context(|| unwritable(Path::new("")))?;
        }
        let mode_of = |mode: u32| if self.how.public && !content.is_folder() { mode | 0o066 } else { mode };
        let (mut current, mut read_only, mut placed) = (None, vec![], vec![]);
        for (path, mode, item) in content.items() {
            interrupt::check()?;
            let place = join(target, path);
            let (written, size) = match item {
                Item::Folder => {
                    read_only.extend((mode & OWNER_ALL != OWNER_ALL).then_some((path, mode)));
                    (self.folder(&place, mode).map(|()| fingerprint::FOLDER.into()), 0)
                }
                Item::File(blob) => (Ok(String::new()), blob.size()),
                Item::Link(to) => {
                    let made =
                        self.enter(&mut current, &place).and_then(|(folder, name)| link(folder, name, to));
                    (made.map(|()| fingerprint::of_link(to)), 0)
                }
            };
            let fingerprint = written.with_context(|| unwritable(path))?;
            placed.push(Placed { path: path.to_string_lossy().into(), fingerprint, size });
        }
        let has_failed = AtomicBool::new(false);
        in_stretches(&mut placed, |start, stretch, is_alone| {
            let mut current = None;
            for (placed, (path, mode, item)) in stretch.iter_mut().zip(content.items().skip(start)) {
                let (Item::File(blob), false) = (item, has_failed.load(Relaxed)) else { continue };
                let place = join(target, path);
                let written = interrupt::check()
                    .and_then(|()| self.enter(&mut current, &place))
                    .and_then(|(folder, name)| self.file(folder, name, (&blob, is_alone), mode_of(mode)))
                    .inspect_err(|_| has_failed.store(true, Relaxed));
                (placed.fingerprint, placed.size) = written.with_context(|| unwritable(path))?;
            }
            Ok(())
        })?;
        for (path, mode) in read_only.into_iter().rev() {
            self.set_owner_bits(&join(target, path), mode).with_context(|| unwritable(path))?;
        }
        Ok(placed)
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
            None if self.sweeps => (parent.into(), swept(self.root.open(parent)?)),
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

    fn file(&self, folder: &Dir, name: &OsStr, source: Source, mode: u32) -> io::Result<(String, u64)> {
        let existing = folder.symlink_metadata(name).ok().filter(|found| !found.is_symlink());
        match &existing {
            Some(found) if found.is_dir() => return Err(io::Error::other("it is a folder")),
            Some(found) if !found.is_file() => return Err(io::Error::other("it is not a regular file")),
            _ => {}
        }
        let mut written = Default::default();
        replace(folder, name, self.how.durable, |unfinished| {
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
            if self.how.durable {
                let _ = file.try_lock();
            }
            written = self.copy(source, &file, mode)?;
            if self.how.durable { file.sync_all().map(|()| Some(file)) } else { Ok(None) }
        })?;
        if self.how.durable {
            // Some file systems cannot sync a folder.
            let _ = folder.open(".").and_then(|folder| folder.sync_all());
        }
        Ok(written)
    }

    /// Returns the fingerprint and the size of what it wrote.
    fn copy(&self, (blob, reads_ahead): Source, file: impl Write, mode: u32) -> io::Result<(String, u64)> {
        let mut file = Hashing::new(file);
        let copy_to = |out: &mut dyn Write| {
            pump(&mut if reads_ahead { blob.reader() } else { blob.lone_reader() }?, |bytes| {
                self.meter.advance(bytes.len() as u64);
                out.write_all(bytes)
            })
        };
        let is_text_at =
            |offset: u64| blob.slice(offset, SNIFF_BYTES).to_vec().map(|bytes| is_text(&bytes, offset == 0));
        match self.variables {
            Some(variables) if is_text_at(0)? && is_text_at(blob.size().saturating_sub(SNIFF_BYTES))? => {
                let mut renderer =
                    Renderer::new(variables, self.may_reveal, BufWriter::with_capacity(64 << 10, &mut file));
                copy_to(&mut renderer)?;
                renderer.finish()?;
            }
            _ => copy_to(&mut file)?,
        }
        Ok((fingerprint::of_file(mode, &file.sha256()), file.size()))
    }
}
