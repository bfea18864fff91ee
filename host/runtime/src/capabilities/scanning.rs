use std::collections::VecDeque;
use std::fs;
use std::io::Write;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, Weak};
use std::thread;

use anyhow::{Context, Result};
use davit_archive::{Payload, Sieve, Sifted};
use davit_base::{lock, replace_file};
use tracing::debug;
use wasmtime::component::Resource;

use super::{Answer, MAX_COPIED_BYTES, State};
use crate::bindings::davit::plugin::scanning::{Found, Host, HostScan, Selection};
use crate::grant::Capability;

/// Each takes a few MiB.
const MAX_WORKERS: usize = 8;

/// The scans that no thread has begun, and how many threads there are.
static QUEUE: Mutex<(VecDeque<Weak<Mutex<Job>>>, usize)> = Mutex::new((VecDeque::new(), 0));

pub struct Scan(Arc<Mutex<Job>>);

struct Job {
    work: Option<Box<dyn FnOnce() -> Result<Sifted> + Send>>,
    /// With the files in reverse.
    outcome: Option<Result<Sifted, String>>,
}

impl Job {
    fn run(&mut self) {
        if let Some(work) = self.work.take() {
            let mut outcome = work().map_err(|error| format!("{error:#}"));
            outcome.iter_mut().for_each(|sifted| sifted.found.reverse());
            self.outcome = Some(outcome);
        }
    }
}

impl Scan {
    fn start(work: impl FnOnce() -> Result<Sifted> + Send + 'static) -> Self {
        let job = Arc::new(Mutex::new(Job { work: Some(Box::new(work)), outcome: None }));
        let (waiting, workers) = &mut *lock(&QUEUE);
        waiting.push_back(Arc::downgrade(&job));
        let is_short = *workers < thread::available_parallelism().map_or(1, usize::from).min(MAX_WORKERS);
        *workers += usize::from(is_short && thread::Builder::new().spawn(work_off).is_ok());
        Self(job)
    }

    /// One that is still waiting runs here, so that it need not wait behind larger ones.
    fn finished<T>(&self, take: impl FnOnce(&mut Sifted) -> T) -> Result<T> {
        let mut job = lock(&self.0);
        job.run();
        job.outcome
            .as_mut()
            .context("the scan failed")?
            .as_mut()
            .map(take)
            .map_err(|it| anyhow::anyhow!("{it}"))
    }
}

fn work_off() {
    let next = || {
        let (waiting, workers) = &mut *lock(&QUEUE);
        *workers -= usize::from(waiting.is_empty());
        waiting.pop_front()
    };
    while let Some(job) = next() {
        job.upgrade().into_iter().for_each(|job| drop(job.try_lock().map(|mut job| job.run())));
    }
}

impl State {
    fn remembered(&self, key: &str) -> Option<PathBuf> {
        self.require(Capability::Package, "").ok()?;
        let digest = davit_oci::digest(format!("{} {key}", self.plugin.digest().ok()?).as_bytes());
        Some(self.shared.scan_cache.as_ref()?.join(digest.trim_start_matches("sha256:")))
    }
}

impl Host for State {
    /// zstd's checksum tells a damaged entry.
    fn recall(&mut self, key: String) -> Option<Vec<u8>> {
        zstd::bulk::decompress(&fs::read(self.remembered(&key)?).ok()?, MAX_COPIED_BYTES).ok()
    }

    fn remember(&mut self, key: String, value: Vec<u8>) {
        let Some(path) = self.remembered(&key).filter(|_| value.len() <= MAX_COPIED_BYTES) else { return };
        let written = replace_file(&path, 0o600, |file| {
            let mut compressor = zstd::bulk::Compressor::new(1)?;
            compressor.include_checksum(true)?;
            file.write_all(&compressor.compress(&value)?)
        });
        written.unwrap_or_else(|error| debug!("cannot write {}: {error}", path.display()));
    }
}

impl HostScan for State {
    fn start(
        &mut self,
        content: Resource<Payload>,
        selection: Selection,
        name: Option<String>,
    ) -> Answer<Resource<Scan>> {
        self.require(Capability::Package, "")?;
        let sieve = Sieve::new(&selection.globs, selection.heads, &selection.needles)?;
        let (content, scratch) = (self.payload(&content)?.clone(), self.shared.services.scratch.clone());
        self.hand_out(Ok(Scan::start(move || sieve.sift(&content, name.as_deref(), &scratch))))
    }

    fn next(&mut self, scan: Resource<Scan>) -> Answer<Option<Found>> {
        let _transfer = self.call.watch.transfer();
        let found = self.table.get(&scan).map_err(anyhow::Error::new)?.finished(|it| it.found.pop())?;
        let Some(davit_archive::Found { path, content, offsets }) = found else { return Ok(None) };
        let content: Answer<_> = self.hand_out(Ok(Payload::from_blob(content)));
        Ok(Some(Found { path, content: content?, offsets }))
    }

    fn paths(&mut self, scan: Resource<Scan>) -> Answer<Vec<String>> {
        let _transfer = self.call.watch.transfer();
        Ok(self.table.get(&scan).map_err(anyhow::Error::new)?.finished(|it| it.paths.clone())?)
    }

    fn drop(&mut self, scan: Resource<Scan>) -> wasmtime::Result<()> {
        self.table.delete(scan)?;
        Ok(())
    }
}
