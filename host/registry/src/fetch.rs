//! Reading blobs from a registry, through the cache or past it. Each is checked against its digest.

use std::fs::File;
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, Error, Result};
use davit_archive::Blob;
use davit_base::{Meter, folder_of, if_found, sync_folder};
use davit_oci::{Descriptor, sha256_of};

use crate::cached::Cached;
use crate::prefetch::Prefetch;
use crate::registries::Registries;
use crate::remote::Remote;
use crate::{cache, open_files};

impl Registries {
    /// Has one of the threads that fetch blobs in the background run `work`.
    pub fn prefetch(&self, work: std::sync::Weak<dyn Prefetch>) {
        self.prefetcher.push(work);
    }

    /// Returns the content of a scratch file as a blob that needs no descriptor of its own.
    pub fn hold_scratch(&self, file: std::fs::File) -> Result<Blob> {
        open_files::hold_scratch(file, &self.services.scratch)
    }

    /// Returns a blob that is read through the cache, if there is one. Nothing is fetched before it
    /// is needed.
    pub fn blob(self: &Arc<Self>, repository: &str, blob: &Descriptor) -> Result<Blob> {
        if self.options.cache.is_none() {
            return self.stream(repository, blob);
        }
        let cached = Cached::new(self.remote(repository, blob));
        Ok(Blob::new(Arc::new(cached), 0..blob.size).vouching(sha256_of(&blob.digest)?))
    }

    /// Returns a blob that is fetched each time it is read, and never stored on disk.
    pub fn stream(self: &Arc<Self>, repository: &str, blob: &Descriptor) -> Result<Blob> {
        let remote = self.remote(repository, blob);
        let subject = remote.subject();
        Ok(Blob::new(remote, 0..blob.size).expecting(sha256_of(&blob.digest)?, subject)?)
    }

    /// Downloads a blob into `file`, continuing from what that holds. The cache is read, but gets
    /// no second copy.
    pub fn fetch_into(
        self: &Arc<Self>,
        repository: &str,
        blob: &Descriptor,
        file: &mut File,
        meter: &dyn Meter,
    ) -> Result<()> {
        let remote = self.remote(repository, blob);
        let subject = remote.subject();
        let source = &Blob::new(remote, 0..blob.size);
        let download = cache::Download {
            blob,
            source,
            subject,
            services: &self.services,
            meter: Some(meter),
        };
        let path = cache::entry(self.options.cache.as_deref(), blob).ok();
        if let Some(cached) = path.and_then(|path| download.verified_at(&path)) {
            let from_cache = cache::Download {
                source: &cached,
                subject: download.subject.clone(),
                ..download
            };
            // If the cached copy changes meanwhile, the registry gives the rest.
            if from_cache.complete(file, Error::new).is_ok() {
                return Ok(());
            }
        }
        download.complete(file, Error::new).map(drop)
    }

    /// Puts a blob from this machine into the cache. That may be its only copy, so it is synced.
    pub fn keep(&self, blob: &Descriptor, source: &Blob, meter: &dyn Meter) -> Result<()> {
        let subject = format!("the blob {}", blob.digest);
        cache::Download {
            blob,
            source,
            subject,
            services: &self.services,
            meter: Some(meter),
        }
        .through_cache(self.options.cache.as_deref())?;
        let (file, path) = self.open_kept(blob)?;
        cache::explain_write(
            &path,
            file.sync_all().and_then(|()| sync_folder(folder_of(&path))),
        )
    }

    /// Returns a blob that [`Registries::keep`] has stored, without checking it.
    pub fn kept(&self, blob: &Descriptor) -> Result<Blob> {
        let (file, path) = self.open_kept(blob)?;
        Ok(open_files::hold(file, path, blob.size))
    }

    fn open_kept(&self, blob: &Descriptor) -> Result<(File, PathBuf)> {
        let path = cache::entry(self.options.cache.as_deref(), blob)?;
        let file = if_found(File::open(&path))
            .with_context(|| format!("cannot read {}", path.display()))?;
        Ok((
            file.with_context(|| format!("the cache does not hold {}", blob.digest))?,
            path,
        ))
    }

    fn remote(self: &Arc<Self>, repository: &str, blob: &Descriptor) -> Arc<Remote> {
        Arc::new(Remote {
            registries: self.clone(),
            repository: repository.into(),
            blob: blob.clone(),
        })
    }
}
