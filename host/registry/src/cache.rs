//! Blobs on disk under their digests. An entry is checked whenever it is used, so a kill, a bad disk or
//! another command can cost a download but never a wrong byte.

use std::fs::{self, DirBuilder, File, OpenOptions};
use std::io::{self, Seek, Write};
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::sync::Once;
use std::time::{Duration, SystemTime};

use anyhow::{Context, Result, ensure};
use davit_archive::{Blob, pump};
use davit_base::{Meter, Services, Silent, interrupt};
use davit_oci::{Descriptor, sha256_of};
use sha2::{Digest, Sha256};
use tracing::warn;

/// Holds the format's version: `SHA256` for a whole blob, `SHA256.partial` for its start.
const BUCKET: &str = "davit-blobs-v1";

pub struct Wanted<'a> {
    pub blob: &'a Descriptor,
    /// Its unchecked bytes.
    pub source: &'a Blob,
    pub subject: String,
    pub services: &'a Services,
    /// Of a transfer that it is part of. Without one it shows its own progress.
    pub meter: Option<&'a dyn Meter>,
}

pub fn entry(cache: Option<&Path>, blob: &Descriptor) -> Result<PathBuf> {
    Ok(cache.context("there is no cache")?.join(BUCKET).join(sha256_of(&blob.digest)?))
}

impl Wanted<'_> {
    /// A verified copy in `cache`, or in scratch space if the cache cannot be written.
    pub fn through(&self, cache: Option<&Path>) -> Result<Blob> {
        let path = entry(cache, self.blob)?;
        let partial = path.with_extension("partial");
        loop {
            if self.is_at(&path) {
                return Ok(Blob::on_disk(path, self.blob.size));
            }
            match claim(&partial) {
                Ok(None) => {}
                Ok(Some(mut file)) => {
                    let fetched = self.complete(&mut file, |error| {
                        anyhow::Error::new(error).context(format!("cannot write {}", partial.display()))
                    });
                    if fetched.is_err() && file.metadata().is_ok_and(|left| left.len() == 0) {
                        fs::remove_file(&partial)?;
                    }
                    fetched?;
                    fs::rename(&partial, &path)
                        .with_context(|| format!("cannot write {}", path.display()))?;
                    return Ok(Blob::on_disk(path, self.blob.size));
                }
                Err(error) => {
                    interrupt::check()?;
                    static WARNED: Once = Once::new();
                    WARNED.call_once(|| {
                        warn!("not caching blobs: cannot write {}: {error}", partial.display())
                    });
                    let (scratch, mut file) = (&self.services.scratch, self.services.scratch.file()?);
                    self.complete(&mut file, |error| scratch.explain::<()>(Err(error)).unwrap_err())?;
                    return Ok(Blob::from_file(file)?);
                }
            }
        }
    }

    pub fn is_at(&self, path: &Path) -> bool {
        let Ok(file) = File::open(path) else { return false };
        // Pruning goes by the last use. A cache that is read-only is never pruned.
        let _ = file.set_modified(SystemTime::now());
        let found = Blob::from_file(file).and_then(|found| Ok((found.size(), found.sha256()?)));
        let is_whole =
            found.is_ok_and(|(size, sha256)| size == self.blob.size && self.blob.digest.ends_with(&sha256));
        if !is_whole && !interrupt::is_raised() {
            warn!("the cached copy of {} is not what it should be; fetching it again", self.subject);
        }
        is_whole
    }

    /// Continues from what `file` holds. After a wrong digest it is empty.
    pub fn complete(&self, file: &mut File, explain: impl Fn(io::Error) -> anyhow::Error) -> Result<()> {
        let kept = Blob::from_file(file.try_clone()?)?;
        let mut hasher = Sha256::new();
        pump(&mut kept.reader()?, |bytes| {
            hasher.update(bytes);
            io::Result::Ok(())
        })?;
        file.seek(io::SeekFrom::End(0))?;
        let rest = self.source.slice(kept.size(), u64::MAX);
        let label = format!("fetching {}", &self.blob.digest[..19]);
        let own = self.meter.is_none().then(|| self.services.reporter.meter(&label, Some(rest.size())));
        let meter = self.meter.or(own.as_deref()).unwrap_or(&Silent);
        pump(&mut rest.reader()?, |bytes| {
            hasher.update(bytes);
            meter.advance(bytes.len() as u64);
            file.write_all(bytes).map_err(&explain)
        })?;
        if kept.size() <= self.blob.size && self.blob.digest.ends_with(&hex::encode(hasher.finalize())) {
            return Ok(());
        }
        file.set_len(0)?;
        ensure!(kept.size() > 0, "{} does not match its digest", self.subject);
        // It may have been the kept start that was wrong.
        self.complete(file, explain)
    }
}

/// The partial file, locked. Nothing if another command finished or deleted it while this one waited.
fn claim(partial: &Path) -> io::Result<Option<File>> {
    DirBuilder::new().recursive(true).mode(0o700).create(partial.parent().unwrap_or(partial))?;
    let file = OpenOptions::new().read(true).write(true).create(true).truncate(false).open(partial)?;
    interrupt::lock_file(&file)?;
    let held = file.metadata()?.ino();
    Ok(partial.metadata().is_ok_and(|now| now.ino() == held).then_some(file))
}

/// What to delete. With neither bound, all of it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Pruning {
    pub unused_for: Option<Duration>,
    /// The least recently used go until the rest fit.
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
        entries.extend(path.metadata().ok().and_then(|it| Some((it.modified().ok()?, it.len(), path))));
    }
    entries.sort();
    let mut pruned =
        Pruned { kept_bytes: entries.iter().map(|(_, size, _)| size).sum(), ..Pruned::default() };
    for (used, size, path) in entries {
        let is_stale = pruning.unused_for.map(|limit| used.elapsed().is_ok_and(|age| age > limit));
        let is_excess = pruning.max_bytes.map(|limit| pruned.kept_bytes > limit);
        let is_doomed = is_stale == Some(true) || is_excess == Some(true) || is_stale.or(is_excess).is_none();
        // One that is locked is being downloaded.
        if is_doomed && let Some(_held) = File::open(&path).ok().filter(|file| file.try_lock().is_ok()) {
            fs::remove_file(&path).with_context(|| format!("cannot delete {}", path.display()))?;
            pruned = Pruned {
                blobs: pruned.blobs + 1,
                bytes: pruned.bytes + size,
                kept_bytes: pruned.kept_bytes - size,
            };
        }
    }
    Ok(pruned)
}

/// Deletes all that davit keeps in `cache`, and Zarf's images. `--cache` may name a folder that holds
/// other things too, and those stay.
pub fn clear_cache(cache: &Path) -> Result<Pruned> {
    let pruned = prune_cache(cache, Pruning::default())?;
    for path in list(cache)? {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        if name.starts_with("davit-compiled-v")
            || name.starts_with("davit-scans-v")
            || name.starts_with("davit-collections-v")
            || (name == "images" && path.join("ingest").exists() && path.join("oci-layout").exists())
        {
            fs::remove_dir_all(&path).with_context(|| format!("cannot delete {}", path.display()))?;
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
