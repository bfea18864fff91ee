//! Reports work that is counted in steps, as a bar on a terminal and as lines elsewhere.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use davit_base::Meter;
use indicatif::ProgressBar;
use tracing::{debug, info};

const SECONDS_BETWEEN_LINES: u64 = 5;

pub struct Counter {
    label: String,
    total: Option<u64>,
    bar: Option<ProgressBar>,
    start: Instant,
    done: AtomicU64,
    /// How many intervals have had their line.
    reported: AtomicU64,
}

impl Counter {
    pub fn new(label: &str, total: Option<u64>, bar: Option<ProgressBar>) -> Self {
        Self {
            label: label.into(),
            total,
            bar,
            start: Instant::now(),
            done: 0.into(),
            reported: 0.into(),
        }
    }

    fn line(&self) -> String {
        let of = self.total.map(|total| format!(" of {total}"));
        let done = self.done.load(Ordering::Relaxed);
        format!("{}: {done}{}", self.label, of.unwrap_or_default())
    }
}

impl Meter for Counter {
    fn advance(&self, steps: u64) {
        let add = |done: u64| done.saturating_add(steps);
        self.done.update(Ordering::Relaxed, Ordering::Relaxed, add);
        if let Some(bar) = &self.bar {
            return bar.inc(steps);
        }
        let interval = self.start.elapsed().as_secs() / SECONDS_BETWEEN_LINES;
        if self.reported.fetch_max(interval, Ordering::Relaxed) < interval {
            let line = self.line();
            info!("{line}");
        }
    }
}

impl Drop for Counter {
    /// Work that was too short to have a line ends without one, unless the log is detailed.
    fn drop(&mut self) {
        if let Some(bar) = &self.bar {
            bar.finish_and_clear();
        }
        let line = self.line();
        if *self.reported.get_mut() > 0 {
            info!("{line}");
        } else {
            debug!("{line}");
        }
    }
}
