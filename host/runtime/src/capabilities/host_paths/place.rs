//! Writing files and folders. Each file is written beside its target and then renamed, so that a name
//! holds either the old content or all of the new.

use std::ffi::OsStr;
use std::hash::{BuildHasher, RandomState};
use std::io::{self, BufWriter, Write};
use std::path::Path;
use std::sync::LazyLock;

use anyhow::{Context, Result};
use cap_std::fs::{Dir, MetadataExt, OpenOptions, OpenOptionsExt, Permissions, PermissionsExt};
use davit_archive::{Blob, Hashing, Item, Payload, UNFINISHED_SUFFIX, join, pump};
use davit_base::{Meter, interrupt};
use davit_definition::{Renderer, Variables, is_text};

use super::fingerprint;
use super::root::{PRIVATE_MODE, Root, split};
use crate::bindings::davit::plugin::host_paths::{Placed, Placement};

/// How much of each end of a file decides whether it is text.
const SNIFF_BYTES: u64 = 512;
const OWNER_ALL: u32 = 0o700;

static PROCESS: LazyLock<String> = LazyLock::new(random);

fn random() -> String {
    format!("{:08x}", RandomState::new().hash_one(0) as u32)
}

thread_local! {
    /// A thread writes one file at a time, so one random name serves it.
    static UNFINISHED: String = format!(".{}{}{UNFINISHED_SUFFIX}", *PROCESS, random());
}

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
                Item::File(blob) => self.copy(&blob, io::sink(), mode)?,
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
        let mut current = None;
        let (mut read_only, mut placed) = (vec![], vec![]);
        for (path, mode, item) in content.items() {
            interrupt::check()?;
            let place = join(target, path);
            let mode = if self.how.public && !content.is_folder() { mode | 0o066 } else { mode };
            let written = match item {
                Item::Folder => {
                    read_only.extend((mode & OWNER_ALL != OWNER_ALL).then_some((path, mode)));
                    self.folder(&place, mode).map(|()| (fingerprint::FOLDER.into(), 0))
                }
                Item::File(blob) => self
                    .enter(&mut current, &place)
                    .and_then(|(folder, name)| self.file(folder, name, &blob, mode)),
                Item::Link(to) => self
                    .enter(&mut current, &place)
                    .and_then(|(folder, name)| link(folder, name, to))
                    .map(|()| (fingerprint::of_link(to), 0)),
            };
            let (fingerprint, size) = written.with_context(|| unwritable(path))?;
            placed.push(Placed { path: path.to_string_lossy().into(), fingerprint, size });
        }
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

    fn file(&self, folder: &Dir, name: &OsStr, blob: &Blob, mode: u32) -> io::Result<(String, u64)> {
        let existing = folder.symlink_metadata(name).ok().filter(|found| !found.is_symlink());
        match &existing {
            Some(found) if found.is_dir() => return Err(io::Error::other("it is a folder")),
            Some(found) if !found.is_file() => return Err(io::Error::other("it is not a regular file")),
            _ => {}
        }
        let mut written = Default::default();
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
            written = self.copy(blob, &file, mode)?;
            if self.how.durable { file.sync_all() } else { Ok(()) }
        })?;
        if self.how.durable {
            // Some file systems cannot sync a folder.
            let _ = folder.open(".").and_then(|folder| folder.sync_all());
        }
        Ok(written)
    }

    /// Returns the fingerprint and the size of what it wrote.
    fn copy(&self, blob: &Blob, file: impl Write, mode: u32) -> io::Result<(String, u64)> {
        let mut file = Hashing::new(file);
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
                    Renderer::new(variables, self.may_reveal, BufWriter::with_capacity(64 << 10, &mut file));
                copy_to(&mut renderer)?;
                renderer.finish()?;
            }
            _ => copy_to(&mut file)?,
        }
        Ok((fingerprint::of_file(mode, &file.sha256()), file.size()))
    }
}

/// What cannot be deleted costs only space.
fn swept(folder: Dir) -> Dir {
    let is_ours = |name: &str| {
        let middle = name.strip_prefix('.').and_then(|it| it.strip_suffix(UNFINISHED_SUFFIX));
        middle.is_some_and(|it| it.len() == 16 && it.bytes().all(|byte| byte.is_ascii_hexdigit()))
    };
    for entry in folder.entries().into_iter().flatten().flatten() {
        // Those of this process belong to components that are deploying beside this one.
        if entry.file_name().to_str().is_some_and(|name| is_ours(name) && !name[1..].starts_with(&*PROCESS)) {
            let _ = entry.remove_file();
        }
    }
    folder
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
