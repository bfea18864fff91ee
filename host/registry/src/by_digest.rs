//! Files from outside a registry that share the blob cache, because their SHA-256 is known.

use std::fs::{self, File};
use std::path::Path;
use std::time::SystemTime;

use anyhow::{Result, bail};
use davit_archive::Blob;
use davit_base::{if_found, interrupt, is_named};
use davit_oci::Descriptor;
use tracing::{debug, warn};

use crate::registries::Registries;
use crate::{cache, open_files};

/// A file whose SHA-256 is known before it is fetched, although its size is not.
pub struct KnownFile<'a> {
    /// In lower-case hexadecimal.
    pub sha256: &'a str,
    /// What messages call the file.
    pub subject: &'a str,
    /// Completes a file that is empty or holds the start of the content.
    pub fetch_rest: &'a dyn Fn(&mut File) -> Result<()>,
}

impl KnownFile<'_> {
    /// Returns a verified copy from the cache of `registries`, after fetching it if need be. Without
    /// a usable cache, the copy is in scratch space.
    pub fn open(&self, registries: &Registries) -> Result<Blob> {
        let descriptor = Descriptor {
            digest: format!("sha256:{}", self.sha256),
            ..Descriptor::default()
        };
        let Some(folder) = registries.options.cache.as_deref() else {
            return self.fetch_to_scratch(registries);
        };
        let path = cache::entry(Some(folder), &descriptor)?;
        let partial = path.with_extension("partial");
        loop {
            if let Some(cached) = self.verified_at(&path) {
                debug!("{} is in the cache", self.subject);
                return Ok(cached);
            }
            match cache::lock_partial(&partial) {
                Ok(None) => {}
                Ok(Some(locked)) => return self.fetch_to_cache(locked, &partial, &path),
                Err(error) => {
                    interrupt::check()?;
                    cache::warn_of_unwritable(&partial, &error);
                    return self.fetch_to_scratch(registries);
                }
            }
        }
    }

    fn fetch_to_scratch(&self, registries: &Registries) -> Result<Blob> {
        let mut scratch = registries.services.scratch.file()?;
        self.complete(&mut scratch, |whole| Ok(Blob::from_file(whole)?))?;
        registries.hold_scratch(scratch)
    }

    fn verified_at(&self, path: &Path) -> Option<Blob> {
        let file = File::open(path).ok()?;
        // Pruning goes by the last use.
        let _ = file.set_modified(SystemTime::now());
        let subject = format!("the cached copy of {}", self.subject);
        match hold(file, path).and_then(|blob| Ok(blob.pin(subject.clone())?)) {
            Ok((pinned, sha256)) if sha256 == self.sha256 => return Some(pinned),
            _ if interrupt::is_raised() => {}
            _ => warn!("{subject} is not what it should be; fetching it again"),
        }
        None
    }

    /// Completes `file`, which is locked and named `partial`, and renames it to `path`.
    fn fetch_to_cache(&self, mut file: File, partial: &Path, path: &Path) -> Result<Blob> {
        // Another download may have finished between the look at `path` and the lock.
        let finished = path.exists().then(|| self.verified_at(path)).flatten();
        let is_fetched_here = finished.is_none();
        let fetched = match finished {
            Some(blob) => Ok(blob),
            None => self.complete(&mut file, |whole| hold(whole, path)),
        };
        if is_named(&file, partial) {
            if is_fetched_here && fetched.is_ok() {
                cache::explain_write(path, if_found(fs::rename(partial, path)))?;
            } else if file.metadata().is_ok_and(|left| left.len() == 0) {
                if_found(fs::remove_file(partial))?;
            }
        }
        file.unlock()?;
        fetched
    }

    /// Fetches the rest of `file`, and returns it as `open` makes it a blob. If the digest is wrong,
    /// the file is emptied.
    fn complete(&self, file: &mut File, open: impl Fn(File) -> Result<Blob>) -> Result<Blob> {
        loop {
            let is_resumed = file.metadata()?.len() > 0;
            (self.fetch_rest)(file)?;
            let (blob, actual) = open(file.try_clone()?)?.pin(self.subject.into())?;
            if actual == self.sha256 {
                return Ok(blob);
            }
            file.set_len(0)?;
            // After a resumed download, it may have been the kept start that was wrong.
            if !is_resumed {
                bail!(
                    "the SHA-256 of {} is {actual}, not {}",
                    self.subject,
                    self.sha256
                );
            }
        }
    }
}

fn hold(file: File, path: &Path) -> Result<Blob> {
    let size = file.metadata()?.len();
    Ok(open_files::hold(file, path.into(), size))
}
