//! Blobs from a registry: resumed when the link breaks, checked, and fetched side by side into the cache.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, BufRead, Read};
use std::ops::Range;
use std::sync::{Arc, OnceLock, Weak};
use std::thread;

use anyhow::{Error, Result, anyhow, ensure};
use davit_archive::{Blob, Reader, Store, read_buffered};
use davit_base::{Cause, Meter, Retry, caused, lock};
use davit_oci::{Descriptor, sha256_of};

use crate::{Registries, cache};

impl Registries {
    /// A blob that goes through the cache, if there is one. Nothing is fetched before it is needed.
    pub fn blob(self: &Arc<Self>, repository: &str, blob: &Descriptor) -> Result<Blob> {
        if self.options.cache.is_none() {
            return self.stream(repository, blob);
        }
        let cached = Cached { remote: self.remote(repository, blob), local: OnceLock::new() };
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
        let cached = cache::entry(self.options.cache.as_deref(), blob).ok().filter(|path| wanted.is_at(path));
        let cached = cached.map(|path| Blob::on_disk(path, blob.size));
        cache::Wanted { source: cached.as_ref().unwrap_or(source), ..wanted }.complete(file, Error::new)
    }

    /// Puts a blob from this machine into the cache.
    pub fn keep(&self, blob: &Descriptor, source: &Blob, meter: &dyn Meter) -> Result<()> {
        let subject = format!("the blob {}", blob.digest);
        cache::Wanted { blob, source, subject, services: &self.services, meter: Some(meter) }
            .through(self.options.cache.as_deref())?;
        self.kept(blob).map(drop)
    }

    /// What [`Registries::keep`] has left, unchecked.
    pub fn kept(&self, blob: &Descriptor) -> Result<Blob> {
        let path = cache::entry(self.options.cache.as_deref(), blob)?;
        ensure!(path.exists(), "the cache does not hold {}", blob.digest);
        Ok(Blob::on_disk(path, blob.size))
    }

    fn remote(self: &Arc<Self>, repository: &str, blob: &Descriptor) -> Arc<Remote> {
        Arc::new(Remote { registries: self.clone(), repository: repository.into(), blob: blob.clone() })
    }
}

/// Unchecked bytes.
struct Remote {
    registries: Arc<Registries>,
    repository: String,
    blob: Descriptor,
}

impl Remote {
    fn subject(&self) -> String {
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

struct Cached {
    remote: Arc<Remote>,
    /// The verified copy on disk.
    local: OnceLock<Result<Blob, String>>,
}

/// Blobs that are wanted soon. One whose handles are all dropped is no longer wanted.
#[derive(Default)]
pub struct Queue {
    waiting: VecDeque<Weak<Cached>>,
    workers: usize,
}

impl Cached {
    fn local(&self) -> &Result<Blob, String> {
        self.local.get_or_init(|| {
            let Remote { registries, blob, .. } = &*self.remote;
            let source = Blob::new(self.remote.clone(), 0..blob.size);
            let wanted = cache::Wanted {
                blob,
                source: &source,
                subject: self.remote.subject(),
                services: &registries.services,
                meter: None,
            };
            wanted.through(registries.options.cache.as_deref()).map_err(|error| format!("{error:#}"))
        })
    }
}

impl Store for Cached {
    fn open(self: Arc<Self>, range: Range<u64>, _: bool) -> io::Result<Reader> {
        let local = self.local().as_ref().map_err(|message| io::Error::other(message.clone()))?;
        local.slice(range.start, range.end - range.start).reader()
    }

    fn prefetch(self: Arc<Self>) {
        let registries = self.remote.registries.clone();
        let mut queue = lock(&self.remote.registries.queue);
        queue.waiting.push_back(Arc::downgrade(&self));
        // Without a thread, whoever reads the blob fetches it.
        if queue.workers < registries.options.concurrency
            && thread::Builder::new().spawn(move || work(&registries)).is_ok()
        {
            queue.workers += 1;
        }
    }

    fn origin(&self) -> Option<&str> {
        self.remote.origin()
    }
}

fn work(registries: &Registries) {
    let next = || {
        let mut queue = lock(&registries.queue);
        let next = queue.waiting.pop_front();
        queue.workers -= usize::from(next.is_none());
        next
    };
    for cached in std::iter::from_fn(next).filter_map(|cached| cached.upgrade()) {
        cached.local();
    }
}
