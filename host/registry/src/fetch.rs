//! Blobs from a registry: resumed when the link breaks, and checked.

use std::fs::File;
use std::io::{self, BufRead, Read};
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, Error, Result, anyhow};
use davit_archive::{Blob, Reader, Store, read_buffered};
use davit_base::{Cause, Meter, Retry, caused, folder_of, if_found, sync_folder};
use davit_oci::{Descriptor, sha256_of};

use crate::cached::Cached;
use crate::{Registries, cache, open_files};

impl Registries {
    /// A blob that goes through the cache, if there is one. Nothing is fetched before it is needed.
    pub fn blob(self: &Arc<Self>, repository: &str, blob: &Descriptor) -> Result<Blob> {
        if self.options.cache.is_none() {
            return self.stream(repository, blob);
        }
        let cached = Cached::new(self.remote(repository, blob));
        Ok(Blob::new(Arc::new(cached), 0..blob.size).vouching(sha256_of(&blob.digest)?))
    }

    /// A blob that is fetched each time it is read, and touches no disk.
    pub fn stream(self: &Arc<Self>, repository: &str, blob: &Descriptor) -> Result<Blob> {
        let remote = self.remote(repository, blob);
        let subject = remote.subject();
        Ok(Blob::new(remote, 0..blob.size).expecting(sha256_of(&blob.digest)?, subject)?)
    }

    /// Makes `file` the blob, continuing from what it holds. The cache is read, but gets no second copy.
    pub fn fetch_into(
        self: &Arc<Self>,
        repository: &str,
        blob: &Descriptor,
        file: &mut File,
        meter: &dyn Meter,
    ) -> Result<()> {
        let remote = self.remote(repository, blob);
        let (subject, source) = (remote.subject(), &Blob::new(remote, 0..blob.size));
        let wanted = cache::Wanted { blob, source, subject, services: &self.services, meter: Some(meter) };
        let path = cache::entry(self.options.cache.as_deref(), blob).ok();
        if let Some(cached) = path.and_then(|path| wanted.verified_at(&path)) {
            let from_cache = cache::Wanted { source: &cached, subject: wanted.subject.clone(), ..wanted };
            // If the cached copy changes meanwhile, the registry gives the rest.
            if from_cache.complete(file, Error::new).is_ok() {
                return Ok(());
            }
        }
        wanted.complete(file, Error::new).map(drop)
    }

    /// Puts a blob from this machine into the cache. That may be its only copy, so it is synced.
    pub fn keep(&self, blob: &Descriptor, source: &Blob, meter: &dyn Meter) -> Result<()> {
        let subject = format!("the blob {}", blob.digest);
        cache::Wanted { blob, source, subject, services: &self.services, meter: Some(meter) }
            .through(self.options.cache.as_deref())?;
        let (file, path) = self.open_kept(blob)?;
        cache::explain_write(&path, file.sync_all().and_then(|()| sync_folder(folder_of(&path))))
    }

    /// What [`Registries::keep`] has left, unchecked.
    pub fn kept(&self, blob: &Descriptor) -> Result<Blob> {
        let (file, path) = self.open_kept(blob)?;
        Ok(open_files::hold(file, path, blob.size))
    }

    fn open_kept(&self, blob: &Descriptor) -> Result<(File, PathBuf)> {
        let path = cache::entry(self.options.cache.as_deref(), blob)?;
        let file = if_found(File::open(&path)).with_context(|| format!("cannot read {}", path.display()))?;
        Ok((file.with_context(|| format!("the cache does not hold {}", blob.digest))?, path))
    }

    fn remote(self: &Arc<Self>, repository: &str, blob: &Descriptor) -> Arc<Remote> {
        Arc::new(Remote { registries: self.clone(), repository: repository.into(), blob: blob.clone() })
    }
}

/// Unchecked bytes.
pub struct Remote {
    pub registries: Arc<Registries>,
    repository: String,
    pub blob: Descriptor,
}

impl Remote {
    pub fn subject(&self) -> String {
        format!("the blob {} of {}", self.blob.digest, self.repository)
    }
}

impl Store for Remote {
    fn open(self: Arc<Self>, range: Range<u64>, _: bool) -> io::Result<Reader> {
        let retry = Retry::new(self.registries.options.attempts);
        Ok(Box::new(Resuming { remote: self, range, current: None, retry }))
    }

    fn origin(&self) -> Option<&str> {
        Some(&self.repository)
    }
}

struct Resuming {
    remote: Arc<Remote>,
    /// What is still to come.
    range: Range<u64>,
    current: Option<Reader>,
    retry: Retry,
}

impl Resuming {
    fn receive(&mut self) -> Result<()> {
        let Remote { registries, repository, blob } = &*self.remote;
        let reader = match &mut self.current {
            Some(reader) => reader,
            none => {
                let rest = registries.backend.read_blob(repository, blob, self.range.start)?;
                none.insert(rest.slice(0, self.range.end - self.range.start).reader()?)
            }
        };
        match reader.fill_buf() {
            Ok([]) => Err(anyhow!("it is shorter than {} bytes", blob.size)),
            Ok(_) => Ok(()),
            Err(error) if error.kind() == io::ErrorKind::ConnectionAborted => {
                Err(caused(Cause::Unreachable, error.into()))
            }
            Err(error) => Err(error.into()),
        }
    }
}

impl BufRead for Resuming {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.range.is_empty() {
            return Ok(&[]);
        }
        while let Err(error) = self.receive() {
            self.current = None;
            let error = error.context(format!("cannot fetch {}", self.remote.subject()));
            self.retry.wait_after(error, self.range.start).map_err(flatten)?;
        }
        self.current.as_mut().map_or(Ok(&[]), |reader| reader.fill_buf())
    }

    fn consume(&mut self, count: usize) {
        self.range.start += count as u64;
        self.current.iter_mut().for_each(|reader| reader.consume(count));
    }
}

impl Read for Resuming {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        read_buffered(self, buffer)
    }
}

fn flatten(error: Error) -> io::Error {
    io::Error::other(format!("{error:#}"))
}
