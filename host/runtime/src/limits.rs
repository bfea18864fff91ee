//! Bounds on a plugin's memory and time.

use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use wasmtime::ResourceLimiter;

const MAX_TABLE_ELEMENTS: usize = 1_000_000;

#[derive(Clone, Copy, Debug)]
pub struct Limits {
    pub memory_bytes: usize,
    /// How long a plugin's own code may run in one call.
    pub compute: Duration,
    /// How long one call of a kind may take, not counting the host's transfers of bulk data.
    pub call: Duration,
}

impl Default for Limits {
    fn default() -> Self {
        Self { memory_bytes: 512 << 20, compute: Duration::from_secs(60), call: Duration::from_secs(15 * 60) }
    }
}

/// A call was still going when its time was up.
#[derive(Debug)]
pub struct TimedOut {
    /// What the plugin last said it was waiting for.
    pub status: Option<String>,
}

impl fmt::Display for TimedOut {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.status.as_deref().unwrap_or("it was still running"))
    }
}

impl std::error::Error for TimedOut {}

/// The host stopped a plugin. It reads on from "the plugin NAME".
#[derive(Debug)]
pub(crate) struct Exceeded {
    pub what: String,
    pub hint: &'static str,
}

impl fmt::Display for Exceeded {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.what)
    }
}

impl std::error::Error for Exceeded {}

/// Counts all of an instance's memories together, and all its tables.
pub(crate) struct Allowance {
    limit: usize,
    memory: usize,
    elements: usize,
}

impl Allowance {
    pub fn new(limits: &Limits) -> Self {
        Self { limit: limits.memory_bytes, memory: 0, elements: 0 }
    }

    fn check(&self) -> wasmtime::Result<bool> {
        if self.memory <= self.limit && self.elements <= MAX_TABLE_ELEMENTS {
            return Ok(true);
        }
        let what = format!("needs more than its {} MiB of memory", self.limit >> 20);
        Err(Exceeded { what, hint: "if it really does, raise --plugin-memory" }.into())
    }
}

impl ResourceLimiter for Allowance {
    fn memory_growing(&mut self, current: usize, desired: usize, _: Option<usize>) -> wasmtime::Result<bool> {
        self.memory = self.memory.saturating_add(desired - current);
        self.check()
    }

    fn table_growing(&mut self, current: usize, desired: usize, _: Option<usize>) -> wasmtime::Result<bool> {
        self.elements = self.elements.saturating_add(desired - current);
        self.check()
    }
}

#[derive(Default)]
pub(crate) struct Stopwatch {
    total: Duration,
    since: Option<Instant>,
}

impl Stopwatch {
    pub fn run(&mut self, running: bool) {
        self.total = self.elapsed();
        self.since = running.then(Instant::now);
    }

    pub fn elapsed(&self) -> Duration {
        self.total + self.since.map_or(Duration::ZERO, |since| since.elapsed())
    }
}

/// What a running call shares with whoever watches its deadline.
#[derive(Clone, Default)]
pub(crate) struct Watch(Arc<Mutex<Watched>>);

#[derive(Default)]
struct Watched {
    transfers: Stopwatch,
    status: Option<String>,
}

/// While it lives, the call's time is not counted.
pub(crate) struct Transfer(Watch);

impl Watch {
    fn with<T>(&self, change: impl FnOnce(&mut Watched) -> T) -> T {
        change(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner))
    }

    pub fn set_status(&self, status: String) {
        self.with(|watched| watched.status = Some(status));
    }

    pub fn transfer(&self) -> Transfer {
        self.with(|watched| watched.transfers.run(true));
        Transfer(self.clone())
    }

    /// Returns when `limit` has passed, leaving transfers out of the count if `excusing` them.
    pub async fn expiry(&self, limit: Duration, excusing: bool) -> TimedOut {
        let start = Instant::now();
        loop {
            let excused =
                if excusing { self.with(|watched| watched.transfers.elapsed()) } else { Duration::ZERO };
            match limit.saturating_add(excused).checked_sub(start.elapsed()) {
                Some(left) => tokio::time::sleep(left).await,
                None => return TimedOut { status: self.with(|watched| watched.status.take()) },
            }
        }
    }
}

impl Drop for Transfer {
    fn drop(&mut self) {
        self.0.with(|watched| watched.transfers.run(false));
    }
}
