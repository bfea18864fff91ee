//! Blobs on disk under their digests. An entry is checked whenever it is used, so a kill, a bad
//! disk or another command can cost a download but never a wrong byte.

use std::fs::{self, File, OpenOptions};
use std::io::{self, Seek, Write};
use std::path::{Path, PathBuf};
use std::sync::Once;
use std::time::{Duration, SystemTime};

use anyhow::{Context, Result, ensure};
use davit_archive::{Blob, ChunkHashes, pump};
use davit_base::{
    Hint, Meter, Services, Silent, create_folders, folder_of, if_found, interrupt, is_named,
};
use davit_oci::{Descriptor, sha256_of};
use sha2::{Digest, Sha256};
use tracing::warn;

use crate::open_files;

/// The cache's subfolder, whose name holds the format's version. A whole blob is the file `SHA256`,
/// and the start of one is `SHA256.partial`.
const BUCKET: &str = "davit-blobs-v1";

/// One blob that is to be copied to a file and verified.
pub struct Download<'a> {
    pub blob: &'a Descriptor,
    /// Where the blob's bytes come from. They are not checked yet.
    pub source: &'a Blob,
    pub subject: String,
    pub services: &'a Services,
    /// The progress meter of a larger transfer. Without one, the download shows its own.
    pub meter: Option<&'a dyn Meter>,
}

pub fn entry(cache: Option<&Path>, blob: &Descriptor) -> Result<PathBuf> {
    Ok(cache
        .context("there is no cache")?
        .join(BUCKET)
        .join(sha256_of(&blob.digest)?))
}

/// Explains a failed write to `path` in the cache.
pub fn explain_write<T>(path: &Path, result: io::Result<T>) -> Result<T> {
    result
        .with_context(|| format!("cannot write {}", path.display()))
        .hint("choose another folder with --cache")
}

impl Download<'_> {
    /// Returns a verified copy in `cache`, or in scratch space if the cache cannot be written.
    /// Reading it gives the bytes that were verified, or fails.
    pub fn through_cache(&self, cache: Option<&Path>) -> Result<Blob> {
        let path = entry(cache, self.blob)?;
        let partial = path.with_extension("partial");
        loop {
            if let Some(cached) = self.verified_at(&path) {
                return Ok(cached);
            }
            match lock_partial(&partial) {
                Ok(None) => {}
                Ok(Some(file)) => return self.download(file, &partial, path),
                Err(error) => {
                    interrupt::check()?;
                    warn_of_unwritable(&partial, &error);
                    let scratch = &self.services.scratch;
                    let mut file = scratch.file()?;
                    self.complete(&mut file, |error| {
                        scratch.explain::<()>(Err(error)).unwrap_err()
                    })?;
                    return open_files::hold_scratch(file, scratch);
                }
            }
        }
    }

    /// Completes `file`, which is locked and named `partial`, and renames it to `path`.
    fn download(&self, mut file: File, partial: &Path, path: PathBuf) -> Result<Blob> {
        let fetched = self.complete(&mut file, |error| {
            explain_write::<()>(partial, Err(error)).unwrap_err()
        });
        // If the cache's folder was deleted meanwhile, the name is gone or belongs to another
        // command. The open file can still be used.
        if is_named(&file, partial) {
            if fetched.is_ok() {
                explain_write(&path, if_found(fs::rename(partial, &path)))?;
            } else if file.metadata().is_ok_and(|left| left.len() == 0) {
                if_found(fs::remove_file(partial))?;
            }
        }
        file.unlock()?;
        let hashes = fetched?;
        Ok(open_files::hold(file, path, self.blob.size).pinned_to(hashes, self.copy_subject()))
    }

    fn copy_subject(&self) -> String {
        format!("the cached copy of {}", self.subject)
    }

    /// Returns the file at `path`, if it has the blob's digest. Reading it gives the bytes that
    /// were verified, or fails.
    pub fn verified_at(&self, path: &Path) -> Option<Blob> {
        let file = File::open(path).ok()?;
        // Pruning goes by the last use. A cache that is read-only is never pruned.
        let _ = file.set_modified(SystemTime::now());
        if file
            .metadata()
            .is_ok_and(|found| found.len() == self.blob.size)
            && let Ok((pinned, sha256)) =
                open_files::hold(file, path.into(), self.blob.size).pin(self.copy_subject())
            && self.blob.digest.ends_with(&sha256)
        {
            return Some(pinned);
        }
        if !interrupt::is_raised() {
            warn!(
                "the cached copy of {} is not what it should be; fetching it again",
                self.subject
            );
        }
        None
    }

    /// Appends the rest of the blob to `file`, and returns the hashes of all of it. If the digest
    /// is wrong, the file is emptied.
    pub fn complete(
        &self,
        file: &mut File,
        explain: impl Fn(io::Error) -> anyhow::Error,
    ) -> Result<ChunkHashes> {
        let kept = Blob::from_file(file.try_clone()?)?;
        let mut hasher = Sha256::new();
        let mut hashes = ChunkHashes::default();
        pump(&mut kept.reader()?, |bytes| {
            hasher.update(bytes);
            hashes.update(bytes);
            io::Result::Ok(())
        })?;
        file.seek(io::SeekFrom::End(0))?;
        let rest = self.source.slice(kept.size(), u64::MAX);
        let label = format!("fetching {}", &self.blob.digest[..19]);
        let own = self
            .meter
            .is_none()
            .then(|| self.services.reporter.meter(&label, Some(rest.size())));
        let meter = self.meter.or(own.as_deref()).unwrap_or(&Silent);
        pump(&mut rest.reader()?, |bytes| {
            hasher.update(bytes);
            hashes.update(bytes);
            meter.advance(bytes.len() as u64);
            file.write_all(bytes).map_err(&explain)
        })?;
        if kept.size() <= self.blob.size
            && self.blob.digest.ends_with(&hex::encode(hasher.finalize()))
        {
            return Ok(hashes);
        }
        file.set_len(0)?;
        ensure!(
            kept.size() > 0,
            "{} does not match its digest",
            self.subject
        );
        // It may have been the kept start that was wrong.
        self.complete(file, explain)
    }
}

/// Warns, once in a command, that the cache cannot be written.
pub fn warn_of_unwritable(path: &Path, error: &io::Error) {
    static WARNED: Once = Once::new();
    WARNED.call_once(|| {
        warn!(
            "not caching blobs: cannot write {}: {error}",
            path.display()
        )
    });
}

/// Opens and locks the partial file. Returns `None` if another command finished or deleted it while
/// this one waited.
pub fn lock_partial(partial: &Path) -> io::Result<Option<File>> {
    create_folders(folder_of(partial), 0o700)?;
    let file = OpenOptions::new()
        .read(true)
        .write(true)
        .create(true)
        .truncate(false)
        .open(partial)?;
    interrupt::lock_file(&file)?;
    Ok(is_named(&file, partial).then_some(file))
}

/// Which blobs to delete from the cache. With neither bound, all are deleted.
#[derive(Clone, Copy, Debug, Default)]
pub struct Pruning {
    pub unused_for: Option<Duration>,
    /// The least recently used blobs are deleted until the rest fit in this size.
    pub max_bytes: Option<u64>,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Pruned {
    pub blobs: usize,
    pub bytes: u64,
    pub kept_bytes: u64,
}

pub fn prune_cache(cache: &Path, pruning: Pruning) -> Result<Pruned> {
    let bucket = cache.join(BUCKET);
    let mut entries: Vec<(SystemTime, u64, PathBuf)> = vec![];
    for path in list(&bucket)? {
        // It may just have been renamed by a download.
        entries.extend(
            path.metadata()
                .ok()
                .and_then(|it| Some((it.modified().ok()?, it.len(), path))),
        );
    }
    entries.sort();
    let mut pruned = Pruned {
        kept_bytes: entries.iter().map(|(_, size, _)| size).sum(),
        ..Pruned::default()
    };
    for (used, size, path) in entries {
        let is_stale = pruning
            .unused_for
            .map(|limit| used.elapsed().is_ok_and(|age| age > limit));
        let is_excess = pruning.max_bytes.map(|limit| pruned.kept_bytes > limit);
        let should_delete =
            is_stale == Some(true) || is_excess == Some(true) || is_stale.or(is_excess).is_none();
        // A file that is locked is being downloaded.
        if should_delete
            && let Some(_held) = File::open(&path)
                .ok()
                .filter(|file| file.try_lock().is_ok())
        {
            if_found(fs::remove_file(&path))
                .with_context(|| format!("cannot delete {}", path.display()))?;
            pruned = Pruned {
                blobs: pruned.blobs + 1,
                bytes: pruned.bytes + size,
                kept_bytes: pruned.kept_bytes - size,
            };
        }
    }
    Ok(pruned)
}

/// Deletes all that davit keeps in `cache`, and Zarf's images. `--cache` may name a folder that
/// holds other things too, and those stay.
pub fn clear_cache(cache: &Path) -> Result<Pruned> {
    let pruned = prune_cache(cache, Pruning::default())?;
    for path in list(cache)? {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        if name.starts_with("davit-compiled-v")
            || name.starts_with("davit-scans-v")
            || name.starts_with("davit-collections-v")
            || (name == "images"
                && path.join("ingest").exists()
                && path.join("oci-layout").exists())
        {
            if_found(fs::remove_dir_all(&path))
                .with_context(|| format!("cannot delete {}", path.display()))?;
        }
    }
    Ok(pruned)
}

fn list(folder: &Path) -> Result<Vec<PathBuf>> {
    let paths = match fs::read_dir(folder) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(vec![]),
        other => other.and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect()),
    };
    paths.with_context(|| format!("cannot read {}", folder.display()))
}
